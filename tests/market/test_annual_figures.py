"""Every table of a run annualises alike. The oracle is an asset that grows by exactly 10% a calendar year."""

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.market.fingerprint import fingerprint

HOLD = {"hold": lambda window: {"stock": 1.0}}


def growing(dates):
    return pd.DataFrame({"stock": 100 * 1.1 ** ((dates - dates[0]).days.to_numpy() / 365.25)}, dates)


def cagr(market, window=5):
    return drsr.backtest(market, HOLD, window=window).summary().loc["hold", "cagr"]


@pytest.mark.parametrize("week", ["1111111", "1111100", "1111101", "1111001", "0111110", "1010100"])
def test_any_trading_week(week):
    prices = growing(pd.bdate_range("2015", "2018", freq="C", weekmask=week))
    assert cagr(drsr.load_market(prices=prices, frequency="daily")) == pytest.approx(0.1, abs=0.0005)


@pytest.mark.parametrize("window", [20, 700])
def test_a_coin_that_joins_leaves_a_stock_alone(window):
    dates = pd.date_range("2015", "2019")
    prices = growing(dates)[dates.day_of_week < 5].reindex(dates).assign(coin=growing(dates[900:]).stock)
    assert cagr(drsr.load_market(prices=prices, frequency="daily"), window) == pytest.approx(0.1, abs=0.002)


def test_a_few_months_keep_the_figure_of_their_market():
    dates = pd.bdate_range("2015", "2018")
    market = drsr.load_market(prices=growing(dates[dates.day_of_year > 12]), frequency="daily")
    assert market.periods_per_year == market.periods_per_year_over(market.returns.index[-60:]) == 252


def test_later_dates_change_no_earlier_decision_or_return():
    dates = pd.bdate_range("2015", "2015-06").union(pd.date_range("2015-06", "2015-10"))
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(dates), 3)), dates, list("ABC"))
    strategies = {
        "levered": lambda window: drsr.Allocation({"A": 1.5, "B": -0.3}, cash=-0.2),
        "recent": drsr.MinVariance(half_life_years=0.1),
    }
    fees = {"borrow_bps": 300, "margin_bps": 200, "cash_rate": "risk-free", "rebalance": "monthly"}
    whole, *parts = (
        drsr.backtest(
            drsr.load_market(returns=returns[:rows], frequency="daily", risk_free=0.03), strategies, window=30, **fees
        )
        for rows in (None, 60, 150)
    )
    for part in parts:
        assert part.market.periods_per_year != whole.market.periods_per_year
        pd.testing.assert_frame_equal(part.returns, whole.returns[: len(part.returns)], check_exact=True)


def test_volumes_members_and_a_stated_year_change_the_fingerprint(make_frames):
    returns, _ = make_frames()
    members = pd.DataFrame({"asset": ["A0", "A1"], "start": "2010-01-01", "end": [None, "2010-06-30"]})
    extras = [{}, {"periods_per_year": 50}, {"members": members}, {"members": members[:1]}]
    extras += [{"volumes": np.exp(returns)}, {"volumes": 2 * np.exp(returns)}]
    assert len({fingerprint(drsr.Market(returns, **extra)) for extra in extras}) == len(extras)


@pytest.mark.parametrize(("stated", "year"), [(None, 313), (300.5, 300.5)])
def test_a_stored_run_keeps_its_year(stated, year, tmp_path):
    dates = pd.bdate_range("2015", "2016", freq="C", weekmask="1111101")
    returns = pd.DataFrame({"stock": np.random.default_rng(0).normal(0, 0.01, len(dates))}, dates)
    result = drsr.backtest(drsr.Market(returns, periods_per_year=stated), {"ew": drsr.EqualWeight()}, window=5)
    result.save(tmp_path / "run")
    for run in (result, drsr.load_result(tmp_path / "run")):
        assert run.market.periods_per_year == year
        assert run.summary().loc["ew", "volatility"] == pytest.approx(returns.stock[5:].std() * year**0.5)
