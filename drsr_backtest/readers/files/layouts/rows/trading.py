"""Read the unadjusted closes and the volumes that bars have beside their prices."""

import re

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.readers.files.fields.column_names import field_of, normalised, shares_traded_rank
from drsr_backtest.readers.files.fields.numbers import parse_numbers

_SUFFIXES = {"K": 1e3, "M": 1e6, "B": 1e9}


def close_and_volume(
    names: dict[int, str], entries: dict[int, pd.Series], mark: str
) -> tuple[Floats | None, Floats | None]:
    """Parse the close and the volume among one asset's columns. Most runs need neither, so a bad one gives None.

    Args:
        names: the asset's columns.
        mark: the file's decimal mark.
    """
    fields = {column: field_of(name) for column, name in names.items()}
    found = [column for wanted in ("close", "price") for column in names if fields[column] == wanted]
    found[:0] = [column for column, name in names.items() if re.fullmatch("unadj(usted)?close", normalised(name))]
    shares = max(names, key=lambda column: shares_traded_rank(names[column]))
    volume = _amounts(entries[shares], mark) if shares_traded_rank(names[shares]) else None
    # A lone column named Close or Price may well be adjusted.
    close = _amounts(entries[found[0]], mark) if found and len(names) > 1 else None
    return close, volume


def is_total_return_index(name: str) -> bool:
    """Whether a column of this name holds levels that nobody can trade at."""
    return "returnindex" in normalised(name)


def _amounts(entries: pd.Series, mark: str) -> Floats | None:
    """Parse numbers that may be abbreviated, as 1.2M is. Give None if any entry is no number."""
    scale = (
        entries.str[-1:].astype(object).map(_SUFFIXES).to_numpy(float) if entries.str.contains("[KMB]$").any() else None
    )
    try:
        values = parse_numbers([entries if scale is None else entries.str.rstrip("KMB")], mark, lambda *_: "").values[0]
    except InputError:
        return None
    return values if scale is None else values * np.nan_to_num(scale, nan=1.0)
