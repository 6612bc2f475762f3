"""Read the exchange rates that a request names, or download those that it needs."""

import os
import re
from dataclasses import replace
from datetime import date
from pathlib import PurePath

from drsr_backtest.errors import InputError
from drsr_backtest.market.align.currencies import stated_currencies
from drsr_backtest.market.currency_codes import currency_pair, known_unit
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request, Source
from drsr_backtest.market.inputs.table import Table, checked_table
from drsr_backtest.market.quotation import currency_of
from drsr_backtest.readers.notices import no_effect
from drsr_backtest.readers.sources.cache import is_cached
from drsr_backtest.readers.sources.demo import DEMO
from drsr_backtest.readers.sources.inputs import Input, read_inputs, without_options_of_assets
from drsr_backtest.readers.sources.parts import join_parts
from drsr_backtest.wording import listed, option

# By the market's convention these are quoted in dollars, and the dollar is quoted in every other currency.
_QUOTED_IN_DOLLARS = ("EUR", "GBP", "AUD", "NZD")
_FIXED_RATE = re.compile(r"[A-Za-z/]+=[\d.,]+.*")
_ROUNDING = 1e-6


def named_currencies(source: Source) -> list[str]:
    """The currencies to download, if a source of `fx` is text such as "CHF,SEK" or "EURUSD=X", and not a file."""
    if not isinstance(source, str) or os.path.exists(source):
        return []
    codes: list[str] = []
    for word in re.split(r"[,;\s]+", source.strip()):
        if unit := known_unit(word):
            codes.append(currency_of(unit))
        elif re.fullmatch(r"[A-Za-z/]+(=[Xx])?", word) and (pair := currency_pair(word)):
            codes += pair
        else:
            return []
    return codes


def exchange_rate_tables(request: Request, series: list[Table]) -> list[Table]:
    """The checked tables of exchange rates for these assets and benchmark.

    Rates are downloaded if `fx` names currencies, or if it is not given and some of the series were downloaded.
    """
    if request.fx_base and not request.fx:
        raise InputError(f"{option('fx_base')} says how to read the rates of {option('fx')}, which is not given.")
    if request.fx and request.currency is None:
        raise InputError(f"{option('fx')} needs a currency to convert into, such as {option('currency', 'EUR')}.")
    if request.currency is None:
        return []
    files = [source for source in request.fx if not named_currencies(source)]
    plain = without_options_of_assets(request)
    inputs = join_parts([one for source in files for one in _read(source, plain)], "prices")
    tables = [_only_rates(one).checked("prices") for one in inputs]
    named = [code for source in request.fx for code in named_currencies(source)]
    is_downloaded = any(table.is_from_yahoo for table in series) or any(name != DEMO for name in request.portfolios)
    codes = dict.fromkeys([request.currency, *stated_currencies(series).values(), *named])
    if len(codes) > 1 and (named or (is_downloaded and not request.fx)):
        last_day = max(table.frame.index[-1] for table in series).date()
        tables += [_download(code, request, last_day) for code in codes if code != "USD"]
    return tables


def _read(source: Source, request: Request) -> list[Input]:
    """Read one source of rates. A file's only series, with a header such as "rate", takes the file's name."""
    if isinstance(source, str) and _FIXED_RATE.fullmatch(source) and not os.path.exists(source):
        raise InputError(
            f"{option('fx', source)} is one rate, but every day is converted at its own. Give a file of daily rates, "
            f"or download them with {option('fx', source.partition('=')[0])}."
        )
    inputs = read_inputs(source, "fx", "prices", request)
    for reading in (one.reading for one in inputs):
        names, stem = reading.frame.columns, PurePath(reading.label).stem
        if len(names) == 1 and currency_pair(stem) and not re.search("[A-Z]{3}", names[0]):
            reading.frame = reading.frame.set_axis([stem], axis=1)
        if reading.stated_unit:
            reading.notices.append(no_effect("currency", f"The names in {reading.label} give its currencies"))
    return inputs


def _only_rates(one: Input) -> Input:
    """Cut an input to its columns of exchange rates, so that no other column can stop the load."""
    reading, base = one.reading, one.request.fx_base
    names = reading.frame.columns.tolist()
    pairs = {name: pair for name in names if (pair := currency_pair(name, base))}
    if not pairs:
        raise _no_rates_error(reading.label, names, base)
    for pair in pairs.values():
        if len(same := [other for other in pairs if pairs[other] == pair]) > 1:
            raise InputError(
                f"{reading.label} has several columns for {''.join(pair)}: {listed(same)}. Keep one of them."
            )
    if base and any(currency_pair(name) is None for name in pairs):
        _check_base(reading, base)
    notices = list(reading.notices)
    if base and all(map(currency_pair, pairs)):
        notices.append(no_effect("fx_base", f"{reading.label} names both currencies of {listed(list(pairs))}"))
    frame = reading.frame.loc[:, reading.frame.columns.isin(pairs)]
    return replace(one, reading=replace(reading, frame=frame, notices=notices, closes=None, volumes=None))


def _no_rates_error(label: str, names: list[str], base: str | None) -> InputError:
    """Make the error for a table in which no column's name says which rate it holds."""
    if (codes := [name for name in names if known_unit(name)]) and base is None:
        return InputError(
            f"{label} names its rates by one currency each ({listed(codes, 4)}). Say which currency they are "
            f"the price of, such as {option('fx_base', 'EUR')} if each is the number of units for one euro."
        )
    return InputError(
        f"{label} has no column that names an exchange rate: it has {listed(names)}. Name each column like USDJPY, "
        "which is the price of one USD in JPY. A rate for 100 units must first be divided by 100."
    )


def _check_base(reading: Reading, base: str) -> None:
    """Refuse a base currency whose own column is not 1, since the rates are then the prices of another currency."""
    for name, rates in reading.frame.items():
        if known_unit(name) == base and ((rates - 1).abs() > _ROUNDING).any():
            raise InputError(
                f"{option('fx_base')} is {base}, but the column {name} of {reading.label} is not 1. Give the currency "
                f"that its rates are the price of, such as {option('fx_base', 'USD' if base == 'EUR' else 'EUR')}."
            )


def _download(code: str, request: Request, last_day: date) -> Table:
    """Download the rate between a currency and the dollar. Yahoo's crosses are rounded more, and start later."""
    from drsr_backtest.readers.sources.yahoo import read_exchange_rate
    from drsr_backtest.readers.sources.yahoo_history import UnknownTickerError

    symbols = [f"USD{code}=X", f"{code}USD=X"][:: -1 if code in _QUOTED_IN_DOLLARS else 1]
    for symbol in sorted(symbols, key=lambda symbol: not is_cached("yahoo", symbol)):
        try:
            return checked_table(read_exchange_rate(symbol, request, last_day), "prices", request)
        except UnknownTickerError:
            continue
    raise InputError(f"Yahoo has no exchange rate {' or '.join(symbols)}. Give a file of rates as {option('fx')}.")
