"""Read the formats whose columns have types into grids: Parquet, Feather and Stata."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd
import pyarrow as pa

from drsr_backtest.errors import InputError
from drsr_backtest.readers.files.fields.grid import Grid, grid_of_frame
from drsr_backtest.readers.files.limits import check_shape, check_unpacked_size


@contextmanager
def reporting_damage(label: str, what: str) -> Iterator[None]:
    """Report any failure of a format's library as a damaged file, since such a file can fail in any way."""
    try:
        with warnings.catch_warnings():
            # Readers warn of styles, extensions and encodings of labels, which do not touch the values.
            warnings.simplefilter("ignore")
            yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        raise InputError(f"{label} is a damaged {what} ({str(error)[:200]}). Save it again, or as CSV.") from None


def parquet_grid(raw: bytes, label: str) -> Grid:
    """Read the table of a Parquet file. Its declared size is checked before any of it is unpacked."""
    import pyarrow.parquet as pq

    with reporting_damage(label, "Parquet file"):
        file = pq.ParquetFile(pa.BufferReader(raw))
        about = file.metadata
        check_shape(about.num_columns - 1, about.num_columns * about.num_rows, label)
        check_unpacked_size(sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)), label)
        return _arrow_grid(file.read(use_pandas_metadata=True), label)


def feather_grid(raw: bytes, label: str) -> Grid:
    """Read the table of a Feather or Arrow file."""
    from pyarrow import feather

    with reporting_damage(label, "Feather file"):
        table = feather.read_table(pa.BufferReader(raw))
        check_shape(table.num_columns - 1, table.num_columns * table.num_rows, label)
        check_unpacked_size(table.nbytes, label)
        return _arrow_grid(table, label)


def _arrow_grid(table: pa.Table, label: str) -> Grid:
    table.validate(full=True)  # A bad offset would otherwise be followed outside the file's memory.
    return grid_of_frame(table.to_pandas(), label)


def stata_grid(raw: bytes, label: str) -> Grid:
    """Read the table of a Stata file, with its dates and its labelled values."""
    with reporting_damage(label, "Stata file"):
        return grid_of_frame(pd.read_stata(io.BytesIO(raw)), label)
