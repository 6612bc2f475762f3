import json
import weakref

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import drsr_backtest as drsr
from drsr_backtest.engine.tables import PERIOD_COLUMNS
from drsr_backtest.engine.targets import target_weights
from drsr_backtest.errors import UnsolvableError
from drsr_backtest.models.protocol import Promise, Scenarios
from drsr_backtest.strategies.protocol import DetailedAllocation

EQUAL = {"equal": drsr.EqualWeight()}


@pytest.fixture
def market(make_frames):
    return drsr.Market(*make_frames(30, 3))


def test_the_reference_backtest(shared, paper_market):
    strategies = {"drsr": drsr.DRSR(), "saa": drsr.SAA(), "classic-dro": drsr.ClassicDRO(), **EQUAL}
    result = drsr.backtest(paper_market, strategies)
    reference = pd.read_csv(shared / "reference" / "default_lineup_weekly.csv", parse_dates=["date"])
    both = reference.merge(result.periods, on=["date", "strategy"], suffixes=("", "_ours"))
    assert len(both) == 303
    np.testing.assert_allclose(both["risk_ours"], both["risk"], rtol=0, atol=1e-6)
    cumulative = (1 + result.returns).prod() - 1
    assert cumulative.tolist()[:3] == pytest.approx([0.211, 1.337, 0.257], abs=1e-3)
    assert cumulative["equal"] == pytest.approx(0.631424, abs=1e-6)
    risks = result.periods.pivot(index="date", columns="strategy", values="risk")
    assert (risks["drsr"] >= risks["saa"]).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"window": 0}, "window must be a whole number of at least 1"),
        ({"window": 10.5}, "window must be a whole number"),
        ({"window": 30}, "has 30 rows .* window of at most 29"),
        ({"window": 25, "lag": 3, "factor_lag": 2}, "5 rows of lag needs 31. Use a window of at most 24"),
        ({"lag": -1}, "lag must be"),
        ({"factor_lag": True}, "factor_lag must be"),
        ({"rebalance_every": 0}, "rebalance_every must be"),
        ({"seed": -1}, "seed must be"),
        ({"cost_bps": -1}, "basis points"),
        ({"cost_bps": np.nan}, "finite"),
        ({"delisting_return": -30}, "decimal"),
        ({"expanding": "no"}, "true or false"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_bad_settings_stop_the_run(market, settings, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.backtest(market, EQUAL, **{"window": 10, **settings})


@pytest.mark.parametrize("strategies", [{}, drsr.EqualWeight(), {"date": drsr.EqualWeight()}, {1: len}, {"x": 3}])
def test_strategies_come_by_name(market, strategies):
    with pytest.raises(drsr.InputError, match=r"(?i)strateg"):
        drsr.backtest(market, strategies, window=10)


def test_a_table_is_not_a_market(market):
    with pytest.raises(drsr.InputError, match=r"Market\(returns, factors\)"):
        drsr.backtest(market.returns, EQUAL)


def test_every_strategy_is_checked_before_any_decision(market):
    with pytest.raises(drsr.InputError, match="Strategy 'picky': The window of 10 rows is too short"):
        drsr.backtest(market, {"first": lambda window: 1 / 0, "picky": drsr.DRSR(degree=9)}, window=10)


def test_a_users_own_private_method_is_left_alone(market):
    class Mine(drsr.EqualWeight):
        def _check(self):
            raise AssertionError

    assert set(drsr.backtest(market, {"mine": Mine()}, window=10).periods["status"]) == {"ok"}


@pytest.mark.parametrize("kind", [drsr.SolveError, UnsolvableError])
def test_a_strategy_that_always_falls_back_fails_the_run(market, kind):
    def hopeless(window):
        raise kind("The set is empty.")

    with pytest.raises(drsr.SolveError, match=r"'hopeless' fell back at every rebalance.*The set is empty") as caught:
        drsr.backtest(market, {**EQUAL, "hopeless": hopeless}, window=10)
    assert isinstance(caught.value, drsr.InputError) == (kind is UnsolvableError)


def test_settings_are_plain_values(market):
    result = drsr.backtest(market, EQUAL, window=np.int64(10), cost_bps=np.float32(5), expanding=np.True_)
    stored = json.loads(json.dumps(result.settings))
    assert (stored["window"], stored["cost_bps"], stored["expanding"]) == (10, 5, True)
    assert stored["strategies"]["equal"]["model"] == "equal-weight"


def test_evidence_becomes_numbers_and_no_solution_is_kept(market):
    class Solution:
        order = 2

    solutions = []

    def certified(variables):
        def allocate(window):
            assert not any(earlier() for earlier in solutions)
            solution = Solution()
            solutions.append(weakref.ref(solution))
            return DetailedAllocation(
                [1, 0, 0],
                0.01,
                0.009,
                "certified",
                solution=solution,
                promise=Promise(lambda z: np.maximum(z, 5 * z), 0.5),
                scenarios=Scenarios(variables, np.array([0.25, 0.75]), np.array([-0.1, 0.1]), np.array([[1.0], [2.0]])),
                notices=("It never bends.",) if len(solutions) < 6 else (),
            )

        return allocate

    result = drsr.backtest(market, {"f": certified(("F1",)), "a": certified(("A2",)), **EQUAL}, window=10)
    assert tuple(result.periods) == PERIOD_COLUMNS
    periods, excess = result.periods.query("strategy == 'f'"), -market.returns["A0"].iloc[10:] - 0.01
    np.testing.assert_allclose(periods["realised_loss"], np.where(excess > 0, 5 * excess, excess))
    assert set(zip(periods["level"], periods["order"], strict=True)) == {(0.5, 2)}
    assert result.notices == ("f, at 3 of 20 rebalances: It never bends.", "a, at 2 of 20 rebalances: It never bends.")
    assert len(result.scenarios) == 80
    assert result.scenarios.iloc[:4].fillna(9).drop(columns="date").to_dict("list") == {
        "strategy": ["f", "f", "a", "a"],
        "probability": [0.25, 0.75] * 2,
        "portfolio_return": [-0.1, 0.1] * 2,
        "residual": [9] * 4,
        "F1": [1, 2, 9, 9],
        "A2": [9, 9, 1, 2],
    }


def test_blas_has_one_thread_inside_the_loop_and_its_own_number_after(market):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    inside = []
    with threadpool_limits(2, user_api="blas"):
        before = threads()
        drsr.backtest(market, {"s": lambda window: inside.append(threads()) or [1, 0, 0]}, window=29)
        assert (inside, threads()) == ([{1}], before)


def test_targets_are_dated_by_the_last_row_that_their_decision_saw(market):
    chosen = {}

    def mine(window):
        if len(chosen) == 2 and not chosen.setdefault("failed", False):
            raise drsr.SolveError("Once.")
        chosen[window.returns.index[-1]] = weights = window.rng.dirichlet(np.ones(3))
        return weights

    result = drsr.backtest(market, {"mine": mine}, window=10, lag=2, rebalance_every=3)
    del chosen["failed"]
    targets = target_weights(result, "mine")
    assert targets.index.tolist() == list(chosen)
    np.testing.assert_array_equal(targets, list(chosen.values()))
    with pytest.raises(drsr.InputError, match="Did you mean 'mine'"):
        target_weights(result, "mien")


@pytest.mark.parametrize("name", ["a\0b", "a\udc80"])
def test_a_name_that_could_not_be_read_back_is_refused_before_the_run(make_frames, name):
    with pytest.raises(drsr.InputError, match="a run folder cannot keep"):
        drsr.backtest(drsr.Market(*make_frames()), {name: drsr.EqualWeight()}, window=60)
