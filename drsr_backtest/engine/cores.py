"""Choose the number of processes from the time that a run's decisions take. No result depends on it."""

from collections.abc import Iterable, Mapping
from time import perf_counter

from drsr_backtest.engine.walk_forward import Decided, decide_block
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.engine.workers import worker_count
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.strategies.protocol import Strategy

# A worker takes about a second to start, so it needs more work than that to be worth having.
SECONDS_PER_WORKER = 1.5
MOST_WORKERS = 8  # each holds its own libraries and its own copy of the largest program


def are_built_in(strategies: Iterable[Strategy]) -> bool:
    """Return whether no strategy runs a user's code, which may keep state and so goes to workers only on request."""
    return all(
        type(strategy) in BUILT_IN.values() and not callable(getattr(strategy, "expected_returns", None))
        for strategy in strategies
    )


def estimate_seconds(timeline: Timeline, strategies: Mapping[str, Strategy], first: int) -> tuple[float, Decided]:
    """Return how long one process would take for the run, and the decisions that were made to find that out."""
    rows = timeline.trade_rows(first)
    if len(rows) < 3:
        return 0.0, {}
    decided = decide_block(timeline, strategies, rows[:1])  # This one also pays for imports, so it is not timed.
    start = perf_counter()
    decided |= decide_block(timeline, strategies, [rows[len(rows) // 2]])
    return (perf_counter() - start) * (len(rows) - 2), decided


def workers_for(seconds: float) -> int:
    """Return the number of processes for work that one would do in this time."""
    wanted = min(int(seconds / SECONDS_PER_WORKER), MOST_WORKERS)
    return min(wanted, worker_count(-1)) if wanted > 1 else 1
