"""Read users' files."""

from pathlib import Path

import pandas as pd

from drsr_backtest.data.request import Request
from drsr_backtest.data.table import Reading
from drsr_backtest.data.units import Kind


def read_path(path: Path, kind: Kind, request: Request) -> list[Reading]:
    """The table of a clean wide CSV file."""
    frame = pd.read_csv(path, index_col=0, parse_dates=True, float_precision="round_trip").astype(float)
    return [Reading(str(path), frame, is_file=True)]
