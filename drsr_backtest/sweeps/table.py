"""Sum up the cells of a sweep in one table, with each cell's figures and its gaps to the baseline."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from drsr_backtest.api.studies import equal_weight_run
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import to_json
from drsr_backtest.market.calendar import PERIOD_NOUNS
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.report.wording import cost_basis
from drsr_backtest.stats import metrics
from drsr_backtest.stats.active import ACTIVE_COLUMNS, active_figures
from drsr_backtest.stats.baseline import BENCHMARK, EQUAL_WEIGHT, THE_BENCHMARK, Baseline
from drsr_backtest.stats.comparison import ENDINGS
from drsr_backtest.stats.deflated_sharpe import deflated_sharpe, expected_best
from drsr_backtest.stats.study import risk_free_rates
from drsr_backtest.stats.summary import RISK_COLUMNS
from drsr_backtest.sweeps.comparison import MEAN_GAP_COLUMNS, Pairs, mean_gaps, tested_gaps, trial_key, untested_gaps
from drsr_backtest.sweeps.folder import CellResult
from drsr_backtest.sweeps.grid import CAPITAL, GridPoint
from drsr_backtest.sweeps.subsets import Subset, market_for
from drsr_backtest.wording import counted

FIGURES = ("cumulative_return", "cagr", "volatility", "sharpe", "max_drawdown", "turnover", "fallbacks")
_COLUMNS = (
    *("strategy", "seed", "status", *FIGURES, "deflated_sharpe", "start", "end", "error", "cell"),
    *(f"sharpe_diff{ending}" for ending in ENDINGS),
    *RISK_COLUMNS,
)


class Row(NamedTuple):
    """One strategy, point, seed and any set of assets, with the name and the outcome of the cell that stands for it."""

    point: GridPoint
    seed: int
    cell: str
    outcome: CellResult
    subset: Subset | None = None


@dataclass(frozen=True, eq=False)
class Findings:
    """A finished sweep.

    Attributes:
        table: one row for each strategy, point, set and seed, with the varied values as text.
        subsets: the sets of assets, in the order of their numbers. It is empty if the sweep drew none.
        mean_gaps: for a sweep over sets, one row for each setting that is compared with the baseline.
        keys: the columns that hold the varied values.
        cost_basis: "net of costs", or "before costs" if no cell is charged any.
        baseline: what the cells are compared with, in words.
        trials: the number of different series of returns that have a Sharpe ratio.
        luck: the annual Sharpe ratio that the best of so many trials would have if none had any skill.
        spa: for `risk_diff` and `sharpe_diff`, the p-value that no cell is better than the baseline. It is empty
            for a sweep over sets.
    """

    table: pd.DataFrame
    subsets: list[Subset]
    mean_gaps: pd.DataFrame | None
    keys: list[str]
    dates: pd.DatetimeIndex
    period: str
    has_risk_free: bool
    cost_basis: str
    baseline: str
    benchmark: pd.Series | None
    trials: int
    luck: float
    spa: dict[str, float]
    notices: list[Notice]

    def rows_of(self, setting: pd.Series) -> pd.DataFrame:
        """Return the table's rows with this row's strategy and varied values, one for each seed and set of assets."""
        labels = ["strategy", *self.keys]
        return self.table[(self.table[labels] == setting[labels]).all(axis=1)]

    def with_numbers(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return one of the tables with numbers in place of labels, for the keys whose values all are numbers."""
        numeric = [key for key in self.keys if as_numbers(self.table[key]).notna().all()]
        return table.assign(**{key: as_numbers(table[key].astype(str)) for key in numeric})


def as_numbers(labels: pd.Series) -> pd.Series:
    """Convert a varied key's labels to numbers, with NaN for any that is none."""
    return pd.to_numeric(labels.str.replace(",", "") if labels.name == CAPITAL else labels, errors="coerce")


def tabulate(
    market: Market, first: int, rows: Sequence[Row], notices: Sequence[Notice], baseline: Baseline
) -> Findings:
    """Sum up the cells, which made their first trade at row `first`."""
    dates = market.returns.index[first:]
    year, rate = market.periods_per_year_over(dates), risk_free_rates(market).to_numpy()[first:]
    finished = {row.cell: row.outcome for row in rows if not row.outcome.error}
    distinct = {trial_key(outcome.returns): outcome.returns for outcome in finished.values()}
    ratios = [ratio for returns in distinct.values() if not math.isnan(ratio := metrics.sharpe(returns, 1, rate))]
    luck = expected_best(len(ratios), float(np.std(ratios, ddof=1)) if len(ratios) > 1 else 0.0)
    figures = {cell: _figures(outcome, rate, year, luck) | {"cell": cell} for cell, outcome in finished.items()}
    columns, benchmark = [*_COLUMNS], None if market.benchmark is None else market.benchmark.iloc[first:]
    if benchmark is not None:
        columns += ACTIVE_COLUMNS
        figures = {cell: figures[cell] | active_figures(finished[cell].returns, benchmark, year) for cell in finished}
    if any(outcome.limit_breaches is not None for outcome in finished.values()):
        columns.append("limit_breaches")
    pairs, remarks = _pairs(market, first, rows, baseline)
    subsets = list(dict.fromkeys(row.subset for row in rows if row.subset is not None))
    numbers = {subset: number for number, subset in enumerate(subsets)}
    if subsets:
        columns.insert(1, "subset")
    gaps, spa = (untested_gaps(pairs, rate, year), {}) if subsets else tested_gaps(pairs, rate, year)
    reserved = [*columns, *MEAN_GAP_COLUMNS] if subsets else columns
    keys = [key + "_" if key.rstrip("_") in reserved else key for key in rows[0].point.point]
    records = [
        {"strategy": point.name, **dict(zip(keys, point.point.values(), strict=True)), "seed": seed}
        | ({} if subset is None else {"subset": numbers[subset]})
        | {"start": dates[0], "end": dates[-1], **gaps.get(place, {})}
        | ({"status": "failed", "error": outcome.error} if outcome.error else {"status": "ok", **figures[cell]})
        for place, (point, seed, cell, outcome, subset) in enumerate(rows)
    ]
    table = pd.DataFrame(records, columns=[columns[0], *keys, *columns[1:]]).astype({"stated_risk": float})
    return Findings(
        table=table,
        subsets=subsets,
        mean_gaps=mean_gaps(table, ["strategy", *keys], pairs, rate, year) if subsets else None,
        keys=keys,
        dates=dates,
        period=PERIOD_NOUNS[market.frequency],
        has_risk_free=market.risk_free is not None,
        cost_basis=cost_basis(row.point.run.model_dump() for row in rows),
        baseline=_in_words(rows, baseline),
        benchmark=benchmark,
        trials=len(ratios),
        luck=luck * math.sqrt(year),
        spa=spa,
        notices=[*notices, *remarks],
    )


def _figures(outcome: CellResult, rate: Floats, year: float, luck: float) -> dict[str, Any]:
    """Return the figures of one cell. `luck` is the best Sharpe ratio per period to expect with no skill."""
    returns = np.array(outcome.returns)
    return {
        "cumulative_return": metrics.cumulative_return(returns),
        "cagr": metrics.cagr(returns, year),
        "volatility": metrics.volatility(returns, year),
        "sharpe": metrics.sharpe(returns, year, rate),
        "max_drawdown": metrics.max_drawdown(returns),
        "turnover": outcome.turnover,
        "fallbacks": outcome.fallbacks,
        "deflated_sharpe": deflated_sharpe(returns, rate, luck),
        "realised_risk": metrics.realised_risk(returns),
        "stated_risk": outcome.stated_risk,
        "cvar": metrics.cvar(returns),
        "limit_breaches": math.nan if outcome.limit_breaches is None else outcome.limit_breaches,
    }


def _pairs(market: Market, first: int, rows: Sequence[Row], baseline: Baseline) -> tuple[Pairs, list[Notice]]:
    """Pair each row's returns with those of the baseline at the same point, seed and set of assets."""

    @cache
    def equal_weight(settings: str, subset: Subset | None) -> CellResult:
        run = run_settings(json.loads(settings))
        try:
            result = equal_weight_run(market_for(market, subset, {"model": EQUAL_WEIGHT}, run), run, first)
        except InputError as error:  # The finished cells are still of use without a baseline.
            return CellResult(error=str(error))
        return CellResult(result.returns[EQUAL_WEIGHT].tolist())

    def conditions(row: Row) -> tuple[Any, ...]:
        return row.seed, row.subset, *row.point.point.values()

    held = {conditions(row): row.outcome for row in rows if row.point.name == baseline.name}
    same = equal if baseline.name in (equal := _equal_weights(rows)) else {baseline.name}
    pairs, reasons = {}, []
    for place, row in enumerate(rows):
        if row.outcome.error or row.point.name in same:
            continue
        if baseline.added == BENCHMARK and market.benchmark is not None:
            other = CellResult(market.benchmark.iloc[first:].tolist())
        elif baseline.added:
            other = equal_weight(to_json(row.point.run.model_dump()), row.subset)
        else:
            other = held[conditions(row)]
        if other.error:
            reasons.append(other.error)
        else:
            pairs[place] = np.array([row.outcome.returns, other.returns])
    if not reasons:
        return pairs, []
    return pairs, [Notice("baseline-failed", f"There is no baseline for {counted(len(reasons), 'cell')}. {reasons[0]}")]


def _equal_weights(rows: Sequence[Row]) -> set[str]:
    return {row.point.name for row in rows if row.point.described.get("model") == EQUAL_WEIGHT}


def _in_words(rows: Sequence[Row], baseline: Baseline) -> str:
    """Name the baseline as the verdicts do."""
    if baseline.added == BENCHMARK:
        return THE_BENCHMARK
    return "equal weight" if baseline.added or baseline.name in _equal_weights(rows) else baseline.name
