"""Run a strategy as a scheduled function of zipline."""

from collections.abc import Callable, Iterable
from typing import Any, Self

import pandas as pd
from zipline.api import date_rules, time_rules
from zipline.assets import Asset
from zipline.errors import SymbolNotFound

from drsr_backtest.engine.settings import run_settings
from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.plugins.benchmark_weights import BenchmarkWeights, members_of, stated_weights
from drsr_backtest.plugins.decider import Decider
from drsr_backtest.plugins.feed import make_feed
from drsr_backtest.readers import checked_request
from drsr_backtest.strategies.custom import as_strategy
from drsr_backtest.strategies.protocol import Allocation, Strategy, Weights, Window


class Rebalancer:
    """Order the weights that a strategy decides. Make it in `initialize`, and call `schedule`.

    It manages the whole portfolio: a rebalance cancels the open orders, and sells whatever has no weight. It orders
    nothing until a window is full. If a decision fails it warns, and falls back as the engine does.

    Args:
        context: the argument of `initialize`.
        strategy: an object with `allocate(window)`, or a function of the window. It sees assets by their symbols.
        assets: zipline's assets to choose from, or a function of `context` that gives them at each rebalance.
        factors: date x factor returns, the whole history. A decision sees only the periods that have ended.
        window: the number of periods that each decision sees.
        frequency: the length of those periods. By default that of the factors, or daily without any.
        seed, factor_lag, expanding, band: as in `backtest`.
        factor_units, periods_per_year: as in `Market`.
        benchmark: a Series of prices or returns, or an asset of the bundle or its symbol.
        benchmark_weights: as in `Market`, by symbol. Its members are in the bundle, and need not be in `assets`.

    Examples:
        >>> import drsr_backtest as drsr
        >>> from zipline.api import symbols
        >>> def initialize(context):
        ...     strategy = drsr.ClassicDRO(max_weight=0.6)
        ...     Rebalancer(context, strategy, symbols("A", "B", "C"), window=26, frequency="weekly").schedule()
    """

    def __init__(
        self,
        context: Any,
        strategy: Strategy | Callable[[Window], Allocation | Weights],
        assets: Iterable[Asset] | Callable[[Any], Iterable[Asset]],
        factors: pd.DataFrame | None = None,
        window: int = 250,
        *,
        frequency: Frequency | None = None,
        seed: int = 0,
        factor_lag: int = 0,
        expanding: bool = False,
        band: float = 0,
        factor_units: str | None = None,
        periods_per_year: float | None = None,
        benchmark: "pd.Series | Asset | str | None" = None,
        benchmark_weights: BenchmarkWeights | None = None,
    ) -> None:
        self._run = run_settings(
            {"window": window, "seed": seed, "factor_lag": factor_lag, "expanding": expanding, "band": band}
        )
        request = checked_request(
            {
                "frequency": frequency,
                "factor_units": factor_units,
                "periods_per_year": periods_per_year,
                "benchmark_weights": benchmark_weights,
            }
        )
        if not hasattr(context, "trading_calendar"):
            raise InputError(f"context is a {type(context).__name__}. Give the argument of initialize first.")
        self._context = context
        self._assets = assets if callable(assets) else _checked(assets)
        finder = context.asset_finder
        needs_bundle = callable(self._assets) or benchmark_weights is not None
        bundle = finder.retrieve_all(finder.sids) if needs_bundle else []
        universe = bundle if callable(self._assets) else self._assets
        if not universe:
            raise InputError("assets is empty. Give some, as in symbols('AAPL', 'MSFT').")
        weights = stated_weights(request, map(_symbol, bundle))
        unlisted = set(members_of(weights)).difference(map(_symbol, universe))
        universe = [*universe, *(asset for asset in bundle if asset.symbol in unlisted)]
        self._benchmark = _benchmark_asset(benchmark, context)
        sessions = context.trading_calendar.sessions
        first, last = min(asset.start_date for asset in universe), context.sim_params.end_session
        self._sessions = sessions[(sessions >= first) & (sessions <= last)]
        self._in_minutes = context.get_environment("data_frequency") == "minute"
        names, name = dict.fromkeys(asset.symbol for asset in universe), type(self).__name__
        index = benchmark if self._benchmark is None else _symbol(self._benchmark)
        feed = make_feed(self._sessions, factors, index, request, weights=weights, overnight=self._in_minutes)
        self._decider = Decider(as_strategy(strategy), feed, self._run, names, name, name)
        self._always_needed = [asset for asset in universe if self._decider.always_needs(asset.symbol)]
        self._always_needed += [] if self._benchmark is None else [self._benchmark]
        self._targets: dict[pd.Timestamp, dict[str, float]] = {}

    @property
    def targets(self) -> pd.DataFrame:
        """Session x symbol: the weights that were ordered so far. What a row lacks of 1 is cash."""
        dates = pd.DatetimeIndex(list(self._targets), name="date")
        return pd.DataFrame(list(self._targets.values()), dates, dtype=float).fillna(0.0)

    def schedule(self, date_rule: Any = None, time_rule: Any = None) -> Self:
        """Have zipline call `rebalance`. By default that is as soon as a period of `frequency` has ended.

        Args:
            date_rule: one of zipline's `date_rules`. By default a period's last session with daily bars, and its
                first with minute bars. Quarters and years are rebalanced monthly.
            time_rule: one of its `time_rules`, for minute bars. By default the first minute.
        """
        frequency = self._decider.feed.frequency
        if date_rule is None and frequency == "weekly":
            date_rule = date_rules.week_start() if self._in_minutes else date_rules.week_end()
        elif date_rule is None and frequency != "daily":
            date_rule = date_rules.month_start() if self._in_minutes else date_rules.month_end()
        self._context.schedule_function(self.rebalance, date_rule, time_rule or time_rules.market_open())
        return self

    def rebalance(self, context: Any, data: Any) -> None:
        """Decide and order now. Call it yourself, from `handle_data` or a scheduled function, in place of `schedule`.

        Args:
            context, data: the arguments that zipline gives to such a function.
        """
        session = context.trading_calendar.minute_to_session(context.get_datetime())
        today = int(self._sessions.searchsorted(session, side="right")) - 1
        # With minute bars today's close is not known yet, and nor are today's factors.
        bar = today - self._in_minutes
        if bar < 0:
            return
        chosen = _checked(self._assets(context)) if callable(self._assets) else self._assets
        assets = _by_symbol([asset for asset in chosen if data.can_trade(asset)])
        first = self._decider.feed.first_bar(bar, self._run)
        prices = pd.DataFrame(index=self._sessions[first : today + 1])
        if assets:
            needed = _by_symbol([*assets.values(), *self._always_needed])
            # Read "close", since "price" repeats the last price of a halted or worthless asset, as if it had no risk.
            prices = data.history(list(needed.values()), "close", len(prices), "1d").rename(columns=_symbol)
        held = {asset.symbol: share for asset, share in context.portfolio.current_portfolio_weights.items()}
        weights = self._decider.targets(prices.iloc[: bar + 1 - first], assets, bar, held, session)
        if weights is not None:
            kept = {assets[name] for name, weight in weights.items() if weight == held.get(name)}
            _order(context, data, {assets[name]: weight for name, weight in weights.items()}, kept)
            self._targets[session] = weights


def _order(context: Any, data: Any, weights: dict[Asset, float], kept: set[Asset]) -> None:
    """Order the weights, and sell every other position. The `kept` assets get no order."""
    # Cancel the open orders. A target order ignores them, so the unfilled part of a trade would be made twice.
    for orders in context.get_open_orders().values():
        for order in orders:
            context.cancel_order(order)
    for asset, weight in (dict.fromkeys(context.portfolio.positions, 0.0) | weights).items():
        if asset not in kept and data.can_trade(asset):  # zipline itself closes a position in a delisted asset.
            context.order_target_percent(asset, weight)


def _checked(assets: object) -> list[Asset]:
    listed = list(assets) if isinstance(assets, Iterable) and not isinstance(assets, str) else [assets]
    for asset in listed:
        if not isinstance(asset, Asset):
            raise InputError(f"assets holds {asset!r}, which is no asset of zipline. Use symbols('AAPL', 'MSFT').")
    return list(dict.fromkeys(listed))


def _benchmark_asset(given: object, context: Any) -> "Asset | None":
    if not isinstance(given, str):
        return given if isinstance(given, Asset) else None
    try:
        return context.symbol(given)
    except SymbolNotFound:
        raise InputError(
            f"benchmark is {given!r}, which is no symbol of the bundle. Give one that is, or a Series of prices."
        ) from None


def _symbol(asset: Asset) -> str:
    return str(asset.symbol)


def _by_symbol(assets: list[Asset]) -> dict[str, Asset]:
    named: dict[str, Asset] = {}
    for asset in assets:
        if named.setdefault(asset.symbol, asset) != asset:
            raise InputError(f"{named[asset.symbol]} and {asset} have the same symbol. Leave one out of assets.")
    return named
