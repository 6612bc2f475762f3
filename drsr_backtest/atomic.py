"""Write files safely: whole or not at all, with errors that name the user's own path and not a scratch file."""

import errno
import secrets
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep

from drsr_backtest.errors import DRSRError

# The prefix of scratch files and folders. One that a killed process left does not make its folder count as taken.
PARTIAL = ".drsr-partial-"
# Seconds between tries. Virus scanners, indexers and sync clients open new files, and Windows then refuses a rename.
RENAME_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
# The errors that another try cannot cure, and those of a full disk.
_LASTING = (errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST, errno.EISDIR, errno.ENOTDIR, errno.ENOSPC, errno.EXDEV)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class WriteError(DRSRError, OSError):
    """A file or a folder could not be written. `errno` and `strerror` are those of the system's own error."""

    def __str__(self) -> str:
        return str(self.args[0])


class NotMovedError(WriteError):
    """Finished work could not be given its name. The message says where it is kept."""


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn any OSError of the block into a WriteError that names `path`, the cause and the remedy."""
    try:
        yield
    except NotMovedError:
        raise
    except OSError as error:
        remedy = (
            "Free some space there, or choose another disk." if error.errno in _NO_ROOM else "Choose another folder."
        )
        named = WriteError(f"Cannot write to {path}: {error.strerror or error}. {remedy}")
        named.errno, named.strerror = error.errno, error.strerror or str(error)
        raise named from error


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off a first Ctrl-C until the block has ended. A second one stops it at once."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *details: signal.signal(signal.SIGINT, signal.default_int_handler))
    try:
        yield
    finally:
        pressed = signal.signal(signal.SIGINT, signal.default_int_handler) is signal.default_int_handler
    if pressed:
        raise KeyboardInterrupt


def scratch_path(parent: Path) -> Path:
    """Return a name in `parent` that no other process will choose."""
    return parent / (PARTIAL + secrets.token_hex(6))


def with_retries(rename: Callable[[Path], Path], target: Path) -> Path:
    """Call a path's `rename` or `replace`, again and again for a few seconds if it is refused."""
    for pause in RENAME_PAUSES:
        try:
            return rename(target)
        except OSError as error:
            if error.errno in _LASTING:
                raise
        sleep(pause)
    return rename(target)


def not_moved(kept: Path, target: Path, error: OSError) -> NotMovedError:
    """Return the error for work that is whole in `kept`, and was meant for `target`."""
    return NotMovedError(
        f"Could not put {target} in place ({error.strerror or error}). Nothing is lost: it is complete in {kept} "
        "and can be used from there, or moved once no other program holds it."
    )


@contextmanager
def replacing(path: Path, *, keep: bool = True) -> Iterator[Path]:
    """Yield a scratch file, which replaces `path` if the block ends well. A missing folder is made.

    Raises:
        NotMovedError: the finished file could not be renamed, and is kept. Without `keep` it is deleted.
        WriteError: anything else went wrong in writing.
    """
    scratch, kept = scratch_path(path.parent), False
    try:
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            try:
                with_retries(scratch.replace, path)
            except OSError as error:
                if kept := keep and scratch.exists():
                    raise not_moved(scratch, path, error) from error
                raise
    finally:
        if not kept:
            with suppress(OSError):
                scratch.unlink()
