"""Expected returns by date and asset. A row counts from its own date until the next row's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.dated import Dated
from drsr_backtest.market.sample import Sample
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed

# An expected return of this size, 200% a year, is far more likely a number in percent.
PERCENT_FROM = 2.0
PERCENT_OR_PRICES = (
    "If the values are prices, such as analysts' targets, give target / latest price - 1 for each. "
    "If they are in percent, divide them by 100, or in a file write 8%."
)
# A row is stale once it is this many times as old as the usual step between the rows before it, or over a year old.
_STALE_STEPS = 3
_YEAR = np.timedelta64(366, "D")
_BEFORE = Notice("missing-signals", "expected_returns had no row yet, so the model's own means were used.")
_STALE = Notice("stale-signals", "The signals in expected_returns were stale, and their last row was still used.")


@dataclass(frozen=True, eq=False, repr=False)
class Signals:
    """A copy of the user's table, which cannot change. Two are equal if their contents are."""

    table: Dated

    @classmethod
    def of(cls, frame: pd.DataFrame) -> Self:
        """Check a DataFrame of date x asset, and return a copy of it."""
        frame = frame.set_axis(_days(frame.index)).set_axis([str(name) for name in frame.columns], axis=1).sort_index()
        for labels, noun in ((frame.index, "date"), (frame.columns, "asset")):
            if labels.has_duplicates:
                twice = str(labels[labels.duplicated()][0]).removesuffix(" 00:00:00")
                raise InputError(f"expected_returns has the {noun} {twice} twice. Give one value a date and asset.")
        for name, column in frame.items():
            if column.dtype.kind not in "fiu" or np.isinf(column.dropna().to_numpy(float)).any():
                raise InputError(f"The column {name!r} of expected_returns is not all numbers. Give yearly decimals.")
        table = Dated.of(frame.astype(float))
        if np.isnan(table.values).all():
            raise InputError("expected_returns holds no value. Give a table with dates down and assets across.")
        sizes = np.abs(table.values[np.abs(table.values) > 0])
        if len(sizes) and np.median(sizes) >= PERCENT_FROM:
            raise InputError(
                f"The typical value of expected_returns is {np.median(sizes):g}, or {np.median(sizes):.0%} a year. "
                + PERCENT_OR_PRICES
            )
        return cls(table)

    @property
    def assets(self) -> tuple[str, ...]:
        """The names of the columns."""
        return self.table.names

    @cached_property
    def digest(self) -> str:
        """A hash of every date, name and value."""
        return self.table.digest()

    def latest(self, sample: Sample) -> tuple[dict[str, float], list[Notice]]:
        """Return the row in force at the end of a window, by asset, with notices if it is stale or incomplete."""
        today = sample.last_day
        known = self.table.rows_until(today)
        if not known:
            return {}, [_BEFORE]
        row = dict(zip(self.assets, self.table.values[known - 1].tolist(), strict=True))
        notices = []
        if missing := [name for name in sample.assets if np.isnan(row.get(name, np.nan))]:
            text = f"expected_returns had no signal for {listed(missing)}, so the model's own mean was used."
            notices.append(Notice("missing-signals", text))
        dates = self.table.dates[:known]
        patience = min(_STALE_STEPS * np.median(np.diff(dates)), _YEAR) if known > 1 else _YEAR
        # Signals that are finer than the rows may lapse for a few days, as over a holiday.
        if today - dates[-1] > max(patience, today - sample.dates[-2:][0], np.timedelta64(7, "D")):
            notices.append(Notice(_STALE.code, f"{_STALE} It is dated {str(dates[-1])[:10]}."))
        return row, notices

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Signals) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        dates = self.table.dates.astype("datetime64[D]")
        return f"<signals for {len(self.assets)} assets, {dates[0]} to {dates[-1]}, digest {self.digest[:16]}>"

    _as_json = __repr__


def later_signals(strategy: object, sample: Sample) -> list[Notice]:
    """Return a notice if the strategy's newest signals are dated after today's window, and so are not used yet."""
    signals = getattr(strategy, "expected_returns", None)
    if not isinstance(signals, Signals) or signals.table.dates[-1] <= sample.last_day:
        return []
    text = (
        f"The last whole row of the data ends on {str(sample.last_day)[:10]}, so the later rows of expected_returns "
        f"were not used. To act on the one of {str(signals.table.dates[-1])[:10]} now, give its values by asset."
    )
    return [Notice("later-signals", text)]


def _days(index: pd.Index) -> pd.DatetimeIndex:
    """Return the day from which each row counts: its own, on its own clock, or the last of its period."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    try:
        if index.dtype.kind not in "MO":
            raise ValueError
        days = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")).tz_localize(None).normalize()
    except (ValueError, TypeError):
        days = None
    if days is None or days.hasnans:
        raise InputError(
            "expected_returns is a DataFrame, so its index must hold dates, such as 2024-01-31, and its columns "
            "assets. For one value an asset, give a Series or a dict."
        )
    return days
