"""Parse the options that hold for one file, and word the advice that tells a user how to give one."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from drsr_backtest.wording import on_command_line, option

_SERIES = ("prices", "returns", "factors", "volumes")
_MOST_CHOICES = 8
_OPTION = re.compile(r"::([A-Za-z_-]+)=")


@dataclass(frozen=True)
class FileOption:
    """Describes one option of a file: which inputs can use it, and what it does when it is given for the whole run.

    Attributes:
        kinds: the kinds of input that can use the option.
        for_frames: whether a DataFrame can use the option too.
        factor_key: its run-wide name for factors and rates, where that differs.
        is_harmless: whether a file that shows its own value ignores the option, so that run-wide it spoils no file.
        is_shared: whether members or holdings use the run-wide option too. If so, it is never called unused.
    """

    kinds: tuple[str, ...] = _SERIES
    for_frames: bool = False
    factor_key: str | None = None
    is_harmless: bool = False
    is_shared: bool = False

    def serves(self, kind: str, *, is_file: bool) -> bool:
        """Whether an input of this kind, as a file or as a DataFrame, can use the option."""
        return kind in self.kinds and (is_file or self.for_frames)


FILE_OPTIONS = {
    "units": FileOption(("returns", "factors"), for_frames=True, factor_key="factor_units"),
    "per": FileOption(("factors",), for_frames=True, factor_key="risk_free_per"),
    "date_order": FileOption((*_SERIES, "members"), for_frames=True, is_shared=True),
    "decimal": FileOption(is_harmless=True, is_shared=True),
    "encoding": FileOption((*_SERIES, "members"), is_harmless=True, is_shared=True),
    "timezone": FileOption((*_SERIES, "members"), for_frames=True, is_shared=True),
    "sundays": FileOption(for_frames=True),
    "column": FileOption(),
    "date_column": FileOption(),
    "asset_column": FileOption(),
    "sheet": FileOption(factor_key="factor_sheet"),
    "layout": FileOption(is_harmless=True),
    # For one file this is the currency that its values are in. Run-wide, it is the currency to convert them into.
    "currency": FileOption(("prices", "returns", "factors"), for_frames=True, is_shared=True),
}


def run_wide_key(key: str, setting: str) -> str:
    """Translate a file's option into the setting of a request: `units` of factors is `factor_units`."""
    about = FILE_OPTIONS[key]
    is_factors = setting in ("factors", "risk_free") or about.kinds == ("factors",)
    return about.factor_key if about.factor_key and is_factors else key


def _file_key(name: str) -> str:
    """Translate a setting of a request into the option of a file: `factor_units` is `units`."""
    return next((key for key, about in FILE_OPTIONS.items() if about.factor_key == name), name)


@dataclass(frozen=True, eq=False)
class SourceWithOptions:
    """A path or a DataFrame, and the options that hold for it alone."""

    source: str | os.PathLike[str] | pd.DataFrame
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_file(self) -> bool:
        """Whether it is a path, and not a DataFrame."""
        return isinstance(self.source, str | os.PathLike)

    def __str__(self) -> str:
        path = os.fspath(self.source) if self.is_file else "DataFrame"
        return path + "".join(f"::{key}={value}" for key, value in self.options.items())


def split_options(item: Any) -> SourceWithOptions:
    """Split a source such as `rf.csv::units=percent` or `{"path": "rf.csv", "units": "percent"}` from its options."""
    if isinstance(item, SourceWithOptions):
        return item
    if isinstance(item, Mapping):
        source, options = item.get("path"), {str(key): value for key, value in item.items() if key != "path"}
    elif isinstance(item, str) and not os.path.exists(item):
        source, *rest = _OPTION.split(item)
        options = dict(zip(rest[::2], rest[1::2], strict=True))
    else:
        source, options = item, {}
    return SourceWithOptions(source, {_file_key(key.replace("-", "_")): value for key, value in options.items()})


@dataclass(frozen=True)
class Origin:
    """Where an input was given, which decides how a message tells its user to give an option.

    Attributes:
        setting: such as "prices".
        file_only: the settings that advice must give for this source alone.
    """

    setting: str = ""
    given: SourceWithOptions | None = None
    file_only: Collection[str] = ()

    @property
    def is_file(self) -> bool:
        """Whether the input is a file that the user named."""
        return self.given is not None and self.given.is_file

    def advice(self, key: str, value: str = "", also: Mapping[str, str] | None = None) -> str:
        """Word the advice to give a setting, and `also` others: for the whole run, or else for this file alone."""
        settings = {key: value, **(also or {})}
        if self.given is None or not any(name in self.file_only for name in settings):
            return (" " if on_command_line() else ", ").join(option(name, text) for name, text in settings.items())
        options = {**self.given.options, **{_file_key(name): text or "NAME" for name, text in settings.items()}}
        if on_command_line():
            return option(self.setting, str(SourceWithOptions(self.given.source, options)))
        path = f'"{os.fspath(self.given.source)}"' if self.given.is_file else "frame"
        pairs = "".join(f', "{name}": "{text}"' for name, text in options.items())
        return f'{self.setting}={{"path": {path}{pairs}}}'

    def choices(self, key: str, values: Sequence[str]) -> str:
        """Word the advice for each of an option's values, where the data does not show which is right."""
        rest = f", or another of the {len(values)}" if len(values) > _MOST_CHOICES else ""
        return " or ".join(self.advice(key, value) for value in values[:_MOST_CHOICES]) + rest

    def given_instead(self, setting: str) -> str:
        """Word the advice to give this input as another setting, such as "returns" for a file given as prices."""
        if self.is_file:
            return option(setting, str(self.given))
        return option(setting, "FILE" if on_command_line() else "")


# The origin of an input that takes no options but the run's.
RUN_WIDE = Origin()
