"""Lines that change nothing do not stop a file: those worth nothing, and lots that add up to their position."""

import pytest

import drsr_backtest as drsr
from tests.support.account import ORDERS, reason, traded
from tests.support.notices import said

HEAD = "Symbol,Acquired,Type,Quantity,Price,Value\n"
AAA, REST = "AAA,,,120,50,6000\n", "BBB,,,10,100,1000\nCash,,,,,3000\n"
TOTAL = "Total,,,,,10000\n"


def lots(*starts):
    sizes = ["100,50,5000", "20,50,1000"] if len(starts) == 2 else ["120,50,6000"]
    return "".join(f"{start},{size}\n" for start, size in zip(starts, sizes, strict=True))


@pytest.mark.parametrize(
    "lines",
    [
        AAA + lots("  03/15/2019,,", "  07/20/2021,,"),
        AAA + lots("15 Mar 2019,,"),
        AAA + lots("Lot 1,,", "Lot 2,,"),
        AAA + lots("Bought 2019-03-15,,", "Bought 2021-07-20,,"),
        AAA + lots(",,", ",,"),
        AAA + lots(",2019-03-15,"),
        AAA + lots("AAA,2019-03-15,", "AAA,2021-07-20,"),
        AAA + lots("AAA,,Lot", "AAA,,Lot"),
        lots("AAA,2019-03-15,", "AAA,2021-07-20,") + AAA,
    ],
)
def test_lots_that_add_up_to_their_position_are_passed_over(lines, decide):
    latest = decide(HEAD + lines + REST)
    assert traded(latest) == ORDERS
    assert said(latest, "holdings-lots").count("line") == lines.count("\n") - 1


def test_unmarked_lines_of_one_asset_are_lots_only_if_a_total_says_so(decide):
    text = HEAD + AAA + lots("AAA,,", "AAA,,") + REST
    assert "may sum up or repeat" in reason(decide(text))
    assert traded(decide(text + TOTAL)) == ORDERS
    assert decide(text + "Total,,,,,16000\n").orders["equal"].wealth == pytest.approx(16_000)


def test_dated_purchases_are_added_even_if_one_is_the_sum_of_the_others(decide):
    text = HEAD + "AAA,2018-01-05,,120,50,6000\n" + lots("AAA,2019-03-15,", "AAA,2021-07-20,") + REST
    assert decide(text).orders["equal"].wealth == pytest.approx(16_000)


@pytest.mark.parametrize(
    "lines",
    [
        "03/15/2019,,,100,50,5000\n07/20/2021,,,30,50,1500\n",
        "03/15/2019,,,100,50,5000\n",
        "03/15/2019,,,120,40,4800\n",
        lots("ZZZ,2019-03-15,"),
        lots("LOT,,"),
        lots("AAA 01/17/2025,,"),
        lots(",,"),
    ],
)
def test_lines_that_do_not_add_up_or_name_another_security_are_no_lots(lines, decide):
    with pytest.raises(drsr.InputError, match="line 3 names"):
        decide(HEAD + AAA + lines + REST)


@pytest.mark.parametrize(
    "line", ["GONE,,,500,0.00,0.00", "CVR123,,,40,--,$0.00", "GONE,,,500,0,", ",,,7,0,0", "AAA,,Option,2,0,0"]
)
def test_a_line_that_is_worth_nothing_is_passed_over(line, decide):
    latest = decide(f"{HEAD}{AAA}{line}\n{REST}")
    assert traded(latest) == ORDERS
    assert "line 3" in said(latest, "holdings-worth-nothing")


def test_a_line_without_a_value_is_worth_nothing_only_if_a_total_says_so(decide):
    text = f"{HEAD}{AAA}ESCROW,,,40,--,N/A\n{REST}"
    assert traded(decide(text + TOTAL)) == ORDERS
    with pytest.raises(drsr.InputError, match="'ESCROW', which is not"):
        decide(text)


@pytest.mark.parametrize("line", ["ESZ4,,,2,5000,0", "ESZ4,,Future,2,,0"])
def test_a_future_is_not_worth_nothing_for_having_no_value(line, decide):
    with pytest.raises(drsr.InputError, match="'ESZ4', which is not"):
        decide(f"{HEAD}{AAA}{line}\n{REST}")


@pytest.mark.parametrize(
    "text",
    [
        "Accrued fees,0.00\nCash at other banks,0\nSymbol,Quantity\nAAA,120\nBBB,10\nCash,3000\n",
        "Symbol,Quantity,Status\nAAA,120,Open\nAAA,0,Closed\nBBB,10,Open\nCash,3000,\n",
    ],
)
def test_an_amount_of_zero_asks_no_question(text, decide):
    assert traded(decide(text)) == ORDERS


BBB, CASH = "BBB,,,10,100,1000\n", "Cash,,,,,3000\n"


@pytest.mark.parametrize(
    "lines",
    [
        AAA + BBB + "Equities,,,,,7000\n" + CASH,
        "Aktien,,,,,7000\n" + AAA + BBB + CASH,
        AAA + BBB + ",,,,,7000\n" + CASH,
        AAA + "Europe,,,,,6000\n" + BBB + "Asia,,,,,1000\n" + CASH + "Liquid assets,,,,,3000\n" + TOTAL,
    ],
)
def test_a_subtotal_is_known_by_its_amount_whatever_its_label(lines, decide):
    latest = decide(HEAD + lines)
    assert traded(latest) == ORDERS
    assert said(latest, "holdings-total-assumed")


def test_a_subtotal_that_shows_only_its_currency_is_not_cash(decide):
    held = "Symbol,Quantity,Currency,Value\nAAA,120,USD,6000\nBBB,10,USD,1000\n"
    assert traded(decide(held + ",,USD,7000\nCash,,USD,3000\n")) == ORDERS
    unnamed = held + ",,USD,6500\nCash,,USD,3000\n"
    assert 'leave="line 4"' in reason(decide(unnamed))
    assert traded(decide(unnamed, leave="line 4")) == ORDERS


@pytest.mark.parametrize(
    "text",
    [
        HEAD + AAA + "Deposit 2027,,,,,6000\n" + REST,
        HEAD + AAA + BBB + "Deposit 2027,,,,,7000\n" + CASH + "Total,,,,,17000\n",
        "Symbol,Value\nAAA,6000\nBBB,1000\nDeposit 2027,7000\n",
    ],
)
def test_an_amount_that_may_add_up_by_chance_is_no_subtotal(text, decide):
    with pytest.raises(drsr.InputError, match="Deposit 2027"):
        decide(text)


def test_a_weight_is_a_subtotal_only_if_the_others_sum_to_one(decide):
    text = "Symbol,Weight\nEquities,70%\nAAA,60%\nBBB,10%\nCash,30%\n"
    assert traded(decide(text, capital=10_000)) == ORDERS
    with pytest.raises(drsr.InputError, match="'Bonds'"):
        decide("Symbol,Weight\nAAA,30%\nBBB,20%\nBonds,50%\n", capital=10_000)
