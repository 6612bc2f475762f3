"""How much of a difference between strategies is noise: intervals, adjusted p-values and tests of the best."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.stats import bootstrap
from drsr_backtest.stats.bootstrap import CONFIDENCE, MIN_PERIODS, RESAMPLES, SEED, Interval
from drsr_backtest.stats.metrics import FLAT, RISK_Q, expectile

# Two strategies whose terms are this close, relative to their size, differ by solver noise alone.
_SAME = 1e-6

Terms = Callable[[Floats], Floats]


def mean_terms(values: Floats) -> Floats:
    """Return the values unchanged. They are the terms of a mean, as `sharpe_terms` gives those of a Sharpe ratio."""
    return values


def sharpe_terms(excess: Floats) -> Floats:
    """Return the Sharpe ratio of one period plus each period's influence on it, along the last axis. NaN where flat."""
    count, mean = excess.shape[-1], excess.mean(axis=-1, keepdims=True)
    scores = excess - mean
    deviation = np.sqrt(np.einsum("...i,...i", scores, scores) / (count - 1))[..., None]
    deviation = np.where(deviation > FLAT, deviation, np.nan)
    scores /= deviation
    ratio = mean / deviation
    # ratio + scores - ratio / 2 x (scores^2 - their mean), in few passes over the resamples.
    terms = scores * (-ratio / 2)
    terms += 1
    terms *= scores
    terms += ratio * (1 + (count - 1) / count / 2)
    return np.asarray(terms)


def risk_terms(returns: Floats, q: float = RISK_Q) -> Floats:
    """Return the loss's q-expectile plus each period's influence, along the last axis (Newey and Powell, 1987)."""
    losses = -returns
    risk = expectile(losses, q)[..., None]
    losses -= risk
    weights = (losses > 0) * (2 * q - 1) + (1 - q)
    losses *= weights
    losses /= weights.mean(axis=-1, keepdims=True)
    return np.asarray(losses + risk)


def differences(series: Floats, baseline: Floats, terms: Terms, resamples: int = RESAMPLES) -> list[Interval]:
    """Compare each row of `series` (strategy x period) with its baseline, in the statistic that `terms` defines.

    The baseline is one series, or one for each row. An interval is symmetric, holds on its own, and depends on no other
    row. The p-values are adjusted for all the rows together.
    """
    baselines, periods = np.broadcast_to(baseline, series.shape), series.shape[1]
    if periods < 2:
        return [Interval(math.nan)] * len(series)
    base = terms(baselines)
    gaps = terms(series) - base
    estimates = gaps.mean(axis=1).tolist()
    answers = [Interval(estimate) for estimate in estimates]
    if periods < MIN_PERIODS:
        return answers
    alike = defaultdict(list)  # rows that can share their baseline's resamples
    for row, estimate in enumerate(estimates):
        if gaps[row].std() > (noise := _noise(base[row])):
            alike[bootstrap.block_length(gaps[row]), baselines[row].tobytes()].append(row)
        elif math.isfinite(estimate):
            answers[row] = Interval(estimate, estimate, estimate, float(abs(estimate) <= noise))
    errors, ratios = {}, {}
    for (block, _), rows in alike.items():
        batches = []
        for draws in bootstrap.draws(periods, block, resamples):
            drawn = terms(baselines[rows[0]][draws])
            batches.append([bootstrap.pivots(terms(series[row][draws]) - drawn, estimates[row], block) for row in rows])
        for row, pivots in zip(rows, np.concatenate(batches, axis=1), strict=True):
            errors[row] = float(bootstrap.standard_error(gaps[row], block))
            ratios[row] = np.abs(np.r_[estimates[row] / max(errors[row], FLAT), pivots])
    for (row, sizes), p_value in zip(ratios.items(), _adjusted_p_values(list(ratios.values())), strict=True):
        reach = bootstrap.quantile(sizes[1:], CONFIDENCE) * errors[row]
        reach = reach if math.isfinite(reach) else math.nan  # too many resamples miss the few periods that differ
        answers[row] = Interval(estimates[row], estimates[row] - reach, estimates[row] + reach, p_value)
    return answers


def _noise(terms: Floats) -> Floats:
    """Return the most that solver noise moves these terms."""
    return np.asarray(_SAME * terms.std(axis=-1) + FLAT)


def _adjusted_p_values(ratios: list[Floats]) -> list[float]:
    """Adjust p-values for multiple comparisons, by Westfall and Young's (1993) step-down on the least p-value.

    Each of `ratios` holds one comparison's absolute t-ratio, followed by those of its resamples. A ratio counts by its
    rank among these, since the very large ratios of a nearly flat strategy would otherwise hide all others.
    """
    scores = []
    for sizes in ratios:
        ordered = np.sort(sizes)
        # Size breaks ties in rank, or no p-value could fall below the number of rows over the number of resamples.
        scores.append(ordered.searchsorted(sizes) + np.arctan2(sizes, ordered[len(sizes) // 2]) / 2)
    order = np.argsort([score[0] for score in scores])
    largest, p_values = np.zeros(1), np.empty(len(scores))
    for row in order:
        largest = np.maximum(largest, scores[row])
        p_values[row] = np.mean(largest >= scores[row][0])
    p_values[order[::-1]] = np.maximum.accumulate(p_values[order[::-1]])
    return list(p_values.tolist())


def confidence_set(excess: Floats, resamples: int = RESAMPLES) -> Floats:
    """Return the p-value of each row of strategy x period in the model confidence set for the best Sharpe ratio.

    A strategy is in the set when its p-value is above 1 - CONFIDENCE (Hansen, Lunde and Nason, 2011).
    """
    p_values = np.full(len(excess), np.nan)
    if excess.shape[1] < MIN_PERIODS:
        return p_values
    terms = sharpe_terms(excess)
    usable = np.flatnonzero(np.isfinite(terms).all(axis=1))
    # The test divides by the spread of each pair's difference, so identical strategies enter it only once.
    twin = {row: next(r for r in usable if np.abs(terms[r] - terms[row]).mean() <= _SAME) for row in usable}
    distinct = sorted(set(twin.values()))
    found = dict.fromkeys(distinct, 1.0)
    if len(distinct) > 1:
        block = bootstrap.block_length(terms[distinct[1:]] - terms[distinct[0]])
        test = bootstrap.arch().MCS(
            -terms[distinct].T, size=1 - CONFIDENCE, reps=resamples, block_size=block, method="R", seed=SEED
        )
        test.compute()
        found = {distinct[position]: float(p) for position, p in test.pvalues["Pvalue"].items()}
    for row, first in twin.items():
        p_values[row] = found[first]
    return p_values


def superior_ability(terms: Floats, baseline: Floats, resamples: int = RESAMPLES) -> float:
    """Return the p-value that no row of trial x period has a higher mean than its baseline: Hansen's (2005) SPA test.

    NaN if no row differs from its baseline.
    """
    gains = terms - baseline
    gains = gains[gains.std(axis=1) > _noise(baseline)]
    if not len(gains) or gains.shape[1] < MIN_PERIODS:
        return math.nan
    block = bootstrap.block_length(gains)
    # Before its version 9, arch does not studentize the rows itself.
    scaled = gains / np.maximum(bootstrap.standard_error(gains, block), FLAT)[:, None]
    test = bootstrap.arch().SPA(np.zeros(gains.shape[1]), -scaled.T, block_size=block, reps=resamples, seed=SEED)
    test.compute()
    return float(test.pvalues["consistent"]) if scaled.mean(axis=1).max() > 0 else 1.0
