"""Bounds on the moments of one window. Each estimator takes observation x monomial, without the constant."""

import numpy as np

from drsr_backtest.arrays import Floats


def confidence_bounds(values: Floats, z: float) -> tuple[Floats, Floats]:
    """Each sample moment, plus or minus z standard errors."""
    rows = len(values)
    means = values.sum(axis=0) / rows
    offsets = values - means
    margins = z * np.sqrt(np.vecdot(offsets.T, offsets.T) / ((rows - 1) * rows))
    return means - margins, means + margins


def split_bounds(values: Floats, splits: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """The paper's bounds: the least and greatest moments over both halves of several random splits."""
    rows = len(values)
    half = (rows + 1) // 2
    first = np.stack([rng.permutation(rows) < half for _ in range(splits)])
    means = np.concatenate([first / half, ~first / (rows - half)]) @ values
    return means.min(axis=0), means.max(axis=0)


def bootstrap_bounds(
    values: Floats, coverage: float, block: float | None, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Percentile intervals from a stationary block bootstrap, widened where needed to hold the sample moment.

    `block` is the mean length of a block: by default the cube root of the number of rows.
    """
    from arch.bootstrap import StationaryBootstrap

    rows = len(values)
    bootstrap = StationaryBootstrap(block or round(rows ** (1 / 3)), np.arange(rows), seed=rng)
    counts = np.stack([np.bincount(drawn[0], minlength=rows) for drawn, _ in bootstrap.bootstrap(draws)])
    lower, upper = np.quantile(counts @ values / rows, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)
    means = values.mean(axis=0)
    return np.minimum(lower, means), np.maximum(upper, means)
