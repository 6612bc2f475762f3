"""Assets or the benchmark as the factors. The reference is always the same series, given as the market's factors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of
from drsr_backtest.report.charts.scenarios import worst_cases

WINDOW = 60


@pytest.fixture(scope="module")
def days():
    """Daily returns of an index, a bond and three funds, of which CALL is concave in the index."""
    rng = np.random.default_rng(1)
    dates = pd.bdate_range("2015-01-05", periods=330, name="date")
    index, bond, noise = rng.normal(4e-4, 0.01, 330), rng.normal(1e-4, 0.003, 330), rng.normal(0, 0.003, (330, 3))
    funds = np.column_stack([np.minimum(index, 0.002) + 0.003, 0.8 * index + bond, 0.3 * index - bond]) + noise
    return pd.DataFrame(funds, dates, ["CALL", "MIX", "HEDGE"]).assign(SPY=index, BOND=bond)


def weekly(returns, factors=None, **more):
    return drsr.Market(returns, factors, frequency="weekly", **more)


def run(market, strategy, **settings):
    return drsr.backtest(market, {"s": strategy}, window=WINDOW, **settings)


MODELS = {
    "drsr": drsr.DRSR,
    "saa": drsr.SAA,
    "adaptive": drsr.DRSR.adaptive,
    "daily": lambda **more: drsr.DRSR.adaptive(daily_rows=True, **more),
    "relative": lambda **more: drsr.DRSR.adaptive(daily_rows=True, relative=True, max_weight=0.5, **more),
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("index", ["SPY", "benchmark"])
def test_they_equal_the_same_series_in_a_factor_file(days, model, index, tmp_path):
    days[["SPY", "BOND"]].to_csv(tmp_path / "factors.csv")
    data = {"returns": days if index == "SPY" else days.drop(columns="SPY"), "benchmark": days["SPY"]}
    expected = run(drsr.load_market(**data, factors=tmp_path / "factors.csv"), MODELS[model]())
    found = run(drsr.load_market(**data), MODELS[model](asset_factors=[index, "BOND"]))
    assert set(found.periods["status"]) == {"certified"}
    assert_allclose(found.periods["risk"], expected.periods["risk"], atol=1e-8)
    assert_allclose(found.weights["s"], expected.weights["s"], atol=1e-5)


def test_a_limit_on_their_exposure_is_that_on_a_factor_of_the_market(days):
    model, limit = MODELS["daily"], {"lower": 0.6}
    found = run(weekly(days), model(asset_factors=["SPY"], exposures={"SPY": limit})).weights["s"]
    expected = run(weekly(days, days["SPY"].to_frame("F")), model(exposures={"F": limit})).weights["s"]
    assert_allclose(found, expected, atol=1e-5)
    assert (found - run(weekly(days), model(asset_factors=["SPY"])).weights["s"]).abs().max(axis=None) > 0.1


def test_the_risk_of_a_portfolio_is_that_with_a_factor_file(days):
    days = days.assign(CALL=days["CALL"].iloc[20:])  # In its first weeks it follows its factor map.
    held, model = {"CALL": 0.6, "MIX": 0.3}, drsr.DRSR.daily(asset_factors=["SPY"])
    found = drsr.portfolio_risk(weekly(days, benchmark="BOND"), held, model, WINDOW)
    expected = drsr.portfolio_risk(weekly(days, days[["SPY"]], benchmark="BOND"), held, window=WINDOW)
    assert (found.risk, found.active_risk) == pytest.approx((expected.risk, expected.active_risk))
    assert_allclose(found.betas, expected.betas)
    replays = [each.replay("2015-01-09", "2015-03-06") for each in (found, expected)]
    assert replays[0].mapped == ("CALL",)
    assert_allclose(*([each.portfolio_return, *each.factors] for each in replays))
    assert "Adaptive DRSR on SPY," in repr(found)


def test_they_override_other_factors_and_know_no_lag(days):
    strategy = drsr.DRSR.daily(asset_factors="SPY")
    assert not strategy.uses_factors and strategy.statistical_factors == 3
    lagged = run(weekly(days, days[["BOND"]]), strategy, factor_lag=2).weights["s"]
    plain = run(weekly(days), drsr.DRSR.daily(asset_factors=["SPY"], statistical_factors=None)).weights["s"]
    assert_allclose(lagged, plain.loc[lagged.index], atol=1e-9)


def test_an_asset_that_cannot_be_held_is_still_a_factor(days):
    funds, strategy = ["CALL", "MIX", "HEDGE"], drsr.DRSR.daily(asset_factors=["SPY"])
    members = pd.DataFrame({"asset": funds, "start": days.index[0], "end": pd.NaT})
    found = run(drsr.load_market(returns=days, members=members), strategy).weights["s"]
    expected = run(weekly(days[funds], days[["SPY"]]), drsr.DRSR.adaptive(daily_rows=True)).weights["s"]
    assert_allclose(found, expected.reindex(columns=days.columns, fill_value=0.0), atol=1e-5)


def test_a_sweep_varies_them_on_sets_that_lack_the_factor(days):
    market = weekly(days, benchmark="SPY")
    grid = {"asset_factors": [["SPY"], ["benchmark"]]}
    table = drsr.sweep(market, {"s": drsr.DRSR.daily()}, grid, window=WINDOW, subsets=4, subset_size=2).table
    risks = table.groupby("subset")["realised_risk"]
    assert risks.count().tolist() == [2] * 4
    assert_allclose(risks.min(), risks.max(), atol=1e-9)


def test_the_report_draws_the_worst_case_over_their_rows(days):
    market = weekly(days.drop(columns="SPY"), days[["MIX"]], benchmark=days["SPY"])
    result = run(market, drsr.DRSR(asset_factors=["benchmark", "BOND"]), factor_lag=1)
    cases = worst_cases(study_of(result))["s"]
    assert_allclose(cases.history, np.column_stack([market.benchmark, market.returns["BOND"]]))
    assert cases.windows["window_end"].iloc[-1] == market.returns.index[-2]


@pytest.mark.parametrize(
    ("given", "names"), [("SPY, IEF", ["SPY", "IEF"]), (7203, ["7203"]), (pd.Index(["A"]), ["A"]), ((), None)]
)
def test_the_names_may_come_in_any_usual_form(given, names):
    assert drsr.SAA(asset_factors=given).asset_factors == names


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"asset_factors": ["SPY", "SPY"]}, "twice"),
        ({"asset_factors": True}, "list of names"),
        ({"asset_factors": {"SPY": 1}}, "list of names"),
        ({"asset_factors": ["SPX"]}, "not an asset of the data. Did you mean 'SPY'"),
        ({"asset_factors": ["benchmark"]}, "names the benchmark, and the data has none"),
        ({"asset_factors": ["SPY"], "fitted": False}, "asset_factors has no effect with fitted = false"),
    ],
)
def test_a_mistake_is_named_before_the_run(days, settings, words):
    with pytest.raises(drsr.InputError, match=words) as refused:
        run(weekly(days), drsr.SAA(**settings))
    assert " on 20" not in str(refused.value)


@pytest.mark.parametrize("gap", [slice("2015-03-02", "2015-03-06"), slice(None, "2015-03-06")])
def test_a_factor_with_a_gap_is_refused_and_the_advice_works(days, gap):
    days = days.copy()
    days.loc[gap, "SPY"] = np.nan
    strategy = drsr.DRSR(asset_factors=["SPY"])
    with pytest.raises(drsr.InputError, match=r"'SPY', which has no return on 2015-03-06.* start"):
        run(weekly(days), strategy)
    later = drsr.backtest(drsr.load_market(returns=days, start="2015-03-13"), {"s": strategy}, window=50)
    assert set(later.periods["status"]) == {"certified"}


def test_daily_rows_need_the_benchmarks_days(days):
    market = weekly(days, benchmark=weekly(days).returns["SPY"])
    with pytest.raises(drsr.InputError, match="daily_rows with asset_factors needs the benchmark's daily rows"):
        run(market, drsr.DRSR.daily(asset_factors=["benchmark"]))
