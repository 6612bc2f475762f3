"""Limits on the number and the size of the positions. They are not convex, so they are kept by choosing the assets.

A choice is an array of `sides`, one for each asset: 1 for a long position, -1 for a short one, and 0 for none. Where an
asset has no least size, either of the first two lets it take both sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats
from drsr_backtest.limits.constraint import Constraint
from drsr_backtest.limits.linear_programs import TradeProgram, can_hold, from_blocks, nearest_in_bounds
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.model.portfolios import Portfolios

# The mixed-integer programs stop at this relative gap, or after this many nodes. A limit on time would not repeat.
_MIXED_INTEGER = {"mip_rel_gap": 1e-3, "node_limit": 300}
# Stands in for a missing bound on a weight, which a mixed-integer program cannot do without.
_HUGE_WEIGHT = 100.0


@dataclass(frozen=True, eq=False)
class PositionLimit(Constraint):
    """A constraint on the number or the size of the positions."""


@dataclass(frozen=True, eq=False)
class MostPositions(PositionLimit):
    """The greatest number of assets that may be held, long or short."""

    def measure(self, weights: Floats, holdings: Floats) -> float:
        return float(np.count_nonzero(weights))


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastPosition(PositionLimit):
    """The least size of a position, long or short. It does not apply to the assets where `exempt` is 1."""

    exempt: Floats

    def measure(self, weights: Floats, holdings: Floats) -> float:
        sizes = np.abs(weights[(weights != 0) & (self.exempt == 0)])
        return float(sizes.min()) if len(sizes) else 1.0


@dataclass(frozen=True, eq=False)
class Positions:
    """At most `most` assets are held, and each of them at its `least` size or more. Cash is no position."""

    most: int
    least: Floats

    @classmethod
    def of(cls, limits: Sequence[PositionLimit], assets: int) -> Self:
        """Gather the limits on the positions in this many assets."""
        most, least = assets, np.zeros(assets)
        for limit in limits:
            if isinstance(limit, LeastPosition):
                least = limit.limit * (1.0 - limit.exempt)
            else:
                most = int(limit.limit)
        return cls(most, least)

    def allow(self, weights: Floats) -> bool:
        """Return whether the weights keep these limits. Any cash follows the assets."""
        sizes = np.abs(weights[: len(self.least)])
        held = sizes > 0
        return bool(held.sum() <= self.most and (sizes[held] >= self.least[held] - tolerances.WEIGHTS).all())

    def restrict(self, portfolios: Portfolios, sides: Floats, *, sized: bool = True) -> Portfolios:
        """Return the portfolios that hold only the chosen assets. Unless `sized`, a position may be of any size."""
        sides = np.pad(sides, (0, portfolios.cash), constant_values=1.0)
        least = np.pad(self.least, (0, portfolios.cash)) * sized
        lower = np.where((sides == 0) | (sides * least > 0), sides * least, -np.inf)
        upper = np.where((sides == 0) | (sides * least < 0), sides * least, np.inf)
        return replace(portfolios, lower=np.maximum(portfolios.lower, lower), upper=np.minimum(portfolios.upper, upper))

    def required(self, portfolios: Portfolios) -> NDArray[np.bool_]:
        """Mark the assets whose bounds do not allow a weight of zero."""
        return ((portfolios.lower > 0) | (portfolios.upper < 0))[: len(self.least)]

    def largest(self, weights: Floats, portfolios: Portfolios) -> Floats:
        """Choose the assets that must be held, and then as many of the largest weights as these limits allow."""
        sizes = np.abs(weights[: len(self.least)])
        ranked = np.argsort(-np.where(self.required(portfolios), np.inf, sizes), kind="stable")[: self.most]
        affordable = ranked[self.least[ranked].cumsum() <= sizes.sum() + tolerances.WEIGHTS]
        sides = np.zeros(len(sizes))
        sides[affordable] = np.sign(weights[affordable])
        return sides

    def sides_near(self, weights: Floats, portfolios: Portfolios) -> Floats | None:
        """Choose assets that can keep all the limits, and that have as much of these weights as they can.

        Returns None if no such choice was found.
        """
        weights = weights[: len(self.least)]
        largest = self.largest(weights, portfolios)
        if can_hold(self.restrict(portfolios, largest)):
            return largest
        # A position is worth its present weight, less what it may have to grow by. Others are taken only at need.
        price = self.least / 2 + tolerances.WEIGHTS
        costs = np.concatenate([price - np.maximum(weights, 0.0), price - np.maximum(-weights, 0.0)])
        return self._cheapest_sides(portfolios, np.zeros(2 * len(portfolios.lower)), costs / np.abs(costs).max())

    def sides_of_least_trade(self, portfolios: Portfolios, holdings: Floats) -> Floats | None:
        """Choose the assets that keep all the limits on weights with the least turnover, or None if none was found."""
        start = np.pad(holdings[: len(self.least)], (0, portfolios.cash))
        portfolios = replace(portfolios, holdings=start, max_turnover=np.inf)
        return self._cheapest_sides(portfolios, np.tile(1.0 - portfolios.is_cash, 2), np.zeros(2 * len(self.least)))

    def sides_of_greatest_mean(self, portfolios: Portfolios, means: Floats) -> Floats | None:
        """Choose the assets that keep all the limits with the greatest mean, or None if none was found."""
        gains = means / (np.abs(means).max() or 1.0)
        return self._cheapest_sides(portfolios, np.concatenate([-gains, gains]), np.zeros(2 * len(self.least)))

    def _cheapest_sides(self, portfolios: Portfolios, trade_costs: Floats, side_costs: Floats) -> Floats | None:
        """Solve the mixed-integer program in the trade, and in whether each asset is held long and held short.

        Args:
            trade_costs: of each purchase and then of each sale, from the holdings or from zero.
            side_costs: of holding each asset long, and then of holding each short.
        """
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        program, count = TradeProgram.of(portfolios, nearest_in_bounds(portfolios)), len(self.least)
        columns, trades, start = len(program.start), len(program.most), program.start[:count]
        longest = np.clip(portfolios.upper[:count], 0.0, _HUGE_WEIGHT)
        shortest = np.clip(portfolios.lower[:count], -_HUGE_WEIGHT, 0.0)
        change = sparse.eye_array(count, trades) - sparse.eye_array(count, trades, k=columns)
        unit, every, diagonal = sparse.eye_array(count), np.ones((1, count)), sparse.diags_array
        blocks = [
            [program.rows, None, None],
            [change, diagonal(-longest), diagonal(self.least)],  # A weight is at most what its side allows,
            [-change, diagonal(self.least), diagonal(shortest)],  # and at least.
            [None, unit, unit],
            [None, every, every],
        ]
        room = np.concatenate([program.room, -start, start, np.ones(count), [self.most]])
        unspent = 1.0 - program.start.sum()
        found = milp(
            np.concatenate([np.pad(trade_costs, (0, trades - len(trade_costs))), side_costs]),
            integrality=np.arange(trades + 2 * count) >= trades,
            bounds=Bounds(0.0, np.concatenate([program.most, longest > 0, shortest < 0])),
            constraints=[
                LinearConstraint(from_blocks(blocks), ub=room),
                LinearConstraint(np.pad(program.net_purchase, (0, 2 * count)), unspent, unspent),
            ],
            options=dict(_MIXED_INTEGER),
        )
        if found.x is None:
            return None
        long, short = found.x[trades:].round().reshape(2, count)
        sides: Floats = long - short
        return sides if can_hold(self.restrict(portfolios, sides)) else None
