"""Today's orders under a mandate: its limits after rounding, and the backtest's own decision."""

import numpy as np
import pandas as pd
import pytest
from mandates import OPTIMIZERS, every_optimizer

import drsr_backtest as drsr


@pytest.fixture
def market(make_frames):
    """Eight assets whose last prices run from 23 to 310."""
    returns, factors = make_frames(assets=8)
    growth = (1 + returns).cumprod()
    return drsr.load_market(prices=growth / growth.iloc[-1] * (23 + 41 * np.arange(8)), factors=factors)


def after_orders(market, orders, shares):
    """The value of each position, and the wealth, from the orders' own table."""
    held = pd.Series(shares, dtype=float).reindex(market.returns.columns, fill_value=0.0)
    held.update(orders.table["after"])
    values = held * (23 + 41 * np.arange(8))
    return values, values.sum() + orders.cash


@pytest.mark.parametrize("capital", [41_000, 87_654, 250_000, 1_234_567])
@pytest.mark.parametrize(
    "limits",
    [
        {"max_assets": 5, "min_position": 0.17},
        {"min_cash": 0.05, "max_cash": 0.2},
        {"min_cash": 0.05, "max_cash": 0.5, "max_volatility": 0.5, "min_position": 0.1, "max_weight": 0.4},
        {"min_cash": -0.2, "max_volatility": 0.5, "max_weight": 0.4},
    ],
)
def test_whole_shares_keep_the_limits_on_positions_and_cash(market, limits, capital):
    latest = drsr.latest_weights(market, {"s": drsr.MinVariance(**limits)}, 60, capital=capital, cost_bps=25)
    orders = latest.orders["s"]
    values, wealth = after_orders(market, orders, {})
    held = values[values != 0] / wealth
    assert len(held) <= limits.get("max_assets", 8)
    assert limits.get("min_position", 0) <= held.min() and held.max() <= limits.get("max_weight", 1)
    assert limits.get("min_cash", 0) <= orders.cash / wealth <= limits.get("max_cash", 1)
    assert orders.distance < 8 * 310 / capital
    assert latest.compliance["kept"].all() and not orders.breaches
    assert set(latest.compliance["limit"]) == set(limits)


def test_a_loan_that_is_allowed_but_not_taken_leaves_no_breach_for_the_change(market):
    latest = drsr.latest_weights(market, {"s": drsr.MinVariance(min_cash=-0.2)}, 60, capital=50_000)
    assert latest.orders["s"].cash > 0 and not latest.orders["s"].breaches


@every_optimizer
@pytest.mark.parametrize("more", [{}, {"max_turnover": 0.2}, {"max_assets": 4, "min_position": 0.1}])
def test_a_locked_asset_gets_no_order_and_passes_with_costs(market, model, more):
    shares = {"A0": 1000.5, "A3": 100, "A7": 1e-5}
    strategy = OPTIMIZERS[model](locked=["A0", "A7", "A5"], **more)
    latest = drsr.latest_weights(market, {"s": strategy}, 60, shares=shares, cash=9000, cost_bps=80, lot=1e-6)
    orders = latest.orders["s"]
    assert orders.cost > 50 and orders.cash >= 0
    assert set(orders.table.index).isdisjoint({"A0", "A5", "A7"})
    assert latest.compliance.query("limit == 'locked'")["kept"].tolist() == [True, True]
    assert not orders.breaches


def test_what_is_left_apart_is_no_position(market):
    strategy = drsr.MinVariance(max_assets=2)
    latest = drsr.latest_weights(market, {"s": strategy}, 60, shares={"A0": 900, "A1": 500}, cash=0, leave="A1")
    assert "A1" not in latest.orders["s"].table.index
    assert latest.compliance[["value", "kept"]].values.tolist() == [[2, True], [2, True]]


def test_a_part_of_a_share_that_cannot_be_sold_fails_the_count_in_words(market):
    shares = dict.fromkeys(market.returns.columns, 100.5)
    latest = drsr.latest_weights(market, {"s": drsr.MinVariance(max_assets=2)}, 60, shares=shares, cash=0)
    assert latest.compliance[["portfolio", "kept"]].values.tolist() == [["target", True], ["orders", False]]
    assert latest.orders["s"].breaches == ("Rounding breaks max_assets: 8 against a limit of 2",)


def test_budgets_and_the_floor_pass_or_fail_on_the_figures_of_portfolio_risk(market):
    strategies = {
        "within": drsr.DRSR(max_volatility=0.1, max_cash=1),
        "over": drsr.DRSR(max_volatility=0.001, max_risk=0.5),
        "floor": drsr.SAA(min_return=0.01),
        "too high": drsr.SAA(min_return=0.99),
    }
    latest = drsr.latest_weights(market, strategies, 60, capital=1e6)
    table = latest.compliance.query("portfolio == 'target'").set_index(["strategy", "limit"])
    for name in ("within", "over"):
        forecast = drsr.portfolio_risk(market, latest.weights[name], window=60).yearly_forecast["volatility"]
        assert table.loc[(name, "max_volatility"), ["value", "kept"]].tolist() == [
            pytest.approx(forecast),
            name == "within",
        ]
    assert table.loc[("over", "max_risk"), "value"] == latest.decisions.loc["over", "risk"]
    best = market.returns[-60:].mean().max() * market.periods_per_year
    assert table.loc[("too high", "min_return"), ["value", "kept"]].tolist() == [pytest.approx(best, rel=1e-3), False]
    assert table.loc[("floor", "min_return"), "kept"]


def test_holdings_that_the_band_keeps_are_checked_against_the_budget(market):
    strategies = {"s": drsr.MinVariance(max_volatility=0.1, max_cash=1)}
    held = 0.98 * drsr.latest_weights(market, strategies, 60).weights["s"]
    latest = drsr.latest_weights(market, strategies, 60, held, band=0.05)
    assert latest.decisions.loc["s", "status"] == "held"
    assert latest.compliance.set_index("limit").loc["max_volatility", "value"] == pytest.approx(0.098, rel=2e-3)


@pytest.mark.parametrize("model", ["drsr", "saa", "min-variance"])
def test_todays_weights_and_the_frontiers_budget_are_the_backtests_next_decision(make_frames, model):
    """The rate on a loan is above every expected return, so only a strategy that ignores it borrows."""
    returns, factors = make_frames(rows=61)
    rate = pd.Series(np.linspace(0.0005, 0.001, 61), returns.index)
    whole, before = (drsr.Market(returns[:n], factors[:n], risk_free=rate[:n], periods_per_year=52) for n in (61, 60))
    views = {"A0": 0.07, "A1": 0.06, "A2": 0.04, "A3": 0.03}
    strategy = OPTIMIZERS[model](min_cash=-0.5, max_cash=1, max_volatility=0.6, expected_returns=views)
    interest = {"cash_rate": "risk-free", "margin_bps": 300}
    traded = drsr.backtest(whole, {"s": strategy}, window=60, **interest).weights["s"].iloc[0]
    assert traded.sum() == pytest.approx(1, abs=1e-6)
    assert np.array_equal(drsr.latest_weights(before, {"s": strategy}, 60, **interest).weights["s"], traded)
    assert np.allclose(drsr.frontier(before, strategy, 60, 2, **interest).budget_weights, traded, atol=1e-9)
    for ignored in ({}, {"cash_rate": "risk-free"}, {"margin_bps": 300}):
        assert drsr.latest_weights(before, {"s": strategy}, 60, **ignored).weights["s"].sum() == pytest.approx(1.5)
