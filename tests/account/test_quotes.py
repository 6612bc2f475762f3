"""A price has a known scale, or gives no order."""

import pandas as pd
import pytest

import drsr_backtest as drsr


def bought(market, capital=10_000, **options):
    """The shares bought with equal weights, or the reason that there are none."""
    latest = drsr.latest_weights(market, {"equal": drsr.EqualWeight()}, 30, capital=capital, **options)
    if not latest.orders:
        return next(notice for notice in latest.notices if notice.code == "no-orders")
    return latest.orders["equal"].table["shares"].sort_index().tolist()


def bars(prices, folder, close="Close", **more):
    for name, last in prices.items():
        table = pd.DataFrame({"Open": last, "High": last + 1, "Low": last - 1, close: last, **more})
        table.to_csv(folder / f"{name}.csv")
    return drsr.load_market(prices=folder, frequency="daily")


@pytest.mark.parametrize("suffix", [".L", ".JO", ".TA", ".uk"])
def test_a_vendors_bars_are_in_their_exchanges_subunit(suffix, ending_at, tmp_path):
    market = bars(ending_at({f"AAA{suffix}": 250, f"BBB{suffix}": 500}), tmp_path)
    assert bought(market) == bought(market, price_scale=0.01) == [2000, 1000]
    assert bought(market, price_scale={f"AAA{suffix}": 1}) == [20, 1000]
    latest = drsr.latest_weights(market, {"e": drsr.EqualWeight()}, 30, shares={f"AAA{suffix}": 2000}, cash=5000)
    assert latest.holdings.tolist() == pytest.approx([0.5, 0])
    assert "price-in-subunit" in [notice.code for notice in latest.notices]


@pytest.mark.parametrize(
    ("suffix", "layout", "expected"),
    [
        (".L", {"close": "Close (£)"}, [20, 10]),
        (".L", {"Currency": "USD"}, [20, 10]),
        ("", {"close": "Close (GBp)"}, [2000, 1000]),
        ("", {"Currency": "GBX"}, [2000, 1000]),
    ],
)
def test_a_file_may_name_its_unit(suffix, layout, expected, ending_at, tmp_path):
    assert bought(bars(ending_at({f"AAA{suffix}": 250, f"BBB{suffix}": 500}), tmp_path, **layout)) == expected


@pytest.mark.parametrize(
    ("last", "words", "scale"),
    [
        ({"AAA.L": 25_000, "BBB.L": 50_000}, "pence", 0.01),
        ({"AAA": 250, "BBB.L": 50_000}, "pence", {"BBB.L": 0.01, "AAA": 1}),
        ({"LON:AAA": 25_000, "LON:BBB": 50_000}, "pence", 0.01),
        ({"AAA.LSE": 25_000, "BBB LN Equity": 50_000}, "pence", 0.01),
        ({"AAA US Equity": 250, "BBB JP Equity": 80_000}, "another currency", {"BBB JP Equity": 1 / 160}),
        ({"NASDAQ:AAA": 250, "TYO:BBB": 80_000}, "another currency", {"TYO:BBB": 1 / 160}),
        ({"AAA": 250, "BBB.T": 80_000}, "another currency", {"BBB.T": 1 / 160}),
        ({"AAA-USD": 250, "BBB-EUR": 400}, "another currency", {"BBB-EUR": 1.25}),
    ],
)
def test_an_open_scale_gives_no_orders_until_it_is_given(last, words, scale, ending_at):
    market = drsr.load_market(prices=ending_at(last), frequency="daily")
    assert words in bought(market)
    assert bought(market, price_scale=scale) == [20, 10]


@pytest.mark.parametrize(
    ("last", "given", "rest"),
    [
        ({"AAA": 25_000, "BBB": 50_000}, {"AAA": 0.01}, 0.01),
        ({"AAA.DE": 250, "BBB": 625}, {"AAA.DE": 1}, 0.8),
        ({"AAA.L": 25_000, "BBB": 625}, {"AAA.L": 0.01}, 0.8),
    ],
)
def test_a_scale_for_one_asset_can_put_the_others_in_doubt(last, given, rest, ending_at):
    market = drsr.load_market(prices=ending_at(last), frequency="daily")
    assert "not known for BBB" in bought(market, price_scale=given)
    assert bought(market, price_scale=given | {"*": rest}) == [20, 10]


def test_a_title_may_name_pence(ending_at, tmp_path):
    (tmp_path / "prices.csv").write_text("Closing prices in pence\n\n" + ending_at({"AAA": 250, "BBB": 500}).to_csv())
    assert bought(drsr.load_market(prices=tmp_path, frequency="daily")) == [2000, 1000]


def test_a_last_price_far_from_those_before_needs_confirming(ending_at):
    prices = ending_at({"AAA": 250, "BBB": 500})
    prices.iloc[-1, 0] *= 10
    market = drsr.load_market(prices=prices, frequency="daily")
    assert "not known for AAA" in bought(market)
    assert bought(market, price_scale={"AAA": 0.1}) == [20, 10]
    assert bought(market, price_scale={"AAA": 1}) == [2, 10]
    prices.iloc[-2:, 0] = [2500, 250]
    assert bought(drsr.load_market(prices=prices, frequency="daily")) == [20, 10]


def test_a_history_that_changes_its_unit_has_no_known_scale(ending_at):
    prices = ending_at({"AAA": 250, "BBB": 500})
    prices.iloc[-1, 0] /= 100
    market = drsr.load_market(prices=prices, frequency="daily")
    assert "factor of 100" in bought(market)
    assert bought(market, price_scale={"AAA": 100}) == [20, 10]


@pytest.mark.parametrize(
    ("mark", "separator", "dates", "expected"),
    [
        (",", ",", "%Y-%m-%d", [200, 100]),
        (".", ",", "%Y-%m-%d", [200_000, 100_000]),
        (",", ",", "%d.%m.%Y", None),
        (",", ";", "%Y-%m-%d", None),
        (".", ";", "%d.%m.%Y", None),
        (",", "\t", "%Y-%m-%d", None),
    ],
)
def test_a_mark_that_may_be_one_of_thousands(mark, separator, dates, expected, ending_at, tmp_path):
    yen, path = ending_at({"AAA": 2500, "BBB": 5000}).round().astype(int), tmp_path / "prices.csv"
    yen.map(lambda price: f"{price:,}".replace(",", mark)).to_csv(path, sep=separator, date_format=dates)
    market = drsr.load_market(prices=path, frequency="daily")
    assert market.returns.to_numpy() == pytest.approx(yen.pct_change()[1:].to_numpy())
    if expected:
        assert bought(market, 1e6) == expected
    else:
        assert "thousands mark" in bought(market, 1e6)
        assert bought(market, 1e6, price_scale=1000) == [200, 100]
    told = drsr.load_market(prices=path, frequency="daily", decimal="point" if mark == "," else "comma")
    assert (bought(told, 1e6), told.notices) == ([200, 100], ())


def test_other_columns_show_the_mark(ending_at, tmp_path):
    close = ending_at({"AAA": 2500})["AAA"].round().map(lambda price: f"{price:,.0f}".replace(",", "."))
    pd.DataFrame({"Close": close, "Volume": "1.200.000"}).to_csv(tmp_path / "AAA.csv", sep=";")
    market = drsr.load_market(prices=tmp_path, frequency="daily")
    assert (bought(market), market.volumes.iloc[-1, 0]) == ([4], 3e9)


def test_a_number_has_one_kind_of_thousands_mark(ending_at, tmp_path):
    prices = ending_at({"AAA": 2500, "BBB": 5000})
    prices.map(lambda price: f"{price:,.3f}".replace(",", " ").replace(".", ",")).to_csv(tmp_path / "prices.csv")
    assert bought(drsr.load_market(prices=tmp_path, frequency="daily"), 1e6) == [200, 100]
