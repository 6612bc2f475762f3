"""Round a trade to lots without spending more than there is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.account.valuation import Valuation
from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.strategies.protocol import SUM_TOLERANCE

_LOT_NOISE = 1e-9  # a count of lots that misses a whole number by this much is whole
_FLOAT_NOISE = 4e-15  # the further rounding error in a count of lots, as a share of the count
_CASH_NOISE = 1e-13  # the rounding error in the cash, as a share of wealth
_COST_ROUNDS = 20  # the iterations that find the wealth after costs; each shrinks the error by the cost rate
_UNSEEN_TRADE = 5e-5  # a change of weight that prints as 0.00%


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of trading each asset: its price, the shares in its least order, and its cost for a unit of value."""

    prices: Floats
    lots: Floats
    costs: Floats

    def cost(self, orders: Floats) -> float:
        """Return the cost of some orders, each of which is a number of lots."""
        return float(np.abs(self.values(orders)) @ self.costs)

    def values(self, orders: Floats) -> Floats:
        """Return the money that each order takes, which is negative for a sale."""
        return orders * self.lots * self.prices

    def cash_after(self, valuation: Valuation, orders: Floats) -> float:
        """Return the cash that is left once the orders and their costs are paid."""
        return float(valuation.cash - self.values(orders).sum() - self.cost(orders))

    def weights_after(self, valuation: Valuation, orders: Floats) -> Floats:
        """Return the shares of wealth once the orders and their costs are paid."""
        return (valuation.shares + orders * self.lots) * self.prices / (valuation.wealth - self.cost(orders))


def kept_positions(valuation: Valuation, target: Floats, terms: Terms) -> NDArray[np.bool_]:
    """Mark the positions whose target is their present weight, up to a solver's noise. They get no order."""
    change = np.abs(target - valuation.values / valuation.wealth)
    noise = np.clip(terms.prices * terms.lots / valuation.wealth / 2, SUM_TOLERANCE, _UNSEEN_TRADE)
    return np.asarray((change < noise) & (np.abs(target) >= SUM_TOLERANCE) & (valuation.shares != 0))


def _ideal_values(
    valuation: Valuation, target: Floats, costs: Floats, is_kept: NDArray[np.bool_]
) -> tuple[Floats, float]:
    """Return the value of each position and the cash at the target, after the costs and before any rounding.

    A kept position pays no part of the costs. The other positions and the cash pay that part, by their size.
    """
    cash_share = 1.0 - float(target.sum())
    gross = float(np.abs(target[~is_kept]).sum()) + abs(cash_share)
    values, wealth = target * valuation.wealth, valuation.wealth
    for _ in range(_COST_ROUNDS):
        wealth = valuation.wealth - float(np.abs(values - valuation.values) @ costs)
        unpaid = float((valuation.values - target * wealth)[is_kept].sum()) / gross if gross > SUM_TOLERANCE else 0.0
        values = np.where(is_kept, valuation.values, target * wealth - unpaid * np.abs(target))
    return values, wealth - float(values.sum())


def whole_lots(
    valuation: Valuation, target: Floats, terms: Terms, is_kept: NDArray[np.bool_], excess: Callable[[Floats], float]
) -> Floats:
    """Return the orders in lots, negative for a sale, that leave at least the target's cash after costs.

    Every order is rounded down. The cash that this frees then rounds orders up again, nearest first, unless that adds
    to the `excess` of the resulting weights over their limits. Less cash is left only once every whole lot is sold.
    The positions that `is_kept` marks are not traded.
    """
    values, cash = _ideal_values(valuation, target, terms.costs, is_kept)
    wealth, prices = float(values.sum()) + cash, terms.prices * terms.lots
    reserve = (cash if abs(1.0 - target.sum()) > SUM_TOLERANCE else 0.0) - _CASH_NOISE * wealth
    # Treat the tiny weights that a solver leaves as 0, or rounding would make orders of them.
    is_dust = np.abs(target) < np.minimum(SUM_TOLERANCE, terms.prices / wealth / 2)
    target, values = np.where(is_dust, 0.0, target), np.where(is_dust, 0.0, values)
    ideal = np.divide(values - valuation.values, prices, out=np.zeros(len(prices)), where=prices > 0)
    held = valuation.shares / terms.lots
    noise = _LOT_NOISE + _FLOAT_NOISE * (np.abs(held) + np.abs(ideal))
    # The sale of a holding that is no whole number of lots must not open a short position.
    least = np.where(target >= 0, np.ceil(-held - noise), -np.inf)
    least[is_kept] = 0.0
    orders = np.maximum(np.floor(ideal + noise), least)

    def spare(trial: Floats) -> float:
        return terms.cash_after(valuation, trial) - reserve

    def excess_of(trial: Floats) -> float:
        return excess(terms.weights_after(valuation, trial))

    while (lack := -spare(orders)) > 0:  # Parts of lots that cannot be sold, or costs, have used up the cash.
        reducible = np.flatnonzero((orders > least) & (prices > 0))
        if not len(reducible):
            if lack <= reserve:  # Only parts of lots are left, and nothing is borrowed.
                break
            raise InputError("No orders in whole shares or lots leave the cash that the target needs. Add cash.")
        column = reducible[np.argmin((ideal - orders + 1)[reducible] * prices[reducible])]
        orders[column] = max(orders[column] - max(lack / len(reducible) // prices[column], 1), least[column])
    nearest_first = [column for column in np.argsort(orders - ideal, kind="stable") if ideal[column] > orders[column]]
    current = excess_of(orders)
    # Spend the cash first on the lots that mend a broken limit, and then on any that break none.
    for mending in (True, False) if current else (False,):
        for column in nearest_first:
            trial = orders.copy()
            trial[column] += 1
            if ideal[column] - orders[column] > noise[column] and spare(trial) >= 0:
                after = excess_of(trial)
                if after < current or (after == current and not mending):
                    orders, current = trial, after
    return np.asarray(orders + 0.0)
