"""A benchmark from an asset, a Series or a file, on the rows of the assets."""

import numpy as np
import pandas as pd
import pytest

from drsr_backtest import InputError, Market, load_market


@pytest.fixture
def index(prices):
    return prices.pop("CCC").rename("Index")


def weekly(series):
    return series.resample("W-FRI").last().pct_change().dropna()


def codes(market):
    return [notice.code for notice in market.notices]


SOURCES = {
    "prices": lambda index, write: index,
    "growth of 1": lambda index, write: (index / index.iloc[0]).rename(None),
    "returns": lambda index, write: index.pct_change(),
    "frame": lambda index, write: index.to_frame(),
    "weekly returns": lambda index, write: weekly(index),
    "file of prices": lambda index, write: str(write(index[::-1].to_csv())),
    "bars": lambda index, write: write(pd.DataFrame({"Open": 5, "Close": index + 9, "Adj Close": index}).to_csv()),
    "file of returns": lambda index, write: write(index.pct_change().rename("Return").to_csv()),
    "percent": lambda index, write: write((100 * index.pct_change()).to_csv()),
    "percent signs": lambda index, write: write(index.pct_change().dropna().map("{:.12%}".format).to_csv()),
    "stated units": lambda index, write: {"path": 100 * index.pct_change(), "units": "percent"},
    "column": lambda index, write: f"{write(pd.concat([index.rename('X') + 9, index], axis=1).to_csv())}::column=Index",
}


@pytest.mark.parametrize("source", SOURCES)
def test_prices_and_returns_give_the_same_benchmark(prices, index, write, source):
    market = load_market(prices=prices, benchmark=SOURCES[source](index, write))
    np.testing.assert_allclose(market.benchmark, weekly(index), atol=1e-12)
    assert market.benchmark.index.equals(market.returns.index)
    assert list(market.returns) == list(prices)
    if source == "weekly returns":
        assert market.daily_benchmark is None
    else:
        np.testing.assert_allclose(market.daily_benchmark, index.pct_change()[5:], atol=1e-12)


def test_an_asset_is_found_by_any_spelling(prices):
    market = load_market(prices=prices, benchmark="aaa")
    pd.testing.assert_series_equal(market.benchmark, market.returns["AAA"], check_exact=True)
    pd.testing.assert_series_equal(market.daily_benchmark, market.daily_returns["AAA"], check_exact=True)
    with pytest.raises(InputError, match=r"no asset\. Did you mean 'AAA'"):
        Market(market.returns, benchmark="AAB")


def test_a_dataset_finds_its_benchmark_beside_it(prices, index, write):
    write(prices.to_csv(), "prices.csv"), write(index.to_csv(), "index.csv")
    for name, series in (("index.csv", index), ("AAA", prices["AAA"])):
        market = load_market(write(f'prices = "prices.csv"\nbenchmark = "{name}"', "data.toml"))
        np.testing.assert_allclose(market.benchmark, weekly(series), atol=1e-15)


def test_the_returns_of_cash_are_not_taken_for_prices(prices):
    hurdle = pd.Series(0.0002, prices.index)
    np.testing.assert_allclose(load_market(prices=prices, benchmark=hurdle).benchmark, 1.0002**5 - 1)
    with pytest.raises(InputError, match="may hold prices or returns"):
        load_market(prices=prices, benchmark=1000 * hurdle)


def test_the_units_of_the_assets_hold_for_a_benchmark_only_if_it_bears_them_out(prices, index):
    percent = {"returns": 100 * prices.pct_change(), "units": "percent"}
    market = load_market(**percent, benchmark=100 * index.pct_change())
    np.testing.assert_allclose(market.benchmark, weekly(index), atol=1e-12)
    with pytest.raises(InputError, match="percent or in decimals"):
        load_market(**percent, benchmark=index.pct_change())


def test_a_late_start_drops_rows_and_an_early_end_or_a_gap_is_refused(prices, index):
    market = load_market(prices=prices, benchmark=index["2021-02":])
    assert (f"{market.returns.index[0]:%F}", codes(market)) == ("2021-02-12", ["benchmark-starts-late"])
    assert f"{market.daily_returns.index[0]:%F}" == "2021-02-08"
    with pytest.raises(InputError, match='end="2021-04-23"'):
        load_market(prices=prices, benchmark=index[:-2])
    assert len(load_market(prices=prices, benchmark=index[:-2], end="2021-04-23").benchmark) == 15
    for frequency, gap in (("weekly", slice(20, 25)), ("daily", slice(21, 28)), ("monthly", slice(21, 28))):
        with pytest.raises(InputError, match="has no value on 2021-02-0"):
            load_market(prices=prices, benchmark=index.drop(index.index[gap]), frequency=frequency)


def test_a_holiday_of_the_benchmark_loses_no_return(prices, index):
    index = index.drop(index.index[22])
    daily = load_market(prices=prices, benchmark=index, frequency="daily")
    np.testing.assert_allclose(daily.returns, prices.loc[index.index].pct_change()[1:], atol=1e-15)
    np.testing.assert_allclose(daily.benchmark, index.pct_change()[1:], atol=1e-15)
    market = load_market(prices=prices, benchmark=index)
    np.testing.assert_allclose(market.benchmark, weekly(index), atol=1e-15)
    assert codes(daily) == codes(market) == ["benchmark-lacks-days"]


def test_weeks_that_end_on_other_days_and_several_series_are_refused(prices, index, write):
    with pytest.raises(InputError, match="ends its weeks on other days"):
        load_market(prices=prices, benchmark=index[2::5])
    with pytest.raises(InputError, match=r'holds 2 series.*"column": "AAA"'):
        load_market(prices=prices, benchmark=write(prices.to_csv()))
    with pytest.raises(InputError, match=r"absent\.csv"):
        load_market(prices=prices, benchmark="absent.csv")


def test_a_daily_benchmark_follows_weeks_that_end_on_wednesday(prices, index):
    market = load_market(prices=prices[2::5], benchmark=index)
    np.testing.assert_allclose(market.benchmark, index[2::5].pct_change()[1:], atol=1e-15)


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_a_last_row_of_zeros_is_refused_unless_it_is_after_the_assets(prices, index, frequency):
    placeholder = index.mask(index.index == index.index[-1], 0.0)
    expected = load_market(prices=prices[:-5], benchmark=index, frequency=frequency).benchmark
    assert load_market(prices=prices[:-5], benchmark=placeholder, frequency=frequency).benchmark.equals(expected)
    end = "2021-04-29" if frequency == "daily" else "2021-04-23"
    for series in (placeholder, placeholder.pct_change()):
        with pytest.raises(InputError, match=f'on 2021-04-30, a loss of 100%.*end="{end}"'):
            load_market(prices=prices, benchmark=series, frequency=frequency)
        assert load_market(prices=prices, benchmark=series, frequency=frequency, end=end).benchmark.min() > -0.2


@pytest.mark.parametrize(
    ("name", "is_noticed"),
    [
        *((name, True) for name in ("^GSPC", ".SPX", "SPX Index", "Index Value", "MSCI World price index")),
        *((name, False) for name in ("SPY", "^SP500TR", "SPXT Total Return Index", "MSCI World NR Index", "Indexa")),
    ],
)
def test_an_index_is_known_by_its_name(prices, index, name, is_noticed):
    index = index.rename(name)
    markets = [
        load_market(prices=prices, benchmark=index),
        load_market(prices=prices.join(index), benchmark=name),
        Market(weekly(prices), benchmark=weekly(index)),
    ]
    assert [codes(market) for market in markets] == [["benchmark-may-lack-dividends"] * is_noticed] * 3


@pytest.mark.parametrize("name", ["Mkt-RF", "mktrf", "Rm_Rf", "SPX excess return", "HML", None])
def test_an_excess_return_gets_a_notice_until_the_rate_is_added(make_frames, name):
    returns, moves = make_frames()
    factors = pd.DataFrame({"Mkt-RF": moves["F0"], "RF": 0.001})
    excess = moves["F1" if name else "F0"].rename(name)
    assert codes(Market(returns, factors, benchmark=excess)) == ["benchmark-is-excess-return"]
    assert codes(load_market(returns=returns, factors=factors, benchmark=excess)) == ["benchmark-is-excess-return"]
    assert codes(Market(returns, factors, benchmark=factors["Mkt-RF"] + factors["RF"])) == []
