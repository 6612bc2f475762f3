"""Turn prices and returns into returns by period. No value depends on a later row."""

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.inputs.dating import compound
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.table import Table

# A weekly or coarser table is dated by period ends if this share of its rows are: holidays explain the others.
_PERIOD_END_SHARE = 0.7
_DAY = pd.Timedelta(days=1)
# A trading week: longer than the holidays of nearly every exchange, and short enough that a delisting soon shows.
CARRIED_DAYS = 5
# The earlier weeks that show whether an asset trades on a day of the week.
_WEEKS_SEEN = 4


def within(index: pd.DatetimeIndex, request: Request) -> pd.DatetimeIndex:
    """The dates from the request's start to its end."""
    return index[index.slice_indexer(request.start, request.end)]


def side_by_side(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """The columns of all the frames, on the union of their dates."""
    if len(frames) == 1:
        return frames[0]
    joined = pd.concat(frames, axis=1, sort=True)
    return joined.set_axis(calendar.as_index(calendar.as_days(joined.index)))


def compounded_onto(frame: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """The rows at `dates`, each compounded with the rows left out since the one before."""
    inner = frame.loc[dates[0] : dates[-1]]
    return compound(inner, calendar.as_index(calendar.as_days(dates)[dates.searchsorted(inner.index)]))


def first_long_gap(missing_rows: np.ndarray, frequency: Frequency) -> int | None:
    """Find the first of the missing rows that starts a run too long to be a holiday. Only days can be holidays."""
    allowed = CARRIED_DAYS if frequency == "daily" else 0
    starts = missing_rows[: max(len(missing_rows) - allowed, 0)]
    long = starts[missing_rows[allowed:] - starts == allowed]
    return int(long[0]) if long.size else None


def price_returns(prices: pd.DataFrame) -> pd.DataFrame:
    """Turn prices into returns. The first return after a gap holds the whole move across it."""
    return prices / prices.ffill().shift() - 1


def row_labels(table: Table, frequency: Frequency) -> pd.DatetimeIndex:
    """The label of the period that each row of the table falls in."""
    index = table.frame.index
    if table.last_days is not None:
        return _labels_by_last_days(index, table.last_days, frequency)
    if table.frequency == "weekly":
        index = calendar.week_labels(index, table.sundays_start)
        if frequency == "weekly":
            return index
    return calendar.period_ends(index, frequency)


def _labels_by_last_days(days: pd.DatetimeIndex, last_days: pd.Series, frequency: Frequency) -> pd.DatetimeIndex:
    """The label of each day's period, where periods end on the `last_days` and not with the calendar."""
    return calendar.period_ends(pd.DatetimeIndex(last_days.index[last_days.searchsorted(days)]), frequency)


def _is_period_edge(day: pd.Timestamp, step: int, last_days: pd.Series, frequency: Frequency) -> bool:
    """Whether the next weekday (`step` 1), or the one before (-1), lies in another period."""
    return bool(
        _labels_by_last_days(pd.DatetimeIndex([day, day + pd.offsets.BDay(step)]), last_days, frequency).is_unique
    )


def period_returns(table: Table, frequency: Frequency) -> pd.DataFrame:
    """The table's returns at a frequency no finer than its own. The last period may be unfinished."""
    labels = row_labels(table, frequency)
    if table.kind == "prices":
        last_prices = table.frame if labels.is_unique else table.frame.groupby(labels).last()
        return price_returns(last_prices).set_axis(labels.unique())
    if table.frequency == frequency:
        if not labels.is_unique:
            dates = table.frame.index[labels.duplicated(keep=False)]
            raise InputError(
                f"{table.label} is {frequency}, but {dates[0]:%Y-%m-%d} and {dates[1]:%Y-%m-%d} are duplicates: they "
                f"fall in the same {calendar.PERIOD_NOUNS[frequency]}. Keep one row for each."
            )
        return table.frame.set_axis(labels)
    if table.kind == "factors" and (table.frame.to_numpy() < -1).any():
        raise InputError(
            f"{table.label} has values below -1, so it holds no returns and cannot be compounded. "
            f"Give it at {frequency} frequency."
        )
    return compound(from_first_whole_period(table, labels, frequency), labels)


def from_first_whole_period(table: Table, labels: pd.DatetimeIndex, frequency: Frequency) -> pd.DataFrame:
    """Blank the period in which a series starts midway, as a price series has no return there either."""
    first_rows = table.frame.notna().to_numpy().argmax(axis=0)
    midway = labels.duplicated()
    first = table.frame.index[0]
    if table.last_days is not None:
        midway[0] = not _is_period_edge(first, -1, table.last_days, frequency)
    elif table.frequency != "daily":
        before = calendar.period_starts(row_labels(table, table.frequency)[:1], table.frequency) - _DAY
        midway[0] = calendar.period_ends(before, frequency)[0] == labels[0]
    else:
        midway[0] = not calendar.opens_period(first, frequency)
    days = calendar.as_days(labels)
    return table.frame.mask((days[:, None] == days[first_rows]) & midway[first_rows])


def ends_midway(table: Table, frequency: Frequency) -> bool:
    """Whether the table stops before the end of its last period."""
    index = table.frame.index
    if frequency == "daily":
        return False
    if table.last_days is not None:
        return not _is_period_edge(index[-1], 1, table.last_days, frequency)
    if table.frequency == "daily":
        weekdays = set(index[-14:].day_of_week)
        if {calendar.SATURDAY, calendar.SUNDAY} <= weekdays and calendar.FRIDAY in weekdays:
            return bool(index[-1] < calendar.period_ends(index[-1:], frequency)[0])
        if calendar.FRIDAY not in weekdays and max(weekdays) > calendar.FRIDAY:
            # Exchanges that close on Fridays, as many in the Middle East do.
            left = pd.date_range(index[-1], calendar.period_ends(index[-1:], frequency)[0])[1:]
            return not weekdays.isdisjoint(left.day_of_week)
        return not calendar.closes_period(index[-1:], frequency)[0]
    labels = row_labels(table, table.frequency)
    following = calendar.period_ends(labels[-1:] + _DAY, table.frequency)
    if following[0] <= calendar.period_ends(labels[-1:], frequency)[0]:
        return True
    if index[-1] >= labels[-1] or calendar.closes_period(index[-1:], table.frequency)[0]:
        return False
    if len(index) > 1 and labels[-1] == labels[-2]:
        return True  # A live quote after the last bar.
    earlier = index[-25:-1]
    if len(earlier) and calendar.closes_period(earlier, table.frequency).mean() >= _PERIOD_END_SHARE:
        return True
    # A row dated by its period's start is known to be unfinished only while that period is still running.
    return bool(index[-1] <= pd.Timestamp.now().normalize() <= labels[-1])


def recently(flags: np.ndarray, rows: int = CARRIED_DAYS) -> np.ndarray:
    """For each entry, whether its column is flagged in that row or in one of the `rows` before it."""
    position = np.arange(len(flags), dtype=np.int32)[:, None]
    return np.asarray(position - np.maximum.accumulate(np.where(flags, position, -rows - 1), axis=0) <= rows)


def closed_days(dates: pd.DatetimeIndex, known: np.ndarray) -> np.ndarray:
    """Mark the blanks among daily returns that are weekends or holidays of assets with a shorter week than others.

    Args:
        known: row x asset, true where there is a return.
    """
    weekdays = dates.day_of_week.to_numpy()
    has_weekends = np.logical_or.accumulate(weekdays >= calendar.SATURDAY)
    closed = np.zeros_like(known)
    if not has_weekends.any():
        return closed
    for weekday in np.unique(weekdays):
        rows = np.flatnonzero(weekdays == weekday)
        sessions = pd.DataFrame(known[rows]).rolling(_WEEKS_SEEN + 1, min_periods=1).sum().to_numpy()
        # Some exchanges hold a special session on a weekend.
        closed[rows] = sessions <= (1 if weekday >= calendar.SATURDAY else 0)
    listed = recently(known)
    closed &= ~known & listed & has_weekends[:, None]
    # One asset's blank on a trading day is a gap. A blank that all such assets share is their holiday.
    short_week = recently(closed, 7) & listed
    shared = (short_week.sum(axis=1) > 1) & ~(short_week & known).any(axis=1)
    holiday = shared | np.isin(calendar.as_days(dates), calendar.holidays())
    return np.asarray(closed | (short_week & ~known & holiday[:, None]))
