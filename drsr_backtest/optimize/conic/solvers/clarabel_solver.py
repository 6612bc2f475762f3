"""Clarabel, an interior-point solver: the first choice for small matrices."""

import threading
from typing import Any

import numpy as np

from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.program import Program
from drsr_backtest.optimize.conic.solvers.protocol import Answer, failure
from drsr_backtest.optimize.conic.solvers.stderr import hold_stderr

# A solver is reused for programs of up to this many rows. Larger ones gain little, and would hold much memory.
_REUSE_UP_TO_ROWS = 1500
_REUSED_SOLVERS = 48

_reused = threading.local()


def solve(program: Program, careful: bool) -> Answer:
    """Solve the program with Clarabel."""
    try:
        found = hold_stderr(_solver_for(program, careful).solve)
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how Clarabel reports a breakdown of its linear algebra
            raise
        _reused.solvers = {}
        return failure(f"Clarabel: {error}")
    status = str(found.status)
    detail, primal, dual = f"Clarabel: {status}", np.array(found.x), np.array(found.z)
    if "PrimalInfeasible" in status:
        return Answer("infeasible", primal, dual, detail)
    # A run that stalled often holds a good answer all the same; the certificate decides.
    return Answer("failed" if "DualInfeasible" in status else "solved", primal, dual, detail)


def _solver_for(program: Program, careful: bool) -> Any:
    """Reuse or make a solver for the program. Without equilibration, a reused one gives a new one's digits."""
    if careful or program.degenerate or program.layout.shape[0] > _REUSE_UP_TO_ROWS:
        return _new_solver(program, careful)
    solvers = _reused.__dict__.setdefault("solvers", {})
    solver = solvers.pop(program.layout, None)
    if solver is None:
        solver = _new_solver(program, careful)
    else:
        solver.update(A=program.values.tolist(), q=program.cost.tolist(), b=program.rhs.tolist())
    solvers[program.layout] = solver
    if len(solvers) > _REUSED_SOLVERS:
        del solvers[next(iter(solvers))]
    return solver


def _new_solver(program: Program, careful: bool) -> Any:
    import clarabel
    from scipy import sparse

    settings = clarabel.DefaultSettings()
    settings.verbose = settings.presolve_enable = settings.chordal_decomposition_enable = False
    settings.max_threads = 1
    settings.equilibrate_enable = careful
    # Refinement doubles the time of a small program, and only second-order cones and large matrices need it.
    delicate = any(
        kind == "second_order" or (kind == "semidefinite" and size > tolerances.SMALL_SIDE)
        for kind, size in program.layout.cones
    )
    settings.iterative_refinement_enable = careful or (delicate and not program.degenerate)
    if program.degenerate and not careful:
        settings.static_regularization_constant = tolerances.DEGENERATE_REGULARISATION
    accuracy = program.accuracy or tolerances.CLARABEL_ACCURACY[careful]
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = accuracy
    makers = {
        "zero": clarabel.ZeroConeT,
        "nonnegative": clarabel.NonnegativeConeT,
        "second_order": clarabel.SecondOrderConeT,
        "semidefinite": clarabel.PSDTriangleConeT,
    }
    cones = [makers[cone.kind](cone.size) for cone in program.layout.cones]
    no_quadratic = sparse.csc_matrix((len(program.cost), len(program.cost)))
    return clarabel.DefaultSolver(no_quadratic, program.cost, program.matrix(), program.rhs, cones, settings)
