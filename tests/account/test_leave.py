"""What `leave` names is not traded, is outside the wealth and the risk, and is reported with its value."""

import re

import numpy as np
import pytest

import drsr_backtest as drsr
from drsr_backtest.report import frontier_tables
from tests.support.account import EQUAL, ORDERS, TABLE, reason, traded
from tests.support.notices import codes, said

WIDE = (
    "Symbol,Description,Quantity,Price,Value,Type\nAAA,A,120,50,6000,Equity\nBBB,B,10,100,1000,Equity\nCash,,,,3000,\n"
)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        (TABLE + "Cash,,3000\nAAA 250620P00050000,2,700\nTotal,,10700\n", 700),
        (TABLE + "Cash,,3000\nZZZ,-3,-450\nTotal,,9560\n", -450),
        (WIDE + "AAA,AAA JUN 25 55 CALL,2,3.5,700,Equity\n", 700),
        (WIDE + "AAA,,2,3.5,700,Option\n", 700),
        (WIDE + '912828XX1,"US TREASURY, 4% 2030",10000,98.5,9850,Bond\n', 9850),
        (TABLE + "Cash,,3000\n,5,700\n", 700),
        ("Symbol,Quantity,Value,Weight\nAAA,120,6000,30%\nBBB,10,1000,5%\nCash,,3000,15%\nZZZ,9,10000,50%\n", 10_000),
    ],
)
def test_a_line_that_stops_the_file_is_left_by_following_the_error(text, value, decide):
    with pytest.raises(drsr.InputError) as error:
        decide(text)
    latest = decide(text, leave=re.search(r'leave="(.*)"', str(error.value))[1])
    assert (traded(latest), latest.wealth) == (ORDERS, pytest.approx(10_000))
    assert latest.left.tolist() == [value] and latest.to_dict()["left"][0]["value"] == value
    assert f"{value:,.2f}" in said(latest, "holdings-left") and f"{value:,.2f}" in repr(latest.orders["equal"])


@pytest.mark.parametrize("leave", [["aaa 25*", "T 4%*"], ["Option", "bond"], ("line 5", "line 6")])
def test_a_pattern_may_name_a_label_another_field_or_a_line(leave, decide):
    text = WIDE + "AAA 250620P,,2,3.5,700,Option\nT 4% 2030,,10000,98.5%,9850,Bond\n"
    latest = decide(text, leave=leave)
    assert (traded(latest), latest.left.to_dict()) == (ORDERS, {"AAA 250620P": 700, "T 4% 2030": 9850})
    assert latest.holdings_lines["kind"].tolist().count("left") == 2


@pytest.fixture(scope="module")
def with_young_fund(ending_at):
    prices = ending_at({"AAA": 50, "BBB": 100, "NEW": 20})
    prices.iloc[:-5, 2] = np.nan
    return drsr.load_market(prices=prices, frequency="daily")


def test_a_young_fund_is_outside_the_risk_and_is_not_sold(with_young_fund):
    account = {"window": 30, "shares": {"AAA": 120, "BBB": 10, "NEW": 100}, "cash": 3000}
    with pytest.raises(drsr.InputError, match='leave="NEW"'):
        drsr.portfolio_risk(with_young_fund, **account)
    assert 'leave="NEW"' in said(drsr.latest_weights(with_young_fund, EQUAL, **account), "no-full-window")
    risk = drsr.portfolio_risk(with_young_fund, leave="NEW", **account)
    without = drsr.portfolio_risk(with_young_fund, {"AAA": 0.6, "BBB": 0.1}, window=30)
    assert (risk.risk, risk.wealth) == pytest.approx((without.risk, 10_000))
    assert risk.to_dict()["left"] == [{"label": "NEW", "value": pytest.approx(2000)}] and "2,000.00" in repr(risk)
    latest = drsr.latest_weights(with_young_fund, EQUAL, leave="NEW", **account)
    assert traded(latest) == ORDERS and "no-full-window" not in codes(latest)


@pytest.mark.parametrize("held", ["", "CCC,100,2000\n"])
def test_an_asset_that_is_left_is_not_bought(held, ending_at, write):
    market = drsr.load_market(prices=ending_at({"AAA": 50, "BBB": 100, "CCC": 20}), frequency="daily")
    account = {"window": 30, "holdings": write(f"{TABLE}{held}Cash,,3000\n"), "leave": ["CCC"]}
    assert traded(drsr.latest_weights(market, EQUAL, **account)) == ORDERS
    frontier = drsr.frontier(market, drsr.MinVariance(), points=3, **account)
    assert not frontier.weights["CCC"].any() and "CCC" in said(frontier, "holdings-left")
    assert frontier.left.to_dict() == ({"CCC": 2000} if held else {})
    assert frontier.to_dict()["left"] == [{"label": "CCC", "value": 2000}] * bool(held)
    assert said(frontier, "holdings-left") in frontier_tables.note(frontier)


def test_the_capital_includes_what_is_left(decide, two_stocks):
    latest = drsr.latest_weights(two_stocks, EQUAL, 30, {"AAA": 0.3, "BBB": 0.05, "X": 0.5}, capital=2e4, leave="X")
    assert (traded(latest), latest.holdings.tolist()) == (ORDERS, pytest.approx([0.6, 0.1]))
    assert traded(decide(TABLE + "X,1,10000\n", capital=2e4, leave="X")) == ORDERS
    unvalued = "Symbol,Quantity\nAAA,120\nBBB,10\nX,1\n"
    with pytest.raises(drsr.InputError, match=r"X, whose value is not known.*cash=AMOUNT"):
        decide(unvalued, capital=2e4, leave="X")
    assert traded(decide(unvalued, cash=3000, leave="X")) == ORDERS


def test_a_name_that_is_a_label_leaves_no_line_that_only_mentions_it(decide):
    latest = decide("Symbol,Quantity,Value,Type\nAAA,120,6000,Cash\nBBB,10,1000,Cash\nCash,,3000,\n", leave="Cash")
    assert (latest.left.to_dict(), latest.wealth) == ({"Cash": 3000}, pytest.approx(7000))


def test_a_quantity_at_its_price_is_the_value_of_a_fund_but_not_of_an_option(decide):
    text = "Symbol,Quantity,Price\nAAA,120,50\nFUND,10,12.5\nAAA 2506P,2,3.5\n7203,1,9\n"
    latest = decide(text, leave=["FUND", "AAA 25*", 7203])
    assert [line["value"] for line in latest.to_dict()["left"]] == [125, None, None]
    assert "AAA 2506P (quantity 2 at 3.5)" in said(latest, "holdings-left")


def test_a_total_is_still_checked(decide):
    assert "total of 15,000.00" in reason(decide(TABLE + "X,1,700\nCash,,3000\nTotal,,15000\n", leave="X"))


def test_a_name_that_matches_nothing_is_told_and_a_typing_error_is_refused(decide, two_stocks):
    assert "SPY 24*" in said(decide(TABLE, leave="SPY 24*"), "leave-unused")
    with pytest.raises(drsr.InputError, match="Did you mean 'AAA'"):
        decide(TABLE, leave="AAAA")
    with pytest.raises(drsr.InputError, match="names every asset"):
        decide(TABLE + "Cash,,3000\n", leave=["AAA", "BBB"])
    with pytest.raises(drsr.InputError, match="leave must be names"):
        decide(TABLE, leave=[""])
    with pytest.raises(drsr.InputError, match='leave="X"'):
        drsr.portfolio_risk(two_stocks, {"AAA": 0.5, "X": 0.5}, window=30)
