"""Simulate a portfolio's next period from its own returns, rescaled to today's volatility."""

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.rows import from_days
from drsr_backtest.market.sample import Sample

# A month of days. Coarser data keeps the count, as a volatility from fewer rows would be mostly noise.
HALF_LIFE_ROWS = 21
# Leverage can lose more than everything in a row, which has no logarithm. Such a portfolio is simulated at the size
# that loses this much, and scaled back.
_DEEPEST_LOSS = 0.5


def simulated_portfolio(sample: Sample, weights: Floats, *, relative: bool) -> Floats:
    """Return equally likely returns of these weights in the next period. If `relative`, they are less the benchmark's.

    They come from the window's days where it has them, and otherwise from its rows.
    """
    finest = sample.daily if sample.daily and not (relative and sample.daily.benchmark is None) else sample
    returns = finest.returns @ weights - (finest.benchmark if relative and finest.benchmark is not None else 0.0)
    return np.maximum(simulated_returns(returns, len(sample.dates)), -greatest_loss(weights, relative=relative))


def greatest_loss(weights: Floats, *, relative: bool) -> float:
    """Return the most that a portfolio can lose, which is infinite with shorts or against a benchmark."""
    return np.inf if relative or weights.min() < 0 else float(weights.sum())


def simulated_returns(returns: Floats, periods: int) -> Floats:
    """Return equally likely returns of the next period, from a portfolio's returns over a window of this many periods.

    `returns` has one row for each day, or else for each period. This is filtered historical simulation.
    """
    size = max(1.0, -float(returns.min()) / _DEEPEST_LOSS)
    half_life = HALF_LIFE_ROWS * periods / len(returns)
    return size * from_days(returns[:, None] / size, periods, half_life)[:, 0]
