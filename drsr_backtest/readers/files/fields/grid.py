"""Hold the entries of a file as text. Every format is converted to a grid before its layout is recognised."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from drsr_backtest.arrays import Indices
from drsr_backtest.readers.files.limits import check_shape

# Rows pass through Python lists in batches of this many entries, which bounds the memory that they take.
_BATCH_ENTRIES = 200_000


def _text_dtype() -> pd.StringDtype:
    try:
        return pd.StringDtype("pyarrow", na_value=np.nan)
    except TypeError:  # pandas 2.2 has the same type under another name.
        return pd.StringDtype("pyarrow_numpy")


# The dtype of every column of entries: Arrow strings, whose comparisons give plain NumPy booleans.
TEXT = _text_dtype()


def matches(entries: pd.Series, pattern: str) -> np.ndarray:
    """Mark the entries that match a regular expression in full."""
    found = pc.match_substring_regex(pa.array(entries, pa.large_string()), f"^(?:{pattern})$")
    return np.asarray(found.to_numpy(zero_copy_only=False), dtype=bool)


@dataclass(frozen=True)
class Grid:
    """Rows of trimmed entries, perhaps of unequal length, in one flat Arrow array.

    Attributes:
        lines: each row's line in its file.
        unit: what `lines` count, which is columns for a table that was transposed.
    """

    entries: pa.Array
    starts: Indices
    lengths: Indices
    lines: Indices
    unit: str = "line"

    def __len__(self) -> int:
        return len(self.starts)

    def row(self, row: int) -> list[str]:
        """The entries of one row."""
        return list(self.entries.slice(self.starts[row], self.lengths[row]).to_pylist())

    def place(self, row: int) -> str:
        """Where a row stands in its file, for messages."""
        return f"{self.unit} {self.lines[row]}"

    def top(self, count: int) -> list[list[str]]:
        """The entries of the first rows."""
        return [self.row(row) for row in range(min(len(self), count))]

    def column(self, column: int, rows: Indices) -> pd.Series:
        """One column of the given rows, empty where a row is too short."""
        beyond = self.lengths[rows] <= column
        picked = self.entries.take(pa.array(self.starts[rows] + column, mask=beyond))
        return pd.Series(picked.fill_null(""), dtype=TEXT)

    def filled(self) -> np.ndarray:
        """For each row, how many of its entries are not empty."""
        used = pc.not_equal(self.entries, "").to_numpy(zero_copy_only=False)
        return np.add.reduceat(used, self.starts, dtype=np.int32) if len(self) else np.zeros(0, int)


def grid_of(rows: Iterable[tuple[int, list[str]]], label: str) -> Grid:
    """Build a grid from (line, entries) pairs. Empty rows are left out."""
    lines: list[int] = []
    lengths: list[int] = []

    def batches() -> Iterator[list[str]]:
        batch: list[str] = []
        total = 0
        for line, entries in rows:
            total += len(entries)
            check_shape(len(entries) - 1, total, label)
            if any(map(str.strip, entries)):
                lines.append(line)
                lengths.append(len(entries))
                batch += entries
            if len(batch) > _BATCH_ENTRIES:
                yield batch
                batch = []
        yield batch

    parts = [pc.utf8_trim(pa.array(batch, pa.large_string()), " \t\r\n\xa0\u200b\ufeff") for batch in batches()]
    sizes = np.array(lengths, dtype=np.int64)
    return Grid(pa.concat_arrays(parts), np.cumsum(sizes) - sizes, sizes, np.array(lines))


def grid_of_frame(frame: pd.DataFrame, label: str) -> Grid:
    """Build the grid of text that a typed table would be saved as. Floats keep every bit."""
    if not (isinstance(frame.index, pd.RangeIndex) and frame.index.name is None):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    check_shape(frame.shape[1] - 1, frame.size, label)
    columns = []
    for name, values in frame.items():
        header = [str(part) for part in (name if isinstance(name, tuple) else [name])]
        text = pa.array(
            values if values.dtype.kind in "fiu" else values.astype(str).mask(values.isna()), from_pandas=True
        )
        pieces = text.chunks if isinstance(text, pa.ChunkedArray) else [text]
        columns += [piece.cast(pa.large_string()) for piece in [pa.array(header), *pieces]]
    height, width = len(frame) + frame.columns.nlevels, frame.shape[1]
    if not width:
        return grid_of([], label)
    by_row = np.arange(height * width).reshape(width, height).T.ravel()
    entries = pc.utf8_trim_whitespace(pa.concat_arrays(columns).take(by_row).fill_null(""))
    return Grid(entries, np.arange(height) * width, np.full(height, width), np.arange(height) + 1)
