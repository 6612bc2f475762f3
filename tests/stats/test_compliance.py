"""Each limit's record against figures that are computed here from the weights and the returns."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from mandates import OPTIMIZERS, every_optimizer
from scipy.stats import expectile

import drsr_backtest as drsr

CAP, GROUP = 0.3, ["A0", "A1"]
LIMITS = {"max_weight": CAP, "groups": {"pair": {"assets": GROUP, "lower": 0.33}}, "max_turnover": 0.9}


@pytest.fixture(scope="module")
def market(make_frames):
    """Weeks from the start of 2010 to June 2012."""
    returns, factors = make_frames(rows=130, assets=5)
    rate = pd.Series(np.linspace(0.0002, 0.001, 130), returns.index)
    return drsr.Market(returns, factors, risk_free=rate, benchmark=returns.mean(axis=1), periods_per_year=52)


@pytest.fixture(scope="module")
def result(market):
    strategies = {"limited": drsr.MinVariance(**LIMITS), "free": drsr.MinVariance(), "equal": drsr.EqualWeight()}
    return drsr.backtest(market, strategies, window=30, rebalance_every=6, cost_bps=10)


def traded_and_drifted(result, name):
    weights = result.weights[name]
    grown = weights * (1 + result.market.returns.loc[weights.index])
    status = result.periods.query("strategy == @name")["status"].to_numpy()
    return weights[status != "held"], grown.div(grown.sum(axis=1), axis=0)


@pytest.mark.parametrize("dates", [(None, None), ("2011-02", "2011-09"), ("2011-11-01", "2011-12-20")])
def test_each_figure_follows_from_the_weights_and_the_returns(result, dates):
    part = result.between(*dates)
    table = part.compliance.set_index("limit")
    traded, drifted = traded_and_drifted(part, "limited")
    assert set(table["strategy"]) == {"limited"} and table["kept"].all()
    assert list(table.index) == ["max_weight", "groups.pair.lower", "max_turnover"]
    cap, group = table.loc["max_weight"], table.loc["groups.pair.lower"]
    assert (cap["trades"], cap["breaches"], cap["threshold"]) == (len(traded), 0, CAP)
    assert cap["binding"] == (traded.max(axis=1) > CAP - 1e-6).sum()
    assert cap["value"] == traded.loc[cap["date"], cap["asset"]] == traded.max().max()
    assert (cap["drift_date"], cap["drift_asset"]) == drifted.stack().idxmax()
    assert cap["drift_value"] == pytest.approx(drifted.max().max())
    assert cap["drift_breaches"] == (drifted.max(axis=1) > CAP).sum()
    assert group["binding"] == (traded[GROUP].sum(axis=1) < 0.33 + 1e-6).sum()
    assert group["drift_value"] == pytest.approx(drifted[GROUP].sum(axis=1).min())
    assert group["drift_date"] == drifted[GROUP].sum(axis=1).idxmin()
    turnover = part.periods.query("strategy == 'limited' and date > @result.returns.index[0]")["turnover"]
    assert table.loc["max_turnover", "value"] == pytest.approx(turnover.max())
    assert np.isnan(table.loc["max_turnover", "drift_value"])


def test_the_cap_binds_at_some_trades_and_is_passed_after_drift(result):
    cap = result.compliance.iloc[0]
    assert 0 < cap["binding"] < cap["trades"] and cap["drift_breaches"] > 0


def test_a_saved_run_has_the_same_table(result, tmp_path):
    loaded = drsr.load_result(result.save(tmp_path / "run", report=False))
    pd.testing.assert_frame_equal(loaded.compliance, result.compliance)


def test_without_limits_the_tables_are_empty_and_have_their_columns(result, market):
    plain = drsr.backtest(market, {"free": drsr.MinVariance(turnover_penalty=0.001)}, window=120)
    assert plain.compliance.empty and not plain.compliance.attrs["note"]
    assert plain.compliance.dtypes.equals(result.compliance.dtypes)
    assert plain.budgets_by_year().empty and "realised" in plain.budgets_by_year()


def test_a_run_without_a_record_neither_passes_nor_fails(result):
    table = replace(result, limit_checks=None).compliance
    assert list(table["limit"]) == ["max_weight", "groups", "max_turnover"] and table["kept"].isna().all()
    assert "no record of max_weight" in table.attrs["note"]


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_runs_of_earlier_releases_claim_nothing(number):
    stored = drsr.load_result(Path(__file__).parents[1] / f"store/format-{number}")
    assert stored.compliance["kept"].isna().all() and stored.budgets_by_year().empty


def test_dates_without_a_trade_have_only_drift(result):
    held = result.returns.index[1:4]
    cap = result.between(held[0], held[-1]).compliance.iloc[0]
    assert cap["trades"] == 0 and pd.isna(cap["kept"]) and cap["drift_date"] in held


@every_optimizer
def test_a_floor_and_a_budget_that_are_reached_bind_and_pass(market, model):
    views = dict(zip(market.returns, [0.002, 0.004, 0.006, 0.008, 0.03], strict=True))
    strategies = {
        "floor": OPTIMIZERS[model](min_return=0.029, expected_returns=views),
        "budget": OPTIMIZERS[model](max_volatility=0.02, max_cash=1, expected_returns=views),
        "over": OPTIMIZERS[model](max_volatility=0.001),
    }
    table = drsr.backtest(market, strategies, window=60, rebalance_every=20).compliance.query("limit != 'max_cash'")
    assert table[["kept", "binding", "breaches"]].values.tolist() == [[True, 4, 0], [True, 4, 0], [False, 0, 4]]


@pytest.mark.parametrize("wrapped", [False, True])
def test_what_followed_each_budget_is_measured_by_the_calendar_year(market, wrapped):
    limited = drsr.SAA(max_risk=0.002, min_cash=-0.5, max_cash=1)
    strategies = {
        "risk": (lambda window: limited.allocate(window)) if wrapped else limited,
        "both": drsr.MinVariance(max_volatility=0.2, max_tracking_error=0.03),
    }
    costs = {"cost_bps": 20, "cash_rate": "risk-free", "margin_bps": 100}
    result = drsr.backtest(market, strategies, window=30, rebalance_every=10, **costs)
    table = result.budgets_by_year().set_index(["limit", "year"])
    weights, dates = result.weights["risk"], result.returns.index
    cash = 1 - weights.sum(axis=1)
    assert cash.abs().mean() > 0.1
    interest = cash * market.risk_free[dates] + cash.clip(upper=0) * 0.01 / 52
    earned = (weights * market.returns.loc[dates]).sum(axis=1) + interest
    # A wrapper records no loss function. The one traced through its realised losses cuts the corner at the kink.
    accuracy = 0.05 if wrapped else 1e-6
    for year in (2010, 2011, 2012):
        net, index = result.returns["both"][str(year)], market.benchmark[dates][str(year)]
        expected = {
            "max_risk": (0.002, expectile(-earned[str(year)], limited.settings["loss"]["q"])),
            "max_volatility": (0.2, net.std() * 52**0.5),
            "max_tracking_error": (0.03, (net - index).std() * 52**0.5),
        }
        for limit, figures in expected.items():
            row = table.loc[limit, year]
            assert (row["threshold"], row["realised"]) == pytest.approx(
                figures, rel=accuracy if limit == "max_risk" else 1e-6
            )
            assert (row["periods"], row["partial"]) == (len(net), year != 2011)
    whole, without_interest = (expectile(-each, limited.settings["loss"]["q"]) for each in (earned, earned - interest))
    found = result.summary().loc["risk", "realised_shortfall_risk"]
    assert found == pytest.approx(whole, rel=accuracy) and abs(found - whole) < abs(without_interest - whole) / 10
