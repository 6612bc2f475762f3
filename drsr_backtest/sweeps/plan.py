"""Run a grid of settings and seeds on the same dates, and go on from the cells that are already done."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from drsr_backtest.engine.notices import undated_views_notices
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
from drsr_backtest.sweeps.corrections import Corrections
from drsr_backtest.sweeps.folder import TABLE, CellResult, SweepFolder
from drsr_backtest.sweeps.grid import Grid, GridPoint, expand, shared_key_notices
from drsr_backtest.sweeps.subsets import Subset, Subsets, assets_to_draw, ignores_subsets
from drsr_backtest.sweeps.table import Findings, Row, tabulate
from drsr_backtest.version import __version__
from drsr_backtest.wording import counted, listed, on_command_line


class _Case(NamedTuple):
    """One strategy at one point and on one set of assets, with the name of its cell for each seed."""

    point: GridPoint
    subset: Subset | None
    keys: list[str]  # empty if the point cannot run


class Sweep:
    """The cells of a grid. Settings that come to the same backtest, such as equal weight's, share one cell.

    Attributes:
        identity: a hash that is the same for the same sweep of the same data.
        errors: the different reasons why some points cannot run.
    """

    def __init__(
        self,
        market: Market,
        lineup: Lineup,
        base: RunSettings,
        grid: Grid,
        seeds: int,
        baseline: str | None = None,
        subsets: Subsets | None = None,
    ) -> None:
        models = {name: table["model"] for name, table in lineup.tables.items()}
        has_benchmark = market.benchmark is not None
        self._baseline = choose_baseline(baseline, models, has_benchmark=has_benchmark)
        self._market, self._lineup, self._seeds = market, lineup, range(base.seed, base.seed + seeds)
        drawn: Sequence[Subset | None] = subsets.draw(assets_to_draw(market), base.seed) if subsets else [None]
        points = expand(market, lineup, base, grid, seeds, drawn)
        self._grid_notices = shared_key_notices(lineup, grid) + (namesake_notice(models) if has_benchmark else [])
        self._grid_notices += undated_views_notices(point.described for point in points)
        self._grid_notices += _fixed_weights_notices(points) if subsets else ()
        self.errors = list(dict.fromkeys(point.error for point in points if point.error))
        self._first = max(point.run.training_rows for point in points if not point.error)
        self._record = {"vary": grid, "seeds": seeds, "settings": base.model_dump(), "strategies": dict(lineup.tables)}
        self._record["fingerprint"] = mark = fingerprint(market)
        self._record |= {} if baseline is None else {"baseline": baseline}
        self._record |= {"subsets": drawn} if subsets else {}
        if all(point.uses_daily_rows is False for point in points):
            self._market = without_daily_rows(market)  # so that no worker is sent them
        self._days = daily_fingerprint(self._market)
        self._names = CellNames(mark, self._days, self._first)
        # The fingerprint of the daily rows, for each cell whose strategy does not say whether it uses them. It is
        # saved in the cell's file and kept out of its name, so that the names of stored cells stay the same.
        self._days_by_cell: dict[str, str] = {}
        self._cells: dict[str, Cell] = {}
        self._cases = [self._add_case(point, subset) for point in points for subset in drawn]
        self.identity = short_hash([[case.point.name, case.point.point, case.keys] for case in self._cases])
        self._outcomes: dict[str, CellResult] = {}
        self._corrections = Corrections(self._market, self._first)

    def _add_case(self, point: GridPoint, subset: Subset | None) -> _Case:
        """Name and keep the cells of one point on one set of assets."""
        if point.error:
            return _Case(point, subset, [])
        used = None if ignores_subsets(point.described) else subset
        runs = [point.run.model_copy(update={"seed": seed}) for seed in self._seeds]
        cells = {
            self._names.name(point, run, used): Cell(point.name, point.lineup, run, self._first, used) for run in runs
        }
        self._cells |= cells
        self._days_by_cell |= dict.fromkeys(cells if point.uses_daily_rows is None else (), self._days)
        return _Case(point, subset, list(cells))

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

        With `recompute`, it also runs those of another version of the package, or corrected since.
        `notices` come after the market's, `data` says in the record where that is from, and `say` is told of progress.
        """
        if (workers or 1) > 1 or scheduler is not None:
            require_portable({name: self._lineup.only([name]) for name in self._lineup.tables})
        folder = None if path is None else SweepFolder(path, self.identity, self._record | {"data": data})
        if folder:
            periods = len(self._market.returns) - self._first
            loaded = {key: folder.load(key, periods, self._days_by_cell.get(key)) for key in self._cells}
            self._outcomes = {key: outcome for key, outcome in loaded.items() if outcome}
            if recompute:
                stale = self._uncorrected() | {
                    key for key, cell in self._outcomes.items() if cell.version != __version__
                }
                self._outcomes = {key: outcome for key, outcome in self._outcomes.items() if key not in stale}
            if self._outcomes:
                say(f"Going on from {counted(len(self._outcomes), 'finished cell')} in {folder.path}")
        local = nullcontext(partial(run_locally, self._market, workers))
        place = local if scheduler is None else on_cluster(scheduler, self._market, say)
        with _resumable(folder):
            with place as runner, progress_bar("Cells") as progress:
                self._run_missing(folder, runner, progress)
            return self._findings(folder, notices)

    def _uncorrected(self) -> set[str]:
        """Return the names of the stored cells whose estimates have been corrected since."""
        return {
            key
            for point, _, keys in self._cases
            for key in keys
            if key in self._outcomes
            and not self._outcomes[key].has_corrections
            and self._corrections.apply_to(point.described, point.run)
        }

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
        """Run the cells that have no outcome yet: each first seed, and then the others where the seed matters."""
        shown = 0
        for seeds in (slice(0, 1), slice(1, None)):
            self._share_seedless()
            keys = (key for case in self._cases for key in case.keys[seeds])
            cells = {key: self._cells[key] for key in keys if key not in self._outcomes}
            for key, outcome in runner(cells) if cells else ():
                if folder and not outcome.error:  # a failure may be the machine's, so it is tried again next time
                    folder.save(key, outcome, self._days_by_cell.get(key))
                self._outcomes[key] = outcome
                if progress:
                    progress(len(self._outcomes) - shown, len(self._cells))
                    shown = len(self._outcomes)

    def _share_seedless(self) -> None:
        """Let a first seed's outcome stand for the other seeds, where the strategy drew no random numbers."""
        for _, _, keys in self._cases:
            if keys and (outcome := self._outcomes.get(keys[0])) and not outcome.used_seed:
                self._outcomes |= dict.fromkeys(keys, outcome)

    def _rows(self) -> list[Row]:
        """Return the rows of the table: one for each strategy, point, set of assets and seed."""
        rows = []
        for point, subset, keys in self._cases:
            for place, seed in enumerate(self._seeds):
                outcome = self._outcomes[keys[place]] if keys else CellResult(error=point.error)
                rows.append(Row(point, seed, keys[place * outcome.used_seed] if keys else "", outcome, subset))
        return rows

    def _notices(self, rows: list[Row]) -> list[Notice]:
        """Return the notices about failed cells, unused seeds and stale stored cells, and then the cells' own."""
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
        if uncorrected := self._uncorrected():
            names = list(dict.fromkeys(row.point.name for row in rows if row.cell in uncorrected))
            text = f"The stored cells of {listed(names)} were computed before their estimates were corrected."
            notices.append(Notice("cells-before-correction", f"{text} {_how_to_recompute()}"))
        return notices + _cells_notices(rows)


def _cells_notices(rows: list[Row]) -> list[Notice]:
    """Count the cells that gave each notice. Over sets of assets, one wording stands for each strategy and code."""
    wordings: dict[object, Counter[Notice]] = defaultdict(Counter)
    for row in rows:
        for notice in row.outcome.notices:
            is_about_strategy = notice.startswith(row.point.name)
            kind = notice if row.subset is None else (notice.code, row.point.name * is_about_strategy)
            wordings[kind][notice] += 1
    notices = []
    for given in sorted(wordings.values(), key=Counter.total, reverse=True):
        example = ", for example" if len(given) > 1 else ""
        notices.append(next(iter(given)).prefixed(f"In {counted(given.total(), 'cell')}{example}: "))
    return notices


def _fixed_weights_notices(points: list[GridPoint]) -> list[Notice]:
    """Return a notice that names the strategies to which the sets of assets do not apply, if there are any."""
    names = list(dict.fromkeys(point.name for point in points if not point.error and ignores_subsets(point.described)))
    text = f"Fixed weights choose no assets, so the sets do not apply to {listed(names)}: one run stands for them all."
    return [Notice("subsets-unused", text)] if names else []


def _other_version(cells: list[CellResult]) -> Notice:
    """Return the notice about stored cells that another version of the package computed."""
    versions = listed(sorted({cell.version for cell in cells}))
    unsaved = ", and the stated risk was not saved" if any(cell.stated_risk is None for cell in cells) else ""
    return Notice(
        "cells-of-another-version",
        f"Version {versions} computed {counted(len(cells), 'stored cell')}{unsaved}. This is version {__version__}, "
        f"whose results may differ. {_how_to_recompute()}",
    )


def _how_to_recompute() -> str:
    return f"Give {'--recompute' if on_command_line() else 'recompute=True'} to compute such cells again."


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
        folder.publish(findings.with_numbers(findings.table), page)
    findings.notices.extend(folder.notices[told:])
