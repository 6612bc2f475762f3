"""The constraints of one decision. The solver keeps them, a fallback keeps them, and orders are checked by them."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import UnsolvableError
from drsr_backtest.limits.constraint import LOWER, CashBound, Constraint, LimitCheck
from drsr_backtest.limits.linear_programs import can_hold
from drsr_backtest.limits.positions import PositionLimit, Positions
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.wording import listed

# Cash may lie between these. Beyond a tenfold leverage, a limit is probably in percent.
LEAST_CASH, MOST_CASH = -9.0, 1.0


@dataclass(frozen=True, eq=False)
class FeasibleSet:
    """The weights of `assets` that keep some constraints, and with any cash sum to 1. There may be no such weights.

    Attributes:
        budgets: limits on risk. They are no part of the solver's program, and are kept by a search along its frontier.
        notices: what to know of how the limits were applied in this window.
        unmet: each limit that asks for a position in a named asset which cannot be held, as its key and that asset.
        missed: the checks of limits on assets that cannot be held. No trade can mend them, so `checks` omits them.
        accuracy: weights that miss a limit by less than this are within their solver's accuracy of it.
    """

    assets: tuple[str, ...]
    constraints: tuple[Constraint, ...] = ()
    notices: tuple[Notice, ...] = ()
    unmet: tuple[tuple[str, str], ...] = ()
    accuracy: float = 1e-8
    budgets: tuple[Constraint, ...] = ()
    missed: tuple[LimitCheck, ...] = ()

    def __getstate__(self) -> dict[str, object]:
        """Send the set between processes without what it has cached."""
        return {member.name: getattr(self, member.name) for member in fields(self)}

    def adding(self, *constraints: Constraint, notices: Iterable[Notice] = ()) -> "FeasibleSet":
        """Return the set with these further constraints and notices."""
        return replace(self, constraints=(*self.constraints, *constraints), notices=(*self.notices, *notices))

    def absent_from(self, universe: tuple[str, ...]) -> list[str]:
        """Return those of the run's assets that cannot be held in this window."""
        available = set(self.assets)
        return [name for name in universe if name not in available]

    def without(self, missed: Sequence[LimitCheck], named: Container[str] = ()) -> "FeasibleSet":
        """Return the set with a notice that one limit asks for positions in assets which cannot be held.

        Those that the user has `named` are also `unmet`, so that no order sells them.
        """
        if not missed:
            return self
        key, absent = missed[0].key, [check.asset for check in missed]
        text = (
            f"{key} is not kept for {listed(absent)}, which cannot be held for lack of a full window or of membership."
        )
        notices = (*self.notices, Notice("limit-on-unavailable-asset", text))
        unmet = (*self.unmet, *((key, name) for name in absent if name in named))
        return replace(self, notices=notices, unmet=unmet, missed=(*self.missed, *missed))

    def on(self, assets: tuple[str, ...]) -> "FeasibleSet":
        """Return the same set for a wider or reordered list of assets. The new ones get no weight."""
        if assets == self.assets:
            return self
        known = {name: column for column, name in enumerate(self.assets)}
        columns = np.array([known.get(name, -1) for name in assets])
        constraints, budgets = (tuple(each.on(columns) for each in kind) for kind in (self.constraints, self.budgets))
        return replace(self, assets=assets, constraints=constraints, budgets=budgets)

    def checks(self, weights: Floats, holdings: Floats | None = None) -> list[LimitCheck]:
        """Compare weights with each limit. The limits on trading count only if `holdings` are given."""
        constraints, holdings = (self.on_weights, weights) if holdings is None else (self.constraints, holdings)
        return [check for each in constraints for check in each.checks(self.assets, weights, holdings, self.accuracy)]

    def breaches(self, weights: Floats, holdings: Floats | None = None) -> list[LimitCheck]:
        """Return those of the `checks` that the weights fail."""
        return [check for check in self.checks(weights, holdings) if check.excess > self.accuracy]

    def drift_checks(self, weights: Floats, benchmark_drift: Floats | float) -> list[LimitCheck]:
        """Compare drifted weights with each limit on weights. The benchmark's have changed by `benchmark_drift`."""
        checks = []
        for constraint in self.on_weights:
            compared = weights - benchmark_drift if constraint.is_active else weights
            checks += constraint.checks(self.assets, compared, compared, self.accuracy)
        return checks

    def budget_checks(self, weights: Floats) -> list[LimitCheck]:
        """Compare the risks of the weights with their budgets. This can take as long as a solve."""
        return [check for each in self.budgets for check in each.checks(self.assets, weights, weights, self.accuracy)]

    def cash_range(self, constraints: Sequence[Constraint] | None = None) -> tuple[float, float]:
        """Return the least and the greatest share of cash, by all the set's constraints or only by the given ones."""
        if not any(isinstance(each, CashBound) for each in self.constraints):
            return 0.0, 0.0
        given = self.constraints if constraints is None else constraints
        bounds = [each for each in given if isinstance(each, CashBound)]
        least = max([LEAST_CASH, *(each.limit for each in bounds if each.side == LOWER)])
        return least, min([MOST_CASH, *(each.limit for each in bounds if each.side != LOWER)])

    def restricted_by(self, constraints: Sequence[Constraint]) -> Portfolios:
        """Return the portfolios that keep the given constraints, whether or not there are any."""
        count = len(self.assets)
        portfolios = Portfolios(np.full(count, -np.inf), np.full(count, np.inf), np.zeros((0, count)), np.zeros(0))
        for constraint in constraints:
            portfolios = constraint.restrict(portfolios)
        return portfolios.with_cash(*self.cash_range(constraints))

    @cached_property
    def positions(self) -> Positions | None:
        """The limits on the number and the size of the positions, or None if there is none."""
        return self._positions_by(self.constraints)

    @cached_property
    def stated(self) -> "FeasibleSet | None":
        """The set with only the limits that the user stated, or None if there is none."""
        constraints = tuple(constraint for constraint in self.constraints if not constraint.is_default)
        return replace(self, constraints=constraints) if constraints or self.budgets else None

    @property
    def on_weights(self) -> list[Constraint]:
        """The constraints on the weights alone, without those on trading."""
        return [constraint for constraint in self.constraints if not constraint.is_about_trade]

    @property
    def is_simplex(self) -> bool:
        """Whether the weights need only be non-negative."""
        return self.cash_range() == (0, 0) and self.restricted_by(self.on_weights).is_simplex

    @cached_property
    def portfolios(self) -> Portfolios:
        """The set in the form that the solvers take, without its `positions`. Any deposit and loan follow the assets.

        Raises:
            UnsolvableError: the limits cannot all hold. The message names those that conflict.
        """
        portfolios = _portfolios_within(self.assets, tuple(self.on_weights))
        if portfolios is None:
            raise self.conflict()
        for constraint in self.constraints:
            if constraint.is_about_trade:
                portfolios = constraint.restrict(portfolios)
        return portfolios

    def require_a_portfolio(self) -> None:
        """Raise UnsolvableError if no weights keep all the limits on them, those on the positions included."""
        if not self._hold_together(self.on_weights):
            raise self.conflict()

    def conflict(self) -> UnsolvableError:
        """Return the error that names some constraints which cannot hold together, and of which none can be spared."""
        needed = self.on_weights
        for constraint in tuple(needed):
            rest = [other for other in needed if other is not constraint]
            if not self._hold_together(rest):
                needed = rest
        limits = self._in_words(needed)
        return UnsolvableError(f"These limits cannot all hold with weights that sum to 1: {limits}. Loosen one.")

    def _positions_by(self, constraints: Sequence[Constraint]) -> Positions | None:
        limits = [constraint for constraint in constraints if isinstance(constraint, PositionLimit)]
        return Positions.of(limits, len(self.assets)) if limits else None

    def _hold_together(self, constraints: Sequence[Constraint]) -> bool:
        portfolios, positions = self.restricted_by(constraints), self._positions_by(constraints)
        if not can_hold(portfolios):
            return False
        equal = np.full(len(self.assets), 1.0 / len(self.assets))
        return positions is None or positions.sides_near(equal, portfolios) is not None

    def _in_words(self, conflicting: Sequence[Constraint]) -> str:
        """Name conflicting constraints, with the asset or the sum that shows their conflict."""
        together, count = self.restricted_by(conflicting), len(self.assets)
        if (crossed := together.lower > together.upper).any():
            column = int(crossed.argmax())
            limits = [f"{each.key} = {np.broadcast_to(each.limit, count)[column]:g}" for each in conflicting]
            return f"{' and '.join(limits)} for {self.assets[column]!r}"
        labels = ", ".join(constraint.label for constraint in conflicting)
        if len(conflicting) == 1 and (least := together.lower.sum()) > 1:
            return f"{labels}, which adds up to {least:g} over {count} assets"
        if len(conflicting) == 1 and (most := together.upper.sum()) < 1:
            return f"{labels}, which adds up to only {most:g} over {count} assets"
        return labels


@lru_cache(maxsize=8)
def _portfolios_within(assets: tuple[str, ...], constraints: tuple[Constraint, ...]) -> Portfolios | None:
    """Return the portfolios that keep these limits on weights, or None. Periods with the same limits share them."""
    portfolios = FeasibleSet(assets, constraints).restricted_by(constraints)
    return portfolios.simplified() if can_hold(portfolios) else None
