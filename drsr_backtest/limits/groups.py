"""The setting `groups`: limits on weighted sums of the weights, for named assets or for each sector."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import pandas as pd
from pydantic import Field

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import OTHERS, by_asset, each_asset, require_assets
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.limits.active import ActiveSum, refuse_percent, require_benchmark_weights
from drsr_backtest.limits.constraint import LOWER, UPPER, WeightedSum
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import FixedLimit, Limit, Situation, WindowLimit
from drsr_backtest.market.sample import RunInfo
from drsr_backtest.market.spellings import NameMatcher
from drsr_backtest.validation import Schema, is_number, is_whole, parse, plain, rule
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
    active: Any = None


class _Sum(NamedTuple):
    """One limited sum of the weights, with a coefficient for each asset of the run."""

    key: str
    range: Range
    coefficients: Mapping[str, float]


class _SumsLimit(FixedLimit):
    """Limits on one or more sums of the weights."""

    key: str

    def sums(self, universe: tuple[str, ...]) -> Iterator[_Sum]:
        """Give each sum that is limited in a run of these assets."""
        raise NotImplementedError

    def add_to(self, feasible: FeasibleSet, universe: tuple[str, ...]) -> FeasibleSet:
        for key, limits, coefficients in self.sums(universe):
            feasible = feasible.adding(*limits.constraints(key, each_asset(coefficients, feasible.assets)))
        return feasible


@dataclass(frozen=True, eq=False)
class Group(_SumsLimit):
    """Limits on the sum of the weights times their coefficients, which are 1 for the members of a plain group."""

    key: str
    coefficients: Mapping[str, float]
    range: Range

    def check(self, run: RunInfo) -> None:
        require_assets(self.key, self.coefficients, run.assets)

    def sums(self, universe: tuple[str, ...]) -> Iterator[_Sum]:
        yield _Sum(self.key, self.range, self.coefficients)


@dataclass(frozen=True, eq=False)
class Sectors(_SumsLimit):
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

    def sums(self, universe: tuple[str, ...]) -> Iterator[_Sum]:
        members: dict[str | None, dict[str, float]] = {}
        for name, sector in self._sectors_of(universe).items():
            members.setdefault(sector, {})[name] = 1.0
        for sector, limits in self.ranges.items():
            if sector not in members:
                limits = Range(lower=limits.lower if sector in self.named_floors else None)
            yield _Sum(f"{self.key}.{sector}", limits, members.get(sector, {}))

    def _sectors_of(self, assets: tuple[str, ...]) -> dict[str, str | None]:
        """Return each asset's sector. The table may spell a name in another way, such as BRK.B for BRK-B."""
        sectors = self.sectors
        if all(name in sectors for name in assets):
            return {name: sectors[name] for name in assets}
        spellings = NameMatcher(sectors)
        return {name: sectors.get(spellings.find(name) or OTHERS) for name in assets}


@dataclass(frozen=True, eq=False)
class ActiveGroup(WindowLimit):
    """A group or sectors whose limits are on each sum less the benchmark's. That counts its unavailable assets too."""

    group: _SumsLimit

    def check(self, run: RunInfo) -> None:
        require_benchmark_weights(f"{self.group.key}.active", run)
        self.group.check(run)

    def add_to(self, feasible: FeasibleSet, now: Situation) -> FeasibleSet:
        universe = now.sample.universe
        benchmark = each_asset(now.sample.benchmark_weights or {}, universe)
        for key, limits, coefficients in self.group.sums(universe):
            total = float(each_asset(coefficients, universe) @ benchmark)
            for each in limits.constraints(f"{key}.active", each_asset(coefficients, feasible.assets)):
                active = ActiveSum(each.key, each.limit, each.side, coefficients=each.coefficients, benchmark=total)
                feasible = feasible.adding(active)
        return feasible


def group_limits(name: object, table: Any) -> list[Limit]:
    """Check one table of the setting `groups`, and return its limits."""
    key = f"groups.{name}"
    group = parse(_GroupTable, table, key)
    if [group.assets, group.coefficients, group.sectors].count(None) != 2:
        raise InputError(f"{key} needs one of `assets`, `coefficients` and `sectors`, and only one.")
    if group.active is None or isinstance(group.active, bool):
        require_a_side(key, group.lower, group.upper)
        return [ActiveGroup(_sums_limit(key, group)) if group.active else _sums_limit(key, group)]
    limits: list[Limit] = [] if group.lower is None and group.upper is None else [_sums_limit(key, group)]
    return [*limits, ActiveGroup(_sums_limit(key, _on_either_side(f"{key}.active", group)))]


def _on_either_side(key: str, group: _GroupTable) -> _GroupTable:
    """Return the group with the distance in `active`, which may be a table by sector, as its lower and upper limit."""
    by_sector = isinstance(group.active, dict) and group.sectors is not None
    for distance in group.active.values() if by_sector else [group.active]:
        if not is_number(distance) or distance < 0:
            raise InputError(
                f"{key} should be the furthest that the group may be from the benchmark, such as 0.05, not "
                f"{distance!r}. Or set it to true, which measures `lower` and `upper` from the benchmark."
            )
        if group.coefficients is None:
            refuse_percent(key, distance)
    lower = {sector: -distance for sector, distance in group.active.items()} if by_sector else -group.active
    return group.model_copy(update={"lower": lower, "upper": group.active})


def _sums_limit(key: str, group: _GroupTable) -> Group | Sectors:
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
