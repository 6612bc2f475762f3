"""Each doubt about a file gets its notice, and the values are read as the notice says."""

import numpy as np
import pandas as pd
import pytest
from notices import codes, said

from drsr_backtest import load_market


def daily(**sources):
    return load_market(**sources, frequency="daily")


def moves(dates, names=("A", "B"), size=0.02):
    return pd.DataFrame(np.random.default_rng(0).normal(0, size, (len(dates), len(names))), dates, list(names))


def levels(dates):
    return 100 * (1 + moves(dates)).cumprod().rename_axis("Date")


@pytest.mark.parametrize(
    ("setting", "dates", "code", "detail", "last"),
    [
        ("returns", pd.date_range("2020-01-05", periods=30, freq="7D"), "weeks-by-sunday", "sundays", "2020-07-24"),
        ("returns", pd.date_range("2020-01-06", periods=30, freq="7D"), "weeks-by-monday", "Monday", "2020-07-31"),
        ("prices", pd.date_range("2020-01-08", periods=30, freq="7D"), "weeks-end-early", "Wednesday", "2020-07-31"),
        ("prices", pd.date_range("2020-01-01", periods=30, freq="MS"), "dated-by-start", "months", "2022-06-30"),
        ("prices", pd.date_range("2015-01-01", periods=30, freq="QS"), "dated-by-start", "quarters", "2022-06-30"),
        ("prices", pd.date_range("2015-01-31", periods=30, freq="3ME"), "fiscal-periods", "2015-01-31", "2022-06-30"),
        ("returns", pd.date_range("2020-01-15", periods=30, freq="2SMS"), "mid-month-dates", "middle", "2022-06-30"),
    ],
)
def test_rows_that_are_not_dated_by_the_end_of_their_period(setting, dates, code, detail, last):
    market = load_market(**{setting: levels(dates) if setting == "prices" else moves(dates)})
    assert detail in said(market, code)
    assert market.returns.index[-1] == pd.Timestamp(last)


def test_a_missing_price_is_carried_over(prices):
    prices.iloc[10, 0] = np.nan
    market = daily(prices=prices)
    assert "AAA" in said(market, "carried-prices")
    assert market.returns["AAA"].iloc[9] == 0


def test_an_asset_without_any_return_and_dates_without_any_asset():
    returns = moves(pd.date_range("2020-01-03", periods=30, freq="W-FRI")).assign(C=np.nan)
    market = load_market(returns=returns.drop(returns.index[10:14]))
    assert said(market, "no-returns").endswith(": C.")
    assert "between 2020-03-06 and 2020-04-10" in said(market, "missing-periods")


def test_a_blank_among_daily_returns_is_no_move_in_its_week():
    returns = moves(pd.bdate_range("2021-01-04", periods=40))
    returns.loc["2021-01-13", "B"] = np.nan
    market = load_market(returns=returns)
    assert "B on 2021-01-13" in said(market, "skipped-blanks")
    week = returns.loc["2021-01-11":"2021-01-15", "B"].dropna()
    assert market.returns.loc["2021-01-15", "B"] == pytest.approx((1 + week).prod() - 1)


def test_several_rows_a_day():
    stamps = pd.DatetimeIndex(
        [f"{day:%F} {hour}:00" for day in pd.bdate_range("2021-01-04", periods=9) for hour in (11, 16)]
    )
    prices = levels(stamps)
    expected = prices[1::2].pct_change()[1:]
    of_prices, of_returns = daily(prices=prices), daily(returns=prices.pct_change()[2:])
    assert codes(of_prices) == ["intraday-prices"] and codes(of_returns) == ["intraday-returns"]
    np.testing.assert_allclose(of_prices.returns, expected)
    np.testing.assert_allclose(of_returns.returns, expected)


def test_equal_rows_count_once_and_zeros_in_front_are_no_price(prices):
    prices.iloc[:3, 0] = 0
    market = daily(prices=pd.concat([prices, prices[20:22]]))
    assert "2 duplicate rows" in said(market, "duplicate-rows") and "AAA" in said(market, "leading-zeros")
    np.testing.assert_allclose(market.returns, prices.replace(0, np.nan).pct_change()[1:])


def test_percent_is_inferred_and_a_quiet_column_is_named(write):
    returns = moves(pd.date_range("2010-01-31", periods=120, freq="ME"), "ABC", size=5) * [1, 1, 0.001]
    market = load_market(returns=write(returns.to_csv()))
    assert "units" in said(market, "read-as-percent") and " C " in said(market, "mixed-units")
    np.testing.assert_allclose(market.returns, returns / 100)


def test_a_series_of_fred_is_yearly_percent_and_replaces_the_factors_rate(make_frames, write):
    returns, factors = make_frames()
    bills = pd.Series(5.2, returns.index, name="DTB3")
    market = load_market(returns=returns, factors=factors.assign(RF=0.0), risk_free=write(bills.to_csv()))
    assert "DTB3" in said(market, "published-rate") and "RF" in said(market, "rate-replaced")
    np.testing.assert_allclose(market.risk_free, 0.001, rtol=0.04)


@pytest.mark.parametrize(
    ("setting", "text", "code", "detail", "expected"),
    [
        ("prices", "Date,A\n{0},10\n{1},11\nTotal,21\n", "skipped-lines", "line 4", {"A": 0.1}),
        ("prices", "Date,tic,prccd,ajexdi\n{0},A,10,2\n{1},A,11,2\n", "adjustment-not-applied", "ajexdi", {"A": 0.1}),
        (
            "prices",
            "Date,A.Open,A.Close,B.Open,B.Close\n{0},9,10,n/a,n/a\n{1},10,11,n/a,n/a\n",
            "assets-without-values",
            "for B",
            {"A": 0.1},
        ),
        (
            "prices",
            "Date,Ticker,Close\n{0},BRK.B,10\n{1},brk-b,11\n{0},C,2\n{1},C,2\n",
            "spellings-joined",
            "brk-b",
            {"BRK.B": 0.1, "C": 0},
        ),
        ("prices", "Name,{0},{1}\nA,10,11\nB,2,2\nSum,12,13\n", "skipped-total", "line 4", {"A": 0.1, "B": 0}),
        ("prices", "Date;A\n{0};1,000\n{1};1,100\n", "decimal-mark-assumed", 'decimal="point"', {"A": 0.1}),
        ("returns", "Log returns\nDate,A\n{0},0.02\n{1},0.01\n", "log-returns", "exp(r) - 1", {"A": 0.01}),
        ("prices", "PERMNO,date,PRC,RET\n1,{0},10,0.02\n1,{1},10,0.01\n", "crsp-returns-used", "RET", {"1": 0.01}),
        (
            "returns",
            "PERMNO,date,RET,DLRET\n1,{0},0.02,\n1,{1},-0.3,-0.3\n",
            "delisting-counted-once",
            "of 1",
            {"1": -0.3},
        ),
    ],
)
def test_what_a_file_leaves_in_doubt(setting, text, code, detail, expected, write):
    market = daily(**{setting: write(text.format("2021-01-04", "2021-01-05"))})
    assert detail in said(market, code)
    assert market.returns.iloc[-1].to_dict() == pytest.approx(expected, nan_ok=True)
