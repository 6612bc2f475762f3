import numpy as np
import pandas as pd
import pytest
from notices import codes

import drsr_backtest as drsr


@pytest.mark.parametrize("weights", [{"A0": 0.6, "A1": 0.4}, {"A0": 0.9, "A2": -0.3, "A3": 0.1}])
def test_daily_values_agree_with_bts_own_fixed_weights(weights):
    bt = pytest.importorskip("bt")
    days = pd.bdate_range("2021-01-01", "2022-06-30")
    moves = np.random.default_rng(0).normal(0, 0.01, (len(days), 4))
    prices = pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), days, ["A0", "A1", "A2", "A3"])
    market = drsr.load_market(prices=prices, frequency="monthly")
    ours = drsr.backtest(market, {"s": drsr.FixedWeights(weights)}, window=1).daily_returns["s"]
    algos = [bt.algos.RunMonthly(False, True), bt.algos.WeighSpecified(**weights), bt.algos.Rebalance()]
    test = bt.Backtest(bt.Strategy("s", algos), prices, integer_positions=False, progress_bar=False)
    test.run()
    assert len(ours) > 300 and np.abs(test.strategy.prices.pct_change().loc[ours.index] - ours).max() < 1e-12


def test_the_weight_of_an_asset_that_cannot_be_held_waits_in_cash(make_frames):
    returns = make_frames(rows=30)[0]
    returns.iloc[:12, 1] = np.nan
    strategies = {"s": drsr.FixedWeights(pd.Series({"A1": 0.4, "A0": 0.6}))}
    result = drsr.backtest(drsr.Market(returns), strategies, window=10)
    assert result.periods["cash"].tolist() == pytest.approx([0.4] * 12 + [0] * 8)
    assert set(result.weights["s"]["A0"]) == {0.6} and "weight-in-cash" in codes(result)
    with pytest.raises(drsr.InputError, match="A1 is held and weights says to keep it"):
        drsr.latest_weights(drsr.Market(returns[:15]), strategies, 10, {"A0": 0.6, "A1": 0.4})


def test_it_is_a_model_of_a_line_up(tmp_path, make_frames):
    (tmp_path / "policy.toml").write_text('[policy]\nmodel = "fixed"\nweights = { A0 = 1, "A.1" = 0.5 }\n')
    market = drsr.Market(make_frames(rows=12)[0].rename(columns={"A1": "A.1"}))
    result = drsr.backtest(market, drsr.load_lineup(tmp_path / "policy.toml"), window=10)
    assert result.settings["strategies"]["policy"] == {"model": "fixed", "weights": {"A0": 1, "A.1": 0.5}}
    assert set(result.periods["cash"]) == {-0.5}


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        ({"a0": 0.6, "A1": 0.4}, "weights names 'a0', which is not an asset of this run. Did you mean 'A0'"),
        ({"A0": 60, "A1": 40}, "looks like percent"),
        ({"A0": "60%"}, "weights.A0 should be a number"),
        ({"A0": float("nan")}, "weights.A0 should be a number"),
        ({"BRK": {"B": 0.5}}, "Quote a name"),
        ({"A0": 0.5, "*": 0.1}, "Name each asset"),
        (pd.Series([0.5, 0.5], ["A0", "A0"]), "twice"),
        ([0.6, 0.4], "a table by asset"),
        ({}, "a table by asset"),
        (None, "a table by asset"),
    ],
)
def test_bad_weights_are_refused(make_frames, weights, words):
    with pytest.raises(drsr.InputError, match=words):
        drsr.backtest(drsr.Market(make_frames()[0]), {"s": drsr.FixedWeights(weights)}, window=10)
