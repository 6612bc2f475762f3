"""Re-savings of one table give that table, and what is ambiguous gets a message."""

import bz2
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from notices import codes

from drsr_backtest import InputError, load_market
from drsr_backtest.readers.files import limits


def daily(path, **options):
    return load_market(prices=path, frequency="daily", **options).returns


def check(got, prices):
    assert list(got.columns) == list(prices.columns)
    assert list(got.index) == list(prices.index[1:])
    np.testing.assert_allclose(got, prices.to_numpy()[1:] / prices.to_numpy()[:-1] - 1, rtol=0, atol=1e-14)


def spelled(prices, pattern, swap=("", ""), **options):
    return prices.map(lambda price: pattern.format(price).translate(str.maketrans(*swap))).to_csv(**options)


def dated(prices, dates):
    return prices.set_axis(pd.Index(dates, name="Date")).to_csv()


def long(prices):
    return prices.rename_axis(columns="ticker").stack().rename("close").reset_index()


def bars(close):
    return pd.DataFrame(
        {"Open": close * 1.01, "High": close + 9, "Low": close - 5, "Close": close + 1, "Adj Close": close, "Volume": 7}
    )


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer) as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name)
    return buffer.getvalue()


def by_ticker(prices):
    return pd.concat({name: bars(prices[name]) for name in prices}, axis=1, names=["Ticker", "Price"])


RESAVINGS = {
    "clean": lambda p: p.to_csv(),
    "bom": lambda p: p.to_csv().encode("utf-8-sig"),
    "utf-16 tabs": lambda p: p.to_csv(sep="\t").encode("utf-16"),
    "utf-16 without mark": lambda p: p.to_csv().encode("utf-16-le"),
    "cp1252": lambda p: p.to_csv().encode("cp1252"),
    "decomposed accents": lambda p: p.to_csv().replace("é", "e\u0301"),
    "stray byte": lambda p: long(p).to_csv().encode().replace("é".encode(), b"\xe9", 1),
    "old mac": lambda p: p.to_csv(lineterminator="\r"),
    "sep line": lambda p: "sep=;\n" + p.to_csv(sep=";"),
    "bars": lambda p: p.to_csv(sep="|"),
    "spaces": lambda p: p.reset_index().to_string(index=False),
    "decimal comma": lambda p: p.to_csv(sep=";", decimal=","),
    "quoted decimal comma": lambda p: p.to_csv(decimal=","),
    "dollars": lambda p: spelled(p, "${:,.2f}"),
    "euros": lambda p: spelled(p, "{:,.2f} €", (",.", ".,"), sep=";"),
    "french spaces": lambda p: spelled(p, "{:,.2f}", (",.", "\u202f,"), sep=";"),
    "swiss": lambda p: spelled(p, "CHF {:,.2f}", (",", "'"), sep=";"),
    "newest first": lambda p: p[::-1].to_csv(),
    "shuffled": lambda p: p.sample(frac=1, random_state=0).to_csv(),
    "repeated row": lambda p: pd.concat([p, p[3:4]]).to_csv(),
    "repeated header": lambda p: p[:30].to_csv() + p[30:].to_csv(),
    "title and footer": lambda p: f"Prices; final\nExported,2021-05-03\n\n{p.to_csv()},,,\nTotal,1,2,3\nSource: me\n",
    "units row": lambda p: p.to_csv().replace("\n", "\n,USD,EUR,GBP\n", 1),
    "group row": lambda p: ",Stocks,,Funds\n" + p.to_csv(),
    "row numbers": lambda p: p.reset_index().to_csv(),
    "r row names": lambda p: p.to_csv(index_label=False),
    "dates last": lambda p: p.assign(when=p.index).to_csv(index=False),
    "text column": lambda p: p.assign(name="my fund").to_csv(),
    "calendar columns": lambda p: p.assign(Year=p.index.year, Month=p.index.month).to_csv(),
    "three decimals": lambda p: spelled(p / [1, 1, 10], "{:.3f}", (".", ","), sep=";"),
    "some joined names": lambda p: p.rename(columns={"AAA": "AAA_close"}).assign(AAA_volume=5).to_csv(),
    "date parts": lambda p: p.set_index([p.index.year, p.index.month, p.index.day]).to_csv(
        index_label=["year", "month", "day"]
    ),
    "serials": lambda p: dated(p, (p.index - pd.Timestamp("1899-12-30")).days),
    "unix time": lambda p: dated(p, p.index.as_unit("ms").asi8),
    "tokyo": lambda p: p.tz_localize("Asia/Tokyo").to_csv(),
    "tokyo in utc": lambda p: p.tz_localize("Asia/Tokyo").tz_convert("UTC").to_csv(),
    "london in utc": lambda p: p.tz_localize("Europe/London").tz_convert("UTC").to_csv(),
    "utc in new york": lambda p: p.tz_localize("UTC").tz_convert("America/New_York").to_csv(),
    "german months": lambda p: p.to_csv(date_format="%d. %b %Y").replace("Mar", "Mär"),
    "long": lambda p: long(p).to_csv(index=False),
    "long, unnamed key": lambda p: long(p).set_axis(["d", "what", "level"], axis=1).to_csv(index=False),
    "long, two keys": lambda p: long(p).assign(name=lambda t: t.ticker + " Inc").iloc[:, ::-1].to_csv(index=False),
    "long, one misspelled": lambda p: long(p).to_csv(index=False).replace("AAA", "aaa", 1),
    "yfinance by ticker": lambda p: by_ticker(p).to_csv(),
    "yfinance by column": lambda p: by_ticker(p).swaplevel(axis=1).to_csv(),
    "yfinance workbook": lambda p: workbook({"a": by_ticker(p)}),
    "yfinance parquet": lambda p: by_ticker(p).to_parquet(),
    "joined names": lambda p: by_ticker(p).pipe(lambda t: t.set_axis(t.columns.map(".".join), axis=1)).to_csv(),
    "gzip": lambda p: gzip.compress(p.to_csv().encode()),
    "bzip2": lambda p: bz2.compress(p.to_csv().encode()),
    "zip": lambda p: zipped({"a.csv": p.to_csv(), "__MACOSX/._a.csv": b"\0", "README.txt": "hello"}),
    "xlsx": lambda p: workbook({"Notes": pd.DataFrame({"a": ["text"]}), "Prices": p}),
    "parquet": lambda p: p.to_parquet(),
    "parquet long": lambda p: long(p).to_parquet(),
    "parquet with zone": lambda p: p.tz_localize("Australia/Sydney").to_parquet(),
    "json records": lambda p: p.reset_index().to_json(orient="records", date_format="iso"),
    "json columns": lambda p: p.to_json(date_format="iso"),
}
DATE_FORMATS = [
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y"),
    *("%b %d, %Y", "%A, %d %B %Y", "%d%b%Y", "%m/%d/%Y 4:00 PM", "%Y-%m-%dT00:00:00.000Z", "%Y年%m月%d日"),
]


@pytest.mark.parametrize("name", RESAVINGS)
def test_a_resaving_gives_the_same_table(name, prices, write):
    check(daily(write(RESAVINGS[name](prices))), prices)


@pytest.mark.parametrize("pattern", DATE_FORMATS)
def test_date_spellings(pattern, prices, write):
    check(daily(write(dated(prices, [day.strftime(pattern) for day in prices.index]))), prices)


@pytest.mark.parametrize("pattern", ["%Y-%m", "%Y%m", "%b %Y", "%b-%y", "%m/%Y", "%YM%m", "01/%m/%Y", "%m/1/%Y"])
def test_month_spellings(pattern, write):
    months = pd.date_range("1998-01-31", periods=40, freq="ME")
    text = "Date,A\n" + "".join(f"{day:{pattern}},{n / 1000 - 0.02:.3f}\n" for n, day in enumerate(months))
    assert list(load_market(returns=write(text)).returns.index) == list(months)


def test_one_file_a_ticker_is_named_after_the_file(prices, write, tmp_path):
    prices = prices.sort_index(axis=1)
    files = {f"{name}.csv": bars(prices[name]).to_csv() for name in prices}
    check(daily([write(text, name) for name, text in files.items()]), prices)
    check(daily(tmp_path), prices)
    check(daily(write(zipped(files), "all.zip")), prices)


@pytest.mark.parametrize("above", ["", "Info,Values,Values,Values,Values,Values,Values\n"])
def test_bars_give_the_adjusted_close_else_the_close(above, prices, write):
    table = bars(prices.AAA)
    check(daily(write(above + table.to_csv(), "AAA.csv")), prices[["AAA"]])
    check(daily(write(table.drop(columns="Adj Close").to_csv(), "AAA.csv")), prices[["AAA"]] + 1)
    check(daily(write(table.to_csv(), "AAA.csv"), column="high"), prices[["AAA"]] + 9)


@pytest.mark.parametrize("names", ["Value Vol Turnover", "Low Value High", "Big_Low Big_High Small_Value", "Value"])
def test_factors_that_look_like_fields_stay_factors(names, make_frames, write):
    returns, factors = make_frames(factors=len(names.split()))
    path = write(factors.set_axis(names.split(), axis=1).to_csv())
    assert list(load_market(returns=returns, factors=path).factors.columns) == names.split()


@pytest.mark.parametrize("names", [["LOW", "OPEN", "NA"], ["LOW", "NAV", "DAY"]])
def test_tickers_that_look_like_fields_or_blanks_stay_assets(names, prices, write):
    prices.columns = names
    check(daily(write(prices.to_csv())), prices)
    check(daily(write(long(prices).to_csv(index=False))), prices)


def test_numeric_tickers(prices, write):
    prices.columns = ["7203", "0005", "10107"]
    check(daily(write(prices.to_csv())), prices)
    check(daily(write(long(prices).to_csv(index=False))), prices)


def test_alpha_vantage_json(prices, write):
    days = {f"{day:%Y-%m-%d}": {"4. close": "1", "5. adjusted close": str(price)} for day, price in prices.AAA.items()}
    document = {"Meta Data": {"2. Symbol": "AAA"}, "Time Series (Daily)": days}
    check(daily(write(json.dumps(document))), prices[["AAA"]])


@pytest.mark.parametrize(
    "save",
    [
        lambda r: r.map("{:.2%}".format).to_csv(),
        lambda r: r.map(lambda x: f"({-x:.2%})" if x < 0 else f"{x:+.2%}").to_csv(),
        lambda r: r.map(lambda x: f"{x * 100:.2f} %".replace(".", ",").replace("-", "\u2212")).to_csv(sep=";"),
        lambda r: "Weekly returns in percent\n" + (r * 100).round(2).to_csv(),
        lambda r: (r * 100).round(2).to_csv(),
        lambda r: r.to_period("W-FRI").to_csv(),
    ],
)
def test_returns_in_any_spelling(save, make_frames, write):
    returns = make_frames()[0].round(4)
    pd.testing.assert_frame_equal(load_market(returns=write(save(returns))).returns, returns, check_freq=False)


def test_french_sections_and_missing_codes(write):
    table = ",Aa ,Bb\n200001, {}, -99.99\n200002, -2.00, 3.00\n200003, 1.00, -999\n\n"
    path = write(
        "This file was created by X using the 202001 CRSP database.\n\n  Value Weighted -- Monthly\n"
        f"{table.format(1.45)}  Equal Weighted -- Monthly\n{table.format(2.5)}  Annual\n,Aa ,Bb\n2000, 9.0, 9.0\n"
    )
    np.testing.assert_array_equal(load_market(returns=path).returns, [[0.0145, np.nan], [-0.02, 0.03], [0.01, np.nan]])
    assert load_market(returns=path, sheet="equal").returns.iloc[0, 0] == 0.025
    assert load_market(returns=path, sheet=2).returns.iloc[0, 0] == 0.025


def test_a_second_table_is_noticed(prices, write):
    market = load_market(prices=write(prices.to_csv() + "\nVolumes\n" + (prices * 2 + 5).to_csv()), frequency="daily")
    check(market.returns, prices)
    assert "several-tables" in codes(market)


def test_ambiguous_dates_name_their_option(prices, write):
    path = write(prices[:7].to_csv(date_format="%d/%m/%Y"))
    with pytest.raises(InputError, match=r"line 2: '04/01/2021' is ambiguous.*date_order"):
        daily(path)
    check(daily(path, date_order="dmy"), prices[:7])


@pytest.mark.parametrize(("cell", "thousands", "fraction"), [("1,089", "point", "comma"), ("1.089", "comma", "point")])
def test_an_ambiguous_mark_names_its_option(cell, thousands, fraction, write):
    path = write(f'Date,A\n2021-01-04,990\n2021-01-05,"{cell}"\n')
    with pytest.raises(InputError, match=rf"line 3.*'{cell}' is ambiguous.*decimal="):
        daily(path)
    assert daily(path, decimal=thousands).iloc[0, 0] == pytest.approx(0.1)
    assert daily(path, decimal=fraction).iloc[0, 0] == pytest.approx(1.089 / 990 - 1)


def test_ambiguous_units_name_their_option(make_frames, write):
    returns, factors = make_frames()
    quiet = write((factors * 15).to_csv())
    with pytest.raises(InputError, match='units="percent"'):
        load_market(returns=quiet)
    with pytest.raises(InputError, match='factor_units="percent"'):
        load_market(returns=returns, factors=quiet)
    np.testing.assert_allclose(load_market(returns=quiet, units="percent").returns, factors * 0.15)
    np.testing.assert_allclose(
        load_market(returns=returns, factors=quiet, factor_units="decimal").factors, factors * 15
    )


def test_bars_in_an_unknown_language_name_their_option(prices, write):
    close = prices.AAA
    opening = close.shift().bfill()
    table = pd.DataFrame(
        {"Avaus": opening, "Ylin": np.maximum(opening, close) + 0.1, "Alin": np.minimum(opening, close) - 0.1}
    )
    path = write(table.assign(AAA=close).to_csv())
    with pytest.raises(InputError, match='column="AAA"'):
        daily(path)
    check(daily(path, column="AAA"), prices[["AAA"]])


def test_other_ambiguities_name_their_option(prices, write):
    book = write(workbook({"Old": prices + 1, "New": prices}))
    with pytest.raises(InputError, match='sheet="Old"'):
        daily(book)
    check(daily(book, sheet="new"), prices)

    two_dates = write(prices.assign(Settled=prices.index.shift(2)).to_csv())
    with pytest.raises(InputError, match="date_column"):
        daily(two_dates)
    check(daily(two_dates, date_column="Settled"), prices.set_axis(prices.index.shift(2)))

    two_keys = write(long(prices).assign(symbol=lambda t: np.where(t.index % 2, "X", "Y")).to_csv(index=False))
    with pytest.raises(InputError, match="asset_column"):
        daily(two_keys)
    check(daily(two_keys, asset_column="ticker"), prices)

    polish = prices.rename(columns={"AAA": "Żywiec", "Société": "B"})
    legacy = write(polish.to_csv().encode("cp1250"))
    assert "guessed-encoding" in codes(load_market(prices=legacy))
    check(daily(legacy, encoding="cp1250"), polish)


def test_month_starts_saved_in_utc_name_their_option(write):
    starts = pd.date_range("2020-01-01", periods=12, freq="MS", tz="Asia/Tokyo")
    path = write(pd.DataFrame({"A": np.linspace(-0.02, 0.02, 12)}, starts.tz_convert("UTC")).to_csv())
    with pytest.raises(InputError, match="timezone"):
        load_market(returns=path)
    assert load_market(returns=path, timezone="Asia/Tokyo").returns.index[0] == pd.Timestamp("2020-01-31")


def test_archives_that_hold_no_table(write):
    with pytest.raises(InputError, match="damaged workbook"):
        daily(write(zipped({"[Content_Types].xml": "<"})))
    with pytest.raises(InputError, match=r"^\S+ holds another archive"):
        daily(write(zipped({"inner.zip": zipped({"a.csv": "x"})})))


@pytest.mark.parametrize(
    ("old", "new"), [(b'<cellStyle name="Normal"', b"<cellStyle"), (b'<family val="2"', b'<family val="34"')]
)
def test_a_workbook_with_odd_styles_is_not_damaged(old, new, prices, write):
    book = zipfile.ZipFile(io.BytesIO(workbook({"a": prices})))
    assert old in book.read("xl/styles.xml")
    check(daily(write(zipped({name: book.read(name).replace(old, new) for name in book.namelist()}))), prices)


def test_prices_and_returns_are_not_mistaken(prices, write):
    with pytest.raises(InputError, match=r"looks like prices.*prices="):
        load_market(returns=write(prices.to_csv()))
    with pytest.raises(InputError, match=r"holds prices.*prices="):
        load_market(returns=write(bars(prices.AAA).to_csv()))
    with pytest.raises(InputError, match=r"looks like returns.*returns="):
        load_market(prices=write(prices.pct_change().to_csv()))
    assert "gross-returns" in codes(load_market(prices=write((prices.pct_change() + 1).to_csv())))


def test_limits(prices, write, monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 512 MB"):
        daily(tmp_path / "huge.csv")
    with pytest.raises(InputError, match="limit is 20,000"):
        daily(write("Date" + ",A" * 20_001 + "\n2021-01-04" + ",1" * 20_001))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    text = prices.to_csv()
    for packed in (gzip.compress(text.encode()), zipped({"a.csv": text}), workbook({"a": prices}), prices.to_parquet()):
        with pytest.raises(InputError, match=r"^\S+ is too large once unpacked"):
            daily(write(packed))
