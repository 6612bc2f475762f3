"""Change the settings of a line-up's strategies by dotted keys, as `--set` and `--vary` do."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from drsr_backtest.by_asset import OTHERS
from drsr_backtest.errors import InputError
from drsr_backtest.validation import is_number

# These keys choose the other keys of their table.
_KINDS = ("kind", "model")
# All that follows one of these keys is an asset's name, which may hold a dot.
_BY_ASSET = ("min_weight", "max_weight", "max_active_weight", "turnover_penalty", "expected_returns")
# These keys choose a model's factors, so they do not apply to one that has `fitted = false`.
FACTOR_KEYS = ("statistical_factors", "asset_factors")
_PART = r"""\s*(?:"[^"]*"|'[^']*'|[^."'=]+)\s*"""
_CHANGE = re.compile(rf"(?P<key>{_PART}(?:\.{_PART})*)=(?P<value>.+)", re.DOTALL)

KeyPath = tuple[str, ...]


def parse_value(text: str, source: str) -> Any:
    """Read a value as TOML, except that words need no quotes. `source` says in errors where it was given."""
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(f"value = {text.lower() if text.lower() in ('true', 'false') else text}")["value"]
    with suppress(ValueError):
        return float(text)
    if not text or text[0] in "[{\"'":
        raise InputError(f"{source}: cannot read the value {text!r}. Write it as in a line-up file.")
    return text


def parse_changes(entries: Sequence[str]) -> dict[KeyPath, Any]:
    """Read each `--set KEY=VALUE`, and return the values by their keys' parts. The word none unsets a key."""
    changes: dict[KeyPath, Any] = {}
    for entry in entries:
        if not (match := _CHANGE.fullmatch(entry)):
            raise InputError(f"--set {entry!r} lacks a key or its value. Write it as --set max_weight=0.1.")
        path, text = key_path(match["key"]), match["value"].strip()
        if path in changes:
            raise InputError(f"--set names {'.'.join(path)} twice. Give it once.")
        changes[path] = None if text.lower() == "none" else parse_value(text, f"--set {entry!r}")
    return changes


def key_path(key: str) -> KeyPath:
    """Split a dotted key into its parts."""
    top, *rest = [part.strip().strip("\"'") for part in re.findall(_PART, key)] or [key]
    top = top.replace("-", "_")
    return (top, ".".join(rest)) if rest and top in _BY_ASSET else (top, *rest)


def dotted_keys(table: Mapping[str, Any]) -> Iterator[str]:
    """Yield every key of a table, and the dotted keys of the tables in it."""
    for key, value in table.items():
        yield str(key)
        if isinstance(value, dict):
            yield from (f"{key}.{inner}" for inner in dotted_keys(value))


def tables_first(path: Sequence[str]) -> tuple[int, bool]:
    """Return a sort key that sets a table, its kind and `fitted` before the keys that depend on them."""
    return len(path), path[-1] not in (*_KINDS, "fitted")


def takes(settings: Mapping[str, Any], path: KeyPath) -> bool:
    """Return whether a strategy with these settings takes the key.

    A table with a `kind` or a `model` has fixed inner keys. Any other table takes new ones.
    """
    if path[0] not in settings or (path[0] in FACTOR_KEYS and settings.get("fitted") is False):
        return False
    table = settings[path[0]]
    is_fixed = isinstance(table, dict) and len(table) > 1 and any(key in table for key in _KINDS)
    return len(path) == 1 or not is_fixed or path[1] in table


def with_value(current: Any, path: Sequence[str], value: Any) -> Any:
    """Return a setting with the value put at `path` inside it.

    If the setting was one number for all assets, that number stays for the other assets.
    """
    if not path:
        return value
    if current is None or is_number(current):
        current = {} if current is None else {OTHERS: current}
    if not isinstance(current, dict):
        raise InputError(f"The key {'.'.join(path)!r} cannot be set inside {current!r}, which is no table.")
    if len(path) == 1 and path[0] in _KINDS and current.get(path[0], value) != value:
        return {path[0]: value}  # The other keys belong to the old kind.
    depth = len(path) if ".".join(path) in current else 1  # An asset's name may hold a dot.
    key = ".".join(path[:depth])
    return {**current, key: with_value(current.get(key), path[depth:], value)}
