"""Periods that end before their label. A factor that is the asset's own daily return must equal it in every row."""

import numpy as np
import pandas as pd
import pytest
from notices import said

import drsr_backtest as drsr
from drsr_backtest import InputError, Market, load_market

DAYS = pd.bdate_range("2019-01-08", "2021-03-23")
MOVES = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(DAYS)), DAYS).drop(DAYS[40::47])
LEVELS = (100 * (1 + MOVES).cumprod()).to_frame("A")
FACTORS = MOVES.to_frame("F")


def weekly(day):
    return LEVELS.resample(f"W-{day}").last().iloc[:-1]


def mid_month(day):
    return LEVELS[LEVELS.index.day <= day].groupby(lambda date: date.to_period("M")).tail(1)


def assert_same_moves(market, rows):
    assert len(market.returns) >= rows
    for asset in market.returns:
        assert market.returns[asset].to_numpy() == pytest.approx(market.factors["F"].to_numpy(), abs=1e-12)


@pytest.mark.parametrize("day", ["TUE", "WED", "THU", "FRI"])
@pytest.mark.parametrize(("frequency", "rows"), [("weekly", 113), ("monthly", 24)])
@pytest.mark.parametrize("kind", ["prices", "returns"])
def test_daily_factors_follow_the_assets_weeks(day, frequency, rows, kind):
    table = weekly(day) if kind == "prices" else weekly(day).pct_change().dropna()
    assert_same_moves(load_market(**{kind: table}, factors=FACTORS, frequency=frequency), rows)


@pytest.mark.parametrize("day", [10, 15, 25])
def test_daily_factors_follow_prices_from_the_middle_of_the_month(day):
    assert_same_moves(load_market(prices=mid_month(day), factors=FACTORS), 25)


def test_daily_assets_follow_too():
    market = load_market(prices=[weekly("WED"), LEVELS.add_suffix("2")], returns=MOVES.to_frame("B"), factors=FACTORS)
    assert_same_moves(Market(market.returns.dropna(), market.factors), 112)


def test_a_missing_week_is_compounded_into_the_next():
    prices = weekly("WED")
    assert_same_moves(load_market(prices=prices.drop(prices.index[30]), factors=FACTORS), 112)


@pytest.mark.parametrize("cut", range(5))
def test_factors_that_cover_part_of_a_week_give_no_row(cut):
    assert_same_moves(load_market(prices=weekly("WED"), factors=FACTORS.iloc[10 + cut : -10 - cut]), 107)


def test_a_market_timer_gains_nothing_from_wednesday_prices():
    # If the last factor row ran on to Friday, following it would earn a Sharpe ratio above 1 on pure noise.
    days = pd.bdate_range("1990", "2020")
    moves = pd.Series(np.random.default_rng(1).normal(0, 0.01, len(days)), days)
    prices = pd.DataFrame({"A": (1 + moves).cumprod(), "cash": 1.0}).resample("W-WED").last()
    market = load_market(prices=prices, factors=moves.to_frame("F"))
    timer = {"timer": lambda window: {"A" if window.factors["F"].iloc[-1] > 0 else "cash": 1.0}}
    assert abs(drsr.backtest(market, timer, window=5).summary().loc["timer", "sharpe"]) < 0.5


@pytest.mark.parametrize(
    ("prices", "other", "message"),
    [
        (weekly("WED"), weekly("FRI"), "weeks on Wednesday"),
        (weekly("WED"), weekly("THU"), "weeks on Wednesday"),
        (mid_month(15), LEVELS.resample("ME").last(), "months on about day 1[345]"),
    ],
)
def test_periods_that_end_on_different_days_are_refused(prices, other, message):
    with pytest.raises(InputError, match=f"{message}.*look-ahead"):
        load_market(prices=prices, factors=other.pct_change().dropna().set_axis(["F"], axis=1))
    with pytest.raises(InputError, match=f"{message}.*look-ahead"):
        load_market(prices=[prices, other.add_suffix("2")])


@pytest.mark.parametrize("prices", [weekly("WED"), mid_month(15)])
def test_periods_that_end_on_the_same_days_line_up(prices):
    moves = prices.pct_change().dropna().set_axis(["F"], axis=1)
    assert_same_moves(load_market(prices=prices, factors=moves), len(moves))


def test_weeks_beside_whole_months_name_the_overlap():
    months = LEVELS.resample("ME").last().pct_change().dropna().set_axis(["F"], axis=1)
    assert "six days" in said(load_market(prices=weekly("FRI"), factors=months), "weeks-in-months")
