"""Only what is known to be cash is spent. Any other amount is passed over as no wealth, or is a question."""

import pytest

import drsr_backtest as drsr
from drsr_backtest.account.statements.labels import cash_kind
from tests.support.account import ORDERS, TABLE, reason, traded
from tests.support.notices import said

NOT_CASH = [
    "Available to trade",
    "Available for margin trading",
    "Available funds",
    "Available cash incl. credit line",
    "Cash available to borrow",
    "Cash + Borrowing",
    "Cash and investments",
    "Cash (pledged as collateral)",
    "Cash held as collateral",
    "Cash balance required",
    "Cash account limit",
    "Cash advance total",
    "Free cash flow",
    "Sweep loan",
    "Money market rate",
    "Bank deposit insurance",
    "Line of credit",
    "Money on deposit",
    "Client money",
    "EUR.USD",
]


@pytest.mark.parametrize("label", NOT_CASH)
def test_an_amount_on_no_list_is_a_question(label, decide):
    for text in (f"{label},50000\n{TABLE}", f"{TABLE}{label},,50000\n"):
        try:
            question = reason(decide(text))
        except drsr.InputError as error:
            question = str(error)
        assert f"line {1 if text.startswith(label) else 4} " in question


@pytest.mark.parametrize("label", ["Available to borrow", "Buying power (overnight)", "Credit limit (USD)"])
def test_what_may_be_borrowed_is_no_part_of_the_wealth(label, decide):
    for text in (f"{label},50000\n{TABLE}", f"{TABLE}{label},,50000\n"):
        assert decide(text).orders["equal"].wealth == pytest.approx(7000)


@pytest.mark.parametrize("label", ["Available to trade", "Uninvested"])
def test_the_question_is_answered_by_the_cash_even_if_that_is_zero(label, decide):
    text = f"{label},50000\n{TABLE}"
    assert "cash=AMOUNT" in reason(decide(text))
    assert traded(decide(text, cash=3000)) == ORDERS
    assert decide(text, cash=0).orders["equal"].wealth == pytest.approx(7000)


@pytest.mark.parametrize("above", ["Total value,10000\nAvailable to invest,3000", "Cash,3000\nAvailable to trade,6000"])
def test_what_is_available_counts_only_where_a_total_confirms_it(above, decide):
    assert traded(decide(f"{above}\n{TABLE}")) == ORDERS


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        ("Cash & Cash Equivalents", "balance"),
        ("Cash and money market", "balance"),
        ("USD Cash", "balance"),
        ("Cash in EUR:", "balance"),
        ("Cash (SPAXX)", "balance"),
        ("Cash account XX123", "balance"),
        ("Cash balance (2024-06-28)", "balance"),
        ("Liquidität", "balance"),
        ("Total cash & cash investments", "total"),
        ("Cash available to withdraw", "settled"),
        ("Margin loan (USD)", "loan"),
        ("Money market funds", "fund"),
        ("CASH.TO", None),
    ],
)
def test_a_listed_label_may_have_a_currency_a_date_or_an_account(label, kind):
    assert cash_kind(label) == kind


def test_a_loan_that_only_its_description_names_is_negative(decide):
    text = "Symbol,Description,Quantity,Value\nAAA,A,120,6000\nBBB,B,10,1000\nCash,,,5000\nX1,Margin loan,,2000\n"
    assert traded(decide(text)) == ORDERS


FUND = "Date,Company,Ticker,Shares,Market Value\n2024-06-28,A,AAA,120,6000\n2024-06-28,B,BBB,10,1000\n2024-06-28,"


@pytest.mark.parametrize("ticker", ["", "-", "N/A"])
def test_a_line_without_a_ticker_at_a_price_of_one_is_cash(ticker, decide):
    latest = decide(f"{FUND}ACME TRSY OBLIG INST,{ticker},3000,3000.00\n")
    assert traded(latest) == ORDERS
    assert "line 4" in said(latest, "holdings-cash")


@pytest.mark.parametrize(
    "line", ["ACME 4% 2030,,3000,2990", "PENNY CO,ZZZ,3000,3000", "Credit line,,3000,3000", "Loan limit,,3000,3000"]
)
def test_a_bond_a_penny_stock_or_credit_at_a_price_of_one_is_not(line, decide):
    with pytest.raises(drsr.InputError, match="line 4 names"):
        decide(f"{FUND}{line}\n")


def test_a_money_market_fund_at_another_price_is_a_position(decide):
    text = "Symbol,Description,Quantity,Value\nAAA,A,120,6000\nBBB,B,10,1000\nXMM,EURO MONEY MARKET FUND,{},3000\n"
    assert traded(decide(text.format(3000))) == traded(decide(text.format(""))) == ORDERS
    with pytest.raises(drsr.InputError, match="'XMM', which is not in the data"):
        decide(text.format(20))


SECTIONS = (
    "Symbol,Description,Quantity,Price,Beginning Value,{value},Cost Basis\nAAA,A,120,50,2800,6000,2500\n"
    "BBB,B,10,100,2100,1000,1500\nSubTotal of Stocks,,,,,7000,4000\nCore Account,,,,,,\n{cash}\n"
    "SubTotal of Core Account,,,,,3000,\n"
)


@pytest.mark.parametrize("value", ["Ending Value", "Market Value"])
def test_cash_that_its_price_or_its_subtotal_contradicts_is_not_spent(value, decide):
    assert traded(decide(SECTIONS.format(value=value, cash="CASH,,3000,1,9000,3000,N/A"))) == ORDERS
    for cash in ("CASH,3000,1,9000,3000,N/A,", "CASH,,7000,1,9000,7000,N/A"):
        assert "subtotal on line 7" in reason(decide(SECTIONS.format(value=value, cash=cash)))
    shifted = "Symbol,Description,Quantity,Price,Value,Cost\nAAA,A,120,50,6000,1\nCASH,3000,1,3000,9000\n"
    assert "has a price of 3,000" in reason(decide(shifted))
