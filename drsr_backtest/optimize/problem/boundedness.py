"""Show that a set of polynomial inequalities has no part far away.

An identity with a small residual proves something only where the monomials are small, since the residual grows with
them. Here a sum of their squares is bounded on the whole set, by an identity that has room for its own residual.
"""

from itertools import combinations

import numpy as np

from drsr_backtest.arrays import Floats, Indices, add_up
from drsr_backtest.optimize.conic.cones import Cone, triangle, unpack
from drsr_backtest.optimize.conic.program import Assembly, Block, Constraint, Pattern
from drsr_backtest.optimize.conic.solvers import attempts, run
from drsr_backtest.optimize.model.polynomials import exponents, monomial_count, products
from drsr_backtest.optimize.model.supports import Inequality
from drsr_backtest.optimize.relaxation.localizing import measure_cone


def largest_monomial(variables: int, order: int, inequalities: tuple[Inequality, ...]) -> float:
    """Bound the monomials up to degree 2 x order wherever the box has to be checked. Return infinity on failure.

    A convex set cannot leave a box without crossing its edge, so there the box's own bound of about 1 is enough.
    """
    if all(is_concave(variables, each) for each in inequalities):
        return 2.0
    every = [*inequalities, *_products(variables, order, inequalities)]
    basis = np.arange(monomial_count(variables, order))
    bound = _sum_of_squares(variables, order, basis, measure_cone(variables, order, every)[1:])
    if bound < np.inf:
        return bound
    # In f1^4 + f2^2 <= 1 the highest powers differ. Take only the squares that divide a term, and constant multipliers.
    powers = exponents(variables, 2 * order)
    used = powers[np.concatenate([np.flatnonzero(each.coefficients) for each in every])]
    basis = basis[(2 * powers[basis, None] <= used).all(axis=2).any(axis=1)]
    if not np.isin(np.arange(variables + 1), basis).all():
        return np.inf
    rows = [Constraint(Cone("nonnegative", 1), Block.of(each.coefficients[None])) for each in every]
    spanned = products(variables, order, order)[np.ix_(basis, basis)]
    rows = [row for row in rows if np.isin(row.block.pattern.columns, spanned).all()]
    return _sum_of_squares(variables, order, basis, rows) ** order


def is_concave(variables: int, inequality: Inequality) -> bool:
    """Return whether the polynomial is linear or a concave quadratic, so that its set is convex."""
    if inequality.degree != 2:
        return inequality.degree < 2
    hessian = inequality.coefficients[products(variables, 1, 1)[1:, 1:]] * (1 + np.eye(variables))
    return bool(np.linalg.eigvalsh(hessian)[-1] <= 0)


def _products(variables: int, order: int, inequalities: tuple[Inequality, ...]) -> list[Inequality]:
    """Multiply pairs of inequalities of odd degree. Alone they bound no square, but their products can."""
    found = []
    for (left, a), (right, b) in combinations([each for each in inequalities if each.degree % 2], 2):
        if left + right <= 2 * order:
            product = add_up(products(variables, left, right).ravel(), np.outer(a, b).ravel(), 0)
            found.append(Inequality(left + right, product))
    return found


def _sum_of_squares(variables: int, order: int, basis: Indices, constraints: list[Constraint]) -> float:
    """Return a checked bound above the sum of the squares of the `basis` monomials, or infinity."""
    width, positions = monomial_count(variables, 2 * order), products(variables, order, order)[np.ix_(basis, basis)]
    rows, columns, factors = triangle(len(basis))
    moments = Block(Pattern(np.arange(len(rows)), positions[rows, columns], (len(rows), width)), factors)
    cost: Floats = -np.bincount(positions.diagonal(), minlength=width).astype(float)
    assembly = Assembly()
    assembly.variables(width, cost)
    assembly.put(assembly.rows(Cone("zero", 1), 1.0).start, 0, Block.diagonal(np.ones(1)))
    first = assembly.require(Constraint(Cone("semidefinite", len(basis)), moments), 0)
    places = [assembly.require(constraint, 0) for constraint in constraints]
    answer = run(assembly.program(), attempts("auto", len(basis), careful=True)[0])
    if answer.status != "solved":
        return np.inf
    residual = cost + answer.dual[0] * np.eye(1, width)[0] - moments.combined(answer.dual[first], width)
    for (cone, block), place in zip(constraints, places, strict=True):
        residual -= block.combined(cone.nearest_dual(answer.dual[place]), width)
    gram = unpack(answer.dual[first], len(basis)) + residual[positions] / np.bincount(positions.ravel())[positions]
    # On the set, dual[0] - squares >= least eigenvalue x squares. Half the room is kept for rounding.
    rounding = len(basis) * np.finfo(float).eps * np.abs(answer.dual).max()
    return max(2 * float(answer.dual[0]), 1.0) if np.linalg.eigvalsh(gram)[0] - rounding > -0.25 else np.inf
