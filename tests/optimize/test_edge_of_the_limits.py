"""Limits that leave the portfolio little or no room."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import random_problem

import drsr_backtest as drsr
from drsr_backtest.optimize.hierarchy import solve_model
from drsr_backtest.optimize.model.portfolios import simplex


@pytest.mark.parametrize("tie", [0.0, 1e-13, 1e-10])
@pytest.mark.parametrize(
    "model", [drsr.DRSR, drsr.DRSR.adaptive, drsr.ClassicDRO, drsr.SAA, drsr.WassersteinDRO, drsr.MinVariance]
)
def test_a_floor_that_only_tied_assets_reach_gives_the_best_portfolio_of_them(make_frames, model, tie):
    returns, factors = make_frames(rows=120, assets=6)
    views = dict(zip(returns.columns, 0.1 * (1 + tie * np.arange(6)), strict=True)) | {"bills": 0.02}
    window = drsr.Window.from_frames(returns.assign(bills=0.0004), factors)
    found = model(expected_returns=views, min_return=0.12).allocate(window)
    without_bills = model(expected_returns=views, min_return=0.0, max_weight={"bills": 0.0, "*": 1.0}).allocate(window)
    assert found.status == "certified"
    assert np.asarray(found.weights) == pytest.approx(np.asarray(without_bills.weights), abs=1e-3)


def test_a_floor_out_of_reach_beside_a_bill_fund_never_falls_back():
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2016-01-04", periods=900)
    moves = rng.normal(0, 0.008, (900, 1)) + rng.normal(0.0004, 0.01, (900, 6))
    prices = pd.DataFrame(100 * np.cumprod(1 + moves, axis=0), days, list("ABCDEF"))
    prices["BIL"] = 100 * 1.00008 ** np.arange(len(days))
    strategies = {"floor": drsr.DRSR.daily(min_return=0.12)}
    result = drsr.backtest(drsr.load_market(prices=prices), strategies, window=104, rebalance_every=2)
    assert set(result.periods["status"]) == {"certified", "held"}


def test_a_failure_that_the_limits_cause_does_not_blame_the_ambiguity_set():
    model = drsr.Problem(**random_problem(2, assets=4)[0]).model
    impossible = replace(simplex(4), rows=np.ones((1, 4)), row_limits=np.array([0.999]))
    with pytest.raises(drsr.SolveError, match="The limits leave little or no room") as raised:
        solve_model(replace(model, portfolios=impossible))
    assert "ambiguity" not in str(raised.value)
