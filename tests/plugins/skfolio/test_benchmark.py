"""The benchmark as `y`, in both directions, and the optimizer's other yearly and dated settings."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skfolio.model_selection import WalkForward, cross_val_predict
from skfolio.optimization import BenchmarkTracker, MeanRisk, NestedClustersOptimization, StackingOptimization
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import BlackLitterman
from sklearn.pipeline import Pipeline

import drsr_backtest as drsr
from drsr_backtest.plugins.skfolio import DRSROptimization, SkfolioStrategy


@pytest.fixture(scope="module")
def market(make_frames):
    returns, factors = make_frames(rows=63, assets=5)
    return drsr.Market(returns.iloc[:, :4], factors, benchmark=returns.mean(axis=1))


def weights(market, strategy, **options):
    return drsr.backtest(market, {"s": strategy}, window=60, **options).weights["s"]


@pytest.mark.parametrize(
    "estimator",
    [BenchmarkTracker(), MeanRisk(max_tracking_error=0.007), DRSROptimization(relative=True, statistical_factors=2)],
)
def test_a_peer_gets_the_benchmark_and_is_refused_without_one(market, estimator):
    path = cross_val_predict(estimator, market.returns, market.benchmark, cv=WalkForward(1, 60))
    assert_allclose(weights(market, SkfolioStrategy(estimator)), [fold.weights for fold in path], rtol=0, atol=1e-6)
    with pytest.raises(drsr.InputError, match="tracks a benchmark, and the data has none"):
        weights(drsr.Market(market.returns), SkfolioStrategy(estimator))


def test_a_tracker_finds_the_mix_that_is_its_benchmark_also_in_a_pipeline(market):
    mix = drsr.Market(market.returns, benchmark=market.returns @ [0.5, 0.3, 0.2, 0.0])
    pipeline = Pipeline([("all", SelectKExtremes(k=4)), ("track", BenchmarkTracker())])
    assert_allclose(weights(mix, SkfolioStrategy(pipeline)), [[0.5, 0.3, 0.2, 0.0]] * 3, atol=1e-4)


@pytest.mark.parametrize(
    "estimator",
    [NestedClustersOptimization(cv=2), StackingOptimization([("nested", NestedClustersOptimization(cv=2))], cv=2)],
    ids=["alone", "stacked"],
)
def test_nested_clusters_give_the_same_weights_with_a_benchmark_as_without(market, estimator):
    with_one = weights(market, SkfolioStrategy(estimator), rebalance_every=3)
    assert_allclose(with_one.iloc[0], estimator.fit(market.returns[:60]).weights_, rtol=0, atol=1e-9)


def test_a_tracker_inside_another_optimizer_is_checked(market):
    with pytest.raises(drsr.InputError, match="NestedClustersOptimization cannot be given a benchmark"):
        SkfolioStrategy(NestedClustersOptimization(outer_estimator=BenchmarkTracker()))
    with pytest.raises(drsr.InputError, match="tracks a benchmark, and the data has none"):
        weights(drsr.Market(market.returns), SkfolioStrategy(StackingOptimization([("track", BenchmarkTracker())])))


def test_a_factor_lag_keeps_returns_with_their_own_benchmark(market):
    lagged = weights(market, SkfolioStrategy(DRSROptimization(relative=True)), factor_lag=2)
    assert_allclose(lagged, weights(market, drsr.DRSR(relative=True)).iloc[:1], rtol=0, atol=1e-6)


@pytest.mark.parametrize("form", [lambda y: y, pd.Series.to_frame, pd.Series.to_numpy, pd.Series.tolist])
def test_y_may_come_in_any_plain_form(market, form):
    fitted = DRSROptimization(factors=market.factors, relative=True).fit(
        market.returns[:60], form(market.benchmark[:60])
    )
    assert_allclose(fitted.weights_, weights(market, drsr.DRSR(relative=True)).iloc[0], rtol=0, atol=1e-9)


def test_a_daily_x_needs_no_frequency_and_no_factors(make_frames):
    returns = make_frames(rows=63)[0].set_axis(pd.bdate_range("2021-01-04", periods=63)) / 2
    path = cross_val_predict(DRSROptimization.daily(), returns, cv=WalkForward(1, 60))
    assert_allclose([fold.weights for fold in path], weights(drsr.Market(returns), drsr.DRSR.daily()), atol=1e-9)


def test_black_litterman_serves_as_the_function_of_views(market):
    def posterior(window):
        prior = BlackLitterman(views=[f"A0 - A1 == {0.3 / 52:.8f}"]).fit(window.returns)
        return prior.return_distribution_.mu * 52

    first = dict(zip(market.returns, posterior(drsr.Window.from_frames(market.returns[:60])), strict=True))
    floor = max(first.values()) - 0.001
    ours = weights(market, drsr.DRSR(expected_returns=posterior, min_return=floor)).iloc[0]
    assert ours @ pd.Series(first) == pytest.approx(floor, abs=1e-8)
    assert_allclose(ours, weights(market, drsr.DRSR(expected_returns=first, min_return=floor)).iloc[0], atol=1e-9)


SIGNALS = pd.DataFrame({"x0": [0.1]}, pd.to_datetime(["2010-01-01"]))


@pytest.mark.parametrize(
    ("settings", "spoil", "message"),
    [
        ({"relative": True}, lambda x, y: (x, None), "Give its returns as y"),
        ({"relative": True}, lambda x, y: (x, y[1:]), "X has 63 rows and y has 62"),
        ({"relative": True}, lambda x, y: (x, y.shift(1, "W-FRI")), "dates of X and y differ"),
        ({"relative": True}, lambda x, y: (x, y.shift()), "no value in row 0"),
        ({"relative": True}, lambda x, y: (x, 100 * (1 + y).cumprod()), "y runs from"),
        ({"relative": True}, lambda x, y: (x, x), "y has 4 columns"),
        ({"daily_rows": True}, lambda x, y: (x, None), "daily_rows needs a daily X, and this one is weekly"),
        ({"frequency": "daily"}, lambda x, y: (x, None), "cannot give daily rows"),
        ({"frequency": "monthly"}, lambda x, y: (x.to_numpy(), None), "frequency needs dates"),
        ({"min_return": 0.1}, lambda x, y: (x.to_numpy(), None), "min_return needs the number of rows in a year"),
        ({"expected_returns": SIGNALS}, lambda x, y: (x.to_numpy(), None), "expected_returns needs dates"),
        ({"exposures": {"F0": {"upper": 1}}}, lambda x, y: (x, None), "DRSR needs factors"),
    ],
)
def test_bad_input_is_named(market, settings, spoil, message):
    with pytest.raises(drsr.InputError, match=message):
        DRSROptimization(statistical_factors=1, **settings).fit(*spoil(market.returns, market.benchmark))
