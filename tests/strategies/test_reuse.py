"""A strategy is only its settings: what it has seen before changes no answer."""

import pickle

import numpy as np
import pytest

import drsr_backtest as drsr

OPTIMIZERS = [drsr.DRSR, drsr.SAA, drsr.ClassicDRO, drsr.MinVariance, drsr.WassersteinDRO]
SECTORS = {f"A{i}": "xxyyzz"[i] for i in range(6)}


def random_settings(rng):
    choices = {
        "min_weight": -0.1,
        "max_weight": {"A0": 0.3, "*": 0.7},
        "max_gross": 1.15,
        "max_turnover": 0.3,
        "turnover_penalty": 0.001,
        "exposures": {"F0": {"upper": 0.9}},
        "expected_returns": {"A0": 0.2},
        "min_return": 0.05,
    }
    chosen = {key: value for key, value in choices.items() if rng.random() < 0.5}
    return chosen | {"groups": {"s": {"sectors": SECTORS, "upper": {"y": 0.1, "z": 0.15}}}}


def answer(strategy, window):
    try:
        found = strategy.allocate(window)
    except drsr.DRSRError as error:
        return str(error)
    return np.asarray(found.weights).tolist(), found.risk, found.status, found.notices


@pytest.mark.parametrize("kind", OPTIMIZERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_used_strategy_answers_as_a_new_one(make_frames, kind, seed):
    rng = np.random.default_rng(seed)
    settings = random_settings(rng)
    used = kind(**settings)
    before = pickle.dumps(used)
    for step in range(5):
        returns, factors = make_frames(rows=int(rng.integers(40, 70)), assets=6, seed=seed + step)
        # The first markets lack whole sectors, and the last has them all.
        assets = ["A0", "A1", *rng.permutation(["A2", "A3", "A4", "A5"])[:step]]
        held = dict(zip(assets, rng.dirichlet(np.ones(len(assets))), strict=True))
        windows = [drsr.Window.from_frames(returns[assets], factors, held) for _ in range(2)]
        assert answer(used, windows[0]) == answer(kind(**settings), windows[1])
    assert pickle.loads(before).settings == used.settings


def test_a_sector_cap_outlasts_a_market_without_that_sector():
    returns, safe = drsr.load_market("demo").returns.tail(250), ["Utils", "NoDur", "Hlth", "Telcm"]
    sectors = {name: "safe" if name in safe else "other" for name in returns}
    strategy = drsr.MinVariance(groups={"s": {"sectors": sectors, "upper": {"safe": 0.2}}})
    drsr.frontier(drsr.Market(returns.drop(columns=safe)), strategy, points=2)
    weights = np.asarray(strategy.allocate(drsr.Window.from_frames(returns)).weights)
    assert weights @ returns.columns.isin(safe) == pytest.approx(0.2)
