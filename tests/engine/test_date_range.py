import json

import numpy as np
import pandas as pd
import pytest
from notices import codes

import drsr_backtest as drsr


@pytest.fixture(scope="module")
def result(make_frames):
    returns, factors = make_frames(rows=160)
    return drsr.backtest(drsr.Market(returns, factors), {"drsr": drsr.DRSR()}, window=40, rebalance_every=9, cost_bps=9)


def test_a_part_has_the_runs_own_rows_and_a_baseline_that_did_not_start_again(result, tmp_path):
    part = result.between("2011", "2012-06")
    assert type(part) is drsr.Result and part.market is result.market and codes(part)[-1] == "part-of-run"
    assert part.returns.equals(result.returns.loc["2011":"2012-06"])
    assert part.weights["drsr"].equals(result.weights["drsr"].loc["2011":"2012-06"])
    assert list(part.periods["date"]) == list(part.returns.index)
    assert set(part.scenarios["date"]) == set(part.periods["date"][part.periods["status"] != "held"])
    assert part.by_year("equal-weight").loc[2011].equals(result.by_year("equal-weight").loc[2011])
    summary = part.summary().loc["drsr"]
    assert summary["cumulative_return"] == pytest.approx(np.prod(1 + part.returns["drsr"]) - 1)
    assert part.periods["status"][0] == "held" and summary["realised_shortfall_risk"] > 0
    pd.testing.assert_frame_equal(drsr.load_result(part.save(tmp_path, report=False)).periods, part.periods)


def test_only_a_part_that_starts_between_rebalances_is_kept_from_earlier_readers(result, tmp_path):
    """They would judge its first periods by a promise that the folder does not hold."""
    for row, expected in ((9, 1), (10, 4)):
        folder = result.between(result.returns.index[row]).save(tmp_path / str(row), report=False)
        assert json.loads((folder / "run.json").read_text())["format"] == expected


def test_either_end_may_be_open(result):
    assert result.between(end=2011).returns.index[-1] == pd.Timestamp("2011-12-30")
    assert result.between(pd.Timestamp("2012-01-06")).returns.index[0] == pd.Timestamp("2012-01-06")
    assert result.between("1990", "2030").notices == result.notices


@pytest.mark.parametrize(
    ("start", "end", "words"),
    [
        ("2010-01", "2010-06", "no week that is dated from 2010-01-01 up to 2010-06-30.*2010-10-08 to 2013-01-18"),
        ("2020", None, "no week"),
        ("2012", "2011", "Swap them"),
        ("03/04/2011", None, "year first"),
    ],
)
def test_a_range_without_a_period_is_refused(result, start, end, words):
    with pytest.raises(drsr.InputError, match=words):
        result.between(start, end)
