"""The search under `max_assets`: how near it comes to the best subset, and what it costs on 500 stocks."""

import resource
import subprocess
import sys
import time
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
from budgets import with_index
from markets import WINDOW, latest, panel, part
from threadpoolctl import threadpool_limits
from timing import heading, race, row

import drsr_backtest as drsr

UNIVERSE, CHOSEN, CASES = 12, 3, 12
NAMES, PERIODS = 20, 3
MODELS = {"DRSR": drsr.DRSR, "DRSR.daily": drsr.DRSR.daily, "MinVariance": drsr.MinVariance}


def small_window(case: int) -> drsr.Window:
    """Return a window of its own stocks and dates for each case."""
    stop = WINDOW + 75 * case
    market = with_index(part(panel(), slice(stop - WINDOW, stop), UNIVERSE, skip=UNIVERSE * case))
    days = {"daily_returns": market.daily_returns, "daily_benchmark": market.daily_benchmark}
    return drsr.Window.from_frames(market.returns, benchmark=market.benchmark, **days)


def accuracy() -> None:
    """Print how much more risk the search leaves than one solve for every subset does."""
    heading(f"{CHOSEN} of {UNIVERSE} stocks", "Mean", "Worst", "Best subset found", "Keeping the largest weights")
    windows = [small_window(case) for case in range(CASES)]
    for relative in (False, True):
        make, searched, largest = partial(drsr.DRSR.daily, relative=relative), [], []
        for window in windows:
            risks = {
                frozenset(subset): make(max_weight=dict.fromkeys(subset, 1) | {"*": 0}).allocate(window).risk
                for subset in combinations(window.assets, CHOSEN)
            }
            free, best = pd.Series(make().allocate(window).weights, window.assets), min(risks.values())
            searched.append(make(max_assets=CHOSEN).allocate(window).risk / best - 1)
            largest.append(risks[frozenset(free.nlargest(CHOSEN).index)] / best - 1)
        found = f"{sum(gap < 1e-5 for gap in searched)} of {CASES}"
        gaps = f"{np.mean(searched):.2%}", f"{max(searched):.2%}"
        row("Tracking" if relative else "Least risk", *gaps, found, f"{np.mean(largest):.2%}")


def cost() -> None:
    """Print the time of a period with twenty names, against one with no cap."""
    heading(f"{NAMES} names with", "Stocks", "ms", "Plain periods")
    stocks = with_index(plain := latest(panel(), PERIODS, 500))
    for name, make in MODELS.items():
        market, settings = (plain, {"residual_risk": True}) if name == "DRSR" else (stocks, {})
        for relative in (False,) if name == "DRSR" else (False, True):
            strategies = (make(relative=relative, max_assets=cap, **settings) for cap in (NAMES, None))
            runs = (partial(drsr.backtest, market, {"s": strategy}) for strategy in strategies)
            (capped, free), (result, _) = race(*runs, rounds=1, clock=time.process_time)
            took, label = 1e3 * capped / len(result.returns), f"`{name}`{', tracking' * relative}"
            row(label, str(market.returns.shape[1]), f"{took:,.0f}", f"{capped / free:.1f}")


def whole_run() -> None:
    """Track the whole panel's index with twenty names, and print this process's peak memory."""
    days = panel().daily_returns
    market = drsr.load_market(returns=days, benchmark=days.mean(axis=1).rename("index"))
    result = drsr.backtest(market, {"s": drsr.DRSR.daily(relative=True, max_assets=NAMES)}, rebalance="yearly")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    statuses = result.periods["status"].value_counts().to_dict()
    print(f"\n{NAMES} names of {days.shape[1]}, rebalanced yearly: {peak:.0f} MB at the peak, {statuses}")


if __name__ == "__main__":
    if panel().daily_returns is None:
        raise SystemExit("These universes need the real data. Set DRSR_TEST_DATA.")
    with threadpool_limits(1):
        if sys.argv[1:]:
            whole_run()
        else:
            cost()
            accuracy()
            subprocess.run([sys.executable, __file__, "memory"], check=True)
