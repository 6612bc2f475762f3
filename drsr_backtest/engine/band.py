"""The rule by which a band skips a trade. The engine, today's weights and the hosts all follow it."""

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.engine.decide import Decision
from drsr_backtest.limits.linear_programs import ROUNDING


def is_within_band(band: float, decision: Decision, holdings: Floats, *, must_sell: bool) -> bool:
    """Return whether the holdings are near enough to a decision's weights that no trade is due.

    A first purchase is always due, and so is a trade from holdings that break a limit. For a strategy that holds no
    cash, more cash or debt than the band counts as a broken limit. A band of 0 skips nothing.

    Args:
        holdings: the shares of wealth in the assets that the decision saw.
        must_sell: some other asset is held, which the decision could not choose.
    """
    if not band or must_sell or decision.failed or decision.weights is None or not holdings.any():
        return False
    unwanted_cash = 0.0 if decision.cash else abs(1.0 - holdings.sum())
    if max(np.abs(decision.weights - holdings).max(), unwanted_cash) > band + ROUNDING:
        return False
    if (limits := decision.limits) is None:
        return True
    return not limits.breaches(holdings) and all(check.excess <= 0 for check in limits.budget_checks(holdings))
