"""Make a statement of the weights, the shares or the cash that were given without a file."""

from collections.abc import Mapping
from typing import Literal

import pandas as pd

from drsr_backtest.account.statements.columns import leaving
from drsr_backtest.account.statements.leave import Leave
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.statement import Statement
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.currency_codes import known_unit
from drsr_backtest.market.quotation import currency_of, subunits
from drsr_backtest.validation import is_number

_MOST_INVESTED = 10  # as a multiple of wealth; holdings that sum to more are percentages, share counts or money


def cash_lines(cash: float | Mapping[str, float] | None) -> tuple[Line, ...] | None:
    """Make a line of the given cash, or one for each of its currencies. Return None if none was given."""
    if cash is None:
        return None
    if not isinstance(cash, Mapping):
        return (Line(0, "Cash", kind="cash", value=float(cash)),)
    amounts = [(known_unit(code) or code, amount) for code, amount in cash.items()]
    return tuple(
        Line(0, "Cash", kind="cash", value=amount / subunits(unit), currency=currency_of(unit))
        for unit, amount in amounts
    )


def statement_of_shares(
    shares: pd.Series | Mapping[str, float] | None, cash: tuple[Line, ...] | None, leave: Leave
) -> Statement:
    """Make the statement of these numbers of shares and this cash."""
    return Statement(_lines({} if shares is None else shares, "quantity", leave), frozenset({"quantity"}), cash)


def statement_of_weights(weights: pd.Series | Mapping[str, float], leave: Leave) -> Statement:
    """Make the statement of these shares of wealth."""
    lines = _lines(weights, "weight", leave)
    if abs(total := sum(line.weight for line in lines)) > _MOST_INVESTED:
        raise InputError(
            f"holdings sum to {total:,.6g}, but they are shares of wealth, such as 0.25 for 25%. "
            "Divide them by the wealth, or give numbers of shares as shares, with cash."
        )
    return Statement(lines, frozenset({"weight"}))


def _lines(
    sizes: pd.Series | Mapping[str, float], role: Literal["quantity", "weight"], leave: Leave
) -> tuple[Line, ...]:
    """Make a line for each name whose size is not 0. A name that is not left must be that of an asset."""
    keyword, noun = ("holdings", "share of wealth") if role == "weight" else ("shares", "number of shares")
    if not hasattr(sizes, "items"):
        raise InputError(f"{keyword} is a {type(sizes).__name__}. Give a dict or a Series by asset name.")
    lines, assets = [], set(leave.assets)
    for label, size in sizes.items():
        name = str(label)
        if not is_number(size):
            raise InputError(f"The holding of {name!r} is {size}. Give a finite {noun}.")
        if size:
            lines.append(Line(0, name, kind="position", asset=name if name in assets else ""))
            setattr(lines[-1], role, float(size))
    leave.mark(lines)
    for line in lines:
        if line.kind == "position" and not line.asset:
            raise InputError(
                f"The holdings name {line.label!r}, which is not in the data. {suggestion(line.label, leave.assets)} "
                f"{leaving(line.label)}"
            )
    return tuple(lines)
