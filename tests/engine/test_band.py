import json

import numpy as np
import pandas as pd
import pytest
from notices import codes

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of

POLICY = {"A0": 0.5, "A1": 0.3, "A2": -0.1, "A3": 0.2}


def statuses(result, name="s"):
    return result.periods.loc[result.periods["strategy"] == name, "status"].tolist()


def test_sixty_forty_by_hand():
    """60 and 40 grow to 66 and 40, which is 62.3%, and then to 79.2 and 40, which is 66.4%."""
    returns = pd.DataFrame({"A": [0, 0.1, 0.2, -0.1], "B": 0.0}, pd.date_range("2020-01-31", periods=4, freq="ME"))
    result = drsr.backtest(drsr.Market(returns), {"s": drsr.FixedWeights({"A": 0.6, "B": 0.4})}, window=1, band=0.05)
    assert statuses(result) == ["ok", "held", "ok"] and len(result.target_weights("s")) == 2
    assert result.weights["s"]["A"].tolist() == pytest.approx([0.6, 66 / 106, 0.6])
    assert result.periods["turnover"].tolist() == pytest.approx([1, 0, 2 * (79.2 / 119.2 - 0.6)])
    assert (1 + result.returns["s"]).prod() == pytest.approx(1.192 * 0.94)


@pytest.mark.parametrize(("every", "lag"), [(1, 0), (3, 0), (1, 2), (4, 1)])
def test_fixed_weights_with_a_band_agree_with_a_ledger_of_money(make_frames, every, lag):
    returns = make_frames(rows=200)[0]
    settings = {"window": 5, "cost_bps": 30, "band": 0.02, "rebalance_every": every, "lag": lag}
    result = drsr.backtest(drsr.Market(returns), {"s": drsr.FixedWeights(POLICY)}, **settings)
    target, values, cash = np.array(list(POLICY.values())), np.zeros(4), 1.0
    due, wealth = [], []
    for row in range(5, 200):
        total = values.sum() + cash
        is_awaited = bool(due) and due[-1] >= row
        if (row - 5) % every == 0 and not is_awaited and np.abs(values / total - target).max() > 0.02:
            due.append(row + lag)
        if row in due:
            total -= 0.003 * np.abs(target * total - values).sum()
            values, cash = target * total, total * (1 - target.sum())
        values = values * (1 + returns.iloc[row].to_numpy())
        wealth.append(values.sum() + cash)
    assert np.abs((1 + result.returns["s"]).cumprod() - wealth[lag:]).max() < 1e-13
    traded = [row for row, status in enumerate(statuses(result), 5 + lag) if status != "held"]
    assert traded == [row for row in due if row < 200] and 5 < len(traded) < 100 / every


def test_a_broken_limit_trades_within_the_band_in_any_number_of_processes(make_frames):
    market, strategies = drsr.Market(make_frames()[0]), {"s": drsr.MinVariance(max_weight=0.35)}
    result = drsr.backtest(market, strategies, window=30, band=0.9)
    grown = result.weights["s"] * (1 + market.returns.iloc[30:])
    is_broken = (grown.max(axis=1) / grown.sum(axis=1) > 0.35 + 1e-8).tolist()
    assert [status != "held" for status in statuses(result)] == [True, *is_broken[:-1]] and 5 < sum(is_broken) < 45
    shared = drsr.backtest(market, strategies, window=30, band=0.9, jobs=2)
    pd.testing.assert_frame_equal(shared.periods, result.periods)


def test_an_asset_that_stopped_or_left_is_sold_within_the_band(make_frames):
    returns = make_frames(rows=30)[0]
    returns.iloc[15:, 3] = np.nan
    members = pd.DataFrame({"asset": returns.columns, "start": returns.index[0], "end": pd.NaT})
    members["end"] = pd.to_datetime([None, None, returns.index[20], None])
    result = drsr.backtest(drsr.Market(returns, members=members), {"s": drsr.EqualWeight()}, window=10, band=0.9)
    assert [row for row, status in enumerate(statuses(result), 10) if status != "held"] == [10, 16, 22]


def test_a_held_period_keeps_the_last_trades_promise_and_a_band_that_is_never_left_is_noted(make_frames):
    market, strategies = drsr.Market(*make_frames(rows=50)), {"s": drsr.DRSR()}
    result = drsr.backtest(market, strategies, window=40, band=0.9)
    once = drsr.backtest(market, strategies, window=40, rebalance_every=99)
    pd.testing.assert_frame_equal(result.periods, once.periods)
    assert "band-never-left" in codes(result)
    assert "band-never-left" not in codes(once) + codes(drsr.backtest(market, strategies, window=40, band=0.001))


def test_decisions_that_the_band_skips_are_no_fallbacks(make_frames):
    def late(window):
        if not window.holdings.any():
            raise drsr.SolveError("Not yet.")
        return [0.25] * 4

    result = drsr.backtest(drsr.Market(make_frames(rows=13)[0]), {"s": late}, window=10, band=0.2)
    assert statuses(result) == ["fallback", "held", "held"]


def test_a_saved_run_gives_its_band_to_the_baseline_and_is_kept_from_earlier_readers(make_frames, tmp_path):
    market = drsr.Market(make_frames()[0])
    folder = drsr.backtest(market, {"s": drsr.FixedWeights(POLICY)}, window=10, band=0.02).save(tmp_path, report=False)
    assert json.loads((folder / "run.json").read_text())["format"] == 4
    equal = drsr.backtest(market, {"s": drsr.EqualWeight()}, window=10, band=0.02).returns["s"]
    assert np.allclose(study_of(drsr.load_result(folder)).entries["equal-weight"].returns, equal, rtol=0, atol=1e-15)


def test_a_sweep_varies_the_band_and_the_weights(make_frames):
    market, strategies = drsr.Market(make_frames()[0]), {"s": drsr.FixedWeights(POLICY)}
    found = drsr.sweep(market, strategies, vary={"band": [0, 0.03], "weights.A0": [0.5, 0.4]}, window=10)
    assert len(found.table) == 4
    for _, cell in found.table.iterrows():
        strategy = drsr.FixedWeights(POLICY | {"A0": cell["weights.A0"]})
        single = drsr.backtest(market, {"s": strategy}, window=10, band=cell["band"])
        assert cell["turnover"] == pytest.approx(single.periods["turnover"].mean())


@pytest.mark.parametrize("band", [5, 1, -0.01, float("nan"), "0.05", True, {"A0": 0.05}])
def test_a_bad_band_is_refused(make_frames, band):
    with pytest.raises(drsr.InputError, match="band must be a number of at least 0 and below 1"):
        drsr.backtest(drsr.Market(make_frames()[0]), {"s": drsr.EqualWeight()}, window=10, band=band)


def test_a_fixed_share_of_cash_may_drift_within_the_band(make_frames):
    market, band = drsr.Market(*make_frames(rows=100)), 0.02
    fixed = drsr.MinVariance(min_cash=0.4, max_cash=0.4, max_weight=0.9)
    periods = drsr.backtest(market, {"s": fixed}, window=60, band=band).periods
    assert 1 < (periods["status"] != "held").sum() < 30
    assert 0 < (periods["cash"] - 0.4).abs().max() <= band
