"""Run an optimizer of skfolio as a strategy of the engine."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from skfolio.optimization import BaseOptimization, ConvexOptimization
from sklearn import clone

from drsr_backtest.errors import DRSRError, InputError, SolveError
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.notice import Notice
from drsr_backtest.plugins.skfolio.fitting import Tables, fallback_reasons, fit
from drsr_backtest.plugins.skfolio.limits import fallbacks_of, forced_turnover, is_invested, limits_of, restrict
from drsr_backtest.plugins.skfolio.parts import (
    accepts_benchmark,
    needs_benchmark,
    needs_holdings,
    optimizer_of,
    variants,
    wants_factors,
)
from drsr_backtest.plugins.skfolio.search import unwrap
from drsr_backtest.strategies.description import describe, description
from drsr_backtest.strategies.protocol import Allocation, DetailedAllocation, RunInfo, Window
from drsr_backtest.strategies.window import sample_of
from drsr_backtest.wording import option

_SEED_RANGE = 2**32  # what scikit-learn's random_state accepts
_FORCED = Notice(
    "forced-turnover",
    "Reinvesting cash or mending a broken limit took more than max_turnover. Such forced trades are exempt.",
)


class SkfolioStrategy:
    """Fit a fresh clone of an optimizer, or of a pipeline or a search around one, on each window.

    It gets any benchmark as `y`, the factors if some part of it asks for them, and the drifted holdings as
    `previous_weights` if it needs those. A window that it cannot solve is a fallback, and a mistake in its parameters
    stops the run.

    Args:
        estimator: an optimizer of skfolio, a Pipeline that ends in one, or a GridSearchCV or RandomizedSearchCV
            over either, which chooses the parameters anew from each window's rows.

    Examples:
        >>> import drsr_backtest as drsr
        >>> from skfolio.optimization import InverseVolatility
        >>> market = drsr.load_market("demo", start="2010-01-01")
        >>> drsr.backtest(market, {"inverse": SkfolioStrategy(InverseVolatility())}, window=80).returns.shape
        (7, 1)
    """

    def __init__(self, estimator: Any) -> None:
        if not isinstance(optimizer_of(estimator), BaseOptimization):
            raise InputError(
                f"{estimator!r} is no skfolio optimizer. Give an instance such as MeanRisk(), "
                "or a Pipeline or a GridSearchCV around one."
            )
        if any(needs_benchmark(variant) and not accepts_benchmark(variant) for variant in variants(estimator)):
            raise InputError(
                "NestedClustersOptimization cannot be given a benchmark, and an optimizer in this estimator tracks "
                "one. Leave out one of the two."
            )
        self._estimator = clone(estimator)
        self.uses_holdings = needs_holdings(estimator)
        self.uses_factors, self.uses_daily_rows = wants_factors(estimator), False
        parameters = self._estimator.get_params()
        self._unseeded = [key for key, value in parameters.items() if key.endswith("random_state") and value is None]

    def __repr__(self) -> str:
        return f"SkfolioStrategy({self._estimator!r})"

    def check(self, run: RunInfo) -> None:
        """Raise InputError if the estimator needs factors or a benchmark, and the run has none."""
        if self.uses_factors and not run.factors:
            raise InputError(f"Its factor model needs factors, and the data has none. Set {option('factors')}.")
        if needs_benchmark(self._estimator) and not run.has_benchmark:
            raise InputError(f"It tracks a benchmark, and the data has none. Give one with {option('benchmark')}.")

    def allocate(self, window: Window) -> Allocation:
        """Fit the estimator to the window, and return its weights by name."""
        estimator, whole, universe = clone(self._estimator), self._tables(window), sample_of(window).universe
        if self._unseeded:
            estimator.set_params(**{key: int(window.rng.integers(_SEED_RANGE)) for key in self._unseeded})
        limits = None
        try:
            with self._hard_windows(whole, universe):
                optimizer, tables, searched = unwrap(estimator, whole, partial(_prepare_fold, universe))
            assets = tuple(tables.returns.columns)
            notices = [*searched, *restrict(optimizer, assets, universe)]
            limits = limits_of(optimizer, assets)
            if optimizer.needs_previous_weights:
                optimizer.previous_weights = window.holdings.to_dict()
                notices += [_FORCED] * _exempt_forced_trades(optimizer, assets, optimizer.previous_weights)
            with self._hard_windows(whole, universe):
                notices += fit(optimizer, tables)
        except SolveError as error:
            error.limits = limits.on(window.assets) if limits else self._limits_before_fitting(window)
            raise
        weights, reason = optimizer.weights_, next(fallback_reasons(optimizer), "")
        if reason:
            broken = limits.breaches(weights)
            notices += [
                Notice("fallback-breaks-limit", f"skfolio's fallback broke the limit {breach.key}.")
                for breach in broken
            ]
        cash = 0.0 if is_invested(optimizer) else 1.0 - float(weights.sum())
        return DetailedAllocation(
            pd.Series(weights, assets),
            cash=cash,
            notices=tuple(notices),
            fallback=reason,
            limits=limits.on(window.assets),
        )

    def _tables(self, window: Window) -> Tables:
        if not self.uses_factors:
            return Tables(window.returns, None, window.benchmark)
        # skfolio pairs the rows by position, so under a factor lag the returns must be the earlier ones.
        sample, dates = sample_of(window), window.factors.index
        benchmark = None if sample.paired_benchmark is None else pd.Series(sample.paired_benchmark, dates, copy=True)
        returns = pd.DataFrame(sample.paired_returns, dates, list(sample.assets), copy=True)
        return Tables(returns, window.factors, benchmark)

    def _limits_before_fitting(self, window: Window) -> FeasibleSet | None:
        """Return the limits that a search starts from. A pipeline's are unknown until it has chosen its assets."""
        optimizer = clone(getattr(self._estimator, "estimator", self._estimator))
        if not isinstance(optimizer, BaseOptimization):
            return None
        _prepare_fold(sample_of(window).universe, optimizer, window.assets)
        return limits_of(optimizer, window.assets)

    @contextmanager
    def _hard_windows(self, tables: Tables, universe: tuple[str, ...]) -> Iterator[None]:
        """Turn a ValueError into a fallback, unless the parameters are at fault."""
        try:
            yield
        except ValueError as error:
            if isinstance(error, DRSRError) or not self._fits_easy_returns(tables, universe):
                raise
            raise SolveError(f"skfolio: {error}") from error

    def _fits_easy_returns(self, tables: Tables, universe: tuple[str, ...]) -> bool:
        """Return whether the parameters are accepted on a whole universe of independent assets with high returns.

        skfolio raises ValueError both for a mistake in them and for a hard window, such as one in which every asset
        loses, so that no Sharpe ratio is positive.
        """
        dates = tables.returns.index
        easy = pd.DataFrame(np.random.default_rng(0).normal(0.1, 0.05, (len(dates), len(universe))), dates, universe)
        try:
            with suppress(SolveError), warnings.catch_warnings(action="ignore"):
                found = unwrap(clone(self._estimator), tables._replace(returns=easy), partial(_prepare_fold, universe))
                fit(found.optimizer, found.tables)
        except ValueError:
            return False
        return True


def _prepare_fold(universe: tuple[str, ...], estimator: Any, assets: tuple[str, ...]) -> None:
    """Adapt a candidate to a fold of a search, which is a first purchase of the assets that are available."""
    if isinstance(estimator, BaseOptimization):
        list(restrict(estimator, assets, universe))
    _exempt_forced_trades(optimizer_of(estimator), assets, {})


def _exempt_forced_trades(optimizer: Any, assets: tuple[str, ...], holdings: dict[str, float]) -> bool:
    """Widen `max_turnover` to allow forced trades. Return whether any but a first purchase needed that."""
    widened = False
    for part in (optimizer, *fallbacks_of(optimizer)):
        if getattr(part, "max_turnover", None) is None:
            continue
        if not any(holdings.values()):
            part.max_turnover = None
        elif isinstance(part, ConvexOptimization):
            forced = forced_turnover(part, assets, holdings)
            if np.any(forced > part.max_turnover):
                part.max_turnover, widened = np.maximum(part.max_turnover, forced), True
    return widened


@describe.register
def _describe_estimator(strategy: SkfolioStrategy) -> dict[str, Any]:
    estimator = strategy._estimator
    return description(f"skfolio:{type(estimator).__name__}", estimator.get_params(deep=False))
