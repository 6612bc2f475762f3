"""What the engine gives a strategy, and what it takes back."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats

Weights: TypeAlias = pd.Series | Mapping[str, float] | Sequence[float] | Floats


@dataclass(frozen=True, eq=False)
class Sample:
    """The past rows that every strategy sees on one date. Internal.

    The arrays are read-only copies, never views of the market, and hold no NaN.
    """

    assets: tuple[str, ...]
    dates: NDArray[np.datetime64]
    returns: Floats  # dates x assets
    factor_names: tuple[str, ...]
    factor_dates: NDArray[np.datetime64]  # earlier than `dates` under a factor lag
    factors: Floats  # factor_dates x factors
    paired_returns: Floats  # factor_dates x assets; the very same array as `returns` without a factor lag
    fits: dict[Hashable, Any] = field(default_factory=dict)  # estimates that the built-in strategies share


class Window:
    """The past, as a strategy may see it: nothing from the period being decided, or later."""

    def __init__(self, sample: Sample, holdings: Floats, seed: int) -> None:
        self._sample = sample
        self._holdings = holdings
        self._seed = seed

    @property
    def assets(self) -> tuple[str, ...]:
        """The assets that can be held now, in the order of the columns of `returns`."""
        return self._sample.assets

    @cached_property
    def returns(self) -> pd.DataFrame:
        """Date x asset, with no missing values."""
        return _frame(self._sample.returns, self._sample.dates, self.assets)

    @cached_property
    def factors(self) -> pd.DataFrame:
        """Date x factor. Under a factor lag its dates end earlier than those of `returns`."""
        return _frame(self._sample.factors, self._sample.factor_dates, self._sample.factor_names)

    @cached_property
    def holdings(self) -> pd.Series:
        """The drifted weights: zero before the first purchase, and short of 1 after a forced sale."""
        return pd.Series(self._holdings, index=list(self.assets), copy=True)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A generator that depends only on the seed and on the date of the last row of `returns`."""
        day = int(self._sample.dates[-1].astype("datetime64[D]").astype(np.int64))
        return np.random.default_rng([self._seed, day % 2**32])


def _frame(values: Floats, dates: NDArray[np.datetime64], columns: tuple[str, ...]) -> pd.DataFrame:
    return pd.DataFrame(values, index=pd.DatetimeIndex(dates, name="date", copy=True), columns=list(columns), copy=True)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a shortfall strategy adds to its weights. Internal."""

    solution: Any  # the optimizer's Solution, with its certificate
    loss: Callable[[Floats], Floats]  # the promise is E loss(-return - risk) <= level
    level: float
    order: int | None = None
    r_squared: float | None = None  # the mean over the assets
    variables: tuple[str, ...] = ()  # names of the columns of `points`: factors or assets
    points: Floats | None = None  # scenario x variable
    residuals: Floats | None = None  # each scenario's residual shock, in deviations
    probabilities: Floats | None = None
    portfolio_returns: Floats | None = None  # what the weights earn in each scenario
    notices: tuple[str, ...] = ()  # fixed sentences; the engine counts the periods that give each


@dataclass(frozen=True, eq=False)
class Allocation:
    """One decision.

    Attributes:
        weights: by asset name (names left out get zero), or in the order of `Window.assets`. They sum to 1.
        risk: the strategy's own measure of the portfolio's risk, if it has one.
        lower_bound: a bound below the least possible value of the objective, if one was verified.
        status: `certified` or `bounded` for the built-in optimizers; `ok` makes no claim.
    """

    weights: Weights
    risk: float | None = None
    lower_bound: float | None = None
    status: str = "ok"
    _evidence: Evidence | None = field(default=None, repr=False, kw_only=True)


class Strategy(Protocol):
    """Any object with `allocate`. Set `uses_holdings = False` on it to let periods be decided in parallel."""

    def allocate(self, window: Window) -> Allocation | Weights:
        """Choose the weights of the next period. Raise `SolveError` to keep the drifted holdings instead."""
        ...


@dataclass(frozen=True)
class Outline:
    """The shape of a run, with none of its data. Internal.

    Before a run starts, a strategy that has a method `_check(outline)` is given this, and raises InputError if
    its settings cannot work.
    """

    assets: tuple[str, ...]
    factor_names: tuple[str, ...]
    window: int
