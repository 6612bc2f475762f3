"""Charts of what each strategy held over time: its largest holdings, and the rest as one."""

from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import axis, compact, days, even_positions, time_figure
from drsr_backtest.report.names import chart_label, chart_text
from drsr_backtest.stats.metrics import HELD
from drsr_backtest.stats.study import Study

# Paul Tol's muted and light schemes, safe for colour-blind readers and unlike the strategies' colours.
_COLOURS = (
    *("#332288", "#88CCEE", "#44AA99", "#DDCC77", "#CC6677", "#117733"),
    *("#AA4499", "#FFAABB", "#999933", "#882255", "#77AADD", "#EE8866"),
)
_OTHER_COLOUR = "#d9dce1"
_LARGEST = 10  # the holdings that are named if a strategy has more assets than there are colours
_MOST_DATES = 600  # the most dates that are drawn: about one for each pixel of a half-width chart


def largest_holdings(weights: pd.DataFrame) -> list[str]:
    """Choose the assets that a chart names, by mean absolute weight."""
    size = weights.abs()
    held = size.mean()[size.max() >= HELD].sort_values(ascending=False, kind="stable")
    return list(held.index if len(held) <= len(_COLOURS) else held.index[:_LARGEST])


def weights(study: Study) -> dict[str, Chart]:
    """Draw a stacked chart for each strategy. An asset keeps its colour from chart to chart while the colours last."""
    preferred: dict[str, str] = {}
    charts = {}
    for position, (name, entry) in enumerate(study.entries.items(), start=1):
        if entry.weights.empty:
            continue
        rows = even_positions(len(entry.weights), _MOST_DATES)
        traces = stacked_weights(entry.weights, days(entry.weights.index[rows]), rows, preferred)
        legend = {"traceorder": "normal", "font": {"size": 11}}
        chart = time_figure(traces, axis("Share of wealth", True), legend=legend, barmode="relative", height=340)
        count = len(entry.weights)
        note = f"{len(rows):,} of {count:,} dates are drawn; weights.csv has them all." if len(rows) < count else ""
        charts[name] = Chart(name, chart, note, half=len(study.entries) > 1, key=f"weights-{position}")
    return charts


def stacked_weights(
    table: pd.DataFrame, places: list[Any], rows: Indices | None = None, preferred: dict[str, str] | None = None
) -> list[dict[str, Any]]:
    """Build stacked traces of the largest holdings, and of the rest as one.

    `rows` selects the rows of `table` to draw, and `places` gives their positions along the bottom. `preferred` holds
    the colour that each asset had in earlier charts, and gains the new ones.
    """
    named, assets, every_row = largest_holdings(table), table.columns.to_numpy(), table.to_numpy(float)
    values = every_row if rows is None else every_row[rows]
    colours = _colours(named, {} if preferred is None else preferred)
    traces = [
        trace
        for asset, colour in colours.items()
        for trace in _areas(asset, values[:, assets == asset], places, colour)
    ]
    rest = ~table.columns.isin(named)
    if others := int((np.abs(every_row[:, rest]) >= HELD).any(axis=0).sum()):
        traces += _areas(f"other ({others})", values[:, rest], places, _OTHER_COLOUR)
    return traces


def _colours(assets: list[str], preferred: dict[str, str]) -> dict[str, str]:
    """Give one chart's assets distinct colours, in the order of the palette so that charts stack alike."""
    chosen: dict[str, str] = {}
    for asset in assets:
        if asset in preferred and preferred[asset] not in chosen.values():
            chosen[asset] = preferred[asset]
    for asset in assets:
        if asset not in chosen:
            free = [colour for colour in _COLOURS if colour not in chosen.values()]
            chosen[asset] = min(free, key=list(preferred.values()).count)
            preferred.setdefault(asset, chosen[asset])
    return dict(sorted(chosen.items(), key=lambda item: _COLOURS.index(item[1])))


def _areas(label: str, values: Floats, dates: list[Any], colour: str) -> list[dict[str, Any]]:
    """Draw a table of date x asset as one holding, with long positions above zero and short ones below."""
    sides = {"long": np.maximum(values, 0).sum(axis=1), "short": np.minimum(values, 0).sum(axis=1)}
    traces = []
    for side, total in sides.items():
        if side == "short" and total.min() > -HELD:
            continue
        edge = {"width": 0, "color": colour}
        shape = {"type": "scatter", "mode": "lines", "stackgroup": side, "fillcolor": colour, "line": edge}
        name = chart_label(label) + (" (short)" if side == "short" else "")
        common = {"name": name, "legendgroup": chart_text(label), "showlegend": side == "long"}
        # Draw a single date as a bar, since it spans no area.
        bar = {"type": "bar", "marker": {"color": colour}, "width": 86_400_000}
        traces.append({**(shape if len(dates) > 1 else bar), **common, "x": dates, "y": compact(total)})
    return traces
