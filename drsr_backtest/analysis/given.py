"""Put given weights into a strategy's model of a window."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from drsr_backtest.analysis.cash import estimate_with_cash, sample_with_cash, with_last_asset
from drsr_backtest.analysis.contributions import unused_name
from drsr_backtest.analysis.worst_case import GivenPortfolio
from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.engine.answers import SUM_TOLERANCE
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import InputError, SolveError
from drsr_backtest.fit.return_model import ReturnModel
from drsr_backtest.fit.rows import Rows
from drsr_backtest.notice import Notice
from drsr_backtest.optimize.model.portfolios import simplex
from drsr_backtest.strategies.base import Estimated, Optimizer, estimate_of
from drsr_backtest.strategies.classic_dro import ClassicDRO
from drsr_backtest.strategies.custom import without_adapter
from drsr_backtest.strategies.min_variance import MinVariance
from drsr_backtest.strategies.robust import RobustStrategy
from drsr_backtest.strategies.saa import SAA
from drsr_backtest.strategies.wasserstein import WassersteinDRO, risk_in_ball
from drsr_backtest.strategies.window import ROWS_PER_GAP, Sample, Window
from drsr_backtest.wording import counted, listed, option


def latest_sample(timeline: Timeline, weights: Floats) -> tuple[Sample, Indices]:
    """The window after the last row, and its columns: all that a decision could buy, and all that is held.

    Assets that are not held take part in the estimate, as they do in a decision. So a target has the same risk here.

    Raises:
        InputError: a held asset lacks a full window.
    """
    stop = len(timeline.dates)
    timeline.require_rows(timeline.settings.training_rows, "a risk")
    timeline.require_factors(stop)
    if len(lacking := np.flatnonzero((weights != 0) & ~timeline.has_window(stop))):
        raise _lacking_history(timeline, lacking)
    columns = np.union1d(timeline.available(stop), np.flatnonzero(weights))
    if not len(columns):
        raise timeline.no_assets(stop)
    return timeline.sample(stop, columns), columns


def modelled(
    strategy: RobustStrategy[Any], sample: Sample, weights: Floats, seed: int
) -> tuple[GivenPortfolio, ReturnModel, list[Notice]]:
    """The weights in the strategy's moment program, its model of the returns, and notices."""
    found, window, weights = _estimated(strategy, sample, weights, seed)
    if isinstance(strategy, ClassicDRO) and len(weights) > len(sample.assets):
        raise SolveError("Classic DRO has no model of cash against a benchmark. Use DRSR for that.")
    returns = strategy._return_model(found.estimate, window)
    model = strategy._model(returns, window, simplex(len(weights)))
    return GivenPortfolio(strategy, model, weights), returns, found.notices


def stated_risk(strategy: object, sample: Sample, weights: Floats, seed: int) -> float | None:
    """The risk that a strategy would state for these weights, whatever its limits. None if it states none."""
    if isinstance(strategy, RobustStrategy):
        return modelled(strategy, sample, weights, seed)[0].solution.risk
    if not isinstance(strategy, SAA | WassersteinDRO):
        return None
    (estimate, *_), _, weights = _estimated(strategy, sample, weights, seed)
    if isinstance(strategy, WassersteinDRO):
        return risk_in_ball(strategy, estimate.returns, weights, len(sample.assets))
    returns = estimate.returns if isinstance(estimate, Rows) else estimate.design @ estimate.coefficients.T
    return strategy._loss.shortfall_risk(returns @ weights, strategy.level)


def deviation(strategy: MinVariance, sample: Sample, weights: Floats, seed: int) -> float:
    """The deviation of one period's return that minimum variance minimises, at these weights."""
    (rows, *_), _, weights = _estimated(strategy, sample, weights, seed)
    covariance = strategy._covariance(replace(rows, returns=rows.returns[:, : len(sample.assets)]))
    if len(weights) > len(sample.assets):
        covariance = with_last_asset(covariance, strategy._covariance(rows))
    return covariance.exposure(weights)


def _estimated(
    strategy: Optimizer[Any], sample: Sample, weights: Floats, seed: int
) -> tuple[Estimated[Any], Window, Floats]:
    """The estimate, its window and the weights. Against a benchmark, all three end with any cash."""
    window, cash = Window(sample, weights, seed), 1.0 - float(weights.sum())
    found = estimate_of(strategy, window)
    if not strategy.relative or abs(cash) <= SUM_TOLERANCE:
        return found, window, weights
    wider, weights = sample_with_cash(sample, unused_name("cash", sample.universe)), np.append(weights, cash)
    estimate = estimate_with_cash(strategy, found, sample, wider)
    return found._replace(estimate=estimate), Window(wider, weights, seed), weights


def risks_of_holdings(
    timeline: Timeline, strategies: Mapping[str, object], held: Floats, notices: list[str]
) -> dict[str, float]:
    """The risk that each strategy would state for what is held. If that cannot be had, a notice says why."""
    risks = {}
    try:
        sample, columns = latest_sample(timeline, held)
    except (InputError, SolveError) as error:
        notices.append(Notice("no-risk-of-holdings", f"The risk of the holdings is left out. {error}"))
        return {}
    for name, strategy in strategies.items():
        try:
            with OneThread():
                risks[name] = stated_risk(without_adapter(strategy), sample, held[columns], timeline.settings.seed)
        except (InputError, SolveError) as error:
            notices.append(Notice("no-risk-of-holdings", f"{name}: the risk of the holdings is left out. {error}"))
    return {name: risk for name, risk in risks.items() if risk is not None}


def _lacking_history(timeline: Timeline, columns: Indices) -> InputError:
    """Says why for each asset, and the longest window that would serve them all."""
    settings, rows = timeline.settings, len(timeline.dates)
    causes, longest = [], rows
    for column, name in zip(columns.tolist(), timeline.names(columns), strict=True):
        known = np.arange(rows) if timeline.missing is None else np.flatnonzero(~timeline.missing[:, column])
        history = rows - int(known[0]) if len(known) else 0
        if not len(known) or known[-1] < rows - 1:
            cause, history = f"has no price after {timeline.day(known[-1])}" if len(known) else "has no price", 0
        elif timeline.returns[:, column].min() <= -1:
            cause, history = "has lost everything", 0
        elif history < (rows if settings.expanding else settings.training_rows):
            cause = f"has only {counted(history, 'row')}, from {timeline.day(known[0])}"
        else:
            cause, history = f"lacks a price in the window's first row, or in over 1 in {ROWS_PER_GAP}", 0
        causes.append(f"{name} {cause}")
        longest = min(longest, history - settings.factor_lag)
    window = "an expanding window" if settings.expanding else f"a window of {settings.window} rows"
    shorter = f"Set {option('window')} to at most {longest}, give" if longest > 0 and not settings.expanding else "Give"
    return InputError(
        f"The risk needs the history of every holding over {window}, but {listed(causes)}. {shorter} fuller data, "
        "or move the holding's weight to an asset that is like it."
    )
