"""Runs and sweeps against a benchmark."""

import dataclasses
import math
import statistics

import numpy as np
import pandas as pd
import pytest
from lxml import html
from scipy import stats

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of, study_of_runs
from drsr_backtest.cli.report import show_summary
from drsr_backtest.stats.active import active_figures
from drsr_backtest.stats.summary import summarise

ACTIVE = ["tracking_error", "information_ratio", "active_return", "active_risk"]


def tilted(window, share=0.5):
    return {"A0": share, "A1": 1 - share}


def by_hand(returns, benchmark, q=0.85):
    active = [mine - theirs for mine, theirs in zip(returns, benchmark, strict=True)]
    error, mean = statistics.stdev(active) * math.sqrt(52), statistics.fmean(active) * 52
    return [error, mean / error, mean, stats.expectile(-np.array(active), q)]


@pytest.fixture(scope="module")
def market(make_frames):
    returns, factors = make_frames(rows=100, assets=5)
    return drsr.Market(returns.iloc[:, :4], factors, benchmark=returns.mean(axis=1).rename("<b>IDX"))


@pytest.fixture(scope="module")
def result(market):
    return drsr.backtest(market, {"tilt": tilted, "last": lambda window: {"A3": 1}}, window=40, cost_bps=20)


def test_four_quarters_worked_by_hand():
    # The active returns are 3%, -1%, 3% and -1%: a mean of 1%, and a deviation of 4% over the root of 3.
    found = active_figures([0.05, -0.02, 0.03, 0.0], [0.02, -0.01, 0.0, 0.01], 4)
    assert list(found.values()) == pytest.approx([0.08 / 3**0.5, 3**0.5 / 2, 0.04, 0.85 * 0.01 - 0.15 * 0.03])


def test_ruin_ends_the_figures_and_a_soaring_benchmark_does_not():
    ruined = active_figures([0.1, -1, 0, 0], [0, 0, 0.5, 0.5], 1)
    assert ruined["active_return"] == pytest.approx(-0.45) and math.isnan(ruined["information_ratio"])
    behind = active_figures([0, 0, 0], [1.5, 0, 0], 1)
    assert [behind["active_return"], behind["information_ratio"]] == pytest.approx([-0.5, -(3**-0.5)])


def test_holding_the_benchmark_has_no_information_ratio(market):
    same = drsr.Market(market.returns, benchmark="A0")
    row = drsr.backtest(same, {"index": lambda window: tilted(window, 1 - 1e-8)}, window=40).summary().loc["index"]
    assert row["tracking_error"] == pytest.approx(0, abs=1e-8) and math.isnan(row["information_ratio"])


def test_the_summary_ends_in_the_active_figures_and_tests_against_the_benchmark(result):
    table, index = result.summary(q=0.9), result.market.benchmark[40:]
    assert list(table.columns[-5:]) == [*ACTIVE, "daily_max_drawdown"] and list(table.index) == ["tilt", "last"]
    assert set(table["baseline"]) == {"benchmark"}
    for name, row in table.iterrows():
        returns = result.returns[name]
        assert list(row[ACTIVE]) == pytest.approx(by_hand(returns, index, 0.9))
        assert row["risk_diff"] == pytest.approx(stats.expectile(-returns, 0.9) - stats.expectile(-index, 0.9))
        assert row["mean_diff_low"] < row["active_return"] < row["mean_diff_high"]
    pd.testing.assert_frame_equal(result.summary("benchmark", q=0.9), table)
    closest = table["tracking_error"].idxmin()
    assert "equal" not in result.verdict() and f"The closest to the benchmark was {closest}," in result.verdict()


@pytest.mark.parametrize("baseline", ["equal-weight", "last"])
def test_against_another_baseline_a_benchmark_only_adds_its_columns(result, baseline):
    plain = dataclasses.replace(result, market=drsr.Market(result.market.returns, result.market.factors))
    table = result.summary(baseline)
    pd.testing.assert_frame_equal(table.drop(columns=ACTIVE), plain.summary(baseline))
    pd.testing.assert_frame_equal(table[ACTIVE], result.summary()[ACTIVE])
    with pytest.raises(drsr.InputError, match="the data has none"):
        plain.summary("benchmark")


def test_a_strategy_named_benchmark_keeps_its_name(market):
    result = drsr.backtest(market, {"benchmark": tilted, "last": lambda window: {"A3": 1}}, window=40)
    table = result.summary()
    assert set(table["baseline"]) == {"benchmark (index)"} and study_of(result).notices[0].code == "benchmark-namesake"
    assert list(table.loc["benchmark", ACTIVE]) == pytest.approx(
        by_hand(result.returns["benchmark"], market.benchmark[40:])
    )
    pd.testing.assert_frame_equal(result.summary("benchmark (index)"), table)
    gap = 52 * (result.returns["last"] - result.returns["benchmark"]).mean()
    assert result.summary("benchmark").loc["last", "mean_diff"] == pytest.approx(gap)


def test_the_charts_have_its_line_and_the_relative_wealth(result):
    figures, index = result.figures(), (1 + result.market.benchmark[40:]).cumprod()
    assert figures["cumulative"].data[-1].name == "benchmark"
    assert list(figures["cumulative"].data[-1].y) == pytest.approx([1, *index], rel=1e-6)
    ratio = np.r_[1, (1 + result.returns["tilt"]).cumprod() / index]
    assert list(figures["relative-wealth"].data[0].y) == pytest.approx(ratio - 1, abs=1e-6)
    assert list(figures["relative-drawdown"].data[0].y) == pytest.approx(
        [ratio[row] / max(ratio[: row + 1]) - 1 for row in range(61)], abs=1e-6
    )
    assert "weights/benchmark" not in figures and len(figures["turnover"].data) == 2


def test_the_terminal_the_report_and_the_tear_sheets_show_the_same_figures(result, tmp_path, capsys):
    error, ratio, _, risk = by_hand(result.returns["tilt"], result.market.benchmark[40:])
    shown = [f"{error:.2%}", f"{ratio:.2f}", f"{risk:.2%}"]
    study = study_of(result)
    show_summary(study, summarise(study))
    printed = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("tilt ")][3]
    assert [*printed[1:3], printed[-1]] == shown
    folder = result.save(tmp_path, tearsheets=True, jobs=1)
    page = html.fromstring((folder / "report.html").read_bytes())
    entries = page.xpath("//*[@id='benchmark']//tr[th='tilt']/td/text()")
    assert [*entries[:2], entries[-1]] == shown and "<b>IDX" in page.find(".//main").text_content()
    assert sorted(path.stem for path in (folder / "tearsheets").iterdir()) == ["last", "tilt"]
    sheet = html.fromstring((folder / "tearsheets" / "tilt.html").read_bytes())
    rows = {row.findtext("th"): row.findtext("td") for row in sheet.xpath("//tbody/tr")}
    assert [rows["Tracking Error (ann.)"], rows["Information Ratio (ann.)"], rows["Active Risk, a week"]] == shown
    pd.testing.assert_frame_equal(drsr.load_result(folder).summary(), result.summary())


def test_runs_are_compared_with_the_first_benchmark_among_them(result):
    plain = drsr.backtest(drsr.Market(result.market.returns), {"tilt": tilted}, window=60)
    study = study_of_runs({"plain": plain, "indexed": result})
    assert study.baseline == "benchmark" and "benchmarks-differ" in [notice.code for notice in study.notices]
    found = summarise(study).loc["plain: tilt", ACTIVE]
    assert list(found) == pytest.approx(by_hand(plain.returns["tilt"], result.market.benchmark[60:]))


def test_a_sweep_compares_every_cell_with_the_benchmark(market, result):
    found = drsr.sweep(
        market, {"tilt": tilted, "equal": drsr.EqualWeight()}, {"share": [0.5, 1]}, window=40, cost_bps=20
    )
    columns = [*ACTIVE, "risk_diff", "sharpe_diff", "sharpe_diff_low"]
    assert list(found.table.columns[-4:]) == ACTIVE and found.table["sharpe_diff"].notna().all()
    assert list(found.table.loc[0, columns]) == pytest.approx(list(result.summary().loc["tilt", columns]))
    assert "than the benchmark" in found.verdict() and "The lowest tracking error is" in found.verdict()
    assert found.figures()["tracking_error"].data[0].z[0][0] == pytest.approx(found.table["tracking_error"][0])


def test_a_relative_promise_is_tested_on_the_active_return(market, tmp_path):
    saa = drsr.SAA()

    def relative(window):
        found = saa.allocate(window)
        return dataclasses.replace(found, promise=found.promise._replace(relative=True))

    result = drsr.backtest(market, {"relative": relative, "saa": saa}, window=40, rebalance_every=2)
    table = drsr.load_result(result.save(tmp_path, report=False)).summary()
    for name, index, within in (("relative", market.benchmark[40:].to_numpy(), 0.01), ("saa", 0, 1e-9)):
        periods = result.periods[result.periods["strategy"] == name]
        losses = index - periods["gross_return"].to_numpy()
        shortfalls = losses - periods["risk"].ffill().to_numpy()
        np.testing.assert_allclose(periods["realised_loss"], np.maximum(0.15 * shortfalls, 0.85 * shortfalls))
        assert table.loc[name, "realised_shortfall_risk"] == pytest.approx(stats.expectile(losses, 0.85), rel=within)
    assert "For relative, it and the promise are about the active return" in result._repr_html_()
