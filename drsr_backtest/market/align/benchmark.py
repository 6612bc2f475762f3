"""Put the benchmark on the rows of the assets. A period that it lacks is never taken for one without a move."""

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market import calendar
from drsr_backtest.market.align.period_ends import ends_early
from drsr_backtest.market.align.periods import ends_midway, first_long_gap, period_returns
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency, span
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, option


def benchmark_returns(
    source: Table | str, assets: list[Table], returns: pd.DataFrame, frequency: Frequency
) -> pd.Series:
    """Find the benchmark's returns over whole periods, from its own table or from the asset with that name."""
    if isinstance(source, str):
        if source not in returns.columns:
            raise InputError(f"The benchmark {source!r} is no asset. {suggestion(source, list(returns.columns))}")
        return returns[source].dropna()
    if ends_early(source) and not any(map(ends_early, assets)):
        raise InputError(
            f"{source.label} ends its {PERIOD_NOUNS[source.frequency]}s on other days than the assets, such as "
            f"{source.frame.index[-1]:%Y-%m-%d}, so their returns cannot be compared. Give a daily benchmark. If the "
            "dates are only labels, date each row by the end of its period."
        )
    moves = period_returns(source, frequency).iloc[:, 0]
    if len(lost := moves.index[moves <= -1].intersection(returns.index)):
        raise _total_loss_error(source, returns.index[returns.index < lost[0]])
    return (moves.iloc[:-1] if ends_midway(source, frequency) else moves).dropna()


def _total_loss_error(table: Table, earlier_rows: pd.DatetimeIndex) -> InputError:
    """The error for a benchmark that loses everything. Vendors write zeros for a day that is not yet published."""
    values = table.frame.iloc[:, 0]
    day = values.index[values <= (0 if table.kind == "prices" else -1)][0]
    stop = "".join(f", or stop before it with {option('end', f'{date:%Y-%m-%d}')}" for date in earlier_rows[-1:])
    return InputError(
        f"{table.label}: the benchmark {values.name} is {values[day]:g} on {day:%Y-%m-%d}, a loss of 100%. If that "
        f"stands for a missing value, give the true one{stop}."
    )


def shared_dates(
    benchmark: pd.Series, dates: pd.DatetimeIndex, frequency: Frequency, notices: list[Notice], *, is_download: bool
) -> pd.DatetimeIndex:
    """Choose the `dates` that keep a row: none before the benchmark starts, and none of its holidays."""
    name, noun, known = f"The benchmark {benchmark.name}", PERIOD_NOUNS[frequency], benchmark.index
    shared = dates[dates.isin(known)]
    if shared.empty:
        raise InputError(
            f"{name} {f'runs from {span(known)}' if len(known) else f'covers no whole {noun}'}, and the assets run "
            f"from {span(dates)}. Give data for the same dates."
        )
    late = dates[dates > shared[-1]]
    # Dropping the last rows would make today's weights those of an earlier day.
    if len(late) and known[-1] < dates[-1]:
        more = f"Renew its download with {option('refresh')}" if is_download else "Give more of it"
        raise InputError(
            f"{name} has no whole {noun} after {known[-1]:%Y-%m-%d}, and the assets go on to {dates[-1]:%Y-%m-%d}. "
            f"{more}, or stop there with {option('end', f'{shared[-1]:%Y-%m-%d}')}."
        )
    if len(early := dates[dates < shared[0]]):
        text = (
            f"{name} has its first return on {shared[0]:%Y-%m-%d}, after the assets: "
            f"{counted(len(early), noun)} of returns dropped, {span(early)}."
        )
        notices.append(Notice("benchmark-starts-late", text))
    if len(lacking := _lacking_dates(benchmark, dates[len(early) :], frequency)):
        text = (
            f"{name} lacks {counted(len(lacking), noun)} of the assets, first {lacking[0]:%Y-%m-%d}. "
            f"Those returns are compounded into the next row{', or dropped at the end' if len(late) else ''}."
        )
        notices.append(Notice("benchmark-lacks-days", text))
    return shared


def lacking_days(table: Table, days: pd.DatetimeIndex) -> list[Notice]:
    """Give a notice if a daily benchmark lacks some of the days under a weekly or coarser market."""
    series = table.frame.iloc[:, 0]
    _lacking_dates(series, days[days.day_of_week < calendar.SATURDAY], "daily")
    if (lacking := days[~days.isin(series.index)]).empty:
        return []
    effect = "Its last price is carried over them" if table.kind == "prices" else "They are taken for its holidays"
    text = (
        f"The benchmark {series.name} lacks {counted(len(lacking), 'day')} of the assets, first "
        f"{lacking[0]:%Y-%m-%d}. {effect}."
    )
    return [Notice("benchmark-lacks-days", text)]


def _lacking_dates(benchmark: pd.Series, dates: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """The dates that the benchmark lacks. Only a few days in a row can be holidays, so a longer gap is refused."""
    rows = np.flatnonzero(~dates.isin(benchmark.index))
    if (gap := first_long_gap(rows, frequency)) is not None:
        raise InputError(
            f"The benchmark {benchmark.name} has no value on {dates[gap]:%Y-%m-%d} "
            f"({counted(len(rows), PERIOD_NOUNS[frequency])} missing in all). Fill in the gap, or avoid it with "
            f"{option('start')} or {option('end')}."
        )
    return dates[rows]
