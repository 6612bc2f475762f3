"""Read the exchange rates that a request names, or download those that it needs."""

import os
import re
from dataclasses import replace
from datetime import date

from drsr_backtest.errors import InputError
from drsr_backtest.market.align.currencies import stated_currencies
from drsr_backtest.market.currency_codes import currency_pair, known_unit
from drsr_backtest.market.inputs.request import Request, Source
from drsr_backtest.market.inputs.table import Table, checked_table
from drsr_backtest.market.quotation import currency_of
from drsr_backtest.notice import Notice
from drsr_backtest.readers.sources.cache import is_cached
from drsr_backtest.readers.sources.demo import DEMO
from drsr_backtest.readers.sources.inputs import Input, read_inputs, without_options_of_assets
from drsr_backtest.readers.sources.parts import join_parts
from drsr_backtest.wording import listed, option

# By the market's convention these are quoted in dollars, and the dollar is quoted in every other currency.
_QUOTED_IN_DOLLARS = ("EUR", "GBP", "AUD", "NZD")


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


def rate_tables(request: Request, series: list[Table]) -> list[Table]:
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
    inputs = join_parts([one for source in files for one in read_inputs(source, "fx", "prices", plain)], "prices")
    tables = [_pairs_of(one).checked("prices") for one in inputs]
    named = [code for source in request.fx for code in named_currencies(source)]
    is_downloaded = any(table.is_from_yahoo for table in series) or any(name != DEMO for name in request.portfolios)
    codes = dict.fromkeys([request.currency, *stated_currencies(series).values(), *named])
    if len(codes) > 1 and (named or (is_downloaded and not request.fx)):
        last_day = max(table.frame.index[-1] for table in series).date()
        tables += [_download(code, request, last_day) for code in codes if code != "USD"]
    return tables


def _pairs_of(one: Input) -> Input:
    """The input with only its columns of rates, so that any other column cannot stop the load."""
    reading, base = one.reading, one.request.fx_base
    names = reading.frame.columns.tolist()
    is_pair = [currency_pair(name, base) is not None for name in names]
    if not any(is_pair) and (bare := [name for name in names if known_unit(name)]) and base is None:
        raise InputError(
            f"{reading.label} names its rates by one currency each ({listed(bare, 4)}). Say which currency they are "
            f"the price of, such as {option('fx_base', 'EUR')} if each is the number of units for one euro."
        )
    if not any(is_pair):
        raise InputError(
            f"{reading.label} has no column that names an exchange rate: it has {listed(names)}. Name each like "
            "USDJPY, which is the price of one USD in JPY. A file with one rate may be named so itself."
        )
    notices = list(reading.notices)
    if base and (pairs := [name for name in names if currency_pair(name)]) == names:
        text = f"{reading.label} names both currencies of {listed(pairs)}, so {option('fx_base')} has no effect on it."
        notices.append(Notice("no-effect", text))
    frame = reading.frame.loc[:, is_pair]
    return replace(one, reading=replace(reading, frame=frame, notices=notices, closes=None, volumes=None))


def _download(code: str, request: Request, last_day: date) -> Table:
    """Yahoo's rate between a currency and the dollar. Its crosses are rounded more coarsely, and start later."""
    from drsr_backtest.readers.sources.yahoo import read_exchange_rate
    from drsr_backtest.readers.sources.yahoo_history import UnknownTickerError

    symbols = [f"USD{code}=X", f"{code}USD=X"][:: -1 if code in _QUOTED_IN_DOLLARS else 1]
    for symbol in sorted(symbols, key=lambda symbol: not is_cached("yahoo", symbol)):
        try:
            return checked_table(read_exchange_rate(symbol, request, last_day), "prices", request)
        except UnknownTickerError:
            continue
    raise InputError(f"Yahoo has no exchange rate {' or '.join(symbols)}. Give a file of rates as {option('fx')}.")
