"""Give each stock's last value its delisting return, once."""

import numpy as np
import pandas as pd

from drsr_backtest.market.inputs.dates import parse_dates
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.grid import matches
from drsr_backtest.readers.files.layouts.crsp.export import Export
from drsr_backtest.readers.files.layouts.rows.long import Pivot
from drsr_backtest.wording import counted, listed

# Legacy delisting codes below this mean that the stock still trades.
_FIRST_DELISTING_CODE = 200
# A delisting that is dated later than this after a stock's last row lies beyond the export.
_DELISTING_LAG = pd.Timedelta(days=35)
# The values of MthDelFlg and DlyDelFlg with which a row's return includes the delisting return, or lacks it.
_INCLUDED, _LEFT_OUT, _NO_DELISTING = "[APVY]", "[GM]", "N?"


def legacy_delistings(export: Export, name: str, pivot: Pivot, index: pd.DatetimeIndex) -> pd.DataFrame | None:
    """Read the delisting returns in the column `name`, or else in DLRET, as date x stock. RET never includes them."""
    if (column := export.find(name, "dlret")) is None:
        return None
    values = export.returns(column)
    if (dated := export.find("dlstdt")) is not None and (known := matches(export.entries(dated), ".{6,}")).any():
        # A merge by PERMNO alone repeats the delisting on every row.
        days = parse_dates(export.entries(dated)[known], export.sheet.label, export.sheet.request, export.place)[0]
        values[np.flatnonzero(known)[days > index[known] + _DELISTING_LAG]] = np.nan
    delistings = pivot.frame(values)
    if (coded := export.find("dlstcd")) is not None:
        _note_lacking(export, _stocks(pivot, export.numbers(coded) >= _FIRST_DELISTING_CODE) & delistings.isna().all())
    return delistings


def ciz_delistings(reading: Reading, export: Export, column: int, pivot: Pivot) -> pd.DataFrame | None:
    """Read the delisting returns that the CIZ returns in `column` lack, as date x stock.

    The stocks whose returns include theirs already are recorded in `reading.delisted`.
    """
    label, name, stocks = reading.label, export.names[column], reading.frame.columns
    flag, extra = export.find("mthdelflg", "dlydelflg"), export.find("delret", "dlret")
    delistings = reading.frame * np.nan if extra is None else pivot.frame(export.returns(extra))
    is_given = delistings.notna().any()
    if flag is None:
        reading.delisted = frozenset(stocks if extra is None else stocks[is_given])
        if extra is not None:
            text = (
                f"{label}: {export.names[extra]} is not applied, as {name} includes it for most stocks. Export "
                "MthDelFlg too, which shows the others."
            )
            reading.notices.append(Notice("delisting-included", text))
        return None
    flags, has_return = export.entries(flag).str.upper(), ~np.isnan(export.returns(column))
    says_included = matches(flags, _INCLUDED)
    is_included = _stocks(pivot, says_included & has_return)
    lacks = _stocks(pivot, matches(flags, _LEFT_OUT) | says_included) & ~is_included
    if (unknown := ~matches(flags, f"{_INCLUDED}|{_LEFT_OUT}|{_NO_DELISTING}")).any():
        is_unknown = _stocks(pivot, unknown) & ~lacks
        text = (
            f"{label}: {export.names[flag]} is {listed(sorted(flags[unknown].unique()))} for "
            f"{listed(list(stocks[is_unknown]))}, which does not show whether {name} includes the delisting return. "
            "It is taken to."
        )
        reading.notices.append(Notice("unknown-delisting-flag", text))
        is_included |= is_unknown
    reading.delisted = frozenset(stocks[is_included])
    _note_lacking(export, lacks & ~is_given, f", which {export.names[flag]} says that {name} lacks")
    return delistings.loc[:, lacks].reindex(columns=stocks) if (lacks & is_given).any() else None


def _stocks(pivot: Pivot, rows: np.ndarray) -> pd.Series:
    """For each stock, whether any of its rows is marked."""
    return (pivot.frame(rows.astype(float)) == 1).any()


def _note_lacking(export: Export, lacks: pd.Series, detail: str = "") -> None:
    """Add a notice that names the stocks that were delisted with no delisting return."""
    if lacks.any():
        text = f"{export.sheet.label} has no delisting return for {listed(list(lacks.index[lacks]))}{detail}."
        export.notices.append(Notice("no-delisting-returns", f"{text} None is assumed."))


def add_delistings(reading: Reading, delistings: pd.DataFrame) -> None:
    """Compound the last value of each column of `delistings` into the stock's last return or price."""
    frame, label = reading.frame, reading.label
    values, carried, copied = frame.to_numpy().copy(), frame.ffill().to_numpy(), []
    columns = np.flatnonzero(delistings.notna().any())
    for column in columns:
        row = np.flatnonzero(delistings.iloc[:, column].notna())[-1]
        rows, extra = _delisting_rows(frame.iloc[:, column], row), delistings.iat[row, column]
        last = values[rows, column]
        if reading.kind == "returns":
            # Some exports have copied it into the return already.
            values[rows, column] = np.where(np.isnan(last) | (last == extra), extra, (1 + last) * (1 + extra) - 1)
            copied += [frame.columns[column]] if extra and (last == extra).any() else []
        else:
            values[rows, column] = carried[rows, column] * (1 + extra)
    reading.frame = pd.DataFrame(values, frame.index, frame.columns)
    reading.delisted |= frozenset(frame.columns[columns])
    if columns.size:
        text = f"{label}: {counted(len(columns), 'delisting return')} compounded into the last return."
        reading.notices.append(Notice("delisting-returns", text))
    if copied:
        text = f"{label}: the last return of {listed(copied)} equals its delisting return, so it counts once."
        reading.notices.append(Notice("delisting-counted-once", text))


def _delisting_rows(series: pd.Series, row: int) -> np.ndarray:
    """The rows on which a delisting falls that was given in `row`.

    It falls on that date if the stock has a value there. Otherwise it falls on the date after the stock's last
    value: any later, a backtest would have sold the stock at its last price and escaped the loss.
    """
    days, known = series.index.to_numpy(), series.notna().to_numpy()
    day, valued = days[row], days[known & (days <= days[row])]
    if valued.size and valued[-1] < day:
        day = days[days > valued[-1]][0]
    # A date is repeated where a stock made several distributions, and the repeats must stay equal.
    rows = np.flatnonzero((days == day) & known)
    return rows if rows.size else np.flatnonzero(days == day)[:1]
