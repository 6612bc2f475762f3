"""The limit and the penalty on a rebalance's turnover."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import OTHERS, each_asset, require_assets
from drsr_backtest.limits.constraint import Constraint
from drsr_backtest.limits.feasible_set import ROUNDING, FeasibleSet
from drsr_backtest.limits.limit import Situation, WindowLimit
from drsr_backtest.limits.linear_programs import least_turnover
from drsr_backtest.market.sample import RunInfo
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios

FORCED = Notice(
    "forced-turnover",
    "The holdings were past a limit, and mending that took more than max_turnover. Such forced trades are exempt.",
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Turnover(Constraint):
    """A limit on the purchases plus the sales from `holdings`, and a `penalty` on each unit of them."""

    is_about_trade: ClassVar[bool] = True

    holdings: Floats
    penalty: Floats | float

    def measure(self, weights: Floats, holdings: Floats) -> float:
        return float(np.abs(weights - holdings).sum())

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        return replace(portfolios, holdings=self.holdings, max_turnover=self.limit, penalty=self.penalty)


@dataclass(frozen=True, eq=False)
class Trading(WindowLimit):
    """The settings `max_turnover` and `turnover_penalty`. It must be the last limit that is added to a set.

    The first purchase is free of both. Reinvesting what a forced sale brought in is exempt from the limit, and so is
    the least trade that restores the other limits.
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
        allowed, forced = np.inf, 0.0
        if self.max_turnover is not None:
            allowed = self.max_turnover + abs(1.0 - float(holdings.sum()))
            forced = least_turnover(feasible.portfolios, holdings)
        penalty = each_asset(self.penalty, feasible.assets) if len(self.penalty) > 1 else self.penalty[OTHERS]
        turnover = Turnover("max_turnover", max(allowed, forced), holdings=holdings, penalty=penalty)
        return feasible.adding(turnover, notices=[FORCED] if forced > allowed + ROUNDING else [])
