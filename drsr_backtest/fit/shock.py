"""Add the residual shock to a model's variables.

The shock e stands for what the factors f do not explain. It comes last, with E e = 0, E[e f] = 0 and E e^2 <= 1.
"""

from functools import lru_cache

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.fit.return_map import ReturnMap
from drsr_backtest.optimize.model.moment_sets import MomentSet
from drsr_backtest.optimize.model.polynomials import monomial_count, terms

# A fit that leaves less than this share of the variance is exact: the rest is rounding.
_EXACT = 1e-12


def has_residuals(fit: ReturnMap) -> bool:
    """Whether any asset's fit leaves something unexplained."""
    return bool(fit.r_squared.min() < 1.0 - _EXACT)


@lru_cache(maxsize=32)
def _places(factors: int, degree: int) -> Indices:
    """Return where the factors' own monomials lie among those of the factors and the shock."""
    position = terms(factors + 1, degree)
    return np.array([position[term] for term in terms(factors, degree)])


def returns_with_shock(coefficients: Floats, factors: int, degree: int) -> Floats:
    """Rewrite polynomials of the factors over the monomials of the factors and the shock."""
    wide = np.zeros((len(coefficients), monomial_count(factors + 1, degree)))
    wide[:, _places(factors, degree)] = coefficients
    return wide


def moments_with_shock(moments: MomentSet, factors: int) -> MomentSet:
    """Extend bounds on the factors' moments with those on the shock's."""
    degree = max(moments.degree, 2)
    position, places = terms(factors + 1, degree), _places(factors, moments.degree)[1:]
    lower, upper = np.full(len(position), -np.inf), np.full(len(position), np.inf)
    lower[places], upper[places] = moments.lower, moments.upper
    zero = [position[(factors,)], *(position[factor, factors] for factor in range(factors))]
    lower[zero] = upper[zero] = 0.0
    upper[position[factors, factors]] = 1.0
    return MomentSet(degree, lower[1:], upper[1:])
