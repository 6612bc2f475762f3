"""A small account whose orders are known: with 3,000 of cash, equal weights sell 20 AAA and buy 40 BBB."""

import pandas as pd

import drsr_backtest as drsr
from drsr_backtest.account.holdings import current_holdings

EQUAL = {"equal": drsr.EqualWeight()}
TABLE = "Symbol,Quantity,Value\nAAA,120,6000\nBBB,10,1000\n"
ORDERS = {"AAA": -20, "BBB": 40}


def read_without_prices(path, assets):
    """The weights that a holdings file states by itself, where they are not 0, and the notices of reading it."""
    returns = pd.DataFrame(0.01, pd.bdate_range("2024-01-01", periods=3), assets)
    held = current_holdings(drsr.Market.from_aligned(returns, returns[[]], None, "daily", ()), path)
    return held.weights[held.weights != 0].to_dict(), list(held.notices)


def traded(latest):
    """The shares of each order, negative for a sale."""
    table = latest.orders["equal"].table
    return table["shares"].where(table["side"] == "buy", -table["shares"]).to_dict()


def reason(latest):
    """The notice that says why there are weights, but no orders."""
    assert latest.orders == {} and latest.weights["equal"].tolist() == [0.5, 0.5]
    (notice,) = (notice for notice in latest.notices if notice.code == "no-orders")
    return notice
