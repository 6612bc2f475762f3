"""A strategy's risk model of one window, with the user's views in it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import unused_name
from drsr_backtest.errors import SolveError
from drsr_backtest.market.sample import Sample
from drsr_backtest.models.protocol import Estimator, RiskModel
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.protocol import SUM_TOLERANCE
from drsr_backtest.strategies.specification import Specification
from drsr_backtest.strategies.views import views_of
from drsr_backtest.strategies.window import Window, sample_of


@dataclass(frozen=True, eq=False)
class Estimate:
    """A risk model, and what is needed to turn its active returns back into the assets' own.

    Attributes:
        model: with any views in it. Under `relative` it is of the active returns.
        benchmark_mean: the benchmark's expected return over one period under `relative`, and otherwise 0.
        viewed: the views for one period, with NaN for an asset that has none. None without views.
        notices: what to know of the views.
    """

    estimator: Estimator
    sample: Sample
    model: RiskModel
    benchmark_mean: float
    viewed: Floats | None = None
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, specification: Specification, window: Window) -> Self:
        """Estimate the window's risk model, and move its means to any views."""
        estimator, sample = specification.estimator, sample_of(window)
        specification.check_estimator(sample)
        model, benchmark_mean = estimator.estimate(sample, lambda: window.rng), estimator.rows.benchmark_mean(sample)
        if specification.views is None:
            return cls(estimator, sample, model, benchmark_mean)
        yearly, notices = views_of(specification.views, window)
        viewed = yearly / sample.periods_per_year
        change = np.nan_to_num(viewed - model.means - benchmark_mean)
        # A view on an asset that is the benchmark is a view on the benchmark, and so moves every active return.
        is_benchmark = estimator.rows.relative & ~estimator.rows.rows(sample).returns.any(axis=0)
        moved = float(next(iter(change[is_benchmark & ~np.isnan(viewed)]), 0.0))
        return cls(estimator, sample, model.shifted(change - moved), benchmark_mean + moved, viewed, tuple(notices))

    @cached_property
    def means(self) -> Floats:
        """Each asset's expected return over one period. It is never relative to a benchmark."""
        estimator = self.estimator
        if not (estimator.rows.relative and estimator.shrinks_means):
            return self.model.means + self.benchmark_mean
        # Shrunk active means plus the benchmark's are not the assets' means: bills would seem to earn as stocks do.
        absolute = replace(estimator, rows=estimator.rows._replace(relative=False))
        means = absolute.estimate(self.sample, np.random.default_rng).means
        return means if self.viewed is None else np.where(np.isnan(self.viewed), means, self.viewed)

    def cash_rate(self, cash: float) -> float:
        """Return one period's rate on this share of cash, which is that of a loan if it is negative."""
        return self.sample.loan_rate if cash < 0 else self.sample.deposit_rate

    def expected_return(self, weights: Floats) -> float:
        """Return the yearly expected return of the assets' weights, with the interest on what they leave of 1."""
        cash, year = 1.0 - float(weights.sum()), self.sample.periods_per_year
        return float((self.means * year) @ weights) + cash * self.cash_rate(cash) * year

    def with_cash(self, returns: Floats) -> RiskModel:
        """Return the model with a further asset for each of these returns of cash over one period."""
        names = tuple(unused_name(name, self.sample.universe) for name in ("cash", "loan")[: len(returns)])
        model, count = self.model.with_cash(names), len(self.model.assets)
        return model.shifted(np.append(np.zeros(count), returns - self.benchmark_mean - model.means[count:]))

    def holding(self, weights: Floats) -> tuple[RiskModel, Floats]:
        """Return the model and the weights that describe a portfolio with any cash.

        Both end with that cash if it bears interest, or if it has risk because it can fall behind a benchmark.
        """
        cash, relative = 1.0 - float(weights.sum()), self.estimator.rows.relative
        rate = self.cash_rate(cash)
        if not (relative or rate) or abs(cash) <= SUM_TOLERANCE:
            return self.model, weights
        if relative and self.estimator.joins_cash:
            raise SolveError("Classic DRO has no model of cash against a benchmark. Use DRSR for that.")
        return self.with_cash(np.array([rate])), np.append(weights, cash)

    def risk(self, weights: Floats) -> float:
        """Return the model's risk of any weights, whatever limits they break."""
        model, weights = self.holding(weights)
        return model.risk(weights)
