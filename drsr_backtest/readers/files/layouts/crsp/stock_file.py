"""Recognise a CRSP export, and read its total returns or prices."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import frequency_of, period_ends, usual_step
from drsr_backtest.market.inputs.dates import parse_dates
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.column_names import field_of, is_asset_name
from drsr_backtest.readers.files.layouts.crsp.delistings import add_delistings, ciz_delistings, legacy_delistings
from drsr_backtest.readers.files.layouts.crsp.export import PERMNO, Export, name_column, permnos, variable
from drsr_backtest.readers.files.layouts.layout import Layout, Sheet
from drsr_backtest.readers.files.layouts.rows.dates_down import ROWS
from drsr_backtest.readers.files.layouts.rows.header_rows import read_header
from drsr_backtest.readers.files.layouts.rows.long import Pivot, unify_spellings
from drsr_backtest.readers.files.layouts.rows.sections import find_sections
from drsr_backtest.readers.files.layouts.rows.series import skipped_numbers
from drsr_backtest.wording import quoted

_TOP_ROWS = 10
_TOTAL, _EX_DIVIDEND, _PRICE = (("mth" + name, "dly" + name, name) for name in ("ret", "retx", "prc"))
_WANTED = {"returns": _TOTAL + _EX_DIVIDEND, "prices": _TOTAL + _PRICE + _EX_DIVIDEND, "volumes": _PRICE}
_VOLUME = ("mthvol", "dlyvol", "vol")
_DELISTING = ("dlret", "delret")
# Researchers add a return that they have adjusted for delistings themselves.
_ADJUSTED_RETURN = re.compile(r"ret(urn)?adj(usted)?|adj(usted)?ret(urn)?")
_SPLIT_FACTOR = ("cfacpr", "mthcumfacpr", "dlycumfacpr")
# An export is monthly if this share of its rows fall on one day of their month.
_MOST_ROWS = 0.8


def _fits(sheet: Sheet) -> bool:
    """Whether a row at the top has CRSP's names for stocks and for the values that are wanted."""
    asked = variable(sheet.request.column or "ret")
    if sheet.kind == "factors" or asked not in _TOTAL + _EX_DIVIDEND + _PRICE:
        return False
    for entries in sheet.grid.top(_TOP_ROWS):
        names = set(map(variable, entries))
        has_values = bool(names.intersection(_TOTAL + _EX_DIVIDEND + _PRICE + _DELISTING))
        is_crsp = names.intersection(PERMNO) or ("ret" in names and names & {"retx", "dlret"})
        if sheet.kind == "prices" and not sheet.request.column and "adjusted" in map(field_of, entries):
            return False
        if has_values and is_crsp and any(map(is_asset_name, entries)) and (asked in names or not sheet.request.column):
            return ROWS.fits(sheet) or bool(names & {"dlstdt", "delistingdt"})
    return False


def _read(sheet: Sheet) -> Reading:
    """Read an export's returns or prices as date x stock, with its closes and volumes."""
    label, request = sheet.label, sheet.request
    section, *others = find_sections(sheet)
    header = read_header(sheet.grid, section, label)
    # "Monthly Price" is one name here, and not an asset and its field.
    export = Export(sheet, section, sheet.grid.row(section.above[-1]) if header.assets else header.names, [])
    wanted = [variable(request.column)] if request.column else _WANTED[sheet.kind]
    column = export.find(*wanted)
    if column is None and export.find(*_DELISTING) is not None and export.find("dlstdt", "delistingdt") is not None:
        raise InputError(
            f"{label} holds delistings, but no RET. Merge it into the stock file by PERMNO, or export that file with "
            "DLRET. MthRet and DlyRet include delistings already."
        )
    if others or column is None or (sheet.kind == "volumes" and export.find(*_VOLUME) is None):
        return ROWS.read(sheet)
    name = variable(export.names[column])
    if name in _PRICE and sheet.kind == "returns":
        raise InputError(
            f"{label}: {export.names[column]} holds prices. Give it as {sheet.origin.given_instead('prices')}."
        )
    index, steps = parse_dates(section.dates, label, request, export.place)
    index = _one_date_a_month(index)
    key = name_column(export)
    keys = unify_spellings(export.entries(key), index, label, export.notices)
    pivot = Pivot(keys, index, label, export.place)
    steps[:0] = [
        "CRSP",
        f"column {quoted(export.names[column])}",
        f"assets named by column {quoted(export.names[key])}",
    ]
    reading = Reading(label, pd.DataFrame(), steps, export.notices, is_sparse=True, is_file=True)
    reading.permnos = permnos(export, keys)
    _read_trading(reading, export, pivot, index)
    if sheet.kind == "volumes" and reading.volumes is not None:
        return replace(reading, frame=reading.volumes.where(reading.volumes >= 0))
    if name in _PRICE:
        _read_prices(reading, export, column, pivot, index)
    else:
        _read_returns(reading, export, column, pivot, index)
    if name not in _TOTAL:
        reading.notices.append(
            Notice(
                "no-dividends",
                f"{label}: {export.names[column]} lacks dividends. Total returns are in RET, MthRet or DlyRet.",
            )
        )
    if not request.column and (theirs := [name for name in export.names if _ADJUSTED_RETURN.fullmatch(variable(name))]):
        reading.notices.append(
            Notice(
                "ignored-columns",
                f"{label}: {export.names[column]} is used. For {theirs[0]}, give "
                f"{sheet.origin.choices('column', theirs)}.",
            )
        )
    reading.notices += skipped_numbers(sheet.grid, section, label)
    return reading


def _one_date_a_month(index: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Date the rows of a monthly export by the month's end, since a delisting's row may carry its own day."""
    counts = index.value_counts()
    usual = counts.groupby(period_ends(counts.index, "monthly")).max()
    is_monthly = 1 < len(usual) < len(counts) and usual.sum() > _MOST_ROWS * len(index)
    return period_ends(index, "monthly") if is_monthly else index


def _read_returns(reading: Reading, export: Export, column: int, pivot: Pivot, index: pd.DatetimeIndex) -> None:
    """Put the returns of a column into `reading`, with each delisting return that they lack."""
    name, label = variable(export.names[column]), reading.label
    values = export.returns(column, reading.notices)
    reading.frame, reading.kind = pivot.frame(values), "returns"
    if export.sheet.kind == "prices":
        reading.notices.append(
            Notice(
                "crsp-returns-used",
                f"{label} is a CRSP export, so its returns in {export.names[column]} are used, not its prices.",
            )
        )
    # CRSP writes decimals, and its penny stocks would pass for percent. So the returns are marked as decimals already,
    # unless their header or their size suggests that the user has converted them.
    units = export.sheet.request.units
    reading.says_percent = "%" in export.names[column]
    if units or not (reading.says_percent or (values < -1).any() or pd.Series(np.abs(values)).median() > 0.2):
        reading.scaled = frozenset(reading.frame.columns)
    if name not in ("ret", "retx"):
        delistings = ciz_delistings(reading, export, column, pivot)
    elif (delistings := legacy_delistings(export, "dl" + name, pivot, index)) is None and _stops_early(reading.frame):
        text = f"{label} has no DLRET, so the stocks that stop lack their delisting returns."
        reading.notices.append(Notice("no-delisting-returns", text))
    if delistings is not None:
        if not reading.scaled:
            choices = export.sheet.origin.choices("units", ["percent", "decimal"])
            raise InputError(f"{label} may be in percent. Say which with {choices}.")
        add_delistings(reading, delistings)


def _stops_early(frame: pd.DataFrame) -> bool:
    """Whether some stock has values, but none on the last date."""
    return bool((frame.loc[frame.index[-1:]].isna().all() & frame.notna().any()).any())


def _read_prices(reading: Reading, export: Export, column: int, pivot: Pivot, index: pd.DatetimeIndex) -> None:
    """Put the prices of a column into `reading`, adjusted for splits and delistings where the export has those."""
    prices = _closes(export, column)
    if (factor := export.find(*_SPLIT_FACTOR)) is not None:
        factors = export.numbers(factor)
        prices = prices / np.where(factors > 0, factors, np.nan)
        reading.steps.append(f"splits from column {quoted(export.names[factor])}")
    reading.frame = pivot.frame(prices)
    if (delistings := legacy_delistings(export, "dlretx", pivot, index)) is not None:
        add_delistings(reading, delistings)


def _closes(export: Export, column: int) -> Floats:
    """Parse a column of prices. CRSP marks the middle of bid and ask with a minus sign, and writes 0 for no price."""
    prices = np.abs(export.numbers(column))
    return np.where(prices > 0, prices, np.nan)


def _read_trading(reading: Reading, export: Export, pivot: Pivot, index: pd.DatetimeIndex) -> None:
    """Put the unadjusted closes and the value traded into `reading`, if the export has them."""
    if (price := export.find(*_PRICE)) is None:
        return
    closes, days = _closes(export, price), index.unique().sort_values()
    reading.closes = pivot.frame(closes)
    if (volume := export.find(*_VOLUME)) is not None:
        # The legacy monthly file counts hundreds of shares.
        is_monthly = len(days) > 1 and frequency_of(usual_step(days)) == "monthly"
        lot = 100 if is_monthly and variable(export.names[volume]) == "vol" else 1
        reading.volumes = pivot.frame(lot * export.numbers(volume) * closes)


CRSP = Layout("crsp", _fits, _read, refines=ROWS.name)
