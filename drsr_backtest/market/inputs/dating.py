"""Settle which day or period a row stands for, from time stamps, doubtful dates, or several rows in one period."""

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.calendar import FRIDAY, SATURDAY, SUNDAY
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.notice import Notice
from drsr_backtest.wording import option

# Midnight in Auckland, the first exchange east of the date line, is 11:00 UTC of the day before.
_EARLIEST_EASTERN_MIDNIGHT = 11


def wall_clock(local: pd.DatetimeIndex, utc: pd.DatetimeIndex, timezone: str | None, label: str) -> pd.DatetimeIndex:
    """Turn each row's written time and its instant in UTC into a naive stamp whose date is the trading date.

    A stamp in the exchange's own zone keeps its date. One that was converted to another zone may have crossed
    midnight, which shows as a trading week from Sunday to Thursday, or from Tuesday to Saturday.
    """
    if timezone:
        return _keep_apart(utc.tz_localize("UTC").tz_convert(timezone).tz_localize(None), utc)
    local, in_utc = _keep_apart(local, utc), bool((local == utc).all())
    if set(local.day_of_week) == set(range(1, SATURDAY + 1)) and local.hour.max() < _EARLIEST_EASTERN_MIDNIGHT:
        return local - pd.Timedelta(days=1)
    if not in_utc and not (utc == utc.normalize()).all():
        return local
    late = np.asarray(local.hour >= _EARLIEST_EASTERN_MIDNIGHT)
    weekdays = set(local.day_of_week[late])
    if SUNDAY in weekdays and FRIDAY not in weekdays and not local.is_month_end.all():
        return local.where(~late, local.normalize() + pd.Timedelta(days=1))
    if late.any() and local[late].is_month_end.all() and (local.minute[late] % 30 == 0).all():
        raise InputError(
            f"{label}: {local[late][0]} may end a month, or be the first midnight of the next month in another zone. "
            f"Name the exchange's zone, such as {option('timezone', 'Asia/Tokyo')}."
        )
    return local


def _keep_apart(local: pd.DatetimeIndex, utc: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Add a second to the stamps of the hour that repeats when the clocks go back, which are not duplicates."""
    if local.is_unique:
        return local
    is_repeat = pd.Series(utc).groupby(local.to_numpy()).transform("min").to_numpy() < utc.to_numpy()
    return local.where(~is_repeat, local + pd.Timedelta(seconds=1))


def weekday_notices(index: pd.DatetimeIndex, label: str, sundays_start: bool, request: Request) -> list[Notice]:
    """The notice for weekly rows that are not dated by the end of their week."""
    weekday = int(np.bincount(index.day_of_week).argmax())
    if weekday == calendar.SUNDAY and not request.sundays:
        taken, other = ("start", "end") if sundays_start else ("end", "start")
        return [
            Notice(
                "weeks-by-sunday",
                f"{label} dates its weeks by Sunday, which is taken as the {taken} of the week. "
                f"If that is wrong, give {request.origin.advice('sundays', other)}.",
            )
        ]
    if weekday == calendar.MONDAY:
        return [
            Notice(
                "weeks-by-monday",
                f"{label} dates its weeks by Monday. Each row is taken as the week that ends on the next Friday. If it "
                "ends on that Monday, give daily data: the factors would see into the next row.",
            )
        ]
    if calendar.early_day(index, "weekly") is not None:
        name = calendar.day_name(weekday, "weekly")
        return [
            Notice(
                "weeks-end-early",
                f"{label} dates its weeks by {name}. Each is taken to end that day, and is labelled with its Friday.",
            )
        ]
    return []


def month_notices(index: pd.DatetimeIndex, label: str, kind: Kind) -> list[Notice]:
    """The notice for monthly rows that are not dated by the end of their month."""
    if calendar.early_day(index, "monthly") is not None:
        if kind == "prices":
            return [
                Notice(
                    "months-end-early",
                    f"{label} has prices from the middle of each month. Its months are taken to end on those days.",
                )
            ]
        return [
            Notice(
                "mid-month-dates",
                f"{label} dates its rows by the middle of each month, and they are taken as calendar months. If they "
                "end on those days, give prices: other inputs would see into the next row.",
            )
        ]
    if kind == "prices" and np.median(index.day) < 15:
        return [
            Notice(
                "dated-by-start",
                f"{label} dates its months by their start. Each price is taken as that month's last close. If it is "
                "that day's price, date it by the end of the month before: the factors would see into the next row.",
            )
        ]
    return []


def is_intraday(frame: pd.DataFrame) -> bool:
    """Whether days have several rows at different times.

    Two stamps on a date can also be one row written in two zones, so they count only if most days have them, and
    with different values.
    """
    stamps_a_day = np.unique(calendar.as_days(frame.index.unique()), return_counts=True)[1]
    if stamps_a_day.max() != 2 or stamps_a_day.mean() < 1.5:
        return bool(stamps_a_day.max() > 2)
    groups = frame.groupby(calendar.as_days(frame.index))
    return bool((groups.max() > groups.min()).to_numpy().any())


def compound(frame: pd.DataFrame, labels: pd.DatetimeIndex) -> pd.DataFrame:
    """Compound the rows that share a label (sorted, one a row). Blanks are skipped, and NaN is left where all are."""
    if labels.is_unique:
        return frame.set_axis(labels)
    starts = np.flatnonzero(~labels.duplicated())
    values = frame.to_numpy()
    known = ~np.isnan(values)
    moves = np.where(known, values, 0.0)
    counts = np.add.reduceat(known, starts, dtype=int)
    # A single return is passed through, since (1 + r) - 1 would round it.
    whole = np.where(counts == 1, np.add.reduceat(moves, starts), np.multiply.reduceat(1 + moves, starts) - 1)
    return pd.DataFrame(np.where(counts > 0, whole, np.nan), labels[starts], frame.columns)
