import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr


@pytest.mark.parametrize("strategy", [drsr.DRSR(max_weight=0.3), drsr.DRSR.daily(), drsr.DRSR.adaptive(relative=True)])
def test_a_target_has_the_risk_that_its_strategy_stated(days, strategy):
    market = drsr.Market(days[0], days[1], frequency="weekly", benchmark=days[2])
    latest = drsr.latest_weights(market, {"it": strategy}, 150)
    found = drsr.portfolio_risk(market, latest.weights["it"], strategy, 150)
    assert found.risk == pytest.approx(latest.decisions.loc["it", "risk"], abs=1e-6)


def test_the_strategys_limits_play_no_part(market, weights):
    limited = drsr.DRSR(max_weight=0.05, max_turnover=0.0, min_return=5.0, return_weight=3.0)
    risks = [drsr.portfolio_risk(market, weights, each, 150).risk for each in (limited, drsr.DRSR())]
    assert risks[0] == risks[1]


def test_the_default_model_takes_what_the_market_has(days, market, weights):
    cases = {
        (True, None): market,
        (True, 3): drsr.Market(days[0], frequency="weekly"),
        (False, None): drsr.Market(market.returns, market.factors),
        (False, 3): drsr.Market(market.returns),
    }
    for (daily_rows, statistical), each in cases.items():
        found = drsr.portfolio_risk(each, weights, window=150)
        assert (
            found.strategy.settings
            == drsr.DRSR.adaptive(daily_rows=daily_rows, statistical_factors=statistical).settings
        )
    mixed = drsr.portfolio_risk(drsr.Market(days[0], market.factors), weights, window=150)
    assert (mixed.strategy.daily_rows, mixed.notices[-1].code) == (False, "factors-not-daily")
    assert mixed.forecast.tolist() == drsr.portfolio_risk(market, weights, window=150).forecast.tolist()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (slice(0, 40), "B has only 120 rows, from 2015-10-16. Set window to at most 120"),
        (slice(157, None), "B has no price after 2018-01-05"),
        (slice(50, 80), "B lacks a price"),
    ],
)
def test_a_holding_without_a_full_window_is_refused(market, weights, rows, words):
    returns = market.returns.copy()
    returns.iloc[rows, 1] = np.nan
    short = drsr.Market(returns, market.factors)
    with pytest.raises(drsr.InputError, match=words):
        drsr.portfolio_risk(short, weights, window=150)
    assert "B" not in drsr.portfolio_risk(short, weights.drop("B"), window=150).contributions


def test_a_holding_that_has_left_the_universe_still_counts(market, weights):
    members = pd.DataFrame({"asset": list("ABCDE"), "start": "2010-01-01", "end": [None, "2016-01-01", *[None] * 3]})
    left = drsr.Market(market.returns, market.factors, members=members)
    risks = [drsr.portfolio_risk(each, weights, drsr.DRSR(), 150).risk for each in (left, market)]
    assert risks[0] == pytest.approx(risks[1])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"holdings": {"A": 0.5, "Z": 0.5}}, "'Z'"),
        ({}, "needs a portfolio"),
        ({"holdings": {"A": 1}, "strategy": drsr.MinVariance()}, "this one is MinVariance"),
        ({"holdings": {"A": 1}, "strategy": drsr.DRSR}, "the class DRSR"),
        ({"holdings": {"A": 1}, "window": 500}, "at most 160"),
    ],
)
def test_bad_input_is_refused(market, arguments, words):
    with pytest.raises(drsr.InputError, match=words):
        drsr.portfolio_risk(market, **{"window": 150} | arguments)
