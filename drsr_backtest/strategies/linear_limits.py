"""Limits on weighted sums of the weights: groups, sectors and factor exposures, each as rows of coefficients."""

import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.validation import Schema, is_number, is_whole, parse, plain, rule
from drsr_backtest.wording import counted, listed

OTHERS = "*"  # in a table by asset or by sector, every one that is not named
_NAME = rule(lambda name: isinstance(name, str) or is_whole(name), "be the name of an asset", to=str)
_SIDES = {"lower": -1.0, "upper": 1.0}


class LinearLimit(NamedTuple):
    """sign x (coefficients . weights) <= sign x limit. `key` is its setting, and the sign is -1 for a lower limit."""

    key: str
    sign: float
    limit: float
    coefficients: Mapping[str, float]

    def row(self, assets: Sequence[str]) -> Floats:
        """The signed coefficients of these assets."""
        return self.sign * each_asset(self.coefficients, assets)


class _Range(Schema):
    lower: float | None = None
    upper: float | None = None

    def limits(self, key: str, coefficients: Mapping[str, float]) -> list[LinearLimit]:
        """One limit for each side that is set."""
        sides = {side: limit for side in _SIDES if (limit := getattr(self, side)) is not None}
        return [LinearLimit(f"{key}.{side}", _SIDES[side], limit, coefficients) for side, limit in sides.items()]


class _Group(Schema):
    assets: Annotated[list[Annotated[str, _NAME]], Field(min_length=1)] | None = None
    coefficients: Any = None
    sectors: Any = None
    lower: Any = None
    upper: Any = None


def by_asset(value: Any, key: str, default: float, least: float = -np.inf) -> dict[str, float]:
    """One number, or a table of them, as a checked table with an entry for `OTHERS`."""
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
    """A table's value for each asset."""
    others = table.get(OTHERS, 0.0)
    return np.array([table.get(name, others) for name in assets])


def require_assets(key: str, table: Mapping[str, float], assets: Sequence[str]) -> None:
    """Refuse a name that is not among the run's assets."""
    for name in sorted(table.keys() - {OTHERS, *assets}):
        raise InputError(f"{key} names {name!r}, which is not an asset of this run. {suggestion(name, assets)}")


def with_sectors_read(groups: object) -> Any:
    """The setting `groups`, with each file or DataFrame of sectors as a table, so that a run records its content."""
    if not isinstance(groups, Mapping):
        return plain(groups)
    read = dict(groups)
    for name, table in groups.items():
        sectors = table.get("sectors") if isinstance(table, Mapping) else None
        if isinstance(sectors, str | os.PathLike | pd.DataFrame | pd.Series):
            from drsr_backtest.readers import read_sectors

            read[name] = {**table, "sectors": read_sectors(sectors)}
    return plain(read)


class Groups:
    """The setting `groups`, as `limits`."""

    def __init__(self, tables: Mapping[Any, Any]) -> None:
        self.limits: list[LinearLimit] = []
        self._named: dict[str, dict[str, float]] = {}
        self._sectors: dict[str, dict[str, str]] = {}
        self._asked_by_name: set[str] = set()
        for name, table in tables.items():
            self._add(f"groups.{name}", parse(_Group, table, f"groups.{name}"))

    def check(self, assets: Sequence[str]) -> None:
        """Refuse unknown names, and an asset with no sector. A table of sectors may cover a wider universe."""
        for key, table in self._named.items():
            require_assets(key, table, assets)
        for key, sectors in self._sectors.items():
            if lacking := [name for name in assets if name not in sectors and OTHERS not in sectors]:
                raise InputError(
                    f"{key}.sectors has no sector for {counted(len(lacking), 'asset')} ({listed(lacking)}). "
                    f'Add them, or give "{OTHERS}" a sector for all the rest.'
                )

    def limits_for(self, universe: Sequence[str]) -> list[LinearLimit]:
        """`limits`, less those on sectors that have none of the run's assets. A floor that names one stays."""
        absent = {
            f"{key}.{sector}.{side}"
            for key, sectors in self._sectors.items()
            for sector in set(sectors.values()) - {sectors.get(name, sectors.get(OTHERS)) for name in universe}
            for side in _SIDES
        } - self._asked_by_name
        return [limit for limit in self.limits if limit.key not in absent]

    def _add(self, key: str, group: _Group) -> None:
        if [group.assets, group.coefficients, group.sectors].count(None) != 2:
            raise InputError(f"{key} needs one of `assets`, `coefficients` and `sectors`, and only one.")
        _require_a_side(key, group)
        if group.sectors is not None:
            self._add_sectors(key, group)
            return
        if group.assets is None and not (isinstance(group.coefficients, dict) and group.coefficients):
            raise InputError(f"{key}.coefficients should be a table of numbers by asset, as in {{'AAPL': 1.2}}.")
        given = group.coefficients if group.assets is None else dict.fromkeys(group.assets, 1.0)
        self._named[key] = by_asset(given, f"{key}.coefficients", 0.0)
        self.limits += parse(_Range, {"lower": group.lower, "upper": group.upper}, key).limits(key, self._named[key])

    def _add_sectors(self, key: str, group: _Group) -> None:
        given = group.sectors
        if not isinstance(given, dict) or not all(isinstance(name, str) or is_whole(name) for name in given.values()):
            raise InputError(f"{key}.sectors should be a file, or a table that gives each asset's sector by name.")
        sectors = self._sectors[key] = {str(asset): str(sector) for asset, sector in given.items()}
        names = list(dict.fromkeys(sectors.values()))
        sides = {side: _by_sector(getattr(group, side), f"{key}.{side}", names) for side in _SIDES}
        self._asked_by_name |= {f"{key}.{name}.lower" for name in sides["lower"]}
        for name in names:
            members = {asset: float(sector == name) for asset, sector in sectors.items()}
            limits = {side: table.get(name, table.get(OTHERS)) for side, table in sides.items()}
            self.limits += parse(_Range, limits, f"{key}.{name}").limits(f"{key}.{name}", members)


class Exposures:
    """The setting `exposures`: limits on the portfolio's betas, by `factors`."""

    def __init__(self, tables: Mapping[Any, Any]) -> None:
        self._ranges = {str(name): parse(_Range, table, f"exposures.{name}") for name, table in tables.items()}
        self.factors = tuple(self._ranges)
        for name, limits in self._ranges.items():
            _require_a_side(f"exposures.{name}", limits)

    def limits(self, assets: Sequence[str], betas: Mapping[str, Floats]) -> list[LinearLimit]:
        """The limits of one window, from each factor's betas there."""
        return [
            limit
            for name, sides in self._ranges.items()
            for limit in sides.limits(f"exposures.{name}", dict(zip(assets, betas[name].tolist(), strict=True)))
        ]


def _require_a_side(key: str, table: _Range | _Group) -> None:
    if table.lower is None and table.upper is None:
        raise InputError(f"{key} has no limit. Give it `lower`, `upper` or both.")


def _by_sector(value: Any, key: str, sectors: list[str]) -> dict[str, Any]:
    table = {str(name): limit for name, limit in value.items()} if isinstance(value, dict) else {OTHERS: value}
    for name in sorted(table.keys() - {OTHERS, *sectors}):
        raise InputError(f"{key} names {name!r}, which is not one of the sectors. {suggestion(name, sectors)}")
    return table
