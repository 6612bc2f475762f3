"""Check the keywords that describe an account."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import pandas as pd

from drsr_backtest.account.statements.columns import CHOICES
from drsr_backtest.market.currency_codes import known_unit
from drsr_backtest.validation import Schema, is_number, is_whole, rule

ByAsset: TypeAlias = pd.Series | Mapping[str, float]
WeightsOrFile: TypeAlias = ByAsset | str | Path
# An amount in the account's currency, or the amount in each currency.
Cash: TypeAlias = float | Mapping[str, float]


def positive_by_asset(remedy: str) -> Any:
    """Make the rule for a setting that is one positive number, or one for each asset that it names."""

    def accepts(given: Any) -> bool:
        return given is None or all(
            is_number(x) and x > 0 for x in (given.values() if isinstance(given, dict) else [given])
        )

    def named(given: Any) -> Any:
        return {str(name): number for name, number in given.items()} if isinstance(given, dict) else given

    return rule(accepts, "be a positive number, or such numbers by asset", remedy, named)


def _are_columns(given: Any) -> bool:
    if not isinstance(given, dict):
        return given is None
    notes = given["note"] if isinstance(given.get("note"), list) else []
    names = [*notes, *(name for name in given.values() if name is not notes)]
    return given.keys() <= set(CHOICES) and all(isinstance(name, str) for name in names)


def _is_cash(given: Any) -> bool:
    if isinstance(given, dict):
        return all(known_unit(str(code)) and is_number(amount) for code, amount in given.items())
    return given is None or is_number(given)


def _is_encoding(name: Any) -> bool:
    try:
        return name is None or "a".encode(name) != b""
    except (LookupError, TypeError):
        return False


def _as_patterns(given: Any) -> Any:
    """Turn one name, or any collection of names, into a tuple. A ticker such as 7203 may be a number."""
    if given is None:
        return ()
    names = given if isinstance(given, list | tuple | set) else [given]
    return tuple(str(name) if is_whole(name) else name for name in names)


def _are_patterns(given: Any) -> bool:
    return all(isinstance(pattern, str) and pattern.strip() for pattern in _as_patterns(given))


class Arguments(Schema):
    """The checked keywords. `latest_weights` describes them."""

    cash: Annotated[Any, rule(_is_cash, "be a finite number, or such numbers by currency, as for USD and EUR")]
    price_scale: Annotated[Any, positive_by_asset("It is 0.01 for prices in pence.")]
    leave: Annotated[Any, rule(_are_patterns, "be names of holdings", "In a name, * is any text.", _as_patterns)]
    holdings_columns: Annotated[Any, rule(_are_columns, f"give a column's name to some of {', '.join(CHOICES)}")]
    decimal: Literal["point", "comma"] | None
    encoding: Annotated[Any, rule(_is_encoding, "name an encoding, such as cp1252")]
