"""Atoms for degree 2 on an ellipsoid, with no further solve (Sturm and Zhang, 2003).

A semidefinite M with <G, M> >= 0 is a sum of v v' with v' G v >= 0 for each v. Where M is a moment matrix and G the
ellipsoid's form, each v is a multiple of (1, point) for a point inside.
"""

from bisect import bisect
from math import sqrt

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.symmetric import eigen


def decompose(matrix: Floats, form: Floats, total: float) -> Floats:
    """Split a moment matrix into the vectors v, as rows. Noise is judged against `total`, the mass of all pieces."""
    values, basis = eigen(matrix)
    first = min(bisect(values.tolist(), tolerances.THIN * total), len(values) - 1)
    factor = basis[:, first:] * np.sqrt(values[first:])
    margins, rotation = eigen(factor.T.dot(form).dot(factor))
    vectors: Floats = np.dot(_equalised(margins.tolist()), factor.dot(rotation).T)
    return vectors


def as_atoms(vectors: Floats) -> tuple[Floats, Floats]:
    """Convert rows sqrt(mass) x (1, point) into points and masses. A row with no mass gives the point 0."""
    heads = vectors[:, :1]
    return vectors[:, 1:] / np.where(heads, heads, np.inf), np.square(heads).ravel()


def _equalised(margins: list[float]) -> list[list[float]]:
    """Return an orthogonal matrix whose rows give every vector the same margin v' G v.

    The vectors start G-orthogonal, and only the last margin can be positive. Each plane rotation hands a share of
    it to one of the others.
    """
    share, carried = sum(margins) / len(margins), margins[-1]
    rows, carrier = [], [0.0] * (len(margins) - 1) + [1.0]
    for index, margin in enumerate(margins[:-1]):
        taken = min(max((share - margin) / (carried - margin), 0.0), 1.0) if carried > margin else 0.0
        sine, cosine = sqrt(taken), sqrt(1.0 - taken)
        row, carrier = [sine * entry for entry in carrier], [cosine * entry for entry in carrier]
        row[index], carrier[index] = cosine, -sine
        rows.append(row)
        carried += margin - share
    return [*rows, carrier]
