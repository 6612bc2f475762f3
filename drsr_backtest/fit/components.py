"""Statistical factors: the principal components of a window's standardised returns."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.sample_moments import RISKLESS

# A component with less than this share of the first one's variance is rounding, as when the assets are twins.
_EMPTY = 1e-9
# This many assets' worth of variation is left to the residuals.
_SPARE_ASSETS = 2
# An asset with less than this share of the median deviation counts as cash. Standardised, the cent ticks of a bill fund
# would weigh as much as a stock.
_NEARLY_CASH = 0.1
# An asset shapes the components if its squared weights in their unit vectors add up to more than this.
_SHAPING_SHARE = 0.05
# Above this kurtosis, a few jumps make up a series' variance. A normal series has 3, and most stocks have under 10.
_MOST_KURTOSIS = 20.0
# Two series share their jumps if the cosine between their squares is above this.
_SHARED_JUMPS = 0.7
# A series stands still between its jumps if half its rows lie within this many deviations of its median.
_STILL = 0.1
# Kurtosis less the squared skewness, less 1, is 0 for a series with two values, 0.8 if it is uniform and 2 if normal.
_LEAST_SPREAD = 0.6
# With this many rows and assets for each component, iterating is quicker than forming the correlations.
_ITERATE_FROM = 60


class Components(NamedTuple):
    """The rule that turns the assets' returns into statistical factors: (returns - means) @ weights.

    So each factor is a portfolio's return, less its mean. It is scaled so that the betas of the assets that take part
    have a root mean square of 1.
    """

    means: Floats
    weights: Floats

    def of(self, returns: Floats) -> Floats:
        """Return the factors' values (row x component) for these returns (row x asset)."""
        values: Floats = returns @ self.weights - self.means @ self.weights
        return values


def component_names(count: int) -> tuple[str, ...]:
    """Name the components PC1, PC2 and so on, by falling variance."""
    return tuple(f"PC{number}" for number in range(1, count + 1))


def component_count(wanted: int, assets: int) -> int:
    """Return how many of the wanted components can be taken from this many risky assets."""
    return min(wanted, max(assets - _SPARE_ASSETS, 1))


def principal_components(returns: Floats, assets: Sequence[str], wanted: int) -> tuple[Components, Floats]:
    """Find the principal components of `returns` (row x asset), and give them with their values (row x component).

    Cash and erratic assets take no part. If every asset is cash, an arbitrary series serves as the one factor.
    """
    rows, count = returns.shape
    means = returns.sum(axis=0) / rows
    standard = returns - means
    deviations = np.sqrt(np.einsum("ij,ij->j", standard, standard) / rows)
    risky = deviations > RISKLESS
    if not risky.any():
        return Components(means, np.zeros((count, 1))), np.linspace(-1.0, 1.0, rows)[:, None]
    risky &= deviations >= _NEARLY_CASH * np.median(deviations[risky])
    scales = risky / np.where(risky, deviations, 1.0)
    standard *= scales
    axes = _leading_axes(standard, component_count(wanted, int(risky.sum())))
    while (erratic := _erratic(standard, axes)).any() and (risky & ~erratic).any():
        risky &= ~erratic
        standard[:, erratic] = scales[erratic] = 0.0
        axes = _leading_axes(standard, component_count(wanted, int(risky.sum())))
    # An axis has no sign of its own. One fixed direction gives it the same sign for as long as it points the same way:
    # the assets count for less the later their names come in the alphabet, so the order of the columns has no effect.
    direction = count - np.argsort(np.argsort(assets))
    axes *= np.where(direction @ axes < 0, -1.0, 1.0)
    axes *= np.linalg.norm(axes * deviations[:, None], axis=0) / risky.sum() ** 0.5
    return Components(means, axes * scales[:, None]), standard @ axes


def _erratic(standard: Floats, axes: Floats) -> NDArray[np.bool_]:
    """Mark the assets that shape the components although they move in few rows, or between few values.

    Stale prices, a lone crash and cent ticks do that. A polynomial of such a factor is fitted at a few points, and is
    wild between them, where a worst case may go. A crash that several assets share is the market's, and may stay.
    Assets that stand still in most rows may not, as when two funds are marked on the same days.
    """
    shaping = np.vecdot(axes, axes) > _SHAPING_SHARE
    columns = standard[:, shaping]
    squares = np.square(columns)
    skewness, products = np.vecdot(squares.T, columns.T) / len(columns), squares.T @ squares / len(columns)
    kurtosis = products.diagonal()
    shares_its_jumps = (products > _SHARED_JUMPS * np.sqrt(np.outer(kurtosis, kurtosis))).sum(axis=0) > 1
    only_jumps = kurtosis > _MOST_KURTOSIS
    if (shared := only_jumps & shares_its_jumps).any():
        only_jumps[shared] = _median_deviation(columns[:, shared]) < _STILL
    has_few_values = kurtosis - skewness**2 - 1 < _LEAST_SPREAD
    erratic = np.zeros(len(shaping), dtype=bool)
    erratic[shaping] = only_jumps | has_few_values
    return erratic


def _median_deviation(columns: Floats) -> Floats:
    """Return each column's median distance from its median."""
    distances: Floats = np.median(np.abs(columns - np.median(columns, axis=0)), axis=0)
    return distances


def _leading_axes(standard: Floats, wanted: int) -> Floats:
    """Return the first eigenvectors of the assets' correlation matrix, as asset x component.

    With more assets than rows, they come from the smaller matrix of the rows' products.
    """
    wide = len(standard) < standard.shape[1]
    variances, vectors = _largest_eigenpairs(standard.T if wide else standard, wanted)
    kept = np.flatnonzero(variances > _EMPTY * variances[-1])[::-1]
    axes: Floats = standard.T @ vectors[:, kept] / np.sqrt(variances[kept]) if wide else vectors[:, kept]
    return axes


def _largest_eigenpairs(root: Floats, wanted: int) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues of root' root in rising order, and their eigenvectors as columns."""
    side = root.shape[1]
    if side >= _ITERATE_FROM * wanted:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        product = LinearOperator((side, side), lambda vector: root @ vector @ root, dtype=float)
        with suppress(ArpackError):
            variances, vectors = eigsh(product, wanted, v0=np.random.default_rng(0).standard_normal(side))
            return variances, vectors
    variances, vectors = eigh(root.T @ root, subset_by_index=(max(side - wanted, 0), side - 1), check_finite=False)
    return variances, vectors
