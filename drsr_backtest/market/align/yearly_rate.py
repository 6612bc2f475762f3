"""Turn a yearly risk-free rate into a return for each row."""

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.align.quality import LONGEST_STEP
from drsr_backtest.market.annual import trailing_periods_per_year
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.wording import option


def rate_of_rows(yearly: float | Table, dates: pd.DatetimeIndex, frequency: Frequency, request: Request) -> pd.Series:
    """The return of cash in each row, which compounds to the yearly rate."""
    rates = yearly if isinstance(yearly, float) else _quotes(yearly, dates, frequency).to_numpy()
    year = request.periods_per_year or trailing_periods_per_year(dates, frequency)
    return pd.Series((1 + rates) ** (1 / year) - 1, dates, name="RF")


def _quotes(table: Table, dates: pd.DatetimeIndex, frequency: Frequency) -> pd.Series:
    """The mean quote of each row's period, or else the last one before it: bond markets have holidays of their own."""
    quotes = table.frame.iloc[:, 0]
    means = quotes.groupby(calendar.period_ends(quotes.index, frequency)).mean().reindex(dates)
    longest = pd.Timedelta(days=LONGEST_STEP[table.frequency])
    filled = means.fillna(quotes.reindex(dates, method="ffill", tolerance=longest))
    if filled.hasnans:
        raise InputError(
            f"{table.label} runs from {calendar.span(quotes.index)}, and has no risk-free rate for "
            f"{filled.index[filled.isna()][0]:%Y-%m-%d}. Give more of it, or cut the dates with {option('start')} or "
            f"{option('end')}."
        )
    return filled
