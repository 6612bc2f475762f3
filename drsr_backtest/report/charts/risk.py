"""The charts of one portfolio's risk."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from drsr_backtest.analysis.analysis import RiskAnalysis
from drsr_backtest.analysis.what_if import Scenario
from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import DATE_AXIS, axis, compact, days
from drsr_backtest.report.charts.style import INK, NEUTRAL, PALETTE, Spec, spec
from drsr_backtest.report.names import chart_text
from drsr_backtest.report.risk_tables import largest_first, period_of

_MOST_BARS = 12
_MAIN, _LOSS = PALETTE[0], PALETTE[2]


def forecast(found: RiskAnalysis) -> Chart:
    """The simulated returns of the next period, with the value at risk."""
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
    """The largest contributions."""
    assets = largest_first(found, held)
    note = f"The largest {_MOST_BARS} of {len(assets):,}." if len(assets) > _MOST_BARS else ""
    figure = _contributions(found.contributions, held and held.contributions, assets[:_MOST_BARS])
    return Chart("By asset", figure, note, half=True, key="by-asset")


def by_factor(found: RiskAnalysis, held: RiskAnalysis | None) -> Chart:
    """Each factor's contribution, and what is left."""
    parts = found.factor_contributions
    figure = _contributions(parts, held and held.factor_contributions, list(parts.index))
    note = "Alpha is the return with every factor at zero. The residual is what the factors do not explain."
    return Chart("By factor", figure, note, half=True, key="by-factor")


def history(found: RiskAnalysis) -> Chart:
    """What today's weights would have returned in each period, against the tail scenario and the reverse stress."""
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
    line = {"color": INK, "width": 1.2, "dash": dash}
    points = {"x": [dates[0], dates[-1]], "y": [scenario.portfolio_return] * 2}
    return {"type": "scatter", "mode": "lines", "name": scenario.name, "line": line, **points}


def _contributions(parts: pd.Series, held: pd.Series | None, names: Sequence[str]) -> Spec:
    """Bars are placed by number, or Plotly would read a name such as 7203 as one."""
    series: Mapping[str, pd.Series] = {"Contribution": parts} if held is None else {"Target": parts, "Held now": held}
    places, labels = list(range(len(names))), [chart_text(name) for name in names]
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
    names_axis = {"tickvals": places, "ticktext": labels, "autorange": "reversed", "showgrid": False, "zeroline": False}
    return spec(traces, xaxis=axis("Contribution, as a share of wealth", True), yaxis=names_axis, height=320)
