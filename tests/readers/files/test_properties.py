"""Random markets read back from every layout, separator and spelling, and damaged files are bad input."""

import gzip
import io
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from drsr_backtest import InputError, Problem, load_market
from drsr_backtest.lineup.lineup import load_lineup

DAYS = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y", "%b %d, %Y", "%Y/%m/%d", "%m/%d/%y"]
MONTHS = ["%Y-%m", "%Y%m", "%b %Y", "%YM%m"]
DIALECTS = [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", "."), (",", ",")]


def random_market(rng, monthly):
    """Prices or returns, with late listings."""
    start, rows = pd.Timestamp(1995 + rng.integers(25), rng.integers(1, 13), rng.integers(1, 28)), rng.integers(14, 40)
    dates = pd.date_range(start, periods=rows, freq="ME" if monthly else rng.choice(["B", "W-FRI"]), name="Date")
    names = rng.choice(["AAA", "BRK.B", "Société", "X Y", "7203", "MAR", "BID"], rng.integers(2, 5), replace=False)
    returns = pd.DataFrame(rng.normal(0, 0.02, (rows, len(names))).round(4), dates, names.tolist())
    kind = str(rng.choice(["prices", "returns"]))
    values = returns if kind == "returns" else ((1 + returns).cumprod() * rng.uniform(5, 900, len(names))).round(2)
    values.iloc[: rng.integers(4), -1] = np.nan
    return kind, values


def long(values, kind):
    table = values.rename_axis(columns="ticker").melt(ignore_index=False, value_name=kind[:-1])
    return table.dropna().reset_index()


def side_by_side(values, named):
    blocks = [values[name].dropna().rename("PX_LAST" if named == "above" else name).reset_index() for name in values]
    if named == "left":
        blocks = [
            block.assign(name=[name] + [""] * (len(block) - 1)).iloc[:, [2, 0, 1]]
            for name, block in zip(values, blocks, strict=True)
        ]
    return pd.concat(blocks, axis=1)


def year_by_month(values, kind):
    table = long(values, kind).assign(Year=lambda t: t.Date.dt.year, month=lambda t: t.Date.dt.month)
    grid = table.pivot(index=["ticker", "Year"], columns="month", values=kind[:-1])
    return grid.set_axis([f"{pd.Timestamp(2000, month, 1):%b}" for month in grid], axis=1).reset_index()


def two_header_rows(values, kind):
    units = pd.DataFrame([["USD"] * values.shape[1]], pd.Index([""], name="Date"), values.columns)
    return [(units.reset_index(), True), (values.reset_index(), False)]


# Each gives the pieces of a file, and whether each piece has its header. Some need real dates and are monthly.
LAYOUTS = {
    "wide": lambda v, kind: [(v.reset_index(), True)],
    "newest first": lambda v, kind: [(v[::-1].reset_index(), True)],
    "long": lambda v, kind: [(long(v, kind), True)],
    "dates across": lambda v, kind: [(v.T.rename_axis("Name").reset_index(), True)],
    "side by side": lambda v, kind: [(side_by_side(v, "header"), True)],
    "unheaded series": lambda v, kind: [(side_by_side(v, "left"), False)],
    "two header rows": two_header_rows,
    "parts": lambda v, kind: [(v.reset_index(), True)],
    "year by month": lambda v, kind: [(year_by_month(v, kind), True)],
    "year.month": lambda v, kind: [(v.set_axis(v.index.year + v.index.month / 100).round(4).reset_index(), True)],
}


def assert_same(market, values, kind):
    expected = values if kind == "returns" else (values / values.shift() - 1)[1:]
    assert sorted(market.returns) == sorted(expected)
    assert list(market.returns.index) == list(expected.index)
    np.testing.assert_allclose(market.returns[expected.columns], expected, rtol=0, atol=1e-12)


def frequency_of(values):
    return {"B": "daily", "W-FRI": "weekly", "ME": "monthly"}[values.index.freqstr]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_market_reads_back_or_names_its_ambiguity(layout, write):
    read = 0
    for seed in range(25):
        rng = np.random.default_rng([seed, len(layout)])
        monthly = layout.startswith("year") or rng.random() < 0.3
        kind, values = random_market(rng, monthly)
        pattern, (separator, mark) = rng.choice(DAYS + MONTHS * int(monthly)), DIALECTS[rng.integers(len(DIALECTS))]
        spelled = values if layout.startswith("year") else values.set_axis(values.index.strftime(str(pattern)))
        paths = []
        for number, part in enumerate([spelled[:9], spelled[8:]] if layout == "parts" else [spelled]):
            pieces = LAYOUTS[layout](part, kind)
            text = "".join(table.to_csv(sep=separator, decimal=mark, index=False, header=has) for table, has in pieces)
            paths.append(write(text, f"part{number}.csv"))
        try:
            market = load_market(**{kind: paths}, frequency=frequency_of(values))
        except InputError as error:
            assert "ambiguous" in str(error), f"seed {seed}"
        else:
            assert_same(market, values, kind)
            read += 1
    assert read >= 20


def saved(save):
    buffer = io.BytesIO()
    save(buffer)
    return buffer.getvalue()


def ods(values):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>' if value == value else cell("")

    rows = [["Date", *values], *([f"{day:%Y-%m-%d}", *row] for day, row in values.iterrows())]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest></manifest:manifest>")
        book.writestr(
            "content.xml", f'<office:spreadsheet><table:table table:name="S">{body}</table:table></office:spreadsheet>'
        )
    return buffer.getvalue()


def pairs(series):
    return [[day.value // 10**6, value] for day, value in series.dropna().items()]


FORMATS = {
    "csv": lambda v, kind: v.to_csv().encode(),
    "gzip": lambda v, kind: gzip.compress(v.to_csv().encode(), mtime=0),
    "xlsx": lambda v, kind: saved(v.to_excel),
    "ods": lambda v, kind: ods(v),
    "parquet": lambda v, kind: v.to_parquet(),
    "feather": lambda v, kind: saved(long(v, kind).to_feather),
    "stata 114": lambda v, kind: saved(lambda to: long(v, kind).to_stata(to, convert_dates={"Date": "td"})),
    "stata 118": lambda v, kind: saved(lambda to: long(v, kind).to_stata(to, write_index=False, version=118)),
    "json lines": lambda v, kind: long(v, kind).to_json(orient="records", lines=True, date_format="iso").encode(),
    "json split": lambda v, kind: v.to_json(orient="split", date_format="iso").encode(),
    "json table": lambda v, kind: v.to_json(orient="table").encode(),
    "json arrays": lambda v, kind: json.dumps({"data": {name: pairs(v[name]) for name in v}}).encode(),
    "json columns": lambda v, kind: json.dumps(long(v, kind).astype({"Date": str}).to_dict("list")).encode(),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_market_reads_back_from_every_format(name, write):
    for seed in range(3):
        kind, values = random_market(np.random.default_rng(seed), monthly=seed == 0)
        path = write(FORMATS[name](values, kind))
        assert_same(load_market(**{kind: path}, frequency=frequency_of(values)), values, kind)


def damaged(raw, rng):
    at, bytes_ = rng.integers(len(raw)), bytearray(raw)
    for position in rng.integers(len(raw), size=3):
        bytes_[position] = rng.choice([rng.integers(256), *b',;"\n-.0[}'])
    return [raw[:at], bytes(bytes_), raw[:at] + raw[at + rng.integers(1, 40) :]][rng.integers(3)]


SAMPLES = {path.name: path for path in sorted(Path(__file__).with_name("samples").iterdir())}


@pytest.mark.parametrize("name", [*FORMATS, *SAMPLES])
def test_a_damaged_file_is_read_or_is_bad_input(name, write):
    rng = np.random.default_rng(len(name))
    kind, values = random_market(rng, monthly=False)
    raw = SAMPLES[name].read_bytes() if name in SAMPLES else FORMATS[name](values, kind)
    for _ in range(6):
        with suppress(InputError):
            market = load_market(**{str(rng.choice(["prices", "returns"])): write(damaged(raw, rng))})
            assert not np.isinf(market.returns).any(axis=None)


@pytest.mark.parametrize("start", [b"", b"\x89HDF\r\n", b"\x80\x04\x95", b"\0" * 900, b"SQLite format 3\0"])
@pytest.mark.parametrize("encoding", [None, "cp1250"])
def test_a_binary_file_is_not_blamed_on_its_encoding(start, encoding, write):
    with pytest.raises(InputError, match="not a table") as caught:
        load_market(prices=write(start + np.random.default_rng(0).bytes(3000), "t"), encoding=encoding)
    assert "encoding" not in str(caught.value).rpartition("/t ")[2]


@pytest.mark.parametrize("depth", [400, 5000])
@pytest.mark.parametrize(
    ("read", "text"),
    [
        (
            Problem.from_file,
            lambda n: (
                '{"degree":1,"support":1,"moments":1,"loss":1,"returns":' + '{"a":' * 2 * n + "1" + "}" * (2 * n + 1)
            ),
        ),
        (load_lineup, lambda n: "[drsr]\nbounds = " + "[" * n + "]" * n),
        (load_lineup, lambda n: "[drsr" + ".a" * n + "]"),
        (load_market, lambda n: "prices = " + "[" * n + "]" * n),
        (load_market, lambda n: "prices" + ".a" * n + " = 1"),
    ],
)
def test_settings_that_are_nested_too_deeply(read, text, depth, write):
    with pytest.raises(InputError, match="nested"):
        read(write(text(depth), "deep.toml"))
