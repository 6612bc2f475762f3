"""The models `drsr-daily` and `drsr-adaptive`, and the line-up `ablation`."""

from itertools import pairwise

import pytest

import drsr_backtest as drsr
from drsr_backtest.lineup.lineup import load_lineup


def lineup(tmp_path, text):
    (tmp_path / "lineup.toml").write_text(text)
    return load_lineup(tmp_path / "lineup.toml")


@pytest.mark.parametrize(("model", "made"), [("drsr-daily", drsr.DRSR.daily), ("drsr-adaptive", drsr.DRSR.adaptive)])
def test_a_variant_is_the_model_of_its_method_and_takes_any_setting(tmp_path, model, made):
    found = lineup(tmp_path, f'[a]\nmodel = "{model}"\nshrinkage = false\nbounds.z = 2')
    expected = made(shrinkage=False, bounds={"z": 2})
    assert found.build()["a"].settings == expected.settings
    assert found.changed({("half_life_years",): None}).build()["a"].half_life_years is None


def test_a_mistyped_variant_is_suggested(tmp_path):
    with pytest.raises(drsr.InputError, match="Did you mean 'drsr-daily'"):
        lineup(tmp_path, '[a]\nmodel = "drsr-dayly"').build()


@pytest.mark.parametrize(("keys", "codes"), [("max_weight = 0.5", ["table-runs-drsr"]), ("daily_rows = true", [])])
def test_a_table_that_is_only_named_after_a_variant_still_runs_plain_drsr(tmp_path, keys, codes):
    found = lineup(tmp_path, f"[drsr-daily]\n{keys}")
    assert not found.build()["drsr-daily"].shrinkage
    assert [notice.code for notice in found.notices] == codes


def test_the_ablation_adds_one_thing_at_a_time_from_saa_to_the_daily_model():
    steps = list(drsr.load_lineup("ablation").values())
    assert (steps[0].settings, steps[-1].settings) == (drsr.SAA(fitted=False).settings, drsr.DRSR.daily().settings)
    changed = [
        {key for key in a.settings.keys() & b.settings.keys() if a.settings[key] != b.settings[key]}
        for a, b in pairwise(steps)
    ]
    assert changed[:3] == [{"fitted", "statistical_factors", "degree"}, {"degree"}, set()]
    assert repr(steps[3]) == "DRSR(statistical_factors=3)"
    assert changed[3:] == [{key} for key in ("residual_risk", "bounds", "shrinkage", "half_life_years", "daily_rows")]


def test_other_factors_are_set_in_every_step_that_has_any():
    changed = load_lineup("ablation").changed({("asset_factors",): "benchmark"})
    assert [step.asset_factors for step in changed.build().values()] == [None, *[["benchmark"]] * 8]
    assert [notice.code for notice in changed.notices] == ["setting-not-taken"]
    plain = load_lineup("ablation").only(["1-plain-returns"])
    assert plain.changed({("asset_factors",): "SPY", ("fitted",): True}).build()["1-plain-returns"].fitted
    with pytest.raises(drsr.InputError, match="no effect with fitted = false"):
        plain.changed({("asset_factors",): "SPY"})
