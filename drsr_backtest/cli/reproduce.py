"""`drsr reproduce`: redo the paper's examples."""

from pathlib import Path
from typing import Annotated

import typer

from drsr_backtest.cli import run_options as flags
from drsr_backtest.cli.console import say, show_notices, show_table
from drsr_backtest.cli.data_options import DataOptions, with_data


@with_data
def reproduce(
    data: DataOptions,
    window: flags.WindowRows = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="The seeds behind each band, at most 1,000.")] = 20,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The first seed, and that of the trials.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write. [default: a new folder under ./runs]")
    ] = None,
) -> None:
    """Redo the paper's examples and figures. With no data flags, use the `paper` dataset, which is downloaded."""
    from drsr_backtest.reproduction import run
    from drsr_backtest.reproduction.page import final_returns_table

    if not data.given:
        data.settings["dataset"] = "paper"
    is_the_paper = data.settings.get("dataset") == "paper" and set(data.settings) <= {"dataset", "offline", "refresh"}
    reproduction, page = run.reproduce(
        lambda: (data.load(), flags.chosen_window(window, data)),
        out or flags.fresh_folder("reproduce-"),
        seed=seed,
        seeds=seeds,
        data_is_optional=is_the_paper,
    )
    tables = {
        "Printed results": reproduction.examples_table(),
        "Optimal value by sample size": reproduction.trials_table(),
    }
    if reproduction.curves is not None:
        tables["Cumulative return"] = final_returns_table(reproduction.curves)
    for title, table in tables.items():
        show_table(table.header, table.rows, title)
        print()
    print("\n".join(reproduction.misprints()))
    say(f"Open {page}")
    show_notices(reproduction.notices)
