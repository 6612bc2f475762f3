"""The notice that every reader gives for an option that it cannot use."""

from drsr_backtest.notice import Notice
from drsr_backtest.wording import option


def no_effect(key: str, reason: str) -> Notice:
    """The notice for an option that changes nothing."""
    return Notice("no-effect", f"{reason}, so {option(key)} has no effect.")
