"""Each assumption about holdings gets its notice, which names the line or the figure."""

import pytest
from notices import codes, said

import drsr_backtest as drsr


@pytest.mark.parametrize(
    ("text", "options", "code", "detail"),
    [
        ("Symbol,Market Value\nAAA,500\nBBB,500\nCash,0\n", {}, "shares-estimated", "latest prices"),
        ("Symbol,Quantity\nAAA,10\nBBB,10\n", {"capital": 1400}, "capital-implies-loan", "100.00"),
        ("Symbol,Quantity\nAAA,10\nCash,500\n", {}, "old-prices", "2024-06-28"),
        ("Symbol,Quantity,Value\nAAA,10,500\nCash,,500\nTotal,,1030\n", {}, "holdings-total-differs", "1,030.00"),
        ("Symbol,Quantity\nAAA,4\nAAA,6\nCash,500\n", {}, "holdings-lines-added", "AAA"),
        ("Account,Symbol,Quantity\nIRA,AAA,4\nJoint,BBB,6\n", {}, "holdings-accounts-added", "IRA, Joint"),
        ("Symbol,Quantity,Value\nAAA,10,500\n", {"last": {"AAA.TO": 50}}, "holdings-listing-assumed", "AAA as AAA.TO"),
        ("Symbol,Quantity,Value\nAAA,10,500\nBBB,7,700\nSUM,17,1200\n", {}, "holdings-total-assumed", "line 4"),
        ("Symbol,Quantity,Weight\nAAA,10,40%\nBBB,7,\n", {}, "holdings-columns-unused", "line 3"),
    ],
)
def test_an_assumption_is_told_and_the_orders_are_still_given(text, options, code, detail, decide):
    latest = decide(text, **options)
    assert detail in said(latest, code)
    assert latest.orders


def test_a_risk_says_that_the_brokers_figures_disagree_with_the_prices(ending_at, write):
    market = drsr.load_market(prices=ending_at({"AAA": 50, "BBB": 100, "CCC": 20}), frequency="daily")
    holdings = write("Symbol,Quantity,Value\nAAA,10,5000\nBBB,7,700\n")
    assert "holdings-in-doubt" in codes(drsr.portfolio_risk(market, holdings, window=30))


def test_a_price_from_before_the_end_of_an_adjusted_history_is_to_be_checked(ending_at):
    market = drsr.load_market(prices=ending_at({"AAA": 50, "BBB": 100}), frequency="daily", end="2024-06-21")
    latest = drsr.latest_weights(market, {"equal": drsr.EqualWeight()}, window=30, capital=1000)
    assert "AAA" in said(latest, "check-price")
