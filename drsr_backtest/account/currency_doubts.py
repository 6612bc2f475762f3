"""Find the amounts of a statement whose currency is too uncertain to trade on."""

import math
from collections.abc import Iterator

import numpy as np

from drsr_backtest.account.exchange import SAME_CURRENCY, Exchange
from drsr_backtest.account.quotes import factor_between
from drsr_backtest.account.statements.figures import has_currency_from_column
from drsr_backtest.account.statements.line import Line, worth_of
from drsr_backtest.account.statements.statement import Statement
from drsr_backtest.account.statements.sums import is_confirmed
from drsr_backtest.market.quotation import CURRENCIES, unit_in
from drsr_backtest.wording import listed, option

_BROKERS_RATE = 1.01  # the factor by which a broker's exchange rate may differ from ours
_ROUNDED_WEIGHT = 1e-3


def currency_doubts(statement: Statement, exchange: Exchange) -> Iterator[str]:
    """Yield a sentence on each doubt, with its remedy."""
    yield from _unknown_currencies(statement, exchange)
    yield from _cash_without_currency(statement, exchange)
    yield from _values_already_converted(statement, exchange)
    yield from _cash_that_sums_up_currencies(statement, exchange)


def _unknown_currencies(statement: Statement, exchange: Exchange) -> Iterator[str]:
    """Yield a sentence if a column of currencies has an entry that is not understood, where that can matter."""
    entries = {line: line.fields.get("currency", "").strip("-") for line in [*statement.positions, *statement.cash]}
    entries = {line: entry for line, entry in entries.items() if entry.casefold() not in ("", "n/a") and line.worth}
    if not exchange.is_converted and len(set(entries.values())) < 2:
        return
    for line, entry in entries.items():
        if line.header and entry != line.label and not (line.currency or line.price_currency):
            yield (
                f"Line {line.number} of the holdings has the currency {entry!r}, which is not known. Write its code, "
                f"such as EUR. If all amounts are in the account's, give "
                f"{line.header.advice(note=line.header.name('currency'))}."
            )
            return


def _cash_without_currency(statement: Statement, exchange: Exchange) -> Iterator[str]:
    """Yield a sentence if some cash names no currency, while the other lines leave two that it could be in."""
    balances = [line for line in statement.cash if line.number and line.worth]
    unnamed = [line for line in balances if line.currency is None]
    in_positions = {line.currency for line in statement.positions if abs(line.worth) > 0}
    if exchange.is_converted:
        is_open = exchange.unnamed in in_positions - {None, exchange.currency}
        is_open = is_open and not is_confirmed([*statement.positions, *statement.left, *balances], statement.lines)
    else:
        unnamed = [line for line in unnamed if line.cash_kind == "balance"]
        is_open = in_positions <= {None} and any(line.currency and line.cash_kind == "balance" for line in balances)
    # A statement may list each currency under its own title, which a later line of cash need not belong to.
    titled = [
        line for line in unnamed if line.title in CURRENCIES and exchange.currency_of(line) not in (None, line.title)
    ]
    if doubted := unnamed if is_open else titled:
        yield (
            f"Line {doubted[0].number} of the holdings names no currency, and may be in another than the other "
            "amounts. Write its currency in its label, as in 'Cash (USD)'."
        )


def _values_already_converted(statement: Statement, exchange: Exchange) -> Iterator[str]:
    """Yield a sentence if a value would be converted, while the file suggests that its column is converted already.

    Many statements name each security's currency, and give every value in the account's. A line's quantity shows
    which is meant, so only the lines without one are in doubt.
    """
    parts = [line for line in statement.lines if line.is_part and abs(line.worth) > 0]
    foreign = [line for line in parts if has_currency_from_column(line) and line.currency != exchange.currency]
    foreign = [line for line in foreign if line.kind != "left"]
    unchecked = [line for line in foreign if math.isnan(line.quantity)]
    if not unchecked or any(_is_shown_to_be_local(line, exchange) for line in foreign):
        return
    line = unchecked[0]
    if line.header and (evidence := _sign_of_one_currency(statement, exchange, parts, line)):
        column = line.header.name("currency")
        yield (
            f"Line {line.number} of the holdings names {line.currency}, but its value may be converted already, since "
            f"{evidence}. If all values are in one currency, give {line.header.advice(note=column)}. Otherwise "
            f"write each currency beside its value, as in '{line.fields['value']} {line.currency}'."
        )


def _is_shown_to_be_local(line: Line, exchange: Exchange) -> bool:
    """Whether a line's quantity, at its own price or else at ours, shows that its value is in the currency it names."""
    if math.isnan(line.quantity) or line.kind == "cash" or line.price > 0:
        return not math.isnan(line.quantity)
    ours = line.quantity * exchange.prices(np.isin(exchange.quotes.assets, [line.asset])).sum()
    return not factor_between(line.value, ours) < factor_between(line.value * exchange.rate(line.currency), ours)


def _sign_of_one_currency(statement: Statement, exchange: Exchange, parts: list[Line], doubted: Line) -> str:
    """Say what suggests that the values in a line's table are all in one currency. Return nothing if nothing does."""
    for line in statement.positions:
        is_converted = line.price_currency and exchange.currency_of(line) != line.price_currency
        if line.header is doubted.header and line.currency is None and is_converted and abs(line.value) > 0:
            return f"that of line {line.number} is"
    rates = [exchange.rate(exchange.currency_of(line)) for line in parts]
    if not max(rates) / min(rates) > SAME_CURRENCY or not (total := worth_of(parts)):
        return ""
    converted = math.fsum(line.worth * rate for line, rate in zip(parts, rates, strict=True))
    if is_confirmed(parts, statement.lines) and factor_between(total, converted) > _BROKERS_RATE:
        return "a total adds up the values as they are written"
    fits_as_written = all(abs(line.weight - line.worth / total) < _ROUNDED_WEIGHT for line in parts)
    fits_converted = all(
        abs(line.weight * converted - line.worth * rate) < _ROUNDED_WEIGHT * abs(converted)
        for line, rate in zip(parts, rates, strict=True)
    )
    return "the weights follow the values as they are written" * (fits_as_written and not fits_converted)


def _cash_that_sums_up_currencies(statement: Statement, exchange: Exchange) -> Iterator[str]:
    """Yield a sentence if one line of cash is worth as much as the balances in the single currencies together."""
    cash = [line for line in statement.cash if line.number and line.worth and line.cash_kind == "balance"]
    values = {line: line.worth * exchange.rate(exchange.currency_of(line)) for line in cash}
    for line in cash:
        others = [other for other in cash if other is not line]
        currencies = {exchange.currency_of(other) for other in others}
        # Among balances that are each of their own currency and labelled alike, such a sum is chance.
        is_set_apart = not unit_in(line.label.upper()) and all(other.label != line.label for other in others)
        may_be_sum = len(currencies) > 1 and (is_set_apart or exchange.currency_of(line) in currencies)
        if may_be_sum and factor_between(values[line], sum(values[other] for other in others)) < _BROKERS_RATE:
            yield (
                f"The cash on line {line.number} of the holdings is worth as much as that on lines "
                f"{listed([str(other.number) for other in others])}, and may be their sum. If it is, name it 'Total "
                f"cash' or give {option('leave', f'line {line.number}')}. Otherwise give each currency one line, as "
                "in 'Cash (USD)'."
            )
            return
