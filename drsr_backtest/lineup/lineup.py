"""Read line-up files, which have one TOML table for each strategy, and build or change their strategies."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.lineup.changes import FACTOR_KEYS, KeyPath, dotted_keys, key_path, tables_first, takes, with_value
from drsr_backtest.lineup.files import with_files_read
from drsr_backtest.lineup.local_code import LocalCode, read_local
from drsr_backtest.lineup.models import ENTRY_POINTS, ImportedFunction, build_model, function_of, module_of
from drsr_backtest.lineup.stored import StoredLineup
from drsr_backtest.notice import Notice
from drsr_backtest.presets import locate, preset_files, preset_folder, read_toml
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.strategies.custom import check_strategy
from drsr_backtest.strategies.drsr import DRSR_VARIANTS
from drsr_backtest.strategies.optional import Strategies, too_slow
from drsr_backtest.strategies.protocol import RunInfo, Strategy
from drsr_backtest.wording import listed, option

_MISTYPED = 0.75  # The similarity to `model` that `modle` and `Model` reach, and no built-in model's key does.
# The tables of these names run that model without saying so. Stored files may use a later name for something else.
_RESERVED = ("drsr", "saa", "classic-dro", "equal-weight")
_FEATURED = "drsr-adaptive"


class UnknownKeyError(InputError):
    """No strategy of the line-up has the key."""


@dataclass(frozen=True)
class Lineup:
    """Named strategies, not yet built. It carries the user's own modules, so another machine can build it.

    Attributes:
        tables: each strategy's keys by its name, `model` always among them.
        notices: where a name in the file might have been meant as a built-in model, and is not one.
        run: the run folder that the strategies were taken from, if any.
    """

    tables: dict[str, dict[str, Any]]
    _code: dict[str, LocalCode] = field(default_factory=dict, repr=False, compare=False)  # by `module:Name`
    _adapts: bool = False  # True for the default line-up, from which a slow or failing strategy may be left out.
    notices: tuple[str, ...] = ()
    _unchanged: "Lineup | None" = field(default=None, repr=False, compare=False)
    run: StoredLineup | None = field(default=None, repr=False, compare=False, kw_only=True)

    @property
    def featured(self) -> str | None:
        """The strategy that stands for the whole default line-up where one is shown. None in any other line-up."""
        return _FEATURED if self._adapts and _FEATURED in self.tables else None

    def build(self) -> dict[str, Strategy]:
        """Build new strategies, by name. Only now are the keys checked and users' modules run."""
        built = Strategies({name: self._build(name) for name in self.tables})
        built.defaults = tuple(built.values()) if self._adapts else ()
        built.differences = self.run.differences if self.run else None
        return built

    @contextmanager
    def isolated(self) -> Iterator[dict[str, Strategy]]:
        """Build the strategies from fresh copies of the user's modules, which last for the block.

        What an earlier backtest left in a module's variables could otherwise show a strategy its future.
        """
        with ExitStack() as stack:
            code = {model: stack.enter_context(local.separate()) for model, local in self._code.items()}
            yield replace(self, _code=code).build()

    def only(self, names: Iterable[str]) -> "Lineup":
        """Return a line-up of the named strategies alone, in the order given."""
        chosen = list(names)
        if not chosen:
            raise InputError(f"No strategy is named. Choose from: {', '.join(self.tables)}.")
        for name in chosen:
            if name not in self.tables:
                raise InputError(f"The line-up has no strategy {name!r}. {suggestion(name, self.tables)}")
        return replace(self, tables={name: self.tables[name] for name in chosen}, _adapts=False, _unchanged=None)

    def vary(self, dotted_key: str, value: Any) -> "Lineup":
        """Return the line-up with a key, such as `loss.q`, set in every table whose model has it."""
        settings, path, varied = self._settings(), key_path(dotted_key), {}
        for name, table in self.tables.items():
            # A built-in strategy checks its own keys, so it may get a new inner one, and the word none unsets it.
            # A user's class gets only keys that it has, and the word as it is.
            if table["model"] in BUILT_IN and takes(settings[name], path):
                top, *rest = path
                varied[name] = {top: with_value(settings[name][top], rest, None if value == "none" else value)}
            elif dotted_key in dotted_keys(settings[name]):
                top, *rest = dotted_key.split(".")
                varied[name] = {top: with_value(settings[name][top], rest, value)}
        if not varied:
            raise _not_taken(dotted_key, settings)
        return self._with(varied)

    def changed(self, changes: Mapping[KeyPath, Any]) -> "Lineup":
        """Return the line-up with each key set in every strategy that takes it. An inner key may be new."""
        settings = self._settings()
        changed: dict[str, dict[str, Any]] = {name: {} for name in self.tables}
        ignored: dict[str, list[str]] = {}  # the keys that do not apply, by the strategies that ignore them
        for path in sorted(changes, key=tables_first):
            key, top = ".".join(path), path[0]
            others = [name for name in self.tables if not takes(settings[name], path)]
            if len(others) == len(self.tables):
                raise _not_taken(key, settings)
            for name in self.tables.keys() - others:
                changed[name][top] = settings[name][top] = with_value(settings[name][top], path[1:], changes[path])
            if others:
                ignored.setdefault(listed(others), []).append(key)
        return replace(self._with(changed), notices=(*self.notices, *_not_applied(ignored)), _unchanged=self)

    def check_changes(self, run: RunInfo) -> None:
        """Refuse a change that a default strategy cannot run with, which would otherwise only leave it out."""
        if not self._adapts or self._unchanged is None:
            return
        for name in self.tables:
            if (error := self._refusal(name, run)) and not self._unchanged._refusal(name, run):
                raise error

    def suited_to(self, asset_count: int) -> tuple["Lineup", tuple[str, ...]]:
        """Return the line-up less any default strategy that is too slow for this many assets, and its notices."""
        slow = {name: why for name, table in self.tables.items() if (why := too_slow(table["model"], asset_count))}
        if not self._adapts or not slow:
            return self, self.notices
        kept = {name: table for name, table in self.tables.items() if name not in slow}
        return replace(self, tables=kept), (*self.notices, *slow.values())

    def _build(self, name: str) -> Strategy:
        arguments = deepcopy(self.tables[name])
        with _naming(name):
            if function := function_of(arguments):
                arguments["expected_returns"] = ImportedFunction(function, self._code.get(function))
            model = arguments.pop("model")
            return build_model(model, arguments, self._code.get(model))

    def _settings(self) -> dict[str, dict[str, Any]]:
        return {name: dict(getattr(strategy, "settings", {})) for name, strategy in self.build().items()}

    def _refusal(self, name: str, run: RunInfo) -> InputError | None:
        """Return the error with which the named strategy refuses this run, or None if it accepts it."""
        strategy = self._build(name)
        try:
            with _naming(name):
                check_strategy(strategy, run)
        except InputError as error:
            return error
        return None

    def _with(self, keys: Mapping[str, Mapping[str, Any]], folder: Path | None = None) -> "Lineup":
        """Return the line-up with these keys added to each named strategy's table.

        The files and modules that they name are read, from `folder` or else from the current one.
        """
        folders = [*([folder] if folder else []), Path.cwd().resolve()]
        tables, code = dict(self.tables), dict(self._code)
        for name, given in keys.items():
            with _naming(name):
                table = tables[name] = with_files_read({**tables.get(name, {}), **given}, folders)
            for source in filter(None, (given.get("model"), function_of(table))):
                if source not in code and (module := module_of(source)) and (local := read_local(module, folders)):
                    code[source] = local
        return replace(self, tables=tables, _code=code)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Put the strategy's name in front of any InputError of the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Strategy {name!r}: {error}") from error.__cause__


def _not_applied(ignored: Mapping[str, list[str]]) -> list[Notice]:
    """Return one notice for all the changed keys that some strategies do not take, or none."""
    sentences = [
        f"{listed(keys)} {'does' if len(keys) == 1 else 'do'} not apply to {names}." for names, keys in ignored.items()
    ]
    # Some settings do not apply to some strategies of the line-up, which ignore them.
    return [Notice("setting-not-taken", " ".join(sentences))] if sentences else []


def _not_taken(key: str, settings: Mapping[str, Mapping[str, Any]]) -> InputError:
    """Return the error for a key that no strategy has."""
    if key in FACTOR_KEYS and any(key in table for table in settings.values()):
        return UnknownKeyError(f"{key} has no effect with fitted = false, which uses no factors. Unset one.")
    known = dict.fromkeys(inner for table in settings.values() for inner in dotted_keys(table))
    hint = suggestion(key, known) if known else "They have no settings."
    lacking = f"No strategy of the line-up has the key {key!r}."
    if key in RunSettings.model_fields:
        return UnknownKeyError(f"{lacking} It is a setting of the run: give {option(key)}.")
    return UnknownKeyError(f"Unknown setting. {lacking} {hint}")


def load_lineup(name_or_path: str | Path) -> Lineup:
    """Load a ready line-up by its name, or the line-up in a file."""
    if (folder := Path(name_or_path).expanduser()).is_dir() and not _is_ready(name_or_path):
        run = StoredLineup.read(folder)
        return Lineup(run.tables, notices=run.notices, run=run)
    path = locate("strategies", name_or_path)
    if path.suffix == ".py":
        raise InputError(
            f"{path} is Python code, not a line-up. Write a TOML file beside it with a table such as:\n"
            f'  [mine]\n  model = "{path.stem}:MyStrategy"'
        )
    written, ready = read_toml(path), path.parent == preset_folder("strategies")
    tables = {name: _checked(name, table, path) for name, table in written.items()}
    notices = [
        Notice(
            "table-runs-drsr",
            f'The table [{name}] has no model, so it runs DRSR. Add model = "{name}" for that strategy.',
        )
        for name in tables
        if _may_mean_a_model(name, written[name])
    ]
    for table in () if ready else tables.values():
        if installed := _installed_namesake(table["model"]):
            text = f"The model {table['model']} is an installed package's {installed}, not the built-in one."
            notices.append(Notice("installed-namesake", text))
            table["model"] = installed
    if not tables:
        raise InputError(f'{path} holds no strategy. Add a table such as [my-drsr], with model = "drsr".')
    empty = Lineup({}, {}, name_or_path == "default" and ready, tuple(notices))
    return empty._with({name: _spelled_out(table) for name, table in tables.items()}, path.absolute().parent.resolve())


def _may_mean_a_model(name: str, table: Mapping[str, Any]) -> bool:
    """Return whether a table runs plain DRSR for lack of a `model`, although it is named after another one."""
    if "model" in table:
        return False
    if name in DRSR_VARIANTS:
        return table.keys().isdisjoint(DRSR_VARIANTS[name]({}))
    return name in BUILT_IN and name not in _RESERVED


def _spelled_out(table: dict[str, Any]) -> dict[str, Any]:
    """Return the table of a variant of DRSR, such as `drsr-daily`, as that of DRSR with the variant's settings."""
    if (with_defaults := DRSR_VARIANTS.get(table["model"])) is None:
        return table
    return {"model": "drsr", **with_defaults({key: value for key, value in table.items() if key != "model"})}


def _is_ready(name: str | Path) -> bool:
    """Return whether this is the name of a ready line-up, which comes before a folder of the same name."""
    return isinstance(name, str) and name in preset_files("strategies")


def _installed_namesake(model: str) -> str | None:
    """Return the `module:Name` of an entry point that has the name of a later built-in model, if there is one."""
    if model not in (*BUILT_IN, *DRSR_VARIANTS) or model in _RESERVED:
        return None
    return next((f"{entry.module}:{entry.attr}" for entry in entry_points(group=ENTRY_POINTS, name=model)), None)


def _checked(name: str, table: object, path: Path) -> dict[str, Any]:
    """Check one strategy's table, and return it with its `model` filled in."""
    if not isinstance(table, dict):
        raise InputError(
            f"{path}: {name!r} is not a strategy's table. Put each strategy's keys under one heading such as [my-drsr]."
        )
    for key, inner in () if "model" in table else table.items():
        if isinstance(inner, dict) and "model" in inner:
            raise InputError(f'{path}: a dot in [{name}.{key}] nests the table. Quote the name: ["{name}.{key}"].')
    if "model" not in table and (near := get_close_matches("model", table, n=1, cutoff=_MISTYPED)):
        raise InputError(f"Strategy {name!r}: Unknown key {near[0]!r}. Did you mean 'model'?")
    # A table called [saa] must not silently run DRSR.
    model = table.get("model", name if name in _RESERVED else "drsr")
    if not isinstance(model, str):
        raise InputError(f'Strategy {name!r}: model should be text such as "drsr", not {model!r}.')
    return {"model": model, **table}
