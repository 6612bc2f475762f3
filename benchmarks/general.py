"""Box supports and higher degrees: their time against a default period's, and how often they are certified.

Times are CPU seconds, on evenly spaced periods of four sets of five stocks. It takes a few minutes.
"""

import time
from typing import Any

import pandas as pd
from markets import WINDOW, five_stocks, panel
from threadpoolctl import threadpool_limits
from timing import heading, row

import drsr_backtest as drsr

PERIODS = 101
ROWS = WINDOW + PERIODS
# The settings, and every how many periods one is solved.
CASES: list[tuple[dict[str, Any], int]] = [
    ({"support": "box"}, 1),
    ({"degree": 3}, 1),
    ({"degree": 3, "residual_risk": True}, 2),
    ({"degree": 4}, 10),
    ({"degree": 4, "tolerance": 0.01}, 10),
    ({"moment_degree": 4}, 10),
    ({"moment_degree": 4, "tolerance": 0.01}, 10),
]


def from_panel(column: int, first: int) -> drsr.Market:
    """Take five of the panel's complete columns, from this column and this row on."""
    whole, rows = panel(), slice(first, first + ROWS)
    return drsr.Market(whole.returns.dropna(axis=1).iloc[rows, column : column + 5], whole.factors[rows])


def stock_sets() -> list[drsr.Market]:
    """The paper's weeks, and three other sets of five stocks from the panel, each in other years."""
    paper, last = five_stocks(), len(panel().returns) - ROWS
    others = [from_panel(column, first) for column, first in ((0, 250), (100, 550), (200, last))]
    return [drsr.Market(paper.returns[:ROWS], paper.factors[:ROWS]), *others]


def further_sets() -> list[drsr.Market]:
    """Return eight more sets, evenly spread over the stocks and the years. Nothing was tuned on them."""
    return [from_panel(30 + 40 * index, 110 * index) for index in range(8)]


def measure(settings: dict[str, Any], market: drsr.Market, step: int) -> pd.DataFrame:
    """The status and bounds of every `step`-th period, with the mean seconds of one."""
    start = time.process_time()
    periods = drsr.backtest(market, {"s": drsr.DRSR(**settings)}, window=WINDOW, rebalance_every=step).periods
    solved = periods[periods["status"] != "held"]
    return solved[["status", "risk", "lower_bound"]].assign(seconds=(time.process_time() - start) / len(solved))


def main() -> None:
    """One row for each case. Its gap is the median of the periods that are not certified, as a share of the risk."""
    sets = stock_sets()
    measure({"degree": 3}, sets[0], PERIODS)  # pays for the imports
    heading("`DRSR` with", "ms", "Default periods", "Certified", "Gap")
    for settings, step in CASES:
        turns = [(measure({}, market, 1), measure(settings, market, step)) for market in sets]
        default, periods = (pd.concat(side, ignore_index=True) for side in zip(*turns, strict=True))
        certified = periods["status"] == "certified"
        gaps = (1 - periods["lower_bound"] / periods["risk"]).abs().fillna(float("inf"))[~certified]
        row(
            f"`{', '.join(f'{key}={value!r}' for key, value in settings.items())}`",
            f"{1e3 * periods['seconds'].mean():,.0f}",
            f"{periods['seconds'].mean() / default['seconds'].mean():,.0f}",
            f"{certified.sum()} of {len(periods)}",
            f"{gaps.median():.3%}" if len(gaps) else "",
        )
    heading("`degree=3` on further stocks", "Default periods", "Certified")
    for market in further_sets():
        default, periods = measure({}, market, 1), measure({"degree": 3}, market, 1)
        ratio, certified = periods["seconds"].mean() / default["seconds"].mean(), periods["status"] == "certified"
        row(" ".join(market.returns.columns), f"{ratio:.0f}", f"{certified.sum()} of {len(periods)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
