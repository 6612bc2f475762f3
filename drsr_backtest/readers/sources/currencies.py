"""Settle the currency of each asset and of the benchmark, from its source and from what the user states."""

from collections.abc import Mapping
from dataclasses import replace
from statistics import mode

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.request import EVERY_OTHER, Request
from drsr_backtest.market.inputs.table import Table, asset_matcher
from drsr_backtest.market.quotation import currency_of, subunits, usual_unit
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

_MOST_ADVISED = 12


def with_currencies(
    assets: list[Table], benchmark: list[Table], request: Request
) -> tuple[list[Table], list[Table], list[Notice]]:
    """Record each known currency in `quoted_in` of the assets' and the benchmark's tables. Also give notices.

    A name in `currencies` comes first, then a file's option `currency`, then the source, and last "*". The name
    "benchmark" stands for the benchmark. Prices that the user states to be in a subunit become whole units.
    """
    tables, stated = assets + benchmark, dict(request.currencies or {})
    rest = stated.pop(EVERY_OTHER, None)
    if benchmark and "benchmark" in stated:
        stated[benchmark[0].frame.columns[0]] = stated.pop("benchmark")
    matcher = asset_matcher(tables)
    found = {name: matcher.find(name) for name in stated}
    named = {series: stated[name] for name, series in found.items() if series}
    notices = []
    if unknown := [name for name, series in found.items() if not series]:
        text = f"{option('currencies')} names {listed(unknown)}, which is not among the assets. Check the spelling."
        notices.append(Notice("currencies-of-other-assets", text))
    settled = [_settled(table, named, rest, notices) for table in tables]
    if request.currency:
        _require_currencies(settled, request)
    return settled[: len(assets)], settled[len(assets) :], notices


def _settled(table: Table, named: Mapping[str, str], rest: str | None, notices: list[Notice]) -> Table:
    """Give a table the units that the user states: those that are `named` for a series, and `rest` for the others."""
    names = table.frame.columns.tolist()
    own = dict.fromkeys(names, "USD") if table.is_french or table.permnos else table.quoted_in
    stated = {name: unit for name in names if (unit := named.get(name) or table.stated_unit)}
    # Yahoo's prices are in whole units already, so there only the currency has to agree.
    agree = _same_currency if table.is_from_yahoo else _same_unit
    if clashes := [name for name in stated if name in own and not agree(own[name], stated[name])]:
        cases = listed([f"{name} in {own[name]}, not {stated[name]}" for name in clashes])
        if table.is_from_yahoo:
            raise InputError(f"Yahoo quotes {cases}. Leave such an asset out of {option('currencies')}.")
        notices.append(Notice("currency-overridden", f"{table.label} suggests {cases}. The stated currency is used."))
    if rest:
        others = [name for name in names if name not in stated and _same_unit(own.get(name, rest), rest)]
        table = _with_doubts(table, [name for name in others if name not in own], rest, notices)
        stated |= dict.fromkeys(others, rest)
    if table.is_from_yahoo:
        stated = {name: unit for name, unit in stated.items() if name not in own}
    table = replace(table, quoted_in=own | {name: currency_of(unit) for name, unit in stated.items()})
    return _in_whole_units(table, stated, own) if stated and table.kind == "prices" else table


def _same_currency(one: str, other: str) -> bool:
    return currency_of(one) == currency_of(other)


def _same_unit(one: str, other: str) -> bool:
    """Whether two codes stand for the same amount of money, as GBp and GBX do, and GBp and GBP do not."""
    return _same_currency(one, other) and subunits(one) == subunits(other)


def _with_doubts(table: Table, names: list[str], rest: str, notices: list[Notice]) -> Table:
    """Add a notice for those assets under "*" whose exchange quotes in another unit, and size no order for them."""
    usual = {name: unit for name in names if (unit := usual_unit(name)) and not _same_unit(unit, rest)}
    if not usual:
        return table
    cases = listed([f"{name} in {unit}" for name, unit in usual.items()])
    text = f"Some assets are taken to be in {rest}, although their names suggest otherwise: {cases}."
    notices.append(Notice("currency-doubtful", f"{text} Name each of them in {option('currencies')}."))
    reasons = {
        name: f"it may be in {unit} and not in {rest}, so name it in {option('currencies')}"
        for name, unit in usual.items()
    }
    return replace(table, untradable=reasons | table.untradable)


def _in_whole_units(table: Table, stated: Mapping[str, str], own: Mapping[str, str]) -> Table:
    """Divide prices in a subunit into whole units, and correct volumes that were valued in another unit."""
    divisors = {name: subunits(unit) for name, unit in stated.items()}
    # A file's volumes are in whole units of what the file, or else the asset's name, suggested.
    corrections = {name: divisors[name] / subunits(own.get(name) or usual_unit(name)) for name in stated}

    def divided(frame: pd.DataFrame | None, by: Mapping[str, float]) -> pd.DataFrame | None:
        if frame is None or set(by.values()) == {1}:
            return frame
        return frame / [by.get(name, 1) for name in frame.columns]

    return replace(
        table,
        frame=divided(table.frame, divisors),
        closes=divided(table.closes, divisors),
        volumes=divided(table.volumes, corrections),
    )


def _require_currencies(tables: list[Table], request: Request) -> None:
    """Refuse to convert a series whose currency nobody has stated. The advice holds what its name suggests."""
    unknown = [name for table in tables for name in table.frame.columns.tolist() if name not in table.quoted_in]
    if not unknown:
        return
    # A name without a suffix is taken for a US listing.
    guesses = {name: usual_unit(name) or "USD" for name in unknown}
    commonest = mode(guesses.values())
    others = [(name, unit) for name, unit in guesses.items() if unit != commonest]
    advised = {**(request.currencies or {}), **dict(others[:_MOST_ADVISED])}
    if len(others) <= _MOST_ADVISED:
        advised[EVERY_OTHER] = commonest
    raise InputError(
        f"The currency of {listed(unknown)} is not known, so it cannot be converted into {request.currency}. State "
        f"it, as in {option('currencies', ','.join(f'{name}={unit}' for name, unit in advised.items()))}. "
        f'The name "{EVERY_OTHER}" stands for the rest. For a whole file, add ::currency=CODE to its path.'
    )
