"""The charts of a tear-sheet, drawn with matplotlib so that the page is small and needs no script.

quantstats' own charts assume daily data in places, and take several times as long to lay out.
"""

import base64
import io
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import style
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import AutoLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator
from quantstats import stats

from drsr_backtest.report.charts.performance import LOG_FROM, fall_from_peak, relative_wealth, wealth_by_day
from drsr_backtest.report.charts.style import GRID, INK, MUTED, NEUTRAL, PALETTE
from drsr_backtest.report.tearsheet.figures import whole_months
from drsr_backtest.report.tearsheet.sheet import Sheet
from drsr_backtest.stats.history import ReturnHistory
from drsr_backtest.stats.metrics import FLAT, is_ruined
from drsr_backtest.text import printable

_STYLE = {
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.xmargin": 0.01,
    "font.size": 9,
    "grid.color": GRID,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "drsr",
    "text.color": INK,
    "text.parse_math": False,  # names are not TeX
    **{f"axes.spines.{side}": False for side in ("left", "right", "top", "bottom")},
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("labelcolor", MUTED), ("major.size", 0))},
}
# A chart's size and margin in inches. It is about as wide as a phone and as half of A4, so its text keeps its size on
# both. The margins are fixed, since measuring the labels takes as long as drawing.
_WIDTH, _HEIGHT, _MARGIN = 4, 2.2, 0.26
_STRATEGY_AND_BASELINE = PALETTE[0], NEUTRAL
_EXPOSURE_COLOURS = {"Long": PALETTE[0], "Short": PALETTE[2], "Cash": NEUTRAL}
_LEAST_WINDOW = 24  # the fewest periods in the window of a rolling figure
_LEAST_MONTHS = 12  # the fewest months that get a histogram
# Label a day with its month, and leave out the second line with the year, for which the margin has no room.
_DATE_LABELS = {
    "formats": ["%Y", "%b", "%d %b", "", "", ""],
    "zero_formats": ["", "%Y", "%d %b", "%d %b", "", ""],
    "show_offset": False,
}
_PERCENT = FuncFormatter(lambda value, _: f"{round(100 * value, 6):z,.7g}%")

Series = Mapping[str, pd.Series]  # by label, the strategy's first
Draw = Callable[[Any, Mapping[str, str]], dict[str, Any]]  # draws on axes in given colours, and gives the legend


def plots(sheet: Sheet) -> dict[str, dict[str, str]]:
    """Draw each chart that the returns can support, as base64 SVG, by the part of the sheet and then by title."""
    groups = {"growth": _growth, "calendar": _calendar, "holdings": _holdings, "risk": _risk}
    if len(sheet.risk_free) < 2:
        return {group: {} for group in groups}
    colours = _EXPOSURE_COLOURS | dict(zip(sheet.returns, _STRATEGY_AND_BASELINE, strict=False))
    with style.context(["default", _STYLE]):
        return {
            group: {title: _svg(draw, colours) for title, draw in charts(sheet).items()}
            for group, charts in groups.items()
        }


def _growth(sheet: Sheet) -> dict[str, Draw]:
    """Choose the charts of the first page. Large growth goes on a log scale, or it would hide the early years."""
    wealth = _wealth(sheet.history)
    falls = {"Drawdown": partial(_lines, _each(wealth, fall_from_peak), percent=True)}
    if not _has_ruin(sheet) and max(values.max() for values in wealth.values()) > LOG_FROM:
        return {"Value of 1 invested, on a log scale": partial(_log_lines, wealth), **falls}
    return {"Cumulative return": partial(_lines, _each(wealth, lambda values: values - 1), percent=True), **falls}


def _calendar(sheet: Sheet) -> dict[str, Draw]:
    """Choose the chart of the years and, against a benchmark, the two charts of relative wealth."""
    charts: dict[str, Draw] = {"Return by year": partial(_yearly, sheet.history)}
    if sheet.against_benchmark and sheet.baseline and not _has_ruin(sheet):
        label, benchmark = sheet.returns
        ratio = relative_wealth(sheet.history, label, benchmark)
        charts["Relative wealth"] = partial(_lines, {label: ratio - 1}, percent=True)
        charts["Relative drawdown"] = partial(_lines, {label: fall_from_peak(ratio)}, percent=True)
    return charts


def _holdings(sheet: Sheet) -> dict[str, Draw]:
    """Choose the chart of exposure, unless that never changed."""
    shares = {kind: sheet.exposure[kind.lower()] for kind in _EXPOSURE_COLOURS}
    return {} if sheet.has_steady_exposure else {"Exposure over time": partial(_lines, shares, percent=True)}


def _risk(sheet: Sheet) -> dict[str, Draw]:
    """Choose the rolling figures and the histogram of months. Ruined or constant returns get neither."""
    if _has_ruin(sheet) or not all(values.std() > FLAT for values in sheet.returns.values()):
        return {}
    charts, months = _rolling(sheet), whole_months(sheet)
    if all(len(values) >= _LEAST_MONTHS for values in months.values()):
        charts["Distribution of monthly returns"] = partial(_histogram, months)
    return charts


def _has_ruin(sheet: Sheet) -> bool:
    return any(map(is_ruined, sheet.returns.values()))


def _wealth(history: ReturnHistory) -> Series:
    return dict(wealth_by_day(history).items())


def _rolling(sheet: Sheet) -> dict[str, Draw]:
    """Choose the charts of figures over a moving window, if the run is longer than one."""
    window = max(round(sheet.periods_per_year), _LEAST_WINDOW)
    if len(sheet.risk_free) <= window + 1:
        return {}
    span, excess = f"{window} {sheet.period}s", _each(sheet.returns, lambda values: values - sheet.risk_free)
    # Pass the returns as they are. quantstats would take them for prices if none is negative and one is over 1.
    options = {"rolling_period": window, "periods_per_year": sheet.periods_per_year, "prepare_returns": False}
    volatility = _each(sheet.returns, partial(stats.rolling_volatility, **options))
    charts: dict[str, Draw] = {f"Rolling annual volatility, {span}": partial(_lines, volatility, percent=True)}
    for word, ratio in (("Sharpe", stats.rolling_sharpe), ("Sortino", stats.rolling_sortino)):
        charts[f"Rolling {word} ratio, {span}"] = partial(_lines, _each(excess, partial(ratio, **options)))
    if len(excess) > 1:
        (name, values), (_, baseline) = excess.items()
        beta = values.rolling(window).cov(baseline) / baseline.rolling(window).var()
        charts[f"Rolling beta to the {sheet.baseline_noun}, {span}"] = partial(_lines, {name: beta})
    return charts


def _each(series: Series, transform: Callable[[pd.Series], pd.Series]) -> Series:
    return {name: transform(values) for name, values in series.items()}


def _lines(series: Series, axes: Any, colours: Mapping[str, str], percent: bool = False) -> dict[str, Any]:
    if percent:
        axes.yaxis.set_major_formatter(_PERCENT)
    # Dates go in as numbers, since the converter that would handle them depends on what the process has imported.
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, **_DATE_LABELS))
    return {
        name: axes.plot(date2num(line.index), line.to_numpy(), color=colours[name], linewidth=1.1, zorder=3 - place)[0]
        for place, (name, line) in enumerate(series.items())
    }


def _log_lines(wealth: Series, axes: Any, colours: Mapping[str, str]) -> dict[str, Any]:
    axes.set_yscale("log")
    entries = _lines(wealth, axes, colours)
    low, high = axes.get_ylim()
    steps = (1,) if high > 1000 * low else (1, 2, 5)
    axes.yaxis.set_major_locator(LogLocator(subs=steps) if high > 8 * low else AutoLocator())
    axes.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:,.6g}"), minor_locator=NullLocator())
    return entries


def _yearly(history: ReturnHistory, axes: Any, colours: Mapping[str, str]) -> dict[str, Any]:
    """Draw each calendar year's return as bars. Those of a partial year are pale."""
    years = history.before_ruin(history.by_year())
    entries, width, partial_years = {}, 0.8 / len(years.columns), years.index.isin(history.partial_years())
    for place, (name, values) in enumerate(years.items()):
        left = years.index.to_numpy() - 0.4 + place * width
        shades = [(colours[name], 0.45 if part else 1.0) for part in partial_years]
        axes.bar(left, values.to_numpy(), width, align="edge", color=shades)
        entries[name] = Patch(color=colours[name])
    axes.xaxis.set(major_locator=MaxNLocator(6, integer=True, min_n_ticks=1), major_formatter="{x:.0f}")
    axes.yaxis.set_major_formatter(_PERCENT)
    axes.grid(visible=False, axis="x")
    return entries


def _histogram(months: Series, axes: Any, colours: Mapping[str, str]) -> dict[str, Any]:
    edges = np.histogram_bin_edges(np.concatenate(list(months.values())), "sqrt")
    axes.xaxis.set(major_locator=MaxNLocator(6), major_formatter=_PERCENT)
    axes.set_ylabel("Months", color=MUTED)
    return {
        name: axes.stairs(np.histogram(values, edges)[0], edges, fill=True, alpha=0.5, color=colours[name])
        for name, values in months.items()
    }


def _svg(draw: Draw, colours: Mapping[str, str]) -> str:
    """Draw one chart with its legend above it, as base64 SVG."""
    figure = Figure(figsize=(_WIDTH, _HEIGHT))
    axes = figure.add_axes((0.15, _MARGIN / _HEIGHT, 0.81, 1 - 2 * _MARGIN / _HEIGHT))
    entries = draw(axes, colours)
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": len(entries), "borderaxespad": 0}
    place |= {"handlelength": 1.2, "columnspacing": 1.2}
    # The names go in afterwards, as matplotlib drops a label that starts with an underscore.
    legend = axes.legend(entries.values(), ["name"] * len(entries), **place)
    for text, name in zip(legend.texts, entries, strict=True):
        text.set_text(printable(name))
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return base64.b64encode(image.getvalue()).decode()
