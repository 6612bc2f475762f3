"""The rows that a model is estimated from: a window's returns, its active returns, or periods made from its days."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.components import Components
from drsr_backtest.fit.return_map import ReturnMap
from drsr_backtest.fit.sample_moments import SampleMoments
from drsr_backtest.fit.volatility import rescale

# For a variance, all the overlapping sums of N periods are worth this many times N separate ones.
_OVERLAP_GAIN = 1.5
# An asset whose return never differs from the benchmark's by more than this rounding error is the benchmark.
_SAME_RETURN = 1e-12
# An asset can fall behind its benchmark by more than 100%, which has no logarithm.
_MOST_BEHIND = -0.99
# Rescaling makes no day move further than a doubling or a halving, or than the column's largest real move. A recent
# jump raises the volatility that it is then rescaled to, and a gain of 300% would become one of a thousandfold.
_LARGEST_RESCALED_MOVE = np.log(2)


@dataclass(frozen=True, eq=False)
class Rows:
    """The returns and factors that a model is estimated from. Each row spans one period.

    Rows that are made from days overlap, so there are more of them than `periods`.

    Attributes:
        returns: row x asset.
        factors: row x factor, with no columns if the model has none.
        periods: the length of the window, which is how many observations stand behind a mean.
        components: how the factors follow from the returns, if they are statistical.
        fits: the regressions that have been made on them, by degree and ridge.
    """

    returns: Floats
    factors: Floats
    factor_names: tuple[str, ...]
    periods: int
    components: Components | None = None
    fits: dict[tuple[int, float], tuple[SampleMoments, ReturnMap]] = field(default_factory=dict, init=False)

    @property
    def observations(self) -> float:
        """How many observations stand behind a variance or a slope."""
        return separate_observations(len(self.returns), self.periods)

    @property
    def means(self) -> Floats:
        """Each asset's mean return."""
        means: Floats = self.returns.mean(axis=0)
        return means

    def shifted(self, change: Floats) -> Self:
        """Return a copy with `change` added to each asset's return."""
        return replace(self, returns=self.returns + change)


def separate_observations(rows: int, periods: int) -> float:
    """Return how many separate observations some rows are worth for a variance, if they span this many periods."""
    return min(_OVERLAP_GAIN * periods, rows)


def less_benchmark(returns: Floats, benchmark: Floats) -> Floats:
    """Subtract the benchmark's return from each asset's. An asset that is the benchmark gets exactly zero."""
    active = returns - benchmark[:, None]
    active[:, np.abs(active).max(axis=0) <= _SAME_RETURN] = 0.0
    return active


def from_days(daily: Floats, periods: int, half_life: float | None) -> Floats:
    """Compound daily returns (day x column) into overlapping returns over one period. The days span `periods` periods.

    With a `half_life`, in periods, each day is first rescaled to today's volatility. Either way, each column's mean is
    its mean daily return, compounded over one period.
    """
    days = len(daily)
    length = days / periods
    summed = max(round(length), 1)
    logs: Floats = np.maximum(daily, _MOST_BEHIND)
    np.log1p(logs, out=logs)
    logs -= logs.sum(axis=0) / days
    if half_life is not None:
        limits = np.maximum(np.maximum(logs.max(axis=0), -logs.min(axis=0)), _LARGEST_RESCALED_MOVE)
        rescale(logs, half_life * length)
        np.clip(logs, -limits, limits, out=logs)
    sums: Floats = sliding_window_view(logs, summed, axis=0) @ np.full(summed, (length / summed) ** 0.5)
    means = np.expm1(length * np.log1p(np.maximum(daily.sum(axis=0) / days, _MOST_BEHIND)))
    return _with_means(np.expm1(sums, out=sums), means)


def _with_means(returns: Floats, means: Floats) -> Floats:
    """Give each column its mean, in place, by scaling its gross returns. So no row falls below -100%.

    Keeping the mean of the logarithms would not do, since any added variance would then raise the mean return.
    """
    present = returns.sum(axis=0) / len(returns)
    growth = (means - present) / (1 + present)
    returns *= 1 + growth
    returns += growth
    return returns
