"""Give a command flags that several commands share. Typer reads a command's flags from its signature."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import typer

Command = Callable[..., None]
# Each flag's type, placeholder and help, by its name in Python.
FlagTable = Mapping[str, tuple[Any, str | None, str]]


def flags_of(table: FlagTable) -> list[inspect.Parameter]:
    """Make the flags of a table. One that is not given is None, or False if it takes no value."""
    return [
        flag(name, kind | None, False if kind is bool else None, metavar=placeholder, help=text)
        for name, (kind, placeholder, text) in table.items()
    ]


def flag(name: str, kind: Any, default: Any, *aliases: str, **options: Any) -> inspect.Parameter:
    """Make one flag, as a parameter of a signature. `options` are those of `typer.Option`."""
    annotation = Annotated[kind, typer.Option("--" + name.replace("_", "-"), *aliases, **options)]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def with_flags(command: Command, run: Command, flags: list[inspect.Parameter], in_place_of: str = "") -> Command:
    """Give `run` the command's name, help and parameters, with `flags` in place of one of them, and return it."""
    given = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [*(each.replace(kind=each.KEYWORD_ONLY) for each in given if each.name != in_place_of), *flags]
    functools.update_wrapper(run, command)
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
