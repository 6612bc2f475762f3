"""A subclass may use, for its own purpose, a name that has since become a setting."""

import copy
from dataclasses import dataclass

import numpy as np
import pytest

import drsr_backtest as drsr


class KeepsTheLargest:
    def allocate(self, window):
        weights = np.array(super().allocate(window).weights)
        weights[weights.argsort()[: -self.max_assets]] = 0
        return weights / weights.sum()


class SetAfter(KeepsTheLargest, drsr.MinVariance):
    def __init__(self, max_assets=2, max_volatility=15, **settings):
        super().__init__(**settings)
        self.max_assets, self.max_volatility = max_assets, max_volatility


class SetBefore(KeepsTheLargest, drsr.MinVariance):
    def __init__(self, max_assets=2, **settings):
        self.max_assets = max_assets
        super().__init__(**settings)


class OnTheClass(KeepsTheLargest, drsr.MinVariance):
    max_assets = 2

    def locked(self):
        return False


@dataclass(kw_only=True)
class AsAField(KeepsTheLargest, drsr.MinVariance):
    max_assets: int = 2


@pytest.fixture(scope="module")
def window(make_frames):
    return drsr.Window.from_frames(*make_frames(assets=6))


@pytest.mark.parametrize("kind", [SetAfter, SetBefore, OnTheClass, AsAField])
def test_the_attribute_stays_the_subclasses(window, kind):
    expected = np.array(drsr.MinVariance(max_weight=0.3).allocate(window).weights)
    expected[expected < np.sort(expected)[-2]] = 0
    with pytest.warns(RuntimeWarning, match="max_assets.* itself, so MinVariance does not apply"):
        strategy = kind(max_weight=0.4)
        assert "max_assets" not in strategy.settings
    strategy = copy.deepcopy(strategy)
    strategy.max_weight = 0.3  # As a setting, two assets could not keep this.
    np.testing.assert_allclose(strategy.allocate(window), expected / expected.sum())


def test_it_is_a_setting_where_it_is_passed_on_or_nothing_else_reads_it(window):
    class PassesOn(drsr.MinVariance):
        def __init__(self, max_assets):
            super().__init__(max_assets=max_assets)

        def allocate(self, window):
            return super().allocate(window)

    @dataclass(kw_only=True)
    class OtherDefault(drsr.MinVariance):
        max_assets: int = 2

    @dataclass(kw_only=True)
    class Inherits(KeepsTheLargest, drsr.MinVariance):
        label: str = ""

    for strategy in (PassesOn(2), OtherDefault(), Inherits(max_assets=2)):
        assert strategy.settings["max_assets"] == 2
        assert np.count_nonzero(drsr.MinVariance.allocate(strategy, window).weights) == 2
