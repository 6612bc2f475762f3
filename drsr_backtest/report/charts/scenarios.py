"""The tail scenario and the worst case of a chosen date, drawn over the rows of the window that it was fitted to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.engine.tables import SCENARIO_COLUMNS, scenario_column
from drsr_backtest.errors import InputError
from drsr_backtest.models.asset_factors import asset_factor_table
from drsr_backtest.optimize.model.loss_settings import parse_loss
from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import axis, compact, days, even_positions, styles
from drsr_backtest.report.charts.style import INK, NEUTRAL, spec, translucent
from drsr_backtest.report.names import chart_label
from drsr_backtest.stats.merged_scenarios import merge_near_points
from drsr_backtest.stats.metrics import HELD
from drsr_backtest.stats.study import Entry, Study
from drsr_backtest.stats.tail_scenario import tail_scenario

# The most numbers of all worst cases that a page holds, at about 5 bytes each. Past it, dates are thinned.
_BUDGET = 600_000
_MOST_VARIABLES = 12
_MOST_WEIGHTS = 10  # the most positions that are named beside a worst case
_SCALE = 100_000  # the page holds whole numbers: tenths of a basis point
# The markers' diameters in pixels. A marker's area is its probability, but a rare, extreme point must stay in sight.
_LARGEST_MARKER, _SMALLEST_MARKER = 64, 7


@dataclass(frozen=True, eq=False)
class WorstCases:
    """One strategy's worst cases.

    Attributes:
        history: date x variable, the market's rows. The variables are factors, or assets for classic DRO.
            Statistical factors differ from window to window, so their history is NaN.
        points: indexed by date: probability, portfolio return, residual shock, then the variables.
        tails: the same columns, with one row for each date: the tail scenario.
        windows: indexed by the dates that have a worst case: the first and last date of their window.
    """

    history: pd.DataFrame
    points: pd.DataFrame
    tails: pd.DataFrame
    windows: pd.DataFrame


def worst_cases(study: Study) -> dict[str, WorstCases]:
    """Gather the worst cases of each strategy that has any."""
    return {name: cases for name, entry in study.entries.items() if (cases := _cases(entry)) is not None}


def scenario_chart(study: Study, name: str, cases: WorstCases, date: str | pd.Timestamp | None = None) -> Chart:
    """Draw the last worst case up to `date` in its first two variables. With only one, probability is the height."""
    chosen = _chosen_date(name, cases, date)
    first, last = cases.windows.loc[chosen]
    past, points = cases.history.loc[first:last], cases.points.loc[[chosen]].to_numpy(float)
    flat = past.shape[1] == 1
    colour = styles(study)[name]["color"]
    window = {
        "name": f"The window's {study.period}s",
        "showlegend": bool(past.notna().any(axis=None)),
        "x": compact(past.iloc[:, 0]),
        "y": compact(np.zeros(len(past)) if flat else past.iloc[:, 1]),
        "text": days(past.index),
        "marker": {"color": translucent(NEUTRAL, 0.5), "size": 5},
        "hovertemplate": "%{text}<br>%{x}, %{y}<extra></extra>",
    }
    sizes = {"sizemode": "area", "sizeref": 2 / _LARGEST_MARKER**2, "sizemin": _SMALLEST_MARKER / 2}
    worst = {
        "name": f"Worst case for {chosen:%Y-%m-%d}",
        "x": compact(points[:, 3]),
        "y": compact(points[:, 0 if flat else 4]),
        "customdata": points[:, :2].tolist(),
        "marker": {"color": colour, "opacity": 0.75, "size": points[:, 0].tolist(), **sizes},
        "hovertemplate": "%{x}, %{y}<br>Probability %{customdata[0]:.1%}"
        "<br>Portfolio %{customdata[1]:+.2%}<extra></extra>",
    }
    tail = cases.tails.loc[chosen].tolist()
    label = {"text": "Tail scenario", "bgcolor": "rgba(255,255,255,0.8)", "arrowhead": 2, "arrowcolor": INK}
    titles = [*_titles(study, cases), "Probability"]
    chart = spec(
        [{"type": "scatter", "mode": "markers", **trace} for trace in (window, worst)],
        xaxis=axis(titles[0], True),
        yaxis=axis(titles[1], True),
        showlegend=True,
        legend={"itemsizing": "constant"},
        annotations=[{"x": tail[3], "y": tail[0 if flat else 4], "ax": 36, "ay": -44, **label}],
        height=440,
    )
    return Chart("Worst case", chart, "A circle's area is its probability.", half=True, key="scenario")


def explorer_data(study: Study, every: dict[str, WorstCases]) -> list[dict[str, Any]]:
    """Collect what the page's selectors need to redraw `scenario_chart` for any strategy, date and variables."""
    style, data = styles(study), []
    total = sum(
        cases.points.size + cases.tails.size + 2 * _MOST_WEIGHTS * len(cases.windows) for cases in every.values()
    )
    for name, cases in every.items():
        count = len(cases.windows)
        windows = cases.windows.iloc[even_positions(count, max(2, count * _BUDGET // total))]
        history = cases.history.loc[windows["window_start"].min() : windows["window_end"].max()]
        points = cases.points[cases.points.index.isin(windows.index)]
        weights = study.entries[name].weights.loc[windows.index]
        cash = 1 - weights.sum(axis=1)
        data.append(
            {
                "name": name,
                "colour": style[name]["color"],
                "variables": list(history.columns),
                "titles": _titles(study, cases),
                "allDates": count,
                "scale": _SCALE,
                "dates": days(windows.index),
                "from": history.index.searchsorted(windows["window_start"]).tolist(),
                "to": history.index.searchsorted(windows["window_end"], side="right").tolist(),
                "firstPoint": [*points.index.searchsorted(windows.index).tolist(), len(points)],
                "points": _whole(points.to_numpy(float).T),
                "tails": _whole(cases.tails.loc[windows.index].to_numpy(float)),
                "assets": list(weights.columns),
                "weights": [_largest_weights(row) for row in weights.to_numpy(float)],
                "cash": _whole(cash.where(cash.abs() >= HELD, 0.0).to_numpy(float)),
                "historyDates": days(history.index),
                "history": _whole(history.to_numpy(float).T),
            }
        )
    return data


def _largest_weights(weights: Floats) -> list[list[Any]]:
    """Give the columns of one date's largest positions, their weights, and the count and the sum of the others."""
    order = np.argsort(-np.abs(weights), kind="stable")[: np.count_nonzero(np.abs(weights) >= HELD)]
    named, others = order[:_MOST_WEIGHTS], order[_MOST_WEIGHTS:]
    return [named.tolist(), _whole(weights[named]), [len(others), round(weights[others].sum() * _SCALE)]]


def _cases(entry: Entry) -> WorstCases | None:
    """Gather one strategy's worst cases with the rows of their windows, or nothing if it stored none."""
    table, market = entry.scenarios, entry.market
    if table.empty:
        return None
    used = dict.fromkeys(column for column in table.columns[table.notna().any()] if column not in SCENARIO_COLUMNS)
    by_size = entry.weights.abs().mean().sort_values(ascending=False, kind="stable").index
    factors = [name for name in market.factors.columns if scenario_column(name) in used]
    assets = [name for name in by_size if scenario_column(name) in used]
    if not used:
        return None
    asset_factors = entry.settings.get("asset_factors")
    in_assets = bool(asset_factors or (assets and not factors))
    if asset_factors:
        history = asset_factor_table(market, asset_factors)
    elif in_assets:
        history = market.returns[assets[:_MOST_VARIABLES]]
    else:
        history = market.factors.reindex(columns=factors or list(used))
    points = table[["probability", "portfolio_return", "residual", *map(scenario_column, history.columns)]]
    windows = entry.periods.loc[points.index.unique(), ["window_start", "window_end"]]
    if in_assets:  # move the window from the factors' dates to those of the returns, which are known sooner
        for end in ["window_end"] if entry.run_settings.get("expanding") else windows.columns:
            rows = history.index.get_indexer(windows[end]) + entry.run_settings.get("factor_lag", 0)
            windows[end] = history.index[rows]
    return WorstCases(history, _merged(points), _tails(entry, points), windows)


def _tails(entry: Entry, points: pd.DataFrame) -> pd.DataFrame:
    """Compute the tail scenario of each date's worst case."""
    dates, firsts = np.unique(points.index, return_index=True)
    cases = np.split(points.to_numpy(float), firsts[1:])
    risks, kinks = entry.periods.loc[dates, "risk"].tolist(), _kinks(entry)
    tails = [tail_scenario(case, risk, kinks) for case, risk in zip(cases, risks, strict=True)]
    return pd.DataFrame(tails, dates, points.columns)


def _kinks(entry: Entry) -> Floats:
    """Find where the strategy's loss bends. For a user's own strategy, the tail is what lies beyond its risk."""
    try:
        return parse_loss(entry.settings.get("loss", "expectile")).build().kinks
    except InputError:
        return np.zeros(1)


def _merged(points: pd.DataFrame) -> pd.DataFrame:
    """Merge the points that nearly coincide, or their circles would hide each other and understate the probability."""
    merged, rows = merge_near_points(points.to_numpy(float), points.index.to_numpy())
    return pd.DataFrame(merged, points.index[rows], points.columns)


def _chosen_date(name: str, cases: WorstCases, date: str | pd.Timestamp | None) -> pd.Timestamp:
    known = cases.windows.index
    try:
        earlier = known if date is None else known[known <= pd.Timestamp(date).tz_localize(None)]
    except (TypeError, ValueError):
        raise InputError(f"{date!r} is not a date. Write it as 2007-10-26.") from None
    if earlier.empty:
        raise InputError(f"{name!r} has no worst case up to {date}. Its first is for {known[0]:%Y-%m-%d}.")
    return earlier[-1]


def _titles(study: Study, cases: WorstCases) -> list[str]:
    return [chart_label(f"{name}, return a {study.period}") for name in cases.history.columns]


def _whole(values: Floats) -> list[Any]:
    """Write values as whole multiples of 1 / `_SCALE`, which is shorter in JSON. What is unknown becomes None."""
    known = np.isfinite(values)
    rows = np.rint(np.where(known, values, 0) * _SCALE).astype(np.int64).astype(object)
    rows[~known] = None
    return list(rows.tolist())
