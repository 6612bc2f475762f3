"""Choose the rows and the factors of an estimate by a strategy's settings, or refuse settings that the data lacks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, UnsolvableError
from drsr_backtest.fit.components import component_count, component_names, principal_components
from drsr_backtest.fit.rows import Rows, from_days, less_benchmark
from drsr_backtest.market.sample import BENCHMARK, RunInfo, Sample
from drsr_backtest.models.asset_factors import factor_returns
from drsr_backtest.wording import option


class RowSettings(NamedTuple):
    """The settings that decide which rows and factors an estimate is made from.

    Attributes:
        half_life_years: of the rescaling of daily rows. Other rows are rescaled after the fit.
        market_factors: pair the returns with the market's factors, which may end earlier.
        statistical_factors: how many principal components to take as the factors instead.
        asset_factors: the assets, or the benchmark, whose returns are the factors instead.
    """

    relative: bool = False
    daily_rows: bool = False
    half_life_years: float | None = None
    market_factors: bool = False
    statistical_factors: int | None = None
    asset_factors: tuple[str, ...] = ()

    def on_factors(self, asset_factors: Sequence[str] | None, statistical_factors: int | None) -> Self:
        """Return the settings with the first kind of factors that is given, or else with the market's."""
        if asset_factors:
            return self._replace(asset_factors=tuple(asset_factors))
        return self._replace(statistical_factors=statistical_factors, market_factors=not statistical_factors)

    @property
    def own_factors(self) -> tuple[str, ...]:
        """The names of the factors that it makes itself, in place of the market's."""
        return self.asset_factors or component_names(self.statistical_factors or 0)

    @property
    def for_betas(self) -> "RowSettings":
        """The rows that betas come from: the window's as they are, unless the factors are components of other rows."""
        return self if self.statistical_factors else RowSettings().on_factors(self.asset_factors, None)

    def factor_count(self, run: RunInfo) -> int:
        """Return the number of factors in a run's rows."""
        if self.statistical_factors:
            return component_count(self.statistical_factors, len(run.assets))
        return len(run.factors) if self.market_factors else len(self.asset_factors)

    def check(self, run: RunInfo) -> None:
        """Refuse a setting for which the run has no data."""
        if self.relative and not run.has_benchmark:
            raise InputError(f"relative needs a benchmark, and the data has none. Give one with {option('benchmark')}.")
        if not self.daily_rows:
            return
        if not run.has_daily_rows:
            raise InputError(
                "daily_rows needs daily prices or returns of every asset, and the data has none. "
                "Load daily data, or set daily_rows to false."
            )
        if self.market_factors and not run.has_daily_factors:
            raise InputError(
                "daily_rows needs daily factors, and these are coarser. "
                "Give daily factors, set statistical_factors, or set daily_rows to false."
            )
        is_factor = run.has_benchmark and BENCHMARK in self.asset_factors and BENCHMARK not in run.assets
        if (self.relative or is_factor) and not run.has_daily_benchmark:
            setting = "relative" if self.relative else "asset_factors"
            raise InputError(
                f"daily_rows with {setting} needs the benchmark's daily rows, and this one is coarser. "
                "Give a daily benchmark, or set daily_rows to false."
            )

    def rows(self, sample: Sample) -> Rows:
        """Return the window's rows, which are made once for all the strategies that want the same ones."""
        rows: Rows | None = sample.fits.get(self)
        if rows is None:
            rows = sample.fits[self] = self._with_components(sample) if self.statistical_factors else self._made(sample)
        return rows

    def cash(self, sample: Sample, count: int) -> Floats:
        """Return `count` columns of the same rows for cash that earns nothing. Under `relative` they are not zero."""
        if not self.relative:
            return np.zeros((len(self.rows(sample).returns), count))
        return np.repeat(self._replace(asset_factors=())._made(_cash_alone(sample)).returns, count, axis=1)

    def benchmark_mean(self, sample: Sample) -> float:
        """Return what the rows' means lack of the assets' own: the benchmark's mean under `relative`, or else 0."""
        benchmark = self._benchmark(sample)
        return 0.0 if benchmark is None else float(benchmark.mean())

    def series(self, sample: Sample, name: str) -> Floats | None:
        """Return the same rows for an asset or the benchmark, never less the benchmark. None if the sample lacks it."""
        found = sample.series(name, paired=self.market_factors, daily=self.daily_rows)
        return None if found is None else self._by_period(found[:, None], sample)[:, 0]

    def _benchmark(self, sample: Sample) -> Floats | None:
        if not self.relative:
            return None
        return sample.paired_benchmark if self.market_factors else sample.benchmark

    def _with_components(self, sample: Sample) -> Rows:
        rows = self._replace(statistical_factors=None).rows(sample)
        components, factors = principal_components(rows.returns, sample.assets, self.statistical_factors or 1)
        return replace(rows, factors=factors, factor_names=component_names(factors.shape[1]), components=components)

    def _made(self, sample: Sample) -> Rows:
        source = sample.daily if self.daily_rows and sample.daily else sample
        returns, factors, names = source.returns, source.returns[:, :0], sample.factor_names[:0]
        if self.market_factors:
            returns, factors, names = source.paired_returns, source.factors, sample.factor_names
        elif self.asset_factors:
            factors, names = factor_returns(sample, self.asset_factors, daily=self.daily_rows), self.asset_factors
        if (benchmark := self._benchmark(source)) is not None:
            returns = less_benchmark(returns, benchmark)
        if self.daily_rows and (lost := (factors <= -1).any(axis=0)).any():
            raise UnsolvableError(
                f"daily_rows compounds the factors, and {names[int(lost.argmax())]!r} falls by 100% or more in a "
                "day. Give factors that are returns, or set daily_rows to false."
            )
        returns = self._by_period(returns, sample)
        factors = self._by_period(factors, sample) if names else returns[:, :0]
        return Rows(returns, factors, names, self._periods(sample))

    def _periods(self, sample: Sample) -> int:
        return len(sample.factors if self.market_factors else sample.returns)

    def _by_period(self, values: Floats, sample: Sample) -> Floats:
        """Return rows that each span one period. Under `daily_rows`, the given ones are days."""
        if not self.daily_rows:
            return values
        half_life = self.half_life_years and self.half_life_years * sample.periods_per_year
        return from_days(values, self._periods(sample), half_life)


def _cash_alone(sample: Sample) -> Sample:
    """Return the same window with one asset, which earns nothing."""
    returns, paired = np.zeros((len(sample.returns), 1)), np.zeros((len(sample.paired_returns), 1))
    daily = sample.daily and _cash_alone(sample.daily)
    return replace(sample, assets=("cash",), returns=returns, paired_returns=paired, daily=daily, fits={})
