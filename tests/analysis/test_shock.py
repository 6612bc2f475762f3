"""Shocks to assets and to the benchmark, and the curve of the fitted return."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drsr_backtest as drsr

LINEAR = {
    "market": {},
    "statistical": {"statistical_factors": 2},
    "assets": {"asset_factors": ["B"]},
    "the benchmark": {"asset_factors": ["benchmark"]},
}


@pytest.fixture(scope="module")
def indexed(days):
    return drsr.Market(days[0], days[1], frequency="weekly", benchmark=days[2])


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.parametrize("factors", LINEAR)
@pytest.mark.parametrize("moves", [{"A": -0.03}, {"benchmark": -0.03}, {"Index": -0.03, "B": 0.01, "C": 0.0}])
def test_under_a_linear_model_it_is_the_regression_on_the_shocked_series(indexed, weights, factors, moves, relative):
    model = drsr.DRSR(degree=1, relative=relative, **LINEAR[factors])
    shock = drsr.portfolio_risk(indexed, 0.8 * weights, model, 150).shock(moves)
    rows = indexed.returns.assign(cash=0.0, benchmark=indexed.benchmark, Index=indexed.benchmark).tail(150)
    design = np.column_stack([np.ones(150), rows[list(moves)]])
    expected = pd.Series([1, *moves.values()] @ np.linalg.lstsq(design, rows)[0], rows.columns)
    behind = expected["benchmark"] * relative
    assert_allclose(shock.asset_returns, expected[shock.asset_returns.index] - behind, atol=1e-10)
    assert shock.portfolio_return == pytest.approx(0.8 * expected[weights.index] @ weights - behind)


def test_a_factor_and_an_asset_are_shocked_together(market, weights):
    moves = {"Mkt": -0.02, "A": 0.01}
    rows = pd.concat([market.returns, market.factors], axis=1).tail(150)
    expected = [1, *moves.values()] @ np.linalg.lstsq(np.column_stack([np.ones(150), rows[list(moves)]]), rows)[0]
    shock = drsr.portfolio_risk(market, weights, drsr.DRSR(degree=1), 150).shock(moves)
    assert_allclose([*shock.asset_returns, *shock.factors], expected, atol=1e-10)


@pytest.mark.parametrize("model", [None, drsr.DRSR.daily(), drsr.DRSR.daily(asset_factors=["A"])])
@pytest.mark.parametrize("name", ["A", "benchmark"])
def test_the_shocked_asset_has_exactly_its_return(days, model, name):
    market = drsr.Market(days[0], days[1], frequency="weekly", benchmark="A")
    shock = drsr.portfolio_risk(market, {"A": 0.5}, model, 150).shock({name: -0.3})
    assert shock.portfolio_return == -0.15
    assert [notice.code for notice in shock.notices] == ["shock-outside-support"]


@pytest.mark.parametrize("model", [None, drsr.DRSR.daily()])
def test_a_benchmark_without_days_is_shocked_through_the_windows_own_rows(days, indexed, weights, model):
    coarse = drsr.Market(days[0], days[1], frequency="weekly", benchmark=indexed.benchmark)
    found = drsr.portfolio_risk(coarse, weights, model, 150)
    line = np.polyfit(indexed.benchmark.tail(150), indexed.returns.tail(150) @ weights, 1)
    assert found.strategy.daily_rows
    assert found.shock({"benchmark": -0.03}).portfolio_return == pytest.approx(np.polyval(line, -0.03), abs=1e-3)


def test_statistical_factors_do_not_count_a_funds_curve_twice(indexed):
    index = indexed.benchmark
    funds = pd.DataFrame({"CALL": index.clip(upper=0.01), "PUT": index.clip(lower=-0.01), "INDEX": index})
    found = drsr.portfolio_risk(drsr.Market(funds), {"CALL": 1.0}, drsr.DRSR(statistical_factors=1), 150)
    line = np.polyfit(index.tail(150), funds["CALL"].tail(150), 1)
    assert found.shock({"INDEX": -0.2}).portfolio_return == pytest.approx(np.polyval(line, -0.2))


def test_an_asset_may_be_shocked_to_nothing_but_no_further(market, weights):
    found = drsr.portfolio_risk(market, weights, window=150)
    assert found.shock({"A": -1}).asset_returns["A"] == -1
    with pytest.raises(drsr.InputError, match=r"-0\.1 is a fall of 10%"):
        found.shock({"A": -20})


@pytest.mark.parametrize(
    ("moves", "words"),
    [
        ({"LATE": -0.1}, "'LATE', which lacks a full window"),
        ({"FLAT": -0.1}, "'FLAT' is constant"),
        ({"A": -0.1, "TWIN": -0.2}, "'TWIN' duplicates 'A'"),
        ({"benchmark": -0.1}, "the data has none"),
        ({"SPY": -0.1}, "not a factor or an asset"),
    ],
)
def test_a_shock_that_has_no_answer_is_refused(days, moves, words):
    returns = days[0].assign(LATE=days[0]["B"].iloc[400:], FLAT=0.0, TWIN=days[0]["A"])
    found = drsr.portfolio_risk(drsr.Market(returns, frequency="weekly"), {"B": 1.0}, window=150)
    with pytest.raises(drsr.InputError, match=words):
        found.shock(moves)


@pytest.fixture(scope="module")
def parabola(indexed):
    """The risk of half a fund whose return is exactly a parabola in the index."""
    index = indexed.benchmark
    market = drsr.Market(indexed.returns.assign(FUND=0.002 + 0.5 * index - 4 * index**2), benchmark=index)
    return drsr.portfolio_risk(market, {"FUND": 0.5}, drsr.DRSR(asset_factors=["E", "benchmark"]), 150)


def test_a_shock_follows_the_curve(parabola):
    assert parabola.shock({"benchmark": -0.05}).portfolio_return == pytest.approx(0.5 * (0.002 - 0.025 - 0.01))


def test_the_curve_is_the_fit_along_the_main_factor_over_its_rows(parabola, indexed, tmp_path):
    curve, index = parabola.curve, indexed.benchmark.tail(150)
    assert curve.factor == "benchmark" and curve.grid[[0, -1]].tolist() == [index.min(), index.max()]
    for x, y in [(curve.grid, curve.fitted), (index, curve.portfolio_rows)]:
        assert_allclose(y, 0.001 + 0.25 * x - 2 * x**2, atol=1e-10)
    assert_allclose(curve.factor_rows, index)
    assert 'id="curve"' in parabola.save(tmp_path / "risk.html").read_text(encoding="utf-8")
