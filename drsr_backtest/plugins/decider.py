"""Make a strategy's decisions at the bars of a host that runs its own backtest."""

import warnings
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from drsr_backtest.engine.band import is_within_band
from drsr_backtest.engine.decide import Decision, decide
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.snapshot import Snapshot
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline, day
from drsr_backtest.errors import SolveError
from drsr_backtest.market.calendar import PERIOD_NOUNS
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.plugins.benchmark_weights import members_of
from drsr_backtest.plugins.feed import Feed
from drsr_backtest.plugins.kept_assets import forbidden_sale, locked_assets
from drsr_backtest.strategies.custom import check_strategy, factor_assets
from drsr_backtest.strategies.protocol import Strategy, Window
from drsr_backtest.strategies.window import holdings_of


class Decider:
    """Turns a host's prices and holdings into target weights, by the engine's `decide`. Its notices are warnings.

    Args:
        assets: the names of all the assets that the host may ever select.
        name: what errors call the strategy.
        speaker: what warnings call it.
    """

    def __init__(
        self, strategy: Strategy, feed: Feed, run: RunSettings, assets: Iterable[str], name: str, speaker: str
    ) -> None:
        self.feed = feed
        self._strategy, self._run, self._name, self._speaker = strategy, run, name, speaker
        self._universe = tuple(assets)
        self._always_needed = {*factor_assets([strategy]), *members_of(feed.weights)}
        if isinstance(feed.benchmark, str):
            self._always_needed.add(feed.benchmark)
        self._last: Decision | None = None
        self._told: set[str] = set()
        check_strategy(strategy, feed.run_info(self._universe, run.window))
        if feed.periods < run.training_rows:
            self._warn(
                "too-few-rows",
                f"will never trade: a decision needs {run.training_rows} {PERIOD_NOUNS[feed.frequency]}s of returns, "
                f"and the prices give {feed.periods}{' after the first benchmark_weights' * feed.has_dated_weights}. "
                "Use a shorter window or a longer history.",
            )

    def always_needs(self, name: str) -> bool:
        """Return whether an asset's prices are needed even if it is not selected: for the benchmark, or a factor."""
        return name in self._always_needed

    def targets(
        self, prices: pd.DataFrame, selected: Collection[str], bar: int, held: Mapping[str, float], now: object
    ) -> dict[str, float] | None:
        """Return shares of wealth by name, or None to trade nothing. The rest is cash, and other assets are sold.

        An asset that is to get no order, such as a locked one, has exactly the share that is held.

        Args:
            prices: by name, with one row for each of the feed's bars up to `bar`: those of the selected assets, and of
                any that it `always_needs`.
            selected: the assets that the host has chosen and can trade. They count as the engine's members do.
            held: the shares of wealth that are not zero, of selected assets or others.
            now: the date, for messages.
        """
        weights = self._wanted(prices, selected, bar, held, now)
        if weights is None:
            return None
        dropped = [name for name, share in held.items() if share and name not in weights]
        if reason := forbidden_sale(self._strategy, self._last, dropped):
            self._warn("sale-forbidden", f"did not trade on {day(now)}, nor will it while this lasts: {reason}", reason)
            return None
        return weights | {name: held.get(name, 0.0) for name in locked_assets(self._last) if name in weights}

    def _wanted(
        self, prices: pd.DataFrame, selected: Collection[str], bar: int, held: Mapping[str, float], now: object
    ) -> dict[str, float] | None:
        """Return the weights that the engine would trade to, or None if it would keep the holdings."""
        if not selected:
            return {}
        try:
            market = self.feed.market_at(prices, bar, self._run)
        except SolveError as error:
            self._warn("no-window", f"did not trade on {day(now)}, nor will it while this lasts: {error}", str(error))
            return None
        if (window := self._window(market and _only(market, selected), held, now)) is not None:
            decision = self._decide(window, now)
            must_sell = not set(window.assets).issuperset(name for name, share in held.items() if share)
            if is_within_band(self._run.band, decision, holdings_of(window), must_sell=must_sell):
                return None
            self._warn_of_trade(decision, now)
            if decision.weights is not None:
                return dict(zip(window.assets, decision.weights.tolist(), strict=True))
        kept = {name: share for name, share in held.items() if name in selected}
        # Before its first decision it manages nothing, so it sells nothing.
        return None if self._last is None or len(kept) == len(held) else kept

    def _window(self, market: Market | None, held: Mapping[str, float], now: object) -> Window | None:
        reason = "No selected asset has a full window." if held else ""
        if market is not None:
            holdings = np.array([held.get(name, 0.0) for name in market.returns.columns], dtype=float)
            try:
                return Snapshot.of(Timeline(market, self._run), holdings, universe=self._universe).window()
            except SolveError as error:
                reason = str(error)
        if reason:
            self._warn("no-assets", f"bought nothing on {day(now)}, nor will it while this lasts: {reason}", reason)
        return None

    def _decide(self, window: Window, now: object) -> Decision:
        with OneThread() as threads:
            threads.renew()
            self._last = decision = decide(
                self._strategy, window, self._name, now, self._last.cash if self._last else 0
            )
        for notice in decision.notices:
            self._warn(notice.code, f"notes: {notice}")
        return decision

    def _warn_of_trade(self, decision: Decision, now: object) -> None:
        """Warn if the decision that is traded is a fallback, or is not certified."""
        if decision.reason:
            self._warn("fallback", f"{_fallback_in_words(decision)} on {day(now)}: {decision.reason}")
        if decision.status == "bounded":
            text = f"traded on {day(now)} with a valid bound on risk, but optimality is not certified."
            self._warn("bounded", f"{text} Later such trades get no warning.", cause="bounded")

    def _warn(self, code: str, message: str, cause: str | None = None) -> None:
        """Warn once for each cause. The warning's one argument is a Notice."""
        if (cause or message) not in self._told:
            self._told.add(cause or message)
            warnings.warn(RuntimeWarning(Notice(code, f"{self._speaker} {message}")), stacklevel=2)


def _only(market: Market, selected: Collection[str]) -> Market:
    """Return the market in which only the selected assets can be held. The others stay in it, as non-members."""
    if market.returns.columns.isin(list(selected)).all():
        return market
    members = pd.DataFrame({"asset": list(selected), "start": pd.NaT, "end": pd.NaT})
    return Market.from_aligned(**vars(market) | {"members": members})


def _fallback_in_words(decision: Decision) -> str:
    if not decision.failed:
        return "fell back"
    if decision.weights is None:
        return "kept its holdings"
    if np.allclose(decision.weights, 1 / len(decision.weights)):
        return "bought equal weights"
    return "bought the nearest to equal weights that its limits allow"
