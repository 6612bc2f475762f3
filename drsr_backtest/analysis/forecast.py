"""Next period's volatility, value at risk and CVaR, by filtered historical simulation."""

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.rows import from_days, separate_observations
from drsr_backtest.stats.metrics import CVAR_TAIL, cvar

# A month of days. Coarser data keeps the count, as a volatility from fewer rows would be mostly noise.
HALF_LIFE_ROWS = 21
# Leverage can lose more than everything in a row, which has no logarithm. Such a portfolio is simulated at the size
# that loses this much, and scaled back.
_DEEPEST_LOSS = 0.5
# With fewer observations, the next period is worse than all of them more often than the value at risk allows.
LEAST_OBSERVATIONS = round(1 / CVAR_TAIL) - 1


def simulated_returns(returns: Floats, periods: int) -> Floats:
    """Simulate equally likely returns of the next period, from a portfolio's returns over this many periods.

    `returns` has one row for each day, or else for each period. Each is rescaled to today's volatility.
    """
    size = max(1.0, -float(returns.min()) / _DEEPEST_LOSS)
    half_life = HALF_LIFE_ROWS * periods / len(returns)
    return size * from_days(returns[:, None] / size, periods, half_life)[:, 0]


def forecast(simulated: Floats, periods: int) -> pd.Series:
    """Return one period's `volatility`, and its `value_at_risk` and `cvar` at 95%, as losses.

    `simulated` comes from a window of this many periods.
    """
    # A new draw falls below the k-th lowest of n with probability k / (n + 1), and that one lies at (k - 1/2) / n.
    count = separate_observations(len(simulated), periods)
    level = max(CVAR_TAIL * (count + 1) - 0.5, 0.0) / count
    value_at_risk = -float(np.quantile(simulated, level, method="hazen"))
    figures = {
        "volatility": simulated.std(),
        "value_at_risk": value_at_risk,
        "cvar": max(cvar(simulated), value_at_risk),
    }
    return pd.Series(figures, name="forecast") + 0.0
