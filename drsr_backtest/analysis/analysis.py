"""All the answers about the risk of one portfolio."""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from drsr_backtest.analysis import doubts
from drsr_backtest.analysis.contributions import Contributions, contributions
from drsr_backtest.analysis.curve import Curve, fitted_curve
from drsr_backtest.analysis.forecast import forecast
from drsr_backtest.analysis.what_if import Scenario, WhatIf
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.snapshot import Snapshot
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline, day, run_info
from drsr_backtest.fit.return_model import betas
from drsr_backtest.fit.rows import separate_observations
from drsr_backtest.market.market import Market
from drsr_backtest.market.sample import Sample
from drsr_backtest.models.forecast import greatest_loss, simulated_portfolio
from drsr_backtest.models.moments import FactorMomentModel
from drsr_backtest.models.worst_case import GivenPortfolio
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.stats.tail_scenario import tail_scenario
from drsr_backtest.strategies.drsr import DRSR
from drsr_backtest.strategies.estimate import Estimate
from drsr_backtest.strategies.optimizer import specification_of
from drsr_backtest.strategies.specification import Specification
from drsr_backtest.strategies.views import check_names

WORST_PERIODS = 5
_COARSE_FACTORS = Notice(
    "factors-not-daily",
    "The factors have no daily rows, so the worst case is estimated without the assets' daily rows.",
)
_COARSE_BENCHMARK = Notice(
    "benchmark-not-daily", "The benchmark has no daily rows, so the active risk is estimated without daily rows."
)


@dataclass(frozen=True, eq=False, repr=False)
class RiskAnalysis:
    """The figures behind `PortfolioRisk`, which describes them."""

    strategy: DRSR
    wealth: float | None
    weights: pd.Series
    betas: pd.DataFrame
    returns_used: dict[str, Any]
    notices: tuple[Notice, ...]
    parts: Contributions
    active_parts: Contributions | None
    simulated: Floats
    simulated_active: Floats | None
    what_if: WhatIf
    yearly_forecast: pd.Series

    @property
    def market(self) -> Market:
        """The data."""
        return self.what_if.market

    @property
    def as_of(self) -> str:
        """The date of the last row of returns."""
        return str(self.returns_used["end"])

    @property
    def cash(self) -> float:
        """The share of wealth in cash, negative if it is borrowed."""
        return 1.0 - float(self.weights.sum())

    @property
    def has_statistical_factors(self) -> bool:
        """Whether the factors are principal components, and so have no names of their own."""
        return self.what_if.estimate.rows.components is not None

    @property
    def risk(self) -> float:
        """A verified bound above next period's worst-case shortfall risk, as a share of wealth."""
        return self.parts.risk

    @property
    def status(self) -> str:
        """`certified` if a worst case attains `risk`, and otherwise `bounded`."""
        return self.parts.status

    @property
    def contributions(self) -> pd.Series:
        """By asset: its weight times the derivative of the risk in that weight."""
        return self.parts.by_asset

    @property
    def factor_contributions(self) -> pd.Series:
        """Each factor's part of the risk, and then what is left, by name. They add up to the risk."""
        return self.parts.by_factor

    @property
    def active_risk(self) -> float | None:
        """The worst-case risk of the return less the benchmark's. None without a benchmark."""
        return None if self.active_parts is None else self.active_parts.risk

    @property
    def active_contributions(self) -> pd.Series | None:
        """The active risk by asset, with any `cash` last."""
        return None if self.active_parts is None else self.active_parts.by_asset

    @property
    def active_factor_contributions(self) -> pd.Series | None:
        """The active risk by factor."""
        return None if self.active_parts is None else self.active_parts.by_factor

    @cached_property
    def exposures(self) -> pd.Series:
        """The portfolio's beta on each factor."""
        return (self.weights @ self.betas).rename("beta")

    @cached_property
    def curve(self) -> Curve:
        """The portfolio's fitted return along its main factor, which is the one that contributes most to the risk."""
        estimate = self.what_if.estimate
        main = self.factor_contributions[list(estimate.names)].abs().idxmax()
        return fitted_curve(estimate, self.what_if.portfolio.weights, str(main))

    @cached_property
    def forecast(self) -> pd.Series:
        """Next period's `volatility`, and its `value_at_risk` and `cvar` at 95%, as losses.

        With a benchmark, the period's `tracking_error` follows.
        """
        figures = forecast(self.simulated, self.returns_used["rows"])
        if self.simulated_active is not None:
            figures["tracking_error"] = self.simulated_active.std()
        return figures

    @cached_property
    def tail(self) -> Scenario:
        """The tail scenario, with its `probability`: an ordinary bad period under the worst case."""
        portfolio = self.what_if.portfolio
        probabilities, points = portfolio.worst_case.probabilities, portfolio.worst_case.points
        table = np.column_stack([probabilities, portfolio.returns(points), points, portfolio.asset_returns(points)])
        probability, _, *means = tail_scenario(table, self.risk, portfolio.model.loss.kinks).tolist()
        variables, asset_returns = np.split(means, [points.shape[1]])
        return self.what_if.modelled_scenario("Tail scenario", asset_returns, variables, probability=probability)

    @property
    def tail_scenario(self) -> pd.Series:
        """The factors' returns in the tail scenario."""
        return self.tail.factors

    @cached_property
    def reverse_stress(self) -> Scenario:
        """The point of the model's support at which the portfolio loses the most."""
        portfolio = self.what_if.portfolio
        point = portfolio.worst_point()
        return self.what_if.modelled_scenario("Reverse stress test", portfolio.asset_returns(point[None])[0], point)

    @cached_property
    def worst_periods(self) -> tuple[Scenario, ...]:
        """The five rows of all the data in which today's weights lose the most. Each has its date as its `name`."""
        return self.what_if.worst_periods(WORST_PERIODS)


def default_strategy(market: Market) -> tuple[DRSR, list[Notice]]:
    """Return the adaptive model: on the market's factors if it has any, and from daily rows where they allow it."""
    run = run_info(market, 1)
    has_days = market.daily_returns is not None  # the rows of a daily market are its days already
    if not run.factors:
        return DRSR.daily(daily_rows=has_days), []
    daily_rows = has_days and run.has_daily_factors
    return DRSR.adaptive(daily_rows=daily_rows), [_COARSE_FACTORS] * (has_days and not daily_rows)


def analyse(
    market: Market, weights: Floats, strategy: DRSR, settings: RunSettings, wealth: float | None, notices: list[str]
) -> RiskAnalysis:
    """Measure the risk in the period after the market's last row. `weights` are in the order of its assets."""
    snapshot = Snapshot.of(Timeline(market, settings), weights, cover_held=True)
    sample, specification = snapshot.sample, specification_of(strategy)
    weights, assets = snapshot.holdings, pd.Index(sample.assets, name="asset")
    with OneThread():
        model, portfolio, remarks = _modelled(specification, snapshot)
        estimate, notices = model.returns, [*notices, *remarks]
        parts = contributions(portfolio, estimate.names)
        active_parts = parts if strategy.relative else None
        if market.benchmark is not None and not strategy.relative:
            of_active, active, _ = _modelled(_relative(strategy, sample, notices), snapshot)
            active_parts = contributions(active, of_active.returns.names)
    outcomes = portfolio.returns(portfolio.worst_case.points), estimate.rows.returns
    notices += model.estimator.shortfall.notices_for(parts.risk, *outcomes)
    periods = len(sample.dates)
    simulated_own = simulated_portfolio(sample, weights, relative=False)
    simulated_active = None if market.benchmark is None else simulated_portfolio(sample, weights, relative=True)
    simulated = simulated_active if strategy.relative and simulated_active is not None else simulated_own
    deviations = {"volatility": simulated_own, "tracking_error": simulated_active}
    yearly = {key: each.std() * sample.periods_per_year**0.5 for key, each in deviations.items() if each is not None}
    notices += doubts.beyond_total_loss(parts, greatest_loss(weights, relative=strategy.relative))
    notices += doubts.below_the_forecast(portfolio, simulated)
    notices += doubts.too_short_for_a_forecast(separate_observations(len(simulated), periods))
    rows = model.estimator.rows.for_betas.rows(sample)
    return RiskAnalysis(
        strategy=strategy,
        wealth=wealth,
        weights=pd.Series(weights, assets, name="weight"),
        betas=pd.DataFrame(betas(rows)[: len(assets)], assets, pd.Index(estimate.names, name="factor")),
        returns_used={"start": day(sample.dates[0]), "end": day(sample.dates[-1]), "rows": periods},
        notices=tuple(map(as_notice, dict.fromkeys(notices))),
        parts=parts,
        active_parts=active_parts,
        simulated=simulated,
        simulated_active=simulated_active,
        what_if=WhatIf(market, portfolio, model, market.benchmark if strategy.relative else None),
        yearly_forecast=pd.Series(yearly, name="yearly_forecast"),
    )


def _modelled(
    specification: Specification, snapshot: Snapshot
) -> tuple[FactorMomentModel, GivenPortfolio, tuple[Notice, ...]]:
    """Return DRSR's risk model of the snapshot's window, the holdings under it, and the notices about its views."""
    check_names(specification.views, snapshot.sample.universe)
    estimate = Estimate.of(specification, snapshot.window())
    model, weights = estimate.holding(snapshot.holdings)
    model = cast(FactorMomentModel, model)
    return model, model.portfolio(weights), estimate.notices


def _relative(strategy: DRSR, sample: Sample, notices: list[str]) -> Specification:
    """Return the same model of the active returns. It cannot use daily rows if the benchmark has none."""
    relative = copy(strategy)
    relative.relative = True
    if strategy.daily_rows and sample.daily and sample.daily.benchmark is None:
        relative.daily_rows = False
        notices.append(_COARSE_BENCHMARK)
    return specification_of(relative)
