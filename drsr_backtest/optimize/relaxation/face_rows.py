"""The portfolio's part of a program on one face of the feasible set, where its size does not grow with the assets.

On a face each weight is either fixed, or free of its bounds with linear costs. The free weights then matter only
through a few linear functions (the terms of the returns, the budget and the limits) and their residual exposure. The
least exposure for any values of those functions lies in a subspace of as many dimensions: x = centre + basis z, with
exposure |(z, exposure of the centre)|. As in `portfolio_rows`, the program holds the dual, and z is a multiplier.
"""

from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.cones import Cone
from drsr_backtest.optimize.conic.program import Assembly, Block
from drsr_backtest.optimize.conic.solvers.protocol import Answer
from drsr_backtest.optimize.model.portfolios import Portfolios, PortfolioSolution
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.relaxation.portfolio_rows import Objective

# The price of exposure beyond a face's `reach`. It is far above any ratio of mean to deviation, so no gain pays it.
_BEYOND_REACH = 100.0


class Face(NamedTuple):
    """A face of the feasible set: each weight's two neighbouring breakpoints, which are equal where it is fixed.

    Free weights could gain without end, so exposure beyond `reach` costs extra.
    """

    left: Floats
    right: Floats
    reach: float


class FaceRows:
    """Adds the rows for a face, and reads their part of the answer. Its weights may lie beyond their breakpoints."""

    def __init__(self, assembly: Assembly, objective: Objective, residuals: ResidualCovariance, face: Face) -> None:
        self._portfolios, self._residuals, self._face = objective.portfolios, residuals, face
        columns, tilted = objective.columns, objective.tilted
        rows, limits, penalties = _linear_limits(objective.portfolios, (face.left + face.right) / 2)
        self._limited = np.isfinite(limits)
        rows, limits = rows[self._limited], limits[self._limited]
        functions = np.column_stack([objective.returns, np.ones(len(penalties)), rows.T, penalties])
        self._centre, self._basis = centre, basis = _subspace(residuals, functions, face)
        self._exposure = residuals.exposure(centre)
        returns, budget, limited, penalty = np.split(basis.T @ functions, [len(tilted), len(tilted) + 1, -1], axis=1)

        assembly.charge(columns, centre @ objective.returns @ tilted)
        self._budget = assembly.variables(1, centre.sum() - 1.0)
        assembly.variables(1, -self._exposure)  # the price of the centre
        self._prices = assembly.variables(len(limits), limits - rows @ centre)
        beyond = assembly.variables(1, face.reach)
        assembly.require_nonnegative(slice(self._prices.start, beyond.stop))
        assembly.put(
            assembly.rows(Cone("nonnegative", 1), _BEYOND_REACH).start, beyond.start, Block.diagonal(np.ones(1))
        )
        # The cone: the price of exposure, that of the centre's, and minus the cost of each direction.
        self._sides = np.append([0.0, 0.0], -penalty)
        self._cone = assembly.rows(Cone("second_order", len(self._sides)), self._sides)
        priced = np.zeros((len(self._sides), beyond.stop - self._budget.start))
        priced[0, -1] = priced[1, 1] = -1.0
        priced[2:, :1], priced[2:, 2:-1] = -budget, limited
        shared = np.vstack([objective.shock, np.zeros(tilted.shape[1]), -returns @ tilted])
        self._blocks = (columns, shared), (slice(self._budget.start, beyond.stop), priced)
        for place, block in self._blocks:
            assembly.put(self._cone.start, place.start, Block.of(block))

    def read(self, answer: Answer) -> PortfolioSolution:
        """Read the weights and the shadow prices from a solver's answer."""
        primal, multipliers = answer.primal, answer.dual[self._cone]
        weights: Floats = self._centre - self._basis @ multipliers[2:]
        noise = tolerances.WEIGHT_NOISE[True]
        if (self._face.left - noise <= weights).all() and (weights <= self._face.right + noise).all():
            weights = self._portfolios.tidy(weights, noise)
        slack = self._sides - sum(block @ primal[place] for place, block in self._blocks)
        direction = self._basis @ slack[2:] + self._centre * (slack[1] / (self._exposure or 1.0))
        residual_prices, prices = self._residuals.root(direction), np.zeros(len(self._limited))
        prices[self._limited] = primal[self._prices]
        return PortfolioSolution(
            weights,
            float(primal[self._budget.start]),
            prices[:-2],
            turnover_price=float(prices[-2]),
            gross_price=float(prices[-1]),
            exposure=float(multipliers[0]),
            residual_prices=residual_prices,
            residual_costs=self._residuals.costs(residual_prices),
        )


def _linear_limits(portfolios: Portfolios, inside: Floats) -> tuple[Floats, Floats, Floats]:
    """Linearise the limits on the face that holds these weights.

    Return the rows and their limits, with turnover and gross exposure last, and the penalties' slopes.
    """
    holdings = inside if portfolios.holdings is None else portfolios.holdings
    trades = portfolios.signs(inside - holdings)
    limits = np.append(portfolios.row_limits, [portfolios.max_turnover + trades @ holdings, portfolios.max_gross])
    slopes = portfolios.penalty * trades + (0.0 if portfolios.linear is None else portfolios.linear)
    return np.vstack([portfolios.rows, trades, portfolios.signs(inside)]), limits, slopes


def _subspace(residuals: ResidualCovariance, functions: Floats, face: Face) -> tuple[Floats, Floats]:
    """Return the weights of least exposure on the face, and directions from them whose residuals are orthonormal."""
    free = np.flatnonzero(face.left < face.right)
    centre = np.where(face.left < face.right, 0.0, face.left)
    functions, pull = functions[free], residuals.costs(residuals.root(centre))[free]
    # An asset with no residual, such as cash, is given a tiny one, so that the covariance has an inverse.
    chosen = residuals.subset(free)
    invertible = ResidualCovariance(np.maximum(chosen.diagonal, tolerances.INVERTIBLE), chosen.shared)
    solved = invertible.solve(np.column_stack([functions, pull]))
    centre[free] = -solved[:, -1]
    gram = functions.T @ solved[:, :-1]
    sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(gram / np.outer(sizes, sizes))
    kept = values > tolerances.SINGULAR
    basis = np.zeros((len(centre), int(kept.sum())))
    basis[free] = solved[:, :-1] @ (vectors[:, kept] / np.outer(sizes, np.sqrt(values[kept])))
    return centre, basis
