"""Choose the one model of a portfolio's risk or of a frontier: from a line-up, or the default with some changes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from drsr_backtest.analysis.analysis import default_strategy
from drsr_backtest.analysis.frontier import with_distinct_means
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.lineup.changes import KeyPath
from drsr_backtest.lineup.lineup import Lineup
from drsr_backtest.lineup.objects import lineup_of
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.strategies.custom import without_adapter
from drsr_backtest.strategies.drsr import DRSR
from drsr_backtest.strategies.protocol import Strategy

# The factors that are downloaded where none are named, in lower case.
_DEFAULT_FACTORS = {"mkt-rf", "smb", "hml", "rmw"}


@dataclass(frozen=True)
class ModelChoice:
    """What the user said of the model. The default model also depends on the data, which is loaded later.

    Attributes:
        lineup: the model is its featured strategy, or else its first of the class `kind`. None for the default model.
        changes: settings to change in the model.
    """

    lineup: Lineup | None
    kind: type
    changes: Mapping[KeyPath, Any]

    def needs_factors(self, shocked: Iterable[str] = ()) -> bool:
        """Return whether to download the default factors: the model needs them, or a shock names one of them."""
        if self.lineup is None and not _DEFAULT_FACTORS.isdisjoint(map(str.lower, shocked)):
            return True
        return bool(getattr(self._without_data, "uses_factors", False))

    def for_risk(self, market: Market) -> tuple[Strategy, list[Notice]]:
        """Return the model, and the notices of that choice."""
        if self.lineup is not None:
            return without_adapter(self._without_data), list(map(as_notice, self.lineup.notices))
        default, notices = default_strategy(market)
        return self._changed(lineup_of({"drsr": default}), "drsr"), notices

    def for_frontier(self, market: Market, settings: Mapping[str, Any]) -> tuple[Strategy, list[Notice]]:
        """Return the same, but without the default model's shrinkage where that leaves one point and was not chosen."""
        strategy, notices = self.for_risk(market)
        if self.lineup is not None or ("shrinkage",) in self.changes:
            return strategy, notices
        strategy, unshrunk = with_distinct_means(market, strategy, run_settings(settings))
        return strategy, notices + unshrunk

    @cached_property
    def _without_data(self) -> Strategy:
        """The line-up's model, or else the default for data that has no factors."""
        if self.lineup is None:
            return self._changed(lineup_of({"drsr": DRSR.daily()}), "drsr")
        built = self.lineup.build()
        fitting = [name for name, strategy in built.items() if isinstance(without_adapter(strategy), self.kind)]
        return self._changed(self.lineup, self.lineup.featured or [*fitting, *built][0])

    def _changed(self, lineup: Lineup, name: str) -> Strategy:
        return lineup.only([name]).changed(self.changes).build()[name]
