"""Parse a column of dates, which has one order of day, month and year throughout."""

import re
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import SATURDAY
from drsr_backtest.market.inputs.date_spellings import ORDERS, Day, PossibleDates, possible_dates
from drsr_backtest.market.inputs.dating import wall_clock
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.wording import option, quoted

_SAS_OFFSET = pd.Timestamp("1960-01-01") - pd.Timestamp("1899-12-30")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEAR_MONTH = re.compile(r"(1[789]\d\d|20\d\d)[.,](0[1-9]|1[0-2]?|[2-9])0*")
_YEAR_QUARTER = re.compile(r"(1[789]\d\d|20\d\d)[.,]?([1-4])")
# The World Bank writes "2015 [YR2015]".
_YEAR = re.compile(r"(1[789]\d\d|20\d\d)(\.0| \[YR\d{4}\])?")


def parse_dates(
    entries: pd.Series, label: str, request: Request, place: Callable[[int], str], *, as_written: bool = False
) -> tuple[pd.DatetimeIndex, list[str]]:
    """Parse dates to naive stamps on the exchange's clock, and say how they were read.

    `place` names a row for messages. With `as_written`, no stamp is moved to another zone, and even spacing does not
    settle the order of day and month.
    """
    codes, unique = pd.factorize(entries)
    texts = list(unique)

    def fault(position: int) -> str:
        return f"{label}, {place(int((codes == position).argmax()))}: {quoted(texts[position])}"

    meanings = []
    for position, text in enumerate(texts):
        meaning = possible_dates(text)
        if meaning is None:
            raise InputError(f"{fault(position)} is not a date. Correct it, or remove that row.")
        meanings.append(meaning)
    days, steps = _choose_order(meanings, request, fault, by_spacing=not as_written)
    if all(text.removesuffix(".0").isdecimal() and len(text) in (5, 7) for text in texts) and _counts_from_1960(days):
        days, steps = days + _SAS_OFFSET, ["dates as days since 1960"]
    if as_written:
        return days[codes], steps
    local = days + pd.to_timedelta([meaning.seconds for meaning in meanings], unit="s")
    if all(meaning.offset is not None for meaning in meanings):
        utc = local - pd.to_timedelta([meaning.offset for meaning in meanings], unit="s")
        local = wall_clock(local, utc, request.timezone, label)
        moved = (local.normalize() != days).any()
        steps.append("stamps moved to the exchange's date" if moved else "time zone dropped, dates kept")
    elif request.timezone and local.hour.max() > 0:
        local = wall_clock(local, local, request.timezone, label)
        steps.append(f"times taken as UTC and moved to {request.timezone}")
    return local[codes], steps


def _counts_from_1960(days: pd.DatetimeIndex) -> bool:
    """Whether serial dates count from 1960, as those of SAS and Stata do, and not from 1900.

    Read as a spreadsheet's, their weeks would run from Tuesday to Saturday, or their months would not end on time.
    """
    later, weekdays = days + _SAS_OFFSET, set(days.day_of_week)
    is_shifted = len(weekdays) > 2 and SATURDAY in weekdays and later.day_of_week.max() < SATURDAY
    return bool(len(days) > 5 and later.max() < pd.Timestamp.now() and (is_shifted or later.is_month_end.all()))


def _as_dates(days: Iterable[Day]) -> pd.DatetimeIndex:
    """Convert each (year, month, day) to a date, or to NaT if there is no such date."""
    texts = [f"{year:04}-{month:02}-{day:02}" if 1700 < year < 2250 else "" for year, month, day in days]
    return pd.DatetimeIndex(pd.to_datetime(texts, format="%Y-%m-%d", errors="coerce"))


def _choose_order(
    meanings: list[PossibleDates], request: Request, fault: Callable[[int], str], by_spacing: bool
) -> tuple[pd.DatetimeIndex, list[str]]:
    """Read the dates in the one order of day, month and year that fits them all, or else ask. Also name the order."""
    days = {order: tuple(meaning.days.get(order, (0, 0, 0)) for meaning in meanings) for order in ORDERS}
    # Dates such as 2024-01-31 are the same in every order, and are converted only once.
    converted = {some: _as_dates(some) for some in set(days.values())}
    by_order = {order: converted[some] for order, some in days.items()}
    valid: dict[str, pd.DatetimeIndex] = {}
    for order in [request.date_order] if request.date_order else ORDERS:
        if not by_order[order].hasnans and not any(by_order[order].equals(other) for other in valid.values()):
            valid[order] = by_order[order]
    if not valid:
        order = request.date_order or min(by_order, key=lambda order: by_order[order].isna().sum())
        position = int(by_order[order].isna().argmax())
        if all(pd.isna(dates[position]) for dates in by_order.values()):
            raise InputError(f"{fault(position)} is not a valid date. Correct it.")
        raise InputError(
            f"{fault(position)} is not a date when read {_ORDER_NAMES[order]}, as "
            f"{option('date_order') + ' asks' if request.date_order else 'the other rows are'}. "
            f"Write every date the same way, and check {request.origin.advice('date_order')}."
        )
    if len(valid) > 1 and by_spacing:
        valid = {order: dates for order, dates in valid.items() if _evenly_spaced(dates)} or valid
    (order, dates), *others = valid.items()
    if others:
        position = int((dates != others[0][1]).argmax())
        raise InputError(
            f"{fault(position)} is ambiguous: it may be {dates[position]:%Y-%m-%d} ({_ORDER_NAMES[order]}) or "
            f"{others[0][1][position]:%Y-%m-%d} ({_ORDER_NAMES[others[0][0]]}). "
            f"Say which with {request.origin.choices('date_order', list(valid))}."
        )
    obvious = all(dates.equals(other) for other in by_order.values())
    return dates, [] if obvious else [f"dates {_ORDER_NAMES[order]}"]


def _evenly_spaced(dates: pd.DatetimeIndex) -> bool:
    """Whether dates are about evenly spaced. Read in the wrong order, they fall into clumps or spread over years."""
    steps = np.diff(np.unique(dates.to_numpy())) / np.timedelta64(1, "D")
    return not steps.size or bool(steps.min() <= 31 and steps.max() <= 5 * np.median(steps) + 7)


def numbered_months(entries: list[str]) -> dict[int, str]:
    """Map each position of a run such as 2015.01, 2015.02 to its month. It is empty if there is no such run."""
    months = _months(entries)
    steps = _steps(months.values())
    if len(steps) < 2 or steps.count(1) <= 0.8 * len(steps) or numbered_quarters(entries):
        return {}
    return {position: f"{month // 12}-{month % 12 + 1:02}" for position, month in months.items()}


def numbered_quarters(entries: list[str]) -> dict[int, str]:
    """Map each position of a run such as 2015.4, 2016.1, or 20154, 20161, to its quarter."""
    found = {n: match for n, entry in enumerate(entries) if (match := _YEAR_QUARTER.fullmatch(entry))}
    steps = _steps(4 * int(match[1]) + int(match[2]) for match in found.values())
    # Months and spreadsheet serials go on beyond 4.
    has_others = any(n not in found and re.fullmatch(r"\d{4}[.,]?\d\d?", entry) for n, entry in enumerate(entries))
    if has_others or len(steps) < 4 or set(steps) != {1}:
        return {}
    return {position: f"{match[1]}Q{match[2]}" for position, match in found.items()}


def numbered_years(entries: list[str]) -> dict[int, str]:
    """Map each position of a run such as 2015, 2016 to the last day of its year."""
    years = {position: int(match[1]) for position, entry in enumerate(entries) if (match := _YEAR.fullmatch(entry))}
    steps = _steps(years.values())
    return {position: f"{year}-12-31" for position, year in years.items()} if steps[1:] and set(steps) == {1} else {}


def _steps(periods: Iterable[int]) -> list[int]:
    """The distances between successive different periods."""
    return [abs(later - earlier) for earlier, later in pairwise(dict.fromkeys(periods))]


def _months(entries: list[str]) -> dict[int, int]:
    """For the position of each year.month, the months since year 0.

    As a number, 2015.10 is written 2015.1. Only where months have no leading zero is that January, unless its
    neighbours show it to be October.
    """
    found = {n: (int(match[1]), match[2]) for n, entry in enumerate(entries) if (match := _YEAR_MONTH.fullmatch(entry))}
    is_unpadded = any(len(month) == 1 and month != "1" for _, month in found.values())
    months = {}
    for position, (year, month) in found.items():
        beside = {found.get(position + step) for step in (-1, 1)}
        is_october = month == "1" and (not is_unpadded or bool(beside & {(year, "9"), (year, "11")}))
        months[position] = 12 * year + (10 if is_october else int(month)) - 1
    return months
