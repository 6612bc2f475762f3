"""Estimate the support of a window's factors or returns: the set that holds every outcome that the model allows."""

from abc import abstractmethod
from typing import Annotated

import numpy as np
from pydantic import Field

from drsr_backtest.arrays import greatest
from drsr_backtest.fit.sample_moments import SampleMoments
from drsr_backtest.optimize.model.supports import Box, Ellipsoid, Support
from drsr_backtest.validation import Schema


def covering_radius(sample: SampleMoments) -> float:
    """Return the least Mahalanobis radius that holds every observation."""
    white = sample.offsets @ sample.whitener
    return float(greatest(np.einsum("ij,ij->i", white, white)) ** 0.5)


def ellipsoid(sample: SampleMoments, radius: float | None, shock: bool = False) -> Ellipsoid:
    """Build the ellipsoid of the window's mean and covariance. Without a radius, it just holds every observation.

    With `shock` it gains a last variable of variance 1, and its squared radius rises by 1.
    """
    radius = radius or covering_radius(sample)
    center, deviations, precision = sample.mean, sample.deviations, sample.whitener @ sample.whitener.T
    if shock:
        radius, center, deviations = (radius**2 + 1) ** 0.5, np.append(center, 0.0), np.append(deviations, 1.0)
        inner, precision = precision, np.eye(len(center))
        precision[:-1, :-1] = inner
    return Ellipsoid(center, radius * deviations, precision / radius**2)


def box(sample: SampleMoments, shock: bool = False) -> Box:
    """Build the smallest box that holds every observation.

    With `shock` it gains a last variable, which reaches as many deviations as the most extreme observation.
    """
    lower, upper = sample.points.min(axis=0), sample.points.max(axis=0)
    if shock:
        reach = max(float(np.abs(sample.offsets / sample.deviations).max()), 1.0)
        lower, upper = np.append(lower, -reach), np.append(upper, reach)
    return Box.of(lower, upper)


class SupportEstimator(Schema):
    """The base of the shapes of support. A subclass's fields are the keys of its `support` table."""

    kind: str

    @abstractmethod
    def estimate(self, sample: SampleMoments, shock: bool) -> Support:
        """Estimate the support of a window, with room for the residual shock if asked."""


class EllipsoidSupport(SupportEstimator):
    """The ellipsoid of the window's mean and covariance. By default its radius holds every row."""

    radius: Annotated[float, Field(gt=0)] | None = None

    def estimate(self, sample: SampleMoments, shock: bool) -> Support:
        return ellipsoid(sample, self.radius, shock)


class BoxSupport(SupportEstimator):
    """The least box that holds every row."""

    def estimate(self, sample: SampleMoments, shock: bool) -> Support:
        return box(sample, shock)


SUPPORTS: dict[str, type[SupportEstimator]] = {"ellipsoid": EllipsoidSupport, "box": BoxSupport}
