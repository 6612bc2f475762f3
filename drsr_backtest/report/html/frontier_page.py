"""Lay out the page of a frontier: its curve, the weights along it, and its table."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from drsr_backtest.analysis.frontier import FrontierPoints
from drsr_backtest.market.calendar import PERIOD_NOUNS
from drsr_backtest.report import frontier_tables
from drsr_backtest.report.charts.series import axis
from drsr_backtest.report.charts.style import INK, PALETTE, spec
from drsr_backtest.report.charts.weights import stacked_weights
from drsr_backtest.report.html.page import Chart, Note, Section, render, write_html
from drsr_backtest.report.html.tables import settings_table
from drsr_backtest.strategies.description import describe
from drsr_backtest.wording import counted

_RETURN = "Expected return, yearly"


def write_frontier_page(path: Path, found: FrontierPoints) -> Path:
    """Write the page, whole or not at all."""
    settings, period = describe(found.strategy), PERIOD_NOUNS[found.frequency]
    points = frontier_tables.points_table(found)
    header = [points.header[0], "Expected return a year", f"Risk a {period}", *points.header[3:]]
    sections = [
        Section("", [_curve(found), *([_weights(found)] if len(found.table) > 1 else [])]),
        Section("The points", [replace(points, header=header), Note(frontier_tables.note(found))]),
        *([Section("Notices", found.notices)] if found.notices else []),
        Section("Settings", [settings_table({settings["model"]: settings})], "settings", "Of the model and its limits"),
    ]
    subtitle = (
        f"{counted(len(found.expected_returns), 'asset')} · {found.frequency} returns · {settings['model']} model"
    )
    title, lead = frontier_tables.title(found), frontier_tables.lead(found)
    return write_html(path, render("frontier.html", title=title, subtitle=subtitle, lead=lead, sections=sections))


def _curve(found: FrontierPoints) -> Chart:
    """Draw expected return against risk, and mark the best point, any budget's point and the holdings."""
    table = found.table
    points = {"mode": "lines+markers", "line": {"color": PALETTE[0], "width": 2}, "marker": {"size": 6}}
    traces = [_trace("Frontier", table, [f"Point {point}" for point in table.index], points)]
    if found.best is not None:
        star = {"mode": "markers", "marker": {"symbol": "star", "size": 16, "color": PALETTE[2]}}
        traces.append(_trace("Best ratio", table[table["best"]], [f"Point {found.best}"], star))
    if found.budget is not None:
        ring = {"symbol": "circle-open", "size": 18, "color": PALETTE[1], "line": {"width": 3}}
        style = {"mode": "markers", "marker": ring}
        traces.append(_trace("Your budget", found.budget.to_frame().T, ["Your budget"], style))
    if found.holdings is not None:
        diamond = {"mode": "markers", "marker": {"symbol": "diamond", "size": 12, "color": INK}}
        traces.append(_trace("Your holdings", found.holdings.to_frame().T, ["Your holdings"], diamond))
    risk = axis(frontier_tables.risk_name(found).capitalize(), True)
    figure = spec(traces, xaxis=risk, yaxis=axis(_RETURN, True), showlegend=True, height=420)
    return Chart("The least risk for each expected return", figure, frontier_tables.caveat(found), key="frontier")


def _trace(name: str, table: pd.DataFrame, labels: list[str], style: dict[str, Any]) -> dict[str, Any]:
    place = {"x": table["risk"].tolist(), "y": table["expected_return"].tolist()}
    hover = "%{text}<br>Expected return %{y:.2%}<br>Risk %{x:.2%}<extra></extra>"
    return {"type": "scatter", "name": name, **place, "text": labels, "hovertemplate": hover, **style}


def _weights(found: FrontierPoints) -> Chart:
    """Draw the weights of the points, stacked over their expected returns."""
    returns = found.table["expected_return"].tolist()
    figure = spec(
        stacked_weights(found.weights, returns),
        xaxis=axis(_RETURN, True),
        yaxis=axis("Share of wealth", True),
        hovermode="x unified",
        showlegend=True,
        legend={"traceorder": "normal"},
    )
    return Chart("The weights along it", figure, key="weights")
