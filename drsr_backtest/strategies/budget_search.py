"""Find the point of a strategy's frontier that has the most expected return within its budgets.

Each point is a checked solve with a floor on the return, and Brent's method finds the floor that spends a budget.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from drsr_backtest.errors import SolveError
from drsr_backtest.limits.constraint import LimitCheck
from drsr_backtest.models.protocol import Minimum
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.program import Program
from drsr_backtest.strategies.subset_search import bounded_by
from drsr_backtest.wording import listed

# A budget counts as spent within this share of it. A forecast depends on the weights, which are less exact than a risk.
_RISK_SPENT, _FORECAST_SPENT = 1e-5, 1e-4
# A frontier whose yearly returns differ by less than this is one point.
_ROUNDING = 1e-7
_MOST_SOLVES = 30
# The one budget that more cash can mend, where the least risk is over it.
_VOLATILITY = "max_volatility"
# Few assets are chosen for these shares of the way from the least risk's return to the aim, until a choice fits.
_SHARES_OF_THE_AIM = (1.0, 0.8, 0.5)

_NO_TRADE_OFF = Notice(
    "budget-without-trade-off",
    "The least risk already has the greatest expected return, so the budget was not used. A shrinkage can give all "
    "assets one mean. Give expected_returns, or let the cash vary with min_cash and max_cash.",
)


class Point(NamedTuple):
    """A point of the frontier: its floor on the yearly return, its optimum, and how that stands to each budget."""

    floor: float | None
    found: Minimum
    checks: list[LimitCheck]

    @property
    def is_within(self) -> bool:
        """Whether it keeps every budget."""
        return all(check.excess <= 0 for check in self.checks)


def within_budgets(program: Program, max_risk: float | None) -> Point:
    """Return the point with the most expected return within all budgets, or else that of least risk, with a notice."""
    point = _with_few_assets(program, max_risk) if program.positions else _Frontier(program, max_risk).best()
    if over := [check.key for check in point.checks if check.excess > 0]:
        text = f"Even the portfolio of least risk was over {listed(over)}, so that portfolio was taken."
        return point._replace(found=replace(point.found, notices=(*point.found.notices, Notice("over-budget", text))))
    return point


def _with_few_assets(program: Program, max_risk: float | None) -> Point:
    """Choose the assets for the return that the budgets allow on all of them, and then spend the budgets on those.

    If those cannot meet the budgets, assets are chosen for a lower return, and at last for the least risk.
    """
    frontier = _Frontier(program.relaxed(), max_risk)
    point = frontier.best()
    positions = program.positions
    if positions is None or positions.allow(point.found.weights):
        return point
    lowest, aim = frontier.lowest, point.floor
    floors = [] if aim is None else [lowest + share * (aim - lowest) for share in _SHARES_OF_THE_AIM]
    for floor in [*floors, None]:
        chosen = program.on_positions_of(program.solve(floor).weights)
        if (point := _Frontier(chosen, max_risk).best()).is_within:
            break
    floor = point.floor and min(point.floor, chosen.greatest_return)
    return point._replace(found=bounded_by(program.relaxed().solve(floor), point.found, program.portfolios))


class _Frontier:
    """One program's frontier. `lowest` is the least risk's return."""

    def __init__(self, program: Program, max_risk: float | None) -> None:
        self._program, self._max_risk = program, max_risk
        self._least = self._solve(program, None)
        self.lowest = float(program.expected_returns @ self._least.found.weights)

    def best(self) -> Point:
        """Return the point with the greatest floor that keeps the budgets, or else a point of least risk."""
        least, highest = self._least, self._program.greatest_return
        if not least.is_within:
            return self._with_more_cash() or least
        if _overspent(least.checks) == 0:
            return least
        if highest - self.lowest <= _ROUNDING:
            return least._replace(found=replace(least.found, notices=(*least.found.notices, _NO_TRADE_OFF)))
        return _last_within(partial(self._solve, self._program), self.lowest, highest, {self.lowest: least}) or least

    def _with_more_cash(self) -> Point | None:
        """Return the portfolio of least risk with just enough cash to keep the budgets, if there is one.

        The least risk need not hold all the cash that it may: its risk can be negative, or relative to a benchmark.
        """
        program, least = self._program, self._least
        if not program.portfolios.cash or any(check.excess > 0 and check.key != _VOLATILITY for check in least.checks):
            return None

        def solve(invested: float) -> Point:
            return self._solve(program.investing_at_most(invested), None)

        start, end = program.least_invested, float(least.found.weights[: len(program.feasible.assets)].sum())
        point = _last_within(solve, start, end, {end: least}, only=_VOLATILITY) if end - start > _ROUNDING else None
        return point if point and point.is_within else None

    def _solve(self, program: Program, floor: float | None) -> Point:
        found, feasible = program.solve(floor), program.feasible
        checks = feasible.budget_checks(found.weights[: len(feasible.assets)])
        if (limit := self._max_risk) is not None:
            checks.insert(0, LimitCheck("max_risk", "", limit, found.risk, found.risk - limit))
        return Point(floor, found, checks)


def _last_within(
    solve: Callable[[float], Point], start: float, end: float, known: Mapping[float, Point], only: str | None = None
) -> Point | None:
    """Return the point nearest to `end` that keeps the budgets, or None if not even that at `start` keeps them.

    Args:
        solve: gives the point for a number from `start` to `end`.
        known: the points that are solved already.
        only: the one budget that counts, if not all do.
    """
    from scipy.optimize import brentq

    points: dict[float, Point | None] = dict(known)

    def overspent(at: float) -> float:
        if at not in points:
            try:
                points[at] = solve(at)
            except SolveError:  # At the very end of a frontier the limits may leave a solver no room.
                points[at] = None
        if (point := points[at]) is None:
            return 1.0
        return _overspent([check for check in point.checks if only in (None, check.key)])

    if overspent(start) < 0 and overspent(end) > 0:
        brentq(overspent, start, end, xtol=_ROUNDING / 100, maxiter=_MOST_SOLVES, disp=False)
    within = [at for at in points if overspent(at) <= 0]
    return points[max(within)] if within else None


def _overspent(checks: list[LimitCheck]) -> float:
    """Return the share by which a point is over its tightest budget. It is 0 once that is spent."""
    shares = [(check.excess / check.limit, _spent_within(check)) for check in checks]
    if all(share <= 0 for share, _ in shares) and any(share >= -tolerance for share, tolerance in shares):
        return 0.0
    return max(share + tolerance / 2 for share, tolerance in shares)


def _spent_within(check: LimitCheck) -> float:
    return _RISK_SPENT if check.key == "max_risk" else _FORECAST_SPENT
