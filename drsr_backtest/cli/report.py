"""`drsr report`, and the summary that commands print."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drsr_backtest.cli.console import say, show_notices, show_table
from drsr_backtest.cli.progress import spinner
from drsr_backtest.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from drsr_backtest.stats.study import Study


def report(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN_DIR", help="Folders that `drsr run` wrote.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write. Default: the run's folder, or runs/comparison for several."),
    ] = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to test against. Default: the one that the run was saved with."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="Report only from this day, month or year, such as 2020-03.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="Report only up to this day, month or year.")] = None,
    episodes: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your own episodes, as name,start,end. Default: well-known crises."),
    ] = None,
    sectors: Annotated[
        str | None, typer.Option(metavar="FILE", help="Each asset's sector, to split the return by sector.")
    ] = None,
    tearsheets: Annotated[bool, typer.Option("--tearsheets", help="Also write a tear-sheet for each.")] = False,
    jobs: Annotated[int, typer.Option(metavar="N", help="Processes for tear-sheets; -1 is one on each core.")] = -1,
) -> None:
    """Rebuild a run's report with no solving, or compare several runs on their common dates."""
    from drsr_backtest.api.saving import rebuild
    from drsr_backtest.engine.workers import worker_count

    with spinner("Writing the report" + " and the tear-sheets" * tearsheets):
        study, table, page = rebuild(
            runs,
            out,
            baseline,
            tearsheets=tearsheets,
            workers=worker_count(jobs),
            start=start,
            end=end,
            episodes=episodes,
            sectors=sectors,
        )
    show_notices(study.notices)
    show_summary(study, table)
    say(f"Report: {page}")


def show_summary(study: "Study", table: "pd.DataFrame") -> None:
    """Print a study's main figures and its verdicts on stdout."""
    from drsr_backtest.report import limit_tables, wording
    from drsr_backtest.report.verdict import verdicts
    from drsr_backtest.stats.compliance import compliance

    tables = [wording.risk_table(study, table, with_promise=False), wording.headline_table(table)]
    tables.append(wording.evidence_table(study, table))
    captions = [wording.caption(study), wording.stated_risk_caption(study)]
    if study.benchmark:
        tables.append(wording.active_table(study, table))
        captions.append(wording.active_caption(study.period))
    for shown in tables:
        show_table(shown.header, shown.rows)
        print()
    print(*map(printable, captions), sep="\n")
    print("", *map(printable, verdicts(study, table)), sep="\n")
    if len(failed := limit_tables.failed(compliance(study))):
        print("", *map(printable, limit_tables.failures(failed)), "", sep="\n")
        shown = limit_tables.limits_table(failed)
        show_table(shown.header, shown.rows)
