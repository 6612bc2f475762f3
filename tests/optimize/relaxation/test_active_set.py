"""Portfolios that hold many assets, solved on faces, against one solve of the whole program."""

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.optimize.relaxation import active_set

GROUPS = {"g": {"assets": [f"A{asset}" for asset in range(20)], "lower": 0.5, "upper": 0.6}}
MODELS = {
    "residual": lambda **limits: drsr.DRSR(residual_risk=True, **limits),
    "adaptive": drsr.DRSR.adaptive,
    "min-variance": drsr.MinVariance,
}
LIMITS = [
    {"max_weight": 0.01},
    {"min_weight": -0.02},
    {"min_weight": -0.5, "max_weight": 0.03, "groups": GROUPS},
    {"min_weight": -0.02, "max_gross": 1.6},
    {"min_weight": -0.02, "turnover_penalty": {"A0": 0.0, "*": 0.0002}},
    {"min_weight": -0.02, "max_turnover": 0.5, "max_gross": 1.4},
]


@pytest.fixture
def window(make_frames, monkeypatch):
    monkeypatch.setattr(active_set, "_FROM_ASSETS", 100)
    returns, factors = make_frames(rows=60, assets=120)
    return drsr.Window.from_frames(returns, factors, pd.Series(1 / 120, returns.columns))


@pytest.mark.parametrize("limits", LIMITS, ids=lambda limits: "+".join(limits))
@pytest.mark.parametrize("model", MODELS)
def test_the_faces_lead_to_the_optimum_of_the_whole_program(window, monkeypatch, model, limits):
    with monkeypatch.context() as patch:
        patch.setattr(active_set, "optimum_of", lambda *given: pytest.fail("the whole program was solved"))
        found = MODELS[model](**limits).allocate(window)
    monkeypatch.setattr(active_set, "_STEPS", 0)
    whole = MODELS[model](**limits).allocate(window)
    assert found.status == whole.status == "certified"
    assert found.weights == pytest.approx(whole.weights, abs=2e-4)
    assert found.risk == pytest.approx(whole.risk, abs=1e-6)


def test_a_wrong_face_is_not_taken_for_the_optimum(window, monkeypatch):
    strategy, following = MODELS["residual"](min_weight=-0.02), active_set._next_face
    expected = strategy.allocate(window)

    def holding_one_back(*given):
        face, largest = following(*given), expected.weights.argmax()
        face.left[largest] = face.right[largest] = 0.0
        return face

    monkeypatch.setattr(active_set, "_next_face", holding_one_back)
    assert strategy.allocate(window).risk == pytest.approx(expected.risk, abs=1e-6)
    # Without the method's own check, the certificate still sees it.
    monkeypatch.setattr(active_set, "_is_best", lambda *given: True)
    assert strategy.allocate(window).status == "bounded"


def test_cash_and_twins_are_certified(window):
    returns = window.returns.assign(cash=0.0005, twin=window.returns["A0"])
    for make in MODELS.values():
        allocation = make(min_weight=-0.02).allocate(drsr.Window.from_frames(returns, window.factors))
        assert allocation.status == "certified"
        assert np.isclose(allocation.weights[0], allocation.weights[-1], atol=1e-4)


def tracking(window, holdings=None, **more):
    index = window.returns @ np.random.default_rng(0).dirichlet(np.ones(120))
    returns = window.returns.assign(**{name: make(index) for name, make in more.items()})
    return drsr.Window.from_frames(returns, window.factors, holdings, benchmark=index.rename("index"))


@pytest.mark.parametrize("case", ["plain", "holdings", "index fund"])
@pytest.mark.parametrize("model", ["adaptive", "min-variance"])
def test_a_dense_optimum_is_found_without_showing_the_solver_every_asset(window, monkeypatch, model, case):
    window, limits = {
        "plain": (tracking(window), {}),
        "holdings": (tracking(window, pd.Series(1 / 120, window.assets)), {"turnover_penalty": 1e-5}),
        "index fund": (tracking(window, fund=lambda index: index), {"max_weight": 0.1}),
    }[case]
    shown, add_rows = [0], active_set.PortfolioRows

    def counting(assembly, objective, assets):
        shown.append(len(window.assets if assets is None else assets))
        return add_rows(assembly, objective, assets)

    monkeypatch.setattr(active_set, "PortfolioRows", counting)
    found = MODELS[model](relative=True, **limits).allocate(window)
    assert max(shown) < 60 < np.count_nonzero(found.weights)
    monkeypatch.setattr(active_set, "_STEPS", 0)
    whole = MODELS[model](relative=True, **limits).allocate(window)
    assert found.status == whole.status == "certified"
    assert found.weights == pytest.approx(whole.weights, abs=2e-4)
    assert found.risk == pytest.approx(whole.risk, abs=1e-6)


def test_an_index_fund_with_no_cap_is_held_alone(window):
    found = MODELS["adaptive"](relative=True).allocate(tracking(window, fund=lambda index: index))
    assert (found.status, found.weights[-1]) == ("certified", pytest.approx(1, abs=1e-6))
