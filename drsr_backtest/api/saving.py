"""Save a run with its report, and report on saved runs."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from drsr_backtest.api.studies import study_of, study_of_runs, study_without_baseline, with_daily_baselines
from drsr_backtest.atomic import NotMovedError, WriteError
from drsr_backtest.engine.date_range import between
from drsr_backtest.engine.tables import Run
from drsr_backtest.engine.workers import worker_count
from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.market.calendar import span
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.report import publish
from drsr_backtest.stats.baseline import THE_BENCHMARK, is_known
from drsr_backtest.stats.episodes import EpisodesInput
from drsr_backtest.stats.sectors import SectorsInput
from drsr_backtest.stats.study import Study, find_baseline
from drsr_backtest.store.destination import UnusableFolderError, check_destination, check_writable, new_folder
from drsr_backtest.store.run_folder import RECORD, read_run, saved_baseline, write_run

COMPARISON = Path("runs", "comparison")


def save_run(
    run: Run,
    folder: str | Path,
    *,
    report: bool,
    tearsheets: bool,
    baseline: str | None,
    jobs: int,
    episodes: EpisodesInput | None = None,
    sectors: SectorsInput | None = None,
) -> tuple[Study, pd.DataFrame, Path]:
    """Write a run's tables and then its report, as `Result.save` describes. Return the study, its summary and the path.

    The tables are in place before the report is begun, so that hours of solving are not lost to a chart or to Ctrl-C.
    """
    path = check_destination(folder)
    run, baseline = with_usable_baseline(run, baseline)
    find_baseline({"": run}, baseline)  # refuses an unknown one before anything is written
    if episodes is not None or sectors is not None:
        checked = study_without_baseline(run).with_tables(episodes, sectors)
        episodes, sectors = checked.own_episodes, checked.sectors or None
    workers = worker_count(jobs)
    try:
        with new_folder(path, marker=RECORD) as scratch:
            write_run(with_daily_baselines(run), scratch, baseline)
        with _failing_after_saving(path):
            study = study_of(run, baseline).with_tables(episodes, sectors)
            return (
                study,
                publish.write_outputs(study, path, report=report, tearsheets=tearsheets, workers=workers),
                path,
            )
    except KeyboardInterrupt as interrupt:
        if (path / RECORD).exists():
            interrupt.add_note(f"The run is saved in {path}. `drsr report` on that folder writes its report.")
        raise


def save_or_rescue(run: Run, folder: Path, *, baseline: str | None, **options: Any) -> tuple[Study, pd.DataFrame, Path]:
    """Call `save_run` for a caller that cannot try again, such as the command.

    If the folder has filled up or been taken since the run began, the tables go to the system's temporary folder, and
    the error says where.
    """
    try:
        return save_run(run, folder, baseline=baseline, **options)
    except NotMovedError:
        raise
    except (WriteError, UnusableFolderError) as error:
        try:
            spare = Path(tempfile.mkdtemp(prefix="drsr-run-"))
            with new_folder(spare, marker=RECORD) as scratch:
                write_run(run, scratch, baseline)
        except OSError:
            raise error from None
        raise DRSRError(
            f"{error} The run's tables are saved in {spare} instead: move that folder, and give it to `drsr report`."
        ) from error


def with_usable_baseline(run: Run, baseline: str | None) -> tuple[Run, str | None]:
    """Go back to the default baseline, with a notice, if the default line-up left out the one that is named."""
    has_benchmark = run.market.benchmark is not None
    reasons = [notice for notice in run.notices if as_notice(notice).code in ("left-out", "left-out-as-slow")]
    is_left_out = any(f" {baseline}," in reason for reason in reasons)
    if not is_left_out or is_known(baseline, run.weights, has_benchmark=has_benchmark):
        return run, baseline
    text = f"{baseline} is left out, so the baseline is {THE_BENCHMARK if has_benchmark else 'equal weight'}."
    return replace(run, notices=(*run.notices, Notice("baseline-left-out", text))), None


@contextmanager
def _failing_after_saving(path: Path) -> Iterator[None]:
    """Turn any failure of the report into an error that says that the run itself is saved."""
    try:
        yield
    except Exception as error:
        reason = error if isinstance(error, DRSRError) else f"{type(error).__name__}: {error}"
        raise DRSRError(
            f"The run is saved in {path}, but its report failed ({reason}). `drsr report` on that folder tries again."
        ) from error


def rebuild(
    folders: Sequence[Path],
    out: Path | None,
    baseline: str | None,
    *,
    tearsheets: bool,
    workers: int,
    start: str | None = None,
    end: str | None = None,
    episodes: EpisodesInput | None = None,
    sectors: SectorsInput | None = None,
) -> tuple[Study, pd.DataFrame, Path]:
    """Report on saved runs from `start` to `end`, with no solving.

    Unless `out` is given, one run is reported in its own folder, and a range of its dates in a folder within that.
    """
    folders = list({folder.expanduser().resolve(): folder.expanduser() for folder in folders}.values())
    runs = {label: read_run(folder) for label, folder in zip(_labels(folders), folders, strict=True)}
    runs = {label: between(run, start, end) for label, run in runs.items()}
    baseline = saved_baseline(folders[0]) if baseline is None else baseline
    study = study_of_runs(runs, baseline).with_tables(episodes, sectors)
    home = folders[0] if len(folders) == 1 else COMPARISON
    if start is not None or end is not None:
        home /= span(study.dates).replace(" ", "-")
    out = home if out is None else out.expanduser()
    in_place = len(folders) == 1 and out.resolve() == home.resolve() == folders[0].resolve()
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} exists and is not a folder. Give --out a folder.")
    if (out / RECORD).exists() and not in_place:
        raise InputError(f"{out} holds a run, whose own report would be lost. Give --out another folder.")
    check_writable(out)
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
