"""Minimum variance's risk model: a shrunk covariance matrix. Its risk is the standard deviation of the return."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.covariance import active_ledoit_wolf, correlated, ledoit_wolf
from drsr_backtest.fit.rows import Rows
from drsr_backtest.fit.sample_moments import RISKLESS
from drsr_backtest.fit.volatility import at_current_volatility
from drsr_backtest.market.sample import Sample
from drsr_backtest.models.cash import last_assets_appended, riskless_appended, rows_with_cash
from drsr_backtest.models.protocol import Estimator, GeneratorSource, Minimum
from drsr_backtest.optimize.min_variance import solve_min_variance
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.optimize.model.residuals import ResidualCovariance


@dataclass(frozen=True, eq=False, kw_only=True)
class CovarianceEstimator(Estimator):
    """The settings of minimum variance's risk model.

    Attributes:
        half_life_years: unset for rows that are made from days, which are rescaled already.
    """

    states_risk: ClassVar[bool] = False

    half_life_years: float | None

    @property
    def risk_name(self) -> str:
        return "tracking error" if self.rows.relative else "volatility"

    def estimate(self, sample: Sample, rng: GeneratorSource) -> "CovarianceModel":
        means, covariance = self.moments(self.rows.rows(sample), sample)
        return CovarianceModel(self, sample, sample.assets, means, covariance)

    def moments(self, rows: Rows, sample: Sample) -> tuple[Floats, ResidualCovariance]:
        """Return the means and the shrunk covariance of some rows of a window."""
        returns = rows.returns
        if self.half_life_years is not None:
            returns = at_current_volatility(returns, self.half_life_years * sample.periods_per_year)
        means = returns.mean(axis=0)
        if not self.rows.daily_rows:
            return means, (active_ledoit_wolf if self.rows.relative else ledoit_wolf)(returns)
        offsets = returns - means
        return means, correlated(offsets * (offsets.std(axis=0) > RISKLESS), rows.observations)


@dataclass(frozen=True, eq=False)
class CovarianceModel:
    """Minimum variance's risk model of one window."""

    estimator: CovarianceEstimator
    sample: Sample
    assets: tuple[str, ...]
    means: Floats
    covariance: ResidualCovariance

    def shifted(self, change: Floats) -> Self:
        return replace(self, means=self.means + change)

    def with_cash(self, names: tuple[str, ...]) -> Self:
        settings, count = self.estimator, len(names)
        cash = settings.rows.cash(self.sample, count)
        if not cash.any():
            means, covariance = cash.mean(axis=0), riskless_appended(self.covariance, count)
        else:
            means, joint = settings.moments(rows_with_cash(settings.rows.rows(self.sample), cash), self.sample)
            covariance = last_assets_appended(self.covariance, joint, count)
        means = np.append(self.means, means[-count:])
        return replace(self, assets=self.assets + names, means=means, covariance=covariance)

    def risk(self, weights: Floats) -> float:
        return self.covariance.exposure(weights)

    def minimise(self, portfolios: Portfolios) -> Minimum:
        optimum = solve_min_variance(self.covariance, portfolios, self.estimator.solver)
        return Minimum(optimum.weights, optimum.risk, optimum.lower_bound, optimum.status, slopes=optimum.reduced_costs)
