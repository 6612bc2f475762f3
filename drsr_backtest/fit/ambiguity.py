"""Estimate the bounds on the moments from a window. The setting `bounds` chooses one of these estimators."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.sample_moments import SampleMoments
from drsr_backtest.fit.shock import moments_with_shock
from drsr_backtest.optimize.model.moment_sets import MomentSet, delage_ye
from drsr_backtest.optimize.model.polynomials import monomial_count
from drsr_backtest.validation import Schema


class Observations(NamedTuple):
    """One window of the random variables: factors, or the assets' returns.

    Attributes:
        sample: their rows, mean and covariance.
        degree: the highest degree of the moments to be bounded.
        monomials: observation x monomial up to `degree`, without the constant.
        periods: how many separate observations the rows stand for. Overlapping rows stand for fewer than their number.
        shock: whether the moment set must also cover the residual shock, as a last variable.
        rng: gives the window's generator. Calling it marks the decision as one that depends on the seed.
    """

    sample: SampleMoments
    degree: int
    monomials: Floats
    periods: int
    shock: bool
    rng: Callable[[], np.random.Generator]

    @property
    def overlap(self) -> float:
        """The number of rows for each separate observation."""
        return len(self.monomials) / self.periods

    def between(self, lower: Floats, upper: Floats) -> MomentSet:
        """Build the set in which the mean of each monomial lies between these bounds."""
        moments = MomentSet(self.degree, lower, upper)
        return moments_with_shock(moments, len(self.sample.mean)) if self.shock else moments


class AmbiguityEstimator(Schema):
    """The base of the ways to bound the moments. A subclass's fields are the keys of its `bounds` table."""

    kind: str

    @abstractmethod
    def estimate(self, observations: Observations) -> MomentSet:
        """Estimate the set of moments that the true distribution may have."""


def confidence_bounds(values: Floats, z: float) -> tuple[Floats, Floats]:
    """Return each column's mean less z standard errors, and its mean plus as many."""
    rows = len(values)
    means = values.sum(axis=0) / rows
    offsets = values - means
    margins = z * np.sqrt(np.vecdot(offsets.T, offsets.T) / ((rows - 1) * rows))
    return means - margins, means + margins


class Confidence(AmbiguityEstimator):
    """Each moment lies within `z` standard errors of its sample value."""

    z: Annotated[float, Field(ge=0)] = 1.0

    def estimate(self, observations: Observations) -> MomentSet:
        return observations.between(*confidence_bounds(observations.monomials, self.z * observations.overlap**0.5))


def split_bounds(values: Floats, splits: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Split the rows into random halves several times, and return each column's least and greatest mean in a half."""
    rows = len(values)
    half = (rows + 1) // 2
    first = np.stack([rng.permutation(rows) < half for _ in range(splits)])
    means = np.concatenate([first / half, ~first / (rows - half)]) @ values
    return means.min(axis=0), means.max(axis=0)


class Split(AmbiguityEstimator):
    """Each moment lies within the range of its values on the halves of `splits` random splits."""

    splits: Annotated[int, Field(ge=1, le=10_000)] = 3

    def estimate(self, observations: Observations) -> MomentSet:
        lower, upper = split_bounds(observations.monomials, self.splits, observations.rng())
        if observations.overlap > 1:  # Two random halves then share their days, and differ too little.
            means, widening = observations.monomials.mean(axis=0), observations.overlap**0.5
            lower, upper = means + widening * (lower - means), means + widening * (upper - means)
        return observations.between(lower, upper)


def bootstrap_bounds(
    values: Floats, coverage: float, block: float, draws: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return a percentile interval for each column's mean, from a stationary block bootstrap.

    An interval is widened where needed to hold the sample mean. `block` is the mean length of a block, in rows.
    """
    from arch.bootstrap import StationaryBootstrap

    rows = len(values)
    bootstrap = StationaryBootstrap(block, np.arange(rows), seed=rng)
    counts = np.stack([np.bincount(drawn[0], minlength=rows) for drawn, _ in bootstrap.bootstrap(draws)])
    lower, upper = np.quantile(counts @ values / rows, [(1 - coverage) / 2, (1 + coverage) / 2], axis=0)
    means = values.mean(axis=0)
    return np.minimum(lower, means), np.maximum(upper, means)


class Bootstrap(AmbiguityEstimator):
    """Each moment lies within a percentile interval of its resampled values."""

    coverage: Annotated[float, Field(gt=0, lt=1)] = 0.68  # as wide as one standard error, the default z
    block: Annotated[float, Field(ge=1)] | None = None
    draws: Annotated[int, Field(ge=20, le=100_000)] = 200

    def estimate(self, observations: Observations) -> MomentSet:
        block = (self.block or round(observations.periods ** (1 / 3))) * observations.overlap
        bounds = bootstrap_bounds(observations.monomials, self.coverage, block, self.draws, observations.rng())
        return observations.between(*bounds)


class DelageYe(AmbiguityEstimator):
    """In any direction, the mean and the variance lie within `z` standard errors of a normal sample's.

    The set says nothing of moments above the second, so any of those that are asked for get confidence bounds.
    """

    z: Annotated[float, Field(ge=0)] = 1.0

    def estimate(self, observations: Observations) -> MomentSet:
        sample, degree = observations.sample, max(observations.degree, 2)
        rows, factors = sample.points.shape
        count = factors + observations.shock
        mean, covariance = np.zeros(count), np.eye(count)
        mean[:factors], covariance[:factors, :factors] = sample.mean, sample.offsets.T @ sample.offsets / rows
        moments = self.around(mean, covariance, observations.periods, degree)
        if degree > 2:
            each = observations.between(*confidence_bounds(observations.monomials, self.z * observations.overlap**0.5))
            high = slice(monomial_count(count, 2) - 1, None)
            moments.lower[high], moments.upper[high] = each.lower[high], each.upper[high]
        return moments

    def around(self, mean: Floats, covariance: Floats, rows: int, degree: int = 2) -> MomentSet:
        """Build the set around a mean and a covariance that were estimated from this many rows."""
        cones = delage_ye(mean, covariance, self.z / rows**0.5, 1 + self.z * (2 / rows) ** 0.5, degree)
        free = np.full(monomial_count(len(mean), degree) - 1, np.inf)
        return MomentSet(degree, -free, free, tuple(cones))


ESTIMATORS: dict[str, type[AmbiguityEstimator]] = {
    "confidence": Confidence,
    "split": Split,
    "bootstrap": Bootstrap,
    "delage_ye": DelageYe,
}
