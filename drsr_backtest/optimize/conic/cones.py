"""The four kinds of cone, and how a vector is tested against each.

A symmetric matrix is packed as its lower triangle, row by row, with the off-diagonal entries times sqrt 2, so that
inner products are kept.
"""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices, greatest

Kind = Literal["zero", "nonnegative", "second_order", "semidefinite"]


@lru_cache(maxsize=128)
def triangle(side: int) -> tuple[Indices, Indices, Floats]:
    """Return the row, the column and the factor of each packed entry."""
    rows, columns = np.tril_indices(side)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2.0))


@lru_cache(maxsize=128)
def square(side: int) -> tuple[Indices, Floats]:
    """Return the packed position of each entry of the matrix, and the factor that unpacks it."""
    rows, columns, factors = triangle(side)
    positions = np.empty((side, side), dtype=np.intp)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return positions, 1.0 / factors[positions]


def pack(matrix: Floats) -> Floats:
    """Pack a symmetric matrix into a vector."""
    rows, columns, factors = triangle(len(matrix))
    return matrix[rows, columns] * factors


def unpack(vector: Floats, side: int) -> Floats:
    """Rebuild a symmetric matrix from its packed vector."""
    positions, factors = square(side)
    return vector[positions] * factors


class Cone(NamedTuple):
    """A cone. The size of a semidefinite one is the side of its matrix."""

    kind: Kind
    size: int

    @property
    def length(self) -> int:
        """The number of entries of a vector in this cone."""
        return self.size * (self.size + 1) // 2 if self.kind == "semidefinite" else self.size

    def nearest_dual(self, vector: Floats) -> Floats:
        """Move a vector into the dual cone. One that is already there stays as it is."""
        if self.kind == "zero":
            return vector
        if self.kind == "nonnegative":
            return np.maximum(vector, 0.0)
        if self.kind == "second_order":
            return np.append(max(vector[0], np.linalg.norm(vector[1:])), vector[1:])
        values, basis = np.linalg.eigh(unpack(vector, self.size))
        return pack((basis * np.maximum(values, 0.0)) @ basis.T)

    def excess(self, vector: Floats, multipliers: Floats) -> tuple[float, float]:
        """Return how far the vector lies outside the cone, and that distance priced at these dual multipliers."""
        if self.kind in ("zero", "nonnegative"):
            outside = np.abs(vector) if self.kind == "zero" else np.maximum(-vector, 0.0)
            return greatest(outside), float(outside @ np.abs(multipliers))
        if self.kind == "second_order":
            distance, price = np.linalg.norm(vector[1:]) - vector[0], multipliers[0]
        else:
            distance = -np.linalg.eigvalsh(unpack(vector, self.size))[0]
            price = unpack(multipliers, self.size).trace()
        return max(float(distance), 0.0), max(float(distance), 0.0) * abs(float(price))
