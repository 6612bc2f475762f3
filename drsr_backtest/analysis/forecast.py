"""Next period's volatility, value at risk and CVaR, by filtered historical simulation."""

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.rows import from_days
from drsr_backtest.stats.metrics import CVAR_TAIL, cvar

# A month of days. Coarser data keeps the count, as a volatility from fewer rows would be mostly noise.
HALF_LIFE_ROWS = 21
# Leverage can lose more than everything in a row, which has no logarithm. Such a portfolio is simulated at the size
# that loses this much, and scaled back.
_DEEPEST_LOSS = 0.5


def simulated_returns(returns: Floats, periods: int) -> Floats:
    """Equally likely returns of the next period, from a portfolio's returns over a window of this many periods.

    `returns` has one row for each day, or else for each period. Each is rescaled to today's volatility.
    """
    size = max(1.0, -float(returns.min()) / _DEEPEST_LOSS)
    half_life = HALF_LIFE_ROWS * periods / len(returns)
    return size * from_days(returns[:, None] / size, periods, half_life)[:, 0]


def forecast(simulated: Floats) -> pd.Series:
    """One period's `volatility`, and its `value_at_risk` and `cvar` at 95%, as losses."""
    figures = {
        "volatility": simulated.std(),
        "value_at_risk": -np.quantile(simulated, CVAR_TAIL),
        "cvar": cvar(simulated),
    }
    return pd.Series(figures, name="forecast") + 0.0
