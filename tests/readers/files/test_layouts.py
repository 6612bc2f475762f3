"""The less usual layouts, in the variations that their sources write."""

import json

import numpy as np
import pandas as pd
import pytest
from notices import codes

from drsr_backtest import InputError, load_market


def daily(path, **options):
    return load_market(prices=path, frequency="daily", **options)


def check(market, prices):
    assert list(market.returns) == list(prices)
    np.testing.assert_allclose(market.returns, prices.pct_change()[1:], atol=1e-12)


@pytest.fixture
def bars(prices):
    close = prices["AAA"]
    first = close.shift().bfill() + 0.01
    high, low = np.maximum(first, close) + 0.1, np.minimum(first, close) - 0.1
    volume = np.random.default_rng(0).integers(1000, 9000, len(close))
    return pd.DataFrame({"Open": first, "High": high, "Low": low, "Close": close, "Volume": volume})


@pytest.fixture
def monthly():
    values = np.random.default_rng(3).normal(0.005, 0.04, 30).round(4)
    return pd.Series(values, pd.date_range("2020-03-31", periods=30, freq="ME", name="Date"), name="fund")


def quotes(prices):
    spread = np.random.default_rng(0).uniform(0.01, 0.05, prices.shape)
    return pd.concat({"Bid": prices - spread, "Ask": prices + spread}, axis=1, names=["Field", "Ticker"])


def test_a_bid_and_an_ask_are_one_asset(prices, write):
    both = quotes(prices)
    one = both.xs("AAA", axis=1, level=1)
    check(daily(write(one.to_csv(), "AAA.csv")), prices[["AAA"]])
    check(daily(write(one.add([0, 1]).assign(Mid=prices["AAA"]).to_csv(), "AAA.csv")), prices[["AAA"]])
    check(daily(write(one.to_csv(), "AAA.csv"), column="Bid"), one[["Bid"]])
    check(daily(write(both.to_csv())), prices)
    check(daily(write(both.stack(future_stack=True).to_csv())), prices)
    check(daily(write(both.set_axis([f"{name} {side}" for side, name in both], axis=1).to_csv())), prices)


def test_tickers_named_bid_and_ask_stay_two_assets(prices, write):
    prices.columns = ["BID", "ASK", "CCC"]
    check(daily(write(prices.to_csv())), prices)


def test_fields_under_dates_across(bars, prices, write):
    check(daily(write(bars.T.to_csv(), "AAA.csv")), prices[["AAA"]])
    table = pd.concat({"Close": prices, "Open": prices + 1}, axis=1, names=["Field", "Ticker"]).swaplevel(axis=1)
    check(daily(write(table.T.to_csv())), prices)


@pytest.mark.parametrize("turned", [False, True])
def test_one_fund_by_year_and_month(turned, monthly, write):
    grid = (100 * monthly).round(2).groupby([monthly.index.year, monthly.index.month]).first().unstack()
    grid = grid.set_axis(
        ["Jan", "Feb", "Mär", "Apr", "Mai", "Jun", "Jul", "Aug", "Sep", "Okt", "Nov", "Dez"], axis=1
    ).assign(YTD=1.5)[::-1]
    text = "Returns in percent\n" + (grid.T if turned else grid).rename_axis(None).to_csv(sep=";", decimal=",")
    returns = load_market(returns=write(text, "fund.csv")).returns
    assert list(returns.index) == list(monthly.index)
    np.testing.assert_allclose(returns["fund"], monthly)


@pytest.mark.parametrize("spell", ["{0}.{1}".format, "{0}.{1:02}".format, lambda y, m: float(f"{y}.{m}")])
def test_october_is_told_from_january(spell, monthly, write):
    text = monthly.set_axis([spell(day.year, day.month) for day in monthly.index]).to_csv()
    assert load_market(returns=write(text)).returns["fund"].to_dict() == monthly.to_dict()


def test_quarters_written_as_decimals_are_not_taken_for_months(write):
    rows = [f"{year}.{quarter},0.0{quarter}" for year in (2020, 2021, 2022) for quarter in (1, 2, 3, 4)]
    market = load_market(returns=write("\n".join(["Date,A", *rows])))
    assert (market.frequency, market.returns.loc["2021-06-30", "A"]) == ("quarterly", 0.02)


@pytest.mark.parametrize(
    ("labels", "last"),
    [
        ("2015Q1 2015Q2 2015Q3", "2015-09-30"),
        ("Q2-2015 Q3-2015 Q4-2015", "2015-12-31"),
        ("2015 2016 2017", "2017-12-31"),
    ],
)
def test_quarters_and_years(labels, last, write):
    text = pd.Series([0.01, -0.02, 0.03], pd.Index(labels.split(), name="Period"), name="A").to_csv()
    assert load_market(returns=write(text)).returns.loc[last, "A"] == 0.03


@pytest.mark.parametrize("order", ["Open High Low Close", "Low High Open Close", "Open Close High Low"])
@pytest.mark.parametrize("step", [1, -1])
def test_arrays_of_bars_in_the_orders_of_exchanges(order, step, bars, prices, write):
    rows = [[day.value // 10**9, *map(str, row)] for day, row in bars[[*order.split(), "Volume"]].iterrows()][::step]
    check(daily(write(json.dumps({"result": {"AAA": rows}}))), prices[["AAA"]])
    check(daily(write("\n".join(map(json.dumps, rows)), "AAA.jsonl")), prices[["AAA"]])


def test_bars_give_their_value_traded_and_their_unadjusted_close(bars, write):
    table = bars.assign(**{"Adj Close": 0.9 * bars["Close"]})
    traded = (bars["Close"] * bars["Volume"])[1:]
    abbreviated = table.assign(Volume=[f"{count / 1000}K" for count in bars["Volume"]])
    for text in (table.to_csv(), table.assign(Ticker="AAA").to_csv(), abbreviated.to_csv()):
        market = daily(write(text, "AAA.csv"))
        np.testing.assert_allclose(market.volumes["AAA"], traded)
        assert market.last_prices.loc["AAA", "price"] == bars["Close"].iloc[-1]
    closes = bars["Close"].rename("AAA")
    np.testing.assert_allclose(daily(closes, volumes=write(table.to_csv(), "AAA.csv")).volumes["AAA"], traded)


@pytest.mark.parametrize("name", ["volume", "value", "dollar volume"])
def test_a_long_table_of_volumes(name, prices, write):
    traded = (1000 * prices).round()
    table = traded.rename_axis(columns="ticker").melt(ignore_index=False, value_name=name)
    np.testing.assert_allclose(daily(prices, volumes=write(table.to_csv())).volumes, traded[1:])


def test_a_grid_of_months_is_never_read_as_yearly_series(monthly, write):
    grid = (10 * monthly).groupby([monthly.index.year, monthly.index.month]).first().unstack().rename_axis("Year")
    grid.columns = [f"{pd.Timestamp(2000, month, 1):%b} (%)" for month in grid]
    np.testing.assert_allclose(load_market(returns=write(grid.to_csv())).returns["table"], monthly / 10)
    with pytest.raises(InputError, match="no column of dates"):
        load_market(returns=write(grid.iloc[:, :11].to_csv()))


@pytest.mark.parametrize("name", ["Price", "Close"])
def test_returns_that_are_named_like_prices(name, prices, write):
    prices = prices.rename(columns={"AAA": name})
    check(load_market(returns=write(prices.pct_change().to_csv()), frequency="daily"), prices)


def test_dates_side_by_side_in_other_layouts_are_no_header(prices, write):
    futures = prices.set_axis(["Spot", "2022-03-18", "2022-06-17"], axis=1)
    check(daily(write(futures.to_csv())), futures)
    check(daily(write("Period,2021-01-04,2021-04-30\n" + prices.to_csv())), prices)
    table = prices.rename_axis(columns="ticker").melt(ignore_index=False, value_name="close").reset_index()
    check(
        daily(write(table.assign(until="2030-01-01")[["ticker", "Date", "until", "close"]].to_csv(index=False))), prices
    )


def test_a_saved_yahoo_chart_gives_its_value_traded(bars, write):
    result = {
        "meta": {"symbol": "AAA", "exchangeTimezoneName": "America/New_York"},
        "timestamp": [day.value // 10**9 + 15 * 3600 for day in bars.index],
        "indicators": {"quote": [{"close": bars["Close"].tolist(), "volume": bars["Volume"].tolist()}]},
    }
    market = daily(write(json.dumps({"chart": {"result": [result]}})))
    np.testing.assert_allclose(market.volumes["AAA"], (bars["Close"] * bars["Volume"])[1:])


def test_bars_of_bids_and_asks_give_the_middle_of_their_closes(bars, prices, write):
    sides = {"Bid": bars.iloc[:, :4] - 0.02, "Ask": bars.iloc[:, :4] + 0.02}
    table = pd.concat([side.add_prefix(name) for name, side in sides.items()], axis=1)
    check(daily(write(table.to_csv(), "AAA.csv")), prices[["AAA"]])
    check(daily(write(table[["BidClose", "AskClose"]].to_csv(), "AAA.csv")), prices[["AAA"]])


def test_json_bars_with_a_mean_price_by_ticker_or_nested(bars, prices, write):
    rows = [[int(day.timestamp()), *bar] for day, bar in zip(bars.index, bars.to_numpy().tolist(), strict=True)]
    with_mean = [[*row[:5], (row[2] + row[3]) / 2, row[5]] for row in rows]
    market = daily(write(json.dumps(with_mean), "AAA.json"))
    check(market, prices[["AAA"]])
    np.testing.assert_allclose(market.volumes["AAA"], (bars["Close"] * bars["Volume"])[1:])
    check(daily(write(json.dumps({"AAA": rows, "B": rows}))), prices[["AAA"]].assign(B=prices["AAA"]))
    nested = [{"time": row[0], "volume": row[5], "mid": dict(zip("ohlc", row[1:5], strict=True))} for row in rows]
    check(daily(write(json.dumps({"candles": nested}), "AAA.json")), prices[["AAA"]])


@pytest.mark.parametrize(
    "option", [{"decimal": "comma"}, {"timezone": "Asia/Tokyo"}, {"encoding": "cp1250"}, {"sundays": "start"}]
)
def test_an_option_that_changes_nothing_gets_a_notice(option, prices, write):
    market = daily(write(prices.to_csv()), **option)
    check(market, prices)
    (notice,) = market.notices
    assert notice.code == "no-effect" and next(iter(option)) in notice


def test_basis_points_are_not_taken_for_percent_in_silence(monthly, write):
    with pytest.raises(InputError, match="Divide basis points by 10,000"):
        load_market(returns=write((1e4 * monthly).to_csv()))
    assert "basis-points" in codes(load_market(returns=write((100 * monthly).rename("fund (bps)").to_csv())))
