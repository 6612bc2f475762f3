"""Brokers' exports, invented after the shape of real ones, give the right orders or say why they give none."""

import pandas as pd
import pytest

import drsr_backtest as drsr
from tests.support.account import EQUAL, TABLE, reason, traded
from tests.support.notices import codes

# Each holds 120 AAA, 10 BBB and 3,000 of cash.
RIGHT = {
    "summary in pence": 'Savings,,,\nHolder:,A Person,,\nStock value:,"7,000.00",,\nTotal cash:,"3,000.00",,\n'
    'Amount available to invest:,"2,900.00",,\nTotal value:,"10,000.00",,\n\n'
    'Code,Stock,Units held,Price (pence),Value (£)\n'
    'AAA,Aaa plc,120,"5,000.00","6,000.00"\nBBB,Bbb plc,10,"10,000.00","1,000.00"\n,Totals,,,"7,000.00"\n',
    "dutch": "Product,Symbool/ISIN,Aantal,Slotkoers,Lokale waarde,,Waarde in EUR\n"
    'CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"3000,00","3000,00"\nAAA NV,AAA,120,"50,00",EUR,"6000,00","6000,00"\n'
    'BBB NV,BBB,10,"100,00",EUR,"1000,00","1000,00"\n',
    "withdrawal": "Symbol,Current Price,Date,Trade Date,Purchase Price,Quantity,Transaction Type\n"
    "$$CASH_TX,,,20240105,,9000,DEPOSIT\n$$CASH_TX,,,20240227,,6000,WITHDRAWAL\nAAA,50,2024/06/28,20240203,45,60,\n"
    "AAA,50,2024/06/28,20240303,41,60,\nBBB,100,2024/06/28,20240203,45,10,\n",
    "account summary": "Account,Net Account Value,Total Gain $,Available For Withdrawal,Cash Purchasing Power\n"
    "Brokerage -12,10000.00,12.5,2500,6000\n\nSymbol,Security type(s),Sort by,Sort order,\n,All,Symbol,Asc,\n\n"
    "Symbol,Last Price $,Change %,Quantity,Price Paid $,Total Gain $,Value $\nAAA,50,1.1,120,12,3,6000\n"
    "BBB,100,2,10,99,4,1000\nCASH,,,,,,3000.00,\nTOTAL,,,,2430,7,10000.00,\nGenerated at Jun 28 2024\n",
    "pending out of its column": "Symbol,Description,Quantity,Last Price,Last Price Change,Current Value,Type\n"
    "MMKXX**,HELD IN MONEY MARKET,,,,$3500.00,Cash\nAAA,A,120,$50.00,+$1.00,$6000.00,Margin\n"
    "BBB,B,10,$100.00,-$1.00,$1000.00,Cash\nPending Activity,,,,-$500.00,,\n",
    "cash below": TABLE + "\nCash balance:,3000\nBuying power,6000\nTotal value:,10000\n",
    "cash in one field": 'Cash: 3000.00\n' + TABLE,
    "cash among other pairs": "Account,12,Cash,EUR,3000\n" + TABLE,
    "cash under its label": "Account,Cash,Total value\nISA,3000,10000\n\n" + TABLE,
    "a total below cash under its label": "Holder,Total cash\nMe,3000\nTotal value,10000\n" + TABLE,
    "cash beside the table": "Symbol,Quantity,Value,,,\nAAA,120,6000,,Cash,3000\nBBB,10,1000,,Total,10000\n",
    "cash and a loan above": "Cash,3000\nMargin loan,0\n" + TABLE,
    "borrowed cash": TABLE + "Cash,,5000\nCash debit balance,,2000\n",
    "subtotals by asset": "Symbol,Quantity,Value\nAAA,70,3500\nAAA,50,2500\nAAA Total,120,6000\nBBB,10,1000\n"
    "BBB Total,10,1000\nCash,,3000\nGrand Total,,10000\n",
    "shares that pay dividends": "Symbol,Quantity\nAAA,120\nCash,3000\nDividends\nSymbol,Quantity\nBBB,10\n",
    "a target below": TABLE + "Cash,,3000\nTarget allocation\nSymbol,Weight\nBBB,100%\n",
    "a model that is held": "Model portfolio\n" + TABLE + "Cash,,3000\n",
    "lots": "Symbol,Acquired,Quantity\nAAA,2020-01-02,70\nAAA,2021-01-04,50\nBBB,2021-01-04,10\nCash,,3000\n",
    "dividends paid": TABLE + "Cash,,3000\nDividends\nSymbol,Date,Shares,Amount\nAAA,2024-05-02,120,30\n",
    "a footer under the quantity": "Stück/Nom.;WKN;Kurs;Wert in EUR\n120;AAA;50,00;6.000,00\n10;BBB;100,00;1.000,00\n"
    "Guthaben;EUR;3.000,00\nKaufwert;EUR;5.000,00\n",
    "cash as a column": "Symbol,Quantity,Cash Balance\nAAA,120,3000\nBBB,10,3000\n",
    "cash above and in the table": "Cash balance,3000\n" + TABLE + "MMKXX,3000,3000\n",
    "cash that the total settles": "Total cash,1000\nTotal value,10000\n" + TABLE + "MMKXX,2000,2000\n",
    "loan without a sign": TABLE + "Cash,,5000\nMargin debit,,2000\n",
    "subtotals": "Symbol,Quantity,Value\nAAA,120,6000\nSubtotal,,6000\nBBB,10,1000\nSubtotal,,1000\nCash,,3000\n"
    "Grand Total,130,10000\n",
    "accounts": "Account,Symbol,Quantity,Value,% of Account\n1,AAA,60,3000,66.7\n1,Cash,,1500,33.3\n"
    "2,AAA,60,3000,54.5\n2,BBB,10,1000,18.2\n2,Cash,,1500,27.3\n",
    "cash with a date": "Cash balance as of 06/28/2024,3000\n" + TABLE,
    "cash after a date": "Cash balance,2024-06-28,3000\n" + TABLE,
    "cash in a second table": TABLE + "\nCurrency,Balance\nUSD,3000\n",
    "cash in a report": TABLE + "\nCurrency,StartingCash,EndingCash\nUSD,10,3000\nEUR,0,0\n",
    "cash without a price": "Symbol,Quantity,Price\nAAA,120,50\nBBB,10,100\nCash,3000,0\n",
    "open orders": TABLE + "Cash,,3000\n\nOpen orders\nSymbol,Quantity,Limit\nAAA,100,45\n",
    "a table for each account": "Individual ...123\nSymbol,Quantity\nAAA,60\nCash,1500\nRoth ...456\n"
    "Symbol,Quantity\nAAA,60\nBBB,10\nCash,1500\n",
    "tax terms": "Symbol,Quantity,Term,Rating\nAAA,120,Short,Sell\nBBB,10,Long,Buy\nCash,3000,,\n",
    "a cost in brackets": "Symbol,Value (at cost),Value (now)\nAAA,10,6000\nBBB,20,1000\nCash,3000,3000\n",
    "positions after trades": "Trade Date,Symbol,Shares\n2024-01-02,AAA,7\n\n" + TABLE + "Cash,,3000\n",
    "statement": "Account Information,Data,Base Currency,USD\n"
    "Net Asset Value,Header,Asset Class,Prior Total,Current Total\nNet Asset Value,Data,Cash ,5,3000\n"
    "Net Asset Value,Data,Total,70,10000\n"
    "Long Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Close Price,Value\n"
    "Long Open Positions,Data,Summary,Stocks,USD,AAA,120,1,50,6000\n"
    "Long Open Positions,Data,Lot,Stocks,USD,AAA,120,1,50,6000\n"
    "Long Open Positions,Data,Summary,Stocks,USD,BBB,10,1,100,1000\n",
}  # fmt: skip


@pytest.mark.parametrize("name", RIGHT)
def test_an_export_gives_the_right_orders_and_accounts_for_every_line(name, decide):
    latest = decide(RIGHT[name])
    assert (traded(latest), latest.orders["equal"].wealth) == ({"AAA": -20, "BBB": 40}, pytest.approx(10_000))
    lines = latest.holdings_lines
    assert set(lines.index) == {n for n, text in enumerate(RIGHT[name].splitlines(), 1) if text.strip(",")}
    assert lines["value"][lines["kind"] == "cash"].sum() == 3000


def test_a_column_of_weights_of_metals_is_no_share_of_wealth(decide):
    text = (
        "CurrencyPrimary,AssetClass,Symbol,Quantity,MarkPrice,PositionValue,PercentOfNAV,Side,LevelOfDetail,Weight\n"
        "USD,STK,AAA,120,50,6000,85.71,Long,SUMMARY,0.0\nUSD,STK,BBB,10,100,1000,14.29,Long,SUMMARY,0.0\n"
    )
    latest = decide(text)
    assert traded(latest) == {"AAA": -50, "BBB": 25}
    assert "holdings-without-cash" in codes(latest)
    assert traded(decide(text, cash=3000)) == {"AAA": -20, "BBB": 40}


@pytest.mark.parametrize("size", ["Weight\nAAA,Long,70%\nBBB,{},30%", "Value\nAAA,Long,7000\nBBB,{},3000\nCash,,6000"])
@pytest.mark.parametrize(
    ("column", "word"), [("Side", "Short"), ("Type", "SHORT"), ("Position", "short"), ("L/S", "S")]
)
def test_a_short_is_negative(size, column, word, decide):
    assert decide(f"Symbol,{column},{size.format(word)}\n").holdings.tolist() == pytest.approx([0.7, -0.3])


@pytest.mark.parametrize(
    ("text", "words", "remedy"),
    [
        ("Symbol,Quantity,Value\nAAA,120,6000\nBBB,10,2000\n", "BBB on line 3 is worth 2,000.00, but 10 at 100", None),
        ("Symbol,Quantity,Value\nAAA,120,7200\nBBB,10,1200\n", "8,400.00, but the latest prices make them 7,000", None),
        ("Symbol,Quantity,Value\nAAA,120,6000\nBBB,10,-1000\n", "is worth -1,000.00", None),
        ("Symbol,Quantity,Price\nAAA,120,20\nBBB,10,100\nCash,3000,\n", "price 20, not 50", {"note": "Price"}),
        ("Symbol,Quantity,Price,Multiplier\nAAA,120,50,100\nBBB,10,100,1\n", "price 5,000, not 50", None),
        ("Total value,10000\n" + TABLE, "total of 10,000.00", 3000),
        ("Symbol,Quantity,Weight\nAAA,120,60%\nBBB,10,10%\n", "sum to 70.00%", 3000),
        ("Symbol,Quantity,Weight\nAAA,120,50%\nBBB,10,50%\n", "a weight of 50.00%", None),
        ("Symbol,Value,Weight\nAAA,6000,120%\nBBB,1000,20%\n", "imply a wealth of 5,000.00", None),
        ("Symbol,Amount\nAAA,120\nBBB,10\nCash,3000\n", "shares or money", {"quantity": "Amount"}),
        (TABLE + "AAA,100,5000\nAAA,20,1000\n", "may sum up or repeat", None),
        ("Cash,500\n" + TABLE + "MMKXX,3000,3000\n", "3,000.00 on line 5, 500.00 on line 1", None),
        (TABLE + "MMKXX,3000,3000\nCash balance,,3000\n", "one amount includes another", None),
        ("Symbol,Quantity,Currency,Value in EUR\nAAA,120,USD,5800\nBBB,10,EUR,1000\n", "AAA (USD)", None),
        ("Uninvested,3000\n" + TABLE, "3000 as 'Uninvested'", 3000),
        (TABLE + "Previous month\n" + TABLE.replace("120,6000", "100,5000"), "different accounts", None),
        ("Symbol,Quantity,Flow\nAAA,130,In\nAAA,10,Out\n", "differ in the column 'Flow'", None),
        ("Symbol,Quantity,A,B\nAAA,100,x,y\nAAA,20,y,x\nBBB,10,,\nCash,3000,,\n", "'A'", {"note": ["A", "B"]}),
        ("Symbol,Quantity,On\nAAA,70,2024-05-31\nAAA,50,2024-06-28\nBBB,10,\nCash,3000,\n", "'On'", {"note": "On"}),
        ("Account value,7300\n" + TABLE, "total of 7,300.00", None),
        ("Net liquidation value,6700\n" + TABLE, "total of 6,700.00", None),
        ("Holder,Cash\nMe,3000\nPhone,5550100\n" + TABLE, "one amount includes another", None),
        (TABLE + "Cash,,2000\nCash (EUR),,1000\n", "Line 4 of the holdings names no currency", None),
        ("Account,Symbol,Quantity\nA,AAA,70\nB,AAA,50\nAll accounts,AAA,120\n", "under 'All accounts'", None),
        ("Account,Symbol,Quantity\nA,AAA,70\nB,AAA,50\nTotal,AAA,120\n", "under 'Total'", None),
        ("Symbol,Quantity,Action\nAAA,120,Buy\nCash,9000,Deposit\n", "paid from the deposits", None),
    ],
)
def test_figures_that_disagree_give_weights_but_no_orders(text, words, remedy, decide):
    assert words in reason(decide(text))
    if remedy:
        options = {"holdings_columns": remedy} if isinstance(remedy, dict) else {"cash": remedy}
        assert traded(decide(text, **options)) == {"AAA": -20, "BBB": 40}


def test_an_exchange_rate_settles_a_position_in_another_currency(decide):
    text = "Symbol,Quantity,Currency,Value in EUR\nAAA,120,USD,4800\nBBB,10,EUR,1000\nCash,,EUR,4200\n"
    assert traded(decide(text, price_scale={"AAA": 0.8})) == {"AAA": 5, "BBB": 40}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Symbol,Quantity,Market Value\nAAA,100,4000\nSUM,200,5000\nBBB,50,1000\n", "'SUM', which is not in the data"),
        (TABLE + "SUM,200,7000\n", "'SUM', which is not"),
        (TABLE + "Total,30,1500\n", "'Total', which is not"),
        ("AAA,0.5\nSUM,0.5\n", "'SUM', which is not"),
        ("Symbol,Quantity,Side\nAAA,120,Lent\n", "'Lent' in the column 'Side'"),
        ("Symbol,Weight,Type\nAAA,1,Transfer out\n", "'Transfer out' in the column 'Type'"),
        ("Symbol,Value,Richtung\nAAA,6000,Long\nBBB,100,Short\n", "'Short' in the column 'Richtung'"),
        ("Symbol,Quantity,Side\nAAA,-120,Long\n", "marked as long"),
        ("Symbol,Quantity,Asset Class\nAAA,2,Equity Option\n", "derivative"),
        ("Symbol,Quantity,Strike\nAAA,2,55\n", "derivative"),
        ("Symbol,Quantity,Price,Value\nAAA,120,1e999,6000\n", "line 2 has an infinite number"),
        ("Symbol,Value ($000)\nAAA,6\nBBB,3\n", "thousands or millions"),
        ("Cash,3,000.00\n" + TABLE, "amount is in doubt"),
        ("Cash at other banks,3000\n" + TABLE, "speaks of cash"),
        ("Symbol,Description,Quantity\nXMM,EURO MONEY MARKET ETF,20\n", "'XMM', which is not"),
        (TABLE + "Cash,,#VALUE!\n", "in place of a number"),
        (TABLE + "ZZZ,,3k\n", "in place of a number"),
        ("Symbol,Quantity\n**AAA**,120\n", "not in the data"),
        ("Symbol,Quantity,Status\nAAA,120,Closed\n", "'Closed' in the column"),
        ("Symbol,Quantity,Description\nAAA,2,AAA JAN 25 55 CALL\n", "derivative"),
        ("Short positions\nSymbol,Quantity\nAAA,30\n", "has no sign"),
        ("Year,Symbol,Quantity\n2023,AAA,90\n2024,AAA,120\n", "several dates"),
        ("Symbol,Quantity,Remaining\nAAA,140,120\n", "may each be the quantity"),
        (TABLE + "Target portfolio\nBBB,50,5000\n", "stands under 'Target portfolio'"),
        ("Margin used,2000\nCash,5000\n" + TABLE, "speaks of cash or a loan"),
        ("Symbol,Position\nAAA,$6000\n", "money in place of a number of shares"),
        ("Symbol,Position (EUR)\nAAA,6000\n", "money in place of a number of shares"),
        ("Symbol,Shares,Shares Sold\nAAA,140,20\n", "'20' in the column 'Shares Sold'"),
        ("Symbol,Quantity,Quantity Pledged (Margin)\nAAA,80,40\n", "'40' in the column"),
        ("Symbol,Quantity,Action\nAAA,140,Market buy\nAAA,20,Limit sell\n", "line 3 is a sale"),
        ("Symbol,Quantity\nAAA,120\nWatchlist\nBBB,10\n", "line 4 stands under 'Watchlist'"),
        ("Symbol,Shares,Notes\nAAA,1,200\nBBB,10,\n", "line 2 has more numbers"),
        ("Symbol,Shares,Cost\nAAA,1,050\n", "line 2 has more numbers"),
        ("Symbol,Quantity\nAAA,70\n,50\n", "line 3 names no asset"),
        ("Symbol,Quantity,,Symbol,Quantity\nAAA,10,,BBB,10\n", "side by side"),
        ("Coin,Total,Available\nAAA,1.5,1\n", "its header is not known. Its columns are"),
        ("Symbol,Shares,Quantity\nAAA,120,20\n", "may each be the quantity"),
        ("Date,Symbol,Quantity\n2024-05-31,Cash,20\n2024-06-28,Cash,30\n", "several dates"),
        ("Coin,Bestand\nAAA,0.5\nBBB,0.3\n", "Its columns are 'Coin', 'Bestand'"),
        ("Cash Report,Data,Ending Cash,Base Currency Summary,9\nAccount Information,Data,Base Currency,EUR\n"
         "Open Positions,Header,Currency,Symbol,Quantity,Value\nOpen Positions,Data,USD,AAA,1,50\n", "rate in USD"),
    ],
)  # fmt: skip
def test_what_is_not_understood_is_refused(text, message, decide):
    with pytest.raises(drsr.InputError, match=message):
        decide(text)


def test_values_in_another_currency_show_in_a_small_gap(decide):
    text = "Symbol,Quantity,Value (EUR)\nAAA,120,5640\nBBB,10,940\nCash,,2820\n"
    assert "may be in another currency" in reason(decide(text))
    assert traded(decide(text, price_scale=0.94)) == {"AAA": -20, "BBB": 40}
    assert "currency-assumed" in codes(decide("Symbol,Quantity\nAAA,120\nEUR,3000\n"))


def test_an_asset_that_is_not_held_needs_its_exchange_rate_too(decide):
    text = "Symbol,Quantity,Currency,Value in EUR\nAAA,120,USD,4800\nCash,,EUR,3200\n"
    assert "not known for BBB" in reason(decide(text, price_scale={"AAA": 0.8}))
    assert traded(decide(text, price_scale=0.8)) == {"AAA": -20, "BBB": 50}
    cash, last = "Symbol,Value (EUR)\nCash,10000\n", {"AAA.T": 8000, "BBB.T": 16_000}
    assert "another currency" in reason(decide(cash, last))
    assert traded(decide(cash, last, price_scale=1 / 160)) == {"AAA.T": 100, "BBB.T": 50}


def test_a_coin_is_found_without_its_currency(decide):
    latest = decide(TABLE + "USD,3000,3000\n", {"AAA-USD": 50, "BBB-USD": 100})
    assert traded(latest) == {"AAA-USD": -20, "BBB-USD": 40}


def test_a_sheet_of_cash_is_not_passed_over(ending_at, tmp_path):
    with pd.ExcelWriter(tmp_path / "held.xlsx") as book:
        pd.DataFrame({"Symbol": ["AAA"], "Quantity": [120]}).to_excel(book, sheet_name="Positions", index=False)
        pd.DataFrame({"Currency": ["USD"], "Balance": [3000]}).to_excel(book, sheet_name="Cash", index=False)
    market = drsr.load_market(prices=ending_at({"AAA": 50, "BBB": 100}), frequency="daily")
    with pytest.raises(drsr.InputError, match="several tables: Positions, Cash"):
        drsr.latest_weights(market, EQUAL, 30, tmp_path / "held.xlsx")


def test_an_unknown_header_is_listed_and_can_be_named(decide):
    text = "Salkku\nTunnus;Määrä;Arvo\nAAA;120;6 000,00\nBBB;10;1 000,00\n"
    with pytest.raises(drsr.InputError, match=r"'Tunnus', 'Määrä', 'Arvo'.*holdings_columns"):
        decide(text)
    columns = {"asset": "Tunnus", "quantity": "määrä", "value": "Arvo"}
    assert traded(decide(text, holdings_columns=columns, cash=3000)) == {"AAA": -20, "BBB": 40}
    with pytest.raises(drsr.InputError, match=r"no line has the columns.*'Tunnus', 'Määrä', 'Arvo'"):
        decide(text, holdings_columns={"quantity": "Maara"})


def test_a_brokers_values_settle_the_unit_of_london_prices(decide):
    text = "Code,Units held,Value (£)\nAAA,120,6000\nBBB,10,1000\nCash,,3000\n"
    for last in ({"AAA.L": 5000, "BBB.L": 10_000}, {"AAA.L": 5000, "BBB.L": 100}):
        assert traded(decide(text, last)) == {"AAA.L": -20, "BBB.L": 40}
    assert "price_scale" in reason(decide(text.replace(" (£)", ""), {"AAA.L": 50, "BBB.L": 100}))


@pytest.mark.parametrize(
    "text",
    [
        'Symbol,Quantity,Price,Value\nAAA,120,50,"6,000"\nBBB,10,100,"1,000"\nCash,,,"3,000"\n',
        "Symbol;Quantity;Price;Value\nAAA;120;50;6.000\nBBB;10;100;1.000\nCash;;;3.000\n",
        "Symbol,Quantity,Spot Price,Value\nAAA,120.000,50,6000\nBBB,10.000,100,1000\nCash,,,3000\n",
        TABLE + "Brokerage cash,,3000\n",
        TABLE + "DIRECT DEPOSIT PROGRM,3000,3000\n",
        TABLE + "Cash,,4000\nOverdraft,,1000\nMargin available,,9000\n",
        "Opening cash,500\nSecurities,7000\nLoan limit,9000\nCash,3000\n" + TABLE,
        "Withdrawal,2000\n" + TABLE + "Cash,,3000\nTotal,,10000\n",
        "Symbol,Qty,T1 Qty,Price,Value\nAAA,120,20,50,6000\nBBB,10,0,100,1000\nCash,,,,3000\n",
        "Symbol,Shares,Target shares,Shares available\nAAA,120,100,90\nBBB,10,50,10\nCash,3000,,\n",
    ],
)
def test_what_the_file_itself_settles_is_read(text, decide):
    assert traded(decide(text)) == {"AAA": -20, "BBB": 40}


@pytest.mark.parametrize(
    "above",
    [
        "Cash,5000\nWithdrawal,2000",
        "Cash,5000\nLess: pending withdrawal,USD,2000",
        "Cash,2000\nSavings: 1000",
        "Cash as of 28 Jun 2024: $3000",
    ],
)
def test_an_amount_that_may_change_the_cash_is_not_passed_over(above, decide):
    assert f"line {len(above.splitlines())} has" in reason(decide(f"{above}\n{TABLE}"))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("Symbol,Qty,T1 Qty\nAAA,100,20\n", "T1 Qty"),
        ("Symbol,Qty,T1 Qty,Price,Value\nAAA,115,5,50,6000\n", "T1 Qty"),
        ("Symbol,Shares,IRA shares\nAAA,100,20\n", "IRA shares"),
        ("Symbol,Qty,Entry price,Exit price\nAAA,120,40,\nBBB,50,80,90\n", "Exit price"),
    ],
)
def test_a_column_that_may_change_the_quantity_is_refused(text, column, decide):
    with pytest.raises(drsr.InputError, match=f"in the column '{column}'"):
        decide(text)


def test_a_list_of_coins_needs_no_prices(decide):
    text, last = "Coin,Quantity\nAAA,120\nBBB,10\nUSD,3000\n", {"AAA-USD": 50, "BBB-USD": 100}
    assert traded(decide(text, last)) == {"AAA-USD": -20, "BBB-USD": 40}
    with pytest.raises(drsr.InputError, match="Did you mean 'AAA-USD'"):
        decide(text.replace("Coin", "Symbol"), last)
