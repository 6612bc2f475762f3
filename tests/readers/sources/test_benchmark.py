"""A downloaded benchmark, through the real yfinance with a canned transport under it."""

from datetime import date

import numpy as np
import pytest
from canned_yahoo import chart
from notices import codes

from drsr_backtest import InputError, load_market
from drsr_backtest.readers.sources import yahoo_history

DAILY = {"factors": "none", "frequency": "daily"}


def test_a_benchmark_that_was_cached_before_the_assets_is_renewed(server, prices, monkeypatch):
    server.replies = {name: chart(prices[name], prices[name]) for name in ("AAA", "CCC")}
    monkeypatch.setattr(yahoo_history, "_today", lambda zone: date(2021, 4, 30))
    load_market(tickers="CCC", **DAILY)
    monkeypatch.setattr(yahoo_history, "_today", lambda zone: date(2021, 5, 1))
    load_market(tickers="AAA", **DAILY)
    with pytest.raises(InputError, match="Renew its download with refresh"):
        load_market(tickers="AAA", benchmark="CCC", offline=True, **DAILY)
    market = load_market(tickers="AAA", benchmark="CCC", **DAILY)
    np.testing.assert_allclose(market.benchmark, prices.CCC.pct_change()[1:], atol=1e-15)


def test_errors_advise_the_setting_of_the_benchmark_and_keep_their_words(server, prices):
    server.replies = {"SPY": chart(prices.AAA, prices.AAA), "BAD": chart(prices.AAA, -prices.AAA)}
    earlier = prices.shift(-728, freq="D")
    with pytest.raises(InputError, match="SPY has no prices in the dates"):
        load_market(prices=earlier, benchmark="SPY", end="2019")
    with pytest.raises(InputError, match=r"has no prices for NOPE.*a file of those as benchmark"):
        load_market(prices=prices, benchmark="NOPE")
    with pytest.raises(InputError, match="give its prices from another source as benchmark"):
        load_market(prices=prices, benchmark="BAD")


@pytest.mark.parametrize("tickers", ["ENI.MI", "ENI.MI,FTSEMIB.MI"])
def test_an_index_is_known_by_its_type(server, prices, tickers):
    server.replies = {
        "ENI.MI": chart(prices.AAA, prices.AAA, currency="EUR"),
        "FTSEMIB.MI": chart(prices.CCC, prices.CCC, currency="EUR", instrument="INDEX"),
    }
    assert codes(load_market(tickers=tickers, benchmark="FTSEMIB.MI", **DAILY)) == ["benchmark-may-lack-dividends"]
    assert codes(load_market(tickers=tickers, benchmark="ENI.MI", **DAILY)) == []


def test_a_benchmark_in_another_currency_gets_a_notice(server, prices):
    server.replies = {"7203.T": chart(prices.AAA, prices.AAA, currency="JPY"), "SPY": chart(prices.CCC, prices.CCC)}
    saved = prices[["AAA"]].set_axis(["7203.T"], axis=1)
    for assets in ({"tickers": "7203.T"}, {"prices": saved}, {"prices": prices, "currencies": "JPY"}):
        (notice,) = load_market(**assets, benchmark="SPY", **DAILY).notices
        assert notice.code == "benchmark-in-other-currency" and "JPY" in notice and "USD" in notice
    assert codes(load_market(prices=prices, benchmark="SPY", **DAILY)) == []
