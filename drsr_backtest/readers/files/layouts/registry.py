"""The layouts that can be read. To add one, write its `Layout` in a new file and list it here."""

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.layouts.crsp.stock_file import CRSP
from drsr_backtest.readers.files.layouts.dates_across import DATES_ACROSS
from drsr_backtest.readers.files.layouts.layout import Layout, Sheet
from drsr_backtest.readers.files.layouts.numbered_dates import NUMBERED_DATES
from drsr_backtest.readers.files.layouts.rows.dates_down import ROWS
from drsr_backtest.readers.files.layouts.rows.sections import NoDatedRowsError, find_sections
from drsr_backtest.readers.files.layouts.side_by_side import SIDE_BY_SIDE
from drsr_backtest.readers.files.layouts.unheaded_series import UNHEADED_SERIES
from drsr_backtest.readers.files.layouts.year_by_month import YEAR_BY_MONTH
from drsr_backtest.wording import option, quoted

LAYOUTS: tuple[Layout, ...] = (
    ROWS,
    SIDE_BY_SIDE,
    UNHEADED_SERIES,
    DATES_ACROSS,
    YEAR_BY_MONTH,
    NUMBERED_DATES,
    CRSP,
)


def read_sheet(sheet: Sheet) -> Reading:
    """Read a sheet in the one layout that fits it. If none does, the layout `rows` raises an error that says why."""
    asked, names = sheet.request.layout, [layout.name for layout in LAYOUTS]
    if asked is not None and asked not in names:
        raise InputError(f"{option('layout')} cannot be {quoted(asked)}. {suggestion(asked, names)}")
    fitting = [layout for layout in LAYOUTS if layout.fits(sheet)]
    best = [layout for layout in fitting if layout.name == asked] or [
        layout for layout in fitting if all(other.refines != layout.name for other in fitting)
    ]
    if len(best) > 1:
        found = [layout.name for layout in best]
        raise InputError(
            f"The layout of {sheet.label} is ambiguous: it fits {' and '.join(found)}. "
            f"Say which with {sheet.origin.choices('layout', found)}."
        )
    layout = next(iter(best), ROWS)
    reading = layout.read(sheet)
    if asked not in (None, layout.name):
        reading.notices.append(
            Notice("other-layout", f"{sheet.label} does not fit the layout {asked}, and is read as {layout.name}.")
        )
    return reading


def has_series(sheet: Sheet) -> bool:
    """Whether a sheet of a workbook holds series, and not notes."""
    try:
        if len(find_sections(sheet)[0].rows) > 1:
            return True
    except NoDatedRowsError:
        pass
    except InputError:
        return True
    return any(layout.fits(sheet) for layout in LAYOUTS if layout is not ROWS)
