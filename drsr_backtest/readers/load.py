"""Load a Market from a dataset, downloads, files or DataFrames."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import wraps
from inspect import signature
from numbers import Integral
from typing import Any, ParamSpec

import pandas as pd

from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.market.align.align import align
from drsr_backtest.market.align.unaligned import Unaligned
from drsr_backtest.market.calendar import Frequency, coarsest
from drsr_backtest.market.inputs.request import KEYS, Request, Source
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.market.market import Market
from drsr_backtest.readers.dataset import Dataset, resolve_dataset
from drsr_backtest.readers.sources.benchmark import read_benchmark, read_benchmark_weights
from drsr_backtest.readers.sources.currencies import with_currencies
from drsr_backtest.readers.sources.exchange_rates import exchange_rate_tables
from drsr_backtest.readers.sources.gather import (
    DEFAULT_FACTORS,
    asset_tables,
    chosen_factors,
    factor_tables,
    read_members,
    volume_tables,
)
from drsr_backtest.readers.sources.inputs import unused_settings
from drsr_backtest.validation import require_known
from drsr_backtest.wording import on_command_line, option

_Arguments = ParamSpec("_Arguments")


def _naming_unknown_keywords(load: Callable[_Arguments, Market]) -> Callable[_Arguments, Market]:
    """Give a misspelled keyword the error that it gets as a key of a dataset file, which suggests the right one."""

    @wraps(load)
    def checked(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Market:
        require_known(keywords, tuple(signature(load).parameters))
        return load(*arguments, **keywords)

    return checked


@_naming_unknown_keywords
def load_market(
    dataset: str | os.PathLike[str] | None = None,
    *,
    tickers: str | Sequence[str] | None = None,
    portfolios: str | Sequence[str] | None = None,
    prices: Source | Sequence[Source] | None = None,
    returns: Source | Sequence[Source] | None = None,
    factors: Source | Sequence[Source] | None = None,
    use_factors: str | Sequence[str] | None = None,
    risk_free: float | Source | None = None,
    volumes: Source | Sequence[Source] | None = None,
    members: Source | Sequence[Source] | None = None,
    benchmark: Source | pd.Series | None = None,
    benchmark_weights: Source | pd.Series | None = None,
    currency: str | None = None,
    currencies: str | Mapping[str, str] | None = None,
    fx: Source | pd.Series | Sequence[Source] | None = None,
    fx_base: str | None = None,
    frequency: Frequency | None = None,
    periods_per_year: float | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    offline: bool = False,
    refresh: bool = False,
    factor_lag: int = 0,
    units: str | None = None,
    factor_units: str | None = None,
    risk_free_per: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    sundays: str | None = None,
    column: str | int | None = None,
    date_column: str | int | None = None,
    asset_column: str | int | None = None,
    sheet: str | int | None = None,
    factor_sheet: str | int | None = None,
    layout: str | None = None,
) -> Market:
    """Read, check and align market data. With no arguments, load the offline demo.

    The arguments from `units` on settle how an ambiguous file is read. To set one for a single file, give that file as
    a dict, such as `{"path": "rf.csv", "units": "percent"}`.

    Args:
        dataset: a ready dataset's name, or a TOML file with these arguments as keys. Arguments override its keys.
        tickers: Yahoo symbols, whose adjusted prices are downloaded.
        portfolios: names in the French library, whose portfolios become assets.
        prices: files, folders or DataFrames of prices, adjusted for splits and dividends.
        returns: files, folders or DataFrames of simple returns.
        factors: "ff3", "ff4", "ff5", "carhart", "none", a name in the French library, files or DataFrames.
            Unset, downloaded assets get "ff4" and others get none, so files alone never reach the network.
        use_factors: the factors to keep, in order.
        risk_free: a yearly rate, such as 0.03 or "3%", or a file or Series of rates. It replaces the factors' own.
        volumes: files or DataFrames of value traded, date x asset. They replace those that come with the prices.
        members: files or DataFrames that say who is in the universe when: the columns asset, start and end, or a
            list of names for each date.
        benchmark: what to compare with: an asset's name, a Yahoo symbol, or a file or Series of prices or returns.
        benchmark_weights: the benchmark's weights in the assets: by asset, as text such as "SPY=0.6,IEF=0.4", or date x
            asset, each also as a file. Without `benchmark`, they also give its returns. Undated ones are restored in
            every row. Dated ones count from the first row that starts after their date, and drift until the next.
        currency: the currency to measure in, such as "EUR". The assets, the benchmark and the volumes are converted
            into it, day by day. By default nothing is converted.
        currencies: each asset's own currency, as a mapping or as text such as "VOD.L=GBp,*=USD". "GBp" is pence, and
            "*" stands for every other asset whose source states no currency. One code alone is that of them all.
        fx: files or DataFrames of exchange rates. A column USDJPY, USD/JPY or USDJPY=X is the price of the first
            currency in the second. Unset, the rates are downloaded if the prices are. Codes such as "CHF,SEK" ask for
            a download too, which then includes those currencies.
        fx_base: for rates that are named by one currency each, the currency whose price they are. With "EUR", a
            column USD is dollars for one euro.
        frequency: "daily", "weekly", "monthly", "quarterly" or "yearly". By default weekly, or that of a coarser input.
        periods_per_year: the number of rows in a year. By default it is counted from the dates.
        start: the first row of returns, as a date, a month or a year.
        end: the last row of returns, which is included.
        offline: use only downloads that are in the cache.
        refresh: download again, whatever the cache holds.
        factor_lag: keep up to this many rows of returns after the factors end, with NaN factors.
        units: "percent" or "decimal", for returns whose units are in doubt.
        factor_units: the same for factors and risk-free rates.
        risk_free_per: whether risk-free rates are returns of each "period", or rates for a "year".
        date_order: "dmy", "mdy" or "ymd", for a date such as 01/02/03.
        decimal: the decimal mark, "point" or "comma", for a number such as 1,234.
        encoding: the encoding of files that are not Unicode, such as "cp1250".
        timezone: the exchange's zone, for time stamps in UTC, such as "Asia/Tokyo".
        sundays: whether a weekly row that is dated Sunday is the "end" or the "start" of its week.
        column: the column of values in files of assets, or several with commas between them.
        date_column: the column of dates, where a file has several.
        asset_column: the column of asset names in a long table.
        sheet: the sheet of a workbook, or the section of a French file, that holds the assets.
        factor_sheet: the same for factors.
        layout: the layout of a file that fits several, such as "rows" or "dates-across".

    Example:
        >>> load_market("demo", start="2000", end="2009", use_factors=["Mkt-RF", "HML"])
        <Market: 120 monthly rows, 2000-01-31 to 2009-12-31, 12 assets, factors ['Mkt-RF', 'HML']>
    """
    arguments = locals()
    # A switch that is off leaves the dataset file's in force.
    settings = {key: arguments[key] for key in KEYS} | {"offline": offline or None, "refresh": refresh or None}
    request = resolve_dataset(dataset, settings).request
    return load_request(request, need_factors=bool(request.tickers or request.portfolios), factor_lag=factor_lag)[0]


def settings_in_force(dataset: Dataset, *, need_factors: bool) -> dict[str, Any]:
    """The dataset's name and every setting that its load uses, as values that JSON can hold."""
    request = _with_default_factors(dataset.request, need_factors)
    settings = {"dataset": dataset.name, **{key: getattr(request, key) for key in KEYS}}
    return {key: _plain(value) for key, value in settings.items() if value is not False and value not in (None, ())}


def _plain(value: Any) -> Any:
    """Convert a checked setting to a value that JSON can hold."""
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    return value if isinstance(value, int | float) else str(value)


def _with_default_factors(request: Request, need_factors: bool) -> Request:
    """The request with the default model, where factors are needed and none are named."""
    if not request.factors and (need_factors or request.use_factors):
        return replace(request, factors=(DEFAULT_FACTORS,))
    return request


def load_request(request: Request, *, need_factors: bool, factor_lag: int = 0) -> tuple[Market, list[str]]:
    """Load the market of a request. Also give a sentence on how each input was read."""
    if not isinstance(factor_lag, Integral) or factor_lag < 0:
        raise InputError(f"{option('factor_lag')} is {factor_lag!r}. Give a whole number of rows, 0 or more.")
    are_factors_named = bool(request.factors or request.use_factors)
    request = _with_default_factors(request, need_factors)
    volumes, assets = volume_tables(request), asset_tables(request)
    members = read_members(request, assets)
    weights, benchmark = read_benchmark_weights(request, assets), read_benchmark(request, assets)
    benchmarks = [benchmark] if isinstance(benchmark, Table) else []
    assets, benchmarks, currency_notices = with_currencies(assets, benchmarks, request)
    rates = exchange_rate_tables(request, assets + benchmarks)
    frequency = request.frequency or coarsest(["weekly", *(table.frequency for table in assets + benchmarks)])
    try:
        factors, notices = factor_tables(request, frequency)
    except DRSRError as error:
        if are_factors_named or not need_factors or not isinstance(request.risk_free, float | None):
            raise
        raise type(error)(f"{error} {_without_factors()}") from error
    frequency = request.frequency or coarsest([frequency, *(t.frequency for t in factors if not t.is_yearly_rate)])
    benchmark = benchmarks[0] if benchmarks else benchmark
    inputs = Unaligned(assets, factors, volumes, members, benchmark, exchange_rates=rates, benchmark_weights=weights)
    aligned = align(inputs, frequency, request, factor_lag)
    tables = assets + factors + volumes + benchmarks + rates
    notices = [*unused_settings(request, tables), *notices, *currency_notices]
    aligned = replace(aligned, notices=(*notices, *aligned.notices))
    if request.use_factors:
        chosen = chosen_factors(request, list(aligned.factors.columns))
        days = None if aligned.daily_factors is None else aligned.daily_factors[chosen]
        aligned = replace(aligned, factors=aligned.factors[chosen], daily_factors=days)
    return Market.from_aligned(**vars(aligned)), [table.summary for table in tables]


def _without_factors() -> str:
    """Word the advice on how to run without factors, for an error about the default ones."""
    if on_command_line():
        return (
            f"With daily prices, {option('strategies', 'daily')} needs no factors, unless a shock or limit names one."
        )
    return f"With daily prices and {option('factors', 'none')}, the line-up daily needs no factors."
