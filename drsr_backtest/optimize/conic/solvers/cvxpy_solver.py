"""Pass a program to any solver that CVXPY has installed."""

import warnings

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.optimize.conic.cones import pack, square
from drsr_backtest.optimize.conic.program import Program
from drsr_backtest.optimize.conic.solvers.protocol import Answer, failure


def installed() -> list[str]:
    """Return the names of CVXPY's solvers, in lower case."""
    import cvxpy as cp

    return [solver.lower() for solver in cp.installed_solvers()]


def solve(solver: str, program: Program, careful: bool) -> Answer:
    """Solve the program with the named solver. It keeps its own default settings, careful or not."""
    import cvxpy as cp

    x = cp.Variable(len(program.cost))
    matrix, constraints, start = program.matrix().tocsr(), [], 0
    for cone in program.layout.cones:
        rows = slice(start, start + cone.length)
        slack, start = program.rhs[rows] - matrix[rows] @ x, rows.stop
        if cone.kind == "semidefinite":
            positions, factors = square(cone.size)
            constraints.append(cp.multiply(cp.reshape(slack[positions.ravel()], factors.shape, "C"), factors) >> 0)
        elif cone.kind == "second_order":
            constraints.append(cp.SOC(slack[0], slack[1:]))
        else:
            constraints.append(-slack == 0 if cone.kind == "zero" else slack >= 0)
    problem = cp.Problem(cp.Minimize(program.cost @ x), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver.upper())
    except cp.SolverError as error:
        if "cannot solve" in str(error):
            raise InputError(f"The solver {solver!r} cannot take this program's cones. Use 'auto'.") from None
        return failure(f"{solver}: {error}")
    detail = f"{solver}: {problem.status}"
    duals = [constraint.dual_value for constraint in constraints]
    if x.value is None or any(dual is None for dual in duals):
        return failure(detail)._replace(status="infeasible" if problem.status.startswith("infeasible") else "failed")
    parts: list[Floats] = []
    for cone, dual in zip(program.layout.cones, duals, strict=True):
        pieces = dual if cone.kind == "second_order" else [pack(dual) if cone.kind == "semidefinite" else dual]
        parts.extend(np.ravel(piece) for piece in pieces)
    return Answer("solved", x.value, np.concatenate(parts), detail)
