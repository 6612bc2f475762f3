"""The past rows that one decision may see."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import InputError, UnsolvableError, suggestion
from drsr_backtest.market import annual
from drsr_backtest.market.calendar import frequency_of, period_starts, usual_step
from drsr_backtest.market.dated import Dated
from drsr_backtest.market.dated import read_only as read_only
from drsr_backtest.market.market import Market
from drsr_backtest.validation import Schema, is_number, parse, whole_number

# An asset may miss one row in this many. Gaps are filled with zeros, so more would understate its risk.
ROWS_PER_GAP = 10

NO_ASSETS = (
    "No asset is available: none has a full window, with a return in its last row and gaps in at most a tenth "
    "of it. Use a shorter window, or data with fewer gaps."
)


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


class History:
    """All the rows of a market, from which samples are cut. A gap in an asset's returns is a zero here.

    Args:
        with_days: keep the daily rows, which need not be cut or sent to a worker where no strategy uses them.
    """

    def __init__(self, market: Market, with_days: bool = True) -> None:
        self._rows = _Tables(market.returns, market.factors, market.benchmark, market.stated_periods_per_year)
        self._is_daily = with_days and market.frequency == "daily"
        self._days_early = None if market.days_early is None else market.days_early.to_numpy()
        self._days: _Tables | None = None
        if with_days and (days := market.daily_returns) is not None:
            self._days = _Tables(days, market.daily_factors, market.daily_benchmark, None)
            labels = market.returns.index
            first = days.index.searchsorted(period_starts(labels[:1], market.frequency))
            # For each row, its first day; and after them, the end of the last row's days.
            self._edges: list[int] = [*first.tolist(), *days.index.searchsorted(labels, side="right").tolist()]

    @property
    def returns(self) -> Dated:
        """Row x asset."""
        return self._rows.returns

    @property
    def factors(self) -> Dated:
        """Row x factor."""
        return self._rows.factors

    def sample(self, latest: slice, paired: slice, columns: Indices) -> Sample:
        """What a decision sees of the assets in `columns`: the `latest` rows, and those `paired` with factors."""
        daily = None
        if self._days is not None:
            spans = [slice(self._edges[rows.start], self._edges[rows.stop]) for rows in (latest, paired)]
            daily = self._days.sample(spans[0], spans[1], columns)
        sample = self._rows.sample(latest, paired, columns, daily)
        if self._days_early is not None:
            sample = replace(sample, days_early=int(self._days_early[latest][-1]))
        return replace(sample, daily=replace(sample, fits={})) if self._is_daily else sample


class _Tables:
    """The tables of one frequency, which share their dates."""

    def __init__(
        self, returns: pd.DataFrame, factors: pd.DataFrame | None, benchmark: pd.Series | None, year: float | None
    ) -> None:
        self.returns = Dated.of(returns)
        self.returns.values[np.isnan(self.returns.values)] = 0.0
        self.factors = Dated.of(returns.iloc[:, :0] if factors is None else factors)
        self._benchmark = None if benchmark is None else Dated.of(benchmark)
        self._periods_per_year = year

    def sample(self, latest: slice, paired: slice, columns: Indices, daily: Sample | None = None) -> Sample:
        universe = self.returns.names
        whole = len(columns) == len(universe)
        dates, returns, benchmark = shown = self._cut(latest, None if whole else columns)
        factor_dates, paired_returns, paired_benchmark = shown if paired == latest else self._cut(paired, columns)
        return Sample(
            universe if whole else tuple([universe[column] for column in columns.tolist()]),
            dates,
            returns,
            self.factors.names,
            factor_dates,
            self.factors.cut(paired),
            paired_returns,
            self._periods_per_year,
            universe,
            benchmark=benchmark,
            paired_benchmark=paired_benchmark,
            daily=daily,
        )

    def _cut(self, rows: slice, columns: Indices | None) -> tuple[NDArray[np.datetime64], Floats, Floats | None]:
        benchmark = None if self._benchmark is None else self._benchmark.cut(rows)[:, 0]
        return self.returns.cut_dates(rows), self.returns.cut(rows, columns), benchmark


class _Seed(Schema):
    seed: Annotated[int, whole_number(0)]


class Window:
    """The past, as a strategy may see it: nothing from the period being decided, or later.

    A backtest makes one for each decision. `from_frames` makes one to try a strategy by itself.

    Examples:
        >>> import drsr_backtest as drsr
        >>> market = drsr.load_market("demo")
        >>> window = drsr.Window.from_frames(market.returns.tail(60), market.factors, holdings={"Utils": 1.0})
        >>> window.returns.shape, float(window.holdings["Utils"])
        ((60, 12), 1.0)
    """

    def __init__(self, sample: Sample, holdings: Floats, seed: int) -> None:
        self._sample = sample
        self._holdings = holdings
        self._seed = seed
        self._holdings_read = self._seed_used = False

    @classmethod
    def from_frames(
        cls,
        returns: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        holdings: pd.Series | Mapping[str, float] | None = None,
        seed: int = 0,
        *,
        periods_per_year: float | None = None,
        benchmark: pd.Series | str | None = None,
        daily_returns: pd.DataFrame | None = None,
        daily_factors: pd.DataFrame | None = None,
        daily_benchmark: pd.Series | None = None,
    ) -> "Window":
        """The window that a backtest would build from all these rows, for the period after them.

        Args:
            returns: date x asset, simple decimal returns. An asset that lacks a full window, or has lost
                everything, is left out.
            factors: date x factor. All tables are checked and aligned as in `Market`.
            holdings: shares of wealth by asset name. By default nothing is held.
            seed: with the last date, fixes `rng`.
            periods_per_year: the rows in a year, for `half_life_years`. By default they are counted from the dates.
            benchmark: its returns, or the name of an asset.
            daily_returns: day x asset. Only the days in the periods of `returns` are kept.
            daily_factors: likewise for the factors.
            daily_benchmark: likewise for the benchmark.
        """
        market = Market(
            returns,
            factors,
            periods_per_year=periods_per_year,
            benchmark=benchmark,
            daily_returns=daily_returns,
            daily_factors=daily_factors,
            daily_benchmark=daily_benchmark,
        )
        seed = parse(_Seed, {"seed": seed}).seed
        missing = market.returns.isna().to_numpy()
        full = ~missing[0] & ~missing[-1] & (missing.sum(axis=0) <= len(missing) // ROWS_PER_GAP)
        full &= ~(market.returns.to_numpy() <= -1).any(axis=0)
        if not full.any():
            raise UnsolvableError(NO_ASSETS)
        rows = slice(0, len(missing))
        sample = History(market).sample(rows, rows, np.flatnonzero(full))
        return cls(sample, held_weights(holdings, sample.universe)[full], seed)

    @property
    def assets(self) -> tuple[str, ...]:
        """The assets that can be held now, in the order of the columns of `returns`."""
        return self._sample.assets

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Date x asset, with no missing values."""
        return Dated(self._sample.dates, self.assets, self._sample.returns).to_frame()

    @cached_property
    def factors(self) -> pd.DataFrame:
        """Date x factor. Under a factor lag its dates end earlier than those of `returns`."""
        return Dated(self._sample.factor_dates, self._sample.factor_names, self._sample.factors).to_frame()

    @cached_property
    def daily_returns(self) -> pd.DataFrame | None:
        """Day x asset, for the days that `returns` spans, with no missing values. None without daily data."""
        daily = self._sample.daily
        return None if daily is None else Dated(daily.dates, self.assets, daily.returns).to_frame()

    @cached_property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's return in each row of `returns`. None without a benchmark."""
        if (values := self._sample.benchmark) is None:
            return None
        return Dated(self._sample.dates, ("benchmark",), values[:, None]).to_frame()["benchmark"]

    @cached_property
    def holdings(self) -> pd.Series:
        """The drifted weights: zero before the first purchase, and short of 1 after a forced sale."""
        return pd.Series(holdings_of(self), index=list(self.assets), copy=True)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator that depends only on the seed and on the date of the last row of `returns`."""
        self._seed_used = True
        day = int(self._sample.dates[-1].astype("datetime64[D]").astype(np.int64))
        return np.random.default_rng([self._seed, day % 2**32])


# These are functions, and not methods, so that they stay out of Window's public interface.


def sample_of(window: Window) -> Sample:
    """The window's rows as arrays."""
    return window._sample


def holdings_of(window: Window) -> Floats:
    """The drifted weights as an array."""
    window._holdings_read = True
    return window._holdings


def restart_rng(window: Window) -> None:
    """Have the window's generator give the same draws again."""
    vars(window).pop("rng", None)


def holdings_were_read(window: Window) -> bool:
    """Whether the decision that was made from this window may depend on the holdings."""
    return window._holdings_read


def seed_was_used(window: Window) -> bool:
    """Whether the decision that was made from this window may depend on the seed."""
    return window._seed_used


def held_weights(holdings: pd.Series | Mapping[str, float] | None, assets: tuple[str, ...]) -> Floats:
    """Holdings by name as an array in the order of `assets`."""
    if holdings is not None and not hasattr(holdings, "items"):
        raise InputError(f"holdings is a {type(holdings).__name__}. Give a dict or a Series of weights by asset name.")
    held = dict.fromkeys(assets, 0.0)
    for label, weight in () if holdings is None else holdings.items():
        name = str(label)
        if not is_number(weight):
            raise InputError(f"The holding of {name!r} is {weight}. Give a finite share of wealth.")
        if name in held:
            held[name] += weight
        elif weight:
            raise InputError(f"The holdings name {name!r}, which is not in the data. {suggestion(name, assets)}")
    return np.array(list(held.values()), dtype=float)
