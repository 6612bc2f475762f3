"""Redo the paper's out-of-sample comparison over many seeds, both as the paper ran it and with an honest refit."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from drsr_backtest.api.backtest import backtest
from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.fit.return_map import fit_returns
from drsr_backtest.fit.return_model import ReturnModel
from drsr_backtest.fit.rows import Rows
from drsr_backtest.lineup.lineup import load_lineup
from drsr_backtest.market.market import Market
from drsr_backtest.market.sample import Sample
from drsr_backtest.models.factor_fit import FactorFit
from drsr_backtest.progress import Progress
from drsr_backtest.strategies.allocation import allocate
from drsr_backtest.strategies.optimizer import specification_of
from drsr_backtest.strategies.protocol import Allocation, Window

LOOK_AHEAD, REFIT = "look-ahead", "refit"


@dataclass(frozen=True, eq=False, kw_only=True)
class _FitOnAllRows(FactorFit):
    """Keeps one return map, fitted on every row, the test rows included. Nothing else in the package looks ahead."""

    coefficients: Floats

    def fit(self, rows: Rows, sample: Sample) -> ReturnModel:
        return replace(super().fit(rows, sample), coefficients=self.coefficients)


def _with_look_ahead(strategy: Any, market: Market) -> Callable[[Window], Allocation]:
    """Return the strategy as the paper ran it, with the return map of the whole market in every window."""
    specification, factors = specification_of(strategy), market.factors
    found = fit_returns(factors.to_numpy(), market.returns.to_numpy(), list(factors), strategy.degree, strategy.ridge)
    fit = _FitOnAllRows(type(strategy).__name__, strategy.degree, strategy.ridge, coefficients=found.coefficients)
    estimator: Any = specification.estimator
    return partial(allocate, replace(specification, estimator=replace(estimator, fit=fit)))


def cumulative_returns(
    market: Market, window: int, seeds: range, progress: Progress | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """Run the backtests. Return a long table of `date, fit, strategy, seed, cumulative_return`, and notices."""
    if market.returns.isna().any(axis=None):
        incomplete = market.returns.columns[market.returns.isna().any()]
        raise InputError(
            f"The paper's full-sample fit needs every asset in every row, and {incomplete[0]!r} has gaps. "
            "Narrow the dates with --start and --end, or leave that asset out."
        )
    honest: dict[str, Any] = load_lineup("paper").build()
    strategies = {f"{REFIT} {name}": strategy for name, strategy in honest.items()}
    strategies |= {f"{LOOK_AHEAD} {name}": _with_look_ahead(honest[name], market) for name in ("drsr", "saa")}
    curves: dict[tuple[str, str, int], pd.Series] = {}
    fallbacks = decisions = 0
    for seed in seeds:
        # SAA draws nothing at random, so one run serves every seed.
        needed = {name: each for name, each in strategies.items() if seed == seeds[0] or not name.endswith("saa")}
        result = backtest(market, needed, window=window, seed=seed)
        fallbacks += int((result.periods["status"] == "fallback").sum())
        decisions += len(result.periods)
        for name in strategies:
            fit, strategy = name.split()
            growth = (1 + result.returns[name]).cumprod() - 1 if name in needed else curves[fit, strategy, seeds[0]]
            curves[fit, strategy, seed] = growth
        curves[LOOK_AHEAD, "classic-dro", seed] = curves[REFIT, "classic-dro", seed]  # it fits nothing
        if progress:
            progress(1, len(seeds))
    table = pd.concat(curves, names=["fit", "strategy", "seed"]).rename("cumulative_return").reset_index()
    notices = [f"{fallbacks} of {decisions} decisions fell back to their drifted holdings."] if fallbacks else []
    return table[["date", "fit", "strategy", "seed", "cumulative_return"]], notices
