"""A search inside a backtest chooses its parameters from each window alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skfolio import RatioMeasure
from skfolio.metrics import make_scorer
from skfolio.model_selection import WalkForward
from skfolio.optimization import BenchmarkTracker, InverseVolatility, MeanRisk, NestedClustersOptimization
from skfolio.pre_selection import SelectKExtremes
from skfolio.prior import EmpiricalPrior, TimeSeriesFactorModel
from sklearn import clone, config_context
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline

import drsr_backtest as drsr
from drsr_backtest.plugins.skfolio import DRSROptimization, SkfolioStrategy

FOLDS, CAPS = WalkForward(10, 20), {"max_weights": [0.27, 1.0]}
SELECTING = Pipeline([("best", SelectKExtremes()), ("weigh", InverseVolatility())])


@pytest.fixture(scope="module")
def market(make_frames):
    returns, factors = make_frames(rows=42, assets=5)
    return drsr.Market(returns.iloc[:, :4], factors, benchmark=returns.mean(axis=1))


def run(market, search):
    return drsr.backtest(market, {"s": SkfolioStrategy(search)}, window=40)


@pytest.mark.parametrize(
    "search",
    [
        GridSearchCV(MeanRisk(), CAPS, cv=FOLDS),
        GridSearchCV(MeanRisk(), CAPS, cv=FOLDS, scoring=make_scorer(RatioMeasure.SORTINO_RATIO)),
        GridSearchCV(BenchmarkTracker(), CAPS, cv=FOLDS),
        GridSearchCV(DRSROptimization(), {"max_weight": [0.27, 1.0]}, cv=FOLDS),
        GridSearchCV(SELECTING, {"best__k": [2, 3]}, cv=FOLDS),
        Pipeline([("best", SelectKExtremes(k=3)), ("weigh", GridSearchCV(MeanRisk(), {"l2_coef": [0, 1]}, cv=FOLDS))]),
    ],
    ids=["plain", "scorer", "benchmark", "factors", "over-a-pipeline", "in-a-pipeline"],
)
def test_the_weights_are_those_of_the_search_by_itself(market, search, tmp_path):
    result = run(market, search)
    for row, (_, ours) in enumerate(result.weights["s"].iterrows()):
        past = slice(row, row + 40)
        factors = {"factors": market.factors[past]} if SkfolioStrategy(search).uses_factors else {}
        with config_context(transform_output="pandas"):
            alone = clone(search).fit(market.returns[past], market.benchmark[past], **factors)
            theirs = alone.predict(market.returns[past]).weights_dict
        assert_allclose(ours, [theirs.get(name, 0.0) for name in ours.index], rtol=0, atol=1e-6)
    assert drsr.load_result(result.save(tmp_path / "run", report=False)).returns.equals(result.returns)


def test_a_random_search_follows_the_seed(market):
    search = RandomizedSearchCV(MeanRisk(), {"l2_coef": np.linspace(0, 0.01, 50)}, n_iter=1, cv=WalkForward(20, 20))
    assert run(market, search).weights["s"].equals(run(market, search).weights["s"])


def test_the_winner_trades_from_the_holdings_within_limits_on_assets_that_come_late(market):
    returns = market.returns.copy()
    returns.iloc[:5, 0] = np.nan
    optimizer = MeanRisk(max_turnover=1e-4, linear_constraints=["A0 + A1 >= 0.6"])
    result = run(drsr.Market(returns), GridSearchCV(optimizer, {"l2_coef": [0, 1e-3]}, cv=FOLDS))
    assert set(result.periods["status"]) == {"ok"}
    assert result.weights["s"]["A1"].min() > 0.6 - 1e-6


@pytest.mark.filterwarnings("ignore")
def test_a_search_that_solves_nothing_falls_back_within_the_limits_and_a_mistake_stops_the_run(market):
    hopeless = GridSearchCV(MeanRisk(max_weights={"A0": 0.1}), {"min_return": [0.05]}, cv=FOLDS)
    latest = drsr.latest_weights(market, {"s": SkfolioStrategy(hopeless), "equal": drsr.EqualWeight()}, 40)
    assert latest.weights["s"].tolist() == pytest.approx([0.1, 0.3, 0.3, 0.3])
    with pytest.raises(drsr.DRSRError, match="Invalid parameter 'l2'") as caught:
        run(market, GridSearchCV(MeanRisk(), {"l2": [0]}, cv=FOLDS))
    assert not isinstance(caught.value, drsr.SolveError)


def codes(result):
    return {notice.code for notice in result.notices}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [EmpiricalPrior(), TimeSeriesFactorModel()], ids=["plain", "factors"])
@pytest.mark.parametrize("winner", [0, 1])
def test_every_prior_of_a_grid_is_scored_and_can_win(market, start, winner):
    priors = [EmpiricalPrior(), TimeSeriesFactorModel()]

    def favours_the_winner(fitted, returns, benchmark=None):
        return float(type(fitted.prior_estimator_) is type(priors[winner]))

    search = GridSearchCV(
        MeanRisk(prior_estimator=start), {"prior_estimator": priors}, cv=2, scoring=favours_the_winner
    )
    assert_allclose(
        run(market, search).weights["s"], run(market, MeanRisk(prior_estimator=priors[winner])).weights["s"]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("start", [None, 0.02])
def test_a_grid_of_turnover_limits_is_scored_and_the_winner_keeps_its_limit(market, start):
    result = run(market, GridSearchCV(MeanRisk(max_turnover=start), {"max_turnover": [1e-4, 0.1]}, cv=2))
    assert_allclose(result.weights["s"], run(market, MeanRisk(max_turnover=1e-4)).weights["s"])
    assert codes(result) == {"skfolio-search-ignores-turnover"}


@pytest.mark.filterwarnings("error")
def test_candidates_of_one_grid_each_get_the_benchmark_only_if_they_can_use_it(market):
    choices = {"weigh": [NestedClustersOptimization(), BenchmarkTracker()]}
    search = GridSearchCV(Pipeline([("weigh", InverseVolatility())]), choices, cv=2)
    assert not codes(run(market, search))
    with pytest.raises(drsr.InputError, match="tracks a benchmark"):
        run(drsr.Market(market.returns), search)


@pytest.mark.filterwarnings("error")
def test_limits_in_a_grid_are_restated_for_assets_that_come_late(market):
    returns = market.returns.copy()
    returns.iloc[:5, 0] = np.nan
    search = GridSearchCV(MeanRisk(), {"max_weights": [[1, 0.2, 1, 1], [1, 0.1, 1, 1]]}, cv=2)
    assert run(drsr.Market(returns), search).weights["s"]["A1"].max() < 0.2 + 1e-6


@pytest.mark.filterwarnings("ignore")
def test_a_candidate_that_fails_is_noted(market):
    result = run(market, GridSearchCV(MeanRisk(), {"min_return": [None, 0.05]}, cv=2))
    assert codes(result) == {"skfolio-candidate-not-scored"}
