"""`drsr solve`: solve one problem file, and print the checked answer."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drsr_backtest.cli.console import show_notices, show_table
from drsr_backtest.json_values import to_json

if TYPE_CHECKING:
    from collections.abc import Sequence

    from drsr_backtest.optimize.solution import Solution

_SCENARIOS_SHOWN = 20


def solve(
    problem: Annotated[Path, typer.Argument(metavar="PROBLEM.json", help="Returns, support, moments, loss and level.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON, at full precision.")] = False,
    solver: Annotated[
        str, typer.Option(help="auto, clarabel, scs, qics, or any solver that CVXPY has installed.")
    ] = "auto",
    max_order: Annotated[
        int | None, typer.Option(help="The highest order of relaxation. [default: two above the first]")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="Stop once the bounds are within this share of the risk, such as 0.01.")
    ] = None,
    seed: Annotated[int, typer.Option(help="For the random choices that recover the worst case.")] = 0,
) -> None:
    """Solve one problem, and check its answer."""
    from drsr_backtest.optimize.problem import problem as problems

    given = problems.Problem.from_file(problem)
    solution = problems.solve(given, solver=solver, max_order=max_order, tolerance=tolerance, seed=seed)
    if as_json:
        print(to_json(solution.to_dict(), indent=2))
    else:
        _show(solution, given.factors)
    show_notices(solution.notices)


def _show(solution: "Solution", factors: "Sequence[str] | None") -> None:
    """Print a solution's status, bounds, weights and worst case."""
    gap, tolerance, case = solution.certificate.gap, solution.certificate.tolerance, solution.worst_case
    if solution.status == "certified":
        print(f"Status       certified: the bounds are {gap:.1e} apart, within {tolerance:.1e}")
    else:
        print("Status       bounded: the risk is a valid upper bound, but these weights are not shown to be the best")
    print(f"Risk         {solution.risk:.8g}")
    print(f"Lower bound  {'none found' if solution.lower_bound is None else format(solution.lower_bound, '.8g')}")
    print(f"Order        {solution.order}\n")
    show_table(["Asset", "Weight"], ([asset, f"{weight:.4f}"] for asset, weight in solution.weights.items()))
    if case is None:
        return
    names = factors or [f"f{index + 1}" for index in range(case.points.shape[1])]
    likeliest = case.probabilities.argsort()[::-1][:_SCENARIOS_SHOWN]
    rows = ([f"{case.probabilities[row]:.4g}", *(f"{value:.5g}" for value in case.points[row])] for row in likeliest)
    print()
    show_table(["Probability", *names], rows, "Worst case" if solution.status == "certified" else "Worst case found")
    if len(case.points) > _SCENARIOS_SHOWN:
        print(f"... and {len(case.points) - _SCENARIOS_SHOWN} less likely points, which --json lists.")
