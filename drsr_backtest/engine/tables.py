"""The tables that a run comes out as."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.engine.costs import COST_COLUMNS
from drsr_backtest.engine.simulation import Record
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.market import Market

PERIOD_COLUMNS = (
    "date",
    "strategy",
    "status",  # certified, bounded, ok (no claim), held (no rebalance) or fallback
    "risk",
    "lower_bound",
    "turnover",
    "cost",  # of the trade, as a share of wealth
    "reason",  # of a fallback; otherwise the empty string
    "gross_return",  # weights . returns + settlement
    "settlement",  # the re-pricing of a forced sale, when its asset trades again
    "realised_loss",  # l(-gross_return - risk), with the last rebalance's risk; NaN where that made no promise
    "level",
    "order",  # a float, NaN where there is none
    "r_squared",
    "window_start",  # the first and last date of the factor rows behind the decision; NaT when held
    "window_end",
    "cash",  # what the weights leave of 1
    "carry",  # interest less fees for borrowing
    *COST_COLUMNS,  # the parts of cost and of -carry
)
# With a benchmark, then: 1 where the promise in force is about the return less the benchmark's, and 0 where it is not.
_BENCHMARK_COLUMNS = ("relative",)

# Then one column for each factor or asset that is a variable of some worst case, NaN in other strategies' rows.
SCENARIO_COLUMNS = ("date", "strategy", "probability", "portfolio_return", "residual")


def scenario_column(variable: str) -> str:
    """Return the column of `Result.scenarios` that holds a factor or an asset."""
    return variable + "_" if variable.rstrip("_") in SCENARIO_COLUMNS else variable


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A backtest as plain tables. `Result` describes them, and adds statistics, charts and saving."""

    market: Market
    returns: pd.DataFrame
    weights: dict[str, pd.DataFrame]
    periods: pd.DataFrame
    scenarios: pd.DataFrame
    settings: dict[str, Any]
    notices: tuple[str, ...]
    signals: dict[str, pd.DataFrame] = field(default_factory=dict)
    daily_returns: pd.DataFrame | None = None
    revaluations: pd.DataFrame | None = None
    daily_baselines: pd.DataFrame | None = None
    limit_checks: pd.DataFrame | None = None


def require_strategy(run: Run, name: str) -> None:
    """Refuse a name that is not one of the run's strategies."""
    if name not in run.weights:
        raise InputError(f"The run has no strategy {name!r}. {suggestion(name, run.weights)}")


def periods_table(timeline: Timeline, first: int, records: Mapping[str, Record]) -> pd.DataFrame:
    """Return one row for each date and strategy, in order of date and then in the order of the strategies."""
    rows = np.repeat(np.arange(first, len(timeline.dates)), len(records))
    status = np.empty(len(rows), dtype=object)
    reason = np.full(len(rows), "", dtype=object)
    for position, record in enumerate(records.values()):
        status[position :: len(records)] = record.status
        for period, text in record.reasons.items():
            reason[period * len(records) + position] = text
    settings, never = timeline.settings, np.array("NaT", dtype=timeline.dates.dtype)
    stops = rows - settings.lag - settings.factor_lag
    starts = np.zeros_like(stops) if settings.expanding else stops - settings.window
    held = status == "held"
    columns: dict[str, Any] = {
        "date": timeline.dates[rows],
        "strategy": _text(list(records) * (len(timeline.dates) - first)),
        "status": _text(status),
        "reason": _text(reason),
        "window_start": np.where(held, never, timeline.dates[starts]),
        "window_end": np.where(held, never, timeline.dates[stops - 1]),
    }
    figures = [record.figures for record in records.values()]
    for name in figures[0]:
        columns[name] = np.column_stack([figure[name] for figure in figures]).ravel()
    shown = PERIOD_COLUMNS if timeline.benchmark is None else PERIOD_COLUMNS + _BENCHMARK_COLUMNS
    return pd.DataFrame({name: columns[name] for name in shown}, copy=False)


def scenarios_table(timeline: Timeline, first: int, records: Mapping[str, Record]) -> pd.DataFrame:
    """Return one row for each point of each worst case, in the order of the table of periods."""
    cases = [(period, name, case) for name, record in records.items() for period, case in record.scenarios]
    cases.sort(key=lambda entry: entry[0])
    spaces = {case.variables for _, _, case in cases}
    used = {variable for space in spaces for variable in space}
    known = timeline.factor_names + timeline.assets
    variables = [variable for variable in known if variable in used] + sorted(used.difference(known))
    fixed = list(SCENARIO_COLUMNS[2:])
    position = {variable: len(fixed) + place for place, variable in enumerate(variables)}
    places = {space: np.array([*range(len(fixed)), *(position[name] for name in space)]) for space in spaces}
    sizes = np.array([len(case.points) for _, _, case in cases], dtype=int)
    values = np.full((int(sizes.sum()), len(fixed) + len(variables)), np.nan, order="F")
    for stop, (_, _, case) in zip(np.cumsum(sizes).tolist(), cases, strict=True):
        values[stop - len(case.points) : stop, places[case.variables]] = case.table()
    rows = np.array([first + period for period, _, _ in cases], dtype=int)
    columns = {
        "date": timeline.dates[np.repeat(rows, sizes)],
        "strategy": _text(np.repeat(np.array([name for _, name, _ in cases], dtype=object), sizes)),
        **dict(zip([*fixed, *map(scenario_column, variables)], values.T, strict=True)),
    }
    return pd.DataFrame(columns)


def revaluations_table(timeline: Timeline, first: int, records: Mapping[str, Record]) -> pd.DataFrame | None:
    """Return one row for each write-down and settlement, in order of date; None if there was none."""
    entries = [
        (first + period, name, timeline.assets[asset], at_once + exposure * timeline.returns[first + period, asset])
        for name, record in records.items()
        for period, (asset, at_once, exposure) in record.revaluations
    ]
    if not entries:
        return None
    rows, strategies, assets, gains = map(list, zip(*sorted(entries, key=lambda entry: entry[0]), strict=True))
    return pd.DataFrame(
        {"date": timeline.dates[rows], "strategy": _text(strategies), "asset": _text(assets), "gain": gains}
    )


def limit_checks_table(timeline: Timeline, first: int, records: Mapping[str, Record]) -> pd.DataFrame | None:
    """Return one row for each stated limit at each trade, and one at the end of each period; None if none."""
    entries = [(name, entry) for name, record in records.items() for entry in record.limits]
    if not entries:
        return None
    entries.sort(key=lambda named: named[1].period)
    periods, when, checks, kept = zip(*(entry for _, entry in entries), strict=True)
    keys, assets, *figures = zip(*checks, strict=True)
    texts = {"strategy": [name for name, _ in entries], "limit": keys, "when": when, "asset": assets}
    return pd.DataFrame(
        {
            "date": timeline.dates[first + np.array(periods)],
            **{column: _text(list(values)) for column, values in texts.items()},
            **dict(zip(("threshold", "value", "excess", "kept"), np.array([*figures, kept], float), strict=True)),
        }
    )


def _text(values: Any) -> Any:
    return pd.array(values, dtype="str")
