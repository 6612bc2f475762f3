"""Write one tear-sheet for each strategy."""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from drsr_backtest.engine.workers import in_workers
from drsr_backtest.report.html.page import write_html
from drsr_backtest.report.tearsheet.sheet import Sheet, sheet_of
from drsr_backtest.stats.study import Study

# The fewest sheets that are worth a new process. They take about as long to draw as it takes to import the libraries.
_SHEETS_A_WORKER = 6


def write_tearsheets(study: Study, summary: pd.DataFrame, paths: Mapping[str, Path], report: str, workers: int) -> None:
    """Write the sheet of each strategy in `paths`, in up to `workers` processes.

    Each links to `report`, a path relative to the sheets, unless that is empty.
    """
    names, count = list(paths), max(min(workers, len(paths) // _SHEETS_A_WORKER), 1)
    shares = [{name: sheet_of(study, name, summary) for name in names[start::count]} for start in range(count)]
    # In a notebook, draw in another process. Importing quantstats would switch its plots to `%matplotlib inline`.
    ipython = sys.modules.get("IPython")
    here = count == 1 and not (ipython and ipython.get_ipython())
    tasks = [(_pages, (share, report)) for share in shares]
    for pages in [_pages(shares[0], report)] if here else in_workers(tasks, max(count, 2)):
        for name, page in pages.items():
            write_html(paths[name], page)


def _pages(sheets: Mapping[str, Sheet], report: str) -> dict[str, str]:
    """Render each sheet as HTML. The drawing libraries are imported here, in the process that draws."""
    with warnings.catch_warnings(), _matplotlib_restored():
        warnings.simplefilter("ignore")  # They warn of every empty slice, and of glyphs that only the browser needs.
        from drsr_backtest.report.tearsheet.layout import tearsheet_html

        return {name: tearsheet_html(sheet, report) for name, sheet in sheets.items()}


@contextmanager
def _matplotlib_restored() -> Iterator[None]:
    """Put back matplotlib's style, named colours and converters of dates, which importing quantstats changes."""
    import matplotlib.colors
    import matplotlib.dates
    import matplotlib.units

    saved = [
        (table, dict(table)) for table in (matplotlib.colors.get_named_colors_mapping(), matplotlib.units.registry)
    ]
    try:
        with matplotlib.rc_context():
            yield
    finally:
        for table, before in saved:
            for key, value in before.items():
                table[key] = value
