"""The number of rows in a year, which annualises returns, risks and rates."""

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.market.calendar import DAY, Frequency, as_days, holidays

_CONVENTIONAL: dict[Frequency, int] = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4, "yearly": 1}
_EVERY_DAY = 365
_WEEKS_IN_A_YEAR = 365.25 / 7
# A conventional figure is kept where the measured one is within this share of it.
_TOLERANCE = 0.02
# Holidays can move the count of a few months by this share. One more trading day a week moves it further.
_SEASONAL_TOLERANCE = 0.1
# More days than this between two daily rows are missing data, not part of the trading calendar.
_LONGEST_CLOSURE = 31


def periods_per_year(dates: pd.DatetimeIndex, frequency: Frequency) -> int:
    """The rows in a year. Daily rows are counted, and give 252 or 365 where they come within 2% of it."""
    if frequency != "daily" or len(dates) < 2:
        return _CONVENTIONAL[frequency]
    return int(_daily_rows(as_days(dates), most_weeks=np.inf)[-1])


def periods_per_year_of_part(part: pd.DatetimeIndex, dates: pd.DatetimeIndex, frequency: Frequency) -> int:
    """Count the rows in a year for a `part` of the `dates`. It is that of them all, unless its calendar differs."""
    whole = periods_per_year(dates, frequency)
    if len(part) <= _LONGEST_CLOSURE:
        return whole
    of_part = periods_per_year(part, frequency)
    return whole if _is_near(of_part, whole, _TOLERANCE if len(part) >= whole else _SEASONAL_TOLERANCE) else of_part


def trailing_periods_per_year(dates: pd.DatetimeIndex, frequency: Frequency) -> Floats:
    """For each row, count the rows in a year from the year up to it. Rows in the first week share that week's count."""
    if frequency != "daily" or len(dates) < 2:
        return np.full(len(dates), float(_CONVENTIONAL[frequency]))
    return _daily_rows(as_days(dates), most_weeks=52)


def _daily_rows(days: np.ndarray, most_weeks: float) -> Floats:
    """Count the daily rows in a year, as known on each day.

    Only whole weeks count, so that a weekend cannot skew it.
    """
    steps = np.diff(days).astype(int)
    steps = np.where(steps > _LONGEST_CLOSURE, (steps - 1) % 7 + 1, steps)
    elapsed = np.concatenate([[0], steps.cumsum()])
    if elapsed[-1] < 7:
        return np.full(len(days), float(_EVERY_DAY if not np.is_busday(days).all() else _CONVENTIONAL["daily"]))
    ends = np.maximum(elapsed, 7)
    weeks = np.minimum(ends // 7, most_weeks)
    rows = elapsed.searchsorted(ends, side="right") - elapsed.searchsorted(ends - 7 * weeks, side="right")
    rate = (rows / weeks * _WEEKS_IN_A_YEAR).round()
    conventional = [_follows_new_york(days) | _is_near(rate, _CONVENTIONAL["daily"]), _is_near(rate, _EVERY_DAY)]
    return np.select(conventional, [_CONVENTIONAL["daily"], _EVERY_DAY], rate)


def _follows_new_york(days: np.ndarray) -> np.ndarray:
    """For each day, whether the days up to it are exactly New York's trading days, with at least one holiday."""
    rows = np.arange(1, len(days) + 1)
    skips_weekdays = rows < np.busday_count(days[0], days + DAY)
    if not skips_weekdays.any():
        return np.asarray(skips_weekdays)
    all_open = np.logical_and.accumulate(np.is_busday(days, holidays=holidays()))
    return np.asarray(skips_weekdays & all_open & (rows == np.busday_count(days[0], days + DAY, holidays=holidays())))


def _is_near(rate: Floats | float, figure: float, tolerance: float = _TOLERANCE) -> np.ndarray:
    return np.asarray(np.abs(rate - figure) <= tolerance * figure)
