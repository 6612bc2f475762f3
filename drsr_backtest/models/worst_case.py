"""The worst-case risk of given weights.

A given portfolio is one asset: its polynomial is the weighted sum of the assets', and its residual deviation is that of
the weighted residuals. So its program does not grow with the positions, and the weights may have any sum.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError
from drsr_backtest.fit.sample_moments import RISKLESS
from drsr_backtest.optimize.hierarchy import solve_model
from drsr_backtest.optimize.model.losses import piecewise
from drsr_backtest.optimize.model.model import Model
from drsr_backtest.optimize.model.moment_sets import MomentSet
from drsr_backtest.optimize.model.polynomials import monomials
from drsr_backtest.optimize.model.portfolios import simplex
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.solution import Solution, WorstCase


@dataclass(frozen=True, eq=False)
class GivenPortfolio:
    """Given weights in a moment program, with the solver's settings. The program's limits play no part.

    A point is one row of the model's variables. The last one is the residual shock, if the model has residuals.
    """

    model: Model
    weights: Floats
    solver: str
    max_order: int | None
    tolerance: float | None

    @cached_property
    def solution(self) -> Solution:
        """The verified bounds on the risk."""
        return self._solve(self._as_one_asset)

    @property
    def worst_case(self) -> WorstCase:
        """A distribution that attains the risk, or the nearest that was found. If the return is fixed, one point."""
        if self._is_riskless:
            return WorstCase(self._rows.mean(axis=0, keepdims=True), np.ones(1))
        if self.solution.worst_case is None:
            raise SolveError(
                f"The risk is at most {self.solution.risk:.2%}, but no worst case was found to explain it. "
                "Lower the degree, raise max_order, or try another solver."
            )
        return self.solution.worst_case

    def worst_point(self) -> Floats:
        """Return the point of the support at which the portfolio's return is lowest.

        It is the worst case of the mean loss, where nothing is known of the moments.
        """
        if self._is_riskless:
            center: Floats = self.worst_case.points[0]
            return center
        unbounded = np.full(self.model.returns.shape[1] - 1, np.inf)
        moments = MomentSet(self.model.degree, -unbounded, unbounded)
        case = self._solve(replace(self._as_one_asset, moments=moments, loss=piecewise([1.0], [0.0]))).worst_case
        points = self._rows[self.model.support.margins(self._rows) >= 0]
        points = np.vstack([points, (case or self.worst_case).points])
        worst: Floats = points[self.returns(points).argmin()]
        return worst

    def asset_returns(self, points: Floats) -> Floats:
        """Return each asset's return at each point. Its residual is the expected one, given the portfolio's."""
        returns: Floats = monomials(points, self.model.degree) @ self.model.returns.T
        return returns + np.outer(points[:, -1], self.shock_loadings)

    def returns(self, points: Floats) -> Floats:
        """Return the portfolio's return at each point."""
        returns: Floats = monomials(points, self.model.degree) @ (self.weights @ self.model.returns)
        return returns + points[:, -1] * self.residual_deviation

    @cached_property
    def volatility(self) -> float:
        """The standard deviation of the portfolio's return in one period, over the rows of the model."""
        return float(np.hypot(self.returns(self._rows).std(), self.residual_deviation))

    @cached_property
    def residual_deviation(self) -> float:
        """The standard deviation of the part of the portfolio's return that the factors do not explain."""
        return 0.0 if self.model.residuals is None else self.model.residuals.exposure(self.weights)

    @cached_property
    def shock_loadings(self) -> Floats:
        """The derivative of `residual_deviation` in each weight."""
        residuals = self.model.residuals
        if residuals is None or not self.residual_deviation:
            return np.zeros(len(self.weights))
        return residuals.costs(residuals.root(self.weights) / self.residual_deviation)

    @cached_property
    def _as_one_asset(self) -> Model:
        residuals = self.model.residuals and ResidualCovariance(np.array([self.residual_deviation]))
        returns = (self.weights @ self.model.returns)[None]
        return replace(self.model, assets=("portfolio",), returns=returns, residuals=residuals, portfolios=simplex(1))

    @property
    def _rows(self) -> Floats:
        return self.model.support.center[None] if self.model.sample is None else self.model.sample

    @cached_property
    def _is_riskless(self) -> bool:
        return self.volatility <= RISKLESS

    def _solve(self, model: Model) -> Solution:
        """Solve a model at tight tolerances, as the points of a worst case are less accurate than its risk."""
        return solve_model(model, self.solver, self.max_order, tolerance=self.tolerance, careful=True)
