"""Wasserstein DRO's risk model: every distribution within a distance of the window's rows is possible."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import UnsolvableError
from drsr_backtest.market.sample import Sample
from drsr_backtest.models.protocol import Estimator, GeneratorSource, Minimum
from drsr_backtest.models.shortfall import Shortfall
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.min_variance import solve_min_variance
from drsr_backtest.optimize.minorant import Optimum
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.sample_average import as_product, solve_sample
from drsr_backtest.optimize.solution import WorstCase


@dataclass(frozen=True, eq=False, kw_only=True)
class WassersteinEstimator(Estimator):
    """The settings of Wasserstein DRO's risk model. Without a `radius`, each window has its own."""

    shortfall: Shortfall
    radius: float | None

    def estimate(self, sample: Sample, rng: GeneratorSource) -> "WassersteinModel":
        returns = self.rows.rows(sample).returns
        radius = float(returns.var(axis=0).mean() / len(returns)) ** 0.5 if self.radius is None else self.radius
        # The active return of an asset that is the benchmark is zero in every distribution.
        movable = np.asarray(returns.any(axis=0) | (not self.rows.relative))
        return WassersteinModel(self, sample, sample.assets, returns, radius, movable)


@dataclass(frozen=True, eq=False)
class WassersteinModel:
    """Wasserstein DRO's risk model of one window.

    Attributes:
        returns: row x asset, the centre of the ball.
        movable: for each asset, whether the ball can move its return.
    """

    estimator: WassersteinEstimator
    sample: Sample
    assets: tuple[str, ...]
    returns: Floats
    radius: float
    movable: NDArray[np.bool_]

    @cached_property
    def means(self) -> Floats:
        means: Floats = self.returns.mean(axis=0)
        return means

    def shifted(self, change: Floats) -> Self:
        return replace(self, returns=self.returns + change)

    def with_cash(self, names: tuple[str, ...]) -> Self:
        cash = self.estimator.rows.cash(self.sample, len(names))
        returns, movable = np.column_stack([self.returns, cash]), np.append(self.movable, cash.any(axis=0))
        return replace(self, assets=self.assets + names, returns=returns, movable=movable)

    def risk(self, weights: Floats) -> float:
        """Return the worst risk in the ball. It is infinite where the ball alone uses up the level."""
        loss = self.estimator.shortfall.loss
        level = self.estimator.shortfall.level - self._rate * float(np.linalg.norm(weights * self.movable))
        return loss.shortfall_risk(self.returns @ weights, level) if level > loss.floor else np.inf

    def minimise(self, portfolios: Portfolios) -> Minimum:
        settings, shortfall = self.estimator, self.estimator.shortfall
        self._check_radius(portfolios)
        design, coefficients = as_product(self.returns)
        radii = self.radius * self.movable
        optimum = solve_sample(
            design, coefficients, shortfall.loss, shortfall.level, portfolios, settings.solver, radii
        )
        return Minimum(
            optimum.weights,
            optimum.risk,
            optimum.lower_bound,
            optimum.status,
            # The ball adds to the risk even where the loss is straight, so the model is not risk-neutral.
            notices=shortfall.notices if self.radius else shortfall.notices_for(optimum.risk, self.returns),
            promise=shortfall.promise(settings.rows.relative),
            radius=self.radius,
            worst_case=self._worst_case(optimum),
            slopes=optimum.reduced_costs,
        )

    @property
    def _rate(self) -> float:
        """What the ball adds to the expected loss, for each unit of the weights' Euclidean norm."""
        return self.radius * float(self.estimator.shortfall.loss.slopes[-1])

    def _check_radius(self, portfolios: Portfolios) -> None:
        """Refuse a ball that alone uses up the level of a loss with a floor, so that no amount of cash is enough."""
        shortfall = self.estimator.shortfall
        room = shortfall.level - shortfall.loss.floor
        if self._rate * portfolios.leverage < room:
            return
        identity = ResidualCovariance(self.movable.astype(float))
        norm = solve_min_variance(identity, replace(portfolios, penalty=0.0, linear=None), self.estimator.solver).risk
        if self._rate * norm >= room:
            raise UnsolvableError(
                "The loss cannot reach the level: within this radius, every portfolio's expected loss can be held "
                "above it. Lower the radius, raise the level, or use a loss with no floor, such as the expectile."
            )

    def _worst_case(self, optimum: Optimum) -> WorstCase | None:
        """Move the rows on the loss's steepest piece against the weights. Without such rows no worst case exists."""
        weights, rows = optimum.weights, len(self.returns)
        shortfalls = -self.returns @ weights - optimum.risk
        # A row at the kink must stay, or other weights could do better under this distribution.
        last_kink = self.estimator.shortfall.loss.kinks.max(initial=-np.inf)
        steepest = shortfalls > last_kink + tolerances.GAP * shortfalls.std()
        exposed = weights * self.movable
        if self.radius and exposed.any() and not steepest.any():
            return None
        moves = steepest * (self.radius * rows / max(steepest.sum(), 1))
        direction = exposed / (np.linalg.norm(exposed) or 1.0)
        points = (self.returns - np.outer(moves, direction))[:, : len(self.sample.assets)]
        return WorstCase(points, np.full(rows, 1 / rows))
