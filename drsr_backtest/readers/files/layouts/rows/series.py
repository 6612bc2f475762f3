"""Read the chosen columns of one section as a date x name table."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.dates import parse_dates
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.units import from_percent
from drsr_backtest.market.quotation import FROM_SHARES, Doubt
from drsr_backtest.market.spellings import composed
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.column_names import normalised
from drsr_backtest.readers.files.fields.grid import TEXT, Grid
from drsr_backtest.readers.files.fields.numbers import Numbers, is_number, parse_numbers
from drsr_backtest.readers.files.fields.percent_columns import percent_columns
from drsr_backtest.readers.files.layouts.layout import Sheet
from drsr_backtest.readers.files.layouts.rows.bars import check_not_bars
from drsr_backtest.readers.files.layouts.rows.columns import Selection, select_columns
from drsr_backtest.readers.files.layouts.rows.header_rows import Header, read_header
from drsr_backtest.readers.files.layouts.rows.long import Pivot, unify_spellings, without_letter_codes
from drsr_backtest.readers.files.layouts.rows.price_units import quoted_in, settled_mark, value_traded
from drsr_backtest.readers.files.layouts.rows.sections import Section
from drsr_backtest.readers.files.layouts.rows.trading import close_and_volume, is_total_return_index
from drsr_backtest.readers.notices import no_effect
from drsr_backtest.wording import counted, listed, quoted

_FRENCH = re.compile(r"This file was created .*database|Copyright \d{4} .*Kenneth R\. French")
# A sign after a number, as in "Top 30%", is part of a name and says nothing of units.
_PERCENT = re.compile(r"(?<![\d])(?<!\d )%|\bper ?cent", re.IGNORECASE)
_BASIS_POINTS = re.compile(r"(?<!\d)(?<!\d )\b(bps|(?i:basis points))\b")
_LOG = re.compile(r"\blog(arithmic)?[\W_]?ret", re.IGNORECASE)
# Makes a date x name table from the values of some of the chosen columns.
_Arrange = Callable[[dict[int, Floats]], pd.DataFrame]


def read_section(sheet: Sheet, section: Section) -> Reading:
    """Read a section's values as date x asset, with what its header says of units, closes and volumes."""
    grid, label, kind, request = sheet.grid, sheet.label, sheet.kind, sheet.request
    header = read_header(grid, section, label, [name for name in (request.column, request.asset_column) if name])
    columns = {c: grid.column(c, section.rows) for c in range(len(header.names)) if c not in section.date_columns}
    selection = select_columns(header, columns, section.dates, sheet)

    def place(row: int) -> str:
        return grid.place(section.rows[row])

    index, steps = parse_dates(_stamps(section.dates, columns, selection), label, request, place)
    numbers = _values(sheet, header, columns, selection, place, request.decimal)
    is_doubtful = numbers.is_doubtful and kind in ("prices", "volumes")
    if is_doubtful and (mark := settled_mark(sheet, numbers.mark, columns, section.dates, selection.notices)):
        numbers, is_doubtful = _values(sheet, header, columns, selection, place, mark), False
    values = dict(zip(selection.values, numbers.values, strict=True))
    arrange = _arranger(sheet, columns, selection, index, place)
    frame = arrange(values)
    signed = numbers.scaled if selection.key is None else numbers.scaled * frame.shape[1]
    reading = Reading(
        label,
        frame,
        steps=selection.steps + steps + ["decimal comma"] * (numbers.mark == "comma") + _skipped_steps(grid, section),
        notices=selection.notices + skipped_numbers(grid, section, label),
        scaled=frozenset(name for name, has_sign in zip(frame.columns, signed, strict=True) if has_sign),
        is_bars=selection.is_bars,
        is_sparse=selection.key is not None,
        is_file=True,
        is_named_by_file=selection.key is None and list(selection.values.values()) == [""],
    )
    if kind in ("prices", "returns"):
        reading.notices += _idle_options(sheet, header, index, steps, numbers.mark)
    around = [" ".join(grid.row(row)) for row in {*range(min(3, section.rows[0])), len(grid) - 1}]
    reading.is_french = any(map(_FRENCH.search, around))
    if kind in ("returns", "factors"):
        _read_units(reading, header, selection)
    elif kind == "prices" and selection.key is None and not header.assets:
        check_not_bars(frame, sheet)
    if kind == "prices":
        reading.quoted_in = quoted_in(header, columns, selection, arrange, frame)
    if is_doubtful:
        reading.untradable |= dict.fromkeys(frame, Doubt.MARK)
    if kind != "factors":
        _read_trading(reading, sheet, columns, selection, values, numbers.mark, arrange)
    return reading


def _idle_options(
    sheet: Sheet, header: Header, index: pd.DatetimeIndex, date_steps: list[str], mark: str
) -> list[Notice]:
    """Give a notice for each option that this file cannot use. It is no error, as another file may use it."""
    request = sheet.request
    asked = {"date_column": request.date_column, "asset_column": request.asset_column}
    names = {normalised(word) for text in header.names + header.titles for word in (text, *text.split())}
    reasons = {
        key: f"has no column {quoted(name)}" for key, name in asked.items() if name and normalised(name) not in names
    }
    if request.decimal not in (None, mark):
        reasons["decimal"] = f"shows a decimal {mark}"
    if request.timezone and index.is_normalized and not any(re.search("moved|zone", step) for step in date_steps):
        reasons["timezone"] = "has no times of day"
    return [no_effect(key, f"{sheet.label} {reason}") for key, reason in reasons.items()]


def _values(
    sheet: Sheet,
    header: Header,
    columns: dict[int, pd.Series],
    selection: Selection,
    place: Callable[[int], str],
    decimal: str | None,
) -> Numbers:
    """Parse the chosen columns. A column of bids gives the middle of each bid and its ask."""
    label, chosen = sheet.label, [*selection.values, *selection.asks.values()]
    entries = [columns[column] for column in chosen]
    if selection.key is not None and sheet.kind in ("returns", "factors"):
        entries[0] = without_letter_codes(entries[0], label, selection.notices)
    numbers = parse_numbers(
        entries,
        decimal,
        lambda column, row: f"{label}, {place(row)}, column {quoted(header.names[chosen[column]])}",
        origin=sheet.origin,
    )
    if sheet.kind in ("prices", "volumes") and any(numbers.scaled):
        raise InputError(
            f"{label} has percent signs, so it holds returns. Give it as {sheet.origin.given_instead('returns')}."
        )
    parsed = dict(zip(chosen, numbers.values, strict=True))
    for bid, ask in selection.asks.items():
        # A bid or an ask of 0 means that there was no quote.
        parsed[bid] = np.where((parsed[bid] == 0) | (parsed[ask] == 0), np.nan, (parsed[bid] + parsed[ask]) / 2)
    return numbers._replace(
        values=[parsed[c] for c in selection.values], scaled=numbers.scaled[: len(selection.values)]
    )


def _arranger(
    sheet: Sheet,
    columns: dict[int, pd.Series],
    selection: Selection,
    index: pd.DatetimeIndex,
    place: Callable[[int], str],
) -> _Arrange:
    """Make the function that arranges the values of the chosen columns as date x asset, for a wide or long table."""
    if selection.key is None:
        names = {column: composed(name or sheet.name) for column, name in selection.values.items()}
        return lambda values: pd.DataFrame(np.column_stack([*values.values()]), index, [names[c] for c in values])
    keys = unify_spellings(columns[selection.key], index, sheet.label, selection.notices)
    pivot = Pivot(keys, index, sheet.label, place)
    return lambda values: pivot.frame(*values.values())


def _read_units(reading: Reading, header: Header, selection: Selection) -> None:
    """Record what the header and the titles say of the units of returns, and convert columns headed as percent."""
    frame, names = reading.frame, [composed(header.names[column]) for column in selection.values]
    if selection.key is None and not reading.scaled and frame.columns.is_unique:
        scaled = percent_columns(frame, [bool(_PERCENT.search(name)) for name in names])
        if scaled:
            reading.frame = frame.assign(**{name: from_percent(frame[name].to_numpy()) for name in scaled})
            reading.scaled = frozenset(scaled)
            reading.steps.append(f"{listed(scaled)} in percent")
    if any(map(_LOG.search, header.titles + names)):
        reading.notices.append(
            Notice(
                "log-returns",
                f"{reading.label} speaks of log returns, but is read as simple ones. Convert with exp(r) - 1.",
            )
        )
    if any(map(_BASIS_POINTS.search, header.titles + names)):
        reading.notices.append(
            Notice(
                "basis-points", f"{reading.label} speaks of basis points. Returns in those must be divided by 10,000."
            )
        )
    words = header.titles + [name for name in names if name not in reading.scaled]
    reading.says_percent = reading.is_french or any(map(_PERCENT.search, words))


def _read_trading(
    reading: Reading,
    sheet: Sheet,
    columns: dict[int, pd.Series],
    selection: Selection,
    values: dict[int, Floats],
    mark: str,
    arrange: _Arrange,
) -> None:
    """Add the closes and the value traded to `reading`. If volumes were asked for, they become its values."""
    closes: dict[int, Floats] = {}
    volumes: dict[int, Floats] = {}
    for column, names in selection.fields.items():
        close, volume = close_and_volume(names, columns, mark)
        closes |= {} if close is None else {column: close}
        volumes |= {column: volume} if volume is not None and (close is not None or sheet.kind == "prices") else {}
        if close is None and is_total_return_index(names[column]):
            reading.untradable |= dict.fromkeys(arrange({column: values[column]}), "it is a total return index")
    prices = {column: closes.get(column, values[column]) for column in volumes}
    if sheet.kind != "volumes":
        reading.closes = arrange(closes) if closes else None
        reading.volumes = value_traded(arrange(volumes), arrange(prices), reading) if volumes else None
    elif volumes and not sheet.request.column:
        money = {column: np.ones(len(values[column])) for column in values}
        reading.frame = value_traded(arrange(values | volumes), arrange(money | prices), reading)
        reading.steps.append(FROM_SHARES)


def _stamps(dates: pd.Series, columns: dict[int, pd.Series], selection: Selection) -> pd.Series:
    """The dates, with the times from their own column where those tell an asset's rows apart."""
    keys = [dates] if selection.key is None else [dates, columns[selection.key]]
    if selection.clock is None or not pd.MultiIndex.from_arrays(keys).has_duplicates:
        return dates
    times = columns[selection.clock].str.replace(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", regex=True)
    return (dates + " " + times).str.strip()


def _skipped_steps(grid: Grid, section: Section) -> list[str]:
    return [f"{counted(len(section.skipped), grid.unit)} without a date skipped"] if section.skipped else []


def skipped_numbers(grid: Grid, section: Section, label: str) -> list[Notice]:
    """Give a notice of the lines with numbers but no date that were skipped. Most are totals."""
    rows = [row for row in section.skipped if is_number(pd.Series(grid.row(row), dtype=TEXT)).any()]
    if not rows:
        return []
    return [
        Notice(
            "skipped-lines",
            f"{label}: {counted(len(rows), grid.unit)} with numbers but no date skipped, first {grid.place(rows[0])} "
            f"({quoted(', '.join(grid.row(rows[0])))}).",
        )
    ]
