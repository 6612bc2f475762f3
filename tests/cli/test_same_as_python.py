"""The command keeps no policy of its own: Python gives the same notices."""

from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest.api.target_risk import target_and_held_risk
from drsr_backtest.cli.main import app


def codes(notices):
    return [notice.code for notice in notices]


@pytest.mark.parametrize("dated", [False, True])
def test_undated_views_are_called_hindsight_once_in_a_backtest_and_in_a_sweep(make_frames, dated):
    market = drsr.Market(*make_frames(rows=62))
    views = pd.DataFrame({"A0": 0.2}, market.returns.index) if dated else {"A0": 0.2}
    strategies = {name: drsr.MinVariance(expected_returns=views, return_weight=1) for name in "ab"}
    result = drsr.backtest(market, strategies, window=60)
    found = drsr.sweep(market, strategies, {"cost_bps": [0, 5]}, window=60)
    assert codes(result.notices).count("undated-views") == codes(found.notices).count("undated-views") == (not dated)


def test_a_baseline_that_the_default_line_up_left_out_gives_way_to_the_default_one(make_frames, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_frames(rows=62)[0].to_csv("returns.csv")
    command = "run --returns returns.csv --factors none --window 60 --jobs 1 --baseline saa --no-report --out command"
    done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    result = drsr.backtest(drsr.load_market(returns="returns.csv", factors="none"), drsr.load_lineup(), window=60)
    saved = drsr.load_result(result.save("python", baseline="saa", report=False))
    assert codes(saved.notices) == codes(drsr.load_result("command").notices)
    assert codes(saved.notices)[-1] == "baseline-left-out" and done.stderr.count(saved.notices[-1]) == 1
    with pytest.raises(drsr.InputError, match="not one of the strategies"):
        result.save("other", baseline="absent")


def test_a_risk_page_says_why_it_leaves_out_holdings_that_cannot_be_measured(make_frames):
    returns, factors = make_frames()
    returns.iloc[:-5, 0] = float("nan")
    market, strategy = drsr.Market(returns, factors), drsr.MinVariance()
    latest = drsr.latest_weights(market, {"s": strategy}, 60, holdings={"A0": 1.0})
    target, held = target_and_held_risk(replace(latest, wealth=1e6), "s", market, strategy, {"window": 60})
    assert held is None and "holdings-not-measured" in codes(target.notices)
    assert (target.risk, target.wealth) == (drsr.portfolio_risk(market, latest.weights["s"], window=60).risk, 1e6)
