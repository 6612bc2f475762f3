"""Run the cells of a sweep on this machine. A cell that fails gives its reason and stops nothing."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass

import cloudpickle
import pandas as pd

from drsr_backtest.engine.cores import estimate_seconds, workers_for
from drsr_backtest.engine.limit_log import TRADE
from drsr_backtest.engine.run import run_with_records
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.engine.workers import in_workers
from drsr_backtest.errors import DRSRError
from drsr_backtest.lineup.lineup import Lineup
from drsr_backtest.market.market import Market
from drsr_backtest.notice import as_notice
from drsr_backtest.stats.metrics import until_ruin
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.strategies.description import describe
from drsr_backtest.sweeps.folder import CellResult
from drsr_backtest.sweeps.subsets import Subset, market_for

CRASH = "The process that ran this cell died, through a crash or a lack of memory."


@dataclass(frozen=True, eq=False)
class Cell:
    """One backtest of one strategy. The strategy is built afresh, so that no cell sees another's state."""

    name: str
    lineup: Lineup
    settings: RunSettings
    first: int
    subset: Subset | None = None


# A function that runs cells, here or on a cluster, and yields each one's name and outcome as it ends.
Runner = Callable[[Mapping[str, Cell]], Iterator[tuple[str, CellResult]]]


def run_cell(market: Market, cell: Cell) -> CellResult:
    """Backtest one cell, and return its returns or the reason why it failed."""
    try:
        with cell.lineup.isolated() as strategies:
            strategy = strategies[cell.name]
            confined = market_for(market, cell.subset, describe(strategy), cell.settings)
            result, records = run_with_records(confined, {cell.name: strategy}, cell.settings, first=cell.first)
    except Exception as error:
        return failure(error)
    returns, notices = result.returns[cell.name], map(as_notice, result.notices[len(market.notices) :])
    # Drop two notices. The sweep reports undated views once for all its cells, and the members that confine a cell to
    # its set of assets are not the user's own.
    unsaid = {"undated-views"} | ({"members-only"} if market.members is None else set())
    return CellResult(
        returns=returns.tolist(),
        turnover=float(result.periods["turnover"].iloc[: len(until_ruin(returns))].mean()),
        fallbacks=int((result.periods["status"] == "fallback").sum()),
        stated_risk=float(result.periods["risk"].mean()),
        limit_breaches=_trades_that_broke_a_limit(result.limit_checks),
        notices=[notice for notice in notices if notice.code not in unsaid],
        used_seed=records[cell.name].used_seed,
    )


def _trades_that_broke_a_limit(checks: pd.DataFrame | None) -> int | None:
    return None if checks is None else checks.loc[(checks["when"] == TRADE) & (checks["kept"] == 0), "date"].nunique()


def failure(error: BaseException) -> CellResult:
    """Return the outcome of a cell that raised this error."""
    return CellResult(error=str(error) if isinstance(error, DRSRError) else f"{type(error).__name__}: {error}")


def run_packed(market: Market, packed: bytes) -> CellResult:
    """Run a pickled cell. It is loaded inside the task, so that a worker which cannot load it says why."""
    try:
        cell = cloudpickle.loads(packed)
    except Exception as error:
        return CellResult(
            error=f"A worker cannot load the strategy ({error!r}). Install what it imports on every worker."
        )
    return run_cell(market, cell)


def _keyed(key: str, market: Market, packed: bytes) -> tuple[str, CellResult]:
    return key, run_packed(market, packed)


def _suitable_workers(market: Market, cells: Mapping[str, Cell]) -> int:
    """Choose the number of processes by timing one cell of each strategy. It is 1 unless all are built in."""
    if len(cells) < 2 or any(cell.lineup.tables[cell.name]["model"] not in BUILT_IN for cell in cells.values()):
        return 1
    seconds, counts = 0.0, Counter(cell.name for cell in cells.values())
    for name, cell in {cell.name: cell for cell in cells.values()}.items():
        strategies = cell.lineup.build()
        timeline = Timeline(market_for(market, cell.subset, describe(strategies[name]), cell.settings), cell.settings)
        seconds += counts[name] * estimate_seconds(timeline, strategies, cell.first)[0]
    return workers_for(seconds)


def run_locally(market: Market, workers: int | None, cells: Mapping[str, Cell]) -> Iterator[tuple[str, CellResult]]:
    """Run the cells here or in `workers` processes, and yield each outcome as it ends. None chooses their number."""
    workers = workers or _suitable_workers(market, cells)
    if workers == 1:
        yield from ((key, run_cell(market, cell)) for key, cell in cells.items())
        return
    waiting, alone = {key: cloudpickle.dumps(cell) for key, cell in cells.items()}, 0
    while waiting:
        batch = list(waiting)[: 1 if alone else None]
        try:
            for key, outcome in in_workers([(_keyed, (key, market, waiting[key])) for key in batch], workers):
                del waiting[key]
                yield key, outcome
            alone = max(alone - 1, 0)
        except BrokenExecutor:
            # A worker that dies ends the whole pool. Run the cells that were under way one by one, to find the cause.
            if len(batch) == 1:
                del waiting[batch[0]]
                yield batch[0], CellResult(error=CRASH)
            alone = 0 if len(batch) == 1 else workers
