"""Read a dataset file, which keeps the data settings in TOML."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.file_options import SourceWithOptions, split_options
from drsr_backtest.market.inputs.request import ASSET_KEYS, KEYS, Request, Source, checked_request
from drsr_backtest.presets import locate, read_toml
from drsr_backtest.readers.sources.benchmark import is_path
from drsr_backtest.readers.sources.exchange_rates import named_currencies
from drsr_backtest.readers.sources.gather import names_a_file
from drsr_backtest.validation import Schema, parse, require_known, whole_number
from drsr_backtest.wording import option


class _OwnKeys(Schema):
    """The keys of a dataset file that are not settings of the load."""

    description: Any = None
    window: Annotated[int | None, whole_number(2)] = None


_OWN_KEYS = tuple(_OwnKeys.model_fields)


@dataclass(frozen=True)
class Dataset:
    """The settings of a load, and the training window that its file suggests."""

    request: Request
    name: str | None = None
    window: int | None = None


def resolve_dataset(dataset: str | os.PathLike[str] | None, settings: Mapping[str, Any]) -> Dataset:
    """Merge a dataset's settings with the given ones, which win. If no assets are named, the dataset is the demo."""
    given = {key: value for key, value in settings.items() if value is not None}
    sources = [key for key in ASSET_KEYS if key in given]
    if sources and dataset is not None:
        raise InputError(f"{option('dataset')} and {option(sources[0])} both name the assets. Give one of them.")
    if sources:
        return Dataset(checked_request(given))
    if not isinstance(dataset, str | os.PathLike | None):
        raise InputError("dataset must be a name or a path. Give a table as returns=... or prices=...")
    name = "demo" if dataset is None else dataset
    path = locate("datasets", name if isinstance(name, str) else Path(name))
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet", ".zip", ".gz", ".json"):
        raise InputError(
            f"{path} is a table, but a dataset is a TOML file. Give it as {option('prices', str(path))} or "
            f"{option('returns', str(path))}."
        )
    stored = read_toml(path)
    window = _check_file(stored, path)
    kept = {key: _relative_to(path.parent, key, value) for key, value in stored.items() if key not in _OWN_KEYS}
    if "factors" in given:
        kept = {key: value for key, value in kept.items() if key not in ("use_factors", "factor_units", "factor_sheet")}
    if given.get("frequency", kept.get("frequency")) != kept.get("frequency"):
        kept.pop("periods_per_year", None)
    if "fx" in given:
        kept.pop("fx_base", None)
    if "risk_free" in given:
        kept.pop("risk_free_per", None)
    if given.get("offline") or given.get("refresh"):
        kept = {key: value for key, value in kept.items() if key not in ("offline", "refresh")}
    return Dataset(checked_request(kept | given), os.fspath(name), window)


def _check_file(stored: dict[str, Any], path: Path) -> int | None:
    """Check every key of a dataset file, and return its window."""
    try:
        require_known(stored, KEYS + _OWN_KEYS)
        checked_request({key: value for key, value in stored.items() if key not in _OWN_KEYS})
        window = parse(_OwnKeys, {key: stored[key] for key in _OWN_KEYS if key in stored}, as_given=True).window
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not any(key in stored for key in ASSET_KEYS):
        raise InputError(f"{path} names no assets. Add one of the keys {', '.join(ASSET_KEYS)}.")
    return window


def _relative_to(folder: Path, key: str, value: Any) -> Any:
    """Make the paths in a checked setting relative to the dataset file's folder."""

    def moved(item: Source) -> Source:
        given = split_options(item)
        if key == "factors" and not names_a_file(str(given.source), folder):
            return given
        if key == "fx" and not (folder / str(given.source)).exists() and named_currencies(item):
            return item
        return SourceWithOptions(folder / Path(str(given.source)).expanduser(), given.options)

    if key == "risk_free":
        return value if isinstance(checked_request({key: value}).risk_free, float) else moved(value)
    if key == "benchmark_weights":
        return value if isinstance(checked_request({key: value}).benchmark_weights, Mapping) else moved(value)
    if key == "benchmark":
        return value if isinstance(value, str) and "::" not in value and not is_path(value, folder) else moved(value)
    if key not in ("prices", "returns", "factors", "volumes", "members", "fx"):
        return value
    return [moved(item) for item in (value if isinstance(value, list) else [value])]
