import dataclasses
import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from notices import said
from scipy import stats

import drsr_backtest as drsr
from drsr_backtest.api.saving import rebuild
from drsr_backtest.api.studies import study_of, study_of_runs
from drsr_backtest.report.charts.evidence import running_promise
from drsr_backtest.stats.summary import summarise


def first_asset(window):
    return {window.assets[0]: 1.0}


def holder(asset):
    return lambda window: {asset: 1.0}


def with_periods(run, name, **columns):
    periods = run.periods.copy()
    for column, values in columns.items():
        periods.loc[periods["strategy"] == name, column] = values
    return dataclasses.replace(run, periods=periods)


def test_the_summary_follows_the_definitions(run):
    table = run.summary()
    assert list(table.index) == ["drsr", "saa", "classic-dro", "equal-weight"]
    assert list(table.columns[:6]) == ["cumulative_return", "cagr", "volatility", "sharpe", "max_drawdown", "turnover"]
    excess = run.returns.sub(run.market.risk_free.loc[run.returns.index], axis=0)
    sharpe = excess.mean() / excess.std() * math.sqrt(52)
    turnover = run.periods.groupby("strategy", sort=False)["turnover"].mean()
    assert list(table["sharpe"]) == pytest.approx(list(sharpe))
    assert list(table["turnover"]) == pytest.approx(list(turnover))
    assert list(table["annual_cost"]) == pytest.approx(list(turnover * 52 * 0.001))
    assert table.loc["equal-weight", "names_held"] == 4
    row = table.loc["saa"]
    assert row["sharpe_diff"] == pytest.approx(sharpe["saa"] - sharpe["equal-weight"])
    assert row["mean_diff"] == pytest.approx(52 * (run.returns["saa"] - run.returns["equal-weight"]).mean())
    assert row["sharpe_diff_low"] < row["sharpe_diff"] < row["sharpe_diff_high"]
    pd.testing.assert_frame_equal(run.summary(), table, check_exact=True)


def test_alpha_and_betas_match_newey_west_by_hand(run):
    excess = (run.returns["drsr"] - run.market.risk_free).dropna()
    design = np.column_stack([np.ones(70), run.market.factors.loc[excess.index]])
    bread = np.linalg.inv(design.T @ design)
    betas = bread @ design.T @ excess.to_numpy()
    scores = design * (excess.to_numpy() - design @ betas)[:, None]
    kernel = np.maximum(1 - np.abs(np.subtract.outer(range(70), range(70))) / 4, 0)  # three lags for 70 rows
    errors = np.sqrt(np.diag(bread @ scores.T @ kernel @ scores @ bread) * 70 / 67)
    row = run.summary().loc["drsr"]
    assert [row["alpha"] / 52, row["beta[F0]"], row["beta[F1]"]] == pytest.approx(betas)
    assert [row["alpha_se"] / 52, row["beta_se[F0]"], row["beta_se[F1]"]] == pytest.approx(errors)


@pytest.mark.parametrize(
    ("mean", "kept", "clear"), [(-1, True, True), (-0.01, True, False), (0.01, False, False), (1, False, True)]
)
def test_the_promise_is_judged_against_its_level(run, mean, kept, clear):
    noise = np.random.default_rng(0).normal(size=70)
    row = with_periods(run, "saa", realised_loss=2 + mean + noise - noise.mean(), level=2.0).summary().loc["saa"]
    assert (row["promise_kept"], row["promise_clear"]) == (kept, clear)
    assert row["realised_loss"] == pytest.approx(2 + mean)


def test_the_promise_chart_ends_on_the_summary_s_interval(run):
    table, periods = run.summary(), run.periods[run.periods["strategy"] == "drsr"].set_index("date")
    shortfall = -periods["gross_return"] - periods["risk"]
    loss = np.maximum(0.15 * shortfall, 0.85 * shortfall)
    running = running_promise(periods, table.loc["drsr"])
    assert running["mean"].iloc[0] == pytest.approx(loss.iloc[:20].mean())
    ends = [loss.mean(), *table.loc["drsr", ["realised_loss_low", "realised_loss_high"]]]
    assert list(running.iloc[-1]) == pytest.approx(ends)
    assert pd.isna(table.loc["equal-weight", "promise_kept"])


def test_the_certified_share_is_of_the_rebalances(run):
    statuses = ["certified"] * 30 + ["bounded"] * 6 + ["fallback"] * 4 + ["held"] * 30
    table = with_periods(run, "drsr", status=statuses).summary()
    assert list(table.loc["drsr", ["certified_share", "fallbacks"]]) == [0.75, 4]
    assert math.isnan(table.loc["equal-weight", "certified_share"])


def test_the_verdict_names_winners_losers_and_ties(make_frames):
    returns = make_frames(rows=300, assets=1)[0]["A0"]
    noise = np.random.default_rng(1).normal(0, 0.003, (3, 300))
    assets = {"good": returns + 0.004 + noise[0], "bad": returns - 0.004 + noise[1], "base": returns}
    assets["same"] = returns + noise[2] - noise[2].mean()
    result = drsr.backtest(drsr.Market(pd.DataFrame(assets)), {name: holder(name) for name in assets}, window=5)
    assert result.verdict("base") == (
        "Over 295 weeks, good had a lower realised risk than base while bad had a higher realised risk than base; the "
        "data cannot tell same from it (95% confidence, allowing for 3 comparisons). At the same confidence, good had "
        "a higher Sharpe ratio than base while bad had a lower Sharpe ratio than base; the data cannot tell same from "
        "it."
    )
    assert list(result.summary("base")["in_confidence_set"]) == [True, False, False, False]
    ties = drsr.backtest(result.market, {name: holder(name) for name in ("same", "base")}, window=5)
    assert ties.verdict("base") == (
        "Over 295 weeks, the data cannot tell same from base by realised risk (95% confidence). "
        "At the same confidence, the data cannot tell same from base by Sharpe ratio."
    )


@pytest.mark.parametrize("q", [0.5, 0.85, 0.95])
def test_realised_risk_is_the_expectile_of_the_net_loss(run, q):
    table = run.summary() if q == 0.85 else run.summary(q=q)
    risks = (-run.returns).apply(stats.expectile, alpha=q)
    assert list(table["realised_risk"]) == pytest.approx(list(risks))
    assert list(table["risk_diff"][:3]) == pytest.approx(list(risks[:3] - risks["equal-weight"]))
    assert (table["risk_diff_low"][:3] < table["risk_diff"][:3]).all() and table["risk_diff_p"][:3].between(0, 1).all()
    worst = np.sort(-run.returns["saa"])[::-1]
    assert table.loc["saa", "cvar"] == pytest.approx((worst[:3].sum() + worst[3] / 2) / 3.5)
    assert table.loc["saa", "stated_risk"] == pytest.approx(run.periods.query("strategy == 'saa'")["risk"].mean())
    assert table.loc["equal-weight", ["stated_risk", "risk_diff", "risk_diff_p"]].isna().all()
    assert " ".join(table.columns[-10:-1]) == (
        "beta_se[F1] realised_shortfall_risk realised_risk risk_diff risk_diff_low risk_diff_high risk_diff_p "
        "stated_risk cvar"
    )


@pytest.mark.parametrize("q", [0.05, 1, 85, "0.9", math.nan])
def test_a_level_that_is_no_expectile_of_risk_is_refused(run, q):
    with pytest.raises(drsr.InputError, match=r"q must be a number of at least 0\.5 and below 1"):
        run.summary(q=q)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_ruined_strategy_has_no_sharpe_ratio_and_wins_nothing(make_frames):
    returns = make_frames(rows=200, assets=2)[0]
    returns["A0"] += 0.05
    returns.iloc[150, 0] = -1
    result = drsr.backtest(drsr.Market(returns), {"bold": lambda window: [1, 0], "calm": holder("A1")}, window=5)
    assert result.returns["bold"].mean() > 0
    row = result.summary("calm").loc["bold"]
    assert row[["sharpe", "sortino", "sharpe_diff", "mean_diff_p", "risk_diff", "in_confidence_set"]].isna().all()
    assert row["realised_risk"] == pytest.approx(stats.expectile(-returns["A0"][5:151], 0.85))
    assert result.verdict("calm") == "All wealth was lost by bold. That leaves no comparison with the baseline."
    assert result.verdict("bold") == result.verdict("calm")
    assert [trace.name for trace in result.figures("calm")["rolling-sharpe"].data] == ["calm"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_periods_after_ruin_change_no_figure(make_frames, tmp_path):
    returns, factors = make_frames(rows=150)
    returns.iloc[59, 0] = -1
    short, long = (
        drsr.backtest(drsr.Market(returns[:rows], factors[:rows]), {"bold": first_asset}, window=5, cost_bps=20)
        for rows in (60, 150)
    )
    pd.testing.assert_frame_equal(long.summary().drop(columns="periods"), short.summary().drop(columns="periods"))
    assert long.summary()["volatility"].item() == pytest.approx(short.returns["bold"].std() * math.sqrt(52))
    later = drsr.backtest(long.market, {"calm": holder("A1")}, window=100)
    folders = [long.save(tmp_path / "long", report=False), later.save(tmp_path / "later", report=False)]
    table = rebuild(folders, tmp_path / "both", None, tearsheets=False, workers=1)[1]
    assert table.loc["long: bold", ["volatility", "realised_risk", "turnover", "names_held"]].isna().all()


def test_a_missing_equal_weight_is_computed_with_the_run_s_settings(make_frames):
    market, settings = drsr.Market(make_frames()[0]), {"window": 20, "cost_bps": 50, "rebalance_every": 3, "lag": 1}
    alone = drsr.backtest(market, {"one": first_asset}, **settings)
    both = drsr.backtest(market, {"one": first_asset, "1/N": drsr.EqualWeight()}, **settings)
    assert both.summary().loc["one", "baseline"] == "1/N"
    pd.testing.assert_frame_equal(alone.summary().drop(columns="baseline"), both.summary().drop(columns="baseline")[:1])
    assert [notice.code for notice in study_of(alone).notices] == [
        "baseline-added",
        "no-risk-free-rate",
        "approximate-calendar",
    ]


def test_an_unknown_baseline_is_refused_with_the_nearest_name(run):
    with pytest.raises(drsr.InputError, match="Did you mean 'saa'"):
        run.summary("sa")


@pytest.mark.parametrize("baseline", [pd.Series([0.1, 0.2]), np.zeros(3), ["saa"], drsr.EqualWeight(), 0])
def test_a_baseline_that_is_no_name_is_refused(run, baseline, tmp_path):
    for call in (run.summary, run.verdict, run.figures, lambda given: run.save(tmp_path / "run", baseline=given)):
        with pytest.raises(drsr.InputError, match="Give the name of one of the strategies"):
            call(baseline)
    assert not list(tmp_path.iterdir())


def test_late_factors_and_rates_leave_no_hole(run):
    market = run.market
    factors, rate = market.factors.copy(), market.risk_free.copy()
    factors.iloc[-3:], rate.iloc[-3:] = np.nan, np.nan
    late = dataclasses.replace(run, market=drsr.Market.from_aligned(market.returns, factors, rate, "weekly", ()))
    assert list(study_of(late).risk_free.iloc[-4:]) == [market.risk_free.iloc[-4]] * 4
    assert late.summary()[["sharpe", "alpha", "beta[F0]"]].notna().all(axis=None)


def test_several_runs_share_their_dates_and_one_rate(run):
    other = drsr.backtest(drsr.Market(run.market.returns.iloc[:-10]), {"saa": first_asset}, window=70)
    study = study_of_runs({"new": other, "old": run}, "drsr")
    table = summarise(study)
    assert study.baseline == "old: drsr"
    assert list(study.dates) == list(run.market.returns.index[70:120])
    excess = (run.market.returns["A0"] - run.market.risk_free).iloc[70:120]
    assert table.loc["new: saa", "sharpe"] == pytest.approx(excess.mean() / excess.std() * math.sqrt(52))
    assert table.loc["old: saa", "cumulative_return"] == pytest.approx((1 + run.returns["saa"].iloc[10:60]).prod() - 1)
    assert "that of old" in said(study, "risk-free-rates-differ")


def test_runs_that_cannot_be_compared_are_refused(run):
    early = drsr.backtest(drsr.Market(run.market.returns.iloc[:30]), {"one": first_asset}, window=10)
    with pytest.raises(drsr.InputError, match=r"share no date: a covers 2010-03-12 to 2010-07-23, b covers"):
        study_of_runs({"a": early, "b": run})
    months = run.market.returns.set_axis(pd.date_range("2005-01-31", periods=130, freq="ME"))
    with pytest.raises(drsr.InputError, match="a is monthly, b is weekly"):
        study_of_runs({"a": drsr.backtest(drsr.Market(months), {"one": first_asset}, window=10), "b": run})


def test_saving_without_a_report_imports_no_charting(run, tmp_path):
    folder = run.save(tmp_path / "run", report=False)
    script = "import sys, drsr_backtest as d; d.load_result(sys.argv[1]).save(sys.argv[2], report=False);"
    script += "print(*sorted({'arch', 'plotly', 'quantstats'} & set(sys.modules)))"
    done = subprocess.run([sys.executable, "-c", script, folder, tmp_path / "again"], capture_output=True, check=True)
    assert done.stdout.split() == [b"arch"]
