"""What twenty subsets cost, against twenty single runs on the same assets: `python benchmarks/subsets.py`.

The exit status is 1 if the sweep takes more than 1.2 times as long.
"""

import time
from functools import partial

import numpy as np
from markets import WINDOW, panel, part
from timing import agree, heading, race, row

import drsr_backtest as drsr

SUBSETS, SIZE, PERIODS = 20, 30, 150
MOST = 1.2


def swept(market: drsr.Market, strategies: dict[str, object]) -> drsr.SweepResult:
    """Run the sweep, with its statistics and its added baseline."""
    return drsr.sweep(market, strategies, subsets=SUBSETS, subset_size=SIZE, window=WINDOW, cost_bps=10)


def one_by_one(markets: list[drsr.Market], strategies: dict[str, object]) -> list[drsr.Result]:
    """Run the bare backtests, with no statistics, on markets that are already made."""
    return [drsr.backtest(market, strategies, window=WINDOW, cost_bps=10) for market in markets]


def main() -> None:
    market = part(panel(), slice(-WINDOW - PERIODS, None))
    sets = swept(market, {"equal": drsr.EqualWeight()}).subsets
    markets = [drsr.Market(market.returns[assets], market.factors) for assets in sets]
    heading(f"{SUBSETS} sets of {SIZE} among {market.returns.shape[1]} assets", "Sweep", "Single runs", "Ratio")
    ratios = []
    for name, strategy in {"DRSR()": drsr.DRSR(), "MinVariance()": drsr.MinVariance()}.items():
        rivals = partial(swept, market, {name: strategy}), partial(one_by_one, markets, {name: strategy})
        (together, apart), (found, results) = race(*rivals, rounds=3, clock=time.process_time)
        earned = [(1 + result.returns[name]).prod() - 1 for result in results]
        agree(np.abs(found.table["cumulative_return"] - earned).max(), 1e-4, "The cumulative returns")
        ratios.append(together / apart)
        row(name, f"{together:.1f} s", f"{apart:.1f} s", f"{ratios[-1]:.2f}")
    raise SystemExit(int(max(ratios) > MOST))


if __name__ == "__main__":
    main()
