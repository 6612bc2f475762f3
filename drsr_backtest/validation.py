"""Check a table of settings against a pydantic schema, with errors that name the key and the remedy."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from drsr_backtest.errors import InputError, suggestion


class Schema(BaseModel):
    """A table with known keys, finite numbers and no conversions from text."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


SchemaT = TypeVar("SchemaT", bound=Schema)


def plain(value: Any) -> Any:
    """The value with arrays, series, tuples and NumPy numbers turned into lists, dicts and Python numbers."""
    if isinstance(value, str | int | float) or value is None:
        return value
    if hasattr(value, "items"):
        return {key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def parse(schema: type[SchemaT], table: Any, where: str = "") -> SchemaT:
    """The checked table. `where` is its dotted path, for messages."""
    prefix = f"{where}." if where else ""
    table = _table(table, where)
    for key in table:
        if key not in schema.model_fields:
            raise InputError(f"Unknown key {prefix + str(key)!r}. {suggestion(key, schema.model_fields)}")
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        key = prefix + str(first["loc"][0]) + "".join(_step(part) for part in first["loc"][1:])
        if first["type"] == "missing":
            raise InputError(f"The key {key!r} is missing. Add it.") from None
        wanted = first["msg"].removeprefix("Input ").removeprefix("List ")
        raise InputError(f"{key} {wanted}, not {_brief(first['input'])}.") from None


def parse_kind(kinds: Mapping[str, type[SchemaT]], table: Any, where: str, default: str | None = None) -> SchemaT:
    """A table whose `kind` chooses its schema. A bare name stands for that kind with its defaults."""
    table = _table({"kind": table} if isinstance(table, str) else table, where)
    kind = table.get("kind", default)
    if kind is None:
        raise InputError(f"{where} needs a kind. Choose from: {', '.join(kinds)}.")
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"Unknown {where}.kind {kind!r}. {suggestion(kind, kinds)}")
    return parse(kinds[kind], {**table, "kind": kind}, where)


def _table(table: Any, where: str) -> dict[Any, Any]:
    table = plain(table)
    if not isinstance(table, dict):
        raise InputError(f"{where or 'The top level'} should be a table of keys and values, not {_brief(table)}.")
    return table


def _step(part: int | str) -> str:
    if isinstance(part, int):
        return f"[{part}]"
    # pydantic also puts the names of a union's members in the path.
    return "" if part in ("float", "int", "str") or "[" in part or part.startswith("constrained-") else f".{part}"


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
