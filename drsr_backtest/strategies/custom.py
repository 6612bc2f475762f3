"""Turn what users hand over into strategies, and call their checks."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, cast

from drsr_backtest.errors import InputError
from drsr_backtest.json_values import import_path
from drsr_backtest.strategies.protocol import Allocation, RunInfo, Strategy, Weights, Window

# What a strategy may have beside `allocate`. An adapter passes these on.
OPTIONAL_MEMBERS = ("uses_holdings", "uses_factors", "uses_daily_rows", "check")


class Adapter:
    """A user's function or object as a strategy. The attributes that are set on it count as the strategy's.

    Attributes:
        model, settings: what a run records of it, and a sweep may vary.
        digests: of its code or its data, which are recorded too.
    """

    def __init__(self, given: Any, model: str, settings: Mapping[str, Any], **digests: str) -> None:
        self.given = given = without_adapter(given)
        self.model, self.settings, self.digests = model, settings, digests
        allocate = getattr(given, "allocate", None)
        self.allocate: Callable[[Window], Allocation | Weights] = allocate if callable(allocate) else given
        self.uses_holdings = self.uses_factors = True
        for source in (unwrapped(given), given):
            vars(self).update(optional_members(source))


def without_adapter(strategy: object) -> Any:
    """Return the user's own function or object, without any Adapter around it."""
    return strategy.given if isinstance(strategy, Adapter) else strategy


def unwrapped(function: Any) -> Any:
    """Return the function itself, without the arguments that `partial` has bound."""
    return function.func if isinstance(function, partial) else function


def optional_members(source: object) -> dict[str, Any]:
    """Return those of `OPTIONAL_MEMBERS` that the object has, by name."""
    members = {name: getattr(source, name) for name in OPTIONAL_MEMBERS if hasattr(source, name)}
    return members | ({"uses_holdings": not ignores_holdings(source)} if "uses_holdings" in members else {})


def ignores_holdings(strategy: object) -> bool:
    """Return whether the strategy says that its periods can be decided in any order.

    A wrapper or a subclass with an `allocate` of its own may keep a state. So it must say so itself, and cannot
    inherit or pass on the claim of a built-in strategy.
    """
    if getattr(strategy, "uses_holdings", True):
        return False
    if "uses_holdings" in getattr(strategy, "__dict__", ()):
        return True
    theirs = [kind for kind in type(strategy).__mro__ if not kind.__module__.startswith("drsr_backtest.")]
    return any("uses_holdings" in vars(kind) for kind in theirs) or all("allocate" not in vars(kind) for kind in theirs)


def factor_assets(strategies: Iterable[object]) -> set[str]:
    """Return the names in the strategies' `asset_factors`, whose rows are needed even when they cannot be held."""
    named = (getattr(without_adapter(strategy), "asset_factors", None) for strategy in strategies)
    return {str(name) for names in named if isinstance(names, list | tuple) for name in names}


def is_estimator(kind: type) -> bool:
    """Return whether this is a class of skfolio optimizers. It cannot be unless skfolio is already loaded."""
    optimization = sys.modules.get("skfolio.optimization")
    return optimization is not None and issubclass(kind, optimization.BaseOptimization)


def as_strategy(given: object) -> Strategy:
    """Return an object with `allocate` as it is, and wrap a function of the window as such an object."""
    if isinstance(given, type):
        raise InputError(f"{given.__name__} is a class. Give an instance, as in {given.__name__}().")
    if callable(allocate := getattr(given, "allocate", None)):
        _require_window_alone(allocate, f"{type(given).__name__}.allocate")
        return cast(Strategy, given)
    if callable(given):
        _require_window_alone(given, getattr(unwrapped(given), "__name__", type(given).__name__))
        return Adapter(given, import_path(unwrapped(given)), getattr(given, "keywords", {}))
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


def check_strategy(strategy: Strategy, run: RunInfo) -> None:
    """Call the strategy's `check(run)`, if it has one.

    A class may have a `check` for some purpose of its own. So one that needs other arguments is left alone, and only
    an InputError stops the run.
    """
    check: Any = getattr(strategy, "check", None)
    try:
        inspect.signature(check).bind(run)
    except (TypeError, ValueError):
        return
    try:
        check(run)
    except InputError:
        raise
    except Exception as error:
        warnings.warn(
            f"A strategy's check(run) raised {type(error).__name__}: {error}. The run goes on. Raise "
            "drsr_backtest.InputError to refuse it, or rename the method if it has another purpose.",
            RuntimeWarning,
            stacklevel=2,
        )
