"""The layout of series side by side whose dates have no header, as Bloomberg's BDH writes them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.readers.files.fields.column_names import field_of, is_date_name
from drsr_backtest.readers.files.fields.grid import TEXT, grid_of
from drsr_backtest.readers.files.fields.numbers import is_missing, is_number
from drsr_backtest.readers.files.layouts.layout import Layout, Sheet
from drsr_backtest.readers.files.layouts.rows.dates_down import ROWS
from drsr_backtest.readers.files.layouts.side_by_side import SIDE_BY_SIDE

_TOP_ROWS = 20


def _series(rows: list[list[str]]) -> tuple[int, list[int]] | None:
    """Find the first row of data and its columns of dates, if there are several and one value follows each."""
    for row, entries in enumerate(rows):
        texts = pd.Series(entries, dtype=TEXT)
        numbers = is_number(texts)
        # Of numbers, only such as 20240131 pass for dates here.
        starts = [
            c for c, entry in enumerate(entries[:-1]) if (not numbers[c] or len(entry) == 8) and looks_like_date(entry)
        ]
        if starts and numbers.any():
            follows = (numbers | is_missing(texts))[np.array(starts) + 1].all()
            # A whole number before a date is a ticker.
            known = {*starts, *(c + 1 for c in starts), *(c - 1 for c in starts if entries[c - 1].isdigit())}
            is_paired = known.issuperset(np.flatnonzero(numbers).tolist()) and (np.diff(starts) > 1).all()
            return (row, starts) if len(starts) > 1 and follows and is_paired else None
    return None


def _fits(sheet: Sheet) -> bool:
    """Whether several columns of dates without a header each have one column of values beside them."""
    top = sheet.grid.top(_TOP_ROWS)
    if sheet.request.date_column or (found := _series(top)) is None or SIDE_BY_SIDE.fits(sheet):
        return False
    first, starts = found
    dates = [entries[starts[0]] for entries in top[first:] if len(entries) > starts[0] and entries[starts[0]]]
    # Under Close and Dividend, a second column of dates is a fact about one asset.
    fields = {field_of(entries[c + 1]) for entries in top[:first][-1:] for c in starts if c + 1 < len(entries)}
    return len(set(dates)) == len(dates) and len(fields) < 2


def _read(sheet: Sheet) -> Reading:
    """Give each series a header, and read them as series that stand side by side."""
    grid, rows = sheet.grid, sheet.grid.top(len(sheet.grid))
    first, starts = _series(rows[:_TOP_ROWS]) or (0, [])
    header = [entry for start in starts for entry in ("Date", _name(rows[: first + 1], start, starts, sheet.label))]
    titles = [(int(grid.lines[row]), [" ".join(rows[row])]) for row in range(first) if sum(map(bool, rows[row])) == 1]
    body = (
        (int(line), [entries[c] if c < len(entries) else "" for start in starts for c in (start, start + 1)])
        for line, entries in zip(grid.lines[first:], rows[first:], strict=True)
    )
    return SIDE_BY_SIDE.read(replace(sheet, grid=grid_of([*titles, (0, header), *body], sheet.label)))


def _name(rows: list[list[str]], start: int, starts: list[int], label: str) -> str:
    """Find the name of a series: the text to the left of its first date, or else the nearest text above it.

    A field's name, such as PX_LAST, is taken only if there is no other text.
    """
    left = [] if start == 0 or start - 2 in starts else [start - 1]
    if left and rows[-1][left[0]]:
        return rows[-1][left[0]]
    above = [
        entries[c] for entries in rows[-2::-1] for c in (start + 1, start, *left) if c < len(entries) and entries[c]
    ]
    if names := sorted((text for text in above if not is_date_name(text)), key=lambda text: bool(field_of(text))):
        return names[0]
    raise InputError(f"{label} has no header, so the series in column {start + 2} has no name. Write it above.")


UNHEADED_SERIES = Layout("unheaded-series", _fits, _read, refines=ROWS.name)
