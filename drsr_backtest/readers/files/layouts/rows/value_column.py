"""Tell whether columns are facts about one asset, and which of them is its price or return."""

import re

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.readers.files.fields.column_names import Field, field_of, is_adjustment_name, normalised
from drsr_backtest.readers.files.fields.numbers import parse_numbers
from drsr_backtest.readers.files.layouts.layout import Sheet
from drsr_backtest.readers.files.layouts.rows.bars import drift_apart, move_alike
from drsr_backtest.wording import listed, option

_PRICE_FIELDS: tuple[Field, ...] = ("adjusted", "close", "price", "value")
_WANTED: dict[Kind, tuple[Field, ...]] = {
    "prices": _PRICE_FIELDS,
    "returns": ("return", "value"),
    "factors": ("return", "value"),
    "volumes": ("volume", "value"),
}
_MID = re.compile("(px)?mid(point|price|quote)?")
_ADJUSTED, _UNADJUSTED = re.compile("adj|ajust|bereinigt|rettific"), re.compile("(un|non|not)adj|unbereinigt|factor")
_ROWS_COMPARED = 1000


def find_column(name: str, names: dict[int, str], label: str, setting: str) -> int:
    """Find the column that the user named with an option. Refuse a name that fits none, or several."""
    for same in (str.strip, str.casefold, normalised):
        if found := [column for column, other in names.items() if same(other) == same(name)]:
            if len(found) > 1:
                raise InputError(
                    f"{label}: {option(setting, name)} fits {len(found)} columns: {listed([names[c] for c in found])}. "
                    "Give the whole name of one, and rename it if another has the same."
                )
            return found[0]
    raise InputError(f"{label} has no column {name!r} for {option(setting)}. {suggestion(name, names.values())}")


def is_one_asset(names: dict[int, str], entries: dict[int, pd.Series], kind: Kind, is_wide: bool) -> bool:
    """Whether the columns are facts about one asset, such as its open and close, and not one asset each.

    LOW and NAV are tickers too, and Value and Turnover are factors, so a few such names are not enough.
    """
    fields = {column: field_of(name) for column, name in names.items()}
    if kind in ("returns", "factors") and len(names) > 1:
        # A column named Price, or a Close with no bar around it, holds returns if it is often negative.
        is_lone = sum(map(bool, fields.values())) == 1
        levels = [column for column, found in fields.items() if found == "price" or (found == "close" and is_lone)]
        fields |= {column: None for column in levels if has_losses(entries[column])}
    if {"adjusted", "close"} & set(fields.values()):
        return True
    if kind == "prices" and quote_columns(names, entries):
        return True
    fields |= {column: None for column, found in fields.items() if found in ("bid", "ask")}
    if is_wide:
        fields |= dict.fromkeys(_false_ranges(names, entries))
    found = list(fields.values())
    known = len(found) - found.count(None) + sum(map(is_adjustment_name, names.values()))
    if len(names) == 1:
        # A series from prices.csv is named "prices", and stays so among returns. True prices show in the values.
        return known > 0 and (kind in ("prices", "volumes") or (kind == "returns" and found[0] != "price"))
    leads = {fields[column] for column, name in names.items() if not (name.isupper() and len(name) < 4)}
    if leads & {"price", "return"} or (kind != "prices" and "return" in found):
        return known >= max(2, len(names) / 3)
    return kind == "prices" and known >= max(3, len(names) / 2)


def has_losses(entries: pd.Series) -> bool:
    """Whether a column is negative too often to hold prices."""
    values = _numbers(entries)
    return bool((values < 0).sum() > 0.1 * np.isfinite(values).sum())


def quote_columns(names: dict[int, str], entries: dict[int, pd.Series]) -> tuple[int, int] | None:
    """Find the columns of one asset's bid and ask. BID is a ticker too, so their values must stay close."""
    bid, ask = (next((c for c, name in names.items() if field_of(name) == side), None) for side in ("bid", "ask"))
    if bid is None or ask is None or drift_apart(_numbers(entries[bid]), _numbers(entries[ask])):
        return None
    return bid, ask


def _false_ranges(names: dict[int, str], entries: dict[int, pd.Series]) -> list[int]:
    """List the columns named open, high or low that belong to no bar: they hold returns, or move on their own."""
    ranges = [column for column, name in names.items() if normalised(name) in ("open", "high", "low")]
    peers = [column for column, name in names.items() if column in ranges or field_of(name) in _PRICE_FIELDS]
    values = {column: _numbers(entries[column]) for column in peers} if ranges and len(names) > 1 else {}
    return [
        column
        for column in ranges
        if column in values
        and (
            (values[column] < 0).any()
            or (len(peers) > 1 and all(drift_apart(values[column], values[peer]) for peer in peers if peer != column))
        )
    ]


def _numbers(entries: pd.Series) -> Floats:
    """Parse a column's first values. They are all NaN if any cannot be read without an option."""
    entries = entries.iloc[:_ROWS_COMPARED]
    try:
        return parse_numbers([entries], None, lambda column, row: "").values[0]
    except InputError:
        return np.full(len(entries), np.nan)


def value_column(names: dict[int, str], entries: dict[int, pd.Series], sheet: Sheet) -> int:
    """Choose which of one asset's columns to read, such as the adjusted close before the close, or else ask."""
    label, kind = sheet.label, sheet.kind
    if asked := sheet.request.column:
        return find_column(asked, names, label, "column")
    fields = {column: field_of(name) for column, name in names.items()}
    unknown = [column for column, found in fields.items() if found is None]
    wanted = next((found for found in _WANTED[kind] if found in fields.values()), None)
    if not wanted and kind == "prices" and (quotes := quote_columns(names, entries)):
        return next((column for column in unknown if _MID.fullmatch(normalised(names[column]))), quotes[0])
    unknown += [column for column, found in fields.items() if found in ("bid", "ask")]
    if wanted:
        candidates = [column for column in names if fields[column] == wanted]
        if wanted != "adjusted":
            candidates[:0] = [column for column in unknown if _may_be_adjusted(column, candidates[0], names, entries)]
    elif kind in ("returns", "factors") and set(fields.values()) & {"adjusted", "close", "price"}:
        remedy = (
            "Give the factors' returns." if kind == "factors" else f"Give it as {sheet.origin.given_instead('prices')}."
        )
        if returns := [names[column] for column in unknown if has_losses(entries[column])]:
            remedy = (
                f"If {listed(returns)} holds the returns, choose it with {sheet.origin.choices('column', returns)}."
            )
        raise InputError(f"{label} holds prices, not returns: its columns are {listed([*names.values()])}. {remedy}")
    elif "return" in fields.values() and not unknown:
        raise InputError(f"{label} holds returns, not prices. Give it as {sheet.origin.given_instead('returns')}.")
    else:
        candidates = unknown
    if len(candidates) == 1 and (wanted or "other" not in fields.values()):
        return candidates[0]
    offered = candidates or [column for column in names if fields[column] != "volume"]
    if not offered:
        raise InputError(f"{label} holds no {kind}: its only numbers are in {listed([*names.values()])}.")
    choices = [names[column] for column in _best(offered, entries, kind)]
    if all(name and list(names.values()).count(name) == 1 for name in choices):
        remedy = f"Choose with {sheet.origin.choices('column', choices)}."
    else:
        remedy = "Remove the other columns, or give each its own name."
    if kind == "prices":
        remedy += " Prices should be adjusted for splits and dividends."
    raise InputError(f"{label}: it is not clear which column holds the {kind}: {listed([*names.values()])}. {remedy}")


def _best(columns: list[int], entries: dict[int, pd.Series], kind: Kind) -> list[int]:
    """Narrow down the columns that an error offers. Of two that move alike, offer the adjusted close.

    That is the lower one, since dividends are taken off earlier prices.
    """
    if kind != "prices" or len(columns) != 2:
        return columns
    first, second = (_numbers(entries[column]) for column in columns)
    meet = np.isclose(first[[0, -1]], second[[0, -1]], rtol=1e-3).any()
    lower = [c for c, one, other in zip(columns, (first, second), (second, first), strict=True) if (one <= other).all()]
    return lower if meet and move_alike(first, second) and len(lower) == 1 else columns


def _may_be_adjusted(column: int, close: int, names: dict[int, str], entries: dict[int, pd.Series]) -> bool:
    """Whether a column of unknown name may be the adjusted form of the column `close`.

    Its name says so, as "Adj. NAV" does, or it contains the close's name and its values move alike.
    """
    name = re.sub(r"[\W_]", "", names[column].casefold())
    if _UNADJUSTED.search(name):
        return False
    if _ADJUSTED.search(name):
        return True
    return normalised(names[close]) in normalised(names[column]) and move_alike(
        _numbers(entries[column]), _numbers(entries[close])
    )
