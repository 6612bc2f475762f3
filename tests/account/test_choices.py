"""Where several columns could be meant, the reader asks or says which it took. Its advice works when it is followed."""

import ast
import re
import shlex
from contextlib import nullcontext

import pytest

import drsr_backtest as drsr
from drsr_backtest.cli.holdings_options import column_roles
from drsr_backtest.wording import command_line
from tests.support.account import ORDERS, traded
from tests.support.notices import codes, said


@pytest.mark.parametrize(
    "header", ["Ticker,Equal_Weight,Low_Risk", "Ticker,Target weight,Current", "Ticker,Weight 2023,Weight 2024"]
)
def test_several_portfolios_are_a_question(header, decide):
    text, (_, first, second) = f"{header}\nAAA,0.5,0.7\nBBB,0.5,0.3\n", header.split(",")
    with pytest.raises(drsr.InputError, match=f"'{first}', '{second}' may each be the weight"):
        decide(text)
    latest = decide(text, holdings_columns={"weight": second})
    assert latest.holdings.tolist() == [0.7, 0.3] and "holdings-column-chosen" not in codes(latest)


@pytest.mark.parametrize(
    ("text", "taken", "other"),
    [
        ("Ticker,Weight,Low_Risk\nAAA,0.6,0.7\nBBB,0.4,0.3\n", "Weight", "Low_Risk"),
        ("Ticker,Target weight,Current weight\nAAA,50%,60%\nBBB,50%,40%\n", "Current weight", "Target weight"),
        ("Ticker,Equal_Weight,Low_Risk\nAAA,0.6,0.1\nBBB,0.4,0.1\n", "Equal_Weight", "Low_Risk"),
        ("Ticker,Market Value,Balance\nAAA,6000,100\nBBB,4000,900\n", "Market Value", "Balance"),
        ("Ticker,Value,Value 2023\nAAA,6000,100\nBBB,4000,900\n", "Value", "Value 2023"),
        ("Ticker,Position,Shares\nAAA,7,120\nBBB,9,40\n", "Shares", "Position"),
    ],
)
def test_a_notice_names_the_column_that_was_taken(text, taken, other, decide):
    latest = decide(text)
    assert latest.holdings.tolist() == pytest.approx([0.6, 0.4])
    assert re.search(f"'{taken}'.* not '{other}'", said(latest, "holdings-column-chosen"))


def test_columns_of_one_name_cannot_be_chosen_by_it(decide):
    with pytest.raises(drsr.InputError, match="Give each its own name"):
        decide("Ticker,Value,Value\nAAA,6000,100\nBBB,4000,900\n")


def last_advice(message, on_command_line):
    if on_command_line:
        return column_roles(shlex.split(re.findall(r"--holdings-columns ('[^']*'|\S+[^\s.])", message)[-1])[0])
    return ast.literal_eval(re.findall(r"holdings_columns=(\{.*?\})", message)[-1])


@pytest.mark.parametrize("on_command_line", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Shares,Quantity\nAAA,120,140\nBBB,10,10\nCash,3000,3000\n",
        'Symbol,"Value (now, net)",Value (June)\nAAA,6000,5000\nBBB,1000,900\nCash,3000,10\n',
        "Symbol,Quantity,A,B,C\nAAA,100,x,y,z\nAAA,20,y,x,q\nBBB,10,,,\nCash,3000,,,\n",
        "Symbol,Quantity,Side,Price\nAAA,120,Lent,20\nBBB,10,Own,100\nCash,3000,,\n",
        "Symbol,Amount,Kind\nAAA,6000,Mine\nBBB,1000,Mine\nCash,3000,\n",
    ],
)
def test_following_each_piece_of_advice_leads_to_the_orders(text, on_command_line, decide):
    def attempt(columns):
        try:
            latest = decide(text, holdings_columns=columns)
        except drsr.InputError as error:
            return str(error)
        return traded(latest) if latest.orders else said(latest, "no-orders")

    outcome = None
    for _ in range(4):
        columns = outcome and last_advice(outcome, on_command_line)
        with command_line() if on_command_line else nullcontext():
            outcome = attempt(columns)
        if not isinstance(outcome, str):
            break
    assert columns and outcome == ORDERS
