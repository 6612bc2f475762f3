"""Limits and views that name assets which a window lacks."""

import numpy as np
import pytest
from notices import said

import drsr_backtest as drsr


@pytest.fixture(scope="module")
def young(make_frames):
    """A market whose asset A3 has only 20 rows."""
    returns, factors = make_frames(rows=70)
    returns.iloc[:50, 3] = np.nan
    return drsr.Market(returns, factors)


@pytest.mark.parametrize(
    ("limits", "key"),
    [({"min_weight": {"A3": 0.02}}, "min_weight"), ({"min_weight": -0.5, "max_weight": {"A3": -0.1}}, "max_weight")],
)
def test_a_held_asset_is_not_sold_against_its_own_limit(young, limits, key):
    inner = drsr.DRSR(**limits)
    for strategy in (inner, lambda window: inner.allocate(window)):
        with pytest.raises(drsr.InputError, match=f"A3 is held and {key} says to keep it"):
            drsr.latest_weights(young, {"s": strategy}, 60, {"A0": 0.9, "A3": 0.1})
    assert "A3" in said(drsr.latest_weights(young, {"s": inner}, 60, {"A0": 1.0}), "limit-on-unavailable-asset")


def test_a_shorter_window_keeps_the_minimum_as_the_error_advises(young):
    latest = drsr.latest_weights(young, {"s": drsr.DRSR(min_weight={"A3": 0.4})}, 20, {"A0": 0.9, "A3": 0.1})
    assert latest.weights.loc["A3", "s"] >= 0.4 - 1e-8


@pytest.mark.parametrize("least", [0.02, {"A3": 0.02}])
def test_a_run_names_a_minimum_that_it_cannot_keep(young, least):
    result = drsr.backtest(young, {"s": drsr.MinVariance(min_weight=least)}, window=66)
    assert "min_weight is not kept for A3" in said(result, "limit-on-unavailable-asset")


def test_a_sector_table_may_spell_a_name_in_another_way(make_frames):
    returns = make_frames()[0].set_axis(["BRK-B", "B", "C", "D"], axis=1)
    groups = {"s": {"sectors": {"BRK.B": "x", "B": "y", "C": "y", "D": "y"}, "lower": {"x": 0.9}}}
    assert drsr.MinVariance(groups=groups).allocate(drsr.Window.from_frames(returns)).weights[0] == pytest.approx(0.9)


def test_views_on_other_assets_change_nothing_and_are_named(make_frames):
    market, views = drsr.Market(*make_frames()), {"A0": 0.09, "A1": 0.07, "A2": 0.05}
    own, wider = (
        drsr.frontier(market, drsr.DRSR(expected_returns=table), 60, points=3)
        for table in (views, views | {"XOM": 0.06, "GE": 0.08})
    )
    assert own.weights.equals(wider.weights)
    assert "XOM, GE" in said(wider, "views-outside-universe")


@pytest.mark.parametrize(("views", "message"), [({"A0": 0.1, "a1": 0.1}, "Write 'A1'"), ({"X": 0.1}, "none is an")])
def test_views_that_misspell_an_asset_or_name_none_are_refused(make_frames, views, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.backtest(drsr.Market(*make_frames()), {"s": drsr.DRSR(expected_returns=views)}, window=78)


def test_price_targets_are_refused_with_advice_that_gives_the_right_views(make_frames):
    targets, prices = {"A0": 55.0, "A1": 26.0}, {"A0": 50.0, "A1": 20.0}
    with pytest.raises(drsr.InputError, match="target / latest price - 1"):
        drsr.DRSR(expected_returns=targets)
    strategy = drsr.DRSR(expected_returns={name: targets[name] / prices[name] - 1 for name in targets})
    found = drsr.frontier(drsr.Market(*make_frames()), strategy, 60, points=2)
    assert found.expected_returns[["A0", "A1"]].tolist() == pytest.approx([0.1, 0.3])
