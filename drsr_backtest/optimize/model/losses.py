"""Convex, increasing, piecewise-linear loss functions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import exp, expm1, log

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.optimize import tolerances


@dataclass(frozen=True, eq=False)
class Loss:
    """The loss l(z) = max over j of slopes[j] z + intercepts[j]. Slopes rise; each piece is largest somewhere."""

    slopes: Floats
    intercepts: Floats

    def __call__(self, z: Floats) -> Floats:
        values: Floats = (np.multiply.outer(z, self.slopes) + self.intercepts).max(axis=-1)
        return values

    @cached_property
    def kinks(self) -> Floats:
        """The values of z at which each piece meets the next."""
        return -np.diff(self.intercepts) / np.diff(self.slopes)

    @property
    def floor(self) -> float:
        """The least value that the loss comes near."""
        return float(self.intercepts[0]) if self.slopes[0] == 0 else -np.inf

    def crossing(self, level: float) -> tuple[float, float]:
        """Return the z at which the loss equals a level above its floor, and the slope just to the right of it."""
        pieces = zip(self.slopes.tolist(), self.intercepts.tolist(), strict=True)
        z, slope = min(((level - intercept) / slope, -slope) for slope, intercept in pieces if slope > 0)
        return z, -slope

    def check_level(self, level: float) -> None:
        """Refuse a level for which no amount of cash is enough."""
        if level <= self.floor:
            raise InputError(
                f"The loss cannot reach the level: it never falls below {self.floor:g}, and the level is {level:g}. "
                f"Set a level above {self.floor:g}."
            )

    def shortfall_risk(self, returns: Floats, level: float) -> float:
        """Return the least t with mean l(-returns - t) <= level. Newton's steps from below reach it exactly."""
        risk = -float(returns.mean()) - self.crossing(level)[0]
        while True:
            pieces = self.kinks.searchsorted(-returns - risk)
            slopes = self.slopes[pieces]
            step = float((self.intercepts[pieces].sum() - slopes @ returns - level * len(returns)) / slopes.sum())
            if not step > risk:
                return risk
            risk = step


def piecewise(slopes: Sequence[float], intercepts: Sequence[float]) -> Loss:
    """Check these pieces, drop those that are nowhere the largest, and make the loss."""
    if len(slopes) != len(intercepts) or not slopes:
        raise InputError(
            f"The loss has {len(slopes)} slopes and {len(intercepts)} intercepts. Give one of each for every piece."
        )
    if min(slopes) < 0:
        raise InputError(f"The loss is decreasing where its slope is {min(slopes):g}. Make every slope 0 or more.")
    if max(slopes) == 0:
        raise InputError("The loss is constant, so it cannot tell portfolios apart. Give it a positive slope.")
    kept: list[tuple[float, float]] = []
    for slope, intercept in dict(sorted(zip(slopes, intercepts, strict=True))).items():
        while len(kept) > 1:
            (a0, b0), (a1, b1) = kept[-2:]
            if (b0 - b1) * (slope - a1) < (b1 - intercept) * (a1 - a0):
                break
            kept.pop()
        kept.append((slope, intercept))
    if len(kept) > tolerances.MAX_PIECES:
        raise InputError(
            f"The loss has {len(kept):,} pieces, and the limit is {tolerances.MAX_PIECES:,}. Use fewer pieces."
        )
    columns = np.array(kept, dtype=float).T.copy()
    return Loss(columns[0], columns[1])


def exponential(rate: float, span: float, pieces: int) -> Loss:
    """Make a loss from the tangents of (exp(rate z) - 1) / rate at evenly spaced z from -span to span."""
    points = np.linspace(-span, span, pieces)
    slopes = np.exp(rate * points)
    return Loss(slopes, np.expm1(rate * points) / rate - slopes * points)


def exponential_error(rate: float, span: float, pieces: int) -> float:
    """Return the most by which the tangents understate a loss z between -span and span, in units of z.

    The tangents at z + error are at least the exponential at z, so the risk is understated by no more than this
    while every shortfall lies in that range. It is the largest horizontal distance, which is found at a kink.
    """
    step = 2 * rate * span / (pieces - 1)
    kink = step * exp(step) / expm1(step) - 1
    return (kink - log(1 + kink)) / rate
