"""The returns of all assets in one table, with one row for each whole period."""

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.align.periods import (
    CARRIED_DAYS,
    closed_days,
    ends_midway,
    period_returns,
    recently,
    side_by_side,
    within,
)
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency, span
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed, option


def asset_returns(assets: list[Table], frequency: Frequency, request: Request, notices: list[Notice]) -> pd.DataFrame:
    """Join the assets' returns as date x asset, over all their dates.

    What is dropped or filled in adds to `notices`.
    """
    parts = [period_returns(table, frequency) for table in assets]
    returns = side_by_side(parts)
    if frequency == "daily":
        returns = _carry_prices(returns, assets, request, notices)
    returns = _end_at_total_loss(returns, request, notices)
    reaching = [table for table, part in zip(assets, parts, strict=True) if part.index[-1] == returns.index[-1]]
    returns = _drop_unfinished_period(returns, reaching, frequency, request, notices)
    first, noun = returns.index[:1], PERIOD_NOUNS[frequency]
    returns = returns[~np.isnan(returns.to_numpy()).all(axis=1)]
    if returns.empty:
        raise InputError(
            f"{assets[0].label} runs from {span(assets[0].frame.index)}, which gives no return over a whole {noun}. "
            f"Give more rows, or a finer {option('frequency')}."
        )
    if returns.index[0] > first[0] and within(first, request).size and all(t.kind != "prices" for t in assets):
        notices.append(
            Notice(
                "incomplete-first-period",
                f"The first {noun}, ending {first[0]:%Y-%m-%d}, is incomplete and was dropped.",
            )
        )
    return returns


def delisting_dates(assets: list[Table], returns: pd.DataFrame) -> pd.Series | None:
    """The last row of each asset that stops within `returns` with its source's delisting return; or None."""
    stops, end = returns.iloc[-1].isna() & returns.notna().any(), returns.index[-1]
    names = [name for t in assets for name in t.delisted if stops[name] and t.frame[name].last_valid_index() < end]
    last_rows = {name: returns[name].last_valid_index() for name in sorted(names)}
    return pd.Series(last_rows, dtype="datetime64[us]") if names else None


def _drop_unfinished_period(
    returns: pd.DataFrame, reaching: list[Table], frequency: Frequency, request: Request, notices: list[Notice]
) -> pd.DataFrame:
    """Drop the last row if every table `reaching` it stops midway. If only some do, their assets stopped trading."""
    unfinished = [table for table in reaching if ends_midway(table, frequency)]
    last, is_dropped = returns.index[-1], len(unfinished) == len(reaching)
    if unfinished and (request.end is None or last <= request.end):
        stop = max(table.frame.index[-1] for table in unfinished)
        detail = (
            f"and was dropped: the data stops on {stop:%Y-%m-%d}"
            if is_dropped
            else f"in {listed([table.label for table in unfinished])}"
        )
        notices.append(
            Notice(
                "incomplete-last-period",
                f"The last {PERIOD_NOUNS[frequency]}, ending {last:%Y-%m-%d}, is incomplete {detail}.",
            )
        )
    return returns.iloc[:-1] if is_dropped else returns


def _end_at_total_loss(returns: pd.DataFrame, request: Request, notices: list[Notice]) -> pd.DataFrame:
    """Blank each asset after a return of -100%. Vendors pad such a series with zeros, which would look like cash."""
    lost = returns.to_numpy() <= -1
    if not lost.any():
        return returns
    first = lost.argmax(axis=0)
    cases = [
        f"{returns.columns[column]} {returns.index[first[column]]:%Y-%m-%d}"
        for column in np.flatnonzero(lost.any(axis=0))
        if request.end is None or returns.index[first[column]] <= request.end
    ]
    if cases:
        notices.append(
            Notice(
                "total-loss",
                f"Total loss, after which the asset has no returns ({counted(len(cases), 'asset')}): {listed(cases)}. "
                "If a price of 0 or a return of -100% stands for a missing value, leave it blank.",
            )
        )
    return returns.mask(lost.any(axis=0) & (np.arange(len(returns))[:, None] > first))


def _carry_prices(returns: pd.DataFrame, assets: list[Table], request: Request, notices: list[Notice]) -> pd.DataFrame:
    """Give a return of zero to a missing price, a missing row or a closed day. Any other blank among returns stays."""
    if not np.isnan(returns.to_numpy()).any():
        return returns
    parts = []
    for table in assets:
        known = table.frame.reindex(returns.index).notna().to_numpy()
        gaps = ~known
        if not table.is_sparse:
            gaps &= ~returns.index.isin(table.frame.index)[:, None] | closed_days(returns.index, known)
        parts.append(gaps & recently(known))
    carried = np.hstack(parts)
    if not carried.any():
        return returns
    returns = returns.mask(carried, 0.0)
    carried = carried[returns.index.slice_indexer(request.start, request.end)]
    if carried.any():
        notices.append(
            Notice(
                "carried-prices",
                f"The last price was carried over {counted(int(carried.sum()), 'missing day')}, at most {CARRIED_DAYS} "
                f"in a row, for {listed(list(returns.columns[carried.any(axis=0)]))}.",
            )
        )
    return returns
