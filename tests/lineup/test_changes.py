"""`--set`, and the files and functions that a line-up names."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest.cli.main import app
from drsr_backtest.lineup.changes import parse_changes
from drsr_backtest.lineup.lineup import load_lineup


def changed(*entries):
    return {name: vars(one) for name, one in load_lineup("default").changed(parse_changes(entries)).build().items()}


@pytest.mark.parametrize(
    ("entries", "key", "value"),
    [
        (["max-weight = 0.3"], "max_weight", 0.3),
        (["max_weight.BRK.B=0.1", "max_weight=0.3"], "max_weight", {"*": 0.3, "BRK.B": 0.1}),
        (["max_weight.'GC=F'=0.1"], "max_weight", {"*": 1.0, "GC=F": 0.1}),
        (["max_weight={A = 0.2}"], "max_weight", {"A": 0.2}),
        (["exposures.Mkt-RF.upper=0.6"], "exposures", {"Mkt-RF": {"upper": 0.6}}),
        (["groups.g.upper=.4", 'groups.g.assets=["A", "B"]'], "groups", {"g": {"upper": 0.4, "assets": ["A", "B"]}}),
        (["expected_returns.A=8%"], "expected_returns", {"A": "8%"}),
        (["half_life_years=none"], "half_life_years", None),
        (["relative=True"], "relative", True),
        (["loss.q=0.9"], "loss", {"kind": "expectile", "q": 0.9}),
    ],
)
def test_a_change_reaches_the_setting(entries, key, value):
    assert changed(*entries)["drsr-adaptive"][key] == value


def test_a_key_of_one_kind_goes_only_where_that_kind_is():
    lineup = load_lineup("default").changed(parse_changes(["bounds.z=1"]))
    built = lineup.build()
    assert (built["drsr"].bounds["z"], built["drsr-adaptive"].bounds) == (1, drsr.DRSR.adaptive().bounds)
    assert [notice.code for notice in lineup.notices] == ["setting-not-taken"]
    assert changed("bounds.z=1", "bounds.kind=confidence")["drsr-adaptive"]["bounds"]["z"] == 1


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        (["max_wieght=0.1"], "Did you mean 'max_weight'"),
        (["loss.p=0.1"], r"has the key 'loss\.p'"),
        (["window=100"], "setting of the run"),
        (["max_weight"], "lacks a key or its value"),
        (["degree=1", "degree=2"], "twice"),
        (["groups=[1"], "cannot read the value"),
        (["degree=high"], "degree"),
        (["solver.name=scs"], "no table"),
    ],
)
def test_a_bad_change_is_refused(entries, message):
    with pytest.raises(drsr.InputError, match=message):
        changed(*entries)


@pytest.fixture
def files(make_frames, tmp_path, monkeypatch):
    """Data in the current folder, and a line-up with its own files in another."""
    monkeypatch.chdir(tmp_path)
    returns, factors = make_frames(rows=44)
    returns.to_csv("returns.csv"), factors.to_csv("factors.csv")
    (folder := tmp_path / "model").mkdir()
    (0.1 + 5 * returns[::4]).to_csv(folder / "signals.csv")
    (folder / "sectors.csv").write_text("asset,sector\nA0,x\nA1,x\nA2,y\nA3,y\n")
    (folder / "views.py").write_text("def favourite(window):\n    return {'A1': 0.9}\n")
    (folder / "lineup.toml").write_text(
        '[signals]\nmodel = "min-variance"\nexpected_returns = "signals.csv"\nreturn_weight = 1\n'
        'groups.sector = { sectors = "sectors.csv", upper = 0.6 }\n'
        '[function]\nmodel = "min-variance"\nexpected_returns = "views:favourite"\nreturn_weight = 100\n'
    )
    return drsr.Market(returns, factors), folder


def test_the_command_runs_with_the_change_and_refuses_one_that_cannot_hold(files):
    data = ["--returns", "returns.csv", "--factors", "factors.csv", "--window", "40"]
    CliRunner().invoke(app, ["run", *data, "--set", "max_weight=0.3", "--no-report", "--jobs", "1", "--out", "run"])
    weights = drsr.load_result("run").weights
    assert [weights[name].max(axis=None) for name in ("drsr", "saa")] == pytest.approx([0.3, 0.3])
    for command in (["run"], ["weights"], ["sweep", "--seeds", "2"]):
        with pytest.raises(drsr.InputError, match="max_weight, which adds up to only"):
            CliRunner().invoke(app, [*command, *data, "--set", "max_weight=0.1"], catch_exceptions=False)


def test_files_and_functions_are_found_beside_the_line_up_and_travel_with_it(files):
    market, folder = files
    packed = pickle.dumps(load_lineup(folder / "lineup.toml"))
    signals = 0.1 + 5 * market.returns[::4]
    for path in folder.iterdir():
        path.unlink()
    result = drsr.backtest(market, pickle.loads(pickle.dumps(pickle.loads(packed).build())), window=40)
    np.testing.assert_allclose(result.weights["function"]["A1"], 1, atol=1e-7)
    sectors = result.weights["signals"].T.groupby(list("xxyy")).sum()
    np.testing.assert_allclose(sectors.max(), 0.6, atol=1e-7)
    saved = drsr.load_result(result.save("run", report=False))
    assert list(saved.signals) == ["signals"]
    pd.testing.assert_frame_equal(saved.signals["signals"], signals, check_exact=True, check_freq=False)


def test_cells_depend_on_the_content_of_signals_and_functions(files):
    market, folder = files

    def cells(strategies=None):
        table = drsr.sweep(market, strategies or str(folder / "lineup.toml"), {"cost_bps": [0]}, window=40).table
        return list(table["cell"])

    first = cells()
    folder = folder.rename(folder.with_name("moved"))
    assert cells() == first
    (0.2 + 5 * market.returns[::4]).to_csv(folder / "signals.csv")
    Path(folder / "views.py").write_text("def favourite(window):\n    return {'A2': 0.9}\n")
    assert set(cells()).isdisjoint(first)

    def with_view(value):
        return cells({"mine": drsr.MinVariance(expected_returns=lambda window: {"A1": value}, return_weight=1)})

    assert with_view(0.1) == with_view(0.1) != with_view(0.2)


def test_all_the_settings_that_do_not_apply_share_one_notice():
    keys = ["max_weight", "min_weight", "max_gross", "max_turnover", "turnover_penalty", "degree", "ridge"]
    changes = parse_changes([f"{key}={0 if key == 'min_weight' else 1}" for key in keys])
    [notice] = load_lineup("default").changed(changes).notices
    assert notice.code == "setting-not-taken" and all(key in notice for key in keys)
