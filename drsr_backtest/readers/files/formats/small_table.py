"""Read the entries of a small table that is no time series, such as holdings or a list of members."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.inputs.file_options import RUN_WIDE, Origin
from drsr_backtest.market.inputs.rows import Row
from drsr_backtest.readers.files.formats.archives import file_bytes
from drsr_backtest.readers.files.formats.document import open_documents
from drsr_backtest.readers.files.formats.text import ROWS_SCORED
from drsr_backtest.wording import listed


def read_rows(
    path: Path,
    encoding: str | None = None,
    is_known: Callable[[str], object] = looks_like_date,
    origin: Origin = RUN_WIDE,
    *,
    is_header: Callable[[list[str]], bool] | None = None,
) -> list[Row]:
    """Read the rows of a file in any format, without blank rows and columns. Rows may differ in length.

    Args:
        path: a file that holds one table.
        encoding: the code page of a text that is not Unicode.
        is_known: whether an entry is one that the caller expects, such as a date or an asset's name. Rows with such an
            entry show which separator a text has, and which sheet of a workbook holds the table.
        is_header: whether a row is the table's header. Where only the header's entries can be known, that row shows
            the separator in place of `is_known`.
    """

    def count_known(rows: list[list[str]]) -> int:
        return sum(any(map(is_known, entries)) for entries in rows if len(entries) > 1)

    def score(rows: list[list[str]]) -> int:
        if is_header is None:
            proofs = count_known(rows)
        else:
            proofs = any(is_header(row) and len(row) == len(below) for row, below in pairwise(rows))
        return ROWS_SCORED * proofs + len(rows)

    documents = open_documents(file_bytes(path.expanduser()), str(path), path.name, encoding, score, origin)
    tables = [(title or doc.label, grid) for doc in documents for title, grid in doc.grids.items() if len(grid)]
    if len(tables) > 1:
        known = [(title, grid) for title, grid in tables if count_known(grid.top(ROWS_SCORED)) or is_known(title)]
        tables = known or tables
    if len(tables) > 1:
        titles = listed([title for title, _ in tables])
        raise InputError(f"{path} holds several tables: {titles}. Keep one, with all the lines that count.")
    rows = [Row(int(grid.lines[row]), grid.row(row)) for _, grid in tables for row in range(len(grid))]
    rows = [row for row in rows if not row.entries[0].startswith("```")]  # The fence of a table that was pasted.
    used = {column for _, entries in rows for column, entry in enumerate(entries) if entry}
    return [Row(line, [entry for column, entry in enumerate(entries) if column in used]) for line, entries in rows]
