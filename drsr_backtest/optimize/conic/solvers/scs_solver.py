"""SCS, a first-order solver: the first choice for large matrices."""

import contextlib
import io
from functools import lru_cache
from typing import Any

import numpy as np

from drsr_backtest.arrays import Indices
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.cones import square
from drsr_backtest.optimize.conic.program import Layout, Program
from drsr_backtest.optimize.conic.solvers.protocol import Answer


@lru_cache(maxsize=16)
def _row_order(layout: Layout) -> tuple[Indices, dict[str, Any]]:
    """Return the order of rows and the cones in SCS's form: sorted by kind, with matrices as upper triangles."""
    rows: dict[str, list[Indices]] = {"zero": [], "nonnegative": [], "second_order": [], "semidefinite": []}
    sizes: dict[str, list[int]] = {kind: [] for kind in rows}
    start = 0
    for cone in layout.cones:
        matrix = cone.kind == "semidefinite"
        rows[cone.kind].append(
            start + (square(cone.size)[0][np.triu_indices(cone.size)] if matrix else np.arange(cone.size))
        )
        sizes[cone.kind].append(cone.size)
        start += cone.length
    cones = {
        "z": sum(sizes["zero"]),
        "l": sum(sizes["nonnegative"]),
        "q": sizes["second_order"],
        "s": sizes["semidefinite"],
    }
    return np.concatenate([part for parts in rows.values() for part in parts]), cones


def solve(program: Program, careful: bool) -> Answer:
    """Solve the program with SCS."""
    import scs

    order, cones = _row_order(program.layout)
    matrix = program.matrix()[order]
    matrix.sort_indices()
    accuracy, limit = tolerances.SCS_ACCURACY[careful], 20_000 if careful else 10_000
    # On large matrices SCS's own choice of scale drifts to its floor, and takes several times the iterations.
    fixed = not careful and max(cones["s"], default=0) > tolerances.SMALL_SIDE
    options = {"eps_abs": accuracy, "eps_rel": accuracy, **({"scale": 0.01, "adaptive_scale": False} if fixed else {})}
    data = {"A": matrix, "b": program.rhs[order], "c": program.cost}
    with contextlib.redirect_stdout(io.StringIO()):  # SCS prints its failures even when told to be quiet
        found = scs.SCS(data, cones, max_iters=limit, verbose=False, **options).solve()
    status = found["info"]["status"]
    if status == "interrupted":  # SCS catches Ctrl-C itself
        raise KeyboardInterrupt
    dual = np.empty(len(order))
    dual[order] = found["y"]
    if status.startswith("infeasible"):
        return Answer("infeasible", found["x"], dual, f"SCS: {status}")
    return Answer("solved" if status.startswith("solved") else "failed", found["x"], dual, f"SCS: {status}")
