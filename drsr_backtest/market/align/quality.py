"""Give notices about data that can be used, but may be wrong. Nothing here changes a value."""

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.market import calendar
from drsr_backtest.market.align.periods import price_returns, row_labels
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.market.spellings import is_risk_free
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed, option

# Unchanged prices in a row that a traded asset hardly ever shows.
STALE_ROWS: dict[Frequency, int] = {"daily": 10, "weekly": 4, "monthly": 3, "quarterly": 3, "yearly": 3}
_MOST_NAMED = 40
# The most days between two rows with no period missing. Some exchanges close for over a week.
LONGEST_STEP: dict[Frequency, int] = {"daily": 11, "weekly": 7, "monthly": 31, "quarterly": 92, "yearly": 366}
# How far, in logarithms, the market's own move in that row may take a split from its exact ratio.
_SLACK: dict[Frequency, float] = {"daily": 0.07, "weekly": 0.15, "monthly": 0.1, "quarterly": 0.1, "yearly": 0.1}
# From this ratio up, splits are so many and true moves so rare that every jump is reported.
_ANY_JUMP = 2.7
# A 3-for-2 split takes a third off the price, as a crash can. It shows only where the asset's moves in the rows
# around it are this many times smaller, and the fall is within a few of those moves of the exact ratio.
_THREE_FOR_TWO, _STANDS_OUT, _MOVES_OF_SLACK = np.log(1.5), 6, 3
_ROWS_AROUND, _FEWEST_ROWS, _FEWEST_PEERS = 30, 8, 4
# A crash is followed by rows that move this many times the usual, or the market falls with it. A split is not.
_ROWS_AFTER, _UNREST = 3, 2
# A table with this many falls of 20% to 28%, which no usual split explains, has true falls of a third as well. There,
# one must come this close to the ratio, in an asset that makes no other jump of this size in the rows around it.
_MANY_FALLS, _NARROW_SLACK, _JUMP, _ROWS_WITHOUT_JUMP = 30, 0.04, 0.15, 250
# The median size of a normal variable, in standard deviations.
_MEDIAN_SIZE = 0.6745


def coverage(returns: pd.DataFrame, assets: list[Table], frequency: Frequency) -> list[Notice]:
    """Count late listings, early ends, gaps, and periods that the whole market lacks."""
    notices = _missing_periods(returns.index, frequency)
    known = ~np.isnan(returns.to_numpy())
    if known.all():
        return notices
    names, dates, rows = returns.columns, returns.index, len(returns)
    some = known.any(axis=0)
    first, last = known.argmax(axis=0), rows - 1 - known[::-1].argmax(axis=0)
    gaps = ~known & (np.arange(rows)[:, None] > first) & (np.arange(rows)[:, None] < last) & some
    noun = PERIOD_NOUNS[frequency]
    for code, what, chosen, when in (
        ("late-listing", "Late start, with the first return", some & (first > 0), dates[first]),
        (
            "early-end",
            "Early end, with the last price or return",
            some & (last < rows - 1),
            _last_values(assets, dates[last]),
        ),
        (
            "gaps",
            f"Gaps of {counted(int(gaps.sum()), noun)} in all, with the first",
            gaps.any(axis=0),
            dates[gaps.argmax(0)],
        ),
    ):
        cases = [f"{names[column]} {when[column]:%Y-%m-%d}" for column in np.flatnonzero(chosen)]
        if cases:
            notices.append(Notice(code, f"{what} of each ({counted(len(cases), 'asset')}): {listed(cases)}."))
    if not some.all():
        notices.append(
            Notice(
                "no-returns",
                f"No returns at all ({counted(int((~some).sum()), 'asset')}): {listed(list(names[~some]))}.",
            )
        )
    return notices


def _last_values(assets: list[Table], last_rows: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The date of each asset's last value up to its last row, which may be a later label or a carried price."""
    days, offset = [], 0
    for table in assets:
        dates, width = calendar.as_days(table.frame.index), table.frame.shape[1]
        limits = calendar.as_days(last_rows[offset : offset + width])
        known = ~np.isnan(table.frame.to_numpy()) & (dates[:, None] <= limits)
        days.append(np.minimum(dates[len(dates) - 1 - known[::-1].argmax(axis=0)], limits))
        offset += width
    return calendar.as_index(np.concatenate(days))


def _missing_periods(index: pd.DatetimeIndex, frequency: Frequency) -> list[Notice]:
    """Give a notice of the gaps in which no asset has a row."""
    gaps = np.flatnonzero(np.diff(calendar.as_days(index)).astype(int) > LONGEST_STEP[frequency])
    cases = [f"between {index[row]:%Y-%m-%d} and {index[row + 1]:%Y-%m-%d}" for row in gaps]
    if cases:
        return [
            Notice(
                "missing-periods",
                f"No asset has data {listed(cases, 3)}. The row after each such gap counts as one period.",
            )
        ]
    return []


def suspect_series(assets: list[Table], dates: pd.DatetimeIndex, frequency: Frequency) -> list[Notice]:
    """Name likely unadjusted splits, stale prices and skipped blanks, within the periods of `dates`."""
    splits: list[tuple[float, str]] = []
    stale: list[tuple[float, str]] = []
    notices = []
    for table in assets:
        if table.is_french:
            continue
        labels = row_labels(table, frequency)
        moves = price_returns(table.frame) if table.kind == "prices" else table.frame
        moves = moves.iloc[labels.searchsorted(dates[0]) : labels.searchsorted(dates[-1], side="right")]
        if moves.empty:
            continue
        stale += _stale_runs(moves, table.frequency)
        if table.kind == "prices":
            splits += likely_splits(moves, table.frequency)
            notices += _gross_returns(table)
        elif table.frequency != frequency and not table.is_sparse:
            notices += _skipped_blanks(moves, table.label)
    if splits:
        notices.append(
            Notice(
                "possible-split",
                f"Possible unadjusted split, or bad price ({counted(len(splits), 'jump')}): {_worst_first(splits)}. "
                "A true move can look the same, so check these against another source.",
            )
        )
    if stale:
        notices.append(
            Notice(
                "stale-prices",
                f"Stale prices ({counted(len(stale), 'asset')}, with the longest unchanged run of each): "
                f"{_worst_first(stale)}. They make an asset look safer than it is.",
            )
        )
    return notices


def _worst_first(cases: list[tuple[float, str]]) -> str:
    return listed([text for _, text in sorted(cases, reverse=True)], _MOST_NAMED)


def _stale_runs(moves: pd.DataFrame, frequency: Frequency) -> list[tuple[float, str]]:
    """Give the length and a description of the longest run of unchanged prices, for each asset with a long one."""
    flat = moves.to_numpy() == 0
    cases: list[tuple[float, str]] = []
    for column in np.flatnonzero(flat.sum(axis=0) >= STALE_ROWS[frequency]):
        series = moves.iloc[:, column].dropna()
        edges = np.flatnonzero(np.diff(series.to_numpy() == 0, prepend=False, append=False))
        starts, lengths = edges[::2], edges[1::2] - edges[::2]
        longest = int(lengths.max())
        if longest >= STALE_ROWS[frequency]:
            since = series.index[starts[lengths.argmax()]]
            cases.append(
                (longest, f"{series.name} from {since:%Y-%m-%d} ({counted(longest, PERIOD_NOUNS[frequency])})")
            )
    return cases


def _gross_returns(table: Table) -> list[Notice]:
    """Give a notice for prices that scatter round 1 with no memory, as 1 + r does. A pegged currency can do so too."""
    frame = table.frame
    if len(frame) < 30 or not (abs(frame.iloc[-30:].median() - 1) < 0.05).all():
        return []
    if (frame.diff().std() > frame.std()).all():
        return [
            Notice(
                "gross-returns",
                f"{table.label} looks like gross returns (1 + r), not prices. If so, subtract 1 and give them as "
                f"{option('returns')}.",
            )
        ]
    return []


def _skipped_blanks(moves: pd.DataFrame, label: str) -> list[Notice]:
    """Give a notice of the blanks between a series' first and last return, which compounding takes for no move."""
    blank = moves.isna().to_numpy()
    inner = blank & np.logical_or.accumulate(~blank) & np.logical_or.accumulate(~blank[::-1])[::-1]
    if not inner.any():
        return []
    row, column = np.argwhere(inner)[0]
    return [
        Notice(
            "skipped-blanks",
            f"{label}: {counted(int(inner.sum()), 'blank')} counted as no move while compounding, "
            f"first {moves.columns[column]} on {moves.index[row]:%Y-%m-%d}.",
        )
    ]


def suspect_factors(factors: list[Table], dates: pd.DatetimeIndex, frequency: Frequency) -> list[Notice]:
    """Name skipped blanks, and a risk-free rate that is coarsely rounded."""
    notices = []
    for table in factors:
        if table.frequency != frequency:
            notices += _skipped_blanks(table.frame.loc[dates[0] - pd.Timedelta(days=6) : dates[-1]], table.label)
        for name in filter(is_risk_free, table.frame.columns if table.frequency == "daily" else ()):
            points = table.frame[name].loc[dates[0] : dates[-1]].dropna().to_numpy() * 1e4
            if points.any() and table.is_french and np.allclose(points, points.round()):
                notices.append(
                    Notice(
                        "rounded-rate",
                        f"{table.label} rounds the daily risk-free rate to 0.01%, so one year's rate can be off by "
                        "a percentage point. Sharpe ratios over short spans and interest on cash inherit that.",
                    )
                )
    return notices


def likely_splits(moves: pd.DataFrame, frequency: Frequency) -> list[tuple[float, str]]:
    """The size and a description of each likely split among the returns of prices."""
    values, slack = moves.to_numpy(), _SLACK[frequency]
    # Reverse splits of two shares are rare and rallies are not, so a rise must come closer to the ratio.
    rise, fall = 2 * np.exp(-_SLACK["daily"]) - 1, np.exp(_SLACK["daily"] - _THREE_FOR_TWO) - 1
    has_crashes = ((values > fall) & (values < -0.2)).sum() >= _MANY_FALLS
    cases = []
    for row, column in np.argwhere((values >= rise) | ((values <= fall) & (values > -1))):
        size = abs(np.log1p(values[row, column]))
        is_third = _is_three_for_two(values, row, column) and (not has_crashes or _stands_alone(values[:, column], row))
        if abs(size - np.log(2)) <= slack or size >= np.log(_ANY_JUMP) or is_third:
            cases.append((size, f"{moves.columns[column]} {moves.index[row]:%Y-%m-%d} ({values[row, column]:+.0%})"))
    return cases


def _stands_alone(moves: Floats, row: int) -> bool:
    """Whether a fall is very near a third, and is the asset's only jump in the rows around it."""
    around = moves[max(row - _ROWS_WITHOUT_JUMP, 0) : row + _ROWS_WITHOUT_JUMP + 1]
    jumps = (around < np.expm1(-_JUMP)) | (around > np.expm1(_JUMP))
    return bool(jumps.sum() == 1 and abs(np.log1p(moves[row]) + _THREE_FOR_TWO) < _NARROW_SLACK)


def _is_three_for_two(values: Floats, row: int, column: int) -> bool:
    """Whether a fall looks like a 3-for-2 split: it is near a third, amid calm rows, and its peers held up."""
    around = np.abs(values[max(row - _ROWS_AROUND, 0) : row + _ROWS_AROUND + 1, column])
    around = around[around > 0]
    if len(around) < _FEWEST_ROWS:
        return False
    deviation = np.median(around) / _MEDIAN_SIZE
    after, others = np.abs(values[row + 1 : row + 1 + _ROWS_AFTER, column]), np.delete(values[row], column)
    others = others[~np.isnan(others)]
    is_crash = np.nansum(after) > _UNREST * deviation * len(after) or (
        len(others) >= _FEWEST_PEERS and np.median(others) < -_UNREST * deviation
    )
    if is_crash:
        return False
    miss = abs(np.log1p(values[row, column]) + _THREE_FOR_TWO)
    return bool(_STANDS_OUT * deviation < _THREE_FOR_TWO and miss <= min(_SLACK["daily"], _MOVES_OF_SLACK * deviation))
