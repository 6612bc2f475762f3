"""Limits that are measured from the benchmark's weights: `max_active_weight`, and active groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import by_asset, each_asset, require_assets
from drsr_backtest.errors import InputError
from drsr_backtest.limits.constraint import Constraint, WeightedSum, with_row
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import Situation, WindowLimit
from drsr_backtest.market.sample import RunInfo, Sample
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.wording import option

# In a table by asset, those that it leaves out may be this far from the benchmark, which never binds.
_FREE = 100.0


@dataclass(frozen=True, eq=False, kw_only=True)
class ActiveBounds(Constraint):
    """The furthest that each weight may be from the `benchmark`'s, on either side."""

    is_active: ClassVar[bool] = True

    benchmark: Floats

    def measure(self, weights: Floats, holdings: Floats) -> Floats:
        return np.abs(weights - self.benchmark)

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        lower = np.maximum(portfolios.lower, self.benchmark - self.limit)
        return replace(portfolios, lower=lower, upper=np.minimum(portfolios.upper, self.benchmark + self.limit))


@dataclass(frozen=True, eq=False, kw_only=True)
class ActiveSum(WeightedSum):
    """A limit on a weighted sum of the weights, less the same sum for the `benchmark`."""

    is_active: ClassVar[bool] = True

    benchmark: float

    def measure(self, weights: Floats, holdings: Floats) -> float:
        return super().measure(weights, holdings) - self.benchmark

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        return with_row(portfolios, self.side * self.coefficients, self.side * (self.limit + self.benchmark))


@dataclass(frozen=True, eq=False)
class MaxActiveWeight(WindowLimit):
    """The setting `max_active_weight`, as a table by asset."""

    table: Mapping[str, float]

    @classmethod
    def of(cls, value: Any) -> Self:
        """Check the setting, and return its limit."""
        table = by_asset(value, "max_active_weight", _FREE, least=0.0)
        for limit in value.values() if isinstance(value, dict) else [value]:
            refuse_percent("max_active_weight", limit)
        return cls(table)

    def check(self, run: RunInfo) -> None:
        require_benchmark_weights("max_active_weight", run)
        require_assets("max_active_weight", self.table, run.assets)

    def add_to(self, feasible: FeasibleSet, now: Situation) -> FeasibleSet:
        absent = feasible.absent_from(now.sample.universe)
        missed = self._bounds(absent, now.sample).broken_by_no_position(absent)
        return feasible.adding(self._bounds(feasible.assets, now.sample)).without(missed)

    def _bounds(self, assets: Sequence[str], sample: Sample) -> ActiveBounds:
        benchmark = each_asset(sample.benchmark_weights or {}, assets)
        return ActiveBounds("max_active_weight", each_asset(self.table, assets), benchmark=benchmark)


def require_benchmark_weights(key: str, run: RunInfo) -> None:
    """Raise InputError if the run has no benchmark's weights, from which the setting `key` is measured."""
    if not run.has_benchmark_weights:
        raise InputError(
            f"{key} is measured from the benchmark's weights, and the data has none. "
            f"Give them with {option('benchmark_weights')}."
        )


def refuse_percent(key: str, distance: float) -> None:
    """Raise InputError for a distance from the benchmark that is more than all of the wealth."""
    if distance > 1:
        raise InputError(f"{key} is {distance:g}. Is it in percent? It is a share of wealth: 0.02 is 2 points.")
