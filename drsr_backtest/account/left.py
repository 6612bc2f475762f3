"""Value the lines that the user leaves out with `leave`, and say what they are."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from drsr_backtest.account.exchange import Exchange
from drsr_backtest.account.statements.columns import giving_cash
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.sides import derivative_entry
from drsr_backtest.account.statements.statement import Statement
from drsr_backtest.account.statements.words import has_word
from drsr_backtest.errors import InputError
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

_MOST_NAMED = 20


def left_values(statement: Statement, exchange: Exchange, capital: float | None) -> pd.Series:
    """Return the value of each line that is left, by its label, in the account's currency. NaN is an unknown one."""
    labels = pd.Index([line.label or f"line {line.number}" for line in statement.left], name="label")
    return pd.Series([_value(line, exchange, capital) for line in statement.left], labels, float, "value")


def _value(line: Line, exchange: Exchange, capital: float | None) -> float:
    """Return a line's stated value, or else its shares at our price or at its own, or else its part of the capital.

    Its own price counts only for a plain ticker, because an option has a multiplier and a bond's price is in percent.
    """
    if not math.isnan(line.value):
        return line.value * exchange.rate(exchange.currency_of(line))
    if line.asset and not math.isnan(line.quantity) and not derivative_entry(line):
        quotes, column = exchange.quotes, exchange.quotes.column(line.asset)
        return float(line.quantity * quotes.unscaled[column] * quotes.scales[column] * exchange.quote_rate(column))
    is_ticker = line.label.isalpha() and line.label.isupper() and not has_word(" ".join(line.row), "bond|bonds")
    if is_ticker and not math.isnan(line.worth) and not derivative_entry(line):
        return line.worth * exchange.rate(exchange.currency_of(line))
    return math.nan if capital is None else line.weight * capital


def wealth_without(left: pd.Series, capital: float) -> float:
    """Return what remains of the capital, which is that of the whole account, without the lines that are left."""
    if left.isna().any():
        raise InputError(
            f"{option('capital')} includes {listed(left.index[left.isna()].tolist())}, whose value is not known, so "
            f"the cash is not known either. Give {giving_cash()} in its place."
        )
    if left.sum() >= capital:
        raise InputError(
            f"The lines in {option('leave')} are worth {left.sum():,.2f}, so nothing remains of {option('capital')}, "
            "which includes them. Give the wealth of the whole account."
        )
    return capital - float(left.sum())


def left_notices(
    statement: Statement, values: pd.Series, assets: Sequence[str], exchange: Exchange
) -> Iterator[Notice]:
    """Yield one notice that names each line that is left with its value, and each other asset that is not bought."""
    sentences = []
    if statement.left:
        sizes = [_size(line, value, exchange) for line, value in zip(statement.left, values, strict=True)]
        cases = listed([f"{label} ({size})" for label, size in zip(values.index, sizes, strict=True)], _MOST_NAMED)
        total = f", in all {left_total(values)}" if len(values) > 1 else ""
        sentences.append(f"Not traded, and outside the wealth and the risk: {cases}{total}.")
    held = {line.asset for line in statement.left}
    if others := [asset for asset in assets if asset not in held]:
        sentences.append(f"Not held, and not to be bought: {listed(others)}.")
    if sentences:
        # Some lines are not traded, and are outside the wealth and the risk. The notice gives their values.
        yield Notice("holdings-left", " ".join(sentences))


def left_total(values: pd.Series) -> str:
    """Say what the lines that are left are worth together."""
    if values.isna().all():
        return "of unknown value"
    return f"worth {values.sum():,.2f}" + (" and an unknown amount" if values.isna().any() else "")


def left_records(values: pd.Series) -> list[dict[str, str | float | None]]:
    """Return the label and the value of each line that is left, for JSON. An unknown value is None."""
    return [{"label": str(label), "value": None if math.isnan(value) else value} for label, value in values.items()]


def _size(line: Line, value: float, exchange: Exchange) -> str:
    """Say what a line is worth, or else what the statement says of its size."""
    if not math.isnan(value):
        return f"{value:,.2f}"
    if not math.isnan(line.value):
        return f"{line.value:,.2f} {exchange.currency_of(line)}"
    if not math.isnan(line.weight):
        return f"{line.weight:.2%} of the account"
    if math.isnan(line.quantity):
        return "no value stated"
    return f"quantity {line.quantity:,.10g}" + ("" if math.isnan(line.price) else f" at {line.price:,.7g}")
