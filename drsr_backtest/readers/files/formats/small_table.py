"""The entries of a small table that is no time series, such as holdings or a list of members."""

from collections.abc import Callable
from pathlib import Path

from drsr_backtest.errors import InputError
from drsr_backtest.market.inputs.date_spellings import looks_like_date
from drsr_backtest.market.inputs.file_options import RUN_WIDE, Origin
from drsr_backtest.market.inputs.rows import Row
from drsr_backtest.readers.files.fields.grid import Grid
from drsr_backtest.readers.files.formats.archives import file_bytes
from drsr_backtest.readers.files.formats.document import open_documents
from drsr_backtest.wording import listed

_ROWS_SCORED = 500


def read_rows(
    path: Path,
    encoding: str | None = None,
    is_known: Callable[[str], object] = looks_like_date,
    origin: Origin = RUN_WIDE,
) -> list[Row]:
    """The rows of a file in any format, without blank rows and columns. Rows may differ in length.

    Args:
        path: a file that holds one table.
        encoding: the code page of a text that is not Unicode.
        is_known: whether an entry is one that the caller expects, such as a date or an asset's name. A text is split at
            the separator that gives the most rows with such an entry, and then the most rows with several entries.
    """

    def score(grid: Grid) -> int:
        split = [entries for entries in grid.top(_ROWS_SCORED) if len(entries) > 1]
        return _ROWS_SCORED * sum(any(map(is_known, entries)) for entries in split) + len(split)

    documents = open_documents(file_bytes(path.expanduser()), str(path), path.name, encoding, score, origin)
    tables = [(title or doc.label, grid) for doc in documents for title, grid in doc.grids.items() if len(grid)]
    if len(tables) > 1:
        tables = [(title, grid) for title, grid in tables if score(grid) > _ROWS_SCORED or is_known(title)] or tables
    if len(tables) > 1:
        titles = listed([title for title, _ in tables])
        raise InputError(f"{path} holds several tables: {titles}. Keep one, with all the lines that count.")
    rows = [Row(int(grid.lines[row]), grid.row(row)) for _, grid in tables for row in range(len(grid))]
    rows = [row for row in rows if not row.entries[0].startswith("```")]  # The fence of a table that was pasted.
    used = {column for _, entries in rows for column, entry in enumerate(entries) if entry}
    return [Row(line, [entry for column, entry in enumerate(entries) if column in used]) for line, entries in rows]
