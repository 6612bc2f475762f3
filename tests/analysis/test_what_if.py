import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr


@pytest.fixture(scope="module")
def linear(market, weights):
    return drsr.portfolio_risk(market, weights, drsr.DRSR(degree=1), 150)


@pytest.mark.parametrize("moves", [{"Mkt": -0.03}, {"Size": 0.01, "Mkt": -0.02}])
def test_a_shock_is_a_regression_on_the_shocked_factors(market, weights, linear, moves):
    rows = pd.concat([market.returns, market.factors], axis=1).tail(150)
    design = np.column_stack([np.ones(150), rows[list(moves)]])
    expected = pd.Series([1, *moves.values()] @ np.linalg.lstsq(design, rows)[0], rows.columns)
    shock = linear.shock(moves)
    assert {**shock.asset_returns, **shock.factors} == pytest.approx(expected.to_dict())
    assert shock.portfolio_return == pytest.approx(expected[weights.index] @ weights)
    assert shock.notices == ()


def test_a_shock_beyond_the_data_gets_a_notice(linear):
    assert [notice.code for notice in linear.shock({"Mkt": -0.4}).notices] == ["shock-outside-support"]


@pytest.mark.parametrize(
    ("moves", "words"),
    [
        ({"Mkt-RF": -0.1}, "Did you mean 'Mkt'"),
        ({"Mkt": -10}, "-0.1 is a fall of 10%"),
        ({"Mkt": "-10%"}, "Give a decimal"),
        ({"Mkt": np.nan}, "Give a decimal"),
        ({}, "one or more factors"),
        (-0.1, "one or more factors"),
    ],
)
def test_a_bad_shock_is_refused(linear, moves, words):
    with pytest.raises(drsr.InputError, match=words):
        linear.shock(moves)


@pytest.mark.parametrize(
    ("start", "end"),
    [("2015-02-06", "2015-06-05"), ("2015-03", "2015-05"), ("2015", "2016"), (pd.Timestamp("2016-01-08"),) * 2],
)
def test_a_replay_is_buy_and_hold(market, start, end):
    held, rows = pd.Series({"A": 0.9, "B": -0.4, "D": 0.3}), market.returns.loc[start:end]
    values = held.copy()
    for _, row in rows.iterrows():
        values *= 1 + row[held.index]
    replay = drsr.portfolio_risk(market, held, window=100).replay(start, end)
    assert replay.portfolio_return == pytest.approx(values.sum() - held.sum())
    assert replay.factors["Mkt"] == pytest.approx((1 + market.factors.loc[start:end, "Mkt"]).prod() - 1)
    assert replay.mapped == ()
    are_months_or_years = len(str(start)) < len("2015-02-06")
    assert [notice.code for notice in replay.notices] == ["replay-of-whole-rows"] * are_months_or_years


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2014-06-01", "2015-06-01", "beyond the data"),
        ("2017-06-01", "2019-06-01", "beyond the data"),
        ("2016-06-01", "2016-01-01", "ends before it starts"),
        ("2016-01-04", "2016-01-06", "holds no row"),
        ("01/02/2016", "2016-06-01", "not a date"),
        (None, "2016-06-01", "not a date"),
    ],
)
def test_a_bad_replay_is_refused(linear, start, end, words):
    with pytest.raises(drsr.InputError, match=words):
        linear.replay(start, end)


def test_an_asset_follows_its_factor_map_until_it_is_listed(market, weights):
    returns = market.returns.copy()
    returns.iloc[:20, 1] = np.nan
    found = drsr.portfolio_risk(drsr.Market(returns, market.factors), weights, drsr.DRSR(degree=1), 100)
    design = np.column_stack([np.ones(160), market.factors])
    fitted = design @ np.linalg.lstsq(design[-100:], returns["B"][-100:])[0]
    filled = returns.assign(B=returns["B"].fillna(pd.Series(fitted, returns.index)))
    replay = found.replay(returns.index[10], returns.index[30])
    assert replay.asset_returns.tolist() == pytest.approx(((1 + filled[10:31]).prod() - 1).tolist())
    assert (replay.mapped, [notice.code for notice in replay.notices]) == (("B",), ["not-yet-listed"])
    worst = (filled @ weights).nsmallest(5)
    assert [each.name for each in found.worst_periods] == list(worst.index.strftime("%Y-%m-%d"))
    assert [each.portfolio_return for each in found.worst_periods] == pytest.approx(worst.tolist())


def test_statistical_factors_are_inferred_from_the_assets_that_were_listed(make_frames):
    rng, returns = np.random.default_rng(0), make_frames(200, 30)[0]
    returns[:] = rng.normal(0, 0.02, (200, 2)) @ rng.normal(1, 0.5, (2, 30)) + rng.normal(0, 0.001, (200, 30))
    late = returns.copy()
    late.iloc[:50, :10] = np.nan
    found = drsr.portfolio_risk(drsr.Market(late), {"A0": 1.0}, window=100)
    for date in returns.index[:3]:
        replay = found.replay(date, date)
        assert replay.portfolio_return == pytest.approx(returns.loc[date, "A0"], abs=0.004)
        assert replay.mapped == ("A0",)


@pytest.mark.parametrize("settings", [{}, {"support": "box"}, {"residual_risk": True}, {"degree": 3}])
@pytest.mark.parametrize("held", [[0.1, 0.3, 0.1, 0.2, 0.3], [1.0, -1.0, 0.5, -0.5, 0.0]])
def test_the_reverse_stress_test_is_as_bad_as_any_fitted_row(market, settings, held):
    strategy, (x, y) = drsr.DRSR(**settings), market.factors.to_numpy().T
    powers = [(i, j) for i in range(4) for j in range(4) if i + j <= strategy.degree]
    design = np.column_stack([x**i * y**j for i, j in powers])
    coefficients = np.linalg.lstsq(design, market.returns @ held)[0]
    found = drsr.portfolio_risk(market, dict(zip("ABCDE", held, strict=True)), strategy, 160)
    worst = found.reverse_stress
    assert worst.portfolio_return <= (design @ coefficients).min() + 1e-12
    assert worst.portfolio_return <= found.tail.portfolio_return + 1e-9
    if worst.residual is None:
        terms = [worst.factors["Mkt"] ** i * worst.factors["Size"] ** j for i, j in powers]
        assert worst.portfolio_return == pytest.approx(terms @ coefficients)


def test_the_reverse_stress_test_of_a_linear_return_on_an_ellipsoid(market, weights):
    found = drsr.portfolio_risk(market, weights, drsr.DRSR(degree=1, support={"radius": 6}), 160)
    betas, covariance = found.exposures, market.factors.cov()
    expected = market.factors.mean() - 6 * covariance @ betas / np.sqrt(betas @ covariance @ betas)
    assert found.reverse_stress.factors.tolist() == pytest.approx(expected.tolist(), abs=1e-6)
