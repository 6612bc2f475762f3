"""Print results on stdout, and progress, notices and errors on stderr. Users' text is never read as markup."""

import sys
from collections.abc import Iterable, Sequence

from drsr_backtest.text import printable


def say(message: str) -> None:
    """Print one message on stderr."""
    print(printable(message), file=sys.stderr)


def show_notices(notices: Iterable[str]) -> None:
    """Print each notice on stderr."""
    for notice in notices:
        say(f"Notice: {notice}")


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str | None = None) -> None:
    """Print a table on stdout, with names in its first column and numbers in the others. No field is cut short."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(header):
        table.add_column(Text(printable(name)), justify="right" if position else "left")
    for row in rows:
        table.add_row(*(Text(printable(field)) for field in row))
    if title:
        print(printable(title))
    Console(width=10_000, highlight=False).print(table)
