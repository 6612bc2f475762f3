"""Fit the returns to their factors: the regression, its shrinkage, today's volatility and the residuals, in order."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.covariance import residual_covariance
from drsr_backtest.fit.return_map import ReturnMap, fit_returns
from drsr_backtest.fit.rows import Rows
from drsr_backtest.fit.sample_moments import SampleMoments, sample_moments
from drsr_backtest.fit.shock import has_residuals
from drsr_backtest.fit.shrinkage import shrunk
from drsr_backtest.fit.volatility import at_current_volatility
from drsr_backtest.optimize.model.polynomials import monomials
from drsr_backtest.optimize.model.residuals import ResidualCovariance


@dataclass(frozen=True, eq=False)
class ReturnModel:
    """The assets' returns as polynomials of some random variables.

    Attributes:
        rows: the returns and factors that the polynomials were fitted on.
        names: the names of the variables.
        variables: the rows of the variables, at today's volatility if that was asked for.
        coefficients: asset x monomial up to `degree`.
        design: row x monomial of the variables, up to `degree`.
        residuals: the covariance of what the polynomials leave out; None where the model has no such shock.
        r_squared: the share of variance that the polynomials explain, averaged over the assets.
    """

    rows: Rows
    names: tuple[str, ...]
    variables: SampleMoments
    degree: int
    coefficients: Floats
    design: Floats
    residuals: ResidualCovariance | None = None
    r_squared: float | None = None

    @property
    def means(self) -> Floats:
        """Each asset's mean return over the rows of the variables."""
        means: Floats = self.coefficients @ self.design.mean(axis=0)
        return means

    def at(self, variables: Floats) -> Floats:
        """Return the assets' fitted returns at one point of the variables, or at each row of them."""
        fitted: Floats = monomials(variables, self.degree) @ self.coefficients.T
        return fitted

    def shifted(self, change: Floats) -> Self:
        """Return a copy with `change` added to each asset's return."""
        return replace(self, coefficients=np.column_stack([self.coefficients[:, 0] + change, self.coefficients[:, 1:]]))


def fit_return_model(
    rows: Rows,
    degree: int,
    ridge: float,
    *,
    shrinkage: bool = False,
    half_life: float | None = None,
    residual_risk: bool | str = False,
) -> ReturnModel:
    """Fit the returns as polynomials of their factors. A `half_life`, in rows, rescales the factors and residuals."""
    factors, fit = _least_squares(rows, degree, ridge)
    if shrinkage:
        fit = shrunk(fit, rows, degree)
    design, residuals = fit.design, None
    if half_life is not None:
        factors = sample_moments(at_current_volatility(rows.factors, half_life), rows.factor_names, "factor")
        design = monomials(factors.points, degree)
    if residual_risk and has_residuals(fit):
        residuals = residual_covariance(residual_risk, fit, rows, half_life)
    return ReturnModel(
        rows, rows.factor_names, factors, degree, fit.coefficients, design, residuals, fit.mean_r_squared
    )


def betas(rows: Rows) -> Floats:
    """Return each asset's slopes in one linear regression on all the factors, as asset x factor."""
    return _least_squares(rows, 1, 0.0)[1].coefficients[:, 1:]


def _least_squares(rows: Rows, degree: int, ridge: float) -> tuple[SampleMoments, ReturnMap]:
    """Return the factors' moments and the regression on them. Strategies that share the rows share the result."""
    if (degree, ridge) not in rows.fits:
        rows.fits[degree, ridge] = (
            sample_moments(rows.factors, rows.factor_names, "factor"),
            fit_returns(rows.factors, rows.returns, rows.factor_names, degree, ridge),
        )
    return rows.fits[degree, ridge]
