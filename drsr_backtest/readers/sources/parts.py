"""Join a history that is split over several files, such as one for each year."""

import re
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.units import Kind, first_value, usual_move, without_rates
from drsr_backtest.market.spellings import is_risk_free
from drsr_backtest.notice import Notice
from drsr_backtest.readers.sources.inputs import Input
from drsr_backtest.wording import counted, listed

# What tells the parts of one history apart in their files' names: AAPL_2020, BTC-2024-01, AAPL_part2, AAPL (1).
_PART = re.compile(r"([\W_]*((19|20)\d\d([-_.]?(\d\d|[qh]\d)){0,2}|part[\W_]?\d+|\(\d+\))([-_ ]+to)?)+$", re.IGNORECASE)
# Parts whose usual moves differ this much are in different units, if each has this many values.
_OTHER_UNITS, _ENOUGH_VALUES = 25, 10


def join_parts(inputs: list[Input], kind: Kind) -> list[Input]:
    """Join the inputs that continue one another's series. The others are returned as they are."""
    groups: dict[int, list[Input]] = {}
    homes: dict[str, int] = {}
    for position, part in enumerate(_named_by_stem(_named_by_permno(inputs))):
        names = list(part.reading.frame.columns)
        # Tables of different factors often share the risk-free rate.
        names = [name for name in names if kind != "factors" or not is_risk_free(name)] or names
        home, *others = sorted({homes[name] for name in names if name in homes}) or [position]
        groups[home] = [*groups.get(home, []), *(member for other in others for member in groups.pop(other)), part]
        homes |= {name: home for name, old in homes.items() if old in others} if others else {}
        homes |= dict.fromkeys(names, home)
    joined = []
    for parts in groups.values():
        # A second series of rates that disagrees with the first replaces it.
        are_rates = kind == "factors" and all(is_risk_free(name) for part in parts for name in part.reading.frame)
        is_history = _continue(parts) and not (are_rates and _conflict(_stacked([p.reading.frame for p in parts])))
        joined += [_joined(parts, kind)] if is_history else parts
    return joined


def _continue(parts: list[Input]) -> bool:
    """Whether the inputs cover different dates, as parts of a history do. Inputs for the very same dates clash."""
    return len({(part.reading.frame.index.min(), part.reading.frame.index.max()) for part in parts}) > 1


def _named_by_stem(inputs: list[Input]) -> list[Input]:
    """Give the series of files such as AAPL_2020 and AAPL_2021 one name, unless they disagree on a date."""
    stems: dict[str, list[int]] = {}
    for position, part in enumerate(inputs):
        if part.reading.is_named_by_file:
            stem = _PART.sub("", part.reading.frame.columns[0]) or PurePath(part.reading.label).parent.name
            stems.setdefault(stem or "series", []).append(position)
    named = list(inputs)
    for stem, positions in stems.items():
        same = [inputs[position] for position in positions] if len(positions) > 1 else []
        parts = [_renamed(part, {part.reading.frame.columns[0]: stem}) for part in same]
        if _continue(parts) and _conflict(_stacked([part.reading.frame for part in parts])) is None:
            for position, part in zip(positions, parts, strict=True):
                named[position] = part
    return named


def _named_by_permno(inputs: list[Input]) -> list[Input]:
    """Name CRSP's stocks by PERMNO where a ticker changes, or passes to another stock, between the files."""
    pairs = {pair for part in inputs for pair in part.reading.permnos.items()}
    if len(pairs) == len({name for name, _ in pairs}) == len({permno for _, permno in pairs}):
        return inputs
    return [_renamed(part, part.reading.permnos) for part in inputs]


def _renamed(part: Input, names: dict[str, str]) -> Input:
    """Rename an input's series, in its values and in all that is known about them."""
    old = part.reading
    reading = replace(
        old,
        frame=old.frame.rename(columns=names),
        closes=None if old.closes is None else old.closes.rename(columns=names),
        volumes=None if old.volumes is None else old.volumes.rename(columns=names),
        delisted=frozenset(names.get(name, name) for name in old.delisted),
        scaled=frozenset(names.get(name, name) for name in old.scaled),
        untradable={names.get(name, name): reason for name, reason in old.untradable.items()},
        quoted_in={names.get(name, name): unit for name, unit in old.quoted_in.items()},
        permnos={names.get(name, name): permno for name, permno in old.permnos.items()},
    )
    return replace(part, reading=reading)


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, sort=False)


def _conflict(stacked: pd.DataFrame) -> str | None:
    """Describe the first value on which two parts disagree, if there is one."""
    groups = stacked[stacked.index.duplicated(keep=False)].groupby(level=0)
    low, high = groups.min(), groups.max()
    clash = ~np.isclose(low, high, rtol=1e-6, atol=0, equal_nan=True)
    return f"{first_value(low, clash)}, and also {high.to_numpy()[clash][0]:g}" if clash.any() else None


def _joined(parts: list[Input], kind: Kind) -> Input:
    """Join the parts of one history into one input, and refuse parts that disagree."""
    label = listed([part.reading.label for part in parts], 3)
    _check_alike(parts, label)
    kind = parts[0].reading.kind or kind
    if kind in ("returns", "factors"):
        parts = _in_one_unit(parts, kind, label)
    readings = [part.reading for part in parts]
    stacked = _stacked([reading.frame for reading in readings])
    if conflict := _conflict(stacked):
        raise InputError(
            f"The same series is in more than one of {label}, and they conflict: {conflict}. Parts of one history "
            "must agree where they overlap. Rename a series that is another one, or leave a file out."
            + " Prices that were adjusted on different days differ: download the whole history again."
            * (kind == "prices")
        )
    notice = f"{counted(len(parts), 'input')} with the same series are joined into one history: {label}."
    notice += " Their prices must have been adjusted on the same day." * (kind == "prices")

    def merged(tables: list[pd.DataFrame | None]) -> pd.DataFrame | None:
        present = [table for table in tables if table is not None]
        return _stacked(present).groupby(level=0).last() if present else None

    reading = replace(
        readings[0],
        label=label,
        frame=stacked.groupby(level=0).last(),
        steps=list(dict.fromkeys(step for reading in readings for step in reading.steps)),
        notices=[*(earlier for reading in readings for earlier in reading.notices), Notice("parts-joined", notice)],
        scaled=frozenset().union(*(reading.scaled for reading in readings)),
        used_settings=frozenset().union(*(reading.used_settings for reading in readings)),
        delisted=_delisted(readings, stacked),
        is_sparse=any(reading.is_sparse for reading in readings),
        closes=merged([reading.closes for reading in readings]),
        volumes=merged([reading.volumes for reading in readings]),
        untradable={name: reason for reading in readings for name, reason in reading.untradable.items()},
        quoted_in={name: unit for reading in readings for name, unit in reading.quoted_in.items()},
        permnos={name: permno for reading in readings for name, permno in reading.permnos.items()},
    )
    return replace(parts[0], reading=reading)


def _delisted(readings: list[Reading], stacked: pd.DataFrame) -> frozenset[str]:
    """Find the stocks whose last value includes a delisting return. Only the part that holds that value can tell."""

    def last_day(frame: pd.DataFrame, name: str) -> pd.Timestamp:
        return frame[name].dropna().index.max()

    return frozenset(
        name for part in readings for name in part.delisted if last_day(part.frame, name) == last_day(stacked, name)
    )


def _check_alike(parts: list[Input], label: str) -> None:
    """Refuse parts that differ in their kind, currency or frequency."""
    if repeated := [part.reading.label for part in parts if part.reading.frame.columns.has_duplicates]:
        raise InputError(f"{repeated[0]} has duplicate columns. Rename or remove all but one.")
    if len({part.reading.kind for part in parts}) > 1:
        raise InputError(f"{label} hold the same series, some as prices and some as returns. Give them all alike.")
    if len({part.reading.stated_unit for part in parts}) > 1:
        raise InputError(f"{label} hold the same series, but not with the same option currency. Give it for each.")
    days = [calendar.period_ends(part.reading.frame.index, "daily").unique().sort_values() for part in parts]
    found = {calendar.frequency_of(calendar.usual_step(index)) for index in days if len(index) > 3}
    if len(frequencies := sorted(filter(None, found))) > 1:
        raise InputError(f"{label} hold the same series, as {' and '.join(frequencies)} rows. Give one frequency.")


def _in_one_unit(parts: list[Input], kind: Kind, label: str) -> list[Input]:
    """Convert parts with different units to decimals. Those that are alike stay, to be judged as one longer series."""
    marks = {(p.request.units, p.request.factor_units, p.reading.says_percent, bool(p.reading.scaled)) for p in parts}
    if len(marks) == 1 and not _differ_in_scale(parts):
        return parts
    decimals = []
    for part in parts:
        table = part.checked(kind)
        reading = replace(part.reading, frame=table.frame, notices=list(table.notices), scaled=frozenset(table.frame))
        decimals.append(replace(part, reading=reading))
    if _differ_in_scale(decimals):
        raise InputError(
            f"{label} hold the same series, but their values differ in scale. Give them in the same units."
        )
    return decimals


def _differ_in_scale(parts: list[Input]) -> bool:
    """Whether the parts' usual moves are too far apart to share units.

    A risk-free rate does not count: it varies more.
    """
    frames = [without_rates(part.reading.frame) for part in parts]
    moves = [move for move, count in (usual_move(frame.to_numpy()) for frame in frames) if count >= _ENOUGH_VALUES]
    return bool(moves) and max(moves) > _OTHER_UNITS * min(moves)
