"""The bound below the risk of every portfolio, checked in NumPy from a distribution with finitely many atoms."""

from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices, least
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.program import Block
from drsr_backtest.optimize.model.polynomials import gradients, monomials
from drsr_backtest.optimize.model.portfolios import PortfolioSolution
from drsr_backtest.optimize.model.scaling import ScaledModel


class Atoms(NamedTuple):
    """Evidence for a lower bound: a distribution on the support, and a piece of the loss for each of its points."""

    points: Floats
    probabilities: Floats
    pieces: Indices


class Candidate(NamedTuple):
    """A distribution that may be the worst case, with the dual multipliers of the program that it came from."""

    atoms: Atoms
    portfolio: PortfolioSolution
    multipliers: list[Floats]  # one vector for each constraint of the moment set


def uncentred_moments(scaled: ScaledModel, atoms: Atoms) -> tuple[Floats, Floats]:
    """Return the points in the variables of `scaled.uncentred_constraints`, and the rounding allowed in each moment."""
    points = (scaled.origin + scaled.scale * atoms.points) / scaled.magnitude
    sizes = atoms.probabilities @ monomials(np.abs(points) + tolerances.LEAST_VARIABLE, scaled.degree)
    return points, tolerances.STRICT_MOMENTS * sizes


def within_rounding(scaled: ScaledModel, atoms: Atoms) -> bool:
    """Return whether the atoms' moments lie in the moment set, but for the rounding of each constraint's terms."""
    points, sizes = uncentred_moments(scaled, atoms)
    moments = atoms.probabilities @ monomials(points, scaled.degree)
    for cone, block in scaled.uncentred_constraints:
        values, allowed = block.times(moments), Block(block.pattern, np.abs(block.values)).times(sizes)
        if cone.kind in ("zero", "nonnegative"):
            inside = bool(((np.abs(values) if cone.kind == "zero" else -values) <= allowed).all())
        else:
            inside = cone.excess(values, np.zeros(cone.length))[0] <= allowed.sum()
        if not inside:
            return False
    return True


def gap_tolerance(scaled: ScaledModel, weights: Floats, atoms: Atoms | None) -> float:
    """Return how near the bounds must be, in scaled units.

    A wide support or a huge asset inflates the size of the returns. So a size beyond that of weekly returns is cut to
    twice the root mean square, in the worst case, of the assets that are held.
    """
    size, model = scaled.size, scaled.model
    if size > tolerances.WEEKLY_SIZE and atoms is not None:
        earned = monomials(scaled.origin + scaled.scale * atoms.points, model.degree) @ model.returns.T
        squares = atoms.probabilities @ earned**2 + (0.0 if model.residuals is None else model.residuals.variances)
        size = min(size, max(2.0 * float(np.abs(weights) @ np.sqrt(squares)), tolerances.WEEKLY_SIZE))
    return float(tolerances.GAP * (size / scaled.unit))


def moment_excess(scaled: ScaledModel, moments: Floats, multipliers: list[Floats]) -> tuple[float, float]:
    """Return how far the moments lie outside the moment set, and that distance priced at the multipliers."""
    largest = charge = 0.0
    for (cone, block), prices in zip(scaled.moments, multipliers, strict=True):
        distance, worth = cone.excess(block.times(moments), prices)
        if not np.isfinite(distance):
            return np.inf, np.inf
        largest, charge = max(largest, distance), charge + worth
    return largest, charge


def _spurious_spread(scaled: ScaledModel, atoms: Atoms, miss: float) -> float:
    """Bound the expected loss that comes from a spread of the atoms which the moment set would forbid.

    Where the set leaves some polynomial a variance of zero, a miss of d gives it a deviation of the root of d, which no
    multiplier prices. So any deviation that small is charged at the steepest slope of the returns.
    """
    points, probabilities, pieces = atoms
    values = monomials(uncentred_moments(scaled, atoms)[0], max(scaled.degree // 2, 1))
    deviations = np.linalg.svd(np.sqrt(probabilities)[:, None] * values, compute_uv=False)
    doubtful = tolerances.SPURIOUS_DEVIATION if scaled.strict else 2.0 * (scaled.variables * miss) ** 0.5
    spread = float(np.linalg.norm(deviations[deviations <= doubtful]))
    slopes = gradients(points, scaled.model.degree) @ scaled.returns.T * (scaled.magnitude / scaled.scale)[:, None]
    steepest = scaled.portfolios.leverage * float(np.linalg.norm(slopes, axis=1).max())
    return 2.0 * spread * steepest * float(np.sqrt(probabilities @ scaled.loss.slopes[pieces] ** 2))


def lower_bound(scaled: ScaledModel, candidate: Candidate) -> float:
    """Return a bound below the objective of every feasible portfolio under the candidate's distribution.

    The loss is at least its chosen piece at each atom, which makes the risk at least a linear function of the
    weights. The shadow prices and the multipliers only sharpen the bound and price the moments' rounding.
    """
    atoms, portfolio, multipliers = candidate
    points, probabilities, pieces = atoms
    if not (
        least(probabilities) >= 0
        and abs(probabilities.sum() - 1.0) <= tolerances.ROUNDING
        and least(scaled.support.margins(points)) >= -tolerances.ROUNDING
        and (not scaled.strict or within_rounding(scaled, atoms))
    ):
        return -np.inf
    values = monomials(points, scaled.degree)
    distance, charge = moment_excess(scaled, probabilities @ values, multipliers)
    if not distance <= tolerances.MOMENTS:
        return -np.inf
    tilted = (probabilities * scaled.loss.slopes[pieces]) @ values
    mass = float(tilted[0])
    if not mass > 0:
        return -np.inf
    bound = (float(probabilities @ scaled.loss.intercepts[pieces]) - charge) / mass
    if scaled.model.user_defined:
        bound -= _spurious_spread(scaled, atoms, distance) / mass
    costs = scaled.returns @ (tilted[: scaled.returns.shape[1]] / -mass)
    if scaled.residuals is not None and portfolio.residual_prices is not None:
        shock = -float(tilted[scaled.variables]) / mass
        if shock > 0:
            costs += scaled.residuals.least_costs(portfolio.residual_prices, shock)
        else:
            bound += shock * scaled.portfolios.leverage * float(scaled.residuals.deviations.max())
    return bound + scaled.portfolios.least_cost(costs, portfolio)
