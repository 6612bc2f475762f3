"""The choice of the one model behind `drsr risk` and `drsr frontier`."""

import pytest

import drsr_backtest as drsr
from drsr_backtest.lineup.lineup import load_lineup
from drsr_backtest.lineup.one_model import ModelChoice
from drsr_backtest.strategies.optimizer import Optimizer


@pytest.fixture(scope="module")
def market(make_frames):
    return drsr.Market(*make_frames())


@pytest.mark.parametrize(
    ("lineup", "names", "kind", "expected"),
    [
        ("default", None, drsr.DRSR, drsr.DRSR.adaptive(max_weight=0.5)),
        ("default", ["saa", "drsr", "drsr-adaptive"], drsr.DRSR, drsr.DRSR(max_weight=0.5)),
        ("ablation", None, Optimizer, drsr.SAA(fitted=False, max_weight=0.5)),
    ],
)
def test_a_line_up_gives_its_featured_model_or_its_first_of_the_kind(market, lineup, names, kind, expected):
    chosen = load_lineup(lineup) if names is None else load_lineup(lineup).only(names)
    strategy, _ = ModelChoice(chosen, kind, {("max_weight",): 0.5}).for_risk(market, {})
    assert repr(strategy) == repr(expected)


def test_the_default_is_that_of_python(market):
    choice = ModelChoice(None, Optimizer, {})
    assert repr(choice.for_risk(market, {})[0]) == repr(drsr.portfolio_risk(market, {"A0": 1}, window=60).strategy)
    assert repr(choice.for_frontier(market, {"window": 60})[0]) == repr(drsr.frontier(market, None, 60, 2).strategy)


def test_factors_are_downloaded_only_for_a_model_or_a_shock_that_needs_them():
    default = ModelChoice(None, drsr.DRSR, {})
    assert [default.needs_factors(names) for names in ([], ["SPY"], ["SPY", "mkt-rf"])] == [False, False, True]
    assert ModelChoice(None, drsr.DRSR, {("statistical_factors",): None}).needs_factors()
    assert not ModelChoice(load_lineup("daily"), drsr.DRSR, {}).needs_factors(["Mkt-RF"])
