"""Next period's volatility, value at risk and CVaR, by filtered historical simulation."""

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.rows import separate_observations
from drsr_backtest.stats.metrics import CVAR_TAIL, cvar

# With fewer observations, the next period is worse than all of them more often than the value at risk allows.
LEAST_OBSERVATIONS = round(1 / CVAR_TAIL) - 1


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
