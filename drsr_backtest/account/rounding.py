"""Round a trade to lots without spending more than there is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.account.book import Book
from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.strategies.protocol import SUM_TOLERANCE

_LOT_NOISE, _FLOAT_NOISE = 1e-9, 4e-15  # 29.9999999999 lots are 30; the second is a share of the count
_CASH_NOISE = 1e-13  # as a share of wealth
_COST_ROUNDS = 20  # each shrinks the error in the wealth after costs by the cost rate
_UNSEEN_TRADE = 5e-5  # a change of weight that prints as 0.00%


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


def kept_positions(book: Book, target: Floats, terms: Terms) -> NDArray[np.bool_]:
    """Mark the positions whose target is their present weight, up to a solver's noise. They get no order."""
    change = np.abs(target - book.values / book.wealth)
    noise = np.clip(terms.prices * terms.lots / book.wealth / 2, SUM_TOLERANCE, _UNSEEN_TRADE)
    return np.asarray((change < noise) & (np.abs(target) >= SUM_TOLERANCE) & (book.shares != 0))


def _ideal_values(book: Book, target: Floats, rates: Floats, is_kept: NDArray[np.bool_]) -> tuple[Floats, float]:
    """The value of each position and the cash at the target, after the costs and before any rounding.

    A kept position pays no part of the costs. The other positions and the cash pay that part, by their size.
    """
    cash_share = 1.0 - float(target.sum())
    gross = float(np.abs(target[~is_kept]).sum()) + abs(cash_share)
    values, wealth = target * book.wealth, book.wealth
    for _ in range(_COST_ROUNDS):
        wealth = book.wealth - float(np.abs(values - book.values) @ rates)
        unpaid = float((book.values - target * wealth)[is_kept].sum()) / gross if gross > SUM_TOLERANCE else 0.0
        values = np.where(is_kept, book.values, target * wealth - unpaid * np.abs(target))
    return values, wealth - float(values.sum())


def whole_lots(
    book: Book, target: Floats, terms: Terms, is_kept: NDArray[np.bool_], excess: Callable[[Floats], float]
) -> Floats:
    """The orders in lots, negative for a sale, that leave at least the target's cash after costs.

    Every order is rounded down. The cash that this frees then rounds orders up again, nearest first, unless that adds
    to the `excess` of the resulting weights over their limits. Less cash is left only once every whole lot is sold.
    The positions that `is_kept` marks are not traded.
    """
    values, cash = _ideal_values(book, target, terms.rates, is_kept)
    wealth, prices = float(values.sum()) + cash, terms.prices * terms.lots
    reserve = (cash if abs(1.0 - target.sum()) > SUM_TOLERANCE else 0.0) - _CASH_NOISE * wealth
    # A solver leaves such weights in place of 0, and rounding would make orders of them.
    is_dust = np.abs(target) < np.minimum(SUM_TOLERANCE, terms.prices / wealth / 2)
    target, values = np.where(is_dust, 0.0, target), np.where(is_dust, 0.0, values)
    ideal = np.divide(values - book.values, prices, out=np.zeros(len(prices)), where=prices > 0)
    held = book.shares / terms.lots
    noise = _LOT_NOISE + _FLOAT_NOISE * (np.abs(held) + np.abs(ideal))
    # The sale of a holding that is no whole number of lots must not open a short position.
    least = np.where(target >= 0, np.ceil(-held - noise), -np.inf)
    least[is_kept] = 0.0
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
