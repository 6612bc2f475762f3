"""The layout whose dates look like numbers: 2015.01 for a month, as in Robert Shiller's data, or 2015 for a year."""

from drsr_backtest.market.inputs.date_spellings import looks_like_date, month_of
from drsr_backtest.market.inputs.dates import numbered_months, numbered_quarters, numbered_years
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.readers.files.fields.column_names import is_date_name, is_year_name, normalised
from drsr_backtest.readers.files.fields.grid import grid_of
from drsr_backtest.readers.files.layouts.layout import Layout, Sheet
from drsr_backtest.readers.files.layouts.rows.dates_down import ROWS, read_rearranged
from drsr_backtest.readers.files.layouts.year_by_month import YEAR_BY_MONTH

_TOP_ROWS = 100
_COLUMNS = 3
# Among more names than a grid of months has, some start like months by chance.
_WIDEST_GRID = 40


def _entries(rows: list[list[str]], column: int) -> list[str]:
    return [entries[column] if column < len(entries) else "" for entries in rows]


def _dates(rows: list[list[str]], column: int) -> dict[int, str]:
    """Map each row that has a numbered date in this column to that date.

    Years count only under a header for dates, and may have a column of quarters beside them.
    """
    entries = _entries(rows, column)
    if dates := numbered_months(entries) or numbered_quarters(entries):
        return dates
    years = numbered_years(entries)
    names = entries[: min(years, default=0)]
    if not any(is_year_name(name) or is_date_name(name) for name in names):
        return {}
    for beside in (_entries(rows, other) for other in range(_COLUMNS + 1)):
        if {"quarter", "qtr", "quartal"} & set(map(normalised, beside[: len(names)])):
            return {row: f"{day[:4]}Q{beside[row].lstrip('Qq').removesuffix('.0')}" for row, day in years.items()}
    return years


def _column(rows: list[list[str]]) -> tuple[int, dict[int, str]] | None:
    """Find the first column in which most rows have numbered dates. Give it, and the date of each such row."""
    for column in range(_COLUMNS):
        dates = _dates(rows, column)
        if dates and len(dates) > (len(rows) - min(dates)) / 2:
            return column, dates
    return None


def _fits(sheet: Sheet) -> bool:
    """Whether a column holds numbered months or years that no other layout explains better."""
    top = sheet.grid.top(_TOP_ROWS)
    # Beside columns of months, years are those of a grid. Q1 to Q4 may as well be portfolios sorted into quartiles.
    if (found := _column(top)) is None or (YEAR_BY_MONTH.fits(sheet) and not any("Q4" in entries for entries in top)):
        return False
    # Beside true dates, such numbers are prices. But the quarter 20151 passes for a spreadsheet's serial date itself.
    first = top[min(found[1])]
    is_like_serial = looks_like_date(first[found[0]], counts=True) and not any(map(looks_like_date, first))
    if ROWS.fits(sheet) and not is_like_serial:
        return False
    return all(len(entries) > _WIDEST_GRID or len({month_of(entry[:3]) for entry in entries}) <= 6 for entries in top)


def _read(sheet: Sheet) -> Reading:
    """Write the numbered dates as dates, and read the table as rows."""
    rows = sheet.grid.top(len(sheet.grid))
    column, top = _column(rows[:_TOP_ROWS]) or (0, {})
    dates = _dates(rows, column) or top
    first = min(dates)
    step = f"dates such as {rows[first][column]} for {dates[first]}"
    for position, day in dates.items():
        rows[position][column] = day
    return read_rearranged(sheet, grid_of(zip(sheet.grid.lines.tolist(), rows, strict=True), sheet.label), step)


NUMBERED_DATES = Layout("numbered-dates", _fits, _read, refines=ROWS.name)
