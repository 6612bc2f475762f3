"""Declare the flags for the keywords of `backtest`, which several commands share."""

import re
from collections.abc import Callable
from typing import Any

from drsr_backtest.cli.data_options import DataOptions
from drsr_backtest.cli.shared_flags import Command, FlagTable, flags_of, with_flags
from drsr_backtest.errors import InputError
from drsr_backtest.wording import option

_BY_ASSET = 'By asset: "AAPL=5,*=20".'
# The help repeats the defaults of RunSettings, which is too slow to import here.
_FLAGS: FlagTable = {
    "window": (int, "ROWS", "The rows that each decision sees. Default: 250, or the dataset's."),
    "expanding": (bool, None, "Let every window start at the first row."),
    "rebalance": (str, "NAME", "Trade when a calendar period starts: weekly, monthly, quarterly or yearly."),
    "rebalance_every": (int, "ROWS", "Trade once in this many rows; drift in between. Default: 1."),
    "band": (float, "DECIMAL", "Trade only if a weight is further than this from its target, such as 0.05."),
    "lag": (int, "ROWS", "The delay between a decision and its trade."),
    "factor_lag": (int, "ROWS", "The delay with which the factors are published."),
    "cost_bps": (str, "BP", f"The cost of trading, in basis points of the trade. {_BY_ASSET}"),
    "impact": (float, "SIZE", "Market impact by the square-root law, usually near 1. Needs --capital and volumes."),
    "capital": (float, "AMOUNT", "The wealth to invest, in the prices' currency, such as 1e7."),
    "borrow_bps": (str, "BP", f"The yearly fee on short positions. {_BY_ASSET}"),
    "margin_bps": (float, "BP", "The yearly fee on negative cash."),
    "cash_rate": (str, "zero|risk-free", "What cash earns. Default: zero."),
    "delisting_return": (float, "DECIMAL", "What a held asset earns when it stops trading, such as -0.3."),
    "seed": (int, "N", "The seed of every random draw. Default: 0."),
}
_RATES = ("cost_bps", "borrow_bps")
# One NAME=NUMBER pair. A name may hold "=" itself, as GC=F does, so the number follows the last one.
_ENTRY = re.compile(r"""\s*(?P<quote>["']?)(?P<name>.+?)(?P=quote)\s*[=:]\s*(?P<rate>[^=:,]+)(,|$)""")


def with_settings(*names: str) -> Callable[[Command], Command]:
    """Give a command these flags, or all, in place of its parameter `settings`. Put it below `with_data`.

    That parameter receives the flags that were given, and the dataset's window, as keywords of `backtest`.
    """
    flags = flags_of({name: entry for name, entry in _FLAGS.items() if name in names or not names})

    def decorate(command: Command) -> Command:
        def run(data: DataOptions, **arguments: Any) -> None:
            given = {each.name: value for each in flags if (value := arguments.pop(each.name)) is not None}
            given |= {name: by_asset(name, given[name]) for name in _RATES if name in given}
            if "window" not in given and data.window:
                given["window"] = data.window
            command(data, settings=given, **arguments)

        return with_flags(command, run, flags, "settings")

    return decorate


def by_asset(key: str, text: str) -> float | dict[str, float]:
    """Read a flag's text as one number, or as NAME=NUMBER pairs, which may be written as a table of TOML or JSON."""
    try:
        return float(text)
    except ValueError:
        rest = text.strip().removeprefix("{").removesuffix("}").strip()
    rates: dict[str, float] = {}
    try:
        while (entry := _ENTRY.match(rest)) and entry["name"] not in rates:
            rates[entry["name"]], rest = float(entry["rate"]), rest[entry.end() :]
    except ValueError:
        pass
    if rest or not rates:
        raise InputError(
            f"{option(key)} cannot read {text!r}. Give one number, or name each asset once: AAPL=5,MSFT=20"
        )
    return rates
