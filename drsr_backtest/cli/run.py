"""`drsr run`: backtest a line-up and write its run folder."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drsr_backtest.cli import run_options as flags
from drsr_backtest.cli.console import say, show_notices
from drsr_backtest.cli.data_options import DataOptions, with_data
from drsr_backtest.cli.progress import spinner
from drsr_backtest.cli.setting_flags import with_settings
from drsr_backtest.progress import progress_bar

if TYPE_CHECKING:
    from drsr_backtest.engine.tables import Run
    from drsr_backtest.engine.workers import Helpers


@with_data
@with_settings()
def run(
    data: DataOptions,
    settings: dict[str, Any],
    strategies: flags.Strategies = "default",
    only: flags.Only = None,
    changes: flags.Set = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to test against. [default: the benchmark, or equal weight]"),
    ] = None,
    jobs: flags.Jobs = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The run folder. [default: a new one under ./runs]")
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False,
    tearsheets: Annotated[bool, typer.Option("--tearsheets", help="Add a tear-sheet per strategy.")] = False,
) -> None:
    """Backtest strategies, print their comparison and write a run folder. With no data flags, use the demo."""
    from drsr_backtest.engine.workers import Helpers, worker_count

    sheet_workers = worker_count(-1 if jobs is None else jobs)
    with Helpers(partial(_import_reporting, not no_report), preload=["drsr_backtest.engine.parallel"]) as helpers:
        if jobs is None and sheet_workers > 1 and strategies == "default":
            # Start a helper now, so that its imports overlap with ours. The default line-up is seldom quick.
            helpers.start(1)
        result, baseline = _backtest(data, settings, strategies, only, changes, baseline, out, jobs or helpers)
    from drsr_backtest.api.saving import save_or_rescue
    from drsr_backtest.cli.report import show_summary

    with spinner("Writing the run folder" + " and the tear-sheets" * tearsheets):
        study, table, folder = save_or_rescue(
            result,
            out or flags.fresh_folder(),
            report=not no_report,
            tearsheets=tearsheets,
            baseline=baseline,
            jobs=sheet_workers,
        )
    show_summary(study, table)
    say(f"Saved in {folder}" + ("" if no_report else f"\nOpen {folder / 'report.html'}"))
    if strategies == "default" and (result.market.daily_returns is not None or result.market.frequency == "daily"):
        say("Your data is daily: --strategies daily estimates from every day, and needs no factors.")


def _backtest(
    data: DataOptions,
    settings: dict[str, Any],
    strategies: str,
    only: str | None,
    changes: list[str] | None,
    baseline: str | None,
    out: Path | None,
    jobs: "int | Helpers",
) -> "tuple[Run, str | None]":
    """Check the flags, read the data and run the backtest. Return the run, and the baseline to save it with."""
    from drsr_backtest.api.saving import with_usable_baseline
    from drsr_backtest.engine.run import run_backtest
    from drsr_backtest.engine.settings import run_settings
    from drsr_backtest.stats.baseline import check_baseline
    from drsr_backtest.store.destination import check_destination

    checked = run_settings(settings)
    check_destination(out or flags.fresh_folder())
    lineup = flags.chosen_lineup(strategies, only, changes)
    check_baseline(baseline, lineup.tables, has_benchmark=True)  # as the data may turn out to have
    market, lineup, notices = flags.load_for(lineup, data, checked.factor_lag)
    check_baseline(baseline, lineup.tables, has_benchmark=market.benchmark is not None)
    built = lineup.build()
    with progress_bar("Rebalances") as progress:
        result = run_backtest(market, built, checked, jobs=jobs, progress=progress)
    recorded = replace(result, settings={**result.settings, "data": data.describe()}, notices=result.notices + notices)
    recorded, baseline = with_usable_baseline(recorded, baseline)
    show_notices(notice for notice in recorded.notices if notice not in (*market.notices, *notices))
    return recorded, baseline


def _import_reporting(report: bool) -> None:
    """Import ahead of time what `save_run` will need, which takes longer than the saving itself."""
    for module in ("arch.bootstrap", "linearmodels.iv", *["drsr_backtest.report.html.document"] * report):
        with suppress(Exception):  # A failed import is reported later, once the run is saved.
            import_module(module)
