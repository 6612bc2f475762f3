"""Each strategy's decision for the period after the market's last row."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.engine.band import is_within_band
from drsr_backtest.engine.decide import Decision, decide
from drsr_backtest.engine.roster import Roster
from drsr_backtest.engine.simulation import Simulation
from drsr_backtest.engine.snapshot import Snapshot
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import DRSRError, InputError, SolveError, UnsolvableError
from drsr_backtest.limits.constraint import LimitCheck
from drsr_backtest.limits.locked import Pinned
from drsr_backtest.market.sample import Sample
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.custom import without_adapter
from drsr_backtest.strategies.signals import later_signals
from drsr_backtest.wording import option


class Target(NamedTuple):
    """What a backtest would hold after a decision, by the market's assets. The decision saw `assets`, in `columns`."""

    decision: Decision
    weights: Floats
    assets: tuple[str, ...]
    columns: Indices

    @property
    def is_held(self) -> bool:
        """Whether the band skips the trade, so that the weights are the holdings."""
        return self.decision.status == "held"

    @property
    def locked(self) -> NDArray[np.bool_]:
        """Marks the market's assets that must not be traded."""
        locked = np.zeros(len(self.weights), dtype=bool)
        for constraint in self.decision.limits.constraints if self.decision.limits else ():
            if isinstance(constraint, Pinned):
                locked[self.columns] = constraint.pinned
        return locked

    def checks(self, holdings: Floats) -> list[LimitCheck]:
        """Compare the target, and the trade to it, with each limit that the user stated."""
        return self.decision.checks(self.weights[self.columns], holdings[self.columns])

    def checks_after_orders(self, weights: Floats, holdings: Floats, cost: float) -> list[LimitCheck]:
        """Compare the weights that some orders leave with each stated limit on weights or on trading.

        `cost` is the share of wealth that the orders spend.
        """
        if (limits := self.decision.limits) is None or limits.stated is None:
            return []
        return [*limits.stated.checks(weights[self.columns], self._before(holdings, cost)), *limits.missed]

    def breaches(self, weights: Floats, holdings: Floats | None = None, cost: float = 0.0) -> list[LimitCheck]:
        """Return the strategy's limits that other weights break. With `holdings`, the trade is judged too."""
        if (limits := self.decision.limits) is None:
            return []
        broken = limits.breaches(weights[self.columns], None if holdings is None else self._before(holdings, cost))
        # Whole shares leave some cash, which is no breach for a strategy that is meant to be fully invested.
        return [check for check in broken if check.key != "max_cash" or check.limit]

    def _before(self, holdings: Floats, cost: float) -> Floats:
        """Return the window's holdings before a trade. Its cost raises a locked weight, which is no trade."""
        return np.where(self.locked, holdings / (1.0 - cost), holdings)[self.columns]


def latest_targets(
    timeline: Timeline, strategies: Mapping[str, object], held: Floats, notices: list[str], left: tuple[str, ...] = ()
) -> tuple[Sample, dict[str, Target]]:
    """Decide as a backtest would, had it these holdings and one more row. No target holds an asset in `left`.

    Raises:
        SolveError: no strategy could decide.
    """
    roster, stop = Roster(strategies), len(timeline.dates)
    snapshot = Snapshot.of(timeline, held, left=left)
    sample, columns = snapshot.sample, snapshot.columns
    roster.check(timeline.info)
    targets, skipped, band = {}, [], timeline.settings.band
    with OneThread() as threads:
        for name, strategy in list(roster.strategies.items()):
            threads.renew()
            try:
                decision = decide(strategy, snapshot.window(), name, sample.dates[-1])
                refuse_forbidden_sales(decision, snapshot.held_outside, name)
            except DRSRError as error:
                if not roster.can_spare(name):
                    raise
                roster.leave_out(name, str(error))
                continue
            if is_within_band(band, decision, snapshot.holdings, must_sell=bool(snapshot.held_outside)):
                skipped.append(_no_trade_due(name, decision, snapshot))
                decision = Decision(None, "held", notices=decision.notices, limits=decision.limits)
            simulation = Simulation(timeline, stop)
            simulation.account.held = held
            simulation.queue(stop, decision, columns)
            simulation.trade()
            targets[name] = Target(decision, simulation.account.held, sample.assets, columns)
    if all(target.decision.failed for target in targets.values()):
        name, (failed, *_) = next(iter(targets.items()))
        raise (UnsolvableError if failed.bad_input else SolveError)(f"Strategy {name!r} cannot decide: {failed.reason}")
    notices += [*roster.notices, *timeline.notices, *snapshot.notices(), *skipped]
    for name, (decision, *_) in targets.items():
        unused = later_signals(without_adapter(strategies[name]), sample)
        notices += [notice.prefixed(f"{name}: ") for notice in (*decision.notices, *unused)]
        if decision.reason:
            text = f"{name} could not decide, so its weights are only a fallback: {decision.reason}"
            notices.append(Notice("fallback", text))
    return sample, targets


def _no_trade_due(name: str, decision: Decision, snapshot: Snapshot) -> Notice:
    """Return the notice that the band skips a trade. It names the weight that is furthest from its target."""
    held = snapshot.holdings
    target = held if decision.weights is None else decision.weights
    column = int(np.abs(target - held).argmax())
    return Notice(
        "no-trade-due",
        f"{name}: no trade is due, as every weight is within the band of {snapshot.timeline.settings.band:.2%}. The "
        f"furthest is {snapshot.sample.assets[column]}, at {held[column]:z.2%} for a target of {target[column]:z.2%}.",
    )


def refuse_forbidden_sales(decision: Decision, to_be_sold: Collection[str], name: str) -> None:
    """Raise InputError if a held asset that is not in the window would be sold, though a limit says to keep it."""
    for key, asset in decision.limits.unmet if decision.limits else ():
        if asset in to_be_sold:
            raise InputError(
                f"Strategy {name!r}: {asset} is held and {key} says to keep it, but it lacks a full window or is no "
                f"member, so it would be sold. To keep it apart, give {option('leave', asset)} "
                f"and take it out of {key}. Or use a shorter {option('window')}."
            )
