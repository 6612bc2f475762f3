"""Shrink a return map by empirical Bayes: its curvature towards zero, and its means towards their average."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.return_map import ReturnMap
from drsr_backtest.fit.rows import Rows
from drsr_backtest.optimize.model.polynomials import substitute

# No mean moves by more standard errors than this (Efron and Morris's limited translation). Noise almost never calls
# for more, and the well-known mean of cash or bills must not become that of the stocks beside them.
_MOST_STANDARD_ERRORS = 4.0
# An asset with more than this many times the median deviation has no say in the other assets' priors. Its noise alone
# would outweigh all their estimates.
_MOST_DEVIATIONS = 3.0
# A row that the fit must pass through has a leverage of 1 and a residual of rounding alone.
_LEAST_FREEDOM = 1e-8


def shrunk(fit: ReturnMap, rows: Rows, degree: int) -> ReturnMap:
    """Return the fit with its curvature and its means shrunk, each as far as it is noise."""
    returns, count, linear = rows.returns, len(rows.returns), rows.factors.shape[1] + 1
    means = returns.sum(axis=0) / count
    offsets = returns - means
    totals = np.einsum("ij,ij->j", offsets, offsets)
    usual = of_usual_variance(totals)
    coefficients, parameters = fit.coefficients.copy(), float(linear)
    if degree > 1:
        change, kept = _curvature_change(fit, rows, degree, usual)
        coefficients += change
        parameters += kept
    errors = fit._replace(coefficients=coefficients).errors(returns)
    squares = np.einsum("ij,ij->j", errors, errors)
    noise = totals / (count * rows.periods)
    change = _mean_change(means, offsets, noise, rows.periods)
    if not usual.all():
        change[usual] = _mean_change(means[usual], offsets[:, usual], noise[usual], rows.periods)
    coefficients[:, 0] += change
    return fit._replace(
        coefficients=coefficients,
        r_squared=1.0 - squares / np.maximum(np.maximum(totals, squares), 1e-300),
        residuals=np.sqrt(squares / (count - parameters)),
        parameters=parameters,
    )


def of_usual_variance(variances: Floats) -> NDArray[np.bool_]:
    """Mark the assets that are not far more volatile than the median one."""
    usual: NDArray[np.bool_] = variances <= _MOST_DEVIATIONS**2 * np.median(variances)
    return usual


def _curvature_change(fit: ReturnMap, rows: Rows, degree: int, usual: NDArray[np.bool_]) -> tuple[Floats, float]:
    """Return what to add to the coefficients, and the effective number of terms above degree 1 that are kept.

    Each such term of the centred factors has a prior of mean 0, whose variance is estimated across the assets. The
    `usual` assets estimate theirs without the others. The linear terms take up what they can of what is removed.
    """
    factors, returns, inverse = rows.factors, rows.returns, fit.inverse
    linear = factors.shape[1] + 1
    # Centring the factors changes no coefficient of the highest degree.
    centred = inverse if degree == 2 else substitute(inverse.T, factors.mean(axis=0), np.ones(linear - 1), degree).T
    curved = centred[linear:, linear:]
    estimator = curved @ fit.basis[:, linear:].T
    terms = estimator @ returns
    # Overlapping rows are left out together, so each has the leverage, and the variance, of several.
    together = len(returns) / rows.observations
    freedom = np.maximum(1.0 - together * np.vecdot(fit.basis, fit.basis), _LEAST_FREEDOM)
    errors = fit.errors(returns)
    noise = np.square(estimator / freedom) @ np.square(errors, out=errors)  # MacKinnon and White's HC3 variances
    noise *= together
    signals = terms**2 - noise
    prior = np.where(usual, signals[:, usual].mean(axis=1, keepdims=True), signals.mean(axis=1, keepdims=True))
    kept = _kept_share(prior, noise)
    change = inverse[:, linear:] @ dtrtri(curved)[0] @ ((kept - 1.0) * terms)
    return change.T, float(kept.sum()) / terms.shape[1]


def _mean_change(means: Floats, offsets: Floats, noise: Floats, periods: int) -> Floats:
    """Return what to add to each mean to pull it towards their average. `noise` is its squared standard error."""
    rows, count = offsets.shape
    distances = means - means.sum() / count
    # What moves all assets together does not spread their means.
    common = offsets.sum(axis=1) / count
    signal = (distances @ distances - noise.sum()) / count + common @ common / (rows * periods)
    most = _MOST_STANDARD_ERRORS * np.sqrt(noise)
    change: Floats = np.clip((_kept_share(signal, noise) - 1.0) * distances, -most, most)
    return change


def _kept_share(signal: Floats, noise: Floats) -> Floats:
    """Return the weight of an estimate against its prior, from the variance of the true values and of the noise."""
    signal = np.maximum(signal, 0.0)
    share: Floats = signal / np.maximum(signal + noise, 1e-300)
    return share
