"""Distributionally robust optimization over the moments of the returns themselves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from drsr_backtest.models.classic import AssetMomentEstimator
from drsr_backtest.models.rows import RowSettings
from drsr_backtest.models.shortfall import Shortfall
from drsr_backtest.strategies import shared_settings as shared
from drsr_backtest.strategies.optimizer import Optimizer, built_in_optimizer

# Above this many assets it takes dozens of times as long as the others, and the default line-up leaves it out.
CLASSIC_DRO_SLOW_ASSETS = 40


@built_in_optimizer
@dataclass(kw_only=True, eq=False, repr=False)
class ClassicDRO(Optimizer):
    """The least worst-case shortfall risk, with no factors. The weights x solve

        minimise t, such that E l(-x'r - t) <= level

    for every distribution of the returns r on the support whose moments lie within the estimated bounds.
    It takes at most 100 assets, and needs more rows than assets. Cash and duplicated assets are allowed.

    Args:

    Examples:
        >>> import drsr_backtest as drsr
        >>> window = drsr.Window.from_frames(drsr.load_market("demo", start="2000-01-01").returns)
        >>> drsr.ClassicDRO().allocate(window).status
        'certified'
    """

    loss: str | Mapping[str, Any] = shared.LOSS
    level: float = shared.LEVEL
    max_risk: float | None = shared.MAX_RISK
    bounds: str | Mapping[str, Any] = shared.BOUNDS
    support: str | Mapping[str, Any] = shared.SUPPORT
    moment_degree: int | None = shared.MOMENT_DEGREE
    max_order: int | None = shared.MAX_ORDER
    tolerance: float | None = shared.TOLERANCE

    def _estimator(self) -> AssetMomentEstimator:
        return AssetMomentEstimator(
            rows=RowSettings(relative=self.relative),
            shortfall=Shortfall.of(self.loss, self.level),
            bounds=shared.bounds_of(self.bounds),
            support=shared.support_of(self.support),
            moment_degree=self.moment_degree or 2,
            max_order=self.max_order,
            tolerance=self.tolerance,
            solver=self.solver,
        )
