import numpy as np
import pandas as pd
import pytest
from notices import codes

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of
from drsr_backtest.market.calendar import period_ends

TARGET = {"A": 0.7, "B": -0.3, "C": 0.5, "D": 0.3}


def daily_prices(seed=0, days=260):
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range("2021-01-01", periods=days, name="date")
    return pd.DataFrame(50 * np.exp(rng.normal(0, 0.02, (days, 4)).cumsum(axis=0)), dates, list(TARGET))


def levered(window):
    weights = {asset: TARGET[asset] for asset in window.assets}
    return drsr.Allocation(weights, cash=1 - sum(weights.values()))


def compounded(days, frequency):
    return (1 + days).groupby(period_ends(days.index, frequency)).prod() - 1


def ledger(result, prices, cost, delisting_return, borrow, rate):
    """The wealth at each day's close, from share counts and cash. `borrow` and `rate` are for one week."""
    shares, cash = pd.Series(0.0, prices.columns), 1.0
    marks = prices.ffill()
    last_marks, sold, wealth = None, pd.Series(0.0, prices.columns), {}
    statuses = result.periods.set_index("date")["status"]
    for friday, weights in result.weights["s"].iterrows():
        week = prices.loc[friday - pd.Timedelta(days=6) : friday]
        before = marks.loc[: week.index[0]].iloc[-2]
        last_marks = last_marks if wealth else before
        value = cash + shares @ last_marks
        if statuses[friday] != "held":
            sold += shares.where(last_marks != before, 0.0)
            value *= 1 - cost * (weights - shares * last_marks / value).abs().sum()
            shares, cash = weights * value / last_marks, value * (1 - weights.sum())
        carry = (cash * rate + borrow * shares.clip(upper=0) @ last_marks) / len(week)
        written_down = week.isna().all() | (last_marks != before)
        for day, quotes in week.iterrows():
            back = written_down & quotes.notna()
            written_down &= ~back
            last_marks = marks.loc[day].where(~written_down, marks.loc[day] * (1 + delisting_return))
            cash += carry
            owed = sold.where(~written_down, 0.0) @ (last_marks - before * (1 + delisting_return))
            wealth[day] = cash + owed + shares @ last_marks
        cash, sold = cash + owed, sold.where(written_down, 0.0)
    return pd.Series(wealth)


@pytest.mark.parametrize("every", [1, 3, 7])
def test_daily_values_agree_with_a_ledger_of_share_counts(every):
    """With costs, a short and its fee, a loan and its interest, a gap that is sold or held through, and a delisting."""
    prices = daily_prices()
    prices.loc["2021-08-04":"2021-08-24", "C"] = np.nan
    prices.loc["2021-10-13":, "D"] = np.nan
    rate = pd.DataFrame({"RF": 0.001}, pd.date_range("2021-01-08", "2021-12-31", freq="W-FRI"))
    market = drsr.load_market(prices=prices, factors=rate, periods_per_year=52)
    settings = {"cost_bps": 25, "borrow_bps": 520, "cash_rate": "risk-free", "delisting_return": -0.3}
    result = drsr.backtest(market, {"s": levered}, window=25, rebalance_every=every, **settings)
    assert result.periods["settlement"].any() and set(result.revaluations["asset"]) == {"C", "D"}
    expected = ledger(result, prices, 0.0025, -0.3, 0.001, 0.001)
    wealth = (1 + result.daily_returns["s"]).cumprod()
    assert list(wealth.index) == list(expected.index)
    assert np.abs(wealth - expected).max() < 1e-12


@pytest.mark.parametrize("seed", range(6))
def test_the_days_of_a_period_compound_to_its_return(seed):
    rng, prices = np.random.default_rng(seed), daily_prices(seed, 900)
    for column in rng.integers(1, 4, 5):
        start = rng.integers(450, 880)
        prices.iloc[start : start + rng.integers(1, 50), column] = np.nan
    frequency = ("weekly", "monthly")[seed % 2]
    market = drsr.load_market(prices=prices, frequency=frequency, risk_free=0.04, benchmark="A")
    settings = {"cost_bps": 30, "margin_bps": 200, "cash_rate": "risk-free", "delisting_return": -0.4, "lag": seed % 3}
    strategies = {"levered": levered, "equal": drsr.EqualWeight()}
    result = drsr.backtest(market, strategies, window=15, rebalance_every=1 + seed // 2, **settings)
    assert np.abs(compounded(result.daily_returns, frequency) - result.returns).to_numpy().max() < 1e-14
    summary = result.summary()
    assert (summary["daily_max_drawdown"] <= summary["max_drawdown"] + 1e-14).all()
    benchmark = study_of(result).history.returns["benchmark"]
    assert np.allclose(benchmark, prices["A"].pct_change().loc[benchmark.index], rtol=0, atol=1e-14)


def test_daily_values_agree_with_bt_on_the_same_trades():
    bt = pytest.importorskip("bt")
    prices = daily_prices()
    result = drsr.backtest(drsr.load_market(prices=prices), {"s": levered}, window=10, rebalance="monthly")
    algos = [bt.algos.WeighTarget(result.target_weights("s")), bt.algos.Rebalance()]
    test = bt.Backtest(bt.Strategy("s", algos), prices, integer_positions=False, progress_bar=False)
    test.run()
    theirs = test.strategy.prices.pct_change().loc[result.daily_returns.index]
    assert np.abs(theirs - result.daily_returns["s"]).max() < 1e-12


def test_days_that_differ_from_their_periods_still_compound_to_them():
    days = daily_prices().pct_change().iloc[1:256]
    market = drsr.Market(compounded(days, "weekly").round(3), daily_returns=days)
    result = drsr.backtest(market, {"s": levered}, window=10)
    assert np.abs(compounded(result.daily_returns, "weekly") - result.returns).to_numpy().max() < 1e-14


def test_a_daily_run_is_its_own_days_and_a_run_without_days_has_none(make_frames, tmp_path):
    daily = drsr.backtest(drsr.load_market(prices=daily_prices(), frequency="daily"), {"s": levered}, window=250)
    assert daily.daily_returns.equals(daily.returns)
    assert drsr.load_result(daily.save(tmp_path, report=False)).daily_returns.equals(daily.returns)
    weekly = drsr.backtest(drsr.Market(make_frames(20)[0]), {"s": drsr.EqualWeight()}, window=10)
    assert weekly.daily_returns is None and weekly.summary()["daily_max_drawdown"].isna().all()
    assert "approximate-calendar" in codes(study_of(weekly)) and weekly.by_year().attrs["note"]


@pytest.mark.parametrize("recovers", [False, True])
def test_wealth_that_is_gone_within_a_period(recovers):
    prices = daily_prices(days=26) * 0 + 10.0
    prices.loc["2021-01-26" : "2021-01-27" if recovers else None, "B"] = 50.0
    result = drsr.backtest(drsr.load_market(prices=prices), {"s": levered}, window=2)
    days = result.daily_returns["s"]
    assert np.abs(compounded(days, "weekly") - result.returns["s"]).max() < 1e-9
    assert ("ruin-within-period" in codes(result)) == recovers
    assert days.idxmin() == pd.Timestamp("2021-01-26") and -1 <= days.min() < -0.9999
    assert result.attribution("s").sum() == pytest.approx(0 if recovers else -1, abs=1e-12)


def test_the_days_are_stored_with_those_of_the_baselines(tmp_path):
    prices = daily_prices()
    prices.loc["2021-10-13":, "D"] = np.nan
    market = drsr.load_market(prices=prices, benchmark=prices["A"].rename("index"))
    result = drsr.backtest(market, {"s": drsr.MinVariance()}, window=30, cost_bps=10, delisting_return=-0.5)
    loaded = drsr.load_result(result.save(tmp_path / "run", report=False))
    assert loaded.market.daily_returns is None
    for name in ("daily_returns", "revaluations"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name), check_exact=True)
    part = drsr.load_result(loaded.between("2021-09").save(tmp_path / "part", report=False))
    for baseline in ("benchmark", "equal-weight"):
        days = study_of(result, baseline).history.returns
        pd.testing.assert_frame_equal(study_of(loaded, baseline).history.returns, days)
        pd.testing.assert_frame_equal(study_of(part, baseline).history.returns, days.loc["2021-08-28":])
