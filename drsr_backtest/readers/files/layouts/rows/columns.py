"""Decide which columns of a section hold the values: wide, long, or bars of open, high, low and close."""

from dataclasses import dataclass, field

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.column_names import (
    field_of,
    is_adjustment_name,
    is_date_name,
    normalised,
    shares_traded_rank,
    split_name,
)
from drsr_backtest.readers.files.layouts.layout import Sheet
from drsr_backtest.readers.files.layouts.rows.header_rows import Header
from drsr_backtest.readers.files.layouts.rows.roles import key_column, role_of
from drsr_backtest.readers.files.layouts.rows.value_column import (
    find_column,
    has_losses,
    is_one_asset,
    quote_columns,
    value_column,
)
from drsr_backtest.wording import listed, quoted


@dataclass
class Selection:
    """The columns to read.

    Attributes:
        values: column -> its asset's name, which is empty where the file or the `key` column gives the name.
        key: the column of asset names in a long table.
        clock: the column of times of day, where the dates have none.
        fields: for a column of `values` in bars or a long table, the names of all its asset's columns.
        asks: for a column of `values` that is a bid, the column of the ask.
    """

    values: dict[int, str]
    key: int | None = None
    is_bars: bool = False
    clock: int | None = None
    fields: dict[int, dict[int, str]] = field(default_factory=dict)
    asks: dict[int, int] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)


def select_columns(header: Header, columns: dict[int, pd.Series], dates: pd.Series, sheet: Sheet) -> Selection:
    """Choose the columns to read, and name their assets. `columns` holds the entries of all but the dates."""
    names, label, kind = header.names, sheet.label, sheet.kind
    roles = {column: role_of(names[column], entries, is_first=column == 0) for column, entries in columns.items()}
    key = key_column(names, columns, roles, dates, sheet)
    numeric = [column for column, role in roles.items() if role == "number" and column != key]
    if not numeric:
        raise InputError(f"{label} has no column of numbers. Give a table of dates and values.")
    asked = sheet.request.column
    if asked and "," in asked and key is None and asked.casefold() not in map(str.casefold, names):
        named = {column: names[column] for column in columns}
        several = [find_column(name, named, label, "column") for name in asked.split(",")]
        return Selection({column: names[column] for column in several})
    single = bool(asked or header.assets or is_one_asset({c: names[c] for c in numeric}, columns, kind, key is None))
    # One name in every row of a wide table labels the table, not an asset.
    if key is not None and (header.assets or (not single and columns[key].nunique() == 1 and len(numeric) > 1)):
        key = None
    # Beside bars, one "series" is a class of shares, such as EQ.
    if (
        key is not None
        and single
        and len(numeric) > 1
        and normalised(names[key]) == "series"
        and columns[key].nunique() == 1
    ):
        key = None
    single = single or key is not None
    notices = _check_other_dates(names, columns, roles, dates, sheet, single)
    if single:
        selection = _one_value_an_asset(header, columns, numeric, key, sheet)
    else:
        selection = _wide(names, columns, roles, sheet)
    selection.notices += notices
    selection.clock = next((column for column, role in roles.items() if role == "clock"), None)
    return selection


def _one_value_an_asset(
    header: Header, columns: dict[int, pd.Series], numeric: list[int], key: int | None, sheet: Sheet
) -> Selection:
    """Choose one of each asset's `numeric` columns, in a long table or in bars."""
    names, label, kind, asked = header.names, sheet.label, sheet.kind, sheet.request.column
    assets = header.assets or [""] * len(names)
    values, fields, asks = {}, {}, {}
    for asset in dict.fromkeys(assets[column] for column in numeric):
        facts = {column: names[column] for column in numeric if assets[column] == asset}
        column = value_column(facts, columns, sheet)
        # Volumes are looked for among all columns, since such entries as 1.2M are not counted as numbers.
        volumes = {c: names[c] for c in columns if assets[c] == asset and shares_traded_rank(names[c])}
        values[column], fields[column] = asset, facts | volumes
        if not asked and field_of(names[column]) == "bid" and (quotes := quote_columns(facts, columns)):
            asks[column] = quotes[1]
    chosen = list(dict.fromkeys(names[column] for column in values))
    selection = Selection(
        values, key, any(field_of(names[column]) == "other" for column in numeric), None, fields, asks
    )
    selection.steps.append("the middle of bid and ask" if asks else f"column {listed(list(map(quoted, chosen)))}")
    if key is not None:
        selection.steps.append(f"assets named by column {quoted(names[key])}")
    elif not header.assets and field_of(chosen[0]) in (None, "bid", "ask"):
        is_quoted = not asked and any(quote_columns(facts, columns) for facts in fields.values())
        selection.values = dict.fromkeys(values, "" if selection.is_bars or is_quoted else chosen[0])
    others = [names[column] for column in numeric if column not in values and column not in asks.values()]
    corrections = [
        name for name in others if is_adjustment_name(name) and (normalised(name) == "dlret") != (kind == "prices")
    ]
    if corrections and field_of(chosen[0]) != "adjusted":
        selection.notices.append(
            Notice(
                "adjustment-not-applied",
                f"{label}: {quoted(chosen[0])} is used as it stands, and {listed(corrections)} is not applied. "
                "If it holds split factors or delisting returns, apply it first.",
            )
        )
    elif others and not asked and _may_be_assets(chosen[0], others) and not asks:
        selection.notices.append(
            Notice("ignored-columns", f"{label}: only {quoted(chosen[0])} is used, and not {listed(others)}.")
        )
    absent = [asset for asset in dict.fromkeys(assets[c] for c in columns) if asset and asset not in values.values()]
    if absent:
        selection.notices.append(Notice("assets-without-values", f"{label} has no values for {listed(absent)}."))
    return selection


def _may_be_assets(chosen: str, others: list[str]) -> bool:
    """Whether the columns beside the `chosen` one may be assets, so that leaving them out needs a notice.

    Beside a close, one known field shows the rest to be facts about it. Beside a "Value", all must be known.
    """
    known = [field_of(name) is not None for name in others]
    return not (any(known) if field_of(chosen) in ("adjusted", "close") else all(known))


def _check_other_dates(
    names: list[str], columns: dict[int, pd.Series], roles: dict[int, str], dates: pd.Series, sheet: Sheet, single: bool
) -> list[Notice]:
    """Refuse a second column of dates that may belong to some of the series, which would be read against the first.

    Beside one value for each asset, it is a fact such as the day of settlement. It then gets a notice, unless the
    header of the dates that were taken shows them to be the right ones.
    """
    dated = [column for column, role in roles.items() if role == "date"]
    others = [names[column] for column in dated if ((columns[column] != dates) & (columns[column] != "")).any()]
    if sheet.request.date_column or not others:
        return []
    for name in others:
        if is_date_name(name.removesuffix(".1")) or not single:
            raise InputError(
                f"{sheet.label} has a second column of dates, {quoted(name)}, that differs from the first. "
                "Save each series as its own file, or name the dates of every column with "
                f"{sheet.origin.advice('date_column')}."
            )
    taken = next(name for column, name in enumerate(names) if column not in columns)
    if not taken or is_date_name(taken):
        return []
    text = (
        f"{sheet.label}: the dates are taken from {quoted(taken)}. "
        f"For others, give {sheet.origin.choices('date_column', others)}."
    )
    return [Notice("ignored-columns", text)]


def _wide(names: list[str], columns: dict[int, pd.Series], roles: dict[int, str], sheet: Sheet) -> Selection:
    """Choose every column of numbers as an asset, apart from volumes and returns among prices."""
    label, kind = sheet.label, sheet.kind
    volumes = [column for column in roles if kind == "prices" and _is_no_price(names[column])]
    values = {
        column: names[column]
        for column, role in roles.items()
        if column not in volumes and (role == "number" or (role == "empty" and names[column]))
    }
    if not values:
        raise InputError(
            f"{label} has only volumes or returns. Give prices, or use {sheet.origin.given_instead('returns')}."
        )
    if len(values) > 1 and not all(values.values()):
        column = next(column for column, name in values.items() if not name)
        raise InputError(f"{label}: column {column + 1} has numbers but no name. Name it in the header, or remove it.")
    price = next((column for column, name in values.items() if normalised(name) == "price"), None)
    if kind == "prices" and len(values) > 1 and price is not None and not has_losses(columns[price]):
        raise InputError(
            f"{label}: {listed([*values.values()])} may be several assets, or facts about one. For one asset, give "
            f"{sheet.origin.advice('column', values[price])}. For several, name that column after its asset."
        )
    if kind == "volumes":
        values = {column: _without_volume(name) for column, name in values.items()}
    selection = Selection(values)
    ignored = [quoted(names[column]) for column, role in roles.items() if role == "text" or column in volumes]
    if ignored:
        selection.notices.append(
            Notice("ignored-columns", f"{label}: ignored {listed(ignored)}, as text, volume or returns.")
        )
    return selection


def _is_no_price(name: str) -> bool:
    """Whether a name such as "AAPL Volume" or "Return" is no asset's. VOL may be a ticker, and Total Return a fund."""
    if field_of(name) == "return" and normalised(name) not in ("ret", "totalreturn"):
        return True
    _, last = split_name(name) or ("", name)
    return any(field_of(part) == "volume" and normalised(part) != "vol" for part in (name, last))


def _without_volume(name: str) -> str:
    """The asset in a name such as "AAPL Volume". Any other name stays as it is."""
    asset, last = split_name(name) or (name, "")
    return asset if field_of(last) == "volume" else name
