import json

import numpy as np
import pandas as pd
import pytest
from notices import said

from drsr_backtest import InputError, Market, load_market

DAYS = pd.bdate_range("2021-01-14", "2021-04-30")
RETURNS = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 3)), DAYS, ["AAA", "BRK-B", "10001"])
# AAA leaves for a month, BRK.B joins, 10001 stays, and GONE has no prices.
EXPECTED = np.c_[(DAYS < "2021-02-15") | (DAYS >= "2021-03-15"), DAYS >= "2021-02-15", DAYS.notna()]
LISTS = {
    "2021-01-14": ["AAA", "10001", "GONE"],
    "2021-02-15": ["BRK.B", "10001"],
    "2021-03-15": ["AAA", "BRK.B", "10001"],
}
SPELLS = pd.DataFrame(
    [
        ("AAA", "2021-01-14", "2021-02-14"),
        ("AAA", "2021-03-15", None),
        ("BRK.B", "2021-02-15", None),
        (10001, None, None),
        ("GONE", "2020-01-14", "2021-02-14"),
    ],
    columns=["asset", "start", "end"],
).astype({"start": "datetime64[ns]", "end": "datetime64[ns]"})
LONG = pd.Series(LISTS, name="ticker").explode().rename_axis("date")
FLAGS = pd.crosstab(LONG.index, LONG).rename_axis(index="date", columns=None)


def dated_lines(separator, inner, header=""):
    return header + "".join(f"{day}{separator}{inner(names)}\n" for day, names in reversed(LISTS.items()))


SOURCES = {
    "frame": SPELLS,
    "indexed frame": SPELLS.set_index("asset"),
    "filtered frame": SPELLS.set_axis([9, 7, 5, 3, 1]),
    "series of lists": pd.Series(list(LISTS.values()), pd.to_datetime(list(LISTS))),
    "frame of flags": FLAGS.astype(bool),
    "spells": SPELLS.to_csv(index=False, header=["Ticker", "start_date", "end_date"]),
    "spells with an index": SPELLS.assign(name="Some Company").to_csv(),
    "spells, day first": SPELLS.to_csv(index=False, sep=";", date_format="%d.%m.%Y", na_rep="NA"),
    "spells as serial dates": SPELLS.assign(
        **{name: (SPELLS[name] - pd.Timestamp("1899-12-30")).dt.days for name in ("start", "end")}
    ).to_csv(index=False),
    "lists as serial dates": "date,tickers\n44210,AAA 10001 GONE\n44242,BRK.B 10001\n44270,AAA BRK.B 10001\n",
    "a dated title": "Exported,2021-05-03\n" + SPELLS.to_csv(index=False),
    "flags across": FLAGS.T.to_csv(),
    "flags as words": FLAGS.map({0: "N", 1: "Y"}.get).to_csv(),
    "weights": (FLAGS / 4).to_csv(),
    "valid from and to": SPELLS.to_csv(index=False, header=["ticker", "valid_from", "valid_to"]),
    "lists in JSON": json.dumps(LISTS),
    "Compustat": SPELLS.assign(gvkey=1, conm="Index").to_csv(
        index=False, header=["co_tic", "from", "thru", "gvkey", "conm"]
    ),
    "spells without a header": SPELLS.to_csv(index=False, header=False),
    "CRSP": SPELLS.to_csv(index=False, header=["permno", "mbrstartdt", "mbrenddt"], date_format="%Y%m%d"),
    "titles": "Index history\nAs of,April\n" + SPELLS[::-1][1:].to_csv(index=False) + "GONE,2020-01-14,2021-02-14\n",
    "far end": SPELLS.to_csv(index=False).replace("15,\n", "15,9999-12-31\n"),
    "quoted lists": dated_lines(",", lambda names: f'"{",".join(names)}"', "date,tickers\n"),
    "bare lists": dated_lines(",", ",".join, "date,tickers\n"),
    "lists without a header": dated_lines(",", ",".join),
    "lists with spaces": dated_lines(",", " ".join, "date,members\n"),
    "lists from Python": pd.Series(LISTS, name="tickers").to_csv(),
    "long": LONG.to_frame().assign(weight=0.5).to_csv(),
    "flags": FLAGS.to_csv(),
    "tickers under another name": SPELLS.assign(ticker=list("VWXYZ")).rename(columns={"asset": "local"}).to_csv(),
    "long without a header": LONG.to_frame().assign(sector="Banks")[["sector", "ticker"]].to_csv(header=False),
    "lists with mixed separators": dated_lines(
        ";", lambda names: f"{names[0]}, {' '.join(names[1:])}", "date;members\n"
    ),
    "padded commas under a dated title": "As of 2021-05-03 and 2021-05-04\n"
    + SPELLS.to_csv(index=False).replace(",", ", "),
    "a repeated header and a note": LONG[:3].to_csv() + LONG[3:].to_csv() + "Source: the index company\n",
}


@pytest.mark.parametrize("form", SOURCES)
def test_every_form_gives_the_same_members(form, write):
    source = SOURCES[form]
    members = write(source) if isinstance(source, str) else source
    market = load_market(returns=RETURNS, members=members, frequency="daily")
    np.testing.assert_array_equal(market.is_member(), EXPECTED)
    (notice,) = market.notices
    assert notice.code == "members-without-prices" and "1 of the 4" in notice and "GONE" in notice
    np.testing.assert_array_equal(Market(RETURNS, members=market.members).is_member(), EXPECTED)


def test_both_ends_of_a_spell_count_and_a_month_ends_on_its_last_day(write):
    members = write("asset,start,end\nAAA,2021-02-01,2021-02-02\n")
    assert list(DAYS[Market(RETURNS, members=members).is_member()[:, 0]].day) == [1, 2]
    market = Market(RETURNS, members=write("asset,start,end\nAAA,2021-02,2021-03\n"))
    np.testing.assert_array_equal(market.is_member()[:, 0], DAYS.month.isin([2, 3]))
    assert "2 assets" in said(market, "never-a-member") and "2021-02-01" in said(market, "members-start-late")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,start,end\n", "names no members"),
        ("ticker\nAAA\n", "do not show members"),
        ("date,add,remove\n2021-02-01,AAA,BRK-B\n", "do not show members"),
        ("date,ticker,action\n2021-02-01,AAA,drop\n", "do not show members"),
        ("date,ticker,in_index\n2021-02-01,AAA,0\n2021-02-01,BRK-B,1\n", "only the rows of members"),
        ("date,ticker,weight\n2021-02-01,AAA,0\n2021-02-01,BRK-B,0.5\n", "only the rows of members"),
        ("index,ticker,start,end\nL,AAA,2021-02-01,\nL,B,2021-02-01,\nS,C,2021-02-01,\n", "several indexes: L, S"),
        ("ticker,end\nAAA,2021-02-01\n", "do not show members"),
        ("asset,start,end\nAAA,2021-03-01,2021-02-01\n", "before it starts"),
        ("asset,start,end\nAAA,2021-01-15,\nB,2021-02-30,\n", "row 3: .* not a valid date"),
        ("asset,start,end\nAAA,2021-01-15,soon\n", "'soon'"),
        ("asset,start,end\nAAA,01/02/2021,\n", "ambiguous"),
        ("asset,start,end\n,2021-01-15,\nAAA,2021-01-15,\n", "name is missing"),
        ("asset,start,end\nZZZ,2021-01-15,\n", "No asset is a member"),
    ],
)
def test_bad_members(text, message, write):
    with pytest.raises(InputError, match=message):
        load_market(returns=RETURNS, members=write(text))


def test_a_real_index_has_about_500_members(shared):
    path = shared / "data/prices/sp500_membership.csv"
    months = pd.date_range("2000", "2024", freq="ME")
    market = Market(pd.DataFrame(0.001, months, pd.read_csv(path).ticker.unique()), members=path)
    counts = market.is_member().sum(axis=1)
    assert counts.min() >= 485 and counts.max() <= 510


def test_years_count_whole_and_a_start_needs_no_end(write):
    years = Market(RETURNS, members=write("asset,start,end\nAAA,2021,2021\nBRK.B,2019,2020\n"))
    assert years.is_member().sum(axis=0).tolist() == [len(DAYS), 0, 0]
    added = Market(RETURNS, members=write("Symbol,Security,Date added\nBRK.B,Birch,2021-02-15\n"))
    np.testing.assert_array_equal(added.is_member()[:, 1], EXPECTED[:, 1])


def last_rows(members, days, frequency="monthly"):
    """Whether A is a member in the rows of November and December 2023. The 31st was a Sunday."""
    prices = pd.DataFrame(np.random.default_rng(0).uniform(20, 21, (len(days), 2)), days, ["A", "B"])
    market = load_market(prices=prices, members=members, frequency=frequency)
    return market.is_member()[market.returns.index.slice_indexer("2023-11", "2023-12"), 0].tolist()


WEEKDAYS = pd.bdate_range("2023-09-01", "2024-02-29")


@pytest.mark.parametrize(
    ("days", "end", "is_covered"),
    [
        (WEEKDAYS, "2023-12-29", True),
        (WEEKDAYS, "2023-12-28", False),
        (WEEKDAYS.drop("2023-12-29"), "2023-12-28", True),
        (pd.date_range("2023-09-01", "2024-02-29"), "2023-12-29", False),
        (pd.date_range("2023-09-01", "2024-02-29", freq="ME"), "2023-12-29", True),
        (pd.date_range("2023-09-01", "2024-02-29", freq="MS"), "2023-12-15", False),
        (pd.date_range("2023-09-01", "2024-02-29", freq="MS"), "Dec 2023", True),
    ],
)
def test_a_spell_to_the_last_trading_day_covers_its_period(days, end, is_covered):
    assert last_rows(pd.DataFrame({"asset": ["A", "B"], "start": "2020-01-02", "end": [end, None]}), days) == [
        True,
        is_covered,
    ]


def test_a_list_dated_on_a_weekend_holds_for_the_row_of_that_date():
    lists = pd.DataFrame({"date": ["2023-09-30", "2023-12-31"], "tickers": ["A,B", "B"]})
    assert last_rows(lists, WEEKDAYS) == [True, False]


@pytest.mark.parametrize("text", ["1,2021-01-14,X,Banks\n2,2021-01-14,Y,Oil\n", "X,2021-01-14,2021-02-15,Banks\n"])
def test_an_unclear_table_without_a_header_is_said_to_lack_one(text, write):
    with pytest.raises(InputError, match=r"has no header, and starts with the entries .*X"):
        load_market(returns=RETURNS, members=write(text))


@pytest.mark.parametrize("lists", [["Alpha Corp", "Beta Corp"], ["Alpha, Inc.;Gone", "Beta, Inc."]])
def test_a_list_is_not_split_inside_an_assets_name(lists):
    returns = RETURNS.iloc[:, :2].set_axis([names.removesuffix(";Gone") for names in lists], axis=1)
    market = Market(returns, members=pd.DataFrame({"date": ["2021-01-14", "2021-02-15"], "members": lists}))
    np.testing.assert_array_equal(market.is_member(), np.c_[DAYS < "2021-02-15", DAYS >= "2021-02-15"])
