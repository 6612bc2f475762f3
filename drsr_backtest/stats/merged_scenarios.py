"""Show near-identical points of a worst case as one. A solver's noise splits atoms, and the stored ones stay exact."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices

_SAME_POINT = 3e-4  # in return: about a pixel of a chart
_TYPICAL_DEVIATION = 0.01  # puts a residual shock, which is in deviations, on the scale of returns


def merge_near_points(values: Floats, cases: NDArray[Any]) -> tuple[Floats, Indices]:
    """Merge the near points of each case. Give the merged rows, worst first, and the position of each in `values`.

    The columns are probability, portfolio return, residual shock and the variables; `cases` labels each row's case.
    """
    order = np.lexsort((values[:, 1], cases))
    merged, kept = values[order], np.ones(len(order), dtype=bool)
    places, cases = np.nan_to_num(merged[:, 1:]), cases[order]
    places[:, 1] *= _TYPICAL_DEVIATION
    # Near points have about the same return, but other points may be sorted between them, so every gap is tried.
    for gap in range(1, int(np.unique(cases, return_counts=True)[1].max(initial=0))):
        near = (cases[gap:] == cases[:-gap]) & (np.abs(places[gap:] - places[:-gap]) <= _SAME_POINT).all(axis=1)
        for row in np.flatnonzero(near)[::-1].tolist():
            if kept[row] and kept[row + gap]:
                merged[row, 0] += merged[row + gap, 0]
                kept[row + gap] = False
    return merged[kept], order[kept]
