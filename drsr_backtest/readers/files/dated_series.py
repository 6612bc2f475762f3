"""Read the dated series of a file, a folder or an archive."""

from dataclasses import replace
from pathlib import Path

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.file_options import Origin, run_wide_key
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.formats.archives import data_files, file_bytes, passed_over, passed_over_members
from drsr_backtest.readers.files.formats.document import WORKBOOK, Document, open_documents
from drsr_backtest.readers.files.layouts.layout import Sheet, find_title
from drsr_backtest.readers.files.layouts.registry import has_series, read_sheet
from drsr_backtest.readers.notices import no_effect
from drsr_backtest.wording import listed, quoted

_EVERY_SHEET = "all"


def read_path(path: Path, kind: Kind, request: Request) -> list[Reading]:
    """Read the series of a file, or of every data file in a folder."""
    readings = [
        reading
        for file in data_files(path)
        for reading in read_bytes(file_bytes(file), str(file), file.name, kind, request)
    ]
    return _noting_others(readings, str(path), passed_over(path))


def read_bytes(raw: bytes, label: str, filename: str, kind: Kind, request: Request) -> list[Reading]:
    """Read the series of one file's content: one reading, or one for each member of a zip or sheet asked for."""
    documents = open_documents(raw, label, filename, request.encoding, origin=request.origin)
    readings = [reading for document in documents for reading in _read_document(document, kind, request)]
    return _noting_others(readings, label, passed_over_members(raw))


def _noting_others(readings: list[Reading], label: str, others: list[str]) -> list[Reading]:
    """Add a notice that names the `others`, the files of a folder or archive that were not read."""
    if others:
        readings[0].notices.append(
            Notice("files-passed-over", f"In {label}, {listed(others)} is not read, as it is no data file.")
        )
    return readings


def _read_document(document: Document, kind: Kind, request: Request) -> list[Reading]:
    """Read the one table of a document, or the chosen sheets of a workbook."""
    label, asked = document.label, getattr(request, run_wide_key("sheet", kind))
    if document.format != WORKBOOK:
        reading = _read(Sheet(document.grids[""], label, document.name, kind, request, asked), document.format)
        if document.guessed_encoding and (odd := [name for name in reading.frame.columns if not name.isascii()]):
            reading.notices.append(
                Notice(
                    "guessed-encoding",
                    f"{label} is not Unicode, and was read as {document.guessed_encoding}. If {listed(odd, 3)} is "
                    f"misspelled, name the encoding with {request.origin.advice('encoding')}.",
                )
            )
        if document.unread:
            text = f"{label} holds several tables, and {listed(document.unread)} is not read. To use it, save it apart."
            reading.notices.append(Notice("several-tables", text))
        if request.encoding and kind != "factors" and not document.format.startswith(request.encoding):
            reading.notices.append(no_effect("encoding", f"{label} shows its own encoding"))
        return [reading]
    sheets = {title: Sheet(grid, f"{label}/{title}", title, kind, request) for title, grid in document.grids.items()}
    notices: list[Notice] = []
    titles = _choose_sheets(sheets, label, run_wide_key("sheet", kind), asked, request.origin, notices)
    if len(titles) > 1:
        return [_read(sheets[title], "a sheet") for title in titles]
    # With one sheet, a setting that does not name it can only mean one of its sections.
    names_sheet = (
        not asked or len(sheets) > 1 or asked in (_EVERY_SHEET, "1") or asked.casefold() in titles[0].casefold()
    )
    section = None if names_sheet else asked
    sheet = Sheet(document.grids[titles[0]], label, document.name, kind, request, section)
    reading = _read(sheet, f"sheet {quoted(titles[0])}")
    reading.notices += notices
    return [reading]


def _read(sheet: Sheet, form: str) -> Reading:
    reading = read_sheet(replace(sheet, format=form))
    reading.steps.insert(0, form)
    return reading


def _choose_sheets(
    sheets: dict[str, Sheet], label: str, setting: str, asked: str | None, origin: Origin, notices: list[Notice]
) -> list[str]:
    """The titles of the sheets to read: the one asked for, or else the only one with series, or all of those."""
    titles = list(sheets)
    if not titles:
        raise InputError(f"{label} has no sheet. Save it again.")
    if len(titles) == 1:
        return titles
    if asked and (asked != _EVERY_SHEET or asked in map(str.casefold, titles)):
        return [titles[find_title(titles, asked, label, setting, notices)]]
    titles = [title for title in titles if has_series(sheets[title])] or titles[:1]
    if len(titles) > 1 and not asked:
        raise InputError(
            f"{label} has a table on each of the sheets {listed(titles)}. Choose with "
            f"{origin.choices(setting, titles)}, or read every one with {origin.advice(setting, _EVERY_SHEET)}."
        )
    return titles
