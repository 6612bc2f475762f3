"""The part of a program that chooses the best feasible portfolio under a distribution.

Each program maximises over distributions, so it holds the dual of the portfolio's own linear program. The weights
come back as the multipliers of the asset rows. The portfolio's variables are its weights above their lower bounds,
then the amount sold of each holding that can be sold; turnover is twice the sales, plus the fall in cash.
In the same way, gross exposure is 1 less the cash, plus twice the short positions. Every working set includes the cash.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.cones import Cone
from drsr_backtest.optimize.conic.program import Assembly, Block, Pattern
from drsr_backtest.optimize.conic.solvers import Attempt, run
from drsr_backtest.optimize.conic.solvers.protocol import Answer
from drsr_backtest.optimize.model.portfolios import Portfolios, PortfolioSolution
from drsr_backtest.optimize.model.residuals import ResidualCovariance

# A triangular root is used up to this many assets for each row of F. With more, D and F are less work for the solver.
_TRIANGULAR_UP_TO = 1.5


class Objective(NamedTuple):
    """What a portfolio earns under the distribution that a program's `columns` describe.

    Attributes:
        returns: asset x term.
        tilted: term x column: each term's tilted mean, as a linear function of the columns.
        shock: the same for the residual shock. It is not read without `residuals`.
        direct_up_to: the most assets whose rows are written in the columns themselves.
    """

    portfolios: Portfolios
    columns: slice
    returns: Floats
    tilted: Floats
    residuals: ResidualCovariance | None
    shock: Floats
    direct_up_to: float = np.inf


class WorkingSet(NamedTuple):
    """The assets whose weights a program chooses. The others stay at `rest`, which is zero at the chosen ones."""

    assets: Indices
    rest: Floats


class _Shock(NamedTuple):
    residuals: ResidualCovariance
    row: int  # its multiplier is the exposure
    prices: slice
    basis: Floats | None  # turns the prices of a triangular root into those of D and F
    beyond: Floats | None  # the direction of the last price: the residual of the rest that no chosen asset can offset


def surcharges(portfolios: Portfolios) -> Floats | float:
    """Return what buying each asset adds to the penalties, less the lowest trading penalty, which all pay."""
    penalty = portfolios.penalty
    trading = penalty - penalty.min() if isinstance(penalty, np.ndarray) else 0.0
    return trading if portfolios.linear is None else trading + portfolios.linear


@lru_cache(maxsize=64)
def _unit_columns(mask: bytes, value: float) -> Block:
    """Make a block from the columns of the identity that a mask picks, times a value."""
    rows = np.flatnonzero(np.frombuffer(mask, dtype=bool))
    return Block(Pattern(rows, np.arange(len(rows)), (len(mask), len(rows))), np.full(len(rows), value))


@lru_cache(maxsize=256)
def _ones(rows: int) -> Block:
    return Block.of(np.ones((rows, 1)))


class PortfolioRows:
    """Adds the rows for a working set of assets, and reads their part of the answer."""

    def __init__(self, assembly: Assembly, objective: Objective, selection: Indices | WorkingSet | None) -> None:
        """Add the rows for the selected assets. If the selection is plain indices, the others have no weight."""
        portfolios, columns, tilted = objective.portfolios, objective.columns, objective.tilted
        assets, rest = selection if isinstance(selection, WorkingSet) else (selection, None)
        self._portfolios, self._assets, self._rest = portfolios, assets, rest
        self._chosen = chosen = portfolios if assets is None else portfolios.subset(assets)
        gains = objective.returns if assets is None else objective.returns[assets]
        if len(gains) > objective.direct_up_to:  # the assets' rows are shorter with the tilted means as variables
            columns, sums = assembly.variables(len(tilted)), assembly.rows(Cone("zero", len(tilted)))
            assembly.put(sums.start, objective.columns.start, Block.of(tilted))
            assembly.put(sums.start, columns.start, Block.diagonal(np.full(len(tilted), -1.0)))
        else:
            gains = gains @ tilted
        self._shock: _Shock | None = None
        count = len(chosen.lower)
        extra = surcharges(portfolios)
        if assets is not None and isinstance(extra, np.ndarray):
            extra = extra[assets]
        self._rows = assembly.rows(Cone("nonnegative", count), extra)
        self._spare = 1.0 if chosen.is_simplex else 1.0 - chosen.lower.sum()
        if rest is not None:
            self._spare -= rest.sum()
            assembly.charge(objective.columns, rest @ objective.returns @ tilted)
        self._budget = assembly.variables(1, -self._spare)
        assembly.put(self._rows.start, columns.start, Block.of(gains))
        assembly.put(self._rows.start, self._budget.start, _ones(count))
        self._limits = self._turnover = self._gross = slice(0, 0)
        if not chosen.is_simplex:
            assembly.charge(columns, chosen.lower @ gains)
            self._add_limits(assembly)
        if objective.residuals is not None:
            self._add_residuals(assembly, objective.residuals, objective.columns.start, objective.shock)

    def _prices(self, assembly: Assembly, limits: Floats, weights: Block) -> slice:
        """Add the multipliers of the limits `(x - lower) @ weights + ... <= limits`, and return their columns."""
        prices = assembly.variables(len(limits), limits)
        if len(limits):
            assembly.require_nonnegative(prices)
            assembly.put(self._rows.start, prices.start, Block(weights.pattern, -weights.values))
        return prices

    def _add_limits(self, assembly: Assembly) -> None:
        portfolios, chosen = self._portfolios, self._chosen
        room = chosen.upper - chosen.lower
        capped = room < self._spare
        self._prices(assembly, room[capped], _unit_columns(capped.tobytes(), 1.0))
        slack = chosen.row_limits - chosen.rows @ chosen.lower
        if self._rest is not None:
            slack -= portfolios.rows @ self._rest
        self._limits = self._prices(assembly, slack, Block.of(chosen.rows.T))
        if portfolios.holdings is not None:
            self._turnover = self._add_distance(assembly, portfolios.holdings, chosen.penalty, chosen.max_turnover)
        if chosen.max_gross < np.inf:
            self._gross = self._add_distance(assembly, np.zeros(len(portfolios.lower)), 0.0, chosen.max_gross)

    def _add_distance(self, assembly: Assembly, centre: Floats, penalty: Floats | float, limit: float) -> slice:
        """Charge for |x - centre|, and limit its sum. Returns the column of that limit's price, if it has one."""
        lower, is_cash = self._chosen.lower, self._chosen.is_cash
        if self._assets is not None and self._rest is not None:  # the others' sales use up part of the limit
            limit -= np.delete(np.maximum(centre - self._rest, 0.0) * 2.0 - centre, self._assets).sum()
        centre = centre if self._assets is None else centre[self._assets]
        above = (centre > lower) & ~is_cash
        if count := int(above.sum()):
            below = assembly.rows(Cone("nonnegative", count), 2.0 * np.broadcast_to(penalty, len(lower))[above])
            covers = self._prices(assembly, (lower - centre)[above], _unit_columns(above.tobytes(), -1.0))
            assembly.put(below.start, covers.start, Block.diagonal(np.ones(count)))
        if limit == np.inf or not (count or is_cash.any()):
            return slice(0, 0)
        room = limit - 1.0 + np.where(is_cash, lower, centre).sum()
        price = self._prices(assembly, np.array([room]), Block.of(np.where(is_cash, -1.0, 0.0)[:, None]))
        if count:
            assembly.put(below.start, price.start, Block.of(np.full((count, 1), -2.0)))
        return price

    def _add_residuals(self, assembly: Assembly, residuals: ResidualCovariance, column: int, shock: Floats) -> None:
        """Add exposure >= |C^(1/2) x|; `shock` gives the shock's tilted mean from the columns at `column`."""
        chosen = residuals if self._assets is None else residuals.subset(self._assets)
        costs, basis, beyond = -chosen.root(self._chosen.lower), None, None
        if chosen.shared is None:
            blocks = [Block.diagonal(-chosen.diagonal)]
        elif len(chosen.diagonal) > _TRIANGULAR_UP_TO * len(chosen.shared):
            blocks = [Block.diagonal(-chosen.diagonal), Block.of(-chosen.shared.T)]
        else:
            # Unlike Cholesky's, this triangular root exists for a singular covariance too, as with cash.
            basis, triangle = np.linalg.qr(np.concatenate([np.diag(chosen.diagonal), chosen.shared]))
            costs, blocks = costs @ basis, [Block.of(-triangle.T)]
        if self._assets is not None and self._rest is not None:
            beyond = residuals.root(self._rest)
            inside = np.append(self._assets, np.arange(len(self._rest), len(beyond)))
            offset = beyond[inside] if basis is None else beyond[inside] @ basis
            beyond[inside] -= offset if basis is None else basis @ offset
            length = float(np.linalg.norm(beyond))
            costs, beyond = np.append(costs - offset, -length), beyond / (length or 1.0)
        prices = assembly.variables(len(costs), costs)
        cone = assembly.rows(Cone("second_order", len(costs) + 1))
        for start, block in zip((prices.start, prices.start + len(chosen.diagonal)), blocks, strict=False):
            assembly.put(self._rows.start, start, block)
        assembly.put(cone.start, column, Block.of(shock[None, :]))
        assembly.put(cone.start + 1, prices.start, Block.diagonal(np.full(len(costs), -1.0)))
        self._shock = _Shock(residuals, cone.start, prices, basis, beyond)

    def read(self, answer: Answer) -> PortfolioSolution:
        """Read the weights and the shadow prices from a solver's answer."""
        primal = answer.primal
        weights: Floats = self._chosen.lower + answer.dual[self._rows]
        noise = tolerances.WEIGHT_NOISE[answer.careful]
        if self._rest is None:
            weights = self._spread(self._chosen.tidy(weights, noise))
        else:
            weights = self._portfolios.tidy(self._spread(weights) + self._rest, noise)
        turnover, gross = (float(primal[price.start]) if price.stop else 0.0 for price in (self._turnover, self._gross))
        portfolio = PortfolioSolution(weights, float(primal[self._budget.start]), primal[self._limits], turnover, gross)
        if self._shock is None:
            return portfolio
        residuals, row, columns, basis, beyond = self._shock
        prices = primal[columns] if beyond is None else primal[columns][:-1]
        prices, count = prices if basis is None else basis @ prices, len(self._chosen.lower)
        prices = np.append(self._spread(prices[:count]), prices[count:])
        if beyond is not None:
            prices += primal[columns][-1] * beyond
        exposure = float(answer.dual[row])
        return portfolio._replace(exposure=exposure, residual_prices=prices, residual_costs=residuals.costs(prices))

    def _spread(self, values: Floats) -> Floats:
        if self._assets is None:
            return values
        every = np.zeros(len(self._portfolios.lower))
        every[self._assets] = values
        return every


def cheapest_portfolio(portfolios: Portfolios, gains: Floats) -> PortfolioSolution:
    """Solve the linear program for the feasible portfolio whose penalties less `gains` are least."""
    assembly = Assembly()
    rows = PortfolioRows(assembly, certain_objective(assembly, portfolios, gains[:, None], None), None)
    answer = run(assembly.program(), Attempt("clarabel", careful=True))
    if answer.status != "solved":
        raise SolveError(answer.detail)
    return rows.read(answer)


def certain_objective(
    assembly: Assembly, portfolios: Portfolios, gains: Floats, residuals: ResidualCovariance | None
) -> Objective:
    """Make the objective of a program with no distribution to choose: the exposure less each column of `gains`."""
    one = assembly.variables(1)
    assembly.put(assembly.rows(Cone("zero", 1), 1.0).start, one.start, Block.diagonal(np.ones(1)))
    return Objective(portfolios, one, gains, np.ones((gains.shape[1], 1)), residuals, -np.ones(1))
