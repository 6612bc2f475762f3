"""Offer DRSR as an optimizer of skfolio."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd
from skfolio.optimization import BaseOptimization
from skfolio.utils.tools import input_to_array
from sklearn.utils.metadata_routing import MetadataRequest
from sklearn.utils.validation import check_is_fitted, validate_data

from drsr_backtest.engine.band import is_within_band
from drsr_backtest.engine.decide import checked
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.engine.snapshot import Snapshot
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline, run_info
from drsr_backtest.errors import InputError, SolveError
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.market import Market
from drsr_backtest.market.sample import BENCHMARK
from drsr_backtest.models.protocol import Scenarios
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.solution import Solution
from drsr_backtest.plugins.benchmark_weights import BenchmarkWeights
from drsr_backtest.plugins.kept_assets import forbidden_sale
from drsr_backtest.plugins.skfolio.market import compounded, has_dates, market_of, rows_on_dates, with_benchmark_weights
from drsr_backtest.strategies.declaration import documents_settings, setting_names
from drsr_backtest.strategies.drsr import DRSR, DRSRSettings, adaptive_settings, daily_settings
from drsr_backtest.strategies.protocol import DetailedAllocation
from drsr_backtest.strategies.signals import Signals
from drsr_backtest.strategies.window import held_weights
from drsr_backtest.wording import listed

_YEARLY = ("half_life_years", "expected_returns", "min_return", "max_volatility", "max_tracking_error")


@documents_settings
@dataclass(kw_only=True, eq=False, repr=False)
class DRSROptimization(DRSRSettings, BaseOptimization):  # type: ignore[misc]
    """An optimizer of skfolio that finds the portfolio of least worst-case shortfall risk.

    The arguments from `loss` on are those of `DRSR`. The benchmark is the `y` of `fit`, and turnover counts from
    `previous_weights`.

    Args:
        factors: date x factor returns, the whole history. A fit reads only the rows on the dates of its X. A column
            RF is left out.
        seed: as in `backtest`.
        band: keep `previous_weights` unless one is further than this from its target, as in `backtest`.
        frequency: compound X to these periods, such as "weekly", and keep its days for `daily_rows`. Periods that X
            holds only part of, at either end, are left out. By default a period is one row of X.
        periods_per_year: the periods in a year, for yearly settings. By default they are counted from the dates of X.
        benchmark_weights: for active limits, as in `Market`. Its members are columns of X.
        previous_weights, portfolio_params, fallback, raise_on_failure: as for every skfolio optimizer.

    Attributes:
        weights_: one for each column of X; zero for an asset that lacks a full window. What they leave of 1 is cash.
        solution_: the Solution, with its status, risk, lower bound and certificate. None after a fallback, or if
            `previous_weights` were kept.

    Examples:
        >>> import drsr_backtest as drsr
        >>> market = drsr.load_market("demo", start="2000-01-01")
        >>> DRSROptimization(factors=market.factors, max_weight=0.3).fit(market.returns).solution_.status
        'certified'
    """

    # Ask for the factors by default, so that routing hands them over without a call to set_fit_request.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"factors": True}
    # With routing on, Pipeline.score always offers sample_weight=None, and fails unless its last step knows the name.
    __metadata_request__score: ClassVar[dict[str, None]] = {"sample_weight": None}

    factors: pd.DataFrame | None = None
    seed: int = 0
    band: float = 0
    frequency: Frequency | None = None
    periods_per_year: float | None = None
    benchmark_weights: BenchmarkWeights | None = None
    previous_weights: Any = None
    portfolio_params: dict[str, Any] | None = None
    fallback: Any = None
    raise_on_failure: bool = True

    def __post_init__(self) -> None:
        BaseOptimization.__init__(
            self,
            portfolio_params=self.portfolio_params,
            fallback=self.fallback,
            previous_weights=self.previous_weights,
            raise_on_failure=self.raise_on_failure,
        )

    @classmethod
    def adaptive(cls, **overrides: Any) -> Self:
        """Return the optimizer of `DRSR.adaptive`.

        Args:
            **overrides: any of the constructor's arguments, such as `factors`.

        Examples:
            >>> DRSROptimization.adaptive(max_weight=0.3).residual_risk
            'correlated'
        """
        return cls(**adaptive_settings(overrides))

    @classmethod
    def daily(cls, **overrides: Any) -> Self:
        """Return the optimizer of `DRSR.daily`, which needs a daily X and no factors.

        Args:
            **overrides: any of the constructor's arguments. `frequency="weekly"` gives the engine's usual periods.

        Examples:
            >>> DRSROptimization.daily(frequency="weekly").statistical_factors
            3
        """
        return cls(**daily_settings(overrides))

    @property
    def needs_previous_weights(self) -> bool:
        """Whether skfolio must pass each fold's weights on to the next."""
        with suppress(InputError):  # `fit` reports a wrong setting.
            if self._strategy().uses_holdings:
                return True
        return bool(self.band or super().needs_previous_weights)

    @property
    def worst_case_(self) -> pd.DataFrame | None:
        """One row a scenario: `probability`, `portfolio_return`, the factors, and `residual` under residual risk.

        None after a fallback, or if no worst case was verified.
        """
        check_is_fitted(self, "solution_")
        return None if self._scenarios is None else _as_frame(self._scenarios)

    def get_metadata_routing(self) -> MetadataRequest:
        """Return its request for factors. It asks for none if it has its own, or its model needs none."""
        request, asks = super().get_metadata_routing(), self.factors is None
        with suppress(InputError):  # `fit` reports a wrong setting.
            asks = asks and self._strategy().uses_factors
        if not asks:
            request = deepcopy(request)
            request.fit.add_request(param="factors", alias=False)
        return request

    def set_params(self, **params: Any) -> Self:
        """Set parameters as scikit-learn does. A table such as `loss` is one parameter, with no nested ones."""
        for key in params:
            table, _, inner = key.partition("__")
            if inner and table in setting_names(DRSR):
                raise InputError(f"{key} is no parameter. Give the whole table, as in {table}={{{inner!r}: ...}}.")
        return cast(Self, super().set_params(**params))

    def fit(self, X: Any, y: Any = None, *, factors: Any = None) -> Self:
        """Decide the weights of the period after the last row.

        Args:
            X: row x asset, simple decimal returns. NaN means that an asset had no price.
            y: the benchmark's returns, on the rows of X. Only `relative`, `max_tracking_error`, `asset_factors` and a
                function of `expected_returns` read it.
            factors: row x factor, on the dates of X, if the constructor got none. skfolio cuts this table's columns
                whenever it cuts those of X, so prefer the constructor.
        """
        self.solution_: Solution | None = None
        self._scenarios: Scenarios | None = None
        try:
            strategy = self._strategy()
            self._decide(strategy, X, self._market(strategy, X, y, factors))
        except InputError as error:
            # Warn, since skfolio falls back on any exception, and a mistake in the call would pass for a hard period.
            if self.fallback is not None and not isinstance(error, SolveError):
                warnings.warn(f"DRSROptimization falls back because of its input: {error}", stacklevel=3)
            raise
        return self

    def _strategy(self) -> DRSR:
        settings = {key: getattr(self, key) for key in setting_names(DRSR)}
        return DRSR(**{key: value for key, value in settings.items() if value is not None})

    def _market(self, strategy: DRSR, X: Any, y: Any, factors: Any) -> Market:
        views = strategy.expected_returns
        if strategy.relative and y is None:
            key = "relative" if strategy.max_tracking_error is None else "max_tracking_error"
            raise InputError(f"{key} needs a benchmark. Give its returns as y, as in fit(X, y).")
        is_factor = BENCHMARK in (strategy.asset_factors or ())
        if is_factor and y is None and BENCHMARK not in getattr(X, "columns", ()):
            raise InputError("asset_factors names the benchmark. Give its returns as y, as in fit(X, y).")
        for key, given in (
            ("frequency", self.frequency),
            ("A dated table of expected_returns", isinstance(views, Signals)),
        ):
            if given and not has_dates(X):
                raise InputError(f"{key} needs dates. Give X as a DataFrame with dates as its index.")
        market = market_of(
            X,
            self._factors_for(X, factors, strategy),
            y if strategy.relative or is_factor or callable(views) else None,
            self.periods_per_year,
            yearly=[key for key in _YEARLY if getattr(strategy, key) is not None],
            daily_rows=strategy.daily_rows,
        )
        if self.frequency is not None:
            market = compounded(market, self.frequency)
        return market if self.benchmark_weights is None else with_benchmark_weights(market, self.benchmark_weights, X)

    def _factors_for(self, X: Any, given: Any, strategy: DRSR) -> Any:
        if self.factors is not None:
            if given is not None:
                raise InputError("Both the constructor and fit got factors. Give them to the constructor alone.")
            return rows_on_dates(self.factors, X)
        if given is None and not strategy.uses_factors:
            return None
        if given is None:
            raise InputError(
                "DRSR needs factors. Use DRSROptimization(factors=F), or call fit(X, factors=F). "
                "DRSROptimization.daily(), statistical_factors and asset_factors need none, unless exposures "
                "names some."
            )
        # Warn if the two tables have the same width, which is the only sign that skfolio has cut both by position.
        if np.ndim(X) == 2 and np.shape(given) == np.shape(X):
            warnings.warn(
                "fit got as many factors as assets, so their columns may have been cut by the assets' positions, as "
                "MultipleRandomizedCV and NestedClustersOptimization do. DRSR would then use the wrong factors. "
                "Use DRSROptimization(factors=F), which is never cut.",
                stacklevel=5,
            )
        return given

    def _decide(self, strategy: DRSR, X: Any, market: Market) -> None:
        validate_data(self, X, skip_check_array=True)
        assets, rows = tuple(market.returns.columns.tolist()), len(market.returns)
        strategy.check(run_info(market, rows))
        settings = run_settings({"window": rows, "seed": self.seed, "band": self.band})
        names_assets = any(isinstance(limit, Mapping) for limit in (strategy.min_weight, strategy.max_weight))
        holdings = self._holdings(assets) if strategy.uses_holdings or settings.band or names_assets else None
        snapshot = Snapshot.of(Timeline(market, settings), held_weights(holdings, assets))
        window = snapshot.window()
        with OneThread() as threads:
            threads.renew()
            allocation = cast(DetailedAllocation, strategy.allocate(window))
        decision = checked(allocation, window)
        must_sell = bool(snapshot.held_outside) or self._holds_others_than(assets)
        self.weights_ = snapshot.held.copy()
        if reason := forbidden_sale(strategy, decision, snapshot.held_outside):
            text = f"DRSROptimization kept previous_weights: {reason}"
            warnings.warn(RuntimeWarning(Notice("sale-forbidden", text)), stacklevel=4)
        elif not is_within_band(settings.band, decision, snapshot.holdings, must_sell=must_sell):
            self.solution_, self._scenarios = allocation.solution, allocation.scenarios
            self.weights_ = np.zeros(len(assets))
            self.weights_[snapshot.columns] = decision.weights
        for notice in allocation.notices:
            warnings.warn(notice, stacklevel=4)

    def _holds_others_than(self, assets: tuple[str, ...]) -> bool:
        """Return whether `previous_weights` has a position in an asset that X lacks."""
        named = self.previous_weights if isinstance(self.previous_weights, Mapping | pd.Series) else {}
        return not set(assets).issuperset(str(name) for name, weight in named.items() if weight)

    def _holdings(self, assets: tuple[str, ...]) -> pd.Series:
        """Return `previous_weights` by asset. Names that X lacks count as sold, as after a pipeline's selection."""
        if isinstance(self.previous_weights, Mapping | pd.Series):
            named = {str(name): weight for name, weight in self.previous_weights.items()}
            if any(named.values()) and named.keys().isdisjoint(assets):
                warnings.warn(
                    f"previous_weights names no column of X, only {listed(list(named))}, so this fit counts as a "
                    "first purchase. Name the weights as the columns are named, or give an array in their order.",
                    stacklevel=5,
                )
            return pd.Series([named.get(asset, 0.0) for asset in assets], assets, dtype=float)
        if self.previous_weights is None or np.isscalar(self.previous_weights):
            return pd.Series(self.previous_weights or 0.0, assets, dtype=float)
        return pd.Series(input_to_array(self.previous_weights, len(assets), 0.0, 1, None, "previous_weights"), assets)


def _as_frame(scenarios: Scenarios) -> pd.DataFrame:
    parts = [scenarios.probabilities, scenarios.portfolio_returns, scenarios.points]
    names = ["probability", "portfolio_return", *scenarios.variables]
    if scenarios.shocks is not None:
        parts, names = [*parts, scenarios.shocks], [*names, "residual"]
    return pd.DataFrame(np.column_stack(parts), columns=names)
