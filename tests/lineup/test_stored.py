"""The built-in strategies of a run folder are those that the run had."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.lineup.lineup import load_lineup
from drsr_backtest.lineup.one_model import ModelChoice
from drsr_backtest.strategies.description import describe
from tests.support.notices import codes, said


def own(window):
    return {"A0": 1.0}


@pytest.fixture
def market(make_frames):
    return drsr.Market(*make_frames())


def test_a_run_gives_back_its_strategies_with_their_limits_and_signals(market, tmp_path):
    signals = pd.DataFrame(0.05, market.returns.index[::10], market.returns.columns).assign(A1=0.2)
    strategies = {
        "limited": drsr.DRSR(max_weight={"A0": 0.1, "*": 0.6}, groups={"g": {"assets": ["A1", "A2"], "upper": 0.5}}),
        "views": drsr.SAA(expected_returns=signals, return_weight=1),
        "function": drsr.SAA(expected_returns=own, return_weight=1),
        "own": own,
    }
    drsr.backtest(market, strategies, window=len(market.returns) - 2).save(tmp_path / "run", report=False)
    lineup = load_lineup(tmp_path / "run")
    assert "function, own" in said(lineup, "run-strategies-left-out")
    again = lineup.build()
    assert {name: describe(one) for name, one in again.items()} == {
        n: describe(strategies[n]) for n in [*strategies][:2]
    }
    first, second = (drsr.latest_weights(market, each, 60).weights[list(again)] for each in (strategies, again))
    np.testing.assert_array_equal(first, second)


def test_other_settings_than_the_runs_are_told(market, tmp_path):
    drsr.backtest(market, {"equal": drsr.EqualWeight()}, window=60).save(tmp_path / "run", report=False)
    run = load_lineup(str(tmp_path / "run")).run
    assert run.differences(run_settings({"window": 60}), market) == []
    (notice,) = run.differences(run_settings({}), market)
    assert notice.code == "unlike-the-run" and "window was 60, and is 250" in notice
    strategies = drsr.load_lineup(tmp_path / "run")
    assert "window was 60, and is 50" in said(drsr.latest_weights(market, strategies, 50), "unlike-the-run")
    assert "unlike-the-run" not in codes(drsr.latest_weights(market, strategies, 60))


def test_a_risk_and_a_frontier_tell_only_of_the_settings_that_they_take(market, tmp_path):
    drsr.backtest(market, {"equal": drsr.EqualWeight()}, window=60, band=0.05).save(tmp_path / "run", report=False)
    choice = ModelChoice(load_lineup(tmp_path / "run"), drsr.EqualWeight, {})
    for choose in (choice.for_risk, choice.for_frontier):
        assert choose(market, {"window": 60})[1] == []
        assert [notice.code for notice in choose(market, {})[1]] == ["unlike-the-run"]


@pytest.mark.parametrize(("number", "first"), [(1, "drsr"), (2, "drsr"), (3, "daily")])
def test_the_runs_of_earlier_releases_give_their_strategies(number, first):
    lineup = load_lineup(Path(__file__).parents[1] / f"store/format-{number}")
    assert isinstance(lineup.build()[first], drsr.DRSR)
    assert codes(lineup) == ["run-strategies-left-out"] * (number == 1)


def test_a_folder_without_such_strategies_is_refused(market, tmp_path):
    with pytest.raises(drsr.InputError, match="not a run folder"):
        drsr.load_lineup(tmp_path)
    drsr.backtest(market, {"own": own}, window=60).save(tmp_path / "run", report=False)
    with pytest.raises(drsr.InputError, match=r"no strategy to take.*line-up file"):
        drsr.load_lineup(tmp_path / "run")
