"""Write values as strict JSON that is the same from run to run. The whole package makes its JSON here."""

import inspect
import json
import math
import os
from enum import Enum
from typing import Any


def to_json(value: Any, *, indent: int | None = None, ascii_only: bool = True) -> str:
    """Write the value as JSON text. With `ascii_only` it survives any encoding."""
    return json.dumps(jsonable(value), indent=indent, ensure_ascii=ascii_only, allow_nan=False)


def as_text(value: Any) -> str:
    """Write a setting's value for a field of a table: text as it is, and anything else as JSON."""
    value = jsonable(value)
    return value if isinstance(value, str) else to_json(value, ascii_only=False)


def import_path(source: Any) -> str:
    """Name a class or a function as `module:Name`. Any other object is named by its class."""
    named = source if hasattr(source, "__qualname__") else type(source)
    return f"{named.__module__}:{named.__qualname__}"


def jsonable(value: Any) -> Any:
    """Convert a value to what JSON can hold.

    An object with no plain form is only named, since its repr may be huge or differ from run to run.
    """
    if isinstance(value, Enum):
        return value.name.lower()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, type) or inspect.isroutine(value):
        return import_path(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if hasattr(type(value), "_as_json"):
        return value._as_json()
    if getattr(value, "ndim", 0) > 1:
        return f"<{type(value).__name__} of shape {tuple(value.shape)}>"
    if hasattr(value, "get_params"):
        return {"model": type(value).__name__, **jsonable(value.get_params(deep=False))}
    if hasattr(value, "items"):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [jsonable(item) for item in value]
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return jsonable(listed)
    return f"<{type(value).__name__}>"
