"""Value portfolios at every day's close, in a run whose periods are longer than a day.

The positions that a period starts with are held through its days. The cost of its trade is paid on the first day, and
carry accrues in equal parts. The days of each period compound to the return that the accounting gave it.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.engine.accounting import Revaluation
from drsr_backtest.engine.simulation import Record
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency, period_ends
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice

# No return can lead back from a value of zero, so a portfolio that is worth nothing for some days of a period, and
# something at its end, is valued at this share of its wealth on those days.
_LEAST_VALUE = 1e-6
_PERIODS_AT_ONCE = 32  # few enough that their days stay in the processor's cache


def in_periods(days: pd.DatetimeIndex, dates: pd.DatetimeIndex, frequency: Frequency) -> np.ndarray:
    """Mark the days that lie in one of the periods that end on `dates`."""
    return np.asarray(period_ends(days, frequency).isin(dates))


def value_daily(market: Market, first: int, records: Mapping[str, Record]) -> tuple[pd.DataFrame | None, list[Notice]]:
    """Return the net return of each strategy on each day from row `first` on, or None if the market has no days."""
    dates = market.returns.index[first:]
    if market.frequency == "daily":
        return pd.DataFrame({name: record.net for name, record in records.items()}, dates), []
    if (edges := _period_edges(market, dates)) is None or market.daily_returns is None:
        return None, []
    days = market.daily_returns.index[edges[0] : edges[-1]]
    moves = market.daily_returns.to_numpy(float)[edges[0] : edges[-1]]
    edges = edges - edges[0]
    returns, notices = {}, []
    for (name, record), gains in zip(records.items(), _gross_gains(moves, edges, list(records.values())), strict=True):
        values = _net_values(gains, edges, record)
        returns[name] = _returns_from_values(values, edges, record.net)
        worthless = (values <= 0) & np.repeat(record.net > -1, np.diff(edges))
        if worthless.any():
            text = (
                f"{name} was worth nothing or less on {days[worthless.argmax()]:%Y-%m-%d}, and had recovered by the "
                f"end of that {PERIOD_NOUNS[market.frequency]}. The run goes on, where a broker would have closed it."
            )
            notices.append(Notice("ruin-within-period", text))
    return pd.DataFrame(returns, days), notices


def value_benchmark_daily(market: Market, dates: pd.DatetimeIndex) -> pd.Series | None:
    """Return the benchmark's return on each day of the consecutive periods at `dates`, or None if it has no days."""
    if market.benchmark is None:
        return None
    if market.frequency == "daily":
        return market.benchmark.loc[dates]
    if (edges := _period_edges(market, dates)) is None or market.daily_benchmark is None:
        return None
    moves = market.daily_benchmark.iloc[edges[0] : edges[-1]]
    edges = edges - edges[0]
    values = np.concatenate([np.cumprod(1 + period) for period in np.split(moves.to_numpy(float), edges[1:-1])])
    return pd.Series(_returns_from_values(values, edges, market.benchmark.loc[dates].to_numpy(float)), moves.index)


def _period_edges(market: Market, dates: pd.DatetimeIndex) -> Indices | None:
    """Return where each period starts among the market's days, and where the last one stops.

    None if some period has no days, or if periods end before their dates, so that the calendar does not tell theirs.
    """
    if market.daily_returns is None or market.days_early is not None:
        return None
    labels = period_ends(market.daily_returns.index, market.frequency)
    edges = np.append(labels.searchsorted(dates), labels.searchsorted(dates[-1], side="right"))
    return edges if np.diff(edges).all() else None


def _gross_gains(moves: Floats, edges: Indices, records: list[Record]) -> Floats:
    """Return strategy x day: the gain before costs since the period began, as a share of wealth after its trade."""
    gains = np.empty((len(records), len(moves)))
    for first in range(0, len(edges) - 1, _PERIODS_AT_ONCE):
        block = edges[first : first + _PERIODS_AT_ONCE + 1]
        starts, stops, periods = block[:-1], block[1:], slice(first, first + _PERIODS_AT_ONCE)
        growth = np.add(moves[block[0] : block[-1]], 1.0, order="C")
        growth[np.isnan(growth)] = 1.0
        since_start = np.ones((len(starts), moves.shape[1]))
        # The periods go through their days side by side. One that has ended stays on its last day.
        for elapsed in range(int((stops - starts).max())):
            days, running = np.minimum(starts + elapsed, stops - 1), starts + elapsed < stops
            np.multiply(since_start, growth[days - block[0]], out=since_start, where=running[:, None])
            returns = since_start - 1
            for strategy, record in enumerate(records):
                gains[strategy, days] = np.einsum("ij,ij->i", returns, record.weights[periods])
    for strategy, record in enumerate(records):
        for period, revaluation in record.revaluations:
            in_period = slice(edges[period], edges[period + 1])
            gains[strategy, in_period] += _revalued(revaluation, moves[in_period, revaluation.asset])
    return gains


def _revalued(revaluation: Revaluation, moves: Floats) -> Floats:
    """Return the gain from a revaluation up to each day of its period, given the asset's returns on those days.

    An asset that trades again does so on the day of its first move. One that has stopped makes none, and is written
    down on the first day.
    """
    since_start = np.nancumprod(1 + moves) - 1
    has_happened = np.arange(len(moves)) >= np.argmax(since_start != 0)
    return np.where(has_happened, revaluation.at_once + revaluation.exposure * since_start, 0.0)


def _net_values(gains: Floats, edges: Indices, record: Record) -> Floats:
    """Return the value at each day's close, as a multiple of the value at the start of its period."""
    lengths, figures = np.diff(edges), record.figures
    period = np.repeat(np.arange(len(lengths)), lengths)
    elapsed = (np.arange(len(gains)) - edges[period] + 1) / lengths[period]
    return np.asarray((1 - figures["cost"][period]) * (1 + gains + figures["carry"][period] * elapsed))


def _returns_from_values(values: Floats, edges: Indices, period_returns: Floats) -> Floats:
    """Turn each day's value within its period into daily returns that compound to the period's return.

    Days that were given apart from their periods may differ from them, and the period's last day takes that up.
    """
    starts, ends = edges[:-1], edges[1:] - 1
    closes = np.maximum(values, _LEAST_VALUE)
    closes[ends] = 1 + period_returns
    opens = np.roll(closes, 1)
    opens[starts] = 1.0
    returns = closes / opens - 1
    for period in np.flatnonzero(period_returns <= -1).tolist():
        worthless = np.append(values[starts[period] : ends[period]] <= 0, True)
        day = starts[period] + int(worthless.argmax())
        returns[day], returns[day + 1 : ends[period] + 1] = -1.0, 0.0
    return returns
