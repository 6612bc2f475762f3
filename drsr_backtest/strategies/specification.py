"""A built-in optimizer's settings as immutable values, and the checks of a run against them."""

from dataclasses import dataclass, replace
from functools import lru_cache

from drsr_backtest.errors import InputError, UnsolvableError
from drsr_backtest.limits.limits import Limits
from drsr_backtest.market.sample import RunInfo, Sample
from drsr_backtest.models.asset_factors import check_factor_names
from drsr_backtest.models.protocol import Estimator
from drsr_backtest.strategies.views import Views, check_names
from drsr_backtest.wording import listed


@dataclass(frozen=True, eq=False)
class Specification:
    """Everything that decides a portfolio, apart from the window. It is made again whenever a setting changes."""

    estimator: Estimator
    limits: Limits
    views: Views | None
    min_return: float | None
    return_weight: float
    max_risk: float | None

    def __post_init__(self) -> None:
        budgets = [*["max_risk"] * (self.max_risk is not None), *self.limits.budget_keys]
        targets = [*["min_return"] * (self.min_return is not None), *["return_weight"] * bool(self.return_weight)]
        if budgets and targets:
            raise InputError(
                f"{budgets[0]} and {targets[0]} each choose a point of the frontier. A budget takes the most expected "
                f"return that it allows, so remove {targets[0]}, or remove {listed(budgets)}."
            )

    @property
    def has_budget(self) -> bool:
        """Whether it seeks the most expected return within a budget, and not the least risk."""
        return self.max_risk is not None or bool(self.limits.budget_keys)

    def check(self, run: RunInfo) -> None:
        """Raise InputError if these settings cannot work on a run's assets, factors and window."""
        check_factor_names(self.estimator.rows.asset_factors, run.assets, run.has_benchmark)
        self.limits.check(run)
        self.estimator.check(run)
        check_names(self.views, run.assets)

    # A user's wrapper hides `check`, so each decision makes the same checks of its window. They are cached.

    def check_estimator(self, sample: Sample) -> None:
        """Raise InputError if the risk model cannot be estimated from this window."""
        _check_estimator(self.estimator, sample.run_info())

    def check_names(self, sample: Sample) -> None:
        """Raise InputError if the limits or the views do not fit the run that this window belongs to."""
        _check_names(self, _whole_run(sample.run_info(), sample.universe))


@lru_cache(maxsize=32)
def _check_estimator(estimator: Estimator, run: RunInfo) -> None:
    estimator.check(run)


@lru_cache(maxsize=32)
def _whole_run(window: RunInfo, universe: tuple[str, ...]) -> RunInfo:
    return replace(window, assets=universe, window=0)


@lru_cache(maxsize=32)
def _check_names(specification: Specification, run: RunInfo) -> None:
    try:
        specification.limits.check(run)
    except UnsolvableError as error:  # No period could meet the limits, so no period may fall back.
        raise InputError(str(error)) from None
    check_names(specification.views, run.assets)
