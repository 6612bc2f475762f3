"""Log decisions and the optimizer's steps with `logging`. Nothing is above INFO, so by default it is silent.

`drsr_backtest.decisions` gets one record for each decision, with the optimizer's steps: at INFO if it is bounded or
falls back, else at DEBUG. Outside a decision, `drsr_backtest.optimize` gets each step at DEBUG.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
Records = list[tuple[int, str]]  # the level and the text of each

DECISIONS = logging.getLogger("drsr_backtest.decisions")
OPTIMIZER = logging.getLogger("drsr_backtest.optimize")


class _Held(NamedTuple):
    """The records that a worker keeps back for the process that sent its task, and the least level to keep."""

    level: int
    records: Records


_steps: ContextVar[list[str] | None] = ContextVar("steps", default=None)
_held: ContextVar[_Held | None] = ContextVar("held", default=None)


def step(message: str, *values: object) -> None:
    """Log one step of the optimizer. The message is formatted only if someone listens."""
    if (steps := _steps.get()) is None:
        OPTIMIZER.debug(message, *values, stacklevel=2)
    else:
        steps.append(message % values)


@contextmanager
def collected_steps() -> Iterator[list[str]]:
    """Collect the optimizer's steps in a list, until it is known whether the decision is worth a record."""
    steps: list[str] = []
    token = _steps.set(steps)
    try:
        yield steps
    finally:
        _steps.reset(token)


def log_level() -> int:
    """Return the least level at which a decision is logged."""
    held = _held.get()
    return DECISIONS.getEffectiveLevel() if held is None else held.level


def log_decision(severity: int, text: str) -> None:
    """Log one decision."""
    if (held := _held.get()) is None:
        DECISIONS.log(severity, "%s", text)
    elif severity >= held.level:
        held.records.append((severity, text))


def with_records(least: int, function: Callable[..., T], *arguments: Any, **named: Any) -> tuple[T, Records]:
    """Call a function in a worker, and return its result with its log records. `least` is the sender's log level."""
    token = _held.set(held := _Held(least, []))
    try:
        return function(*arguments, **named), held.records
    finally:
        _held.reset(token)


def replayed(answer: tuple[T, Records]) -> T:
    """Pass a worker's log records to this process's handlers, and return its result."""
    result, records = answer
    for severity, text in records:
        log_decision(severity, text)
    return result
