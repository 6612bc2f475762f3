"""The frontier, against linear programs, skfolio and the strategies' own decisions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest.cli.main import app

ROWS = 80
LIMITS = {"min_weight": -0.1, "max_weight": 0.5, "groups": {"pair": {"assets": ["A0", "A3"], "upper": 0.6}}}
VIEWS = {f"A{asset}": view for asset, view in enumerate([0.3, 0.02, 0.1, 0.25, -0.05, 0.15])}


@pytest.fixture(scope="module")
def market(make_frames):
    returns, factors = make_frames(ROWS, 6)
    return drsr.Market(returns, factors.assign(RF=0.001), benchmark=returns.mean(axis=1) + factors["F0"] / 5)


def codes(found):
    return [notice.code for notice in found.notices]


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (drsr.DRSR.adaptive, {}),
        (drsr.DRSR, {"bounds": "bootstrap", "relative": True}),
        (drsr.ClassicDRO, {}),
        (drsr.SAA, {}),
        (drsr.WassersteinDRO, {}),
        (drsr.MinVariance, {"relative": True}),
    ],
)
def test_it_is_convex_and_ends_at_the_best_reachable_mean(market, kind, settings):
    strategy, views = kind(expected_returns=VIEWS, **LIMITS, **settings), np.array(list(VIEWS.values()))
    found = drsr.frontier(market, strategy, ROWS, points=7)
    table, weights = found.table, found.weights.to_numpy()
    most = -linprog(-views, [[1, 0, 0, 1, 0, 0]], [0.6], np.ones((1, 6)), [1], (-0.1, 0.5)).fun
    least = drsr.latest_weights(market, {"s": strategy}, ROWS).weights["s"]
    np.testing.assert_allclose(weights[0], least, atol=1e-7)
    np.testing.assert_allclose(table["expected_return"], np.linspace(least @ views, most, 7), atol=1e-7)
    np.testing.assert_allclose(table["expected_return"], weights @ views, atol=1e-12)
    assert set(table["status"]) == {"certified"}
    assert np.diff(table["risk"]).min() > 0 and np.diff(table["risk"], 2).min() > -1e-7
    marked = drsr.frontier(market, strategy, ROWS, 2, holdings=found.weights.loc[3]).holdings
    np.testing.assert_allclose(marked, table.loc[3, marked.index].astype(float), atol=1e-5)


def test_minimum_variance_agrees_with_skfolio(market):
    skfolio = pytest.importorskip("skfolio")
    from skfolio.moments import LedoitWolf
    from skfolio.optimization import MeanRisk
    from skfolio.prior import EmpiricalPrior

    found = drsr.frontier(market, drsr.MinVariance(max_weight=0.5), ROWS, points=5)
    prior = EmpiricalPrior(covariance_estimator=LedoitWolf())
    floors = found.table["expected_return"].to_numpy() / 52 - 1e-12
    peer = MeanRisk(risk_measure=skfolio.RiskMeasure.STANDARD_DEVIATION, prior_estimator=prior, max_weights=0.5)
    weights = peer.set_params(min_return=floors).fit(market.returns).weights_
    np.testing.assert_allclose(found.weights, weights, atol=2e-4)
    covariance = peer.prior_estimator_.return_distribution_.covariance
    np.testing.assert_allclose(found.table["risk"], np.sqrt(np.diag(weights @ covariance @ weights.T)), atol=1e-6)


def test_a_return_weight_gives_a_point_of_the_frontier_and_is_itself_ignored(market):
    strategy = drsr.DRSR.adaptive(expected_returns=VIEWS, return_weight=2)
    decision = strategy.allocate(drsr.Window.from_frames(market.returns, market.factors))
    assert drsr.frontier(market, strategy, ROWS, 2).table["risk"][0] < decision.risk - 1e-4
    strategy.min_return = float(np.asarray(decision.weights) @ list(VIEWS.values()))
    found = drsr.frontier(market, strategy, ROWS, 2)
    assert found.table["risk"][0] == pytest.approx(decision.risk, abs=1e-6)
    assert (codes(found), strategy.return_weight) == (["setting-ignored"], 2)


def test_the_best_point_has_the_greatest_ratio_and_holdings_have_the_risk_of_drsr_risk(market):
    strategy, held = drsr.DRSR.adaptive(expected_returns=VIEWS, max_weight=0.4), {"A0": 0.7, "A1": 0.2}
    found = drsr.frontier(market, strategy, ROWS, 6, held)
    ratios = (found.table["expected_return"] / 52 - 0.001) / (found.table["risk"] + 0.001)
    np.testing.assert_allclose(found.table["ratio"], ratios)
    assert found.best == ratios.idxmax() == found.table["best"].idxmax()
    assert found.holdings["expected_return"] == pytest.approx(0.7 * 0.3 + 0.2 * 0.02)
    assert found.holdings["risk"] == pytest.approx(drsr.portfolio_risk(market, held, strategy, ROWS).risk)
    losing = drsr.MinVariance(expected_returns={name: -abs(view) for name, view in VIEWS.items()})
    assert drsr.frontier(market, losing, ROWS, 3).best is None


@pytest.mark.parametrize("strategy", [None, drsr.SAA(fitted=False), drsr.WassersteinDRO(), drsr.MinVariance()])
def test_adding_the_rate_to_every_return_changes_no_ratio(market, strategy):
    plain, raised = (
        drsr.frontier(
            drsr.Market(market.returns + rate, risk_free=pd.Series(rate, market.returns.index)), strategy, ROWS, 4
        )
        for rate in (0.0, 0.004)
    )
    np.testing.assert_allclose(raised.table["ratio"], plain.table["ratio"], atol=1e-4)
    assert raised.best == plain.best


def test_the_hurdle_is_the_present_rate_whatever_the_holidays(market):
    rates = pd.Series(0.0002, market.returns.index)
    rates.iloc[-12:] = 0.001
    rates.iloc[[-1, -3, -4]] *= 0.8
    found = drsr.frontier(drsr.Market(market.returns, risk_free=rates), drsr.MinVariance(), ROWS, 2)
    assert found.hurdle == pytest.approx(0.052)


@pytest.mark.parametrize("benchmark", [{"A2": 1.0}, {"A0": 0.6, "A3": 0.4}])
@pytest.mark.parametrize(
    "strategy",
    [
        drsr.DRSR.adaptive(relative=True),
        drsr.DRSR.adaptive(relative=True, expected_returns=VIEWS),
        drsr.MinVariance(relative=True, expected_returns=VIEWS),
    ],
)
def test_the_benchmark_does_not_beat_itself(market, strategy, benchmark):
    held = pd.Series(benchmark)
    against = drsr.Market(market.returns, market.factors, benchmark=market.returns[held.index] @ held)
    found = drsr.frontier(against, strategy, ROWS, 3, held)
    assert found.holdings["expected_return"] == pytest.approx(found.hurdle, abs=1e-7)
    assert not found.holdings["ratio"] > 1e-4
    assert not np.isinf(found.table["ratio"]).any()


def test_a_turnover_limit_counts_from_the_holdings(market):
    held = pd.Series(1 / 6, market.returns.columns)
    found = drsr.frontier(market, drsr.MinVariance(expected_returns=VIEWS, max_turnover=0.2), ROWS, 3, held)
    assert found.table["expected_return"].iloc[-1] == pytest.approx(np.mean(list(VIEWS.values())) + 0.1 * 0.35)


def test_only_the_default_model_gives_up_a_shrinkage_that_makes_all_means_equal():
    demo = drsr.load_market("demo")
    assert codes(drsr.frontier(demo, drsr.DRSR.adaptive(), points=3)) == ["one-point-frontier"]
    found = drsr.frontier(demo, points=3)
    assert (len(found.table), codes(found)) == (3, ["means-not-shrunk"])
    assert found.table.equals(drsr.frontier(demo, drsr.DRSR.adaptive(shrinkage=False), points=3).table)
    printed = CliRunner().invoke(app, ["frontier", "--points", "3", "--json", "--set", "max_weight=0.5"])
    assert len(json.loads(printed.stdout)["points"]) == 3


@pytest.mark.parametrize("kind", [drsr.MinVariance, drsr.DRSR])
def test_all_points_share_one_estimate(market, kind):
    asked = []
    found = drsr.frontier(market, kind(expected_returns=lambda window: asked.append(window) or VIEWS), ROWS, 4)
    assert (len(found.table), len(asked)) == (4, 1)


def test_one_available_asset_gives_one_point(market, tmp_path):
    returns = market.returns[["A0", "A1"]].assign(A1=market.returns["A1"][10:])
    found = drsr.frontier(drsr.Market(returns), window=ROWS, holdings={"A1": 1})
    assert (found.weights.to_numpy().tolist(), found.holdings) == ([[1, 0]], None)
    assert {"one-point-frontier", "no-full-window", "holdings-not-marked"} <= set(codes(found))
    assert found.save(tmp_path / "page.html").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategy": drsr.EqualWeight()}, "needs an optimizer"),
        ({"strategy": drsr.DRSR}, "the class DRSR"),
        ({"points": 1}, "points must be a whole number of at least 2"),
        ({"points": 10**9}, "at most 1,000"),
        ({"strategy": drsr.SAA(max_weight=0.1)}, "adds up to only"),
    ],
)
def test_mistakes_are_named(market, arguments, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.frontier(market, window=ROWS, **arguments)


def test_the_command_prints_and_saves_what_python_gives_with_names_as_text(market, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    returns = market.returns.add_prefix("<img>")
    returns.to_csv("returns.csv")
    command = ["--returns", "returns.csv", "--window", str(ROWS), "--set", "max_weight=0.4"]
    done = CliRunner().invoke(app, ["frontier", *command, "--points", "4", "--json", "--out", "page.html"])
    content = json.loads(done.stdout)
    found = drsr.frontier(drsr.Market(returns), drsr.DRSR.daily(daily_rows=False, max_weight=0.4), ROWS, 4)
    assert [point["risk"] for point in content["points"]] == pytest.approx(list(found.table["risk"]))
    assert max(content["points"][-1]["weights"].values()) == pytest.approx(0.4)
    assert "(best)" in CliRunner().invoke(app, ["frontier", *command, "--points", "3"]).stdout
    for html in (Path("page.html").read_text(encoding="utf-8"), found._repr_html_()):
        assert "&lt;img&gt;A" in html and "<img>A" not in html
    Path("held.csv").write_text("asset,weight\n<img>A0,1\n")
    done = CliRunner().invoke(app, ["risk", *command, "--set", "loss.q=0.95", "--holdings", "held.csv", "--json"])
    assert json.loads(done.stdout)["strategy"]["loss"]["q"] == 0.95
