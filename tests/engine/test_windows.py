import gc
import types

import numpy as np
import pandas as pd
import pytest
from notices import said

import drsr_backtest as drsr
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.snapshot import Snapshot
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.strategies.window import held_weights


def latest_window(market, settings, holdings=None):
    timeline = Timeline(market, settings)
    return Snapshot.of(timeline, held_weights(holdings, timeline.assets)).window()


def aligned(returns, factors):
    return drsr.Market.from_aligned(returns, factors, None, "weekly", ())


def windows_of(market, **settings):
    seen = []

    def spy(window):
        seen.append(window)
        return drsr.EqualWeight().allocate(window)

    result = drsr.backtest(market, {"spy": spy}, **settings)
    return result, seen


@pytest.mark.parametrize("expanding", [False, True])
@pytest.mark.parametrize(("lag", "factor_lag"), [(0, 0), (2, 0), (0, 3), (2, 3)])
def test_each_window_holds_the_rows_that_its_timing_allows(make_frames, lag, factor_lag, expanding):
    returns, factors = make_frames(30)
    result, seen = windows_of(aligned(returns, factors), window=10, lag=lag, factor_lag=factor_lag, expanding=expanding)
    assert result.returns.index.equals(returns.index[10 + lag + factor_lag :])
    for period, window in zip(result.periods.itertuples(), seen, strict=True):
        stop = returns.index.get_loc(period.date) - lag
        latest = slice(0 if expanding else stop - 10, stop)
        paired = slice(0 if expanding else stop - factor_lag - 10, stop - factor_lag)
        pd.testing.assert_frame_equal(window.returns, returns.iloc[latest], check_freq=False)
        pd.testing.assert_frame_equal(window.factors, factors.iloc[paired], check_freq=False)
        np.testing.assert_array_equal(window._sample.paired_returns, returns.iloc[paired])
        assert [period.window_start, period.window_end] == window.factors.index[[0, -1]].tolist()


def reachable_arrays(root):
    """Every array that can be reached from an object through attributes, containers and `base`."""
    seen, waiting = {}, [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | types.ModuleType | types.FunctionType):
            continue
        seen[id(item)] = item
        waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return [item for item in seen.values() if isinstance(item, np.ndarray)]


@pytest.mark.parametrize("factor_lag", [0, 2])
@pytest.mark.parametrize("gaps", [False, True])
def test_no_later_value_or_date_can_be_reached_from_a_window(make_frames, gaps, factor_lag):
    returns, factors = make_frames(30)
    if gaps:
        returns.iloc[:15, 0] = np.nan
    result, seen = windows_of(aligned(returns, factors), window=10, factor_lag=factor_lag)
    for date, window in zip(result.returns.index, seen, strict=True):
        assert len(window.returns) == len(window.factors) == 10
        future = np.concatenate([returns.loc[date:].to_numpy().ravel(), factors.loc[date:].to_numpy().ravel()])
        arrays = reachable_arrays(window)
        assert {"f", "M"} <= {array.dtype.kind for array in arrays}
        for array in arrays:
            if array.dtype.kind == "f":
                assert not np.isin(array, future).any()
            elif array.dtype.kind == "M":
                assert array.max() < date


def test_a_strategy_alters_neither_the_market_nor_another_strategy(make_frames):
    returns, factors = make_frames(30)
    market = aligned(returns.copy(), factors.copy())

    def vandal(window):
        window.returns.iloc[:] = 9.0
        window.factors.iloc[:] = 9.0
        window.holdings.iloc[:] = 9.0
        window.rng.random(100)
        for array in (window._sample.returns, window._sample.factors, window._sample.paired_returns):
            assert array.flags.c_contiguous
            with pytest.raises(ValueError, match="read-only"):
                array[:] = 9.0
        return drsr.EqualWeight().allocate(window)

    def witness(window):
        score = window.returns.std() + window.factors.std().sum() + window.holdings + window.rng.random()
        return score / score.sum()

    together = drsr.backtest(market, {"vandal": vandal, "witness": witness}, window=10, cost_bps=10)
    apart = drsr.backtest(market, {"vandal": drsr.EqualWeight(), "witness": witness}, window=10, cost_bps=10)
    pd.testing.assert_frame_equal(together.returns, apart.returns, check_exact=True)
    assert market.returns.equals(returns)
    assert market.factors.equals(factors)


def test_strategies_on_one_date_share_a_sample_but_not_a_window(make_frames):
    seen = []

    def spy(window):
        seen.append(window)
        return {"A0": 1}

    drsr.backtest(aligned(*make_frames(11)), {"a": spy, "b": spy}, window=10)
    assert seen[0] is not seen[1]
    assert seen[0]._sample is seen[1]._sample


def test_draws_depend_on_the_seed_and_the_date_alone(make_frames):
    def draws(**settings):
        result, seen = windows_of(aligned(*make_frames(30)), **settings)
        return pd.Series([window.rng.random() for window in seen], result.returns.index)

    base = draws(window=10)
    assert base.is_unique
    assert draws(window=20).equals(base.iloc[10:])
    assert not draws(window=10, seed=1).isin(base).any()


def test_availability(make_frames):
    returns, factors = make_frames(60, 5)
    returns.iloc[:15, 1] = np.nan  # listed late
    returns.iloc[30:32, 2] = np.nan  # a gap of a tenth of the window
    returns.iloc[30:33, 3] = np.nan  # one row more
    returns.iloc[45:, 4] = np.nan  # delisted
    result, seen = windows_of(aligned(returns, factors), window=20)
    rows = {asset: [20 + at for at, window in enumerate(seen) if asset in window.assets] for asset in returns}
    assert rows["A0"] == [*range(20, 60)]
    assert rows["A1"] == [*range(35, 60)]
    assert rows["A2"] == [*range(20, 31), *range(33, 60)]
    assert rows["A3"] == [*range(20, 31), *range(51, 60)]
    assert rows["A4"] == [*range(20, 46)]
    assert seen[13].returns["A2"].iloc[-3:].tolist() == [0, 0, returns["A2"].iloc[32]]
    assert "1 asset (A1)" in said(result, "joined-late")
    assert "1 asset (A4)" in said(result, "stopped-trading")
    assert "3 forced sales" in said(result, "forced-sales")
    assert "2 settlements" in said(result, "forced-sales")


def test_a_late_listing_waits_for_the_factor_rows_and_never_joins_an_expanding_window(make_frames):
    returns, factors = make_frames(40)
    returns.iloc[:5, 1] = np.nan
    result, _ = windows_of(aligned(returns, factors), window=20, factor_lag=3)
    assert (result.weights["spy"]["A1"] > 0).idxmax() == returns.index[28]
    result, _ = windows_of(aligned(returns, factors), window=20, expanding=True)
    assert not result.weights["spy"]["A1"].any()
    assert "1 asset (A1)" in said(result, "never-available")
    assert "expanding window" in said(result, "never-available")


@pytest.mark.parametrize("settings", [{}, {"factor_lag": 2, "seed": 7}, {"expanding": True}])
def test_the_latest_window_is_the_one_that_a_backtest_builds(make_frames, settings):
    returns, factors = make_frames(40)
    returns.iloc[38:, 1] = np.nan
    result, seen = windows_of(aligned(returns, factors), window=20, **settings)
    grown = result.weights["spy"].iloc[-2] * (1 + returns.iloc[-2].fillna(0))
    window = latest_window(aligned(returns[:-1], factors[:-1]), RunSettings(window=20, **settings), grown / grown.sum())
    assert window.assets == seen[-1].assets == ("A0", "A2", "A3")
    assert window.returns.equals(seen[-1].returns)
    assert window.factors.equals(seen[-1].factors)
    np.testing.assert_allclose(window.holdings, seen[-1].holdings, atol=1e-15)
    assert window.rng.random() == seen[-1].rng.random()


def test_factors_that_end_early_need_a_factor_lag(make_frames):
    returns, factors = make_frames(30)
    factors.iloc[-3:] = np.nan
    market = aligned(returns, factors)
    with pytest.raises(drsr.InputError, match="factor_lag to at least 3"):
        latest_window(market, RunSettings(window=10, factor_lag=2))
    with pytest.raises(drsr.InputError, match="factor_lag to at least 2"):
        windows_of(market, window=10)
    assert latest_window(market, RunSettings(window=10, factor_lag=3)).factors.equals(factors.iloc[17:27])
    assert len(windows_of(market, window=10, factor_lag=2)[1]) == 18


def test_the_latest_window_refuses_what_it_cannot_serve(make_frames):
    market = aligned(*make_frames(30))
    with pytest.raises(drsr.InputError, match="window of at most 30"):
        latest_window(market, RunSettings(window=31))
    with pytest.raises(drsr.InputError, match="Did you mean 'A1'"):
        latest_window(market, RunSettings(window=30), holdings=pd.Series({"a1": 1.0}))


def test_a_window_from_frames_is_the_one_that_a_backtest_builds(make_frames):
    returns, factors = make_frames(rows=30, assets=5)
    returns.iloc[0, 0] = returns.iloc[-1, 1] = returns.iloc[5:9, 2] = returns.iloc[5:8, 3] = np.nan
    held = pd.Series({"A0": 0.5, "A3": 0.5})
    direct = drsr.Window.from_frames(returns, factors, held.to_dict(), seed=3)
    built = latest_window(drsr.Market(returns, factors), RunSettings(window=30, seed=3), held)
    assert direct.assets == built.assets == ("A3", "A4")
    assert direct.returns.equals(built.returns) and direct.factors.equals(built.factors)
    assert direct.holdings.to_dict() == built.holdings.to_dict() == {"A3": 0.5, "A4": 0}
    assert direct.rng.random() == built.rng.random()
