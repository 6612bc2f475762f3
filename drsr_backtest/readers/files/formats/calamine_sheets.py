"""A script that prints, as JSON, the entries of each sheet of the workbook on its standard input."""

import io
import json
import sys


def _text(entry: object) -> str:
    # Workbooks store every number as a float, but 7203 is a ticker and 201501 a month.
    return str(int(entry) if isinstance(entry, float) and entry.is_integer() else entry)


def main() -> None:
    """Print a mapping from each sheet's title to its rows."""
    from python_calamine import CalamineWorkbook

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in book.sheet_names}
    json.dump({title: [list(map(_text, row)) for row in rows] for title, rows in sheets.items()}, sys.stdout)


if __name__ == "__main__":
    main()
