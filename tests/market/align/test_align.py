import pickle

import numpy as np
import pandas as pd
import pytest
from notices import codes, said

from drsr_backtest import InputError, Market, load_market
from drsr_backtest.market.calendar import period_ends


def noise(index, names, seed=0):
    return pd.DataFrame(np.random.default_rng(seed).normal(0, 0.01, (len(index), len(names))), index, list(names))


def days(*texts):
    return list(pd.to_datetime(texts))


def test_period_ends():
    index = pd.to_datetime(["2024-02-05 16:00", "2024-02-09 00:00", "2024-02-10 00:00"]).tz_localize("Asia/Tokyo")
    assert list(period_ends(index, "daily")) == days("2024-02-05", "2024-02-09", "2024-02-10")
    assert list(period_ends(index, "weekly")) == days("2024-02-09", "2024-02-09", "2024-02-16")
    assert list(period_ends(index, "monthly")) == days("2024-02-29") * 3


def test_a_market_keeps_clean_frames_and_copies_them(make_frames):
    returns, factors = make_frames()
    values = returns.to_numpy().copy()
    market = Market(pd.DataFrame(values, returns.index, returns.columns, copy=False), factors.assign(RF=0.0005))
    values[:] = 0
    for copy in (market, pickle.loads(pickle.dumps(market))):
        pd.testing.assert_frame_equal(copy.returns, returns, check_freq=False, check_exact=True)
        pd.testing.assert_frame_equal(copy.factors, factors, check_freq=False, check_exact=True)
        assert (copy.risk_free == 0.0005).all()
        assert (copy.frequency, copy.notices) == ("weekly", ())
    assert (Market(returns, factors.assign(RF=0.0005), risk_free=factors.F0 * 0).risk_free == 0).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r, f: (r.to_numpy(), f), "must be a pandas DataFrame"),
        (lambda r, f: (r.reset_index(drop=True), f), "must hold dates"),
        (lambda r, f: (r.assign(A1="x"), f), "'A1' holds 'x'"),
        (lambda r, f: (r.assign(A1=True), f), "not a number"),
        (lambda r, f: (r.set_axis([1, "1", 2, 3], axis=1), f), "duplicate columns named 1"),
        (lambda r, f: (r * 100, f), 'units="percent"'),
        (lambda r, f: (r, f * 100), 'factor_units="percent"'),
        (lambda r, f: (r.assign(A2=r.A2 * 100), f), "A2.*other units"),
        (lambda r, f: ((1 + r).cumprod(), f), "looks like prices"),
        (lambda r, f: (r.assign(A2=50 * (1 + r.A2).cumprod()), f), "looks like prices.*A2"),
        (lambda r, f: (r.mask(r == r.iloc[3, 1], -1.5), f), "A1 is -1.5 on 2010-01-22"),
        (lambda r, f: (r.mask(r == r.iloc[3, 1], np.inf), f), "A1 is inf on 2010-01-22"),
        (lambda r, f: (r, f.assign(RF=0.05)), "risk-free rate comes to 260%"),
        (lambda r, f: (r, f.drop(f.index[3])), "no value for F0, F1 on 2010-01-22"),
        (lambda r, f: (r, f.mask(f == f.iloc[3, 1])), "no value for F1 on 2010-01-22"),
        (lambda r, f: (r[:10], f[20:]), "2010-01-01 to 2010-03-05.*2010-05-21 to 2011-07-08"),
        (lambda r, f: (r[:0], f), "is empty"),
    ],
)
def test_bad_frames_are_refused(change, message, make_frames):
    with pytest.raises(InputError, match=message):
        Market(*change(*make_frames()))


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index.to_period("M"),
        lambda index: index.to_period("M").to_timestamp(),
        lambda index: index.to_period("M").to_timestamp().tz_localize("Australia/Sydney"),
        lambda index: index.to_period("M").to_timestamp() + pd.offsets.BMonthEnd(),
        lambda index: index.strftime("%Y-%m"),
        lambda index: index.date,
    ],
)
def test_month_labels_line_up(relabel):
    months = pd.date_range("2018-01-31", periods=30, freq="ME")
    factors = noise(months, "F")
    market = Market(noise(months, "AB"), factors.set_axis(relabel(months)))
    assert list(market.factors.index) == list(months)
    np.testing.assert_array_equal(market.factors, factors)


@pytest.mark.parametrize(("shift", "sundays"), [(-4, None), (1, None), (2, None), (-5, "start")])
def test_week_labels_line_up(shift, sundays, make_frames):
    returns, factors = make_frames()
    market = load_market(returns=returns.shift(shift, freq="D"), factors=factors, sundays=sundays)
    pd.testing.assert_frame_equal(market.returns, returns, check_freq=False)


def test_weekly_returns_of_daily_prices_match_pandas(prices):
    expected = prices.resample("W-FRI").last().pct_change().iloc[1:]
    np.testing.assert_allclose(load_market(prices=prices).returns, expected, atol=1e-15)
    from_returns = load_market(returns=prices.pct_change())
    np.testing.assert_allclose(from_returns.returns, expected, atol=1e-14)
    assert codes(from_returns)[0] == "incomplete-first-period"


@pytest.mark.parametrize(
    ("stop", "frequency", "last", "dropped"),
    [
        ("2021-03-25", "weekly", "2021-03-19", True),
        ("2021-04-01", "weekly", "2021-04-02", False),  # The Friday is Good Friday.
        ("2021-02-26", "monthly", "2021-02-28", False),
        ("2021-03-30", "monthly", "2021-02-28", True),
    ],
)
def test_an_incomplete_last_period_is_dropped(stop, frequency, last, dropped, prices):
    market = load_market(prices=prices.loc[:stop], frequency=frequency)
    assert market.returns.index[-1] == pd.Timestamp(last)
    assert ("incomplete-last-period" in codes(market)) == dropped


def test_an_unfinished_bar_in_a_weekly_file_is_dropped(prices):
    weekly = prices.resample("W-FRI").last()
    live = weekly.iloc[-1:].shift(4, freq="D")
    assert load_market(prices=pd.concat([weekly, live])).returns.index[-1] == weekly.index[-1]


def test_start_and_end_bound_the_rows_and_use_the_price_before(prices):
    returns = load_market(prices=prices, start="2021-02-05", end="2021-03").returns
    assert list(returns.index[[0, -1]]) == days("2021-02-05", "2021-03-26")
    np.testing.assert_allclose(returns.iloc[0], prices.loc["2021-02-05"] / prices.loc["2021-01-29"] - 1)
    with pytest.raises(InputError, match="2021-01-15 to 2021-04-30"):
        load_market(prices=prices, start="2022")


def test_a_factor_hole_before_the_start_does_not_reach_the_first_row(prices):
    whole = load_market(prices=prices).returns
    factors = noise(whole.index, "FG")
    market = load_market(prices=prices, factors=factors.mask(factors == factors.iloc[3, 0]), start=whole.index[4])
    np.testing.assert_array_equal(market.returns, whole[4:])
    np.testing.assert_array_equal(market.factors, factors[4:])


def test_listings_gaps_and_ends(prices):
    ragged = prices.copy()
    ragged.loc[:"2021-02-02", "AAA"] = np.nan
    ragged.loc["2021-02-08":"2021-02-19", "Société"] = np.nan
    ragged.loc["2021-03-10":, "CCC"] = np.nan
    market = load_market(prices=ragged)
    late, gap, end = (market.returns[name] for name in prices)
    assert len(late) == 16
    assert late.first_valid_index() == pd.Timestamp("2021-02-12")
    assert list(gap.index[gap.isna()]) == days("2021-02-12", "2021-02-19")
    assert gap["2021-02-26"] == prices.Société["2021-02-26"] / prices.Société["2021-02-05"] - 1
    assert end.dropna().iloc[-1] == prices.CCC["2021-03-09"] / prices.CCC["2021-03-05"] - 1
    for code, words in (("late-listing", "AAA 2021-02-12"), ("early-end", "CCC 2021-03-09"), ("gaps", "2 weeks")):
        assert words in said(market, code)
    separate = load_market(prices=[ragged[name].dropna() for name in ragged])
    pd.testing.assert_frame_equal(separate.returns, market.returns)


def test_daily_prices_are_carried_over_five_days_at_most(prices):
    holed = prices.copy()
    holed.iloc[10:17, 0] = np.nan
    returns = load_market(prices=holed, frequency="daily").returns.AAA
    whole_move = prices.AAA.iloc[17] / prices.AAA.iloc[9] - 1
    np.testing.assert_array_equal(returns.iloc[9:17], [0, 0, 0, 0, 0, np.nan, np.nan, whole_move])


def test_no_move_is_lost_between_two_daily_calendars(prices):
    factors = noise(prices.index, "F").drop(prices.index[[20, 21, 40]])
    market = load_market(prices=prices.drop(prices.index[[30, 41]]), factors=factors, frequency="daily")
    assert len(market.returns) == len(prices) - 6
    kept = prices.loc[market.returns.index]
    np.testing.assert_allclose((1 + market.returns).cumprod(), kept / prices.iloc[0])
    np.testing.assert_allclose((1 + market.factors).cumprod(), (1 + factors[1:]).cumprod().loc[kept.index])
    with pytest.raises(InputError, match="no value for F on 2021-02-01"):
        load_market(prices=prices, factors=noise(prices.index.delete(range(20, 26)), "F"), frequency="daily")


@pytest.mark.parametrize(("lag", "rows", "blank"), [(0, 75, 0), (2, 77, 2), (9, 80, 5)])
def test_factors_that_end_early(lag, rows, blank, make_frames):
    returns, factors = make_frames()
    market = load_market(returns=returns, factors=factors.assign(RF=0.0001)[:75], factor_lag=lag)
    np.testing.assert_array_equal(market.returns, returns[:rows])
    assert market.factors.F0.isna().sum() == market.risk_free.isna().sum() == blank
    assert ("2011-06-03" in said(market, "factors-end-early")) == (rows < 80)


def test_frequencies(prices):
    months = noise(pd.period_range("2021-01", "2021-04", freq="M"), "F")
    assert load_market(prices=prices, factors=months).frequency == "monthly"
    assert Market(prices.pct_change()).frequency == "daily"
    with pytest.raises(InputError, match="is monthly, so it cannot give weekly"):
        load_market(prices=prices, factors=months, frequency="weekly")
    with pytest.raises(InputError, match=r"2021-01-04 to 2021-01-29.*2021-03-29 to 2021-04-30"):
        load_market(prices=[prices.AAA[:20], prices.CCC[60:]])


def test_splits_and_stale_prices_are_named_and_left_alone(prices):
    assert load_market(prices=prices).notices == ()
    prices.loc["2021-03-01":, "AAA"] /= 2
    prices.iloc[20:35, 2] = prices.iloc[20, 2]
    market = load_market(prices=prices)
    assert codes(market) == ["possible-split", "stale-prices"]
    split, stale = market.notices
    assert "AAA 2021-03-01" in split
    assert "CCC from 2021-02-02 (14 days)" in stale
    assert market.returns.AAA.min() < -0.4


@pytest.mark.parametrize("kind", ["prices", "returns"])
@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
@pytest.mark.parametrize("seed", range(3))
def test_no_row_depends_on_a_later_one(seed, frequency, kind):
    rng = np.random.default_rng(seed)
    index = pd.bdate_range("2019-01-01", "2020-06-30")
    table = noise(index, "ABCDEF", seed)
    table = (1 + table).cumprod() if kind == "prices" else table
    table = table.mask(rng.random(table.shape) < 0.03)
    for column, length in enumerate([3, 8, 50, 400], 1):
        start = rng.integers(len(index))
        table.iloc[start : start + length, column] = np.nan
    table.iloc[: rng.integers(200), 5] = np.nan
    table = table[rng.random(len(index)) > 0.03]
    factors = noise(index, "XY", seed + 9)[rng.random(len(index)) > 0.03]
    whole = load_market(**{kind: table}, factors=factors, frequency=frequency)
    for cut in rng.choice(whole.returns.index[3:], 5):
        part = load_market(**{kind: table.loc[:cut]}, factors=factors.loc[:cut], frequency=frequency)
        rows = len(part.returns)
        assert rows >= len(whole.returns.loc[:cut]) - 1
        pd.testing.assert_frame_equal(part.returns, whole.returns[:rows], check_exact=True)
        pd.testing.assert_frame_equal(part.factors, whole.factors[:rows], check_exact=True)


def test_tickers_may_be_named_like_factors(make_frames):
    returns, factors = make_frames(assets=2)
    returns.columns, factors.columns = ["CMA", "RF"], ["Mkt-RF", "CMA"]
    market = Market(returns, factors.assign(RF=0.0005))
    assert market.returns.to_dict() == returns.to_dict()
    assert market.factors["CMA (factor)"].tolist() == factors["CMA"].tolist()
    assert set(market.risk_free) == {0.0005}
    assert "'CMA (factor)'" in said(market, "factor-renamed")
    with pytest.raises(InputError, match="'CMA' is in both"):
        load_market(returns=[returns, returns])
