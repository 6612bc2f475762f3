"""Show a spinner on stderr, where that is a terminal."""

import sys
from contextlib import AbstractContextManager, nullcontext


def spinner(label: str) -> AbstractContextManager[object]:
    """Return a context that shows a spinner while work of unknown length goes on."""
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(label)
