"""The studentized stationary bootstrap.

Every statistic here is a mean, or is linearised into one: its *terms* are a series whose mean is the statistic and
whose spread gives its standard error. Each resample is divided by its own autocorrelation-robust standard error
(Ledoit and Wolf, 2008), which keeps the coverage closer to the claim than plain percentiles do.
"""

import gc
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices

CONFIDENCE = 0.95
RESAMPLES = 1000
# Below this many periods a bootstrap has too little to draw from, and no interval is given.
MIN_PERIODS = 20
# Fixed, so that a report rebuilt from the same returns gives the same intervals.
SEED = 0
# Numbers worked on at a time: bounds the memory of long daily runs, and stays in the processor's cache.
_BATCH = 20_000
_WILD = 1e8  # a t-ratio that only rounding errors give


@dataclass(frozen=True)
class Interval:
    """An estimate for one period, with its interval. What cannot be computed is NaN."""

    estimate: float
    low: float = math.nan
    high: float = math.nan
    p_value: float = math.nan  # of no difference, adjusted for the other comparisons


@cache
def arch() -> Any:
    """Import `arch.bootstrap` on first use. Garbage collection is paused, as it adds a fifth to this slow import."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        return import_module("arch.bootstrap")
    finally:
        if collecting:
            gc.enable()


def standard_error(terms: Floats, block: int) -> Floats:
    """Estimate the standard error of the mean along the last axis, from circular sums of neighbouring terms.

    A sum spans at least a block, and 1.3 times the root of the number of periods, which Lazarus, Lewis, Stock and
    Watson (2018) advise for tests that keep their size.
    """
    span = max(block, math.ceil(1.3 * math.sqrt(terms.shape[-1])))
    centred = terms - terms.mean(axis=-1, keepdims=True)
    running = np.cumsum(np.concatenate([centred, centred[..., :span]], axis=-1), axis=-1)
    sums = running[..., span:] - running[..., :-span]
    return np.asarray(np.sqrt(np.einsum("...i,...i", sums, sums) / span) / terms.shape[-1])


def pivots(terms: Floats, estimate: float, block: int) -> Floats:
    """Return how many of its own standard errors each resample lies from the estimate."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (terms.mean(axis=-1) - estimate) / standard_error(terms, block)
    # A flat resample has no ratio, or one of rounding errors. Counting it as far out can only widen the interval.
    return np.asarray(np.where(np.abs(ratios) < _WILD, ratios, np.copysign(np.inf, np.nan_to_num(ratios))))


def quantile(values: Floats, share: float) -> float:
    """Return the quantile at `share`, rounded up to one of the values."""
    return float(np.quantile(values, share, method="higher"))


def block_length(terms: Floats) -> int:
    """Return the median of the rows' Politis-White block lengths, leaving at least five blocks in a resample.

    That rule overlooks weak, lasting dependence such as clustered volatility, so the cube root of the number of
    periods is a floor.
    """
    periods = terms.shape[-1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a nearly constant row divides by zero, and gets the floor
        lengths = arch().optimal_block_length(terms.T)["stationary"].to_numpy()
    length = np.median(np.fmax(np.where(np.isfinite(lengths), lengths, 0), periods ** (1 / 3)))
    return int(np.clip(math.ceil(length), 1, periods // 5))


def draws(periods: int, block: int, resamples: int) -> Iterator[Indices]:
    """Yield the resamples in batches. Each row lists the periods drawn, in blocks of mean length `block`.

    All block lengths use the same random numbers, so near lengths draw nearly the same dates.
    """
    positions, size = _positions(periods, block, resamples), max(1, _BATCH // periods)
    for done in range(0, resamples, size):
        yield positions[done : done + size].astype(np.intp)


@lru_cache(maxsize=8)
def _positions(periods: int, block: int, resamples: int) -> NDArray[Any]:
    bootstrap = arch().StationaryBootstrap(block, np.empty(periods), seed=SEED)
    return np.array([bootstrap.update_indices().astype(np.min_scalar_type(periods)) for _ in range(resamples)])
