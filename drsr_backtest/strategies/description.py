"""Describe a strategy for the record of a run."""

import inspect
from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from drsr_backtest.json_values import import_path, jsonable
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.strategies.custom import Adapter


@singledispatch
def describe(strategy: object) -> dict[str, Any]:
    """Return the strategy's `model` and settings as JSON values. A plugin may register its own function."""
    settings = getattr(strategy, "settings", None)
    kind = type(strategy)
    model = next((name for name, built_in in BUILT_IN.items() if built_in is kind), None) or import_path(kind)
    return description(model, settings if isinstance(settings, Mapping) else kept_arguments(strategy))


@describe.register
def _describe_adapted(strategy: Adapter) -> dict[str, Any]:
    return description(strategy.model, {**strategy.settings, **strategy.digests})


def description(model: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return one table of JSON values, with the model's name first and then the settings."""
    return {"model": model, **{key: value for key, value in jsonable(settings).items() if key != "model"}}


def kept_arguments(strategy: object) -> dict[str, Any]:
    """Return the constructor's arguments that the object keeps under their own names, as a dataclass does."""
    try:
        names = inspect.signature(type(strategy)).parameters
    except ValueError:
        return {}
    return {name: getattr(strategy, name) for name in names if hasattr(strategy, name)}
