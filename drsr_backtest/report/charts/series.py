"""Turn a study's series into Plotly traces, small enough for a page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.report.charts.style import INK, Spec, line_styles, spec
from drsr_backtest.report.names import chart_label, chart_text
from drsr_backtest.stats.study import Study

# The most points of a smooth series: about one for each pixel of a full-width chart. Wealth is never thinned.
MAX_POINTS = 1100
_AXIS_LETTERS = 24  # the most letters in one line of a name beside a chart
DATE_AXIS = {"type": "date", "title": {"text": "Date"}, "hoverformat": "%Y-%m-%d"}


def styles(study: Study) -> dict[str, dict[str, str]]:
    """Give each entry a colour and a dash, the same in every chart and for any baseline. Equal weight is grey."""
    neutral = next((name for name, entry in study.entries.items() if entry.is_equal_weight), None)
    benchmark = {study.benchmark: {"color": INK, "dash": "dot"}} if study.benchmark else {}
    return line_styles(study.strategies, neutral) | benchmark


def days(dates: pd.Index) -> list[str]:
    """Write dates as the text that Plotly reads."""
    return list(np.datetime_as_string(dates.to_numpy(), unit="D").tolist())


def compact(values: ArrayLike) -> Floats:
    """Round values to single precision, which halves the page. A value that is not finite becomes a gap."""
    with np.errstate(over="ignore"):
        single = np.asarray(values, dtype=np.float32)
    return np.where(np.isfinite(single), single, np.float32("nan"))


def even_positions(count: int, most: int = MAX_POINTS) -> Indices:
    """Pick at most `most` evenly spaced positions below `count`, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def thinned(series: pd.Series) -> pd.Series:
    """Drop a series' gaps, and keep at most `MAX_POINTS` dates."""
    known = series.dropna()
    return known.iloc[even_positions(len(known))]


def line(name: str, series: pd.Series, style: Mapping[str, str]) -> dict[str, Any]:
    """Build the trace of one strategy's line over time."""
    return {
        "type": "scatter",
        "mode": "lines" if len(series) > 1 else "markers",
        "name": chart_label(name),
        "legendgroup": chart_text(name),
        "x": days(series.index),
        "y": compact(series),
        "line": {**style, "width": 1.6},
    }


def time_figure(traces: list[dict[str, Any]], yaxis: dict[str, Any], **layout: Any) -> Spec:
    """Build a figure with dates along the bottom, and one hover box for all its traces."""
    return spec(traces, xaxis=DATE_AXIS, yaxis=yaxis, hovermode="x unified", showlegend=True, **layout)


def lines(study: Study, series: Mapping[str, pd.Series], yaxis: dict[str, Any], **layout: Any) -> Spec:
    """Build a figure with a line for each strategy that has values."""
    style = styles(study)
    return time_figure([line(name, ys, style[name]) for name, ys in series.items() if len(ys)], yaxis, **layout)


def names_axis(names: Sequence[str]) -> tuple[dict[str, Any], int]:
    """Build an axis that lists names downwards at 0, 1, 2 and so on, and give the height in pixels that it needs.

    Traces are placed by those numbers, or Plotly would read a name such as 7203 as one.
    """
    labels = [chart_label(name, _AXIS_LETTERS) for name in names]
    most_lines = 1 + max((label.count("<br>") for label in labels), default=0)
    ticks = {"tickvals": list(range(len(labels))), "ticktext": labels, "range": [len(labels) - 0.5, -0.5]}
    return ticks | {"zeroline": False, "showgrid": False, "fixedrange": True}, len(labels) * (6 + 16 * most_lines)


def axis(title: str, percent: bool = False, **more: Any) -> dict[str, Any]:
    """Build an axis with a title, and with decimals shown as percentages if asked."""
    formats = {"tickformat": ".3~%", "hoverformat": ".2%"} if percent else {"hoverformat": ".3~r"}
    return {"title": {"text": title}, **formats, **more}
