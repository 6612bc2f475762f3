"""Search for the assets to hold under `max_assets` and `min_position`.

It drops the smallest positions a few at a time, and then tries swaps. Each step is a checked solve over fewer assets.
The result need not be the best subset, so its lower bound is the one without these limits.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError
from drsr_backtest.limits.linear_programs import can_hold
from drsr_backtest.limits.positions import Positions
from drsr_backtest.models.protocol import Minimum
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.optimize.solution import unscale

# Each step drops this share of the positions that are too many or too small.
_DROPPED_AT_ONCE = 1 / 3
# A swap takes out one of this many smallest positions, and offers its place to this many other assets in turn.
_TAKEN_OUT, _OFFERED = 5, 2
# Where no more than this many swaps are possible, all of them are tried.
_FEW_SWAPS = 20
# The swaps end after this many solves.
_MOST_SWAP_SOLVES = 40
# A swap must lower the objective by this share of it, which is more than a solver's noise.
_GAIN = 1e-6

SEARCHED = Notice(
    "subset-searched",
    "The assets were chosen by a search, so the status is bounded. The weights keep every limit and any stated risk is "
    "verified, but another choice of assets may have less risk.",
)


class SubsetSearch:
    """One search among some portfolios. `minimise` gives the checked optimum of any subset of them."""

    def __init__(self, minimise: Callable[[Portfolios], Minimum], portfolios: Portfolios, positions: Positions) -> None:
        self._minimise, self._portfolios, self._positions = minimise, portfolios, positions
        self._count, self._required = len(positions.least), positions.required(portfolios)
        self._solved: dict[bytes, Minimum | None] = {}

    def best(self, relaxed: Minimum, last_resort: Callable[[], Floats]) -> Minimum:
        """Return the best portfolio found within the limits on positions.

        Args:
            relaxed: the optimum without those limits.
            last_resort: gives weights that keep all the limits, or raises SolveError.
        """
        best = self._first(self._thinned(relaxed), last_resort)
        most_solves = len(self._solved) + _MOST_SWAP_SOLVES
        while len(self._solved) < most_solves:
            enough = self._objective(best) - _GAIN * abs(self._objective(best))
            better = next((other for other in self._neighbours(best) if self._objective(other) < enough), None)
            if better is None:
                break
            best = better
        return best

    def _thinned(self, found: Minimum) -> Minimum:
        """Drop the smallest positions and solve again, for as long as there are too many and the limits allow it."""
        while surplus := self._surplus(found.weights[: self._count]):
            sides = self._sides(found)
            dropped = self._smallest(found)[: ceil(surplus * _DROPPED_AT_ONCE)]
            sides[dropped] = 0.0
            if not len(dropped) or (fewer := self._solve(sides, sized=False)) is None:
                break
            found = fewer
        return found

    def _surplus(self, weights: Floats) -> int:
        """Count the positions that are too many, or that are nearer to zero than to their least size."""
        too_small = (weights != 0) & (np.abs(weights) < self._positions.least / 2) & ~self._required
        kept = self._positions.largest(weights, self._portfolios)
        return max(int(too_small.sum()), int(np.count_nonzero(weights) - np.count_nonzero(kept)))

    def _first(self, thinned: Minimum, last_resort: Callable[[], Floats]) -> Minimum:
        """Return a first portfolio that keeps all the limits."""
        if self._positions.allow(thinned.weights):
            return thinned
        sides = self._positions.sides_near(thinned.weights, self._portfolios)
        if sides is not None and (found := self._solve(sides)) is not None:
            return found
        return self._minimise(self._positions.restrict(self._portfolios, np.sign(last_resort()[: self._count])))

    def _neighbours(self, best: Minimum) -> Iterator[Minimum]:
        """Give the optimum with one more asset if there is room, then with each of the smallest dropped or swapped."""
        sides = self._sides(best)
        if np.count_nonzero(sides) < self._positions.most:
            yield from self._with_another(sides, best, sides)
        for asset in self._smallest(best)[:_TAKEN_OUT].tolist():
            rest = sides.copy()
            rest[asset] = 0.0
            if without := self._solve(rest):
                yield without
            yield from self._with_another(rest, without or best, sides)

    def _with_another(self, sides: Floats, priced: Minimum, held: Floats) -> Iterator[Minimum]:
        """Give the optimum with each of the assets that would help `priced` the most, other than those `held`."""
        slopes, least = priced.reduced_costs[: self._count], self._positions.least
        upper, lower = self._portfolios.upper[: self._count], self._portfolios.lower[: self._count]
        buying = np.where((upper > 0) & (upper >= least), slopes, np.inf)
        selling = np.where((lower < 0) & (-lower >= least), -slopes, np.inf)
        costs = np.where(held == 0, np.minimum(buying, selling), np.inf)
        are_few = np.count_nonzero(held) * np.count_nonzero(costs < np.inf) <= _FEW_SWAPS
        for asset in costs.argsort(kind="stable")[: _FEW_SWAPS if are_few else _OFFERED].tolist():
            wider = sides.copy()
            wider[asset] = 1.0 if buying[asset] <= selling[asset] else -1.0
            if costs[asset] < np.inf and (found := self._solve(wider)):
                yield found

    def _solve(self, sides: Floats, *, sized: bool = True) -> Minimum | None:
        """Return the optimum on the chosen assets, or None if they cannot keep the limits."""
        portfolios = self._positions.restrict(self._portfolios, sides, sized=sized)
        key = portfolios.lower.tobytes() + portfolios.upper.tobytes()
        if key in self._solved:
            return self._solved[key]
        try:
            found = self._minimise(portfolios) if can_hold(portfolios) else None
        except SolveError:
            found = None
        # A choice that comes up again was no better, so its evidence, which is as large as the model, is not kept.
        self._solved[key] = found and replace(found, solution=None, worst_case=None, slopes=found.reduced_costs)
        return found

    def _sides(self, found: Minimum) -> Floats:
        return np.sign(found.weights[: self._count])

    def _smallest(self, found: Minimum) -> Indices:
        """Return the positions that may be dropped, smallest first."""
        sizes = np.abs(found.weights[: self._count])
        held = np.flatnonzero((sizes > 0) & ~self._required)
        return held[sizes[held].argsort(kind="stable")]

    def _objective(self, found: Minimum) -> float:
        return found.risk + self._portfolios.penalties(found.weights)


def bounded_by(relaxed: Minimum, found: Minimum, portfolios: Portfolios) -> Minimum:
    """Return a searched portfolio with the lower bound of the optimum without the limits on positions."""
    if found.solution is not None and relaxed.solution is not None:
        evidence = relaxed.solution.certificate
        solution = unscale(evidence.scaled, found.solution.certificate.upper, evidence.lower, relaxed.solution.notices)
        found = replace(found, lower_bound=solution.lower_bound, status=solution.status, solution=solution)
    else:
        penalties = portfolios.penalties(relaxed.weights) - portfolios.penalties(found.weights)
        lower_bound = None if relaxed.lower_bound is None else min(relaxed.lower_bound + penalties, found.risk)
        found = replace(found, lower_bound=lower_bound, status="bounded")
    return replace(found, notices=(*found.notices, SEARCHED)) if found.status == "bounded" else found
