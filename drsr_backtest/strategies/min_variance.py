"""Minimum variance on a shrunk covariance."""

from dataclasses import dataclass

from drsr_backtest.models.covariance import CovarianceEstimator
from drsr_backtest.models.rows import RowSettings
from drsr_backtest.strategies import shared_settings as shared
from drsr_backtest.strategies.optimizer import Optimizer, built_in_optimizer


@built_in_optimizer
@dataclass(kw_only=True, eq=False, repr=False)
class MinVariance(Optimizer):
    """The portfolio of least variance, on Ledoit and Wolf's covariance as scikit-learn estimates it.

    It needs no factors, and takes more assets than rows. `certified` says that the optimum was checked. It states no
    `risk` and makes no promise, since a deviation cannot be compared with a shortfall risk. Where a setting speaks
    of the risk, it is the deviation of one period's return. With `daily_rows` only the correlations are shrunk, so a
    bill fund keeps its own small variance.

    Args:

    Examples:
        >>> import drsr_backtest as drsr
        >>> window = drsr.Window.from_frames(drsr.load_market("demo", start="2000-01-01").returns)
        >>> allocation = drsr.MinVariance(max_weight=0.3).allocate(window)
        >>> allocation.status, float(allocation.weights.max()), allocation.risk is None
        ('certified', 0.3, True)
    """

    half_life_years: float | None = shared.HALF_LIFE_YEARS
    daily_rows: bool = shared.DAILY_ROWS

    def _estimator(self) -> CovarianceEstimator:
        return CovarianceEstimator(
            rows=RowSettings(
                relative=self.relative,
                daily_rows=self.daily_rows,
                half_life_years=self.half_life_years if self.daily_rows else None,
            ),
            half_life_years=None if self.daily_rows else self.half_life_years,
            solver=self.solver,
        )
