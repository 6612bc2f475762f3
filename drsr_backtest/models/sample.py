"""SAA's risk model: the window's rows are equally likely, as they were or as polynomials of the factors fit them."""

from dataclasses import dataclass, replace
from typing import Self

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.return_model import ReturnModel
from drsr_backtest.fit.rows import Rows
from drsr_backtest.market.sample import RunInfo, Sample
from drsr_backtest.models.cash import fitted_with_cash, rows_with_cash
from drsr_backtest.models.factor_fit import FactorFit
from drsr_backtest.models.protocol import Estimator, GeneratorSource, Minimum
from drsr_backtest.models.shortfall import Shortfall
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.optimize.sample_average import as_product, solve_sample


@dataclass(frozen=True, eq=False, kw_only=True)
class SampleEstimator(Estimator):
    """The settings of SAA's risk model. Without a `fit`, the rows count as they were."""

    shortfall: Shortfall
    fit: FactorFit | None

    def check(self, run: RunInfo) -> None:
        if self.fit is not None:
            self.fit.check(self.rows.factor_count(run), run.window)
        super().check(run)

    def estimate(self, sample: Sample, rng: GeneratorSource) -> "SampleModel":
        rows = self.rows.rows(sample)
        return SampleModel(self, sample, sample.assets, rows if self.fit is None else self.fit.fit(rows, sample))


@dataclass(frozen=True, eq=False)
class SampleModel:
    """SAA's risk model of one window. `returns` holds the rows, or the polynomials that were fitted to them."""

    estimator: SampleEstimator
    sample: Sample
    assets: tuple[str, ...]
    returns: Rows | ReturnModel

    @property
    def means(self) -> Floats:
        return self.returns.means

    def shifted(self, change: Floats) -> Self:
        return replace(self, returns=self.returns.shifted(change))

    def with_cash(self, names: tuple[str, ...]) -> Self:
        returns, cash = self.returns, self.estimator.rows.cash(self.sample, len(names))
        if isinstance(returns, Rows):
            returns = rows_with_cash(returns, cash)
        elif self.estimator.fit is not None:
            returns = fitted_with_cash(returns, cash, self.estimator.fit, self.sample)
        return replace(self, assets=self.assets + names, returns=returns)

    def risk(self, weights: Floats) -> float:
        shortfall = self.estimator.shortfall
        return shortfall.loss.shortfall_risk(self._outcomes() @ weights, shortfall.level)

    def minimise(self, portfolios: Portfolios) -> Minimum:
        settings, shortfall, returns = self.estimator, self.estimator.shortfall, self.returns
        if isinstance(returns, Rows):
            rows, (design, coefficients), r_squared = returns.returns, as_product(returns.returns), None
        else:
            rows, design, coefficients = returns.rows.returns, returns.design, returns.coefficients
            r_squared = returns.r_squared
        optimum = solve_sample(design, coefficients, shortfall.loss, shortfall.level, portfolios, settings.solver)
        return Minimum(
            optimum.weights,
            optimum.risk,
            optimum.lower_bound,
            optimum.status,
            notices=shortfall.notices_for(optimum.risk, rows @ optimum.weights, rows),
            promise=shortfall.promise(settings.rows.relative),
            r_squared=r_squared,
            slopes=optimum.reduced_costs,
        )

    def _outcomes(self) -> Floats:
        """Return the equally likely returns, as row x asset."""
        returns = self.returns
        return returns.returns if isinstance(returns, Rows) else returns.design @ returns.coefficients.T
