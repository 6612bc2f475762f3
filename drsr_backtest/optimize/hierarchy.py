"""The paper's loop: solve a relaxation, recover a worst case, check both bounds, and raise the order if they differ."""

from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np

from drsr_backtest.errors import SolveError
from drsr_backtest.log import step
from drsr_backtest.notice import Notice
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.best_bounds import BestBounds
from drsr_backtest.optimize.conic.solvers import attempts, qics_solver, suits_qics
from drsr_backtest.optimize.model.model import Model
from drsr_backtest.optimize.model.polynomials import monomial_count, products
from drsr_backtest.optimize.model.portfolios import simplex
from drsr_backtest.optimize.model.scaling import ScaledModel, Scaling
from drsr_backtest.optimize.model.supports import Ellipsoid
from drsr_backtest.optimize.relaxation import marginals
from drsr_backtest.optimize.relaxation.moment_relaxation import RelaxedSolution, relax, relaxation_size
from drsr_backtest.optimize.routes import Route, Routes
from drsr_backtest.optimize.solution import Solution, unscale

_RESCALINGS = 3
# A model is solved again only if some scale shrinks to this share or less.
_WORTH_RESCALING = 0.1


def solve_model(
    model: Model,
    solver: str = "auto",
    max_order: int | None = None,
    seed: int = 0,
    *,
    tolerance: float | None = None,
    careful: bool = False,
    shortcut: bool = True,
) -> Solution:
    """Solve a model, and return the best answer that passes the certificate's checks.

    `tolerance` stops the work once the bounds are within that share of the risk.
    `careful` starts with the solvers' most accurate settings, where a backtest starts with their quickest.
    `shortcut=False` takes the general route even for degree 2 on an ellipsoid.
    """
    exact = shortcut and max(model.degree, model.moments.degree) <= 2 and isinstance(model.support, Ellipsoid)

    def solve_in(scaled: ScaledModel) -> tuple[BestBounds, Solution | None]:
        bounds = BestBounds(scaled, tolerance or 0.0)
        hierarchy = _Hierarchy(bounds, solver, max_order, seed, careful)
        if exact and isinstance(scaled.support, Ellipsoid):
            hierarchy.solve_exactly(scaled.support)
        else:
            hierarchy.raise_order()
        if bounds.upper is None:
            return bounds, None
        return bounds, unscale(scaled, bounds.upper, bounds.lower, hierarchy.notices)

    bounds, best = solve_in(ScaledModel(model, quadratic=exact))
    failures = bounds.failures
    # Solve a user's problem again at the scale of its answer. Its support can be far wider than the distributions on
    # it, and an asset far larger than those that are held.
    for _ in range(_RESCALINGS if model.user_defined else 0):
        if bounds.met or (rescaled := _rescaled(bounds.scaled, bounds.relaxed)) is None:
            break
        step("solving again, scaled to the distribution and the weights found")
        bounds, found = solve_in(rescaled)
        if found and (best is None or bounds.met or _rank(found) < _rank(best)):
            best = found
    if best is None:
        reasons = "; ".join(dict.fromkeys(failures))
        raise SolveError(f"No solver's answer passed the check ({reasons}). {_remedy(model, solver, exact)}")
    return best


def _remedy(model: Model, solver: str, quadratic: bool) -> str:
    """Say what to change after a failure. The limits are to blame if the model can be solved without them."""
    if not model.portfolios.is_simplex:
        scaled = ScaledModel(replace(model, portfolios=simplex(len(model.assets))), quadratic)
        order, bounds = scaled.first_order, BestBounds(scaled, 0.0)
        tries = attempts(solver, monomial_count(scaled.variables, order))
        if any(bounds.try_upper(partial(relax, scaled, order, attempt)) for attempt in tries):
            return "The limits leave little or no room for a portfolio: loosen one, or try another solver."
    return (
        "The ambiguity set may be empty or very thin: widen the moment bounds, enlarge the support, "
        "or try another solver."
    )


def _rank(solution: Solution) -> tuple[float, float]:
    return solution.certificate.gap, solution.risk


def _rescaled(scaled: ScaledModel, relaxed: RelaxedSolution | None) -> ScaledModel | None:
    """Scale the model to the distribution and weights of a relaxation's answer. Return None if little changes."""
    if relaxed is None or not (moments := relaxed.moments.sum(axis=0))[0] > 0:
        return None
    places = products(scaled.variables, 1, 1)
    means, squares = moments[places[0, 1:]] / moments[0], moments[places.diagonal()[1:]] / moments[0]
    deviations = np.sqrt(np.clip(squares - means**2, tolerances.LEAST_RESCALING**2, 1.0))
    origin = scaled.origin + scaled.scale * np.clip(means, -scaled.extent, scaled.extent)
    scaling = Scaling(origin, scaled.scale * deviations, relaxed.portfolio.weights, scaled.size)
    rescaled = ScaledModel(scaled.model, quadratic=scaled.degree <= 2, scaling=scaling)
    return rescaled if min(rescaled.unit / scaled.unit, *(rescaled.scale / scaled.scale)) <= _WORTH_RESCALING else None


class _Hierarchy:
    """Chooses the relaxations of one scaled model to solve, and the routes to a worst case from each.

    `bounds.try_upper` calls the relaxation that it is given, which runs the conic solver, and checks the answer as an
    upper bound on the risk. A route is a method to find a worst-case distribution, which proves a lower bound.
    """

    def __init__(self, bounds: BestBounds, solver: str, max_order: int | None, seed: int, careful: bool) -> None:
        self.bounds, self.scaled, self.routes = bounds, bounds.scaled, Routes(bounds, solver, max_order, seed)
        self.solver, self.max_order, self.careful = solver, max_order, careful
        self.notices: tuple[Notice, ...] = ()

    def solve_exactly(self, support: Ellipsoid) -> None:
        """Solve degree 2 on an ellipsoid. Order 1 is exact there (the S-lemma), so any gap is the solver's."""
        scaled, bounds, routes = self.scaled, self.bounds, self.routes
        tries = attempts(self.solver, scaled.variables + 1, self.careful)
        relaxations = [partial(relax, scaled, 1, attempt) for attempt in tries]
        if marginals.applies(scaled):  # classic DRO on many assets, which has a quicker relaxation to try first
            tries = attempts(self.solver, 1)[:2]
            relaxations[:0] = [partial(marginals.relax_marginals, scaled, support, attempt) for attempt in tries]
        for relaxation in relaxations:
            if relaxed := bounds.try_upper(relaxation):
                routes.follow(relaxed, routes.rank_one)
            if bounds.met:
                return
        if bounds.upper and bounds.relaxed:
            routes.follow(bounds.relaxed, routes.exchange)

    def raise_order(self) -> None:
        """Solve at each order in turn, until the bounds meet or the program is too large."""
        scaled, bounds, routes = self.scaled, self.bounds, self.routes
        first, highest = scaled.first_order, self.max_order or scaled.first_order + tolerances.EXTRA_ORDERS
        orders = [first, *takewhile(self._affordable, range(first + 1, highest + 1))]
        outcome = None
        for order in orders:
            side, unknowns = relaxation_size(scaled, order)
            for attempt in attempts(self.solver, side, self.careful, unknowns):
                relaxed, outcome = bounds.try_upper(partial(relax, scaled, order, attempt)), None
                if relaxed and not bounds.attains(relaxed):
                    outcome = routes.follow(relaxed, *self._routes_at(order, orders[-1]))
                if bounds.met:
                    return
                if outcome and not outcome.is_tight:
                    break
        step("order %d is the highest that max_order and the size limits allow", orders[-1])
        if bounds.upper and bounds.relaxed and bounds.upper.proof.order < orders[-1]:
            # Finish the exchange method at the lower order, since the highest gave no better bound.
            routes.follow(bounds.relaxed, routes.exchange)
        not_tight = outcome is not None and not outcome.is_tight and bounds.lower is not None
        if not_tight and not bounds.met and _fits(scaled, orders[-1] + 1, tolerances.MAX_SIDE):
            self.notices = (_order_notice(scaled, orders[-1] + 1),)

    def _routes_at(self, order: int, highest: int) -> tuple[Route, Route]:
        """Return the routes to take from a relaxation of this order, in turn."""
        scaled, routes = self.scaled, self.routes
        if order == highest:
            exchange = routes.last_exchange
        else:  # with no moments beyond the problem's own, a relaxation is often far from tight
            exchange = routes.short_exchange if 2 * order == scaled.degree else routes.exchange
        wants_fewest_atoms = scaled.model.user_defined and not self.bounds.tolerance
        # Flat truncation also goes first with too many variables for order 2. It is then cheap, as no extension is
        # tried, while the zeros are hard to search.
        if wants_fewest_atoms or (scaled.degree <= 2 and not self._affordable(2)):
            return routes.flat_truncation, exchange
        return exchange, routes.flat_truncation

    def _affordable(self, order: int) -> bool:
        return _fits(self.scaled, order, tolerances.MAX_RAISED_SIDE if self.max_order is None else tolerances.MAX_SIDE)


def _fits(scaled: ScaledModel, order: int, largest_side: int) -> bool:
    """Return whether the relaxation of this order is within the size limits."""
    side = monomial_count(scaled.variables, order)
    return side <= largest_side and len(scaled.loss.slopes) * side**2 <= tolerances.MAX_ENTRIES


def _order_notice(scaled: ScaledModel, order: int) -> Notice:
    """Tell the user to allow this order, and to install QICS if that would solve it."""
    text = (
        f"The bounds did not meet at order {order - 1} of the relaxation, so the status is bounded. "
        f"A higher order may certify the weights, and takes longer: set max_order to {order}."
    )
    if suits_qics(*relaxation_size(scaled, order)) and not qics_solver.installed():
        text += f" That order needs the solver QICS to be quick and accurate. To get it, {qics_solver.INSTALL}"
    return Notice("order-too-low", text)
