"""Check both bounds of a program whose risk can be computed exactly for any weights.

The upper bound is that exact risk. The lower bound is the least value, over all feasible portfolios, of a linear
function that lies below the risk everywhere. No solver's status or objective is used.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError
from drsr_backtest.log import step
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.solvers import Attempt, attempts
from drsr_backtest.optimize.model.portfolios import Portfolios, PortfolioSolution
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.solution import Status


class Minorant(NamedTuple):
    """A solver's portfolio, and a bound: the risk of any x is at least intercept - gains @ x + shock x exposure."""

    portfolio: PortfolioSolution
    gains: Floats
    intercept: float = 0.0
    shock: float = 0.0


class Optimum(NamedTuple):
    """The best portfolio found, with both bounds checked.

    Attributes:
        risk: the exact risk of `weights`.
        lower_bound: no feasible portfolio has a lower risk, penalties aside.
        reduced_costs: the objective's slope as each asset is bought, and the portfolio sold to pay for it.
    """

    status: Status
    risk: float
    lower_bound: float
    weights: Floats
    reduced_costs: Floats

    def unscaled(self, unit: float, offset: float = 0.0) -> "Optimum":
        """Convert the answer from scaled units to units of return."""
        risk, lower_bound = offset + unit * self.risk, offset + unit * self.lower_bound
        return Optimum(self.status, risk, lower_bound, self.weights, unit * self.reduced_costs)


def checked_optimum(
    solve: Callable[[Attempt], Minorant],
    risk_of: Callable[[Floats], float],
    portfolios: Portfolios,
    solver: str,
    covariance: ResidualCovariance | None = None,
) -> Optimum:
    """Try the solvers until the bounds meet, and return the best answer.

    `solve` runs one attempt, and `risk_of` gives the exact risk of any weights. `covariance` measures their exposure.
    """
    best, least, failure = np.inf, -np.inf, "the weights broke a limit"
    found: tuple[float, PortfolioSolution, Floats] | None = None
    for attempt in attempts(solver, 1):
        try:
            portfolio, gains, intercept, shock = solve(attempt)
        except SolveError as error:
            failure = str(error)
            continue
        costs = -gains
        if covariance is not None and portfolio.residual_prices is not None:
            costs = costs + covariance.least_costs(portfolio.residual_prices, shock)
        least = max(least, intercept + portfolios.least_cost(costs, portfolio))
        if portfolios.violation(portfolio.weights) <= tolerances.WEIGHTS:
            risk = risk_of(portfolio.weights)
            if (objective := risk + portfolios.penalties(portfolio.weights)) < best:
                best, found = objective, (risk, portfolio, gains)
        step("gap %.1e, allowed %.1e, as shares of the returns' size", best - least, tolerances.GAP)
        if best - least <= tolerances.GAP:
            break
    if found is None:
        raise SolveError(f"No solver's answer passed the check ({failure}). Loosen the limits, or try another solver.")
    gap, (risk, portfolio, gains) = max(best - least, 0.0), found
    status: Status = "certified" if gap <= tolerances.GAP else "bounded"
    return Optimum(status, risk, risk - gap, portfolio.weights, portfolios.reduced_costs(gains, portfolio))
