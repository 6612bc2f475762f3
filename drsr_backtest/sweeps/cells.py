"""Run the cells of a sweep on this machine. A cell that fails gives its reason and stops nothing."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from dataclasses import dataclass

import cloudpickle

from drsr_backtest.engine.cores import estimate_seconds, workers_for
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
from drsr_backtest.sweeps.folder import CellResult

CRASH = "The process that ran this cell died, through a crash or a lack of memory."


@dataclass(frozen=True, eq=False)
class Cell:
    """One backtest of one strategy. The strategy is built afresh, so that no cell sees another's state."""

    name: str
    lineup: Lineup
    settings: RunSettings
    first: int


Runner = Callable[[Mapping[str, Cell]], Iterator[tuple[str, CellResult]]]  # gives each key's outcome as it ends


def run_cell(market: Market, cell: Cell) -> CellResult:
    """The cell's returns, or why there are none."""
    try:
        with cell.lineup.isolated() as strategies:
            result, records = run_with_records(
                market, {cell.name: strategies[cell.name]}, cell.settings, first=cell.first
            )
    except Exception as error:
        return failure(error)
    returns = result.returns[cell.name]
    return CellResult(
        returns=returns.tolist(),
        turnover=float(result.periods["turnover"].iloc[: len(until_ruin(returns))].mean()),
        fallbacks=int((result.periods["status"] == "fallback").sum()),
        stated_risk=float(result.periods["risk"].mean()),
        notices=[as_notice(notice) for notice in result.notices[len(market.notices) :]],
        used_seed=records[cell.name].used_seed,
    )


def failure(error: BaseException) -> CellResult:
    """The outcome of a cell that raised."""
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
    """The processes that these cells gain from, judged by one cell of each strategy. One, unless all are built in."""
    if len(cells) < 2 or any(cell.lineup.tables[cell.name]["model"] not in BUILT_IN for cell in cells.values()):
        return 1
    seconds, counts = 0.0, Counter(cell.name for cell in cells.values())
    for name, cell in {cell.name: cell for cell in cells.values()}.items():
        seconds += counts[name] * estimate_seconds(Timeline(market, cell.settings), cell.lineup.build(), cell.first)[0]
    return workers_for(seconds)


def run_locally(market: Market, workers: int | None, cells: Mapping[str, Cell]) -> Iterator[tuple[str, CellResult]]:
    """Each cell's outcome, from this process or from `workers` others. None chooses their number."""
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
            # One death ends the whole pool. The cells that were under way then run one by one, to find the cause.
            if len(batch) == 1:
                del waiting[batch[0]]
                yield batch[0], CellResult(error=CRASH)
            alone = 0 if len(batch) == 1 else workers
