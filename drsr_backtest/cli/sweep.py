"""`drsr sweep`: run a grid of settings and seeds."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drsr_backtest.cli import run_options as flags
from drsr_backtest.cli.console import say, show_notices, show_table
from drsr_backtest.cli.data_options import DataOptions, with_data
from drsr_backtest.cli.setting_flags import with_settings
from drsr_backtest.text import printable

if TYPE_CHECKING:
    from drsr_backtest.sweeps.table import Findings

MOST_LINES = 15


@with_data
@with_settings()
def sweep(
    data: DataOptions,
    settings: dict[str, Any],
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="A run setting or a strategy's key, with its values. Repeatable."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Run each setting with N seeds, from --seed up.")] = 1,
    subsets: Annotated[
        int | None, typer.Option(metavar="N", help="Repeat the sweep on N random sets of assets, at most 1,000.")
    ] = None,
    subset_size: Annotated[int | None, typer.Option(metavar="N", help="The number of assets in each set.")] = None,
    strategies: flags.Strategies = "default",
    only: flags.Only = None,
    changes: flags.Set = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to test against. Default: the benchmark, or equal weight."),
    ] = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Run again the stored cells of another version, or corrected since.")
    ] = False,
    jobs: flags.Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run the cells on this Dask scheduler's workers.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The sweep's folder. [default: its own under ./runs]")
    ] = None,
) -> None:
    """Backtest a grid of settings and seeds on the same dates. Run it again to go on after an interruption."""
    from drsr_backtest.engine.settings import run_settings
    from drsr_backtest.engine.workers import worker_count
    from drsr_backtest.sweeps.folder import PAGE, check_sweep_destination
    from drsr_backtest.sweeps.grid import checked_grid, least_factor_lag, parse_grid
    from drsr_backtest.sweeps.plan import Sweep
    from drsr_backtest.sweeps.subsets import checked_subsets

    base, sets = run_settings(settings), checked_subsets(subsets, subset_size)
    grid = checked_grid(parse_grid(vary or []), seeds, has_subsets=sets is not None)
    workers = None if jobs is None else worker_count(jobs)
    out = out and check_sweep_destination(out)
    lineup = flags.chosen_lineup(strategies, only, changes)
    market, lineup, notices = flags.load_for(lineup, data, least_factor_lag(base, grid), subset_size)
    plan = Sweep(market, lineup, base, grid, seeds, baseline, sets)
    for error in plan.errors[:MOST_LINES]:
        say(f"Some cells cannot run: {error}")
    folder = out or Path("runs", f"sweep-{plan.identity[:10]}")
    findings = plan.run(folder, workers, scheduler, recompute=recompute, notices=notices, data=data.describe(), say=say)
    unshown = findings.notices[len(market.notices) + len(notices) :]
    show_notices(unshown[:MOST_LINES])
    if len(unshown) > MOST_LINES:
        say(f"{PAGE} has more notices.")
    _show(findings)
    say(f"Saved in {folder}\nOpen {folder / PAGE}")


def _show(findings: "Findings") -> None:
    """Print the ranking, any mean gaps over the sets of assets, and the verdicts."""
    from drsr_backtest.sweeps import wording

    ranking = wording.ranking(findings, MOST_LINES)
    show_table(ranking.header, ranking.rows, "The settings with the lowest risk")
    notes = wording.caption(findings), wording.legend(findings), wording.deflated_note(findings)
    print(*map(printable, ["", *filter(None, notes), ""]), sep="\n")
    if (gaps := wording.mean_gaps_table(findings, MOST_LINES)).rows:
        show_table(gaps.header, gaps.rows, "Across the sets of assets")
        print("", wording.MEAN_GAPS_NOTE, "", sep="\n")
    print(*map(printable, wording.verdicts(findings)), sep="\n")
