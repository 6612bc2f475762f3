"""Round a trade to lots without spending more than there is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drsr_backtest.account.book import Book
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.answers import SUM_TOLERANCE
from drsr_backtest.errors import InputError

_LOT_NOISE, _FLOAT_NOISE = 1e-9, 4e-15  # 29.9999999999 lots are 30; the second is a share of the count
_CASH_NOISE = 1e-13  # as a share of wealth
_COST_ROUNDS = 20  # each shrinks the error in the wealth after costs by the cost rate


@dataclass(frozen=True, eq=False)
class Terms:
    """What trading each asset takes: its price, the shares in its least order, and the cost of a unit of value."""

    prices: Floats
    lots: Floats
    rates: Floats

    def cost(self, orders: Floats) -> float:
        """The cost of orders, which count lots."""
        return float(np.abs(self.values(orders)) @ self.rates)

    def values(self, orders: Floats) -> Floats:
        """The money that each order takes."""
        return orders * self.lots * self.prices

    def cash_after(self, book: Book, orders: Floats) -> float:
        """What is left once the orders and their costs are paid."""
        return float(book.cash - self.values(orders).sum() - self.cost(orders))

    def weights_after(self, book: Book, orders: Floats) -> Floats:
        """The shares of wealth once the orders and their costs are paid."""
        return (book.shares + orders * self.lots) * self.prices / (book.wealth - self.cost(orders))


def whole_lots(book: Book, target: Floats, terms: Terms, excess: Callable[[Floats], float]) -> Floats:
    """The orders in lots, negative for a sale, that leave at least the target's cash after costs.

    Every order is rounded down. The cash that this frees then rounds orders up again, nearest first, unless that adds
    to the `excess` of the resulting weights over their limits. Less cash is left only once every whole lot is sold.
    """
    wealth, prices = book.wealth, terms.prices * terms.lots
    for _ in range(_COST_ROUNDS):
        wealth = book.wealth - float(np.abs(target * wealth - book.values) @ terms.rates)
    cash_share = 1.0 - float(target.sum())
    reserve = (cash_share if abs(cash_share) > SUM_TOLERANCE else 0.0) * wealth - _CASH_NOISE * wealth
    # A solver leaves such weights in place of 0, and rounding would make orders of them.
    target = np.where(np.abs(target) < np.minimum(SUM_TOLERANCE, terms.prices / wealth / 2), 0.0, target)
    ideal = np.divide(target * wealth - book.values, prices, out=np.zeros(len(prices)), where=prices > 0)
    held = book.shares / terms.lots
    noise = _LOT_NOISE + _FLOAT_NOISE * (np.abs(held) + np.abs(ideal))
    # The sale of a holding that is no whole number of lots must not open a short position.
    least = np.where(target >= 0, np.ceil(-held - noise), -np.inf)
    orders = np.maximum(np.floor(ideal + noise), least)

    def spare(trial: Floats) -> float:
        return terms.cash_after(book, trial) - reserve

    def excess_of(trial: Floats) -> float:
        return excess(terms.weights_after(book, trial))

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
    for mending in (True, False) if current else (False,):  # Limits have the first claim on the cash.
        for column in nearest_first:
            trial = orders.copy()
            trial[column] += 1
            if ideal[column] - orders[column] > noise[column] and spare(trial) >= 0:
                after = excess_of(trial)
                if after < current or (after == current and not mending):
                    orders, current = trial, after
    return np.asarray(orders + 0.0)
