"""`max_assets` and `min_position`, against trying every subset."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from mandates import OPTIMIZERS, decide, every_optimizer
from notices import codes

import drsr_backtest as drsr


def held(allocation):
    return np.abs(np.asarray(allocation.weights)[np.asarray(allocation.weights) != 0])


def best_subset(make, returns, factors, sizes, least=0.0, **options):
    """The allocation of least risk, from one plain solve for each subset."""
    subsets = [subset for size in sizes for subset in combinations(returns.columns, size)]
    bounds = [
        {"min_weight": dict.fromkeys(each, least), "max_weight": dict.fromkeys(each, 1) | {"*": 0}} for each in subsets
    ]
    return min((decide(make(**each), returns, factors, **options) for each in bounds), key=lambda found: found.risk)


@pytest.mark.parametrize(
    ("count", "risk", "assets"), [(2, 0.0351933, ["MSFT", "AMZN"]), (3, 0.0344448, ["AAPL", "AMZN", "C"])]
)
def test_the_reference_subsets(paper_market, count, risk, assets):
    returns = paper_market.returns[:250]
    allocation = decide(drsr.DRSR(max_assets=count), returns, paper_market.factors)
    assert list(returns.columns[allocation.weights != 0]) == assets
    assert (allocation.risk, allocation.lower_bound) == pytest.approx((risk, 0.0342798), abs=1e-6)
    assert (allocation.status, codes(allocation)) == ("bounded", ["subset-searched"])
    assert allocation.solution.status == "bounded" and allocation.solution.verify()


@every_optimizer
def test_limits_that_do_not_bind_stay_certified(make_frames, model):
    frames = make_frames(assets=6)
    free = decide(OPTIMIZERS[model](), *frames)
    limited = decide(OPTIMIZERS[model](max_assets=len(held(free)), min_position=held(free).min() / 2), *frames)
    assert (limited.status, limited.risk, limited.notices) == ("certified", free.risk, free.notices)


@pytest.mark.parametrize(("relative", "allowed"), [(False, 0.01), (True, 0.03)])
def test_the_search_is_near_the_best_subset(make_frames, relative, allowed):
    gaps = []
    for seed in range(4):
        returns, factors = make_frames(assets=9, seed=seed)
        index = {"benchmark": returns.mean(axis=1)}

        def make(**settings):
            return drsr.DRSR(residual_risk=True, relative=relative, **settings)

        best, found = (
            best_subset(make, returns, factors, [3], **index),
            decide(make(max_assets=3), returns, factors, **index),
        )
        assert len(held(found)) <= 3
        assert found.lower_bound <= best.risk <= found.risk + 1e-7
        gaps.append(found.risk / best.risk - 1)
    assert np.mean(gaps) <= allowed


def test_min_position_is_near_the_best_subset(make_frames):
    gaps = []
    for seed in range(3):
        returns, factors = make_frames(assets=7, seed=seed)
        best = best_subset(OPTIMIZERS["residual"], returns, factors, range(1, 5), least=0.22)
        found = decide(OPTIMIZERS["residual"](min_position=0.22), returns, factors)
        assert held(found).min() >= 0.22 - 1e-8
        assert found.lower_bound <= best.risk <= found.risk + 1e-7
        gaps.append(found.risk / best.risk - 1)
    assert np.mean(gaps) <= 0.01


@every_optimizer
def test_each_group_keeps_a_position_though_the_largest_weights_lie_elsewhere(make_frames, model):
    returns, factors = make_frames(assets=12, seed=4)
    worst = returns.std().nlargest(4).index.tolist()
    groups = {"a": {"assets": worst[:2], "lower": 0.01}, "b": {"assets": worst[2:], "lower": 0.01}}
    allocation = decide(OPTIMIZERS[model](max_assets=3, groups=groups), returns, factors)
    weights = pd.Series(allocation.weights, returns.columns)
    assert len(held(allocation)) == 3
    assert min(weights[worst[:2]].sum(), weights[worst[2:]].sum()) >= 0.01 - 1e-8


def test_selling_down_to_the_cap_is_exempt_from_turnover(make_frames):
    holdings = np.arange(1, 9) / 36
    allocation = decide(drsr.DRSR(max_assets=3, max_turnover=0.05), *make_frames(assets=8), holdings)
    assert np.flatnonzero(allocation.weights).tolist() == [5, 6, 7]
    assert np.abs(allocation.weights - holdings).sum() == pytest.approx(2 * holdings[:5].sum(), abs=1e-8)
    assert "forced-turnover" in codes(allocation)


@pytest.mark.parametrize("share", [0.2, 0.3, 0.45])
def test_a_small_budget_buys_fewer_whole_positions_and_not_none(make_frames, share):
    frames, views = make_frames(assets=8), {f"A{asset}": 0.08 for asset in range(8)}
    invested = decide(drsr.DRSR(residual_risk=True, expected_returns=views), *frames)
    settings = {"max_cash": 1, "min_position": 0.1, "max_risk": share * invested.risk, "expected_returns": views}
    allocation = decide(drsr.DRSR(residual_risk=True, **settings), *frames)
    assert allocation.lower_bound <= allocation.risk <= settings["max_risk"]
    assert held(allocation).min() >= 0.1 - 1e-8


def test_a_floor_gives_way_to_the_positions(make_frames):
    views = {"A0": 0.1, "A1": 0.08, "A2": 0.02, "A3": 0.0}
    strategy = drsr.DRSR(expected_returns=views, min_return=0.097, max_weight=0.9, min_position=0.3)
    allocation = decide(strategy, *make_frames())
    np.testing.assert_allclose(allocation.weights, [0.7, 0.3, 0, 0], atol=1e-7)
    assert "min-return-out-of-reach" in codes(allocation)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"max_assets": 3, "max_weight": 0.3}, "max_weight, max_assets = 3"),
        ({"max_assets": 2, "min_weight": 0.01}, "min_weight, max_assets = 2"),
        ({"min_position": 0.4, "max_weight": 0.45}, "max_weight, min_position = 0.4"),
    ],
)
def test_a_conflict_is_refused_before_the_run(make_frames, settings, named):
    with pytest.raises(drsr.InputError, match=f"cannot all hold.*{named}"):
        drsr.backtest(drsr.Market(*make_frames(assets=6)), {"s": drsr.DRSR(**settings)}, window=40)


@pytest.mark.parametrize(
    "settings", [{"max_assets": 0}, {"max_assets": 2.5}, {"min_position": 2}, {"min_position": -1}]
)
def test_impossible_values_are_refused(settings):
    with pytest.raises(drsr.InputError, match=next(iter(settings))):
        drsr.DRSR(**settings)
