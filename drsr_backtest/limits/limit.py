"""The base classes of a limit: one of a strategy's settings, which adds constraints to each window's feasible set."""

from typing import NamedTuple

from drsr_backtest.arrays import Floats
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.market.sample import RunInfo, Sample


class Situation(NamedTuple):
    """What a decision knows: the window's rows, and the weights that are held. These are zero if no limit uses them."""

    sample: Sample
    holdings: Floats


class Limit:
    """A limit as the user stated it. It never changes once it is made. Subclass `FixedLimit` or `WindowLimit`."""

    def check(self, run: RunInfo) -> None:
        """Raise InputError if the limit cannot apply to a run, as when it names an unknown asset."""


class FixedLimit(Limit):
    """A limit whose constraints follow from the names of the assets alone."""

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        """Return the feasible set with this limit in it. `universe` has all the run's assets, available or not."""
        raise NotImplementedError


class WindowLimit(Limit):
    """A limit whose constraints also depend on the window's rows or on the holdings."""

    @property
    def uses_holdings(self) -> bool:
        """Whether it reads the holdings."""
        return False

    @property
    def uses_factors(self) -> bool:
        """Whether it reads the market's factors."""
        return False

    def add_to(self, feasible: FeasibleSet, now: Situation) -> FeasibleSet:
        """Return the feasible set with this limit in it."""
        raise NotImplementedError
