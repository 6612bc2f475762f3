"""Hold BLAS to one thread. On a window's small matrices more threads are slower, and they change the rounding."""

import sys
from contextlib import ExitStack
from functools import lru_cache
from typing import Any


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """Finding the loaded libraries takes milliseconds, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class OneThread(ExitStack):
    """A context in which `renew` limits every BLAS loaded so far. Leaving it restores them all."""

    _modules_loaded = 0

    def renew(self) -> None:
        """Cheap enough for every period: a strategy may import a library with a BLAS of its own at any time."""
        if len(sys.modules) != self._modules_loaded:
            self.enter_context(_controller(len(sys.modules)).limit(limits=1))
            self._modules_loaded = len(sys.modules)
