"""Wasserstein DRO and historical SAA, against CVXPY, closed forms and their own worst case."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracles import PRECISE, expected_loss, limit_cases, long_only, sample_value

import drsr_backtest as drsr

EXPECTILE = {"slopes": [0.15, 0.85], "intercepts": [0, 0]}
HINGE = {"slopes": [0, 1], "intercepts": [0, 0]}
THREE_PIECES = {"slopes": [0.2, 1, 4], "intercepts": [0, 0, -0.015]}


def decide(strategy, returns, holdings=None):
    holdings = None if holdings is None else pd.Series(holdings, returns.columns)
    return strategy.allocate(drsr.Window.from_frames(returns, holdings=holdings))


def ball_value(returns, radius, limits=long_only, loss=EXPECTILE, level=0):
    """Mohajerin Esfahani and Kuhn's program for a piecewise affine loss on an unbounded support."""
    returns = 50 * returns.to_numpy()
    weights, risk, price, roofs = cp.Variable(returns.shape[1]), cp.Variable(), cp.Variable(), cp.Variable(len(returns))
    constraints, penalty = limits(weights)
    for slope, intercept in zip(loss["slopes"], loss["intercepts"], strict=True):
        constraints += [
            slope * (-returns @ weights - risk) + 50 * intercept <= roofs,
            cp.norm(slope * weights) <= price,
        ]
    constraints += [cp.sum(weights) == 1, 50 * radius * price + cp.mean(roofs) <= 50 * level]
    return cp.Problem(cp.Minimize(risk + 50 * penalty), constraints).solve(**PRECISE) / 50


@pytest.mark.parametrize(("seed", "case"), list(enumerate(limit_cases(None))))
@pytest.mark.parametrize(("rows", "assets"), [(80, 5), (40, 90)])
@pytest.mark.parametrize("radius", [None, 0.004])
def test_each_limit_agrees_with_cvxpy(make_frames, radius, rows, assets, seed, case):
    returns, _ = make_frames(rows=rows, assets=assets, seed=seed)
    held = np.pad([0.1, 0.3, 0, 0.35, 0.25], (0, assets - 5))
    settings, limits = limit_cases(held)[case]
    strategy = drsr.SAA(fitted=False, **settings) if radius is None else drsr.WassersteinDRO(radius=radius, **settings)
    allocation = decide(strategy, returns, held)
    constraints, penalty = limits(cp.Constant(allocation.weights))
    assert allocation.status == "certified"
    assert max(np.max(constraint.violation()) for constraint in constraints) <= 1e-8
    objective = allocation.risk + getattr(penalty, "value", 0)
    assert objective == pytest.approx(ball_value(returns, radius or 0, limits), abs=3e-7)


@pytest.mark.parametrize(("loss", "level"), [(EXPECTILE, 0), (HINGE, 0.004), (THREE_PIECES, 0.01)])
def test_the_worst_case_lies_in_the_ball_and_no_portfolio_does_better_under_it(make_frames, loss, level):
    returns, _ = make_frames(assets=6, seed=1)
    allocation = decide(drsr.WassersteinDRO(loss=loss, level=level), returns)
    points, probabilities = allocation.worst_case.points, allocation.worst_case.probabilities
    assert allocation.status == "certified"
    assert allocation.risk == pytest.approx(ball_value(returns, allocation.radius, loss=loss, level=level), abs=3e-7)
    assert probabilities @ np.linalg.norm(points - returns, axis=1) == pytest.approx(allocation.radius)
    assert probabilities @ expected_loss(loss, -points @ allocation.weights - allocation.risk) == pytest.approx(level)
    assert sample_value(points, loss, level) == pytest.approx(allocation.risk, abs=1e-6)


def test_no_worst_case_is_claimed_where_no_row_reaches_the_steepest_piece(make_frames):
    returns, loss = make_frames()[0], {"slopes": [0.5, 1], "intercepts": [0, -1]}
    allocation = decide(drsr.WassersteinDRO(loss=loss, radius=0.002), returns)
    assert allocation.worst_case is None
    assert allocation.risk == pytest.approx(ball_value(returns, 0.002, loss=loss), abs=3e-7)


def test_the_default_radius_is_a_standard_error_and_shrinks_with_the_window(make_frames):
    returns, _ = make_frames(rows=200)
    twice = pd.concat([returns[:100]] * 2).set_axis(returns.index)
    short, long = (decide(drsr.WassersteinDRO(), rows).radius for rows in (returns[:100], twice))
    assert short == pytest.approx((returns[:100].sem(ddof=0) ** 2).mean() ** 0.5)
    assert long == pytest.approx(short / 2**0.5)


def test_the_radius_leads_from_the_historical_optimum_to_equal_weights(make_frames):
    returns, _ = make_frames(seed=2)
    assert decide(drsr.WassersteinDRO(radius=0), returns).risk == decide(drsr.SAA(fitted=False), returns).risk
    assert decide(drsr.WassersteinDRO(radius=100), returns).weights == pytest.approx([0.25] * 4, abs=1e-3)


def test_a_radius_that_uses_up_the_level_is_refused_with_its_cause(make_frames):
    returns, _ = make_frames()
    # Four equal weights have the least norm, 0.5, so the radius must stay below twice the level.
    assert decide(drsr.WassersteinDRO(loss="hinge", level=0.002, radius=0.0039), returns).status == "certified"
    with pytest.raises(drsr.SolveError, match="Lower the radius"):
        decide(drsr.WassersteinDRO(loss="hinge", level=0.002, radius=0.0041), returns)


@pytest.mark.parametrize(
    "change",
    [
        lambda returns: returns.assign(cash=0.0005),
        lambda returns: returns.assign(twin=returns["A0"]),
        lambda returns: returns[["A0"]],
        lambda returns: returns * 0 + 0.001,
    ],
    ids=["cash", "twins", "one asset", "all flat"],
)
@pytest.mark.parametrize("strategy", [drsr.SAA(fitted=False), drsr.WassersteinDRO()], ids=repr)
def test_awkward_universes_are_certified(make_frames, strategy, change):
    returns = change(make_frames()[0])
    allocation = decide(strategy, returns)
    assert allocation.status == "certified"
    assert allocation.risk == pytest.approx(ball_value(returns, getattr(allocation, "radius", 0)), abs=3e-7)


def test_both_run_without_factors_and_make_a_promise(make_frames):
    strategies = {"historical": drsr.SAA(fitted=False), "wasserstein": drsr.WassersteinDRO()}
    assert [each.uses_factors for each in (*strategies.values(), drsr.SAA())] == [False, False, True]
    periods = drsr.backtest(drsr.Market(make_frames()[0]), strategies, window=75).periods
    own = periods[periods["strategy"].isin(strategies)]
    assert set(own["status"]) == {"certified"}
    assert own["realised_loss"].notna().all()
