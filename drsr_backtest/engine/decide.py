"""From a window and its holdings to a checked decision, for the engine, today's weights and the hosts alike."""

import logging
import math
import sysconfig
import time
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from drsr_backtest.arrays import Floats
from drsr_backtest.engine.answers import read_weights
from drsr_backtest.engine.windows import day
from drsr_backtest.errors import DRSRError, InputError, SolveError
from drsr_backtest.limits.constraint import LimitCheck
from drsr_backtest.limits.fallback import fall_back
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.log import collected_steps, log_decision, log_level
from drsr_backtest.models.protocol import Promise, Scenarios
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.strategies.protocol import SUM_TOLERANCE, Allocation, DetailedAllocation, Strategy
from drsr_backtest.strategies.window import Window, holdings_of

STATUSES = ("ok", "certified", "bounded")
_PACKAGE = Path(__file__).parents[1]


class StrategyError(DRSRError):
    """A strategy raised something other than SolveError. Its own exception is the cause of this one."""


@dataclass(slots=True)
class Decision:
    """What to trade to, with the numbers that the strategy gave. NaN stands for a figure not given."""

    weights: Floats | None  # in the order of the window's assets; None keeps the holdings
    status: str = "ok"
    risk: float = math.nan
    lower_bound: float = math.nan
    order: float = math.nan
    r_squared: float = math.nan
    promise: Promise | None = None
    scenarios: Scenarios | None = None
    notices: tuple[Notice, ...] = ()
    reason: str = ""  # of a fallback
    failed: bool = False  # the strategy gave no answer, so any weights are those of the fallback rule
    bad_input: bool = False  # that is the fault of the data or the settings
    limits: FeasibleSet | None = None  # on the window's assets
    target_checks: tuple[LimitCheck, ...] = ()  # how the weights stand to any budget, or to min_return
    cash: float = 0.0  # the share that the strategy chose, in this answer or else in its last

    def checks(self, weights: Floats, holdings: Floats) -> list[LimitCheck]:
        """Compare a trade from the holdings to these weights with each limit that the user stated.

        Budgets and `min_return` are judged on the strategy's own weights. Where it has none, as in a fallback, the
        budgets are judged on the given ones.
        """
        if self.limits is None or (stated := self.limits.stated) is None:
            return list(self.target_checks)
        targets = stated.budget_checks(weights) if self.failed or self.weights is None else self.target_checks
        return [*stated.checks(weights, holdings), *stated.missed, *targets]

    def keeps(self, check: LimitCheck) -> bool:
        """Return whether one of the `checks` passes, to within the solver's accuracy."""
        return check.excess <= (FeasibleSet if self.limits is None else self.limits).accuracy

    @property
    def is_rescalable(self) -> bool:
        """Whether the weight of an asset that stops before the trade goes to the others, and not to cash."""
        if self.failed:
            return self.limits is None or self.limits.is_simplex
        return not self.cash


def decide(strategy: Strategy, window: Window, name: str, date: object, last_cash: float = 0.0) -> Decision:
    """Ask the strategy, and return its checked answer, or the fallback if it raises SolveError.

    Args:
        name, date: serve only to label an error or a log record.
        last_cash: the `cash` of the strategy's last decision. A fallback does not spend cash that was chosen.
    """
    if log_level() > logging.INFO:
        return _decide(strategy, window, name, date, last_cash)
    with collected_steps() as steps:
        start, decision = time.perf_counter(), _decide(strategy, window, name, date, last_cash)
    head = f"Strategy {name!r} on {day(date)}: {decision.status} after {1e3 * (time.perf_counter() - start):.1f} ms."
    severity = logging.INFO if decision.status in ("bounded", "fallback") else logging.DEBUG
    log_decision(severity, "\n  ".join([f"{head} {decision.reason}".rstrip(), *steps]))
    return decision


def _decide(strategy: Strategy, window: Window, name: str, date: object, last_cash: float) -> Decision:
    try:
        answer = strategy.allocate(window)
    except SolveError as error:
        decision = undecided(error, last_cash)
        decision.limits = _limits_behind(error, window)
        decision.weights, decision.notices = fall_back(decision.limits, holdings_of(window), buy=not last_cash)
        return decision
    except InputError as error:
        raise InputError(f"Strategy {name!r} on {day(date)}: {error}") from error
    except (Exception, SystemExit) as error:
        raise StrategyError(_their_failure(error, name, date)) from error
    try:
        return checked(answer, window)
    except InputError as error:
        raise InputError(f"Strategy {name!r} on {day(date)}: {error}") from None


def undecided(error: SolveError, last_cash: float) -> Decision:
    """Return the decision that keeps the holdings, because of an error."""
    reason, bad_input = str(error) or "No reason given.", isinstance(error, InputError)
    return Decision(None, "fallback", reason=reason, failed=True, bad_input=bad_input, cash=last_cash)


def checked(answer: object, window: Window) -> Decision:
    """Check a strategy's answer, and return it as a decision. An InputError says what is wrong with it."""
    decision = Decision(read_weights(answer, window.assets))
    if not isinstance(answer, Allocation):
        return decision
    if not isinstance(answer.status, str) or answer.status not in STATUSES:
        raise InputError(f"its status is {answer.status!r}. Use one of: {', '.join(STATUSES)}.")
    decision.status = answer.status
    decision.cash = float(answer.cash) if abs(answer.cash) > SUM_TOLERANCE else 0.0  # 1 - sum(weights) is seldom 0
    decision.risk, decision.lower_bound = _figure("risk", answer.risk), _figure("lower_bound", answer.lower_bound)
    if isinstance(answer, DetailedAllocation):
        decision.promise, decision.scenarios = answer.promise, answer.scenarios
        decision.notices = tuple(map(as_notice, answer.notices))
        decision.limits, decision.target_checks = _on_window(answer.limits, window), answer.target_checks
        decision.order = _figure("order", answer.solution and answer.solution.order)
        decision.r_squared = _figure("r_squared", answer.r_squared)
        if answer.fallback:
            decision.status, decision.reason = "fallback", answer.fallback
    return decision


def _figure(name: str, value: Any) -> float:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError):
        raise InputError(f"its {name} is of type {type(value).__name__}. Give one number, or None.") from None


def _limits_behind(error: BaseException | None, window: Window) -> FeasibleSet | None:
    """Return the limits of the optimizer that failed, also where a user's wrapper raised another error for it."""
    while isinstance(error, SolveError):
        if isinstance(error.limits, FeasibleSet):
            return _on_window(error.limits, window)
        error = error.__context__
    return None


def _on_window(limits: FeasibleSet | None, window: Window) -> FeasibleSet | None:
    """Return the limits in the order of the window's assets, or None if a wrapper applied them to other assets."""
    if limits is None or limits.assets == window.assets:
        return limits
    return limits.on(window.assets) if set(limits.assets) == set(window.assets) else None


def _their_failure(error: BaseException, name: str, date: object) -> str:
    """Describe a strategy's exception, with the last line of the user's own code that it passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    outside = [frame for frame in frames if not Path(frame.filename).is_relative_to(_PACKAGE)]
    # An installed strategy lies among the libraries, but it is the first file that the call entered.
    theirs = [
        frame
        for frame in outside
        if frame.filename == outside[0].filename
        or (Path(frame.filename).is_absolute() and not _is_library(frame.filename))
    ]
    frame = (theirs or frames)[-1]
    what = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    return (
        f"Strategy {name!r} failed on {day(date)} with {what}\n"
        f'  File "{frame.filename}", line {frame.lineno}, in {frame.name}\n'
        + (f"    {frame.line}\n" if frame.line else "")
        + "Correct the strategy, or have it raise drsr_backtest.SolveError to keep its holdings for that period."
    )


def _is_library(filename: str) -> bool:
    """Return whether a file belongs to a library, which may be installed for the user or in a parent environment."""
    installed = not {"site-packages", "dist-packages"}.isdisjoint(Path(filename).parts)
    return installed or filename.startswith(sysconfig.get_path("stdlib"))
