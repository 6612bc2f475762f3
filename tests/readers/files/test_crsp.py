"""CRSP exports, against returns that are compounded by hand."""

import numpy as np
import pandas as pd
import pytest
from notices import said

import drsr_backtest as drsr
from drsr_backtest import InputError, load_market
from drsr_backtest.market.fingerprint import fingerprint

LEGACY = """PERMNO,date,TICKER,DLSTCD,DLRET,PRC,VOL,RET,CFACPR,RETX
1,20200131,AAA,,,10,3,C,2,C
1,20200228,AAA,,,-11,3,0.11,2,0.1
1,20200331,AAA,,,5.5,3,0.0,1,0.0
1,20200430,AAA,,,6.05,3,0.1,1,0.1
2,20200131,BBB,,,20,3,0.02,1,0.02
2,20200228,BBB,552,-0.5,22,3,0.1,1,0.1
2,20200228,BBB,552,-0.5,22,3,0.1,1,0.1
3,20200131,CCC,,,30,3,-0.01,1,-0.01
3,20200228,CCC,,,0,,-99,1,-99
3,20200331,,574,-0.3,,,,,
4,20200131,DDD,,,40,3,0.03,1,0.03
4,20200228,DDD,584,S,,,,,
"""
NAN = np.nan


@pytest.mark.parametrize("key", ["returns", "prices"])
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_the_legacy_layout_gives_total_returns_with_each_delisting_once(key, case, write):
    header, _, body = LEGACY.partition("\n")
    market = load_market(**{key: write(f"{case(header)}\n{body}")})
    expected = [[NAN, 0.02, -0.01, 0.03], [0.11, 1.1 * 0.5 - 1, -0.3, NAN], [0, NAN, NAN, NAN], [0.1, NAN, NAN, NAN]]
    np.testing.assert_allclose(market.returns[["1", "2", "3", "4"]], expected)
    assert market.volumes.loc["2020-02-29", "1"] == 11 * 300
    assert "2 delisting returns" in said(market, "delisting-returns")
    assert "for 4" in said(market, "no-delisting-returns")
    assert "1 letter code (C)" in said(market, "missing-codes")


def test_prices_alone_are_adjusted_for_splits_and_said_to_lack_dividends(write):
    market = load_market(prices=write(LEGACY), column="PRC")
    np.testing.assert_allclose(market.returns["1"], [0.1, 0, 0.1], atol=1e-15)
    np.testing.assert_allclose(market.returns.iloc[0, 1:3], [1.1 * 0.5 - 1, -0.3])
    assert "PRC" in said(market, "no-dividends")
    with pytest.raises(InputError, match="holds prices"):
        load_market(returns=write(LEGACY), column="PRC")


def test_the_ciz_layout_has_its_delisting_returns_already(write):
    text = """PERMNO,SecInfoStartDt,Ticker,MthCalDt,MthPrc,MthRet,MthRetx,DelRet
1,2001-05-07,AAA,2020-01-31,10,0.02,0.01,
1,2001-05-07,AAA,2020-02-28,11,0.11,0.1,
2,1999-01-04,BBB,2020-01-31,20,0.03,0.03,-0.5
2,1999-01-04,BBB,2020-02-28,0,-0.45,-0.45,-0.5
"""
    market = load_market(returns=write(text))
    assert market.returns.to_dict("list") == {"AAA": [0.02, 0.11], "BBB": [0.03, -0.45]}
    assert "DelRet" in said(market, "delisting-included")


@pytest.mark.parametrize(
    ("last", "day", "expected"), [(0.1, 20200228, -0.45), (-0.5, 20200228, -0.5), (0.1, 20210630, 0.1)]
)
def test_a_delisting_that_a_merge_repeated_counts_once_or_not_yet(last, day, expected, write):
    rows = [f"7,{month},{value},-0.5,{day}" for month, value in ((20191231, 0.01), (20200131, -0.02), (20200228, last))]
    returns = load_market(returns=write("\n".join(["permno,date,ret,dlret,dlstdt", *rows]))).returns
    np.testing.assert_allclose(returns["7"], [0.01, -0.02, expected])


def test_a_delisting_row_that_is_dated_within_its_month(write):
    rows = [f"{permno},2020{month}28,0.01," for permno in (1, 2, 3) for month in ("01", "02", "03")]
    text = "\n".join(["PERMNO,date,RET,DLRET", *rows[:-1], "3,20200312,,-0.3"])
    assert load_market(returns=write(text)).returns["3"].tolist() == [0.01, 0.01, -0.3]


def months(permno, ticker, *returns, start=1):
    return "".join(f"{permno},2020{month:02}28,{ticker},{value}\n" for month, value in enumerate(returns, start))


def test_files_are_joined_by_permno_where_a_ticker_passes_to_another_stock(write):
    header = "PERMNO,date,TICKER,RET\n"
    first = write(header + months(1, "AAA", 0.01, -0.02) + months(2, "BBB", 0.03, 0.04), "first.csv")
    second = write(header + months(2, "AAA", -0.05, 0.06, start=3), "second.csv")
    returns = load_market(returns=[first, second]).returns
    np.testing.assert_array_equal(returns[["1", "2"]].T, [[0.01, -0.02, NAN, NAN], [0.03, 0.04, -0.05, 0.06]])


def test_members_may_be_permnos_where_the_stocks_have_tickers(write):
    stocks = write("PERMNO,date,TICKER,RET\n" + months(10001, "AAA", 0.01, -0.02) + months(10002, "BBB", 0.03, 0.04))
    members = write("permno,start,ending\n10001,20100101,20200215\n10002,20200215,20231229\n", "members.csv")
    assert load_market(returns=stocks, members=members).is_member().tolist() == [[True, False], [False, True]]


@pytest.mark.parametrize(
    ("names", "last"),
    [
        ("Names Date,Ticker Symbol,Delisting Return,Price or Bid/Ask Average,Returns,Returns without Dividends", -0.45),
        ("Monthly Calendar Date,Ticker,DelRet,Monthly Price,Monthly Total Return,Monthly Price Return", 0.1),
    ],
)
def test_columns_headed_by_their_descriptions(names, last, write):
    text = f"PERMNO,{names}\n1,20200131,AAA,,10,-0.02,-0.03\n1,20200228,AAA,-0.5,11,0.1,0.09\n"
    np.testing.assert_allclose(load_market(returns=write(text)).returns["AAA"], [-0.02, last])


def test_a_file_of_delistings_is_not_taken_for_returns(write):
    with pytest.raises(InputError, match="holds delistings, but no RET"):
        load_market(returns=write("PERMNO,DLSTDT,DLSTCD,DLRET\n1,20200131,552,-0.3\n2,20200228,574,-0.1\n"))


def test_an_export_given_as_volumes_counts_hundreds_of_shares_at_unsigned_quotes(write):
    market = load_market(returns=write(LEGACY), volumes=write(LEGACY.replace(",3,", ",4,"), "volumes.csv"))
    assert market.volumes.loc["2020-02-29", "1"] == 11 * 400


@pytest.mark.parametrize("step", ["BME", "ME"])
@pytest.mark.parametrize("origin", ["1960-01-01", "1899-12-30"])
def test_days_are_counted_as_sas_or_as_a_spreadsheet_does(step, origin, write):
    days = (pd.date_range("2015", periods=12, freq=step) - pd.Timestamp(origin)).days
    returns = load_market(returns=write("permno,date,ret\n" + "".join(f"1,{day},-0.01\n" for day in days))).returns
    assert list(returns.index) == list(pd.date_range("2015", periods=12, freq="ME"))


CIZ = """PERMNO,MthCalDt,MthRet,MthDelFlg,DelRet
1,2020-01-31,0.02,N,
1,2020-02-28,-0.05,G,-0.8
2,2020-01-31,0.01,N,-0.5
2,2020-02-28,-0.525,P,-0.5
3,2020-01-31,0.01,N,
3,2020-02-28,0.1,M,
4,2020-01-31,0.01,N,
4,2020-02-28,,A,-0.3
5,2020-01-31,0.01,N,
5,2020-02-28,-0.2,Q,-0.1
6,2020-01-31,0.01,N,-0.9
6,2020-02-28,0.03,N,-0.9
6,2020-03-31,-0.02,N,-0.9
"""


def test_the_delisting_flag_says_whether_the_return_lacks_the_delisting_return(write):
    market = load_market(returns=write(CIZ))
    np.testing.assert_allclose(market.returns.iloc[1], [0.95 * 0.2 - 1, -0.525, 0.1, -0.3, -0.2, 0.03])
    assert market.returns["6"].iloc[-1] == -0.02
    assert market.delistings.index.tolist() == ["1", "2", "4", "5"]
    assert "for 3, which MthDelFlg" in said(market, "no-delisting-returns")
    assert "Q for 5" in said(market, "unknown-delisting-flag")


def stocks(header, last):
    """Stock 1 has a gap in April. Stocks 2 and 3 stop after June, and only 2 has a delisting return."""
    rows = [
        f"{n},2020{month:02}28,{(-1) ** month * 0.01},"
        for n in (1, 2, 3)
        for month in range(1, 6)
        if (n, month) != (1, 4)
    ]
    later = [f"1,2020{month:02}28,0.0," for month in (6, 7, 8)]
    return "\n".join([header, *rows, *later, f"2,20200628,{last}", "3,20200628,0.0,"])


@pytest.mark.parametrize(
    ("header", "last"),
    [
        ("PERMNO,date,RET,DLRET", "0.0,-0.5"),
        ("PERMNO,MthCalDt,MthRet,MthDelFlg", "-0.5,P"),
        ("PERMNO,MthCalDt,MthRet,DelRet", "-0.5,-0.5"),
    ],
)
def test_the_delisting_return_of_a_run_is_not_charged_on_top_of_crsps(header, last, write, tmp_path):
    market = load_market(returns=write(stocks(header, last)))
    run = drsr.backtest(
        market, {n: lambda window, n=n: {n: 1.0} for n in "123"}, window=2, rebalance_every=99, delisting_return=-0.3
    )
    assert run.returns.loc["2020-04-30", "1"] == pytest.approx(-0.3)
    np.testing.assert_allclose(run.returns.loc["2020-06":, ["2", "3"]].T, [[-0.5, 0, 0], [0, -0.3, 0]])
    run.save(tmp_path / "run", report=False)
    stored = drsr.load_result(tmp_path / "run").market
    pd.testing.assert_series_equal(stored.delistings, market.delistings)
    assert fingerprint(stored) == fingerprint(market) != fingerprint(drsr.Market(market.returns))


def test_only_the_last_file_of_a_stock_says_whether_it_has_a_delisting_return(write):
    first = write("PERMNO,MthCalDt,Ticker,MthRet\n" + months(1, "A", 0.01, -0.02) + months(2, "B", 0.03, -0.4), "a.csv")
    second = write(
        "PERMNO,date,TICKER,RET\n" + months(1, "A", 0.02, start=3) + months(3, "C", 0.1, -0.1, start=3), "b.csv"
    )
    assert load_market(returns=[first, second]).delistings.to_dict() == {"B": pd.Timestamp("2020-02-29")}
