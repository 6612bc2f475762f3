"""What is known of the moments: bounds, and linear, second-order and semidefinite constraints."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize.conic.cones import Cone, square, triangle
from drsr_backtest.optimize.conic.program import Block, Constraint, Pattern
from drsr_backtest.optimize.model.polynomials import monomial_count, monomials, products, substitute, substitution


@dataclass(frozen=True, eq=False)
class MomentSet:
    """A convex set of moment vectors y = E monomials(f), where y[0] = 1.

    Attributes:
        lower, upper: bounds on y[1:], infinite where there is none.
        others: pairs of a cone and a matrix, for which matrix @ y lies in the cone.
    """

    degree: int
    lower: Floats
    upper: Floats
    others: tuple[tuple[Cone, Floats], ...] = ()

    def constraints(self, origin: Floats, scale: Floats) -> list[Constraint]:
        """Write the set as well-scaled cone constraints on the moments of u, where f = origin + scale u."""
        sizes = monomials(scale, self.degree)[1:]
        bounds = np.concatenate([self.lower / sizes, self.upper / sizes])
        kinds = np.isfinite(bounds).tobytes(), (self.lower == self.upper).tobytes()
        found = [
            Constraint(cone, Block(pattern, np.concatenate([signs, -signs * bounds[chosen]])))
            for cone, pattern, chosen, signs in _bound_rows(*kinds)
        ]
        if np.count_nonzero(origin):
            shift = substitution(origin / scale, np.ones(len(scale)), self.degree)
            found = [Constraint(cone, _shifted(block, shift)) for cone, block in found]
        for cone, matrix in self.others:
            found.append(Constraint(cone, Block.of(_balanced(cone, substitute(matrix, origin, scale, self.degree)))))
        return found

    def mean_squares(self, origin: Floats) -> Floats:
        """Return a bound above each E (f - origin)^2, infinite where the set gives none."""
        count = len(origin)
        if self.degree < 2:
            return np.full(count, np.inf)
        places = products(count, 1, 1).diagonal()[1:]
        squares: Floats = self.upper[places - 1]
        if np.count_nonzero(origin):
            means = np.where(origin > 0, self.lower[:count], np.where(origin < 0, self.upper[:count], 0.0))
            squares = squares - 2 * origin * means + origin**2
        for cone, matrix in self.others:
            if cone == ("semidefinite", count):
                diagonal = matrix[square(count)[0].diagonal()]
                squares = np.where(np.isfinite(squares), squares, _diagonal_squares(diagonal, places, origin))
        return squares


def _diagonal_squares(diagonal: Floats, places: Indices, origin: Floats) -> Floats:
    """Bound each E (f - origin)^2 by a semidefinite constraint, where its diagonal is a concave parabola in f[i]."""
    each = np.arange(len(origin))
    terms = np.column_stack([diagonal[:, 0], diagonal[each, each + 1], diagonal[each, places]])
    usable = (terms[:, 2] < 0) & (np.count_nonzero(diagonal, axis=1) == np.count_nonzero(terms, axis=1))
    constant, slope, _ = terms.T / np.where(usable, -terms[:, 2], 1.0)
    radius = np.sqrt(np.maximum(constant + slope**2 / 4, 0.0))  # E (f - slope / 2)^2 is at most its square
    return np.where(usable, (radius + np.abs(slope / 2 - origin)) ** 2, np.inf)


@lru_cache(maxsize=32)
def _bound_rows(finite: bytes, equal: bytes) -> list[tuple[Cone, Pattern, Indices, Floats]]:
    """Lay out the moment bounds as rows sign x (y[i] - bound x y[0]).

    Equal bounds make one equation, since two inequalities would have no interior.
    """
    pinned = np.frombuffer(equal, dtype=bool)
    count = len(pinned)
    loose = np.flatnonzero(np.frombuffer(finite, dtype=bool) & ~np.tile(pinned, 2))
    fixed = np.flatnonzero(pinned)
    found: list[tuple[Cone, Pattern, Indices, Floats]] = []
    for cone, chosen in ((Cone("zero", len(fixed)), fixed), (Cone("nonnegative", len(loose)), loose)):
        if cone.size:
            columns = np.concatenate([chosen % count + 1, np.zeros_like(chosen)])
            pattern = Pattern(np.tile(np.arange(cone.size), 2), columns, (cone.size, count + 1))
            found.append((cone, pattern, chosen, np.where(chosen < count, 1.0, -1.0)))
    return found


def _shifted(block: Block, shift: object) -> Block:
    from scipy import sparse

    pattern = block.pattern
    matrix = (sparse.csr_array((block.values, (pattern.rows, pattern.columns)), shape=pattern.shape) @ shift).tocoo()
    return Block(Pattern(matrix.row, matrix.col, pattern.shape), matrix.data)


def _balanced(cone: Cone, matrix: Floats) -> Floats:
    """Rescale a constraint so that its entries are near 1 in size."""
    sizes = np.abs(matrix).max(axis=1)
    if cone.kind == "second_order":
        sizes[:] = sizes.max()
    elif cone.kind == "semidefinite":
        roots = np.sqrt(sizes[square(cone.size)[0].diagonal()])
        roots[roots == 0] = 1.0
        rows, columns, _ = triangle(cone.size)
        sizes = roots[rows] * roots[columns]
    balanced: Floats = matrix / np.where(sizes > 0, sizes, 1.0)[:, None]
    return balanced


def packed_constraint(entries: Floats) -> tuple[Cone, Floats]:
    """Make the constraint that a symmetric matrix is semidefinite; entries[i, j] holds that entry's coefficients."""
    rows, columns, factors = triangle(len(entries))
    return Cone("semidefinite", len(entries)), entries[rows, columns] * factors[:, None]


def delage_ye(
    mean: Floats, covariance: Floats, mean_radius: float, covariance_ratio: float, degree: int
) -> list[tuple[Cone, Floats]]:
    """Make the constraints of Delage and Ye's moment set, for a degree of 2 or more.

    (E f - mean)' covariance^-1 (E f - mean) <= mean_radius^2, and
    E (f - mean)(f - mean)' <= covariance_ratio x covariance in the semidefinite order.
    """
    count = len(mean)
    width = monomial_count(count, degree)
    offsets = np.column_stack([-mean, np.eye(count)])  # f - mean, over (1, f)
    ball = np.zeros((count + 1, width))
    ball[0, 0] = mean_radius
    ball[1:, : count + 1] = np.linalg.solve(np.linalg.cholesky(covariance), offsets)
    entries = np.zeros((count, count, width))
    entries[:, :, 0] = covariance_ratio * covariance - np.outer(mean, mean)
    left, right = np.indices((count, count))
    entries[left, right, products(count, 1, 1)[1:, 1:]] = -1.0
    entries[left, right, left + 1] += mean[right]
    entries[left, right, right + 1] += mean[left]
    first = (Cone("second_order", count + 1), ball) if mean_radius else (Cone("zero", count), ball[1:])
    return [first, packed_constraint(entries)]
