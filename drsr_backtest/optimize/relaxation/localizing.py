"""Moment and localizing matrices: the conditions that the moments of any measure on the support satisfy."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize.conic.cones import Cone, triangle
from drsr_backtest.optimize.conic.program import Block, Constraint, Pattern
from drsr_backtest.optimize.model.polynomials import monomial_count, products
from drsr_backtest.optimize.model.supports import Inequality


@lru_cache(maxsize=512)
def _structure(variables: int, half: int, degree: int, nonzero: bytes) -> tuple[Cone, Pattern, Floats, Indices]:
    side = monomial_count(variables, half)
    rows, columns, factors = triangle(side)
    used = np.flatnonzero(np.frombuffer(nonzero, dtype=bool))
    moments = products(variables, 2 * half, degree)[products(variables, half, half)[rows, columns]][:, used]
    shape = (len(rows), monomial_count(variables, 2 * half + degree))
    pattern = Pattern(np.repeat(np.arange(len(rows)), len(used)), moments.ravel(), shape)
    cone = Cone("semidefinite" if side > 1 else "nonnegative", side)
    return cone, pattern, np.repeat(factors, len(used)), np.tile(used, len(rows))


def _localizing(variables: int, order: int, inequality: Inequality) -> Constraint:
    degree, coefficients = inequality
    cone, pattern, factors, used = _structure(
        variables, order - (degree + 1) // 2, degree, (coefficients != 0).tobytes()
    )
    return Constraint(cone, Block(pattern, factors * coefficients[used]))


@lru_cache(maxsize=64)
def _moment_matrix(variables: int, order: int) -> Constraint:
    return _localizing(variables, order, Inequality(0, np.ones(1)))


def measure_cone(variables: int, order: int, inequalities: Iterable[Inequality]) -> list[Constraint]:
    """Make the constraints on moments up to degree 2 x order: the moment matrix, then one for each inequality."""
    return [_moment_matrix(variables, order), *(_localizing(variables, order, each) for each in inequalities)]


def moment_matrix(moments: Floats, variables: int, order: int) -> Floats:
    """Return the matrix E monomials(u) monomials(u)', for monomials up to degree `order`."""
    return moments[products(variables, order, order)]
