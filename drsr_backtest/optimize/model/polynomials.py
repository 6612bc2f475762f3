"""Polynomials as coefficient vectors over the monomials 1, f1 .. fp, f1^2, f1 f2, .., fp^d.

The order is graded, so the monomials of a lower degree are a prefix of those of a higher one.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from drsr_backtest.arrays import Floats, Indices, add_up


def monomial_count(variables: int, degree: int) -> int:
    """Return the number of monomials up to `degree`, the constant included."""
    return comb(variables + degree, degree)


def degree_of(variables: int, count: int) -> int:
    """Return the least degree that has at least `count` monomials."""
    degree = 0
    while monomial_count(variables, degree) < count:
        degree += 1
    return degree


@lru_cache(maxsize=128)
def terms(variables: int, degree: int) -> dict[tuple[int, ...], int]:
    """Map each monomial to its position. A monomial is the sorted numbers of its variables: f1^2 f3 is (0, 0, 2)."""
    every = (term for power in range(degree + 1) for term in combinations_with_replacement(range(variables), power))
    return {term: position for position, term in enumerate(every)}


@lru_cache(maxsize=128)
def _multiplicands(variables: int, degree: int) -> Indices:
    """Return the entries of (1, f1 .. fp) whose product each monomial is, as degree x monomial."""
    width = max(degree, 1)
    padded = [[0] * (width - len(term)) + [index + 1 for index in term] for term in terms(variables, degree)]
    return np.ascontiguousarray(np.array(padded).T)


def monomials(points: Floats, degree: int) -> Floats:
    """Evaluate the monomials at one point, or at each row of `points`: (..., variables) -> (..., monomials)."""
    variables = points.shape[-1]
    extended = np.empty((variables + 1, *points.shape[:-1]))
    extended[0] = 1.0
    extended[1:] = points.T
    first, *others = _multiplicands(variables, degree)
    values: Floats = extended.take(first, axis=0)
    for multiplicand in others:
        values *= extended.take(multiplicand, axis=0)
    return values.T


@lru_cache(maxsize=128)
def products(variables: int, left: int, right: int) -> Indices:
    """Return the position of the product of each monomial up to degree `left` with each up to degree `right`."""
    position = terms(variables, left + right)
    return np.array([[position[tuple(sorted(a + b))] for b in terms(variables, right)] for a in terms(variables, left)])


@lru_cache(maxsize=128)
def quadratic_entries(variables: int) -> tuple[Indices, Indices]:
    """Return the row and the column of each monomial up to degree 2 in the matrix (1, f)(1, f)'."""
    rows, columns = np.triu_indices(variables + 1)
    return rows, columns


@lru_cache(maxsize=128)
def exponents(variables: int, degree: int) -> Indices:
    """Return the power of each variable in each monomial, as monomial x variable."""
    return np.array(
        [np.bincount(term, minlength=variables) if term else [0] * variables for term in terms(variables, degree)]
    )


def gradients(points: Floats, degree: int) -> Floats:
    """Evaluate the monomials' partial derivatives, as point x variable x monomial."""
    count, variables = points.shape
    lower = monomials(points, degree - 1)
    raised = products(variables, 1, degree - 1)[1:]
    powers = exponents(variables, degree - 1).T + 1
    slopes = np.zeros((count, variables, monomial_count(variables, degree)))
    slopes[:, np.arange(variables)[:, None], raised] = lower[:, None, :] * powers
    return slopes


def derivatives(coefficients: Floats, variables: int, degree: int) -> Floats:
    """Differentiate polynomials: (..., monomial) -> (..., variable, monomial of a lower degree)."""
    slopes: Floats = coefficients[..., products(variables, 1, degree - 1)[1:]] * (
        exponents(variables, degree - 1).T + 1
    )
    return slopes


def quadratic(form: Floats) -> Floats:
    """Return the coefficients of the polynomial (1, f)' form (1, f)."""
    return add_up(products(len(form) - 1, 1, 1).ravel(), form.ravel(), 0)


@lru_cache(maxsize=16)
def weighting(variables: int, degree: int, power: int) -> Floats:
    """Return the matrix whose rows are the monomials up to `degree`, each times (1 + |f|^2)^power."""
    factor, matrix = quadratic(np.eye(variables + 1)), np.eye(monomial_count(variables, degree))
    for reached in range(degree, degree + 2 * power, 2):
        places = products(variables, reached, 2)
        times_factor = np.zeros((len(places), monomial_count(variables, reached + 2)))
        np.put_along_axis(times_factor, places, factor, axis=1)
        matrix = matrix @ times_factor
    return matrix


def substitution(center: Floats, scale: Floats, degree: int) -> Any:
    """Return the sparse matrix T with monomials(center + scale u) = T monomials(u)."""
    from scipy import sparse

    position = terms(len(center), degree)
    expansions: dict[tuple[int, ...], dict[tuple[int, ...], float]] = {(): {(): 1.0}}
    for term in list(position)[1:]:
        last, expansion = term[-1], expansions.setdefault(term, {})
        for part, value in expansions[term[:-1]].items():
            expansion[part] = expansion.get(part, 0.0) + value * center[last]
            expansion[(*part, last)] = expansion.get((*part, last), 0.0) + value * scale[last]
    entries = [(position[a], position[b], value) for a in expansions for b, value in expansions[a].items() if value]
    rows, columns, values = zip(*entries, strict=True)
    return sparse.csr_array((values, (rows, columns)), shape=(len(position), len(position)))


def substitute(coefficients: Floats, center: Floats, scale: Floats, degree: int) -> Floats:
    """Rewrite polynomials in f, one in each row, as polynomials in u, where f = center + scale u."""
    if np.count_nonzero(center):
        return np.asarray(coefficients @ substitution(center, scale, degree))
    return coefficients * monomials(scale, degree)
