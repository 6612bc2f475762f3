"""Third parties' files, against dates and values that were read from their raw text."""

import numpy as np
import pandas as pd
import pytest
from notices import codes, said

from drsr_backtest import load_market
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.readers.files.dated_series import read_path

# The first date and price, and the last, of the first asset.
PRICES = {
    "alphavantage_daily_adjusted_AAPL.json": ("2022-12-19", 131.985139761445, "2023-05-12", 172.57),
    "alphavantage_unadjusted_AAPL.csv": ("1999-11-12", 90.62, "2025-03-14", 213.49),
    "alphavantage_weekly_adjusted_IBM.csv": ("1999-11-12", 48.2962, "2025-04-04", 227.48),
    "european_quoted_comma_wide.csv": ("2019-09-04", 124.5, "2024-02-07", 384.2),
    "fred_dots_VIXCLS.csv": ("1990-01-02", 17.24, "2020-02-13", 14.15),
    "german_semicolon_DAX.csv": ("2005-01-03", 4291.53, "2016-03-21", 9925.89),
    "google_sheets_AAPL.csv": ("2015-03-02", 32.27, "2019-04-30", 50.17),
    "investing_SP500.csv": ("2018-01-02", 2695.81, "2022-12-30", 3839.5),
    "nasdaq_2026_AAPL.csv": ("2026-02-17", 263.88, "2026-03-13", 250.12),
    "stooq_en_AAPL.csv": ("2014-01-02", 17.4159, "2024-09-06", 220.86),
    "stooq_pl_WIG20.csv": ("2021-01-04", 2008.75, "2026-05-13", 3592.36),
    "yahoo_SPX.xlsx": ("2012-12-31", 1426.18994140625, "2022-12-30", 3839.5),
    "yahoo_web_null_N225.csv": ("2015-05-11", 19620.910156, "2020-05-08", 20179.089844),
    "yfinance_history_tz_AAPL.csv": ("2020-08-14", 111.7725601196289, "2025-08-12", 229.64999389648438),
    "yfinance_multirow_JPM.csv": ("2005-01-03", 22.15511131286621, "2007-12-31", 27.307424545288086),
}
# The frequency, the first and last row, the shape, and the first value.
RETURNS = {
    "formats/globalq_q5_monthly.csv": ("monthly", "1967-01-31", "2023-12-31", (684, 6), 0.003927),
    "french/10_Industry_Portfolios.CSV": ("monthly", "1926-07-31", "2024-12-31", (1182, 10), 0.0145),
    "french/49_Industry_Portfolios_CSV.zip": ("monthly", "1926-07-31", "2026-02-28", (1196, 49), 0.0236),
    "french/Europe_5_Factors_Daily.csv": ("daily", "1990-07-02", "2026-03-31", (9327, 6), 0.0099),
    "french/F-F_Momentum_Factor_daily.csv": ("daily", "1926-11-03", "2026-01-30", (26070, 1), 0.0054),
    "french/F-F_Research_Data_5_Factors_2x3_202604.csv": ("monthly", "1963-07-31", "2026-04-30", (754, 6), -0.0039),
    "french/F-F_Research_Data_5_Factors_2x3_daily.csv": ("daily", "1963-07-01", "2026-01-30", (15751, 6), -0.0067),
    "french/F-F_Research_Data_5_Factors_2x3_daily_CSV.zip": ("daily", "1963-07-01", "2025-10-31", (15690, 6), -0.0067),
    "french/F-F_Research_Data_Factors_CSV.zip": ("monthly", "1926-07-31", "2026-02-28", (1196, 4), 0.0289),
    "french/F-F_Research_Data_Factors_daily.CSV": ("daily", "1926-07-01", "2024-12-31", (25901, 4), 0.001),
    "french/F-F_Research_Data_Factors_weekly.csv": ("weekly", "1926-07-02", "2024-12-27", (5139, 4), 0.016),
    "french/FF5_daily_resaved_by_excel.csv": ("daily", "1963-07-01", "2025-10-31", (15690, 6), -0.0067),
}


@pytest.mark.parametrize("name", PRICES)
def test_price_files(name, shared):
    path = shared / "data" / "formats" / name
    first_day, first, last_day, last = PRICES[name]
    series = read_path(path, "prices", Request())[0].frame.iloc[:, 0].dropna().sort_index()
    assert [f"{day:%Y-%m-%d}" for day in series.index[[0, -1]]] == [first_day, last_day]
    assert list(series.iloc[[0, -1]]) == [first, last]
    weekly = name.startswith("alphavantage") and name.endswith("csv")
    returns = load_market(prices=path, frequency=None if weekly else "daily").returns
    assert (1 + returns.iloc[:, 0]).prod() == pytest.approx(last / first, rel=1e-11)


def test_long_file(shared):
    market = load_market(prices=shared / "data/formats/long_big_tech.csv", frequency="daily")
    assert market.returns.shape[1] == 14
    assert (1 + market.returns.AAPL).prod() == pytest.approx(129.610001 / 157.248627, rel=1e-12)
    assert list(market.returns.loc["2023-01-24"].dropna().index) == ["META"]


@pytest.mark.parametrize("name", RETURNS)
def test_return_files(name, shared):
    frequency, first_day, last_day, shape, first = RETURNS[name]
    returns = load_market(returns=shared / "data" / name, frequency=frequency).returns
    assert [f"{day:%Y-%m-%d}" for day in returns.index[[0, -1]]] == [first_day, last_day]
    assert (returns.shape, returns.iloc[0, 0]) == (shape, first)
    assert returns.min().min() > -0.9


def test_daily_files_give_the_papers_weeks(shared, paper_market):
    market = load_market(
        prices=shared / "data/prices/five_stocks_daily.csv",
        factors=shared / "data/french/F-F_Research_Data_5_Factors_2x3_daily.csv",
        use_factors="Mkt-RF,SMB,HML,RMW",
        start="2001-02-09",
        end="2007-10-26",
    )
    assert len(market.returns) == 351
    pd.testing.assert_frame_equal(market.returns, paper_market.returns, rtol=0, atol=1e-7)
    pd.testing.assert_frame_equal(market.factors, paper_market.factors, rtol=0, atol=1e-4)
    assert paper_market.notices == ()
    assert set(codes(market)) <= {"rounded-rate"}


def test_compounded_days_match_the_published_weeks(shared):
    days, weeks = (
        load_market(returns=shared / f"data/french/F-F_Research_Data_Factors_{name}", start="1953").returns["Mkt-RF"]
        for name in ("daily.CSV", "weekly.csv")
    )
    assert days.index.equals(weeks.index)
    assert (days - weeks).abs().median() < 1e-4


def test_the_demo_holds_total_returns_on_the_right_months(shared):
    demo = load_market()
    library = load_market(returns=shared / "data/french/10_Industry_Portfolios.CSV").returns
    error = (demo.returns.NoDur - library.NoDur).dropna()
    # Excess returns would be off by the risk-free rate, 0.3% a month. The vintages differ by far less.
    assert abs(error.mean()) < demo.risk_free.mean() / 20
    assert error.abs().median() < 0.001


def test_unadjusted_splits_are_named(shared):
    (notice,) = load_market(prices=shared / "data/formats/alphavantage_unadjusted_AAPL.csv").notices
    for day in ("2000-06-23", "2005-03-04", "2014-06-13", "2020-09-04"):
        assert f"AAPL {day}" in notice


def test_the_dirty_panel(shared):
    path = shared / "data/prices/panel_with_delistings_2000_2012.csv.gz"
    market = load_market(prices=path)
    assert all(jump in said(market, "possible-split") for jump in ("JAVA 2007-11-12", "ITT 2011-11-01"))
    assert "(109 assets)" in said(market, "late-listing") and "(40 assets)" in said(market, "early-end")
    assert said(market, "stale-prices")
    raw = pd.read_csv(path, index_col=0, parse_dates=True).loc[:"2012-09-07"]
    first_closes = raw.resample("W-FRI").last().bfill().iloc[0]
    np.testing.assert_allclose((1 + market.returns).prod(), raw.ffill().iloc[-1] / first_closes, rtol=1e-10)


def test_the_clean_panel(shared):
    market = load_market(prices=shared / "data/prices/panel_sp500_2000_2023.csv.gz")
    assert market.returns.shape == (1236, 503)
    assert market.returns.notna().all().sum() == 363
    assert "AMCR" in said(market, "stale-prices")
