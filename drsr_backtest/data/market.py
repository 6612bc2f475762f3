"""The aligned data of one backtest."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

Frequency = Literal["daily", "weekly", "monthly"]
PERIODS_PER_YEAR: dict[Frequency, int] = {"daily": 252, "weekly": 52, "monthly": 12}


@dataclass(frozen=True, eq=False, init=False)
class Market:
    """Simple decimal returns of assets and factors, on one index named `date`.

    Attributes:
        returns: date x asset. NaN means that the asset had no price in that period. The first return after a
            gap holds the whole move across it.
        factors: date x factor, possibly with no columns. NaN only in the last `factor_lag` rows.
        risk_free: the rate of each period, or None where the data has none. NaN as for `factors`.
        frequency: the length of a period.
        notices: what was dropped or looked suspicious while the data was aligned.
    """

    returns: pd.DataFrame
    factors: pd.DataFrame
    risk_free: pd.Series | None
    frequency: Frequency
    notices: tuple[str, ...]

    def __init__(self, returns: pd.DataFrame, factors: pd.DataFrame | None = None) -> None:
        factors = returns.iloc[:, :0] if factors is None else factors
        days = returns.index.to_series().diff().median().days
        self._fill(returns, factors, None, "daily" if days < 5 else "weekly" if days < 20 else "monthly", ())

    @classmethod
    def _aligned(
        cls,
        returns: pd.DataFrame,
        factors: pd.DataFrame,
        risk_free: pd.Series | None,
        frequency: Frequency,
        notices: tuple[str, ...],
    ) -> "Market":
        """A market from tables that are already checked and aligned, such as those of a run folder."""
        market = cls.__new__(cls)
        market._fill(returns, factors, risk_free, frequency, notices)
        return market

    def _fill(self, *values: object) -> None:
        for name, value in zip(self.__dataclass_fields__, values, strict=True):
            object.__setattr__(self, name, value)

    @property
    def periods_per_year(self) -> int:
        """The number that annualises this market's figures."""
        return PERIODS_PER_YEAR[self.frequency]
