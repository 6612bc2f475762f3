"""The best bounds that have passed the certificate's checks so far."""

from collections.abc import Callable

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError, UnsolvableError
from drsr_backtest.log import step
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.lower_bound import Candidate, gap_tolerance, lower_bound
from drsr_backtest.optimize.certificate.upper_bound import upper_bound
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.relaxation.moment_relaxation import RelaxedSolution
from drsr_backtest.optimize.relaxation.refinement import refine
from drsr_backtest.optimize.solution import LowerBound, UpperBound
from drsr_backtest.optimize.worst_case.projection import project


class BestBounds:
    """Checks each answer and keeps the best. `tolerance` is the gap that is acceptable, as a share of the risk."""

    def __init__(self, scaled: ScaledModel, tolerance: float) -> None:
        self.scaled, self.tolerance = scaled, tolerance
        self.upper: UpperBound | None = None
        self.lower: LowerBound | None = None
        self.failures: list[str] = []
        self.relaxed: RelaxedSolution | None = None  # the answer that gave `upper`, or else the latest
        self.last_points: Floats = np.empty((0, scaled.variables))  # of the latest candidate, passed or not

    def __str__(self) -> str:
        if self.upper is None or self.lower is None:
            return "no lower bound"
        gap, unit = self.upper.objective - self.lower.objective, self.scaled.unit
        return f"gap {unit * gap:.1e}, allowed {unit * self.allowed:.1e}"

    @property
    def allowed(self) -> float:
        """The gap at which to stop, in scaled units."""
        return tolerances.GAP if self.upper is None else self._allowed_at(self.upper.risk, self.upper.portfolio.weights)

    def _allowed_at(self, risk: float, weights: Floats) -> float:
        scaled, atoms = self.scaled, None if self.lower is None else self.lower.candidate.atoms
        return max(gap_tolerance(scaled, weights, atoms), self.tolerance * abs(scaled.offset / scaled.unit + risk))

    @property
    def met(self) -> bool:
        """Whether the bounds are near enough to stop."""
        if self.upper is None or self.lower is None:
            return False
        return self.upper.objective - self.lower.objective <= self.allowed

    def attains(self, relaxed: RelaxedSolution) -> bool:
        """Return whether the lower bound has met the upper bound or the solver's own value, and need not improve."""
        if self.met:
            return True
        claimed = relaxed.proof.risk + self.scaled.portfolios.penalties(relaxed.portfolio.weights)
        return self.lower is not None and claimed - self.lower.objective <= tolerances.GAP

    def try_upper(self, solve: Callable[[], RelaxedSolution]) -> RelaxedSolution | None:
        """Solve one relaxation, and return its answer if that proves an upper bound."""
        try:
            relaxed = solve()
        except UnsolvableError:
            raise
        except SolveError as error:
            self._fail(str(error))
            return None
        if self.upper is None:
            self.relaxed = relaxed
        risk = upper_bound(self.scaled, relaxed.portfolio, relaxed.proof)
        if risk == np.inf:
            feasible = self.scaled.portfolios.violation(relaxed.portfolio.weights) <= tolerances.WEIGHTS
            self._fail("the identities were rejected" if feasible else "the weights broke a limit")
            return None
        charged = risk - relaxed.proof.risk
        if relaxed.proof.order > 1 and charged > self._allowed_at(risk, relaxed.portfolio.weights) / 4:
            refined = refine(self.scaled, relaxed)
            if (sharper := upper_bound(self.scaled, refined.portfolio, refined.proof)) < risk:
                relaxed, risk = refined, sharper
        step("order %d: the risk is at most %.8g", relaxed.proof.order, self.scaled.offset + self.scaled.unit * risk)
        objective = risk + self.scaled.portfolios.penalties(relaxed.portfolio.weights)
        if self.upper is None or objective < self.upper.objective:
            self.upper = UpperBound(risk, objective, relaxed.portfolio, relaxed.proof, relaxed.gains)
            self.relaxed = relaxed
        return relaxed

    def _fail(self, reason: str) -> None:
        step("no upper bound: %s", reason)
        self.failures.append(reason)

    def try_lower(self, candidate: Candidate) -> None:
        """Keep the candidate if it proves a better lower bound."""
        self.last_points = candidate.atoms.points
        if self.scaled.strict:
            candidate = candidate._replace(atoms=project(self.scaled, candidate.atoms))
        objective = lower_bound(self.scaled, candidate)
        if objective > (-np.inf if self.lower is None else self.lower.objective):
            self.lower = LowerBound(objective, candidate)
