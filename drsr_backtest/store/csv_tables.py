"""CSV files that come back exactly: every float to its last bit, and every name as the text it was."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from drsr_backtest.text import from_field, to_field

Kind = Literal["date", "text", "number"]
_TYPES = {"date": pa.date32(), "text": pa.string(), "number": pa.float64()}
_DATES = "datetime64[us]"  # as in every Market
_NEEDS_QUOTES = frozenset(',"\r\n')


def write_table(path: Path, table: pd.DataFrame) -> None:
    """Write the columns, whose names may repeat, as UTF-8 with no index. A missing value is an empty field."""
    arrays, quoted = [], False
    for _, column in table.items():
        if column.dtype.kind == "M":
            arrays.append(pa.array(column.to_numpy("datetime64[D]"), from_pandas=True))
        elif column.dtype.kind in "fiub":
            arrays.append(pa.array(column, from_pandas=True))
        else:
            codes, texts = pd.factorize(column)
            fields = [to_field(str(text)) for text in texts]
            quoted = quoted or any(_NEEDS_QUOTES.intersection(field) for field in fields)
            arrays.append(pa.array(fields, pa.string()).take(pa.array(codes, mask=codes < 0)))
    header = ",".join(_quote(to_field(name)) for name in table.columns)
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if quoted else "none")
    with path.open("wb") as file:
        file.write(header.encode() + b"\n")
        pyarrow.csv.write_csv(pa.table(arrays, names=[str(i) for i in range(len(arrays))]), file, options)


def read_table(content: bytes, kinds: Sequence[Kind]) -> pd.DataFrame:
    """Read a table that `write_table` wrote. `kinds` are those of the leading columns, and the rest are numbers.

    Raises ValueError or csv.Error where the content is not such a table.
    """
    header = next(csv.reader(io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="")), [])
    kinds = [kinds[position] if position < len(kinds) else "number" for position in range(len(header))]
    types = {str(position): _TYPES[kind] for position, kind in enumerate(kinds)}
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content),
        pyarrow.csv.ReadOptions(column_names=list(types), skip_rows_after_names=1, block_size=1 << 24),
        pyarrow.csv.ParseOptions(newlines_in_values=True),
        pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
    )
    columns = {}
    for position, (kind, column) in enumerate(zip(kinds, table.columns, strict=True)):
        if kind == "text":
            coded = column.combine_chunks().dictionary_encode()
            texts = pd.array([from_field(field) for field in coded.dictionary.to_pylist()], dtype="str")
            columns[position] = texts.take(coded.indices.to_numpy())
        else:
            columns[position] = column.to_numpy().astype(_DATES if kind == "date" else float)
    return pd.DataFrame(columns).set_axis([from_field(name) for name in header], axis=1)


def _quote(field: str) -> str:
    return '"' + field.replace('"', '""') + '"' if _NEEDS_QUOTES.intersection(field) else field
