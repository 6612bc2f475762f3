"""The settings `max_assets` and `min_position`."""

from dataclasses import dataclass

import numpy as np

from drsr_backtest.errors import InputError
from drsr_backtest.limits.constraint import LOWER
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import FixedLimit
from drsr_backtest.limits.positions import LeastPosition, MostPositions


@dataclass(frozen=True, eq=False)
class MaxAssets(FixedLimit):
    """The most positions that may be held."""

    count: int

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        return feasible.adding(MostPositions("max_assets", self.count))


@dataclass(frozen=True, eq=False)
class MinPosition(FixedLimit):
    """The least size of a position. A `locked` asset keeps whatever size it has."""

    size: float
    locked: tuple[str, ...]

    def __post_init__(self) -> None:
        if self.size > 1:
            raise InputError(f"min_position is {self.size:g}. Is it in percent? It is a share of wealth: 0.02 is 2%.")

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        exempt = np.isin(feasible.assets, self.locked).astype(float)
        return feasible.adding(LeastPosition("min_position", self.size, LOWER, exempt=exempt))
