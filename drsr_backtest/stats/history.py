"""Returns by the calendar: of each year and month, and over the trailing months and years."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from drsr_backtest.market.calendar import MONTHS, PERIOD_NOUNS, SATURDAY, Frequency, holidays, period_ends
from drsr_backtest.stats.metrics import is_ruined
from drsr_backtest.wording import listed

_DAY = pd.Timedelta(days=1)
_TRAILING_MONTHS = {"3M": 3, "6M": 6, "1Y": 12, "3Y": 36, "5Y": 60, "10Y": 120}
_TRAILING_ORDER = ("MTD", "3M", "6M", "YTD", "1Y", "3Y", "5Y", "10Y", "All")


@dataclass(frozen=True, eq=False)
class ReturnHistory:
    """The net returns of some strategies, by the day wherever that is known.

    Attributes:
        returns: date x strategy. The dates are days if any strategy has them, and otherwise the periods' own.
        without_days: the strategies that are known only by the period. Each such return stands on its last day.
        frequency: that of the run's periods.
        first_day, last_day: the calendar days on which the first period starts and the last one ends.
        years: the length of the run, as the summary's `cagr` counts it.
    """

    returns: pd.DataFrame
    without_days: tuple[str, ...]
    frequency: Frequency
    first_day: pd.Timestamp
    last_day: pd.Timestamp
    years: float

    @property
    def has_days(self) -> bool:
        """Whether the rows of `returns` are days."""
        return len(self.without_days) < len(self.returns.columns)

    @property
    def closing_days(self) -> pd.DatetimeIndex:
        """The last date that `returns` has in each period. On these, every strategy's wealth is known."""
        return last_of_each_period(self.returns.index, self.frequency)

    @property
    def step(self) -> str:
        """The word for one row of `returns`, such as day or week."""
        return "day" if self.has_days else PERIOD_NOUNS[self.frequency]

    @property
    def note(self) -> str:
        """A sentence that says which figures are approximate for lack of days, or the empty string."""
        if not self.without_days:
            return ""
        noun = PERIOD_NOUNS[self.frequency]
        figures = "Calendar months and years, episodes" if self.frequency == "weekly" else "Episodes"
        whose = f" of {listed(self.without_days)}" if self.has_days else ""
        return (
            f"{figures} and drawdowns{whose} are approximate, for lack of daily values: each {noun} counts whole on "
            "its last day. A new run on daily prices makes them exact."
        )

    def only(self, names: list[str]) -> Self:
        """Return the history of these strategies alone."""
        without_days = tuple(name for name in self.without_days if name in names)
        returns = self.returns[names] if len(without_days) < len(names) else self.returns.loc[self.closing_days, names]
        return replace(self, returns=returns, without_days=without_days)

    def covers(self, start: pd.Timestamp, end: pd.Timestamp) -> bool:
        """Return whether every trading day from `start` to `end` lies in the run."""
        lacks_start = self._has_trading_day(start, self.first_day - _DAY)
        return not lacks_start and not self._has_trading_day(self.last_day + _DAY, end)

    def by_year(self) -> pd.DataFrame:
        """Return year x strategy: the compounded return of each calendar year, or of the run's part of it."""
        return self._compounded(self.returns.index.year.astype(int).rename("year"))

    def by_month(self) -> pd.DataFrame:
        """Return month x strategy, like `by_year`. It is empty if the run's rows are quarters or years."""
        months = self._compounded(self.returns.index.to_period("M").rename("month"))
        return months if self._months_in_a_row() <= 1 else months.iloc[:0]

    def partial_years(self) -> list[int]:
        """Return the calendar years of which the run has only a part."""
        return [year.year for year in self._partial("Y")]

    def partial_months(self) -> list[pd.Period]:
        """Return the calendar months of which the run has only a part."""
        return self._partial("M")

    def trailing(self) -> pd.DataFrame:
        """Return span x strategy: the return up to the last date, as a yearly rate for spans over a year.

        A span is left out if the run does not cover it, or if it is shorter than one row.
        """
        last, shortest = self.returns.index[-1], self._months_in_a_row()
        spans = {"YTD": (last.to_period("Y").start_time, 1.0)}
        if shortest <= 1:
            spans["MTD"] = last.to_period("M").start_time, 1.0
        for label, months in _TRAILING_MONTHS.items():
            if months >= shortest:
                spans[label] = _months_before(last, months) + _DAY, months / 12
        spans["All"] = self.first_day, self.years
        rows = {
            label: (1 + self.returns.loc[start:]).prod() ** (1 / max(years, 1.0)) - 1
            for label, (start, years) in spans.items()
            if self.covers(start, last)
        }
        return pd.DataFrame({label: rows[label] for label in _TRAILING_ORDER if label in rows}).T.rename_axis("span")

    def before_ruin(self, returns: pd.DataFrame) -> pd.DataFrame:
        """Blank the spans that follow a strategy's ruin in a table of span x strategy. Zeros would pass for safety."""
        return returns.mask((returns == 0) & self.returns.apply(is_ruined))

    def _compounded(self, labels: pd.Index) -> pd.DataFrame:
        return (1 + self.returns).groupby(labels).prod() - 1

    def _months_in_a_row(self) -> int:
        """Return the number of whole months in one row of `returns`, which is 0 for days and weeks."""
        return 0 if self.has_days else MONTHS.get(self.frequency, 0)

    def _partial(self, length: str) -> list[pd.Period]:
        ends = self.returns.index[[0, -1]].to_period(length).unique()
        return [period for period in ends if not self.covers(period.start_time, period.end_time.normalize())]

    def _has_trading_day(self, start: pd.Timestamp, end: pd.Timestamp) -> bool:
        """Return whether the market is open on some day from `start` to `end`. Weekends count if it trades on any."""
        if start > end:
            return False
        if self.has_days and (self.returns.index.day_of_week >= SATURDAY).any():
            return True
        return bool(np.busday_count(start.date(), (end + _DAY).date(), holidays=holidays()))


def last_of_each_period(days: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """Select the last of the days that fall in each period."""
    return days[~period_ends(days, frequency).duplicated(keep="last")]


def _months_before(day: pd.Timestamp, months: int) -> pd.Timestamp:
    """Return the same day of an earlier month. From a month's last day, that is the earlier month's last."""
    earlier = day - pd.DateOffset(months=months)
    return earlier + pd.offsets.MonthEnd(0) if day.is_month_end else earlier
