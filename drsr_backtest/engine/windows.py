"""Cut a market into the windows that strategies see. Every rule here reads past rows only."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.engine.costs import CARRY_MODELS, COST_MODELS, in_force, known_rates
from drsr_backtest.engine.settings import BASIS_POINTS, RunSettings
from drsr_backtest.errors import InputError, UnsolvableError
from drsr_backtest.market.calendar import FREQUENCIES, period_ends
from drsr_backtest.market.history import History
from drsr_backtest.market.market import Market, require_market
from drsr_backtest.market.sample import RunInfo, Sample
from drsr_backtest.strategies.custom import factor_assets
from drsr_backtest.strategies.window import NO_ASSETS, ROWS_PER_GAP
from drsr_backtest.wording import option


class Timeline:
    """A market as arrays, with a run's rules for when to trade, what can be held and what it costs.

    Its methods take a decision as `stop`: that decision sees only the rows before row `stop`. `sample` gives those
    rows as a `Sample` of arrays, which all strategies share. Each gets it inside a `Window`, with its own holdings.

    Args:
        strategies: the run's strategies. If none of them reads daily rows, the samples have none.

    Attributes:
        info: what the strategies' own checks are told of the run.
        benchmark: the benchmark's return in each row, or None.
        missing: row x asset, true where the market has no value; None for a market without gaps.
        stopped: row x asset, true where it cannot be traded at the row's end: it is missing, or has lost everything.
        delisted: row x asset, true after a last return that includes a delisting return; None if none does.
        members: row x asset, true where it belongs to the universe; None if all do.
        trading_costs, holding_costs: the cost models in force, by their columns in the table of periods.
        notices: the notices of the cost models.
    """

    def __init__(self, market: Market, settings: RunSettings, strategies: Collection[object] | None = None) -> None:
        require_market(market)
        self.settings = settings
        if strategies is None:
            self._history = History(market)
        else:
            self._history = History(market, may_use_daily_rows(strategies), factor_assets(strategies))
        self.assets, self.factor_names = self._history.returns.names, self._history.factors.names
        self.dates = self._history.returns.dates
        self.info = run_info(market, settings.window)
        self.benchmark: Floats | None = None if market.benchmark is None else market.benchmark.to_numpy(float)
        self._frequency = market.frequency
        self._day_count = 0 if market.daily_returns is None else len(market.daily_returns)
        self._every_column = np.arange(len(self.assets))
        self.missing = missing = self._history.missing
        if missing is not None:
            self._gaps_before = np.zeros((len(missing) + 1, len(self.assets)), dtype=np.int32)
            np.cumsum(missing, axis=0, out=self._gaps_before[1:])
        self.stopped = self.missing
        if (lost := self.returns <= -1.0).any():
            lost = np.logical_or.accumulate(lost, axis=0)
            self.stopped = lost if missing is None else missing | lost
        self.delisted: NDArray[np.bool_] | None = None
        if market.delistings is not None:
            last_days = market.delistings.reindex(market.returns.columns).to_numpy()
            self.delisted = market.returns.index.to_numpy()[:, None] > last_days
        self.members = market.is_member()
        self._period_starts = _period_starts(market, settings)
        self.notices: list[str] = []
        self.trading_costs = in_force(COST_MODELS, market, settings, self.notices)
        self.holding_costs = in_force(CARRY_MODELS, market, settings, self.notices)
        self._interest = known_rates(market) if settings.is_set("cash_rate") else None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore the timeline in a worker. joblib's memory maps become plain arrays, which the samples need."""
        for name, value in state.items():
            setattr(self, name, np.asarray(value) if isinstance(value, np.ndarray) else value)

    @property
    def returns(self) -> Floats:
        """The assets' returns as row x asset, with zeros where the market has no value."""
        return self._history.returns.values

    def benchmark_weights(self, row: int) -> Floats | None:
        """Return the benchmark's weights at the start of a row, or None if the market has none."""
        weights = self._history.benchmark_weights
        return None if weights is None else weights[row]

    def day(self, row: int) -> str:
        """Return the date of a row, as YYYY-MM-DD."""
        return day(self.dates[row])

    def rows(self, stop: int) -> tuple[slice, slice]:
        """Return the rows of a decision's returns, and the rows of its factors, which end `factor_lag` earlier."""
        factor_stop = stop - self.settings.factor_lag
        if self.settings.expanding:
            return slice(0, stop), slice(0, factor_stop)
        return slice(stop - self.settings.window, stop), slice(factor_stop - self.settings.window, factor_stop)

    def trade_rows(self, first: int) -> Sequence[int]:
        """Return the rows at whose start a trade is made, in a run that begins with row `first`."""
        if self._period_starts is None:
            return range(first, len(self.dates), self.settings.rebalance_every)
        return [first, *self._period_starts[self._period_starts > first].tolist()]

    def has_window(self, stop: int) -> NDArray[np.bool_]:
        """Return, for each asset, whether it can be traded and has the history that a decision needs."""
        usable = np.ones(len(self.assets), dtype=bool) if self.stopped is None else ~self.stopped[stop - 1]
        if self.missing is not None:
            (latest, paired), gaps = self.rows(stop), self._gaps_before
            usable &= gaps[paired.start + 1] <= paired.start
            for rows in (latest, paired) if self.settings.factor_lag else (latest,):
                usable &= gaps[rows.stop] - gaps[rows.start] <= (rows.stop - rows.start) // ROWS_PER_GAP
        return usable

    def available(self, stop: int) -> Indices:
        """Return the columns of the assets that a decision may hold."""
        if self.members is not None:
            return np.flatnonzero(self.has_window(stop) & self.members[stop - 1])
        return self._every_column if self.stopped is None else np.flatnonzero(self.has_window(stop))

    def no_assets(self, stop: int) -> UnsolvableError:
        """Return the error that says why no asset is available."""
        if self.has_window(stop).any():
            return UnsolvableError("No asset is available: none with a full window is a member. Check their dates.")
        return UnsolvableError(NO_ASSETS)

    def names(self, columns: Indices) -> tuple[str, ...]:
        """Return the names of the assets in `columns`."""
        if len(columns) == len(self.assets):
            return self.assets
        return tuple([self.assets[column] for column in columns.tolist()])

    def sample(self, stop: int, columns: Indices) -> Sample:
        """Return the rows that a decision sees of the assets in `columns`, with the last known rates on cash."""
        latest, paired = self.rows(stop)
        sample = self._history.sample(latest, paired, columns)
        if self._interest is None and not self.settings.margin_bps:
            return sample
        # The risk-free rate is published with the factors, and so is known no sooner than they are.
        rate = 0.0 if self._interest is None else float(self._interest[paired.stop - 1])
        margin = self.settings.margin_bps / BASIS_POINTS / sample.periods_per_year
        return replace(sample, deposit_rate=rate, loan_rate=rate + margin)

    def require_rows(self, needed: int, purpose: str) -> None:
        """Refuse a market with fewer than `needed` rows."""
        count = len(self.dates)
        if count >= needed:
            return
        span = f" ({self.day(0)} to {self.day(-1)})" if count else ""
        lags = self.settings.training_rows - self.settings.window
        longest = self.settings.window - (needed - count)
        shorter = f"Use a window of at most {longest}, or give" if longest > 0 else "Give"
        compounded = ""
        if self._day_count:
            compounded = f" Its {self._day_count:,} daily rows were compounded into {self._frequency} ones"
            enough = self._day_count >= needed
            compounded += f": {option('frequency', 'daily')} keeps them." if enough else f"; see {option('frequency')}."
        raise InputError(
            f"The data has {count} rows{span}, but {purpose} with a window of {self.settings.window}"
            f"{f' and {lags} rows of lag' if lags else ''} needs {needed}. {shorter} a longer history.{compounded}"
        )

    def require_factors(self, stop: int) -> None:
        """Refuse a factor lag that is too short for the factors of the last decision to be known."""
        unknown = np.flatnonzero(np.isnan(self._history.factors.values[: stop - self.settings.factor_lag]).any(axis=1))
        if len(unknown):
            raise InputError(
                f"The factors have no values from {self.day(unknown[0])} on, but the returns go on to "
                f"{self.day(-1)}. Set {option('factor_lag')} to at least {stop - unknown[0]}, or end the data earlier."
            )


def may_use_daily_rows(strategies: Iterable[object]) -> bool:
    """Return whether any strategy may read the daily rows. One that does not say is taken to read them."""
    return any(getattr(strategy, "uses_daily_rows", True) for strategy in strategies)


def run_info(market: Market, window: int) -> RunInfo:
    """Describe a run on this market for a strategy's `check`."""
    is_daily, has_benchmark = market.frequency == "daily", market.benchmark is not None
    return RunInfo(
        tuple(market.returns.columns.tolist()),
        tuple(market.factors.columns.tolist()),
        window,
        has_daily_rows=is_daily or market.daily_returns is not None,
        has_daily_factors=not market.factors.columns.empty if is_daily else market.daily_factors is not None,
        has_benchmark=has_benchmark,
        has_daily_benchmark=has_benchmark if is_daily else market.daily_benchmark is not None,
        has_benchmark_weights=market.benchmark_weights is not None,
    )


def _period_starts(market: Market, settings: RunSettings) -> Indices | None:
    """Return the rows that open a calendar period of `rebalance`, or None if that is not set."""
    if settings.rebalance is None:
        return None
    chosen = option("rebalance", settings.rebalance)
    if settings.rebalance_every != 1:
        raise InputError(f"{chosen} and {option('rebalance_every')} both say when to trade. Give one of them.")
    if FREQUENCIES.index(settings.rebalance) < FREQUENCIES.index(market.frequency):
        raise InputError(
            f"{chosen} needs rows that are {settings.rebalance} or finer, and these are {market.frequency}. "
            f"Rebalance less often, or load finer data with {option('frequency')}."
        )
    periods = period_ends(market.returns.index, settings.rebalance)
    return np.flatnonzero(periods[1:] != periods[:-1]) + 1


def day(date: object) -> str:
    """Return a date of any type, as YYYY-MM-DD."""
    return str(date)[:10]
