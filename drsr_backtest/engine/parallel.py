"""Share a run among processes: by strategy, and by blocks of periods where the holdings do not matter."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor

from drsr_backtest.engine.decide import StrategyError
from drsr_backtest.engine.simulation import Record
from drsr_backtest.engine.walk_forward import Advance, Decided, decide_block, walk_forward
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.engine.workers import Helpers, Task, in_workers
from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.strategies.custom import ignores_holdings
from drsr_backtest.strategies.protocol import Strategy

# A block takes one of this many parts, for each worker, of the periods that are left. So the blocks are few, which
# keeps the cost of sending them low, and the last are short, so that no worker waits long for another.
PARTS_PER_WORKER = 5


def walk_in_parallel(
    timeline: Timeline,
    strategies: Mapping[str, Strategy],
    first: int,
    advance: Advance | None,
    decided: Decided,
    optional: Collection[str],
    workers: int,
    helpers: Helpers | None,
) -> dict[str, Record]:
    """Do the work of `walk_forward` in `workers` processes. With `helpers`, this process is one of them."""
    free = {name: strategy for name, strategy in strategies.items() if ignores_holdings(strategy)}
    if not free and len(strategies) == 1:
        return walk_forward(timeline, strategies, first, advance, decided, optional)
    require_portable(strategies)
    rows = timeline.trade_rows(first)
    open_rows = [row for row in rows if any((name, row) not in decided for name in free)]
    # Whole strategies are the longest tasks, so they go first, and none waits in a busy worker's queue.
    whole = [name for name in strategies if name not in free]
    tasks: list[Task[tuple[dict[str, Record], Decided]]] = [
        *((_whole, (timeline, {name: strategies[name]}, first, optional)) for name in whole),
        *((_block, (timeline, free, block)) for block in _blocks(open_rows, workers)),
    ]
    results = in_workers(tasks, workers) if helpers is None else helpers.share(tasks, workers, 1 if whole else 2)
    records: dict[str, Record] = {}
    try:
        for finished, block in results:
            if advance:
                advance(len({*block, *((name, row) for name in finished for row in rows)}.difference(decided)))
            records |= finished
            decided |= block
    except StrategyError as error:
        raise StrategyError(_with_file_name(str(error), strategies)) from error.__cause__
    except BrokenExecutor as error:
        raise DRSRError(
            "A worker process died or could not load a strategy. It may have crashed or run out of memory: "
            "run with one job to see why."
        ) from error
    records |= walk_forward(timeline, free, first, advance, decided, optional)
    return {name: records[name] for name in strategies}


def _blocks(rows: Sequence[int], workers: int) -> Iterator[Sequence[int]]:
    while rows:
        size = len(rows) // (workers * PARTS_PER_WORKER) + 1
        yield rows[:size]
        rows = rows[size:]


def require_portable(strategies: Mapping[str, object]) -> None:
    """Refuse a strategy that cannot be sent to another process."""
    from cloudpickle import dumps

    for name, strategy in strategies.items():
        try:
            dumps(strategy)
        except Exception as error:
            raise InputError(
                f"Strategy {name!r} cannot be sent to a worker process ({error}). Make it picklable, or use one job."
            ) from None


def _with_file_name(message: str, strategies: Mapping[str, Strategy]) -> str:
    """Put a strategy's file name back into an error. Code from a script or a notebook loses it in a worker."""
    for name, strategy in strategies.items():
        code = getattr(strategy.allocate, "__code__", None)
        if code and message.startswith(f"Strategy {name!r} "):
            return message.replace("<dynamic-code>", code.co_filename)
    return message


def _whole(
    timeline: Timeline, strategies: Mapping[str, Strategy], first: int, optional: Collection[str]
) -> tuple[dict[str, Record], Decided]:
    return walk_forward(timeline, strategies, first, optional=optional), {}


def _block(
    timeline: Timeline, strategies: Mapping[str, Strategy], rows: Sequence[int]
) -> tuple[dict[str, Record], Decided]:
    return {}, decide_block(timeline, strategies, rows)
