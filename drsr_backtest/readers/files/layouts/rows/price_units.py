"""Settle the scale of a file's prices and volumes: their decimal mark, their currency, and shares or money."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.quotation import is_coin, subunits, unit_in, usual_unit
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.column_names import normalised
from drsr_backtest.readers.files.fields.grid import matches
from drsr_backtest.readers.files.fields.numbers import shown_mark
from drsr_backtest.readers.files.layouts.layout import Sheet
from drsr_backtest.readers.files.layouts.rows.columns import Selection
from drsr_backtest.readers.files.layouts.rows.header_rows import Header
from drsr_backtest.wording import listed, option

# Those who write a decimal comma separate their fields with one of these.
_OTHER_SEPARATORS = ("semicolons", "tabs", "bars")
_DOTTED_DATE = r"\d+\. ?\d+\. ?\d+.*"


def settled_mark(
    sheet: Sheet, written: str, columns: dict[int, pd.Series], dates: pd.Series, notices: list[Notice]
) -> str | None:
    """Find the decimal mark of amounts that all look like 1,234 or 1.234, from the rest of the file.

    It is None if nothing tells it. Unless the `written` mark is plainly decimal, a notice is added to `notices`.
    """
    if shown := shown_mark(columns.values()):
        return shown
    mark = _conventional_mark(written, dates, sheet.format)
    if mark != written:
        used = mark or written
        other, meaning = "comma" if used == "point" else "point", "a decimal" if used == written else "a thousands"
        text = (
            f"{sheet.label} does not show what the {written} in its numbers is, and it is read as {meaning} mark. "
            f"No return depends on that, but orders and volumes do. Settle it with "
            f"{sheet.origin.choices('decimal', [used, other])}."
        )
        notices.append(Notice("decimal-mark-assumed", text))
    return mark


def quoted_in(
    header: Header,
    columns: dict[int, pd.Series],
    selection: Selection,
    arrange: Callable[[dict[int, Floats]], pd.DataFrame],
    frame: pd.DataFrame,
) -> dict[str, str]:
    """Map each asset to the unit of its prices, where the file names it. A vendor's bars have their exchange's unit."""
    currency = next((c for c in columns if normalised(header.names[c]) in ("currency", "ccy")), None)
    if currency is not None:
        codes, texts = pd.factorize(columns[currency].mask(columns[currency] == ""))
        last = arrange(dict.fromkeys(selection.values, np.where(codes < 0, np.nan, codes))).sort_index().ffill()
        units = [None if np.isnan(code) else unit_in(texts[int(code)]) for code in last.iloc[-1]]
    else:
        units = [_named_unit(header.names[column], columns[column]) for column in selection.values]
        units = units if selection.key is None else units * frame.shape[1]
    from_vendor = any(len(names) > 1 for names in selection.fields.values())
    titled = next((unit for unit in map(unit_in, header.titles) if subunits(unit) > 1), None)
    found = [
        unit or titled or (usual_unit(name) if from_vendor else None) for name, unit in zip(frame, units, strict=True)
    ]
    return {name: unit for name, unit in zip(frame, found, strict=True) if unit}


def _conventional_mark(written: str, dates: pd.Series, form: str) -> str | None:
    """The decimal mark of numbers that all look like 1,234 or 1.234, if the file's format and dates leave one reading.

    `written` is the mark that they have.
    """
    if form.endswith(_OTHER_SEPARATORS) or matches(dates[:1], _DOTTED_DATE).any():
        return None
    return "point" if written == "point" or form.endswith("commas") else None


def _named_unit(header: str, entries: pd.Series) -> str | None:
    """The unit that a column of prices names, in its header's brackets or beside its prices."""
    brackets = re.search(r"[(\[].*", header)
    return unit_in(brackets[0] if brackets else "") or unit_in(entries.iloc[0]) or unit_in(entries.iloc[-1])


def value_traded(volumes: pd.DataFrame, prices: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Turn volumes into the value traded, in whole units of the currency. Each assumption adds a notice."""
    names, weekdays = volumes.columns, volumes.index.day_of_week
    divisors = np.array([subunits(reading.quoted_in.get(name) or usual_unit(name)) for name in names])
    coins, every_day = np.array([is_coin(name) for name in names]), (weekdays == 5).any() and (weekdays == 6).any()
    assumptions = {
        "to be money already, as Yahoo gives it for coins": coins,
        "to count units, and is multiplied by the price. For coins, some sources give money": ~coins & every_day,
        "to count shares that are priced in a subunit such as pence, and is valued in the whole currency": divisors > 1,
    }
    for assumption, marked in assumptions.items():
        if marked.any():
            text = f"{reading.label}: the volume of {listed(names[marked].tolist())} is taken {assumption}."
            remedy = f"If that is wrong, give the value traded as {option('volumes')}."
            reading.notices.append(Notice("volume-unit-assumed", f"{text} {remedy}"))
    return volumes * np.where(coins, 1.0, prices / divisors)
