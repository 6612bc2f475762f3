"""Run the cells of a sweep on a Dask cluster. Workers are sent all they need, and share no disk with us."""

import logging
import pickle
import secrets
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import partial
from typing import Any

import cloudpickle

from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.log import log_level, replayed, with_records
from drsr_backtest.market.market import Market
from drsr_backtest.sweeps.cells import CRASH, Cell, Runner, failure, run_packed
from drsr_backtest.sweeps.folder import CellResult
from drsr_backtest.version import __version__
from drsr_backtest.wording import option


@contextmanager
def on_cluster(address: str, market: Market, say: Callable[[str], object]) -> Iterator[Runner]:
    """Connect to the scheduler at `address`, and send it the market once."""
    with _without_tracebacks(), _connect(address) as client:
        if not client.nthreads():
            say(f"The scheduler has no workers yet. The sweep waits for `dask worker {address}`.")
        # Send the market as a task. The scheduler keeps a task, whereas scattered data is lost with its worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = client.submit(pickle.loads, pickle.dumps(market), key=f"market-{secrets.token_hex(8)}")
        yield partial(_run, client, shared)


def _connect(address: str) -> Any:
    """Return a Dask client of the scheduler at `address`, or raise an error that says why there is none."""
    if not address.strip():  # as from an unset shell variable
        raise InputError(f"{option('scheduler')} is empty. Write it as tcp://HOST:8786, or leave it out to run here.")
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            f'{option("scheduler")} needs Dask. Install the extra: pip install ".[dask]" in a checkout of the project.'
        ) from None
    try:
        get_address_host_port(address)  # a Client that fails on its address hangs the process at exit
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address ({error}). Write it as tcp://HOST:8786.") from None
    try:
        return Client(address, set_as_default=False)
    except OSError as error:
        raise DRSRError(f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`.") from None


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Hide the traceback that Dask logs when it loses its scheduler, since the sweep says so in a sentence."""

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(plain)
    try:
        yield
    finally:
        logger.removeFilter(plain)


def _run(client: Any, market: Any, cells: Mapping[str, Cell]) -> Iterator[tuple[str, CellResult]]:
    """Submit the cells to the cluster, and yield each outcome as it ends. `market` is the market's future."""
    from distributed import KilledWorker, as_completed

    batch = secrets.token_hex(4)
    keys = {f"cell-{key}-{batch}": key for key in cells}
    packed = [cloudpickle.dumps(cell) for cell in cells.values()]
    remote = partial(with_records, log_level(), _run_remotely)
    futures = client.map(remote, packed, key=list(keys), market=market, version=__version__)
    for future in as_completed(futures, loop=client.loop):
        try:
            outcome = replayed(future.result())
        except KilledWorker:
            outcome = CellResult(error=CRASH)
        except (CancelledError, OSError) as error:
            raise DRSRError(
                f"The scheduler was lost ({type(error).__name__}). Finished cells are saved: run the command again."
            ) from None
        except Exception as error:
            outcome = failure(error)
        yield keys[future.key], outcome
        future.release()


def _run_remotely(packed: bytes, market: Market, version: str) -> CellResult:
    """Run a pickled cell on a worker, unless the worker has another version of the package than the sender."""
    if version != __version__:
        return CellResult(error=f"A worker has drsr-backtest {__version__}. Install {version} on every worker.")
    return run_packed(market, packed)
