"""The answer to one problem, with the evidence for it."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.notice import Notice
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.lower_bound import Atoms, Candidate, gap_tolerance, lower_bound
from drsr_backtest.optimize.certificate.upper_bound import SumOfSquares, upper_bound
from drsr_backtest.optimize.conic.cones import unpack
from drsr_backtest.optimize.model.portfolios import PortfolioSolution
from drsr_backtest.optimize.model.scaling import ScaledModel

Status = Literal["certified", "bounded"]


class UpperBound(NamedTuple):
    """A checked bound above the scaled risk of a portfolio; `objective` adds its penalties."""

    risk: float
    objective: float
    portfolio: PortfolioSolution
    proof: SumOfSquares
    gains: Floats  # each asset's tilted mean return under the relaxation's moments


class LowerBound(NamedTuple):
    """A checked bound below the scaled objective of every portfolio."""

    objective: float
    candidate: Candidate


@dataclass(frozen=True, eq=False)
class WorstCase:
    """A distribution: `points` is scenario x variable, in the problem's own units."""

    points: Floats
    probabilities: Floats


@dataclass(frozen=True, eq=False)
class Certificate:
    """How near the bounds are, and the evidence for them.

    Attributes:
        gap: the upper bound less the lower, in units of return; infinite without a lower bound.
        tolerance: the largest gap that counts as `certified`.
        scaled, upper, lower: the scaled model and the evidence for each bound, which `Solution.verify` checks.
    """

    gap: float
    tolerance: float
    scaled: ScaledModel = field(repr=False)
    upper: UpperBound = field(repr=False)
    lower: LowerBound | None = field(repr=False)

    @property
    def reduced_costs(self) -> Floats:
        """The objective's slope, in units of return, as each asset is bought and the portfolio sold to pay for it."""
        return self.scaled.unit * self.scaled.portfolios.reduced_costs(self.upper.gains, self.upper.portfolio)

    @property
    def gram_matrices(self) -> list[list[Floats]]:
        """For each piece of the loss, the Gram matrices of its identity, in the scaled variables."""
        proof = self.upper.proof
        sides = [constraint.cone.size for constraint in proof.cone]
        return [[unpack(gram, side) for gram, side in zip(grams, sides, strict=True)] for grams in proof.grams]


@dataclass(frozen=True, eq=False)
class Solution:
    """The best portfolio found, and what has been verified about it.

    Attributes:
        status: `certified` if the bounds meet; else `bounded`.
        risk: a verified bound above the worst-case risk of `weights`.
        lower_bound: no feasible portfolio has a lower worst-case risk (penalties and rewards aside); None if unknown.
        order: the order of the relaxation that gave `risk`.
        weights: each asset's share of wealth.
        worst_case: the distribution that proves `lower_bound`, with its `points` and `probabilities`.
        certificate: the `gap` between the bounds, its `tolerance`, and the `gram_matrices` that prove `risk`.
        notices: what to set, if the status is `bounded` and a higher order may change that.

    Example:
        The worst mean of a return that lies between -10% and 10%, and averages at least 1%:

        >>> import drsr_backtest as drsr
        >>> problem = drsr.Problem(
        ...     degree=1,
        ...     returns={"stocks": [0.0, 1.0]},
        ...     support={"kind": "box", "lower": [-0.1], "upper": [0.1]},
        ...     moments={"lower": [0.01]},
        ...     loss={"slopes": [1.0], "intercepts": [0.0]},
        ... )
        >>> solution = drsr.solve(problem)
        >>> solution.status, round(solution.risk, 6), solution.verify()
        ('certified', -0.01, True)
        >>> case = solution.worst_case
        >>> round(float(case.probabilities @ case.points[:, 0]), 6)
        0.01
    """

    status: Status
    risk: float
    lower_bound: float | None
    order: int
    weights: dict[str, float]
    worst_case: WorstCase | None
    certificate: Certificate
    notices: tuple[Notice, ...] = ()

    def verify(self) -> bool:
        """Check the status, bounds, weights and worst case of this object against the evidence, with no solver."""
        scaled, upper, lower = self.certificate.scaled, self.certificate.upper, self.certificate.lower
        weights = np.array([self.weights[asset] for asset in scaled.model.assets])
        risk = upper_bound(scaled, upper.portfolio._replace(weights=weights), upper.proof)
        rounding = tolerances.ROUNDING * (scaled.unit + abs(scaled.offset))
        if not scaled.offset + scaled.unit * risk <= self.risk + rounding:
            return False
        if self.lower_bound is None:
            return self.status == "bounded"
        if lower is None or self.worst_case is None:
            return False
        checked = lower.candidate.atoms
        if self.worst_case.points.shape != checked.points.shape:
            return False
        # Only the difference is scaled back, which leaves unchanged points exactly as they were checked.
        moved = (self.worst_case.points - (scaled.origin + scaled.scale * checked.points)) / scaled.scale
        atoms = Atoms(checked.points + moved, self.worst_case.probabilities, checked.pieces)
        least = lower_bound(scaled, lower.candidate._replace(atoms=atoms))
        penalties = scaled.portfolios.penalties(weights)
        least -= penalties - tolerances.OUTWARDS * abs(penalties)
        met = self.risk - self.lower_bound <= gap_tolerance(scaled, weights, atoms) * scaled.unit + rounding
        return scaled.offset + scaled.unit * least >= self.lower_bound - rounding and (met or self.status == "bounded")

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that `drsr solve --json` prints."""
        case = self.worst_case
        return {
            "status": self.status,
            "risk": self.risk,
            "lower_bound": self.lower_bound,
            "tolerance": self.certificate.tolerance,
            "order": self.order,
            "weights": dict(self.weights),
            "worst_case": case and {"points": case.points.tolist(), "probabilities": case.probabilities.tolist()},
        }


def unscale(scaled: ScaledModel, upper: UpperBound, lower: LowerBound | None, notices: tuple[Notice, ...]) -> Solution:
    """Convert the checked bounds into a Solution, in the problem's own units."""
    risk = scaled.offset + scaled.unit * upper.risk
    gap = np.inf if lower is None else max(upper.objective - lower.objective, 0.0)
    atoms = None if lower is None else lower.candidate.atoms
    tolerance = gap_tolerance(scaled, upper.portfolio.weights, atoms)
    outwards = tolerances.OUTWARDS * (scaled.unit + abs(scaled.offset) + abs(risk))
    return Solution(
        status="certified" if gap <= tolerance else "bounded",
        risk=risk + outwards,
        lower_bound=lower and risk - scaled.unit * gap - outwards,
        order=upper.proof.order,
        weights=dict(zip(scaled.model.assets, upper.portfolio.weights.tolist(), strict=True)),
        worst_case=atoms and WorstCase(scaled.origin + scaled.scale * atoms.points, atoms.probabilities),
        certificate=Certificate(scaled.unit * gap, scaled.unit * tolerance, scaled, upper, lower),
        notices=notices,
    )
