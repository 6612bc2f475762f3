"""Distributionally robust optimization over a Wasserstein ball around the window's rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from drsr_backtest.models.rows import RowSettings
from drsr_backtest.models.shortfall import Shortfall
from drsr_backtest.models.wasserstein import WassersteinEstimator
from drsr_backtest.strategies import shared_settings as shared
from drsr_backtest.strategies.declaration import setting
from drsr_backtest.strategies.optimizer import Optimizer, built_in_optimizer


@built_in_optimizer
@dataclass(kw_only=True, eq=False, repr=False)
class WassersteinDRO(Optimizer):
    """The least worst-case shortfall risk near the window's rows (Mohajerin Esfahani and Kuhn). The weights x solve

        minimise t, such that E l(-x'r - t) <= level

    for every distribution of the returns r within a 1-Wasserstein distance `radius` of the rows. Distances between
    vectors of returns are Euclidean, and the support is unbounded. It needs no factors.
    Its allocation also has the `radius` that was used, and a `worst_case` with `points` and `probabilities`.

    Args:

    Examples:
        >>> import drsr_backtest as drsr
        >>> window = drsr.Window.from_frames(drsr.load_market("demo", start="2000-01-01").returns)
        >>> allocation = drsr.WassersteinDRO(radius=0.005).allocate(window)
        >>> allocation.status, allocation.risk > drsr.SAA(fitted=False).allocate(window).risk
        ('certified', True)
    """

    loss: str | Mapping[str, Any] = shared.LOSS
    level: float = shared.LEVEL
    max_risk: float | None = shared.MAX_RISK
    radius: float | None = setting(
        None,
        "in units of one period's return. By default sqrt(the assets' mean variance / rows), in each window. "
        "0 gives `SAA(fitted=False)`, and a large one comes near equal weights.",
        ge=0,
    )

    def _estimator(self) -> WassersteinEstimator:
        return WassersteinEstimator(
            rows=RowSettings(relative=self.relative),
            shortfall=Shortfall.of(self.loss, self.level),
            radius=self.radius,
            solver=self.solver,
        )
