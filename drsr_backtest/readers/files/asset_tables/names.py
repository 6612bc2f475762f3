"""Judge, spell and check the names in a table by asset."""

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.spellings import spelling
from drsr_backtest.readers.files.fields.column_names import is_asset_name, is_ticker_name
from drsr_backtest.readers.files.fields.entry_table import EntryTable
from drsr_backtest.wording import listed


def repeats_words(table: EntryTable, column: int) -> bool:
    """Whether a column has the same words in rows that differ elsewhere. Codes in capitals do not count."""
    entries = pd.DataFrame(table.columns).drop_duplicates()[column]
    return bool(entries[entries != entries.str.upper()].duplicated().any())


def is_poor_key(table: EntryTable, column: int) -> bool:
    """Whether a column of names other than tickers has blanks, or repeats one, as two listings of a company do."""
    is_names = is_asset_name(table.names[column]) and not is_ticker_name(table.names[column])
    return is_names and (bool((table.columns[column] == "").any()) or repeats_words(table, column))


def one_spelling(names: pd.Series) -> pd.Series:
    """Spell each name as it is first written. Banks and BANKS would otherwise get a limit each."""
    first: dict[str, str] = {}
    return names.map({name: first.setdefault(spelling(name), name) for name in names.unique()})


def check_once(names: pd.Index, label: str) -> None:
    """Refuse an asset or a date that is repeated."""
    if names.has_duplicates:
        repeated = listed(names[names.duplicated()].unique().tolist())
        raise InputError(f"{label} has more than one entry for {repeated}. Keep one for each asset and date.")
