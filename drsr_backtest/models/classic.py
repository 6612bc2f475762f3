"""Classic DRO's risk model: the moments of the assets' returns themselves are only known to lie within bounds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, UnsolvableError
from drsr_backtest.fit.ambiguity import DelageYe
from drsr_backtest.fit.return_model import ReturnModel
from drsr_backtest.fit.rows import Rows
from drsr_backtest.fit.sample_moments import independent_assets, sample_moments
from drsr_backtest.fit.support import EllipsoidSupport, covering_radius
from drsr_backtest.market.sample import RunInfo, Sample
from drsr_backtest.models.cash import rows_with_cash
from drsr_backtest.models.moments import MomentEstimator, MomentModel
from drsr_backtest.models.protocol import GeneratorSource, Scenarios
from drsr_backtest.optimize.model.model import Model
from drsr_backtest.optimize.model.polynomials import monomials
from drsr_backtest.optimize.model.portfolios import simplex
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.model.supports import Ellipsoid
from drsr_backtest.optimize.solution import WorstCase

# The program's matrices have a row for each asset, so it is refused above this many.
MAX_ASSETS = 100


@dataclass(frozen=True, eq=False, kw_only=True)
class AssetMomentEstimator(MomentEstimator):
    """The settings of classic DRO's risk model."""

    joins_cash: ClassVar[bool] = True

    def check(self, run: RunInfo) -> None:
        super().check(run)
        assets, rows = len(run.assets), run.window
        if assets > MAX_ASSETS:
            raise InputError(
                f"Classic DRO takes at most {MAX_ASSETS} assets, and this run has {assets}. "
                "Use fewer assets, or leave it out: DRSR has no such limit."
            )
        self.check_size(assets, self.moment_degree)
        if rows <= assets:
            raise InputError(
                f"The window of {rows} rows is too short for the covariance of {assets} assets. "
                f"Use a window above {assets}, or fewer assets."
            )

    def estimate(self, sample: Sample, rng: GeneratorSource) -> "AssetMomentModel":
        return AssetMomentModel(self, sample, sample.assets, self.rows.rows(sample), rng)


@dataclass(frozen=True, eq=False)
class AssetMomentModel(MomentModel):
    """Classic DRO's risk model of one window."""

    estimator: AssetMomentEstimator
    sample: Sample
    assets: tuple[str, ...]
    rows: Rows
    rng: GeneratorSource

    @cached_property
    def returns(self) -> ReturnModel:  # type: ignore[override]
        """Every asset as a linear function of the independent ones, as cash and twins leave a support no interior."""
        free, coefficients = independent_assets(self.rows.returns)
        if not len(free):
            raise UnsolvableError("Every asset's return is constant over the window. Add a risky asset.")
        names = tuple(self.assets[column] for column in free.tolist())
        variables = sample_moments(self.rows.returns.take(free, axis=1), names, "asset")
        return ReturnModel(self.rows, names, variables, 1, coefficients, monomials(variables.points, 1))

    @cached_property
    def program(self) -> Model:  # type: ignore[override]
        """The moment program. Any random bounds are drawn once, when it is first needed."""
        settings = self.estimator
        bounds, support = settings.bounds, settings.support
        if not (isinstance(bounds, DelageYe) and isinstance(support, EllipsoidSupport) and settings.moment_degree <= 2):
            return settings.program(self.assets, self.returns, self.rng)
        # This set and this support look alike in every direction. So a portfolio's return is exactly its mean plus its
        # deviation times one standardised variable, and the moment matrices need no row for each asset.
        values, mean = self.rows.returns, self.means
        rows = len(values)
        radius = (support.radius or covering_radius(self.returns.variables)) * (rows / (rows - 1)) ** 0.5
        return Model(
            assets=self.assets,
            degree=1,
            returns=np.column_stack([mean, np.zeros_like(mean)]),
            support=Ellipsoid.of(np.zeros(1), np.eye(1), radius),
            moments=bounds.around(np.zeros(1), np.eye(1), rows),
            loss=settings.shortfall.loss,
            level=settings.shortfall.level,
            portfolios=simplex(len(self.assets)),
            residuals=ResidualCovariance(np.zeros_like(mean), (values - mean) / rows**0.5),
        )

    @property
    def means(self) -> Floats:
        return self.rows.means

    def shifted(self, change: Floats) -> Self:
        return replace(self, rows=self.rows.shifted(change))

    def with_cash(self, names: tuple[str, ...]) -> Self:
        rows = rows_with_cash(self.rows, self.estimator.rows.cash(self.sample, len(names)))
        return replace(self, assets=self.assets + names, rows=rows)

    def _scenarios(self, weights: Floats, case: WorstCase) -> Scenarios:
        """Return the worst case in the returns of all the window's assets, whichever variables the program had."""
        points, residuals = monomials(case.points, 1) @ self.program.returns.T, self.program.residuals
        if residuals and (deviation := residuals.exposure(weights)):
            points += case.points * residuals.costs(residuals.root(weights) / deviation)
        assets = self.sample.assets
        return Scenarios(assets, case.probabilities, points @ weights, points[:, : len(assets)])
