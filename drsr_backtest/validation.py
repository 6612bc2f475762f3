"""Check settings against pydantic schemas, with errors that name the key and the remedy."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from drsr_backtest.errors import InputError, suggestion


class Schema(BaseModel):
    """A table with known keys, finite numbers and no conversions from text."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


SchemaT = TypeVar("SchemaT", bound=Schema)
ClassT = TypeVar("ClassT", bound=type)


class _RefusedError(ValueError):
    """A value broke a `rule`."""

    def __init__(self, wanted: str, remedy: str) -> None:
        self.wanted, self.remedy = wanted, remedy


def rule(accepts: Callable[[Any], bool], wanted: str, remedy: str = "", to: Callable[[Any], Any] | None = None) -> Any:
    """Return a field's annotation, whose error reads "KEY must WANTED, not VALUE. REMEDY". `to` converts the value."""

    def check(value: Any) -> Any:
        if not accepts(value):
            raise _RefusedError(wanted, remedy)
        return value if to is None else to(value)

    return PlainValidator(check)


def whole_number(least: int, most: int | None = None) -> Any:
    """Return the rule for a count. Give `most` wherever time or memory grows with the count and no data bounds it."""
    wanted = f"be a whole number of at least {least}" + ("" if most is None else f" and at most {most:,}")
    return rule(lambda value: is_whole(value) and least <= value <= (value if most is None else most), wanted, to=int)


def is_whole(value: Any) -> bool:
    """Return whether this is an integer, and not true or false."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def is_number(value: Any) -> bool:
    """Return whether this is a finite number, and not true or false."""
    # Test for a float first, since the test for the abstract class is several times slower.
    if not isinstance(value, (float, Real)) or isinstance(value, bool):
        return False
    try:
        return math.isfinite(value)
    except OverflowError:  # an integer that no float can hold
        return False


def plain(value: Any) -> Any:
    """Turn the arrays, series, tuples and NumPy numbers in a value into lists, dicts and Python numbers."""
    if isinstance(value, str | int | float) or value is None:
        return value
    if hasattr(value, "items"):
        return {int(key) if is_whole(key) else key: plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def parse(
    schema: type[SchemaT], table: Any, where: str = "", *, spell: Callable[[str], str] = str, as_given: bool = False
) -> SchemaT:
    """Check a table against a schema, and return it as an instance of that schema.

    In messages, `where` is the table's dotted path, and `spell` writes a key: it is `wording.option` for flags.
    With `as_given`, values such as DataFrames reach their rules without being made `plain`.
    """
    prefix = f"{where}." if where else ""
    table = table if as_given else _table(table, where)
    require_known(table, schema.model_fields, prefix)
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            raise cause from None
        key = prefix + spell(str(first["loc"][0])) + "".join(_step(part) for part in first["loc"][1:])
        if first["type"] == "missing":
            raise InputError(f"The key {key!r} is missing. Add it.") from None
        if isinstance(cause, _RefusedError):
            raise InputError(
                f"{key} must {cause.wanted}, not {_brief(first['input'])}. {cause.remedy}".strip()
            ) from None
        wanted = first["msg"].removeprefix("Input ").removeprefix("List ")
        raise InputError(f"{key} {wanted}, not {_brief(first['input'])}.") from None


def require_known(keys: Iterable[Any], known: Iterable[str], prefix: str = "") -> None:
    """Refuse a key that is not known, and suggest the nearest."""
    known = list(known)
    for key in keys:
        if key not in known:
            raise InputError(f"Unknown key {prefix + str(key)!r}. {suggestion(key, known)}")


def checks_keywords(kind: ClassT) -> ClassT:
    """Make a mistyped keyword of the class an InputError with a suggestion, where Python raises a bare TypeError."""
    construct = vars(kind)["__init__"]
    known = list(inspect.signature(construct).parameters)[1:]

    @wraps(construct)
    def checked(self: object, /, *arguments: Any, **keywords: Any) -> None:
        require_known(keywords, known)
        construct(self, *arguments, **keywords)

    type.__setattr__(kind, "__init__", checked)
    return kind


def parse_kind(kinds: Mapping[str, type[SchemaT]], table: Any, where: str, default: str | None = None) -> SchemaT:
    """Check a table whose `kind` chooses its schema. A bare name stands for that kind with its defaults."""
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
    """Write one part of the path to a bad value, as `[0]` or `.key`."""
    if isinstance(part, int):
        return f"[{part}]"
    # Leave out the names of a union's members, which pydantic also puts in the path.
    return "" if part in ("float", "int", "str") or "[" in part or part.startswith("constrained-") else f".{part}"


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
