"""The return that a frontier's portfolios must beat: the risk-free rate, or the benchmark's expected return."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from drsr_backtest.arrays import Floats

# The present rate is the median over this part of a year, and over at least this many rows.
_RECENT_YEARS, _LEAST_ROWS = 1 / 6, 3
# In the search for a tracking portfolio, the sum of its weights counts this many times as much as the returns do.
_BUDGET_WEIGHT = 1e3


def present_rate(risk_free: pd.Series | None, periods_per_year: float) -> float:
    """Return one period's risk-free rate: the median of the last two months' known rates, or 0 without any.

    The last row alone would not do, since a week with a holiday earns a fifth less.
    """
    if risk_free is None or risk_free.isna().all():
        return 0.0
    rows = max(round(_RECENT_YEARS * periods_per_year), _LEAST_ROWS)
    return float(risk_free.dropna().tail(rows).median())


def expected_benchmark_return(benchmark: Floats, returns: Floats, means: Floats) -> float:
    """Return the benchmark's expected return over one period, given that those of the assets are `means`.

    Shrinkage and views move the assets' means away from those of their `returns`. The benchmark's own mean moves as far
    as that of the portfolio which tracks it best, so a portfolio that is the benchmark has no excess return.
    """
    own_means = returns.mean(axis=0)
    weights = _tracking_weights(benchmark - benchmark.mean(), returns - own_means)
    return float(benchmark.mean() + weights @ (means - own_means))


def _tracking_weights(target: Floats, offsets: Floats) -> Floats:
    """Find the long positions, with any rest in cash, that follow the target best, as in Sharpe's style analysis."""
    with_cash = np.column_stack([offsets, np.zeros(len(offsets))])
    budget = _BUDGET_WEIGHT * float(np.linalg.norm(target))
    design = np.vstack([with_cash, np.full(with_cash.shape[1], budget)])
    weights: Floats = nnls(design, np.append(target, budget))[0]
    return weights[:-1]
