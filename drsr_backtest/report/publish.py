"""Write what people read: summary.csv, report.html and the tear-sheets."""

from pathlib import Path

import pandas as pd

from drsr_backtest.atomic import replacing
from drsr_backtest.errors import InputError
from drsr_backtest.report.names import sheet_paths
from drsr_backtest.stats.study import Study
from drsr_backtest.stats.summary import summarise
from drsr_backtest.store.csv_tables import write_table

REPORT = "report.html"
SUMMARY = "summary.csv"
# The start of a file tells whether this package wrote it, and so may replace it.
_SIGNATURES = {".html": b'<meta name="generator" content="drsr-backtest', ".csv": b"strategy,cumulative_return,cagr,"}


def write_outputs(
    study: Study,
    folder: Path,
    *,
    report: bool,
    tearsheets: bool,
    workers: int,
    link_old_sheets: bool = False,
) -> pd.DataFrame:
    """Write the outputs of a study into a folder, and give the summary behind them."""
    sheets = sheet_paths(
        [name for name in study.entries if name not in study.added and len(study.entries[name].periods)]
    )
    for name in (SUMMARY, REPORT, *(sheets.values() if tearsheets else ())):
        _require_ours(folder / name)
    table = summarise(study)
    with replacing(folder / SUMMARY) as scratch:
        write_table(scratch, table.drop(index=list(study.added)).reset_index())
    if tearsheets:
        from drsr_backtest.report.tearsheet.write import write_tearsheets

        back = f"../{REPORT}" if report or (folder / REPORT).is_file() else ""
        write_tearsheets(study, table, {name: folder / path for name, path in sheets.items()}, back, workers)
    if report:
        from drsr_backtest.report.html.document import write_report

        present = {name: path for name, path in sheets.items() if (folder / path).is_file()}
        write_report(folder / REPORT, study, table, present if tearsheets or link_old_sheets else {})
    return table


def page_path(path: str | Path) -> Path:
    """Check that a page may be written to this path without replacing a user's file."""
    path = Path(path).expanduser()
    if path.suffix != ".html":
        raise InputError(f"The page's name is {str(path)!r}. Give one that ends in .html.")
    _require_ours(path)
    return path


def _require_ours(path: Path) -> None:
    """Refuse a path at which something stands that this package did not write."""
    if path.is_file():
        with path.open("rb") as file:
            if _SIGNATURES[path.suffix] in file.read(400):
                return
    if path.exists():
        raise InputError(f"{path} was not written by drsr, so it is not replaced. Move it, or write to another folder.")
