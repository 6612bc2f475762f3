"""Join series that stand side by side, each with its own column of dates, as spreadsheet add-ins write them."""

import re
from collections import Counter

import numpy as np

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.readers.files.fields.column_names import is_date_name, normalised
from drsr_backtest.readers.files.fields.grid import Grid, grid_of
from drsr_backtest.readers.files.fields.numbers import is_missing
from drsr_backtest.readers.files.layouts.layout import Layout, Sheet
from drsr_backtest.readers.files.layouts.rows.dates_down import ROWS, read_rearranged
from drsr_backtest.readers.files.limits import check_shape
from drsr_backtest.wording import quoted

_TOP_ROWS = 20
# A date's text, and how often its series has had that date before.
_Key = tuple[str, int]


def _fits(sheet: Sheet) -> bool:
    """Whether the header repeats its name for dates, above dates that do not repeat."""
    grid = sheet.grid
    head, starts = _header_of_blocks(grid)
    if not starts:
        return False
    dates = grid.column(starts[0], np.arange(head + 1, len(grid))).loc[lambda entries: entries != ""]
    return bool(dates.nunique() > len(dates) / 2)  # Dates repeat in a long table, whose rows must stay whole.


def _read(sheet: Sheet) -> Reading:
    reading = read_rearranged(sheet, _joined(sheet.grid, sheet.label), "series with their own dates joined")
    reading.is_sparse = True
    return reading


SIDE_BY_SIDE = Layout("side-by-side", _fits, _read, refines=ROWS.name)


def _joined(grid: Grid, label: str) -> Grid:
    """Rearrange the series into one table with a single column of dates."""
    head, starts = _header_of_blocks(grid)
    below = np.arange(head + 1, len(grid))
    width = int(grid.lengths[head:].max())
    spans = list(zip(starts, [*starts[1:], width], strict=True))
    blocks = [_dated_rows(grid, below, start, stop, label) for start, stop in spans]
    lines = {key: line for block in blocks for key, (line, _) in block.items()}
    check_shape(width - 1, width * len(lines), label)
    rows = [(int(grid.lines[row]), _heading(grid.row(row), spans, is_header=row == head)) for row in range(head + 1)]
    for key, line in lines.items():
        entries = [key[0]]
        for block, (start, stop) in zip(blocks, spans, strict=True):
            entries += block[key][1] if key in block else [""] * (stop - start - 1)
        rows.append((line, entries))
    return grid_of(rows, label)


def _header_of_blocks(grid: Grid) -> tuple[int, list[int]]:
    """Find the header that repeats a name of dates (Date, Date.1, Date2). Give its row and those columns."""
    for row in range(min(len(grid) - 1, _TOP_ROWS)):
        names = [re.sub(r"[._ ]?\d+$", "", entry) for entry in grid.row(row)]
        lead = next(filter(None, names), "")
        if not is_date_name(lead):
            continue
        starts = [column for column, name in enumerate(names) if normalised(name) == normalised(lead)]
        if len(starts) > 1 and (np.diff([*starts, len(names)]) > 1).all():
            return row, starts
    return 0, []


def _dated_rows(grid: Grid, rows: np.ndarray, start: int, stop: int, label: str) -> dict[_Key, tuple[int, list[str]]]:
    """Map each date of the series in the columns from `start` to `stop` to its line and its values."""
    dates, *values = (grid.column(column, rows) for column in range(start, stop))
    filled = ~np.all([is_missing(entries) for entries in values], axis=0)
    seen: Counter[str] = Counter()
    found = {}
    for line, day, *entries in zip(
        *(part[filled].tolist() for part in (grid.lines[rows], dates, *values)), strict=True
    ):
        if not looks_like_date(day, counts=True):
            raise InputError(
                f"{label}, line {line}, column {start + 1}: {quoted(day)} is not a date. Correct it, or remove that "
                "series' entries in that row."
            )
        found[day, seen[day]] = line, entries
        seen[day] += 1
    return found


def _heading(entries: list[str], spans: list[tuple[int, int]], is_header: bool) -> list[str]:
    """Remove the later columns of dates from a row above the data. A title over such a column names its series."""
    entries = entries + [""] * (spans[-1][1] - len(entries))
    names = [entries[spans[0][0]] if is_header else ""]
    for start, stop in spans:
        block = entries[start + 1 : stop]
        names += block if is_header or any(block) else [entries[start], *block[1:]]
    return names
