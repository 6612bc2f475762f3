"""Atoms for degree 2 on an ellipsoid, with no further solve (Sturm and Zhang, 2003).

A semidefinite M with <G, M> >= 0 is a sum of v v' with v' G v >= 0 for each v. Where M is a moment matrix and G the
ellipsoid's form, each v is a multiple of (1, point) for a point inside.
"""

from math import sqrt

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.optimize import tolerances


def rank_one_atoms(matrix: Floats, form: Floats, total: float) -> tuple[Floats, Floats]:
    """Points and masses with this moment matrix. `total` is the mass of all pieces, against which noise is judged."""
    values, basis = np.linalg.eigh(matrix)
    first = min(int(values.searchsorted(tolerances.NEGLIGIBLE * total)), len(values) - 1)
    factor = basis[:, first:] * np.sqrt(values[first:])
    margins, rotation = np.linalg.eigh(factor.T @ form @ factor)
    vectors = _equalised(margins.tolist()) @ (factor @ rotation).T
    heads = vectors[:, 0]
    if np.abs(heads).min() < 1e-150:  # only in a piece that is all noise
        vectors = vectors[np.abs(heads) >= 1e-150]
        heads = vectors[:, 0]
    return vectors[:, 1:] / heads[:, None], heads * heads


def _equalised(margins: list[float]) -> Floats:
    """An orthogonal matrix whose rows give every vector the same margin v' G v.

    The vectors start G-orthogonal, and only the last margin can be positive. Each plane rotation hands a share of
    it to one of the others.
    """
    count = len(margins)
    share, carried = sum(margins) / count, margins[-1]
    rotation = np.zeros((count, count))
    carrier = rotation[-1]
    carrier[-1] = 1.0
    for index, margin in enumerate(margins[:-1]):
        taken = min(max((share - margin) / (carried - margin), 0.0), 1.0) if carried > margin else 0.0
        sine, cosine = sqrt(taken), sqrt(1.0 - taken)
        rotation[index] = sine * carrier
        rotation[index, index] = cosine
        carrier *= cosine
        carrier[index] = -sine
        carried += margin - share
    return rotation
