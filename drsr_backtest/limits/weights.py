"""Limits on the size of the weights: the least and the greatest of each, and the gross exposure."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import OTHERS, each_asset, require_assets
from drsr_backtest.errors import InputError
from drsr_backtest.limits.constraint import LOWER, Bounds, Constraint
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import FixedLimit
from drsr_backtest.market.sample import RunInfo
from drsr_backtest.optimize.model.portfolios import Portfolios


@dataclass(frozen=True, eq=False)
class WeightLimit(FixedLimit):
    """The least or the greatest weight of each asset, from a table by asset. `side` is `LOWER` or `UPPER`."""

    key: str
    side: float
    table: Mapping[str, float]

    def check(self, run: RunInfo) -> None:
        require_assets(self.key, self.table, run.assets)

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        absent = feasible.absent_from(universe)
        missed = Bounds(self.key, each_asset(self.table, absent), self.side).broken_by_no_position(absent)
        is_default = self.table == {OTHERS: 0.0 if self.side == LOWER else 1.0}
        bounds = Bounds(self.key, each_asset(self.table, feasible.assets), self.side, is_default=is_default)
        return feasible.adding(bounds).without(missed, named=self.table)


@dataclass(frozen=True, eq=False)
class MaxGross(Constraint, FixedLimit):
    """The most that the sum of the absolute weights may be."""

    @classmethod
    def of(cls, limit: float, least_invested: float) -> Self:
        """Check the setting `max_gross` for weights that must sum to `least_invested` or more, and return its limit."""
        if limit < least_invested:
            total = f"{least_invested:g}"
            raise InputError(
                f"max_gross is {limit:g}, but weights that sum to {total} have absolute values that sum to at least "
                f"{total}. Give {total} or more: 1.6 allows 130% long and 30% short."
            )
        return cls("max_gross", limit)

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        return feasible.adding(self)

    def measure(self, weights: Floats, holdings: Floats) -> float:
        return float(np.abs(weights).sum())

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        return replace(portfolios, max_gross=min(portfolios.max_gross, self.limit))
