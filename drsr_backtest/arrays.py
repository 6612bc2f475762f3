"""Array types for annotations, and reductions that are faster than NumPy's own on tiny arrays."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]

# add_up(positions, values, length) sums values by position. NumPy's annotations say that bincount gives integers.
add_up = cast(Callable[[Indices, Floats, int], Floats], np.bincount)


def least(values: Floats) -> float:
    """Return `values.min()`, NaN included, without the cost of setting up a reduction."""
    return values.item(values.argmin())


def greatest(values: Floats) -> float:
    """Return `values.max()`, NaN included, without the cost of setting up a reduction."""
    return values.item(values.argmax())
