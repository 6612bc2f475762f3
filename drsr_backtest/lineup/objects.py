"""Make a line-up of strategies that were built in Python, so that a sweep can vary, copy and name them."""

import hashlib
import inspect
import io
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

from drsr_backtest.engine.roster import Roster
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import import_path
from drsr_backtest.lineup.arguments import with_defaults
from drsr_backtest.lineup.lineup import Lineup
from drsr_backtest.lineup.local_code import LocalCode
from drsr_backtest.lineup.models import ImportedFunction, ImportedStrategy, KnownFunction
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.strategies.custom import Adapter, as_strategy, optional_members, unwrapped
from drsr_backtest.strategies.description import describe, kept_arguments
from drsr_backtest.strategies.optimizer import Optimizer
from drsr_backtest.strategies.optional import optional_names
from drsr_backtest.strategies.protocol import Strategy
from drsr_backtest.validation import plain


def lineup_of(strategies: Mapping[str, object]) -> Lineup:
    """Return the line-up of these strategy objects and functions, which are never changed."""
    code: dict[str, LocalCode] = {}
    tables, objects = {}, {}
    for name, strategy in Roster(strategies).strategies.items():
        if isinstance(strategy, ImportedStrategy):
            tables[name] = {"model": strategy.model, **strategy.arguments}
            code |= {strategy.model: strategy.code} if strategy.code else {}
        elif type(strategy) in BUILT_IN.values():
            tables[name] = {"model": describe(strategy)["model"], **getattr(strategy, "settings", {})}
            if isinstance(views := tables[name].get("expected_returns"), ImportedFunction):
                tables[name]["expected_returns"] = views.name
                code |= {views.name: views.code} if views.code else {}
            elif callable(views):
                tables[name]["expected_returns"] = _known_function(views)
        else:
            given = strategy.given if isinstance(strategy, Adapter) else strategy
            tables[name], objects[name] = {"model": describe(strategy)["model"]}, (given, _digest(given))
    return _ObjectLineup(tables, code, optional_names(strategies) == tables.keys(), objects=objects)


def _known_function(function: Any) -> KnownFunction:
    """Wrap a function of expected returns, with a digest of its code and of the data that it uses."""
    return KnownFunction(function, import_path(unwrapped(function)), _digest(function))


@dataclass(frozen=True)
class _ObjectLineup(Lineup):
    """A line-up that also holds users' objects. An object's table has only the keys that are to be changed in it."""

    objects: dict[str, tuple[Any, str]] = field(default_factory=dict, repr=False, compare=False)  # with their digests

    def only(self, names: Iterable[str]) -> Lineup:
        """Return the named strategies alone, without the others' objects, which a worker then need not be sent."""
        chosen = super().only(names).tables
        objects = {name: self.objects[name] for name in chosen if name in self.objects}
        return _ObjectLineup(chosen, self._code, objects=objects)

    def vary(self, dotted_key: str, value: Any) -> Lineup:
        """Return the line-up with a key set. A function gets a digest, which tells it from the key's other values."""
        is_views = dotted_key == "expected_returns" and callable(value) and self.tables.keys() - self.objects.keys()
        return super().vary(dotted_key, _known_function(value) if is_views else value)

    def _build(self, name: str) -> Strategy:
        if name not in self.objects:
            return super()._build(name)
        changes = deepcopy(self.tables[name])
        try:
            return _copy(changes.pop("model"), *self.objects[name], changes)
        except Exception as error:
            raise InputError(f"Strategy {name!r}: {error}") from error


def _copy(model: str, given: Any, digest: str, changes: dict[str, Any]) -> Adapter:
    """Copy a user's object or function with some keys changed, and with no state that an earlier cell left."""
    members = optional_members(as_strategy(given))
    with suppress(Exception):  # one that cannot be copied is shared
        given = deepcopy(given)
    if inspect.isroutine(unwrapped(given)):
        settings, strategy = with_defaults(given, changes, skip=1), as_strategy(partial(given, **changes))
    else:
        given = _changed(given, changes) if changes else given
        settings = given.settings if isinstance(given, Optimizer) else kept_arguments(given)
        strategy = as_strategy(given)
    settings.pop("model", None)  # in a table, that key names the strategy itself
    settings = {key: plain(value) if isinstance(value, Mapping) else value for key, value in settings.items()}
    copy = Adapter(strategy, model, settings, object_digest=digest)
    vars(copy).update(members | optional_members(strategy))
    return copy


def _changed(given: Any, changes: dict[str, Any]) -> Any:
    """Return the object with these arguments changed. One that is no Optimizer is constructed again."""
    if isinstance(given, Optimizer):
        for key, value in changes.items():
            setattr(given, key, value)
        return given
    # The constructor may derive attributes from its arguments, so it runs again. What was set later is carried over.
    arguments = kept_arguments(given)
    same, changed = type(given)(**arguments), type(given)(**arguments | changes)
    for key, value in getattr(given, "__dict__", {}).items():
        if key not in arguments and (key not in vars(same) or _digest(value) != _digest(vars(same)[key])):
            vars(changed)[key] = value
    return changed


class _Digester(cloudpickle.Pickler):  # type: ignore[misc]
    """Pickles for a hash alone, without what differs from one session to the next: file names and classes' ids."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            return tuple, ((value.co_code, value.co_consts, value.co_names, value.co_varnames),)
        if isinstance(value, Optimizer):
            return list, ((type(value),),), _set_by_the_user(value)
        reduced = super().reducer_override(value)
        if isinstance(value, FunctionType) and reduced is not NotImplemented:
            return list, ((value.__code__,),), reduced[2]
        if isinstance(value, type) and reduced is not NotImplemented:
            # Leave out Python's own caches. `__slotnames__` appears once an instance has been copied.
            members = {key: item for key, item in vars(value).items() if key not in ("_abc_impl", "__slotnames__")}
            return list, ((value.__qualname__, value.__bases__),), members
        return reduced


def _set_by_the_user(strategy: Optimizer) -> list[tuple[str, Any]]:
    """Return the attributes of a built-in strategy, or of a subclass's instance, that are not as in a new one.

    Its private state and its defaults are left out, so that a release which adds a setting keeps the digest.
    """
    defaults = strategy._declared_by().settings
    given = vars(strategy) | strategy.settings
    return [
        (key, given[key])
        for key in sorted(given.keys() - {"_checked"})
        if key not in defaults or given[key] != defaults[key]
    ]


def _digest(given: Any) -> str:
    """Hash an object's data, and the code and global variables of any script or notebook that it uses."""
    content = io.BytesIO()
    try:
        _Digester(content).dump(given)
    except Exception:
        return secrets.token_hex(8)  # What cannot be pickled may have changed, so it never gets the same digest.
    return hashlib.sha256(content.getbuffer()).hexdigest()[:16]
