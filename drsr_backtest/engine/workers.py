"""Run function calls in other processes, and pass their log records back."""

import gc
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from importlib import import_module
from typing import Annotated, Any, TypeAlias, TypeVar

from drsr_backtest.log import log_level, replayed, with_records
from drsr_backtest.validation import Schema, is_whole, parse, rule
from drsr_backtest.wording import option

T = TypeVar("T")
Task: TypeAlias = tuple[Callable[..., T], tuple[Any, ...]]  # a function and its arguments
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_OBJECTS_PER_COLLECTION = 50_000  # Most of a worker's objects are its libraries', which are never garbage.
_MOST_JOBS = 1024
_ALWAYS_GRANTED = 8  # Each process holds its own copy of the libraries, so more than this need a core each.


class _Jobs(Schema):
    jobs: Annotated[
        int,
        rule(
            lambda jobs: is_whole(jobs) and (1 <= jobs <= _MOST_JOBS or jobs == -1),
            f"be a whole number of at least 1 and at most {_MOST_JOBS:,}, or -1 for every core",
            to=int,
        ),
    ]


def worker_count(jobs: object) -> int:
    """Return the number of processes to start for `jobs`, where -1 means one for each core."""
    if 0 < (count := parse(_Jobs, {"jobs": jobs}, spell=option).jobs) <= _ALWAYS_GRANTED:
        return count
    from joblib import cpu_count

    cores = int(cpu_count())
    return cores if count == -1 else min(count, max(cores, _ALWAYS_GRANTED))


def in_workers(tasks: Iterable[Task[T]], workers: int) -> Iterator[T]:
    """Run the tasks in `workers` processes of one thread each, and yield each result when it is ready."""
    from joblib import Parallel, delayed, parallel_config

    calls = [delayed(with_records)(log_level(), function, *arguments) for function, arguments in tasks]
    with parallel_config(backend="loky", inner_max_num_threads=1):
        pool = Parallel(n_jobs=min(workers, max(len(calls), 2)), return_as="generator_unordered", batch_size=1)
    yield from map(replayed, pool(calls))


class Helpers(ExitStack):
    """Processes that work beside this one, which spares the start of one worker. Leaving the context ends them.

    In joblib's own pools the calling process only waits. Here threads feed the tasks to the helpers, so that this
    process can cancel those that are not yet sent, and do them itself.

    Args:
        meanwhile: what this process has to do anyway, and does while the helpers take their first tasks.
        preload: the modules that each helper imports as soon as it starts, before it has a task.
    """

    def __init__(self, meanwhile: Callable[[], object], preload: Sequence[str] = ()) -> None:
        super().__init__()
        self._meanwhile = meanwhile
        self._preload = preload
        self._pools: list[Any] = []

    def start(self, count: int) -> None:
        """Start helpers until there are `count`. This returns at once, while they do their imports."""
        from joblib.externals.loky import ProcessPoolExecutor

        while len(self._pools) < count:
            self._pools.append(pool := ProcessPoolExecutor(1, env=_ONE_THREAD))
            self.callback(pool.shutdown, kill_workers=True)
            pool.submit(_prepare, self._preload)

    def share(self, tasks: Sequence[Task[T]], workers: int, queued: int) -> Iterator[T]:
        """Yield the tasks' results, with this process as one of the `workers`. A helper holds `queued` tasks."""
        self.start(workers - 1)
        level = log_level()
        idle, feeders = self._pools * queued, ThreadPoolExecutor(len(self._pools) * queued)
        self.callback(feeders.shutdown, wait=False, cancel_futures=True)

        def send(function: Callable[..., T], arguments: tuple[Any, ...]) -> Any:
            pool = idle.pop()
            try:
                return pool.submit(with_records, level, function, *arguments).result()
            finally:
                idle.append(pool)

        futures = [feeders.submit(send, *task) for task in tasks]
        self._meanwhile()
        sent: deque[Future[Any]] = deque()
        for future, (function, arguments) in zip(futures, tasks, strict=True):
            if future.cancel():
                yield function(*arguments)
            else:
                sent.append(future)
            while sent and sent[0].done():
                yield replayed(sent.popleft().result())
        yield from (replayed(future.result()) for future in sent)


def _prepare(modules: Sequence[str]) -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    for module in modules:
        import_module(module)
