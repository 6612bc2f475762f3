"""An array of weights that carries the names of its assets."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from drsr_backtest.arrays import Floats

# The names of an array that was computed from others whose assets differ, or are in different orders.
MIXED: tuple[str, ...] = ()


class NamedWeights(np.ndarray[Any, Any]):
    """A NumPy array with the names of its `assets`, so that it buys the right ones whichever window it was made on.

    Copies and arithmetic keep the names. Whatever may move a weight to another place, such as indexing or sorting,
    gives weights by position, as any other array holds.
    """

    assets: tuple[str, ...] | None = None

    def __new__(cls, weights: Floats, assets: Sequence[str] | None) -> Self:
        named = np.asarray(weights).view(cls)
        named.assets = None if assets is None else tuple(assets)
        return named

    def __array_ufunc__(self, ufunc: Any, method: Any, *inputs: Any, **options: Any) -> Any:
        names = {value.assets for value in inputs if isinstance(value, NamedWeights)} - {None}
        elementwise = method == "__call__" and ufunc.signature is None
        targets = options.get("out")
        options = {key: tuple(map(_bare, value)) if key == "out" else _bare(value) for key, value in options.items()}
        result = getattr(ufunc, method)(*map(_bare, inputs), **options)
        assets = None if not elementwise or not names else names.pop() if len(names) == 1 else MIXED
        if targets:
            if isinstance(targets[0], NamedWeights):
                targets[0].assets = assets
            return targets[0] if len(targets) == 1 else targets
        keeps_names = assets is not None and getattr(result, "shape", ()) == self.shape
        return NamedWeights(result, assets) if keeps_names else result

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str) and self.assets and key in self.assets:
            key = self.assets.index(key)
        return _bare(self)[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        before = _bare(self).copy()
        _bare(self)[key] = value
        if np.ndim(value) and (before != _bare(self)).any() and np.array_equal(np.sort(before), np.sort(_bare(self))):
            self.assets = None  # The same weights in other places: their owner is putting them in order.

    def __reduce_ex__(self, protocol: Any) -> Any:
        return NamedWeights, (_bare(self), self.assets)

    def __copy__(self) -> "NamedWeights":
        return self.copy()

    def __deepcopy__(self, memo: Any) -> "NamedWeights":
        return self.copy()

    def __repr__(self) -> str:
        return repr(_bare(self))

    def copy(self, *arguments: Any, **options: Any) -> "NamedWeights":
        """Return a copy with the same names."""
        return NamedWeights(_bare(self).copy(*arguments, **options), self.assets)

    def round(self, *arguments: Any, **options: Any) -> "NamedWeights":  # type: ignore[override]
        """Return the rounded weights, with the same names."""
        return NamedWeights(_bare(self).round(*arguments, **options), self.assets)

    def astype(self, *arguments: Any, **options: Any) -> "NamedWeights":
        """Return the weights in another type, with the same names."""
        return NamedWeights(_bare(self).astype(*arguments, **options), self.assets)

    def sort(self, *arguments: Any, **options: Any) -> None:
        """Sort in place, which parts the weights from their names."""
        self.assets = None
        super().sort(*arguments, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        result = super().__array_function__(function, types, arguments, options)
        if function in (np.where, np.nan_to_num, np.copy) and getattr(result, "shape", ()) == self.shape:
            return NamedWeights(result, self.assets)
        return result


def _bare(value: Any) -> Any:
    return value.view(np.ndarray) if isinstance(value, NamedWeights) else value
