import numpy as np
import pandas as pd
import pytest
from notices import said

from drsr_backtest import InputError, Market, load_market


@pytest.fixture
def volumes(prices):
    return prices * np.random.default_rng(2).integers(1000, 9000, prices.shape)


@pytest.mark.parametrize(("frequency", "rule"), [("daily", "B"), ("weekly", "W-FRI"), ("monthly", "ME")])
def test_volumes_are_summed_into_the_rows_of_the_returns(frequency, rule, prices, volumes):
    market = load_market(prices=prices, volumes=volumes.iloc[::-1, ::-1], frequency=frequency, start="2021-02")
    assert market.volumes.index.equals(market.returns.index) and market.volumes.columns.equals(market.returns.columns)
    np.testing.assert_allclose(market.volumes, volumes.resample(rule).sum().loc["2021-02":])


def test_volumes_follow_weeks_that_end_on_wednesday(prices, volumes):
    market = load_market(prices=prices.resample("W-WED").last()[:-1], volumes=volumes)
    np.testing.assert_allclose(market.volumes, volumes.resample("W-WED").sum()[1:-1])


def test_a_day_that_the_factors_lack_counts_in_the_next_row(prices, volumes):
    returns = prices.pct_change()[1:]
    market = Market(returns, returns.AAA.rename("F").drop(returns.index[9]), volumes=volumes)
    np.testing.assert_allclose(market.volumes.iloc[9], volumes.iloc[10:12].sum())


def test_a_file_of_bars_gives_value_traded_and_the_unadjusted_close(prices, write):
    close = prices.AAA
    bars = pd.DataFrame({"Close": close, "Adj Close": 0.9 * close, "Volume": 1000})
    market = load_market(prices=write(bars.to_csv(), "AAA.csv"))
    np.testing.assert_allclose(market.volumes.AAA, 1000 * close.resample("W-FRI").sum()[1:])
    assert market.last_prices.price["AAA"] == close.iloc[-1]
    given = load_market(prices=write(bars.to_csv(), "AAA.csv"), volumes=write(close.to_csv(), "volumes.csv"))
    np.testing.assert_allclose(given.volumes, market.volumes / 1000)


def test_intraday_volumes_are_summed(prices, volumes):
    halves = pd.concat([(0.25 * volumes).shift(10, freq="h"), (0.75 * volumes).shift(15, freq="h")])
    np.testing.assert_allclose(Market(prices.pct_change(), volumes=halves).volumes, volumes[1:])


def test_parts_of_a_period_and_other_names_are_not_taken_for_volumes(prices, volumes):
    market = load_market(prices=prices, volumes=volumes.loc["2021-01-20":"2021-04-20"].rename(columns={"CCC": "X"}))
    assert [f"{day:%m-%d}" for day in market.volumes.AAA.dropna().index[[0, -1]]] == ["01-29", "04-16"]
    assert market.volumes.CCC.isna().all()
    assert [notice.code for notice in market.notices] == ["volumes-of-other-assets", "no-volumes"]
    assert "X" in said(market, "volumes-of-other-assets") and "(1 asset): CCC" in said(market, "no-volumes")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda volumes: -volumes, "cannot be negative"),
        (lambda volumes: volumes.add_suffix("2"), "like the assets"),
        (lambda volumes: volumes.shift(700, freq="D"), "same dates"),
        (lambda volumes: volumes.resample("ME").sum(), "is monthly"),
        (lambda volumes: volumes.to_numpy(), "a path or a DataFrame"),
    ],
)
def test_bad_volumes(change, message, prices, volumes):
    with pytest.raises(InputError, match=message):
        load_market(prices=prices, volumes=change(volumes))


def test_names_match_in_any_case(prices):
    market = load_market(prices=prices, volumes=prices.rename(columns=str.lower), frequency="daily")
    np.testing.assert_array_equal(market.volumes, prices[1:])


@pytest.mark.parametrize("setting", ["prices", "volumes"])
@pytest.mark.parametrize(("name", "power", "divisor"), [("BTC-USD", 0, 1), ("ETH-EUR", 0, 1), ("BARC.L", 1, 100)])
def test_a_coins_volume_is_money_and_a_london_shares_is_valued_in_pounds(name, power, divisor, setting, prices, write):
    close = prices.AAA
    path = write(pd.DataFrame({"Close": close, "Adj Close": close, "Volume": 5000}).to_csv(), f"{name}.csv")
    market = load_market(**{"prices": close.to_frame(name), setting: path}, frequency="daily")
    np.testing.assert_allclose(market.volumes[name], 5000 * close[1:] ** power / divisor)
    assert [notice.code for notice in market.notices] == ["volume-unit-assumed"]


def test_whole_numbers_may_count_shares(prices, volumes):
    assert [notice.code for notice in load_market(prices=prices, volumes=volumes.round()).notices] == [
        "volume-unit-assumed"
    ]
    assert load_market(prices=prices, volumes=volumes).notices == ()
