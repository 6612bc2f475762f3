"""One strategy of the default line-up that cannot run does not cost the others' results."""

import pytest

import drsr_backtest as drsr
from drsr_backtest.strategies.classic_dro import CLASSIC_DRO_SLOW_ASSETS


def left_out(result):
    return [notice for notice in result.notices if notice.code in ("left-out", "left-out-as-slow")]


@pytest.mark.parametrize(("assets", "code"), [(35, "left-out"), (CLASSIC_DRO_SLOW_ASSETS + 1, "left-out-as-slow")])
def test_a_strategy_that_the_data_does_not_suit_is_left_out_beforehand(make_frames, assets, code):
    market = drsr.Market(*make_frames(rows=32, assets=assets))
    result, latest = (run(market, drsr.load_lineup(), window=30) for run in (drsr.backtest, drsr.latest_weights))
    assert "classic-dro" not in {*result.returns, *result.settings["strategies"], *latest.weights}
    assert {"drsr", "saa", "equal-weight"} <= set(result.returns) == set(latest.weights)
    assert any("classic-dro" in notice and notice.code == code for notice in left_out(result))
    assert left_out(latest) == left_out(result)


@pytest.mark.parametrize("error", [drsr.SolveError, drsr.InputError, ZeroDivisionError])
def test_so_is_one_that_fails_on_the_way_unless_it_was_chosen(make_frames, monkeypatch, error):
    def fail(self, window):
        raise error("It broke.")

    market = drsr.Market(*make_frames(rows=43))
    whole = drsr.backtest(market, drsr.load_lineup(), window=40)
    monkeypatch.setattr(drsr.SAA, "allocate", fail)
    result = drsr.backtest(market, drsr.load_lineup(), window=40)
    assert result.returns.equals(whole.returns.drop(columns="saa"))
    [notice] = left_out(result)
    assert "leaves out saa" in notice and "It broke." in notice
    chosen = drsr.load_lineup()
    chosen["saa"] = drsr.SAA()
    with pytest.raises(drsr.DRSRError, match="It broke"):
        drsr.backtest(market, chosen, window=40)
