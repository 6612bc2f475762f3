"""Recognise the format of a file, and open it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.file_options import RUN_WIDE, Origin
from drsr_backtest.readers.files.fields.grid import Grid
from drsr_backtest.readers.files.formats.archives import ZIP, is_xlsx, stem, unpack
from drsr_backtest.readers.files.formats.json_tables import json_grid
from drsr_backtest.readers.files.formats.text import Score, decode, split_text
from drsr_backtest.readers.files.formats.typed import feather_grid, parquet_grid, stata_grid
from drsr_backtest.readers.files.formats.workbooks import calamine_grids, xlsx_grids

WORKBOOK = "workbook"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Each format's first bytes, and its reader. Older Stata files start with their version, byte order and type.
_TYPED: dict[str, tuple[bytes, Callable[[bytes, str], Grid]]] = {
    "Parquet": (rb"PAR1", parquet_grid),
    "Feather": (rb"ARROW1|FEA1", feather_grid),
    "Stata": (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", stata_grid),
}
_UNREADABLE = {
    "a PDF document": rb"%PDF",
    "an HDF5 or MATLAB file": rb"\x89HDF|MATLAB \d",
    "a SAS file": rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
    "an R data file": rb"RD[XA]\d\n|X\n\x00\x00\x00",
    "a Python pickle or NumPy file": rb"\x80[\x02-\x05]|\x93NUMPY",
    "an SQLite database": rb"SQLite format",
    "a 7z, RAR or Zstandard archive": rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a",
}


@dataclass(frozen=True)
class Document:
    """The entries of one file.

    Attributes:
        label: the file, for messages.
        name: the name of a series that the header does not name.
        format: such as "Parquet", or "utf-8 with commas".
        grids: a workbook's sheets by title. Any other format has one grid, with an empty title.
        guessed_encoding: the code page of a text that is not Unicode, if the user named none.
        unread: the keys of the tables in a JSON file that are not in its grid.
    """

    label: str
    name: str
    format: str
    grids: dict[str, Grid]
    guessed_encoding: str | None = None
    unread: tuple[str, ...] = ()


def open_documents(
    raw: bytes,
    label: str,
    filename: str,
    encoding: str | None,
    score: Score | None = None,
    origin: Origin = RUN_WIDE,
) -> Iterator[Document]:
    """Open a file, or each data file of an archive. `score` chooses the separator of a text, as in `split_text`."""
    members = unpack(raw, label, filename)
    for name, content in members:
        yield _open(content, label if len(members) == 1 else f"{label}/{name}", stem(name), encoding, score, origin)


def _open(raw: bytes, label: str, name: str, encoding: str | None, score: Score | None, origin: Origin) -> Document:
    """Recognise one file's format by its first bytes, and read its grids."""
    if raw.startswith((*ZIP, _OLD_EXCEL)):
        read_sheets = xlsx_grids if raw.startswith(ZIP) and is_xlsx(raw) else calamine_grids
        return Document(label, name, WORKBOOK, read_sheets(raw, label))
    for form, (start, read) in _TYPED.items():
        if re.match(start, raw):
            return Document(label, name, form, {"": read(raw, label)})
    if what := next((what for what, start in _UNREADABLE.items() if re.match(start, raw)), None):
        raise InputError(f"{label} is {what}, not a table that can be read. Save the data as CSV, xlsx or Parquet.")
    text, encoding, is_guess = decode(raw, label, encoding, origin)
    if re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]]|\[\s*["\d].*\]\s*\n\s*\[)', text[:1000]):
        grid, symbol, unread = json_grid(text, label)
        form, name = "JSON", symbol or name
    else:
        grid, separator = split_text(text, label, score)
        form, unread = f"{encoding} with {separator}", []
    return Document(label, name, form, {"": grid}, encoding if is_guess else None, tuple(unread))
