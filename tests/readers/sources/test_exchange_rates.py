"""Downloads of exchange rates, through the real yfinance with a canned transport under it."""

import numpy as np
import pytest
from canned_yahoo import chart

from drsr_backtest import InputError, load_market

DAILY = {"factors": "none", "frequency": "daily"}


@pytest.fixture
def rates(server, prices):
    """Tickers in yen, pence and dollars, and their rates against the dollar."""
    moves = np.exp(np.random.default_rng(2).normal(0, 0.004, (len(prices), 4)).cumsum(0))
    levels = {"USDJPY=X": 110, "GBPUSD=X": 1.3, "EURUSD=X": 1.1, "CHFUSD=X": 1.05}
    rates = prices.reindex(columns=list(levels)).fillna(levels) * moves
    server.replies = {
        name: chart(rate, rate, "Europe/London", name[3:6], instrument="CURRENCY") for name, rate in rates.items()
    } | {
        "7203.T": chart(prices.CCC, prices.CCC, "Asia/Tokyo", "JPY"),
        "VOD.L": chart(prices["Société"], prices["Société"], "Europe/London", "GBp"),
        "SPY": chart(prices.AAA, prices.AAA),
    }
    return rates


def test_the_rates_of_downloaded_prices_are_downloaded_and_cached(server, prices, rates):
    dollars = [prices.CCC / rates["USDJPY=X"], prices["Société"] * rates["GBPUSD=X"], prices.AAA]
    expected = np.column_stack([(series / rates["EURUSD=X"]).pct_change()[1:] for series in dollars])
    for offline in (False, True):
        market = load_market(tickers="7203.T,VOD.L", benchmark="SPY", currency="EUR", offline=offline, **DAILY)
        np.testing.assert_allclose(market.returns.assign(SPY=market.benchmark), expected, atol=1e-14)
        server.replies = {}
    euros = (dollars[1] / 100 / rates["EURUSD=X"])[1:]
    np.testing.assert_allclose(market.volumes["VOD.L"], 9 * euros)
    assert market.last_prices["price"]["VOD.L"] * market.latest_rates["GBP"] == pytest.approx(euros.iloc[-1])
    codes = [notice.code for notice in market.notices]
    assert codes.count("exchange-rates-downloaded") == 1 and "mixed-currencies" not in codes


def test_a_named_currency_is_downloaded_too_and_a_pair_may_be_the_other_way_round(server, rates):
    market = load_market(tickers="SPY", currency="USD", fx="CHF", **DAILY)
    assert market.latest_rates.to_dict() == pytest.approx({"CHF": rates["CHFUSD=X"].iloc[-1], "USD": 1})
    with pytest.raises(InputError, match="no exchange rate USDSEK=X or SEKUSD=X"):
        load_market(tickers="SPY", currency="SEK", **DAILY)


def test_files_alone_download_nothing_and_given_rates_are_not_completed(server, prices, rates):
    with pytest.raises(InputError, match="between JPY and USD"):
        load_market(prices=prices, currency="USD", currencies="JPY")
    assert server.asked == []
    with pytest.raises(InputError, match="between GBP and USD"):
        load_market(tickers="7203.T,VOD.L", currency="USD", fx=rates[["USDJPY=X"]], **DAILY)
    assert not any("USD" in symbol for symbol in server.asked)


def test_yahoo_settles_a_ticker_s_currency(prices, rates):
    market = load_market(tickers="VOD.L,SPY", currencies="VOD.L=GBp,*=EUR", currency="USD", **DAILY)
    assert market.currencies.to_dict() == {"VOD.L": "GBP", "SPY": "USD"}
    assert market.last_prices["price"]["VOD.L"] == pytest.approx(prices["Société"].iloc[-1] / 100)
    with pytest.raises(InputError, match="Yahoo quotes SPY in USD, not EUR"):
        load_market(tickers="SPY", currencies="SPY=EUR", **DAILY)
