"""The portfolios of least risk for each expected return, all on one estimate from the latest window."""

from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.analysis.given import deviation, stated_risk
from drsr_backtest.analysis.hurdle import expected_benchmark_return, present_rate
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.latest import left_out_now
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import SolveError
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.strategies.base import Optimizer, program_of
from drsr_backtest.strategies.min_variance import MinVariance
from drsr_backtest.strategies.protocol import DetailedAllocation
from drsr_backtest.strategies.signals import later_signals
from drsr_backtest.strategies.window import Window, restart_rng, sample_of
from drsr_backtest.wording import counted, listed

# A return or a risk below this is the solver's rounding.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False, repr=False)
class FrontierPoints:
    """The frontier as plain tables. `Frontier` describes them, and adds their display."""

    strategy: Optimizer[Any]
    frequency: Frequency
    as_of: pd.Timestamp
    table: pd.DataFrame
    weights: pd.DataFrame
    expected_returns: pd.Series
    hurdle: float
    holdings: pd.Series | None
    notices: tuple[Notice, ...]
    held_weights: pd.Series | None = None

    @property
    def best(self) -> int | None:
        """The point with the best ratio of excess return to risk, or None if no point has an excess return."""
        return next(iter(self.table.index[self.table["best"]].tolist()), None)


def with_distinct_means(market: Market, strategy: Any, settings: RunSettings) -> tuple[Any, list[Notice]]:
    """The default model, without its shrinkage where that would leave a frontier of one point."""
    sample, columns = Timeline(market, settings, [strategy]).latest()
    with OneThread():
        means = program_of(strategy, Window(sample, np.zeros(len(columns)), settings.seed)).means()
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
    market: Market, strategy: Optimizer[Any], settings: RunSettings, points: int, held: Floats | None
) -> FrontierPoints:
    """Evenly spaced returns from that of the least risk to the greatest. `held` is in the order of the assets."""
    timeline = Timeline(market, settings, [strategy])
    sample, columns = timeline.latest()
    strategy.check(timeline.info)
    notices = [*left_out_now(timeline, len(timeline.dates)), *later_signals(strategy, sample)]
    holdings = np.zeros(len(columns)) if held is None else held[columns]
    window = Window(sample, holdings, settings.seed)
    with OneThread():
        model = _Model(_without_trade_offs(strategy, held is not None, notices), window, market, settings.seed)
        found = model.points(points, notices)
        mark = None
        if held is not None and len(lacking := np.setdiff1d(np.flatnonzero(held), columns)):
            notices.append(_unmarked(f"They include {listed(timeline.names(lacking))}, which cannot be held now."))
        elif held is not None:
            mark = model.holdings(holdings, notices)
    index = pd.RangeIndex(len(found), name="point")
    table = pd.DataFrame([model.row(allocation) for allocation in found], index)
    table["best"] = index == _best(table)
    weights = pd.DataFrame([np.asarray(allocation.weights) for allocation in found], index, list(sample.assets))
    return FrontierPoints(
        strategy,
        market.frequency,
        market.returns.index[-1],
        table,
        weights.reindex(columns=market.returns.columns, fill_value=0.0),
        pd.Series(model.program.expected_returns, list(sample.assets), name="expected_return"),
        model.hurdle,
        mark,
        tuple(dict.fromkeys(map(as_notice, notices))),
        None if held is None else pd.Series(held, market.returns.columns, name="weight"),
    )


class _Model:
    """One strategy's estimate of one window, and the figures of portfolios under it."""

    def __init__(self, strategy: Optimizer[Any], window: Window, market: Market, seed: int) -> None:
        self._strategy, self._window, self._seed = strategy, window, seed
        self.program = program_of(strategy, window)
        self._covariance = strategy._covariance(self.program.estimate) if isinstance(strategy, MinVariance) else None
        self._per_year = self.program.periods_per_year()
        sample = sample_of(window)
        if strategy.relative and sample.benchmark is not None:
            rate = expected_benchmark_return(sample.benchmark, sample.returns, self.program.means())
        else:
            rate = present_rate(market.risk_free, self._per_year)
        self.hurdle = rate * self._per_year

    def points(self, count: int, notices: list[Notice]) -> list[DetailedAllocation]:
        """The optimum at each floor. One that cannot be solved is left out, unless it is the first."""
        found = [self._solve(self._strategy.min_return)]
        least, greatest = self.row(found[0])["expected_return"], self.program.greatest_return
        if greatest - least <= _ROUNDING:
            text = "The portfolio of least risk also has the greatest expected return, so the frontier is one point."
            if getattr(self._strategy, "shrinkage", False):
                text += " A shrinkage can give all assets one mean. Give expected_returns, or set shrinkage = false."
            notices.append(Notice("one-point-frontier", text))
            count = 1
        for floor in np.linspace(least, greatest, count)[1:].tolist():
            try:
                found.append(self._solve(floor))
            except SolveError as error:
                notices.append(Notice("point-left-out", f"The point at a return of {floor:.2%} is left out. {error}"))
        notices += [as_notice(notice) for allocation in found for notice in allocation.notices]
        if bounded := sum(allocation.status != "certified" for allocation in found):
            text = f"At {counted(bounded, 'point')} the risk is a bound, and another portfolio may have a little less."
            notices.append(Notice("bounded-points", text))
        return found

    def holdings(self, weights: Floats, notices: list[Notice]) -> pd.Series | None:
        """The figures of given weights, whatever limits they break. Cash earns nothing."""
        strategy, given = self._strategy, (sample_of(self._window), weights, self._seed)
        try:
            risk = deviation(strategy, *given) if isinstance(strategy, MinVariance) else stated_risk(strategy, *given)
        except SolveError as error:
            notices.append(_unmarked(str(error)))
            return None
        return pd.Series(self._figures(weights, np.nan if risk is None else risk), name="holdings")

    def row(self, allocation: DetailedAllocation) -> dict[str, Any]:
        """One row of the table."""
        weights, risk = np.asarray(allocation.weights), allocation.risk
        figures = self._figures(weights, self._deviation(weights) if risk is None else risk)
        return {**figures, "status": allocation.status}

    def _figures(self, weights: Floats, risk: float) -> dict[str, float]:
        """A portfolio's expected return and risk, and the ratio of one period's excess return to the risk of it."""
        expected = float(self.program.expected_returns @ weights)
        excess = (expected - self.hurdle) / self._per_year
        # A shortfall risk rises by whatever is taken off the return. A deviation stays the same.
        excess_risk = risk if self._covariance is not None else risk + self._modelled_mean(weights) - excess
        riskless = np.inf if excess > _ROUNDING else np.nan
        ratio = excess / excess_risk if excess_risk > _ROUNDING else riskless
        return {"expected_return": expected, "risk": risk, "ratio": ratio}

    def _modelled_mean(self, weights: Floats) -> float:
        """The mean of the return whose risk the strategy states. Against a benchmark, cash falls behind by its mean."""
        cash = 1.0 - float(weights.sum())
        return float(self.program.estimate.means @ weights) - cash * self.program.benchmark_mean

    def _deviation(self, weights: Floats) -> float:
        """The standard deviation of one period's return. It stands in for the risk of minimum variance."""
        return np.nan if self._covariance is None else self._covariance.exposure(weights)

    def _solve(self, floor: float | None) -> DetailedAllocation:
        restart_rng(self._window)  # so that bootstrapped bounds are the same at every point
        return self.program.solve(floor)


def _without_trade_offs(strategy: Optimizer[Any], has_holdings: bool, notices: list[Notice]) -> Optimizer[Any]:
    """The strategy with nothing but the risk in its objective."""
    plain = copy(strategy)
    for key in ("return_weight", *["turnover_penalty"] * has_holdings):
        if getattr(strategy, key):
            setattr(plain, key, 0.0)
            notices.append(Notice("setting-ignored", f"Each point has the least risk, so {key} plays no part."))
    return plain


def _unmarked(reason: str) -> Notice:
    return Notice("holdings-not-marked", f"The holdings are not marked. {reason}")


def _best(table: pd.DataFrame) -> int:
    """The point with the greatest ratio above 0, or -1. Of several without risk, the last has the most return."""
    ratios = table["ratio"][table["ratio"] > 0]
    return int(ratios[::-1].idxmax()) if len(ratios) else -1
