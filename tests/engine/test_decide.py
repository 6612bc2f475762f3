import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr


@pytest.fixture
def run(make_frames):
    market = drsr.Market(*make_frames(12, 3))
    return lambda strategy: drsr.backtest(market, {"mine": strategy}, window=10)


@pytest.mark.parametrize(
    "answer",
    [
        [0.25, 0, 0.75],
        (0.25, 0, 0.75),
        np.array([0.25, 0, 0.75], dtype="float32"),
        {"A2": 0.75, "A0": Decimal("0.25")},
        {"A2": 0.75, "A0": 0.25, "not listed yet": 0},
        pd.Series({"A2": 0.75, "A1": 0, "A0": 0.25}),
        pd.Series({"A2": 0.75, "A0": 0.25}, dtype="Float64"),
        drsr.Allocation({"A0": 0.25, "A2": 0.75}),
    ],
)
def test_weights_may_come_in_any_plain_form(run, answer):
    assert run(lambda window: answer).weights["mine"].to_numpy().tolist() == [[0.25, 0, 0.75]] * 2


@pytest.mark.parametrize(
    ("answer", "fault"),
    [
        ([0.5, np.nan, 0.5], "weight of 'A1' is NaN"),
        ([0.5, None, 0.5], "weight of 'A1' is NaN"),
        ([np.inf, 0, 0], "weight of 'A0' is infinite"),
        (np.ma.array([0.5, 0, 0.5], mask=[0, 1, 0]), "weight of 'A1' is NaN"),
        (pd.Series({"A0": 1, "A1": None}, dtype="Float64"), "weight of 'A1' is NaN"),
        ([0.3, 0.3, 0.3], "sum to 0.9,"),
        ({}, "sum to 0,"),
        ([0.5, 0.5], "3 assets are available"),
        (np.full((3, 1), 1 / 3), r"shape \(3, 1\)"),
        ({"a0": 1}, "Did you mean 'A0'"),
        (pd.Series([0.5, 0.5, 0]), "gave a weight to '0'"),
        (pd.Series([0.5, 0.5], ["A0", "A0"]), "two weights"),
        ({"A0": [0.5, 0.5]}, "several numbers"),
        (["0.5", "0.5", "0"], "not all real numbers"),
        ([1j, 1, 0], "not all real numbers"),
        (None, "returned None"),
        (pd.DataFrame({"A0": [1]}), "returned a DataFrame"),
        (drsr.Allocation([1, 0, 0], status="held"), "status is 'held'"),
        (drsr.Allocation([1, 0, 0], risk=[1, 2]), "risk is of type list"),
    ],
)
def test_bad_weights_are_reported_with_the_strategy_and_the_date(run, answer, fault):
    with pytest.raises(drsr.InputError, match=f"Strategy 'mine' on 2010-03-12: .*{fault}"):
        run(lambda window: answer)


def test_an_array_that_a_strategy_reuses_does_not_rewrite_a_pending_target(make_frames):
    buffer = np.array([1.0, 0, 0])

    def rotate(window):
        buffer[:] = np.roll(buffer, 1)
        return buffer

    result = drsr.backtest(drsr.Market(*make_frames(15, 3)), {"s": rotate}, window=10, lag=2)
    assert result.weights["s"].idxmax(axis=1).tolist() == ["A1", "A2", "A0"]


def test_an_exception_is_shown_as_the_users_with_their_line_and_not_a_librarys(run):
    def mine(window):
        return window.returns["TYPO"]

    with pytest.raises(drsr.DRSRError) as caught:
        run(mine)
    assert isinstance(caught.value.__cause__, KeyError)
    assert str(caught.value).splitlines()[:3] == [
        "Strategy 'mine' failed on 2010-03-12 with KeyError: 'TYPO'",
        f'  File "{__file__}", line {mine.__code__.co_firstlineno + 1}, in mine',
        '    return window.returns["TYPO"]',
    ]


def test_a_strategy_that_exits_cannot_pass_for_a_success(run):
    with pytest.raises(drsr.DRSRError, match="SystemExit"):
        run(lambda window: sys.exit(0))


def test_a_users_own_figures_reach_the_table(run):
    periods = run(lambda window: drsr.Allocation([1, 0, 0], 0.02, 0.01, "bounded")).periods
    assert periods[["status", "risk", "lower_bound"]].to_numpy().tolist() == [["bounded", 0.02, 0.01]] * 2
    assert periods["realised_loss"].isna().all()
