"""The settings of a run that belong to no strategy."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from drsr_backtest.errors import InputError

BASIS_POINTS = 10_000
_LEAST = {"window": 1, "seed": 0, "rebalance_every": 1, "lag": 0, "factor_lag": 0}


@dataclass(frozen=True)
class RunSettings:
    """The keyword arguments of `backtest`, checked and turned into plain Python values."""

    window: int = 250
    cost_bps: float = 0.0
    seed: int = 0
    rebalance_every: int = 1
    expanding: bool = False
    lag: int = 0
    factor_lag: int = 0
    delisting_return: float = 0.0

    def __post_init__(self) -> None:
        for name, least in _LEAST.items():
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.expanding not in (True, False):
            raise InputError(f"expanding must be true or false, not {self.expanding!r}.")
        object.__setattr__(self, "expanding", bool(self.expanding))
        for name in ("cost_bps", "delisting_return"):
            object.__setattr__(self, name, _finite_number(name, getattr(self, name)))
        if not 0 <= self.cost_bps < BASIS_POINTS:
            raise InputError(
                f"cost_bps must be at least 0 and below {BASIS_POINTS}, not {self.cost_bps:g}. "
                "It is in basis points of the amount traded: 10 is 0.1%."
            )
        if not -1 <= self.delisting_return <= 1:
            raise InputError(
                f"delisting_return must lie between -1 and 1, not {self.delisting_return:g}. "
                "It is a decimal: -0.3 is a loss of 30%."
            )

    @property
    def training_rows(self) -> int:
        """The number of rows before the first that earns a return."""
        return self.window + self.factor_lag + self.lag


def whole_number(name: str, value: object, least: int) -> int:
    """The setting `name` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _finite_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    return float(value)
