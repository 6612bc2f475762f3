"""Sample average approximation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from drsr_backtest.errors import InputError
from drsr_backtest.models.factor_fit import FactorFit
from drsr_backtest.models.rows import RowSettings
from drsr_backtest.models.sample import SampleEstimator
from drsr_backtest.models.shortfall import Shortfall
from drsr_backtest.strategies import shared_settings as shared
from drsr_backtest.strategies.declaration import setting
from drsr_backtest.strategies.optimizer import Optimizer, built_in_optimizer


@built_in_optimizer
@dataclass(kw_only=True, eq=False, repr=False)
class SAA(Optimizer):
    """Sample average approximation: the window's rows are taken as the true distribution. The weights x solve

        minimise t, such that the mean over the window's rows of l(-x'r(f) - t) is at most level

    where r(f) is each asset's polynomial of the factors f, or with `fitted=False` its return as it was.

    Args:

    Examples:
        >>> import drsr_backtest as drsr
        >>> market = drsr.load_market("demo", start="2000-01-01")
        >>> window = drsr.Window.from_frames(market.returns, market.factors)
        >>> drsr.SAA().allocate(window).risk < drsr.DRSR().allocate(window).risk
        True
        >>> drsr.SAA(fitted=False).allocate(drsr.Window.from_frames(market.returns)).status
        'certified'
    """

    loss: str | Mapping[str, Any] = shared.LOSS
    level: float = shared.LEVEL
    max_risk: float | None = shared.MAX_RISK
    degree: int = shared.DEGREE
    ridge: float = shared.RIDGE
    statistical_factors: int | None = shared.STATISTICAL_FACTORS
    fitted: bool = setting(
        True, "false takes the historical returns themselves. It needs no factors, and ignores `degree` and `ridge`."
    )
    asset_factors: Sequence[str] | None = shared.ASSET_FACTORS

    def _estimator(self) -> SampleEstimator:
        for key in ("statistical_factors", "asset_factors"):
            if getattr(self, key) and not self.fitted:
                raise InputError(f"{key} has no effect with fitted = false, which uses no factors. Unset one.")
        rows = RowSettings(relative=self.relative)
        return SampleEstimator(
            rows=rows.on_factors(self.asset_factors, self.statistical_factors) if self.fitted else rows,
            fit=FactorFit(type(self).__name__, self.degree, self.ridge) if self.fitted else None,
            shortfall=Shortfall.of(self.loss, self.level),
            solver=self.solver,
        )
