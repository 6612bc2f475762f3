"""The strategies from window to weights, against formulations that share no code with them."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracles import evaluate, independent_value, limit_cases

import drsr_backtest as drsr
from drsr_backtest.optimize import hierarchy
from drsr_backtest.optimize.conic.solvers import SOLVERS, cvxpy_solver

MODELS = {
    "drsr": drsr.DRSR,
    "residual": lambda **settings: drsr.DRSR(residual_risk=True, **settings),
    "classic": drsr.ClassicDRO,
    "saa": drsr.SAA,
}
models = pytest.mark.parametrize("model", MODELS)


def decide(strategy, returns, factors, holdings=None):
    holdings = None if holdings is None else pd.Series(holdings, returns.columns)
    return strategy.allocate(drsr.Window.from_frames(returns, factors, holdings))


@pytest.mark.parametrize(("seed", "case"), list(enumerate(limit_cases(None))))
@pytest.mark.parametrize(
    ("model", "assets"), [*((name, 5) for name in MODELS), ("drsr", 90), ("residual", 90), ("saa", 40), ("classic", 11)]
)
def test_each_limit_agrees_with_cvxpy(make_frames, model, assets, seed, case):
    returns, factors = make_frames(assets=assets, seed=seed)
    held = np.pad([0.1, 0.3, 0, 0.35, 0.25], (0, assets - 5))
    settings, limits = limit_cases(held)[case]
    allocation = decide(MODELS[model](**settings), returns, factors, held)
    constraints, penalty = limits(cp.Constant(allocation.weights))
    assert allocation.status == "certified"
    assert max(np.max(constraint.violation()) for constraint in constraints) <= 1e-8
    assert allocation.weights.sum() == pytest.approx(1, abs=1e-9)
    objective = allocation.risk + getattr(penalty, "value", 0)
    assert objective == pytest.approx(independent_value(model, returns, factors, limits), abs=1e-6)


@models
@pytest.mark.parametrize(
    ("loss", "level"),
    [({"slopes": [0, 1], "intercepts": [0, 0]}, 0.002), ({"slopes": [0.2, 1, 4], "intercepts": [0, 0, -0.03]}, 0.001)],
)
def test_other_losses_agree_with_cvxpy(make_frames, model, loss, level):
    returns, factors = make_frames(seed=20)
    allocation = decide(MODELS[model](loss=loss, level=level), returns, factors)
    assert allocation.status == "certified"
    assert allocation.risk == pytest.approx(
        independent_value(model, returns, factors, loss=loss, level=level), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(4))
def test_classic_dro_on_marginals_needs_no_solve_of_the_whole_problem(make_frames, monkeypatch, seed):
    returns, factors = make_frames(rows=150, assets=14, seed=seed)
    monkeypatch.setattr(hierarchy, "relax", lambda *given: pytest.fail("the whole problem was solved"))
    allocation = decide(drsr.ClassicDRO(), returns, factors)
    assert allocation.solution.verify()
    assert allocation.status == "certified"
    assert allocation.risk == pytest.approx(independent_value("classic", returns, factors), abs=1e-6)


@pytest.mark.parametrize(
    ("model", "solver"), [*((name, "scs") for name in MODELS), ("saa", "highs"), ("residual", "cvxpy")]
)
def test_every_back_end_gives_the_same_risk(make_frames, monkeypatch, model, solver):
    frames, limits = make_frames(seed=21), {"max_weight": 0.4, "max_turnover": 0.3}
    expected = decide(MODELS[model](**limits), *frames, [0.25] * 4)
    if solver == "cvxpy":
        solver = "scs"
        monkeypatch.setitem(SOLVERS, "scs", lambda *given: cvxpy_solver.solve("clarabel", *given))
    allocation = decide(MODELS[model](solver=solver, **limits), *frames, [0.25] * 4)
    assert allocation.status == "certified"
    assert allocation.risk == pytest.approx(expected.risk, abs=1e-6)


def test_residual_risk_matches_the_reference(paper_market):
    allocation = decide(drsr.DRSR(residual_risk=True), paper_market.returns[:250], paper_market.factors[:250])
    assert allocation.risk == pytest.approx(0.0397323, abs=1e-6)
    assert allocation.weights == pytest.approx([0.1316, 0.3503, 0.0560, 0.2599, 0.2021], abs=1e-3)


@pytest.mark.parametrize(("noise", "shock_radius"), [(0, 2), (1e-6, 3**0.5)])
def test_zero_residuals_give_the_plain_model(make_frames, noise, shock_radius):
    # Any residual at all raises the squared radius by 1.
    returns, factors = make_frames()
    design = evaluate(factors, 2)
    exact = design @ np.linalg.lstsq(design, returns)[0]
    returns = returns * 0 + exact + noise * np.random.default_rng(0).normal(size=exact.shape)
    plain = decide(drsr.DRSR(support={"radius": 2}), returns, factors)
    residual = decide(drsr.DRSR(support={"radius": shock_radius}, residual_risk=True), returns, factors)
    assert residual.risk == pytest.approx(plain.risk, abs=1e-7)
    assert residual.weights == pytest.approx(plain.weights, abs=1e-3)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"degree": 1},
        {"degree": 3},
        {"degree": 4},
        {"degree": 1, "moment_degree": 2, "residual_risk": True},
        {"degree": 3, "residual_risk": True},
        {"support": "box"},
        {"support": "box", "residual_risk": True},
        {"bounds": "split"},
        {"bounds": "bootstrap"},
        {"bounds": {"z": 0}},
        {"ridge": 0.5},
        {"loss": "exponential"},
    ],
    ids=str,
)
def test_drsr_is_certified_and_never_below_saa(make_frames, settings):
    shared = {key: value for key, value in settings.items() if key in drsr.SAA().settings}
    result = drsr.backtest(
        drsr.Market(*make_frames(rows=64)), {"drsr": drsr.DRSR(**settings), "saa": drsr.SAA(**shared)}, window=60
    )
    risks = result.periods.pivot(index="date", columns="strategy", values="risk")
    assert set(result.periods["status"]) == {"certified"}
    assert (risks["drsr"] >= risks["saa"] - 1e-8).all()


def test_on_the_demo_everything_is_certified_and_drsr_is_never_below_saa():
    result = drsr.backtest(drsr.load_market(), {"drsr": drsr.DRSR(), "saa": drsr.SAA(), "dro": drsr.ClassicDRO()})
    risks = result.periods.pivot(index="date", columns="strategy", values="risk")
    assert (risks["drsr"] >= risks["saa"]).all()
    assert (result.periods["status"] == "certified").groupby(result.periods["strategy"]).mean().min() >= 0.995
    assert "fallback" not in set(result.periods["status"])


@models
def test_limits_hold_through_the_papers_weeks(paper_market, model):
    result = drsr.backtest(paper_market, {model: MODELS[model](max_weight=0.3, max_turnover=0.1)})
    weights, periods = result.weights[model], result.periods
    assert (periods["status"] == "certified").mean() >= 0.99
    assert weights.min(axis=None) >= 0
    assert weights.max(axis=None) <= 0.3 + 1e-8
    grown = weights * (1 + paper_market.returns.loc[weights.index])
    forced = 2 * (grown.div(grown.sum(axis=1), axis=0) - 0.3).clip(lower=0).sum(axis=1).to_numpy()
    assert (periods["turnover"][1:] <= np.maximum(forced[:-1], 0.1) + 1e-8).all()


@models
def test_forced_trades_are_exempt_from_the_turnover_limit(make_frames, model):
    frames = make_frames()
    sold = decide(MODELS[model](max_turnover=0), *frames, [0.3, 0.3, 0, 0])
    assert (sold.weights >= np.array([0.3, 0.3, 0, 0]) - 1e-8).all()
    group = {"g": {"assets": ["A0", "A1"], "upper": 0.5}}
    mended = decide(MODELS[model](max_turnover=0.1, groups=group), *frames, [0.4, 0.4, 0.1, 0.1])
    assert np.abs(mended.weights - [0.4, 0.4, 0.1, 0.1]).sum() == pytest.approx(0.6, abs=1e-8)
    assert sold.status == mended.status == "certified"
    assert "forced trades are exempt" in mended.notices[0]


@models
@pytest.mark.parametrize("limits", [{"max_weight": 0.25}, {"min_weight": 0.25}])
def test_limits_that_leave_one_portfolio(make_frames, model, limits):
    allocation = decide(MODELS[model](**limits), *make_frames())
    assert allocation.status == "certified"
    assert allocation.weights == pytest.approx([0.25] * 4, abs=1e-9)


@models
def test_a_loss_that_never_bends_gets_a_notice(make_frames, model):
    paper = MODELS[model](loss={"slopes": [1, 0.5], "intercepts": [-0.5, 2]}, level=1)
    result = drsr.backtest(drsr.Market(*make_frames()), {"flat": paper, "bent": MODELS[model]()}, window=75)
    assert [notice.split()[0].strip(",:") for notice in result.notices if "never bends" in notice] == ["flat"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_wieght": 0.3}, "Unknown key 'max_wieght'. Did you mean 'max_weight'"),
        ({"bounds": {"kind": "split", "z": 1}}, "Unknown key 'bounds.z'"),
        ({"loss": {"kind": "expectile", "q": 0.2}}, "loss.q should be greater than or equal to 0.5"),
        ({"loss": "hinge"}, "cannot reach the level"),
        ({"max_weight": "30%"}, "max_weight should be a number"),
        ({"max_weight": {"A10": 0.3}}, "names 'A10', which is not an asset"),
        ({"max_weight": 0.2}, "max_weight, which adds up to only 0.8"),
        ({"min_weight": 0.3}, "min_weight, which adds up to 1.2"),
        ({"min_weight": {"A1": 0.5}, "max_weight": 0.4}, "min_weight = 0.5 and max_weight = 0.4 for 'A1'"),
        (
            {
                "max_weight": 0.3,
                "groups": {"a": {"assets": ["A0", "A1"], "lower": 0.7}, "b": {"assets": ["A2"], "upper": 0.2}},
            },
            r"sum to 1: max_weight, groups.a.lower = 0.7\. Loosen",
        ),
        ({"degree": 11}, "window of 70 rows is too short for the 78 monomials"),
        ({"degree": 4, "max_order": 1}, "max_order is too low"),
        ({"moment_degree": 40}, "too large"),
        ({"support": {"radius": 0.5}}, "ambiguity set is empty"),
    ],
)
def test_bad_settings_are_named(make_frames, settings, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.backtest(drsr.Market(*make_frames()), {"drsr": drsr.DRSR(**settings)}, window=70)


def test_classic_dro_refuses_too_many_assets(make_frames):
    with pytest.raises(drsr.InputError, match="at most 100 assets, and this run has 101"):
        drsr.backtest(drsr.Market(*make_frames(rows=300, assets=101)), {"dro": drsr.ClassicDRO()})


@models
def test_settings_rebuild_the_strategy(model):
    strategy = MODELS[model](loss={"slopes": np.array([1, 3]), "intercepts": (0, 0)}, max_weight=pd.Series({"A": 0.5}))
    assert type(strategy)(**strategy.settings).settings == strategy.settings
    assert "max_weight={'A': 0.5}" in repr(strategy)
