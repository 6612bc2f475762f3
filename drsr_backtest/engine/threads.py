"""Hold BLAS to one thread. On a window's small matrices more threads are slower, and they change the rounding."""

import sys
from contextlib import ExitStack
from functools import lru_cache
from typing import Any


@lru_cache(maxsize=1)
def _controller(modules_loaded: int) -> Any:
    """Find the BLAS libraries that are loaded. That takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class OneThread(ExitStack):
    """A context in which `renew` limits every BLAS loaded so far. Leaving it restores them all."""

    _modules_loaded = 0

    def renew(self) -> None:
        """Limit any BLAS that was loaded since the last call. A strategy may import one at any time."""
        if len(sys.modules) != self._modules_loaded:
            self.enter_context(_controller(len(sys.modules)).limit(limits=1))
            self._modules_loaded = len(sys.modules)
