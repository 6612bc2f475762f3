"""Numbers as people spell them: decimal commas, thousands marks, currency and percent signs."""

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
    """Parsed columns, those among them that had percent signs (now decimals), and the decimal mark.

    With `is_doubtful`, the mark may be one of thousands. That would change the scale of prices, but no return.
    """

    values: list[Floats]
    scaled: list[bool]
    mark: str
    is_doubtful: bool = False


def is_missing(fields: pd.Series) -> np.ndarray:
    """Which fields say that there is no value."""
    return matches(fields, _MISSING)


def is_number(fields: pd.Series) -> np.ndarray:
    """Which fields are numbers in some spelling."""
    return matches(_strip_symbols(fields), "|".join(_SPELLINGS.values()))


def shown_mark(columns: Iterable[pd.Series]) -> str | None:
    """The decimal mark that the numbers among any fields show, unless they show both or neither."""
    bare = _strip_symbols(pd.concat(columns, ignore_index=True).str.replace(r"([0-9])[KMB]$", r"\1", regex=True))
    point, comma = (matches(bare, pattern) for pattern in _SPELLINGS.values())
    shown = [mark for mark, only in (("point", point & ~comma), ("comma", comma & ~point)) if only.any()]
    return shown[0] if len(shown) == 1 else None


def _strip_symbols(fields: pd.Series) -> pd.Series:
    """The fields with only a sign, digits and marks left."""
    text = pc.utf8_normalize(pa.array(fields), "NFKC")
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
    return pd.Series(text, fields.index, dtype=TEXT)


def _parse_fast(fields: pd.Series) -> Floats | None:
    """A column of plain floats, as programs write them, or None if any field needs more work."""
    text = pa.array(fields)
    try:
        return np.asarray(pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()).to_numpy(zero_copy_only=False))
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

    The fields decide the mark where they can, so `decimal` never spoils another file of the same run. With
    `strict`, for amounts whose scale matters, a mark that may be either is never taken as decimal.
    """
    plain = [_parse_fast(fields) for fields in columns]
    if all(values is not None for values in plain) and any(map(_shows_point, columns)):
        return Numbers([values for values in plain if values is not None], [False] * len(columns), "point")
    blanks = [is_missing(fields) for fields in columns]
    bare = [_strip_symbols(fields).mask(blank, "") for fields, blank in zip(columns, blanks, strict=True)]
    fits = {
        mark: np.array([matches(fields, pattern) | blank for fields, blank in zip(bare, blanks, strict=True)])
        for mark, pattern in _SPELLINGS.items()
    }

    def fault(marked: np.ndarray) -> str:
        row, column = np.argwhere(marked.T)[0]
        return f"{place(column, row)}: {quoted(columns[column].iloc[row])}"

    mark, is_doubtful = _decimal_mark(fits, bare, decimal, strict, fault, origin)
    values = [_floats(fields, mark) for fields in bare]
    percent = np.array([fields.str.contains("[%\uff05]").to_numpy() for fields in columns]) & ~np.array(blanks)
    scaled = percent.any(axis=1)
    if (unsigned := scaled[:, None] & ~percent & (np.abs(values) > 0)).any():
        raise InputError(f"{fault(unsigned)} has no percent sign, unlike others in its column. Write all alike.")
    decimals = [from_percent(v) if s else v for v, s in zip(values, scaled, strict=True)]
    return Numbers(decimals, scaled.tolist(), mark, is_doubtful)


def _shows_point(fields: pd.Series) -> bool:
    return bool((~matches(fields, _SPELLINGS["comma"]) & matches(fields, _SPELLINGS["point"])).any())


def _decimal_mark(
    fits: dict[str, np.ndarray],
    bare: list[pd.Series],
    decimal: str | None,
    strict: bool,
    fault: Callable[[np.ndarray], str],
    origin: Origin,
) -> tuple[str, bool]:
    """The mark that every field fits, and whether the other does too. `fits` has a column x row mask by mark."""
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
    # What is left are whole numbers, and fields such as 1,234 or 1.234.
    if decimal:
        return decimal, False
    commas, points = (np.array([fields.str.contains(c, regex=False).to_numpy() for fields in bare]) for c in ",.")
    # Where every field of a column has the mark, the choice only scales prices, and returns have no thousands.
    hundreds = np.array([[matches(fields, "[-+]?[1-9][0-9]{2}").any()] for fields in bare])
    doubtful = commas | points if strict or (commas.any() and points.any()) else (commas | points) & hundreds
    if doubtful.any():
        raise InputError(
            f"{fault(doubtful)} is ambiguous: its mark may be a decimal or a thousands mark. "
            f"Name the decimal mark with {origin.choices('decimal', ['point', 'comma'])}."
        )
    return "comma" if commas.any() else "point", bool((commas | points).any())


def _floats(bare: pd.Series, mark: str) -> Floats:
    digits = bare.str.replace("[, ']" if mark == "point" else "[. ']", "", regex=True).str.replace(",", ".")
    return np.asarray(pa.array(digits.mask(digits == "")).cast(pa.float64()).to_numpy(zero_copy_only=False))
