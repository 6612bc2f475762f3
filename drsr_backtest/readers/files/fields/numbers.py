"""Parse numbers as people spell them: with decimal commas, thousands marks, and currency and percent signs."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.file_options import RUN_WIDE, Origin
from drsr_backtest.market.inputs.units import from_percent
from drsr_backtest.readers.files.fields.grid import TEXT, matches
from drsr_backtest.wording import quoted

_MISSING = (
    r"(?i)|\.+|[-\x{2010}-\x{2015}\x{2212}]+|n\.?/?[ad]\.?|-?nan%?|<na>|null|none|nil|missing"
    r"|\$\$er.*|#(n/a.*|na|nv|div/0!|value!|wert!|ref!|num!|name\?|null!)"
)
_CURRENCY = (
    r"(?i)(US|AU?|CA?|NZ|HK|S|R)?\p{Sc}|USD|EUR|GB[PX]|CHF|JPY|CAD|AUD|NZD|HKD|SGD|CNY|RMB|INR|KRW|BRL|MXN|ZAR|SEK"
    r"|NOK|DKK|PLN|CZK|HUF|TRY|RUB|zł|kr\.?|Kč|Fr\.|Rs\.?|円|元"
)
_EXPONENT = r"([eE][-+]?[0-9]+)?"
# A number has one kind of thousands mark. Groups of two before the last three are Indian.
_POINT_GROUPS = "|".join(f"({mark}[0-9]{{2,3}})*{mark}[0-9]{{3}}" for mark in ", '")
_COMMA_GROUPS = "|".join(f"([{mark}][0-9]{{3}})+" for mark in ". '")
_SPELLINGS = {
    "point": rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}({_POINT_GROUPS}))(\.[0-9]*)?|\.[0-9]+){_EXPONENT}",
    "comma": rf"[-+]?(([0-9]+|[1-9][0-9]{{0,2}}({_COMMA_GROUPS}))(,[0-9]*)?|,[0-9]+){_EXPONENT}",
}


class Numbers(NamedTuple):
    """The numbers of some columns.

    Attributes:
        values: one array for each column, with NaN where there is no value.
        scaled: for each column, whether it had percent signs and was turned into decimals.
        mark: the decimal mark, "point" or "comma".
        is_doubtful: the mark may be one of thousands. That would change the scale of prices, but no return.
    """

    values: list[Floats]
    scaled: list[bool]
    mark: str
    is_doubtful: bool = False


def is_missing(entries: pd.Series) -> np.ndarray:
    """Mark the entries that say that there is no value, such as a blank or "n/a"."""
    return matches(entries, _MISSING)


def is_number(entries: pd.Series) -> np.ndarray:
    """Mark the entries that are numbers in some spelling."""
    return matches(_strip_symbols(entries), "|".join(_SPELLINGS.values()))


def shown_mark(columns: Iterable[pd.Series]) -> str | None:
    """Find the decimal mark that the numbers among these entries show. It is None if they show both or neither."""
    bare = _strip_symbols(pd.concat(columns, ignore_index=True).str.replace(r"([0-9])[KMB]$", r"\1", regex=True))
    point, comma = (matches(bare, pattern) for pattern in _SPELLINGS.values())
    shown = [mark for mark, only in (("point", point & ~comma), ("comma", comma & ~point)) if only.any()]
    return shown[0] if len(shown) == 1 else None


def _strip_symbols(entries: pd.Series) -> pd.Series:
    """Remove currency and percent signs and a spreadsheet's quoting, and write every negative number with "-"."""
    text = pc.utf8_normalize(pa.array(entries), "NFKC")
    for pattern, replacement in (
        (r"^'|^=\x22|\x22$", ""),
        (r"[\x{2010}-\x{2015}\x{2212}]", "-"),
        (r"\x{2019}", "'"),
        (rf"^([-+(]?) *(?:{_CURRENCY}) *", r"\1"),
        (rf" *(?:{_CURRENCY}|%)$", ""),
        (r"^\( *(.*?) *%?\)$|^(.*[0-9])-$", r"-\1\2"),
        (r"^([-+]) +", r"\1"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    return pd.Series(text, entries.index, dtype=TEXT)


def _parse_fast(entries: pd.Series) -> Floats | None:
    """Parse a column of plain floats, as programs write them, and missing values. Give None if it holds others."""
    text = pa.array(entries)
    values = _cast(text, pc.equal(text, ""))
    return _cast(text, is_missing(entries)) if values is None else values


def _cast(text: pa.Array, is_blank: pa.Array | np.ndarray) -> Floats | None:
    """Convert the entries to floats, and the blank ones to NaN. Give None if any is no plain float."""
    try:
        return np.asarray(pc.if_else(is_blank, None, text).cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None


def parse_numbers(
    columns: list[pd.Series],
    decimal: str | None,
    place: Callable[[int, int], str],
    *,
    strict: bool = False,
    origin: Origin = RUN_WIDE,
) -> Numbers:
    """Read columns that share one decimal mark. `place` names a (column, row) for messages.

    The entries decide the mark where they can, so `decimal` never spoils another file of the same run. With
    `strict`, for amounts whose scale matters, a mark that may be either is never taken as decimal.
    """
    plain = [_parse_fast(entries) for entries in columns]
    if all(values is not None for values in plain) and any(map(_shows_point, columns)):
        return Numbers([values for values in plain if values is not None], [False] * len(columns), "point")
    blanks = [is_missing(entries) for entries in columns]
    bare = [_strip_symbols(entries).mask(blank, "") for entries, blank in zip(columns, blanks, strict=True)]
    fits = {
        mark: np.array([matches(entries, pattern) | blank for entries, blank in zip(bare, blanks, strict=True)])
        for mark, pattern in _SPELLINGS.items()
    }

    def fault(marked: np.ndarray) -> str:
        row, column = np.argwhere(marked.T)[0]
        return f"{place(column, row)}: {quoted(columns[column].iloc[row])}"

    mark, is_doubtful = _decimal_mark(fits, bare, decimal, strict, fault, origin)
    values = [_floats(entries, mark) for entries in bare]
    percent = np.array([entries.str.contains("[%\uff05]").to_numpy() for entries in columns]) & ~np.array(blanks)
    scaled = percent.any(axis=1)
    if (unsigned := scaled[:, None] & ~percent & (np.abs(values) > 0)).any():
        raise InputError(f"{fault(unsigned)} has no percent sign, unlike others in its column. Write all alike.")
    decimals = [from_percent(v) if s else v for v, s in zip(values, scaled, strict=True)]
    return Numbers(decimals, scaled.tolist(), mark, is_doubtful)


def _shows_point(entries: pd.Series) -> bool:
    """Whether some entry is a number only if its point is a decimal mark."""
    return bool((~matches(entries, _SPELLINGS["comma"]) & matches(entries, _SPELLINGS["point"])).any())


def _decimal_mark(
    fits: dict[str, np.ndarray],
    bare: list[pd.Series],
    decimal: str | None,
    strict: bool,
    fault: Callable[[np.ndarray], str],
    origin: Origin,
) -> tuple[str, bool]:
    """Choose the decimal mark that every entry fits, and say whether it is in doubt.

    For each mark, `fits` has a column x row mask of the entries that fit it. `fault` names the first entry of a mask.
    """
    if (neither := ~fits["point"] & ~fits["comma"]).any():
        raise InputError(f"{fault(neither)} is not a number. Correct it, or leave it blank if there is no value.")
    possible = [mark for mark, fit in fits.items() if fit.all()]
    if not possible:
        usual = max(fits, key=lambda mark: fits[mark].sum())
        raise InputError(
            f"{fault(~fits[usual])} does not fit the decimal {usual} of the other fields. Write all alike."
        )
    if len(possible) == 1:
        return possible[0], False
    # What is left are whole numbers, and entries such as 1,234 or 1.234.
    if decimal:
        return decimal, False
    commas, points = (np.array([entries.str.contains(c, regex=False).to_numpy() for entries in bare]) for c in ",.")
    # Where every entry of a column has the mark, the choice only scales prices, and returns have no thousands.
    hundreds = np.array([[matches(entries, "[-+]?[1-9][0-9]{2}").any()] for entries in bare])
    doubtful = commas | points if strict or (commas.any() and points.any()) else (commas | points) & hundreds
    if doubtful.any():
        raise InputError(
            f"{fault(doubtful)} is ambiguous: its mark may be a decimal or a thousands mark. "
            f"Name the decimal mark with {origin.choices('decimal', ['point', 'comma'])}."
        )
    return "comma" if commas.any() else "point", bool((commas | points).any())


def _floats(bare: pd.Series, mark: str) -> Floats:
    """Convert entries without symbols to floats, given their decimal mark."""
    digits = bare.str.replace("[, ']" if mark == "point" else "[. ']", "", regex=True).str.replace(",", ".")
    return np.asarray(pa.array(digits.mask(digits == "")).cast(pa.float64()).to_numpy(zero_copy_only=False))
