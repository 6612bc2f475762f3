"""Line up the tables of assets and factors on one calendar."""

from dataclasses import dataclass, replace

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.align import benchmark_weights as blend
from drsr_backtest.market.align import quality
from drsr_backtest.market.align.assets import asset_returns, delisting_dates
from drsr_backtest.market.align.benchmark import benchmark_returns, shared_dates
from drsr_backtest.market.align.benchmark_kinds import excess_notices, index_notices
from drsr_backtest.market.align.conversion import Conversion
from drsr_backtest.market.align.currencies import (
    currencies_by_asset,
    factor_notices,
    unconverted_notices,
)
from drsr_backtest.market.align.daily import daily_rows
from drsr_backtest.market.align.exchange_rates import ExchangeRates
from drsr_backtest.market.align.factors import join_factors, rename_clashes
from drsr_backtest.market.align.last_prices import last_prices
from drsr_backtest.market.align.membership import align_members
from drsr_backtest.market.align.period_ends import days_early, period_notices
from drsr_backtest.market.align.periods import compounded_onto, within
from drsr_backtest.market.align.unaligned import Unaligned, on_the_assets_periods
from drsr_backtest.market.align.volumes import align_volumes
from drsr_backtest.market.align.yearly_rate import rate_of_rows
from drsr_backtest.market.annual import periods_per_year
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency, span
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.market.spellings import is_risk_free
from drsr_backtest.notice import Notice
from drsr_backtest.wording import option


@dataclass(frozen=True, eq=False, repr=False)
class Aligned:
    """Tables on one index. `Market` describes each field."""

    returns: pd.DataFrame
    factors: pd.DataFrame
    risk_free: pd.Series | None
    frequency: Frequency
    notices: tuple[str, ...]
    volumes: pd.DataFrame | None = None
    members: pd.DataFrame | None = None
    last_prices: pd.DataFrame | None = None
    stated_periods_per_year: float | None = None
    benchmark: pd.Series | None = None
    daily_returns: pd.DataFrame | None = None
    daily_factors: pd.DataFrame | None = None
    daily_benchmark: pd.Series | None = None
    delistings: pd.Series | None = None
    days_early: pd.Series | None = None
    currency: str | None = None
    currencies: pd.Series | None = None
    latest_rates: pd.Series | None = None
    benchmark_weights: pd.DataFrame | None = None
    next_benchmark_weights: pd.Series | None = None


def align(inputs: Unaligned, frequency: Frequency, request: Request, factor_lag: int = 0) -> Aligned:
    """Put the inputs on one index, with a row for each period in the request's dates that they all cover."""
    every = [*inputs.assets, *inputs.factors, *inputs.volumes, *inputs.benchmark_tables, *inputs.days.values()]
    notices = list(dict.fromkeys(notice for table in every + inputs.exchange_rates for notice in table.notices))
    quoted = on_the_assets_periods(inputs, frequency)
    notices += period_notices(quoted.assets + quoted.factors + quoted.benchmark_tables, frequency)
    measured, conversion = _converted(quoted, frequency, request)
    if conversion is None:
        notices += unconverted_notices(quoted.assets, quoted.benchmark_tables)
    else:
        request = replace(request, start=conversion.start)
    notices += factor_notices(inputs.factors, quoted.assets, request)
    history = asset_returns(measured.assets, frequency, request, notices)
    returns, factors = _shared_rows(history, measured, frequency, request, factor_lag, notices)
    notices += conversion.notices(returns.index) if conversion else []
    returns, factors, benchmark = _with_benchmark(measured, returns, factors, frequency, notices)
    weights, next_weights = _benchmark_weights(measured, history, returns, frequency, conversion, notices)
    if weights is not None:
        returns, factors = returns.loc[weights.index], factors.loc[weights.index]
        benchmark = blend.blended_returns(weights, returns) if benchmark is None else benchmark.loc[weights.index]
    risk_free_names = [name for name in factors.columns if is_risk_free(name)]
    risk_free = factors[risk_free_names[0]].rename("RF") if risk_free_names else None
    yearly = next((table for table in inputs.factors if table.is_yearly_rate), request.risk_free)
    if isinstance(yearly, float | Table):
        risk_free = rate_of_rows(yearly, returns.index, frequency, request)
    notices += quality.coverage(returns, quoted.assets, frequency)
    notices += quality.suspect_series(quoted.assets + quoted.benchmark_tables, returns.index, frequency)
    notices += quality.suspect_factors(quoted.factors, returns.index, frequency)
    if request.periods_per_year:
        notices += _unlikely_year(request.periods_per_year, periods_per_year(returns.index, frequency), frequency)
    factors = factors.drop(columns=risk_free_names) if risk_free_names else factors
    days, daily_factors, daily_benchmark = daily_rows(
        measured, returns, factors, benchmark, frequency, request, notices
    )
    if weights is not None and days is not None and inputs.benchmark is None:
        daily_benchmark = blend.blended_days(weights, returns, days, frequency)
    factors = rename_clashes(factors, set(returns.columns.tolist()), notices)
    traded = align_volumes(measured.assets, measured.volumes, returns, frequency, notices)
    members = inputs.members
    if members is not None:
        members = align_members(members, quoted.assets, returns, frequency, notices)
    return Aligned(
        returns,
        factors,
        risk_free,
        frequency,
        tuple(notices),
        volumes=traded,
        members=members,
        last_prices=last_prices(quoted.assets, request.end),
        stated_periods_per_year=request.periods_per_year,
        benchmark=benchmark,
        daily_returns=days,
        daily_factors=None if daily_factors is None else daily_factors.set_axis(factors.columns, axis=1),
        daily_benchmark=daily_benchmark,
        delistings=delisting_dates(quoted.assets, returns),
        days_early=days_early(quoted.assets, returns.index, frequency),
        currency=request.currency,
        currencies=currencies_by_asset(quoted.assets),
        latest_rates=conversion.rates.latest(quoted.assets, request.end) if conversion else None,
        benchmark_weights=weights,
        next_benchmark_weights=next_weights,
    )


def _converted(inputs: Unaligned, frequency: Frequency, request: Request) -> tuple[Unaligned, Conversion | None]:
    """Convert the assets, the benchmark and the volumes into the request's currency, if it names one."""
    if request.currency is None:
        return inputs, None
    conversion = Conversion(ExchangeRates(inputs.exchange_rates, request.currency, request.fx_base), frequency, request)
    converted = replace(
        inputs,
        assets=[conversion.series(table) for table in inputs.assets],
        benchmark=conversion.series(inputs.benchmark) if isinstance(inputs.benchmark, Table) else inputs.benchmark,
        volumes=[conversion.volumes(table, inputs.assets) for table in inputs.volumes],
    )
    return converted, conversion


def _with_benchmark(
    inputs: Unaligned, returns: pd.DataFrame, factors: pd.DataFrame, frequency: Frequency, notices: list[Notice]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series | None]:
    """Cut the assets' and the factors' returns to the rows that the benchmark has, and add the benchmark's."""
    if inputs.benchmark is None:
        return returns, factors, None
    own = inputs.benchmark_tables
    known = benchmark_returns(inputs.benchmark, inputs.assets, returns, frequency)
    dates = shared_dates(known, returns.index, frequency, notices, is_download=any(t.is_from_yahoo for t in own))
    returns, factors = compounded_onto(returns, dates), compounded_onto(factors, dates)
    benchmark = compounded_onto(known.to_frame(), dates).iloc[:, 0]
    notices += index_notices([str(benchmark.name)], own or inputs.assets)
    notices += excess_notices(benchmark, factors, is_returns=any(table.kind == "returns" for table in own))
    return returns, factors, benchmark


def _benchmark_weights(
    inputs: Unaligned,
    history: pd.DataFrame,
    returns: pd.DataFrame,
    frequency: Frequency,
    conversion: Conversion | None,
    notices: list[Notice],
) -> tuple[pd.DataFrame | None, pd.Series | None]:
    """The benchmark's weights in those rows of `returns` that have any, and in the coming row.

    `history` holds the assets' earlier returns too, over which weights from before the first row have drifted.
    """
    if (stated := inputs.benchmark_weights) is None:
        return None, None
    rows, gives_returns = pd.concat([history[history.index < returns.index[0]], returns]), inputs.benchmark is None
    weights, next_weights = blend.weights_by_row(stated, rows, inputs.assets, frequency)
    first, cause = blend.first_row(stated, weights, rows, gives_returns=gives_returns)
    weights = weights.loc[max(first, returns.index[0]) :]
    notices += stated.notices + blend.dropped_rows_notices(returns.index[returns.index < first], cause, frequency)
    notices += blend.missing_returns_notices(weights, returns.loc[weights.index])
    if conversion and stated.dates is not None:
        at = blend.in_force_by_row(stated.dates, weights.index, inputs.assets, frequency)[0]
        notices += conversion.drift_notices(stated.weights.iloc[at], stated.dates[at])
    if gives_returns:
        notices += index_notices(weights.columns[weights.any()].tolist(), inputs.assets)
    return weights, next_weights


def _shared_rows(
    returns: pd.DataFrame,
    inputs: Unaligned,
    frequency: Frequency,
    request: Request,
    factor_lag: int,
    notices: list[Notice],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Cut the returns of the assets and the factors to the rows that they share within the request's dates."""
    if within(returns.index, request).empty:
        raise InputError(
            f"No returns lie between {option('start')} and {option('end')}: the assets run from {span(returns.index)}."
        )
    if inputs.factors:
        spans_gaps = frequency == "daily" or any(table.kind == "prices" for table in inputs.assets)
        returns, factors = join_factors(returns, inputs.factors, frequency, request, notices, factor_lag, spans_gaps)
    else:
        factors = returns.iloc[:, :0]
    notices += _period_after_end(returns.index, request.end, frequency)
    if request.start is None and request.end is None:
        return returns, factors
    return returns.loc[request.start : request.end], factors.loc[request.start : request.end]


def _period_after_end(dates: pd.DatetimeIndex, end: pd.Timestamp | None, frequency: Frequency) -> list[Notice]:
    """Give a notice if `end` is a period's last trading day, and so leaves out the row that is dated just after it."""
    if end is None:
        return []
    day = pd.DatetimeIndex([end])
    label = calendar.period_ends(day, frequency)[0]
    if label <= end or label not in dates or not calendar.closes_period(day, frequency)[0]:
        return []
    return [
        Notice(
            "period-after-end",
            f"The {PERIOD_NOUNS[frequency]} of {end:%Y-%m-%d} is left out, because its row is dated {label:%Y-%m-%d}. "
            f"Give {option('end', f'{label:%Y-%m-%d}')} to keep it.",
        )
    ]


def _unlikely_year(given: float, from_dates: float, frequency: Frequency) -> list[Notice]:
    """Give a notice if the stated rows in a year belong to another frequency, as 252 does in a weekly run."""
    if 0.5 < given / from_dates < 2:
        return []
    return [
        Notice(
            "unlikely-year",
            f"{option('periods_per_year')} is {given:g}, but the rows are {frequency}, about {from_dates:g} a year. "
            f"Every annual figure uses {given:g}. To change the rows, set {option('frequency')}.",
        )
    ]
