"""Build the strategy of a line-up table: a built-in one, an entry point's, or one named as `module:Class`."""

import hashlib
import inspect
import re
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import deepcopy
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from drsr_backtest.errors import DRSRError, InputError, suggestion
from drsr_backtest.lineup.arguments import takes_any_key, with_defaults
from drsr_backtest.lineup.local_code import LocalCode
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.strategies.custom import Adapter, as_strategy, is_estimator, optional_members, unwrapped
from drsr_backtest.strategies.drsr import DRSR_VARIANTS
from drsr_backtest.strategies.optimizer import Optimizer
from drsr_backtest.strategies.protocol import Strategy, Window

ENTRY_POINTS = "drsr_backtest.strategies"
_SKFOLIO_PLUGIN = "drsr_backtest.plugins.skfolio.tables"  # Imported by name, since it lies in a higher layer.


def build_model(model: str, arguments: dict[str, Any], code: LocalCode | None = None) -> Strategy:
    """Build a new strategy, which has `settings`. `code` holds the model's module if that is not installed."""
    if model in BUILT_IN:
        if model == "equal-weight" and arguments:
            raise InputError(f"Unknown key {next(iter(arguments))!r}. equal-weight has no settings: remove it.")
        return as_strategy(BUILT_IN[model](**arguments))
    return ImportedStrategy(model, arguments, code)


def module_of(model: str) -> str | None:
    """Return the module in `module:Class` if a user's file might provide it, and otherwise None."""
    module, colon, _ = model.partition(":")
    parts = module.split(".")
    return module if colon and parts[0] != "skfolio" and all(part.isidentifier() for part in parts) else None


def function_of(table: Mapping[str, Any]) -> str | None:
    """Return the `module:function` that a built-in strategy's table gives as its expected returns, if it does."""
    views = table.get("expected_returns") if table["model"] in BUILT_IN else None
    return views if isinstance(views, str) and re.fullmatch(r"[\w.]{2,}:[\w.]+|\w:\w+", views) else None


class KnownFunction:
    """Wraps a user's function of the window, given as a setting, with its name and a hash of its code.

    Records and the names of sweep cells hold that hash, so a cell runs again when the function changes.
    """

    def __init__(self, function: Callable[[Window], Any], name: str, digest: str) -> None:
        self.function, self.name, self.digest = function, name, digest
        vars(self).update(optional_members(unwrapped(function)) | optional_members(function))

    def __call__(self, window: Window) -> Any:
        """Call the function."""
        return self.function(window)

    def __repr__(self) -> str:
        return f"<{self.name}, digest {self.digest}>"

    _as_json = __repr__


class ImportedFunction(KnownFunction):
    """A user's function that is named as `module:function`. It is pickled as that name and its source."""

    def __init__(self, name: str, code: LocalCode | None) -> None:
        self.code = code
        with _their_code(name, code):
            function = _find(name, code)
        if isinstance(function, type) or not callable(function):
            raise InputError(f"expected_returns names {name}, which is no function of the window. Name one.")
        super().__init__(function, name, code.digest if code else _source_digest(function))

    def __reduce__(self) -> tuple[Any, ...]:
        return ImportedFunction, (self.name, self.code)


def _source_digest(function: Any) -> str:
    try:
        source = inspect.getsource(import_module(function.__module__))
    except (AttributeError, ImportError, OSError, TypeError):
        source = ""  # compiled code
    return hashlib.sha256(source.encode()).hexdigest()[:16]


class ImportedStrategy(Adapter):
    """A strategy that is not built in, made from its model's name and its arguments.

    It is pickled as those and its source, so the user's own objects need not be picklable.
    """

    def __init__(self, model: str, arguments: dict[str, Any], code: LocalCode | None) -> None:
        self.arguments, self.code = arguments, code
        with _their_code(model, code):
            strategy, settings = _make(_find(model, code), deepcopy(arguments))
        super().__init__(strategy, model, settings, **{"source_digest": code.digest} if code else {})

    def __reduce__(self) -> tuple[Any, ...]:
        return ImportedStrategy, (self.model, self.arguments, self.code)


@contextmanager
def _their_code(model: str, code: LocalCode | None) -> Iterator[None]:
    """Report a failure in importing or constructing a user's model as an InputError that quotes the user's line."""
    try:
        yield
    except DRSRError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = {file.path for file in code.files.values()} if code else set()
        frame = ([frame for frame in frames if frame.filename in theirs] or frames)[-1]
        path, line, text, what = frame.filename, frame.lineno, frame.line, str(error)
        if isinstance(error, SyntaxError) and error.filename:
            path, line, text, what = error.filename, error.lineno, error.text, error.msg
        raise InputError(
            f"{model} could not be set up: {type(error).__name__}: {what}\n"
            f'  File "{path}", line {line}\n' + (f"    {text.strip()}\n" if text else "") + "Correct that code, "
            "or its keys in the line-up."
        ) from error


def _find(model: str, code: LocalCode | None) -> Any:
    """Import the class, function or object that a model's name stands for."""
    module, colon, name = model.partition(":")
    if not colon:
        return _entry_point(model)
    if module.partition(".")[0] == "skfolio":
        return import_module(_SKFOLIO_PLUGIN).find_optimizer(name)
    if not module_of(model) or not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"The model {model!r} is not of the form module:Class. {_form_hint(module, name)}")
    found: Any = code.load(module) if code else _installed(module, name)
    for part in name.split("."):
        if not hasattr(found, part):
            known = [key for key, value in vars(found).items() if callable(value) and not key.startswith("_")]
            raise InputError(f"{module} has no {part!r}. {suggestion(part, known) if known else 'Define it there.'}")
        found = getattr(found, part)
    return found


def _form_hint(module: str, name: str) -> str:
    stem = Path(module).stem
    example = f"{stem if stem.isidentifier() else 'my_module'}:{name if name.isidentifier() else 'MyStrategy'}"
    return f"Put the Python file beside the line-up file, and name it without folder or .py, as in {example!r}."


def _installed(module: str, name: str) -> Any:
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        hint = _form_hint(module, name) if module.endswith(".py") else "Check its spelling, or install it."
        raise InputError(
            f"There is no module {module!r} beside the line-up file, in the current folder, or installed. {hint}"
        ) from None


def _entry_point(model: str) -> Any:
    from importlib.metadata import entry_points

    offered = entry_points(group=ENTRY_POINTS)
    matches = {entry.value: entry for entry in offered if entry.name == model}
    if not matches:
        raise InputError(
            f"Unknown model {model!r}. {suggestion(model, [*BUILT_IN, *DRSR_VARIANTS, *sorted(offered.names)])} "
            "Your own is named as module:Class."
        )
    if len(matches) > 1:
        raise InputError(f"Several packages offer the model {model!r}. Name one of: {', '.join(sorted(matches))}.")
    return matches.popitem()[1].load()


def _make(target: Any, arguments: dict[str, Any]) -> tuple[Strategy, dict[str, Any]]:
    """Make a strategy from a class, function or object. Return it with its settings, defaults included."""
    if isinstance(target, type):
        settings = with_defaults(target, arguments)
        if is_estimator(target):
            return import_module(_SKFOLIO_PLUGIN).build_strategy(target, arguments), settings
        if not hasattr(target, "allocate") and not any("__call__" in vars(kind) for kind in target.__mro__):
            raise InputError(f"{target.__name__} has no method allocate(window). Add one that returns the weights.")
        strategy = as_strategy(target(**arguments))
        declared = getattr(strategy, "settings", None)
        if isinstance(strategy, Optimizer) and settings.keys() == strategy.settings.keys():
            return strategy, arguments | strategy.settings
        return strategy, settings | (dict(declared) if isinstance(declared, Mapping) and takes_any_key(target) else {})
    # Copy a finished object, so that it carries no state into the next backtest. One that cannot be copied is shared.
    with suppress(Exception):
        target = deepcopy(target)
    if callable(target) and not hasattr(target, "allocate"):
        settings = with_defaults(target, arguments, skip=1)
        return as_strategy(partial(target, **arguments)), settings
    if arguments:
        raise InputError(f"Unknown key {next(iter(arguments))!r}. The model is a finished object: name its class.")
    return as_strategy(target), {}
