"""Build skfolio's estimators from line-up tables, where classes and enums are spelled as text."""

import inspect
import re
from enum import Enum
from importlib import import_module
from typing import Any

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.lineup.arguments import with_defaults
from drsr_backtest.plugins.skfolio.strategy import SkfolioStrategy

_PARTS = ("optimization", "prior", "moments", "distance", "cluster", "seriation", "uncertainty_set")


def _estimators(*modules: str) -> dict[str, type]:
    found = {name: kind for module in modules for name, kind in vars(import_module(f"skfolio.{module}")).items()}
    return {
        name: kind
        for name, kind in found.items()
        if isinstance(kind, type) and hasattr(kind, "get_params") and not inspect.isabstract(kind)
    }


def _find(name: str, noun: str, *modules: str) -> type:
    known = _estimators(*modules)
    if name not in known:
        raise InputError(f"skfolio has no {noun} {name!r}. {suggestion(name, known)}")
    return known[name]


def find_optimizer(name: str) -> type:
    """Return the class of optimizer that `skfolio:Name` stands for."""
    return _find(name, "optimizer", "optimization")


def build_strategy(kind: type, table: dict[str, Any]) -> SkfolioStrategy:
    """Build a strategy from an optimizer's class and the keys of its table."""
    return SkfolioStrategy(_build(kind, table))


def _build(kind: type, table: dict[str, Any]) -> Any:
    with_defaults(kind, table)
    return kind(**{key: _value(kind, key, value) for key, value in table.items()})


def _value(owner: type, key: str, value: Any) -> Any:
    """Convert one value: a table with a `model` to an estimator, and text to any enum that the parameter takes."""
    if isinstance(value, dict) and isinstance(value.get("model"), str):
        kind = _find(value["model"].rpartition(":")[2], "estimator", *_PARTS)
        return _build(kind, {name: item for name, item in value.items() if name != "model"})
    if not isinstance(value, str) or isinstance(value, Enum):
        return value
    if key.endswith("_estimator"):
        raise InputError(f'{key} should be a table, as in {key} = {{ model = "{value}" }}.')
    members = {member.name.lower(): member for enum in _enums(owner, key) for member in enum}
    spelled = {_letters(name): member for name, member in members.items()}
    if members and _letters(value) not in spelled:
        raise InputError(f"Unknown {key} {value!r}. {suggestion(value, members)}")
    return spelled.get(_letters(value), value)


def _letters(text: str) -> str:
    return re.sub(r"[-_ ]", "", text.rpartition(".")[2]).lower()


def _enums(owner: Any, key: str) -> list[type[Enum]]:
    """Return the enums in a parameter's annotation. skfolio's annotations are text, and not all can be evaluated."""
    parameter = inspect.signature(owner).parameters.get(key)
    if parameter is None:
        return []
    scope = getattr(inspect.unwrap(owner.__init__), "__globals__", {})
    named = [type(parameter.default), *map(scope.get, re.findall(r"\w+", str(parameter.annotation)))]
    return [kind for kind in named if isinstance(kind, type) and issubclass(kind, Enum)]
