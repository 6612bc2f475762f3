"""Read tables of expected returns and of weights, by asset. Their values are taken as written."""

import os
import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import NOTICES, OTHER_NAMES
from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.inputs.date_spellings import is_whole_month, looks_like_date
from drsr_backtest.market.inputs.dates import parse_dates
from drsr_backtest.market.inputs.rows import Row, without_notes
from drsr_backtest.market.spellings import NameMatcher, asset_name
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.asset_tables.names import check_once, is_poor_key, one_spelling
from drsr_backtest.readers.files.asset_tables.opening import heads, is_asset_header, open_rows
from drsr_backtest.readers.files.fields.column_names import is_asset_name, is_date_name, normalised
from drsr_backtest.readers.files.fields.entry_table import EntryTable, Headers
from drsr_backtest.readers.files.fields.grid import TEXT, matches
from drsr_backtest.readers.files.fields.numbers import is_missing, is_number, parse_numbers
from drsr_backtest.readers.files.fields.totals import is_total
from drsr_backtest.readers.files.layouts.rows.long import Pivot
from drsr_backtest.wording import listed, quoted

_FORMS = "Give the columns asset and value; or date, asset and value; or date and one column for each asset."
_NUMBER = re.compile(r"\W{0,2}\d[\d.,]*(e.?\d+)?\W{0,2}", re.IGNORECASE)
_FRACTION = r"[-+]?[0-9]*([.,][0-9]+%?|%)"
_NAME_AND_VALUE = re.compile(r".+[\s,;|][-+]?(\d*[.,]\d+ ?%?|\d+ ?%)")


@dataclass(frozen=True)
class _Quantity:
    """What the values of a table are.

    Attributes:
        name: its name in messages.
        headers: the patterns of its column's header.
        shows_units: the values themselves show whether they are percent, so a header may name that unit.
    """

    name: str
    headers: Headers
    shows_units: bool = False


_VIEWS = _Quantity(
    "expected returns", Headers(r"exp(ected)?ret(urn)?s?|mu|views?|forecasts?", r"signals?|values?|returns?")
)
_WEIGHT = r"weight(ing)?s?(pct|percent)?"
_WEIGHTS = _Quantity("weights", Headers(f"(index|benchmark){_WEIGHT}", _WEIGHT, rival="weight"), shows_units=True)


def read_expected_returns(source: str | os.PathLike[str]) -> pd.Series | pd.DataFrame:
    """Read a file's values by asset, or date x asset with the dates in order. They are as written, and "8%" is 0.08.

    A month stands for its last day. The path may end in options, as "views.csv::date_order=dmy" does. Where
    several columns may name the assets, each value stands under all its names.
    """
    return _read_values(source, _VIEWS)


def read_weights(source: str | os.PathLike[str], assets: NameMatcher) -> pd.Series | pd.DataFrame:
    """Read a file's weights in the `assets`, in the forms of `read_expected_returns`.

    A line or a column that totals the others is left out. Other lines that are no assets are kept, such as cash.
    """
    weights = _read_values(source, _WEIGHTS, assets)
    names = weights.index if isinstance(weights, pd.Series) else weights.columns
    return weights.drop([name for name in names if is_total(name) and not assets.find(name)], axis=weights.ndim - 1)


def _read_values(
    source: str | os.PathLike[str], quantity: _Quantity, assets: NameMatcher | None = None
) -> pd.Series | pd.DataFrame:
    """Read a quantity by asset, or date x asset. The market's `assets`, if given, show which column names them."""
    label, rows, request = open_rows(source, lambda entry: _NUMBER.fullmatch(entry) or looks_like_date(entry))
    if assets:
        # A fund's file has lines of facts above its header. Weights that were skipped would show in their sum.
        rows = rows[next((at for at, row in enumerate(rows) if heads(row.entries, quantity.headers)), 0) :]
    header, rows = (rows[0].entries, rows[1:]) if _has_header(without_notes(rows)) else ([], rows)
    if assets:
        rows = [row for row in rows if not _totals_others(row.entries, assets)]
    for line, (first, *rest) in rows:
        if not any(rest) and _NAME_AND_VALUE.fullmatch(first):
            raise InputError(f"{label}, line {line}: {quoted(first)} is one field. Separate it as the other lines are.")
    table = EntryTable(label, header, _without_repeats(without_notes(rows, header)), request)
    dated = _date_column(table)
    others = [at for at, entries in table.columns.items() if at != dated and (table.names[at] or any(entries))]
    if dated is None:
        return _by_asset(table, others, quantity, assets)
    days = _days(table, dated)
    keys = [at for at in others if _names_assets(table, at, is_long=not (header and days.is_unique))]
    if keys or request.asset_column:
        key = table.column_naming(assets, keys) if assets else table.asset_column(keys)
        column = _value_column(table, [at for at in others if at not in (key, *keys)], quantity)
        values = _values(table, [column], quantity)[0]
        entries = one_spelling(table.columns[key].map(asset_name))
        entries = _told_apart(table, entries, assets, table.columns[dated]) if assets else entries
        frame = Pivot(entries, days, label, table.place).frame(values)
        aliases = {} if assets else table.other_names(key, keys)
        aliases = {other: name for other, name in aliases.items() if name in frame and other not in frame}
        frame = frame[[*frame, *aliases.values()]].set_axis([*frame, *aliases], axis=1) if aliases else frame
    elif request.column:
        raise InputError(f"{label} has one column for each asset, so it cannot use the option column. Leave it out.")
    elif others and all(names := [asset_name(table.names[at]) for at in others]):
        frame = pd.DataFrame(np.column_stack(_values(table, others, quantity)), days, names)
    else:
        raise InputError(f"{label} has values with no asset's name in a header above them. {_FORMS}")
    check_once(frame.columns, label)
    check_once(frame.index.strftime("%Y-%m-%d"), label)
    return frame.sort_index().rename_axis("date")


def _without_repeats(rows: list[Row]) -> list[Row]:
    """Leave out each row that is the same as an earlier one."""
    first: dict[tuple[str, ...], Row] = {}
    for row in rows:
        first.setdefault(tuple(row.entries), row)
    return list(first.values())


def _totals_others(entries: list[str], assets: NameMatcher) -> bool:
    """Whether a row has the label of a total and names no asset."""
    return any(map(is_total, entries)) and not any(assets.find(asset_name(entry)) for entry in entries)


def _told_apart(table: EntryTable, names: pd.Series, assets: NameMatcher, dates: pd.Series | None = None) -> pd.Series:
    """Add its line to each name that is no asset and is blank or repeated on its date, as a fund's cash lines are."""
    is_repeat = pd.DataFrame({"name": names, "date": "" if dates is None else dates}).duplicated()
    names = names.copy()
    for row in np.flatnonzero(is_repeat | (names == "")).tolist():
        if not assets.find(names[row]):
            names[row] = f"{names[row]} ({table.place(row)})" if names[row] else table.place(row)
    return names


def _has_header(rows: list[Row]) -> bool:
    """Whether the first row of a table of values is its header, and not a row with a mistyped value."""
    first, below = rows[0].entries, rows[-1].entries
    if any(map(looks_like_date, first)):
        return False
    if not first[0] or is_asset_header(first[0]) or any(map(looks_like_date, below)):
        return True
    if re.fullmatch(_FRACTION, first[0]):
        return False
    last = pd.Series(first[-1:], dtype=TEXT)
    return not (matches(last, r"\W*[0-9].*") | is_missing(last))[0] or (is_date_name(first[0]) and len(first) > 2)


def _date_column(table: EntryTable) -> int | None:
    """Find the column of dates, if any. A number such as 45322 may be a ticker, so it needs a header for dates."""
    found = [
        at
        for at, entries in table.columns.items()
        if not is_asset_name(table.names[at])
        and any(looks_like_date(entry, counts=is_date_name(table.names[at])) for entry in entries[:2])
    ]
    if len(found) > 1:
        raise InputError(f"{table.label} has several columns of dates. {_FORMS}")
    return next(iter(found), None)


def _days(table: EntryTable, column: int) -> pd.DatetimeIndex:
    """Parse a column of dates. A month stands for its last day."""
    entries = table.columns[column]
    table.require(entries == "", "date")
    days = parse_dates(entries, table.label, table.request, table.place, as_written=True)[0]
    is_month = entries.isin(list(filter(is_whole_month, entries.unique()))).to_numpy()
    return calendar.period_ends(days, "daily").where(~is_month, calendar.period_ends(days, "monthly"))


def _names_assets(table: EntryTable, column: int, is_long: bool) -> bool:
    """Whether a column beside the dates holds names, and not values."""
    entries, is_named = table.columns[column], is_asset_name(table.names[column])
    if is_named and matches(entries, r"[0-9]{3,}(\.0)?").any():
        return True
    return (is_named or is_long) and 2 * (is_number(entries) | is_missing(entries)).sum() <= len(entries)


def _by_asset(table: EntryTable, columns: list[int], quantity: _Quantity, assets: NameMatcher | None) -> pd.Series:
    """Read the values of a table without dates. A row with neither an asset nor a value is left out."""
    # Without a header to tell them apart, the assets are the first column that holds no fractions.
    candidates = sorted(columns, key=lambda at: matches(table.columns[at], _FRACTION).any())
    candidates.sort(key=partial(is_poor_key, table))
    key = table.column_naming(assets, candidates) if assets else table.asset_column(candidates)
    names = table.columns[key].map(asset_name)
    if (numbers := matches(names, _FRACTION)).any():
        raise InputError(f"{table.label}: {quoted(names[numbers].iloc[0])} is no asset's name or date. {_FORMS}")
    column = _value_column(table, [at for at in columns if at != key], quantity)
    values = _values(table, [column], quantity)[0]
    names = _told_apart(table, names, assets) if assets else names
    table.require((names == "") & ~np.isnan(values), "asset")
    pairs = pd.DataFrame({"asset": names.tolist(), "value": values}).drop_duplicates()
    pairs = pairs[pairs["asset"] != ""]
    check_once(index := pd.Index(pairs["asset"]), table.label)
    found = pd.Series(pairs["value"].to_numpy(), index)
    if not assets and (aliases := table.other_names(key, columns)):
        found = found[[*index, *aliases.values()]].set_axis([*index, *aliases])
        found.attrs[OTHER_NAMES] = aliases
    if not assets and (notice := _choice_notice(table, column, quantity)):
        found.attrs[NOTICES] = [notice]
    return found


def _value_column(table: EntryTable, columns: list[int], quantity: _Quantity) -> int:
    """The one of these columns that holds the quantity."""
    numeric = [at for at in columns if is_number(table.columns[at]).any()]
    named = [at for at in columns if re.fullmatch(quantity.headers.exact, normalised(table.names[at]))]
    return table.value_column(named or numeric or columns, quantity.headers, quantity.name)


def _choice_notice(table: EntryTable, column: int, quantity: _Quantity) -> Notice | None:
    """Say which column was read, if its header is vague, as Return is, and other columns hold fractions too."""
    others = [at for at in table.columns if at != column and matches(table.columns[at], _FRACTION).any()]
    if not others or table.request.column or re.fullmatch(quantity.headers.exact, normalised(table.names[column])):
        return None
    names = [table.names[at] or str(at + 1) for at in others]
    advice = table.request.origin.advice("column", names[0])
    return Notice(
        "views-column-chosen",
        f"{table.label}: read the column {quoted(table.names[column])} as the {quantity.name}, and not "
        f"{listed(list(map(quoted, names)))}. To choose another, give {advice}.",
    )


def _values(table: EntryTable, columns: list[int], quantity: _Quantity) -> list[Floats]:
    """Parse these columns. Refuse infinite values, and plain numbers under a header that names a unit."""
    request = table.request

    def place(column: int, row: int) -> str:
        return f"{table.label}, {table.place(row)}, column {columns[column] + 1}"

    numbers = parse_numbers([table.columns[at] for at in columns], request.decimal, place, origin=request.origin)
    if (infinite := np.argwhere(np.isinf(numbers.values))).size:
        raise InputError(f"{place(*infinite[0])} is infinite. Correct it, or leave it blank.")
    for at, has_signs in zip(columns, numbers.scaled, strict=True):
        if not (has_signs or quantity.shows_units) and re.search(r"%|percent|\bbps\b", table.names[at], re.IGNORECASE):
            raise InputError(
                f"{table.label}: the header {quoted(table.names[at])} names a unit that its values do not carry. "
                "Write each as 8%, or write 0.08 under a header without the unit."
            )
    return numbers.values
