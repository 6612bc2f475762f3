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
    length = len(daily) / periods
    summed = max(round(length), 1)
    logs = _centred_logs(daily)
    if half_life is not None:
        rescale(logs, half_life * length)
        if max(logs.max(), -logs.min()) > _LARGEST_RESCALED_MOVE:
            limits = np.maximum(np.abs(_centred_logs(daily)).max(axis=0), _LARGEST_RESCALED_MOVE)
            np.clip(logs, -limits, limits, out=logs)
    rows: Floats = sliding_window_view(logs, summed, axis=0) @ np.full(summed, (length / summed) ** 0.5)
    np.exp(rows, out=rows)
    # Keeping the mean of the logarithms would not do, since any added variance would then raise the mean return.
    # The gross returns are scaled, and not shifted, so that none falls below zero.
    rows *= (1 + np.maximum(_column_means(daily), _MOST_BEHIND)) ** length / _column_means(rows)
    rows -= 1
    return rows


def _centred_logs(daily: Floats) -> Floats:
    """Return the log returns less their mean, as a new array."""
    logs: Floats = np.maximum(daily, _MOST_BEHIND)
    np.log1p(logs, out=logs)
    logs -= _column_means(logs)
    return logs


def _column_means(values: Floats) -> Floats:
    """Return each column's mean, by a matrix product, which is quicker than a sum."""
    means: Floats = np.ones(len(values)) @ values / len(values)
    return means
