"""Read the sector of each asset."""

import os
from collections.abc import Mapping
from functools import partial

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.file_options import Origin
from drsr_backtest.market.inputs.request import EVERY_OTHER, Request
from drsr_backtest.market.inputs.rows import frame_rows, without_notes
from drsr_backtest.market.spellings import asset_name
from drsr_backtest.readers.files.asset_tables.names import check_once, is_poor_key, one_spelling, repeats_words
from drsr_backtest.readers.files.asset_tables.opening import heads, is_asset_header, open_rows
from drsr_backtest.readers.files.fields.column_names import is_asset_name
from drsr_backtest.readers.files.fields.entry_table import EntryTable, Headers
from drsr_backtest.wording import quoted

_SECTOR_HEADERS = Headers(r"(gics|icb)?(sector|sektor|secteur)s?(name)?", r"(gics|icb)?(industry|group|branche)(name)?")


class _InFrame(Origin):
    """Advises to leave other columns out, since a strategy's DataFrame takes no options."""

    def advice(self, key: str, value: str = "", also: Mapping[str, str] | None = None) -> str:
        return f"a table of only the assets and {quoted(value)}"


def read_sectors(source: str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, str]) -> dict[str, str]:
    """Read the sector of each asset, from a file or a table with the columns asset and sector.

    Lines that lack an asset or a sector, such as totals and cash, are left out. The caller refuses an asset of the run
    that has no sector.
    """
    table = _sector_table(source)
    if len(table.columns) < 2:
        raise InputError(f"{table.label} has one column. Give the columns asset and sector.")
    asked = table.asked_column("column")
    names = [at for at in table.columns if at != asked and not _SECTOR_HEADERS.fits(table.names[at])] or [0]
    # Without a header to tell them apart, the sectors are the words that repeat.
    key = table.asset_column(sorted(names, key=lambda at: (repeats_words(table, at), is_poor_key(table, at))))
    column = table.value_column([at for at in table.columns if at != key], _SECTOR_HEADERS, "sector")
    assets, sectors = table.columns[key].map(asset_name), one_spelling(table.columns[column])
    is_whole = (assets != "") & (sectors != "")
    if (assets == EVERY_OTHER).any() or not is_whole.any():
        # A sector that was forgotten would pass for that of the other assets.
        table.require((assets != "") & ~assets.isin(assets[is_whole]), "sector")
    pairs = dict.fromkeys(zip(assets[is_whole], sectors[is_whole], strict=True))
    check_once(pd.Index([asset for asset, _ in pairs]), table.label)
    found = dict(pairs.keys())
    aliases = table.other_names(key, [at for at in table.columns if at != column])
    return found | {other: found[name] for other, name in aliases.items() if name in found}


def _sector_table(source: str | os.PathLike[str] | pd.DataFrame | pd.Series | Mapping[str, str]) -> EntryTable:
    """Read the table of sectors, without its titles and notes."""
    if not isinstance(source, str | os.PathLike):
        if not isinstance(source, pd.DataFrame):
            source = pd.Series(source).rename("sector").rename_axis("asset").to_frame()
        header, *rows = frame_rows(source)
        return EntryTable("The table of sectors", header.entries, rows, Request(origin=_InFrame()))
    is_header = partial(heads, headers=_SECTOR_HEADERS)
    label, rows, request = open_rows(
        source, lambda entry: is_asset_name(entry) or _SECTOR_HEADERS.fits(entry), is_header
    )
    rows = rows[next((at for at, row in enumerate(rows) if is_header(row.entries)), 0) :]
    first = rows[0].entries
    asked = {name.casefold() for name in (request.column, request.asset_column) if name and not name.isdecimal()}
    has_header = not first[0] or any(
        _SECTOR_HEADERS.fits(entry) or is_asset_header(entry) or entry.casefold() in asked for entry in first
    )
    names = first if has_header else []
    rows = without_notes(rows[has_header:], names)
    # Short lines at the end are a footer, whose own commas have split it.
    while len(rows) > 1 and len(rows[-1].entries) < len(first) and EVERY_OTHER not in rows[-1].entries:
        rows.pop()
    return EntryTable(label, names, rows, request)
