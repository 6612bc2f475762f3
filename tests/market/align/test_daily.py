"""The days under a coarser market, and those in its windows."""

import numpy as np
import pandas as pd
import pytest

from drsr_backtest import InputError, Market, Window, load_market
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.engine.snapshot import Snapshot
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.strategies.window import sample_of

DAYS = pd.bdate_range("2021-01-04", "2021-12-29")  # from a Monday to a Wednesday


def moves(days, names, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(0, 0.01, (len(days), len(names))), days, list(names))


def compounded(days, rule="W-FRI"):
    return (1 + days).resample(rule).prod() - 1


def assert_compounds(days, rows, rule="W-FRI"):
    np.testing.assert_allclose(compounded(days, rule), rows, atol=1e-14)


@pytest.mark.parametrize(("frequency", "rule"), [("weekly", "W-FRI"), ("monthly", "ME")])
def test_days_compound_to_their_rows_whatever_the_calendars(frequency, rule):
    every_day = pd.date_range("2021-01-01", "2021-12-29")
    stocks, coins = moves(DAYS.delete([14, 19, 64]), "AB"), moves(every_day, "C", 1)
    factors = moves(DAYS.delete([9, 19, 30, 104]), "FG", 2)
    for returns in ([stocks], [stocks, coins]):
        market = load_market(returns=returns, factors=factors, frequency=frequency, start="2021-02")
        assert_compounds(market.daily_returns, market.returns, rule)
        assert_compounds(market.daily_factors, market.factors, rule)
        assert market.daily_factors.index.equals(market.daily_returns.index)


def test_a_market_has_days_only_where_every_asset_has():
    days = moves(DAYS[:250], "AB")
    assert load_market(returns=[days[["A"]], compounded(days[["B"]])]).daily_returns is None
    assert load_market(returns=days, frequency="daily").daily_returns is None
    market = load_market(returns=days, factors=compounded(moves(DAYS[:250], "F")))
    assert (market.daily_returns.shape, market.daily_factors) == ((250, 2), None)


def test_a_sample_holds_the_days_of_its_rows_under_a_factor_lag():
    days, factors, index = moves(DAYS, "AB"), moves(DAYS[:-20], "F", 1), moves(DAYS, "I", 2)["I"]
    days.iloc[:100, 1] = np.nan
    market = Market(days, factors, frequency="weekly", benchmark=index)
    timeline = Timeline(market, run_settings({"window": 10, "factor_lag": 3}))
    daily = timeline.sample(20, timeline.available(20)).daily
    assert daily.assets == ("A",)
    for found, wanted in [
        (daily.dates, DAYS[50:100]),
        (daily.returns, days.iloc[50:100, :1]),
        (daily.benchmark, index[50:100]),
        (daily.factor_dates, DAYS[35:85]),
        (daily.factors, factors[35:85]),
        (daily.paired_returns, days.iloc[35:85, :1]),
        (daily.paired_benchmark, index[35:85]),
    ]:
        np.testing.assert_array_equal(found, wanted)
        assert not found.flags.writeable
        assert found.base is None or found.base.size == found.size


def test_a_window_from_frames_keeps_only_the_days_of_its_rows():
    days, index = moves(DAYS, "AB"), moves(DAYS, "I", 2)["I"]
    window = Window.from_frames(compounded(days)[5:15], daily_returns=days, daily_benchmark=index)
    np.testing.assert_array_equal(window.daily_returns, days[25:75])
    np.testing.assert_array_equal(sample_of(window).daily.benchmark, index[25:75])
    assert_compounds(index[25:75], window.benchmark)
    assert Window.from_frames(compounded(days)).daily_returns is None
    np.testing.assert_array_equal(Window.from_frames(days).daily_returns, days)


def test_days_that_are_given_apart_must_cover_the_rows_and_agree_with_them():
    days = moves(DAYS[:250], "AB")
    with pytest.raises(InputError, match="no day of A in the week to 2021-01-08"):
        Market(compounded(days), daily_returns=days[5:])
    with pytest.raises(InputError, match="no column for B"):
        Market(compounded(days), daily_returns=days[["A"]])
    assert [notice.code for notice in Market(compounded(days), daily_returns=2 * days).notices] == ["daily-rows-differ"]
    assert not Market(compounded(days), daily_returns=days[["B", "A"]]).notices


def test_days_are_not_cut_for_strategies_that_rule_them_out():
    def plain(window):
        return [1.0]

    timeline = lambda: Timeline(Market(moves(DAYS, "A"), frequency="weekly"), run_settings({"window": 5}), [plain])  # noqa: E731
    assert Snapshot.of(timeline()).window().daily_returns is not None
    plain.uses_daily_rows = False
    assert Snapshot.of(timeline()).window().daily_returns is None
    assert timeline().info.has_daily_rows
