"""The compact set in which the variables lie, as polynomial inequalities g >= 0."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, add_up
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.model.polynomials import (
    gradients,
    monomial_count,
    monomials,
    products,
    quadratic,
    substitute,
)

_NEWTON_STEPS = 30


class Inequality(NamedTuple):
    """A polynomial that is at least zero on the support."""

    degree: int
    coefficients: Floats


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The support (f - center)' precision (f - center) <= 1. It lies within `center` plus or minus `reach`."""

    center: Floats
    reach: Floats
    precision: Floats

    @staticmethod
    def of(center: Floats, shape: Floats, radius: float) -> "Ellipsoid":
        """Make the ellipsoid (f - center)' shape^-1 (f - center) <= radius^2."""
        deviations = np.sqrt(shape.diagonal())
        reach = radius * deviations
        return Ellipsoid(
            center, reach, np.linalg.inv(shape / np.outer(deviations, deviations)) / np.outer(reach, reach)
        )

    @cached_property
    def shape(self) -> Floats:
        """The inverse of `precision`. `pull_inside` finds the nearest point in the metric of this covariance."""
        return np.linalg.inv(self.precision)

    @cached_property
    def form(self) -> Floats:
        """The matrix G of the inequality (1, f)' G (1, f) >= 0."""
        pull = self.precision @ self.center
        form = np.empty((len(pull) + 1, len(pull) + 1))
        form[0, 0] = 1.0 - pull @ self.center
        form[0, 1:] = form[1:, 0] = pull
        form[1:, 1:] = -self.precision
        return form

    @cached_property
    def inequalities(self) -> list[Inequality]:
        """The quadratic inequality that defines the ellipsoid, as a list of one."""
        return [Inequality(2, quadratic(self.form))]

    def rescaled(self, origin: Floats, scale: Floats) -> "Ellipsoid":
        """Write the ellipsoid in the variables u, where f = origin + scale u."""
        return Ellipsoid((self.center - origin) / scale, self.reach / scale, self.precision * scale * scale[:, None])

    def margins(self, points: Floats) -> Floats:
        """Return the inequality's value at each point. It is negative outside the ellipsoid."""
        offsets = points - self.center
        margins: Floats = 1.0 - np.vecdot(offsets @ self.precision, offsets)
        return margins

    def farthest(self) -> float:
        """Return a bound above the distance of any point from zero."""
        return float(np.linalg.norm(self.center) + np.linalg.eigvalsh(self.precision)[0] ** -0.5)

    def pull_inside(self, points: Floats) -> Floats:
        """Move the points that lie outside to the boundary."""
        distances: Floats = np.sqrt(np.maximum(1.0 - self.margins(points), 1.0))
        return self.center + (points - self.center) / distances[:, None]


@dataclass(frozen=True, eq=False)
class Box:
    """The support |f - center| <= reach in each variable, within which the inequalities `cuts` must also hold."""

    center: Floats
    reach: Floats
    cuts: tuple[Inequality, ...] = ()

    @staticmethod
    def of(lower: Floats, upper: Floats, cuts: tuple[Inequality, ...] = ()) -> "Box":
        """Make the box between two corners."""
        return Box((lower + upper) / 2, (upper - lower) / 2, cuts)

    @cached_property
    def shape(self) -> Floats:
        """The shape of the largest ellipsoid in the box."""
        return np.diag(self.reach**2)

    @cached_property
    def inequalities(self) -> list[Inequality]:
        """The defining inequalities: a quadratic for each variable, which bounds all its moments, then the cuts."""
        count = len(self.center)
        sides = np.zeros((count, monomial_count(count, 2)))
        each, weights = np.arange(count), self.reach**-2.0
        sides[:, 0] = 1.0 - self.center**2 * weights
        sides[each, each + 1] = 2 * self.center * weights
        sides[each, products(count, 1, 1).diagonal()[1:]] = -weights
        return [*(Inequality(2, side) for side in sides), *self.cuts]

    def face_products(self, degree: int) -> list[Inequality]:
        """Return each product of `degree` different faces. They cut nothing off, but tighten the relaxations."""
        count = len(self.center)
        offsets = np.column_stack([-self.center, np.eye(count)]) / self.reach[:, None]
        faces = np.eye(1, count + 1) + np.concatenate([offsets, -offsets])
        found = []
        for chosen in combinations(faces, degree):
            product: Floats = np.ones(1)
            for done, face in enumerate(chosen):
                product = add_up(products(count, done, 1).ravel(), np.outer(product, face).ravel(), 0)
            found.append(Inequality(degree, product / np.abs(product).max()))
        return found

    def rescaled(self, origin: Floats, scale: Floats) -> "Box":
        """Write the box and its cuts in the variables u, where f = origin + scale u."""
        return Box((self.center - origin) / scale, self.reach / scale, rescale_all(self.cuts, origin, scale))

    def margins(self, points: Floats) -> Floats:
        """Return the least of the inequalities' values at each point. It is negative outside the support."""
        least: Floats = 1.0 - (((points - self.center) / self.reach) ** 2).max(axis=1)
        for cut in self.cuts:
            least = np.minimum(least, monomials(points, cut.degree) @ cut.coefficients)
        return least

    def farthest(self) -> float:
        """Return a bound above the distance of any point from zero."""
        return float(np.linalg.norm(np.abs(self.center) + self.reach))

    def pull_inside(self, points: Floats) -> Floats:
        """Move outside points towards the boundary, by Newton's steps on the cuts. Far ones may not get there."""
        points = np.clip(points, self.center - self.reach, self.center + self.reach)
        for _ in range(_NEWTON_STEPS if self.cuts else 0):
            values = np.stack([monomials(points, cut.degree) @ cut.coefficients for cut in self.cuts], axis=1)
            if values.min() >= -tolerances.INSIDE:
                break
            slopes = np.stack([gradients(points, cut.degree) @ cut.coefficients for cut in self.cuts], axis=1)
            steps = np.linalg.pinv(slopes * (values < 0)[:, :, None]) @ np.minimum(values, 0.0)[:, :, None]
            points = np.clip(points - steps[:, :, 0], self.center - self.reach, self.center + self.reach)
        return points


Support = Ellipsoid | Box


def rescale_all(inequalities: tuple[Inequality, ...], origin: Floats, scale: Floats) -> tuple[Inequality, ...]:
    """Write the inequalities in u, where f = origin + scale u, each with a largest coefficient of 1."""
    changed = [substitute(coefficients, origin, scale, degree) for degree, coefficients in inequalities]
    return tuple(
        Inequality(old.degree, new / np.abs(new).max()) for old, new in zip(inequalities, changed, strict=True)
    )
