"""The setting `groups`: limits on weighted sums of the weights, for named assets or for each sector."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import OTHERS, by_asset, each_asset, require_assets
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.limits.constraint import LOWER, UPPER, WeightedSum
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import FixedLimit
from drsr_backtest.market.sample import RunInfo
from drsr_backtest.market.spellings import NameMatcher
from drsr_backtest.validation import Schema, is_whole, parse, plain, rule
from drsr_backtest.wording import counted, listed

_NAME = rule(lambda name: isinstance(name, str) or is_whole(name), "be the name of an asset", to=str)


class Range(Schema):
    """The least and the greatest value of a sum. Either may be unset."""

    lower: float | None = None
    upper: float | None = None

    def constraints(self, key: str, coefficients: Floats) -> list[WeightedSum]:
        """Return one constraint for each side that is set."""
        sides = (("lower", self.lower, LOWER), ("upper", self.upper, UPPER))
        return [
            WeightedSum(f"{key}.{name}", limit, side, coefficients=coefficients)
            for name, limit, side in sides
            if limit is not None
        ]


class _GroupTable(Schema):
    """One table of the setting, as the user writes it."""

    assets: Annotated[list[Annotated[str, _NAME]], Field(min_length=1)] | None = None
    coefficients: Any = None
    sectors: Any = None
    lower: Any = None
    upper: Any = None


@dataclass(frozen=True, eq=False)
class Group(FixedLimit):
    """Limits on the sum of the weights times their coefficients, which are 1 for the members of a plain group."""

    key: str
    coefficients: Mapping[str, float]
    range: Range

    def check(self, run: RunInfo) -> None:
        require_assets(self.key, self.coefficients, run.assets)

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        return feasible.adding(*self.range.constraints(self.key, each_asset(self.coefficients, feasible.assets)))


@dataclass(frozen=True, eq=False)
class Sectors(FixedLimit):
    """Limits on the weight of each sector. The table of sectors may cover more assets than the run has.

    Attributes:
        sectors: each asset's sector.
        ranges: each sector's limits.
        named_floors: the sectors whose lower limit was given by name. It applies even if the run has no such asset.
    """

    key: str
    sectors: Mapping[str, str]
    ranges: Mapping[str, Range]
    named_floors: frozenset[str]

    def check(self, run: RunInfo) -> None:
        if lacking := [name for name, sector in self._sectors_of(run.assets).items() if sector is None]:
            raise InputError(
                f"{self.key}.sectors has no sector for {counted(len(lacking), 'asset')} ({listed(lacking)}). "
                f'Add them, or give "{OTHERS}" a sector for all the rest. '
                'If another column of its file names the assets, add "::asset_column=NAME" to the path.'
            )

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        known, constraints = self._sectors_of(universe), []
        present, sectors = set(known.values()), np.array([known[name] for name in feasible.assets], dtype=object)
        for sector, limits in self.ranges.items():
            if sector not in present:
                limits = Range(lower=limits.lower if sector in self.named_floors else None)
            constraints += limits.constraints(f"{self.key}.{sector}", (sectors == sector).astype(float))
        return feasible.adding(*constraints)

    def _sectors_of(self, assets: tuple[str, ...]) -> dict[str, str | None]:
        """Return each asset's sector. The table may spell a name in another way, such as BRK.B for BRK-B."""
        sectors, others = self.sectors, self.sectors.get(OTHERS)
        if others is not None or all(name in sectors for name in assets):
            return {name: sectors.get(name, others) for name in assets}
        spellings = NameMatcher(sectors)
        return {name: sectors.get(spellings.find(name) or OTHERS) for name in assets}


def group_limit(name: object, table: Any) -> Group | Sectors:
    """Check one table of the setting `groups`, and return its limit."""
    key = f"groups.{name}"
    group = parse(_GroupTable, table, key)
    if [group.assets, group.coefficients, group.sectors].count(None) != 2:
        raise InputError(f"{key} needs one of `assets`, `coefficients` and `sectors`, and only one.")
    require_a_side(key, group.lower, group.upper)
    if group.sectors is not None:
        return _sector_limits(key, group)
    if group.assets is None and not (isinstance(group.coefficients, dict) and group.coefficients):
        raise InputError(f"{key}.coefficients should be a table of numbers by asset, as in {{'AAPL': 1.2}}.")
    given = group.coefficients if group.assets is None else dict.fromkeys(group.assets, 1.0)
    coefficients = by_asset(given, f"{key}.coefficients", 0.0)
    return Group(key, coefficients, parse(Range, {"lower": group.lower, "upper": group.upper}, key))


def require_a_side(key: str, lower: object, upper: object) -> None:
    """Raise InputError if a table has neither a lower nor an upper limit."""
    if lower is None and upper is None:
        raise InputError(f"{key} has no limit. Give it `lower`, `upper` or both.")


def _sector_limits(key: str, group: _GroupTable) -> Sectors:
    given = group.sectors
    if not isinstance(given, dict) or not all(isinstance(name, str) or is_whole(name) for name in given.values()):
        raise InputError(f"{key}.sectors should be a file, or a table that gives each asset's sector by name.")
    sectors = {str(asset): str(sector) for asset, sector in given.items()}
    names = list(dict.fromkeys(sectors.values()))
    sides = {side: _by_sector(getattr(group, side), f"{key}.{side}", names) for side in ("lower", "upper")}
    ranges = {
        name: parse(Range, {side: table.get(name, table.get(OTHERS)) for side, table in sides.items()}, f"{key}.{name}")
        for name in names
    }
    return Sectors(key, sectors, ranges, frozenset(sides["lower"].keys() - {OTHERS}))


def _by_sector(value: Any, key: str, sectors: list[str]) -> dict[str, Any]:
    """Return one limit, or a table of them, as a table by sector. An unknown sector is refused."""
    table = {str(name): limit for name, limit in value.items()} if isinstance(value, dict) else {OTHERS: value}
    for name in sorted(table.keys() - {OTHERS, *sectors}):
        raise InputError(f"{key} names {name!r}, which is not one of the sectors. {suggestion(name, sectors)}")
    return table


def with_sectors_read(groups: object) -> Any:
    """Return the setting `groups` with each file or DataFrame of sectors as a table, which a run can record."""
    if not isinstance(groups, Mapping):
        return {} if groups is None else plain(groups)
    read = dict(groups)
    for name, table in groups.items():
        sectors = table.get("sectors") if isinstance(table, Mapping) else None
        if isinstance(sectors, str | os.PathLike | pd.DataFrame | pd.Series):
            from drsr_backtest.readers import read_sectors

            read[name] = {**table, "sectors": read_sectors(sectors)}
    return plain(read)
