import numpy as np
import pytest
from notices import said

import drsr_backtest as drsr
from drsr_backtest.limits.fallback import IN_CASH, fall_back

ASSETS = tuple("ABCDE")


def group(assets, **limits):
    return {"groups": {"g": {"assets": list(assets), **limits}}}


@pytest.mark.parametrize(
    ("limits", "weights", "notices"),
    [
        ({}, [0.2] * 5, []),
        ({"max_weight": {"A": 0}}, [0, 0.25, 0.25, 0.25, 0.25], []),
        ({"min_weight": {"A": 0.6}}, [0.6, 0.1, 0.1, 0.1, 0.1], []),
        (group("AB", upper=0.1), [0.05, 0.05, 0.3, 0.3, 0.3], []),
        (group("AB", lower=0.7), [0.35, 0.35, 0.1, 0.1, 0.1], []),
        *(
            (
                {"groups": {"g": {"coefficients": {"A": unit, "B": -unit}, "lower": 0.2 * unit}}},
                [0.3, 0.1, 0.2, 0.2, 0.2],
                [],
            )
            for unit in (1e-5, 1, 1e6)
        ),
        ({"max_weight": 0.15}, [0.15] * 5, [IN_CASH]),
        (group("ABCDE", upper=0.5), [0.1] * 5, [IN_CASH]),
        (
            group("AZ", lower=0.7) | {"max_weight": {"A": 0.4}},
            [0.4, 0.15, 0.15, 0.15, 0.15],
            ["A fallback could not keep the limit groups.g.lower."],
        ),
    ],
)
def test_a_first_fallback_is_as_near_to_equal_weights_as_the_limits_allow(limits, weights, notices):
    fallback = fall_back(drsr.DRSR(**limits).limits.in_force(ASSETS), np.zeros(5))
    assert fallback.weights == pytest.approx(weights, abs=1e-12)
    assert list(fallback.notices) == notices


def test_a_later_fallback_buys_nothing_and_reports_what_drift_broke():
    fallback = fall_back(drsr.DRSR(max_weight=0.5).limits.in_force(ASSETS), np.array([0.6, 0.4, 0, 0, 0]))
    assert fallback == (None, ("A fallback kept holdings that break the limit max_weight.",))


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_run_and_the_latest_weights_keep_the_limits_also_through_a_wrapper(make_frames, wrapped):
    returns, factors = make_frames(rows=50, assets=5)
    returns.iloc[:5, 0] = np.nan
    inner = drsr.DRSR(max_weight={"A3": 0.0}, **group(["A0"], lower=0.3))
    strategies = {"s": (lambda window: inner.allocate(window)) if wrapped else inner, "equal": drsr.EqualWeight()}
    result = drsr.backtest(drsr.Market(returns, factors), strategies, window=40)
    assert result.weights["s"].iloc[0].tolist() == pytest.approx([0, 1 / 3, 1 / 3, 0, 1 / 3])
    assert result.weights["s"]["A3"].max() == 0
    assert all(value in said(result, "fallback-breaks-limit") for value in ("s, at 1 of 10", "groups.g.lower"))
    latest = drsr.latest_weights(drsr.Market(returns[:40], factors), strategies, 40)
    assert latest.weights["s"].tolist() == result.weights["s"].iloc[0].tolist()


def unsolvable(**limits):
    """No distribution has the window's moments on so small a support."""
    return drsr.DRSR(support={"kind": "ellipsoid", "radius": 0.1}, **limits)


def first_fallback(market, strategy):
    return drsr.latest_weights(market, {"s": strategy, "equal": drsr.EqualWeight()}, 40).weights["s"]


def test_a_fallback_keeps_the_exposures_of_its_own_window(make_frames):
    returns, factors = make_frames(rows=60, assets=5)
    for stop in (40, 60):
        past, moves = returns[stop - 40 : stop], factors[stop - 40 : stop]
        betas = np.linalg.lstsq(np.c_[moves, np.ones(40)], past)[0][0]
        upper = betas.mean() - 0.05
        weights = first_fallback(drsr.Market(past, moves), unsolvable(exposures={"F0": {"upper": upper}}))
        assert (weights.sum(), weights @ betas) == pytest.approx((1, upper), abs=1e-8)


def test_limits_outlast_a_wrappers_own_error_and_order_of_assets_but_not_its_selection(make_frames):
    market, inner = drsr.Market(*make_frames(rows=40)), unsolvable(max_weight={"A0": 0.1})

    def on(assets):
        def strategy(window):
            try:
                return inner.allocate(drsr.Window.from_frames(window.returns[assets], window.factors))
            except drsr.SolveError:
                raise drsr.SolveError("My own words.") from None

        return first_fallback(market, strategy).tolist()

    assert on(["A3", "A2", "A1", "A0"]) == pytest.approx([0.1, 0.3, 0.3, 0.3])
    assert on(["A0", "A1"]) == [0.25] * 4
