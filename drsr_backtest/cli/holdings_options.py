"""Declare the flags that say what is held now."""

import re
from typing import Any

from drsr_backtest.cli.data_options import DataOptions
from drsr_backtest.cli.setting_flags import by_asset
from drsr_backtest.cli.shared_flags import Command, FlagTable, flags_of, with_flags
from drsr_backtest.errors import InputError

_FLAGS: FlagTable = {
    "holdings": (str, "FILE", "What you hold now: asset,weight, or a broker's export."),
    "holdings_columns": (str, "ROLE=NAME,...", 'Its columns, where they are unknown: "asset=Code,quantity=Units".'),
    "shares": (str, "ASSET=N,...", 'In place of a file, the shares that you hold: "AAPL=10,MSFT=5".'),
    "cash": (str, "AMOUNT", 'The money beside --shares or a file that states none. By currency: "USD=500,EUR=80".'),
    "leave": (
        list[str],
        "NAME",
        'A holding to leave untraded, outside the wealth and the risk: "SPY 25*". Repeatable.',
    ),
    "price_scale": (str, "FACTOR", 'What turns the prices into your currency. For pence: "BARC.L=0.01".'),
}
# A comma parts two names, as in AAA,BBB. One in "ACME, INC" or in "1,000" belongs to a name.
_BETWEEN_NAMES = re.compile(r"(?<!\d),(?! )|,(?![ \d])")


def with_holdings(command: Command) -> Command:
    """Give a command these flags in place of its parameter `account`. Put it below `with_data`.

    That parameter receives the flags that were given, as keywords of `current_holdings`. The capital is a setting.
    """

    def run(data: DataOptions, **arguments: Any) -> None:
        given = {name: value for name in _FLAGS if (value := arguments.pop(name)) is not None}
        given |= {name: by_asset(name, given[name]) for name in ("shares", "cash", "price_scale") if name in given}
        if "leave" in given:
            given["leave"] = [name for text in given["leave"] for name in _BETWEEN_NAMES.split(text)]
        if "holdings_columns" in given:
            given["holdings_columns"] = column_roles(given["holdings_columns"])
        given |= {name: data.settings[name] for name in ("decimal", "encoding") if name in data.settings}
        command(data, account=given, **arguments)

    return with_flags(command, run, flags_of(_FLAGS), "account")


def column_roles(text: str) -> dict[str, str | list[str]]:
    """Read the roles and names of --holdings-columns. A name may have a comma, as in "value=Value, USD"."""
    pairs = [pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", text)]
    if not all(name for _, _, name in pairs):
        raise InputError(f'--holdings-columns cannot read {text!r}. Write it as "asset=Code,quantity=Units".')
    notes = [name.strip() for role, _, name in pairs if role.strip() == "note"]
    return {role.strip(): notes if role.strip() == "note" else name.strip() for role, _, name in pairs}
