"""Dense rows and a linear term, in every program and on every way through many assets."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from oracles import PRECISE, random_problem, robust_value, sample_value

import drsr_backtest as drsr
from drsr_backtest.fit.covariance import ledoit_wolf
from drsr_backtest.optimize.hierarchy import solve_model
from drsr_backtest.optimize.min_variance import solve_min_variance
from drsr_backtest.optimize.model.losses import Loss
from drsr_backtest.optimize.model.portfolios import Portfolios, simplex
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.relaxation import active_set
from drsr_backtest.optimize.relaxation.portfolio_rows import PortfolioRows
from drsr_backtest.optimize.sample_average import as_product, solve_sample

TABLE = {"slopes": [0.15, 0.85], "intercepts": [0.0, 0.0]}
LOSS = Loss(*map(np.array, TABLE.values()))
CASES = ["floor", "highest floor", "exposures", "reward", "reward and exposures"]


def in_cvxpy(portfolios):
    def limits(x):
        found, added = [x >= portfolios.lower, x <= portfolios.upper], cp.Constant(0)
        found += [portfolios.rows @ x <= portfolios.row_limits] if len(portfolios.rows) else []
        risky = slice(len(portfolios.lower) - portfolios.cash)
        found += [cp.norm1(x[risky]) <= portfolios.max_gross] if portfolios.max_gross < np.inf else []
        if portfolios.holdings is not None:
            found.append(cp.norm1((x - portfolios.holdings)[risky]) <= portfolios.max_turnover)
            added = cp.sum(cp.multiply(portfolios.penalty, cp.abs(x - portfolios.holdings)))
        return found, added if portfolios.linear is None else added + portfolios.linear @ x

    return limits


def highest_mean(portfolios, means):
    x = cp.Variable(len(means))
    cp.Problem(cp.Maximize(100 * means @ x), [cp.sum(x) == 1, *in_cvxpy(portfolios)(x)[0]]).solve("SCIPY")
    return means @ x.value


def limited(means, case, kind="long"):
    count, rng = len(means), np.random.default_rng(1)
    base = simplex(count)
    if kind != "long":
        base = Portfolios(np.full(count, -2 / count), np.full(count, 5 / count), base.rows, base.row_limits)
    if kind == "trading":
        base = replace(base, holdings=np.full(count, 1 / count), max_turnover=1.2, penalty=3e-4, max_gross=1.6)
    if "exposures" in case:
        rows = rng.uniform(-1, 1, (3, count))
        base = replace(base, rows=rows, row_limits=rows.mean(axis=1) - 0.1)
    if "floor" in case:
        share, size = 1.0 if "highest" in case else 0.8, np.abs(means).max()
        floor = share * highest_mean(base, means) + (1 - share) * means.mean()
        base = replace(base, rows=-means[None] / size, row_limits=np.array([-floor / size]))
    return replace(base, linear=-8 * means) if "reward" in case else base


def check(portfolios, status, risk, weights, expected):
    limits, added = in_cvxpy(portfolios)(cp.Constant(weights))
    assert status == "certified"
    assert max(limit.violation().max() for limit in limits) <= 1e-9
    assert risk + added.value == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("assets", "kind"), [(8, "long"), (8, "trading"), (90, "long")])
@pytest.mark.parametrize("case", CASES)
def test_the_moment_relaxation_agrees_with_cvxpy(case, assets, kind):
    table, _ = random_problem(2, assets=assets)
    model = drsr.Problem(**table).model
    portfolios = limited(model.returns[:, 0] / 10, case, kind)
    found = solve_model(replace(model, portfolios=portfolios))
    weights = np.array(list(found.weights.values()))
    check(portfolios, found.status, found.risk, weights, robust_value(table, 1, in_cvxpy(portfolios)))
    assert found.verify()
    # The risk is that of these weights, with no part of the linear term.
    assert found.risk == pytest.approx(robust_value(table, 1, lambda x: ([x == weights], 0)), abs=1e-6)


@pytest.mark.parametrize("kind", ["long", "trading"])
@pytest.mark.parametrize("case", CASES)
def test_the_sample_average_agrees_with_cvxpy(make_frames, case, kind):
    returns = make_frames(assets=40)[0].to_numpy()
    portfolios = limited(returns.mean(axis=0), case, kind)
    status, risk, _, weights, _ = solve_sample(*as_product(returns), LOSS, 0.0, portfolios)
    check(portfolios, status, risk, weights, sample_value(returns, TABLE, 0.0, in_cvxpy(portfolios)))


@pytest.mark.parametrize("case", CASES)
def test_a_ball_with_a_radius_for_each_asset_agrees_with_cvxpy(make_frames, case):
    returns, radii = make_frames(assets=70)[0].to_numpy(), np.linspace(0, 0.004, 70)
    portfolios, x, risk = limited(returns.mean(axis=0), case), cp.Variable(70), cp.Variable()
    limits, added = in_cvxpy(portfolios)(x)
    shortfalls = -returns @ x - risk
    worst = cp.mean(cp.maximum(0.15 * shortfalls, 0.85 * shortfalls)) + 0.85 * cp.norm(cp.multiply(radii, x))
    expected = cp.Problem(cp.Minimize(risk + added), [*limits, cp.sum(x) == 1, worst <= 0]).solve(**PRECISE)
    found = solve_sample(*as_product(returns), LOSS, 0.0, portfolios, radius=radii)
    check(portfolios, found.status, found.risk, found.weights, expected)


@pytest.mark.parametrize(
    ("kind", "steps"), [("long", 40), ("short", 40), ("trading", 40), ("short", 0), ("trading", 0)]
)
@pytest.mark.parametrize("case", CASES)
def test_minimum_variance_agrees_with_cvxpy_on_faces_and_from_a_vertex(make_frames, monkeypatch, case, kind, steps):
    monkeypatch.setattr(active_set, "_STEPS", steps)
    returns = make_frames(rows=40, assets=110)[0].to_numpy()
    covariance, portfolios, x = ledoit_wolf(returns), limited(returns.mean(axis=0), case, kind), cp.Variable(110)
    limits, added = in_cvxpy(portfolios)(x)
    deviation = cp.norm(cp.hstack([cp.multiply(covariance.diagonal, x), covariance.shared @ x]))
    expected = cp.Problem(cp.Minimize(deviation + added), [*limits, cp.sum(x) == 1]).solve(**PRECISE)
    status, risk, _, weights, _ = solve_min_variance(covariance, portfolios)
    check(portfolios, status, risk, weights, expected)
    if "floor" in case:
        assert portfolios.rows @ weights == pytest.approx(portfolios.row_limits, abs=1e-10)


def estimated(strategy, frames):
    return strategy.allocate(drsr.Window.from_frames(*frames)).solution.certificate.scaled.model


@pytest.mark.parametrize("kind", ["long", "short", "trading"])
@pytest.mark.parametrize("reward", [None, 1e4, 1e12])
def test_the_end_of_the_frontier_is_certified_on_few_of_500_assets(make_frames, monkeypatch, kind, reward):
    frames = make_frames(rows=120, assets=500)
    model, means, build = estimated(drsr.DRSR.adaptive(), frames), frames[0].mean().to_numpy(), PortfolioRows.__init__

    def on_few(rows, assembly, objective, selection):
        assert selection is not None or objective.residuals is None
        build(rows, assembly, objective, selection)

    monkeypatch.setattr(PortfolioRows, "__init__", on_few)
    free = limited(means, "", kind)
    portfolios = replace(free, linear=-reward * means) if reward else limited(means, "highest floor", kind)
    found = solve_model(replace(model, portfolios=portfolios))
    assert found.status == "certified"
    assert found.verify()
    assert means @ list(found.weights.values()) == pytest.approx(highest_mean(free, means), abs=1e-6)


@pytest.mark.parametrize("case", CASES)
def test_classic_dro_s_working_set_agrees_with_the_whole_program(make_frames, case):
    frames = make_frames(assets=14)
    model = replace(estimated(drsr.ClassicDRO(), frames), portfolios=limited(frames[0].mean().to_numpy(), case))
    found, whole = solve_model(model), solve_model(replace(model, identity=False))
    assert found.status == whole.status == "certified"
    assert found.weights == pytest.approx(whole.weights, abs=1e-3)


def test_an_answer_that_ignores_the_linear_term_is_not_certified(make_frames, monkeypatch):
    returns = make_frames(assets=6)[0].to_numpy()
    monkeypatch.setattr("drsr_backtest.optimize.relaxation.portfolio_rows.surcharges", lambda portfolios: 0.0)
    assert solve_min_variance(ledoit_wolf(returns), limited(returns.mean(axis=0), "reward")).status == "bounded"


@pytest.mark.parametrize(("assets", "kind"), [(1, "long"), (6, "long"), (200, "long"), (6, "short"), (200, "short")])
def test_an_asset_that_is_always_zero_gets_all_the_weight_at_no_risk(make_frames, assets, kind):
    returns, factors = make_frames(rows=400, assets=assets)
    returns -= returns.mean()  # so that no portfolio has a risk below zero
    kept, model = np.arange(assets) > 0, estimated(drsr.DRSR.adaptive(), (returns, factors))
    portfolios = replace(simplex(assets), lower=np.full(assets, -0.05 * (kind == "short")))
    whole = ledoit_wolf(returns.to_numpy())
    covariance = ResidualCovariance(whole.diagonal * kept, whole.shared * kept)
    robust = solve_model(
        replace(model, returns=model.returns * kept[:, None], residuals=covariance, portfolios=portfolios)
    )
    sample = as_product(returns.to_numpy() * kept)
    for status, risk, _, weights, _ in (
        (robust.status, robust.risk, None, list(robust.weights.values()), None),
        solve_min_variance(covariance, portfolios),
        solve_sample(*sample, LOSS, 0.0, portfolios),
        solve_sample(*sample, LOSS, 0.0, portfolios, radius=0.002 * kept),
    ):
        assert status == "certified"
        assert risk == pytest.approx(0, abs=1e-8)
        assert weights == pytest.approx(1.0 - kept, abs=1e-9)


def with_cash(count, case):
    """The last two assets are a deposit and a loan."""
    risky = np.arange(count) < count - 2
    lower = np.append(np.full(count - 2, -2 / count * ("short" in case)), [0.0, -0.5])
    upper = np.append(np.full(count - 2, 5 / count), [0.4, 0.0])
    base = Portfolios(lower, upper, np.zeros((0, count)), np.zeros(0), cash=2)
    if "gross" in case:
        base = replace(base, max_gross=1.2 if "reward" in case else 0.7)
    if "turnover" in case:
        invested = 0.0 if "start" in case else 0.9
        holdings = np.append(np.full(count - 2, invested / (count - 2)), [0.1, 0.0])
        base = replace(base, holdings=holdings, max_turnover=1.2 - invested, penalty=3e-4 * risky)
    if "reward" in case:
        base = replace(base, linear=-np.linspace(0.02, 0.1, count) * risky)
    return base


CASH_CASES = ["gross", "gross reward", "turnover", "turnover start reward", "short gross turnover reward"]


@pytest.mark.parametrize("assets", [8, 60])
@pytest.mark.parametrize("case", CASH_CASES)
def test_cash_is_outside_turnover_and_gross_exposure_in_the_moment_relaxation(case, assets):
    table, _ = random_problem(2, assets=assets)
    for name, rate in zip(list(table["returns"])[-2:], (0.001, 0.002), strict=True):
        table["returns"][name] = [rate] + [0.0] * (len(table["returns"][name]) - 1)
    portfolios = with_cash(assets, case)
    found = solve_model(replace(drsr.Problem(**table).model, portfolios=portfolios))
    weights = np.array(list(found.weights.values()))
    check(portfolios, found.status, found.risk, weights, robust_value(table, 1, in_cvxpy(portfolios)))
    assert found.verify()
    assert np.abs(weights).sum() <= portfolios.leverage + 1e-9


@pytest.mark.parametrize("assets", [8, 60])
@pytest.mark.parametrize("case", CASH_CASES)
def test_cash_is_outside_turnover_and_gross_exposure_in_a_sample(make_frames, case, assets):
    returns, portfolios = make_frames(rows=60, assets=assets)[0].to_numpy(copy=True), with_cash(assets, case)
    returns[:, -2:] = 0.001, 0.002
    found = solve_sample(*as_product(returns), LOSS, 0.0, portfolios)
    check(portfolios, found.status, found.risk, found.weights, sample_value(returns, TABLE, 0.0, in_cvxpy(portfolios)))


@pytest.mark.parametrize(("assets", "steps"), [(8, 40), (110, 40), (110, 0)])
@pytest.mark.parametrize("case", CASH_CASES)
def test_cash_is_outside_turnover_and_gross_exposure_in_minimum_variance(make_frames, monkeypatch, case, assets, steps):
    monkeypatch.setattr(active_set, "_STEPS", steps)
    portfolios, x = with_cash(assets, case), cp.Variable(assets)
    stocks = ledoit_wolf(make_frames(rows=40, assets=assets - 2)[0].to_numpy())
    covariance = ResidualCovariance(np.pad(stocks.diagonal, (0, 2)), np.pad(stocks.shared, ((0, 0), (0, 2))))
    limits, added = in_cvxpy(portfolios)(x)
    deviation = cp.norm(cp.hstack([cp.multiply(covariance.diagonal, x), covariance.shared @ x]))
    expected = cp.Problem(cp.Minimize(deviation + added), [*limits, cp.sum(x) == 1]).solve(**PRECISE)
    found = solve_min_variance(covariance, portfolios)
    check(portfolios, found.status, found.risk, found.weights, expected)
