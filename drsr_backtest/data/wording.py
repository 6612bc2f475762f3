"""Phrases that the messages about data share."""

import shlex
from collections.abc import Sequence


def option(name: str, value: str = "") -> str:
    """One setting as its flag, and as the Python argument and dataset key."""
    flag = "--" + name.replace("_", "-")
    return f'{flag} {shlex.quote(value)} ({name} = "{value}" in Python or a dataset file)' if value else flag


def counted(count: int, noun: str) -> str:
    """A count with its noun: 1 week, 2 weeks."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def quoted(cell: object) -> str:
    """A cell's text in quotes, cut to a length that fits a message."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
