"""Sweeps, line-up files and `--set` with cash, budgets, few assets, active limits and locked assets."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drsr_backtest as drsr
from drsr_backtest.lineup.changes import parse_changes
from drsr_backtest.lineup.lineup import load_lineup
from drsr_backtest.sweeps.grid import parse_grid

RUN = {"window": 40, "rebalance_every": 5}
INDEX = {"A0": 0.3, "A1": 0.3, "A2": 0.2, "A3": 0.1, "BRK.B": 0.1}
BASE = {"groups": {"g": {"assets": ["A0", "A1"], "active": 0.6}}}


@pytest.fixture(scope="module")
def make_market(make_frames):
    returns, factors = make_frames(rows=55, assets=5)
    returns = returns.set_axis(list(INDEX), axis=1)

    def make(rate=0.001, index=INDEX, **options):
        rates = pd.Series(rate, returns.index)
        return drsr.Market(returns, factors, risk_free=rates, benchmark="A0", benchmark_weights=index, **options)

    return make


def turnover_of(market, settings, **run):
    return drsr.backtest(market, {"s": drsr.DRSR(**settings)}, **RUN, **run).periods["turnover"].mean()


@pytest.mark.parametrize(
    ("options", "cells"),
    [
        (["max_risk=none,0.02"], [{}, {"max_risk": 0.02}]),
        (["max_volatility=0.12,0.2"], [{"max_volatility": 0.12}, {"max_volatility": 0.2}]),
        (["max_tracking_error=none,0.05"], [{}, {"max_tracking_error": 0.05}]),
        (["max_assets=1,none"], [{"max_assets": 1}, {}]),
        (["min_position=0,0.45"], [{}, {"min_position": 0.45}]),
        (["max_active_weight=0.02,0.1"], [{"max_active_weight": 0.02}, {"max_active_weight": 0.1}]),
        (["max_active_weight.BRK.B=0.01,1"], [{"max_active_weight": {"BRK.B": 0.01}}, {}]),
        (["groups.g.active=0.01,0.6"], [{"groups": {"g": {"assets": ["A0", "A1"], "active": 0.01}}}, {}]),
        (['locked=none,["A0","A1"]'], [{}, {"locked": ["A0", "A1"]}]),
        (["min_cash=0.1", "max_cash=0.1,0.3"], [{"min_cash": 0.1, "max_cash": most} for most in (0.1, 0.3)]),
    ],
)
def test_each_cell_is_the_backtest_with_that_setting(make_market, options, cells):
    market = make_market()
    table = drsr.sweep(market, {"s": drsr.DRSR(**BASE)}, parse_grid(options), **RUN).table
    expected = [turnover_of(market, BASE | settings) for settings in cells]
    assert abs(expected[0] - expected[1]) > 1e-5
    assert_allclose(table["turnover"], expected, rtol=0, atol=1e-9)


def test_a_point_whose_settings_conflict_fails_alone_and_by_name(make_market):
    found = drsr.sweep(make_market(), {"s": drsr.DRSR(min_return=0.05)}, {"max_volatility": [None, 0.1]}, **RUN)
    assert found.table["status"].iloc[0] == "ok"
    assert "max_volatility and min_return" in " ".join(found.notices)


def test_active_limits_on_a_set_count_the_members_outside_it(make_market):
    settings = {"groups": {"g": {"assets": ["A0", "A1"], "active": 0.05}}, "max_active_weight": 0.4}
    found = drsr.sweep(make_market(), {"s": drsr.DRSR(**settings)}, subsets=3, subset_size=4, **RUN)
    for assets, turnover in zip(found.subsets, found.table["turnover"], strict=True):
        members = pd.DataFrame({"asset": list(assets), "start": pd.NaT, "end": pd.NaT})
        assert turnover == pytest.approx(turnover_of(make_market(members=members), settings), abs=1e-9)


@pytest.mark.parametrize("change", [{"rate": 0.004}, {"index": dict.fromkeys(INDEX, 0.2)}])
def test_a_stored_cell_is_not_reused_for_other_weights_or_another_rate(make_market, tmp_path, change):
    settings, run = {"max_active_weight": 0.1, "max_cash": 0.3, "max_volatility": 0.2}, {"cash_rate": "risk-free"}
    turnovers = []
    for market in (make_market(), make_market(**change)):
        found = drsr.sweep(market, {"s": drsr.DRSR(**settings)}, {"cost_bps": [0]}, out=tmp_path, **RUN, **run)
        turnovers.append(found.table["turnover"].item())
        assert turnovers[-1] == pytest.approx(turnover_of(market, settings, **run), abs=1e-9)
    assert abs(turnovers[0] - turnovers[1]) > 1e-5


@pytest.mark.parametrize("model", ["drsr", "drsr-daily", "saa", "classic-dro", "wasserstein-dro", "min-variance"])
def test_a_line_up_file_and_set_state_the_same_mandate(tmp_path, model):
    settings = {"min_cash": 0.1, "max_cash": 0.2, "max_volatility": 0.1, "max_assets": 3, "min_position": 0.05}
    lines = [f"{key} = {value}" for key, value in settings.items()]
    lines += ['locked = ["A0"]', 'groups.g.assets = ["A1"]', "groups.g.active = 0.1"]
    (tmp_path / "plain.toml").write_text(f'[s]\nmodel = "{model}"\n')
    (tmp_path / "full.toml").write_text(
        "\n".join([f'[s]\nmodel = "{model}"', *lines, 'max_active_weight."BRK.B" = 0.02'])
    )
    changes = parse_changes([*lines, "max_active_weight.BRK.B=0.02"])
    written = load_lineup(tmp_path / "full.toml").build()["s"].settings
    assert written.items() >= settings.items()
    assert load_lineup(tmp_path / "plain.toml").changed(changes).build()["s"].settings == written
