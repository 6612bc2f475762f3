"""Track an index of 1,000 or 3,000 synthetic stocks with all of them, against a long-short decision and skfolio.

Both of our decisions hold nearly every stock. Each row runs in a process of its own, which reports its CPU seconds
and its peak memory. skfolio is timed once, and only at the smaller size, since it takes long.
"""

import json
import resource
import subprocess
import sys
import time
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from markets import WINDOW
from threadpoolctl import threadpool_limits
from timing import heading, race, row

import drsr_backtest as drsr

SIZES = (1000, 3000)
MODELS = {
    "DRSR.adaptive": partial(drsr.DRSR.adaptive, statistical_factors=4),
    "DRSR.daily": drsr.DRSR.daily,
    "MinVariance": drsr.MinVariance,
}
PEER = "BenchmarkTracker"


def indexed_market(assets: int) -> drsr.Market:
    """Make daily prices from four fat-tailed factors, and an index that holds a fixed number of each stock's shares."""
    rng, days = np.random.default_rng(0), pd.bdate_range(end="2023-09-15", periods=5 * (WINDOW + 2))
    factors = 0.0002 + rng.standard_t(5, (len(days), 4)) * [0.009, 0.004, 0.004, 0.003]
    loadings = rng.normal([1, 0.2, 0.1, 0], [0.3, 0.4, 0.4, 0.4], (assets, 4))
    returns = factors @ loadings.T + rng.standard_t(5, (len(days), assets)) * 0.011
    prices = pd.DataFrame(np.exp(returns.cumsum(axis=0)), days, [f"S{index}" for index in range(assets)])
    return drsr.load_market(prices=prices, benchmark=(prices @ rng.lognormal(0, 1.2, assets)).rename("index"))


def measure(model: str, assets: int) -> dict[str, Any]:
    """Time one model on the market's last window."""
    market = indexed_market(assets)
    returns, index = market.returns.tail(WINDOW), market.benchmark.tail(WINDOW)
    if model == PEER:
        from skfolio.optimization import BenchmarkTracker

        start = time.process_time()
        BenchmarkTracker().fit(returns, index)
        return {"tracking": time.process_time() - start}
    strategies = MODELS[model](relative=True), MODELS[model](min_weight=-0.02)
    days = {"daily_returns": market.daily_returns, "daily_benchmark": market.daily_benchmark}
    window = drsr.Window.from_frames(returns, benchmark=index, **days)
    decisions = (partial(strategy.allocate, window) for strategy in strategies)
    (tracking, long_short), (found, _) = race(*decisions, rounds=3, clock=time.process_time)
    return {
        "tracking": tracking,
        "long_short": long_short,
        "MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
        "held": int(np.count_nonzero(found.weights)),
        "status": found.status,
    }


def in_own_process(model: str, assets: int) -> Any:
    """Return what `measure` gives in a new process."""
    return json.loads(subprocess.check_output([sys.executable, __file__, model, str(assets)]))


def main() -> None:
    """Print one row for each size and model."""
    heading("Tracking with", "Assets", "ms", "Times long-short", f"Times faster than {PEER}", "MB", "Held", "Status")
    peer = in_own_process(PEER, SIZES[0])["tracking"]
    for assets in SIZES:
        for model in MODELS:
            case = in_own_process(model, assets)
            seconds = case["tracking"]
            faster = f"{peer / seconds:,.0f}" if assets == SIZES[0] else ""
            times = f"{1e3 * seconds:,.0f}", f"{seconds / case['long_short']:.1f}", faster
            row(f"`{model}`", f"{assets:,}", *times, f"{case['MB']:.0f}", f"{case['held']:,}", case["status"])


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        with threadpool_limits(1):
            print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
