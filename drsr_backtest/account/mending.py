"""Change rounded orders by a few lots, so that they keep the limits which the rounding broke."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from drsr_backtest.account.rounding import Terms
from drsr_backtest.account.valuation import Valuation
from drsr_backtest.arrays import Floats, Indices

Breaches = dict[tuple[str, str], float]  # how far each broken limit is passed, by its key and its asset

_ROUNDS = 3  # the most times that each asset is tried
_MOST_PARTNERS = 20  # the positions that are tried for the opposite trade
_GAIN = 1e-12  # a smaller change of a breach is rounding


@dataclass(frozen=True, eq=False)
class Mending:
    """A search for nearby orders that break the limits less. It never opens, closes or reverses a position.

    Attributes:
        free: the columns whose orders may change, with the largest position first.
        least_cash: the money that the orders must leave.
        breaches: gives the limits that some orders break.
    """

    valuation: Valuation
    terms: Terms
    free: Indices
    least_cash: float
    breaches: Callable[[Floats], Breaches]

    def mended(self, orders: Floats) -> Floats:
        """Try one lot more and one lot fewer of each asset. Keep each change that lessens a breach and adds to none."""
        for _ in range(_ROUNDS):
            start, broken = orders, self.breaches(orders)
            for column, lots in product(self.free.tolist(), (1.0, -1.0)):
                if broken and (better := self._improved(orders, column, lots, broken)) is not None:
                    orders, broken = better, self.breaches(better)
            if orders is start:
                break
        return orders

    def _improved(self, orders: Floats, column: int, lots: float, broken: Breaches) -> Floats | None:
        """Return the orders with this change, and with an opposite trade if it needs one; or None if it is no gain."""
        changed = self._changed(orders, column, lots)
        if changed is None or not _lessens_one(self.breaches(changed), broken):
            return None
        for trial in self._balanced(changed, column, lots):
            if trial is not None and self._lack(trial) <= 0:
                after = self.breaches(trial)
                if _lessens_one(after, broken) and not _lessens_one(broken, after):
                    return trial
        return None

    def _balanced(self, orders: Floats, column: int, lots: float) -> Iterator[Floats | None]:
        """Yield the changed orders alone, and then with a trade in another asset that makes up for the money."""
        yield orders
        lot_values = self.terms.prices * self.terms.lots
        money = lack if (lack := self._lack(orders)) > 0 else lot_values[column]
        for other in self.free[self.free != column][:_MOST_PARTNERS].tolist():
            size = money / (lot_values[other] * (1.0 - self.terms.costs[other]))
            yield self._changed(orders, other, -lots * np.ceil(size))

    def _lack(self, orders: Floats) -> float:
        return self.least_cash - self.terms.cash_after(self.valuation, orders)

    def _changed(self, orders: Floats, column: int, lots: float) -> Floats | None:
        """Return the orders with more lots of one asset, or None if that opens, closes or reverses its position."""
        position = self.valuation.shares[column] / self.terms.lots[column] + orders[column]
        if position * (position + lots) <= 0:
            return None
        trial = orders.copy()
        trial[column] += lots
        return trial


def _lessens_one(new: Breaches, old: Breaches) -> bool:
    """Return whether some limit is passed by less in `new` than in `old`."""
    return any(new.get(limit, 0.0) < excess - _GAIN for limit, excess in old.items())
