"""Read a DataFrame that a user hands over in Python."""

from datetime import date

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.inputs.dates import parse_dates
from drsr_backtest.market.inputs.dating import wall_clock
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.wording import quoted


def read_frame(frame: object, label: str, request: Request) -> Reading:
    """Copy a DataFrame or a Series into a reading, with an index of dates, names as text and float values."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"{label} must be a pandas DataFrame with dates as its index, not {type(frame).__name__}. "
            "To read a file, use load_market."
        )
    if frame.empty:
        raise InputError(f"{label} is empty. Give a table with dates and at least one column of numbers.")
    if frame.columns.nlevels > 1 or frame.index.nlevels > 1:
        raise InputError(f"{label} has a MultiIndex. Select or unstack it to one row a date and one column a name.")
    names = [str(name) for name in frame.columns]
    index = _dates(frame.index, label, request)
    return Reading(label, pd.DataFrame(_floats(frame, label), index, names, copy=False))


def _dates(index: pd.Index, label: str, request: Request) -> pd.DatetimeIndex:
    """Turn an index of stamps, periods, dates or text into naive stamps."""
    if index.hasnans:
        raise InputError(f"{label} has a row with no date. Remove that row.")
    if isinstance(index, pd.PeriodIndex):
        # The last day of a long period, or the start of one within a day.
        starts, last_days = index.start_time, index.end_time.normalize()
        return last_days.where(last_days > starts, starts)
    if isinstance(index, pd.DatetimeIndex):
        if index.tz is None:
            return index
        return wall_clock(index.tz_localize(None), index.tz_convert(None), request.timezone, label)
    if all(isinstance(day, date) for day in index):
        return pd.DatetimeIndex([pd.Timestamp(day).tz_localize(None) for day in index])
    if not looks_like_date(str(index[0])):
        raise InputError(
            f"The index of {label} must hold dates, but starts with {quoted(index[0])}. "
            "Use set_index on the column of dates."
        )
    return parse_dates(pd.Series(index.astype(str)), label, request, lambda row: f"row {row + 1}")[0]


def _floats(frame: pd.DataFrame, label: str) -> np.ndarray:
    """Convert a table's values to floats, and refuse an entry that is no number."""
    if all(dtype.kind in "fiu" for dtype in set(frame.dtypes)):
        return np.array(frame.to_numpy(dtype=float, na_value=np.nan))
    columns = []
    for name, column in frame.items():
        numbers = pd.to_numeric(column, errors="coerce")
        bad = column.notna() & (numbers.isna() | (column.dtype.kind in "bcmM"))
        if bad.any():
            raise InputError(
                f"{label}: column {quoted(name)} holds {quoted(column[bad].iloc[0])}, which is not a number. "
                "Keep only columns of numbers, with NaN where a value is missing."
            )
        columns.append(numbers.to_numpy(dtype=float, na_value=np.nan))
    return np.column_stack(columns)
