"""The benchmark's weights at the start of each row, and the returns that they earn. No row depends on a later one."""

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.align.period_ends import days_early
from drsr_backtest.market.calendar import PERIOD_NOUNS, Frequency, span
from drsr_backtest.market.inputs.benchmark_weights import StatedWeights
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed, option

BLEND = "benchmark"


def weights_by_row(
    stated: StatedWeights, returns: pd.DataFrame, assets: list[Table], frequency: Frequency
) -> tuple[pd.DataFrame, pd.Series]:
    """The weights at the start of each row of `returns`, and those of the coming row.

    Undated weights are restored in every row. Dated ones count from the first row that starts after their date, and
    drift until the next. The rows before the first of them are NaN.
    """
    given = stated.weights[returns.columns].to_numpy()
    if stated.dates is None:
        values = np.tile(given, (len(returns) + 1, 1))
    else:
        in_force = in_force_by_row(stated.dates, returns.index, assets, frequency)
        values = _drifted(given, in_force, np.nan_to_num(returns.to_numpy()))
    return pd.DataFrame(values[:-1], returns.index, returns.columns), pd.Series(values[-1], returns.columns)


def in_force_by_row(
    dates: pd.DatetimeIndex, labels: pd.DatetimeIndex, assets: list[Table], frequency: Frequency
) -> np.ndarray:
    """The position among the weights' `dates` of those in force in each row and in the coming one, or -1 for none."""
    return np.asarray(dates.searchsorted(_first_days(labels, assets, frequency), side="left") - 1)


def _first_days(labels: pd.DatetimeIndex, assets: list[Table], frequency: Frequency) -> pd.DatetimeIndex:
    """The first day on which each row can move, and then that of the coming row."""
    firsts = calendar.as_days(calendar.period_starts(labels[:1], frequency).append(labels + pd.Timedelta(days=1)))
    if (early := days_early(assets, labels, frequency)) is not None:
        firsts = firsts - np.concatenate([early[:1], early]).astype(int) * calendar.DAY
    has_weekends = any(t.frequency == "daily" and t.frame.index.day_of_week.max() > calendar.FRIDAY for t in assets)
    if frequency in ("daily", "weekly") and not has_weekends:
        firsts = np.busday_offset(firsts, 0, roll="forward")
    return calendar.as_index(firsts)


def _drifted(given: Floats, in_force: np.ndarray, returns: Floats) -> Floats:
    """Find each row's weights: the `given` ones that come into force there, or else the last row's, drifted."""
    weights = np.full((len(in_force), given.shape[1]), np.nan)
    for row in np.flatnonzero(in_force >= 0):
        if row == 0 or in_force[row] != in_force[row - 1]:
            weights[row] = given[in_force[row]]
        else:
            values = weights[row - 1] * (1 + returns[row - 1])
            weights[row] = values / values.sum() if values.any() else weights[row - 1]
    return weights


def first_row(
    stated: StatedWeights, weights: pd.DataFrame, returns: pd.DataFrame, *, gives_returns: bool
) -> tuple[pd.Timestamp, str]:
    """The first row that has weights, and a phrase that says why no earlier one has.

    Undated weights that also give the benchmark's returns start only once each of their assets has had a return.
    """
    label = option("benchmark_weights")
    if stated.dates is not None:
        if (first := weights.first_valid_index()) is None:
            raise InputError(
                f"{label} are first dated {stated.dates[0]:%Y-%m-%d} and count from the row after, but the assets run "
                f"from {span(returns.index)}. Give earlier weights, or leave out the date to use them in every row."
            )
        return first, f"{label} are first dated {stated.dates[0]:%Y-%m-%d}"
    if not gives_returns:
        return returns.index[0], ""
    has_return = returns.loc[:, weights.iloc[0] > 0].notna()
    if len(never := has_return.columns[~has_return.any()]):
        raise InputError(f"{label} hold {listed(never.tolist())}, which has no returns. Give dates that it has.")
    starts = has_return.idxmax()
    return starts.max(), f"{label} hold {starts.idxmax()}, whose first return is of {starts.max():%Y-%m-%d}"


def dropped_rows_notices(dropped: pd.DatetimeIndex, cause: str, frequency: Frequency) -> list[Notice]:
    """The notice for the rows before the weights start."""
    if dropped.empty:
        return []
    text = f"{cause}: {counted(len(dropped), PERIOD_NOUNS[frequency])} of returns dropped, {span(dropped)}."
    return [Notice("benchmark-weights-start-late", text)]


def missing_returns_notices(weights: pd.DataFrame, returns: pd.DataFrame) -> list[Notice]:
    """The notice for weights on assets in rows where they have no return."""
    idle = weights.where(returns.isna(), 0.0)
    if not (names := idle.columns[idle.any()].tolist()):
        return []
    shares = idle.sum(axis=1)
    text = (
        f"{option('benchmark_weights')} hold {listed(names)} in rows without a return, which counts as 0 there. "
        f"That is up to {shares.max():.1%} of the benchmark, on {shares.idxmax():%Y-%m-%d}."
    )
    return [Notice("benchmark-weights-without-returns", text)]


def blended_returns(weights: pd.DataFrame, returns: pd.DataFrame) -> pd.Series:
    """The return of the weights in each row."""
    return (weights * returns).sum(axis=1).rename(BLEND)


def blended_days(weights: pd.DataFrame, returns: pd.DataFrame, days: pd.DataFrame, frequency: Frequency) -> pd.Series:
    """The return of the weights on each day, as they drift within its row. A row's days compound to that row."""
    held = weights.columns[weights.any()]
    labels = calendar.period_ends(days.index, frequency)
    # An asset that starts within a row has days there, but no return.
    moves = days[held].where(returns.loc[labels, held].notna().to_numpy()).fillna(0.0)
    growth = (1 + moves).groupby(labels).cumprod()
    values = (growth * weights.loc[labels, held].to_numpy()).sum(axis=1)
    return (values / values.groupby(labels).shift(fill_value=1.0) - 1).fillna(0.0).rename(BLEND)
