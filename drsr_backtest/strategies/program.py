"""One window's risk model and feasible set, ready to be solved: once for a decision, or at each point of a frontier."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.limits.constraint import with_row
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.linear_programs import can_hold, with_greatest_mean, with_net_cash
from drsr_backtest.limits.positions import Positions
from drsr_backtest.models.protocol import Minimum, RiskModel
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.strategies.estimate import Estimate
from drsr_backtest.strategies.subset_search import SubsetSearch, bounded_by

# A yearly floor that is missed by less than this counts as reached: the rest is rounding.
_REACHED = 1e-10


@dataclass(frozen=True, eq=False)
class Program:
    """Everything that a decision needs but its floor on the return, and the weight of the return in its objective.

    `portfolios` is `feasible` as the arrays that the solvers take. The conic program is built later, by `model`.
    Any deposit and loan follow the assets, in `model`, in `portfolios` and in every array of weights.

    Attributes:
        positions: the limits for which `solve` must search among the assets, or None if it need not.
    """

    estimate: Estimate
    feasible: FeasibleSet
    model: RiskModel
    portfolios: Portfolios
    positions: Positions | None

    @classmethod
    def of(cls, estimate: Estimate, feasible: FeasibleSet) -> Self:
        """Return the program, or raise UnsolvableError if the limits cannot all hold."""
        portfolios = feasible.portfolios
        model = estimate.with_cash(_cash_returns(estimate, portfolios)) if portfolios.cash else estimate.model
        return cls(estimate, feasible, model, portfolios, feasible.positions)

    def relaxed(self) -> Self:
        """Return the program without its limits on positions."""
        return replace(self, positions=None)

    def on_positions_of(self, weights: Floats) -> Self:
        """Return the program that may hold only the assets that these weights hold."""
        return replace(self, portfolios=self._on_sides(np.sign(weights[: len(self.feasible.assets)])), positions=None)

    def investing_at_most(self, share: float) -> Self:
        """Return the program that holds at most this share of wealth in the assets, and the rest in cash."""
        return replace(self, portfolios=with_row(self.portfolios, 1.0 - self.portfolios.is_cash, share))

    @property
    def least_invested(self) -> float:
        """The least share of wealth that a portfolio within the limits can hold in the assets."""
        is_cash = self.portfolios.is_cash.astype(float)
        return 1.0 - float(is_cash @ with_greatest_mean(self.portfolios, is_cash))

    @cached_property
    def expected_returns(self) -> Floats:
        """Each asset's expected return over a year. It is never relative to a benchmark."""
        means = np.append(self.estimate.means, _cash_returns(self.estimate, self.portfolios))
        return means * self.estimate.sample.periods_per_year

    @property
    def greatest_return(self) -> float:
        """The most that a portfolio within the limits is expected to return in a year."""
        return float(self.expected_returns @ self._with_greatest_return)

    def risk(self, weights: Floats) -> float:
        """Return the model's risk of any weights of the assets. Cash beyond its limits earns nothing."""
        return self.model.risk(with_net_cash(self.portfolios, weights))

    def solve(self, min_return: float | None = None, return_weight: float = 0.0) -> Minimum:
        """Return the checked optimum. A floor that is out of reach becomes `greatest_return`, with a notice."""
        portfolios = self.portfolios
        if min_return is not None:
            portfolios = self._with_floor(min(min_return, self.greatest_return))
        if return_weight:
            means = self.expected_returns / self.estimate.sample.periods_per_year - self.estimate.benchmark_mean
            portfolios = replace(portfolios, linear=-return_weight * means)
        found = self.model.minimise(portfolios)
        if self.positions is not None and not self.positions.allow(found.weights):
            search = SubsetSearch(self.model.minimise, portfolios, self.positions)
            found = bounded_by(found, search.best(found, last_resort=lambda: self._with_greatest_return), portfolios)
        if portfolios.cash:
            found = replace(found, weights=with_net_cash(portfolios, found.weights))
        if min_return is not None and min_return > self.greatest_return + _REACHED:
            return replace(found, notices=(_out_of_reach(min_return), *found.notices))
        return found

    @cached_property
    def _with_greatest_return(self) -> Floats:
        """The weights within the limits that are expected to return the most."""
        portfolios, positions, means = self.portfolios, self.positions, self.expected_returns
        weights = with_greatest_mean(portfolios, means)
        if positions is None or positions.allow(weights):
            return weights
        sides = positions.sides_of_greatest_mean(portfolios, means)
        if sides is None and portfolios.holdings is not None:  # A forced trade may leave room for only one choice.
            sides = positions.sides_of_least_trade(portfolios, portfolios.holdings)
        if sides is None or not can_hold(self._on_sides(sides)):
            raise self.feasible.conflict()
        return with_greatest_mean(self._on_sides(sides), means)

    def _on_sides(self, sides: Floats) -> Portfolios:
        return self.portfolios if self.positions is None else self.positions.restrict(self.portfolios, sides)

    def _with_floor(self, floor: float) -> Portfolios:
        """Return the portfolios that are expected to return at least this much in a year."""
        # The weights sum to 1, so only the differences between the means count. They give a row of a better scale.
        middle = self.expected_returns.mean()
        spread = self.expected_returns - middle
        if np.abs(spread).max() <= _REACHED:
            return self.portfolios
        return with_row(self.portfolios, -spread, middle - floor)


def _cash_returns(estimate: Estimate, portfolios: Portfolios) -> Floats:
    """Return what the deposit earns in a period, and what the loan pays, for those that the portfolios have."""
    return np.array([estimate.cash_rate(least) for least in portfolios.lower[portfolios.is_cash].tolist()])


def _out_of_reach(min_return: float) -> Notice:
    question = " Is it in percent? It is a yearly decimal: 0.08 is 8%." if min_return > 1 else ""
    return Notice(
        "min-return-out-of-reach",
        f"No portfolio within the limits is expected to return min_return = {min_return:g}, so the one with the "
        f"greatest expected return was taken.{question}",
    )
