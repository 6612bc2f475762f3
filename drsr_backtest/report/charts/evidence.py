"""Charts with intervals: the risk promise, and the gaps to the baseline."""

from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import axis, compact, even_positions, line, names_axis, styles, time_figure
from drsr_backtest.report.charts.style import INK, MUTED, Spec, spec, translucent
from drsr_backtest.report.names import chart_label
from drsr_backtest.report.wording import SURE, baseline_by_name, listing
from drsr_backtest.stats.bootstrap import CONFIDENCE, MIN_PERIODS
from drsr_backtest.stats.promise import promised, relative_names
from drsr_backtest.stats.study import Study

_WIDEST = 10  # the widest band that the axis makes room for, as a multiple of its curve's distance from zero


def running_promise(periods: pd.DataFrame, row: pd.Series) -> pd.DataFrame:
    """Compute the mean so far of realised loss minus level, as `mean`, with `low` and `high` around it.

    The band is the summary's interval, widened by the root of the share of the periods seen. An early date's own
    standard error would be zero until the first breach.
    """
    so_far = (periods["realised_loss"] - periods["level"]).expanding()
    mean, growth = so_far.mean(), np.sqrt(len(periods) / so_far.count())
    ends = {end: mean + (row[f"realised_loss_{end}"] - row["realised_loss"]) * growth for end in ("low", "high")}
    table = pd.DataFrame({"mean": mean, **ends})
    return table.iloc[MIN_PERIODS - 1 :] if len(table) >= 2 * MIN_PERIODS else table


def promise(study: Study, table: pd.DataFrame) -> Chart | None:
    """Draw whether each strategy's realised loss has stayed at or below the level that it promised."""
    style = styles(study)
    bands, curves, settled = [], [], [0.0]
    for name, entry in study.entries.items():
        if (periods := promised(entry)[0]).empty:
            continue
        running = running_promise(periods, table.loc[name])
        running = running.iloc[even_positions(len(running))]
        curves.append(line(name, running["mean"], style[name]) | {"line": {**style[name], "width": 2.2}})
        edge = {"line": {"width": 0}, "mode": "lines", "showlegend": False, "hoverinfo": "skip"}
        fill = {"fill": "tonexty", "fillcolor": translucent(style[name]["color"], 0.13)}
        band = running[np.isfinite(running).all(axis=1)]
        if len(band):
            bands += [line(name, band["low"], {}) | edge, line(name, band["high"], {}) | edge | fill]
        # Fit the axis to the later and narrower part of each band. The first dates' band would squeeze the chart into
        # a strip, and so would the band of a few breaches, which allows for a total loss.
        ends = band.iloc[len(band) // 5 :].to_numpy().ravel()
        settled += [*running["mean"], *ends[np.abs(ends) <= _WIDEST * running["mean"].abs().max()]]
    if not curves:
        return None
    low, high = min(settled), max(settled)
    margin = 0.12 * (high - low) or 0.01
    label = {"xref": "paper", "yref": "paper", "x": 1, "showarrow": False, "font": {"color": MUTED}}
    chart = time_figure(
        [*bands, *curves],
        axis("Mean loss so far, minus the level", range=[low - margin, high + margin], exponentformat="none"),
        shapes=[
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": 0, "y1": 0, "line": {"color": INK, "width": 1}}
        ],
        annotations=[{**label, "y": 1, "text": "▲ promise broken"}, {**label, "y": 0, "text": "▼ promise kept"}],
        height=340,
    )
    note = f"Out of sample, in the units of each strategy's loss function, with {SURE} bands."
    if relative := relative_names(study):
        note += f" For {listing(relative)}, it is the loss against the benchmark."
    return Chart("Realised loss against the promise", chart, note, key="promise")


def verdict_gaps(study: Study, table: pd.DataFrame) -> list[Chart]:
    """Draw the two gaps to the baseline that the verdict speaks of, in realised risk and in Sharpe ratio."""
    if not study.compared:
        return []
    baseline = baseline_by_name(study)
    risk = _intervals(study, table, "risk_diff", axis(f"Gap in risk, a {study.period}", True))
    sharpe = _intervals(study, table, "sharpe_diff", axis("Gap in Sharpe ratio"))
    reading = f"Left of zero is safer. A bar is a {SURE} interval, and a filled dot is more than chance explains."
    return [
        Chart(f"Realised risk against {baseline}", risk, reading, key="risk-gap"),
        Chart(f"Sharpe ratio against {baseline}", sharpe, "Right of zero is better.", key="sharpe-gap"),
    ]


def mean_gap(study: Study, table: pd.DataFrame) -> Chart:
    """Draw each strategy's mean return minus the baseline's, with its interval."""
    figure = _intervals(study, table, "mean_diff", axis("Gap in mean return, a year", True))
    return Chart(f"Mean return against {baseline_by_name(study)}", figure, key="mean-gap")


def _intervals(study: Study, table: pd.DataFrame, key: str, xaxis: dict[str, Any]) -> Spec:
    """Draw one column of gaps as dots with error bars. A dot is filled where its adjusted p-value is significant."""
    style, traces = styles(study), []
    for position, (name, row) in enumerate(table.loc[study.compared].iterrows()):
        colour = style[name]["color"]
        bars = {"array": [float(row[f"{key}_high"] - row[key])], "color": colour, "thickness": 2, "width": 4}
        fill = colour if row[f"{key}_p"] <= 1 - CONFIDENCE else "white"
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": chart_label(name),
                "x": compact([row[key]]),
                "y": [position],
                "error_x": bars,
                "marker": {"color": fill, "size": 10, "line": {"color": colour, "width": 2}},
                "hoverinfo": "x+name",
            }
        )
    yaxis, height = names_axis(study.compared)
    xaxis |= {"zerolinecolor": INK, "rangemode": "tozero"}
    return spec(traces, xaxis=xaxis, yaxis=yaxis, showlegend=False, margin={"t": 6}, height=max(height, 44) + 56)
