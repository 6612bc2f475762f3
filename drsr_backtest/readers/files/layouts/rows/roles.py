"""Tell what each column holds, and which one names the assets of a long table."""

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.readers.files.fields.column_names import (
    is_asset_name,
    is_date_name,
    is_permanent_id,
    is_ticker_name,
    normalised,
)
from drsr_backtest.readers.files.fields.grid import matches
from drsr_backtest.readers.files.fields.numbers import is_missing, is_number
from drsr_backtest.readers.files.layouts.layout import Sheet
from drsr_backtest.readers.files.layouts.rows.value_column import find_column
from drsr_backtest.wording import listed

_SAMPLE_ENTRIES = 20
_CLOCK = r"(?i)[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)? ?([ap]m)?"
_CALENDAR_PARTS = ("year", "quarter", "month", "week", "day", "weekday")


def role_of(name: str, entries: pd.Series, is_first: bool) -> str:
    """Tell what a column holds: "number", "date", "clock" (times of day), "text", "counter" or "empty".

    A counter numbers the rows, or is a part of the date such as the year.
    """
    used = entries[entries != ""]
    sample = used.iloc[:: max(1, len(used) // _SAMPLE_ENTRIES)]
    if is_missing(sample).any():
        used = used[~is_missing(used)]
        sample = used.iloc[:: max(1, len(used) // _SAMPLE_ENTRIES)]
    if sample.empty:
        return "empty"
    if matches(sample, _CLOCK).all() or (normalised(name) == "time" and matches(sample, "[0-9]{6}").all()):
        return "clock"
    numbers = matches(sample, r"-?[0-9.]+").all() or is_number(sample).any()
    if (is_date_name(name.removesuffix(".1")) or not numbers) and all(
        looks_like_date(c, bool(numbers)) for c in sample
    ):
        return "date"
    if not numbers:
        return "number" if is_number(used).any() else "text"
    if normalised(name) in _CALENDAR_PARTS and matches(used, r"[0-9]{1,2}|(19|20)[0-9]{2}").all():
        return "counter"
    unnamed = normalised(name) == "unnamed0" or (is_first and not name)
    may_count = unnamed or normalised(name) in ("", "index", "row", "no", "nr", "id")
    if may_count and matches(used, "[0-9]+").all() and (unnamed or (abs(np.diff(used.astype(float))) == 1).all()):
        return "counter"
    return "number"


def key_column(
    names: list[str], columns: dict[int, pd.Series], roles: dict[int, str], dates: pd.Series, sheet: Sheet
) -> int | None:
    """Find the column that tells assets apart, if the table is long. Ask if several may, and they disagree."""
    label, asked = sheet.label, sheet.request.asset_column
    # A date or two that repeat are duplicates, not a second asset.
    repeats = dates.nunique() <= 0.75 * len(dates)
    if asked and (repeats or any(normalised(names[column]) == normalised(asked) for column in columns)):
        return find_column(asked, {column: names[column] for column in columns}, label, "asset_column")
    numbers = sum(role == "number" for role in roles.values())
    named = [
        column
        for column, role in roles.items()
        if is_asset_name(names[column])
        and (role == "text" or (role == "number" and numbers > 1 and _holds_codes(columns[column], dates)))
    ]
    candidates = named or [column for column, role in roles.items() if role == "text" and repeats]
    if not candidates and repeats and numbers > 1:
        # Under an unknown header, whole numbers are the assets' codes if none has the same date twice.
        codes = [column for column, role in roles.items() if role == "number" and _holds_codes(columns[column], dates)]
        candidates = [c for c in codes if not pd.MultiIndex.from_arrays([dates, columns[c]]).has_duplicates][:1]
    if dates.nunique() > 1:
        candidates = [column for column in candidates if columns[column].nunique() < len(dates)]
    if len(candidates) < 2:
        return next(iter(candidates), None)
    candidates.sort(key=lambda column: not is_ticker_name(names[column]))
    counts = {column: columns[column].nunique() for column in candidates}
    finest = [column for column in candidates if counts[column] == max(counts.values())]
    pairs = pd.DataFrame({column: columns[column] for column in candidates}).drop_duplicates()
    # Tickers change and are used again, which would cut one asset in two or join two in one.
    for column in candidates:
        if is_permanent_id(names[column]):
            if pairs.groupby([candidates[0], column]).ngroups == counts[column] == counts[candidates[0]]:
                return candidates[0]
            if not pd.MultiIndex.from_arrays([dates, columns[column]]).has_duplicates:
                return column
    if len(pairs) == counts[finest[0]] and (finest[0] == candidates[0] or not is_ticker_name(names[candidates[0]])):
        return finest[0]
    raise InputError(
        f"{label}: any of the columns {listed([names[column] for column in candidates])} may name the assets, and "
        f"they differ. Choose with {sheet.origin.choices('asset_column', [names[column] for column in candidates])}."
    )


def _holds_codes(entries: pd.Series, dates: pd.Series) -> bool:
    """Whether a column holds whole numbers or words that repeat, as the codes of assets do."""
    repeats = entries.nunique() <= len(entries) / 2 or (dates.nunique() == 1 and len(dates) > 1)
    return bool(matches(entries, r"[0-9]+(\.0)?|.*[A-Za-z].*").all() and repeats)
