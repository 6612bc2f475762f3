"""What a solver is given, and what it returns."""

from typing import Literal, NamedTuple, Protocol

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.optimize.conic.program import Program


class Answer(NamedTuple):
    """What a solver claims. Nothing in it is trusted until the certificate has checked it."""

    status: Literal["solved", "infeasible", "failed"]
    primal: Floats
    dual: Floats  # where infeasible, the ray that is meant to prove it
    detail: str
    careful: bool = False


class Solver(Protocol):
    """A function that solves one program. It reports a breakdown as a failed answer, and prints nothing."""

    def __call__(self, program: Program, careful: bool, /) -> Answer:
        """Solve the program. `careful` asks for the most accurate settings in place of the quickest."""


def failure(detail: str) -> Answer:
    """Return the answer of a solver that found nothing."""
    return Answer("failed", np.empty(0), np.empty(0), detail)
