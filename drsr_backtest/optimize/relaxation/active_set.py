"""Choose what a solver sees of many assets: a working set of them, or one face of the feasible set at a time.

Column generation comes first, and suits an optimum that holds few assets. Short positions, a low cap, many holdings or
the tracking of an index make the optimum dense, which shows in the limits or in the first rounds. Given a residual
covariance, the primal-dual active-set method then takes over: solve on a face, fix the weights that pass a breakpoint,
free those whose reduced cost says so, and repeat.

That method need not converge, above all where a floor or a linear term presses nearly every weight against a bound. A
working set then grows from a vertex, or else column generation goes on. The certificate is checked over all portfolios
in every case.
"""

from collections.abc import Callable

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError
from drsr_backtest.log import step
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.program import Assembly
from drsr_backtest.optimize.model.portfolios import Portfolios, PortfolioSolution
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.relaxation.column_generation import (
    GrowthSchedule,
    MeanDeviationModel,
    Priced,
    PricedT,
    generate_columns,
    optimum_of,
    required,
    rounds,
)
from drsr_backtest.optimize.relaxation.face_rows import Face, FaceRows
from drsr_backtest.optimize.relaxation.portfolio_rows import Objective, PortfolioRows, WorkingSet, cheapest_portfolio

Selection = Indices | WorkingSet | Face | None  # a working set, a face, or all the portfolios

# Faces are used from this many positions. With fewer, one solve on a working set of them all is quicker.
_FROM_ASSETS = 500
_FROM_CORRELATED_ASSETS = 100
# The optimum is taken for dense once this share of all assets would gain by joining a working set.
_DENSE_SHARE = 0.5
_STEPS = 40
# Each face may reach this many times the last one's exposure, starting from the least.
_GROWTH = 3.0
# An exposure below this share of a face's reach counts as not limited by the reach.
_WITHIN_REACH = 0.99
# The fewest assets that join a working set at a vertex in one round.
_BATCH = 24


def add_portfolio(assembly: Assembly, objective: Objective, selection: Selection) -> PortfolioRows | FaceRows:
    """Add the rows that choose the best of the selected portfolios."""
    if isinstance(selection, Face):
        assert objective.residuals is not None
        return FaceRows(assembly, objective, objective.residuals, selection)
    return PortfolioRows(assembly, objective, selection)


def solve_in_parts(
    solve_on: Callable[[Selection], PricedT],
    portfolios: Portfolios,
    residuals: ResidualCovariance | None,
    approximation: Callable[[], MeanDeviationModel],
    schedule: GrowthSchedule,
) -> PricedT:
    """Solve over all portfolios, a part of them at a time. `solve_on` passes its selection to `add_portfolio`."""
    few = len(portfolios.lower) < _FROM_CORRELATED_ASSETS  # the usual case, which is spared the cost of a median
    if few or residuals is None or len(portfolios.lower) < (many := _many_positions(residuals)):
        return generate_columns(solve_on, portfolios, approximation, schedule)
    growing = rounds(solve_on, portfolios, approximation, schedule)
    if _least_working_set(portfolios) < many:
        for answer, wanted in growing:
            if not wanted:
                return answer
            held = np.count_nonzero(answer.portfolio.weights)
            if held >= many or wanted >= max(many - held, _DENSE_SHARE * len(portfolios.lower)):
                break
    found = _search_faces(solve_on, portfolios, residuals)
    step("the active-set method %s", "failed" if found is None else "converged")
    if found is None and (len(portfolios.rows) or portfolios.linear is not None):
        found = _grow_from_vertex(solve_on, portfolios, approximation().means)
    return optimum_of(growing) if found is None else found


def _many_positions(residuals: ResidualCovariance) -> float:
    """Return the number of positions from which faces are quicker than a working set. It is infinite without faces."""
    if np.median(residuals.diagonal) <= tolerances.INVERTIBLE:
        return np.inf
    return _FROM_ASSETS if residuals.shared is None else _FROM_CORRELATED_ASSETS


def _least_working_set(portfolios: Portfolios) -> float:
    """Return how many assets the limits and the holdings alone put into every working set."""
    if np.array_equal(portfolios.lower, portfolios.upper):
        return len(portfolios.lower)
    return max(float(required(portfolios).sum()), 1 / float(portfolios.upper.max()))


def _search_faces(
    solve_on: Callable[[Face], PricedT], portfolios: Portfolios, residuals: ResidualCovariance
) -> PricedT | None:
    """Run the active-set method, and return the answer on the optimum's face, or None if it fails."""
    points = portfolios.breakpoints
    start = np.clip(0.0 if portfolios.holdings is None else portfolios.holdings, portfolios.lower, portfolios.upper)
    right = _above(points, start)
    face = Face(_below(points, right), right, 0.0)
    for _ in range(_STEPS):
        try:
            answer = solve_on(face)
        except (SolveError, np.linalg.LinAlgError):  # the free weights alone may be unable to meet the limits
            return None
        following = _next_face(portfolios, face, answer)
        settled = np.array_equal(following.left, face.left) and np.array_equal(following.right, face.right)
        if settled and answer.portfolio.exposure < _WITHIN_REACH * face.reach:
            return answer if _is_best(portfolios, residuals, answer) else None
        face = following
    return None


def _grow_from_vertex(
    solve_on: Callable[[WorkingSet], PricedT], portfolios: Portfolios, means: Floats
) -> PricedT | None:
    """Start at the portfolio of best mean, and free the weights that gain most by moving, until none does."""
    vertex = cheapest_portfolio(portfolios, means)
    working = (vertex.weights != portfolios.breakpoints).all(axis=0) | portfolios.is_cash
    costs = _moving_costs(portfolios, vertex, means)
    while True:
        working[np.where(working, np.inf, costs).argsort()[: max(_BATCH, working.sum() // 2)]] = True
        if working.all():
            return None
        try:
            answer = solve_on(WorkingSet(np.flatnonzero(working), np.where(working, 0.0, vertex.weights)))
        except SolveError:
            return None
        costs = _moving_costs(portfolios, answer.portfolio, answer.gains)
        if costs[~working].min() >= -tolerances.PRICING:
            return answer


def _moving_costs(portfolios: Portfolios, portfolio: PortfolioSolution, gains: Floats) -> Floats:
    """Return the reduced cost of moving each weight from its breakpoint, in the cheaper direction."""
    weights, points = portfolio.weights, portfolios.breakpoints
    # `PortfolioRows` charges sales twice and purchases not at all, which moves its budget's price.
    lowest = 0.0 if portfolios.holdings is None else np.min(portfolios.penalty)
    budget_price = portfolio.budget_price + portfolio.turnover_price + portfolio.gross_price + lowest
    costs, least = portfolio.residual_costs - gains - budget_price, np.full(len(weights), np.inf)
    for sign, neighbours in ((1.0, _above(points, weights)), (-1.0, _below(points, weights))):
        slopes = sign * (costs + portfolios.marginal_costs((weights + neighbours) / 2, portfolio))
        least = np.where(neighbours == weights, least, np.minimum(least, slopes))
    return least


def _is_best(portfolios: Portfolios, residuals: ResidualCovariance, answer: Priced) -> bool:
    """Return whether the answer's prices prove its weights best. An ill-conditioned face can be inexact."""
    portfolio = answer.portfolio
    costs = portfolio.residual_costs - answer.gains
    paid = costs @ portfolio.weights + portfolios.penalties(portfolio.weights)
    proved = paid - portfolios.least_cost(costs, portfolio) <= tolerances.GAP / 2
    exact = portfolio.exposure - residuals.exposure(portfolio.weights) <= tolerances.GAP / 10
    return bool(proved and exact and portfolios.violation(portfolio.weights) <= tolerances.WEIGHTS)


def _next_face(portfolios: Portfolios, face: Face, answer: Priced) -> Face:
    """Fix each free weight that passed a breakpoint, and free each fixed one on the side where it would gain."""
    portfolio, points, (left, right, _) = answer.portfolio, portfolios.breakpoints, face
    fixed, above, below = left == right, _above(points, right), _below(points, left)
    costs = portfolio.residual_costs - answer.gains - portfolio.budget_price
    rises = fixed & (costs + portfolios.marginal_costs((right + above) / 2, portfolio) < -tolerances.PRICING)
    falls = fixed & (costs + portfolios.marginal_costs((left + below) / 2, portfolio) > tolerances.PRICING)
    beyond, allowed = np.maximum(portfolio.weights - right, left - portfolio.weights), tolerances.WEIGHT_NOISE[True]
    if not fixed.all() and beyond[~fixed].min() > allowed:  # some weight must stay free to meet the budget
        allowed = float(np.median(beyond[~fixed]))
    over, under = portfolio.weights - right > allowed, left - portfolio.weights > allowed
    return Face(
        np.select([falls, over], [below, right], left),
        np.select([rises, under], [above, left], right),
        _GROWTH * portfolio.exposure,
    )


def _above(points: Floats, weights: Floats) -> Floats:
    """Return each asset's next breakpoint above its weight, or its last."""
    found: Floats = np.where(points > weights, points, points[-1]).min(axis=0)
    return found


def _below(points: Floats, weights: Floats) -> Floats:
    """Return each asset's next breakpoint below its weight, or its first."""
    return -_above(-points[::-1], -weights)
