"""Read the values of each varied key, and expand them into the settings that a sweep runs."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, product
from typing import Annotated, Any

from drsr_backtest.engine.run import prepare
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.json_values import as_text
from drsr_backtest.lineup.changes import parse_value, tables_first
from drsr_backtest.lineup.lineup import Lineup, UnknownKeyError
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.spelling import nearest
from drsr_backtest.strategies.description import describe
from drsr_backtest.strategies.views import as_views
from drsr_backtest.sweeps.subsets import Subset, market_for
from drsr_backtest.validation import Schema, is_number, parse, plain, whole_number
from drsr_backtest.wording import listed, on_command_line, option, quoted

RUN_KEYS = tuple(key for key in RunSettings.model_fields if key != "seed")
CAPITAL = "capital"  # its values are labelled with thousands separators, and drawn as a capacity
RUN, STRATEGY = "run.", "strategy."  # before a key that both have, these say whose is meant
MOST_CELLS = 100_000  # every cell's returns are held in memory, and each is a file

Grid = dict[str, list[Any]]


@dataclass(frozen=True, eq=False)
class GridPoint:
    """One strategy at one point of the grid. With a seed it makes a cell."""

    name: str
    point: dict[str, str]  # each varied key, with its value as text
    run: RunSettings
    lineup: Lineup  # holds this strategy alone
    described: dict[str, Any]  # its model and every key, defaults included
    error: str = ""  # why the values cannot work
    uses_daily_rows: bool | None = False  # None if the strategy does not say


class _Seeds(Schema):
    seeds: Annotated[int, whole_number(1, MOST_CELLS)]


def parse_grid(options: Sequence[str]) -> Grid:
    """Read the values of each `--vary KEY=a,b,c`. They are TOML, except that words need no quotes."""
    grid: Grid = {}
    for entry in options:
        key, _, text = (part.strip() for part in entry.partition("="))
        key = key.replace("-", "_") if key.replace("-", "_") in RUN_KEYS else key
        if not key or not text:
            raise InputError(f"--vary {entry!r} lacks a key or its values. Write it as --vary window=150,250.")
        if key in grid:
            raise InputError(f"--vary names {key} twice. List all its values once, with commas between them.")
        grid[key] = [parse_value(part.strip(), f"--vary {entry!r}") for part in _split(text)]
    return grid


def checked_grid(vary: object, seeds: object, *, has_subsets: bool = False) -> Grid:
    """Check the grid and the number of seeds, and return the grid as lists of plain values."""
    example = "--vary window=150,250, or --seeds 10" if on_command_line() else 'vary={"window": [150, 250]} or seeds=10'
    if isinstance(vary, Mapping):  # Check the lengths first, since a range may be far too long to list.
        _require_few_cells(math.prod(_length(values) for values in vary.values()))
    if isinstance(vary, Mapping) and isinstance(views := vary.get("expected_returns"), list | tuple):
        vary = {**vary, "expected_returns": [as_views(each) if hasattr(each, "columns") else each for each in views]}
    grid, name = plain({} if vary is None else vary), option("vary")
    if not isinstance(grid, dict) or not all(isinstance(key, str) for key in grid):
        raise InputError(f"{name} must map the names of settings to their values. Give {example}.")
    if parse(_Seeds, {"seeds": seeds}, spell=option).seeds == 1 and not grid and not has_subsets:
        raise InputError(f"There is nothing to sweep. Give {example}.")
    for key in grid.keys() & {"subsets", "subset_size"} if has_subsets else ():
        raise InputError(f"{option(key)} is not varied with {name}. Run one sweep for each value.")
    if "seed" in grid:
        raise InputError(
            f"The seed is not varied with {name}. Use {option('seeds')}, and {option('seed')} for the first."
        )
    for key, values in grid.items():
        if not isinstance(values, list) or not values:
            raise InputError(f"{name} needs a list of values for {key}, not {quoted(values)}. Give {example}.")
        if (repeated := _first_repeated(values)) is not None:
            raise InputError(f"{name} {key} lists {repeated} twice. Give each value once.")
    return grid


def _length(values: object) -> int:
    """Count the values of one key without listing them. Anything that is no collection counts as one."""
    if isinstance(values, range):  # `len` fails on one that is longer than the largest machine integer
        return max((values.stop - values.start) // values.step, 1)
    is_scalar = getattr(values, "shape", None) == ()
    return max(len(values), 1) if isinstance(values, Sized) and not is_scalar else 1


def _require_few_cells(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"The sweep has {cells:,} cells, and the limit is {MOST_CELLS:,}. Vary fewer values.")


def _first_repeated(values: list[Any]) -> str | None:
    """Return the label of the first value that equals an earlier one, or that is written as an earlier one is."""
    seen: set[object] = set()
    others: list[Any] = []  # the values that are no number or text, and may have no hash
    for value in values:
        label, is_simple = as_text(value), isinstance(value, str | int | float)
        if label in seen or value in (seen if is_simple else others):
            return label
        seen.add(label)
        if is_simple:
            seen.add(value)
        else:
            others.append(value)
    return None


def _split(text: str) -> Iterator[str]:
    """Split the text at those commas that lie outside brackets and quotes."""
    depth = start = 0
    for mark in re.finditer(r""""[^"]*"|'[^']*'|[][{},]""", text):
        depth += (mark.group() in ("[", "{")) - (mark.group() in ("]", "}"))
        if mark.group() == "," and depth == 0:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def expand(
    market: Market,
    lineup: Lineup,
    base: RunSettings,
    grid: Grid,
    seeds: int,
    subsets: Sequence[Subset | None] = (None,),
) -> list[GridPoint]:
    """Return every strategy at every point, checked as far as it can be without running it.

    Raises:
        InputError: a key is unknown, the grid is too large, or no setting can work.
    """
    _require_few_cells(math.prod(map(len, grid.values())) * len(lineup.tables) * seeds * len(subsets))
    run_keys = _run_keys(lineup, grid)
    if twice := [key for key in run_keys if RUN + key in run_keys]:
        raise InputError(f"{option('vary')} names the run's {twice[0]} twice. List all its values once.")
    points, taken = [], set(run_keys)
    for values in product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        points += [_point(market, subsets, lineup.only([name]), base, point, run_keys, taken) for name in lineup.tables]
    if all(point.error for point in points):
        raise InputError(f"No cell of the sweep can run. {points[0].error}")
    for key in (key for key in grid if key not in taken):
        if nearest(key, RUN_KEYS):
            raise InputError(f"{option('vary')} names the unknown setting {key!r}. {suggestion(key, RUN_KEYS)}")
        lineup.vary(_strategy_key(key), grid[key][0])  # refuses the key, and offers the nearest
    return points


def shared_key_notices(lineup: Lineup, grid: Grid) -> list[Notice]:
    """Return a notice for each key that both the run and a strategy have, which says whose is varied.

    There is none if the grid names the other as well.
    """
    notices, run_keys = [], _run_keys(lineup, grid)
    for key, owners in _owners(lineup).items():
        if key not in grid or key not in RUN_KEYS:
            continue
        varied, fixed, other = "the run's", f"that of {listed(owners)}", STRATEGY + key
        if key not in run_keys:
            varied, fixed, other = fixed, varied, RUN + key
        if other not in grid:
            text = f"Both the run and a strategy have {key}. The sweep varies {varied}. To vary {fixed}, name {other}."
            notices.append(Notice("shared-key", text))
    return notices


def _owners(lineup: Lineup) -> dict[str, list[str]]:
    """Return the names of the strategies that have each key."""
    owners = defaultdict(list)
    for name, strategy in lineup.build().items():
        for key in getattr(strategy, "settings", ()):
            owners[key].append(name)
    return owners


def _run_keys(lineup: Lineup, grid: Grid) -> dict[str, str]:
    """Return the run's setting behind each key of the grid that goes to the run.

    A run setting of a later release may have the name of a key of a user's strategy. That key still goes to the
    strategy, unless the grid also names the strategy's own as `strategy.KEY`.
    """
    owners = _owners(lineup)
    kept = {key for key in owners.keys() - RunSettings().identity().keys() if STRATEGY + key not in grid}
    return {key: key.removeprefix(RUN) for key in grid if key.removeprefix(RUN) in RUN_KEYS and key not in kept}


def _strategy_key(key: str) -> str:
    """Remove the prefix `strategy.` from a key that the run has too."""
    return key.removeprefix(STRATEGY) if key.removeprefix(STRATEGY) in RunSettings.model_fields else key


def _label(key: str, value: Any) -> str:
    return f"{value:,.15g}" if key == CAPITAL and is_number(value) else as_text(value)


def _point(
    market: Market,
    subsets: Sequence[Subset | None],
    single: Lineup,
    base: RunSettings,
    point: dict[str, Any],
    run_keys: dict[str, str],
    taken: set[str],
) -> GridPoint:
    """Set the line-up's one strategy to a point of the grid, and add the keys that it has to `taken`."""
    [name], labels = single.tables, {key: _label(key, value) for key, value in point.items()}
    try:
        run = parse(RunSettings, base.model_dump() | {setting: point[key] for key, setting in run_keys.items()})
        single = _with_values(single, {key: value for key, value in point.items() if key not in run_keys}, taken)
        strategies = single.build()
        _require_a_usable_set(market, subsets, strategies, run)
    except InputError as error:
        return GridPoint(name, labels, base, single, {}, str(error))
    uses_days = getattr(strategies[name], "uses_daily_rows", None)
    return GridPoint(name, labels, run, single, describe(strategies[name]), uses_daily_rows=uses_days)


def _with_values(single: Lineup, values: dict[str, Any], taken: set[str]) -> Lineup:
    """Return the line-up with each of these keys that its strategy has, and add those keys to `taken`.

    A value that is refused is tried again after the others, since it may need one, as `min_cash` needs `max_cash`.
    """

    def rank(key: str) -> tuple[int, bool]:
        return tables_first(key.split("."))

    def with_key(lineup: Lineup, key: str) -> Lineup:
        if (varied := _varied(lineup, key, values[key])) is None:
            return lineup
        taken.add(key)
        varied.build()
        return varied

    for _, keys in groupby(sorted(values, key=rank), rank):
        refused = []
        for key in keys:
            try:
                single = with_key(single, key)
            except InputError:
                refused.append(key)
        for key in refused:
            single = with_key(single, key)
    return single


def _require_a_usable_set(
    market: Market, subsets: Sequence[Subset | None], strategies: Mapping[str, object], run: RunSettings
) -> None:
    """Make the run's checks on the sets of assets until one passes. If none does, raise the last one's error."""
    [described] = map(describe, strategies.values())
    for subset in subsets[:-1]:
        with suppress(InputError):
            prepare(market_for(market, subset, described, run), strategies, run)
            return
    prepare(market_for(market, subsets[-1], described, run), strategies, run)


def _varied(single: Lineup, key: str, value: Any) -> Lineup | None:
    """Return the line-up with the key set to this value, or None if its strategy has no such key."""
    for spelling in dict.fromkeys([key, _strategy_key(key)]):
        with suppress(UnknownKeyError):
            return single.vary(spelling, value)
    return None


def least_factor_lag(base: RunSettings, grid: Grid) -> int:
    """Return the factor lag to load the data with, so that every cell has the factors that it needs."""
    lags = [lag for lag in grid.get(RUN + "factor_lag", grid.get("factor_lag", ())) if type(lag) is int and lag >= 0]
    return min(lags, default=base.factor_lag)
