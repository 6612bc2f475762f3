"""Run a grid of settings and seeds on the same dates, and go on from the cells that are already done."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from drsr_backtest.engine.parallel import require_portable
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.errors import DRSRError
from drsr_backtest.lineup.lineup import Lineup
from drsr_backtest.market.fingerprint import daily_fingerprint, fingerprint
from drsr_backtest.market.market import Market, without_daily_rows
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.progress import Progress, progress_bar
from drsr_backtest.stats.baseline import choose_baseline, namesake_notice
from drsr_backtest.sweeps.cell_names import CellNames, short_hash
from drsr_backtest.sweeps.cells import Cell, Runner, run_locally
from drsr_backtest.sweeps.cluster import on_cluster
from drsr_backtest.sweeps.folder import TABLE, CellResult, SweepFolder
from drsr_backtest.sweeps.grid import Grid, GridPoint, expand, shared_key_notices
from drsr_backtest.sweeps.table import Findings, Row, tabulate
from drsr_backtest.version import __version__
from drsr_backtest.wording import counted, listed, on_command_line


class Sweep:
    """The cells of a grid. Settings that come to the same backtest, such as equal weight's, share one cell.

    Attributes:
        identity: a hash that is the same for the same sweep of the same data.
        errors: the different reasons why some points cannot run.
    """

    def __init__(
        self, market: Market, lineup: Lineup, base: RunSettings, grid: Grid, seeds: int, baseline: str | None = None
    ) -> None:
        models = {name: table["model"] for name, table in lineup.tables.items()}
        has_benchmark = market.benchmark is not None
        self._baseline = choose_baseline(baseline, models, has_benchmark=has_benchmark)
        self._market, self._lineup, self._seeds = market, lineup, range(base.seed, base.seed + seeds)
        self._points = points = expand(market, lineup, base, grid, seeds)
        self._grid_notices = shared_key_notices(lineup, grid) + (namesake_notice(models) if has_benchmark else [])
        self.errors = list(dict.fromkeys(point.error for point in points if point.error))
        self._first = max(point.run.training_rows for point in points if not point.error)
        self._record = {"vary": grid, "seeds": seeds, "settings": base.model_dump(), "strategies": dict(lineup.tables)}
        self._record["fingerprint"] = mark = fingerprint(market)
        if all(point.uses_daily_rows is False for point in points):
            self._market = without_daily_rows(market)  # so that no worker is sent them
        self._days = daily_fingerprint(self._market)
        self._names = CellNames(mark, self._days, self._first)
        # A strategy that does not say whether it uses daily rows keeps its cells' names. Their files state the days.
        self._days_by_cell: dict[str, str] = {}
        self._cells: dict[str, Cell] = {}
        self._keys = [[] if point.error else self._add_cells(point) for point in points]  # point x seed
        self.identity = short_hash([[one.name, one.point, keys] for one, keys in zip(points, self._keys, strict=True)])
        self._record |= {} if baseline is None else {"baseline": baseline}
        self._outcomes: dict[str, CellResult] = {}

    def _add_cells(self, point: GridPoint) -> list[str]:
        runs = [point.run.model_copy(update={"seed": seed}) for seed in self._seeds]
        cells = {self._names.name(point, run): Cell(point.name, point.lineup, run, self._first) for run in runs}
        self._cells |= cells
        self._days_by_cell |= dict.fromkeys(cells if point.uses_daily_rows is None else (), self._days)
        return list(cells)

    def run(
        self,
        path: Path | None,
        workers: int | None,
        scheduler: str | None,
        *,
        recompute: bool = False,
        notices: Sequence[str] = (),
        data: Mapping[str, Any] | None = None,
        say: Callable[[str], object] = lambda message: None,
    ) -> Findings:
        """Run the cells that the folder at `path` lacks, and write its table and its page.

        With `recompute`, it also runs those that another version of the package computed.
        `notices` come after the market's, `data` says in the record where that is from, and `say` is told of progress.
        """
        if (workers or 1) > 1 or scheduler is not None:
            require_portable({name: self._lineup.only([name]) for name in self._lineup.tables})
        folder = None if path is None else SweepFolder(path, self.identity, self._record | {"data": data})
        if folder:
            periods = len(self._market.returns) - self._first
            loaded = {key: folder.load(key, periods, self._days_by_cell.get(key)) for key in self._cells}
            saved = {key: outcome for key, outcome in loaded.items() if outcome}
            self._outcomes = {key: cell for key, cell in saved.items() if cell.version == __version__ or not recompute}
            if self._outcomes:
                say(f"Going on from {counted(len(self._outcomes), 'finished cell')} in {folder.path}")
        local = nullcontext(partial(run_locally, self._market, workers))
        place = local if scheduler is None else on_cluster(scheduler, self._market, say)
        with _resumable(folder):
            with place as runner, progress_bar("Cells") as progress:
                self._run_missing(folder, runner, progress)
            return self._findings(folder, notices)

    def _findings(self, folder: SweepFolder | None, notices: Sequence[str]) -> Findings:
        """Sum up the finished cells, and write the table and the page."""
        rows = self._rows()
        notices = [*self._market.notices, *notices, *self._grid_notices, *self._notices(rows)]
        notices += folder.notices if folder else ()
        findings = tabulate(self._market, self._first, rows, list(map(as_notice, notices)), self._baseline)
        if folder:
            _publish(findings, folder)
        if all(row.outcome.error for row in rows):
            reasons = f"; {folder.path / TABLE} has the reasons" if folder else ""
            raise DRSRError(f"Every cell failed{reasons}. The first: {rows[0].outcome.error}")
        return findings

    def _run_missing(self, folder: SweepFolder | None, runner: Runner, progress: Progress | None) -> None:
        """Each point's first seed, and then the others where the seed matters."""
        shown = 0
        for seeds in (slice(0, 1), slice(1, None)):
            self._share_seedless()
            cells = {key: self._cells[key] for keys in self._keys for key in keys[seeds] if key not in self._outcomes}
            for key, outcome in runner(cells) if cells else ():
                if folder and not outcome.error:  # a failure may be the machine's, so it is tried again next time
                    folder.save(key, outcome, self._days_by_cell.get(key))
                self._outcomes[key] = outcome
                if progress:
                    progress(len(self._outcomes) - shown, len(self._cells))
                    shown = len(self._outcomes)

    def _share_seedless(self) -> None:
        for keys in filter(None, self._keys):
            if (outcome := self._outcomes.get(keys[0])) and not outcome.used_seed:
                self._outcomes |= dict.fromkeys(keys, outcome)

    def _rows(self) -> list[Row]:
        rows = []
        for point, keys in zip(self._points, self._keys, strict=True):
            for place, seed in enumerate(self._seeds):
                outcome = self._outcomes[keys[place]] if keys else CellResult(error=point.error)
                rows.append(Row(point, seed, keys[place * outcome.used_seed] if keys else "", outcome))
        return rows

    def _notices(self, rows: list[Row]) -> list[Notice]:
        notices = []
        if errors := [row.outcome.error for row in rows if row.outcome.error]:
            text = f"{len(errors)} of {len(rows)} cells failed. The first: {errors[0]}"
            notices.append(Notice("cells-failed", text))
        drawing = {row.point.name for row in rows if row.outcome.used_seed and not row.outcome.error}
        steady = dict.fromkeys(row.point.name for row in rows if not row.outcome.used_seed)
        if len(self._seeds) > 1 and (names := [name for name in steady if name not in drawing]):
            text = f"{listed(names)} drew no random numbers, so one run stands for every seed."
            notices.append(Notice("seed-unused", text))
        if stale := {row.cell: row.outcome for row in rows if row.outcome.version != __version__}:
            notices.append(_other_version(list(stale.values())))
        given = Counter(notice for row in rows for notice in row.outcome.notices)
        return notices + [notice.prefixed(f"In {counted(count, 'cell')}: ") for notice, count in given.most_common()]


def _other_version(cells: list[CellResult]) -> Notice:
    versions = listed(sorted({cell.version for cell in cells}))
    unsaved = ", and the stated risk was not saved" if any(cell.stated_risk is None for cell in cells) else ""
    return Notice(
        "cells-of-another-version",
        f"Version {versions} computed {counted(len(cells), 'stored cell')}{unsaved}. This is version {__version__}, "
        f"whose results may differ. Give {'--recompute' if on_command_line() else 'recompute=True'} to compute such "
        "cells again.",
    )


@contextmanager
def _resumable(folder: SweepFolder | None) -> Iterator[None]:
    """Add a note to a Ctrl-C in the block, which says that the finished cells are saved."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        if folder:
            interrupt.add_note(
                f"The finished cells are saved in {folder.path}, and the same command goes on from them."
            )
        raise


def _publish(findings: Findings, folder: SweepFolder) -> None:
    """Write the table and the page. The table is written even if drawing the page fails or is interrupted."""
    page, told = None, len(folder.notices)
    try:
        from drsr_backtest.sweeps.page import sweep_page

        page = sweep_page(findings) if findings.table["cell"].notna().any() else None
    finally:
        folder.publish(findings.for_csv(), page)
    findings.notices.extend(folder.notices[told:])
