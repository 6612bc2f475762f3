"""Open a file with a row for each asset, and recognize its header."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import dropwhile
from pathlib import Path

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.file_options import Origin, split_options
from drsr_backtest.market.inputs.request import Request, checked_request
from drsr_backtest.market.inputs.rows import Row
from drsr_backtest.readers.files.fields.column_names import is_asset_name
from drsr_backtest.readers.files.fields.entry_table import Headers
from drsr_backtest.readers.files.formats.small_table import read_rows
from drsr_backtest.validation import require_known

_OPTIONS = ("asset_column", "column", "date_order", "decimal", "encoding")


class _AfterPath(Origin):
    """Advises to write an option after the file's path, which is the only form that a strategy's files take."""

    def advice(self, key: str, value: str = "", also: Mapping[str, str] | None = None) -> str:
        return f'"{self.given}::{key}={value or "NAME"}"'


def open_rows(
    source: str | os.PathLike[str],
    is_known: Callable[[str], object],
    is_header: Callable[[list[str]], bool] | None = None,
) -> tuple[str, list[Row], Request]:
    """Read a file's rows from the first that has two columns. Also give its label and the options after its path."""
    given = split_options(os.fspath(source))
    require_known(given.options, _OPTIONS)
    request = replace(checked_request(given.options), origin=_AfterPath(given=given))
    label = str(given.source)
    rows = read_rows(Path(label), request.encoding, is_known, request.origin, is_header=is_header)
    rows = list(dropwhile(lambda row: not any(row.entries[1:]), rows))
    if not rows:
        raise InputError(f"{label} has no row with two columns. Give each asset's name, and its value beside it.")
    return label, rows, request


def is_asset_header(name: str) -> bool:
    """Whether an entry heads a column of assets. Short words in capitals, such as ID and FUND, may be tickers."""
    return is_asset_name(name) and not (name.isupper() and len(name) < 5)


def heads(entries: list[str], headers: Headers) -> bool:
    """Whether a row names both a column of assets and one of the values that `headers` describe."""
    return any(map(is_asset_name, entries)) and any(map(headers.fits, entries))
