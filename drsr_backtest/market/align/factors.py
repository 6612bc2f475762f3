"""Put the factors on the same rows as the assets."""

from dataclasses import replace

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.align.periods import (
    compounded_onto,
    ends_midway,
    first_long_gap,
    period_returns,
    side_by_side,
    within,
)
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency, span
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed, option


def join_factors(
    returns: pd.DataFrame,
    tables: list[Table],
    frequency: Frequency,
    request: Request,
    notices: list[Notice],
    factor_lag: int,
    spans_gaps: bool,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The returns and the factors on the dates that they share, then up to `factor_lag` rows of returns alone.

    Args:
        spans_gaps: a return holds the move over any rows missing before it, so the factors' move must too.
    """
    factors, label = _factor_returns(tables, frequency), listed([table.label for table in tables])
    known = factors.index[~np.isnan(factors.to_numpy()).any(axis=1)]
    if len(known) == len(factors) and known.equals(returns.index):
        return returns, factors
    shared, wanted = returns.index.intersection(known), within(returns.index, request)
    if within(shared, request).empty:
        raise InputError(
            f"The assets and the factors do not overlap: the assets run from {span(wanted)}, and {label} "
            f"{f'from {span(known)}' if len(known) else 'covers no whole period'}. Give data for the same dates."
        )
    noun = PERIOD_NOUNS[frequency]
    lacking = wanted[(wanted > shared[0]) & (wanted < known[-1]) & ~wanted.isin(known)]
    _check_gaps(lacking, wanted, factors, label, frequency)
    late = returns.loc[returns.index > shared[-1]]
    early, dropped = wanted[wanted < shared[0]], within(late.index[factor_lag:], request)

    def note_dropped(code: str, cause: str, rows: pd.DatetimeIndex) -> None:
        notices.append(
            Notice(code, f"The factors {cause}: {counted(len(rows), noun)} of returns dropped, {span(rows)}.")
        )

    if len(early) and early[0] < known[0]:
        note_dropped("factors-start-late", f"start on {known[0]:%Y-%m-%d}, after the assets", early)
    elif len(early):
        note_dropped("factors-lack-days", f"lack the assets' first {noun}", early)
    if len(dropped) and dropped[-1] > known[-1]:
        note_dropped("factors-end-early", f"end on {known[-1]:%Y-%m-%d}, before the assets", dropped)
    elif len(dropped):
        note_dropped("factors-lack-days", f"lack the assets' last {noun}", dropped)
    if len(lacking := lacking[lacking < shared[-1]]):
        notices.append(
            Notice(
                "factors-lack-days",
                f"The factors lack {counted(len(lacking), noun)} of the assets, first {lacking[0]:%Y-%m-%d}. "
                "Those returns are compounded into the next row.",
            )
        )
    # A gap before `start` must not be compounded into the first row.
    before = returns.index[returns.index < wanted[0]].difference(shared)
    returns = compounded_onto(returns.drop(before), shared)
    factors = compounded_onto(factors.drop(before, errors="ignore"), shared) if spans_gaps else factors.loc[shared]
    if factor_lag and len(late):
        returns = pd.concat([returns, late.iloc[:factor_lag]])
        factors = factors.reindex(returns.index)
    return returns, factors


def rename_clashes(factors: pd.DataFrame, assets: set[str], notices: list[Notice]) -> pd.DataFrame:
    """Rename each factor that has an asset's name: CMA is also Comerica's ticker, and an index may be both."""
    for name in [name for name in factors.columns.tolist() if name in assets]:
        new = f"{name} (factor)"
        while new in assets or new in factors.columns:
            new += "_"
        factors = factors.rename(columns={name: new})
        notices.append(Notice("factor-renamed", f"An asset is also named {name!r}, so the factor is called {new!r}."))
    return factors


def _factor_returns(tables: list[Table], frequency: Frequency) -> pd.DataFrame:
    """Join the factors' returns over whole periods, as date x factor."""
    parts = []
    for table in tables:
        # Factors of one table can stop on different dates, and the first to stop ends them all.
        known = np.flatnonzero(~np.isnan(table.frame.to_numpy()).any(axis=1))
        if not known.size:
            empty = list(table.frame.columns[table.frame.isna().all()])
            cause = f"has no values for {listed(empty)}" if empty else "has no date with a value for every factor"
            raise InputError(f"{table.label} {cause}. Choose the others with {option('use_factors')}.")
        table = replace(table, frame=table.frame.iloc[: known[-1] + 1])
        part = period_returns(table, frequency)
        parts.append(part.iloc[:-1] if ends_midway(table, frequency) else part)
    return side_by_side(parts)


def _check_gaps(
    lacking: pd.DatetimeIndex, dates: pd.DatetimeIndex, factors: pd.DataFrame, label: str, frequency: Frequency
) -> None:
    """Refuse a gap in the factors that is too long to be a holiday.

    `lacking` are those of the `dates` that they lack.
    """
    if (gap := first_long_gap(dates.get_indexer(lacking), frequency)) is not None:
        day = dates[gap]
        blank = factors.reindex([day]).iloc[0].isna()
        raise InputError(
            f"{label} has no value for {listed(list(factors.columns[blank]))} on {day:%Y-%m-%d} "
            f"({counted(len(lacking), PERIOD_NOUNS[frequency])} missing in all). Fill in the gap, avoid it with "
            f"{option('start')} or {option('end')}, or choose other factors with {option('use_factors')}."
        )
