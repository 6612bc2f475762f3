"""Declare the flag `--verbose`, which every command that solves takes."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from drsr_backtest.cli.console import say
from drsr_backtest.cli.shared_flags import Command, flag, with_flags
from drsr_backtest.log import DECISIONS, OPTIMIZER

_HELP = "Show the solver's steps behind each decision that is bounded or falls back. Twice: behind every decision."


def with_verbose(command: Command) -> Command:
    """Return the command with a flag `--verbose`, which prints the solver's log on stderr."""

    def flagged(*arguments: Any, verbose: int = 0, **named: Any) -> None:
        with _shown(logging.INFO if verbose == 1 else logging.DEBUG) if verbose else nullcontext():
            command(*arguments, **named)

    return with_flags(command, flagged, [flag("verbose", int, 0, "-v", count=True, show_default=False, help=_HELP)])


class _ToStderr(logging.Handler):
    """Prints log records on stderr, and remembers whether there were any."""

    def __init__(self) -> None:
        super().__init__()
        self.silent = True

    def emit(self, record: logging.LogRecord) -> None:
        self.silent = False
        say(record.getMessage())


@contextmanager
def _shown(level: int) -> Iterator[None]:
    """Print the decisions' log from this level up during the block, and say so if there was nothing to print."""
    handler, before = _ToStderr(), {logger: logger.level for logger in (DECISIONS, OPTIMIZER)}
    DECISIONS.setLevel(level)
    OPTIMIZER.setLevel(logging.DEBUG)
    for logger in before:
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger, previous in before.items():
            logger.removeHandler(handler)
            logger.setLevel(previous)
    if handler.silent and level == logging.INFO:
        say("No decision that was made now was bounded or fell back. Give --verbose twice to see every decision.")
