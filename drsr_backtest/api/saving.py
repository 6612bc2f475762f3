"""Save a run with its report, and report on saved runs."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from drsr_backtest.api.studies import study_of, study_of_runs
from drsr_backtest.engine.tables import Run
from drsr_backtest.engine.workers import worker_count
from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.report import publish
from drsr_backtest.stats.study import Study, find_baseline
from drsr_backtest.store.destination import check_destination, check_writable, new_folder
from drsr_backtest.store.run_folder import RECORD, read_run, saved_baseline, write_run

COMPARISON = Path("runs", "comparison")


def save_run(
    run: Run, folder: str | Path, *, report: bool, tearsheets: bool, baseline: str | None, jobs: int
) -> tuple[Study, pd.DataFrame, Path]:
    """Write a run's tables and then its report, as `Result.save` describes. Return the study, its summary and the path.

    The tables are in place before the report is begun, so that hours of solving are not lost to a chart or to Ctrl-C.
    """
    path = check_destination(folder)
    find_baseline({"": run}, baseline)  # refuses an unknown one before anything is written
    workers = worker_count(jobs)
    try:
        with new_folder(path, marker=RECORD) as scratch:
            write_run(run, scratch, baseline)
        return *_report_on(run, path, baseline, report=report, tearsheets=tearsheets, workers=workers), path
    except KeyboardInterrupt as interrupt:
        if (path / RECORD).exists():
            interrupt.add_note(f"The run is saved in {path}. `drsr report` on that folder writes its report.")
        raise


def _report_on(
    run: Run, path: Path, baseline: str | None, *, report: bool, tearsheets: bool, workers: int
) -> tuple[Study, pd.DataFrame]:
    try:
        study = study_of(run, baseline)
        return study, publish.write_outputs(study, path, report=report, tearsheets=tearsheets, workers=workers)
    except Exception as error:
        reason = error if isinstance(error, DRSRError) else f"{type(error).__name__}: {error}"
        raise DRSRError(
            f"The run is saved in {path}, but its report failed ({reason}). `drsr report` on that folder tries again."
        ) from error


def rebuild(
    folders: Sequence[Path], out: Path | None, baseline: str | None, *, tearsheets: bool, workers: int
) -> tuple[Study, pd.DataFrame, Path]:
    """Report on saved runs, with no solving. One run is reported in its own folder unless `out` is given."""
    folders = list({folder.expanduser().resolve(): folder.expanduser() for folder in folders}.values())
    runs = {label: read_run(folder) for label, folder in zip(_labels(folders), folders, strict=True)}
    single = len(folders) == 1
    out = (folders[0] if single else COMPARISON) if out is None else out.expanduser()
    in_place = single and out.resolve() == folders[0].resolve()
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} exists and is not a folder. Give --out a folder.")
    if (out / RECORD).exists() and not in_place:
        raise InputError(f"{out} holds a run, whose own report would be lost. Give --out another folder.")
    check_writable(out)
    baseline = saved_baseline(folders[0]) if baseline is None else baseline
    study = study_of_runs(runs, baseline)
    table = publish.write_outputs(
        study, out, report=True, tearsheets=tearsheets, workers=workers, link_old_sheets=in_place
    )
    return study, table, out / publish.REPORT


def _labels(folders: Sequence[Path]) -> list[str]:
    """Label each folder by the shortest end of its path that tells it from the others. A single run gets no label."""
    if len(folders) == 1:
        return [""]
    parts = [Path(os.fsencode(folder.resolve()).decode(errors="replace")).parts for folder in folders]
    depth = 1
    while len({path[-depth:] for path in parts}) < len(parts) and depth < max(map(len, parts)):
        depth += 1
    return ["/".join(path[-depth:]) for path in parts]
