"""Figures of the active return: a strategy's net return less the benchmark's."""

import math

import numpy as np
from numpy.typing import ArrayLike

from drsr_backtest.stats.metrics import FLAT, HELD, RISK_Q, expectile, is_ruined, until_ruin

ACTIVE_COLUMNS = ("tracking_error", "information_ratio", "active_return", "active_risk")


def active_figures(returns: ArrayLike, benchmark: ArrayLike, year: float, q: float = RISK_Q) -> dict[str, float]:
    """Measure the `ACTIVE_COLUMNS`, with `year` periods in a year. A ruined strategy is measured up to its ruin."""
    earned = until_ruin(returns)
    if not len(earned):
        return dict.fromkeys(ACTIVE_COLUMNS, math.nan)
    index = np.asarray(benchmark, dtype=float)[: len(earned)]
    active = earned - index
    mean, deviation = float(active.mean()), float(active.std(ddof=1)) if len(active) > 1 else math.nan
    # A strategy that holds the benchmark differs from it by a solver's dust, and a ratio of that means nothing.
    has_ratio = deviation > HELD * index.std() + FLAT and not is_ruined(earned)
    return {
        "tracking_error": deviation * math.sqrt(year),
        "information_ratio": mean / deviation * math.sqrt(year) if has_ratio else math.nan,
        "active_return": mean * year,
        "active_risk": float(expectile(-active, q)),
    }
