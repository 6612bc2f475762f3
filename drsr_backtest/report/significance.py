"""How much of a difference is noise: studentized stationary-bootstrap intervals and the model confidence set.

Every statistic here is a mean, or is linearised into one: its *terms* are a series whose mean is the statistic and
whose spread gives its standard error. Each resample is divided by its own standard error (Ledoit and Wolf, 2008),
which keeps the coverage closer to the claim than plain percentiles do.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.report.metrics import FLAT

CONFIDENCE = 0.95
RESAMPLES = 2000
# Below this many periods a bootstrap has too little to draw from, and no interval is given.
MIN_PERIODS = 20
# Two strategies whose terms are this close, relative to their size, differ by solver noise alone.
_SAME = 1e-6
# Fixed, so that a report rebuilt from the same returns gives the same intervals.
_SEED = 0
# Numbers drawn at a time: bounds the memory of long daily runs, and stays in the processor's cache.
_BATCH = 100_000

Terms = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Interval:
    """An estimate for one period, with its interval. What cannot be computed is NaN."""

    estimate: float
    low: float = math.nan
    high: float = math.nan
    p_value: float = math.nan  # of no difference, adjusted for the other comparisons with the same baseline


def mean_terms(values: Floats) -> Floats:
    """The terms of a mean are the values themselves."""
    return values


def sharpe_terms(excess: Floats) -> Floats:
    """The Sharpe ratio of one period plus each period's influence on it, along the last axis. NaN where flat."""
    mean = excess.mean(axis=-1, keepdims=True)
    deviation = excess.std(axis=-1, ddof=1, keepdims=True)
    deviation = np.where(deviation > FLAT, deviation, np.nan)
    scores, ratio = (excess - mean) / deviation, mean / deviation
    squares = scores * scores
    return np.asarray(ratio + scores - ratio / 2 * (squares - squares.mean(axis=-1, keepdims=True)))


def differences(series: Floats, baseline: Floats, terms: Terms, resamples: int = RESAMPLES) -> list[Interval]:
    """Each row of `series` (strategy x period) minus `baseline` (period), in the statistic that `terms` gives.

    All series are resampled on the same dates. The intervals are symmetric and hold one at a time; the p-values
    hold together, because each is read from the largest statistic of every resample (Romano and Wolf, 2005).
    """
    if len(baseline) < 2:
        return [Interval(math.nan)] * len(series)
    base = terms(baseline)
    gaps = terms(series) - base
    estimates, errors = gaps.mean(axis=1), _standard_error(gaps)
    answers = [Interval(float(estimate)) for estimate in estimates]
    if len(baseline) < MIN_PERIODS:
        return answers
    varied = errors > _SAME * _standard_error(base) + FLAT
    for row in np.flatnonzero(~varied & np.isfinite(estimates)):
        estimate = float(estimates[row])
        answers[row] = Interval(estimate, estimate, estimate, float(abs(estimate) <= _SAME * base.std() + FLAT))
    if not varied.any():
        return answers
    rows = series[varied]
    batches = [
        _pivots(terms(rows[:, draws]) - terms(baseline[draws]), estimates[varied, None])
        for draws in _draws(gaps[varied], resamples)
    ]
    pivots = np.abs(np.concatenate(batches, axis=1))
    largest = pivots.max(axis=0)
    for row, critical in zip(np.flatnonzero(varied), _quantile(pivots, CONFIDENCE), strict=True):
        estimate, error = float(estimates[row]), float(errors[row])
        p_value = (1 + int(np.sum(largest >= abs(estimate) / error))) / (1 + resamples)
        answers[row] = Interval(estimate, estimate - critical * error, estimate + critical * error, p_value)
    return answers


def mean_interval(values: Floats, resamples: int = RESAMPLES) -> Interval:
    """The mean of one series, with an equal-tailed interval, because losses are skewed."""
    mean = float(values.mean()) if len(values) else math.nan
    if len(values) < MIN_PERIODS or not math.isfinite(mean):
        return Interval(mean)
    error = float(_standard_error(values))
    if error <= FLAT:
        return Interval(mean, mean, mean)
    pivots = np.concatenate([_pivots(values[draws], mean) for draws in _draws(values[None], resamples)])
    tail = (1 + CONFIDENCE) / 2
    return Interval(mean, mean - float(_quantile(pivots, tail)) * error, mean + float(_quantile(-pivots, tail)) * error)


def confidence_set(excess: Floats, resamples: int = RESAMPLES) -> Floats:
    """For each row of strategy x period, its p-value in the model confidence set for the best Sharpe ratio.

    A strategy is in the set when its p-value is above 1 - CONFIDENCE (Hansen, Lunde and Nason, 2011).
    """
    from arch.bootstrap import MCS

    p_values = np.full(len(excess), np.nan)
    if excess.shape[1] < MIN_PERIODS:
        return p_values
    terms = sharpe_terms(excess)
    usable = np.flatnonzero(np.isfinite(terms).all(axis=1))
    # The test divides by the spread of each pair's difference, so twins enter once and share the answer.
    twin = {row: next(r for r in usable if np.abs(terms[r] - terms[row]).mean() <= _SAME) for row in usable}
    distinct = sorted(set(twin.values()))
    found = dict.fromkeys(distinct, 1.0)
    if len(distinct) > 1:
        block = _block_length(terms[distinct[1:]] - terms[distinct[0]])
        test = MCS(-terms[distinct].T, size=1 - CONFIDENCE, reps=resamples, block_size=block, method="R", seed=_SEED)
        test.compute()
        found = {distinct[position]: float(p) for position, p in test.pvalues["Pvalue"].items()}
    for row, first in twin.items():
        p_values[row] = found[first]
    return p_values


def _standard_error(terms: Floats) -> Floats:
    return np.asarray(terms.std(axis=-1, ddof=1) / math.sqrt(terms.shape[-1]))


def _pivots(terms: Floats, estimate: Floats | float) -> Floats:
    """How many of its own standard errors each resample lies from the estimate."""
    with np.errstate(divide="ignore", invalid="ignore"):
        pivots = (terms.mean(axis=-1) - estimate) / _standard_error(terms)
    # A flat resample has no ratio. Counting it as far out can only widen the interval.
    return np.where(np.isnan(pivots), np.inf, pivots)


def _quantile(pivots: Floats, share: float) -> Floats:
    return np.asarray(np.quantile(pivots, share, axis=-1, method="higher"))


def _block_length(terms: Floats) -> int:
    """The longest of the rows' Politis-White block lengths, leaving at least five blocks in a resample."""
    from arch.bootstrap import optimal_block_length

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a nearly constant row divides by zero, and is skipped below
        lengths = optimal_block_length(terms.T)["stationary"].to_numpy()
    longest = lengths[np.isfinite(lengths)].max(initial=1.0)
    return int(np.clip(math.ceil(longest), 1, terms.shape[1] // 5))


def _draws(terms: Floats, resamples: int) -> Iterator[Indices]:
    """Batches of resample x period positions, with blocks that suit the rows of `terms`."""
    from arch.bootstrap import StationaryBootstrap

    bootstrap = StationaryBootstrap(_block_length(terms), terms[0], seed=_SEED)
    size = max(1, _BATCH // terms.size)
    for done in range(0, resamples, size):
        yield np.stack([bootstrap.update_indices() for _ in range(min(size, resamples - done))])
