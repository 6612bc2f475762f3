"""Turn what users hand over into strategies, and describe strategies for the record of a run."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from enum import Enum
from functools import partial
from typing import Any, cast

from drsr_backtest.errors import InputError
from drsr_backtest.strategies.equal_weight import EqualWeight
from drsr_backtest.strategies.protocol import Allocation, Strategy, Weights, Window
from drsr_backtest.strategies.shortfall import DRSR, SAA, ClassicDRO

BUILT_IN: dict[str, type] = {"drsr": DRSR, "saa": SAA, "classic-dro": ClassicDRO, "equal-weight": EqualWeight}
FLAGS = ("uses_holdings", "uses_factors")


class FunctionStrategy:
    """A function of the window. Flags set on the function count as the strategy's own."""

    def __init__(self, function: Callable[[Window], Allocation | Weights]) -> None:
        self.function = function
        for flag in FLAGS:
            setattr(self, flag, getattr(function, flag, getattr(_unwrapped(function), flag, True)))

    def allocate(self, window: Window) -> Allocation | Weights:
        """The function's answer."""
        return self.function(window)


def _unwrapped(function: Any) -> Any:
    return function.func if isinstance(function, partial) else function


def hook(strategy: object, name: str) -> Callable[..., Any] | None:
    """One of this package's private methods, such as `_check`. A user's own method of that name is not one."""
    method = getattr(strategy, name, None)
    return method if str(getattr(method, "__module__", "")).startswith("drsr_backtest.") else None


def is_estimator(kind: type) -> bool:
    """Whether this is a class of skfolio optimizers. It cannot be one unless skfolio is already loaded."""
    optimization = sys.modules.get("skfolio.optimization")
    return optimization is not None and issubclass(kind, optimization.BaseOptimization)


def as_strategy(given: object) -> Strategy:
    """An object with `allocate` as it is, or a function of the window wrapped as such an object."""
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Give an instance, as in {given.__name__}().")
    if callable(allocate := getattr(given, "allocate", None)):
        _require_window_alone(allocate, f"{type(given).__name__}.allocate")
        return cast(Strategy, given)
    if callable(given):
        _require_window_alone(given, getattr(_unwrapped(given), "__name__", type(given).__name__))
        return FunctionStrategy(given)
    if is_estimator(type(given)) or hasattr(given, "fit"):
        raise InputError(f"{type(given).__name__} is an estimator. Wrap it in plugins.skfolio.SkfolioStrategy.")
    raise InputError(
        f"an object of type {type(given).__name__} is no strategy. "
        "Give one with a method allocate(window), such as DRSR(), or a function of the window."
    )


def _require_window_alone(function: Callable[..., object], label: str) -> None:
    try:
        inspect.signature(function).bind("window")
    except TypeError as error:
        raise InputError(f"{label} must be callable with the window as its only argument: {error}.") from None
    except ValueError:
        pass  # Compiled functions may have no signature.


def describe(strategy: object) -> dict[str, Any]:
    """The strategy's `model` and its settings, as JSON can hold them."""
    if own := hook(strategy, "_describe"):
        return cast(dict[str, Any], jsonable(own()))
    if isinstance(strategy, FunctionStrategy):
        source, settings = _unwrapped(strategy.function), getattr(strategy.function, "keywords", {})
    else:
        source, settings = type(strategy), getattr(strategy, "settings", None)
        if not isinstance(settings, Mapping):
            settings = _kept_arguments(strategy)
    model = next((name for name, kind in BUILT_IN.items() if kind is source), None) or _path(source)
    return {"model": model, **{key: value for key, value in jsonable(settings).items() if key != "model"}}


def _path(source: Any) -> str:
    named = source if hasattr(source, "__qualname__") else type(source)
    return f"{named.__module__}:{named.__qualname__}"


def _kept_arguments(strategy: object) -> dict[str, Any]:
    """The constructor's arguments that the object keeps under their own names, as a dataclass does."""
    try:
        names = inspect.signature(type(strategy)).parameters
    except ValueError:
        return {}
    return {name: getattr(strategy, name) for name in names if hasattr(strategy, name)}


def jsonable(value: Any) -> Any:
    """Plain values as they are. Anything else is only named: a repr may be huge, or differ from run to run."""
    if isinstance(value, Enum):
        return value.name.lower()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, type) or inspect.isroutine(value):
        return _path(value)
    if getattr(value, "ndim", 0) > 1:
        return f"<{type(value).__name__} of shape {tuple(value.shape)}>"
    if hasattr(value, "get_params"):
        return {"model": type(value).__name__, **jsonable(value.get_params(deep=False))}
    if hasattr(value, "items"):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return jsonable(listed)
    return f"<{type(value).__name__}>"
