"""Notices of backtests, line-ups, sweeps and risk, each provoked through the public functions."""

import numpy as np
import pandas as pd
import pytest
from notices import codes, said

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of, study_of_runs
from drsr_backtest.strategies.program import Program

EQUAL = {"equal-weight": drsr.EqualWeight()}


def test_cash_and_the_sharpe_ratio_take_the_last_known_rate(make_frames):
    returns, factors = make_frames()
    market = drsr.load_market(returns=returns, factors=factors.assign(RF=0.001)[:-1], factor_lag=1)
    in_cash = {"cash": lambda window: drsr.Allocation({"A0": 0.0}, cash=1.0)}
    result = drsr.backtest(market, in_cash | EQUAL, window=40, cash_rate="risk-free")
    assert "1 row" in said(result, "last-known-rate")
    assert "1 period" in said(study_of(result), "risk-free-carried")
    np.testing.assert_allclose(result.returns["cash"][-2:], 0.001)


def test_an_asset_with_too_many_gaps_is_left_out_for_a_time(make_frames):
    returns = make_frames()[0]
    returns.iloc[44:70:4, 0] = np.nan
    result = drsr.backtest(drsr.Market(returns), EQUAL, window=40, rebalance_every=4)
    assert "(A0)" in said(result, "too-many-gaps")


def test_a_former_member_gets_no_weight_today(make_frames):
    returns = make_frames()[0]
    members = pd.DataFrame({"asset": returns.columns, "start": "2009-01-02", "end": ["2010-06-30", None, None, None]})
    latest = drsr.latest_weights(drsr.Market(returns, members=members), EQUAL, window=40)
    assert "(A0)" in said(latest, "not-a-member")
    assert latest.weights["equal-weight"].get("A0", 0) == 0


@pytest.mark.parametrize(
    ("settings", "code", "detail"),
    [
        ({"loss": {"kind": "exponential", "pieces": 7}}, "exponential-tangents", "7 tangents"),
        ({"loss": {"kind": "expectile", "q": 0.5}}, "loss-never-bends", "loss.q"),
        ({"expected_returns": {"A0": 0.001, "A1": 0.002}}, "views-look-like-one-period", "expected_returns"),
    ],
)
def test_a_doubtful_setting_of_a_strategy(settings, code, detail, make_frames):
    latest = drsr.latest_weights(drsr.Market(*make_frames()), {"drsr": drsr.DRSR(**settings)}, window=60)
    assert detail in said(latest, code)


def test_seeds_that_change_nothing(make_frames):
    found = drsr.sweep(drsr.Market(make_frames()[0]), EQUAL, {"cost_bps": [0]}, seeds=2, window=40)
    assert codes(found) == ["seed-unused"] and found.table["cumulative_return"].nunique() == 1


def test_a_replay_over_a_gap_names_the_asset(make_frames):
    returns, factors = make_frames()
    returns.iloc[5, 0] = np.nan
    risk = drsr.portfolio_risk(drsr.Market(returns, factors), {"A0": 0.5, "A1": 0.5}, window=40)
    assert "A0" in said(risk.replay(returns.index[3], returns.index[8]), "gap-in-replay")


def test_runs_are_compared_on_the_dates_that_they_share(make_frames):
    market = drsr.Market(make_frames()[0])
    runs = {name: drsr.backtest(market, EQUAL, window=window) for name, window in (("long", 40), ("short", 50))}
    assert "10 of 40 periods" in said(study_of_runs(runs), "dates-not-shared")


def test_a_fallback_holds_cash_where_the_limits_allow_no_more(make_frames):
    returns = make_frames(rows=44)[0]
    returns.iloc[:2, 2:] = np.nan
    result = drsr.backtest(drsr.Market(returns), {"capped": drsr.MinVariance(max_weight=0.3)}, window=40)
    assert "fallback-in-cash" in codes(result)
    assert result.target_weights("capped").iloc[0].sum() == pytest.approx(0.6)


def test_a_benchmark_without_days_takes_the_days_from_the_active_risk(make_frames):
    days = make_frames(rows=400)[0].set_axis(pd.bdate_range("2010-01-04", periods=400))
    weeks = drsr.load_market(returns=days).returns
    market = drsr.Market(weeks, daily_returns=days, benchmark=weeks.mean(axis=1).rename("Index"))
    risk = drsr.portfolio_risk(market, {"A0": 1.0}, drsr.DRSR.daily(), window=60)
    assert "benchmark-not-daily" in codes(risk)


def test_points_of_the_frontier_that_are_only_bounded_are_counted(make_frames):
    market = drsr.Market(*make_frames(assets=3))
    frontier = drsr.frontier(market, drsr.DRSR(degree=4, tolerance=0.5), window=60, points=2)
    bounded = (frontier.table["status"] == "bounded").sum()
    assert f"At {bounded} point" in said(frontier, "bounded-points")


def test_a_point_of_the_frontier_that_cannot_be_solved_is_left_out(make_frames, monkeypatch):
    solve, floors = Program.solve, []

    def fail_at_the_second(program, floor):
        floors.append(floor)
        if len(floors) == 2:
            raise drsr.SolveError("The solver stalled.")
        return solve(program, floor)

    monkeypatch.setattr(Program, "solve", fail_at_the_second)
    frontier = drsr.frontier(drsr.Market(*make_frames()), drsr.DRSR(), window=60, points=3)
    assert f"{floors[1]:.2%}" in said(frontier, "point-left-out") and len(frontier.table) == 2
