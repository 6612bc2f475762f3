"""Cash inside the program."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from mandates import OPTIMIZERS, decide, every_optimizer, first_trade
from notices import codes
from oracles import independent_value

import drsr_backtest as drsr

HELD = np.array([0.1, 0.2, 0, 0.3, 0.2])
RATE, MARGIN = 0.0005, 0.02 / 52
# Each case has the settings, and the same limits on the assets and then the cash.
CASES = {
    "some": ({"max_cash": 0.3}, lambda x, cash: [x >= 0, cash >= 0, cash <= 0.3]),
    "fixed": ({"min_cash": 0.1, "max_cash": 0.1, "max_weight": 0.3}, lambda x, cash: [x >= 0, x <= 0.3, cash == 0.1]),
    "levered": ({"min_cash": -0.5, "max_cash": -0.2}, lambda x, cash: [x >= 0, x <= 1, cash >= -0.5, cash <= -0.2]),
    "gross": (
        {"max_cash": 0.4, "min_weight": -0.3, "max_gross": 0.7},
        lambda x, cash: [x >= -0.3, cash >= 0, cash <= 0.4, cp.norm1(x) <= 0.7],
    ),
    "turnover": (
        {"max_cash": 0.5, "max_turnover": 0.15},
        lambda x, cash: [x >= 0, cash >= 0, cash <= 0.5, cp.norm1(x - HELD) <= 0.15],
    ),
    "spent beyond turnover": (
        {"max_cash": 0.05, "max_turnover": 0.1},
        lambda x, cash: [x >= 0, cash >= 0, cash <= 0.05, cp.norm1(x - HELD) <= 0.25],
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("model", ["drsr", "residual", "saa"])
def test_cash_agrees_with_a_constant_asset_in_cvxpy(make_frames, model, case):
    returns, factors = make_frames(assets=5, seed=3)
    settings, limits = CASES[case]
    allocation = decide(OPTIMIZERS[model](**settings), returns, factors, HELD)
    expected = independent_value(model, returns.assign(cash=0.0), factors, lambda x: (limits(x[:5], x[5]), 0))
    assert allocation.status == "certified"
    assert allocation.risk == pytest.approx(expected, abs=3e-7)
    constraints = limits(cp.Constant(allocation.weights), cp.Constant(allocation.cash))
    assert max(np.max(constraint.violation()) for constraint in constraints) <= 1e-8


@every_optimizer
@pytest.mark.parametrize("cash", [0.4, -0.25])
def test_fixed_cash_scales_the_weights_and_its_interest_comes_off_the_risk(make_frames, model, cash):
    """The expectile, the ball and the deviation all grow in proportion to the weights."""
    frames = make_frames(assets=5, seed=1)
    invested, plain = first_trade(OPTIMIZERS[model](), *frames)
    strategy = OPTIMIZERS[model](min_cash=cash, max_cash=cash, max_weight=2)
    weights, row = first_trade(strategy, *frames, RATE, margin_bps=200)
    assert row["status"] == "certified"
    np.testing.assert_allclose(weights, (1 - cash) * invested, atol=2e-3)
    earned = cash * (RATE + MARGIN * (cash < 0))
    assert row["risk"] == pytest.approx((1 - cash) * plain["risk"] - earned, abs=3e-7, nan_ok=True)


def test_the_realised_loss_counts_the_interest(make_frames):
    _, row = first_trade(drsr.DRSR(min_cash=0.5, max_cash=0.5), *make_frames(), RATE)
    shortfall = -row["gross_return"] - 0.5 * RATE - row["risk"]
    assert row["realised_loss"] == pytest.approx(max(0.15 * shortfall, 0.85 * shortfall), abs=1e-15)


@pytest.mark.parametrize(("margin_bps", "cash"), [(0, -0.5), (9000, 0.0)])
def test_it_borrows_only_while_the_loan_costs_less_than_the_assets_earn(make_frames, margin_bps, cash):
    views = dict.fromkeys(["A0", "A1", "A2", "A3"], 0.08)
    strategy = drsr.MinVariance(min_cash=-0.5, max_cash=0.5, max_volatility=0.9, expected_returns=views)
    _, row = first_trade(strategy, *make_frames(), RATE, margin_bps=margin_bps)
    assert row["cash"] == pytest.approx(cash, abs=1e-7)


@every_optimizer
@pytest.mark.parametrize("relative", [False, True])
def test_the_least_risk_takes_cash_unless_it_falls_behind_the_benchmark(make_frames, model, relative):
    returns, factors = make_frames(assets=5, seed=2)
    benchmark = (returns @ [0.1, 0.2, 0.3, 0.2, 0.2] + np.random.default_rng(0).normal(0, 0.002, 80)).rename("index")
    allocation = decide(OPTIMIZERS[model](max_cash=1, relative=relative), returns, factors, benchmark=benchmark)
    assert allocation.status == "certified"
    assert allocation.cash < 0.3 if relative else allocation.cash == 1
    assert ("cash-without-target" in codes(allocation)) is not relative


@pytest.mark.parametrize("factor_lag", [0, 2])
def test_a_decision_knows_no_later_rate_on_cash(make_frames, factor_lag):
    returns, factors = make_frames(rows=50)
    strategy = drsr.DRSR(min_cash=0.2, max_cash=0.5)
    rates = pd.Series(np.random.default_rng(0).uniform(0, 0.001, 50), returns.index)

    def risks(rates):
        market = drsr.Market(returns, factors, risk_free=rates)
        result = drsr.backtest(market, {"s": strategy}, window=40, cash_rate="risk-free", factor_lag=factor_lag)
        return result.periods.set_index("date")["risk"]

    changed = risks(rates) != risks(rates.mask(np.arange(50) >= 45, 0.0015))
    assert changed.idxmax() == returns.index[46 + factor_lag]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_cash": 0.05}, "min_cash is 0.05, which is above max_cash"),
        ({"max_cash": 20}, "max_cash is 20.*in percent"),
        ({"min_cash": -30}, "min_cash is -30.*in percent"),
        ({"max_cash": 0.1, "max_gross": 0.8}, "max_gross is 0.8, but weights that sum to 0.9"),
    ],
)
def test_impossible_cash_is_refused(settings, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.DRSR(**settings)


def test_cash_is_named_in_a_conflict(make_frames):
    with pytest.raises(drsr.InputError, match=r"max_weight, max_cash = 0\.1\."):
        decide(drsr.DRSR(max_weight=0.2, max_cash=0.1), *make_frames())
    assert decide(drsr.DRSR(max_weight=0.2, max_cash=0.2), *make_frames()).cash == pytest.approx(0.2)
