"""A sweep over random sets of assets."""

import json
from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest.cli.main import app
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.stats.across_sets import mean_differences
from drsr_backtest.stats.significance import risk_terms
from drsr_backtest.sweeps import cells
from drsr_backtest.sweeps.subsets import Subsets, market_for

ASSETS = [f"A{number}" for number in range(8)]
RUN = {"window": 40, "rebalance_every": 10}
SETS = {"subsets": 4, "subset_size": 4, **RUN}


@pytest.fixture(scope="module")
def market(make_frames):
    return drsr.Market(*make_frames(rows=80, assets=8))


def alone(market, assets, strategy, **settings):
    """Backtest one strategy on a market that has only these assets."""
    return drsr.backtest(drsr.Market(market.returns[assets], market.factors), {"s": strategy}, **RUN, **settings)


def last_asset(window):
    return {window.assets[-1]: 1.0}


def test_each_row_is_a_plain_backtest_on_its_set_against_equal_weight_on_that_set(market):
    strategies = {"drsr": drsr.DRSR(), "own": last_asset}
    found = drsr.sweep(market, strategies, cost_bps=10, **SETS)
    assert found.table["subset"].tolist() == [0, 1, 2, 3] * 2 and not found.notices
    for row in found.table.itertuples():
        summary = alone(market, found.subsets[row.subset], strategies[row.strategy], cost_bps=10).summary().iloc[0]
        for column in ("cumulative_return", "turnover", "risk_diff", "sharpe_diff"):
            assert getattr(row, column) == pytest.approx(summary[column], abs=1e-9)
    by_strategy, gaps = found.table.groupby("strategy"), found.mean_gaps.set_index("strategy")
    for gap, sign in (("risk_diff", -1), ("sharpe_diff", 1)):
        np.testing.assert_allclose(gaps[gap], by_strategy[gap].mean())
        np.testing.assert_allclose(
            gaps[f"{gap}_won"], (sign * found.table[gap] > 0).groupby(found.table["strategy"]).mean()
        )
        assert (gaps[f"{gap}_low"] < gaps[gap]).all() and (gaps[gap] < gaps[f"{gap}_high"]).all()
    boxes = found.figures()["risk_diff-by-set"].data
    assert {box.name: list(box.x) for box in boxes} == by_strategy["risk_diff"].agg(list).to_dict()


def test_the_sets_differ_follow_the_seed_and_give_each_asset_the_same_chance():
    def draw(count, assets=ASSETS, seed=0):
        return Subsets(subsets=count, subset_size=4).draw(assets, seed)

    assert draw(3) == draw(5, ASSETS[::-1])[:3] != draw(3, seed=1)
    assert len(set(draw(70))) == 70
    chances = Counter(asset for seed in range(2000) for asset in draw(1, seed=seed)[0])
    assert all(abs(chances[asset] / 2000 - 0.5) < 0.04 for asset in ASSETS)


def test_settings_that_name_assets_apply_to_those_of_each_set(market):
    def strategy(assets):
        group = [asset for asset in ASSETS[:5] if asset in assets]
        return drsr.SAA(
            max_weight={"*": 0.7} | {asset: 0.3 for asset in ASSETS[:2] if asset in assets},
            min_weight={asset: 0.1 for asset in ASSETS[6:] if asset in assets},
            groups={"first": {"assets": group, "upper": 0.6}},
            expected_returns={asset: 0.03 * (1 + ASSETS.index(asset)) for asset in assets},
            return_weight=1,
        )

    costs = {asset: 10.0 * number for number, asset in enumerate(ASSETS)}
    found = drsr.sweep(market, {"s": strategy(ASSETS)}, cost_bps=costs, **SETS | {"subset_size": 6})
    for assets, earned in zip(found.subsets, found.table["cumulative_return"], strict=True):
        result = alone(market, assets, strategy(assets), cost_bps={asset: costs[asset] for asset in assets})
        assert earned == pytest.approx((1 + result.returns["s"]).prod() - 1, abs=1e-6)
    assert [notice.code for notice in found.notices] == ["undated-views", "limit-on-unavailable-asset"]


def test_a_floor_that_a_set_cannot_meet_fails_there_by_name_and_a_wrong_name_is_refused(market):
    floor = drsr.MinVariance(groups={"pet": {"assets": ["A1"], "lower": 0.2}})
    found = drsr.sweep(market, {"s": floor}, **SETS | {"subsets": 8})
    assert (found.table["status"] == "ok").tolist() == ["A1" in assets for assets in found.subsets]
    assert found.table["error"].dropna().str.contains("groups.pet.lower").all()
    assert 0 < found.mean_gaps["subsets"][0] == (found.table["status"] == "ok").sum() < 8
    assert f"Over {found.mean_gaps['subsets'][0]} of the 8 sets" in found.verdict()
    with pytest.raises(drsr.InputError, match="names 'B7', which is not an asset"):
        drsr.sweep(market, {"s": drsr.MinVariance(max_weight={"B7": 0.2})}, **SETS)


def test_members_daily_rows_and_a_benchmark_that_is_an_asset_are_kept(make_frames):
    days = make_frames(rows=400, assets=8)[0].set_axis(pd.bdate_range("2020-01-06", periods=400)) / 2
    members = pd.DataFrame({"asset": ASSETS, "start": None, "end": ["2021-02-01"] * 2 + [None] * 6})
    whole = drsr.Market(days, frequency="weekly", members=members, benchmark="A0")
    strategies = {"s": drsr.MinVariance(daily_rows=True)}
    found = drsr.sweep(whole, strategies, **SETS)
    for row in found.table.itertuples():
        assets = found.subsets[row.subset]
        spells = members[members["asset"].isin(assets)]
        part = drsr.Market(days[assets], frequency="weekly", members=spells, benchmark=days["A0"])
        assert row.risk_diff == pytest.approx(drsr.backtest(part, strategies, **RUN).summary()["risk_diff"].iloc[0])
    assert [notice.code for notice in found.notices].count("members-only") == 1


def test_more_sets_go_on_from_the_stored_ones_and_the_command_agrees(market, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market.returns.to_csv("returns.csv")
    ran, run_cell = [], cells.run_cell
    monkeypatch.setattr(cells, "run_cell", lambda market, cell: ran.append(cell.subset) or run_cell(market, cell))
    command = "sweep --returns returns.csv --only min-variance --window 40 --rebalance-every 10 --jobs 1 --out out"
    done = CliRunner().invoke(app, f"{command} --subsets 3 --subset-size 4".split(), catch_exceptions=False)
    assert "Across the sets of assets" in done.stdout and "Across the sets" in (tmp_path / "out/sweep.html").read_text()
    first = pd.read_csv("out/sweep.csv")
    strategies = {"min-variance": drsr.load_lineup()["min-variance"]}
    found = drsr.sweep(drsr.load_market(returns="returns.csv", factors="none"), strategies, out="out", **SETS)
    assert found.table["sharpe"][:3].tolist() == pytest.approx(first["sharpe"].tolist())
    assert json.loads((tmp_path / "out/sweep.json").read_text())["subsets"] == found.subsets
    ran.clear()
    drsr.sweep(drsr.load_market(returns="returns.csv", factors="none"), strategies, out="out", **SETS | {"subsets": 6})
    assert len(ran) == 2 and not set(ran) & set(map(tuple, found.subsets))


def test_the_verdict_names_the_side_of_a_real_gap_and_finds_none_between_twins(market):
    def half(window):
        return drsr.Allocation(np.full(len(window.assets), 0.5 / len(window.assets)), cash=0.5)

    strategies = {"half": half, "equal": drsr.EqualWeight()}
    assert "it is safer than equal weight" in drsr.sweep(market, strategies, **SETS).verdict()
    assert "it is riskier than half" in drsr.sweep(market, strategies, baseline="half", **SETS).verdict()
    twins = drsr.sweep(market, {"a": half, "b": half}, {"cost_bps": [0, 5]}, 2, baseline="a", **SETS)
    assert twins.verdict().count("not shown") == 2 and not twins.mean_gaps["risk_diff_won"].any()
    assert "No setting" in drsr.sweep(market, {"equal": drsr.EqualWeight()}, **SETS)._repr_html_()


def test_ruin_in_one_set_is_not_averaged_away(market):
    returns = market.returns.copy()
    returns.iloc[55, -1] = -1
    found = drsr.sweep(drsr.Market(returns), {"own": last_asset}, **SETS | {"subsets": 8})
    assert 0 < (found.table["cagr"] == -1).sum() < 8 and found.mean_gaps["risk_diff"].isna().all()


def test_copies_of_one_set_add_no_evidence():
    pair = np.random.default_rng(0).normal(0, 0.02, (1, 2, 200))
    [once], [twenty_times] = (mean_differences([pair.repeat(count, axis=0)], risk_terms) for count in (1, 20))
    assert vars(twenty_times) == pytest.approx(vars(once))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"subset_size": 9}, "subset_size is 9, but the data has only 8 assets"),
        ({"subset_size": 8}, "only 1 different set of 8"),
        ({"subset_size": None}, "go together"),
        ({"subsets": None}, "go together"),
        ({"subsets": 10**9}, "at most 1,000"),
        ({"subset_size": 0}, "subset_size must be a whole number of at least 1"),
        ({"subsets": True}, "subsets must be a whole number"),
        ({"subsets": 70, "seeds": 2000}, "the limit is 100,000"),
        ({"vary": {"subset_size": [2, 3]}}, "one sweep for each value"),
        ({"subset": 3}, "Did you mean 'subsets'"),
        ({"vary": {"max_weight": [0.2]}}, "adds up to only 0.8 over 4 assets"),
    ],
)
def test_bad_sets_are_refused(market, keywords, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.sweep(market, {"s": drsr.MinVariance()}, **SETS | keywords)


def test_fixed_weights_keep_their_own_assets_and_run_once_for_all_the_sets(market):
    policy = drsr.FixedWeights({"A0": 0.6, "A7": 0.4})
    found = drsr.sweep(market, {"policy": policy, "s": drsr.MinVariance()}, baseline="policy", band=0.02, **SETS)
    rows, whole = found.table.groupby("strategy"), alone(market, ASSETS, policy, band=0.02).summary().iloc[0]
    assert rows["cell"].nunique().to_dict() == {"policy": 1, "s": 4}
    assert rows.get_group("policy")["cumulative_return"].tolist() == pytest.approx([whole["cumulative_return"]] * 4)
    rivals = rows.get_group("s")
    assert rivals["risk_diff"].tolist() == pytest.approx((rivals["realised_risk"] - whole["realised_risk"]).tolist())
    assert "subsets-unused" in [notice.code for notice in found.notices]
    with pytest.raises(drsr.InputError, match="B7"):
        drsr.sweep(market, {"policy": drsr.FixedWeights({"B7": 1.0})}, **SETS)


def test_an_asset_outside_the_set_still_serves_as_a_factor(market):
    found = drsr.sweep(market, {"s": drsr.DRSR(asset_factors=["A0"])}, **SETS)
    assert {"A0" in assets for assets in found.subsets} == {False, True}
    for assets, earned in zip(found.subsets, found.table["cumulative_return"], strict=True):
        part = drsr.Market(market.returns[assets], market.returns[["A0"]].add_suffix(" as a factor"))
        result = drsr.backtest(part, {"s": drsr.DRSR()}, **RUN)
        assert earned == pytest.approx((1 + result.returns["s"]).prod() - 1, abs=1e-6)


def test_an_asset_that_is_never_a_member_is_in_no_set(market):
    ends = [None] * 4 + ["1990-01-01"]  # before the data begins
    members = pd.DataFrame({"asset": ASSETS[:5], "start": None, "end": ends})
    limited = drsr.Market(market.returns, members=members)
    found = drsr.sweep(limited, {"s": drsr.MinVariance()}, **SETS | {"subsets": 6, "subset_size": 2})
    assert sorted(map(tuple, found.subsets)) == list(combinations(ASSETS[:4], 2))
    with pytest.raises(drsr.InputError, match="only 4 assets that can be held"):
        drsr.sweep(limited, {"s": drsr.MinVariance()}, **SETS | {"subset_size": 5})


def test_no_table_of_a_confined_market_keeps_another_asset():
    """This fails if `Market` gains a table by asset that `market_for` does not know."""
    days = pd.DataFrame(
        100 + np.random.default_rng(0).random((300, 8)), pd.bdate_range("2020-01-06", periods=300), ASSETS
    )
    whole = drsr.load_market(prices=days, volumes=days * 1e6, factors="none", currencies={"*": "USD"}, currency="USD")
    confined = market_for(whole, ("A1", "A2"), {"model": "min-variance"}, RunSettings())
    labels = {str(label) for table in vars(confined).values() for axis in getattr(table, "axes", ()) for label in axis}
    assert labels & set(ASSETS) == {"A1", "A2"}
