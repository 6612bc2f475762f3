"""Find the portfolio of least deviation, and check both bounds."""

from functools import partial

import numpy as np

from drsr_backtest.errors import SolveError
from drsr_backtest.optimize.conic.program import Assembly
from drsr_backtest.optimize.conic.solvers import Attempt, run
from drsr_backtest.optimize.minorant import Minorant, Optimum, checked_optimum
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.model.scaling import scaled_portfolios, typical_size
from drsr_backtest.optimize.relaxation.active_set import Selection, add_portfolio, solve_in_parts
from drsr_backtest.optimize.relaxation.column_generation import GrowthSchedule, MeanDeviationModel
from drsr_backtest.optimize.relaxation.portfolio_rows import certain_objective

_SCHEDULE = GrowthSchedule(from_assets=50, first=40, batch=16, guess_steps=60)


def solve_min_variance(covariance: ResidualCovariance, portfolios: Portfolios, solver: str = "auto") -> Optimum:
    """Minimise |C^(1/2) x| plus the portfolios' penalties. With no factors, the whole return counts as residual."""
    unit = typical_size(covariance.variances) ** 0.5
    covariance, portfolios = covariance.scaled(1 / unit), scaled_portfolios(portfolios, unit)
    means, no_terms = np.zeros(len(covariance.diagonal)), np.zeros((len(covariance.diagonal), 0))
    approximation = MeanDeviationModel(1.0, means, no_terms, covariance)

    def solve_on(attempt: Attempt, assets: Selection) -> Minorant:
        assembly = Assembly()
        rows = add_portfolio(assembly, certain_objective(assembly, portfolios, no_terms, covariance), assets)
        answer = run(assembly.program(), attempt)
        if answer.status != "solved":
            raise SolveError(answer.detail)
        return Minorant(rows.read(answer), means, shock=1.0)

    def solve(attempt: Attempt) -> Minorant:
        return solve_in_parts(partial(solve_on, attempt), portfolios, covariance, lambda: approximation, _SCHEDULE)

    return checked_optimum(solve, covariance.exposure, portfolios, solver, covariance).unscaled(unit)
