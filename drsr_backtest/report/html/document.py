"""Lay out report.html, and give its charts and its main tables to notebooks."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go

from drsr_backtest.report import calendar_tables, limit_tables, wording
from drsr_backtest.report.charts import evidence as evidence_charts
from drsr_backtest.report.charts import performance as performance_charts
from drsr_backtest.report.charts import trading as trading_charts
from drsr_backtest.report.charts import weights as weight_charts
from drsr_backtest.report.charts.scenarios import WorstCases, explorer_data, scenario_chart, worst_cases
from drsr_backtest.report.charts.series import styles
from drsr_backtest.report.html import tables
from drsr_backtest.report.html.page import Block, Chart, Note, Section, render, write_html
from drsr_backtest.report.verdict import promise_verdict, short_promise_verdict, short_verdict, verdicts
from drsr_backtest.stats.bootstrap import MIN_PERIODS, RESAMPLES
from drsr_backtest.stats.compliance import budgets_by_year, compliance
from drsr_backtest.stats.study import Study
from drsr_backtest.stats.summary import summarise
from drsr_backtest.wording import counted

_SHORT_TITLES = {"summary": "Returns", "benchmark": "Benchmark", "risk-promise": "Promise", "alpha": "Alpha"}
_PROMISE = (
    "A stated risk stays in force until the next rebalance. It is tested on the returns that followed, before costs, "
    "in the strategy's own measure of risk. While a line lies below zero, that strategy has stated enough risk so far. "
    "The answer is marked unsure when chance could have tipped it. Any model can keep a promise by overstating, so "
    "the table also sets the stated risk against the risk that followed."
)
_COMPARISON = (
    f"Intervals come from {RESAMPLES:,} paired stationary-bootstrap resamples, and each holds on its own. The adjusted "
    "p-values allow for comparing several strategies at once, and decide the verdict. The confidence set holds the "
    "strategies that cannot be ruled out as having the best Sharpe ratio. None of this allows for settings that were "
    "tried and dropped, or for the luck of a random seed: drsr sweep shows both."
)
_COSTS = "Costs by kind, as a share of wealth a year. A negative cost is income."
_SCENARIOS = (
    "The tail scenario is an ordinary bad period, and not a forecast. It is the mean of the worst case's points on the "
    "steepest piece of the loss. The worst case is a distribution that fits the window's moments and support, and "
    "gives the chosen weights their highest risk. Other points may be as bad, but they have the same tail scenario."
)
_CERTIFICATES = (
    "Certified: a checked upper and lower bound on the optimum meet. Bounded: the risk is a valid upper bound, but the "
    "weights are not shown to be optimal. That is usual under max_assets or min_position, where a search chooses the "
    "assets. Fallback: the solve failed, and the drifted holdings were kept as far as the limits allow."
)


def write_report(path: Path, study: Study, table: pd.DataFrame, sheets: Mapping[str, str]) -> None:
    """Write report.html. `table` is the summary, and `sheets` gives the relative path of each strategy's tear-sheet."""
    cases, checks = worst_cases(study), compliance(study)
    sections = _sections(study, table, cases, checks)
    labels = _SHORT_TITLES | {"notices": f"Notices ({len(study.notices)})"}
    html = render(
        "report.html",
        title="Backtest report" if len(study.runs) == 1 else f"Comparison of {len(study.runs)} runs",
        subtitle=wording.subtitle(study),
        colours={name: style["color"] for name, style in styles(study).items()},
        links={section.key: labels.get(section.key, section.title) for section in sections},
        lead=[*short_verdict(study, table), *limit_tables.failures(checks)],
        evidence=evidence_charts.verdict_gaps(study, table),
        lead_chart=performance_charts.cumulative(study),
        terms=wording.risk_in_plain_words(study.period),
        sheets=sheets,
        sections=sections,
        explorer=explorer_data(study, cases),
    )
    write_html(path, html)


def all_figures(study: Study, date: str | pd.Timestamp | None) -> dict[str, go.Figure]:
    """Give the report's charts by name, as Plotly figures. See `Result.figures`."""
    table, cases = summarise(study, with_attribution=False), worst_cases(study)
    sections = [_returns(study, table), _years(study), _benchmark(study, table), _promise(study, table)]
    sections += [_comparison(study, table), _over_time(study), _trading(study), _model(study)]
    opening = [performance_charts.cumulative(study), *evidence_charts.verdict_gaps(study, table)]
    blocks = [*opening, *(block for section in sections for block in section.blocks)]
    charts = {block.key: block for block in blocks if isinstance(block, Chart)}
    charts |= {f"weights/{name}": chart for name, chart in weight_charts.weights(study).items()}
    charts |= {f"scenarios/{name}": scenario_chart(study, name, cases[name], date) for name in cases}
    return {key: go.Figure(chart.figure) for key, chart in charts.items()}


def notebook_html(study: Study) -> str:
    """Render the verdict and the main tables for a notebook, with no style or script of their own."""
    table = summarise(study, with_attribution=False)
    headlines = [
        (wording.risk_table(study, table), wording.stated_risk_caption(study)),
        (tables.main_table(study, table), wording.caption(study)),
    ]
    if study.benchmark:
        headlines.append((wording.active_table(study, table), wording.active_caption(study.period)))
    return render("notebook.html", lead=verdicts(study, table), headlines=headlines)


def _sections(study: Study, table: pd.DataFrame, cases: dict[str, WorstCases], checks: pd.DataFrame) -> list[Section]:
    """List the sections that have something to show: first the results, and then the diagnostics, which are folded."""
    first = next(iter(cases), None)
    explorer = [] if first is None else _present(_SCENARIOS, scenario_chart(study, first, cases[first]))
    weights = list(weight_charts.weights(study).values())
    settings = [tables.run_settings_table(study), tables.strategy_settings_table(study)]
    sections = [
        _returns(study, table),
        Section("Weights", weights, "weights"),
        _limits(study, checks),
        _years(study),
        _benchmark(study, table),
        Section("Notices", study.notices, "notices"),
        _episodes(study),
        _comparison(study, table),
        _promise(study, table),
        Section("Worst cases", explorer, "worst-cases", "The bad outcomes that each date's weights were chosen for"),
        _over_time(study),
        _trading(study),
        _alpha(table),
        _model(study),
        _certificates(study, table),
        Section("Settings", settings, "settings", "Of the run, the data and each strategy"),
    ]
    return [section for section in sections if section.blocks]


def _present(*blocks: Block | None) -> list[Block]:
    return [block for block in blocks if block is not None]


def _returns(study: Study, table: pd.DataFrame) -> Section:
    performance = tables.main_table(study, table), Note(wording.caption(study))
    risk = wording.risk_table(study, table, with_promise=False), Note(wording.stated_risk_caption(study))
    return Section("Returns and risk", [*performance, *risk, performance_charts.drawdown(study)], "summary")


def _limits(study: Study, checks: pd.DataFrame) -> Section:
    budgets = budgets_by_year(study)
    blocks: list[Block] = []
    if len(checks):
        blocks += [limit_tables.limits_verdict(checks), limit_tables.limits_table(checks)]
        blocks.append(Note(limit_tables.limits_note(checks)))
    if len(budgets):
        blocks += ["What followed each budget:", limit_tables.budgets_table(budgets)]
        blocks.append(Note(limit_tables.budgets_note(budgets, study.period)))
    return Section("Limits", blocks, "limits")


def _years(study: Study) -> Section:
    history = study.history
    trailing = calendar_tables.trailing_by_strategy(history), Note(calendar_tables.trailing_note(history))
    years = calendar_tables.years_table(history), Note(f"{calendar_tables.part_note(history)} {history.note}".strip())
    return Section("Years", [performance_charts.yearly(study), *trailing, *years], "years")


def _episodes(study: Study) -> Section:
    episodes, history = study.episodes, study.history
    note = Note(f"{study.episodes_source} {history.note}".strip())
    blocks = _present(calendar_tables.episode_returns_table(history, episodes), note) if episodes else []
    return Section("Episodes", blocks, "episodes", "Each strategy's return through crises, or through your own dates")


def _benchmark(study: Study, table: pd.DataFrame) -> Section:
    charts = performance_charts.against_benchmark(study)
    caption = wording.active_caption(study.period)
    blocks = _present(caption, wording.active_table(study, table), *charts) if charts else []
    return Section("Against the benchmark", blocks, "benchmark")


def _promise(study: Study, table: pd.DataFrame) -> Section:
    chart = evidence_charts.promise(study, table)
    said = _present(wording.PROMISE_IN_PLAIN_WORDS, *promise_verdict(table), _PROMISE)
    blocks = [] if chart is None else _present(*said, chart, tables.promise_table(table))
    return Section("The risk promise", blocks, "risk-promise", short_promise_verdict(table))


def _comparison(study: Study, table: pd.DataFrame) -> Section:
    short = f"Intervals need at least {MIN_PERIODS} periods, and this report has {study.span}."
    text = _COMPARISON if len(study.dates) >= MIN_PERIODS else short
    evidence = tables.comparison_table(study, table), Note(text), evidence_charts.mean_gap(study, table)
    blocks = _present(" ".join(verdicts(study, table)), *evidence) if study.compared else []
    return Section("Skill or luck", blocks, "comparison", "The verdict on each strategy, with intervals and p-values")


def _over_time(study: Study) -> Section:
    blocks = _present(performance_charts.rolling_sharpe(study))
    return Section("Over time", blocks, "over-time", "The rolling Sharpe ratio")


def _alpha(table: pd.DataFrame) -> Section:
    text = "Excess returns regressed on the run's factors. Newey-West standard errors are in brackets."
    blocks = [] if table["alpha"].isna().all() else _present(text, tables.alpha_table(table))
    return Section("Alpha and betas", blocks, "alpha", "How much of the returns the factors explain")


def _trading(study: Study) -> Section:
    charts = trading_charts.turnover(study), trading_charts.costs(study), trading_charts.cash(study)
    costs = tables.cost_table(study)
    blocks = _present(*charts, *((_COSTS, costs) if costs else ()))
    return Section("Trading", blocks, "trading", "Turnover, costs and cash")


def _model(study: Study) -> Section:
    blocks = _present(performance_charts.fit_quality(study), performance_charts.claimed_risk(study))
    return Section("Fit and risk", blocks, "model", "The quality of each fit, and the risk stated at each rebalance")


def _certificates(study: Study, table: pd.DataFrame) -> Section:
    reasons = tables.fallback_table(study)
    blocks = _present(_CERTIFICATES, tables.status_table(study, table), reasons if reasons.rows else None)
    about = f"Which solves were shown to be optimal; {counted(int(table['fallbacks'].sum()), 'fallback')}"
    return Section("Certificates", blocks, "certificates", about)
