"""Fit every asset's return as a polynomial of the factors, by least squares in one factorisation."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dorgqr, dtrtri

from drsr_backtest.arrays import Floats, least
from drsr_backtest.errors import UnsolvableError
from drsr_backtest.optimize.model.polynomials import monomials, terms

# A monomial is a combination of earlier ones if they leave less than this share of its length unexplained.
_COLLINEAR = 1e-9


class ReturnMap(NamedTuple):
    """The regression of every asset's return on the monomials of the factors, over one window.

    Attributes:
        design: observation x monomial of the factors, in their own units.
        coefficients: asset x monomial, for that design.
        r_squared: the share of each asset's variance that the fit explains.
        residuals: each asset's residual deviation, with divisor N minus `parameters`.
        parameters: the number of monomials, or their effective number after shrinkage.
        basis, inverse: Q and the inverse of R, where design = QR. Least squares gives inverse @ basis.T @ returns.
    """

    design: Floats
    coefficients: Floats
    r_squared: Floats
    residuals: Floats
    parameters: float
    basis: Floats
    inverse: Floats

    @property
    def mean_r_squared(self) -> float:
        """The share of variance that the fit explains, averaged over the assets."""
        return float(self.r_squared.sum()) / len(self.r_squared)

    def errors(self, returns: Floats) -> Floats:
        """Subtract the fitted values from the returns, and give the result as a new array of observation x asset."""
        fitted: Floats = self.design @ self.coefficients.T
        return np.subtract(returns, fitted, out=fitted)


@lru_cache(maxsize=16)
def _upper_triangle(side: int) -> Floats:
    return np.triu(np.ones((side, side)))


def fit_returns(factors: Floats, returns: Floats, names: Sequence[str], degree: int, ridge: float = 0.0) -> ReturnMap:
    """Regress `returns` (observation x asset) on the monomials of `factors` up to `degree`.

    `ridge` penalises the square of each coefficient times its monomial's variance, against the mean squared error.
    The constant is not penalised.

    Raises:
        UnsolvableError: a monomial is a combination of the others over these rows.
    """
    design = monomials(factors, degree)
    rows, count = design.shape
    lengths = np.sqrt(np.vecdot(design.T, design.T))
    lengths[lengths == 0] = 1.0
    scaled = design / lengths
    if ridge:
        scaled = np.concatenate([scaled, np.diag(np.sqrt(ridge * rows) * scaled.std(axis=0))[1:]])
    reflectors, scales, _, _ = dgeqrf(scaled)
    pivots = np.abs(reflectors.diagonal())
    if least(pivots) < _COLLINEAR:
        term = " x ".join(names[index] for index in list(terms(len(names), degree))[(pivots < _COLLINEAR).argmax()])
        raise UnsolvableError(
            f"The term {term} is a combination of other terms over the window, as when a factor takes few values. "
            "Lower the degree, leave that factor out, or set ridge."
        )
    basis = dorgqr(reflectors, scales)[0][:rows]
    inverse = dtrtri(reflectors[:count])[0] * _upper_triangle(count) / lengths[:, None]
    projections = basis.T @ returns
    coefficients = inverse @ projections
    squares = np.einsum("ij,ij->j", returns, returns)
    if ridge:
        errors = np.square(returns - design @ coefficients).sum(axis=0)
    else:
        errors = np.maximum(squares - np.einsum("ij,ij->j", projections, projections), 0.0)
    # The first column of Q is constant, so the first projection holds the mean.
    totals = np.maximum(squares - projections[0] ** 2, errors)
    r_squared = 1.0 - errors / np.maximum(totals, 1e-300)
    return ReturnMap(design, coefficients.T, r_squared, np.sqrt(errors / (rows - count)), count, basis, inverse)
