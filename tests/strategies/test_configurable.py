import inspect
import pickle
from dataclasses import dataclass
from pathlib import Path

import pytest

import drsr_backtest as drsr

optimizers = pytest.mark.parametrize("kind", [drsr.DRSR, drsr.SAA, drsr.ClassicDRO])


@pytest.fixture(scope="module")
def window(make_frames):
    return drsr.Window.from_frames(*make_frames())


@optimizers
def test_the_signature_and_the_docstring_name_every_setting(kind):
    assert inspect.signature(kind).parameters.keys() == kind().settings.keys()
    assert [key for key in kind().settings if f"{key}:" not in kind.__doc__] == []


@pytest.mark.parametrize("kind", [drsr.DRSR, drsr.SAA, drsr.ClassicDRO, drsr.MinVariance, drsr.WassersteinDRO])
def test_the_manual_lists_every_setting(kind):
    page = (Path(__file__).parents[2] / "docs/settings.md").read_text(encoding="utf-8")
    assert [key for key in kind().settings if f"`{key}`" not in page] == []


@pytest.mark.parametrize("key", ["statistical_factors", "degree", "moment_degree"])
def test_a_huge_count_is_refused_at_once(key):
    with pytest.raises(drsr.InputError, match=f"{key} should be less than or equal to"):
        drsr.DRSR(**{key: 10**8})


@optimizers
def test_an_assigned_setting_takes_effect(kind, window):
    strategy = kind()
    assert strategy.allocate(window).weights.max() > 0.27
    strategy.max_weight = 0.26
    assert strategy.allocate(window).weights.max() == pytest.approx(0.26)
    assert repr(pickle.loads(pickle.dumps(strategy))) == f"{kind.__name__}(max_weight=0.26)"
    strategy.max_turnover = 0.1
    assert strategy.uses_holdings


@optimizers
def test_a_table_that_is_edited_in_place_takes_effect(kind, window):
    strategy = kind()
    strategy.loss["q"] = 0.95
    assert strategy.allocate(window).risk == kind(loss={"q": 0.95}).allocate(window).risk
    strategy.loss["q"] = 2
    with pytest.raises(drsr.InputError, match=r"loss\.q should be less than 1"):
        strategy.allocate(window)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("max_weight", "10%", "max_weight should be a number"),
        ("degree", 0, "degree should be greater than or equal to 1"),
        ("loss", "hinge", "cannot reach the level"),
        ("max_wieght", 0.1, "Did you mean 'max_weight'"),
    ],
)
def test_a_refused_assignment_changes_nothing(window, key, value, message):
    strategy = drsr.DRSR()
    with pytest.raises(drsr.InputError, match=message):
        setattr(strategy, key, value)
    assert strategy.settings == drsr.DRSR().settings
    assert strategy.allocate(window).risk == drsr.DRSR().allocate(window).risk


def test_a_subclass_has_attributes_of_its_own():
    class Labelled(drsr.DRSR):
        def __init__(self, label, **settings):
            super().__init__(**settings)
            self.label, self.degrees = label, [1, 2]

    assert Labelled("a", degree=1).settings == drsr.DRSR(degree=1).settings


def test_a_dataclass_that_calls_the_constructor_itself():
    @dataclass
    class Cautious(drsr.DRSR):
        q: float = 0.95

        def __post_init__(self):
            super().__init__(loss={"q": self.q})

    assert Cautious(0.9).settings == drsr.DRSR(loss={"q": 0.9}).settings
