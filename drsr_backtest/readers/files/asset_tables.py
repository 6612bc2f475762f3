"""Read what users say about their assets: expected returns, and sectors. Nothing in these tables is guessed."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.inputs.date_spellings import is_whole_month, looks_like_date
from drsr_backtest.market.inputs.dates import parse_dates
from drsr_backtest.market.inputs.file_options import Origin, split_options
from drsr_backtest.market.inputs.request import Request, checked_request
from drsr_backtest.market.inputs.rows import Row, frame_rows
from drsr_backtest.market.spellings import asset_name, spelling
from drsr_backtest.readers.files.fields.column_names import is_asset_name, is_date_name, is_ticker_name, normalised
from drsr_backtest.readers.files.fields.grid import TEXT, matches
from drsr_backtest.readers.files.fields.numbers import is_missing, is_number, parse_numbers
from drsr_backtest.readers.files.formats.small_table import read_rows
from drsr_backtest.readers.files.layouts.rows.long import Pivot
from drsr_backtest.validation import require_known
from drsr_backtest.wording import listed, quoted

# Headers, as `normalised` spells them, in order of preference.
_VALUE_HEADERS = (r"exp(ected)?ret(urn)?s?|mu|views?|forecasts?", r"signals?|values?|returns?")
_SECTOR_HEADERS = (r"(gics|icb)?(sector|sektor|secteur)s?(name)?", r"(gics|icb)?(industry|group|branche)(name)?")
_FORMS = "Give the columns asset and value; or date, asset and value; or date and one column for each asset."
_NUMBER = re.compile(r"\W{0,2}\d[\d.,]*(e.?\d+)?\W{0,2}", re.IGNORECASE)


class _AfterPath(Origin):
    """A strategy's file takes its options after its path, since a mapping would be one of assets."""

    def advice(self, key: str, value: str = "", **more: str) -> str:
        return f'"{self.given}::{key}={value or "NAME"}"'


class _Table:
    """Entries as text, under a header that may be empty. Columns are known by their positions."""

    def __init__(self, label: str, header: list[str], rows: list[Row]) -> None:
        if not rows:
            raise InputError(f"{label} has no rows below its header. Give one for each asset.")
        width = len(header or rows[0].entries)
        self.label, self.names, self._lines = label, header or [""] * width, [line for line, _ in rows]
        for line, entries in rows:
            # A row may lack its last value, but with more gone it does not show which ones they are.
            if any(entries[width:]) or len(entries) < (width if width > 2 else 1):
                raise InputError(f"{label}, line {line} has {len(entries)} fields, and not {width}. Correct that line.")
        padded = [[*entries, ""][:width] for _, entries in rows]
        self.columns = {at: pd.Series(column, dtype=TEXT) for at, column in enumerate(zip(*padded, strict=True))}
        if width > 2 and not self.names[0] and self.columns[0].tolist() == [str(row) for row in range(len(rows))]:
            del self.columns[0]  # pandas' row numbers.

    def place(self, row: int) -> str:
        return f"line {self._lines[row]}"

    def choose(self, columns: list[int], headers: tuple[str, ...], what: str) -> int:
        """The only one of the columns, or the only one with such a header."""
        named = ([at for at in columns if re.fullmatch(header, normalised(self.names[at]))] for header in headers)
        found = next(filter(None, named), columns)
        if len(found) != 1:
            raise InputError(f"{self.label}: it is not clear which column holds the {what}. Name that one {what!r}.")
        return found[0]

    def asset_column(self, columns: list[int]) -> int:
        """The column of tickers, or else of other names, or else the first."""
        return min(columns, key=lambda at: (not is_ticker_name(self.names[at]), not is_asset_name(self.names[at])))

    def filled(self, column: int, what: str) -> pd.Series:
        """A column in which every row needs an entry."""
        if (blank := self.columns[column] == "").any():
            raise InputError(f"{self.label}, {self.place(blank.argmax())}: the {what} is missing. Fill it in.")
        return self.columns[column]


def read_expected_returns(source: str | os.PathLike[str]) -> pd.Series | pd.DataFrame:
    """A file's values by asset, or date x asset with the dates in order. They are as written, and "8%" is 0.08.

    A month stands for its last day. The path may end in options, as "views.csv::date_order=dmy" does.
    """
    label, rows, request = _open(source, lambda entry: _NUMBER.fullmatch(entry) or looks_like_date(entry))
    has_header = _heads_values(rows)
    table = _Table(label, rows[0].entries if has_header else [], rows[has_header:])
    dated = _date_column(table)
    others = [at for at, entries in table.columns.items() if at != dated and (table.names[at] or any(entries))]
    if dated is None:
        return _by_asset(table, others, request)
    days = _days(table, dated, request)
    keys = [at for at in others if _names_assets(table, at, is_long=not (has_header and days.is_unique))]
    if keys:
        key = table.asset_column(keys)
        values = _value_column(table, [at for at in others if at not in keys], request)
        frame = Pivot(_one_spelling(table.columns[key].map(asset_name)), days, label, table.place).frame(values)
    elif others and all(names := [asset_name(table.names[at]) for at in others]):
        frame = pd.DataFrame(np.column_stack(_values(table, others, request)), days, names)
    else:
        raise InputError(f"{label} has values with no asset's name in a header above them. {_FORMS}")
    _check_once(frame.columns, label)
    _check_once(frame.index.strftime("%Y-%m-%d"), label)
    return frame.sort_index().rename_axis("date")


def read_sectors(source: str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, str]) -> dict[str, str]:
    """The sector of each asset, from a file or a table with the columns asset and sector."""
    if isinstance(source, str | os.PathLike):
        label, rows, _ = _open(source, lambda entry: is_asset_name(entry) or _is_sector_header(entry))
        heads = (
            at for at, (_, row) in enumerate(rows) if any(map(is_asset_name, row)) and any(map(_is_sector_header, row))
        )
        rows = rows[next(heads, 0) :]
        first = rows[0].entries
        has_header = not first[0] or any(_is_sector_header(entry) or _is_asset_header(entry) for entry in first)
    else:
        frame = (
            source
            if isinstance(source, pd.DataFrame)
            else pd.Series(source).rename("sector").rename_axis("asset").to_frame()
        )
        label, rows, has_header = "The table of sectors", frame_rows(frame), True
    table = _Table(label, rows[0].entries if has_header else [], rows[has_header:])
    if len(table.columns) < 2:
        raise InputError(f"{label} has one column. Give the columns asset and sector.")
    key = table.asset_column([at for at in table.columns if not _is_sector_header(table.names[at])] or [0])
    column = table.choose([at for at in table.columns if at != key], _SECTOR_HEADERS, "sector")
    assets, sectors = table.filled(key, "asset").map(asset_name), table.filled(column, "sector")
    pairs = dict.fromkeys(zip(assets, _one_spelling(sectors), strict=True))
    _check_once(pd.Index([asset for asset, _ in pairs]), label)
    return dict(pairs.keys())


def _open(source: str | os.PathLike[str], is_known: Callable[[str], object]) -> tuple[str, list[Row], Request]:
    """The file's label, its rows without the titles, and its options."""
    given = split_options(os.fspath(source))
    require_known(given.options, ("date_order", "decimal", "encoding"))
    request = replace(checked_request(given.options), origin=_AfterPath(given=given))
    label = str(given.source)
    rows = read_rows(Path(label), request.encoding, is_known, request.origin)
    rows = list(dropwhile(lambda row: not any(row.entries[1:]), rows))
    if not rows:
        raise InputError(f"{label} has no row with two columns. Give each asset's name, and its value beside it.")
    return label, rows, request


def _one_spelling(names: pd.Series) -> pd.Series:
    """Each name as it is first written. Banks and BANKS would otherwise get a limit each."""
    first: dict[str, str] = {}
    return names.map({name: first.setdefault(spelling(name), name) for name in names.unique()})


def _is_sector_header(name: str) -> bool:
    return any(re.fullmatch(header, normalised(name)) for header in _SECTOR_HEADERS)


def _is_asset_header(name: str) -> bool:
    """ID and FUND may be tickers."""
    return is_asset_name(name) and not (name.isupper() and len(name) < 5)


def _heads_values(rows: list[Row]) -> bool:
    """Whether the first row is a header. One with a mistyped value must not pass for that."""
    first, below = rows[0].entries, rows[-1].entries
    if any(map(looks_like_date, first)):
        return False
    if not first[0] or _is_asset_header(first[0]) or any(map(looks_like_date, below)):
        return True
    last = pd.Series(first[-1:], dtype=TEXT)
    return not (matches(last, r"\W*[0-9].*") | is_missing(last))[0] or (is_date_name(first[0]) and len(first) > 2)


def _date_column(table: _Table) -> int | None:
    """Numbers such as 45322 are dates only under a date's header: tickers can have five digits too."""
    found = [
        at
        for at, entries in table.columns.items()
        if not is_asset_name(table.names[at])
        and any(looks_like_date(entry, counts=is_date_name(table.names[at])) for entry in entries[:2])
    ]
    if len(found) > 1:
        raise InputError(f"{table.label} has several columns of dates. {_FORMS}")
    return next(iter(found), None)


def _days(table: _Table, column: int, request: Request) -> pd.DatetimeIndex:
    entries = table.filled(column, "date")
    days = parse_dates(entries, table.label, request, table.place, as_written=True)[0]
    is_month = entries.isin(list(filter(is_whole_month, entries.unique()))).to_numpy()
    return calendar.period_ends(days, "daily").where(~is_month, calendar.period_ends(days, "monthly"))


def _names_assets(table: _Table, column: int, is_long: bool) -> bool:
    """Whether a column beside the dates holds names, and not values."""
    entries, is_named = table.columns[column], is_asset_name(table.names[column])
    if is_named and matches(entries, r"[0-9]{3,}(\.0)?").any():
        return True
    return (is_named or is_long) and 2 * (is_number(entries) | is_missing(entries)).sum() <= len(entries)


def _by_asset(table: _Table, columns: list[int], request: Request) -> pd.Series:
    key = table.asset_column(columns)
    assets = table.filled(key, "asset").map(asset_name)
    if (numbers := matches(assets, r"[-+]?[0-9]*([.,][0-9]+%?|%)")).any():
        raise InputError(f"{table.label}: {quoted(assets[numbers].iloc[0])} is no asset's name or date. {_FORMS}")
    values = _value_column(table, [at for at in columns if at != key], request)
    _check_once(index := pd.Index(assets.tolist(), name="asset"), table.label)
    return pd.Series(values, index)


def _value_column(table: _Table, columns: list[int], request: Request) -> Floats:
    numeric = [at for at in columns if is_number(table.columns[at]).any()]
    named = [at for at in columns if re.fullmatch(_VALUE_HEADERS[0], normalised(table.names[at]))]
    return _values(table, [table.choose(named or numeric or columns, _VALUE_HEADERS, "expected_return")], request)[0]


def _values(table: _Table, columns: list[int], request: Request) -> list[Floats]:
    def place(column: int, row: int) -> str:
        return f"{table.label}, {table.place(row)}, column {columns[column] + 1}"

    numbers = parse_numbers([table.columns[at] for at in columns], request.decimal, place, origin=request.origin)
    if (infinite := np.argwhere(np.isinf(numbers.values))).size:
        raise InputError(f"{place(*infinite[0])} is infinite. Correct it, or leave it blank.")
    for at, has_signs in zip(columns, numbers.scaled, strict=True):
        if not has_signs and re.search(r"%|percent|\bbps\b", table.names[at], re.IGNORECASE):
            raise InputError(
                f"{table.label}: the header {quoted(table.names[at])} names a unit that its values do not carry. "
                "Write each as 8%, or write 0.08 under a header without the unit."
            )
    return numbers.values


def _check_once(names: pd.Index, label: str) -> None:
    if names.has_duplicates:
        repeated = listed(names[names.duplicated()].unique().tolist())
        raise InputError(f"{label} has more than one entry for {repeated}. Keep one for each asset and date.")
