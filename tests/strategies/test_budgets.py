"""Budgets for risk, volatility and tracking error."""

import numpy as np
import pandas as pd
import pytest
from mandates import OPTIMIZERS, decide, every_optimizer, first_trade
from notices import codes
from oracles import independent_value

import drsr_backtest as drsr

VIEWS = {f"A{asset}": 0.02 + 0.03 * asset for asset in range(6)}


def test_the_reference_budgets(paper_market):
    returns, factors = paper_market.returns[:251], paper_market.factors[:251]
    means = 52 * returns[:250].mean().to_numpy()
    weights, row = first_trade(drsr.DRSR(max_risk=0.037), returns, factors)
    assert (row["status"], row["risk"]) == ("certified", pytest.approx(0.037, abs=1e-6))
    np.testing.assert_allclose(weights, [0.414, 0, 0.586, 0, 0], atol=1e-3)
    assert means @ weights == pytest.approx(0.47310, abs=2e-5)
    weights, row = first_trade(drsr.DRSR(max_risk=0.015, max_cash=1), returns, factors, 0.03 / 52)
    assert (row["status"], row["risk"]) == ("certified", pytest.approx(0.015, abs=1e-6))
    np.testing.assert_allclose(weights, [0.236, 0, 0.193, 0, 0], atol=1e-3)
    assert means @ weights + 0.03 * row["cash"] == pytest.approx(0.21976, abs=2e-5)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("model", ["drsr", "residual", "classic", "saa"])
def test_max_risk_agrees_with_cvxpy(make_frames, model, seed):
    returns, factors = make_frames(assets=6, seed=seed)
    least, most = (decide(OPTIMIZERS[model](max_weight=0.5, min_return=floor), returns, factors) for floor in (None, 1))
    budget, means = (least.risk + most.risk) / 2, returns.mean().to_numpy()
    allocation = decide(OPTIMIZERS[model](max_weight=0.5, max_risk=budget), returns, factors)
    best = -independent_value(model, returns, factors, lambda x: ([x >= 0, x <= 0.5], -means @ x), budget=budget)
    assert allocation.status == "certified"
    assert budget * (1 - 1e-5) <= allocation.risk <= budget
    assert means @ allocation.weights == pytest.approx(best, abs=3e-7)


@every_optimizer
@pytest.mark.parametrize(
    ("settings", "figure"),
    [({"max_volatility": 0.08, "max_cash": 1}, "volatility"), ({"max_tracking_error": 0.06}, "tracking_error")],
)
def test_the_forecast_of_the_risk_page_is_the_budget(make_days, model, settings, figure):
    days, factors = make_days()
    prices = (1 + days).cumprod()
    market = drsr.load_market(prices=prices, factors=factors, benchmark_weights=dict.fromkeys(days, 1 / 6))
    strategy = OPTIMIZERS[model](expected_returns=VIEWS, **settings)
    weights = drsr.latest_weights(market, {"s": strategy}, window=80).weights["s"]
    forecast = drsr.portfolio_risk(market, weights, window=80).forecast[figure]
    assert forecast * 52**0.5 == pytest.approx(settings[f"max_{figure}"], rel=1e-4)
    assert forecast * 52**0.5 <= settings[f"max_{figure}"]


def test_with_equal_means_and_cash_it_scales_the_least_risk(make_frames):
    returns, _ = make_frames(assets=6)
    least = decide(drsr.MinVariance(), returns).weights
    scaled = decide(
        drsr.MinVariance(max_cash=1, max_volatility=0.02, expected_returns=dict.fromkeys(VIEWS, 0.07)), returns
    )
    assert 0 < scaled.cash < 1
    np.testing.assert_allclose(scaled.weights / (1 - scaled.cash), least, atol=1e-4)


def test_of_several_budgets_the_tightest_decides(make_frames):
    frames = make_frames(assets=6)
    alone = decide(drsr.SAA(max_cash=1, max_volatility=0.04, expected_returns=VIEWS), *frames)
    both = [
        decide(drsr.SAA(max_cash=1, max_volatility=0.04, max_risk=share * alone.risk, expected_returns=VIEWS), *frames)
        for share in (2, 0.5)
    ]
    np.testing.assert_allclose(both[0].weights, alone.weights, atol=1e-3)
    assert both[1].risk == pytest.approx(alone.risk / 2, rel=1e-5)


@pytest.mark.parametrize("budget", [{"max_risk": 1e-4}, {"max_volatility": 0.001}])
def test_over_budget_it_takes_the_least_risk_and_counts_the_periods(make_frames, budget):
    market = drsr.Market(*make_frames(rows=45))
    strategies = {"tight": drsr.DRSR(residual_risk=True, **budget), "least": drsr.DRSR(residual_risk=True)}
    result = drsr.backtest(market, strategies, window=40)
    pd.testing.assert_frame_equal(result.weights["tight"], result.weights["least"])
    assert codes(result) == ["over-budget"]
    assert "at 5 of 5 rebalances" in result.notices[0]
    assert not result.limit_checks["kept"].any()


def test_a_wide_budget_takes_the_greatest_return(make_frames):
    allocation = decide(drsr.DRSR(max_risk=0.5, max_weight=0.6, expected_returns=VIEWS), *make_frames(assets=6))
    np.testing.assert_allclose(allocation.weights, [0, 0, 0, 0, 0.4, 0.6], atol=1e-7)
    assert not allocation.notices


def test_a_budget_that_cannot_act_says_so(make_frames):
    strategy = drsr.DRSR(max_volatility=0.5, expected_returns=dict.fromkeys(VIEWS, 0.07))
    assert codes(decide(strategy, *make_frames(assets=6))) == ["budget-without-trade-off"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_risk": 0.02, "min_return": 0.1}, "max_risk and min_return"),
        ({"max_volatility": 0.1, "return_weight": 1}, "max_volatility and return_weight"),
        ({"max_tracking_error": 0.1, "min_return": 0}, "max_tracking_error and min_return"),
        ({"max_volatility": 8}, "max_volatility is 8. Is it in percent.* give 0.08"),
        ({"max_tracking_error": 0.5}, "in percent"),
        ({"max_risk": 2}, "in percent"),
        ({"max_risk": 0}, "max_risk should be greater than 0"),
        ({"max_volatility": "8%"}, "max_volatility"),
    ],
)
def test_a_budget_that_cannot_be_meant_is_refused(settings, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.DRSR(**settings)


def test_a_budget_needs_its_kind_of_risk(make_frames):
    with pytest.raises(drsr.InputError, match="max_risk"):
        drsr.MinVariance(max_risk=0.02)
    with pytest.raises(drsr.InputError, match="max_tracking_error needs a benchmark"):
        decide(drsr.DRSR(max_tracking_error=0.03), *make_frames())


@pytest.mark.parametrize("band", [0, 0.5])
def test_workers_give_the_same_run_and_a_band_does_not_excuse_a_budget(make_frames, band):
    market = drsr.Market(*make_frames(rows=60, assets=6))
    strategy = drsr.MinVariance(max_cash=1, max_volatility=0.05, max_weight=0.9, expected_returns=VIEWS)
    one, two = (drsr.backtest(market, {"s": strategy}, window=40, band=band, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.limit_checks, two.limit_checks)
    pd.testing.assert_frame_equal(one.weights["s"], two.weights["s"])
    for row, weights in enumerate(one.weights["s"].to_numpy()):
        past = drsr.Market(market.returns[: 40 + row], market.factors[: 40 + row])
        holdings = pd.Series(weights, market.returns.columns)
        assert drsr.portfolio_risk(past, holdings, window=40).forecast["volatility"] * 52**0.5 <= 0.05
    assert (1 < (one.periods["status"] != "held").sum() < 20) == bool(band)


@pytest.mark.parametrize("few", [{}, {"max_assets": 2}])
@pytest.mark.parametrize("views", [None, VIEWS | {"A5": "300%"}], ids=["relative", "negative-risk"])
def test_more_cash_keeps_a_volatility_that_the_least_risk_is_over(make_frames, views, few):
    returns, factors = make_frames(assets=6)
    market = drsr.Market(returns, factors, benchmark=returns.mean(axis=1))

    def weights(**settings):
        strategy = drsr.DRSR(relative=views is None, expected_returns=views, **few, **settings)
        allocation = decide(strategy, returns, factors, benchmark=market.benchmark)
        return pd.Series(allocation.weights, returns.columns), codes(allocation)

    assert weights(max_cash=1)[0].sum() > 0.5
    kept, notices = weights(max_cash=1, max_volatility=0.02)
    assert "over-budget" not in notices
    assert np.count_nonzero(kept) <= few.get("max_assets", 6)
    forecast = drsr.portfolio_risk(market, kept, window=len(returns)).forecast["volatility"]
    assert forecast * 52**0.5 == pytest.approx(0.02, rel=2e-4)
    short_of_cash, notices = weights(max_cash=0.1, max_volatility=0.02)
    assert "over-budget" in notices
    np.testing.assert_allclose(short_of_cash, weights(max_cash=0.1)[0], atol=1e-4)


def test_relative_is_as_it_was_given_once_the_tracking_error_goes():
    for given in (False, True):
        strategy = drsr.DRSR(relative=given, max_tracking_error=0.03)
        strategy.max_weight = 0.5
        assert strategy.relative
        strategy.max_tracking_error = None
        assert strategy.relative is given
