"""Backtest a grid of settings and seeds."""

import inspect
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.workers import worker_count
from drsr_backtest.lineup.lineup import load_lineup
from drsr_backtest.lineup.objects import lineup_of
from drsr_backtest.market.market import Market, require_market
from drsr_backtest.sweeps.folder import check_sweep_destination
from drsr_backtest.sweeps.grid import checked_grid
from drsr_backtest.sweeps.plan import Sweep
from drsr_backtest.sweeps.result import SweepResult
from drsr_backtest.sweeps.subsets import checked_subsets
from drsr_backtest.validation import parse, require_known


def sweep(
    market: Market,
    strategies: Mapping[str, object] | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int = 1,
    out: str | Path | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    baseline: str | None = None,
    recompute: bool = False,
    subsets: int | None = None,
    subset_size: int | None = None,
    **settings: Any,
) -> SweepResult:
    """Backtest every strategy at every point of a grid, with every seed, all on the same dates.

    Args:
        market: the returns and the factors.
        strategies: objects or functions by name, as for `backtest`; or the name or the file of a line-up.
        vary: the values of each key. A key is a keyword of `backtest`, or of a strategy, such as `loss.q`.
            Where both have it, `run.window` and `strategy.window` say whose is meant.
        seeds: the number of seeds for each setting, from `seed` up. A sweep may have 100,000 cells in all.
        out: a new or empty folder, or an earlier sweep's, whose finished cells are reused. Without it nothing is saved.
        jobs: the number of cells to run at once, or -1 for one on each core.
        scheduler: the address of a Dask scheduler, whose workers then run the cells.
        baseline: the strategy that each cell is compared with, at the same point and seed. By default it is the
            benchmark, or equal weight where the market has none.
        recompute: run again the stored cells that another version of this package computed, or whose estimates have
            since been corrected.
        subsets: repeat the sweep on this many random sets of assets, at most 1,000. `seed` fixes the sets, which are
            the same for every strategy. The verdict then tests each setting's mean gap over the sets.
        subset_size: the number of assets in each set.
        **settings: keywords of `backtest` that all cells share, such as `window` and `cost_bps`.

    Raises:
        InputError: a key is unknown, no cell can run, or the folder holds other files.
        DRSRError: every cell failed. If only some do, the table has their reasons.

    Examples:
        >>> import drsr_backtest as drsr
        >>> market = drsr.load_market("demo", start="2005-01-01")
        >>> found = drsr.sweep(market, {"saa": drsr.SAA()}, vary={"max_weight": [0.2, 1]}, window=120, cost_bps=10)
        >>> found.table[["strategy", "max_weight", "status"]]
          strategy  max_weight status
        0      saa         0.2     ok
        1      saa         1.0     ok
    """
    require_known(settings, [*RunSettings.model_fields, *inspect.getfullargspec(sweep).kwonlyargs, "seeds", "vary"])
    base, workers, sets = parse(RunSettings, settings), worker_count(jobs), checked_subsets(subsets, subset_size)
    grid = checked_grid(vary, seeds, has_subsets=sets is not None)
    require_market(market)
    folder = None if out is None else check_sweep_destination(Path(out))
    lineup = load_lineup(strategies) if isinstance(strategies, str | Path) else lineup_of(strategies)
    lineup, notices = lineup.suited_to(sets.subset_size if sets else market.returns.shape[1])
    plan = Sweep(market, lineup, base, grid, seeds, baseline, sets)
    return SweepResult(plan.run(folder, workers, scheduler, recompute=recompute, notices=notices), folder)
