"""What a portfolio would earn under a shock, or in periods of the past."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.analysis.shock import apply_shock
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.windows import day
from drsr_backtest.errors import InputError
from drsr_backtest.fit.return_model import ReturnModel, betas
from drsr_backtest.fit.sample_moments import RISKLESS
from drsr_backtest.market.calendar import PERIOD_NOUNS, period_starts
from drsr_backtest.market.market import Market
from drsr_backtest.models.asset_factors import asset_factor_table
from drsr_backtest.models.moments import FactorMomentModel
from drsr_backtest.models.worst_case import GivenPortfolio
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

# An asset's residual counts as at least this share of its variance, so that no asset has an infinite weight.
_LEAST_RESIDUAL = 1e-6
# The last trading day before a date lies at most this far back: a weekend and two holidays.
_CLOSED = pd.Timedelta(days=4)


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """One outcome for the portfolio.

    Attributes:
        name: what it is, in words.
        portfolio_return: the weights times `asset_returns`. Cash earns nothing.
        asset_returns: by asset.
        factors: by factor.
        probability: that of the tail, for the tail scenario; otherwise None.
        residual: the portfolio's residual, in its standard deviations, where the model chose one; otherwise None.
        mapped: the held assets that were not yet listed, whose returns come from their factor map.
        notices: what to know of this scenario.
    """

    name: str
    portfolio_return: float
    asset_returns: pd.Series
    factors: pd.Series
    probability: float | None = None
    residual: float | None = None
    mapped: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()

    def __repr__(self) -> str:
        factors = ", ".join(f"{name} {value:+z.2%}" for name, value in self.factors.dropna().items())
        lines = [f"{self.name}: the portfolio returns {self.portfolio_return:+z.2%}", f"Factors: {factors or '-'}"]
        return "\n".join([*lines, *(f"Notice: {notice}" for notice in self.notices)])


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Makes the scenarios of one portfolio. With a `benchmark`, the model and every return are less the benchmark's."""

    market: Market
    portfolio: GivenPortfolio
    model: FactorMomentModel
    benchmark: pd.Series | None = None

    @property
    def estimate(self) -> ReturnModel:
        """The model's polynomials, and the rows that they were fitted on."""
        return self.model.returns

    def scenario(self, name: str, asset_returns: Floats, variables: Floats, **details: Any) -> Scenario:
        """Build a scenario from arrays. `variables` holds the factors, and then the residual shock if there is one."""
        names, weights = self.estimate.names, self.portfolio.weights
        return Scenario(
            name,
            float(np.nansum(weights * asset_returns)),
            pd.Series(asset_returns, pd.Index(self.portfolio.model.assets, name="asset"), name="return"),
            pd.Series(variables[: len(names)], pd.Index(names, name="factor"), name="return"),
            residual=float(variables[-1]) if len(variables) > len(names) else None,
            **details,
        )

    def modelled_scenario(
        self, name: str, asset_returns: Floats, variables: Floats, notices: Sequence[Notice] = (), **details: Any
    ) -> Scenario:
        """Build a scenario from the model's returns, and stop each asset's loss at 100%.

        Returns less a benchmark's are left as they are, since an asset can fall behind one by more than 100%.
        """
        lost = np.array(self.portfolio.model.assets)[(asset_returns < -1) & (self.portfolio.weights != 0)].tolist()
        if self.benchmark is None:
            asset_returns = np.maximum(asset_returns, -1.0)
        if lost:
            taken = "Each counts as a total loss." if self.benchmark is None else "That is an extrapolation."
            text = f"{name}: the model gives {listed(lost)} a return below -100%. {taken}"
            notices = (*notices, Notice("beyond-total-loss", text))
        return self.scenario(name, asset_returns, variables, notices=tuple(notices), **details)

    def shock(self, moves: Mapping[str, float] | pd.Series) -> Scenario:
        """Return the scenario in which these factors, assets or the benchmark have these returns."""
        return self.modelled_scenario(*apply_shock(self.model, self.market, moves))

    def replay(self, start: object, end: object) -> Scenario:
        """Buy today's weights before the first row from `start`, and hold them through the last row up to `end`."""
        rows = self._rows_between(start, end)
        dates = self.market.returns.index[rows]
        found = self._held_through(f"Replay {day(dates[0])} to {day(dates[-1])}", rows)
        first, frequency = period_starts(dates[:1], self.market.frequency)[0], self.market.frequency
        if frequency == "daily" or (_days_of(start)[0] in (first, dates[0]) and _days_of(end)[1] == dates[-1]):
            return found
        text = (
            f"{found.name} holds whole {PERIOD_NOUNS[frequency]}s, from the last close before {day(first)} to that of "
            f"{day(dates[-1])}. For single days, set {option('frequency', 'daily')}."
        )
        return replace(found, notices=(*found.notices, Notice("replay-of-whole-rows", text)))

    def worst_periods(self, count: int) -> tuple[Scenario, ...]:
        """Return the rows in which today's weights lose the most, worst first. Each is named by its date."""
        rows = np.argsort(self.past_returns.to_numpy(), kind="stable")[:count].tolist()
        return tuple(self._held_through(day(self.past_returns.index[row]), slice(row, row + 1)) for row in rows)

    @cached_property
    def past_returns(self) -> pd.Series:
        """What today's weights would have returned in each row of the data."""
        returns, held = self._history[0] - self._benchmark[:, None], self.portfolio.weights != 0
        return pd.Series(returns[:, held] @ self.portfolio.weights[held], self.market.returns.index, name="return")

    def _held_through(self, name: str, rows: slice) -> Scenario:
        returns, factors = (_compounded(table[rows]) for table in self._history)
        held, assets = self.portfolio.weights != 0, np.array(self.portfolio.model.assets)
        mapped = assets[held & self._unlisted[rows].any(axis=0)].tolist()
        stale = assets[held & (np.isnan(self._returns[rows]) & ~self._unlisted[rows]).any(axis=0)].tolist()
        notices = []
        if mapped:
            text = f"{name}: until they were listed, the returns of {listed(mapped)} come from their factor map."
            notices.append(Notice("not-yet-listed", text))
        if stale:
            text = f"{name}: {listed(stale)} lacked a price in some rows, and kept the last one until the next."
            notices.append(Notice("gap-in-replay", text))
        returns -= _compounded(self._benchmark[rows])
        return self.scenario(name, returns, factors, mapped=tuple(mapped), notices=tuple(notices))

    @cached_property
    def _returns(self) -> Floats:
        """All the returns of the model's assets, as row x asset. The one asset that the market may lack is cash."""
        table = self.market.returns.reindex(columns=list(self.portfolio.model.assets), fill_value=0.0)
        return np.asarray(table, dtype=float)

    @cached_property
    def _benchmark(self) -> Floats:
        return np.zeros(len(self._returns)) if self.benchmark is None else np.asarray(self.benchmark, dtype=float)

    @cached_property
    def _unlisted(self) -> NDArray[np.bool_]:
        return np.logical_and.accumulate(np.isnan(self._returns), axis=0)

    @cached_property
    def _history(self) -> tuple[Floats, Floats]:
        """Every row of the assets, and of the factors. An asset follows its factor map until it is listed."""
        components, benchmark = self.estimate.rows.components, self._benchmark[:, None]
        returns, early = np.nan_to_num(self._returns), self._unlisted.any(axis=1)
        factors = self._named_factors()
        if early.any():
            known = factors[early]
            if np.isnan(known).any():
                known = np.where(np.isnan(known), self._implied_factors((self._returns - benchmark)[early]), known)
            mapped = np.maximum(self.estimate.at(known) + benchmark[early], -1.0)
            returns[early] = np.where(self._unlisted[early], mapped, returns[early])
        return returns, factors if components is None else components.of(returns - benchmark)

    def _named_factors(self) -> Floats:
        """Return every row of the factors, with NaN where the data lacks them, as it does all statistical ones."""
        settings, names = self.model.estimator.rows, list(self.estimate.names)
        if settings.statistical_factors:
            return np.full((len(self._returns), len(names)), np.nan)
        table = self.market.factors if settings.market_factors else asset_factor_table(self.market, names)
        return np.asarray(table, dtype=float)

    def _implied_factors(self, returns: Floats) -> Floats:
        """Estimate the factors in each row, from the assets that have a return in it."""
        rows, slopes = self.estimate.rows, betas(self.estimate.rows)
        residuals = (rows.returns - rows.factors @ slopes.T).var(axis=0)
        variances = np.maximum(residuals, _LEAST_RESIDUAL * rows.returns.var(axis=0) + RISKLESS**2)
        weights = np.isfinite(returns) / variances
        outer_products = slopes[:, None, :] * slopes[:, :, None]
        precision = np.diag(1 / rows.factors.var(axis=0)) + np.tensordot(weights, outer_products, 1)
        evidence = (weights * np.nan_to_num(returns - rows.means)) @ slopes
        factors: Floats = rows.factors.mean(axis=0) + np.linalg.solve(precision, evidence[..., None])[..., 0]
        return factors

    def _rows_between(self, start: object, end: object) -> slice:
        dates, first, last = self.market.returns.index, _days_of(start)[0], _days_of(end)[1]
        asked, known = f"The replay from {day(first)} to {day(last)}", f"{day(dates[0])} to {day(dates[-1])}"
        if first > last:
            raise InputError(f"{asked} ends before it starts. Give the earlier date first.")
        if first < period_starts(dates[:1], self.market.frequency)[0] - _CLOSED or last > dates[-1] + _CLOSED:
            also = "" if self.market.benchmark is None else ", the benchmark's too"
            raise InputError(f"{asked} reaches beyond the data, {known}. Shorten it, or load a longer history{also}.")
        rows = slice(int(dates.searchsorted(first)), int(dates.searchsorted(last, side="right")))
        if rows.start == rows.stop:
            raise InputError(f"{asked} holds no row of this {self.market.frequency} data. Give a longer span.")
        return rows


def _days_of(date: object) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and the last day of a date, or of a month or a year such as "2008-10"."""
    try:
        if isinstance(date, str | int) and not str(date).strip()[:4].isdigit():
            raise ValueError  # 01/02/2008 could be either of two days
        period = pd.Period(str(date)) if isinstance(date, str | int | pd.Period) else pd.Period(day(date), "D")
        return period.start_time.normalize(), period.end_time.normalize()
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{date!r} is not a date. Write it as 2008-09-19, or a month as 2008-09.") from None


def _compounded(returns: Floats) -> Floats:
    compounded: Floats = np.prod(1 + returns, axis=0) - 1
    return compounded
