"""Charts of what each strategy earned and stated."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import axis, compact, days, line, lines, styles, thinned, time_figure
from drsr_backtest.report.charts.style import GRID, spec
from drsr_backtest.report.names import chart_label, chart_text
from drsr_backtest.report.wording import listing
from drsr_backtest.stats import metrics
from drsr_backtest.stats.promise import relative_names
from drsr_backtest.stats.study import Study

# Past this much growth a linear axis hides the early years.
_LOG_FROM = 10
# A Sharpe ratio over fewer periods than this is mostly noise, so monthly runs roll over three years.
_ROLLING_AT_LEAST = 36
_DOUBTFUL = {"bounded": "circle-open", "fallback": "x"}


def cumulative(study: Study) -> Chart:
    """Draw the value of 1 invested, with a switch between a linear and a log axis."""
    wealth = _wealth(study)
    low, high = min(curve.min() for curve in wealth.values()), max(curve.max() for curve in wealth.values())
    scale = "log" if low > 0 and high > _LOG_FROM else "linear"
    steps = {"linear": None, "log": _log_step(low, high)}
    yaxis = axis("Value of 1 invested", type=scale, minorloglabels="complete", dtick=steps[scale])
    changes = {kind: {"yaxis.type": kind, "yaxis.autorange": True, "yaxis.dtick": step} for kind, step in steps.items()}
    buttons = [{"label": kind.title(), "method": "relayout", "args": [change]} for kind, change in changes.items()]
    place = {"x": 0.01, "xanchor": "left", "y": 0.98, "yanchor": "top", "direction": "right"}
    switch = {"type": "buttons", "buttons": buttons, "active": int(scale == "log"), "bordercolor": GRID, **place}
    return Chart("Cumulative return", lines(study, wealth, yaxis, updatemenus=[switch], height=440), key="cumulative")


def _log_step(low: float, high: float) -> str | int | None:
    """Choose Plotly's step for a log axis: powers of ten, or 1, 2 and 5, so that labels such as 0.9 and 1 stay apart.

    Over a narrow range, Plotly's own choice is evenly spaced.
    """
    return 1 if high > 10_000 * low else "D2" if high > 4 * low else None


def drawdown(study: Study) -> Chart:
    """Draw how far each strategy's wealth lies below its peak."""
    falls = _from_start(study, metrics.drawdowns, 0.0)
    return Chart("Drawdown", lines(study, falls, axis("Fall from the peak", True), height=320), key="drawdown")


def against_benchmark(study: Study) -> list[Chart]:
    """Draw each strategy's wealth divided by the benchmark's, and the fall of that ratio from its peak."""
    if study.benchmark is None:
        return []
    wealth = _wealth(study)
    ratios = {name: wealth[name] / wealth[study.benchmark] for name in study.strategies}
    gains = {name: ratio - 1 for name, ratio in ratios.items()}
    falls = {name: ratio / ratio.cummax() - 1 for name, ratio in ratios.items()}
    ahead = lines(study, gains, axis("Ahead of the benchmark", True), height=320)
    behind = lines(study, falls, axis("Fall from the peak", True), height=320)
    fall = "How far a strategy's wealth, divided by the benchmark's, lies below its highest value so far."
    return [
        Chart("Relative wealth", ahead, "A rising line is gaining on the benchmark.", True, "relative-wealth"),
        Chart("Relative drawdown", behind, fall, True, "relative-drawdown"),
    ]


def rolling_sharpe(study: Study) -> Chart | None:
    """Draw the Sharpe ratio of a moving window, or nothing where the run is too short for one."""
    length = min(max(round(study.periods_per_year), _ROLLING_AT_LEAST), len(study.dates) // 2)
    if length < 6:
        return None
    ratios = {}
    for name, entry in study.entries.items():
        if entry.ruined:
            continue
        rolling = (entry.returns - study.risk_free).rolling(length)
        deviation = rolling.std()
        ratio = rolling.mean() / deviation.where(deviation > metrics.FLAT) * math.sqrt(study.periods_per_year)
        ratios[name] = thinned(ratio)
    title = f"Rolling Sharpe ratio, {length} {study.period}s"
    return Chart(title, lines(study, ratios, axis("Sharpe ratio, annual"), height=320), key="rolling-sharpe")


def yearly(study: Study) -> Chart:
    """Draw the return of each calendar year."""
    style, years = styles(study), study.dates.year
    traces = []
    for name, entry in study.entries.items():
        returns = (1 + entry.until_ruin).groupby(entry.until_ruin.index.year).prod() - 1
        marker = {"color": style[name]["color"], "pattern": {"shape": "" if style[name]["dash"] == "solid" else "/"}}
        traces.append(
            {
                "type": "bar",
                "name": chart_label(name),
                "x": returns.index.tolist(),
                "y": compact(returns),
                "marker": marker,
            }
        )
    xaxis = {"title": {"text": "Year"}, "tickformat": "d", **({"dtick": 1} if years.nunique() < 8 else {})}
    chart = spec(traces, xaxis=xaxis, yaxis=axis("Return", True), hovermode="x unified", showlegend=True, height=320)
    note = "The first and the last year may be partial."
    return Chart("Return by year", chart, note, key="yearly")


def fit_quality(study: Study) -> Chart | None:
    """Draw how much of the assets' variance each window's return map explains."""
    fits = {name: thinned(entry.periods["r_squared"]) for name, entry in study.entries.items()}
    if not any(map(len, fits.values())):
        return None
    note = "In sample, averaged over the assets. Strategies that share a fit lie on one line."
    yaxis = axis("Variance explained (R²)", True, rangemode="tozero")
    return Chart("Quality of the fit", lines(study, fits, yaxis, height=320), note, half=True, key="fit")


def claimed_risk(study: Study) -> Chart | None:
    """Draw the risk stated at each rebalance, and mark the rebalances that lack a certificate."""
    style, traces = styles(study), []
    for name, entry in study.entries.items():
        risk = entry.periods["risk"]
        if risk.isna().all():
            continue
        traces.append(line(name, thinned(risk), style[name]))
        for status, symbol in _DOUBTFUL.items():
            marked = risk.ffill().bfill()[entry.periods["status"] == status]
            if len(marked):
                marker = {"symbol": symbol, "size": 7, "color": style[name]["color"]}
                marks = {"mode": "markers", "marker": marker, "name": f"{chart_text(name)}: {status}"}
                traces.append(traces[-1] | marks | {"x": days(marked.index), "y": compact(marked), "showlegend": False})
    if not traces:
        return None
    note = "What each strategy stated at its rebalances."
    if relative := relative_names(study):
        note += f" For {listing(relative)}, it is the risk of falling behind the benchmark."
    if any("marker" in trace for trace in traces):
        note += " A ring marks one that is only bounded, and a cross a fallback."
    chart = time_figure(traces, axis(f"Risk, as a decimal return a {study.period}"), height=320)
    return Chart("Stated risk", chart, note, half=True, key="risk")


def _wealth(study: Study) -> dict[str, pd.Series]:
    return _from_start(study, lambda returns: (1 + returns).cumprod(), 1.0)


def _from_start(study: Study, transform: Callable[[pd.Series], ArrayLike], opening: float) -> dict[str, pd.Series]:
    """A transform of each strategy's returns, after its opening value on the date before the first return."""
    known = study.entries[study.baseline].market.returns.index
    dates = study.dates.insert(0, known[max(known.get_loc(study.dates[0]) - 1, 0)])
    return {name: pd.Series(np.r_[opening, transform(entry.returns)], dates) for name, entry in study.entries.items()}
