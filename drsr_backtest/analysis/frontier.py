"""The portfolios of least risk for each expected return, all on one estimate from the latest window."""

from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from drsr_backtest.analysis.hurdle import expected_benchmark_return, present_rate
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.snapshot import Snapshot
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import SolveError
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.market import Market
from drsr_backtest.models.protocol import Minimum
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.strategies.allocation import feasible_set
from drsr_backtest.strategies.budget_search import within_budgets
from drsr_backtest.strategies.estimate import Estimate
from drsr_backtest.strategies.optimizer import Optimizer, specification_of
from drsr_backtest.strategies.program import Program
from drsr_backtest.strategies.signals import later_signals
from drsr_backtest.wording import counted, listed

# A return or a risk below this is the solver's rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class FrontierPoints:
    """The frontier as plain tables. `Frontier` describes them, and adds their display."""

    strategy: Optimizer
    frequency: Frequency
    as_of: pd.Timestamp
    table: pd.DataFrame
    weights: pd.DataFrame
    expected_returns: pd.Series
    hurdle: float
    holdings: pd.Series | None
    notices: tuple[Notice, ...]
    held_weights: pd.Series | None = None
    budget: pd.Series | None = None
    budget_weights: pd.Series | None = None

    @property
    def best(self) -> int | None:
        """The point with the best ratio of excess return to risk, or None if no point has an excess return."""
        return next(iter(self.table.index[self.table["best"]].tolist()), None)


def with_distinct_means(market: Market, strategy: Any, settings: RunSettings) -> tuple[Any, list[Notice]]:
    """Return the default model, without its shrinkage where that would leave a frontier of one point."""
    snapshot = Snapshot.of(Timeline(market, settings, [strategy]))
    with OneThread():
        means = Estimate.of(specification_of(strategy), snapshot.window()).means
    if not strategy.shrinkage or len(means) == 1 or np.ptp(means) > _ROUNDING**2:
        return strategy, []
    unshrunk = copy(strategy)
    unshrunk.shrinkage = False
    text = (
        "The data cannot tell the assets' mean returns apart, so the shrinkage gave them all the same one. This "
        "frontier has shrinkage = false instead, so the differences in return may well be noise. Give your own "
        "expected_returns before you trade on it."
    )
    return unshrunk, [Notice("means-not-shrunk", text)]


def trace_frontier(
    market: Market,
    strategy: Optimizer,
    settings: RunSettings,
    points: int,
    held: Floats | None,
    left: tuple[str, ...] = (),
) -> FrontierPoints:
    """Solve for evenly spaced returns, from that of the least risk to the greatest.

    `held` is by market asset, and `left` names the assets that no point may hold.
    """
    snapshot = Snapshot.of(Timeline(market, settings, [strategy]), held, left=left)
    strategy.check(snapshot.timeline.info)
    sample, window = snapshot.sample, snapshot.window()
    notices = [*snapshot.notices(), *later_signals(strategy, sample)]
    specification = specification_of(_without_trade_offs(strategy, held is not None, notices))
    with OneThread():
        feasible, estimate = feasible_set(specification, window), Estimate.of(specification, window)
        notices += [*feasible.notices, *estimate.notices]
        program = Program.of(estimate, feasible)
        figures = _Figures(estimate, _hurdle(program, market), has_cash=bool(program.portfolios.cash))
        found = _points(program, specification.min_return, points, notices)
        mark = None if held is None else _mark(figures, snapshot, notices)
        chosen = within_budgets(program, specification.max_risk).found if specification.has_budget else None
    index, count = pd.RangeIndex(len(found), name="point"), len(sample.assets)
    table = pd.DataFrame([figures.of_point(point) for point in found], index)
    table["best"] = index == _best(table)
    weights = pd.DataFrame([point.weights[:count] for point in found], index, list(sample.assets))
    budget = budget_weights = None
    if chosen is not None:
        notices += chosen.notices
        budget = pd.Series(figures.of_point(chosen), name="budget")
        budget_weights = pd.Series(chosen.weights[:count], list(sample.assets), name="weight")
        budget_weights = budget_weights.reindex(market.returns.columns, fill_value=0.0)
    return FrontierPoints(
        strategy,
        market.frequency,
        market.returns.index[-1],
        table,
        weights.reindex(columns=market.returns.columns, fill_value=0.0),
        pd.Series(program.expected_returns[:count], list(sample.assets), name="expected_return"),
        figures.hurdle,
        mark,
        tuple(dict.fromkeys(map(as_notice, notices))),
        None if held is None else pd.Series(held, market.returns.columns, name="weight"),
        budget,
        budget_weights,
    )


def _points(program: Program, first_floor: float | None, count: int, notices: list[Notice]) -> list[Minimum]:
    """Return the optimum at each floor. One that cannot be solved is left out, unless it is the first."""
    found = [program.solve(first_floor)]
    least, greatest = float(program.expected_returns @ found[0].weights), program.greatest_return
    if greatest - least <= _ROUNDING:
        text = "The portfolio of least risk also has the greatest expected return, so the frontier is one point."
        if program.estimate.estimator.shrinks_means:
            text += " A shrinkage can give all assets one mean. Give expected_returns, or set shrinkage = false."
        notices.append(Notice("one-point-frontier", text))
        count = 1
    for floor in np.linspace(least, greatest, count)[1:].tolist():
        try:
            found.append(program.solve(floor))
        except SolveError as error:
            notices.append(Notice("point-left-out", f"The point at a return of {floor:.2%} is left out. {error}"))
    notices += [notice for point in found for notice in point.notices]
    if bounded := sum(point.status != "certified" for point in found):
        text = f"At {counted(bounded, 'point')} the risk is a bound, and another portfolio may have less."
        notices.append(Notice("bounded-points", text))
    return found


def _hurdle(program: Program, market: Market) -> float:
    """Return the yearly return that a portfolio must beat: the benchmark's under `relative`, or the risk-free rate."""
    estimate, sample = program.estimate, program.estimate.sample
    if estimate.estimator.rows.relative and sample.benchmark is not None:
        return expected_benchmark_return(sample.benchmark, sample.returns, estimate.means) * sample.periods_per_year
    if program.portfolios.cash and sample.deposit_rate:  # Otherwise cash itself could seem to have an excess return.
        return sample.deposit_rate * sample.periods_per_year
    return present_rate(market.risk_free, sample.periods_per_year) * sample.periods_per_year


class _Figures(NamedTuple):
    """Computes the columns of the frontier's table for any portfolio."""

    estimate: Estimate
    hurdle: float
    has_cash: bool

    def of_point(self, point: Minimum) -> dict[str, float | str]:
        """Return the figures and the status of an optimum."""
        return {**self.of(point.weights[: len(self.estimate.sample.assets)], point.risk), "status": point.status}

    def of(self, weights: Floats, risk: float) -> dict[str, float]:
        """Return a portfolio's expected return and risk, and one period's excess return over the risk of that."""
        estimate, cash = self.estimate, 1.0 - float(weights.sum())
        expected = estimate.expected_return(weights)
        excess, excess_risk = (expected - self.hurdle) / estimate.sample.periods_per_year, risk
        if estimate.estimator.states_risk:
            # A shortfall risk rises by whatever is taken off the return, while a deviation stays the same. Against a
            # benchmark, cash falls behind by the benchmark's mean.
            modelled = float(estimate.model.means @ weights) + cash * (
                estimate.cash_rate(cash) - estimate.benchmark_mean
            )
            excess_risk += modelled - excess
        riskless = np.inf if excess > _ROUNDING else np.nan
        ratio = excess / excess_risk if excess_risk > _ROUNDING else riskless
        return {"expected_return": expected, "risk": risk, "ratio": ratio} | ({"cash": cash} if self.has_cash else {})


def _mark(figures: _Figures, snapshot: Snapshot, notices: list[Notice]) -> pd.Series | None:
    """Return the figures of the holdings, whatever limits they break, or None with a notice."""
    if outside := snapshot.held_outside:
        notices.append(_unmarked(f"They include {listed(outside)}, which cannot be held now."))
        return None
    try:
        risk = figures.estimate.risk(snapshot.holdings)
    except SolveError as error:
        notices.append(_unmarked(str(error)))
        return None
    return pd.Series(figures.of(snapshot.holdings, risk), name="holdings")


def _without_trade_offs(strategy: Optimizer, has_holdings: bool, notices: list[Notice]) -> Optimizer:
    """Return the strategy with nothing but the risk in its objective."""
    plain = copy(strategy)
    for key in ("return_weight", *["turnover_penalty"] * has_holdings):
        if getattr(strategy, key):
            setattr(plain, key, 0.0)
            notices.append(Notice("setting-ignored", f"Each point has the least risk, so {key} plays no part."))
    return plain


def _unmarked(reason: str) -> Notice:
    return Notice("holdings-not-marked", f"The holdings are not marked. {reason}")


def _best(table: pd.DataFrame) -> int:
    """Return the point with the greatest ratio above 0, or -1. Of several without risk, the last returns the most."""
    ratios = table["ratio"][table["ratio"] > 0]
    return int(ratios[::-1].idxmax()) if len(ratios) else -1
