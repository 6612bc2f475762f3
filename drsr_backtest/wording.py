"""Write the phrases that messages share, and spell a setting as a flag or a keyword to suit the reader."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)


@contextmanager
def command_line() -> Iterator[None]:
    """Inside this block, messages name flags in place of keywords."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def on_command_line() -> bool:
    """Return whether a command is running, and not a user's own program."""
    return _ON_COMMAND_LINE.get()


def option(name: str, value: str = "") -> str:
    """Write a setting as `--date-order dmy` on the command line, and as `date_order="dmy"` in Python."""
    if on_command_line():
        flag = "--" + name.replace("_", "-")
        return f"{flag} {shlex.quote(value)}" if value else flag
    return f'{name}="{value}"' if value else name


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: 1 week, 2 weeks."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 8) -> str:
    """Join the first few items with commas, and say how many more there are."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def quoted(field: object) -> str:
    """Put a field's text in quotes, cut to a length that fits a message."""
    text = str(field)
    return repr(text if len(text) <= 60 else text[:57] + "...")
