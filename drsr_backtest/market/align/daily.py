"""Keep the days under the rows of a coarser market. A row's days compound to that row."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.align.assets import asset_returns
from drsr_backtest.market.align.benchmark import lacking_days
from drsr_backtest.market.align.periods import period_returns, side_by_side
from drsr_backtest.market.align.unaligned import Unaligned
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency
from drsr_backtest.market.inputs.dating import compound
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed

# Days and rows from two files may differ by their rounding, or by a vendor's way of adjusting for dividends.
_ROUNDING = 1e-3


def daily_rows(
    inputs: Unaligned,
    returns: pd.DataFrame,
    factors: pd.DataFrame,
    benchmark: pd.Series | None,
    frequency: Frequency,
    request: Request,
    notices: list[Notice],
) -> tuple[pd.DataFrame | None, pd.DataFrame | None, pd.Series | None]:
    """Make the daily returns of the assets, the factors and the benchmark. Without the assets', all are None."""

    def days_of(
        name: str, rows: pd.DataFrame, tables: list[Table], dates: pd.DatetimeIndex | None = None
    ) -> pd.DataFrame | None:
        tables = [inputs.days[name]] if name in inputs.days else tables
        if not _are_daily(tables):
            return None
        tables = [replace(table, last_days=None) for table in tables]  # Days belong to no longer period.
        days = (
            _asset_days(tables, rows, frequency, request) if dates is None else _on_days(tables, rows, dates, frequency)
        )
        if name in inputs.days:
            notices.extend(_check_given_days(days, rows, frequency, name))
        return days

    if frequency == "daily" or (days := days_of("daily_returns", returns, inputs.assets)) is None:
        return None, None, None
    sources = [table for table in inputs.factors if table.frame.columns.isin(factors.columns).any()]
    daily_factors = days_of("daily_factors", factors, sources, days.index)
    if isinstance(inputs.benchmark, str):
        return days, daily_factors, days[inputs.benchmark].fillna(0.0)
    if benchmark is None or inputs.benchmark is None:
        return days, daily_factors, None
    daily_benchmark = days_of("daily_benchmark", benchmark.to_frame(), [inputs.benchmark], days.index)
    if daily_benchmark is None:
        return days, daily_factors, None
    notices += lacking_days(inputs.days.get("daily_benchmark", inputs.benchmark), days.index)
    return days, daily_factors, daily_benchmark.iloc[:, 0]


def _are_daily(tables: list[Table]) -> bool:
    """Whether there are tables, and each has a row a day."""
    return bool(tables) and all(table.frequency == "daily" for table in tables)


def _asset_days(tables: list[Table], returns: pd.DataFrame, frequency: Frequency, request: Request) -> pd.DataFrame:
    """Make the daily returns, as day x asset, of the periods in `returns`. The rules of a daily market apply."""
    days = asset_returns(tables, "daily", request, [])
    _require_columns(days, returns, tables)
    return days.loc[calendar.period_ends(days.index, frequency).isin(returns.index), returns.columns]


def _on_days(tables: list[Table], rows: pd.DataFrame, days: pd.DatetimeIndex, frequency: Frequency) -> pd.DataFrame:
    """The daily moves of factors or a benchmark on the assets' `days`, and NaN in the periods that `rows` lacks.

    A day that a table lacks is one without a move. A day that only the table has counts in the assets' next day, or
    else in their last of that period, so that no move is lost or changes its period.
    """
    periods = calendar.period_ends(days, frequency)
    parts = []
    for table in tables:
        moves = period_returns(table, "daily")
        labels = calendar.period_ends(moves.index, frequency)
        inside = (labels >= periods[0]) & (labels <= periods[-1])
        last_of_period = periods.searchsorted(periods[periods.searchsorted(labels[inside])], side="right") - 1
        parts.append(compound(moves[inside], days[np.minimum(days.searchsorted(moves.index[inside]), last_of_period)]))
    joined = side_by_side(parts)
    _require_columns(joined, rows, tables)
    joined = joined[rows.columns].reindex(days).fillna(0.0)
    return joined.mask(rows.reindex(periods).isna().to_numpy())


def _check_given_days(days: pd.DataFrame, rows: pd.DataFrame, frequency: Frequency, label: str) -> list[Notice]:
    """Refuse days that were given apart from their rows and leave one out. The notice names rows that differ."""
    noun = PERIOD_NOUNS[frequency]
    compounded = compound(days, calendar.period_ends(days.index, frequency)).reindex(rows.index)
    if (lacking := (compounded.isna() & rows.notna()).to_numpy()).any():
        row, column = np.argwhere(lacking)[0]
        raise InputError(
            f"{label} has no day of {rows.columns[column]} in the {noun} to {rows.index[row]:%Y-%m-%d}. "
            f"Give the days of every {noun}, or leave {label} out."
        )
    differs = ((compounded - rows).abs() > _ROUNDING).to_numpy()
    if not differs.any():
        return []
    row, column = np.argwhere(differs)[0]
    text = (
        f"{label} does not compound to the {frequency} rows in {counted(int(differs.any(axis=1).sum()), noun)}, first "
        f"for {rows.columns[column]} on {rows.index[row]:%Y-%m-%d}: {compounded.iat[row, column]:.2%} against "
        f"{rows.iat[row, column]:.2%}. Check that both come from the same prices."
    )
    return [Notice("daily-rows-differ", text)]


def _require_columns(days: pd.DataFrame, rows: pd.DataFrame, tables: list[Table]) -> None:
    """Refuse daily tables that lack a column of the coarser `rows`."""
    if lacking := [name for name in rows.columns.tolist() if name not in days.columns]:
        raise InputError(f"{tables[0].label} has no column for {listed(lacking)}. Give the days of every column.")
