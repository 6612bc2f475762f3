"""Find and parse the columns of a CRSP export, and name its stocks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.market.inputs.units import from_percent
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.column_names import is_asset_name, normalised
from drsr_backtest.readers.files.fields.numbers import parse_numbers
from drsr_backtest.readers.files.layouts.layout import Sheet
from drsr_backtest.readers.files.layouts.rows.long import without_letter_codes
from drsr_backtest.readers.files.layouts.rows.roles import key_column, role_of
from drsr_backtest.readers.files.layouts.rows.sections import Section
from drsr_backtest.wording import counted, quoted

PERMNO = ("permno", "lpermno")
# CRSP writes these numbers in place of a missing return, each for one reason.
_CODES = (-44, -55, -66, -77, -88, -99)
# WRDS can head the columns with their descriptions.
_DESCRIPTIONS = {
    "returns": "ret",
    "holdingperiodreturn": "ret",
    "returnswithoutdividends": "retx",
    "holdingperiodreturnwithoutdividends": "retx",
    "delistingreturn": "dlret",
    "delistingreturnwithoutdividends": "dlretx",
    "delistingtotalreturn": "delret",
    "delistingcode": "dlstcd",
    "priceorbidaskaverage": "prc",
    "cumulativefactortoadjustprices": "cfacpr",
    "tickersymbol": "ticker",
    **{
        period + description: short + name
        for period, short in (("monthly", "mth"), ("daily", "dly"))
        for description, name in (
            ("totalreturn", "ret"),
            ("returnwithoutdividends", "retx"),
            ("pricereturn", "retx"),
            ("delistingflag", "delflg"),
        )
    },
}


def variable(name: str) -> str:
    """CRSP's short name for a column, in lower case."""
    return _DESCRIPTIONS.get(normalised(name), normalised(name))


@dataclass
class Export:
    """The columns of an export, found by their short names."""

    sheet: Sheet
    section: Section
    names: list[str]
    notices: list[Notice]

    def find(self, *names: str) -> int | None:
        """Find the column of the first of these short names that the export has."""
        variables = [variable(name) for name in self.names]
        return next((variables.index(name) for name in names if name in variables), None)

    def entries(self, column: int) -> pd.Series:
        """The text of a column."""
        return self.sheet.grid.column(column, self.section.rows)

    def place(self, row: int) -> str:
        """Where a row stands in the file."""
        return self.sheet.grid.place(self.section.rows[row])

    def numbers(self, column: int, notices: list[Notice] | None = None) -> Floats:
        """Parse a column. Letter codes become NaN, and a notice of them is added to `notices`, if it is given."""
        label = self.sheet.label
        entries = without_letter_codes(self.entries(column), label, [] if notices is None else notices)
        where = f"column {quoted(self.names[column])}"
        return parse_numbers(
            [entries],
            self.sheet.request.decimal,
            lambda _, row: f"{label}, {self.place(row)}, {where}",
            origin=self.sheet.origin,
        ).values[0]

    def returns(self, column: int, notices: list[Notice] | None = None) -> Floats:
        """Parse a column of returns as decimals. Letter codes and numbered codes become NaN."""
        values = self.numbers(column, notices)
        if self.sheet.request.units == "percent":
            return from_percent(np.where(values == -99, np.nan, values))
        if (coded := np.isin(values, _CODES)).any() and notices is not None:
            notices.append(
                Notice(
                    "missing-codes",
                    f"{self.sheet.label}: {counted(int(coded.sum()), 'code')} from -44 to -99 taken as no value.",
                )
            )
        return np.where(coded, np.nan, values)


def name_column(export: Export) -> int:
    """The column that names the stocks: the tickers where each has one PERMNO, and otherwise the PERMNO."""
    request, permno = export.sheet.request, export.find(*PERMNO)
    known = [c for c, name in enumerate(export.names) if request.asset_column or is_asset_name(name)]
    columns = {column: export.entries(column) for column in known if column not in export.section.date_columns}
    if not request.asset_column and permno is not None:
        ticker = export.find("ticker", "tic", "symbol")
        if ticker is None or (export.entries(ticker) == "").any():
            return permno
        pairs = pd.DataFrame({"permno": columns[permno], "ticker": export.entries(ticker)}).drop_duplicates()
        return ticker if (pairs.nunique() == len(pairs)).all() else permno
    roles = {column: role_of(export.names[column], entries, is_first=False) for column, entries in columns.items()}
    key = key_column(export.names, columns, roles, export.section.dates, export.sheet)
    return next(iter(columns)) if key is None else key


def permnos(export: Export, names: pd.Series) -> dict[str, str]:
    """Map each of the stocks' `names` to its PERMNO. It is empty unless names and PERMNOs match one to one."""
    if (column := export.find(*PERMNO)) is None:
        return {}
    pairs = pd.DataFrame({"name": names, "permno": export.entries(column).str.removesuffix(".0")}).drop_duplicates()
    return dict(pairs.to_numpy().tolist()) if (pairs.nunique() == len(pairs)).all() else {}
