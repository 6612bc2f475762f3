"""What a strategy must do, and what it gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeAlias

import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.limits.constraint import LimitCheck
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.market.sample import RunInfo as RunInfo
from drsr_backtest.models.protocol import Promise, Scenarios
from drsr_backtest.strategies.window import Window as Window

if TYPE_CHECKING:
    from drsr_backtest.optimize.solution import Solution, WorstCase

Weights: TypeAlias = pd.Series | Mapping[str, float] | Sequence[float] | Floats

# Weights and cash must sum to 1 within this. It is loose enough for float32 weights and for another library's solver,
# and tight enough to catch a forgotten asset.
SUM_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Allocation:
    """One decision.

    Attributes:
        weights: by asset name (names left out get zero), or in the order of `Window.assets`. A built-in strategy gives
            an array that also knows its `assets`, so it buys the right ones even if it was made on other columns.
        risk: the strategy's own measure of the portfolio's risk, if it has one.
        lower_bound: a bound below the least possible value of the objective, if one was verified.
        status: `certified` or `bounded` for the built-in optimizers; `ok` makes no claim.
        cash: the share of wealth in cash, negative if it is borrowed. The weights and the cash sum to 1.

    Examples:
        >>> import drsr_backtest as drsr
        >>> def utilities(window):
        ...     return drsr.Allocation({"Utils": 1.0}, risk=0.02)
        >>> float(drsr.backtest(drsr.load_market("demo"), {"mine": utilities}).periods["risk"].max())
        0.02
        >>> def neutral(window):
        ...     return drsr.Allocation({"Utils": 0.5, "Enrgy": -0.5}, cash=1.0)
        >>> float(drsr.backtest(drsr.load_market("demo"), {"mine": neutral}).periods["cash"].min())
        1.0
    """

    weights: Weights
    risk: float | None = None
    lower_bound: float | None = None
    status: str = "ok"
    cash: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class DetailedAllocation(Allocation):
    """A built-in optimizer's decision, with what a run records beside the weights.

    Attributes:
        fallback: why these weights are only a substitute. They are traded, and the period's status is `fallback`.
        notices: fixed sentences; the engine counts the periods that give each.
        r_squared: of the return map, as the mean over the assets.
        solution: the moment program's answer, with its certificate.
        limits: those that were in force, by which rounded orders are checked.
        target_checks: how the weights stand to any budget, or to `min_return`.
    """

    fallback: str = field(default="", repr=False)
    notices: tuple[str, ...] = field(default=(), repr=False)
    promise: Promise | None = field(default=None, repr=False)
    r_squared: float | None = field(default=None, repr=False)
    scenarios: Scenarios | None = field(default=None, repr=False)
    solution: "Solution | None" = field(default=None, repr=False)
    limits: FeasibleSet | None = field(default=None, repr=False)
    target_checks: tuple[LimitCheck, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class WassersteinAllocation(DetailedAllocation):
    """A decision with the radius that it used and its worst case, which is too large for a run to keep."""

    radius: float
    worst_case: "WorstCase | None" = field(repr=False)


class Strategy(Protocol):
    """Any object with `allocate(window)`. A plain function of the window serves as well.

    It may also have:

    - `check(run)`, which is called before the run with `run.assets`, `run.factors` and `run.window`. It raises
      InputError to refuse the run.
    - `uses_holdings = False`, which lets periods be decided in parallel.
    - `uses_factors = False`, which spares the download of factors.
    - `uses_daily_rows = False`, which spares the cutting of `Window.daily_returns`.

    Examples:
        >>> import drsr_backtest as drsr
        >>> class Gold:
        ...     def check(self, run):
        ...         if "GLD" not in run.assets:
        ...             raise drsr.InputError("It needs the asset GLD.")
        ...
        ...     def allocate(self, window):
        ...         return {"GLD": 1.0}
        >>> drsr.backtest(drsr.load_market("demo"), {"gold": Gold()})
        Traceback (most recent call last):
        drsr_backtest.errors.InputError: Strategy 'gold': It needs the asset GLD.
    """

    def allocate(self, window: Window) -> Allocation | Weights:
        """Choose the weights of the next period. Raise `SolveError` to keep the drifted holdings instead."""
        ...
