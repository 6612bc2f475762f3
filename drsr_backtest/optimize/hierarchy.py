"""The paper's loop: solve a relaxation, recover a worst case, check both bounds, and raise the order if they differ."""

from functools import cached_property

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError, UnsolvableError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.backends import Attempt, attempts
from drsr_backtest.optimize.certificate import Atoms, lower_bound, upper_bound
from drsr_backtest.optimize.model import Model, Scaled
from drsr_backtest.optimize.point_search import search
from drsr_backtest.optimize.polynomials import monomial_count
from drsr_backtest.optimize.portfolio_rows import Response
from drsr_backtest.optimize.relaxation import Relaxed, relax
from drsr_backtest.optimize.solution import Lower, Solution, Upper, unscale
from drsr_backtest.optimize.supports import Ellipsoid
from drsr_backtest.optimize.worst_case import by_flat_truncation, by_rank_one


def solve_model(
    model: Model, solver: str = "auto", max_order: int | None = None, seed: int = 0, shortcut: bool = True
) -> Solution:
    """The best verified answer. `shortcut=False` takes the general route even for degree 2 on an ellipsoid."""
    scaled = Scaled(model)
    loop = _Loop(scaled, solver, seed)
    if shortcut and scaled.degree <= 2 and isinstance(scaled.support, Ellipsoid):
        loop.solve_exactly(scaled.support.form)
    else:
        loop.climb(scaled.first_order + tolerances.EXTRA_ORDERS if max_order is None else max_order)
    if loop.upper is None:
        raise SolveError(
            f"No solver's answer passed the check ({'; '.join(dict.fromkeys(loop.failures))}). The ambiguity set may "
            "be empty or very thin: widen the moment bounds, enlarge the support, or try another solver."
        )
    if not loop.met:
        loop.search_points()
    return unscale(scaled, loop.upper, loop.lower)


class _Loop:
    """The best bounds verified so far, and the ways to improve them."""

    def __init__(self, scaled: Scaled, solver: str, seed: int) -> None:
        self.scaled, self.solver, self.seed = scaled, solver, seed
        self.upper: Upper | None = None
        self.lower: Lower | None = None
        self.failures: list[str] = []
        self.guessed: Floats | None = None

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @property
    def met(self) -> bool:
        if self.upper is None or self.lower is None:
            return False
        return self.upper.objective - self.lower.objective <= tolerances.GAP

    def solve_exactly(self, form: Floats) -> None:
        """Order 1 is exact for degree 2 on an ellipsoid (the S-lemma), so a gap can only be the solver's."""
        for attempt in attempts(self.solver, self.scaled.variables + 1):
            relaxed, _ = self._relax(1, attempt)
            if relaxed is not None:
                self._offer(
                    by_rank_one(self.scaled, relaxed.moments, form), relaxed.response, relaxed.proof.multipliers
                )
            if self.met:
                return

    def climb(self, max_order: int) -> None:
        scaled = self.scaled
        for order in range(scaled.first_order, max(max_order, scaled.first_order) + 1):
            side = monomial_count(scaled.variables, order)
            if order > scaled.first_order and side > tolerances.MAX_RAISED_SIDE:
                return
            relaxed = self._relax_accurately(order, side)
            if relaxed is not None and not self.met:
                atoms = by_flat_truncation(scaled, relaxed.moments, order, self.solver, self.rng)
                self._offer(atoms, relaxed.response, relaxed.proof.multipliers)
            if self.met:
                return

    def search_points(self) -> None:
        for found in search(self.scaled, self.guessed, self.rng):
            self._offer(*found)
            if self.met:
                return

    def _relax_accurately(self, order: int, side: int) -> Relaxed | None:
        """The first answer whose check costs little, or else the best."""
        best, least = None, np.inf
        for attempt in attempts(self.solver, side):
            relaxed, charge = self._relax(order, attempt)
            if charge < least:
                best, least = relaxed, charge
            if least <= tolerances.GAP / 4:
                break
        return best

    def _relax(self, order: int, attempt: Attempt) -> tuple[Relaxed | None, float]:
        """One solve, and what its check added to the solver's own figure for the risk."""
        try:
            relaxed = relax(self.scaled, order, attempt)
        except UnsolvableError:
            raise
        except SolveError as error:
            self.failures.append(str(error))
            return None, np.inf
        risk = upper_bound(self.scaled, relaxed.response, relaxed.proof)
        if risk == np.inf:
            self.failures.append(f"{attempt.solver}: its weights or its identities were rejected")
            return None, np.inf
        portfolios = self.scaled.portfolios
        objective = risk + portfolios.penalty * portfolios.turnover(relaxed.response.weights)
        if self.upper is None or objective < self.upper.objective:
            self.upper = Upper(risk, objective, relaxed.response, relaxed.proof)
        return relaxed, risk - relaxed.proof.risk

    def _offer(self, atoms: Atoms | None, response: Response, multipliers: list[Floats]) -> None:
        if atoms is None:
            return
        self.guessed = atoms.points
        objective = lower_bound(self.scaled, atoms, response, multipliers)
        if objective > (-np.inf if self.lower is None else self.lower.objective):
            self.lower = Lower(objective, atoms, response, multipliers)
