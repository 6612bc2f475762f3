"""The charts of one portfolio's risk."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from drsr_backtest.analysis.analysis import RiskAnalysis
from drsr_backtest.analysis.what_if import Scenario
from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import DATE_AXIS, axis, compact, days, names_axis
from drsr_backtest.report.charts.style import INK, NEUTRAL, PALETTE, Spec, spec, translucent
from drsr_backtest.report.names import chart_label
from drsr_backtest.report.risk_tables import largest_first, period_of

_MOST_BARS = 12
_MAIN, _LOSS = PALETTE[0], PALETTE[2]


def forecast(found: RiskAnalysis) -> Chart:
    """Draw the simulated returns of the next period, with the value at risk."""
    returns, limit, period = found.simulated, -found.forecast["value_at_risk"], period_of(found)
    width = float(returns.max() - returns.min()) / min(50, 2 * len(returns) ** 0.5) or 0.01
    # One edge lies at the value at risk, so that no bar has both colours.
    bins = {"start": limit - width * (1 + (limit - returns.min()) // width), "size": width}
    bars = {"type": "histogram", "xbins": bins, "hovertemplate": "%{x}: %{y}<extra></extra>"}
    traces = [
        {**bars, "name": "Past the value at risk", "x": compact(returns[returns < limit]), "marker": {"color": _LOSS}},
        {**bars, "name": "The rest", "x": compact(returns[returns >= limit]), "marker": {"color": _MAIN}},
    ]
    axes = {"xaxis": axis(f"Return in a {period}", True), "yaxis": axis(f"Simulated {period}s")}
    figure = spec(traces, barmode="stack", bargap=0.08, legend={"traceorder": "normal"}, height=260, **axes)
    note = f"The window's {period}s, rescaled to today's volatility."
    return Chart("The forecast", figure, note, half=True, key="forecast")


def by_asset(found: RiskAnalysis, held: RiskAnalysis | None) -> Chart:
    """Draw the assets' largest contributions to the risk."""
    assets = largest_first(found, held)
    note = f"The largest {_MOST_BARS} of {len(assets):,}." if len(assets) > _MOST_BARS else ""
    figure = _contributions(found.contributions, held and held.contributions, assets[:_MOST_BARS])
    return Chart("By asset", figure, note, half=True, key="by-asset")


def by_factor(found: RiskAnalysis, held: RiskAnalysis | None) -> Chart:
    """Draw each factor's contribution to the risk, and what no factor explains."""
    parts = found.factor_contributions
    figure = _contributions(parts, held and held.factor_contributions, list(parts.index))
    return Chart("By factor", figure, half=True, key="by-factor")


def curve(found: RiskAnalysis) -> Chart:
    """Draw the portfolio's fitted return against its main factor, over the rows that the model was fitted on."""
    shown, period = found.curve, period_of(found)
    rows = {
        "mode": "markers",
        "name": f"The window's {period}s",
        "x": compact(shown.factor_rows),
        "y": compact(shown.portfolio_rows),
        "marker": {"color": translucent(NEUTRAL, 0.45), "size": 4},
    }
    fitted = {
        "mode": "lines",
        "name": "Fitted return",
        "x": compact(shown.grid),
        "y": compact(shown.fitted),
        "line": {"color": _MAIN, "width": 2.5},
    }
    traces = [{"type": "scatter", "hovertemplate": "%{x}: %{y}<extra></extra>", **trace} for trace in (rows, fitted)]
    xaxis = axis(chart_label(f"{shown.factor}, return in a {period}"), True)
    figure = spec(traces, xaxis=xaxis, yaxis=axis("The portfolio's return", True), height=340)
    note = "A line that bends down loses faster in a fall than it gains in a rise, as a covered call does."
    if found.strategy.daily_rows and found.market.frequency != "daily":
        note += f" The dots are overlapping {period}s, made from days."
    return Chart("The portfolio against its main factor", figure, note, key="curve")


def history(found: RiskAnalysis) -> Chart:
    """Draw what today's weights would have returned in each period, with the tail scenario and the reverse stress."""
    returns, period = found.what_if.past_returns, period_of(found)
    dates = days(returns.index)
    dots = {"type": "scatter", "mode": "markers", "hovertemplate": "%{x}: %{y}<extra></extra>"}
    traces: list[dict[str, Any]] = [
        {**dots, "name": f"Each {period}", "x": dates, "y": compact(returns), "marker": {"color": _MAIN, "size": 3}},
        {
            **dots,
            "name": "The worst",
            "x": [each.name for each in found.worst_periods],
            "y": [each.portfolio_return for each in found.worst_periods],
            "marker": {"color": _LOSS, "size": 8},
        },
        _level(found.tail, dates, "solid"),
        _level(found.reverse_stress, dates, "dash"),
    ]
    figure = spec(traces, xaxis=DATE_AXIS, yaxis=axis(f"Return in a {period}", True), height=340)
    note = "The two lines are at today's volatility." if found.strategy.half_life_years else ""
    return Chart("These weights in the past", figure, note, key="history")


def _level(scenario: Scenario, dates: Sequence[str], dash: str) -> dict[str, Any]:
    """Draw a level line at a scenario's return."""
    line = {"color": INK, "width": 1.2, "dash": dash}
    points = {"x": [dates[0], dates[-1]], "y": [scenario.portfolio_return] * 2}
    return {"type": "scatter", "mode": "lines", "name": scenario.name, "line": line, **points}


def _contributions(parts: pd.Series, held: pd.Series | None, names: Sequence[str]) -> Spec:
    """Draw the named parts of a risk as bars, beside those of the present holdings if there are any."""
    series: Mapping[str, pd.Series] = {"Contribution": parts} if held is None else {"Target": parts, "Held now": held}
    places, labels = list(range(len(names))), [chart_label(name) for name in names]
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "x": compact(values.reindex(names, fill_value=0.0)),
            "y": places,
            "customdata": labels,
            "marker": {"color": colour},
            "hovertemplate": "%{customdata}: %{x}<extra></extra>",
        }
        for (name, values), colour in zip(series.items(), (_MAIN, NEUTRAL), strict=False)
    ]
    yaxis, height = names_axis(names)
    return spec(traces, xaxis=axis("Share of wealth", True), yaxis=yaxis, height=max(height + 80, 320))
