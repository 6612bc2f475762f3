"""Cut a market's rows into the samples that decisions see."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.market.calendar import period_starts
from drsr_backtest.market.dated import Dated
from drsr_backtest.market.market import Market, all_benchmark_weights
from drsr_backtest.market.sample import Sample


class History:
    """All the rows of a market, from which samples are cut. A gap in an asset's returns is a zero here.

    Args:
        with_days: keep the daily rows, which need not be cut or sent to a worker where no strategy uses them.
        factor_assets: the assets whose rows a sample has even when they cannot be held. By default, all.
    """

    def __init__(self, market: Market, with_days: bool = True, factor_assets: Collection[str] | None = None) -> None:
        assets, missing = market.returns.columns, np.isnan(market.returns.to_numpy(dtype=float))
        self._factor_columns = np.flatnonzero(assets.isin(assets if factor_assets is None else factor_assets))
        self.missing = missing if missing.any() else None  # row x asset, true where the market has no value
        self._rows = _Tables(market.returns, market.factors, market.benchmark, market.stated_periods_per_year)
        self._is_daily = with_days and market.frequency == "daily"
        self._days_early = None if market.days_early is None else market.days_early.to_numpy()
        self.benchmark_weights = all_benchmark_weights(market)
        self._days: _Tables | None = None
        if with_days and (days := market.daily_returns) is not None:
            self._days = _Tables(days, market.daily_factors, market.daily_benchmark, None)
            labels = market.returns.index
            first = days.index.searchsorted(period_starts(labels[:1], market.frequency))
            # For each row, its first day; and after them, the end of the last row's days.
            self._edges: list[int] = [*first.tolist(), *days.index.searchsorted(labels, side="right").tolist()]

    @property
    def returns(self) -> Dated:
        """The returns, as row x asset."""
        return self._rows.returns

    @property
    def factors(self) -> Dated:
        """The factors, as row x factor."""
        return self._rows.factors

    def sample(self, latest: slice, paired: slice, columns: Indices) -> Sample:
        """Return the sample of the assets in `columns`: the `latest` rows, and those `paired` with factors."""
        sample, seen = self._cut(latest, paired, columns), columns
        may_lack_a_factor = len(columns) < len(self._rows.returns.names) and len(self._factor_columns)
        if may_lack_a_factor and len(others := np.setdiff1d(self._factor_columns, columns)):
            sample, seen = replace(sample, outside=self._cut(latest, paired, others)), np.concatenate([columns, others])
        if self.benchmark_weights is not None:
            weights = dict(zip(self.returns.names, self.benchmark_weights[latest.stop].tolist(), strict=True))
            sample = replace(sample, benchmark_weights=weights)
        if self.missing is None:
            return sample
        gaps = self._last_gaps(self.missing, slice(paired.start, latest.stop), seen)
        return replace(sample, gaps=gaps) if gaps else sample

    def _last_gaps(self, missing: NDArray[np.bool_], rows: slice, columns: Indices) -> dict[str, np.datetime64]:
        """Return the date of the last gap in these rows, for each of the assets in `columns` that has one."""
        missing, dates = missing[rows][::-1], self.returns.dates[rows][::-1]
        columns = columns[np.take(missing.any(axis=0), columns)]
        return {self.returns.names[column]: dates[missing[:, column].argmax()] for column in columns.tolist()}

    def _cut(self, latest: slice, paired: slice, columns: Indices) -> Sample:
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
