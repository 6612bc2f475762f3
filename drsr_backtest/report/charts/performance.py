"""Charts of what each strategy earned and stated."""

import math

import pandas as pd

from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import axis, compact, days, line, lines, styles, thinned, time_figure
from drsr_backtest.report.charts.style import GRID, spec
from drsr_backtest.report.names import chart_label, chart_text
from drsr_backtest.report.wording import PALE_BARS, RELATIVE_NOTES, listing
from drsr_backtest.stats import metrics
from drsr_backtest.stats.history import ReturnHistory
from drsr_backtest.stats.promise import relative_names
from drsr_backtest.stats.study import Study

# The wealth above which a chart takes a log axis, since a linear one would hide the early years.
LOG_FROM = 10
# The fewest periods in a rolling Sharpe ratio. Over fewer it is mostly noise, so monthly runs roll over three years.
_ROLLING_AT_LEAST = 36
_DOUBTFUL = {"bounded": "circle-open", "fallback": "x"}


def cumulative(study: Study) -> Chart:
    """Draw the value of 1 invested, with a switch between a linear and a log axis."""
    wealth = dict(_wealth_by_period(study).items())
    low, high = min(curve.min() for curve in wealth.values()), max(curve.max() for curve in wealth.values())
    scale = "log" if low > 0 and high > LOG_FROM else "linear"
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
    falls = {name: fall_from_peak(wealth) for name, wealth in wealth_by_day(study.history).items()}
    figure = lines(study, falls, axis("Fall from the peak", True), height=320)
    return Chart("Drawdown", figure, f"Measured at the end of each {study.history.step}.", key="drawdown")


def against_benchmark(study: Study) -> list[Chart]:
    """Draw each strategy's wealth divided by the benchmark's, and the fall of that ratio from its peak."""
    if study.benchmark is None:
        return []
    ratios = {name: relative_wealth(study.history, name, study.benchmark) for name in study.strategies}
    gains = {name: ratio - 1 for name, ratio in ratios.items()}
    falls = {name: fall_from_peak(ratio) for name, ratio in ratios.items()}
    ahead = lines(study, gains, axis("Ahead of the benchmark", True), height=320)
    behind = lines(study, falls, axis("Fall from the peak", True), height=320)
    return [
        Chart("Relative wealth", ahead, RELATIVE_NOTES["Relative wealth"], half=True, key="relative-wealth"),
        Chart("Relative drawdown", behind, RELATIVE_NOTES["Relative drawdown"], half=True, key="relative-drawdown"),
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
    style, history, traces = styles(study), study.history, []
    years, parts = history.before_ruin(history.by_year()), history.partial_years()
    for name in years:
        returns = years[name].dropna()
        marker = {
            "color": style[name]["color"],
            "opacity": [0.45 if year in parts else 1 for year in returns.index],
            "pattern": {"shape": "" if style[name]["dash"] == "solid" else "/"},
        }
        traces.append(
            {
                "type": "bar",
                "name": chart_label(name),
                "x": returns.index.tolist(),
                "y": compact(returns),
                "marker": marker,
            }
        )
    xaxis = {"title": {"text": "Year"}, "tickformat": "d", **({"dtick": 1} if len(years) < 8 else {})}
    chart = spec(traces, xaxis=xaxis, yaxis=axis("Return", True), hovermode="x unified", showlegend=True, height=320)
    return Chart("Return by year", chart, PALE_BARS if parts else "", key="yearly")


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


def wealth_by_day(history: ReturnHistory) -> pd.DataFrame:
    """Compound each strategy's returns, by the day where that is known, from a wealth of 1 on the eve of the run."""
    return _compounded(history.returns, history.first_day - pd.Timedelta(days=1))


def relative_wealth(history: ReturnHistory, name: str, benchmark: str) -> pd.Series:
    """Divide a strategy's wealth by the benchmark's, on the dates on which both are known."""
    pair = history.only([name, benchmark])
    wealth = wealth_by_day(pair)
    ratio = wealth[name] / wealth[benchmark]
    return ratio.loc[pair.closing_days.insert(0, ratio.index[0])] if pair.without_days else ratio


def fall_from_peak(wealth: pd.Series) -> pd.Series:
    """Give the wealth over its peak so far, minus 1."""
    return wealth / wealth.cummax() - 1


def _wealth_by_period(study: Study) -> pd.DataFrame:
    returns = pd.DataFrame({name: entry.returns for name, entry in study.entries.items()})
    return _compounded(returns, study.history.first_day - pd.Timedelta(days=1))


def _compounded(returns: pd.DataFrame, eve: pd.Timestamp) -> pd.DataFrame:
    return (1 + returns.reindex(returns.index.insert(0, eve), fill_value=0.0)).cumprod()
