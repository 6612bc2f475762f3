"""A small table as rows of text, which is how a file and a DataFrame that hold no time series are both read."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from drsr_backtest.market.inputs.date_spellings import looks_like_date


class Row(NamedTuple):
    """A row's line in its file, and its trimmed entries."""

    line: int
    entries: list[str]


def transposed(rows: Iterable[list[str]]) -> list[list[str]]:
    """The columns of rows that may differ in length."""
    return [list(entries) for entries in zip_longest(*rows, fillvalue="")]


def without_notes(rows: list[Row], header: Sequence[str] = ()) -> list[Row]:
    """Leave out the rows that repeat the header, and the notes: several words that stand alone in their row."""

    def is_note(first: str, *rest: str) -> bool:
        return " " in first and not (any(rest) or first[0].isdigit() or looks_like_date(first))

    return [row for row in rows if row.entries != list(header) and not is_note(*row.entries)]


def frame_rows(frame: pd.DataFrame) -> list[Row]:
    """A DataFrame as the rows of the file that it would be saved as, with its header first."""
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name is not None:
        frame = frame.reset_index()
    frame = pd.DataFrame(frame)
    rows = [frame.columns, *frame.itertuples(index=False)]
    return [Row(line, [_text(entry) for entry in row]) for line, row in enumerate(rows)]


def _text(entry: object) -> str:
    """Write a DataFrame's entry as a file would hold it."""
    if isinstance(entry, list | tuple | set | frozenset | np.ndarray):
        return ",".join(map(_text, entry))
    if pd.isna(entry):
        return ""
    return f"{entry:%Y-%m-%d}" if isinstance(entry, date) else str(entry).strip()
