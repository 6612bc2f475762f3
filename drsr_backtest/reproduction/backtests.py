"""The paper's out-of-sample comparison, over many seeds: as the paper ran it, and with an honest refit."""

from dataclasses import replace
from typing import Any

import pandas as pd

from drsr_backtest.api.backtest import backtest
from drsr_backtest.errors import InputError
from drsr_backtest.fit.return_map import fit_returns
from drsr_backtest.fit.return_model import ReturnModel, fit_return_model
from drsr_backtest.fit.rows import Rows
from drsr_backtest.lineup.lineup import load_lineup
from drsr_backtest.market.market import Market
from drsr_backtest.progress import Progress
from drsr_backtest.strategies.setting_groups import FactorStrategy
from drsr_backtest.strategies.shortfall import DRSR, SAA
from drsr_backtest.strategies.window import Sample

LOOK_AHEAD, REFIT = "look-ahead", "refit"


class _SeenAll(FactorStrategy[Any]):
    """Keeps one return map, fitted on every row, the test rows included. Nothing else in the package looks ahead."""

    def __init__(self, market: Market, **settings: Any) -> None:
        super().__init__(**settings)
        factors, returns = market.factors.to_numpy(), market.returns.to_numpy()
        self._coefficients = fit_returns(factors, returns, list(market.factors), self.degree, self.ridge).coefficients

    def _estimate(self, rows: Rows, sample: Sample) -> ReturnModel:
        return replace(fit_return_model(rows, self.degree, self.ridge), coefficients=self._coefficients)


class _DRSRSeenAll(_SeenAll, DRSR):
    pass


class _SAASeenAll(_SeenAll, SAA):
    pass


def cumulative_returns(
    market: Market, window: int, seeds: range, progress: Progress | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """A long table of `date, fit, strategy, seed, cumulative_return`, and notices."""
    if market.returns.isna().any(axis=None):
        partial = market.returns.columns[market.returns.isna().any()]
        raise InputError(
            f"The paper's full-sample fit needs every asset in every row, and {partial[0]!r} has gaps. "
            "Narrow the dates with --start and --end, or leave that asset out."
        )
    honest: dict[str, Any] = load_lineup("paper").build()
    strategies = {f"{REFIT} {name}": strategy for name, strategy in honest.items()}
    strategies[f"{LOOK_AHEAD} drsr"] = _DRSRSeenAll(market, **honest["drsr"].settings)
    strategies[f"{LOOK_AHEAD} saa"] = _SAASeenAll(market, **honest["saa"].settings)
    curves: dict[tuple[str, str, int], pd.Series] = {}
    fallbacks = decisions = 0
    for seed in seeds:
        # SAA draws nothing at random, so one run serves every seed.
        needed = {name: each for name, each in strategies.items() if seed == seeds[0] or not isinstance(each, SAA)}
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
