"""The real yfinance, with a canned transport under it."""

import io
import json
import os
import re
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yfinance
from canned_yahoo import chart, refusal
from curl_cffi import requests as curl
from notices import codes, said

from drsr_backtest import DRSRError, EqualWeight, InputError, latest_weights, load_market
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.quotation import Doubt
from drsr_backtest.readers.sources import cache, yahoo_history


def load(tickers, **options):
    return load_market(tickers=tickers, **{"factors": "none", "frequency": "daily", **options})


def test_a_benchmark_is_downloaded_once_and_cannot_be_bought(server, prices):
    server.replies = {"SPY": chart(prices.CCC + 3, prices.CCC)}
    for offline in (False, True):
        market = load_market(prices=prices[["AAA"]], benchmark="spy", frequency="daily", offline=offline)
        np.testing.assert_allclose(market.benchmark, prices.CCC.pct_change()[1:], atol=1e-15)
        assert (market.benchmark.name, list(market.returns)) == ("SPY", ["AAA"])
        server.replies = {}
    with pytest.raises(InputError, match=r"Unknown ticker.*Did you mean 'AAA'"):
        load_market(prices=prices[["AAA"]], benchmark="AAB")


def test_adjusted_prices_keep_their_order_and_their_exchange_dates(server, prices):
    server.replies = {
        "ZZZ.AX": chart(prices.AAA + 3, prices.AAA, "Australia/Sydney", "AUD"),
        "BRK-B": chart(prices.CCC + 3, prices.CCC),
    }
    market = load("zzz.ax, BRK.B", start="2021-02-01", end="2021-03-31")
    expected = prices[["AAA", "CCC"]].pct_change().loc["2021-02-01":"2021-03-31"]
    assert list(market.returns.columns) == ["ZZZ.AX", "BRK.B"]
    assert list(market.returns.index) == list(expected.index)
    np.testing.assert_allclose(market.returns, expected, atol=1e-15)
    assert "ZZZ.AX in AUD" in said(market, "mixed-currencies")
    assert yfinance.config.debug.hide_exceptions is True


@pytest.mark.parametrize(
    ("name", "first", "last", "rows"),
    [
        ("AAPL_split_div_2020", "2020-09-01", "2020-11-06", 48),
        ("MSFT_div_2021", "2021-02-02", "2022-01-28", 251),
        ("response_yahoo_historical01", "2017-11-28", "2018-05-25", 122),
        ("yahoo_australian_quotes", "2021-10-14", "2022-01-13", 63),
    ],
)
def test_recorded_replies(name, first, last, rows, server, shared):
    body = (shared / "data" / "yahoo" / f"{name}.json").read_text()
    server.replies["X"] = 200, body
    returns = load("X").returns.X
    adjusted = json.loads(body)["chart"]["result"][0]["indicators"]["adjclose"][0]["adjclose"]
    assert (f"{returns.index[0]:%Y-%m-%d}", f"{returns.index[-1]:%Y-%m-%d}", len(returns)) == (first, last, rows)
    assert (1 + returns).prod() == pytest.approx(adjusted[-1] / adjusted[0], rel=1e-12)
    saved = load_market(prices=shared / "data" / "yahoo" / f"{name}.json", frequency="daily").returns
    pd.testing.assert_series_equal(saved.iloc[:, 0], returns, check_names=False)


def test_unknown_tickers_stop_the_run(server, prices, pauses):
    server.replies["AAA"] = chart(prices.AAA, prices.AAA)
    with pytest.raises(InputError, match=r"Unknown ticker.*NOPE, NADA"):
        load("NOPE,AAA,NADA")
    assert pauses == []
    with pytest.raises(InputError, match=r"AAA has no prices.*2021-01-04 to 2021-04-30"):
        load("AAA", end="2019")


@pytest.mark.parametrize(
    ("failure", "message", "waits"),
    [
        ((429, "Too Many Requests"), "rate limit", [1, 2, 4]),
        ((503, "<html>Will be right back</html>"), "is down", [1, 2, 4]),
        (refusal(500, "Internal Server Error"), "is down.*HTTP 500", [1, 2, 4]),
        (curl.exceptions.Timeout("timed out"), "is down", [1, 2, 4]),
        (curl.exceptions.DNSError("Could not resolve host"), "No network", []),
    ],
)
def test_each_failure_has_its_message(failure, message, waits, server, pauses):
    server.everything = failure
    with pytest.raises(DRSRError, match=message) as caught:
        load("AAA")
    assert not isinstance(caught.value, InputError)
    assert pauses == waits
    assert yfinance.config.debug.hide_exceptions is True
    assert not cache.cache_folder().exists()


def test_a_retry_reaches_the_server_again(server, prices, monkeypatch):
    server.replies["AAA"] = refusal(500, "Internal Server Error")
    monkeypatch.setattr(cache, "sleep", lambda _: server.replies.update(AAA=chart(prices.AAA, prices.AAA)))
    assert len(load("AAA").returns) == len(prices) - 1


def test_the_cache(server, prices):
    with pytest.raises(InputError, match="AAA is not in the cache"):
        load("AAA", offline=True)
    assert server.asked == []
    server.replies["AAA"] = chart(prices.AAA, prices.AAA)
    first = load("AAA").returns
    server.asked.clear()
    assert load("AAA").returns.equals(first)
    assert load("AAA", offline=True).returns.equals(first)
    assert server.asked == []
    server.replies["AAA"] = chart(prices.CCC, prices.CCC)
    np.testing.assert_allclose(load("AAA", refresh=True).returns.AAA, prices.CCC.pct_change()[1:], atol=1e-15)


@pytest.mark.parametrize("damage", [lambda raw: b"", lambda raw: raw[:-40], lambda raw: raw.replace(b"20.", b"21.")])
def test_a_damaged_entry_is_fetched_again(damage, server, prices):
    server.replies["AAA"] = chart(prices.AAA, prices.AAA)
    first = load("AAA").returns
    (path,) = cache.cache_folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        load("AAA", offline=True)
    assert load("AAA").returns.equals(first)
    assert load("AAA", offline=True).returns.equals(first)


def test_an_old_download_is_replaced_whole(server, prices, monkeypatch):
    monkeypatch.setattr(cache, "_FRESH_FOR", timedelta(0))
    monkeypatch.setattr(yahoo_history, "_today", lambda zone: pd.Timestamp("2021-03-03").date())
    server.replies = {"AAA": chart(prices.AAA, prices.AAA), "CCC": chart(prices.CCC, prices.CCC)}
    assert load("AAA").returns.index[-1] == pd.Timestamp("2021-03-02")  # Today's bar is unfinished.

    monkeypatch.setattr(yahoo_history, "_today", lambda zone: pd.Timestamp("2021-05-03").date())
    load("CCC")
    uneven = load("AAA,CCC", offline=True)
    assert uneven.returns.notna().all(axis=None)
    assert "2021-03-02" in said(uneven, "downloads-end-unevenly")

    server.everything = curl.exceptions.DNSError("Could not resolve host")
    assert len(load("AAA", end="2021-01-08").returns) == 4
    with pytest.raises(DRSRError, match=r"No network.*Set offline to use the copy"):
        load("AAA")

    server.everything, server.replies["AAA"] = None, chart(prices.AAA / 4, prices.AAA / 4)  # Restated by a split.
    np.testing.assert_allclose(load("AAA").returns.AAA, prices.AAA.pct_change()[1:], atol=1e-15)


def test_a_failed_write_leaves_the_old_entry(server, prices, monkeypatch):
    server.replies["AAA"] = chart(prices.AAA, prices.AAA)
    first = load("AAA").returns
    server.replies["AAA"] = chart(prices.CCC, prices.CCC)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "replace", full_disk)
    assert "No space left" in said(load("AAA", refresh=True), "not-cached")
    assert len(list(cache.cache_folder().iterdir())) == 1
    assert load("AAA", offline=True).returns.equals(first)


def test_a_reply_without_adjusted_prices_is_noticed(server, prices, monkeypatch):
    day = int(pd.Timestamp("2021-02-01 14:30").timestamp())
    server.replies["AAA"] = chart(prices.AAA, events={"dividends": {str(day): {"amount": 0.2, "date": day}}})
    before, after = prices.AAA[["2021-01-29", "2021-02-01"]]
    assert load("AAA").returns.AAA["2021-02-01"] == pytest.approx(after / (before - 0.2) - 1)
    monkeypatch.setattr(yfinance.utils, "require_repair_dependencies", lambda: 1 / 0)
    market = load("AAA", refresh=True)
    assert codes(market) == ["prices-not-repaired", "no-dividends"] and all("AAA" in text for text in market.notices)


def event(day, **fields):
    stamp = int(pd.Timestamp(f"{day} 14:30").timestamp())
    return {str(stamp): {"date": stamp, **fields}}


def adjusted_for(close, day, dividend):
    before = close.index < day
    return close.mask(before, close * (1 - dividend / close[before].iloc[-1]))


@pytest.mark.parametrize(("stated", "applied"), [(1.5, 0.0), (150.0, 150.0), (1.5, 150.0)])
def test_a_wrong_dividend_adjustment_is_repaired_and_named(stated, applied, server, prices):
    close = prices.CCC / 4
    close.loc["2021-03-01":] *= (close["2021-02-26"] - 1.5) / close["2021-03-01"]
    dividend = {"dividends": event("2021-03-01", amount=stated)}
    server.replies["BAD"] = chart(close, adjusted_for(close, "2021-03-01", applied), events=dividend)
    right = adjusted_for(close, "2021-03-01", 1.5)
    server.replies["GOOD"] = chart(close, right, events={"dividends": event("2021-03-01", amount=1.5)})
    for options in ({}, {"offline": True}):
        market = load("BAD,GOOD", **options)
        np.testing.assert_allclose(market.returns, np.c_[2 * [right.pct_change()[1:]]].T, atol=1e-9)
        (notice,) = market.notices
        assert notice.code == "prices-repaired" and "BAD (1 day, first 2021-03-01)" in notice and "GOOD" not in notice


def test_the_repair_costs_no_second_download(server, prices):
    server.replies["AAA"] = chart(prices.AAA, prices.AAA)
    load("AAA")
    server.asked.clear()  # The first download also asks for the exchange's zone.
    load("AAA", refresh=True)
    assert server.asked == ["AAA"]


def test_a_repair_that_gets_no_hourly_bars_still_corrects_the_dividend(server, prices):
    close = prices.AAA.set_axis(pd.bdate_range(end=pd.Timestamp.now().normalize() - pd.Timedelta(days=9), periods=85))
    day = f"{close.index[40]:%Y-%m-%d}"
    status, body = chart(close, close, events={"dividends": event(day, amount=0.2)})
    reply = json.loads(body)
    reply["chart"]["result"][0]["indicators"]["quote"][0]["open"][60] = 0
    server.replies["AAA"] = status, json.dumps(reply)
    server.hourly = refusal(422, "Unprocessable Entity")
    expected = adjusted_for(close, day, 0.2).pct_change()[1:]
    np.testing.assert_allclose(load("AAA").returns.AAA, expected, atol=1e-9)


@pytest.mark.parametrize("value", [0.0, -3.0, np.inf])
@pytest.mark.parametrize("rows", [slice(30, 31), slice(0, 31)])
def test_a_corrupt_row_matters_only_within_the_dates(rows, value, server, prices):
    adjusted = prices.AAA.copy()
    adjusted.iloc[rows] = value
    server.replies["AAA"] = chart(prices.AAA, adjusted)
    with pytest.raises(InputError, match=r"AAA is .* on 2021-0.*tickers") as caught:
        load("AAA")
    ways = re.findall(r'(start|end)="(.*?)"', str(caught.value))
    assert len(ways) == (2 if rows.start else 1)
    for key, day in ways:
        returns = load("AAA", **{key: day}).returns.AAA[1:]
        np.testing.assert_allclose(returns, prices.AAA.pct_change()[returns.index], atol=1e-12)


@pytest.mark.parametrize("value", [None, -5, 1e30, "Infinity", "x"])
@pytest.mark.parametrize("field", ["timestamp", "close", "adjclose", "volume"])
def test_any_odd_cell_before_the_start_is_harmless(field, value, server, prices):
    adjusted = adjusted_for(prices.CCC, "2021-03-15", 2.0)
    status, body = chart(prices.CCC, adjusted, events={"dividends": event("2021-03-15", amount=2.0)})
    reply = json.loads(body)
    result = reply["chart"]["result"][0]
    (result | result["indicators"]["quote"][0] | result["indicators"]["adjclose"][0])[field][5] = value
    server.replies["AAA"] = status, json.dumps(reply)
    returns = load("AAA", start="2021-02-01").returns.AAA
    np.testing.assert_allclose(returns, adjusted.pct_change()["2021-02-01":], atol=1e-9)


def test_volumes_and_last_prices_are_as_traded(server, prices):
    split = {"splits": event("2021-04-01", numerator=4, denominator=1, splitRatio="4:1")}
    server.replies = {
        "AAA": chart(prices.AAA, 0.9 * prices.AAA, events=split),
        "^IDX": chart(prices.CCC, prices.CCC, instrument="INDEX"),
    }
    market = load("AAA,^IDX", frequency="weekly")
    np.testing.assert_allclose(market.volumes.AAA, 9 * prices.AAA.resample("W-FRI").sum()[1:])
    assert market.last_prices.loc["AAA"].tolist() == [prices.AAA.iloc[-1], prices.index[-1], ""]
    assert np.isnan(market.last_prices.price["^IDX"]) and "index level" in market.last_prices.note["^IDX"]
    assert load("AAA", end="2021-03-31").last_prices.price["AAA"] == 4 * prices.AAA["2021-03-31"]


def test_other_currencies(server, prices):
    server.replies = {
        "VOD.L": chart(prices.CCC, prices.CCC, "Europe/London", "GBp"),
        "A": chart(prices.AAA, prices.AAA),
    }
    assert load("VOD.L").last_prices.price["VOD.L"] == pytest.approx(prices.CCC.iloc[-1] / 100)
    assert load("VOD.L,A").last_prices.price.isna().all()


@pytest.mark.parametrize(
    ("currency", "factors", "words"),
    [
        ("EUR", None, 'those of the US.*factors="Europe_5_Factors"'),
        ("JPY", "ff3", 'factors="Japan_5_Factors"'),
        ("INR", "ff3", 'factors="Emerging_5_Factors"'),
        ("EUR", "Europe_5_Factors", "regional"),
        ("EUR", "none", None),
        ("USD", "ff3", None),
    ],
)
def test_dollar_factors_for_other_currencies_are_noticed(currency, factors, words, server, library, prices):
    server.replies["AAA"] = chart(prices.AAA, prices.AAA, currency=currency)
    names = ["Mkt-RF", "SMB", "HML", "RMW", "CMA"]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(len(prices), 5)), prices.index.rename(None), names)
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", table.to_csv(date_format="%Y%m%d"))
    for name in ("F-F_Research_Data_Factors", "F-F_Research_Data_5_Factors_2x3", "Europe_5_Factors"):
        library.replies[name + "_daily"] = 200, buffer.getvalue()
    notice = said(load("AAA", factors=factors), "factors-in-dollars")
    assert re.search(f"AAA in {currency}.*{words}", notice) if words else not notice


def test_an_entry_with_prices_alone_still_serves(server, prices):
    history = {"dates": list(prices.index.astype(str)), "prices": list(prices.AAA), "currency": "USD", "adjusted": True}
    cache.cached("yahoo", "AAA", lambda: (json.dumps(history).encode(), date(2021, 5, 3)), Request(), [])
    market = load("AAA", offline=True)
    np.testing.assert_allclose(market.returns.AAA, prices.AAA.pct_change()[1:])
    assert market.volumes is None and "refresh" in market.notices[0] and "refresh" in market.last_prices.note["AAA"]


def test_a_refused_rename_does_not_lose_the_download(server, prices, monkeypatch):
    server.replies["AAA"] = chart(prices.AAA, prices.AAA)
    load("AAA")
    server.replies["AAA"] = chart(prices.CCC, prices.CCC)

    def locked(*_):
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", locked)
        fresh = load("AAA", refresh=True)
    assert "yahoo-AAA.spare" in said(fresh, "cache-in-use")
    np.testing.assert_allclose(load("AAA", offline=True).returns.AAA, prices.CCC.pct_change()[1:])
    load("AAA", refresh=True)
    assert [path.name for path in cache.cache_folder().iterdir()] == ["yahoo-AAA.cache"]


def test_the_paper_dataset(server, library, shared, paper_market):
    stocks = pd.read_csv(shared / "data/prices/five_stocks_daily.csv", index_col=0, parse_dates=True)
    server.replies = {name: chart(stocks[name] + 1, stocks[name]) for name in stocks}
    name = "F-F_Research_Data_5_Factors_2x3_daily"
    library.replies[name] = 200, (shared / f"data/french/{name}_CSV.zip").read_bytes()
    market = load_market("paper")
    pd.testing.assert_frame_equal(market.returns, paper_market.returns, rtol=0, atol=1e-7)
    pd.testing.assert_frame_equal(market.factors, paper_market.factors, rtol=0, atol=1e-3)  # An earlier vintage.


def with_quote(reply, quote):
    body = json.loads(reply[1])
    result = body["chart"]["result"][0]
    result["meta"] |= {} if quote is None else {"regularMarketPrice": quote}
    return 200, json.dumps(body)


@pytest.mark.parametrize("has_quote", [True, False])
@pytest.mark.parametrize(("day", "error"), [(30, 100), (30, 0.01), (-1, 100)])
def test_a_repaired_history_in_pence_keeps_its_scale(day, error, has_quote, server, prices):
    pence, sent = prices.CCC, prices.CCC.copy()
    sent.iloc[day] *= error
    reply = chart(sent, sent, "Europe/London", "GBp")
    server.replies["AAA.L"] = with_quote(reply, pence.iloc[-1] if has_quote else None)
    market = load("AAA.L")
    assert market.last_prices.loc["AAA.L", ["price", "note"]].tolist() == [pytest.approx(pence.iloc[-1] / 100), ""]
    assert market.volumes.iloc[-2, 0] == pytest.approx(9 * pence.iloc[-2] / 100)
    assert "AAA.L" in said(market, "quoted-in-subunit")


def test_closes_that_the_current_quote_contradicts_have_no_known_scale(server, prices):
    server.replies["AAA"] = with_quote(chart(prices.AAA, prices.AAA), 100 * prices.AAA.iloc[-1])
    assert load("AAA").last_prices.note["AAA"] == Doubt.JUMP


def test_a_capital_gain_without_a_dividend_does_not_stop_the_repair(server, prices):
    sent = prices.AAA.mask(prices.index == prices.index[30], 100 * prices.AAA)
    server.replies["FUND"] = chart(
        sent, sent, events={"capitalGains": event("2021-03-15", amount=0.1)}, instrument="ETF"
    )
    np.testing.assert_allclose(load("FUND").returns.FUND, prices.AAA.pct_change()[1:], atol=1e-12)


def test_a_coins_volume_is_money_already(server, prices):
    server.replies["BTC-USD"] = chart(prices.CCC, prices.CCC, instrument="CRYPTOCURRENCY")
    np.testing.assert_allclose(load("BTC-USD").volumes, 9)


def test_a_download_in_pounds_is_not_scaled_twice(server, prices):
    server.replies["VOD.L"] = chart(prices.CCC, prices.CCC, "Europe/London", "GBp")
    market, pounds = load("VOD.L"), prices.CCC.iloc[-1] / 100

    def price(scale):
        latest = latest_weights(market, {"e": EqualWeight()}, 30, capital=1e5, price_scale=scale)
        return latest.orders["e"].table["price"].item()

    assert [price(scale) for scale in (None, 0.01, 1.25)] == pytest.approx([pounds, pounds, 1.25 * pounds])
    with pytest.raises(InputError, match="already in whole units"):
        price(0.0125)
