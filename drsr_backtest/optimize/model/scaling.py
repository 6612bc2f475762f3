"""The scaled form in which a model is solved and checked."""

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices, least
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.program import Block, Constraint
from drsr_backtest.optimize.model.losses import Loss
from drsr_backtest.optimize.model.model import Model
from drsr_backtest.optimize.model.moment_sets import MomentSet
from drsr_backtest.optimize.model.polynomials import monomial_count, monomials, substitute
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.optimize.model.supports import Support

# The origin is moved only for a support this far off-centre, since moving it makes the moment bounds denser.
_OFF_CENTRE = 0.5
# No variable is scaled so that its support reaches further than this.
_MAX_REACH = 100.0
# How a variable is scaled for high moments: 0 means by its spread, and 1 by the reach of its support.
_TOWARDS_REACH = 0.5
# A scaled intercept below minus this is raised towards zero, within what leaves the risk unchanged.
_FAR_INTERCEPT = 50.0


def typical_size(variances: Floats) -> float:
    """Return the median of the assets' variances. If that is zero return the largest, and if all is cash, 1."""
    ranked = np.sort(variances)
    median, largest = float(ranked[len(ranked) // 2]), float(ranked[-1])
    if largest <= tolerances.CASH_VARIANCE:
        return 1.0
    return median if median > tolerances.FLAT_ASSET * largest else largest


def scaled_loss(loss: Loss, level: float, unit: float) -> tuple[Loss, float]:
    """Scale the loss to `unit`, and move it to cross level 0 at z = 0 with slope 1.

    Return it with the risk that this move takes out.
    """
    crossing, slope = loss.crossing(level)
    return Loss(loss.slopes / slope, (loss.slopes * crossing + loss.intercepts - level) / (unit * slope)), -crossing


def scaled_portfolios(portfolios: Portfolios, unit: float) -> Portfolios:
    """Convert the portfolios' penalties to units of `unit`. `linear` loses a constant, as weights sum to 1."""
    if portfolios.linear is not None:
        linear = portfolios.linear - portfolios.linear.min()
        portfolios = replace(portfolios, linear=linear / max(unit, linear.max() / tolerances.MAX_LINEAR))
    return replace(portfolios, penalty=portfolios.penalty / unit) if portfolios.holdings is not None else portfolios


class Scaling(NamedTuple):
    """Scales taken from an earlier solve: each variable's mean and deviation, the weights and the returns' size."""

    origin: Floats
    spread: Floats
    weights: Floats
    size: float


class ScaledModel:
    """A model in which the variables u, the returns and the slopes are all near 1 in size, and the level is 0.

    f = origin + scale u, and the true risk is offset + unit x the scaled risk. Each variable is scaled on its own:
    whitening would make the moment bounds dense.
    """

    def __init__(self, model: Model, quadratic: bool = True, scaling: Scaling | None = None) -> None:
        """Scale a model, by `scaling` if given. `quadratic` says that no moment above the second is needed."""
        self.model = model
        center, reach = model.support.center, model.support.reach
        self.variables = len(center)
        self.degree = max(model.degree, model.moments.degree)
        self.origin = scaling.origin if scaling else center * (np.abs(center) > _OFF_CENTRE * reach)
        self._squares = np.maximum(model.moments.mean_squares(self.origin), 0.0)
        # Returns and moments are measured against each variable's spread, whatever its scale.
        spread = (
            scaling.spread if scaling else np.minimum(np.maximum(np.sqrt(self._squares), reach / _MAX_REACH), reach)
        )
        self.scale = spread
        self.moments: list[Constraint] = model.moments.constraints(self.origin, spread)
        returns = substitute(model.returns, self.origin, spread, model.degree)
        variances = np.vecdot(returns[:, 1:], returns[:, 1:])
        sizes = variances if model.residuals is None else variances + model.residuals.variances
        self.unit = typical_size(sizes) ** 0.5 if np.count_nonzero(sizes) or returns.any() else tolerances.SIZE_OF_ZERO
        self.size = scaling.size if scaling else self.unit  # what the gap is judged against
        if scaling:
            self.unit = float(np.abs(scaling.weights) @ np.sqrt(variances)) or self.unit
        if not quadratic:
            # High moments come from the edge of the support, so the scale moves most of the way there.
            self.scale = spread * (reach / spread) ** _TOWARDS_REACH
            growth = monomials(self.scale / spread, self.degree)
            returns *= growth[: returns.shape[1]]
            self.moments = [
                Constraint(cone, Block(pattern, values * growth[pattern.columns]))
                for cone, (pattern, values) in self.moments
            ]
        self.support = model.support.rescaled(self.origin, self.scale)
        shift = float(scaling.weights @ returns[:, 0]) if scaling else float(returns[:, 0].sum()) / len(returns)
        returns[:, 0] -= shift
        self.returns: Floats = returns / self.unit
        self.residuals = None if model.residuals is None else model.residuals.scaled(self.scale[-1] / self.unit)
        self.portfolios = scaled_portfolios(model.portfolios, self.unit)
        self.loss, offset = scaled_loss(model.loss, model.level, self.unit)
        self.offset = offset - shift
        if least(self.loss.intercepts) < -_FAR_INTERCEPT:
            # Every shortfall lies within twice the largest return. A piece that starts beyond that can start there.
            nearest = -2.0 * self.largest_return * np.abs(self.loss.slopes - 1.0) - 1.0
            self.loss = Loss(self.loss.slopes, np.maximum(self.loss.intercepts, nearest))

    def marginal(self, variables: Indices, support: Support, moments: MomentSet) -> "ScaledModel":
        """Restrict a linear model to these variables, whose support and moments are given in scaled units."""
        part = copy(self)
        part.variables, part.support, part.returns = (
            len(variables),
            support,
            self.returns[:, np.append(0, variables + 1)],
        )
        part.origin, part.scale, part._squares = self.origin[variables], self.scale[variables], self._squares[variables]
        part.moments = moments.constraints(np.zeros(len(variables)), np.ones(len(variables)))
        return part

    @property
    def strict(self) -> bool:
        """Whether a worst case must meet the moment set to rounding.

        An estimated set holds a sample of full rank, so a small miss is worth about its price. A user's may not.
        """
        moments = monomial_count(self.variables, self.degree)
        return self.model.user_defined and moments <= tolerances.MAX_PROJECTED_MOMENTS

    @cached_property
    def magnitude(self) -> Floats:
        """The size of each variable before its origin was moved."""
        return np.abs(self.origin) + self.scale

    @cached_property
    def uncentred_constraints(self) -> list[Constraint]:
        """The moment set's constraints on f / magnitude. Moving the origin would magnify their rounding."""
        return self.model.moments.constraints(np.zeros(self.variables), self.magnitude)

    @cached_property
    def largest_return(self) -> float:
        """A bound above the absolute return of any feasible portfolio, anywhere on the support."""
        each = np.abs(self.returns) @ monomials(self.extent, self.model.degree)
        if self.residuals is not None:
            each += self.residuals.deviations * self.extent[-1]
        return self.portfolios.leverage * float(each.max())

    @cached_property
    def first_order(self) -> int:
        """The lowest order at which the relaxation can be written."""
        return max((self.degree + 1) // 2, self.support_order)

    @cached_property
    def support_order(self) -> int:
        """Half the highest degree of the support's inequalities, rounded up."""
        return max((inequality.degree + 1) // 2 for inequality in self.support.inequalities)

    @property
    def extent(self) -> Floats:
        """A bound above each |u| on the support."""
        return np.abs(self.support.center) + self.support.reach

    def trace_bound(self, order: int) -> float:
        """Bound the sum of E |u|^2k up to k = order, and so E |monomials(u)|^2, for every admissible distribution."""
        mean_square = float(np.minimum(self._squares / self.scale**2, self.extent**2).sum())
        if order == 1:
            return 1.0 + mean_square
        # The squared monomials of degree k add up to at most |u|^2k.
        return 1.0 + mean_square * sum(self.support.farthest() ** (2 * power) for power in range(order))
