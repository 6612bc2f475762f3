"""Trading weeks of every shape, intraday rows, quarters and years, and series that end at zero."""

import numpy as np
import pandas as pd
import pytest
from notices import codes, said

from drsr_backtest import InputError, Market, load_market
from drsr_backtest.market.annual import periods_per_year, trailing_periods_per_year

WEEKS = {
    "Mon Tue Wed Thu Fri Sat Sun": 365,
    "Sun Mon Tue Wed Thu Fri": 313,
    "Mon Tue Wed Thu Fri": 261,
    "Sun Mon Tue Wed Thu": 261,
    "Tue Wed Thu Fri Sat": 261,
    "Mon Wed Fri": 157,
}


def noise(index, names="AB", scale=0.01):
    values = np.random.default_rng(len(names)).normal(0, scale, (len(index), len(names)))
    return pd.DataFrame(values, index, list(names))


@pytest.mark.parametrize(("week", "rows"), WEEKS.items())
def test_a_regular_week_gives_one_figure_however_short_the_data(week, rows):
    dates = pd.bdate_range("2015-01-07", "2019-12-31", freq="C", weekmask=week)
    assert {periods_per_year(dates[:length], "daily") for length in (9, 20, 63, 400, None)} == {rows}
    assert set(trailing_periods_per_year(dates, "daily")) == {rows}
    assert periods_per_year(dates.delete(range(200, 500)), "daily") == pytest.approx(rows, abs=1)


def test_a_stated_figure_replaces_the_count(prices, write):
    write(prices.to_csv(), "prices.csv")
    dataset = write('prices = "prices.csv"\nfrequency = "daily"\nperiods_per_year = 250', "data.toml")
    for market in (load_market(dataset), Market(prices.pct_change(), periods_per_year=250.0)):
        assert {market.periods_per_year, market.periods_per_year_over(market.returns.index[:30])} == {250}
        assert (set(market.trailing_periods_per_year()), market.notices) == ({250}, ())
    assert load_market(dataset, frequency="weekly").periods_per_year == 52
    assert "about 52" in said(load_market(prices=prices, periods_per_year=252), "unlikely-year")
    for bad in (0, -1, np.nan, "many", True):
        with pytest.raises(InputError, match="periods_per_year must be a number"):
            Market(prices.pct_change(), periods_per_year=bad)


@pytest.mark.parametrize("week", WEEKS)
def test_a_yearly_rate_compounds_to_itself(week):
    dates = pd.bdate_range("2015", "2019", freq="C", weekmask=week)
    rate = load_market(returns=noise(dates), frequency="daily", risk_free=0.03).risk_free
    assert (1 + rate).prod() ** (1 / 4) - 1 == pytest.approx(0.03, rel=0.005)


def test_new_york_keeps_252(shared):
    dates = pd.read_csv(shared / "data/prices/five_stocks_daily.csv", index_col=0, parse_dates=True).index
    for start in range(0, len(dates) - 750, 97):
        assert {periods_per_year(dates[start : start + length], "daily") for length in (250, 750)} == {252}
    assert periods_per_year(dates[(dates >= "2021-11") & (dates < "2022-02")], "daily") == 252
    assert set(trailing_periods_per_year(dates, "daily")[10:]) == {252}


def test_the_trailing_figure_reads_no_later_date():
    dates = pd.bdate_range("2015", "2017").union(pd.date_range("2017", "2019"))
    dates = dates[np.random.default_rng(0).random(len(dates)) > 0.03]
    whole = trailing_periods_per_year(dates, "daily")
    for rows in (10, 100, 600, 900):
        np.testing.assert_array_equal(trailing_periods_per_year(dates[:rows], "daily"), whole[:rows])
    assert whole[[400, -1]] == pytest.approx([0.97 * 261, 0.97 * 365], rel=0.02)


@pytest.mark.parametrize("closed", [(5, 6), (4, 5), (5,)])
def test_days_on_which_an_exchange_is_closed_have_no_move(closed):
    dates = pd.date_range("2015-01-04", periods=120)
    returns = noise(dates, "ABCD")
    shut = dates.day_of_week.isin(closed) | (dates == "2015-03-10")
    returns.loc[shut, ["A", "B", "C"]] = np.nan
    returns.loc["2015-02-11", "A"] = returns.loc["2015-04-08":, "B"] = np.nan
    expected = returns.copy()
    expected.loc[shut, ["A", "B", "C"]] = 0.0
    expected.loc["2015-04-13":, "B"] = np.nan
    market = Market(returns)
    np.testing.assert_array_equal(market.returns[1:], expected[1:])
    for rows in (5, 8, 40, 66, 97):
        pd.testing.assert_frame_equal(Market(returns[:rows]).returns, market.returns[:rows])


def test_blanks_stay_in_a_table_without_weekends():
    returns = noise(pd.bdate_range("2015-01-05", periods=40))
    returns.iloc[[1, 6, 11, 10], 0] = np.nan
    np.testing.assert_array_equal(Market(returns).returns, returns)


@pytest.mark.parametrize("zone", [None, "UTC", "America/New_York"])
@pytest.mark.parametrize("step", ["h", "12h"])
def test_intraday_returns_are_compounded_into_days(step, zone):
    hours = pd.date_range("2021-10-20", "2021-11-20", freq=step, tz=zone)
    returns, factors = noise(hours, scale=0.002), noise(hours, "F", scale=0.002)
    market = Market(100 * returns, factors, units="percent")
    np.testing.assert_allclose(market.returns, (1 + returns).groupby(hours.date).prod() - 1, atol=1e-11)
    np.testing.assert_allclose(market.factors, (1 + factors).groupby(hours.date).prod() - 1, atol=1e-14)
    assert market.frequency == "daily"


def test_intraday_rows_are_told_from_duplicates_and_percent():
    daily = noise(pd.bdate_range("2021-01-04", periods=30))
    np.testing.assert_array_equal(Market(pd.concat([daily, daily.shift(5, freq="h")])).returns, daily)
    steady = pd.DataFrame({"A": 0.0001}, pd.date_range("2021-01-04", periods=72, freq="h"))
    for hourly in (steady, steady.to_period("h")):
        np.testing.assert_allclose(Market(hourly).returns, 1.0001**24 - 1)
    with pytest.raises(InputError, match="duplicate dates that conflict"):
        Market(pd.concat([daily, 2 * daily[:2].shift(5, freq="h")]))
    with pytest.raises(InputError, match="percent"):
        Market(noise(pd.date_range("2021-01-04", "2021-02-04", freq="5min"), scale=0.03))


@pytest.mark.parametrize(("frequency", "rule", "year"), [("quarterly", "QE", 4), ("yearly", "YE", 1)])
@pytest.mark.parametrize("step", ["B", "W-FRI", "ME", "MS"])
def test_finer_rows_are_compounded_into_whole_quarters_and_years(step, frequency, rule, year):
    returns = noise(pd.date_range("2010-02-10", "2016-11-20", freq=step))
    expected = ((1 + returns).resample(rule).prod() - 1)[1:-1]
    for market in (
        Market(returns, frequency=frequency),
        load_market(prices=(1 + returns).cumprod(), frequency=frequency),
    ):
        assert list(market.returns.index) == list(expected.index)
        np.testing.assert_allclose(market.returns, expected, atol=1e-13)
        assert market.periods_per_year == year


@pytest.mark.parametrize("rule", ["QE", "QS", "BQE", "BQS"])
def test_quarterly_rows_line_up_with_monthly_factors(rule):
    returns, factors = (
        noise(pd.date_range("2010", periods=12, freq=rule)),
        noise(pd.period_range("2010", "2013", freq="M"), "F"),
    )
    market = Market(returns, factors)
    assert list(market.returns.index) == list(pd.date_range("2010", periods=12, freq="QE"))
    np.testing.assert_allclose(market.factors.F, (1 + factors.F.to_numpy()[:36]).reshape(12, 3).prod(axis=1) - 1)
    assert Market(returns.to_period("Q")).returns.equals(market.returns)


@pytest.mark.parametrize("rule", ["QE-JAN", "QE-FEB", "YE-JUN"])
def test_factors_follow_fiscal_periods(rule):
    moves = noise(pd.bdate_range("2010", "2018"), "F")
    prices = (1 + moves).cumprod().resample(rule).last()[:-1].set_axis(["A"], axis=1)
    market = load_market(prices=prices, factors=moves)
    assert len(market.returns) == len(prices) - 1
    np.testing.assert_allclose(market.returns.A, market.factors.F, atol=1e-13)
    with pytest.raises(InputError, match="look-ahead"):
        load_market(prices=prices, factors=moves.resample("QE").sum())


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
@pytest.mark.parametrize("padding", [0.0, np.nan])
def test_a_last_price_of_zero_is_one_total_loss(padding, frequency, prices):
    prices.loc["2021-03-10", "AAA"], prices.loc["2021-03-11":, "AAA"] = 0.0, padding
    market = load_market(prices=prices, frequency=frequency)
    returns = market.returns.AAA.dropna()
    assert (returns.iloc[-1], returns.index[-1].day) == (-1, 10 if frequency == "daily" else 12)
    assert "total-loss" in codes(market)


def test_zeros_after_a_total_loss_are_not_cash():
    returns = noise(pd.date_range("2020-01-31", periods=24, freq="ME"))
    returns.iloc[10, 0], returns.iloc[11:, 0] = -1.0, 0.0
    assert load_market(returns=returns, start="2021").returns.A.isna().all()


def test_other_zeros_are_no_price_or_an_error(prices):
    late = prices.assign(AAA=prices.AAA.where(prices.index >= "2021-02", 0.0))
    assert load_market(prices=late).returns.equals(load_market(prices=late.where(late > 0)).returns)
    for cells in ((20, 0), (-1, slice(None))):
        broken = prices.copy()
        broken.iloc[cells] = 0.0
        with pytest.raises(InputError, match="AAA is 0"):
            load_market(prices=broken)


def test_a_week_from_sunday_to_thursday_is_whole_on_thursday():
    days = pd.bdate_range("2022-01-02", "2022-02-24", freq="C", weekmask="Sun Mon Tue Wed Thu")
    prices = pd.DataFrame({"A": 100 * 1.01 ** np.arange(len(days))}, days)
    assert load_market(prices=prices).returns.loc["2022-02-25", "A"] == pytest.approx(1.01**5 - 1)
    assert load_market(prices=prices[:-1]).returns.index[-1] == pd.Timestamp("2022-02-18")
