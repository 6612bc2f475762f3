from functools import partial

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr

LONG_SHORT = pd.Series([0.9, -0.5, 0.6, -0.3, 0.7], list("ABCDE"))  # on borrowed cash
MODELS = {
    "plain": drsr.DRSR(),
    "adaptive": drsr.DRSR.adaptive(),
    "daily": drsr.DRSR.daily(),
    "default": None,
    "box": drsr.DRSR(support="box", degree=1, residual_risk=True),
}


def derivatives(risk, weights, step=1e-3):
    steps = {name: step * (weights.index == name) for name in weights.index}
    return pd.Series({name: (risk(weights + up) - risk(weights - up)) / (2 * step) for name, up in steps.items()})


@pytest.mark.parametrize(
    ("strategy", "risk", "contributions", "tail"),
    [
        (drsr.DRSR(), 0.035746, [0.00276, 0.00906, 0.00393, 0.00784, 0.01216], (0.132, -0.0923, -0.0643)),
        (drsr.DRSR.adaptive(), 0.025598, [0.00217, 0.00652, 0.00404, 0.00442, 0.00845], (0.150, -0.0640, -0.0362)),
    ],
)
def test_the_reference_values(paper_market, strategy, risk, contributions, tail):
    market = drsr.Market(paper_market.returns[:250], paper_market.factors[:250], periods_per_year=52)
    found = drsr.portfolio_risk(market, dict(zip(market.returns, [0.1, 0.3, 0.1, 0.2, 0.3], strict=True)), strategy)
    assert (found.risk, found.status) == (pytest.approx(risk, abs=1e-6), "certified")
    assert found.contributions.tolist() == pytest.approx(contributions, abs=1e-5)
    assert found.tail.probability == pytest.approx(tail[0], abs=1e-3)
    assert (found.tail.portfolio_return, found.tail_scenario["Mkt-RF"]) == pytest.approx(tail[1:], abs=1e-4)


@pytest.mark.parametrize("short", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_a_contribution_is_weight_times_derivative_and_they_add_up(market, weights, model, short):
    held = LONG_SHORT if short else weights
    found = drsr.portfolio_risk(market, held, MODELS[model], 150)
    slopes = derivatives(lambda other: drsr.portfolio_risk(market, other, MODELS[model], 150).risk, held)
    assert found.status == "certified"
    assert found.contributions.tolist() == pytest.approx((held * slopes).tolist(), abs=2e-6)
    assert [found.contributions.sum(), found.factor_contributions.sum()] == pytest.approx([found.risk] * 2, abs=1e-7)


@pytest.mark.parametrize("settings", [{"loss": "hinge", "level": 0.004}, {"loss": "exponential"}, {"level": 0.001}])
def test_other_losses_leave_a_named_constant(market, weights, settings):
    strategy = drsr.DRSR(residual_risk=True, **settings)
    found = drsr.portfolio_risk(market, weights, strategy, 150)
    slopes = derivatives(lambda other: drsr.portfolio_risk(market, other, strategy, 150).risk, weights)
    assert found.contributions.tolist() == pytest.approx((weights * slopes).tolist(), abs=2e-6)
    assert list(found.factor_contributions.index) == ["Mkt", "Size", "alpha", "residual", "loss function"]
    assert found.contributions.sum() + found.factor_contributions["loss function"] == pytest.approx(
        found.risk, abs=1e-7
    )


def test_at_degree_1_the_betas_and_alpha_are_those_of_a_regression(market, weights):
    found = drsr.portfolio_risk(market, weights, drsr.DRSR(degree=1), 160)
    design = np.column_stack([np.ones(160), market.factors])
    alpha, *betas = np.linalg.lstsq(design, market.returns @ weights)[0]
    assert found.exposures.to_dict() == pytest.approx(dict(zip(["Mkt", "Size"], betas, strict=True)))
    assert found.factor_contributions["alpha"] == pytest.approx(-alpha)
    assert found.tail.portfolio_return == pytest.approx(alpha + found.tail_scenario @ found.exposures)


@pytest.mark.parametrize("model", MODELS)
def test_nothing_depends_on_the_order_of_assets_or_factors(days, market, model):
    mirrored = drsr.Market(days[0].iloc[:, ::-1], days[1].iloc[:, ::-1], frequency="weekly")
    first, second = (drsr.portfolio_risk(each, LONG_SHORT, MODELS[model], 150) for each in (market, mirrored))
    assert second.risk == pytest.approx(first.risk, abs=1e-8)
    for name in ("contributions", "factor_contributions", "exposures", "tail_scenario", "forecast"):
        assert getattr(second, name).to_dict() == pytest.approx(getattr(first, name).to_dict(), abs=1e-6), name
    assert second.tail.probability == pytest.approx(first.tail.probability, abs=1e-5)
    assert second.reverse_stress.factors.to_dict() == pytest.approx(first.reverse_stress.factors.to_dict(), abs=1e-5)


def test_a_factor_may_be_called_alpha(days, weights):
    market = drsr.Market(days[0], days[1].set_axis(["alpha", "residual"], axis=1), frequency="weekly")
    found = drsr.portfolio_risk(market, weights, window=150)
    assert list(found.factor_contributions.index) == ["alpha", "residual", "alpha_", "residual_"]


def test_cash_and_leverage_scale_the_risk(market, weights):
    risks = [drsr.portfolio_risk(market, size * weights, window=150).risk / size for size in (1, 1e-3, 0.5, 3)]
    assert risks == pytest.approx([risks[0]] * 4, rel=1e-6)


@pytest.mark.parametrize("strategy", [None, drsr.DRSR.daily(), drsr.DRSR(loss="hinge", level=0.01)])
def test_cash_alone_has_no_risk_but_the_loss_functions_constant(market, strategy):
    found = drsr.portfolio_risk(market, {"A": 0.0}, strategy, 150)
    assert found.risk == pytest.approx(-getattr(strategy, "level", 0), abs=1e-7)
    assert found.factor_contributions.sum() == pytest.approx(found.risk, abs=1e-7)
    assert [found.tail.portfolio_return, found.reverse_stress.portfolio_return, *found.forecast] == [0] * 5
    assert "nan" not in repr(found)


@pytest.fixture(scope="module")
def indexed(days):
    return drsr.Market(days[0], days[1], frequency="weekly", benchmark=days[2])


@pytest.mark.parametrize("model", ["plain", "daily", "default"])
def test_active_contributions_are_weight_times_derivative(indexed, model):
    found = drsr.portfolio_risk(indexed, LONG_SHORT, MODELS[model], 150)
    slopes = derivatives(lambda other: drsr.portfolio_risk(indexed, other, MODELS[model], 150).active_risk, LONG_SHORT)
    parts = found.active_contributions
    assert parts.sum() == pytest.approx(found.active_risk, abs=1e-7)
    # A purchase is paid from cash, which has a risk of its own against a benchmark.
    marginal = parts[LONG_SHORT.index] / LONG_SHORT - parts["cash"] / found.cash
    assert marginal.tolist() == pytest.approx(slopes.tolist(), abs=5e-6)


@pytest.mark.parametrize(
    "kind",
    [
        drsr.DRSR.daily,
        drsr.DRSR.adaptive,
        drsr.WassersteinDRO,
        drsr.MinVariance,
        partial(drsr.SAA, statistical_factors=2),
    ],
)
def test_a_trace_of_cash_moves_the_active_risk_by_a_trace_and_stays_out_of_the_views(indexed, weights, kind):
    def views(window):
        assert window.assets == tuple("ABCDE")
        return 52 * window.returns.mean()

    strategy = kind(relative=True, expected_returns=views)
    whole, nearly = (drsr.frontier(indexed, strategy, 150, 2, share * weights).holdings for share in (1, 0.99999))
    assert nearly["risk"] == pytest.approx(whole["risk"], abs=1e-6)


def test_classic_dro_gives_no_risk_for_cash_against_a_benchmark(indexed, weights):
    strategies = {"classic": drsr.ClassicDRO(relative=True), "drsr": drsr.DRSR(relative=True)}
    latest = drsr.latest_weights(indexed, strategies, window=150, holdings=0.9 * weights)
    assert latest.decisions["holdings_risk"].isna().tolist() == [True, False]
    assert "no-risk-of-holdings" in [notice.code for notice in latest.notices]


def test_the_active_risk_is_the_risk_of_the_differences(indexed, weights):
    differences = (indexed.returns @ (0.8 * weights) - indexed.benchmark).to_frame("active")
    alone = drsr.portfolio_risk(drsr.Market(differences, indexed.factors), {"active": 1}, drsr.DRSR(), 150)
    found = drsr.portfolio_risk(indexed, 0.8 * weights, drsr.DRSR(), 150)
    assert found.active_risk == pytest.approx(alone.risk, abs=1e-7)
    relative = drsr.portfolio_risk(indexed, 0.8 * weights, drsr.DRSR(relative=True), 150)
    assert relative.risk == relative.active_risk == found.active_risk
    assert relative.shock({"Mkt": -0.05}).portfolio_return == pytest.approx(
        alone.shock({"Mkt": -0.05}).portfolio_return
    )
    growth = (1 + indexed.returns.loc["2016"]).prod() - 1
    behind = growth @ (0.8 * weights) - ((1 + indexed.benchmark.loc["2016"]).prod() - 1)
    assert relative.replay("2016", "2016").portfolio_return == pytest.approx(behind)


@pytest.mark.parametrize("model", MODELS)
def test_holding_the_benchmark_has_no_active_risk(days, model):
    market = drsr.Market(days[0], days[1], frequency="weekly", benchmark="B")
    found = drsr.portfolio_risk(market, {"B": 1.0}, MODELS[model], 150)
    assert found.active_risk == pytest.approx(0, abs=1e-7)
    assert found.risk > 0.01


def test_without_a_benchmark_there_is_no_active_risk(market, weights):
    found = drsr.portfolio_risk(market, weights, window=150)
    assert found.active_risk is found.active_contributions is None
