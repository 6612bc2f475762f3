"""Find a worst case that attains a relaxation's bound, by one of several routes."""

from collections.abc import Callable
from enum import Enum
from functools import cached_property
from itertools import islice
from time import perf_counter

import numpy as np

from drsr_backtest.log import step
from drsr_backtest.optimize.best_bounds import BestBounds
from drsr_backtest.optimize.certificate.lower_bound import Atoms, Candidate
from drsr_backtest.optimize.model.supports import Ellipsoid
from drsr_backtest.optimize.relaxation.moment_relaxation import RelaxedSolution
from drsr_backtest.optimize.worst_case.exchange import exchange
from drsr_backtest.optimize.worst_case.recovery import by_flat_truncation, by_rank_one

_EXCHANGE_ROUNDS = 12
# The exchange method has converged once a round gains less than this share of what is still missing.
_SLOW_PROGRESS = 0.25
# The short exchange is given up if, after n rounds, the gap is more than the nth root of this times the allowed one.
_HOPELESS = 1000.0


class Outcome(Enum):
    """What a route shows about the relaxation."""

    ATTAINED = "a worst case attains the bound"
    REPRESENTED = "the moments have a measure, so the gap is the solver's"
    STALLED = "the lower bound has stalled, so the relaxation is not tight"
    UNDECIDED = "no worst case that attains the bound was found"

    @property
    def is_tight(self) -> bool:
        """Whether a more accurate solve could close any gap that is left. If not, only a higher order can."""
        return self in (Outcome.ATTAINED, Outcome.REPRESENTED)


Route = Callable[[RelaxedSolution], Outcome]


class Routes:
    """The methods that find a worst case from a relaxation's answer. Each offers its candidates to `bounds`."""

    def __init__(self, bounds: BestBounds, solver: str, max_order: int | None, seed: int) -> None:
        self._bounds, self._scaled = bounds, bounds.scaled
        self._solver, self._max_order, self._seed = solver, max_order, seed

    def follow(self, relaxed: RelaxedSolution, *routes: Route) -> Outcome:
        """Take the routes in turn, until one attains the bound or stalls."""
        verdict = Outcome.UNDECIDED
        for route in routes:
            start, outcome = perf_counter(), route(relaxed)
            if self._bounds.attains(relaxed):
                outcome = Outcome.ATTAINED
            took = 1e3 * (perf_counter() - start)
            step("route %s: %s; %s (%.1f ms)", route.__name__, outcome.value, self._bounds, took)
            if outcome.is_tight or not verdict.is_tight:
                verdict = outcome
            if outcome in (Outcome.ATTAINED, Outcome.STALLED):
                break
        return verdict

    def rank_one(self, relaxed: RelaxedSolution) -> Outcome:
        """Split each moment matrix into atoms, which is always possible for degree 2 on an ellipsoid."""
        assert isinstance(self._scaled.support, Ellipsoid)
        self._offer(by_rank_one(self._scaled, relaxed.moments, self._scaled.support.form), relaxed)
        return Outcome.REPRESENTED

    def flat_truncation(self, relaxed: RelaxedSolution) -> Outcome:
        """Recover atoms as the paper does. This gives the fewest, and needs no interior of the moment set."""
        order, asked = relaxed.order, self._max_order or 0
        atoms, represented = by_flat_truncation(self._scaled, relaxed.moments, order, asked, self._solver, self._rng)
        self._offer(atoms, relaxed)
        return Outcome.REPRESENTED if represented else Outcome.UNDECIDED

    def exchange(self, relaxed: RelaxedSolution) -> Outcome:
        """Run the exchange method from the dual's zeros while it makes progress. This is the quicker route."""
        return self._exchange(relaxed, np.inf)

    def short_exchange(self, relaxed: RelaxedSolution) -> Outcome:
        """Run the exchange method, and give up early if the gap is wide."""
        return self._exchange(relaxed, _HOPELESS)

    def last_exchange(self, relaxed: RelaxedSolution) -> Outcome:
        """Run the exchange method at the highest order. Without a lower bound, a stall lets other routes try."""
        outcome = self.exchange(relaxed)
        return Outcome.UNDECIDED if self._bounds.lower is None else outcome

    def _exchange(self, relaxed: RelaxedSolution, widest: float) -> Outcome:
        bounds, previous = self._bounds, np.inf
        found = exchange(self._scaled, relaxed, bounds.last_points, bounds.allowed, self._rng)
        for rounds, (candidate, gap) in enumerate(islice(found, _EXCHANGE_ROUNDS), 1):
            bounds.try_lower(candidate)
            if bounds.attains(relaxed):
                return Outcome.ATTAINED
            allowed = bounds.allowed
            slow = gap > allowed and previous - gap < _SLOW_PROGRESS * (gap - allowed)
            if slow or gap > allowed * widest ** (1 / rounds):
                # The method also stalls where the moment set has no interior, as a user's may not.
                return Outcome.UNDECIDED if self._scaled.model.user_defined else Outcome.STALLED
            previous = gap
        return Outcome.UNDECIDED

    def _offer(self, atoms: Atoms | None, relaxed: RelaxedSolution) -> None:
        if atoms:
            self._bounds.try_lower(Candidate(atoms, relaxed.portfolio, relaxed.proof.multipliers))

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)
