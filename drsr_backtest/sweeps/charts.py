"""Draw the charts of a sweep: heat maps of the grid, the spread over seeds or sets of assets, and capacity."""

from typing import Any

import pandas as pd

from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import axis, names_axis
from drsr_backtest.report.charts.style import PALETTE, Spec, line_styles, spec
from drsr_backtest.report.names import chart_label, chart_text
from drsr_backtest.report.wording import number
from drsr_backtest.sweeps.comparison import BETTER
from drsr_backtest.sweeps.grid import CAPITAL
from drsr_backtest.sweeps.table import Findings, as_numbers
from drsr_backtest.sweeps.wording import GAP_WORDS, by_setting, compared_settings, ranked, seeds_of, setting_name

MOST_BOXES = 30
_LEAST_STEPS = 10  # the least width of a colour scale, in units of the last printed digit
_ROW_HEIGHT = 28  # at least, in pixels
# The pixels that a heat map needs for its labels, and for each column of figures such as -12.3%.
_LABELS_WIDTH, _COLUMN_WIDTH = 155, 42
# Each heat map's title, format, and colours from low to high. All are light enough to carry dark figures.
_MAPS = {
    "realised_risk": ("Realised risk", ".2%", ("#fdf6f0", "#eb9a5c")),
    "sharpe": ("Sharpe ratio", ".2f", ("#f4f8fb", "#5fa8d3")),
    "max_drawdown": ("Maximum drawdown, at the ends of periods", ".1%", ("#eb9a5c", "#fdf6f0")),
    "turnover": ("Turnover per period", ".1%", ("#fdf6f0", "#eb9a5c")),
}
_ACTIVE_MAPS = {
    "tracking_error": ("Tracking error", ".2%", ("#fdf6f0", "#eb9a5c")),
    "information_ratio": ("Information ratio", ".2f", ("#f4f8fb", "#5fa8d3")),
}


def capacity(findings: Findings) -> list[str | Chart]:
    """Draw each setting's net return and Sharpe ratio against its capital, if the sweep varies that."""
    if CAPITAL not in findings.keys:
        return []
    settings = by_setting(findings).dropna(subset="cell")
    settings[CAPITAL] = as_numbers(settings[CAPITAL])
    names = settings.apply(setting_name, axis=1, keys=[key for key in findings.keys if key != CAPITAL])
    curves = {name: curve.sort_values(CAPITAL) for name, curve in settings.groupby(names, sort=False)}
    if all(curve["cagr"].nunique() == 1 for curve in curves.values()):
        return ["Capital changed no result. It matters through market impact, which --impact or impact= turns on."]
    style, charts = line_styles(curves), list[str | Chart]()
    for column, title, percent in (("cagr", "CAGR", True), ("sharpe", "Sharpe ratio", False)):
        traces = [
            {
                "type": "scatter",
                "mode": "lines+markers",
                "name": chart_label(name),
                "x": curve[CAPITAL].tolist(),
                "y": curve[column].tolist(),
                "line": style[name],
            }
            for name, curve in curves.items()
        ]
        xaxis = {"title": {"text": "Starting capital"}, "type": "log", "dtick": 1, "exponentformat": "B"}
        chart = spec(traces, xaxis=xaxis, yaxis=axis(title, percent), hovermode="x unified", showlegend=True)
        charts.append(Chart(f"{title}, net of costs", chart, half=True, key=f"capacity-{column}"))
    note = (
        "Market impact grows with the square root of wealth, so a strategy that trades much runs out of room first. "
        "It can take the capital at which its line falls to the least that you would accept."
    )
    return [note, *charts]


def heat_maps(findings: Findings) -> list[Chart]:
    """Draw a heat map of each figure over the grid.

    The key with the most values runs across. The others run down, so that nothing is averaged but the seeds.
    """
    if not findings.keys:
        return []
    settings = by_setting(findings)
    across = max(findings.keys, key=lambda key: settings[key].nunique())
    down = [key for key in findings.keys if key != across]
    order = {name: place for place, name in enumerate(settings["strategy"].unique())}
    settings = settings.sort_values("strategy", key=lambda names: names.map(order), kind="stable")
    rows = settings.apply(setting_name, axis=1, keys=down)
    charts, maps = [], _MAPS if findings.benchmark is None else _ACTIVE_MAPS | _MAPS
    for name, (title, style, (low, high)) in maps.items():
        grid = settings[name].set_axis(pd.MultiIndex.from_arrays([rows, settings[across]])).unstack()
        grid = grid.reindex(index=rows.unique(), columns=settings[across].unique())
        trace = {
            "type": "heatmap",
            "x": [chart_text(value) for value in grid.columns],
            "y": [chart_text(row) for row in grid.index],
            "z": grid.to_numpy().tolist(),
            **_colour_range(settings[name], style),
            "text": grid.map(number, spec=style).to_numpy().tolist(),
            "texttemplate": "%{text}",
            "hovertemplate": f"%{{y}}, {chart_text(across)}=%{{x}}: %{{text}}<extra></extra>",
            "colorscale": [[0, low], [1, high]],
            "showscale": False,
            "xgap": 2,
            "ygap": 2,
        }
        xaxis = {"type": "category", "showgrid": False, "fixedrange": True, "side": "top"}
        yaxis, height = _settings_axis(list(grid.index))
        chart = spec([trace], xaxis=xaxis | {"title": {"text": chart_text(across)}}, yaxis=yaxis, height=70 + height)
        charts.append(Chart(title, chart, key=name, least_width=_LABELS_WIDTH + _COLUMN_WIDTH * len(grid.columns)))
    return charts


def _colour_range(values: pd.Series, style: str) -> dict[str, float]:
    """Choose the ends of a colour scale, so far apart that cells which print alike also look alike."""
    last_digit = 10.0 ** -(int(style[1:-1]) + (2 if style.endswith("%") else 0))
    middle, width = (values.max() + values.min()) / 2, max(values.max() - values.min(), _LEAST_STEPS * last_digit)
    return {"zmin": middle - width / 2, "zmax": middle + width / 2} if values.notna().any() else {}


def _settings_axis(names: list[str]) -> tuple[dict[str, Any], int]:
    """Build an axis that lists settings downwards by their wrapped names, and give the height that it needs."""
    ticks, height = names_axis(names)
    categories = {"type": "category", "tickvals": [chart_text(name) for name in names]}
    return ticks | categories, max(height, _ROW_HEIGHT * len(names))


def seed_spread(findings: Findings) -> list[str | Chart]:
    """Draw the Sharpe ratio of each seed, for the settings whose seeds differ. Sets of assets take its place."""
    if findings.subsets:
        return []
    if seeds_of(findings) == 1:
        return ["This sweep has one seed. Add --seeds 10 to see how far chance alone moves a strategy that draws."]
    settings, table = ranked(findings), findings.table
    varying = settings[settings["high"] > settings["low"]]
    if varying.empty:
        return ["The seed changed no result: these strategies draw no random numbers."]
    ratios = {}
    for _, row in varying.head(MOST_BOXES).iterrows():
        twin = table[table["cell"] == row["cell"]].iloc[0]
        ratios[setting_name(row, findings.keys)] = findings.rows_of(twin).set_index("seed")["sharpe"]
    note = "One dot a seed. Settings whose boxes overlap differ by no more than their random draws do."
    if len(varying) > MOST_BOXES:
        note += f" These are the safest {MOST_BOXES} of {len(varying)} settings."
    figure = _boxes(ratios, "seed", ".2f", {"title": {"text": "Sharpe ratio"}})
    return [Chart("Sharpe ratio by seed", figure, note, key="by-seed")]


def subset_spread(findings: Findings) -> list[Chart]:
    """Draw each setting's gap to the baseline in every set of assets, in risk and in Sharpe ratio."""
    settings = compared_settings(findings)
    cells = {setting_name(row, findings.keys): findings.rows_of(row) for _, row in settings.head(MOST_BOXES).iterrows()}
    cut = f" These are the safest {MOST_BOXES} of {len(settings)} settings." if len(settings) > MOST_BOXES else ""
    charts = []
    for gap, (title, style, better, _) in GAP_WORDS.items():
        side = "left" if BETTER[gap] < 0 else "right"
        note = f"Each dot is one set of assets. To the {side} of zero, the setting is {better} {findings.baseline}."
        xaxis: dict[str, Any] = {"title": {"text": f"Gap in {title}"}, "tickformat": style.lstrip("+")}
        xaxis |= {"rangemode": "tozero", "zeroline": True, "zerolinecolor": "#555555"}
        figure = _boxes({name: rows.groupby("subset")[gap].mean() for name, rows in cells.items()}, "set", style, xaxis)
        charts.append(Chart(f"Gap in {title}, by set", figure, note + cut, half=True, key=f"{gap}-by-set"))
    return charts


def _boxes(values: dict[str, pd.Series], noun: str, style: str, xaxis: dict[str, Any]) -> Spec:
    """Draw a box plot for each setting, with a dot for each value. A dot is labelled by the noun and its index."""
    traces = [
        {
            "type": "box",
            "name": chart_text(name),
            "x": series.dropna().tolist(),
            "text": [f"{noun} {label}" for label in series.dropna().index],
            "boxpoints": "all",
            "pointpos": 0,
            "jitter": 0,
            "marker": {"color": PALETTE[0], "size": 5},
            "line": {"width": 1},
            "hoveron": "points",
            "hovertemplate": f"%{{text}}: %{{x:{style}}}<extra></extra>",
        }
        for name, series in values.items()
    ]
    yaxis, height = _settings_axis(list(values))
    return spec(traces, xaxis=xaxis, yaxis=yaxis, showlegend=False, height=90 + height)
