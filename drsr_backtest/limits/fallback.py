"""What to hold when a strategy cannot decide. The engine, `latest_weights` and the hosts all follow this rule."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError
from drsr_backtest.limits.constraint import UPPER, WeightedSum
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.linear_programs import TradeProgram, nearest_in_bounds
from drsr_backtest.notice import Notice
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.model.portfolios import Portfolios

# The price of missing each kind of limit by one unit of wealth. Each outweighs all that are cheaper, and the distance
# from equal weights: cash is held before a lower limit is missed, and nothing is bought past an upper one.
_CASH, _LOWER_LIMIT, _UPPER_LIMIT, _BORROWING = 1e1, 1e3, 1e5, 1e7
# A forecast is not quite proportional to the weights, since returns compound. So they are scaled to this share of it.
_ROOM = 0.99
IN_CASH = Notice(
    "fallback-in-cash", "A fallback left some wealth in cash, as the limits allow no more in the available assets."
)


class Fallback(NamedTuple):
    """The `weights` to buy, or None to keep the holdings, with fixed sentences on the limits that they break."""

    weights: Floats | None
    notices: tuple[Notice, ...]


def fall_back(limits: FeasibleSet | None, holdings: Floats, *, buy: bool = True) -> Fallback:
    """Keep the holdings. With none, and `buy`, go as near to equal weights as the limits allow."""
    weights = None
    if buy and len(holdings) and not holdings.any():
        weights = np.full(len(holdings), 1.0 / len(holdings))
    if limits is None:
        return Fallback(weights, ())
    if weights is not None:
        weights = _within_budgets(limits, _within_limits(limits, weights))
    result = holdings if weights is None else weights
    checks = [*limits.checks(result), *limits.budget_checks(result)]
    broken = dict.fromkeys(check.key for check in checks if check.excess > limits.accuracy)
    how = "kept holdings that break" if weights is None else "could not keep"
    notices = [Notice("fallback-breaks-limit", f"A fallback {how} the limit {key}.") for key in broken]
    if weights is not None and 1.0 - weights.sum() > limits.cash_range()[1] + tolerances.WEIGHTS:
        notices.append(IN_CASH)
    return Fallback(weights, tuple(notices))


def _within_limits(limits: FeasibleSet, equal: Floats) -> Floats:
    """Return the weights nearest to equal that keep every limit that can be kept, in as few assets as are allowed."""
    portfolios, positions = limits.restricted_by(limits.on_weights), limits.positions
    if not limits.breaches(equal, np.zeros(len(equal))):
        return equal
    weights = _nearest(limits, portfolios, equal)
    if positions is None or positions.allow(weights):
        return weights
    sides = positions.sides_near(weights, portfolios)
    if sides is None:  # The limits conflict, and the one on the number of positions goes first.
        sides = positions.largest(weights, portfolios)
    return _nearest(limits, positions.restrict(portfolios, sides), (sides > 0) / max((sides > 0).sum(), 1))


def _within_budgets(limits: FeasibleSet, weights: Floats) -> Floats:
    """Return the weights scaled down to a budget for volatility, as far as the limits on cash and weights allow."""
    for check in limits.budget_checks(weights):
        if check.key == "max_volatility" and check.excess > 0:
            least_share = (1.0 - limits.cash_range()[1]) / (weights.sum() or 1.0)
            scaled = weights * min(max(_ROOM * check.limit / check.value, least_share), 1.0)
            if len(limits.breaches(scaled)) <= len(limits.breaches(weights)):
                return scaled
    return weights


def _nearest(limits: FeasibleSet, portfolios: Portfolios, equal: Floats) -> Floats:
    """Return the least change to `equal`, spread evenly over the assets, that keeps as much of the limits as it can."""
    from scipy import sparse

    portfolios = replace(portfolios, lower=np.minimum(portfolios.lower, portfolios.upper))
    program = TradeProgram.of(portfolios, nearest_in_bounds(portfolios, np.pad(equal, (0, portfolios.cash))))
    count = len(program.start)
    sums = [constraint for constraint in limits.on_weights if isinstance(constraint, WeightedSum)]
    prices = [_UPPER_LIMIT if each.side == UPPER and (each.coefficients > 0).any() else _LOWER_LIMIT for each in sums]
    prices += [_UPPER_LIMIT] * (program.limit_count - len(sums))  # The gross limit's row comes after the sums.
    # The further variables are the miss of each limit, the loan, the cash, the largest purchase and the largest sale.
    misses, unspent = -sparse.eye_array(len(program.room), len(prices)), 1.0 - program.start.sum()
    costs = np.concatenate([program.coefficients(np.ones(count), np.ones(count)), prices, [_BORROWING, _CASH, 1, 1]])
    rows = [
        [program.rows, misses, None, None],
        [np.vstack([program.net_purchase, -program.net_purchase]), None, -np.eye(2), None],
        [sparse.eye_array(2 * count, len(program.most)), None, None, np.repeat(-np.eye(2), count, axis=0)],
    ]
    room = [program.room, np.array([unspent, -unspent]), np.zeros(2 * count)]
    found = program.minimise_with(costs, np.full(len(prices) + 4, np.inf), rows, room)
    if not found.success:
        raise SolveError(f"No fallback within the limits was found ({found.message}). Loosen the limits.")
    return nearest_in_bounds(portfolios, program.weights(found.x))[: len(equal)]
