"""A conic program in the form that every back end takes, and the means to assemble one quickly.

    minimise cost'x   subject to   rhs - A x in a product of cones

Where the non-zeros of A lie is worked out once for each shape of program; later periods supply only the values.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices, add_up
from drsr_backtest.optimize.conic.cones import Cone


@dataclass(frozen=True, eq=False)
class Pattern:
    """The places of a block's non-zeros. Patterns are cached, and compared by identity."""

    rows: Indices
    columns: Indices
    shape: tuple[int, int]


@lru_cache(maxsize=512)
def _pattern(mask: bytes, shape: tuple[int, int]) -> Pattern:
    rows, columns = np.frombuffer(mask, dtype=bool).reshape(shape).nonzero()
    return Pattern(rows, columns, shape)


@lru_cache(maxsize=512)
def _diagonal(size: int) -> Pattern:
    return Pattern(np.arange(size), np.arange(size), (size, size))


class Block(NamedTuple):
    """A sparse matrix that is far cheaper to make than SciPy's."""

    pattern: Pattern
    values: Floats

    @staticmethod
    def of(matrix: Floats) -> "Block":
        """Make a block from the non-zeros of a dense matrix."""
        mask = matrix != 0
        return Block(_pattern(mask.tobytes(), matrix.shape), matrix[mask])

    @staticmethod
    def diagonal(values: Floats) -> "Block":
        """Make a diagonal block with these values."""
        return Block(_diagonal(len(values)), values)

    def dense(self, width: int) -> Floats:
        """Return the matrix, padded with zeros to `width` columns."""
        matrix = np.zeros((self.pattern.shape[0], width))
        matrix[self.pattern.rows, self.pattern.columns] = self.values
        return matrix

    def times(self, vector: Floats) -> Floats:
        """Multiply this matrix by a vector."""
        pattern = self.pattern
        return add_up(pattern.rows, self.values * vector[pattern.columns], pattern.shape[0])

    def combined(self, multipliers: Floats, width: int) -> Floats:
        """Multiply the transpose by a vector of multipliers, and pad the result with zeros to `width` entries."""
        return add_up(self.pattern.columns, self.values * multipliers[self.pattern.rows], width)


class Constraint(NamedTuple):
    """The requirement that `block` times a vector of moments lies in `cone`."""

    cone: Cone
    block: Block


@dataclass(frozen=True, eq=False)
class Layout:
    """A program's structure without its numbers: A's compressed columns, and where each block's values go."""

    cones: tuple[Cone, ...]
    shape: tuple[int, int]
    indices: Indices
    indptr: Indices
    order: Indices


@lru_cache(maxsize=64)
def _layout(places: tuple[tuple[int, int, Pattern], ...], cones: tuple[Cone, ...], shape: tuple[int, int]) -> Layout:
    rows = np.concatenate([pattern.rows + row for row, _, pattern in places])
    columns = np.concatenate([pattern.columns + column for _, column, pattern in places])
    order = np.lexsort((rows, columns))
    return Layout(cones, shape, rows[order], np.searchsorted(columns[order], np.arange(shape[1] + 1)), order)


class Program(NamedTuple):
    """One assembled program.

    Attributes:
        degenerate: it has many optima or nearly dependent columns, and can stall a solver.
        accuracy: what to ask of Clarabel in place of the usual.
    """

    layout: Layout
    values: Floats
    cost: Floats
    rhs: Floats
    degenerate: bool = False
    accuracy: float | None = None

    def matrix(self) -> Any:
        """Return A as a SciPy matrix of compressed sparse columns."""
        from scipy import sparse

        return sparse.csc_matrix((self.values, self.layout.indices, self.layout.indptr), shape=self.layout.shape)


class Assembly:
    """Collects variables, cones and blocks, which must not overlap, into a Program."""

    def __init__(self) -> None:
        self._width = self._height = 0
        self._costs: list[tuple[slice, Floats | float]] = []
        self._sides: list[tuple[slice, Floats | float]] = []
        self._cones: list[Cone] = []
        self._places: list[tuple[int, int, Pattern]] = []
        self._values: list[Floats] = []

    def variables(self, count: int, cost: Floats | float | None = None) -> slice:
        """Add `count` variables with this cost, and return their columns."""
        columns = slice(self._width, self._width + count)
        self._width = columns.stop
        if cost is not None:
            self._costs.append((columns, cost))
        return columns

    def charge(self, columns: slice, cost: Floats) -> None:
        """Add to the cost of existing columns."""
        self._costs.append((columns, cost))

    def rows(self, cone: Cone, rhs: Floats | float | None = None) -> slice:
        """Add rows for which rhs - A x must lie in the cone, and return them."""
        rows = slice(self._height, self._height + cone.length)
        self._height = rows.stop
        self._cones.append(cone)
        if rhs is not None:
            self._sides.append((rows, rhs))
        return rows

    def put(self, row: int, column: int, block: Block) -> None:
        """Place a block of A, by its top left corner."""
        self._places.append((row, column, block.pattern))
        self._values.append(block.values)

    def require(self, constraint: Constraint, *columns: int) -> slice:
        """Impose a constraint on the sum of the vectors that start at these columns."""
        rows = self.rows(constraint.cone)
        pattern, values = constraint.block
        self._places += [(rows.start, column, pattern) for column in columns]
        self._values += [-values] * len(columns)
        return rows

    def require_nonnegative(self, columns: slice) -> None:
        """Keep these variables at or above zero."""
        count = columns.stop - columns.start
        self.put(self.rows(Cone("nonnegative", count)).start, columns.start, Block.diagonal(np.full(count, -1.0)))

    def program(self, degenerate: bool = False) -> Program:
        """Return the finished program."""
        layout = _layout(tuple(self._places), tuple(self._cones), (self._height, self._width))
        cost, rhs = np.zeros(self._width), np.zeros(self._height)
        for columns, values in self._costs:
            cost[columns] += values
        for rows, values in self._sides:
            rhs[rows] = values
        return Program(layout, np.concatenate(self._values)[layout.order], cost, rhs, degenerate)
