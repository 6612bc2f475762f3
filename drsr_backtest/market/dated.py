"""Hold a dated table as arrays, and cut it so that a decision cannot reach its later rows."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.json_values import to_json


@dataclass(frozen=True, eq=False, repr=False)
class Dated:
    """Values by date and name: returns, factors, a benchmark or signals.

    Example:
        >>> table = Dated.of(pd.DataFrame({"A": [1.0, 2.0, 3.0]}, pd.date_range("2024-01-01", periods=3)))
        >>> table.cut(slice(table.rows_until(np.datetime64("2024-01-02")))).tolist()
        [[1.0], [2.0]]
    """

    dates: NDArray[np.datetime64]  # in rising order
    names: tuple[str, ...]
    values: Floats  # dates x names

    @classmethod
    def of(cls, table: pd.DataFrame | pd.Series) -> "Dated":
        """A copy of a table with sorted dates."""
        frame = table.to_frame() if isinstance(table, pd.Series) else table
        values = np.array(frame.to_numpy(dtype=float), order="C")
        return cls(np.array(frame.index.to_numpy()), tuple(frame.columns.tolist()), values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled table with plain arrays. joblib sends memory maps, which must not reach a strategy."""
        vars(self).update(state, dates=np.asarray(state["dates"]), values=np.asarray(state["values"]))

    def __repr__(self) -> str:
        return f"<Dated: {len(self.dates)} rows, {len(self.names)} columns>"

    def rows_until(self, date: np.datetime64) -> int:
        """The number of rows that are known at the end of `date`."""
        return int(self.dates.searchsorted(date, side="right"))

    def cut(self, rows: slice, columns: Indices | None = None) -> Floats:
        """Copy some rows and columns into a read-only array. A view would lead to the later rows through its `base`."""
        return read_only(self.values[rows].copy() if columns is None else self.values[rows].take(columns, axis=1))

    def cut_dates(self, rows: slice) -> NDArray[np.datetime64]:
        """Copy the dates of some rows into a read-only array."""
        return read_only(self.dates[rows].copy())

    def to_frame(self) -> pd.DataFrame:
        """Copy the table into a DataFrame, on an index named `date`."""
        index = pd.DatetimeIndex(self.dates, name="date", copy=True)
        return pd.DataFrame(self.values, index, list(self.names), copy=True)

    def to_bytes(self) -> bytes:
        """Encode every date, name and value, in the same way on each machine.

        Stored fingerprints rest on these bytes.
        """
        heading = to_json([len(self.dates), *self.names]).encode()
        return heading + self.dates.astype("datetime64[D]").tobytes() + value_bytes(self.values)

    def digest(self) -> str:
        """A SHA-256 of the table."""
        return hashlib.sha256(self.to_bytes()).hexdigest()


def value_bytes(values: Floats) -> bytes:
    """Encode an array as bytes, in which every kind of NaN is the same."""
    return bytes(np.nan_to_num(values, nan=np.inf).tobytes())


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Forbid writing to an array, and return it."""
    array.setflags(write=False)
    return array
