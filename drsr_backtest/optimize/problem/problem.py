"""One problem as users state it, in Python or in a JSON file, and the function that solves it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.optimize.conic.solvers import check_solver
from drsr_backtest.optimize.model.model import Model
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.problem.settings import ProblemKeys, ProblemSettings, SolveOptions, build_model
from drsr_backtest.presets import read_text, too_deep
from drsr_backtest.validation import parse
from drsr_backtest.wording import option

if TYPE_CHECKING:
    from drsr_backtest.optimize.solution import Solution

_MAX_FILE_BYTES = 64 * 2**20


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Find the long-only weights with the least worst-case shortfall risk. The fields are the problem file's keys.

    Attributes:
        degree: of the returns, as polynomials of the factors.
        returns: each asset's coefficients over 1, f1 .. fp, f1^2, f1 f2, .., fp^degree.
        support: a table of kind `box`, `ellipsoid` or `polynomials`.
        moments: `lower` and `upper` bounds, further `constraints`, and their `degree` if it differs.
        loss: `slopes` and `intercepts`, or a table of kind `expectile`, `hinge` or `exponential`.
        level: the expected loss that is acceptable.
        factors: names for the factors, used when an answer is printed.
        model: the checked problem as arrays. It is computed from the other fields.

    Raises:
        InputError: a table is malformed, the support is empty or unbounded, or the problem is too large.

    Example:
        Two assets that depend on one factor, whose mean and second moment are known within bounds:

        >>> problem = Problem(
        ...     degree=1,
        ...     returns={"stocks": [0.004, 1.0], "hedge": [0.0, -0.5]},
        ...     support={"kind": "box", "lower": [-0.2], "upper": [0.2]},
        ...     moments={"lower": [-0.001, 0.0003], "upper": [0.003, 0.0005]},
        ...     loss={"kind": "expectile", "q": 0.85},
        ... )
        >>> {asset: round(weight, 3) for asset, weight in solve(problem).weights.items()}
        {'stocks': 0.333, 'hedge': 0.667}
    """

    degree: int
    returns: Mapping[str, Sequence[float] | Floats]
    support: Mapping[str, Any]
    moments: Mapping[str, Any]
    loss: Mapping[str, Any]
    level: float = 0.0
    factors: Sequence[str] | None = None
    model: Model = field(init=False, repr=False)

    def __post_init__(self) -> None:
        table = {key: getattr(self, key) for key in ProblemSettings.model_fields}
        object.__setattr__(self, "model", build_model(parse(ProblemSettings, table)))

    @classmethod
    def from_file(cls, path: str | Path) -> "Problem":
        """Read the JSON file at `path`, whose keys are the fields of this class."""
        path = Path(path)
        if path.is_file() and path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(f"{path} is too large: the limit is {_MAX_FILE_BYTES >> 20} MB. Is it a problem file?")
        text = read_text(path)
        try:
            table = json.loads(text, object_pairs_hook=_unique_keys)
            # Problem checks the values. To read them twice would double the time to refuse a huge file.
            parse(ProblemKeys, dict.fromkeys(table) if isinstance(table, dict) else table)
            return cls(**table)
        except RecursionError:
            raise too_deep(path) from None
        except json.JSONDecodeError as error:
            raise InputError(f"{path} is not valid JSON: {error}. Correct that line.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"The key {key!r} is given twice. Remove or rename one.")
        table[key] = value
    return table


def solve(
    problem: Problem,
    *,
    solver: str = "auto",
    max_order: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
) -> "Solution":
    """Solve a problem and check the answer.

    Args:
        problem: the returns, the ambiguity set, the loss and the level.
        solver: `auto`, `clarabel`, `scs`, `qics`, or any solver that CVXPY has installed.
        max_order: the highest order of relaxation to try; by default two above the first.
        tolerance: stop once the bounds are within this share of the risk, such as 0.01 for 1%. The status is then
            `bounded`. It saves most of the time at degree 4. Unset, the bounds must meet.
        seed: for the random starts and generic objectives that recover the worst case.

    Returns:
        The weights, both bounds on their risk, and a worst-case distribution.

    Raises:
        InputError: the ambiguity set is empty.
        SolveError: no upper bound could be verified.

    Example:
        Scarf's bound: the cash that keeps the expected shortfall of a return with mean 0 and deviation 2% within
        0.5% is 0.02^2 / (4 x 0.005) - 0.005.

        >>> problem = Problem(
        ...     degree=1,
        ...     returns={"stocks": [0.0, 1.0]},
        ...     support={"kind": "box", "lower": [-1.0], "upper": [1.0]},
        ...     moments={"lower": [0.0, 0.0004], "upper": [0.0, 0.0004]},
        ...     loss={"kind": "hinge"},
        ...     level=0.005,
        ... )
        >>> solution = solve(problem)
        >>> solution.status, round(solution.risk, 6)
        ('certified', 0.015)
    """
    # Imported here, so that a bad or oversized problem is refused without waiting for SciPy.
    from drsr_backtest.optimize.hierarchy import solve_model

    if not isinstance(problem, Problem):
        raise InputError(
            f"solve needs a Problem, not a {type(problem).__name__}. Use Problem(...) or Problem.from_file(...)."
        )
    parse(SolveOptions, {"solver": solver, "max_order": max_order, "tolerance": tolerance, "seed": seed}, spell=option)
    if max_order is not None and max_order < (first := ScaledModel(problem.model).first_order):
        raise InputError(f"{option('max_order')} is {max_order}, but this problem starts at order {first}. Raise it.")
    return solve_model(problem.model, check_solver(solver), max_order, seed, tolerance=tolerance, careful=True)
