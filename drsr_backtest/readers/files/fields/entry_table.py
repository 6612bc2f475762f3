"""A small table of text entries, and the choice of the column that holds the assets or their values."""

import re
from typing import NamedTuple

import pandas as pd

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.rows import Row
from drsr_backtest.market.spellings import NameMatcher, asset_name
from drsr_backtest.readers.files.fields.column_names import is_asset_name, is_ticker_name, normalised
from drsr_backtest.readers.files.fields.grid import TEXT
from drsr_backtest.wording import listed, quoted


class Headers(NamedTuple):
    """Patterns for the header of a column of values, as `normalised` spells it.

    Attributes:
        exact: says just what is wanted, as "sector" does.
        vague: may say it, as "industry" does. It counts only if no other header contains the `rival`.
        rival: by default, `exact`.
    """

    exact: str
    vague: str
    rival: str = ""

    def fits(self, name: str) -> bool:
        """Whether a column of this name may hold the values."""
        return re.fullmatch(f"{self.exact}|{self.vague}", normalised(name)) is not None


class EntryTable:
    """The columns of a table, by position, with their entries as text.

    Attributes:
        label: the file, for messages.
        names: the header of each column, which is empty if the table has no header.
        request: the options that were given with the file.
    """

    def __init__(self, label: str, header: list[str], rows: list[Row], request: Request) -> None:
        if not rows:
            raise InputError(f"{label} has no rows below its header. Give one for each asset.")
        width = len(header or rows[0].entries)
        self.label, self.names, self.request = label, header or [""] * width, request
        self._lines = [line for line, _ in rows]
        for line, entries in rows:
            # A row that lacks some of its values does not show which ones they are. A name alone lacks them all.
            if any(entries[width:]) or 1 < len(entries) < width:
                raise InputError(
                    f"{label}, line {line} has {len(entries)} fields, and not {width}. Give it one for each column, "
                    "with quotes round a field that contains the separator."
                )
        padded = [(entries + [""] * width)[:width] for _, entries in rows]
        self.columns = {at: pd.Series(column, dtype=TEXT) for at, column in enumerate(zip(*padded, strict=True))}
        if width > 2 and not self.names[0] and self.columns[0].tolist() == [str(row) for row in range(len(rows))]:
            del self.columns[0]  # pandas' row numbers.

    def place(self, row: int) -> str:
        """Where a row stands in the file, for messages."""
        return f"line {self._lines[row]}"

    def require(self, is_missing: pd.Series, what: str) -> None:
        """Refuse the first row in which `what` is missing."""
        if is_missing.any():
            raise InputError(f"{self.label}, {self.place(is_missing.argmax())}: the {what} is missing. Fill it in.")

    def asked_column(self, option: str) -> int | None:
        """The column that the user gave for this option, by its header or by its number from 1."""
        if not (asked := getattr(self.request, option)):
            return None
        if found := [at for at in self.columns if self.names[at].casefold() == asked.casefold()]:
            if len(found) > 1:
                raise self._unclear(found, option, f"one meant by {quoted(asked)}")
            return found[0]
        if asked.isdecimal() and int(asked) - 1 in self.columns:
            return int(asked) - 1
        choices = list(map(self._reference, self.columns))
        raise InputError(f"{self.label} has no column {quoted(asked)}. {suggestion(asked, choices)}")

    def asset_column(self, columns: list[int]) -> int:
        """The column that names the assets: the one asked for, else tickers, else other names, else the first."""
        if (asked := self.asked_column("asset_column")) is not None:
            return asked
        return min(columns, key=lambda at: (not is_ticker_name(self.names[at]), not is_asset_name(self.names[at])))

    def other_names(self, key: int, columns: list[int]) -> dict[str, str]:
        """Map each name in the other columns that may name the assets to that of its row in the column `key`.

        A strategy reads its files before it knows the assets. So unless the user or a header such as Ticker has chosen
        the column, each value is kept under all its names. A column in which one name has two meanings is left out.
        """
        if self.request.asset_column or is_ticker_name(self.names[key]):
            return {}
        own = self.columns[key].map(asset_name)
        meanings = {name: name for name in own}
        for at in columns:
            if at != key and is_asset_name(self.names[at]):
                pairs = [pair for pair in zip(self.columns[at].map(asset_name), own, strict=True) if all(pair)]
                merged = dict(pairs) | meanings
                if all(merged[other] == name for other, name in pairs):
                    meanings = merged
        return {other: name for other, name in meanings.items() if other != name}

    def column_naming(self, assets: NameMatcher, columns: list[int]) -> int:
        """The column that was asked for as that of the assets, or else the one whose entries are the most `assets`."""
        counts = {at: len({assets.find(asset_name(e)) for e in self.columns[at].unique()} - {None}) for at in columns}
        return self.asset_column([at for at in columns if counts[at] == max(counts.values())])

    def value_column(self, columns: list[int], headers: Headers, what: str) -> int:
        """The column that holds `what`: the one asked for, else the only one, else the only one with a known header."""
        if (asked := self.asked_column("column")) is not None:
            return asked
        if not columns:
            raise InputError(f"{self.label} has no column for the {what}. Add one beside the assets' names.")
        exact, vague, rival = headers.exact, headers.vague, headers.rival or headers.exact
        names = {at: normalised(self.names[at]) for at in columns}
        found = [at for at in columns if re.fullmatch(exact, names[at])]
        if not found and any(re.fullmatch(vague, name) for name in names.values()):
            found = [at for at in columns if re.fullmatch(vague, names[at]) or re.search(rival, names[at])]
        if len(found := found or columns) > 1:
            raise self._unclear(found, "column", what)
        return found[0]

    def _unclear(self, columns: list[int], option: str, what: str) -> InputError:
        """Make the error that asks which of these columns is meant."""
        shown = [quoted(self.names[at] or self.columns[at].iloc[0]) for at in columns]
        choices = self.request.origin.choices(option, list(map(self._reference, columns)))
        return InputError(
            f"{self.label}: it is not clear which column holds the {what}: {listed(shown)}. Choose with {choices}."
        )

    def _reference(self, column: int) -> str:
        """How an option can name a column: by its header if no other has the same, or else by its number."""
        name = self.names[column]
        is_unique = [other.casefold() for other in self.names].count(name.casefold()) == 1
        return name if name and is_unique else str(column + 1)
