import re

import numpy as np
import pandas as pd
import pytest

from drsr_backtest import InputError
from drsr_backtest.readers import read_expected_returns, read_sectors

SECTORS = {"AAPL": "Information Technology", "NA": "Banks", "7203": "Cars"}


@pytest.mark.parametrize(
    "text",
    [
        "asset,value\nDAY,0.08\n7203,-0.015\nNA,\n",
        "```csv\nDAY,8%\n7203,-1.5%\nNA,n/a\n```\n",
        "My views\n\nTicker;Erwartung\nDAY;0,08\n7203;-0,015\nNA;\n",
        ",0\nDAY,0.08\n7203.0,-0.015\nNA\n",
        ",Name,Ticker,Volatility,Expected return\n0,Dayforce,DAY,0.3,0.08\n1,Toyota,7203,0.2,-0.015\n2,Bank,NA,0.1,\n",
    ],
)
def test_expected_returns_by_asset(text, write):
    found = read_expected_returns(write(text))
    assert found.index.tolist() == ["DAY", "7203", "NA"]
    np.testing.assert_array_equal(found, [0.08, -0.015, np.nan])


def test_no_value_is_taken_for_percent_a_price_or_a_missing_code(write):
    assert read_expected_returns(write("A,8\nB,-99.99\nC,0\n")).tolist() == [8, -99.99, 0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Date,A,7203\n2024-02-29,0.03,\n2024-01-31,0.01,0.02\n", ""),
        (",A,7203\n2024-01,1%,2%\nFeb 2024,3%,\n", ""),
        ("date,asset,signal\n20240131,A,0.01\n20240131,7203,0.02\n20240229,a,0.03\n", ""),
        ("A,2024-01-31,0.01\n7203,2024-01-31,0.02\nA,2024-02-29,0.03\n", ""),
        ("Date;A;7203\n31.01.24;0,01;0,02\n29.02.24;0,03;\n", "::date_order=dmy"),
        ("Date,A,7203\n45322,0.01,0.02\n45351,0.03,\n", ""),
    ],
)
def test_dated_expected_returns(text, options, write):
    found = read_expected_returns(f"{write(text)}{options}")
    assert found.index.tolist() == [pd.Timestamp("2024-01-31"), pd.Timestamp("2024-02-29")]
    assert found.columns.tolist() == ["A", "7203"]
    np.testing.assert_array_equal(found, [[0.01, 0.02], [0.03, np.nan]])


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_typed_files_keep_their_dates_and_blank_rows(suffix, tmp_path):
    days = pd.DatetimeIndex(["2024-01-01", "2024-01-06", "2024-03-01"], name="date")
    views, path = pd.DataFrame({"A": [0.1, np.nan, 0.3], "B": [0.2, np.nan, np.nan]}, days), tmp_path / f"v.{suffix}"
    views.to_excel(path) if suffix == "xlsx" else views.to_parquet(path)
    found = read_expected_returns(path)
    assert found.index.tolist() == days.tolist()
    np.testing.assert_array_equal(found, views)


def test_stamps_from_tuesday_to_saturday_are_not_moved_a_day_back(write):
    days = pd.date_range("2024-01-02", "2024-01-06")
    found = read_expected_returns(write("Date,A\n" + "".join(f"{day:%Y-%m-%d} 02:00Z,0.1\n" for day in days)))
    assert found.index.tolist() == days.tolist()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,A\n01/02/2024,0.1\n01/03/2024,0.2\n", "ambiguous.*::date_order=dmy"),
        ("A,0.O8\nB,0.05\n", "line 1.*not a number"),
        ("A,8%\nB,5\n", "no percent sign"),
        ("asset,value (%)\nA,0.5\n", "names a unit"),
        ("A,0.08\nA,0.05\n", "more than one entry for A"),
        ("A,0.08\nB,inf\n", "line 2.*infinite"),
        ("date,asset,value\n2024-01-31,A,0.1\n2024-01-31,A,0.2\n", "more than one entry for 2024-01-31"),
        ("asset,low,high\nA,0.01,0.09\n", "which column"),
        ("A,B\n0.08,0.05\n", "no asset's name"),
        ("2024-01-31,0.08,0.05\n", "no asset's name"),
        ("asset,value\nA,0,08\n", "line 2 has 3 fields"),
        ("Date,A,B,C\n2024-01-31,0.1,0.2\n", "line 2 has 3 fields"),
        ("asset,2024-01-31,2024-02-29\nA,0.1,0.2\n", "several columns of dates"),
        ("asset,value\nA,0.08\nB 0.05\nC,0.04\n", "line 3.*one field"),
        ("asset,value\nA,0.08\n,0.05\n", "line 3: the asset is missing"),
        ("asset,value\n", "no rows"),
        ("", "no row"),
    ],
)
def test_doubtful_expected_returns_are_refused(text, words, write):
    with pytest.raises(InputError, match=words):
        read_expected_returns(write(text))


@pytest.mark.parametrize(
    "text",
    [
        "AAPL,Information Technology\nNA,Banks\n7203,Cars\n",
        "Sector;Asset\nInformation Technology;AAPL\nBanks;NA\nCars;7203\nCARS.;7203\n",
        "As of,Jan 5 2024\nName,Symbol,Industry,GICS Sector\nApple,AAPL,Phones,Information Technology\n"
        "National,NA,Loans,Banks\nToyota,7203,Autos,Cars\n",
    ],
)
def test_sectors_from_a_file(text, write):
    assert read_sectors(write(text)) == SECTORS


def test_sectors_from_a_table():
    series = pd.Series(SECTORS)
    for table in (SECTORS, series, series.to_frame("GICS"), pd.DataFrame(SECTORS.items())):
        assert read_sectors(table) == SECTORS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("A,Banks\nA,Cars\n", "more than one entry for A"),
        ("A,Banks\nB,\n*,Other\n", "line 2"),
        ("A,US,Banks\n", "which column"),
    ],
)
def test_doubtful_sectors_are_refused(text, words, write):
    with pytest.raises(InputError, match=words):
        read_sectors(write(text))


COMPANIES = [
    ("Symbol", "Security", "GICS Sector"),
    ("AAA", "Alpha Holding Company", "Energy"),
    ("BBB", "Beta Paper Company (The)", "Basic Materials"),
    ("CCC", "Gamma Group Ltd", "Health Care"),
    ("DDD", "Delta Fund 500", "Energy"),
]
OF_COMPANIES = {symbol: sector for symbol, _, sector in COMPANIES[1:]}
TITLES = "Company sector list\nFund and group data, as of Jan 5 2024\nAll names are as filed\n\n"
FOOTER = "\nSource: the index company\nFigures may change, without notice\n"


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", "|", " | ", ",\t"])
@pytest.mark.parametrize(("above", "below"), [("", ""), (TITLES, FOOTER)])
def test_words_in_names_titles_and_footers_do_not_choose_the_separator(separator, above, below, write):
    text = "".join(separator.join(row) + "\n" for row in COMPANIES)
    assert read_sectors(write(above + text + below)) == OF_COMPANIES


@pytest.mark.parametrize(
    "text",
    [
        "My sectors\nAAA,Energy\nBBB,Basic Materials\nCCC,Health Care\nDDD,Energy\n",
        "Energy,AAA\nBasic Materials,BBB\nHealth Care,CCC\nEnergy,DDD\n",
        'AAA Energy\nBBB "Basic Materials"\nCCC "Health Care"\nDDD Energy\n',
        "Ticker;Name;Sector\nAAA;A, Co;Energy\nBBB;B, Group;Basic Materials\nCCC;C, Co;Health Care\nDDD;D;Energy\n",
        "Tic,Sector\nAAA,Energy\nBBB,Basic Materials\nUSD,\nTic,Sector\nCCC,Health Care\nDDD,Energy\nDDD,\n,Total\n",
    ],
)
def test_sectors_are_told_by_their_content_and_idle_lines_are_left_out(text, write):
    assert read_sectors(write(text)) == OF_COMPANIES


@pytest.mark.parametrize(
    "text",
    [
        "Views, Jan 2024\nTicker;Erwartung\nA;0,08\nB;0,05\n",
        "A 0,08\nB 0,05\n",
        "Views for 2024 and 2025\nA, 0.08\nB, 0.05\n",
        "0.08,A\n0.05,B\n",
        "Ticker,Name,View\nA,A 500 Fund,0.08\nB,Beta,5e-2\nC,C 100 Fund,\nD,D 30 Fund,\n,Others,\nSource: our desk\n",
        "asset,value\nA,0.08\nasset,value\nB,0.05\nA,0.080\n",
    ],
)
def test_so_are_expected_returns(text, write):
    assert read_expected_returns(write(text)).dropna().to_dict() == {"A": 0.08, "B": 0.05}


def test_a_repeated_row_and_a_note_do_not_stop_dated_views(write):
    found = read_expected_returns(write("Date,A,B\n2024-01-31,0.1,0.2\n2024-01-31,0.1,0.2\nSource: our desk\n"))
    assert found.to_numpy().tolist() == [[0.1, 0.2]]


@pytest.mark.parametrize(
    ("read", "text", "answers"),
    [
        (read_sectors, "Ticker,Sector,GICS Sector\nA,Oil,Energy\n", ["Oil", "Energy"]),
        (read_sectors, "Ticker,Sector,Sector\nA,Oil,Energy\n", ["Oil", "Energy"]),
        (read_sectors, "Ticker,Industry,Our sector\nA,Oil,Energy\n", ["Oil", "Energy"]),
        (read_sectors, "A,US,Energy\n", ["US", "Energy"]),
        (read_expected_returns, "asset,low,high\nA,0.01,0.09\n", [0.01, 0.09]),
        (read_expected_returns, "asset,Return,Expected return 2025\nA,0.3,0.09\n", [0.3, 0.09]),
        (read_expected_returns, "asset,View (1Y),View (5Y)\nA,0.02,0.09\n", [0.02, 0.09]),
        (read_expected_returns, "date,asset,low,high\n2024-01-31,A,0.01,0.09\n", [0.01, 0.09]),
    ],
)
def test_each_column_that_an_error_offers_can_be_chosen(read, text, answers, write):
    with pytest.raises(InputError, match="which column") as caught:
        read(write(text))
    offered = re.findall(r'"(.+?::.+?)"', str(caught.value))
    assert [np.ravel(read(path)["A"])[0] for path in offered] == answers


def test_the_column_of_assets_can_be_chosen(write):
    path = write("Ticker,ISIN,Sector,View\nA,US01,Energy,0.08\n")
    assert read_sectors(f"{path}::asset_column=isin") == {"US01": "Energy"}
    assert read_expected_returns(f"{path}::asset_column=2").to_dict() == {"US01": 0.08}
    with pytest.raises(InputError, match="Did you mean 'ISIN'"):
        read_sectors(f"{path}::asset_column=ISN")
