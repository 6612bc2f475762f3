"""Recognise bars of open, high, low, close and volume by their values, where the names are unknown or missing."""

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import usual_step
from drsr_backtest.readers.files.fields.grid import Grid, matches
from drsr_backtest.readers.files.layouts.layout import Sheet
from drsr_backtest.readers.files.layouts.rows.sections import Section
from drsr_backtest.wording import listed, quoted

_MOST_FIELDS = 16
_FEWEST_BARS = 10
_ENDS = ("open", "close")
# A usual high is less than this many times its low, and a usual open this much nearer the last close than the reverse.
_WIDEST_BAR, _CLEARLY_NEARER = 1.25, 0.5
# Moves that differ by less than this share of a usual move are the same but for rounding.
_SAME_MOVE = 0.2
# A volume is large, changes by a tenth or more in a usual day, and turns back: the correlation of one change with the
# next is near -0.5, and that of a price near 0. Penny stocks bounce too, but are small.
_SMALLEST_VOLUME, _DAILY_VOLUME_CHANGE, _VOLUME_REVERSAL, _FEWEST_VOLUMES = 1000, 0.1, -0.25, 30
_BARS_SAMPLED = 400
# A volume changes by more than this share in a usual row.
_LEAST_VOLUME_CHANGE = 0.01


def bar_fields(block: Floats) -> list[str] | None:
    """Name the columns of a rows x 4 array, oldest row first, if they behave as open, high, low and close."""
    block = block[~np.isnan(block).any(axis=1)]
    if len(block) < 3 or (block <= 0).any():
        return None
    highs = (block == block.max(axis=1, keepdims=True)).mean(axis=0)
    lows = (block == block.min(axis=1, keepdims=True)).mean(axis=0)
    is_usual = min(highs[1], lows[2]) > 0.95
    high, low = (1, 2) if is_usual else (int(highs.argmax()), int(lows.argmax()))
    if high == low or min(highs[high], lows[low]) <= 0.95:
        return None
    first, last = (column for column in range(4) if column not in (high, low))
    # A bar opens near the close before it, so the close is the column that the other one follows.
    gap, reverse = (np.median(np.abs(block[1:, a] - block[:-1, b])) for a, b in ((first, last), (last, first)))
    follows = min(gap, reverse) < _CLEARLY_NEARER * max(gap, reverse)
    is_narrow = np.median(block[:, high] / block[:, low]) < _WIDEST_BAR
    crosses = _often_cross(block[:, first], block[:, last])
    is_one_asset = is_narrow and not any(drift_apart(block[:, high], block[:, other]) for other in (low, first, last))
    if is_usual and (crosses or is_one_asset):
        is_reversed = follows and reverse < gap and len(block) >= _FEWEST_BARS
        return None if is_reversed else ["open", "high", "low", "close"]
    if not (follows and is_narrow and crosses and len(block) >= _FEWEST_BARS):
        return None
    names = {high: "high", low: "low"} | dict(zip((first, last), _ENDS if gap < reverse else _ENDS[::-1], strict=True))
    return [names[column] for column in range(4)]


def _often_cross(first: Floats, second: Floats) -> bool:
    """Whether two prices often change places, as an open and a close do. Those of two assets seldom do."""
    rose = second > first
    return bool((rose[1:] != rose[:-1]).mean() > 0.25)


def move_alike(first: Floats, second: Floats) -> bool:
    """Whether two prices differ, but make the same move in most rows, as a close and an adjusted close do."""
    ratio, level = _logs(first, second)
    if len(ratio) < 3 or not ratio.any():
        return False
    return bool(np.median(np.abs(np.diff(ratio))) < _SAME_MOVE * np.median(np.abs(np.diff(level))))


def drift_apart(first: Floats, second: Floats) -> bool:
    """Whether two prices are those of two assets. Within a bar their ratio stays near 1, and does not wander."""
    ratio, level = _logs(first, second)
    if len(ratio) < _FEWEST_BARS:
        return False
    step = np.diff(ratio).std()
    return bool(np.median(np.abs(ratio)) > np.log(2) or ratio.std() / 2 > step > _SAME_MOVE * np.diff(level).std())


def _logs(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The logarithms of the ratio and of the second price, in the rows that have both."""
    both = (first > 0) & (second > 0) & np.isfinite(first) & np.isfinite(second)
    return np.log(first[both]) - np.log(second[both]), np.log(second[both])


def check_not_bars(frame: pd.DataFrame, sheet: Sheet) -> None:
    """Refuse a wide table of prices whose columns behave as one asset's bars, or as a volume, under unknown names."""
    if not 2 <= frame.shape[1] <= _MOST_FIELDS or frame.columns.has_duplicates:
        return
    for start in range(frame.shape[1] - 3):
        block = frame.iloc[:, start : start + 4].dropna().to_numpy()
        if len(block) < _FEWEST_BARS:
            continue
        high, low = block.max(axis=1, keepdims=True), block.min(axis=1, keepdims=True)
        outer = ((block == high).mean(axis=0) > 0.95) ^ ((block == low).mean(axis=0) > 0.95)
        if outer.sum() != 2 or np.median(high - low) > 0.25 * np.median(low):
            continue
        if _often_cross(*block[:, ~outer].T):
            names = list(frame.columns[start : start + 4])
            raise InputError(
                f"{sheet.label}: {listed(names)} look like one asset's open, high, low and close. Name the close, "
                f"adjusted if there is one, with {sheet.origin.choices('column', _closes(frame, start, outer))}."
            )
    _check_no_volume(frame.sort_index(), sheet)


def _closes(frame: pd.DataFrame, start: int, outer: np.ndarray) -> list[str]:
    """The columns that may be the close of the bars that begin at column `start`."""
    bars = frame.iloc[:, start : start + 4].sort_index()
    fields = bar_fields(bars.to_numpy())
    closes = [bars.columns[fields.index("close")]] if fields else list(bars.columns[~outer])
    twins = [name for name, column in frame.items() if move_alike(column.to_numpy(), frame[closes[-1]].to_numpy())]
    return closes + [name for name in twins if name not in bars.columns]


def _check_no_volume(frame: pd.DataFrame, sheet: Sheet) -> None:
    """Refuse a table of prices in which a column jumps up and down as a volume does."""
    for name, column in frame.items():
        series = column[(column > 0) & np.isfinite(column)]
        if len(series) < _FEWEST_VOLUMES or series.median() < _SMALLEST_VOLUME:
            continue
        moves, days = np.diff(np.log(series.to_numpy())), max(1, usual_step(pd.DatetimeIndex(series.index)))
        is_wild = np.median(np.abs(moves)) > _DAILY_VOLUME_CHANGE * np.sqrt(days)
        if is_wild and moves[1:] @ moves[:-1] < _VOLUME_REVERSAL * (moves @ moves):
            raise InputError(
                f"{sheet.label}: {quoted(name)} jumps up and down like a volume, not a price. If the table is about "
                f"one asset, choose its price among {listed(list(frame.columns))} with "
                f"{sheet.origin.advice('column')}. Otherwise remove that column."
            )


def bar_names(grid: Grid, section: Section, used: list[int], width: int) -> list[str] | None:
    """Make a header for a table without one, if its first four `used` columns are open, high, low and close."""
    rows = section.rows[:_BARS_SAMPLED]
    if len(rows) > 1 and section.dates.iloc[0] > section.dates.iloc[1] and matches(section.dates[:2], r"\d{4}.*").all():
        rows = rows[::-1]
    entries = {column: grid.column(column, rows).str.replace(",", ".").astype(object) for column in used[:7]}
    values = pd.DataFrame(entries).apply(pd.to_numeric, errors="coerce").dropna(axis=1, how="all").astype(float)
    if values.shape[1] < 4 or not (fields := bar_fields(values.iloc[:, :4].to_numpy())):
        return None
    if values.shape[1] > 4:
        fifth, close, high, low = values.to_numpy().T[[4, *map(fields.index, ("close", "high", "low"))]]
        ratio = pd.Series(fifth) / close
        if ((low <= fifth) & (fifth <= high)).all() and np.mean(fifth != close) > 0.5 and not move_alike(fifth, close):
            fields.append("vwap")
        elif (ratio / ratio.shift() - 1).abs().median() < _LEAST_VOLUME_CHANGE:
            return None  # Two closes would be a guess: the second may be the adjusted one.
        fields.append("volume")
    names = dict(zip(values.columns.tolist(), fields, strict=False))
    return [names.get(column, f"column {column + 1}") for column in range(width)]
