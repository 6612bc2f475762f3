"""The layout of fund fact sheets: a row for each year and a column for each month, or the reverse."""

import re
from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import month_of
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.rows import transposed
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.column_names import YEAR_NAMES, is_year_name, normalised
from drsr_backtest.readers.files.fields.grid import TEXT, grid_of
from drsr_backtest.readers.files.fields.numbers import is_number
from drsr_backtest.readers.files.layouts.layout import Layout, Sheet
from drsr_backtest.readers.files.layouts.rows.dates_down import read_rearranged
from drsr_backtest.wording import counted, listed

_TOP_ROWS = 40
# A year may carry a footnote, or be a fiscal one such as 2015/16.
_YEAR = re.compile(r"(?:FY ?|YTD )?(1[89]\d\d|20\d\d)(?:\.0|(?P<fiscal>[-/](?:\d\d){1,2}))?(?:\*+| \(?YTD\)?)?")
_QUARTER = re.compile(r"Q([1-4])|([1-4])Q")
_NOISE = re.compile(r"[\W_]|returns?|ret", re.IGNORECASE)
_BESIDE_QUARTERS = {"", *YEAR_NAMES, "quarter", "ytd", "total", "annual", "fullyear"}
_Row = tuple[int, list[str]]


def _months(entries: list[str]) -> dict[int, int]:
    """Map each position of a header to its month, if it names all twelve. A quarter stands for its last month."""
    months = {position: month for position, entry in enumerate(entries) if (month := month_of(_NOISE.sub("", entry)))}
    if not months and {"year", "month"} & set(map(normalised, entries[:2])):
        months = {n: int(found[1]) for n, entry in enumerate(entries) if (found := re.fullmatch(r"M?(\d\d?)", entry))}
    if not months:
        months = {
            n: 3 * int(found[1] or found[2]) for n, entry in enumerate(entries) if (found := _QUARTER.fullmatch(entry))
        }
        is_grid = {normalised(entry) for entry in entries if not _QUARTER.fullmatch(entry)} <= _BESIDE_QUARTERS
        return months if is_grid and list(months.values()) == [3, 6, 9, 12] else {}
    return months if sorted(months.values()) == list(range(1, 13)) else {}


def _labels(entries: list[str], header: list[str], months: dict[int, int]) -> list[str]:
    """Pick a row's entries that hold its year and its asset: those before the months, or a later one headed Year."""
    lead = entries[: min(months, default=0)]
    if any(map(_YEAR.fullmatch, lead)) or any(map(is_year_name, header[: len(lead)])):
        return lead
    later = zip(header[len(lead) :], entries[len(lead) :], strict=False)
    return lead + [entry for name, entry in later if is_year_name(name) and _YEAR.fullmatch(entry)]


def _has_years(rows: list[list[str]]) -> bool:
    """Whether some row names the months, and a row below it has a year."""
    head = next(
        (position for position, entries in enumerate(rows) if len(entries) < _TOP_ROWS and _months(entries)), None
    )
    if head is None:
        return False
    months = _months(rows[head])
    labels = (entry for entries in rows[head + 1 :] for entry in _labels(entries, rows[head], months))
    return any(_year(entry, months) for entry in labels)


def _year(entry: str, months: dict[int, int]) -> re.Match[str] | None:
    """Match an entry that is a year. "2011-12" counts as a fiscal year only if the row does not start in January."""
    found = _YEAR.fullmatch(entry)
    return None if found and found["fiscal"] and _first_month(months) == 1 else found


def _first_month(months: dict[int, int]) -> int:
    """The month that opens a row, as July does in a fiscal year. Months in any other order make a calendar year."""
    order = list(months.values())
    return order[0] if all((later - earlier) % 12 == 1 for earlier, later in pairwise(order)) else 1


def _fits(sheet: Sheet) -> bool:
    top = sheet.grid.top(_TOP_ROWS)
    return _has_years(top) or (len(sheet.grid) < _TOP_ROWS and _has_years(transposed(top)))


def _read(sheet: Sheet) -> Reading:
    """Rearrange the grid into a long table of date, asset and value, and read that."""
    rows = sheet.grid.top(len(sheet.grid))
    numbered, titles = list(zip(sheet.grid.lines.tolist(), rows, strict=True)), []
    if not _has_years(rows[:_TOP_ROWS]):
        head = next(row for row, entries in enumerate(rows) if any(map(_YEAR.fullmatch, entries[1:])))
        titles, numbered = numbered[:head], list(enumerate(transposed(rows[head:]), 1))
    head = next(row for row, (_, entries) in enumerate(numbered) if _months(entries))
    header_line, header = numbered[head]
    months, skipped = _months(header), list[int]()
    values = list(_values(numbered, head, sheet.label, skipped))
    titles = [(line, [" ".join(entries)]) for line, entries in titles + numbered[:head]]
    # A title names its grid only where there are several.
    has_labels = min(months) > 1
    value = "Value (%)" if "%" in "".join(header[: max(months) + 1]) else "Value"
    names = {name for _, (_, name, _) in values}
    if len(names) > 1 or (has_labels and all(names)):
        table = [(header_line, ["Date", "Asset", value]), *values]
    else:
        table = [(header_line, ["Date", value]), *((line, [day, entry]) for line, (day, _, entry) in values)]
    reading = read_rearranged(sheet, grid_of(titles + table, sheet.label), "years by months")
    if len(table[0][1]) == 2:
        reading.frame.columns, reading.is_named_by_file = [sheet.name], True
        reading.scaled = frozenset([sheet.name] if reading.scaled else [])
    if extra := [entry for entry in header[max(months) + 1 :] if entry and min(months)]:
        reading.steps.append(f"{listed(extra)} left out")
    if skipped:
        reading.notices.append(
            Notice(
                "skipped-lines",
                f"{sheet.label}: {counted(len(skipped), 'line')} with numbers but no year skipped, first line "
                f"{skipped[0]}.",
            )
        )
    return reading


def _values(rows: list[_Row], head: int, label: str, skipped: list[int]) -> Iterator[_Row]:
    """Yield the line, and the month, asset and text, of each value. Add lines that lack a year to `skipped`.

    Assets are named beside the year, or above their grid.
    """
    months: dict[int, int] = {}
    header, title, last_text, year = list[str](), "", "", None
    latest: dict[str, int] = {}
    short: list[tuple[str, int, int]] = []
    for position, (line, entries) in enumerate(rows):
        if position >= head and (found := _months(entries)):
            months, header, title, year = found, entries, last_text, None
            continue
        labels = _labels(entries, header, months)
        written = next(filter(None, (_year(entry, months) for entry in labels)), None) if months else None
        name = " ".join(entry for entry in labels if entry and not _YEAR.fullmatch(entry))
        if not written and not is_number(pd.Series(entries[min(months) :] if months else [], dtype=TEXT)).any():
            last_text = " ".join(filter(None, entries))
        # A year may be written only beside the first of its assets.
        elif not (year := written or (year if len(labels) > 1 and not labels[0] and name else None)):
            skipped.append(line)
        elif any(entries[len(header) :]) or (len(entries) < len(header) and max(months) + 1 < len(header)):
            raise _misfit(label, line)
        else:
            asset, number = name or title, int(year[1])
            latest[asset] = max(number, latest.get(asset, 0))
            if len(entries) <= max(months):
                short.append((asset, number, line))
            for column, day in _dates(year, months, f"{label}, line {line}").items():
                yield line, [day, asset, entries[column] if column < len(entries) else ""]
    # The last year may stop early. Any other short row does not show which of its months are missing.
    if lines := [line for asset, number, line in short if number < latest[asset]]:
        raise _misfit(label, lines[0])


def _misfit(label: str, line: int) -> InputError:
    return InputError(f"{label}, line {line} has more or fewer fields than the header. Write NA for a missing month.")


def _dates(year: re.Match[str], months: dict[int, int], place: str) -> dict[int, str]:
    """Map each column of one year's row to its date."""
    number, first = int(year[1]), _first_month(months)
    if first > 1 and not year["fiscal"]:
        raise InputError(
            f"{place}: the months run across a new year, and {year[0]} may be the first year or the second. Write "
            f"both, as {number}/{(number + 1) % 100:02} or {number - 1}/{number % 100:02}."
        )
    if len(months) == 4:
        return {column: f"{number}Q{month // 3}" for column, month in months.items()}
    return {column: f"{number + (month < first)}-{month:02}" for column, month in months.items()}


YEAR_BY_MONTH = Layout("year-by-month", _fits, _read)
