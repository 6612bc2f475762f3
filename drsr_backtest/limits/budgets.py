"""The settings `max_risk`, `max_volatility` and `max_tracking_error`: budgets for a portfolio's risk."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import InputError
from drsr_backtest.limits.constraint import Constraint
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import Situation, WindowLimit
from drsr_backtest.market.sample import RunInfo, Sample
from drsr_backtest.models.forecast import simulated_portfolio
from drsr_backtest.validation import is_number, plain
from drsr_backtest.wording import option

# From these values up, a budget is taken to be in percent.
_PERCENT_FROM = {"max_risk": 1.0, "max_volatility": 1.0, "max_tracking_error": 0.5}


@dataclass(frozen=True, eq=False, kw_only=True)
class Budget(Constraint):
    """A limit on the risk that `risk_of` gives for some weights."""

    risk_of: Callable[[Floats], float]

    def measure(self, weights: Floats, holdings: Floats) -> float:
        return self.risk_of(weights)

    def on(self, columns: Indices) -> Self:
        kept = np.flatnonzero(columns >= 0)
        return replace(self, risk_of=partial(_of_columns, self.risk_of, kept[columns[kept].argsort()]))


@dataclass(frozen=True, eq=False)
class ForecastBudget(WindowLimit):
    """A budget for the yearly volatility that `portfolio_risk` forecasts. If `relative`, it is the tracking error."""

    key: str
    limit: float
    relative: bool = False

    def check(self, run: RunInfo) -> None:
        if self.relative and not run.has_benchmark:
            raise InputError(
                f"{self.key} needs a benchmark, and the data has none. Give one with {option('benchmark')}."
            )

    def add_to(self, feasible: FeasibleSet, now: Situation) -> FeasibleSet:
        budget = Budget(self.key, self.limit, risk_of=partial(_yearly_deviation, now.sample, self.relative))
        return replace(feasible, budgets=(*feasible.budgets, budget))


def checked_budget(key: str, given: object) -> Any:
    """Return the setting `key` as a plain value, unless it is so large that it must be in percent."""
    if is_number(limit := plain(given)) and limit >= _PERCENT_FROM[key]:
        unit = "a share of wealth in one period" if key == "max_risk" else "a yearly decimal"
        raise InputError(f"{key} is {limit:g}. Is it in percent? It is {unit}: for {limit:g}%, give {limit / 100:g}.")
    return limit


def _yearly_deviation(sample: Sample, relative: bool, weights: Floats) -> float:
    return float(simulated_portfolio(sample, weights, relative=relative).std() * sample.periods_per_year**0.5)


def _of_columns(risk_of: Callable[[Floats], float], columns: Indices, weights: Floats) -> float:
    return risk_of(weights[columns])
