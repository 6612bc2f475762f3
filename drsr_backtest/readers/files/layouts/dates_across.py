"""The layout with its dates across the top and one row for each asset, as Datastream and fund databases write it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.inputs.dates import numbered_months, numbered_quarters, numbered_years
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.column_names import field_of, is_asset_name, is_date_name, is_ticker_name
from drsr_backtest.readers.files.fields.grid import TEXT, grid_of
from drsr_backtest.readers.files.fields.numbers import is_number
from drsr_backtest.readers.files.fields.totals import is_total
from drsr_backtest.readers.files.layouts.layout import Layout, Sheet
from drsr_backtest.readers.files.layouts.numbered_dates import NUMBERED_DATES
from drsr_backtest.readers.files.layouts.rows.dates_down import ROWS, read_rearranged
from drsr_backtest.readers.files.layouts.rows.value_column import find_column
from drsr_backtest.readers.files.layouts.year_by_month import YEAR_BY_MONTH
from drsr_backtest.wording import counted, listed, quoted

_TOP_ROWS = 20
# Whole numbers pass for dates only in a run of this many, in order: tickers can have five or six digits.
_FEWEST_NUMBERED = 3
_FRACTION = re.compile(r"-?\d*[.,]\d+(e.\d+)?%?|", re.IGNORECASE)


def _header(sheet: Sheet) -> tuple[int, dict[int, str]] | None:
    """Find the first row with a run of dates above numbers. Give it, and the date of each of those columns."""
    top = sheet.grid.top(_TOP_ROWS)
    for row, entries in enumerate(top[:-1]):
        if numbered := _numbered_periods(sheet, entries):
            return row, numbered
        # Most rows are ruled out here, without a look at every entry.
        if looks_like_date(entries[0]) or not any(
            looks_like_date(entries[c], counts=True) for c in (len(entries) // 2, -1)
        ):
            continue
        dated = [column for column, entry in enumerate(entries) if column and looks_like_date(entry, counts=True)]
        is_run = len(dated) > 1 and dated[-1] - dated[0] < len(dated)
        if is_run and _heads_values(sheet, entries, dated, top[row + 1]):
            return row, {column: entries[column] for column in dated}
    return None


def _numbered_periods(sheet: Sheet, entries: list[str]) -> dict[int, str]:
    """Map the columns of a run of periods such as 2015.01 or 2015 to their dates.

    It is empty if dates also run down a column, as such numbers are then tickers or values.
    """
    if not entries[len(entries) // 2].startswith(("1", "2")):
        return {}
    dates = numbered_months(entries) or numbered_quarters(entries) or numbered_years(entries)
    is_run = bool(dates) and min(dates) > 0 and max(dates) - min(dates) < len(dates)
    return dates if is_run and not any(other.fits(sheet) for other in (ROWS, NUMBERED_DATES, YEAR_BY_MONTH)) else {}


def _heads_values(sheet: Sheet, entries: list[str], dated: list[int], below: list[str]) -> bool:
    """Whether the dates in this row are the header of the values below it.

    They might also be tickers, the period in a title, a record's start and end, or the names of futures.
    """
    texts = [entries[column] for column in dated]
    if _are_numbers(texts).all():
        in_order = texts in (sorted(set(texts)), sorted(set(texts), reverse=True))
        return len(dated) >= _FEWEST_NUMBERED and in_order and not ROWS.fits(sheet)
    if not ROWS.fits(sheet):
        return True
    under = below[dated[0] : dated[-1] + 1]
    leads_with_dates = looks_like_date(below[0]) or any(map(is_date_name, entries[: dated[0]]))
    return (
        bool(_are_numbers(under).any())
        and not any(map(looks_like_date, under))
        and (dated[0] == 1 or not leads_with_dates)
    )


def _are_numbers(entries: list[str]) -> np.ndarray:
    return is_number(pd.Series(entries, dtype=TEXT))


def _read(sheet: Sheet) -> Reading:
    """Transpose the table and read it as rows, with a notice for each line or column that is left out."""
    grid, (head, dates) = sheet.grid, _header(sheet) or (0, {})
    header, dated = grid.row(head), list(dates)
    below = np.array([row for row in range(head + 1, len(grid)) if grid.row(row) != header], dtype=np.int64)
    if misfits := [row for row in below[grid.lengths[below] > len(header)] if any(grid.row(row)[len(header) :])]:
        raise InputError(f"{sheet.label}, {grid.place(misfits[0])} has more fields than its header. Correct that line.")
    filled = np.array([_are_numbers(grid.row(row)[dated[0] :]).any() for row in below], dtype=bool)
    totals = np.array([is_total(" ".join(grid.row(row)[: dated[0]]).strip()) for row in below], bool)
    rows = below[filled & ~totals]
    if (short := rows[grid.lengths[rows] <= dated[-1]]).size:
        raise InputError(f"{sheet.label}, {grid.place(short[0])} has fewer fields than its header. Complete that line.")
    labels = {column: grid.column(column, rows).tolist() for column in range(dated[0])}
    names = _name_columns(sheet, header, labels)
    titles = [(0, [" ".join(filter(None, grid.row(row)))]) for row in range(head)]
    titles.append((0, [" ".join(header[: dated[0]])]))  # The corner may give the units.
    heads = [(column + 1, [header[column] if len(names) > 1 else "Date", *labels[column]]) for column in names]
    body = ((column + 1, [day, *grid.column(column, rows).tolist()]) for column, day in dates.items())
    turned = replace(grid_of([*titles, *heads, *body], sheet.label), unit="column")
    sheet = replace(sheet, request=replace(sheet.request, asset_column=None, date_column=None))
    reading = read_rearranged(sheet, turned, "dates across the top")
    if len(labels) > 1 and header[names[-1]]:
        reading.steps.append(f"assets named by column {quoted(header[names[-1]])}")
    if (empty := below[~filled]).size:
        reading.notices.append(
            Notice(
                "skipped-lines",
                f"{sheet.label}: {counted(len(empty), 'line')} without values skipped, first {grid.place(empty[0])} "
                f"({quoted(', '.join(filter(None, grid.row(empty[0]))))}).",
            )
        )
    if totals.any():
        reading.notices.append(
            Notice(
                "skipped-total", f"{sheet.label}: the total or average on {grid.place(below[totals][0])} is no asset."
            )
        )
    # Fractions before the first date may be values under a date that was mistyped.
    before = [c for c, entries in labels.items() if any(entries) and all(map(_FRACTION.fullmatch, entries))]
    if extra := [quoted(header[c]) for c in before] + [quoted(name) for name in header[dated[-1] + 1 :] if name]:
        reading.notices.append(Notice("ignored-columns", f"{sheet.label}: ignored {listed(extra)}, which is no date."))
    return reading


def _name_columns(sheet: Sheet, header: list[str], labels: dict[int, list[str]]) -> list[int]:
    """Find the column that names the assets. If each has several rows, the column of fields comes before it."""
    if asked := sheet.request.asset_column:
        order = [find_column(asked, {column: header[column] for column in labels}, sheet.label, "asset_column")]
    else:
        order = sorted(labels, key=lambda c: (not is_ticker_name(header[c]), not is_asset_name(header[c])))
    named = [column for column in order if all(labels[column])]
    fields = [column for column, entries in labels.items() if 2 * sum(map(bool, map(field_of, entries))) > len(entries)]
    assets = [column for column in named if column not in fields]
    if fields and assets and len(set(labels[assets[0]])) < len(labels[assets[0]]):
        return [fields[0], assets[0]]
    if unique := [column for column in named if len(set(labels[column])) == len(labels[column])]:
        return unique[:1]
    others = [
        header[column] for column, entries in labels.items() if all(entries) and len(set(entries)) == len(entries)
    ]
    remedy = f"Choose {sheet.origin.choices('asset_column', others)}." if others else "Give each row its own name."
    raise InputError(
        f"{sheet.label} has its dates across the top, but the names of its rows are missing or repeat. {remedy}"
    )


DATES_ACROSS = Layout("dates-across", lambda sheet: _header(sheet) is not None, _read)
