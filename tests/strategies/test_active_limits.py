"""Limits that are measured from the benchmark's weights, and locked assets."""

import numpy as np
import pandas as pd
import pytest
from mandates import OPTIMIZERS, decide, every_optimizer
from notices import codes
from oracles import independent_value

import drsr_backtest as drsr

INDEX = pd.Series([0.3, 0.25, 0.2, 0.15, 0.1], [f"A{asset}" for asset in range(5)])
SECTORS = {"A0": "x", "A1": "x", "A2": "y", "A3": "y", "A4": "z"}
B = INDEX.to_numpy()
CASES = {
    "weights": ({"max_active_weight": 0.12}, lambda x: [x >= 0, x - B <= 0.12, B - x <= 0.12]),
    "one weight": ({"max_active_weight": {"A0": 0.01}}, lambda x: [x >= 0, x[0] >= 0.29, x[0] <= 0.31]),
    "either side": (
        {"groups": {"g": {"assets": ["A0", "A1"], "active": 0.02}}},
        lambda x: [x >= 0, x[0] + x[1] >= 0.53, x[0] + x[1] <= 0.57],
    ),
    "overweight": (
        {"groups": {"g": {"assets": ["A0", "A4"], "active": True, "lower": 0.1, "upper": 0.15}}},
        lambda x: [x >= 0, x[0] + x[4] >= 0.5, x[0] + x[4] <= 0.55],
    ),
    "sectors and a cap": (
        {"groups": {"s": {"sectors": SECTORS, "active": {"z": 0.0, "*": 0.1}, "upper": 0.5}}},
        lambda x: [x >= 0, x[4] == 0.1, x[0] + x[1] >= 0.45, x[0] + x[1] <= 0.5, x[2] + x[3] <= 0.45],
    ),
    "coefficients": (
        {"groups": {"carbon": {"coefficients": {"A3": 400, "*": 50}, "active": True, "upper": -30}}},
        lambda x: [x >= 0, 350 * (x[3] - 0.15) <= -30],
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("model", ["residual", "saa"])
def test_each_active_limit_agrees_with_cvxpy(make_frames, model, case):
    (settings, limits), frames = CASES[case], make_frames(assets=5, seed=5)
    allocation = decide(OPTIMIZERS[model](**settings), *frames, benchmark_weights=INDEX)
    assert allocation.status == "certified"
    assert allocation.risk == pytest.approx(independent_value(model, *frames, lambda x: (limits(x), 0)), abs=3e-7)


def test_a_decision_knows_no_later_weights_of_the_index(make_frames):
    returns, factors = make_frames(rows=50, assets=5)
    dates, strategy = returns.index, drsr.MinVariance(max_active_weight=0)

    def weights(later):
        table = pd.DataFrame([B, later], dates[[0, 45]], returns.columns)
        market = drsr.Market(returns, factors, benchmark_weights=table)
        return drsr.backtest(market, {"s": strategy}, window=40).weights["s"]

    one, other = weights(B), weights(B[::-1])
    pd.testing.assert_frame_equal(one[: dates[45]], other[: dates[45]])
    np.testing.assert_allclose(other.loc[dates[46]], B[::-1], atol=1e-9)
    grown = B * (1 + returns[dates[1] : dates[44]]).prod()
    np.testing.assert_allclose(one.loc[dates[45]], grown / grown.sum(), atol=1e-9)


def test_an_index_that_drifts_with_the_portfolio_leaves_no_active_weight(make_frames):
    returns, factors = make_frames(rows=60, assets=5)
    market = drsr.Market(returns, factors, benchmark_weights=INDEX.to_frame(returns.index[0]).T)
    strategy = drsr.MinVariance(max_active_weight=0, groups={"s": {"sectors": SECTORS, "active": 0.001}})
    checks = drsr.backtest(market, {"s": strategy}, window=40, rebalance_every=10).limit_checks
    assert set(checks["when"]) == {"trade", "drift"}
    assert checks["value"].abs().max() < 1e-9


def test_a_member_that_cannot_be_held_counts_for_its_group_and_is_named(make_frames):
    returns, factors = make_frames(assets=5)
    returns.iloc[:30, 0] = np.nan
    strategy = drsr.DRSR(max_active_weight={"A0": 0.1}, groups={"g": {"assets": ["A0", "A1"], "active": 0.0}})
    allocation = decide(strategy, returns, factors, benchmark=returns["A1"], benchmark_weights=INDEX)
    assert allocation.weights[0] == pytest.approx(0.55, abs=1e-8)
    assert codes(allocation) == ["limit-on-unavailable-asset"]


@pytest.mark.parametrize("settings", [CASES["weights"][0], CASES["either side"][0]])
def test_an_active_limit_needs_the_weights(make_frames, settings):
    with pytest.raises(drsr.InputError, match=r"active.* is measured from the benchmark's weights"):
        drsr.backtest(drsr.Market(*make_frames(), benchmark="A0"), {"s": drsr.DRSR(**settings)}, window=40)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_active_weight": 2}, "in percent"),
        ({"max_active_weight": -0.1}, "max_active_weight should be greater"),
        ({"groups": {"g": {"assets": ["A0"], "active": 5}}}, "in percent"),
        ({"groups": {"g": {"assets": ["A0"], "active": "yes"}}}, "groups.g.active should be"),
        ({"groups": {"g": {"assets": ["A0"], "active": True}}}, "has no limit"),
        ({"locked": {"A0": 0.2}}, "locked is"),
    ],
)
def test_impossible_values_are_refused(settings, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.DRSR(**settings)


@every_optimizer
def test_a_locked_asset_keeps_its_weight_past_its_own_limits(make_frames, model):
    frames, holdings = make_frames(assets=5), [0.5, 0.01, 0.19, 0.2, 0.1]
    allocation = decide(OPTIMIZERS[model](locked=["A0", "A1"], max_weight=0.3, min_position=0.02), *frames, holdings)
    pinned = {"A0": 0.5, "A1": 0.01}
    expected = decide(OPTIMIZERS[model](min_weight=pinned, max_weight=pinned | {"*": 0.3}), *frames)
    assert allocation.weights[:2].tolist() == [0.5, 0.01]
    np.testing.assert_allclose(allocation.weights, expected.weights, atol=0.02)
    assert codes(allocation)[0] == "locked-past-limit"
    assert [(breach.key, breach.asset) for breach in allocation.limits.breaches(allocation.weights)] == [
        ("max_weight", "A0")
    ]


def test_a_locked_asset_gets_no_order(make_frames):
    returns, factors = make_frames(assets=5)
    market = drsr.load_market(prices=100 * (1 + returns).cumprod(), factors=factors)
    shares = {"A0": 333.5, "A1": 100, "A2": 700}
    latest = drsr.latest_weights(market, {"s": drsr.DRSR(locked="A0")}, window=60, shares=shares, cost_bps=30)
    orders = latest.orders["s"].table["shares"]
    assert orders.get("A0", 0) == 0 < orders.abs().sum()


def test_a_backtest_never_buys_a_locked_asset_and_says_so(make_frames):
    result = drsr.backtest(drsr.Market(*make_frames(rows=45)), {"s": drsr.MinVariance(locked=["A1"])}, window=40)
    assert not result.weights["s"]["A1"].any()
    assert codes(result) == ["locked-not-held"]
    with pytest.raises(drsr.InputError, match="locked names 'a1'"):
        drsr.backtest(result.market, {"s": drsr.MinVariance(locked=["a1"])}, window=40)


@pytest.mark.parametrize("limit", ["max_active_weight", "min_weight"])
def test_a_limit_that_an_unavailable_asset_misses_is_not_kept(make_frames, limit):
    returns, factors = make_frames(rows=50, assets=5)
    returns.iloc[:30, 0] = np.nan
    market = drsr.Market(returns, factors, benchmark=returns["A1"], benchmark_weights=INDEX)
    strategies = {"s": drsr.MinVariance(**{limit: {"A0": 0.1}})}
    assert drsr.backtest(market, strategies, window=40).compliance["kept"].tolist() == [False]
    today = drsr.latest_weights(market, strategies, window=40).compliance
    assert today.loc[~today["kept"], ["limit", "asset"]].to_numpy().tolist() == [[limit, "A0"]]
