"""Read the numbers of a holdings file's lines, with their currencies and signs."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product

import numpy as np
import pandas as pd

from drsr_backtest.account.statements.columns import PERCENT
from drsr_backtest.account.statements.labels import cash_kind
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.sides import side_of
from drsr_backtest.account.statements.signs import sign_in
from drsr_backtest.account.statements.words import has_part, is_zero, joined, phrases
from drsr_backtest.errors import InputError
from drsr_backtest.market.quotation import currency_of, subunits, unit_in
from drsr_backtest.market.spellings import fold
from drsr_backtest.readers import TEXT, is_number, normalised, parse_numbers, shown_mark

_AMOUNTS = ("quantity", "price", "value", "multiplier")
_LONGEST_SIGN = 3
_LEAST_RATE = 1.02  # a value that is closer than this to its quantity at its price has only been rounded
_IN_THOUSANDS = re.compile(r"(?i)000|thousand|million|\b(k|m|mn|mm|mio|tsd)\b")
# A statement rounds each amount to a cent, and may round a total to a few digits.
_CENT, _DIGITS = 0.01, 1e-4


def adds_up(total: float, parts: Sequence[float], rounding: float = _CENT) -> bool:
    """Whether a figure is the sum of others, up to their rounding."""
    return abs(total - sum(parts)) <= _DIGITS * abs(total) + rounding * (len(parts) + 1) / 2


def amounts_in(row: list[str]) -> list[float]:
    """Every amount that the fields of a row can mean, with either decimal mark."""
    amounts: list[float] = []
    for text, mark in product(row, ("point", "comma")):
        with suppress(InputError):
            amounts += parse_numbers([pd.Series([text], dtype=TEXT)], mark, lambda *_: "").values[0].tolist()
    return [amount for amount in amounts if not math.isnan(amount)]


def read_amounts(lines: list[Line], decimal: str | None) -> None:
    """Fill in each line's quantity, price and value, in whole units of their currencies."""
    texts = pd.Series([line.fields.get(role, "") for line in lines for role in _AMOUNTS], dtype=TEXT)
    texts = texts.str.replace(r"(\d)p$", r"\1", regex=True)  # pence
    # A line that is left must not stop the file, and a bond's price is in percent.
    is_left = np.repeat([line.kind == "left" for line in lines], len(_AMOUNTS)).astype(bool)
    texts = texts.mask(is_left & (texts.str.contains("%").to_numpy(bool) | ~is_number(texts)), "")
    if texts.str.contains("%").any():
        raise InputError("it has a percent sign in a quantity, a price or a value. Head a column of weights 'weight'.")
    # The columns that are not read may show the mark too.
    mark = shown_mark([pd.Series([text for line in lines for text in line.row], dtype=TEXT)]) or decimal
    mark = mark or _mark_that_multiplies(texts.mask(is_left, ""))
    numbers = parse_numbers([texts], mark, lambda _, row: f"line {lines[row // len(_AMOUNTS)].number}", strict=True)
    for line, (quantity, price, value, multiplier) in zip(
        lines, numbers.values[0].reshape(-1, len(_AMOUNTS)), strict=True
    ):
        if line.header and _IN_THOUSANDS.search(name := line.header.name("value") + " " + line.header.name("quantity")):
            raise InputError(f"the column {name.strip()!r} is in thousands or millions. Write the amounts in full.")
        if np.isinf([quantity, price, value, multiplier]).any():
            raise InputError(f"line {line.number} has an infinite number. Correct it.")
        price *= multiplier if multiplier > 0 else 1.0
        unit, price_unit = _units(line, quantity, price, value)
        if cash_kind(line.label) and math.isnan(price) and math.isnan(value):  # Its quantity is its amount.
            quantity /= subunits(price_unit)
        line.quantity, line.value = float(quantity), float(value) / subunits(unit)
        line.price = float(price) / subunits(price_unit)
        line.currency, line.price_currency = (name and currency_of(name) for name in (unit, price_unit))


def _mark_that_multiplies(texts: pd.Series) -> str | None:
    """The only decimal mark with which each quantity times its price is its value."""
    marks = []
    for mark in ("point", "comma"):
        with suppress(InputError):
            numbers = parse_numbers([texts], mark, lambda *_: "").values[0]
            quantity, price, value, _ = np.abs(numbers).reshape(-1, len(_AMOUNTS)).T
            is_full = quantity * price * value > 0
            if is_full.any() and np.allclose((quantity * price)[is_full], value[is_full], rtol=0.01):
                marks.append(mark)
    return marks[0] if len(marks) == 1 else None


def _units(line: Line, quantity: float, price: float, value: float) -> tuple[str | None, str | None]:
    """The currencies or subunits of a line's value and of its price.

    A line's own currency is that of its price. It is that of its value too, unless its figures show a conversion.
    """
    value_unit, price_unit, own = _stated_unit(line, "value"), _stated_unit(line, "price"), _own_unit(line)
    is_cash = cash_kind(line.label) is not None
    of_label = unit_in(line.label.upper()) if is_cash or line.header is None else None
    sign = _sign(line, value, quantity * price)
    price_unit = price_unit or own
    if is_cash and not value_unit and _is_converted(quantity * price if math.isnan(value) else value, quantity):
        return None, own or of_label
    if math.isnan(value):
        return of_label or price_unit or sign, price_unit
    if price_unit and subunits(price_unit) > 1 and not value_unit:
        is_alike = abs(value) > abs(quantity * price) / 10
        return price_unit if is_alike else currency_of(price_unit), price_unit
    if not value_unit and own and not is_cash and _is_converted(value, quantity * price):
        return None, price_unit
    return value_unit or own or of_label or sign, price_unit


def _sign(line: Line, value: float, at_price: float) -> str | None:
    """The currency or the sign beside a line's value, or else beside a figure that the value is not converted from."""
    is_converted = _is_converted(value, at_price)
    roles = ["value"] if is_converted else ["value", "price", "quantity"]
    texts = [text for role in roles if not is_zero(text := line.fields.get(role, ""))]
    if not is_converted and len(entry := line.fields.get("currency", "")) <= _LONGEST_SIGN:
        texts.append(entry)
    return next(filter(None, (unit_in(text) or sign_in(text) for text in texts)), None)


def has_currency_from_column(line: Line) -> bool:
    """Whether only the line's column of currencies says which one its value is in. That column may be the price's."""
    is_named = line.currency is not None and line.currency == line.price_currency
    return is_named and bool(line.fields.get("currency")) and not _stated_unit(line, "value") and abs(line.value) > 0


def _stated_unit(line: Line, role: str) -> str | None:
    """The unit that a figure, its column's name, or a column such as "Market Value Currency" states."""
    names = line.header.names if line.header else []
    name = line.header.name(role) if line.header else ""
    about = phrases(joined(name), "currency|ccy") if name else set()
    beside = [entry for other, entry in zip(names, line.row, strict=False) if joined(other) in about]
    return next(filter(None, [*map(unit_in, [line.fields.get(role, ""), name]), *map(_code_in, beside)]), None)


def _own_unit(line: Line) -> str | None:
    """The unit in a line's column of currencies, or else in any field that holds only a currency and an amount."""
    stated = line.fields.get("currency", "")
    chosen = line.header.chosen if line.header else ()
    others = [text for column, text in enumerate(line.row) if column not in chosen]
    others = [text for text in others if re.fullmatch(r"[A-Za-z]{3}( [-\d.,]+)?", text) and text != line.label]
    return next(
        filter(None, [unit_in(stated) if stated == line.label else _code_in(stated), *map(unit_in, others)]), None
    )


def _code_in(entry: str) -> str | None:
    """The unit in an entry of a column of currencies, where any three letters are a currency's code."""
    code = fold(entry).upper()
    return unit_in(entry) or (code if len(code) == 3 and code.isalpha() and code.isascii() else None)


def _is_converted(value: float, amount: float) -> bool:
    """Whether a value differs from the amount that it stands for by more than rounding, and by no power of ten."""
    if not abs(value * amount) > 0:
        return False
    digits = math.log10(abs(value / amount))
    return abs(digits - round(digits)) > math.log10(_LEAST_RATE)


def read_weights(lines: list[Line]) -> None:
    """Fill in each line's weight as a decimal. A weight has no thousands, so either mark is decimal."""
    texts = pd.Series([line.fields.get("weight", "") for line in lines], dtype=TEXT).str.replace(",", ".")
    digits = texts.str.replace("[%\uff05]", "", regex=True).str.strip()
    numbers = parse_numbers([digits.where(is_number(digits), "")], "point", lambda _, row: f"line {lines[row].number}")
    for line, weight in zip(lines, numbers.values[0], strict=True):
        line.weight = float(weight) / (100 if is_in_percent(line) else 1)


def is_in_percent(line: Line) -> bool:
    """Whether a line's weight, or its header, says percent."""
    name = line.header.name("weight") if line.header else ""
    return "%" in fold(line.fields.get("weight", "")) or has_part(fold(name), PERCENT)


def apply_side(line: Line) -> str:
    """Give every figure of a short position, a withdrawal or a loan its sign, and return the line's stated side."""
    sizes = [size for size in (line.quantity, line.value, line.weight) if not math.isnan(size)]
    try:
        side = side_of(line, line.header, any(size < 0 for size in sizes)) if line.header else ""
    except InputError:
        if line.kind != "left":
            raise
        side = ""
    # Some brokers give the size of a short position without a sign, in one column or in all.
    is_signed = line.quantity < 0 or (math.isnan(line.quantity) and line.value < 0)
    if side == "short" or line.cash_kind == "loan" or is_signed:
        line.quantity, line.value, line.weight = (-abs(size) for size in (line.quantity, line.value, line.weight))
    return side


def is_vague(line: Line, names: tuple[str, ...]) -> bool:
    """Whether a line's only figure stands under one of these names, and the user has not said what it is."""
    header = line.header
    if header is None or header.columns.keys() & {"quantity", "value", "weight"} != {"value"}:
        return False
    return header.columns["value"] not in header.chosen and normalised(header.name("value")) in names
