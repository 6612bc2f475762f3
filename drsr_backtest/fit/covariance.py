"""Estimate the covariance of the assets' returns, or of what the return map leaves unexplained.

A covariance is kept as a matrix R with R'R equal to it, so there may be more assets than rows.
"""

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.return_map import ReturnMap
from drsr_backtest.fit.rows import Rows
from drsr_backtest.fit.volatility import rescale
from drsr_backtest.optimize.model.residuals import ResidualCovariance

# Residuals below this share of an asset's returns, in root mean square, are rounding: it is cash, or a factor itself.
_ROUNDING = 1e-9
# This many numbers stay in the processor's cache.
_CACHED = 30_000


def uncorrelated(offsets: Floats) -> ResidualCovariance:
    """Estimate a diagonal covariance from `offsets`, which is observation x asset and has column means of 0."""
    return ResidualCovariance(np.sqrt(np.einsum("ij,ij->j", offsets, offsets) / len(offsets)))


def correlated(offsets: Floats, observations: float) -> ResidualCovariance:
    """Estimate a covariance whose correlations are shrunk towards zero, as by Schäfer and Strimmer (2005).

    The rows of `offsets` count as this many `observations`. They are overwritten: with hundreds of assets, a copy
    costs more than the arithmetic.
    """
    alone = uncorrelated(offsets)
    offsets /= np.where(alone.diagonal > 0, alone.diagonal, 1.0)
    # X'X and XX' have the same sum of squared entries, so the smaller one serves.
    tall = offsets.shape[1] < len(offsets)
    gram = offsets.T @ offsets if tall else offsets @ offsets.T
    intensity = _intensity(offsets, float(np.vdot(gram, gram)), int(np.count_nonzero(alone.diagonal)), observations)
    if intensity == 1:
        return alone
    scales = ((1 - intensity) / len(offsets)) ** 0.5 * alone.diagonal
    offsets *= scales
    return ResidualCovariance(
        intensity**0.5 * alone.diagonal, offsets, gram * np.outer(scales, scales) if tall else None
    )


def _intensity(standard: Floats, squares: float, risky: int, observations: float) -> float:
    """Return the share by which to shrink the correlations: their summed sampling variance over their summed squares.

    `risky` of the columns have variance 1, and the others are zero. `squares` sums the squares of their products.
    """
    if risky < 2:
        return 1.0
    rows = len(standard)
    correlations = squares / rows**2 - risky
    lengths = np.vecdot(standard, standard)
    fourth_powers = sum(
        np.vdot(part, part) for part in map(np.square, np.array_split(standard, 1 + standard.size // _CACHED))
    )
    products = float(lengths @ lengths - fourth_powers) / rows
    noise = max(products - correlations, 0.0) / observations
    return noise / correlations if correlations > noise else 1.0


def residual_covariance(kind: bool | str, fit: ReturnMap, rows: Rows, half_life: float | None) -> ResidualCovariance:
    """Estimate the covariance of a fit's residuals.

    `kind` is True for uncorrelated residuals, or "correlated". A `half_life`, in rows, first rescales them to today's
    volatility.
    """
    returns, observations = rows.returns, rows.observations
    if kind is True and half_life is None and observations == len(returns):
        return ResidualCovariance(fit.residuals)  # the fit already has these deviations
    residuals = fit.errors(returns)
    residuals -= residuals.sum(axis=0) / len(returns)
    real = np.einsum("ij,ij->j", residuals, residuals) > _ROUNDING**2 * np.einsum("ij,ij->j", returns, returns)
    residuals *= real * (observations / (observations - fit.parameters)) ** 0.5
    if half_life is not None:
        rescale(residuals, half_life)
    return uncorrelated(residuals) if kind is True else correlated(residuals, observations)


def ledoit_wolf(returns: Floats) -> ResidualCovariance:
    """Estimate Ledoit and Wolf's (2004) covariance, shrunk towards a multiple of the identity as by scikit-learn."""
    rows, assets = returns.shape
    root = (returns - returns.mean(axis=0)) / rows**0.5
    lengths = np.vecdot(root, root)
    mean_variance = float(lengths.sum()) / assets
    squares = float(np.square(root @ root.T if rows < assets else root.T @ root).sum())
    # The squared distance of the sample covariance from the target, and the part of it that is sampling noise.
    distance, noise = squares - assets * mean_variance**2, float(lengths @ lengths) - squares / rows
    intensity = min(max(noise, 0.0) / distance, 1.0) if distance > 0 else 0.0
    return ResidualCovariance(np.full(assets, (intensity * mean_variance) ** 0.5), (1 - intensity) ** 0.5 * root)


def active_ledoit_wolf(active: Floats) -> ResidualCovariance:
    """Estimate Ledoit and Wolf's covariance of active returns. An asset that is the benchmark keeps a variance of 0."""
    moving = np.flatnonzero(active.any(axis=0))
    diagonal, shared = np.zeros(active.shape[1]), np.zeros_like(active)
    if len(moving):
        covariance = ledoit_wolf(active[:, moving])
        diagonal[moving], shared[:, moving] = covariance.diagonal, covariance.shared
    return ResidualCovariance(diagonal, shared)
