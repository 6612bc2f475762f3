"""Lay out the page of one portfolio's risk."""

from collections.abc import Sequence
from pathlib import Path

from drsr_backtest.analysis.analysis import RiskAnalysis
from drsr_backtest.analysis.what_if import Scenario
from drsr_backtest.report import risk_tables, risk_wording
from drsr_backtest.report.charts import risk as charts
from drsr_backtest.report.html.page import render, write_html


def write_risk_page(
    path: Path, found: RiskAnalysis, scenarios: Sequence[Scenario], held: RiskAnalysis | None, notices: Sequence[str]
) -> Path:
    """Write the page, whole or not at all. With `held`, `found` is a target to trade to from those holdings."""
    html = render(
        "risk.html",
        title=risk_tables.title(found),
        subtitle=" · ".join(risk_tables.facts(found)),
        lead=risk_wording.lead(found),
        answers=risk_tables.answers(found, scenarios, held),
        figure_terms=risk_wording.figure_terms(found),
        source_terms=risk_wording.source_terms(found),
        forecast=charts.forecast(found),
        contributions=[charts.by_asset(found, held), charts.by_factor(found, held)],
        curve=charts.curve(found),
        history=charts.history(found),
        positions=risk_tables.positions(found, scenarios),
        notices=notices,
    )
    return write_html(path, html)
