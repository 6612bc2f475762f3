"""The reduced cost of an asset that is kept out, against the change in the objective when a little is let in."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import random_problem

import drsr_backtest as drsr
from drsr_backtest.fit.covariance import ledoit_wolf
from drsr_backtest.optimize.hierarchy import solve_model
from drsr_backtest.optimize.min_variance import solve_min_variance
from drsr_backtest.optimize.model.losses import Loss
from drsr_backtest.optimize.model.portfolios import simplex
from drsr_backtest.optimize.sample_average import as_product, solve_sample

STEP = 1e-3


def by_moments(portfolios):
    model = drsr.Problem(**random_problem(2, assets=len(portfolios.lower))[0]).model
    solution = solve_model(replace(model, portfolios=portfolios), careful=True)
    return solution.risk, solution.certificate.reduced_costs


def rows(portfolios):
    rng = np.random.default_rng(0)
    return rng.normal(0.002, 0.02, (400, 1)) + rng.normal(0, 0.03, (400, len(portfolios.lower)))


def by_covariance(portfolios):
    optimum = solve_min_variance(ledoit_wolf(rows(portfolios)), portfolios)
    return optimum.risk, optimum.reduced_costs


def by_sample(portfolios):
    loss = Loss(np.array([0.15, 0.85]), np.zeros(2))
    optimum = solve_sample(*as_product(rows(portfolios)), loss, 0.0, portfolios)
    return optimum.risk, optimum.reduced_costs


@pytest.mark.parametrize("assets", [5, 60])
@pytest.mark.parametrize("solve", [by_moments, by_covariance, by_sample])
def test_a_reduced_cost_is_the_slope_of_the_objective(solve, assets):
    three = replace(simplex(assets), upper=(np.arange(assets) < 3).astype(float))
    risk, costs = solve(three)
    for asset in (3, 4):
        little = STEP * np.eye(assets)[asset]
        moved, _ = solve(replace(three, lower=little, upper=three.upper + little))
        assert (moved - risk) / STEP == pytest.approx(costs[asset], rel=0.02)
