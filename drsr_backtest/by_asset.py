"""Work with tables by asset, such as a setting that is one number for all assets or one for each."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.validation import is_number, is_whole

OTHERS = "*"  # In a table by asset or by sector, this key stands for every one that is not named.
# A reader's Series has in its `attrs` the first name for each further name of an asset, and the notices of the reading.
OTHER_NAMES, NOTICES = "other_names", "notices"


def by_asset(value: Any, key: str, default: float, least: float = -np.inf) -> dict[str, float]:
    """Check the setting `key`, and return it as a table that has an entry for `OTHERS`."""
    table = value if isinstance(value, dict) else {OTHERS: value}
    for name, limit in table.items():
        where = f"{key}.{name}" if isinstance(value, dict) else key
        if not is_number(limit):
            raise InputError(
                f"{where} should be a number such as 0.3, not {limit!r}. {key} also takes a table by asset."
            )
        if limit < least:
            raise InputError(f"{where} should be greater than or equal to {least:g}, not {limit!r}.")
    return {OTHERS: default, **{str(name): float(limit) for name, limit in table.items()}}


def each_asset(table: Mapping[str, float], assets: Sequence[str]) -> Floats:
    """Return a table's value for each of the assets, in their order."""
    others = table.get(OTHERS, 0.0)
    return np.array([table.get(name, others) for name in assets])


def require_assets(key: str, names: Iterable[str], assets: Sequence[str]) -> None:
    """Raise InputError if the setting `key` has a name that is not among the run's assets."""
    for name in sorted(set(names) - {OTHERS, *assets}):
        raise InputError(f"{key} names {name!r}, which is not an asset of this run. {suggestion(name, assets)}")


def asset_names(key: str, given: object) -> list[str] | None:
    """Return the setting `key` as a list of names, or None if it has none. Text may hold several, between commas."""
    if given is None:
        return None
    if isinstance(given, str):
        given = [name.strip() for name in given.split(",")]
    entries = list(given) if isinstance(given, Iterable) and not isinstance(given, Mapping | set) else [given]
    if not all((isinstance(entry, str) and entry) or is_whole(entry) for entry in entries):
        raise InputError(f'{key} is {given!r}. Give a list of names, such as ["SPY"].')
    names = [str(entry) for entry in entries]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{key} names {twice[0]!r} twice. Give it once.")
    return names or None


def unused_name(name: str, taken: Collection[str]) -> str:
    """Return the name, with as many underscores after it as keep it apart from the user's."""
    return unused_name(name + "_", taken) if name in taken else name
