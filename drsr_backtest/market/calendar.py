"""Periods and their labels: a week ends on Friday, and a month, quarter or year on its last day."""

from functools import cache
from typing import Literal, get_args

import numpy as np
import pandas as pd

Frequency = Literal["daily", "weekly", "monthly", "quarterly", "yearly"]
FREQUENCIES: tuple[Frequency, ...] = get_args(Frequency)
PERIOD_NOUNS = dict(zip(FREQUENCIES, ("day", "week", "month", "quarter", "year"), strict=True))
# The periods that are made of whole months.
MONTHS: dict[Frequency, int] = {"monthly": 1, "quarterly": 3, "yearly": 12}
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6
DAY = np.timedelta64(1, "D")  # NumPy 2.5 deprecates adding a bare number to a date.
# A row that is dated at most this many days before its period's end is dated by the last trading day.
LONG_WEEKEND = 3
# A monthly row up to the first of these days is dated by its start, and one from the second by its end.
_LAST_OPENING_DAY, _FIRST_CLOSING_DAY = 4, 28

# Days between rows, with room for weekends, holidays and short months.
_SPACINGS: dict[Frequency, range] = {
    "daily": range(1, 5),
    "weekly": range(5, 11),
    "monthly": range(25, 36),
    "quarterly": range(84, 99),
    "yearly": range(358, 374),
}


def as_index(days: np.ndarray) -> pd.DatetimeIndex:
    """Make the index that every table of a market uses: dates in microseconds, named `date`."""
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def as_days(index: pd.DatetimeIndex) -> np.ndarray:
    """The date on the wall clock of each stamp, as datetime64[D]."""
    return np.asarray((index if index.tz is None else index.tz_localize(None)).to_numpy(), "datetime64[D]")


def period_ends(index: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """The label of each date's period. No label is before its date: a Saturday opens the next week."""
    days = as_days(index.to_timestamp(how="end") if isinstance(index, pd.PeriodIndex) else pd.DatetimeIndex(index))
    if frequency == "weekly":
        days = np.busday_offset(days, 0, roll="forward", weekmask="Fri")
    elif frequency in MONTHS:
        days = (_first_months(days, frequency) + np.timedelta64(MONTHS[frequency], "M")).astype("datetime64[D]") - DAY
    return as_index(days)


def period_starts(index: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """The first day of each date's period."""
    days = as_days(index)
    if frequency == "weekly":
        days = np.busday_offset(days, 0, roll="backward", weekmask="Sat")
    return as_index(_first_months(days, frequency) if frequency in MONTHS else days)


def _first_months(days: np.ndarray, frequency: Frequency) -> np.ndarray:
    """The first month of each day's month, quarter or year."""
    months = days.astype("datetime64[M]")
    return np.asarray(months - (months.astype(int) % MONTHS[frequency]).astype("timedelta64[M]"))


def week_labels(index: pd.DatetimeIndex, sundays_start: bool) -> pd.DatetimeIndex:
    """The Friday of each row of a weekly table, where a weekend date stands for the week just ended."""
    days = as_days(index)
    weekdays = (days.astype(int) + 3) % 7  # Day 0 was a Thursday.
    back = (weekdays == SATURDAY) + (0 if sundays_start else 2) * (weekdays == SUNDAY)
    return as_index(np.busday_offset(days - back * DAY, 0, roll="forward", weekmask="Fri"))


def early_day(index: pd.DatetimeIndex, frequency: Frequency) -> int | None:
    """The weekday, or the day of a longer period, on which the rows fall, if it neither starts nor ends it."""
    if frequency == "weekly":
        weekday = int(np.bincount(index.day_of_week).argmax())
        # A short table's Thursdays may all be holiday weeks.
        is_early = MONDAY < weekday < FRIDAY and closes_period(index, frequency).mean() < 0.5
        return weekday if is_early else None
    if frequency == "daily":
        return None
    day = int(np.median((index - period_starts(index, frequency)).days + 1))
    in_last_month = np.mean(index.month % MONTHS[frequency] == 0) > 0.5
    is_mid_month = _LAST_OPENING_DAY < int(np.median(index.day)) < _FIRST_CLOSING_DAY
    return day if (is_mid_month if in_last_month else day > _LAST_OPENING_DAY) else None


def day_name(day: int, frequency: Frequency) -> str:
    """Put a result of `early_day` into words, such as "Wednesday" or "about day 15"."""
    return ("Monday", "Tuesday", "Wednesday", "Thursday")[day] if frequency == "weekly" else f"about day {day}"


def usual_step(index: pd.DatetimeIndex) -> int:
    """The usual number of days between the rows of a sorted index. It is the lower quartile, which gaps do not move."""
    steps = np.sort(np.diff(as_days(index)).astype(int))
    return int(steps[len(steps) // 4])


def frequency_of(step: int) -> Frequency | None:
    """The frequency whose rows are `step` days apart, if there is one."""
    return next((name for name, spacing in _SPACINGS.items() if step in spacing), None)


def coarsest(frequencies: list[Frequency]) -> Frequency:
    """The frequency with the longest period."""
    return max(frequencies, key=FREQUENCIES.index)


def span(index: pd.DatetimeIndex) -> str:
    """The first and last date of a sorted index, for messages."""
    return f"{index[0]:%Y-%m-%d} to {index[-1]:%Y-%m-%d}"


def closes_period(index: pd.DatetimeIndex, frequency: Frequency) -> np.ndarray:
    """For each date, whether no trading day is left in its period."""
    after, ends = as_days(index) + DAY, as_days(period_ends(index, frequency)) + DAY
    closed = np.busday_count(after, ends) == 0
    return closed if closed.all() else np.asarray(np.busday_count(after, ends, holidays=holidays()) == 0)


def opens_period(day: pd.Timestamp, frequency: Frequency) -> bool:
    """Whether no trading day of its period comes before this date."""
    first = period_starts(pd.DatetimeIndex([day]), frequency)[0].date()
    return not np.busday_count(first, day.date()) or not np.busday_count(first, day.date(), holidays=holidays())


@cache
def holidays() -> np.ndarray:
    """The regular closures of the New York Stock Exchange."""
    from pandas.tseries import holiday

    rules = [
        holiday.Holiday("New Year", month=1, day=1, observance=holiday.sunday_to_monday),
        holiday.Holiday("Juneteenth", month=6, day=19, start_date="2022-01-01", observance=holiday.nearest_workday),
        holiday.Holiday("Independence Day", month=7, day=4, observance=holiday.nearest_workday),
        holiday.Holiday("Christmas", month=12, day=25, observance=holiday.nearest_workday),
        holiday.USMartinLutherKingJr,
        holiday.USPresidentsDay,
        holiday.GoodFriday,
        holiday.USMemorialDay,
        holiday.USLaborDay,
        holiday.USThanksgivingDay,
    ]
    return np.concatenate([as_days(rule.dates("1950-01-01", "2070-01-01")) for rule in rules])
