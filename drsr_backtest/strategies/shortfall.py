"""The three strategies that minimise shortfall risk: DRSR, classic DRO and SAA."""

from copy import deepcopy
from typing import Any, ClassVar

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.fit.residual_risk import has_residuals, widen_moments, widen_returns
from drsr_backtest.fit.return_map import ReturnMap, fit_returns
from drsr_backtest.fit.spread import Spread, spread
from drsr_backtest.optimize.backends import check_solver
from drsr_backtest.optimize.hierarchy import solve_model
from drsr_backtest.optimize.loss_settings import parse_loss
from drsr_backtest.optimize.model import Model, check_size
from drsr_backtest.optimize.moment_sets import MomentSet
from drsr_backtest.optimize.polynomials import monomial_count, monomials
from drsr_backtest.optimize.sample_average import solve_sample
from drsr_backtest.strategies.limits import Limits
from drsr_backtest.strategies.protocol import Allocation, Evidence, Outline, Sample, Window
from drsr_backtest.strategies.settings import (
    AmbiguitySettings,
    CommonSettings,
    DRSRSettings,
    MapSettings,
    parse_bounds,
    parse_support,
)
from drsr_backtest.validation import parse

# Classic DRO's matrices have a row for each asset. Above the first count it is refused; above the second it takes
# dozens of times as long as the other strategies, and the default line-up leaves it out.
CLASSIC_DRO_MAX_ASSETS = 100
CLASSIC_DRO_SLOW_ASSETS = 30

NEVER_BENDS = (
    "The loss never bends on the data, so the model is risk-neutral and only maximises a mean return. "
    "A loss such as the expectile bends where returns lie."
)


class _Shortfall:
    """The loss, the limits and the checks that the three strategies share."""

    _schema: ClassVar[type[CommonSettings]]
    uses_factors: ClassVar[bool] = True

    def __init__(self, **settings: Any) -> None:
        self._options: Any = parse(self._schema, settings)
        loss = parse_loss(self._options.loss)
        self._loss, self._level, self._notices = loss.build(), self._options.level, loss.notices()
        self._loss.check_level(self._level)
        self._limits = Limits(self._options)
        self._solver = check_solver(self._options.solver)
        self._settings: dict[str, Any] = {**self._options.model_dump(), "loss": loss.model_dump()}

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, defaults included."""
        return deepcopy(self._settings)

    @property
    def uses_holdings(self) -> bool:
        """Whether a decision depends on what is held."""
        return self._limits.uses_holdings

    def __repr__(self) -> str:
        defaults = type(self)().settings
        changed = (f"{key}={value!r}" for key, value in self._settings.items() if value != defaults[key])
        return f"{type(self).__name__}({', '.join(changed)})"

    def _check(self, outline: Outline) -> None:
        self._check_shape(len(outline.assets), len(outline.factor_names), outline.window)
        self._limits.check(outline.assets)

    def _check_shape(self, assets: int, factors: int, rows: int) -> None:
        if not factors:
            raise InputError(
                f"{type(self).__name__} needs factors, and the data has none. Give some, as with --factors."
            )
        needed = monomial_count(factors, self._options.degree)
        if rows <= needed:
            raise InputError(
                f"The window of {rows} rows is too short for the {needed} monomials of {factors} factors at degree "
                f"{self._options.degree}. Use a window above {needed}, fewer factors or a lower degree."
            )

    def _fit(self, sample: Sample) -> tuple[Spread, ReturnMap]:
        """The window's return map, made once for all the strategies that want the same one."""
        self._check_shape(len(sample.assets), len(sample.factor_names), len(sample.factors))
        key = ("return map", self._options.degree, self._options.ridge)
        if key not in sample.fits:
            factors = spread(sample.factors, sample.factor_names, "factor")
            sample.fits[key] = (
                factors,
                fit_returns(sample.factors, sample.paired_returns, sample.factor_names, *key[1:]),
            )
        fit: tuple[Spread, ReturnMap] = sample.fits[key]
        return fit

    def _bends(self, returns: Floats, risk: float) -> bool:
        low, high = -float(returns.max()) - risk, -float(returns.min()) - risk
        return any(low < kink < high for kink in self._loss.kinks.tolist())


class _Robust(_Shortfall):
    """What DRSR and classic DRO share: one program, over the moments of factors or of the returns themselves."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._bounds, self._support = parse_bounds(self._options.bounds), parse_support(self._options.support)
        self._settings |= {"bounds": self._bounds.model_dump(), "support": self._support.model_dump()}

    def _check_program(self, variables: int, degree: int) -> None:
        check_size(variables, degree, len(self._loss.slopes))
        if (self._options.max_order or degree) < (degree + 1) // 2:
            raise InputError(f"max_order is too low: degree {degree} starts at order {(degree + 1) // 2}. Raise it.")

    def _decide(
        self,
        window: Window,
        points: Spread,
        names: tuple[str, ...],
        degree: int,
        returns: Floats,
        fit: ReturnMap | None = None,
        shock: bool = False,
    ) -> Allocation:
        """Solve for `returns`, which are polynomials of this degree in the named variables."""
        moment_degree = self._options.moment_degree or (degree if fit else 2)
        values = fit.design if fit and moment_degree == degree else monomials(points.points, moment_degree)
        moments = MomentSet(moment_degree, *self._bounds.estimate(values[:, 1:], window))
        residuals, sample = None, points.points
        if fit and shock:
            returns, moments = widen_returns(returns, len(names), degree), widen_moments(moments, len(names))
            residuals, sample = fit.residuals, np.column_stack([sample, np.zeros(len(sample))])
        portfolios, notices = self._limits.portfolios(window.assets, window._holdings)
        support = self._support.estimate(points, shock)
        model = Model(
            window.assets,
            degree,
            returns,
            support,
            moments,
            self._loss,
            self._level,
            portfolios,
            residuals,
            sample,
            not fit,
        )
        solution = solve_model(model, self._solver, self._options.max_order)
        weights, case = solution.certificate._upper.response.weights, solution.worst_case
        scenarios: dict[str, Any] = {}
        if case is not None:
            earned = monomials(case.points, degree) @ (weights @ returns)
            if residuals is not None:
                scenarios["residuals"] = case.points[:, -1]
                earned += np.linalg.norm(residuals * weights) * case.points[:, -1]
            scenarios |= {
                "points": case.points[:, : len(names)],
                "probabilities": case.probabilities,
                "portfolio_returns": earned,
            }
        if not (
            (case and self._bends(earned, solution.risk))
            or self._bends(window._sample.returns @ weights, solution.risk)
        ):
            notices += (NEVER_BENDS,)
        r_squared = float(fit.r_squared.sum()) / len(weights) if fit else None
        evidence = Evidence(
            solution,
            self._loss,
            self._level,
            solution.order,
            r_squared,
            names,
            notices=self._notices + notices,
            **scenarios,
        )
        return Allocation(weights, solution.risk, solution.lower_bound, solution.status, _evidence=evidence)


class DRSR(_Robust):
    """The least worst-case shortfall risk, with returns fitted as polynomials of the factors.

    The keywords are the keys of a line-up table, which docs/settings.md lists.
    """

    _schema = DRSRSettings

    def _check_shape(self, assets: int, factors: int, rows: int) -> None:
        options = self._options
        self._check_program(factors + options.residual_risk, max(options.degree, options.moment_degree or 1))
        super()._check_shape(assets, factors, rows)

    def allocate(self, window: Window) -> Allocation:
        """Fit the window, bound its factors' moments, and solve."""
        factors, fit = self._fit(window._sample)
        shock = self._options.residual_risk and has_residuals(fit)
        return self._decide(
            window, factors, window._sample.factor_names, self._options.degree, fit.coefficients, fit, shock
        )


class ClassicDRO(_Robust):
    """The DRSR program with the identity as its return map: the moments of the returns themselves are bounded.

    It takes DRSR's keywords, except `degree`, `ridge` and `residual_risk`.
    """

    _schema = AmbiguitySettings
    uses_factors = False

    def _check_shape(self, assets: int, factors: int, rows: int) -> None:
        if assets > CLASSIC_DRO_MAX_ASSETS:
            raise InputError(
                f"Classic DRO takes at most {CLASSIC_DRO_MAX_ASSETS} assets, and this run has {assets}. "
                "Use fewer assets, or leave it out: DRSR has no such limit."
            )
        self._check_program(assets, self._options.moment_degree or 2)
        if rows <= assets:
            raise InputError(
                f"The window of {rows} rows is too short for the covariance of {assets} assets. "
                f"Use a window above {assets}, or fewer assets."
            )

    def allocate(self, window: Window) -> Allocation:
        """Bound the moments of the window's returns, and solve."""
        assets, returns = window.assets, window._sample.returns
        self._check_shape(len(assets), 0, len(returns))
        return self._decide(
            window, spread(returns, assets, "asset"), assets, 1, np.eye(len(assets), len(assets) + 1, 1)
        )


class SAA(_Shortfall):
    """The least shortfall risk on the window's fitted returns, taken as the true distribution.

    It takes DRSR's keywords, except `residual_risk` and those of the ambiguity set.
    """

    _schema = MapSettings

    def allocate(self, window: Window) -> Allocation:
        """Fit the window, and solve on its fitted returns."""
        _, fit = self._fit(window._sample)
        portfolios, notices = self._limits.portfolios(window.assets, window._holdings)
        solution = solve_sample(fit.design @ fit.coefficients.T, self._loss, self._level, portfolios, self._solver)
        if not self._bends(window._sample.returns @ solution.weights, solution.risk):
            notices += (NEVER_BENDS,)
        r_squared = float(fit.r_squared.mean())
        evidence = Evidence(solution, self._loss, self._level, r_squared=r_squared, notices=self._notices + notices)
        return Allocation(solution.weights, solution.risk, solution.lower_bound, solution.status, _evidence=evidence)
