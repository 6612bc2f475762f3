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

    def for_risk(self, market: Market, settings: Mapping[str, Any]) -> tuple[Strategy, list[Notice]]:
        """Return the model, and the notices of that choice."""
        return self._chosen(market, settings, unused=("band", "cash_rate", "margin_bps"))

    def _chosen(
        self, market: Market, settings: Mapping[str, Any], unused: tuple[str, ...]
    ) -> tuple[Strategy, list[Notice]]:
        """Return the model and its notices. The `unused` settings of a saved run do not matter to the command."""
        if self.lineup is not None:
            run = self.lineup.run
            differences = run.differences(run_settings(settings), market, unused) if run else []
            return without_adapter(self._without_data), [*map(as_notice, self.lineup.notices), *differences]
        default, notices = default_strategy(market)
        return self._changed(lineup_of({"drsr": default}), "drsr"), notices

    def for_frontier(self, market: Market, settings: Mapping[str, Any]) -> tuple[Strategy, list[Notice]]:
        """Return the model and its notices. The default one loses its shrinkage where that leaves one point."""
        strategy, notices = self._chosen(market, settings, unused=("band",))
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
