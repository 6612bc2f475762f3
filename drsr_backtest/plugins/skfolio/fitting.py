"""Fit an optimizer of skfolio, and find out how that went."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import pandas as pd
from cvxpy import SolverError
from skfolio.exceptions import NonPositiveVarianceError, OptimizationError
from skfolio.optimization import BaseOptimization
from sklearn import config_context

from drsr_backtest.errors import InputError, SolveError
from drsr_backtest.notice import Notice
from drsr_backtest.plugins.skfolio.parts import accepts_benchmark, optimizer_of, wants_factors

_DROPPED_LIMIT = re.compile(r".*the group or factor '.*' is missing")  # skfolio's warning


class Tables(NamedTuple):
    """The data of one fit: the returns as X, the factors if any part asks for them, and any benchmark as y."""

    returns: pd.DataFrame
    factors: pd.DataFrame | None
    benchmark: pd.Series | None

    def fit(self, estimator: Any, method: str = "fit") -> Any:
        """Call a method of the estimator that fits it, with those of the tables that it can use."""
        routed = {"factors": self.factors} if self.factors is not None and wants_factors(estimator) else {}
        benchmark = self.benchmark if accepts_benchmark(estimator) else None
        try:
            with config_context(enable_metadata_routing=True, transform_output="pandas"):
                return getattr(estimator, method)(self.returns, benchmark, **routed)
        except (OptimizationError, NonPositiveVarianceError, SolverError) as error:
            raise SolveError(f"skfolio: {error}") from error


def fit(optimizer: Any, tables: Tables) -> list[Notice]:
    """Fit the optimizer to one portfolio. Return a notice for each limit that skfolio dropped.

    Raises:
        SolveError: it found no portfolio, or fell back to its previous weights, as the engine then does.
    """
    with _dropped_limits() as notices:
        tables.fit(optimizer)
    if optimizer.weights_ is None:
        raise SolveError(f"skfolio: {optimizer.error_}")
    last = optimizer
    while isinstance(last.fallback_, BaseOptimization):
        last = last.fallback_
    if last.fallback_ == "previous_weights":
        raise SolveError(f"skfolio: {optimizer.fallback_chain_[0][1]}")
    if optimizer.weights_.ndim != 1:
        raise InputError(f"it gave {len(optimizer.weights_)} portfolios, such as a frontier. Have it give one.")
    return notices


def fallback_reasons(fitted: Any) -> Iterator[str]:
    """Yield the reasons why the optimizer, or one that is nested or stacked in it, gave way to its fallback."""
    for part in fitted if isinstance(fitted, list) else [fitted]:
        if not isinstance(optimizer := optimizer_of(getattr(part, "best_estimator_", part)), BaseOptimization):
            continue
        if (used := getattr(optimizer, "fallback_", None)) is not None:
            name = used if isinstance(used, str) else type(used).__name__
            yield f"skfolio: {type(optimizer).__name__} gave way to {name}. {optimizer.fallback_chain_[0][1]}"
        for key, value in vars(optimizer).items():
            if key.endswith(("estimator_", "estimators_")):
                yield from fallback_reasons(value)


@contextmanager
def _dropped_limits() -> Iterator[list[Notice]]:
    """Collect the warnings of dropped limits, which a run's record would lack. Others are passed on."""
    notices: list[Notice] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def collect(message: Warning | str, *details: Any, **more: Any) -> None:
            if _DROPPED_LIMIT.match(str(message)):
                notices.append(Notice("skfolio-dropped-limit", f"skfolio dropped a limit. {message}."))
            else:
                show(message, *details, **more)

        warnings.filterwarnings("always", _DROPPED_LIMIT.pattern)
        warnings.showwarning = collect
        yield notices
