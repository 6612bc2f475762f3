"""The rule by which a band skips a trade. The engine, today's weights and the hosts all follow it."""

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.engine.decide import Decision
from drsr_backtest.limits.linear_programs import ROUNDING
from drsr_backtest.strategies.protocol import SUM_TOLERANCE


def is_within_band(band: float, decision: Decision, holdings: Floats, *, must_sell: bool) -> bool:
    """Return whether the holdings are near enough to a decision's weights that no trade is due.

    A first purchase is always due, and so is a trade from holdings that break a limit. Where the limits fix the share
    of cash, as they do at zero by default, any drift would break them. So they count as broken only beyond the band.
    A band of 0 skips nothing.

    Args:
        holdings: the shares of wealth in the assets that the decision saw.
        must_sell: some other asset is held, which the decision could not choose.
    """
    if not band or must_sell or decision.failed or decision.weights is None or not holdings.any():
        return False
    limits = decision.limits
    least_cash, most_cash = (0.0, 0.0) if limits is None else limits.cash_range()
    cash_is_fixed = least_cash == most_cash and abs(decision.cash - least_cash) <= SUM_TOLERANCE
    unwanted_cash = abs(1.0 - holdings.sum() - least_cash) if cash_is_fixed else 0.0
    if max(np.abs(decision.weights - holdings).max(), unwanted_cash) > band + ROUNDING:
        return False
    if limits is None:
        return True
    excused = ("min_cash", "max_cash") if cash_is_fixed else ()
    if any(breach.key not in excused for breach in limits.breaches(holdings)):
        return False
    return all(check.excess <= 0 for check in limits.budget_checks(holdings))
