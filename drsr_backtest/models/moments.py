"""The paper's risk model: returns are polynomials of factors, whose moments are only known to lie within bounds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.fit.ambiguity import AmbiguityEstimator, Observations
from drsr_backtest.fit.return_model import ReturnModel
from drsr_backtest.fit.shock import returns_with_shock
from drsr_backtest.fit.support import SupportEstimator
from drsr_backtest.market.sample import RunInfo, Sample
from drsr_backtest.models.cash import fitted_with_cash
from drsr_backtest.models.factor_fit import FactorFit
from drsr_backtest.models.protocol import Estimator, GeneratorSource, Minimum, Scenarios
from drsr_backtest.models.shortfall import Shortfall
from drsr_backtest.models.worst_case import GivenPortfolio
from drsr_backtest.optimize.hierarchy import solve_model
from drsr_backtest.optimize.model.model import Model, check_size
from drsr_backtest.optimize.model.polynomials import monomials
from drsr_backtest.optimize.model.portfolios import Portfolios, simplex
from drsr_backtest.optimize.solution import WorstCase


@dataclass(frozen=True, eq=False, kw_only=True)
class MomentEstimator(Estimator):
    """The settings of a moment program, whether its variables are factors or the returns themselves."""

    shortfall: Shortfall
    bounds: AmbiguityEstimator
    support: SupportEstimator
    moment_degree: int
    max_order: int | None
    tolerance: float | None

    @property
    def risk_name(self) -> str:
        return f"worst-case {super().risk_name}"

    def check_size(self, variables: int, degree: int) -> None:
        """Raise InputError if a program in this many variables is too large, or `max_order` is too low for it."""
        check_size(variables, degree, len(self.shortfall.loss.slopes))
        if (self.max_order or degree) < (degree + 1) // 2:
            raise InputError(f"max_order is too low: degree {degree} starts at order {(degree + 1) // 2}. Raise it.")

    def program(self, assets: tuple[str, ...], returns: ReturnModel, rng: GeneratorSource) -> Model:
        """Estimate the support and the moment bounds, and return the moment program.

        Its portfolios are all the long-only ones. `MomentModel.minimise` replaces them by those within the limits.
        """
        points, coefficients, shock = returns.variables.points, returns.coefficients, returns.residuals is not None
        design = returns.design if self.moment_degree == returns.degree else monomials(points, self.moment_degree)
        seen = Observations(returns.variables, self.moment_degree, design[:, 1:], returns.rows.periods, shock, rng)
        if shock:
            coefficients = returns_with_shock(coefficients, len(returns.names), returns.degree)
            points = np.column_stack([points, np.zeros(len(points))])
        return Model(
            assets=assets,
            degree=returns.degree,
            returns=coefficients,
            support=self.support.estimate(returns.variables, shock),
            moments=self.bounds.estimate(seen),
            loss=self.shortfall.loss,
            level=self.shortfall.level,
            portfolios=simplex(len(assets)),
            residuals=returns.residuals,
            sample=points,
            identity=not returns.rows.factor_names,
        )


class MomentModel:
    """A risk model whose risk is the value of a moment program. A subclass says how the program is estimated."""

    estimator: MomentEstimator
    returns: ReturnModel
    program: Model

    def portfolio(self, weights: Floats) -> GivenPortfolio:
        """Return given weights under this model, which have a worst case as well as a risk."""
        settings = self.estimator
        return GivenPortfolio(self.program, weights, settings.solver, settings.max_order, settings.tolerance)

    def risk(self, weights: Floats) -> float:
        """Return a verified bound above the worst-case shortfall risk of the weights."""
        return self.portfolio(weights).solution.risk

    def minimise(self, portfolios: Portfolios) -> Minimum:
        """Solve the moment program over these portfolios."""
        settings, program, rows = self.estimator, self.program, self.returns.rows.returns
        if portfolios is not program.portfolios:
            program = replace(program, portfolios=portfolios)
        solution = solve_model(program, settings.solver, settings.max_order, tolerance=settings.tolerance)
        weights = np.fromiter(solution.weights.values(), float)
        scenarios = None if solution.worst_case is None else self._scenarios(weights, solution.worst_case)
        outcomes = [rows @ weights, *([scenarios.portfolio_returns] if scenarios else []), rows]
        return Minimum(
            weights,
            solution.risk,
            solution.lower_bound,
            solution.status,
            notices=(*settings.shortfall.notices_for(solution.risk, *outcomes), *solution.notices),
            promise=settings.shortfall.promise(settings.rows.relative),
            r_squared=self.returns.r_squared,
            scenarios=scenarios,
            solution=solution,
        )

    def _scenarios(self, weights: Floats, case: WorstCase) -> Scenarios:
        """Return the worst case as a run records it."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class FactorMomentEstimator(MomentEstimator):
    """The settings of DRSR's risk model."""

    fit: FactorFit

    @property
    def shrinks_means(self) -> bool:
        return self.fit.shrinkage

    def check(self, run: RunInfo) -> None:
        factors = self.rows.factor_count(run)
        self.check_size(factors + bool(self.fit.residual_risk), max(self.fit.degree, self.moment_degree))
        self.fit.check(factors, run.window)
        super().check(run)

    def estimate(self, sample: Sample, rng: GeneratorSource) -> "FactorMomentModel":
        return FactorMomentModel(self, sample, sample.assets, self.fit.fit(self.rows.rows(sample), sample), rng)


@dataclass(frozen=True, eq=False)
class FactorMomentModel(MomentModel):
    """DRSR's risk model of one window. `returns` holds the fitted polynomials and any residuals."""

    estimator: FactorMomentEstimator
    sample: Sample
    assets: tuple[str, ...]
    returns: ReturnModel
    rng: GeneratorSource

    @cached_property
    def program(self) -> Model:  # type: ignore[override]
        """The moment program. Any random bounds are drawn once, when it is first needed."""
        return self.estimator.program(self.assets, self.returns, self.rng)

    @property
    def means(self) -> Floats:
        return self.returns.means

    def shifted(self, change: Floats) -> Self:
        return replace(self, returns=self.returns.shifted(change))

    def with_cash(self, names: tuple[str, ...]) -> Self:
        cash = self.estimator.rows.cash(self.sample, len(names))
        returns = fitted_with_cash(self.returns, cash, self.estimator.fit, self.sample)
        return replace(self, assets=self.assets + names, returns=returns)

    def _scenarios(self, weights: Floats, case: WorstCase) -> Scenarios:
        program, names = self.program, self.returns.names
        earned = monomials(case.points, program.degree) @ (weights @ program.returns)
        if program.residuals is None:
            return Scenarios(names, case.probabilities, earned, case.points)
        shocks = case.points[:, -1]
        earned += program.residuals.exposure(weights) * shocks
        return Scenarios(names, case.probabilities, earned, case.points[:, :-1], shocks)
