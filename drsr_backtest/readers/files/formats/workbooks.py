"""Read the sheets of a workbook into grids."""

import io
import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drsr_backtest.errors import InputError
from drsr_backtest.readers.files.fields.grid import Grid, grid_of
from drsr_backtest.readers.files.formats.typed import reporting_damage

# Reading a workbook may take this long, plus as much again for each megabyte. A sound one takes a hundredth of it.
_SECONDS = 10


def xlsx_grids(raw: bytes, label: str) -> dict[str, Grid]:
    """Read every sheet of an xlsx file, by title, with the values that its formulas last had."""
    import openpyxl

    with reporting_damage(label, "workbook"):
        try:
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        except (TypeError, ValueError, LookupError):
            # openpyxl refuses styles and properties that Excel accepts. calamine reads little but the values.
            return calamine_grids(raw, label)
        return {sheet.title: grid_of(_sheet_rows(sheet), label) for sheet in book.worksheets}


def calamine_grids(raw: bytes, label: str) -> dict[str, Grid]:
    """Read every sheet of an xls, xlsb or ods file, by title.

    A damaged file can abort or hang calamine, so it runs in a process of its own.
    """
    command = [sys.executable, "-P", str(Path(__file__).with_name("calamine_sheets.py"))]
    try:
        done = subprocess.run(command, input=raw, capture_output=True, timeout=_SECONDS * (1 + len(raw) / 2**20))
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
    except subprocess.TimeoutExpired:
        done, cause = None, "reading it takes too long"
    if done is None or done.returncode:
        raise InputError(f"{label} is a damaged or encrypted workbook ({cause}). Save it again, as xlsx or CSV.")
    return {title: grid_of(enumerate(rows, 1), label) for title, rows in json.loads(done.stdout).items()}


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the entries of each row that is not empty, padded to the widest row so far."""
    sheet.reset_dimensions()  # Some writers declare a wrong size, which would cut rows off.
    width = 0
    for line, cells in enumerate(sheet.iter_rows(), 1):
        texts = [_text(cell) for cell in cells]
        while texts and not texts[-1]:
            texts.pop()
        width = max(width, len(texts))
        if texts:
            yield line, texts + [""] * (width - len(texts))


def _text(cell: Any) -> str:
    return "" if cell.value is None else str(cell.value)
