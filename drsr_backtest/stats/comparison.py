"""The columns that set strategies against a baseline, in a run's summary and in a sweep's table."""

import math
from functools import partial

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.stats.bootstrap import Interval
from drsr_backtest.stats.metrics import RISK_Q
from drsr_backtest.stats.significance import differences, mean_terms, risk_terms, sharpe_terms

ENDINGS = ("", "_low", "_high", "_p")
# An expectile's interval needs this many periods for each 1 / (1 - q): 20 at the usual q, and 300 at 0.99.
_TAIL_PERIODS = 3

Columns = list[dict[str, float]]  # for each strategy


def risk_gaps(returns: Floats, baseline: Floats, q: float = RISK_Q) -> Columns:
    """Return `risk_diff` with its interval and p-value for each row of strategy x period that is not NaN."""
    found = differences(returns, baseline, partial(risk_terms, q=q))
    if returns.shape[1] * (1 - q) < _TAIL_PERIODS:
        found = [Interval(one.estimate) for one in found]
    return gap_columns("risk_diff", found, 1)


def sharpe_gaps(excess: Floats, baseline: Floats, periods_per_year: float) -> Columns:
    """Return `sharpe_diff`, the gap in the annual Sharpe ratio, with its interval and p-value for each strategy."""
    return gap_columns("sharpe_diff", differences(excess, baseline, sharpe_terms), math.sqrt(periods_per_year))


def mean_gaps(excess: Floats, baseline: Floats, periods_per_year: float) -> Columns:
    """Return `mean_diff`, the gap in the annual mean return, with its interval and p-value for each strategy."""
    return gap_columns("mean_diff", differences(excess, baseline, mean_terms), periods_per_year)


def gap_columns(key: str, found: list[Interval], scale: float) -> Columns:
    """Name the parts of each interval after the gap `key`, and multiply the gap and its bounds by `scale`."""
    names = [key + ending for ending in ENDINGS]
    values = ([*np.multiply([one.estimate, one.low, one.high], scale).tolist(), one.p_value] for one in found)
    return [dict(zip(names, row, strict=True)) for row in values]
