"""Run strategies as Algos of bt."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import pandas as pd
from bt import Algo

from drsr_backtest.engine.settings import run_settings
from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.plugins.benchmark_weights import BenchmarkWeights, stated_weights
from drsr_backtest.plugins.decider import Decider
from drsr_backtest.plugins.feed import make_feed
from drsr_backtest.readers import checked_request
from drsr_backtest.strategies.custom import as_strategy
from drsr_backtest.strategies.declaration import documents_settings, setting_names
from drsr_backtest.strategies.drsr import DRSR, DRSRSettings, adaptive_settings, daily_settings
from drsr_backtest.strategies.protocol import Allocation, Strategy, Weights, Window
from drsr_backtest.validation import checks_keywords


class WeighStrategy(Algo):  # type: ignore[misc]
    """Set `temp["weights"]` for the assets in `temp["selected"]`, as a strategy decides them.

    It stops the stack until a window is full. If a decision fails it warns, and falls back as the engine does. Where
    that or the `band` leaves nothing to trade, it stops the stack.

    Args:
        strategy: an object with `allocate(window)`, or a function of the window.
        factors: date x factor returns, or their key in the Backtest's `additional_data`.
        window: the number of periods that each decision sees.
        frequency: the length of those periods. By default, that of the coarsest of prices, factors and benchmark.
        seed, factor_lag, expanding, band: as in `backtest`.
        factor_units, periods_per_year: as in `Market`.
        benchmark: a Series of prices or returns, its key in `additional_data`, or the name of an asset of the universe.
        benchmark_weights: as in `Market`. Its members are assets of the universe, and need not be selected.

    Examples:
        >>> import bt, drsr_backtest as drsr
        >>> prices = (1 + drsr.load_market("demo", start="2014-01-01").returns).cumprod()
        >>> steps = [bt.algos.SelectAll(), WeighStrategy(drsr.ClassicDRO(), window=36), bt.algos.Rebalance()]
        >>> test = bt.Backtest(bt.Strategy("robust", steps), prices, integer_positions=False)
        >>> test.run()
        >>> round(float(test.security_weights.iloc[-1].sum()), 6)
        1.0
    """

    def __init__(
        self,
        strategy: Strategy | Callable[[Window], Allocation | Weights],
        factors: pd.DataFrame | str | None = None,
        window: int = 250,
        *,
        frequency: Frequency | None = None,
        seed: int = 0,
        factor_lag: int = 0,
        expanding: bool = False,
        band: float = 0,
        factor_units: str | None = None,
        periods_per_year: float | None = None,
        benchmark: pd.Series | str | None = None,
        benchmark_weights: BenchmarkWeights | None = None,
    ) -> None:
        super().__init__()
        self._strategy, self._factors, self._benchmark = as_strategy(strategy), factors, benchmark
        self._run = run_settings(
            {"window": window, "seed": seed, "factor_lag": factor_lag, "expanding": expanding, "band": band}
        )
        self._request = checked_request(
            {
                "frequency": frequency,
                "factor_units": factor_units,
                "periods_per_year": periods_per_year,
                "benchmark_weights": benchmark_weights,
            }
        )
        self._prepared: tuple[object, Decider] | None = None

    def __call__(self, target: Any) -> bool:
        """Decide at the present bar, and return whether `temp["weights"]` was set."""
        decider = self._decider(target)
        prices = target.universe.iloc[len(target.data.index) - len(decider.feed.bars) :]
        if not len(prices):
            return False  # A child strategy also runs on the blank bar.
        selected = set(target.temp.get("selected", prices.columns))
        if unknown := selected.difference(prices.columns):
            raise InputError(f"{unknown.pop()!r} is selected, but bt has no prices for it. Select from the universe.")
        # bt trades at this bar's price, so it cannot trade what has none.
        chosen = prices.columns.isin(selected) & (prices.iloc[-1].fillna(0.0) != 0).to_numpy()
        labels = {str(label): label for label in prices.columns[chosen]}
        needed = [name in labels or decider.always_needs(name) for name in map(str, prices.columns)]
        held = {str(label): child.weight for label, child in target.children.items() if child.weight}
        weights = decider.targets(prices.loc[:, needed].rename(columns=str), labels, len(prices) - 1, held, target.now)
        if weights is not None:
            target.temp["weights"] = {labels[name]: weight for name, weight in weights.items()}
        return weights is not None

    def _decider(self, target: Any) -> Decider:
        """Return the decider, which is made and checked once for each strategy that this Algo serves."""
        if self._prepared is None or self._prepared[0] is not target:
            # A Backtest puts a blank bar before the first.
            blank = int(target.universe.iloc[0].isna().all())
            assets, benchmark = list(map(str, target.universe.columns)), self._benchmark
            if isinstance(benchmark, str) and benchmark not in assets:
                benchmark = _table(target, benchmark, "benchmark")
            factors = _table(target, self._factors, "factors") if isinstance(self._factors, str) else self._factors
            weights = stated_weights(self._request, assets)
            feed = make_feed(target.data.index[blank:], factors, benchmark, self._request, weights=weights)
            self._prepared = target, Decider(self._strategy, feed, self._run, assets, target.name, self.name)
        return self._prepared[1]


def _table(target: Any, key: str, argument: str) -> Any:
    try:
        return target.get_data(key)
    except KeyError:
        raise InputError(
            f"{argument} is {key!r}, and the Backtest has no data of that name. "
            f"Give it additional_data={{{key!r}: {argument}}}, or give this Algo the table itself."
        ) from None


@documents_settings
@checks_keywords
@dataclass(kw_only=True, eq=False, repr=False)
class WeighDRSR(WeighStrategy, DRSRSettings):
    """Weigh the selection with DRSR, where `WeighMeanVar` would stand.

    It chooses the portfolio of least worst-case shortfall risk, with returns fitted as polynomials of the factors.
    The arguments from `loss` on are those of `DRSR`, and turnover counts from bt's present weights.

    Args:
        factors: date x factor returns, or their key in the Backtest's `additional_data`.
        window: the number of periods that each decision sees.
        frequency: the length of those periods. By default, that of the coarsest of prices, factors and benchmark.
        seed, factor_lag, expanding, band: as in `backtest`.
        factor_units, periods_per_year: as in `Market`.
        benchmark: a Series of prices or returns, its key in `additional_data`, or the name of an asset of the universe.
        benchmark_weights: as in `Market`. Its members are assets of the universe, and need not be selected.

    Examples:
        >>> import bt, drsr_backtest as drsr
        >>> market = drsr.load_market("demo", start="2012-01-01")
        >>> steps = [bt.algos.SelectAll(), WeighDRSR(market.factors, window=60, max_weight=0.3), bt.algos.Rebalance()]
        >>> test = bt.Backtest(bt.Strategy("drsr", steps), (1 + market.returns).cumprod(), integer_positions=False)
        >>> test.run()
        >>> round(float(test.security_weights.iloc[-1].max()), 6)
        0.3
    """

    factors: pd.DataFrame | str | None = field(default=None, kw_only=False)
    window: int = field(default=250, kw_only=False)
    frequency: Frequency | None = None
    seed: int = 0
    factor_lag: int = 0
    expanding: bool = False
    band: float = 0
    factor_units: str | None = None
    periods_per_year: float | None = None
    benchmark: pd.Series | str | None = None
    benchmark_weights: BenchmarkWeights | None = None

    def __post_init__(self) -> None:
        WeighStrategy.__init__(
            self,
            DRSR(**{key: getattr(self, key) for key in setting_names(DRSR)}),
            self.factors,
            self.window,
            frequency=self.frequency,
            seed=self.seed,
            factor_lag=self.factor_lag,
            expanding=self.expanding,
            band=self.band,
            factor_units=self.factor_units,
            periods_per_year=self.periods_per_year,
            benchmark=self.benchmark,
            benchmark_weights=self.benchmark_weights,
        )

    @classmethod
    def adaptive(cls, factors: pd.DataFrame | str | None = None, window: int = 250, **overrides: Any) -> Self:
        """Return the Algo of `DRSR.adaptive`.

        Args:
            factors, window: as for the constructor.
            **overrides: any of its other arguments.

        Examples:
            >>> WeighDRSR.adaptive("factors", max_weight=0.3).name
            'WeighDRSR'
        """
        return cls(factors, window, **adaptive_settings(overrides))

    @classmethod
    def daily(cls, window: int = 250, **overrides: Any) -> Self:
        """Return the Algo of `DRSR.daily`, which needs daily bars and no factors.

        Args:
            window: as for the constructor.
            **overrides: any of its other arguments. `frequency="weekly"` gives the engine's usual periods.

        Examples:
            >>> WeighDRSR.daily(frequency="weekly").name
            'WeighDRSR'
        """
        return cls(window=window, **daily_settings(overrides))
