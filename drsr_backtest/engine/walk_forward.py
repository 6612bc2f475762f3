"""Loop over the dates: ask each strategy for its decision, and then let its simulation trade and earn the row.

A decision is made at the start of row `now`, from the rows before it, and is traded at the start of `row`, which is
`lag` rows later. All strategies on a date share one Sample, and with it their fits.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.engine.decide import Decision, decide, undecided
from drsr_backtest.engine.simulation import Failure, Record, Simulation
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import DRSRError
from drsr_backtest.market.sample import Sample
from drsr_backtest.strategies.protocol import Strategy
from drsr_backtest.strategies.window import Window, holdings_were_read, seed_was_used

Advance = Callable[[int], object]  # told how many more decisions are done
Decided = dict[tuple[str, int], Decision]  # by strategy and by the row of the trade
# The windows that are kept at one time have at most this many assets together, which bounds their memory.
_ASSETS_AT_HAND = 300


class _Rebalance:
    """The decisions that are traded at the start of one row."""

    def __init__(self, timeline: Timeline, row: int) -> None:
        self._timeline, self.stop, self.date = timeline, row - timeline.settings.lag, timeline.dates[row]
        self._sample: Sample | None = None
        self.columns = timeline.available(self.stop)

    def window(self, holdings: Floats) -> Window:
        """Return the window of a strategy that holds these shares of the market's assets."""
        timeline = self._timeline
        if self._sample is None:
            self._sample = timeline.sample(self.stop, self.columns)
        return Window(self._sample, holdings[self.columns], timeline.settings.seed)

    def ask(self, name: str, strategy: Strategy, simulation: Simulation) -> Decision:
        """Return the strategy's decision, from what its simulation holds."""
        if not len(self.columns):
            return undecided(self._timeline.no_assets(self.stop), simulation.last_cash)
        window = self.window(simulation.known_holdings())
        decision = decide(strategy, window, name, self.date, simulation.last_cash)
        simulation.record.used_seed |= seed_was_used(window)
        return decision


def walk_forward(
    timeline: Timeline,
    strategies: Mapping[str, Strategy],
    first: int,
    advance: Advance | None = None,
    decided: Decided | None = None,
    optional: Collection[str] = (),
) -> dict[str, Record]:
    """Run the strategies from row `first` to the end. Decisions found in `decided` are taken from there.

    The error of an `optional` strategy ends that one alone, and its record says why.
    """
    simulations = {name: Simulation(timeline, first) for name in strategies}
    trades, lag = set(timeline.trade_rows(first)), timeline.settings.lag
    with OneThread() as threads:
        for now in range(first - lag, len(timeline.dates)):
            if (row := now + lag) in trades:
                rebalance = _Rebalance(timeline, row)
                for name, simulation in simulations.items():
                    decision = decided.pop((name, row), None) if decided else None
                    if decision is None and advance:
                        advance(1)
                    if simulation.is_over:
                        continue
                    if decision is None:
                        threads.renew()
                        try:
                            decision = rebalance.ask(name, strategies[name], simulation)
                        except DRSRError as error:
                            if name not in optional:
                                raise
                            simulation.record.failure = Failure(str(error), type(error))
                            continue
                    simulation.queue(row, decision, rebalance.columns)
            if now >= first:
                for simulation in simulations.values():
                    simulation.step(now)
    return {name: simulation.record for name, simulation in simulations.items()}


def decide_block(timeline: Timeline, strategies: Mapping[str, Strategy], rows: Sequence[int]) -> Decided:
    """Return the decisions for `rows` of strategies that say that they ignore their holdings.

    Those that depend on the holdings all the same, as a fallback does, are left to `walk_forward`, which knows them.
    """
    decided: Decided = {}
    remaining, nothing = dict(strategies), np.zeros(len(timeline.assets))
    with OneThread() as threads:
        for name, row, rebalance in _turns(timeline, list(strategies), rows):
            if name not in remaining or not len(rebalance.columns):
                continue
            threads.renew()
            window = rebalance.window(nothing)
            try:
                decision = decide(strategies[name], window, name, rebalance.date)
            except DRSRError:
                del remaining[name]
                continue
            if not holdings_were_read(window):
                if decision.limits and decision.limits.budgets:  # They hold the window, which is too large to send.
                    if timeline.settings.band:  # The band measures the holdings by them.
                        del remaining[name]
                        continue
                    decision.limits = replace(decision.limits, budgets=())
                decided[name, row] = decision
            elif not decision.failed:
                del remaining[name]
    return decided


def _turns(timeline: Timeline, names: list[str], rows: Sequence[int]) -> Iterator[tuple[str, int, _Rebalance]]:
    """Give each strategy's name with each row and its rebalance. On a small market, it gets several rows in a turn.

    One strategy's code and solver then stay in the processor's cache, which saves a tenth of the time.
    """
    size = max(_ASSETS_AT_HAND // len(timeline.assets), 1)
    for start in range(0, len(rows), size):
        rebalances = {row: _Rebalance(timeline, row) for row in rows[start : start + size]}
        for name in names:
            yield from ((name, row, rebalance) for row, rebalance in rebalances.items())
