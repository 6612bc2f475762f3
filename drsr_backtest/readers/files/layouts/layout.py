"""The sheet that a layout is given, and the functions that it must provide."""

from collections.abc import Callable
from dataclasses import dataclass

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.inputs.file_options import Origin
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.grid import Grid
from drsr_backtest.wording import listed, option, quoted


@dataclass(frozen=True)
class Sheet:
    """A grid to read, and what is known about it.

    Attributes:
        label: the file, for messages.
        name: the name of a series that the header does not name.
        section: the title or number of the table to read, where the grid holds several.
        format: that of its document, such as "utf-8 with commas".
    """

    grid: Grid
    label: str
    name: str
    kind: Kind
    request: Request
    section: str | None = None
    format: str = ""

    @property
    def origin(self) -> Origin:
        """Where its file was given."""
        return self.request.origin


@dataclass(frozen=True)
class Layout:
    """One way to arrange dated series in a grid.

    Attributes:
        name: how messages, and the setting `layout`, call it.
        fits: whether a sheet has this layout. It should look only at the top of the grid.
        read: the series of a sheet that fits.
        refines: the name of a more general layout, which yields to this one where both fit.
    """

    name: str
    fits: Callable[[Sheet], bool]
    read: Callable[[Sheet], Reading]
    refines: str | None = None


def find_title(titles: list[str], asked: str, label: str, setting: str, notices: list[Notice]) -> int:
    """The position of the title that is `asked`, that is numbered so from 1, or else the first that contains it.

    If several contain it, a notice that says which was taken is added to `notices`.
    """
    folded = [title.casefold() for title in titles]
    if asked.casefold() in folded:
        found = [position for position, title in enumerate(folded) if asked.casefold() == title]
    elif asked.isdecimal() and 1 <= int(asked) <= len(titles):
        return int(asked) - 1
    else:
        found = [position for position, title in enumerate(folded) if asked.casefold() in title]
    if not found:
        raise InputError(f"{label} has no table {asked!r} for {option(setting)}. {suggestion(asked, titles)}")
    first, *others = found
    if others:
        numbered = listed([f"{position + 1} for {quoted(titles[position])}" for position in others])
        text = (
            f"{label}: {option(setting, asked)} fits several tables, and {quoted(titles[first])} is used. "
            f"To choose another, give its number: {numbered}."
        )
        notices.append(Notice("several-tables", text))
    return first
