"""The past rows that one decision may see."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, UnsolvableError, suggestion
from drsr_backtest.market.dated import Dated
from drsr_backtest.market.history import History
from drsr_backtest.market.market import Market
from drsr_backtest.market.sample import Sample
from drsr_backtest.validation import Schema, is_number, parse, whole_number

# An asset may miss one row in this many. Gaps are filled with zeros, so more would understate its risk.
ROWS_PER_GAP = 10

NO_ASSETS = (
    "No asset is available: none has a full window, with a return in its last row and gaps in at most a tenth "
    "of it. Use a shorter window, or data with fewer gaps."
)


class _Seed(Schema):
    seed: Annotated[int, whole_number(0)]


class Window:
    """The past, as a strategy may see it: nothing from the period being decided, or later.

    A backtest makes one for each decision. `from_frames` makes one to try a strategy by itself.

    Examples:
        >>> import drsr_backtest as drsr
        >>> market = drsr.load_market("demo")
        >>> window = drsr.Window.from_frames(market.returns.tail(60), market.factors, holdings={"Utils": 1.0})
        >>> window.returns.shape, float(window.holdings["Utils"])
        ((60, 12), 1.0)
    """

    def __init__(self, sample: Sample, holdings: Floats, seed: int) -> None:
        self._sample = sample
        self._holdings = holdings
        self._seed = seed
        self._holdings_read = self._seed_used = False

    @classmethod
    def from_frames(
        cls,
        returns: pd.DataFrame,
        factors: pd.DataFrame | None = None,
        holdings: pd.Series | Mapping[str, float] | None = None,
        seed: int = 0,
        *,
        periods_per_year: float | None = None,
        benchmark: pd.Series | str | None = None,
        daily_returns: pd.DataFrame | None = None,
        daily_factors: pd.DataFrame | None = None,
        daily_benchmark: pd.Series | None = None,
        benchmark_weights: Mapping[str, float] | pd.Series | pd.DataFrame | str | None = None,
    ) -> "Window":
        """The window that a backtest would build from all these rows, for the period after them.

        Args:
            returns: date x asset, simple decimal returns. An asset that lacks a full window, or has lost
                everything, is left out.
            factors: date x factor. All tables are checked and aligned as in `Market`.
            holdings: shares of wealth by asset name. By default nothing is held.
            seed: with the last date, fixes `rng`.
            periods_per_year: the rows in a year, for `half_life_years`. By default they are counted from the dates.
            benchmark: its returns, or the name of an asset.
            daily_returns: day x asset. Only the days in the periods of `returns` are kept.
            daily_factors: likewise for the factors.
            daily_benchmark: likewise for the benchmark.
            benchmark_weights: as for `Market`. Active limits are measured from them.
        """
        market = Market(
            returns,
            factors,
            periods_per_year=periods_per_year,
            benchmark=benchmark,
            daily_returns=daily_returns,
            daily_factors=daily_factors,
            daily_benchmark=daily_benchmark,
            benchmark_weights=benchmark_weights,
        )
        seed = parse(_Seed, {"seed": seed}).seed
        missing = market.returns.isna().to_numpy()
        full = ~missing[0] & ~missing[-1] & (missing.sum(axis=0) <= len(missing) // ROWS_PER_GAP)
        full &= ~(market.returns.to_numpy() <= -1).any(axis=0)
        if not full.any():
            raise UnsolvableError(NO_ASSETS)
        rows = slice(0, len(missing))
        sample = History(market).sample(rows, rows, np.flatnonzero(full))
        return cls(sample, held_weights(holdings, sample.universe)[full], seed)

    @property
    def assets(self) -> tuple[str, ...]:
        """The assets that can be held now, in the order of the columns of `returns`."""
        return self._sample.assets

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Date x asset, with no missing values."""
        return Dated(self._sample.dates, self.assets, self._sample.returns).to_frame()

    @cached_property
    def factors(self) -> pd.DataFrame:
        """Date x factor. Under a factor lag its dates end earlier than those of `returns`."""
        return Dated(self._sample.factor_dates, self._sample.factor_names, self._sample.factors).to_frame()

    @cached_property
    def daily_returns(self) -> pd.DataFrame | None:
        """Day x asset, for the days that `returns` spans, with no missing values. None without daily data."""
        daily = self._sample.daily
        return None if daily is None else Dated(daily.dates, self.assets, daily.returns).to_frame()

    @cached_property
    def benchmark(self) -> pd.Series | None:
        """The benchmark's return in each row of `returns`. None without a benchmark."""
        if (values := self._sample.benchmark) is None:
            return None
        return Dated(self._sample.dates, ("benchmark",), values[:, None]).to_frame()["benchmark"]

    @cached_property
    def holdings(self) -> pd.Series:
        """The drifted weights: zero before the first purchase, and short of 1 after a forced sale."""
        return pd.Series(holdings_of(self), index=list(self.assets), copy=True)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator that depends only on the seed and on the date of the last row of `returns`."""
        self._seed_used = True
        day = int(self._sample.dates[-1].astype("datetime64[D]").astype(np.int64))
        return np.random.default_rng([self._seed, day % 2**32])


# These are functions, and not methods, so that they stay out of Window's public interface.


def sample_of(window: Window) -> Sample:
    """Return the window's rows as arrays."""
    return window._sample


def holdings_of(window: Window) -> Floats:
    """Return the drifted weights as an array, and note that they were read."""
    window._holdings_read = True
    return window._holdings


def holdings_were_read(window: Window) -> bool:
    """Return whether the decision that was made from this window may depend on the holdings."""
    return window._holdings_read


def seed_was_used(window: Window) -> bool:
    """Return whether the decision that was made from this window may depend on the seed."""
    return window._seed_used


def held_weights(holdings: pd.Series | Mapping[str, float] | None, assets: tuple[str, ...]) -> Floats:
    """Return holdings by name as an array in the order of `assets`."""
    if holdings is not None and not hasattr(holdings, "items"):
        raise InputError(f"holdings is a {type(holdings).__name__}. Give a dict or a Series of weights by asset name.")
    held = dict.fromkeys(assets, 0.0)
    for label, weight in () if holdings is None else holdings.items():
        name = str(label)
        if not is_number(weight):
            raise InputError(f"The holding of {name!r} is {weight}. Give a finite share of wealth.")
        if name in held:
            held[name] += weight
        elif weight:
            raise InputError(f"The holdings name {name!r}, which is not in the data. {suggestion(name, assets)}")
    return np.array(list(held.values()), dtype=float)
