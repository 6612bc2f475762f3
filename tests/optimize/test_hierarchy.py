"""Where the hierarchy stops, for the models that a backtest estimates."""

from dataclasses import replace

import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.optimize.conic.solvers import qics_solver
from drsr_backtest.optimize.hierarchy import solve_model


def decide(strategy, frames):
    return strategy.allocate(drsr.Window.from_frames(*frames))


def test_a_tolerance_stops_at_a_lower_order_with_bounds_around_the_optimum(make_frames):
    frames = make_frames(rows=250, assets=4, factors=4)
    rough, full = (decide(drsr.DRSR(moment_degree=4, tolerance=each), frames) for each in (0.01, None))
    assert (rough.status, rough.solution.order, full.solution.order) == ("bounded", 2, 3)
    assert rough.solution.verify()
    assert not rough.solution.notices
    assert 0.99 * rough.risk <= rough.lower_bound <= full.risk <= rough.risk


@pytest.mark.parametrize("model", [drsr.DRSR, drsr.ClassicDRO])
def test_a_tolerance_changes_nothing_where_the_first_order_is_exact(make_frames, model):
    plain, tolerant = (decide(model(tolerance=each), make_frames()) for each in (None, 0.01))
    assert tolerant.solution.to_dict() == plain.solution.to_dict()


@pytest.mark.parametrize("value", [-0.01, 1, "1%", float("nan")])
def test_a_bad_tolerance_is_named(value):
    with pytest.raises(drsr.InputError, match="tolerance"):
        drsr.DRSR(tolerance=value)


def test_the_products_of_a_box_s_faces_keep_the_optimum_and_need_a_lower_order(stated):
    # The paper's relaxations of this problem give 1.5, 1.0114 and 1.0015, and never reach the truth.
    solution = solve_model(replace(drsr.Problem(**stated("cube-degenerate")).model, user_defined=False))
    assert solution.status == "certified"
    assert solution.risk == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("settings", [{"support": "box"}, {"degree": 3, "residual_risk": True}])
def test_a_decision_does_not_depend_on_the_ones_before_it(make_frames, settings):
    returns, factors = make_frames(rows=123)
    strategy = drsr.DRSR(**settings)
    whole = drsr.backtest(drsr.Market(returns, factors), {"s": strategy}, window=120).periods
    last = drsr.backtest(drsr.Market(returns[2:], factors[2:]), {"s": strategy}, window=120).periods
    assert set(whole["status"]) == {"certified"}
    columns = ["risk", "lower_bound"]
    pd.testing.assert_frame_equal(
        whole[columns].tail(1).reset_index(drop=True), last[columns].reset_index(drop=True), check_exact=True
    )


def test_the_notice_on_a_higher_order_leads_to_a_certified_answer(stated):
    problem = drsr.Problem(**stated("cube-order-two"))
    (notice,) = drsr.solve(problem, max_order=1).notices
    assert (notice.code, "max_order to 2" in notice, "QICS" in notice) == ("order-too-low", True, False)
    higher = drsr.solve(problem, max_order=2)
    assert (higher.status, higher.notices) == ("certified", ())


def test_degree_4_is_certified_at_order_4_by_qics_and_the_notice_says_so(monkeypatch):
    demo = drsr.load_market()
    frames = demo.returns.iloc[-250:, :5], demo.factors.iloc[-250:, :4]
    with monkeypatch.context() as patch:
        patch.setattr(qics_solver, "installed", lambda: False)
        default = decide(drsr.DRSR(degree=4), frames)
    (notice,) = default.notices
    assert (default.status, "max_order to 4" in notice, ".[qics]" in notice) == ("bounded", True, True)
    higher = decide(drsr.DRSR(degree=4, max_order=4), frames).solution
    assert (higher.status, higher.order, higher.verify()) == ("certified", 4, True)
    assert default.lower_bound - 1e-6 <= higher.risk < default.risk
