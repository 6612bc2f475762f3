"""The limits of a mandate hold together, in decisions and in fallbacks. Each is checked here by its definition."""

import numpy as np
import pandas as pd
import pytest
from mandates import OPTIMIZERS
from notices import codes, said

import drsr_backtest as drsr
from drsr_backtest.engine.decide import decide

ASSETS = [f"A{asset}" for asset in range(14)]
INDEX = np.arange(14.0, 0, -1) / 105
SECTORS = {name: "xyz"[column % 3] for column, name in enumerate(ASSETS)}
CHOICES = [
    [{}, {"max_cash": 0.3}, {"min_cash": -0.2, "max_cash": 0.1}, {"min_cash": 0.05, "max_cash": 0.05}],
    [{}, {"max_volatility": 0.12}, {"max_tracking_error": 0.06}, {"min_return": 0.08}, {"return_weight": 2}],
    [{"max_assets": 6}, {"min_position": 0.08}, {"max_assets": 7, "min_position": 0.05}, {}],
    [{}, {"max_active_weight": 0.12}, {"groups": {"s": {"sectors": SECTORS, "active": 0.08}}}, {"max_weight": 0.25}],
    [{}, {"max_turnover": 0.2}, {"turnover_penalty": 0.001}, {"min_weight": -0.15, "max_gross": 1.3}],
]


def assert_within(settings, weights):
    sizes, cash, active, slack = np.abs(weights[weights != 0]), 1 - weights.sum(), weights - INDEX, 1e-8
    assert settings.get("min_cash", 0) - slack <= cash <= settings.get("max_cash", 0) + slack
    assert settings.get("min_weight", 0) - slack <= weights.min()
    assert weights.max() <= settings.get("max_weight", 1) + slack
    assert len(sizes) <= settings.get("max_assets", 14) and sizes.min() >= settings.get("min_position", 0) - slack
    assert sizes.sum() <= settings.get("max_gross", 2) + slack
    assert np.abs(active).max() <= settings.get("max_active_weight", 2) + slack
    assert "groups" not in settings or max(abs(active[sector::3].sum()) for sector in range(3)) <= 0.08 + slack


def drawn(seed):
    rng = np.random.default_rng(seed)
    return {key: value for choices in CHOICES for key, value in choices[rng.integers(len(choices))].items()}


@pytest.fixture(scope="module")
def market(make_frames):
    returns, factors = make_frames(rows=63, assets=14)
    rate = pd.Series(0.0004, returns.index)
    return drsr.Market(returns, factors, risk_free=rate, benchmark_weights=pd.Series(INDEX, ASSETS))


@pytest.mark.parametrize("seed", range(30))
def test_any_mandate_is_kept(market, seed):
    settings, make = drawn(seed), list(OPTIMIZERS.values())[seed % len(OPTIMIZERS)]
    result = drsr.backtest(market, {"s": make(**settings)}, window=60, cash_rate="risk-free", margin_bps=100)
    periods, trades = result.periods, result.limit_checks.query("when == 'trade'")
    assert set(periods["status"]) <= {"certified", "bounded"}
    assert not (periods["lower_bound"] > periods["risk"]).any()
    for weights in result.weights["s"].to_numpy():
        assert_within(settings, weights)
    assert "forced-turnover" in codes(result) or periods["turnover"][1:].max() <= settings.get("max_turnover", 9) + 0.02
    for key in trades.query("kept == 0")["limit"]:
        assert key in said(result, "over-budget") + said(result, "min-return-out-of-reach")


@pytest.mark.parametrize("seed", range(30))
def test_a_fallback_keeps_any_mandate(market, seed):
    settings = drawn(seed)
    strategy = drsr.DRSR(support={"radius": 0.01}, **settings)  # No distribution fits so small a support.
    window = drsr.Window.from_frames(market.returns, market.factors, benchmark_weights=pd.Series(INDEX, ASSETS))
    decision = decide(strategy, window, "s", None)
    assert decision.status == "fallback"
    assert_within(settings, decision.weights)


def test_a_fallback_holds_cash_for_a_budget_or_names_it(market):
    window = drsr.Window.from_frames(market.returns, market.factors)
    kept, broken = (
        decide(drsr.DRSR(support={"radius": 0.01}, max_volatility=0.03, max_cash=cash), window, "s", None)
        for cash in (1, 0.1)
    )
    volatility = drsr.portfolio_risk(market, pd.Series(kept.weights, ASSETS), window=63).forecast["volatility"]
    assert 0.029 < volatility * 52**0.5 <= 0.03 and not kept.notices
    assert broken.weights.sum() == pytest.approx(0.9)
    assert "max_volatility" in said(broken, "fallback-breaks-limit")
