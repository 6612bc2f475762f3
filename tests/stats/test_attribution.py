from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of
from drsr_backtest.stats.attribution import attributions

SECTORS = {"A0": "Banks", "A1": "Banks", "*": "Other"}


def levered(window):
    weights = dict(zip(window.assets, [0.9, -0.4, 0.5, 0.3], strict=False))
    return drsr.Allocation(weights, cash=1 - sum(weights.values()))


def cumulative(returns):
    return np.prod(1 + returns) - 1


@pytest.fixture(scope="module")
def result(make_frames):
    returns, factors = make_frames(rows=90)
    returns.iloc[50:52, 2] = returns.iloc[70:, 3] = np.nan
    market = drsr.Market(returns, factors.assign(RF=0.0006), benchmark=factors["F0"].rename("index") + 0.001)
    costs = {"cost_bps": 20, "borrow_bps": 300, "margin_bps": 100, "cash_rate": "risk-free", "delisting_return": -0.3}
    return drsr.backtest(market, {"s": levered}, window=30, rebalance_every=3, **costs)


def test_each_line_is_the_money_that_it_made():
    """Two periods by hand: 100 less 1% buys 0.6 of A and 0.2 of B, and the rest earns 1% a period."""
    dates = pd.date_range("2020-01-31", periods=3, freq="ME")
    returns = pd.DataFrame({"A": [0, 0.1, 0.05], "B": [0, -0.2, np.nan]}, dates)
    market = drsr.Market(returns, risk_free=pd.Series(0.01, dates))
    strategy = {"s": lambda window: drsr.Allocation([0.6, 0.2], cash=0.2)}
    settings = {"cost_bps": 125, "cash_rate": "risk-free", "delisting_return": -0.5}
    lines = 100 * drsr.backtest(market, strategy, window=1, rebalance_every=2, **settings).attribution("s")
    expected = {"A": 59.4 * (1.1 * 1.05 - 1), "B": 19.8 * (0.8 * 0.5 - 1), "costs": -1, "cash": 19.8 * (1.01**2 - 1)}
    assert lines.to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("by", ["asset", "factor", SECTORS])
@pytest.mark.parametrize("start", [None, "2010-12-25"])
def test_the_lines_sum_to_the_cumulative_return(result, by, start):
    part = result.between(start)
    lines = part.attribution("s", by=by)
    assert lines.sum() == pytest.approx(cumulative(part.returns["s"]), abs=1e-13)
    assert list(lines.index[-2:]) == ["costs", "cash"] and "gaps and delistings" not in lines


def test_sectors_sum_their_assets_in_any_form(result, write):
    assets, sectors = result.attribution("s"), result.attribution("s", by=SECTORS)
    assert sectors["Banks"] == pytest.approx(assets["A0"] + assets["A1"])
    file = write("ticker,sector\na0,Banks\nA1,Banks\nA2,Other\nA3,Other\nZ,Unused\n")
    for by in (file, str(file), pd.Series(SECTORS)):
        assert result.attribution("s", by=by).equals(sectors)


def test_returns_that_are_made_of_factors_leave_nothing_specific(make_frames):
    factors = make_frames(rows=60)[1]
    returns = pd.DataFrame({"A": 0.001 + factors @ [1.5, 0.5], "B": 0.001 + factors @ [1.5, -1.0]})
    market = drsr.Market(returns, factors.assign(RF=0.001), benchmark="B")
    result = drsr.backtest(market, {"s": lambda window: {"A": 1}}, window=5, cost_bps=10)
    lines, active = result.attribution("s", "factor"), result.attribution("s", "factor", active=True)
    wealth = 0.999 * (1 + returns["A"][5:]).cumprod().shift(fill_value=1)
    assert lines["F0"] == pytest.approx(1.5 * wealth @ factors["F0"][5:]) and abs(lines["specific"]) < 1e-14
    lead = cumulative(result.returns["s"]) - cumulative(returns["B"][5:])
    assert active.sum() == pytest.approx(lead, abs=1e-14)
    # The two have the same beta on F0, so the lead is that of F1, less the cost of the purchase.
    assert active["F1"] + active["costs"] == pytest.approx(lead, abs=1e-4) and abs(active["F0"]) < 1e-4


def test_an_assets_active_line_is_its_active_weight_times_its_return():
    """Two periods by hand. The first lead grows with the benchmark's second return, and the second with our first."""
    dates = pd.date_range("2020-01-31", periods=3, freq="ME")
    returns = pd.DataFrame({"A": [0, 0.1, 0.05], "B": [0, -0.2, 0.1], "C": [0, 0.3, -0.1]}, dates)
    market = drsr.Market(returns, benchmark_weights={"A": 0.5, "B": 0.3, "C": 0.2})
    result = drsr.backtest(market, {"s": lambda window: {"A": 0.8, "C": 0.2}}, window=1)
    a, b = 0.3 * (0.1 * 1.035 + 1.14 * 0.05), -0.3 * (-0.2 * 1.035 + 1.14 * 0.1)
    rest = {"costs": 0, "cash": 0}
    assert result.attribution("s", active=True).to_dict() == pytest.approx({"A": a, "B": b, "C": 0, **rest})
    sectors = result.attribution("s", {"A": "Banks", "*": "Other"}, active=True)
    assert sectors.to_dict() == pytest.approx({"Banks": a, "Other": b, **rest})
    assert list(attributions(study_of(result).with_tables(None, {"*": "All"}), "s"))[2:] == [
        "active asset",
        "active sector",
    ]


@pytest.mark.parametrize("has_own_returns", [False, True])
@pytest.mark.parametrize("is_ruined", [False, True])
def test_the_active_lines_sum_to_the_lead(make_frames, tmp_path, has_own_returns, is_ruined):
    returns, factors = make_frames(rows=90)
    returns.iloc[50:52, 2] = returns.iloc[70:, 3] = np.nan
    if is_ruined:
        returns.iloc[80, 1] = 4.0
    weights = pd.DataFrame([[0.1, 0.2, 0.3, 0.4], [0.5, 0, 0.5, 0]], returns.index[[0, 60]], returns.columns)
    index = factors["F0"].rename("index") if has_own_returns else None
    market = drsr.Market(returns, factors.assign(RF=0.0006), benchmark=index, benchmark_weights=weights)
    costs = {"cost_bps": 20, "borrow_bps": 300, "cash_rate": "risk-free", "delisting_return": -0.3}
    run = drsr.backtest(market, {"s": levered}, window=30, rebalance_every=3, **costs)
    assert (run.returns["s"].min() == -1) == is_ruined
    for part in (run, drsr.load_result(run.between("2010-12-25").save(tmp_path, report=False))):
        lead = cumulative(part.returns["s"]) - cumulative(market.benchmark[part.returns.index])
        for by in ("asset", SECTORS, "factor"):
            lines = part.attribution("s", by, active=True)
            assert lines.sum() == pytest.approx(lead, abs=1e-13) and list(lines.index[-2:]) == ["costs", "cash"]
            assert ("benchmark mismatch" in lines) == (has_own_returns and by != "factor")


def test_the_active_return_by_asset_needs_the_benchmarks_weights(result):
    with pytest.raises(drsr.InputError, match="benchmark_weights"):
        result.attribution("s", active=True)


def test_a_page_gets_the_splits_that_the_data_allows(result, make_frames):
    assert list(attributions(study_of(result), "s")) == ["asset", "factor", "active factor"]
    assert "sector" in attributions(study_of(result).with_tables(None, SECTORS), "s")
    capped = drsr.MinVariance(groups={"cap": {"sectors": SECTORS, "upper": 0.6}})
    plain = drsr.backtest(drsr.Market(make_frames(rows=34)[0]), {"s": capped}, window=30)
    assert list(attributions(study_of(plain), "s")) == ["asset", "sector"]
    assert plain.attribution("s", "sector").equals(plain.attribution("s", SECTORS))
    with pytest.raises(drsr.InputError, match="no factors"):
        plain.attribution("s", "factor")


def test_an_earlier_releases_settlements_have_a_line_of_their_own():
    loaded = drsr.load_result(Path(__file__).parents[1] / "store/format-3")
    lines = loaded.attribution("views")
    assert lines.sum() == pytest.approx(cumulative(loaded.returns["views"])) and lines["gaps and delistings"] > 0.01


def test_an_asset_may_be_called_cash(make_frames):
    market = drsr.Market(make_frames(rows=9, assets=2)[0].set_axis(["A", "cash"], axis=1))
    lines = drsr.backtest(market, {"s": drsr.EqualWeight()}, window=5).attribution("s")
    assert list(lines.index) == ["A", "cash", "costs", "cash (portfolio)"]


@pytest.mark.parametrize(
    ("name", "by", "words"),
    [
        ("s", {"A0": "Banks", "A1": "Banks"}, r"no sector for 2 assets \(A2, A3\)"),
        ("s", "sector", "no sectors"),
        ("s", "factors", "Did you mean 'factor'"),
        ("s", ["A0"], "Give a file, or a table"),
        ("t", "asset", "no strategy 't'"),
    ],
)
def test_bad_requests_are_refused(result, name, by, words):
    with pytest.raises(drsr.InputError, match=words):
        result.attribution(name, by=by)
