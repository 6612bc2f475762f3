"""Read market data and small tables from files, Yahoo, the French library and the demo.

Other packages use only the names in `__all__`. Each loads on first use, so that a run that reads no file imports no
file reader.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drsr_backtest.market.align.benchmark_weights import weights_by_row
    from drsr_backtest.market.inputs.benchmark_weights import StatedWeights, checked_weights
    from drsr_backtest.market.inputs.date_spellings import looks_like_date
    from drsr_backtest.market.inputs.file_options import split_options
    from drsr_backtest.market.inputs.frames import read_frame
    from drsr_backtest.market.inputs.request import Request, checked_request
    from drsr_backtest.market.inputs.rows import Row
    from drsr_backtest.readers.dataset import Dataset, resolve_dataset
    from drsr_backtest.readers.files.asset_tables.sectors import read_sectors
    from drsr_backtest.readers.files.asset_tables.values import read_expected_returns
    from drsr_backtest.readers.files.fields.column_names import normalised
    from drsr_backtest.readers.files.fields.grid import TEXT
    from drsr_backtest.readers.files.fields.numbers import is_number, parse_numbers, shown_mark
    from drsr_backtest.readers.files.fields.totals import is_total
    from drsr_backtest.readers.files.formats.small_table import read_rows
    from drsr_backtest.readers.load import load_market, load_request, settings_in_force

__all__ = [  # noqa: RUF022
    # A whole market
    "load_market", "Dataset", "resolve_dataset", "load_request", "settings_in_force",
    # The tables and settings of a host framework
    "Request", "checked_request", "read_frame", "StatedWeights", "checked_weights", "weights_by_row",
    # The files that a strategy names
    "read_expected_returns", "read_sectors", "split_options",
    # The rows and entries of a small table, such as a broker's statement
    "Row", "read_rows", "TEXT", "is_number", "is_total", "looks_like_date", "normalised", "parse_numbers", "shown_mark",
]  # fmt: skip

_HOMES = {
    "market.align.benchmark_weights": ["weights_by_row"],
    "market.inputs.benchmark_weights": ["StatedWeights", "checked_weights"],
    "market.inputs.date_spellings": ["looks_like_date"],
    "market.inputs.file_options": ["split_options"],
    "market.inputs.frames": ["read_frame"],
    "market.inputs.request": ["Request", "checked_request"],
    "market.inputs.rows": ["Row"],
    "readers.dataset": ["Dataset", "resolve_dataset"],
    "readers.files.asset_tables.sectors": ["read_sectors"],
    "readers.files.asset_tables.values": ["read_expected_returns"],
    "readers.files.fields.column_names": ["normalised"],
    "readers.files.fields.grid": ["TEXT"],
    "readers.files.fields.numbers": ["is_number", "parse_numbers", "shown_mark"],
    "readers.files.fields.totals": ["is_total"],
    "readers.files.formats.small_table": ["read_rows"],
    "readers.load": ["load_market", "load_request", "settings_in_force"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"drsr_backtest.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
