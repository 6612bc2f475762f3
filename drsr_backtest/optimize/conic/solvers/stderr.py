"""Keep a native library's crash message off the terminal.

Rust writes a panic straight to file descriptor 2 before Python sees it, so replacing `sys.stderr` is no help.
"""

import os
import tempfile
import threading
from collections.abc import Callable
from functools import cache
from typing import TypeVar

ResultT = TypeVar("ResultT")

_diverted = threading.Lock()


@cache
def _buffer(process: int) -> int:
    """Open an unnamed file, and return its descriptor. The cache is by process, so a forked child has its own."""
    with tempfile.TemporaryFile() as file:
        return os.dup(file.fileno())


def hold_stderr(call: Callable[[], ResultT]) -> ResultT:
    """Make the call, and hold back what it writes to standard error. That is passed on unless the call raises.

    The descriptor belongs to the whole process, so a thread that finds it diverted by another leaves it alone.
    """
    if not _diverted.acquire(blocking=False):
        return call()
    try:
        return _divert(call)
    finally:
        _diverted.release()


def _divert(call: Callable[[], ResultT]) -> ResultT:
    try:
        buffer, real = _buffer(os.getpid()), os.dup(2)
    except OSError:  # there is no folder for temporary files, or no standard error
        return call()
    try:
        os.dup2(buffer, 2)
        result = call()
    finally:
        os.dup2(real, 2)
        os.close(real)
        if size := os.lseek(buffer, 0, os.SEEK_CUR):
            os.lseek(buffer, 0, os.SEEK_SET)
    if size:
        text = os.read(buffer, size)
        os.lseek(buffer, 0, os.SEEK_SET)
        os.write(2, text)
    return result
