"""Find the table in a grid: its column of dates, its rows, and the titles, headers and footers around them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Indices
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.spellings import fold
from drsr_backtest.readers.files.fields.column_names import YEAR_NAMES, is_date_name, normalised
from drsr_backtest.readers.files.fields.grid import TEXT, Grid, matches
from drsr_backtest.readers.files.fields.numbers import is_missing, is_number
from drsr_backtest.readers.files.fields.totals import TOTAL
from drsr_backtest.readers.files.layouts.layout import Sheet
from drsr_backtest.wording import quoted

# The table must start within this many rows, and unnamed dates must stand within this many columns of an edge.
_TOP_ROWS = 200
_EDGE_COLUMNS = 8
_DATE_PARTS = (YEAR_NAMES, ("month", "mon", "mo", "monat"), ("day", "tag"))


class NoDatedRowsError(InputError):
    """A grid has no dated rows."""


@dataclass(frozen=True)
class Section:
    """One table of a grid.

    Attributes:
        date_columns: one column, or those of the year, month and perhaps day.
        above: the rows between the previous section and the first dated row.
        dates: the text of the date of each of `rows`.
        skipped: rows among or below the dated ones that hold no data, such as a total.
    """

    date_columns: tuple[int, ...]
    above: list[int]
    rows: Indices
    dates: pd.Series
    skipped: list[int]


def find_sections(sheet: Sheet) -> list[Section]:
    """Find the tables of a grid, in order. Most files have one; French's have several, each under a title."""
    grid, label = sheet.grid, sheet.label
    columns, counts = _date_columns(grid.top(_TOP_ROWS), sheet)
    entries, *parts = (grid.column(column, np.arange(len(grid))) for column in columns)
    for part in parts:
        entries = (entries + "-" + part).str.replace(r"\.0+\b", "", regex=True).str.strip("-")
    codes, unique = pd.factorize(entries)
    dated = np.array([looks_like_date(entry, counts) for entry in unique])[codes]
    candidates = np.flatnonzero(dated & (grid.filled() > len(columns))).tolist()
    first = next((row for row in candidates if _has_number(grid, row, columns)), None)
    if first is None:
        raise NoDatedRowsError(f"{label} has no row with both a date and a number. Give a table of dates and values.")
    while first and dated[first - 1] and grid.lengths[first - 1] in (grid.lengths[first], len(columns)):
        first -= 1
    if first and _is_misdated(grid, first - 1, columns, entries.iloc[first - 1], above=True):
        raise _bad_date(grid, first - 1, entries.iloc[first - 1], label)
    return _split(grid, columns, entries, dated, first, label)


def has_date_column(sheet: Sheet) -> bool:
    """Whether the top of a grid shows dates down a column, and not just across a row."""
    top = sheet.grid.top(_TOP_ROWS)
    try:
        (column, *parts), counts = _date_columns(top, sheet)
    except NoDatedRowsError:
        return False
    except InputError:
        return True  # It has dates, and reading it will say what is wrong with them.
    return bool(parts) or sum(len(row) > column and looks_like_date(row[column], counts) for row in top) > 1


def _date_columns(top: list[list[str]], sheet: Sheet) -> tuple[tuple[int, ...], bool]:
    """Find the column of dates, or those of the year, month and day.

    Also say whether plain counts of days or seconds may be dates there.
    """
    label, asked = sheet.label, sheet.request.date_column
    if not top:
        raise NoDatedRowsError(f"{label} is empty. Give a table with dates and at least one column of numbers.")

    def dates_in(column: int, counts: bool) -> int:
        return sum(len(row) > max(column, 1) and looks_like_date(row[column], counts) for row in top)

    entries = dict.fromkeys(pair for row in top for pair in enumerate(row) if not pair[1][:1].isdigit())
    texts = [(column, entry) for column, entry in entries if entry[:1].isalpha() or entry[:1] in "<%#"]
    chosen = [column for column, entry in texts if asked and entry.casefold() == asked.casefold()]
    named = list(dict.fromkeys(column for column, entry in texts if is_date_name(entry)))
    width = max(map(len, top))
    edges = [column for column in range(width) if column < _EDGE_COLUMNS or column >= width - _EDGE_COLUMNS]
    # A date or two in a preamble does not make a column of dates.
    enough = max(1, sum(len(row) > 1 and any(map(_is_numeral, row)) for row in top) // 3)
    for candidates in (chosen, named):
        if found := [column for column in candidates if dates_in(column, True) >= enough]:
            if asked and not chosen and len(found) > 1:
                raise InputError(f"{label} has no column {asked!r}. {suggestion(asked, [entry for _, entry in texts])}")
            return (found[0],), True
    for row in top:
        names = [normalised(entry) for entry in row[: 2 * _EDGE_COLUMNS]]
        year, month, day = (next((n for n, name in enumerate(names) if name in words), None) for words in _DATE_PARTS)
        if year is not None and month is not None:
            return ((year, month) if day is None else (year, month, day)), False
    for candidates, counts in ((edges, False), ([0], True)):
        if found := [column for column in candidates if dates_in(column, counts) >= enough]:
            if counts and any(re.search(r"[.,]\d*[1-9]", row[0]) for row in top if _is_numeral(row[0])):
                break
            return (found[0],), counts
    if len(top) == 1:
        raise NoDatedRowsError(f"{label} has no rows of data below its first line. Give a table of dates and values.")
    raise NoDatedRowsError(
        f"{label} has no column of dates: its last line read starts with {quoted(top[-1][0])}. Write dates such as "
        f"2024-01-31 in a column of their own, or name that column with {sheet.origin.advice('date_column')}."
    )


def _is_numeral(entry: str) -> bool:
    return re.fullmatch(r"\W{0,3}\d[\d., ]*(e.\d+)?\W{0,3}", entry, re.IGNORECASE) is not None


def _others(grid: Grid, row: int, columns: tuple[int, ...]) -> pd.Series:
    return pd.Series([entry for column, entry in enumerate(grid.row(row)) if column not in columns], dtype=TEXT)


def _has_number(grid: Grid, row: int, columns: tuple[int, ...]) -> bool:
    return bool(is_number(_others(grid, row, columns)).any())


def _is_misdated(grid: Grid, row: int, columns: tuple[int, ...], entry: str, above: bool = False) -> bool:
    """Whether a row at the edge of the table is data with a bad date, and not a header or a total."""
    if not _has_number(grid, row, columns):
        return False
    # Whole numbers above the table can be names, such as Tokyo's tickers.
    return entry[:1].isdigit() or (above and bool(matches(_others(grid, row, columns), r"-?\d+[.,]\d+").all()))


def _bad_date(grid: Grid, row: int, entry: str, label: str) -> InputError:
    fault = f"{quoted(entry)} is not a date" if entry else "the date is missing"
    return InputError(f"{label}, {grid.place(row)}: {fault}. Correct it, or remove that row.")


def _split(
    grid: Grid, columns: tuple[int, ...], entries: pd.Series, dated: np.ndarray, first: int, label: str
) -> list[Section]:
    """Cut the rows into sections at each header that follows a title, or that differs from the one before."""
    starts, aboves = [first], [list(range(first))]
    skipped: list[list[int]] = [[]]
    ends: list[int] = []
    loose = np.flatnonzero(~dated[first:]) + first
    for run in np.split(loose, np.flatnonzero(np.diff(loose) > 1) + 1) if loose.size else []:
        rows, at_end = run.tolist(), run[-1] == len(grid) - 1
        header = [grid.row(row) for row in aboves[-1][-4:]]
        new = [row for row in rows[:_TOP_ROWS] if grid.row(row) not in header]
        heads = [row for row in rows[:_TOP_ROWS] if _is_header(grid, row, columns, header)]
        if heads and new and (new[0] <= heads[0]):
            # What follows may be dated by years, which are no rows of this table.
            ends.append(rows[0])
            if at_end:
                break
            starts.append(rows[-1] + 1)
            aboves.append(rows[-_TOP_ROWS:])
            skipped.append([])
            continue
        for row in new:
            entry = entries.iloc[row]
            is_total = TOTAL.match(fold(entry))
            if _is_misdated(grid, row, columns, entry) or (
                not at_end and not is_total and _has_number(grid, row, columns)
            ):
                raise _bad_date(grid, row, entry, label)
        if len(rows) > _TOP_ROWS:
            raise _bad_date(grid, rows[0], entries.iloc[rows[0]], label)
        skipped[-1] += rows
    sections = []
    for start, end, above, left_out in zip(starts, [*ends, len(grid)], aboves, skipped, strict=False):
        kept = np.flatnonzero(dated[start:end]) + start
        sections.append(Section(columns, above, kept, entries.iloc[kept].reset_index(drop=True), left_out))
    return sections


def _is_header(grid: Grid, row: int, columns: tuple[int, ...], header: list[list[str]]) -> bool:
    """Whether a row is a header: the last one again, or words in every column and no date."""
    entries = grid.row(row)
    if entries in header[-1:]:
        return True
    others = _others(grid, row, columns)
    lead = entries[columns[0]] if columns[0] < len(entries) else "?"
    return bool(len(others) and (not lead or is_date_name(lead)) and not (is_number(others) | is_missing(others)).any())
