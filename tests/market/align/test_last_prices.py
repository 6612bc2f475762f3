import numpy as np
import pandas as pd
import pytest

from drsr_backtest import Market, load_market


def test_the_last_price_is_the_newest_even_where_its_week_is_dropped(prices):
    for market in (load_market(prices=prices[:-2]), load_market(prices=prices, end="2021-04-28")):
        assert market.returns.index[-1] == pd.Timestamp("2021-04-23")
        assert market.last_prices.price.tolist() == prices.loc["2021-04-28"].tolist()
        assert set(market.last_prices.date) == {pd.Timestamp("2021-04-28")}


def test_returns_give_no_prices(prices):
    assert Market(prices.pct_change()).last_prices is None
    mixed = load_market(prices=prices[["AAA"]], returns=prices[["CCC"]].pct_change()).last_prices
    assert mixed.price.isna().tolist() == [False, True] and "returns" in mixed.note["CCC"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda own: own[:-8], "stale, 10 days older"),
        (lambda own: own[:-15].reindex(own.index).ffill(), "stale, unchanged"),
        (lambda own: own.mask(own.index == own.index[-1], 0.0), "worthless"),
        (lambda own: own.rename("^SPX"), "index level"),
        (lambda own: own.rename("ES=F"), "futures"),
        (lambda own: own.rename("EURUSD=X"), "exchange rate"),
    ],
)
def test_what_cannot_be_traded_has_a_reason(change, reason, prices):
    quotes = load_market(prices=pd.concat([change(prices.AAA), prices.CCC], axis=1, sort=True)).last_prices
    assert np.isnan(quotes.price.iloc[0]) and reason in quotes.note.iloc[0]
    assert quotes.loc["CCC"].tolist() == [prices.CCC.iloc[-1], prices.index[-1], ""]


def test_rebased_series_and_cash(prices):
    assert load_market(prices=prices / prices.iloc[0]).last_prices.price.isna().all()
    assert load_market(prices=100 * (prices / prices.iloc[0])).last_prices.price.isna().all()
    assert load_market(prices=prices.assign(cash=1.0)).last_prices.price["cash"] == 1
