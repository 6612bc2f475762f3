import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skfolio.model_selection import CombinatorialPurgedCV, WalkForward, cross_val_predict
from skfolio.optimization import BaseOptimization, EqualWeighted, StackingOptimization
from skfolio.portfolio import FailedPortfolio
from skfolio.pre_selection import SelectKExtremes
from sklearn import clone, config_context
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline

import drsr_backtest as drsr
from drsr_backtest.plugins.skfolio import DRSROptimization

EMPTY_SET = {"support": {"kind": "ellipsoid", "radius": 0.1}}


def walk_forward(estimator, returns, factors, window, **options):
    """skfolio's own backtest: each fold's weights, and the returns."""
    cv = WalkForward(test_size=1, train_size=window)
    path = cross_val_predict(estimator, returns, cv=cv, params={"factors": factors}, **options)
    return np.array([portfolio.weights for portfolio in path]), path.returns_df


def test_weights_and_returns_are_the_engines(real_case):
    market, settings = real_case
    result = drsr.backtest(market, {"s": drsr.DRSR(**settings)}, seed=3)
    estimator = DRSROptimization(seed=3, portfolio_params={"weight_drift": bool(settings)}, **settings)
    weights, returns = walk_forward(estimator, market.returns, market.factors, 250)
    assert_array_equal(returns.index, result.returns.index)
    assert_allclose(weights, result.weights["s"], rtol=0, atol=1e-6)
    assert_allclose(returns, result.returns["s"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("index", [lambda dates: dates - pd.Timedelta(days=1), lambda dates: dates.to_period("W-FRI")])
def test_draws_follow_the_period_and_not_its_stamp(make_frames, index):
    returns, factors = make_frames()
    estimator = DRSROptimization(bounds="split")
    expected = estimator.fit(returns, factors=factors).weights_
    dates = index(returns.index)
    assert_array_equal(estimator.fit(returns.set_axis(dates), factors=factors.set_axis(dates)).weights_, expected)
    assert not np.allclose(estimator.set_params(seed=1).fit(returns, factors=factors).weights_, expected)


def test_future_factors_change_no_earlier_weight(make_frames):
    returns, factors = make_frames(rows=50)
    changed = factors.copy()
    changed.iloc[40:] *= -3
    before, after = (walk_forward(DRSROptimization(), returns, table, 30)[0] for table in (factors, changed))
    assert_array_equal(before[:11], after[:11])
    assert not np.allclose(before[11], after[11])


def test_parameters_keep_in_step_with_the_strategy():
    others = {
        *inspect.signature(BaseOptimization.__init__).parameters,
        "seed",
        "band",
        "factors",
        "frequency",
        "periods_per_year",
    }
    others |= {"benchmark_weights"}
    assert set(DRSROptimization().get_params()) - others == set(drsr.DRSR().settings)
    assert DRSROptimization()._strategy().settings == drsr.DRSR().settings


def test_clone_keeps_every_parameter():
    settings = drsr.DRSR(
        degree=1, ridge=0.1, loss="hinge", level=0.01, bounds="split", support="box", residual_risk=True,
        min_weight=0.01, max_weight={"A": 0.5}, groups={"g": {"assets": ["A"], "upper": 0.4}}, max_turnover=0.2,
        turnover_penalty=0.001, moment_degree=2, max_order=2, solver="scs",
    ).settings  # fmt: skip
    assert clone(DRSROptimization(**settings))._strategy().settings == settings


def test_the_solution_is_exposed_and_survives_pickling(make_frames):
    returns, factors = make_frames()
    fitted = pickle.loads(pickle.dumps(DRSROptimization().fit(returns, factors=factors.assign(RF=0.001))))
    solution, case = fitted.solution_, fitted.worst_case_
    assert solution.status == "certified"
    assert solution.verify()
    assert solution.certificate.gap <= solution.certificate.tolerance
    assert list(solution.weights.values()) == fitted.weights_.tolist()
    assert list(case.columns) == ["probability", "portfolio_return", "F0", "F1"]
    shortfall = -case["portfolio_return"] - solution.risk
    assert case["probability"] @ np.maximum(0.15 * shortfall, 0.85 * shortfall) == pytest.approx(0, abs=1e-6)
    assert "residual" in DRSROptimization(residual_risk=True).fit(returns, factors=factors).worst_case_


@pytest.mark.parametrize("routing", [False, True])
def test_grid_search_scores_each_setting_on_its_own_folds(make_frames, routing):
    returns, factors = make_frames()
    losses = [{"kind": "expectile", "q": q} for q in (0.55, 0.95)]
    search = GridSearchCV(DRSROptimization(), {"loss": losses}, cv=WalkForward(20, 40), error_score="raise")
    with config_context(enable_metadata_routing=routing):
        search.fit(returns, factors=factors)
    for loss, score in zip(losses, search.cv_results_["split1_test_score"], strict=True):
        fitted = DRSROptimization(loss=loss).fit(returns.iloc[20:60], factors=factors.iloc[20:60])
        earned = returns.iloc[60:] @ fitted.weights_
        assert score == pytest.approx(earned.mean() / earned.std())
    assert search.best_estimator_.solution_.verify()


def test_pipeline_with_pre_selection(make_frames):
    returns, factors = make_frames(rows=36, assets=6)
    pipeline = Pipeline([("best", SelectKExtremes(k=3)), ("drsr", DRSROptimization(turnover_penalty=0.001))])
    with config_context(transform_output="pandas"):
        portfolio = clone(pipeline).fit(returns, drsr__factors=factors).predict(returns)
        with config_context(enable_metadata_routing=True):
            weights, _ = walk_forward(pipeline, returns, factors, 30)
    chosen = returns[list(portfolio.assets)]
    assert_array_equal(portfolio.weights, DRSROptimization().fit(chosen, factors=factors).weights_)
    assert weights.shape == (6, 3)


def test_parallel_folds_purged_folds_and_stacking(make_frames):
    returns, factors = make_frames(rows=60)
    alone, shared = (walk_forward(DRSROptimization(), returns, factors, 56, n_jobs=jobs)[0] for jobs in (1, 2))
    assert_allclose(shared, alone, rtol=0, atol=1e-9)
    cv = CombinatorialPurgedCV(n_folds=4, n_test_folds=2)
    assert len(cross_val_predict(DRSROptimization(), returns, cv=cv, params={"factors": factors})) == 3
    stack = StackingOptimization([("drsr", DRSROptimization()), ("equal", EqualWeighted())], EqualWeighted())
    alone = DRSROptimization().fit(returns, factors=factors).weights_
    with config_context(enable_metadata_routing=True):
        assert_allclose(stack.fit(returns, factors=factors).weights_, (alone + 0.25) / 2)


@pytest.mark.parametrize(
    "previous",
    [[0, 0, 0, 1], {"A3": 1.0, "gone": 0.0}, pd.Series({"A3": 1.0, "A2": 0.0, "A1": 0.0, "A0": 0.0})],
    ids=["list", "dict", "series"],
)
def test_previous_weights_bound_the_trade(make_frames, previous):
    returns, factors = make_frames()
    fitted = DRSROptimization(max_turnover=0.1, previous_weights=previous).fit(returns, factors=factors)
    assert np.abs(fitted.weights_ - [0, 0, 0, 1]).sum() == pytest.approx(0.1, abs=1e-6)


def test_fallbacks_leave_no_stale_solution(make_frames):
    returns, factors = make_frames()
    estimator = DRSROptimization(fallback=EqualWeighted()).fit(returns, factors=factors)
    estimator.set_params(**EMPTY_SET).fit(returns, factors=factors)
    assert estimator.weights_.tolist() == [0.25] * 4
    assert estimator.solution_ is None
    assert estimator.worst_case_ is None
    assert "empty" in estimator.fallback_chain_[0][1]
    estimator.set_params(fallback="previous_weights", previous_weights={"A1": 1.0}).fit(returns, factors=factors)
    assert estimator.weights_.tolist() == [0, 1, 0, 0]
    estimator.set_params(fallback=DRSROptimization(), previous_weights=None).fit(returns, factors=factors)
    assert estimator.fallback_.solution_.verify()
    with pytest.warns(UserWarning, match="raise_on_failure"):
        estimator.set_params(fallback=None, raise_on_failure=False).fit(returns, factors=factors)
    assert isinstance(estimator.predict(returns), FailedPortfolio)
    with pytest.raises(drsr.SolveError):
        DRSROptimization(**EMPTY_SET).fit(returns, factors=factors)


def test_a_mistake_does_not_hide_behind_a_fallback(make_frames):
    with pytest.warns(UserWarning, match="falls back because of its input: DRSR needs factors"):
        DRSROptimization(fallback=EqualWeighted()).fit(make_frames()[0])


def test_arrays_and_missing_history(make_frames):
    returns, factors = make_frames()
    expected = DRSROptimization().fit(returns.iloc[:, 1:], factors=factors).weights_
    returns.iloc[:20, 0] = np.nan
    fitted = DRSROptimization().fit(returns.to_numpy(), factors=factors.to_numpy())
    assert_array_equal(fitted.weights_, [0, *expected])
    assert not hasattr(fitted, "feature_names_in_")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x, f: (x, f.shift(1, "W-FRI")), "row 0 is 2010-01-01 in X and 2010-01-08 in factors"),
        (lambda x, f: (x.iloc[1:], f), "79 rows and factors has 80"),
        (lambda x, f: (x, f.iloc[::-1]), "dates of X and factors differ"),
        (lambda x, f: (x, f.reset_index(drop=True)), "dates of X and factors differ"),
        (lambda x, f: (x.iloc[::-1], f.iloc[::-1]), "out of order"),
        (lambda x, f: (x, None), r"fit\(X, factors=F\)"),
        (lambda x, f: (x, f.mask(f > 0.04)), "is nan in row"),
        (lambda x, f: (x * 100, f), "simple decimal returns"),
        (lambda x, f: ((1 + x).cumprod(), f), "prices_to_returns"),
        (lambda x, f: (x.assign(name="a"), f), "other than numbers"),
        (lambda x, f: (x.set_axis(list("abca"), axis=1), f), "two columns named 'a'"),
        (lambda x, f: (x.iloc[:5], f.iloc[:5]), "too short"),
    ],
)
def test_bad_input_is_named(make_frames, spoil, message):
    returns, factors = spoil(*make_frames())
    with pytest.raises(drsr.InputError, match=message):
        DRSROptimization().fit(returns, factors=factors)


def test_a_pipeline_is_searched_with_routing_on(make_frames):
    returns, factors = make_frames()
    pipeline = Pipeline([("select", SelectKExtremes(k=3)), ("drsr", DRSROptimization())])
    cv = WalkForward(test_size=20, train_size=60)
    with config_context(enable_metadata_routing=True, transform_output="pandas"):
        search = GridSearchCV(pipeline, {"drsr__degree": [2]}, cv=cv, error_score="raise").fit(returns, factors=factors)
        earned = pipeline.fit(returns[:60], factors=factors[:60]).predict(returns[60:]).returns
    assert search.best_score_ == pytest.approx(earned.mean() / earned.std(ddof=1))


def test_previous_weights_that_name_no_asset_are_not_passed_over_in_silence(make_frames):
    returns, factors = make_frames()
    with pytest.warns(UserWarning, match="names no column of X, only 0, 1, 2, 3"):
        DRSROptimization(max_turnover=0.1, previous_weights=pd.Series([0.25] * 4)).fit(returns, factors=factors)


def test_mistakes_with_the_estimator_are_named():
    with pytest.raises(drsr.InputError, match="loss__q is no parameter"):
        DRSROptimization().set_params(loss__q=0.9)
    with pytest.raises(NotFittedError):
        _ = DRSROptimization().worst_case_


@pytest.mark.parametrize("step", ["W-FRI", "B"])
def test_the_adaptive_model_is_the_engines(make_frames, step):
    dates = pd.date_range("2010-01-01", periods=64, freq=step)
    returns, factors = (table.set_axis(dates) for table in make_frames(rows=64))
    result = drsr.backtest(drsr.Market(returns, factors), {"s": drsr.DRSR.adaptive()}, window=60)
    path = cross_val_predict(DRSROptimization.adaptive(factors=factors), returns, cv=WalkForward(1, 60))
    assert_allclose([fold.weights for fold in path], result.weights["s"], rtol=0, atol=1e-6)


def test_a_half_life_without_dates_needs_the_length_of_a_year(make_frames):
    returns, factors = make_frames()
    with pytest.raises(drsr.InputError, match="Set periods_per_year"):
        DRSROptimization.adaptive().fit(returns.to_numpy(), factors=factors.to_numpy())
    undated = DRSROptimization.adaptive(periods_per_year=52).fit(returns.to_numpy(), factors=factors.to_numpy())
    assert_allclose(undated.weights_, DRSROptimization.adaptive(factors=factors).fit(returns).weights_, atol=1e-9)
