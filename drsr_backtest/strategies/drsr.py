"""Distributionally robust shortfall risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from drsr_backtest.models.factor_fit import FactorFit
from drsr_backtest.models.moments import FactorMomentEstimator
from drsr_backtest.models.rows import RowSettings
from drsr_backtest.models.shortfall import Shortfall
from drsr_backtest.strategies import shared_settings as shared
from drsr_backtest.strategies.declaration import setting
from drsr_backtest.strategies.optimizer import Optimizer, built_in_optimizer
from drsr_backtest.validation import rule

_ResidualRisk = Annotated[
    bool | str,
    rule(
        lambda value: isinstance(value, bool | str) and value in (False, True, "correlated"),
        "be false, true or 'correlated'",
    ),
]


def adaptive_settings(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings in which the adaptive model differs from the plain one, and then the user's."""
    settings = {"shrinkage": True, "residual_risk": "correlated", "half_life_years": 0.5, **overrides}
    bounds = settings.get("bounds", {"z": 1.0})
    return settings | {"bounds": {"kind": "delage_ye", **bounds} if isinstance(bounds, Mapping) else bounds}


def daily_settings(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings of the model from daily rows and statistical factors, and then the user's."""
    return adaptive_settings({"daily_rows": True, "statistical_factors": 3, **overrides})


# These models of a line-up file are DRSR with other defaults.
DRSR_VARIANTS = {"drsr-adaptive": adaptive_settings, "drsr-daily": daily_settings}


@dataclass(kw_only=True, eq=False, repr=False)
class DRSRSettings(shared.OptimizerSettings):
    """The settings of DRSR, which its adapters for bt and skfolio take too."""

    loss: str | Mapping[str, Any] = shared.LOSS
    level: float = shared.LEVEL
    max_risk: float | None = shared.MAX_RISK
    degree: int = shared.DEGREE
    ridge: float = shared.RIDGE
    statistical_factors: int | None = shared.STATISTICAL_FACTORS
    bounds: str | Mapping[str, Any] = shared.BOUNDS
    support: str | Mapping[str, Any] = shared.SUPPORT
    moment_degree: int | None = shared.MOMENT_DEGREE
    max_order: int | None = shared.MAX_ORDER
    tolerance: float | None = shared.TOLERANCE
    half_life_years: float | None = shared.HALF_LIFE_YEARS
    daily_rows: bool = shared.DAILY_ROWS
    residual_risk: _ResidualRisk = setting(
        False,
        "also count the risk that the factors leave unexplained: True takes the residuals as uncorrelated between "
        'assets, and "correlated" estimates their correlations.',
    )
    shrinkage: bool = setting(
        False, "pull the fit's curvature towards zero and the assets' means together, as far as they are noise."
    )
    asset_factors: Sequence[str] | None = shared.ASSET_FACTORS


@built_in_optimizer
@dataclass(kw_only=True, eq=False, repr=False)
class DRSR(DRSRSettings, Optimizer):
    """The portfolio of least worst-case shortfall risk (Yang, Yang and Zhong).

    Each asset's return is fitted as a polynomial r(f) of the factors f. The weights x then solve

        minimise t, such that E l(-x'r(f) - t) <= level

    for every distribution of f on the support whose moments lie within the estimated bounds. The least t is the risk.
    Each setting is also an attribute, which is checked when it is assigned, and a key of a line-up file.

    Args:

    Examples:
        >>> import drsr_backtest as drsr
        >>> market = drsr.load_market("demo", start="2000-01-01")
        >>> allocation = drsr.DRSR(max_weight=0.3).allocate(drsr.Window.from_frames(market.returns, market.factors))
        >>> allocation.status, float(allocation.weights.max())
        ('certified', 0.3)
    """

    @classmethod
    def adaptive(cls, **overrides: Any) -> Self:
        """Return DRSR on better estimates: shrinkage, correlated residuals, today's volatility and Delage-Ye bounds.

        Args:
            **overrides: any of DRSR's settings, those four included. A table of `bounds` with no `kind`, such as
                `{"z": 2}`, is of the kind "delage_ye".

        Examples:
            >>> import drsr_backtest as drsr
            >>> drsr.DRSR.adaptive(half_life_years=1.0).residual_risk
            'correlated'
        """
        return cls(**adaptive_settings(overrides))

    @classmethod
    def daily(cls, **overrides: Any) -> Self:
        """Return the adaptive model from daily rows, on three statistical factors. It needs only daily prices.

        Args:
            **overrides: any of DRSR's settings, as for `adaptive`.

        Examples:
            >>> import drsr_backtest as drsr
            >>> drsr.DRSR.daily(max_weight=0.3).uses_factors
            False
        """
        return cls(**daily_settings(overrides))

    def _estimator(self) -> FactorMomentEstimator:
        return FactorMomentEstimator(
            rows=RowSettings(
                relative=self.relative,
                daily_rows=self.daily_rows,
                half_life_years=self.half_life_years if self.daily_rows else None,
            ).on_factors(self.asset_factors, self.statistical_factors),
            fit=FactorFit(
                type(self).__name__,
                self.degree,
                self.ridge,
                shrinkage=self.shrinkage,
                half_life_years=None if self.daily_rows else self.half_life_years,
                residual_risk=self.residual_risk,
            ),
            shortfall=Shortfall.of(self.loss, self.level),
            bounds=shared.bounds_of(self.bounds),
            support=shared.support_of(self.support),
            moment_degree=self.moment_degree or self.degree,
            max_order=self.max_order,
            tolerance=self.tolerance,
            solver=self.solver,
        )
