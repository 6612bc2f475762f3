import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.stats.summary import RISK_COLUMNS


@pytest.fixture(scope="module")
def market(make_frames):
    return drsr.Market(*make_frames())


def tilted(window, share=0.5):
    return {"A0": share, "A1": 1 - share}


def random_weights(window):
    return window.rng.dirichlet(np.ones(len(window.assets)))


class Tilt:
    """Derives an attribute in its constructor, and would turn to A3 if it outlived one backtest."""

    def __init__(self, share=0.5):
        self.share, self.rest, self.other, self.calls = share, 1 - share, "A2", 0

    def allocate(self, window):
        self.calls += 1
        return {"A0": self.share, self.other if self.calls <= 40 else "A3": self.rest}


class Capped(drsr.SAA):
    pass


def test_a_cell_has_the_figures_of_its_backtest_and_the_table_is_the_file(market, tmp_path):
    grid = {"cost_bps": np.array([0, 200]), "expanding": (True,), "max_weight": [0.5, 0.1]}
    found = drsr.sweep(market, {"saa": drsr.SAA(ridge=0.1)}, grid, out=tmp_path, window=40, rebalance_every=4)
    saved = pd.read_csv(tmp_path / "sweep.csv", parse_dates=["start", "end"])
    pd.testing.assert_frame_equal(found.table, saved, check_dtype=False)
    assert list(saved["status"]) == ["ok", "failed"] * 2 and found.notices[0].code == "cells-failed"
    assert found.notices[0].startswith("2 of 4")
    settings = {"window": 40, "rebalance_every": 4, "cost_bps": 200, "expanding": True}
    summary = drsr.backtest(market, {"saa": drsr.SAA(ridge=0.1, max_weight=0.5)}, **settings).summary()
    columns = [name for name in (*RISK_COLUMNS, "sharpe", "sharpe_diff", "sharpe_diff_low") if name != "risk_diff_p"]
    assert list(saved.loc[2, columns]) == pytest.approx(list(summary.loc["saa", columns]))
    assert found.verdict() in found._repr_html_().replace("</strong>", "") and "max_weight=0.1" in found._repr_html_()
    assert list(found.figures()) == ["realised_risk", "sharpe", "max_drawdown", "turnover"]


@pytest.mark.parametrize("jobs", [1, 2])
def test_the_keys_of_functions_and_objects_are_varied_on_copies(market, tmp_path, monkeypatch, jobs):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delitem(sys.modules, __name__)  # so that, as from a notebook, the code travels to the workers
    tilt = Tilt()
    tilt.other = "A1"
    strategies = {"function": tilted, "partial": partial(tilted, share=0.9), "object": tilt}
    table = drsr.sweep(market, strategies, vary={"share": [0.2, 0.7]}, window=40, jobs=jobs).table
    for _, row in table.iterrows():
        returns = market.returns[40:] @ [row["share"], 1 - row["share"], 0, 0]
        assert row["cumulative_return"] == pytest.approx((1 + returns).prod() - 1)
    assert (tilt.share, tilt.calls) == (0.5, 0) and not list(tmp_path.iterdir())


def test_capacity_is_drawn_against_capital(market, tmp_path):
    traded = drsr.Market(market.returns, volumes=market.returns * 0 + 1e8)
    grid = {"capital": [1e9, 1e5, 1e7]}
    found = drsr.sweep(traded, {"random": random_weights}, grid, out=tmp_path, window=40, impact=1)
    (curve,) = found.figures()["capacity-cagr"].data
    assert list(curve.x) == [1e5, 1e7, 1e9] and curve.y[0] > curve.y[1] > curve.y[2]
    assert list(found.table["capital"]) == grid["capital"] and "capital=100,000" in found.verdict()
    alone = drsr.backtest(traded, {"random": random_weights}, window=40, impact=1, capital=1e7)
    assert curve.y[1] == pytest.approx(alone.summary()["cagr"].item())
    drsr.sweep(traded, {"random": random_weights}, grid, out=tmp_path, window=40)
    assert "Capital changed no result" in (tmp_path / "sweep.html").read_text("utf-8")


def test_a_strategy_s_own_key_is_not_taken_for_a_later_setting_of_the_run(market):
    table = drsr.sweep(
        market, {"own": lambda window, impact=0: tilted(window, impact)}, {"impact": [1]}, window=40
    ).table
    assert table["cumulative_return"].item() == pytest.approx((1 + market.returns["A0"][40:]).prod() - 1)


def test_a_key_of_both_the_run_and_a_strategy_can_be_varied_in_either(market):
    def momentum(past, window=10):
        return {past.returns.tail(window).sum().idxmax(): 1.0}

    def sweep(grid):
        return drsr.sweep(market, {"momentum": momentum}, grid, window=40)

    (notice,) = sweep({"window": [20, 40]}).notices
    assert notice.code == "shared-key" and "strategy.window" in notice
    found = sweep({"strategy.window": [3, 25], "run.window": [40]})
    by_hand = drsr.backtest(market, {f"{rows}": partial(momentum, window=rows) for rows in (3, 25)}, window=40)
    assert list(found.table["cumulative_return"]) == pytest.approx(list((1 + by_hand.returns).prod() - 1))
    assert found.table["cagr"].nunique() == 2 and not found.notices
    with pytest.raises(drsr.InputError, match="the run's window twice"):
        sweep({"window": [20], "run.window": [30]})
    with pytest.raises(drsr.InputError, match="has the key 'lag'"):
        sweep({"strategy.lag": [1]})


def test_a_named_baseline_is_that_strategy_at_the_same_point(market):
    strategies = {"tilt": tilted, "last": lambda window: {"A3": 1}}
    found = drsr.sweep(market, strategies, {"share": [0, 1]}, window=40, baseline="tilt")
    gaps = found.table.set_index(["strategy", "share"])["sharpe_diff"]
    sharpe = market.returns[40:].mean() / market.returns[40:].std() * 52**0.5
    assert list(gaps["last"]) == pytest.approx([sharpe["A3"] - sharpe["A1"], sharpe["A3"] - sharpe["A0"]])
    assert gaps["tilt"].isna().all() and "safer than tilt" in found.verdict()
    assert found._repr_html_().count("<th>last</th>") == 2


def test_a_baseline_that_cannot_be_priced_costs_only_the_gaps(market, tmp_path):
    thin = drsr.Market(market.returns, volumes=market.returns[["A0", "A1"]] * 0 + 1e8)
    found = drsr.sweep(thin, {"tilt": tilted}, {"capital": [1e6, 1e7]}, out=tmp_path, window=40, impact=1)
    assert found.notices[-1].code == "baseline-failed" and "2 cells" in found.notices[-1]
    saved = pd.read_csv(tmp_path / "sweep.csv")
    assert saved["sharpe"].notna().all() and saved["sharpe_diff"].isna().all() and (tmp_path / "sweep.html").exists()


def test_a_subclass_keeps_the_keys_of_its_model(market):
    strategies = {"own": Capped(max_weight=0.5), "saa": drsr.SAA(max_weight=0.5)}
    table = drsr.sweep(market, strategies, {"loss.q": [0.6, 0.9]}, window=70).table
    risks = table.pivot(index="loss.q", columns="strategy", values="stated_risk")
    assert list(risks["own"]) == list(risks["saa"]) and risks["own"].diff().iloc[1] > 0.001


def test_objects_that_differ_share_no_saved_cell(market, tmp_path):
    def holder(asset):
        return lambda window: {asset: 1}

    for asset in ("A0", "A1"):
        found = drsr.sweep(market, {"one": holder(asset)}, {"lag": [0]}, out=tmp_path, window=40)
        assert found.table["cumulative_return"][0] == pytest.approx((1 + market.returns[asset][40:]).prod() - 1)


def test_a_subclass_s_cells_depend_on_what_its_user_set_and_not_on_our_private_state(market):
    def cell(**attributes):
        strategy = Capped(max_weight=0.5)
        vars(strategy).update(attributes)
        return drsr.sweep(market, {"own": strategy}, {"lag": [0]}, window=75).table["cell"][0]

    checked = Capped(max_weight=0.5)._checked
    assert cell() == cell(_checked=checked._replace(specification=replace(checked.specification, return_weight=0)))
    assert len({cell(), cell(max_weight=0.6), cell(tilt=1), cell(_tilt=1), cell(tilt=2)}) == 5


def test_a_script_s_class_is_the_same_in_the_next_session_until_it_changes(tmp_path):
    script = """
import drsr_backtest as drsr
from drsr_backtest.lineup.objects import lineup_of
from drsr_backtest.strategies.description import describe
ASSET = "{}"
class Own(drsr.SAA):
    def allocate(self, window):
        return {{ASSET: 1}}
for _ in range(2):
    print(describe(lineup_of({{"own": Own()}}).build()["own"])["object_digest"])
"""
    digests = []
    for number, asset in enumerate("AAB"):
        (path := tmp_path / f"cell{number}.py").write_text(script.format(asset))
        digests += subprocess.run([sys.executable, path], capture_output=True, check=True).stdout.split()
    assert [digest == digests[0] for digest in digests] == [True] * 4 + [False] * 2


def test_random_weights_in_a_rising_market_do_not_beat_the_baseline(make_frames):
    market = drsr.Market(make_frames(300)[0] + 0.008)
    found = drsr.sweep(market, {"random": random_weights}, seeds=10, window=5)
    assert found.table["deflated_sharpe"].max() > 0.99
    assert "none is shown to be safer" in found.verdict() and "none is shown to be better" in found.verdict()


def test_a_real_winner_is_found_among_cells_of_noise(make_frames):
    returns = make_frames(300, assets=8)[0]
    returns["A0"] = returns.mean(axis=1) / 2 + 0.004
    found = drsr.sweep(
        drsr.Market(returns), {"random": random_weights, "good": partial(tilted, share=1)}, seeds=5, window=5
    )
    assert "for good. Allowing for all the cells, it is safer" in found.verdict()
    assert "for good. Allowing for all the cells, it is better" in found.verdict()


def test_a_ruined_cell_has_no_sharpe_ratio_and_never_wins(make_frames):
    returns = make_frames(200)[0]
    returns["A0"] += 0.05
    returns.iloc[-1, 0] = -1
    found = drsr.sweep(drsr.Market(returns), {"tilt": tilted}, {"share": [1, 0]}, window=5)
    assert found.table.loc[0, ["sharpe", "deflated_sharpe", "sharpe_diff", "risk_diff"]].isna().all()
    assert found.verdict().count("for tilt, share=0.") == 2


def test_a_ruined_cell_is_measured_up_to_its_ruin(make_frames):
    returns = make_frames()[0]
    returns.iloc[24, 0] = -1
    row = drsr.sweep(drsr.Market(returns), {"tilt": tilted}, {"share": [1]}, window=5).table.iloc[0]
    assert [row["volatility"], row["turnover"]] == pytest.approx([returns["A0"][5:25].std() * 52**0.5, 1 / 20])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to sweep. Give vary="),
        ({"vary": ["window=20,30"]}, "vary must map"),
        ({"vary": {"window": 20}}, "a list of values for window"),
        ({"vary": {"loss": "hinge"}}, "a list of values for loss"),
        ({"vary": {"seed": [1, 2]}}, "Use seeds, and seed"),
        ({"vary": {"shar": [1]}}, "Did you mean 'share'"),
        ({"seeds": 2, "baseline": "tlit"}, "Did you mean 'tilt'"),
        ({"seeds": 2, "baseline": pd.Series([0.1, 0.2])}, "baseline is a Series"),
        ({"seeds": 0}, "^seeds must"),
        ({"seeds": 2, "costbps": 1}, "Did you mean 'cost_bps'"),
    ],
)
def test_mistakes_are_named_by_their_keyword(market, arguments, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.sweep(market, {"tilt": tilted}, window=40, **arguments)


def test_an_object_that_cannot_be_pickled_runs_in_this_process_only(market):
    locked = Tilt()
    locked.lock = threading.Lock()
    assert drsr.sweep(market, {"locked": locked}, {"share": [1]}, window=40).table["status"][0] == "ok"
    with pytest.raises(drsr.InputError, match="'locked' cannot be sent to a worker"):
        drsr.sweep(market, {"locked": locked}, {"share": [1]}, window=40, jobs=2)
