"""What a mistyped or unknown name is told, and the limits on counts."""

import pytest
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest.cli.main import app
from drsr_backtest.engine.workers import worker_count
from drsr_backtest.spelling import nearest

KNOWN = [
    "max_weight",
    "min_weight",
    "max_gross",
    "min_return",
    "max_turnover",
    "half_life_years",
    "loss",
    "loss.q",
    "level",
    "solver",
    "AAPL",
]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("max_wieght", "max_weight"),
        ("MaxWeights", "max_weight"),
        ("max_trunovr", "max_turnover"),
        ("half-life", "half_life_years"),
        ("levl", "level"),
        ("APPL", "AAPL"),
        ("AAPL.US", "AAPL"),
        *((far, None) for far in ["max_leverage", "max_return", "max_drawdown", "max_sector_weight", "target_return"]),
        *((far, None) for far in ["loss.tail", "loss_aversion", "solver_time_limit", "leverage", "max", "x", "", "*"]),
    ],
)
def test_only_a_misspelling_gets_a_guess(typed, meant):
    assert nearest(typed, KNOWN) == meant


@pytest.mark.parametrize(
    ("arguments", "offered", "withheld"),
    [
        ("run --windw 5", "--window", "--end"),
        ("run --max-leverage 2", "No such option", "--margin-bps"),
        ("run --retrain 2", "No such option", "--returns"),
        ("swep", "Did you mean 'sweep'", "Choose"),
        ("resolve", "Choose from: run", "Did you mean"),
    ],
)
def test_flags_and_commands_follow_the_same_rule(arguments, offered, withheld):
    done = CliRunner().invoke(app, arguments.split())
    assert done.exit_code == 2 and offered in done.stderr and withheld not in done.stderr


@pytest.mark.parametrize(
    "call",
    [
        lambda market: drsr.DRSR(max_leverage=2),
        lambda market: drsr.sweep(market, {"s": drsr.SAA()}, {"max_leverage": [1, 2]}, window=60),
        lambda market: drsr.sweep(market, {"s": drsr.SAA()}, seeds=2, rebalance_cost=1),
    ],
)
def test_a_far_setting_is_called_unknown(make_frames, call):
    with pytest.raises(drsr.InputError, match="Unknown") as refusal:
        call(drsr.Market(*make_frames()))
    assert "Did you mean" not in str(refusal.value)


@pytest.mark.parametrize(
    ("keywords", "limit"),
    [
        ({"seeds": 10**9}, "100,000"),
        ({"vary": {"window": range(1, 10**10)}}, "100,000"),
        ({"vary": {"window": range(1, 10**30)}}, "100,000"),
        ({"vary": {"window": range(1, 1000), "lag": range(1000)}}, "100,000"),
        ({"seeds": 2, "jobs": 10**6}, "1,024"),
        ({"seeds": 2, "cost_bps": 10**400}, "below 10000"),
    ],
)
def test_a_huge_count_is_refused_with_its_limit(make_frames, keywords, limit):
    with pytest.raises(drsr.InputError, match=limit):
        drsr.sweep(drsr.Market(*make_frames()), {"s": drsr.EqualWeight()}, **keywords)


def test_many_jobs_start_no_more_processes_than_there_are_cores():
    assert worker_count(3) == 3 and worker_count(1000) == min(max(worker_count(-1), 8), 1000)
