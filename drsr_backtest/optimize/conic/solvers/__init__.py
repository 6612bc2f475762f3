"""Choose a solver for an assembled program, and run it.

To add a solver, write a module with a function that fits `protocol.Solver`, and list it in `SOLVERS`.
"""

from functools import partial
from time import perf_counter
from typing import NamedTuple

import numpy as np

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.log import step
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.program import Program
from drsr_backtest.optimize.conic.solvers import clarabel_solver, cvxpy_solver, qics_solver, scs_solver
from drsr_backtest.optimize.conic.solvers.protocol import Answer, Solver

# Any other name goes to CVXPY.
SOLVERS: dict[str, Solver] = {
    "clarabel": clarabel_solver.solve,
    "scs": scs_solver.solve,
    "qics": qics_solver.solve,
}


class Attempt(NamedTuple):
    """A solver's name, and whether it should trade speed for accuracy."""

    solver: str
    careful: bool = False


def check_solver(name: str) -> str:
    """Refuse a solver that is not installed, and return its name in lower case."""
    if name.lower() == "qics" and not qics_solver.installed():
        raise InputError(f"The solver 'qics' is not installed. To get it, {qics_solver.INSTALL}")
    if name.lower() not in ("auto", *SOLVERS):
        known = list(dict.fromkeys(["auto", *SOLVERS, *cvxpy_solver.installed()]))
        if name.lower() not in known:
            raise InputError(f"The solver {name!r} is not installed. {suggestion(name, known)}")
    return name.lower()


def attempts(solver: str, side: int, careful: bool = False, unknowns: float = np.inf) -> list[Attempt]:
    """List what to try, in turn, on a program whose largest matrix has this side.

    Give the count of `unknowns` where it is far below that of the matrices' entries, as QICS gains from that.
    """
    if solver != "auto":
        return [Attempt(solver, careful), Attempt(solver, not careful)] if solver in SOLVERS else [Attempt(solver)]
    if suits_qics(side, unknowns) and qics_solver.installed():
        return [Attempt("qics", careful=True), Attempt("scs", careful)]
    first, second = ("clarabel", "scs") if side < tolerances.SCS_FROM_SIDE else ("scs", "clarabel")
    tries = attempts(first, side, careful)
    return [*tries, Attempt(second, True)] if side <= tolerances.MAX_CLARABEL_SIDE else tries


def suits_qics(side: int, unknowns: float) -> bool:
    """Return whether `auto` gives such a program to QICS, where that is installed."""
    return side >= tolerances.SCS_FROM_SIDE and unknowns <= tolerances.MAX_QICS_UNKNOWNS


def run(program: Program, attempt: Attempt) -> Answer:
    """Solve the program once."""
    if not attempt.careful:
        values, cost, rhs = (
            numbers + tolerances.GRID - tolerances.GRID for numbers in (program.values, program.cost, program.rhs)
        )
        program = Program(program.layout, values, cost, rhs, program.degenerate)
    solver = SOLVERS.get(attempt.solver) or partial(cvxpy_solver.solve, attempt.solver)
    start, answer = perf_counter(), solver(program, attempt.careful)
    settings, took = "careful" if attempt.careful else "quick", 1e3 * (perf_counter() - start)
    step("%s (%s settings, %d rows, %d columns, %.1f ms)", answer.detail, settings, *program.layout.shape, took)
    numbers = np.concatenate([answer.dual, answer.primal]) if answer.status == "solved" else answer.dual
    sane = np.abs(numbers).max(initial=0.0) < tolerances.DIVERGED
    return answer._replace(status=answer.status if sane else "failed", careful=attempt.careful)
