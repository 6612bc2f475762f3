"""Name each cell by a hash of all that its result depends on. Stored cells are found by it, so it must not drift."""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.lineup.models import ENTRY_POINTS
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.sweeps.grid import GridPoint
from drsr_backtest.sweeps.subsets import Subset

# The first release whose cells still hold. Raise it only in a release that changes what a stored cell would contain.
_VALID_SINCE = "0.1.0"
_CODE_SUFFIXES = (".py", ".so", ".pyd")
# The settings that cells were first named by. A later one enters a name only when it leaves its default.
_LIMITS = {"min_weight", "max_weight", "groups", "max_turnover", "turnover_penalty", "solver"}
_SHORTFALL = _LIMITS | {"loss", "level"}
_FIT, _MOMENTS = {"degree", "ridge"}, {"bounds", "support", "moment_degree", "max_order"}
_FIRST_MODEL_KEYS = {
    "drsr": _SHORTFALL | _FIT | _MOMENTS | {"residual_risk"},
    "classic-dro": _SHORTFALL | _MOMENTS,
    "saa": _SHORTFALL | _FIT,
    "wasserstein-dro": _SHORTFALL | {"max_gross", "radius"},
    "min-variance": _LIMITS | {"max_gross", "half_life_years"},
}


def short_hash(content: Any) -> str:
    """Hash plain values. The order of a table's keys counts."""
    return hashlib.sha256(json.dumps(content, default=repr).encode()).hexdigest()[:32]


class CellNames:
    """Names the cells that start trading at row `first` of the market with this fingerprint and these daily rows."""

    def __init__(self, fingerprint: str, days: str, first: int) -> None:
        self._days = days
        self._basis = [_VALID_SINCE, fingerprint, first]
        self._installed_digest = cache(_installed_digest)  # Files may be edited before a notebook's next sweep.

    def name(self, point: GridPoint, run: RunSettings, subset: Subset | None) -> str:
        """Return the name of the cell that runs the point's strategy with these settings, on `subset`."""
        described = point.described
        # Recognise the built-in model by its keys, so that a user's subclass of it is covered too.
        model = next((model for model, keys in _FIRST_MODEL_KEYS.items() if keys <= described.keys()), None)
        later = _later_settings(model) if model else {}
        tables = {name: _without(table, later) for name, table in point.lineup.tables.items()}
        # Hash the code of an installed strategy. One from the line-up's folder already has its digest in `described`.
        code = "" if "source_digest" in described else self._installed_digest(described["model"])
        days = [self._days] if point.uses_daily_rows else []
        assets = [] if subset is None else [subset]
        return short_hash([*self._basis, tables, code, _without(described, later), run.identity(), *days, *assets])


@cache
def _later_settings(model: str) -> dict[str, Any]:
    """Return the defaults of the model's settings that were added after cells were first named."""
    return {key: value for key, value in BUILT_IN[model]().settings.items() if key not in _FIRST_MODEL_KEYS[model]}


def _without(settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings, less those that are at these defaults."""
    return {key: value for key, value in settings.items() if key not in defaults or value != defaults[key]}


def _installed_digest(model: str) -> str:
    """Hash the source of the package that provides a model, whose version number may not change with it."""
    if model in BUILT_IN:
        return ""
    offered = entry_points(group=ENTRY_POINTS, name=model)
    module = next((entry.module for entry in offered), model.partition(":")[0])
    try:
        spec = find_spec(module.partition(".")[0])
    except ValueError:  # a script or a notebook, whose code is in the object's own digest
        return ""
    folders = (spec and spec.submodule_search_locations) or ()
    files = sorted(file for folder in folders for file in Path(folder).rglob("*") if file.suffix in _CODE_SUFFIXES)
    if spec and spec.origin and spec.has_location:
        files.append(Path(spec.origin))
    return short_hash([hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()])
