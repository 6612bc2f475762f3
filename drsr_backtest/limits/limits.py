"""All the limits of a strategy, and the feasible set that they give for a window."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from drsr_backtest.errors import SolveError
from drsr_backtest.limits.budgets import ForecastBudget
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import FixedLimit, Limit, Situation, WindowLimit
from drsr_backtest.market.sample import RunInfo


@dataclass(frozen=True, eq=False)
class Limits:
    """A strategy's limits, of which the fixed ones are added to a set first. It remembers no window."""

    limits: tuple[Limit, ...]

    @cached_property
    def _by_window(self) -> tuple[WindowLimit, ...]:
        return tuple(limit for limit in self.limits if isinstance(limit, WindowLimit))

    @property
    def uses_holdings(self) -> bool:
        """Whether the feasible set depends on what is held."""
        return any(limit.uses_holdings for limit in self._by_window)

    @property
    def uses_factors(self) -> bool:
        """Whether the feasible set depends on the market's factors."""
        return any(limit.uses_factors for limit in self._by_window)

    @cached_property
    def budget_keys(self) -> tuple[str, ...]:
        """The settings among these limits that are budgets for a forecast."""
        return tuple(limit.key for limit in self.limits if isinstance(limit, ForecastBudget))

    def check(self, run: RunInfo) -> None:
        """Raise InputError if a limit cannot apply to the run, or the limits cannot all hold on its assets."""
        for limit in self.limits:
            limit.check(run)
        self.in_force(run.assets).require_a_portfolio()

    def in_force(self, assets: tuple[str, ...], universe: tuple[str, ...] = ()) -> FeasibleSet:
        """Return the feasible set of the fixed limits.

        Args:
            assets: those that can be held.
            universe: all the run's assets, if there are more.
        """
        return _in_force(self.limits, assets, universe or assets)

    def feasible_set(self, now: Situation) -> FeasibleSet:
        """Return the feasible set of one decision. A SolveError carries the limits so far, for the fallback."""
        feasible = self.in_force(now.sample.assets, now.sample.universe)
        for limit in self._by_window:
            try:
                feasible = limit.add_to(feasible, now)
            except SolveError as error:
                error.limits = feasible
                raise
        return feasible


@lru_cache(maxsize=32)
def _in_force(limits: tuple[Limit, ...], assets: tuple[str, ...], universe: tuple[str, ...]) -> FeasibleSet:
    """Make the set once for all the periods that have the same limits and assets."""
    feasible = FeasibleSet(assets)
    for limit in limits:
        if isinstance(limit, FixedLimit):
            feasible = limit.add_to(feasible, universe)
    return feasible
