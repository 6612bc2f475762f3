"""The record of how one strategy's weights stood to its limits: at each trade, and at the end of each period."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.engine.decide import Decision
from drsr_backtest.limits.constraint import LimitCheck
from drsr_backtest.limits.feasible_set import FeasibleSet

TRADE, DRIFT = "trade", "drift"


class Entry(NamedTuple):
    """One limit in one period. `when` is `TRADE` for the weights that were bought, and `DRIFT` for those at its end."""

    period: int
    when: str
    check: LimitCheck
    kept: bool


class _InForce(NamedTuple):
    """The limits of the last trade, the market's columns of their assets, and the benchmark's weights at that time."""

    limits: FeasibleSet
    columns: Indices
    benchmark: Floats | None


class LimitLog:
    """Collects the entries of the limits that the user stated. Of a limit by asset, the worst asset is entered."""

    def __init__(self) -> None:
        self._entries: list[Entry] = []
        self._in_force: _InForce | None = None

    def __iter__(self) -> Iterator[Entry]:
        return iter(self._entries)

    def __getstate__(self) -> dict[str, object]:
        """Leave the last trade's limits in the worker, since a budget holds on to a whole window."""
        return vars(self) | {"_in_force": None}

    @property
    def is_watching(self) -> bool:
        """Whether the last trade had limits, against which the drift is entered."""
        return self._in_force is not None

    def note_trade(
        self, period: int, decision: Decision, columns: Indices, before: Floats, after: Floats, benchmark: Floats | None
    ) -> None:
        """Enter a trade between two arrays of the market's weights. The decision saw the assets in `columns`."""
        self._in_force = None
        if (limits := decision.limits) is None or (limits.stated is None and not decision.target_checks):
            return
        checks = worst_of_each(decision.checks(after[columns], before[columns]))
        self._entries += [Entry(period, TRADE, check, decision.keeps(check)) for check in checks]
        self._in_force = None if limits.stated is None else _InForce(limits.stated, columns, benchmark)

    def note_drift(self, period: int, weights: Floats, benchmark: Floats | None) -> None:
        """Enter the market's weights at the end of a period, against the limits of the last trade."""
        if self._in_force is None:
            return
        limits, columns, benchmark_then = self._in_force
        moved = 0.0 if benchmark is None or benchmark_then is None else (benchmark - benchmark_then)[columns]
        checks = worst_of_each(limits.drift_checks(weights[columns], moved))
        self._entries += [Entry(period, DRIFT, check, check.excess <= limits.accuracy) for check in checks]


def worst_of_each(checks: Iterable[LimitCheck]) -> list[LimitCheck]:
    """Return one check for each limit: the one that is furthest past it, or nearest to it."""
    worst: dict[str, LimitCheck] = {}
    for check in checks:
        if check.key not in worst or check.excess > worst[check.key].excess:
            worst[check.key] = check
    return list(worst.values())
