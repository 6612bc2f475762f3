"""The constraints of one decision. The solver keeps them, a fallback keeps them, and orders are checked by them."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import UnsolvableError
from drsr_backtest.limits.constraint import Constraint, LimitCheck
from drsr_backtest.limits.linear_programs import is_feasible
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios, simplex
from drsr_backtest.wording import listed

# Sums of decimal limits, such as ten times 0.1, miss 1 by this rounding error.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class FeasibleSet:
    """The weights of `assets` that keep some constraints, and sum to 1. The constraints may contradict each other.

    Attributes:
        notices: what to know of how the limits were applied in this window.
        unmet: each limit that asks for a position in a named asset which cannot be held, as its key and that asset.
        accuracy: weights that miss a limit by less than this are within their solver's accuracy of it.
    """

    assets: tuple[str, ...]
    constraints: tuple[Constraint, ...] = ()
    notices: tuple[Notice, ...] = ()
    unmet: tuple[tuple[str, str], ...] = ()
    accuracy: float = 1e-8

    def adding(self, *constraints: Constraint, notices: Iterable[Notice] = ()) -> "FeasibleSet":
        """Return the set with these further constraints and notices."""
        return replace(self, constraints=(*self.constraints, *constraints), notices=(*self.notices, *notices))

    def absent_from(self, universe: tuple[str, ...]) -> list[str]:
        """Return those of the run's assets that cannot be held in this window."""
        available = set(self.assets)
        return [name for name in universe if name not in available]

    def without(self, key: str, absent: Sequence[str], named: Container[str] = ()) -> "FeasibleSet":
        """Return the set with a notice that the limit `key` asks for positions in assets which cannot be held.

        Those that the user has `named` are also `unmet`, so that no order sells them.
        """
        if not absent:
            return self
        text = (
            f"{key} is not kept for {listed(absent)}, which cannot be held for lack of a full window or of membership."
        )
        notices = (*self.notices, Notice("limit-on-unavailable-asset", text))
        return replace(self, notices=notices, unmet=(*self.unmet, *((key, name) for name in absent if name in named)))

    def on(self, assets: tuple[str, ...]) -> "FeasibleSet":
        """Return the same set for a wider or reordered list of assets. The new ones get no weight."""
        if assets == self.assets:
            return self
        known = {name: column for column, name in enumerate(self.assets)}
        columns = np.array([known.get(name, -1) for name in assets])
        return replace(self, assets=assets, constraints=tuple(each.on(columns) for each in self.constraints))

    def checks(self, weights: Floats, holdings: Floats | None = None) -> list[LimitCheck]:
        """Compare weights with each limit. The limits on trading count only if `holdings` are given."""
        constraints, holdings = (self.on_weights, weights) if holdings is None else (self.constraints, holdings)
        return [check for each in constraints for check in each.checks(self.assets, weights, holdings, self.accuracy)]

    def breaches(self, weights: Floats, holdings: Floats | None = None) -> list[LimitCheck]:
        """Return those of the `checks` that the weights fail."""
        return [check for check in self.checks(weights, holdings) if check.excess > self.accuracy]

    def restricted_by(self, constraints: Sequence[Constraint]) -> Portfolios:
        """Return the portfolios of these assets that keep the given constraints, whether or not there are any."""
        count = len(self.assets)
        portfolios = Portfolios(np.full(count, -np.inf), np.full(count, np.inf), np.zeros((0, count)), np.zeros(0))
        for constraint in constraints:
            portfolios = constraint.restrict(portfolios)
        return portfolios

    @property
    def on_weights(self) -> list[Constraint]:
        """The constraints on the weights alone, without those on trading."""
        return [constraint for constraint in self.constraints if not constraint.is_about_trade]

    @property
    def is_simplex(self) -> bool:
        """Whether the weights need only be non-negative."""
        return self.restricted_by(self.on_weights).is_simplex

    @cached_property
    def portfolios(self) -> Portfolios:
        """The set in the form that the solvers take.

        Raises:
            UnsolvableError: the limits cannot all hold. The message names those that conflict.
        """
        portfolios = self.restricted_by(self.on_weights)
        if not _can_hold(portfolios):
            raise UnsolvableError(
                f"These limits cannot all hold with weights that sum to 1: {self._conflict()}. Loosen one."
            )
        portfolios = _simplified(portfolios)
        for constraint in self.constraints:
            if constraint.is_about_trade:
                portfolios = constraint.restrict(portfolios)
        return portfolios

    def _conflict(self) -> str:
        """Name some constraints that cannot hold together, of which none can be spared."""
        needed = self.on_weights
        for constraint in tuple(needed):
            rest = [other for other in needed if other is not constraint]
            if not _can_hold(self.restricted_by(rest)):
                needed = rest
        together, count = self.restricted_by(needed), len(self.assets)
        if (crossed := together.lower > together.upper).any():
            column = int(crossed.argmax())
            limits = [f"{each.key} = {np.broadcast_to(each.limit, count)[column]:g}" for each in needed]
            return f"{' and '.join(limits)} for {self.assets[column]!r}"
        labels = ", ".join(constraint.label for constraint in needed)
        if len(needed) == 1 and (least := together.lower.sum()) > 1:
            return f"{labels}, which adds up to {least:g} over {count} assets"
        if len(needed) == 1 and (most := together.upper.sum()) < 1:
            return f"{labels}, which adds up to only {most:g} over {count} assets"
        return labels


def _can_hold(portfolios: Portfolios) -> bool:
    """Return whether there is any such portfolio."""
    lower, upper = portfolios.lower, portfolios.upper
    if (lower > upper).any() or lower.sum() > 1 + ROUNDING or upper.sum() < 1 - ROUNDING:
        return False
    if not len(portfolios.rows) and portfolios.max_gross == np.inf:
        return True
    arrays = (lower, upper, portfolios.rows, portfolios.row_limits)
    return _is_feasible_by_value(tuple(array.tobytes() for array in arrays), portfolios.max_gross)


@lru_cache(maxsize=16)
def _is_feasible_by_value(arrays: tuple[bytes, ...], gross: float) -> bool:
    """Solve the linear program once for all the periods that have the same limits on their weights."""
    lower, upper, rows, limits = map(np.frombuffer, arrays)
    return is_feasible(Portfolios(lower, upper, rows.reshape(-1, len(lower)), limits, max_gross=gross))


def _simplified(portfolios: Portfolios) -> Portfolios:
    """Return the same portfolios, without a gross limit that the bounds imply.

    No short position can exceed the total that the gross limit allows. With that bound the limit is often needless, and
    a limit of 1 would give the program no interior.
    """
    gross = portfolios.max_gross
    bounded = replace(portfolios, lower=np.maximum(portfolios.lower, (1.0 - gross) / 2), max_gross=np.inf)
    if bounded.leverage > gross:
        return replace(bounded, max_gross=gross)
    return simplex(len(bounded.lower)) if bounded.is_simplex else bounded
