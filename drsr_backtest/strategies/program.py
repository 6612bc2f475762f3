"""One window's risk model and feasible set, ready to be solved: once for a decision, or at each point of a frontier."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.limits.constraint import with_row
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.linear_programs import greatest_mean
from drsr_backtest.models.protocol import Minimum, RiskModel
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.strategies.estimate import Estimate

# A yearly floor that is missed by less than this counts as reached: the rest is rounding.
_REACHED = 1e-10


@dataclass(frozen=True, eq=False)
class Program:
    """Everything that a decision needs but its floor on the return, and the weight of the return in its objective."""

    estimate: Estimate
    model: RiskModel
    portfolios: Portfolios

    @classmethod
    def of(cls, estimate: Estimate, feasible: FeasibleSet) -> Self:
        """Return the program, or raise UnsolvableError if the limits cannot all hold."""
        return cls(estimate, estimate.model, feasible.portfolios)

    @cached_property
    def expected_returns(self) -> Floats:
        """Each asset's expected return over a year. It is never relative to a benchmark."""
        return self.estimate.means * self.estimate.sample.periods_per_year

    @cached_property
    def greatest_return(self) -> float:
        """The most that a portfolio within the limits is expected to return in a year."""
        return greatest_mean(self.portfolios, self.expected_returns)

    def solve(self, min_return: float | None = None, return_weight: float = 0.0) -> Minimum:
        """Return the checked optimum. A floor that is out of reach becomes `greatest_return`, with a notice."""
        portfolios = self.portfolios
        if min_return is not None:
            portfolios = self._with_floor(min(min_return, self.greatest_return))
        if return_weight:
            means = self.expected_returns / self.estimate.sample.periods_per_year - self.estimate.benchmark_mean
            portfolios = replace(portfolios, linear=-return_weight * means)
        found = self.model.minimise(portfolios)
        if min_return is not None and min_return > self.greatest_return + _REACHED:
            return replace(found, notices=(_out_of_reach(min_return), *found.notices))
        return found

    def _with_floor(self, floor: float) -> Portfolios:
        """Return the portfolios that are expected to return at least this much in a year."""
        # The weights sum to 1, so only the differences between the means count. They give a row of a better scale.
        middle = self.expected_returns.mean()
        spread = self.expected_returns - middle
        if np.abs(spread).max() <= _REACHED:
            return self.portfolios
        return with_row(self.portfolios, -spread, middle - floor)


def _out_of_reach(min_return: float) -> Notice:
    question = " Is it in percent? It is a yearly decimal: 0.08 is 8%." if min_return > 1 else ""
    return Notice(
        "min-return-out-of-reach",
        f"No portfolio within the limits is expected to return min_return = {min_return:g}, so the one with the "
        f"greatest expected return was taken.{question}",
    )
