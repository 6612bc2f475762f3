"""QICS, an optional interior-point solver: the first choice for large matrices in few variables.

It factors the Schur complement, whose side is the number of variables. A relaxation above order 1 has far fewer
variables than its matrices have entries, so QICS reaches an accuracy there that SCS does not, and in less time.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.cones import square
from drsr_backtest.optimize.conic.program import Layout, Program
from drsr_backtest.optimize.conic.solvers.protocol import Answer, failure

INSTALL = 'in your copy of drsr-backtest, run: pip install ".[qics]"'

# One thread at a time runs QICS, since Numba's fallback threading layer ends the process if two use it at once.
_in_use = threading.Lock()


@cache
def installed() -> bool:
    """Return whether QICS is installed. It is not imported, as that takes a second."""
    return find_spec("qics") is not None


def solve(program: Program, careful: bool) -> Answer:
    """Solve the program with QICS."""
    try:
        import qics
    except (ImportError, RuntimeError) as error:  # Numba refuses a newer NumPy, and needs a folder for its cache.
        return failure(f"QICS cannot be imported: {error}")

    equalities, others = _row_maps(program.layout)
    matrix, rhs = program.matrix(), program.rhs[:, None]
    data = program.cost[:, None], equalities @ matrix, equalities @ rhs, others @ matrix, others @ rhs
    model = qics.Model(*data, _cones(program.layout))
    accuracy = tolerances.QICS_ACCURACY[careful]
    try:
        # QICS enlarges a diagonal until it can be factored, and only the overflow ends that loop after a breakdown.
        with _one_thread(), np.errstate(all="ignore", over="raise"):
            found = qics.Solver(model, verbose=0, tol_gap=accuracy, tol_feas=accuracy).solve()
    except (ArithmeticError, ValueError) as error:
        return failure(f"QICS: {error}")
    status = found["sol_status"]
    dual = (equalities.T @ found["y_opt"] + others.T @ found["z_opt"].vec).ravel()
    detail = f"QICS: {status}, {found['exit_status']}"
    if status.endswith("pinfeas"):
        return Answer("infeasible", found["x_opt"].ravel(), dual, detail)
    # A run that stalled often holds a good answer all the same; the certificate decides.
    return Answer("failed" if status.endswith("dinfeas") else "solved", found["x_opt"].ravel(), dual, detail)


@lru_cache(maxsize=16)
def _row_maps(layout: Layout) -> tuple[Any, Any]:
    """Return sparse matrices that turn the program's rows into QICS's equalities, and into the rows of `_cones`.

    QICS takes a symmetric matrix whole, row by row. Their transposes turn its multipliers back into the program's.
    """
    from scipy import sparse

    blocks, kinds = [], []
    for cone in layout.cones:
        block = sparse.identity(cone.length, format="csr")
        if cone.kind == "semidefinite":
            positions, factors = square(cone.size)
            block = sparse.diags(factors.ravel()) @ block[positions.ravel()]
        blocks.append(block)
        kinds += [cone.kind] * block.shape[0]
    rows = sparse.block_diag(blocks, format="csr")
    zero, nonnegative = np.equal(kinds, "zero"), np.equal(kinds, "nonnegative")
    return rows[zero], sparse.vstack([rows[nonnegative], rows[~zero & ~nonnegative]], format="csr")


def _cones(layout: Layout) -> list[Any]:
    """Make QICS's cones. All linear inequalities go into the first, since each cone costs a Schur complement."""
    from qics.cones import NonNegOrthant, PosSemidefinite, SecondOrder

    linear = sum(size for kind, size in layout.cones if kind == "nonnegative")
    cones = [NonNegOrthant(linear)] if linear else []
    for kind, size in layout.cones:
        if kind == "second_order":
            cones.append(SecondOrder(size - 1))
        elif kind == "semidefinite":
            cones.append(PosSemidefinite(size))
    return cones


@contextmanager
def _one_thread() -> Iterator[None]:
    """Keep Numba's loops to one thread, since a backtest shares the cores among its worker processes."""
    import numba

    with _in_use:
        threads = numba.get_num_threads()
        numba.set_num_threads(1)
        try:
            yield
        finally:
            numba.set_num_threads(threads)
