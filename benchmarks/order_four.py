"""`DRSR(degree=4, max_order=4)` with QICS against SCS: its time, and how often it is certified.

Times are CPU seconds, on the four sets of five stocks of `general.py`. It needs the extra `qics`, and takes about two
minutes. SCS solves only the first of each set's periods, and the two are timed on those.
"""

import time
from typing import NamedTuple

import numpy as np
from general import PERIODS, stock_sets
from markets import WINDOW
from threadpoolctl import threadpool_limits
from timing import heading, row

import drsr_backtest as drsr

STEP = 20


class Period(NamedTuple):
    """One solved period. Its gap is a share of the risk."""

    seconds: float
    certified: bool
    gap: float


def solve(market: drsr.Market, first: int, solver: str, max_order: int = 4) -> Period:
    """Solve the window that starts at this row."""
    rows = slice(first, first + WINDOW)
    window = drsr.Window.from_frames(market.returns[rows], market.factors[rows])
    start = time.process_time()
    found = drsr.DRSR(degree=4, max_order=max_order, solver=solver).allocate(window)
    gap = np.inf if found.lower_bound is None else abs(1 - found.lower_bound / found.risk)
    return Period(time.process_time() - start, found.status == "certified", gap)


def report(name: str, periods: list[Period]) -> None:
    """Print one row for these periods."""
    seconds, certified, gaps = map(np.array, zip(*periods, strict=True))
    widest = "" if certified.all() else f"{gaps[~certified].max():.4%}"
    row(name, f"{seconds.mean():.1f}", f"{certified.sum()} of {len(periods)}", widest)


def main() -> None:
    """Print a row for each solver on the shared periods, and one for QICS on all."""
    sets = stock_sets()
    solve(sets[0], 0, "qics", max_order=2)  # pays for the imports and for Numba's compilation
    heading("Solver", "Seconds", "Certified", "Widest gap")
    shared = [(solve(market, 0, "auto"), solve(market, 0, "scs")) for market in sets]
    qics, scs = map(list, zip(*shared, strict=True))
    report("SCS, first periods", scs)
    report("QICS, first periods", qics)
    later = [solve(market, first, "auto") for market in sets for first in range(STEP, PERIODS, STEP)]
    report("QICS, all periods", qics + later)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
