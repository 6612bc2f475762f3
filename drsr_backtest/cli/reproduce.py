"""`drsr reproduce`: redo the paper's examples."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drsr_backtest.cli import run_options as flags
from drsr_backtest.cli.console import say, show_notices, show_table
from drsr_backtest.cli.data_options import DataOptions, with_data
from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd


@with_data
def reproduce(
    data: DataOptions,
    window: flags.WindowRows = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="The seeds behind each band.")] = 20,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The first seed, and that of the trials.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. [default: a new folder under ./runs]")
    ] = None,
) -> None:
    """Redo the paper's examples and figures. With no data flags, use the `paper` dataset, which is downloaded."""
    from drsr_backtest.reproduction.examples import printed_against_ours, sample_size_trials
    from drsr_backtest.reproduction.page import Reproduction, final_returns_table
    from drsr_backtest.store.destination import check_destination

    folder = check_destination(out or flags.fresh_folder("reproduce-"))
    if not data.given:
        data.settings["dataset"] = "paper"
    curves = failure = None
    try:
        curves, notices = _backtests(data, window, range(seed, seed + seeds))
    except DRSRError as error:
        failure, notices = error, [f"The cumulative-return figures are left out. {error}"]
    reproduction = Reproduction(printed_against_ours(), sample_size_trials(seed), curves, notices)
    page = reproduction.save(folder)
    tables = {
        "Printed results": reproduction.examples_table(),
        "Optimal value by sample size": reproduction.trials_table(),
    }
    if curves is not None:
        tables["Cumulative return"] = final_returns_table(curves)
    for title, table in tables.items():
        show_table(table.header, table.rows, title)
        print()
    print("\n".join(reproduction.misprints()))
    say(f"Open {page}")
    # Doing without the paper's own download is expected offline. Any other failure is the user's to mend.
    if failure and (data.settings.get("dataset") != "paper" or set(data.settings) - {"dataset", "offline", "refresh"}):
        raise (InputError if isinstance(failure, InputError) else DRSRError)(notices[0])
    show_notices(notices)


def _backtests(data: DataOptions, window: int | None, seeds: range) -> "tuple[pd.DataFrame, list[str]]":
    from drsr_backtest.reproduction.backtests import cumulative_returns

    market = data.load()
    with progress_bar("Seeds") as progress:
        curves, notices = cumulative_returns(market, flags.chosen_window(window, data), seeds, progress)
    return curves, [*market.notices, *notices]
