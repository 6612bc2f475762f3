"""The limit and the penalty on a rebalance's turnover."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import OTHERS, each_asset, require_assets
from drsr_backtest.limits.constraint import Constraint
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import Situation, WindowLimit
from drsr_backtest.limits.linear_programs import ROUNDING, least_turnover
from drsr_backtest.market.sample import RunInfo
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios

FORCED = Notice(
    "forced-turnover",
    "The holdings were past a limit, and mending that took more than max_turnover. Such forced trades are exempt.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Turnover(Constraint):
    """A limit on the purchases plus the sales from `holdings`, and a `penalty` on each unit of them.

    Attributes:
        allowed: the limit, and what is exempt from it. The exempt part is not measured.
    """

    is_about_trade: ClassVar[bool] = True

    holdings: Floats
    penalty: Floats | float
    allowed: float

    def measure(self, weights: Floats, holdings: Floats) -> float:
        exempt = self.allowed - self.limit if self.allowed > self.limit else 0.0
        return max(float(np.abs(weights - holdings).sum()) - exempt, 0.0)

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        holdings, penalty = self.holdings, self.penalty
        if portfolios.cash:
            holdings, penalty = np.pad(np.broadcast_arrays(holdings, penalty), [(0, 0), (0, portfolios.cash)])
        return replace(portfolios, holdings=holdings, max_turnover=self.allowed, penalty=penalty)


@dataclass(frozen=True, eq=False)
class Trading(WindowLimit):
    """The settings `max_turnover` and `turnover_penalty`. It must be the last limit that is added to a set.

    The first purchase is free of both. Investing cash that the limits do not allow, such as a forced sale brought in,
    is exempt from the limit. So is the least trade that restores the other limits.
    """

    max_turnover: float | None
    penalty: Mapping[str, float]

    @property
    def uses_holdings(self) -> bool:
        return self.max_turnover is not None or any(self.penalty.values())

    def check(self, run: RunInfo) -> None:
        require_assets("turnover_penalty", self.penalty, run.assets)

    def add_to(self, feasible: FeasibleSet, now: Situation) -> FeasibleSet:
        holdings = now.holdings
        if not self.uses_holdings or not holdings.any():
            return feasible
        limit, allowed, forced = np.inf, np.inf, 0.0
        if self.max_turnover is not None:
            (least, most), cash = feasible.cash_range(), 1.0 - float(holdings.sum())
            limit, forced = self.max_turnover, _forced_turnover(feasible, holdings)
            allowed = limit + max(cash - most, least - cash, 0.0)
        penalty = each_asset(self.penalty, feasible.assets) if len(self.penalty) > 1 else self.penalty[OTHERS]
        turnover = Turnover(
            "max_turnover",
            limit,
            is_default=self.max_turnover is None,
            holdings=holdings,
            penalty=penalty,
            allowed=max(allowed, forced),
        )
        return feasible.adding(turnover, notices=[FORCED] if forced > allowed + ROUNDING else [])


def _forced_turnover(feasible: FeasibleSet, holdings: Floats) -> float:
    """Return the smallest trade that brings the holdings within the limits on weights."""
    portfolios, positions = feasible.portfolios, feasible.positions
    if positions is not None and feasible.breaches(holdings):
        if (sides := positions.sides_of_least_trade(portfolios, holdings)) is None:
            raise feasible.conflict()
        portfolios = positions.restrict(portfolios, sides)
    return least_turnover(portfolios, holdings)
