"""The setting `locked`: assets that are never traded."""

from dataclasses import dataclass, replace

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import require_assets
from drsr_backtest.limits.constraint import Constraint, LimitCheck
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import Situation, WindowLimit
from drsr_backtest.market.sample import RunInfo
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.wording import listed


@dataclass(frozen=True, eq=False, kw_only=True)
class Pinned(Constraint):
    """Keeps the assets where `pinned` is 1 at their `weights`, whatever bounds they were given before."""

    pinned: Floats
    weights: Floats

    @property
    def label(self) -> str:
        return self.key

    def measure(self, weights: Floats, holdings: Floats) -> float:
        """Return the trade in those assets. Weights that are only held, and may have drifted, make none."""
        return float(self.pinned @ np.abs(weights - holdings))

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        lower, upper = (np.where(self.pinned, self.weights, bound) for bound in (portfolios.lower, portfolios.upper))
        return replace(portfolios, lower=lower, upper=upper)


@dataclass(frozen=True, eq=False)
class Locked(WindowLimit):
    """Assets that keep their present weight. It must be added to a set after every limit on single weights."""

    assets: tuple[str, ...]

    @property
    def uses_holdings(self) -> bool:
        return True

    def check(self, run: RunInfo) -> None:
        require_assets("locked", self.assets, run.assets)

    def add_to(self, feasible: FeasibleSet, now: Situation) -> FeasibleSet:
        pinned, notices = np.isin(feasible.assets, self.assets), []
        if unheld := [feasible.assets[column] for column in np.flatnonzero(pinned & (now.holdings == 0)).tolist()]:
            text = (
                f"{listed(unheld)} is locked but not held, so it is never bought. A backtest starts with no holdings."
            )
            notices.append(Notice("locked-not-held", text))
        for breach in feasible.breaches(now.holdings):
            if breach.asset in self.assets:
                text = f"{breach.asset} is locked at a weight that breaks {breach.key}, and stays there."
                notices.append(Notice("locked-past-limit", text))
        constraint = Pinned("locked", 0.0, pinned=pinned.astype(float), weights=now.holdings)
        feasible = feasible.adding(constraint, notices=notices)
        absent = [LimitCheck("locked", name, 0.0, 0.0, 0.0) for name in feasible.absent_from(self.assets)]
        return feasible.without(absent, named=self.assets)
