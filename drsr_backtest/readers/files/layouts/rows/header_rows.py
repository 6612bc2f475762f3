"""Name the columns of a section from the rows above it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drsr_backtest.errors import InputError
from drsr_backtest.readers.files.fields.column_names import (
    field_of,
    is_asset_name,
    is_date_name,
    is_ticker_name,
    split_name,
)
from drsr_backtest.readers.files.fields.grid import Grid
from drsr_backtest.readers.files.layouts.rows.bars import bar_names
from drsr_backtest.readers.files.layouts.rows.sections import Section
from drsr_backtest.text import from_field

# pandas writes three header rows (field, ticker and the index's name), and a row of units may follow.
_MOST_HEADER_ROWS = 4
_PERCENT_OF = re.compile(r"% ?(change|chg|returns?|per|p\.)", re.IGNORECASE)
_INITIALS = {"o": "open", "h": "high", "l": "low", "c": "close"}


@dataclass(frozen=True)
class Header:
    """The names of a section's columns.

    Attributes:
        names: one for each column, perhaps empty.
        assets: where a second row or a joined name says so, the asset that each column belongs to.
        titles: the text above the header, and the header's other rows, such as units.
    """

    names: list[str]
    assets: list[str] | None
    titles: list[str]


def read_header(grid: Grid, section: Section, label: str, asked: Sequence[str] = ()) -> Header:
    """Read the header of a section, and refuse rows that do not line up with it.

    Of several header rows, one that holds a name in `asked` is preferred.
    """
    width = int(np.bincount(grid.lengths[section.rows]).argmax())
    above = _without_comment_marks([grid.row(row) for row in section.above])
    used = [
        column
        for column in range(width)
        if column not in section.date_columns and (grid.column(column, section.rows[:: _stride(section)]) != "").any()
    ]
    date = section.date_columns[0]
    most = _MOST_HEADER_ROWS
    # R leaves out the entry above its row names, and so do French's text files.
    if above and date == 0 and len(above[-1]) == width - 1 and not is_date_name(above[-1][0]) and width - 1 in used:
        above[-1], most = ["", *above[-1]], 1
    if not above and (bars := bar_names(grid, section, used, width)):
        above = [bars]
    near = [row + [""] * (width - len(row)) for row in above[-most:]]
    # pandas' row numbers stand under the names of the header's levels, such as Price and Ticker.
    if date == 1 and len(near) > 1 and grid.column(0, section.rows[:3]).tolist() == ["0", "1", "2"]:
        near, used = [["", *row[1:]] for row in near], used[1:]
    chosen = [row for row in near if {name.casefold() for name in asked} & {row[c].casefold() for c in used}]
    pair = _fields_and_assets(near, used, date)
    names, assets = pair or (_names(chosen or near, used, date, width, label) or [""] * width, None)
    _check_lengths(grid, section, names if any(names) else ["?"] * width, label)
    if assets is None:
        names, assets = _split_names(names, used)
    titles = [text for row in above if (text := " ".join(filter(None, row))) and row != names[: len(row)]]
    if set(_INITIALS) <= set(names):  # Only in lower case: O, H, L and C are tickers.
        names = [_INITIALS.get(name, name) for name in names]
    return Header([from_field(name) for name in names], assets and [from_field(name) for name in assets], titles)


def _without_comment_marks(rows: list[list[str]]) -> list[list[str]]:
    """Remove the percent signs that start comments in MATLAB and TeX. That of "% change" is a unit, and stays."""
    marked = [row[0] for row in rows if row[0].startswith("%")]
    if len(marked) == 1 and _PERCENT_OF.match(marked[0]):
        return rows
    return [[row[0].lstrip("% "), *row[1:]] for row in rows]


def _stride(section: Section) -> int:
    """The step between the rows that are sampled to see which columns are in use."""
    return max(1, len(section.rows) // 200)


def _names(near: list[list[str]], used: list[int], date: int, width: int, label: str) -> list[str] | None:
    """Choose the header among the rows `near` the data: the one that labels the dates, is full and has no repeats."""

    def rank(position: int) -> tuple[bool, bool, int, bool, bool, int]:
        row = near[position]
        names = [row[column] for column in used if row[column]]
        return (
            len(names) >= len(used) / 2 and is_date_name(row[date]),
            len(names) == len(used),
            len(set(names)),
            not any(row[width:]),
            bool(row[date]),
            position,
        )

    best = max(range(len(near)), key=rank, default=None)
    if best is not None and (any(near[best][column] for column in used) or is_date_name(near[best][date])):
        return near[best]
    if len(used) > 1:
        raise InputError(
            f"{label} has no header, so its columns have no names. Add a first row such as Date,AAPL,MSFT."
        )
    return None


def _fields_and_assets(near: list[list[str]], used: list[int], date: int) -> tuple[list[str], list[str]] | None:
    """Find a row of fields and a row of assets, in either order, as yfinance and pandas write them."""
    rows = [_fill_merged(row, date) for row in near]
    rows = [row for row in rows if used and all(row[column] for column in used)]
    known = [[field for column in used if (field := field_of(row[column]))] for row in rows]
    # A row of groups may say "Prices" over everything: the true fields are the more varied.
    variety = [len(set(fields)) if len(fields) > len(used) / 2 else 0 for fields in known]
    if len(rows) < 2 or not any(variety):
        return None
    fields = rows[int(np.argmax(variety))]
    for assets in sorted((row for row in rows if row is not fields), key=lambda row: not is_asset_name(row[date])):
        if any(is_ticker_name(assets[c]) or field_of(assets[c]) in ("adjusted", "close", "return") for c in used):
            continue
        pairs = {(fields[column], assets[column]) for column in used}
        repeats = len({fields[column] for column in used}) < len(used)
        # Above or below a whole header such as Date,Open,Close, another row holds units or groups, not assets.
        one_asset = len({assets[column] for column in used}) == 1 and not is_date_name(fields[date])
        if len(pairs) == len(used) and (repeats or one_asset or is_ticker_name(assets[date])):
            return fields, assets
    return None


def _fill_merged(row: list[str], date: int) -> list[str]:
    """Repeat each entry over the blanks after it, since a spreadsheet keeps the text of merged cells in the first."""
    filled = list(row)
    for column in range(date + 2, len(row)):
        filled[column] = filled[column] or filled[column - 1]
    return filled


def _split_names(names: list[str], used: list[int]) -> tuple[list[str], list[str] | None]:
    """Split names such as AAPL.Open and AAPL.Close into fields and assets, if some asset has a price and more."""
    pairs = [(None if field_of(name) else split_name(name)) or (name, "value") for name in names]
    counts = Counter(pairs[column][0] for column in used)
    priced = {pairs[c][0] for c in used if field_of(pairs[c][1]) in ("adjusted", "close", "price", "return", "bid")}
    has_own_price = any(field_of(names[column]) in ("adjusted", "close", "price") for column in used)
    if has_own_price or not any(counts[asset] > 1 for asset in priced):
        return names, None
    return [field for _, field in pairs], [asset for asset, _ in pairs]


def _check_lengths(grid: Grid, section: Section, names: list[str], label: str) -> None:
    """Refuse a row with too many or too few entries, which would shift its values into the wrong columns."""
    named = max(column for column, name in enumerate(names) if name or column in section.date_columns) + 1
    lengths = grid.lengths[section.rows]
    # A date alone is a day without values.
    wrong = (lengths < named) & (lengths > len(section.date_columns))
    for column in range(named, int(lengths.max())):
        wrong |= (grid.column(column, section.rows) != "").to_numpy()
    if wrong.any():
        row = section.rows[wrong.argmax()]
        cause = (
            "The file may be cut short: complete or remove that line."
            if grid.lengths[row] < named
            else "Name every column, and put quotes round numbers that contain the separator."
        )
        raise InputError(
            f"{label}, {grid.place(row)} has {grid.lengths[row]} fields, but the header names {named}. {cause}"
        )
