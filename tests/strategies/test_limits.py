"""The gross limit, penalties by asset and integer names."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from oracles import PRECISE

import drsr_backtest as drsr
from drsr_backtest.limits.fallback import fall_back
from drsr_backtest.limits.linear_programs import least_turnover
from drsr_backtest.limits.trading import FORCED
from drsr_backtest.optimize.model.portfolios import Portfolios, PortfolioSolution

OPTIMIZERS = [drsr.DRSR, drsr.SAA, drsr.ClassicDRO, drsr.MinVariance, drsr.WassersteinDRO]
optimizers = pytest.mark.parametrize("kind", OPTIMIZERS)


def random_limits(seed):
    """Portfolios with every kind of limit, and a CVXPY variable with all of them but the turnover's."""
    rng = np.random.default_rng(seed)
    held = rng.normal(0.125, 0.3, 8)
    held += (rng.choice([1, 0.9]) - held.sum()) / 8
    lower, upper, group = rng.uniform(-0.4, 0.05, 8), rng.uniform(0.3, 0.6, 8), np.arange(8.0)[None] < 3
    gross, penalty, weights = rng.uniform(1, 1.6), rng.uniform(0, 0.5, 8), cp.Variable(8)
    portfolios = Portfolios(lower, upper, 1.0 * group, np.array([0.3]), held, 3.0, penalty, gross)
    constraints = [weights >= lower, weights <= upper, cp.sum(weights[:3]) <= 0.3, cp.norm1(weights) <= gross]
    return portfolios, weights, [*constraints, cp.sum(weights) == 1]


@pytest.mark.parametrize("seed", range(6))
def test_the_least_cost_is_exact_at_the_optimal_prices_and_no_higher_at_any_other(seed):
    portfolios, weights, constraints = random_limits(seed)
    rng, trades = np.random.default_rng(seed), cp.abs(weights - portfolios.holdings)
    costs, turnover = rng.normal(size=8), cp.sum(trades) <= portfolios.max_turnover
    program = cp.Problem(cp.Minimize(costs @ weights + portfolios.penalty @ trades), [*constraints, turnover])
    least = program.solve(**PRECISE)
    best = np.array([each.dual_value for each in (constraints[2], turnover, constraints[3])])

    def bound(prices):
        return portfolios.least_cost(costs, PortfolioSolution(weights.value, 0.0, prices[:1], *prices[1:]))

    assert bound(best) == pytest.approx(least, abs=1e-7)
    assert max(map(bound, best + rng.normal(0, 0.3, (50, 3)))) <= least + 1e-8


@pytest.mark.parametrize("seed", range(6))
def test_the_least_trade_back_within_the_limits_agrees_with_cvxpy(seed):
    portfolios, weights, constraints = random_limits(seed)
    least = cp.Problem(cp.Minimize(cp.norm1(weights - portfolios.holdings)), constraints).solve(**PRECISE)
    assert least_turnover(portfolios, portfolios.holdings) == pytest.approx(least, abs=1e-7)


@optimizers
def test_drift_past_the_gross_limit_forces_the_least_trade_that_mends_it(make_frames, kind):
    returns, factors = make_frames()
    held = pd.Series([0.8, 0.6, -0.3, -0.1], returns.columns)
    strategy = kind(min_weight=-0.5, max_gross=1.6, max_turnover=0.05)
    allocation = strategy.allocate(drsr.Window.from_frames(returns, factors, held))
    assert allocation.status == "certified"
    assert FORCED in allocation.notices
    assert np.abs(allocation.weights).sum() == pytest.approx(1.6, abs=1e-8)
    assert np.abs(allocation.weights - held).sum() == pytest.approx(0.2, abs=1e-8)


@optimizers
def test_a_gross_limit_of_one_is_long_only(make_frames, kind):
    window = drsr.Window.from_frames(*make_frames(assets=6))
    assert (
        kind(min_weight=-1, max_gross=1).allocate(window).weights.tolist() == kind().allocate(window).weights.tolist()
    )


def test_the_certificate_rejects_weights_beyond_the_gross_limit(make_frames):
    window = drsr.Window.from_frames(*make_frames(assets=8))
    capped, free = (drsr.DRSR(min_weight=-0.2, max_gross=gross).allocate(window) for gross in (1.4, None))
    assert capped.risk > free.risk
    assert capped.solution.verify()
    scaled = capped.solution.certificate.scaled
    assert scaled.portfolios.violation(free.weights) == pytest.approx(np.abs(free.weights).sum() - 1.4)
    # The free answer's proof is sound, so only the limit can be what rejects it.
    free.solution.certificate.scaled.portfolios = scaled.portfolios
    assert not free.solution.verify()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_gross": 0.6}, "max_gross is 0.6, but .* Give 1 or more"),
        ({"max_gross": "2"}, "max_gross should be a valid number"),
        ({"min_weight": -1, "max_weight": {"A0": -0.3}, "max_gross": 1.5}, ": max_weight, max_gross = 1.5"),
        (
            {"min_weight": -1, "max_gross": 1.2, "groups": {"g": {"assets": ["A0", "A1"], "lower": 1.2}}},
            ": max_gross = 1.2, groups.g.lower = 1.2",
        ),
        ({"turnover_penalty": {"A0": -0.1}}, "turnover_penalty.A0 should be greater than or equal to 0"),
        ({"turnover_penalty": {"B0": 0.1}}, "turnover_penalty names 'B0'"),
        ({"groups": {"g": {"assets": [1.5], "upper": 0.5}}}, r"groups.g.assets\[0\] must be the name of an asset"),
    ],
)
def test_bad_limits_are_refused_before_the_run(make_frames, settings, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.backtest(drsr.Market(*make_frames()), {"mine": drsr.MinVariance(**settings)}, window=78)


def test_a_fallback_keeps_the_gross_limit_and_reports_holdings_that_break_it():
    assets = ("A", "B", "C", "D")
    groups = {"short": {"assets": ["A", "B"], "upper": -0.2}}
    limits = drsr.DRSR(min_weight={"A": 0.1, "*": -1}, groups=groups, max_gross=1.55).limits
    weights, notices = fall_back(limits.in_force(assets), np.zeros(4))
    assert np.abs(weights).sum() <= 1.55 + 1e-9
    assert not limits.in_force(assets).breaches(weights)
    assert any("cash" in notice for notice in notices)
    assert "max_gross" in fall_back(limits.in_force(assets), np.array([0.1, -0.4, 0.6, 0.7])).notices[0]


def test_integer_names_work_in_every_limit_and_in_a_saved_run(make_frames, tmp_path):
    returns, factors = make_frames()

    def run(name):
        strategy = drsr.DRSR(
            min_weight={name(0): 0.1},
            max_weight={name(1): 0.2},
            groups={
                name(10): {"assets": [name(1), name(2)], "lower": 0.6},
                "other": {"assets": [name(3)], "upper": 0.2},
            },
            turnover_penalty={name(2): 0.01, "*": 0.001},
        )
        market = drsr.Market(returns.set_axis(list(map(name, range(4))), axis=1), factors)
        return drsr.backtest(market, {"drsr": strategy}, window=77)

    by_number = run(np.int64)
    pd.testing.assert_frame_equal(by_number.weights["drsr"], run(str).weights["drsr"])
    assert (by_number.weights["drsr"][["1", "2"]].sum(axis=1) >= 0.6 - 1e-8).all()
    by_number.save(tmp_path / "run", report=False)
    assert drsr.load_result(tmp_path / "run").settings == by_number.settings
