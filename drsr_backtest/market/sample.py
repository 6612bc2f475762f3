"""The past rows that one decision may see, as arrays, and what a strategy is told of a run before it starts."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats
from drsr_backtest.market import annual
from drsr_backtest.market.calendar import frequency_of, usual_step

# Where an asset may be named, this stands for the benchmark, unless an asset has that name.
BENCHMARK = "benchmark"


@dataclass(frozen=True)
class RunInfo:
    """What a strategy's `check` is told of a run: none of its data.

    Attributes:
        assets: the names of all the run's assets, whether or not they can be held on a given date.
        factors: the names of its factors.
        window: the number of rows that the first decision sees.
        has_daily_rows: whether windows hold the assets' days, as those of a daily market always do.
        has_daily_factors: whether they hold the days of factors too.
        has_benchmark: whether the run has a benchmark.
        has_daily_benchmark: whether windows hold its days too.
        has_benchmark_weights: whether windows hold the benchmark's weights.
    """

    assets: tuple[str, ...]
    factors: tuple[str, ...]
    window: int
    has_daily_rows: bool = False
    has_daily_factors: bool = False
    has_benchmark: bool = False
    has_daily_benchmark: bool = False
    has_benchmark_weights: bool = False


@dataclass(frozen=True, eq=False)
class Sample:
    """The past rows that every strategy sees on one date.

    The arrays are read-only copies, never views of the market, and hold no NaN.
    """

    assets: tuple[str, ...]
    dates: NDArray[np.datetime64]
    returns: Floats  # dates x assets
    factor_names: tuple[str, ...]
    factor_dates: NDArray[np.datetime64]  # earlier than `dates` under a factor lag
    factors: Floats  # factor_dates x factors
    paired_returns: Floats  # factor_dates x assets; the very same array as `returns` without a factor lag
    stated_periods_per_year: float | None = None
    universe: tuple[str, ...] = ()  # the names that limits may use: all the run's assets, available or not
    fits: dict[Hashable, Any] = field(default_factory=dict)  # estimates that the built-in strategies share
    benchmark: Floats | None = None  # one for each of `dates`
    paired_benchmark: Floats | None = None  # one for each of `factor_dates`
    daily: "Sample | None" = None  # the days that these rows span; it has no factors unless those are daily too
    days_early: int = 0  # by which the last row ends before its date, as a week that ends on a Wednesday does
    outside: "Sample | None" = None  # the same rows of assets that cannot be held now, but may serve as factors
    gaps: Mapping[str, np.datetime64] = field(default_factory=dict)  # by asset, the last row that lacked a return
    benchmark_weights: Mapping[str, float] | None = None  # by asset of the universe, for the period being decided
    deposit_rate: float = 0.0  # what cash earns in one period, as last known
    loan_rate: float = 0.0  # what negative cash pays

    @property
    def last_day(self) -> np.datetime64:
        """The day of the decision: what is dated later is not known yet."""
        day: np.datetime64 = self.dates[-1] - np.timedelta64(self.days_early, "D")
        return day

    @cached_property
    def periods_per_year(self) -> float:
        """The user's figure, or else the rows in a year of these dates alone, so that every host counts alike."""
        if self.stated_periods_per_year:
            return self.stated_periods_per_year
        dates = pd.DatetimeIndex(self.dates)
        frequency = frequency_of(usual_step(dates)) if len(dates) > 1 else None
        return annual.periods_per_year(dates, frequency or "daily")

    def series(self, name: str, *, paired: bool = False, daily: bool = False) -> Floats | None:
        """Return the returns of an asset or of the benchmark, or None if the sample lacks them.

        Args:
            paired: take the rows of `factor_dates`.
            daily: take the days that the rows span.
        """
        is_benchmark = name == BENCHMARK and name not in self.universe
        if not is_benchmark and name not in self.assets:
            return None if self.outside is None else self.outside.series(name, paired=paired, daily=daily)
        if (rows := self.daily if daily else self) is None:
            return None
        if is_benchmark:
            return rows.paired_benchmark if paired else rows.benchmark
        return (rows.paired_returns if paired else rows.returns)[:, self.assets.index(name)]

    def run_info(self) -> RunInfo:
        """Describe a run that consists of this window alone."""
        daily = self.daily
        return RunInfo(
            self.assets,
            self.factor_names,
            min(len(self.returns), len(self.factors)),
            has_daily_rows=daily is not None,
            has_daily_factors=daily is not None and bool(daily.factor_names),
            has_benchmark=self.benchmark is not None,
            has_daily_benchmark=daily is not None and daily.benchmark is not None,
            has_benchmark_weights=self.benchmark_weights is not None,
        )
