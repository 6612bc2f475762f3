"""Declare a setting once, as a dataclass field. Its check and its entry in `help()` follow from that field."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from functools import cache
from textwrap import fill, indent
from typing import Any, TypeVar

from pydantic import Field, create_model

from drsr_backtest.validation import Schema, parse, plain

ClassT = TypeVar("ClassT", bound=type)
_DOCSTRING_WIDTH = 116


def setting(
    default: Any, description: str, *, convert: Callable[[Any], Any] = plain, typed: bool = True, **bounds: float
) -> Any:
    """Declare a setting. Several dataclasses may share one declaration, under the same name.

    Args:
        description: its entry under "Args" in the docstring of every class that takes it.
        convert: gives the form in which the value is kept, such as a table with its defaults filled in.
        typed: check the value against the field's annotation. Turn it off where `convert` or a limit checks it.
        **bounds: pydantic's bounds on a number, such as `ge=1`.
    """
    return field(
        default=default, metadata={"description": description, "convert": convert, "typed": typed, "bounds": bounds}
    )


@cache
def setting_names(kind: type) -> tuple[str, ...]:
    """Return the names of a dataclass's settings. The loss comes first, as in the names of stored sweep cells."""
    names = [declared.name for declared in fields(kind) if "description" in declared.metadata]
    return tuple(sorted(names, key=lambda name: name not in ("loss", "level")))


def checked_settings(kind: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Check each setting of a dataclass by itself, and return them all in the form in which they are kept."""
    conversions = {declared.name: declared.metadata.get("convert") for declared in fields(kind)}
    checked = {name: (conversions[name] or plain)(given[name]) for name in setting_names(kind)}
    schema = _schema(kind)
    return checked | parse(schema, {name: checked[name] for name in schema.model_fields}).model_dump()


@cache
def _schema(kind: type) -> type[Schema]:
    typed: dict[str, Any] = {
        declared.name: (declared.type, Field(**declared.metadata["bounds"]))
        for declared in fields(kind)
        if declared.metadata.get("typed")
    }
    return create_model(kind.__name__, __base__=Schema, **typed)


def documents_settings(kind: ClassT) -> ClassT:
    """Add the description of each of a dataclass's settings to the "Args" of its docstring, which must have them."""
    descriptions = {declared.name: declared.metadata.get("description") for declared in fields(kind)}
    entries = [
        fill(f"{name}: {descriptions[name]}", _DOCSTRING_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        for name in setting_names(kind)
    ]
    text = inspect.cleandoc(kind.__doc__ or "")
    if arguments := re.search(r"^Args:\n(?: .*\n)*", text, re.MULTILINE):
        kind.__doc__ = text[: arguments.end()] + indent("\n".join(entries), "    ") + "\n" + text[arguments.end() :]
    return kind
