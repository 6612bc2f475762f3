"""Build the market as it is known at one bar of a host's backtest, from the periods that have ended."""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.errors import InputError, UnsolvableError
from drsr_backtest.market import calendar
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency
from drsr_backtest.market.market import Market
from drsr_backtest.market.spellings import is_risk_free
from drsr_backtest.plugins.benchmark_weights import members_of
from drsr_backtest.readers import Request, StatedWeights, load_market, read_frame
from drsr_backtest.strategies.protocol import RunInfo
from drsr_backtest.strategies.window import ROWS_PER_GAP
from drsr_backtest.wording import listed

_DAY = pd.Timedelta(days=1)


class Source(NamedTuple):
    """The whole history of a table beside the host's prices. Only `known` may cut values from it.

    Attributes:
        ends: the day on which each row's own period ends, whatever day the row is dated by.
    """

    table: pd.DataFrame
    frequency: Frequency
    ends: pd.DatetimeIndex

    def known(self, today: pd.Timestamp, horizon: pd.Timestamp, ends_early: bool) -> pd.DataFrame:
        """Return the rows whose periods have ended by `horizon`.

        A row that ends on its own date must also be dated `today` or earlier.
        """
        known = self.ends <= horizon
        if self.frequency == "daily" or ends_early:
            known &= _days(self.table.index) <= today
        return self.table[known]

    def goes_on_daily_after(self, today: pd.Timestamp) -> bool:
        """Return whether the table is daily and has later rows, so that any days it lacks today are holidays."""
        return self.frequency == "daily" and bool(self.ends.max() > today)


@dataclass(frozen=True, eq=False)
class Feed:
    """The calendar and the tables of a host's backtest, from which `market_at` builds each bar's market.

    Attributes:
        bars: the day of every bar, later ones too. Only dates are known ahead, as in the hosts' own weekly schedules.
        benchmark: its history, or the name of an asset whose prices the host has.
        overnight: whether a decision is made on the day of the next bar, so that the days between the two are past.
        weights: the benchmark's weights. Without `benchmark`, they also give its returns.
    """

    bars: pd.DatetimeIndex
    bar_frequency: Frequency
    frequency: Frequency
    request: Request
    factors: Source | None
    benchmark: Source | str | None
    overnight: bool
    weights: StatedWeights | None

    @property
    def periods(self) -> int:
        """The number of returns that all the bars give, from the first date of any benchmark's weights on."""
        return max(_period_count(self._from_first_weights(self.bars), self.frequency) - 1, 0)

    @property
    def has_dated_weights(self) -> bool:
        """Whether the benchmark's weights are given by date."""
        return self.weights is not None and self.weights.dates is not None

    @property
    def _has_coarse_benchmark(self) -> bool:
        return isinstance(self.benchmark, Source) and self.benchmark.frequency != "daily"

    def run_info(self, assets: tuple[str, ...], window: int) -> RunInfo:
        """Describe the data for a strategy's `check`."""
        names = () if self.factors is None else self.factors.table.columns
        has_days, has_benchmark = self.bar_frequency == "daily", self.benchmark is not None or self.weights is not None
        return RunInfo(
            assets,
            tuple(name for name in names if not is_risk_free(name)),
            window,
            has_daily_rows=has_days,
            has_daily_factors=has_days and self.factors is not None and self.factors.frequency == "daily",
            has_benchmark=has_benchmark,
            has_daily_benchmark=has_days and has_benchmark and not self._has_coarse_benchmark,
            has_benchmark_weights=self.weights is not None,
        )

    def market_at(self, prices: pd.DataFrame, bar: int, run: RunSettings) -> Market | None:
        """Return the market after a bar, or None until it fills a window. `prices` has a row for each bar up to it.

        Raises:
            UnsolvableError: the factors stop more than `factor_lag` periods before the prices, or the benchmark's
                returns need an asset that has none yet.
        """
        today = self.bars[bar + 1] - _DAY if self.overnight else self.bars[bar]
        horizon, needed = self._horizon(bar, today), run.window + run.factor_lag
        prices = self._daily_closes(prices, bar)
        priced = prices[[self.benchmark]] if isinstance(self.benchmark, str) else prices
        if self._periods_in(priced.dropna(how="all")) <= needed:
            return None
        ended = prices[calendar.period_ends(prices.index, self.frequency) <= horizon]
        if _period_count(self._from_first_weights(ended.index), self.frequency) < max(needed, 2):
            return None
        # The loader drops an asset without returns. A constant price keeps such a member's weight in the benchmark.
        unlisted = self._members_without_returns(ended)
        prices = prices.assign(**dict.fromkeys(unlisted, 1.0))
        known = {
            key: source.known(today, horizon, self._ends_early(bar))
            for key, source in (("factors", self.factors), ("benchmark", self.benchmark))
            if isinstance(source, Source)
        }
        if any(self._periods_in(table.dropna()) < max(run.window, 2) for table in known.values()):
            return None
        later = max(horizon, today) + pd.offsets.BDay()
        if self.bar_frequency == "daily" and self.frequency != "daily":
            prices = _continued(prices, later)
        if isinstance(self.benchmark, Source) and self.benchmark.goes_on_daily_after(today):
            known["benchmark"] = _continued(known["benchmark"], later)
        market = load_market(
            prices=prices.dropna(axis=1, how="all"),
            factors=known.get("factors"),
            benchmark=self.benchmark if isinstance(self.benchmark, str) else known.get("benchmark"),
            benchmark_weights=self._weights_before(later),
            frequency=self.frequency,
            end=horizon,
            factor_lag=len(prices),  # This keeps every return, so that factors which stop early are noticed below.
            factor_units=self.request.factor_units,
            periods_per_year=self.request.periods_per_year,
        )
        if unlisted:
            market.returns[unlisted] = float("nan")
        unknown = market.factors.isna().to_numpy().any(axis=1)
        if unknown.sum() > run.factor_lag:
            raise UnsolvableError(
                f"The factors have no value for the {PERIOD_NOUNS[self.frequency]} that ends on "
                f"{market.factors.index[unknown][0]:%Y-%m-%d}. Give later factors, or a larger factor_lag."
            )
        return market if len(market.returns) >= needed else None

    def first_bar(self, bar: int, run: RunSettings) -> int:
        """Return the earliest bar that a decision at `bar` can need, for a host that serves history on request."""
        if run.expanding or self.weights is not None:  # The benchmark's weights may have drifted since any date.
            return 0
        # Two periods more give the first return and the unfinished one. The rest bridges a gap at the window's start.
        periods = run.training_rows + 2 + run.window // ROWS_PER_GAP
        ends = calendar.period_ends(self.bars[: bar + 1], self.frequency)
        return int(ends.searchsorted(ends.unique()[-periods:][0]))

    def _from_first_weights(self, days: pd.DatetimeIndex) -> pd.DatetimeIndex:
        """Return the days from the first date of the benchmark's weights on, or all if there is no such date."""
        return days if self.weights is None or self.weights.dates is None else days[days >= self.weights.dates[0]]

    def _weights_before(self, later: pd.Timestamp) -> pd.DataFrame | pd.Series | None:
        """Return the benchmark's weights as `load_market` takes them, without those dated `later` or after it."""
        if self.weights is None:
            return None
        table, dates = self.weights.weights[members_of(self.weights)], self.weights.dates
        return table.iloc[0] if dates is None else table.set_axis(dates)[dates < later]

    def _members_without_returns(self, prices: pd.DataFrame) -> list[str]:
        """Return the benchmark's members that have a price in fewer than two periods.

        Raises:
            UnsolvableError: there are some, and undated weights are to give the benchmark's returns.
        """
        if not (members := members_of(self.weights)):
            return []
        by_period = prices.reindex(columns=members).groupby(calendar.period_ends(prices.index, self.frequency))
        counts = by_period.last().count()
        names: list[str] = counts.index[counts < 2].tolist()
        if names and self.benchmark is None and not self.has_dated_weights:
            raise UnsolvableError(
                f"benchmark_weights hold {listed(names)}, which has no returns yet. Give the weights by date, or give "
                "the benchmark's own prices too."
            )
        return names

    def _periods_in(self, table: pd.DataFrame) -> int:
        return _period_count(table.index, self.frequency)

    def _daily_closes(self, prices: pd.DataFrame, bar: int) -> pd.DataFrame:
        """Return each day's last prices. A price of 0 becomes NaN, since hosts use it for no price."""
        prices = prices.mask(prices == 0).set_axis(self.bars[bar + 1 - len(prices) : bar + 1])
        return prices if self.bars.is_unique else prices.groupby(level=0).last()

    def _horizon(self, bar: int, today: pd.Timestamp) -> pd.Timestamp:
        """Return a day such that every period labelled with it, or earlier, has ended by the close of `today`.

        A period ends before its label if the host has no bar left in it. Beside factors, or a benchmark that is not
        daily, New York must have no trading day left in it either, or their row would hold a later day's move.
        """
        days = self.bars[bar : bar + 2]
        labels = calendar.period_ends(days, self.frequency)
        needs_new_york = self.factors is not None or self._has_coarse_benchmark or self.bar_frequency != "daily"
        is_over = (
            labels[0] <= today
            or (len(days) == 2 and not needs_new_york)
            or calendar.closes_period(pd.DatetimeIndex([today]), self.frequency)[0]
            or self._ends_early(bar)
        )
        return labels[0] if labels.is_unique and is_over else days[0] - _DAY

    def _ends_early(self, bar: int) -> bool:
        """Return whether the bars so far end periods of their own, such as weeks from Wednesday to Wednesday."""
        one_a_period = self.bar_frequency == self.frequency
        return one_a_period and calendar.early_day(self.bars[: bar + 1], self.frequency) is not None


def make_feed(
    bars: pd.Index,
    factors: object,
    benchmark: object,
    request: Request,
    *,
    weights: StatedWeights | None = None,
    overnight: bool = False,
) -> Feed:
    """Read the calendars of the prices and the other tables. The frequency is the request's, or their coarsest."""
    days = _days(bars)
    step = _frequency(days, "the prices", request)
    moves = None if factors is None else _source(factors, "factors", request)
    index = benchmark if isinstance(benchmark, str | None) else _source(benchmark, "benchmark", request)
    steps = [step, *(source.frequency for source in (moves, index) if isinstance(source, Source))]
    return Feed(days, step, request.frequency or calendar.coarsest(steps), request, moves, index, overnight, weights)


def _continued(table: pd.DataFrame, later: pd.Timestamp) -> pd.DataFrame:
    """Repeat the table's last values on a day after the horizon, where `end` cuts them off again.

    A table that stopped before a holiday at a period's end would pass for one whose last period is unfinished.
    """
    return pd.concat([table, table.ffill().iloc[-1:].set_axis([later])])


def _source(given: object, key: str, request: Request) -> Source:
    """Read the factors or the benchmark, and find the day on which each row's period ends."""
    table = read_frame(given, key, request).frame.sort_index()
    dates = _days(table.index)
    step = _frequency(dates, f"the {key}", request)
    return Source(
        table, step, calendar.week_labels(dates, False) if step == "weekly" else calendar.period_ends(dates, step)
    )


def _days(index: pd.Index) -> pd.DatetimeIndex:
    return calendar.as_index(calendar.as_days(pd.DatetimeIndex(index)))


def _period_count(days: pd.DatetimeIndex, frequency: Frequency) -> int:
    return int(calendar.period_ends(days, frequency).nunique())


def _frequency(days: pd.DatetimeIndex, label: str, request: Request) -> Frequency:
    """Find the frequency of the dates, and refuse one that is coarser than the request's."""
    days = days.unique().sort_values()
    found = calendar.frequency_of(calendar.usual_step(days)) if len(days) > 1 else None
    if found is None:
        raise InputError(f"The dates of {label} are not daily, weekly or monthly. Give one row for each period.")
    if request.frequency and calendar.coarsest([found, request.frequency]) != request.frequency:
        raise InputError(
            f"frequency is {request.frequency!r}, but the dates of {label} are {found}. Use frequency={found!r}."
        )
    return found
