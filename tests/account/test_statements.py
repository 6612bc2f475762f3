import pandas as pd
import pytest

from drsr_backtest.account.statements.read import read_statement
from drsr_backtest.errors import InputError
from tests.support.account import read_without_prices

ASSETS = ["AAPL", "Nestlé SA", "NA", "7203", "=X"]
EXPECTED = {"AAPL": 0.25, "Nestlé SA": 0.875, "NA": -0.125}
CLEAN = "asset,weight\nAAPL,0.25\nNestlé SA,0.875\nNA,-0.125\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "held.csv").write_bytes(text.encode(encoding))
        return read_without_prices(tmp_path / "held.csv", ASSETS)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read(CLEAN.replace("\n", "\r\n"), encoding) == (EXPECTED, [])


@pytest.mark.parametrize(
    "text",
    [
        "AAPL,0.25\nNestlé SA,.875\nNA,-1.25e-1",
        "Ticker;Weight\nAAPL;0,25\nNestlé SA;0,875\nNA;-0,125\n",
        'asset\tweight\r"AAPL"\t25 %\r\r nestle\u0301\u00a0sa \t87.5%\rNA\t(12.5%)\r',
        "Symbol,Gain %,% Of Account\nAAPL,1,25\nNestlé SA,2,87.5\nNA,3,-12.5\n",
        "Weight (%),Shares,Symbol\n25,10,AAPL\n87.5,3,Nestlé SA\n\u221212.5,-1,NA\n,,\n",
        ",asset,,weight\n,AAPL,,0.25\n,Nestlé SA,,0.875\n,NA,,-0.125\n",
        ",weight\nAAPL,0.25\nNestlé SA,0.875\nNA,-0.125\nTotal,1\n",
        ',asset,weight\n0,AAPL,"0,25"\n1,Nestlé SA,0.875\n2,NA,-0.125\n3,GONE,0\n',
    ],
)
def test_spellings(read, text):
    assert read(text) == (EXPECTED, [])


def test_lines_that_are_passed_over_are_reported(read):
    weights, notices = read(f"My portfolio\nAs of,2024\n\n{CLEAN}Printed on Friday\n")
    assert weights == EXPECTED
    (notice,) = notices
    assert notice.code == "holdings-lines-passed-over" and "line 1, line 2, line 8" in notice


def test_the_rest_is_cash(read):
    weights, notices = read("asset,weight\n7203,0.5\n'=X,0.2\nCash,0.3\n")
    assert weights == {"7203": 0.5, "=X": 0.2}
    assert notices[0].code == "holdings-imply-cash" and "30.00%" in notices[0]
    assert read("asset,weight\n")[0] == {}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("APPL,0.5\nNA,0.5\n", "line 1 names 'APPL'.*Did you mean 'AAPL'"),
        ("AAPL,0.5\naapl,0.5\n", "line 2 names 'AAPL' again"),
        ("AAPL,\nNA,0.5\n", "line 1 names an asset, but its weight"),
        ("AAPL,nan\nNA,0.5\n", "line 1 names an asset, but its weight"),
        ("AAPL,0.5\n7203,0.2\nNA;0.3\n", "line 3 names an asset, but its weight"),
        ("asset,weight\nAAPL,0.5\nMSFT,half\n", "line 3"),
        ("asset,weight\nAAPL,0,5\nNA,0,5\n", "decimal comma"),
        ("AAPL,60\nNA,40\n", "sum to 100.*percentages"),
        ("Date,Symbol,Value\n2024-01-31,AAPL,50\n2024-02-29,AAPL,30\n", "same asset on several dates"),
        ("Action,Symbol,Quantity\nBuy,AAPL,50\nSell,AAPL,20\n", "line 3 is a sale"),
        ("Symbol,Description,Value,Type\nCOWZ,US CASH COWS ETF,50,Cash\n", "'COWZ', which is not in the data"),
        ('Symbol,Value\nAAPL,"1,250"\nNA,30\n', "'1,250' is ambiguous"),
        ("Symbol,Value\nAAPL,50\nNA,-60\n", "worth -10.00"),
        ("Ticker,Gain %\nAAPL,12%\nNA,8%\n", "heads a column 'gain %'"),
        ("AAPL,60%\nNA,0.4\n", "some weights have a percent sign"),
        ("asset,weight %\nAAPL,0.6\nNA,0.4\n", "marked as percent"),
        ("asset,weight,old weight\nAAPL,1,1\n", "may each be the weight"),
        ("", "no line gives an asset"),
        ("Symbol,Quantity,Value\nAAPL,5,\nNA,,60\n", "line 2 has no quantity or value"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"held.csv: .*{message}"):
        read(text)


EXPORTS = {
    "fidelity": "Account Number,Symbol,Description,Quantity,Last Price,Current Value,Percent Of Account,Type\n"
    "Z0,MMKXX**,HELD IN MONEY MARKET,,,$1020.00,10.20%,Cash,\nZ0,AAA,ALDER,100,$30.00,$3000.00,30.00%,Cash,\n"
    "Z0,BRK/B,BIRCH,50,$120.00,$6000.00,60.00%,Cash,\nZ0,Pending Activity,,,,-$20.00,,\n\n"
    '"The data is provided for your use, as is."\n"Date downloaded 01/02/2024 4:00 PM ET"\n',
    "schwab": '"Positions for account ...123 as of 09:41 AM ET, 2024/01/02"\n\n'
    '"Symbol","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)"\n'
    '"AAA","100","$30.00","1%","$3,000.00"\n"BRK.B","50","$120.00","2%","$6,000.00"\n'
    '"Cash & Cash Investments","--","--","--","$1,000.00"\n"Account Total","--","--","--","$10,000.00"\n',
    "vanguard": "Account Number,Investment Name,Symbol,Shares,Share Price,Total Value\n1,ALDER,AAA,60,30,1800\n"
    "1,BIRCH,BRK B,50,120,6000\n1,FEDERAL MONEY MARKET,VMFXX,1000,1,1000\n2,ALDER,AAA,40,30,1200\n\n"
    "Account Number,Trade Date,Symbol,Transaction Type,Shares,Share Price\n1,2024-01-02,AAA,Buy,10,30\n",
    "prices": "Symbol;Anzahl;Kurs\nAAA;100;30,00 €\nBRK-B;50;120,00 €\nEUR;1.000,00;\n",
    "interactive brokers": "Statement,Data,Period,March\n"
    "Open Positions,Header,DataDiscriminator,Currency,Symbol,Quantity,Close Price,Value\n"
    "Open Positions,Data,Summary,USD,AAA,100,30,3000\nOpen Positions,Data,Lot,USD,AAA,100,30,3000\n"
    "Open Positions,Data,Summary,USD,BRK B,50,120,6000\nOpen Positions,Total,,USD,,,,9000\n"
    "Cash Report,Data,Starting Cash,Base Currency Summary,70\nCash Report,Data,Ending Cash,Base Currency Summary,1000\n"
    "Trades,Header,DataDiscriminator,Currency,Symbol,Quantity\nTrades,Data,Order,USD,AAA,10\n",
    "yahoo": "Symbol,Current Price,Date,Trade Date,Purchase Price,Quantity\nAAA,30,2024/03/01,20230105,20,100\n"
    "BRK-B,120,2024/03/01,20230105,90,50\n$$CASH_TX,,,,,1000\n",
    "amounts of shares": "Symbol,Amount,Price\nAAA,100,30\nBRK-B,50,120\nUSD,1000,1\n",
    "cash of another account": "Symbol,Quantity,Value,Percent Of Account\nAAA,100,3000,33.33%\nBRK-B,50,6000,66.67%\n"
    "MMKXX**,,1000,100%\n",
    "targets": "Symbol,Quantity,Value,Target Weight\nAAA,100,3000,50%\nBRK-B,50,6000,50%\nCash,,1000,0%\n",
    "cash above": "Cash balance:,1000\n\nSymbol,Quantity,Value\nAAA,100,3000\nBRK-B,50,6000\n",
    "a total of cash": "Symbol,Quantity,Value\nAAA,100,3000\nBRK-B,50,6000\nMMKXX,1000,1000\nTotal Cash,,1000\n",
    "ticker named cash": "Symbol,Quantity,Market Value\nAAA,100,3000\nBRK-B,50,6000\nCash,,1000\n",
}


@pytest.mark.parametrize("name", EXPORTS)
def test_a_brokers_export(name, write):
    path, assets = write(EXPORTS[name]), ["AAA", "BRK-B", "CASH"]
    assert read_without_prices(path, assets)[0] == pytest.approx({"AAA": 0.3, "BRK-B": 0.6})
    statement = read_statement(path, assets)
    assert statement.by_asset(lambda line: line.quantity, assets).tolist() == [100, 50, 0]
    assert statement.by_asset(lambda line: line.worth, assets).tolist() == [3000, 6000, 0]
    assert sum(line.worth for line in statement.cash) == 1000


def test_values_give_weights(read):
    assert read("Ticker,Shares,Market value,Gain %\nAAPL,40,7000,12\nNA,60,3000,8\n") == ({"AAPL": 0.7, "NA": 0.3}, [])
    assert read("asset,value\nAAPL,60\nNA,20\n")[0] == {"AAPL": 0.75, "NA": 0.25}
    assert read("asset,value\nAAPL,0.6\nNA,0.2\n")[0] == {"AAPL": 0.6, "NA": 0.2}


def test_quantities_alone_wait_for_prices(write):
    path = write('Symbol,Side,Quantity\nAAPL,Long,"1,250"\nNA,Short,30\nCASH,,500\n')
    statement = read_statement(path, ASSETS, decimal="point")
    assert (statement.sizes, [line.worth for line in statement.cash]) == ({"quantity"}, [500])
    assert {line.asset: line.quantity for line in statement.positions} == {"AAPL": 1250, "NA": -30}


def test_holdings_in_a_workbook(tmp_path):
    pd.Series(EXPECTED, name="weight").rename_axis("asset").to_excel(tmp_path / "held.xlsx")
    assert read_without_prices(tmp_path / "held.xlsx", ASSETS)[0] == EXPECTED


@pytest.mark.parametrize("value", ["-1000", "1000", '"($1,000.00)"', ""])
def test_a_short_position_keeps_its_value(value, write):
    text = f"Symbol,Quantity,Price,Market Value\nAAPL,30,100,3000\nNA,-10,100,{value}\nUSD,,,8000\n"
    assert read_without_prices(write(text), ASSETS)[0] == {"AAPL": 0.3, "NA": -0.1}
