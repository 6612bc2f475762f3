"""Find the stored cells whose estimates have been corrected since an earlier release computed them.

A stored sweep still resumes from such a cell, but it says so, and `recompute` runs the cell again.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.fit.rows import less_benchmark
from drsr_backtest.fit.shrinkage import of_usual_variance
from drsr_backtest.market.market import Market


class Corrections:
    """Finds the cells with corrected estimates, among those of one market that trade from row `first`."""

    def __init__(self, market: Market, first: int) -> None:
        self._market, self._first = market, first
        self._has_volatile_asset: dict[tuple[str, bool], bool] = {}

    def apply_to(self, settings: Mapping[str, Any], run: RunSettings) -> bool:
        """Return whether a strategy with these settings may give another result in this run than it first did.

        Daily rows and statistical factors have changed. Shrinkage has changed only beside a very volatile asset.
        """
        if settings.get("daily_rows") or settings.get("statistical_factors"):
            return True
        if not (settings.get("shrinkage") and "residual_risk" in settings):  # a user's own model may have that key too
            return False
        relative = bool(settings.get("relative"))
        key = repr(run.model_copy(update={"seed": 0}).identity()), relative
        if key not in self._has_volatile_asset:
            self._has_volatile_asset[key] = self._finds_volatile_asset(run, relative)
        return self._has_volatile_asset[key]

    def _finds_volatile_asset(self, run: RunSettings, relative: bool) -> bool:
        """Return whether any rebalance's window holds an asset so volatile that shrinkage now leaves it out."""
        timeline = Timeline(self._market, run, strategies=())
        for row in timeline.trade_rows(self._first):
            stop = row - run.lag
            if stop > len(timeline.dates) or not len(columns := timeline.available(stop)):
                continue
            paired = timeline.rows(stop)[1]
            returns = timeline.returns[paired, columns]
            if relative and timeline.benchmark is not None:
                returns = less_benchmark(returns, timeline.benchmark[paired])
            if not of_usual_variance(np.var(returns, axis=0)).all():
                return True
        return False
