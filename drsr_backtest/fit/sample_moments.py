"""Compute the mean and covariance of one window, and find the columns that are constant or duplicate others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import UnsolvableError

# A column is constant if its deviation is below this share of its mean: what is left is rounding.
_CONSTANT = 1e-12
# A column duplicates others if they leave less than this share of its deviation unexplained.
_DUPLICATED = 1e-5
# An asset whose returns deviate by less is cash: the ratios of its prices differ only by rounding.
RISKLESS = 1e-10


class SampleMoments(NamedTuple):
    """The rows of some random variables, with their mean and covariance. Variances divide by N - 1.

    Attributes:
        points: row x variable.
        deviations: each variable's standard deviation.
        offsets: the rows less their mean.
        whitener: a matrix such that `offsets @ whitener` has the identity as its covariance.
    """

    points: Floats
    mean: Floats
    deviations: Floats
    offsets: Floats
    whitener: Floats


def sample_moments(points: Floats, names: Sequence[str], noun: str) -> SampleMoments:
    """Compute the moments of the rows of `points`. `noun` is "factor" or "asset", which is what errors call a column.

    Raises:
        UnsolvableError: a column is constant, or a combination of others.
    """
    mean, offsets, covariance = _first_moments(points)
    deviations = np.sqrt(covariance.diagonal())
    constant = deviations <= _CONSTANT * np.abs(mean)
    if np.count_nonzero(constant):
        raise UnsolvableError(
            f"The {noun} {names[int(constant.argmax())]!r} is constant over the window. Leave it out."
        )
    root, duplicate = _cholesky(covariance)
    if duplicate is not None:
        raise _duplicate(offsets / deviations, duplicate, names, noun)
    return SampleMoments(points, mean, deviations, offsets, dtrtri(root)[0])


def independent_assets(returns: Floats) -> tuple[Indices, Floats]:
    """Find the columns that are neither cash nor a combination of earlier ones.

    The second result writes every column as a linear function of those: asset x (the constant, then each of them).
    """
    mean, _, covariance = _first_moments(returns)
    deviations = np.sqrt(covariance.diagonal())
    kept = np.flatnonzero(deviations > RISKLESS)
    while len(kept) and (duplicate := _cholesky(covariance[np.ix_(kept, kept)])[1]) is not None:
        kept = np.delete(kept, duplicate)
    if len(kept) == len(mean):
        return kept, np.eye(len(kept), len(kept) + 1, 1)
    slopes = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[kept]).T
    slopes[np.abs(slopes) * deviations[kept] <= _DUPLICATED * deviations[:, None] + RISKLESS] = 0.0
    slopes[kept] = np.eye(len(kept))
    return kept, np.column_stack([mean - slopes @ mean[kept], slopes])


def _first_moments(points: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the mean, the rows less the mean, and the covariance."""
    rows = len(points)
    mean = np.full(rows, 1 / rows) @ points
    offsets = points - mean
    return mean, offsets, offsets.T @ offsets / (rows - 1)


def _cholesky(covariance: Floats) -> tuple[Floats, int | None]:
    """Return the upper Cholesky factor, and the first column that duplicates earlier ones, if any does."""
    root, failed_at = dpotrf(covariance)
    weak = root.diagonal() < _DUPLICATED * np.sqrt(covariance.diagonal())
    if failed_at:
        weak[failed_at - 1] = True
    return root, int(weak.argmax()) if np.count_nonzero(weak) else None


def _duplicate(standard: Floats, column: int, names: Sequence[str], noun: str) -> UnsolvableError:
    """Build the error that names a column and the earlier ones that it duplicates."""
    shares = np.abs(np.linalg.lstsq(standard[:, :column], standard[:, column])[0])
    others = [repr(names[index]) for index in np.flatnonzero(shares > 1e-3 * shares.max()).tolist()]
    what = others[0] if len(others) == 1 else f"a combination of {', '.join(others[:8])}"
    return UnsolvableError(f"The {noun} {names[column]!r} duplicates {what} over the window. Leave one of them out.")
