"""Made-up values in the layouts of databases, terminals and brokers give the table that they were made from."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from notices import said

from drsr_backtest import InputError, load_market


def daily(path, **options):
    return load_market(prices=path, frequency="daily", **options)


def check(market, prices):
    pd.testing.assert_frame_equal(
        market.returns, prices.pct_change().iloc[1:], check_names=False, check_freq=False, check_index_type=False
    )


@pytest.fixture
def bars(prices):
    rng = np.random.default_rng(2)
    close = prices["AAA"]
    first = (close + rng.normal(0, 0.2, len(close))).round(2)
    high, low = (np.maximum(first, close) + 0.1).round(2), (np.minimum(first, close) - 0.1).round(2)
    volume = rng.integers(10**5, 10**6, len(close))
    return pd.DataFrame({"open": first, "high": high, "low": low, "close": close, "volume": volume})


@pytest.fixture
def monthly():
    values = np.random.default_rng(3).normal(0.005, 0.04, (24, 2)).round(4)
    return pd.DataFrame(values, pd.date_range("2020-01-31", periods=24, freq="ME", name="date"), [10001, 10002])


@pytest.fixture
def crsp(monthly):
    table = monthly.rename_axis(columns="PERMNO").stack().rename("RET").reset_index()
    return table.assign(TICKER=table["PERMNO"].map({10001: "AAA", 10002: "OLD"}))


@pytest.mark.parametrize("titled", [False, True])
def test_series_side_by_side_keep_their_own_dates(titled, prices, write):
    own = [prices["AAA"].iloc[5:], prices["Société"].drop(prices.index[9]), prices["CCC"].iloc[::-1]]
    table = pd.concat([series.reset_index().assign(**{"": ""}) for series in own], axis=1)
    text = table.to_csv(index=False)
    if titled:
        text = "AAA,,,Société,,,CCC,,\n" + "Date,PX_LAST,," * 2 + "Date,PX_LAST,\n" + text.partition("\n")[2]
    check(daily(write(text)), pd.concat(own, axis=1, sort=True).ffill())


def test_a_bad_date_of_a_later_series_is_named(write):
    with pytest.raises(InputError, match="line 3, column 3: 'soon' is not a date"):
        daily(write("Date,A,Date,B\n2021-01-04,1.5,2021-01-04,2.5\n2021-01-05,1.6,soon,2.6\n"))


def test_a_long_table_with_two_dates_is_not_taken_apart(prices, write):
    table = prices.rename_axis(columns="ticker").stack().rename("close").reset_index()
    table.insert(2, "Date2", table["Date"].to_numpy()[::-1])
    check(daily(write(table.to_csv(index=False)), date_column="Date"), prices)


def test_one_sheet_a_ticker(prices, write):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as book:
        pd.DataFrame({"About": ["Prices"]}).to_excel(book, sheet_name="Notes")
        for name, close in prices.items():
            close.rename("Close").to_excel(book, sheet_name=f"{name} US")
    path = write(buffer.getvalue(), "book.xlsx")
    with pytest.raises(InputError, match=r'sheet="AAA US".* sheet="all"'):
        daily(path)
    check(daily(path, sheet="all"), prices.add_suffix(" US"))


def milliseconds(bars):
    return bars.index.tz_localize("America/New_York").as_unit("ms").asi8


BARS = {
    "metatrader": lambda b: b.assign(t="00:00")[["t", *b]].to_csv(header=False, date_format="%Y.%m.%d"),
    "binance": lambda b: b.set_axis(milliseconds(b)).assign(end=milliseconds(b) + 999, no=0).to_csv(header=False),
    "polygon": lambda b: json.dumps(
        {"results": b.set_axis(list("ohlcv"), axis=1).assign(t=milliseconds(b)).to_dict("records")}
    ),
    "refinitiv": lambda b: b.set_axis(["OPEN_PRC", "HIGH_1", "LOW_1", "TRDPRC_1", "ACVOL_UNS"], axis=1).to_csv(),
    "total return": lambda b: b[["open", "close"]].to_csv(header=["PX_LAST", "TOT_RETURN_INDEX_GROSS_DVDS"]),
    "fund": lambda b: b[["close", "volume"]].to_csv(header=["Nav", "Total Net Assets"]),
    "share class": lambda b: b.assign(series="EQ").to_csv(),
    "with its return": lambda b: b[["close"]].assign(Return=b["close"].pct_change()).to_csv(header=["AAA", "Return"]),
    "russian": lambda b: b.to_csv(header=["Откр.", "Макс.", "Мин.", "Цена", "Объём"]),
    "turkish": lambda b: b.to_csv(header=["A", "Yüksek", "Düşük", "Kapan\u0131ş", "Hacim"]),
}


@pytest.mark.parametrize("name", BARS)
def test_bars_give_their_close(name, bars, prices, write):
    check(daily(write(BARS[name](bars), "AAA.txt")), prices[["AAA"]])


def test_a_headerless_table_is_not_guessed_at(bars, prices, write):
    with_adjusted = bars.assign(volume=(bars["close"] * 0.9).round(4))
    for table in (with_adjusted, prices.assign(D=prices["AAA"] + 1)):
        with pytest.raises(InputError, match="no header"):
            daily(write(table.to_csv(header=False)))


def test_a_volume_under_an_unknown_name_is_no_asset(bars, prices, write):
    path = write(bars[["close", "volume"]].to_csv(header=["AAA", "Vaihto"]))
    with pytest.raises(InputError, match=r"'Vaihto' jumps .* with column"):
        daily(path)
    check(daily(path, column="AAA"), prices[["AAA"]])


def test_a_wild_coin_is_no_volume(write):
    months = pd.date_range("2020-01-31", periods=40, freq="ME")
    table = pd.DataFrame({"BTC": [20000, 26000] * 20, "Bonds": 100 + np.arange(40) / 10}, months)
    check(load_market(prices=write(table.to_csv())), table)


@pytest.mark.parametrize("times", [("16:00", "09:30"), ("160000", "093000"), ("4:00 PM", "9:30 AM")])
def test_a_column_of_times_orders_the_day_and_names_no_asset(times, bars, prices, write):
    table = pd.concat([bars.assign(Time=times[0]), bars.assign(Time=times[1], close=bars["open"])])
    check(daily(write(table.to_csv(), "AAA.csv")), prices[["AAA"]])


@pytest.mark.parametrize("levels", [[0, 1], [1, 0]])
def test_two_header_rows_above_row_numbers(levels, prices, write):
    table = pd.concat({"Close": prices, "Open": prices + 1}, axis=1, names=["Price", "Ticker"])
    check(daily(write(table.reorder_levels(levels, axis=1).reset_index().to_csv())), prices)


def test_json_keyed_by_unix_times(prices, write):
    check(daily(write(json.dumps(prices.set_axis(milliseconds(prices)).to_dict()))), prices)


def test_new_york_closes_on_an_asian_clock_stay_in_their_week(prices, write):
    stamps = (prices.index + pd.Timedelta(hours=16)).tz_localize("America/New_York").tz_convert("Asia/Singapore")
    check(daily(write(prices.set_axis(stamps).to_csv())), prices)


def test_a_changed_ticker_stays_one_asset(crsp, monthly, write):
    assert list(load_market(returns=write(crsp.to_csv(index=False))).returns) == ["AAA", "OLD"]
    crsp.loc[(crsp["TICKER"] == "OLD") & (crsp["date"] > "2021"), "TICKER"] = "NEW"
    returns = load_market(returns=write(crsp.astype({"PERMNO": float}).to_csv(index=False))).returns
    assert list(returns) == ["10001", "10002"]
    np.testing.assert_array_equal(returns, monthly)


def test_letter_codes_and_corrections_are_noticed(crsp, monthly, write):
    table = crsp.astype({"RET": object}).assign(PRC=5.5, DLRET=[None] * 47 + [-0.3])
    table.loc[1, "RET"], monthly.iloc[0, 1] = "C", np.nan
    monthly.iloc[-1, 1] = (1 + monthly.iloc[-1, 1]) * (1 - 0.3) - 1
    market = load_market(returns=write(table.to_csv(index=False)))
    np.testing.assert_array_equal(market.returns, monthly)
    assert "1 letter code (C)" in said(market, "missing-codes")
    assert "1 delisting return" in said(market, "delisting-returns")


def test_a_title_of_many_words_is_not_the_header_of_a_text_file(write):
    text = "This file was created by hand using the 202003 CRSP database.\n\n   A   B\n202001 1.5 -2\n202002 -1 3.5\n"
    assert load_market(returns=write(text)).returns.to_dict("list") == {"A": [0.015, -0.01], "B": [-0.02, 0.035]}


@pytest.mark.parametrize("name", ["Rfree", "Risk Free Return", "rf_rate", "RF (monthly)"])
def test_other_names_of_the_risk_free_rate(name, monthly, write):
    factors = pd.DataFrame({"MKT": monthly[10001], name: 0.001})
    market = load_market(returns=monthly, factors=write(factors.to_csv()))
    assert list(market.factors) == ["MKT"]
    assert (market.risk_free == 0.001).all()


def test_quiet_percent_that_passes_for_decimals_is_noticed(prices):
    returns = prices.pct_change()
    assert 'units="percent"' in said(load_market(returns=returns * 5), "maybe-percent")
    assert not said(load_market(returns=returns), "maybe-percent")


def test_prices_from_the_middle_of_the_month_are_noticed(monthly):
    levels = 100 * (1 + monthly).cumprod()
    assert said(load_market(prices=levels.shift(-15, freq="D")), "months-end-early")
    assert not load_market(prices=levels).notices


def test_an_end_on_the_last_trading_day_says_that_its_month_is_left_out(monthly):
    assert "2020-10-31" in said(load_market(returns=monthly, end="2020-10-30"), "period-after-end")
    assert not load_market(returns=monthly, end="2020-10-31").notices
    assert not load_market(returns=monthly, end="2020-10-15").notices


@pytest.mark.parametrize("names", [["Low", "Mid", "High", "Value"], ["LOW", "OPEN", "NAV", "AAPL"]])
def test_assets_named_like_the_parts_of_a_bar_are_all_read(write, prices, names):
    table = prices.assign(D=prices["AAA"].to_numpy()[::-1]).set_axis(names, axis=1)
    table = 100 * table / table.iloc[0]
    check(daily(write(table.to_csv())), table)


def test_returns_named_like_the_parts_of_a_bar_are_all_read(write, prices):
    table = prices.set_axis(["Low", "High", "Total Return"], axis=1)
    check(load_market(returns=write(table.pct_change().to_csv()), frequency="daily"), table)


def test_bars_around_a_column_named_price_are_one_asset(write, bars, prices):
    check(daily(write(bars.rename(columns={"close": "Price"}).to_csv(), "AAA.csv")), prices[["AAA"]])


def with_adjusted(bars, close, adjusted):
    """The bars, with a close that falls by a dividend twice."""
    raw = (bars["close"] * np.select([np.arange(len(bars)) < 20, np.arange(len(bars)) < 60], [1.02, 1.01], 1)).round(2)
    return bars.drop(columns="close").assign(**{close: raw, adjusted: bars["close"]}).to_csv()


@pytest.mark.parametrize(
    "names",
    [
        ("Cierre*", "Cierre ajus.**"),
        ("Chiusura*", "Chiusura aggiustata**"),
        ("Schluss*", "Ber. Schluss**"),
        ("收盘价", "复权收盘价"),
        ("Unadjusted Close", "Close"),
        ("Close Close price adjusted for splits.", "Adj Close Adjusted close price adjusted for splits and dividends."),
    ],
)
def test_the_adjusted_close_is_taken(write, bars, prices, names):
    check(daily(write(with_adjusted(bars, *names), "AAA.csv")), prices[["AAA"]])


def test_an_unknown_twin_of_the_close_is_asked_about(write, bars, prices):
    path = write(with_adjusted(bars, "Slotkoers", "Aangepaste slotkoers"), "AAA.csv")
    with pytest.raises(InputError, match='column="Aangepaste slotkoers"'):
        daily(path)
    check(daily(path, column="Aangepaste slotkoers"), prices[["AAA"]])


def test_the_previous_close_is_no_twin(write, bars, prices):
    check(daily(write(bars.assign(**{"Prev Close": bars["close"].shift()}).to_csv(), "AAA.csv")), prices[["AAA"]])


@pytest.mark.parametrize("column", [None, "NAV"])
@pytest.mark.parametrize("change", ["Daily Change", "1D Change"])
def test_a_funds_value_beside_its_changes(write, prices, column, change):
    nav = prices["AAA"]
    table = pd.DataFrame({"NAV": nav, change: nav.diff(), f"{change} %": 100 * nav.pct_change()})
    check(daily(write(table.to_csv(), "AAA.csv"), column=column), prices[["AAA"]])


def test_one_column_in_percent_among_decimals(write, prices):
    table = prices.rename(columns={"AAA": "AAA (%)"})
    check(load_market(returns=write((table.pct_change() * [100, 1, 1]).to_csv()), frequency="daily"), table)
