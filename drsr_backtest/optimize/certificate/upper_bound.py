"""The bound above the risk of one portfolio, checked in NumPy from sum-of-squares identities."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.cones import unpack
from drsr_backtest.optimize.conic.program import Block, Constraint
from drsr_backtest.optimize.conic.symmetric import least_eigenvalue
from drsr_backtest.optimize.model.polynomials import monomial_count, monomials, products, weighting
from drsr_backtest.optimize.model.portfolios import PortfolioSolution
from drsr_backtest.optimize.model.scaling import ScaledModel


class SumOfSquares(NamedTuple):
    """Evidence for an upper bound. For each piece (a, b) of the loss, with g_0 = 1:

        a (risk + portfolio return) - b - w = sum over i of g_i x monomials' Gram_i monomials

    where w, made from `multipliers`, has a mean of at least zero under every admissible distribution.
    With a `power`, the left side is first multiplied by (1 + |u|^2)^power, which does not change its sign.
    """

    order: int
    risk: float
    multipliers: list[Floats]  # one vector for each constraint of the moment set
    grams: list[list[Floats]]  # piece x constraint of `cone`, packed
    cone: list[Constraint]
    power: int = 0


@lru_cache(maxsize=64)
def _shares(variables: int, order: int) -> Floats:
    """Return each Gram matrix entry's share of its monomial's coefficient, when the entries split it equally."""
    positions = products(variables, order, order)
    shares: Floats = 1.0 / np.bincount(positions.ravel())[positions]
    return shares


def _deficit(scaled: ScaledModel, proof: SumOfSquares, polynomials: Floats) -> float:
    """Bound how far the pieces' polynomials can fall below zero on average, under any admissible distribution.

    The other Gram matrices are first put into their cones. Each identity is then made exact by moving its residual
    into the first Gram matrix, and any negative eigenvalue of that is charged.
    """
    width = monomial_count(scaled.variables, 2 * proof.order)
    first, *others = proof.cone
    positions, shares = products(scaled.variables, proof.order, proof.order), _shares(scaled.variables, proof.order)
    if proof.power:
        polynomials = polynomials @ weighting(scaled.variables, scaled.degree, proof.power)
    least = 0.0
    for polynomial, grams in zip(polynomials, proof.grams, strict=True):
        residual = -first.block.combined(grams[0], width)
        residual[: len(polynomial)] += polynomial
        for (cone, block), gram in zip(others, grams[1:], strict=True):
            residual -= block.combined(cone.nearest_dual(gram), width)
        if not residual.dot(residual) <= tolerances.IDENTITY**2:
            return np.inf
        least = min(least, least_eigenvalue(unpack(grams[0], len(positions)) + residual[positions] * shares))
    # The sum of |u|^2k up to k = order, divided by (1 + |u|^2)^power, is at most that sum up to k = order - power.
    deficit = -least * scaled.trace_bound(proof.order - proof.power) if least else 0.0
    return deficit + _rounding(scaled, proof) if scaled.strict else deficit


def _rounding(scaled: ScaledModel, proof: SumOfSquares) -> float:
    """Bound the rounding error in the moment set's terms. It matters for the large multipliers of a thin set."""
    # Moving the origin cancels terms of up to this size.
    sizes = monomials(1.0 + 2.0 * np.abs(scaled.origin) / scaled.scale, scaled.degree)
    terms = (
        np.abs(prices) @ Block(block.pattern, np.abs(block.values)).times(sizes)
        for (_, block), prices in zip(scaled.moments, proof.multipliers, strict=True)
    )
    return float(np.finfo(float).eps * sum(terms))


def _less_moment_terms(scaled: ScaledModel, polynomials: Floats, multipliers: list[Floats]) -> Floats:
    """Subtract w from the polynomials. It is made from the multipliers, once they are put into their cones."""
    for (cone, block), prices in zip(scaled.moments, multipliers, strict=True):
        polynomials = polynomials - block.combined(cone.nearest_dual(prices), polynomials.shape[1])
    return polynomials


def dual_polynomials(
    scaled: ScaledModel, portfolio: PortfolioSolution, risk: float, multipliers: list[Floats]
) -> Floats:
    """Return the left side of each piece's identity. `risk` is a bound if none is negative on the support."""
    weights, loss = portfolio.weights, scaled.loss
    surplus = np.zeros(monomial_count(scaled.variables, scaled.degree))
    surplus[: scaled.returns.shape[1]] = weights @ scaled.returns
    surplus[0] += risk
    if scaled.residuals is not None:
        # The worst case grows with the exposure to the shock, so a larger exposure gives a valid bound.
        surplus[scaled.variables] += max(portfolio.exposure, scaled.residuals.exposure(weights))
    polynomials = loss.slopes[:, None] * surplus
    polynomials[:, 0] -= loss.intercepts
    return _less_moment_terms(scaled, polynomials, multipliers)


def upper_bound(scaled: ScaledModel, portfolio: PortfolioSolution, proof: SumOfSquares) -> float:
    """Return a bound above the worst-case risk of the portfolio's weights."""
    if not scaled.portfolios.violation(portfolio.weights) <= tolerances.WEIGHTS:
        return np.inf
    deficit = _deficit(scaled, proof, dual_polynomials(scaled, portfolio, proof.risk, proof.multipliers))
    return proof.risk + _cash_for(scaled, proof.risk, deficit) if deficit < np.inf else np.inf


def _cash_for(scaled: ScaledModel, risk: float, deficit: float) -> float:
    """Return the cash that brings the worst expected loss down from `deficit` to the level, which is 0."""
    slope = float(scaled.loss.slopes[0])
    if slope >= tolerances.SHALLOW_SLOPE:
        return deficit / slope
    # The expected loss is convex in the cash, and at most -depth once the cash covers the worst return and more.
    depth = min(-scaled.loss.floor / 2, 1.0)
    ample = scaled.largest_return - scaled.loss.crossing(-depth)[0]
    covering = max(scaled.largest_return - risk, 0.0)
    return min(max(ample - risk, 0.0) * deficit / (deficit + depth), deficit / slope if slope else np.inf, covering)


def proves_empty(scaled: ScaledModel, ray: SumOfSquares) -> bool:
    """Return whether a solver's ray proves the ambiguity set empty.

    It does if it shows that a negative constant has a mean of at least zero under every admissible distribution.
    """
    if not ray.risk < 0:
        return False
    size = -ray.risk * float(scaled.loss.slopes[-1])
    steepest = ray._replace(
        multipliers=[part / size for part in ray.multipliers], grams=[[gram / size for gram in ray.grams[-1]]]
    )
    constant = -np.eye(1, monomial_count(scaled.variables, scaled.degree))
    return _deficit(scaled, steepest, _less_moment_terms(scaled, constant, steepest.multipliers)) < 0.5
