"""The strategies of a run: checked before any work is done, and left out if they fail and nobody chose them."""

import re
from collections.abc import Mapping

from drsr_backtest.errors import InputError
from drsr_backtest.strategies.custom import as_strategy, check_strategy
from drsr_backtest.strategies.description import describe
from drsr_backtest.strategies.optional import left_out, optional_names, too_slow
from drsr_backtest.strategies.protocol import RunInfo, Strategy

_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")  # tables lose a trailing NUL, and a lone surrogate is not UTF-8


class Roster:
    """The strategies that a run still has. Their names are checked, and functions are wrapped as objects.

    Attributes:
        strategies: those that are still in the run, by name.
        optional: the names of those that it can do without.
        notices: why each of the others was left out.
    """

    def __init__(self, strategies: Mapping[str, object]) -> None:
        if not isinstance(strategies, Mapping) or not strategies:
            raise InputError('strategies must map at least one name to a strategy, as in {"drsr": DRSR()}.')
        self.strategies = {name: _checked(name, strategy) for name, strategy in strategies.items()}
        self.optional = optional_names(strategies)
        self.notices: list[str] = []

    def check(self, run: RunInfo) -> None:
        """Let each strategy refuse a run that its settings cannot serve."""
        for name, strategy in list(self.strategies.items()):
            if self.can_spare(name) and (notice := too_slow(describe(strategy)["model"], len(run.assets))):
                del self.strategies[name]
                self.notices.append(notice)
                continue
            try:
                check_strategy(strategy, run)
            except InputError as error:
                reason = f"Strategy {name!r}: {error}"
                if not self.can_spare(name):
                    raise InputError(reason) from None
                self.leave_out(name, reason)

    def can_spare(self, name: str) -> bool:
        """Return whether the run can go on without a strategy: it is optional, and not the last."""
        return name in self.optional and len(self.strategies) > 1

    def leave_out(self, name: str, reason: str) -> None:
        """Go on without a strategy that failed, and give a notice of the reason."""
        del self.strategies[name]
        self.notices.append(left_out(name, reason))


def _checked(name: object, strategy: object) -> Strategy:
    if not isinstance(name, str) or not name.strip() or name == "date":
        raise InputError(f"A strategy cannot be named {name!r}. Use some text other than 'date'.")
    if _UNSTORABLE.search(name):
        raise InputError(f"The name {name!r} holds a character that a run folder cannot keep. Take it out.")
    try:
        return as_strategy(strategy)
    except InputError as error:
        raise InputError(f"Strategy {name!r}: {error}") from None
