"""Cash, budgets, active limits and locked assets in DRSROptimization."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfolio.model_selection import WalkForward, cross_val_predict

import drsr_backtest as drsr
from drsr_backtest.plugins.skfolio import DRSROptimization, SkfolioStrategy

CASH = {"max_volatility": 0.08, "max_cash": 1.0, "expected_returns": {"A1": 0.3}}
HELD = {"A0": 0.4, "A1": 0.6}


@pytest.mark.parametrize("settings", [CASH, {**CASH, "min_cash": -2.0, "max_volatility": 0.3, "max_assets": 2}])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_walk_forward_with_cash_and_a_band_earns_the_engines_returns(make_frames, settings):
    returns, factors = make_frames(rows=55)
    result = drsr.backtest(drsr.Market(returns, factors), {"s": drsr.DRSR(**settings)}, window=40, band=0.05)
    optimizer = DRSROptimization(factors=factors, band=0.05, portfolio_params={"weight_drift": True}, **settings)
    path = cross_val_predict(optimizer, returns, cv=WalkForward(train_size=40, test_size=1))
    assert result.periods["cash"].abs().min() > 0.05
    assert (result.periods["status"] == "held").any()
    assert_allclose(path.returns, result.returns["s"], rtol=0, atol=1e-7)


def test_its_cash_comes_back_into_the_engine(make_frames):
    strategies = {"own": drsr.DRSR(**CASH), "hosted": SkfolioStrategy(DRSROptimization(**CASH))}
    result = drsr.backtest(drsr.Market(*make_frames(rows=44)), strategies, window=40)
    assert_allclose(result.weights["hosted"], result.weights["own"], rtol=0, atol=1e-6)


def test_a_locked_weight_is_passed_from_fold_to_fold(make_frames):
    returns, factors = make_frames(rows=45)
    optimizer = DRSROptimization(factors=factors, locked=["A0"], previous_weights=HELD)
    assert optimizer.needs_previous_weights
    path = cross_val_predict(optimizer, returns, cv=WalkForward(train_size=40, test_size=1))
    assert [portfolio.weights[0] for portfolio in path] == pytest.approx([0.4] * 5, abs=1e-12)
    today = drsr.latest_weights(drsr.Market(returns[:40], factors), {"s": drsr.DRSR(locked=["A0"])}, 40, HELD)
    assert_allclose(path[0].weights, today.weights["s"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("settings", [{"locked": ["A0"]}, {"min_weight": {"A0": 0.1}}])
def test_the_weights_are_kept_if_a_trade_would_sell_what_a_limit_keeps(make_frames, settings):
    returns, factors = make_frames(rows=40)
    returns.iloc[:10, 0] = np.nan
    with pytest.warns(Warning, match="A0") as caught:
        optimizer = DRSROptimization(factors=factors, previous_weights=HELD, **settings).fit(returns)
    assert "sale-forbidden" in [warning.message.args[0].code for warning in caught]
    assert optimizer.weights_.tolist() == [0.4, 0.6, 0, 0]
    assert optimizer.solution_ is None


def test_benchmark_weights_that_are_dated_after_the_last_row_are_not_read(make_frames):
    returns, factors = make_frames(rows=40)
    dates = [returns.index[-1], returns.index[-1] + pd.Timedelta(days=3)]
    index = pd.DataFrame([[0.4, 0.3, 0.2, 0.1], [0.1, 0.2, 0.3, 0.4]], dates, returns.columns)
    optimizer = DRSROptimization(factors=factors, max_active_weight=0.01, benchmark_weights=index).fit(returns)
    assert_allclose(optimizer.weights_, index.iloc[0], rtol=0, atol=0.01 + 1e-8)


OLD = pd.DataFrame({"A0": [1.0]}, pd.to_datetime(["2009-06-30"]))


@pytest.mark.parametrize(
    ("settings", "is_array", "message"),
    [
        ({"max_volatility": 0.1}, True, "max_volatility needs the number of rows in a year"),
        ({"max_tracking_error": 0.03}, False, "max_tracking_error needs a benchmark. Give its returns as y"),
        ({"max_active_weight": 0.1}, False, "max_active_weight .* benchmark_weights"),
        ({"benchmark_weights": {"A0": 0.5, "B7": 0.5}}, False, "B7"),
        ({"benchmark_weights": OLD}, False, "drift is unknown"),
        ({"benchmark_weights": OLD.set_axis(["x0"], axis=1)}, True, "needs dates"),
        ({"locked": ["B7"]}, False, "locked names 'B7'"),
    ],
)
def test_what_cannot_work_is_refused_by_name(make_frames, settings, is_array, message):
    returns, _ = make_frames(rows=40)
    with pytest.raises(drsr.InputError, match=message):
        DRSROptimization(statistical_factors=1, **settings).fit(returns.to_numpy() if is_array else returns)
