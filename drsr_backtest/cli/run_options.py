"""Declare the flags that the backtesting commands share, and load a line-up with its market."""

from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drsr_backtest.cli.console import show_notices
from drsr_backtest.cli.data_options import DataOptions

if TYPE_CHECKING:
    from drsr_backtest.lineup.lineup import Lineup
    from drsr_backtest.market.market import Market

Strategies = Annotated[
    str, typer.Option(metavar="NAME|FILE|RUN", help="A ready line-up, a line-up file, or a run folder.")
]
Only = Annotated[str | None, typer.Option(metavar="A,B", help="Keep only these strategies of the line-up.")]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A setting for each strategy that takes it: max_weight=0.1. Repeatable.",
    ),
]
WindowRows = Annotated[
    int | None, typer.Option(metavar="ROWS", help="The rows that each decision sees. [default: 250, or the dataset's]")
]
Jobs = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="The number of processes; -1 for one on each core. Default: several for long built-in runs.",
    ),
]


def fresh_folder(prefix: str = "") -> Path:
    """Return a name under ./runs that is not taken."""
    stamp = prefix + datetime.now().strftime("%Y-%m-%d-%H%M%S")
    folders = (Path("runs", stamp if number == 1 else f"{stamp}-{number}") for number in count(1))
    return next(folder for folder in folders if not folder.exists())


def chosen_window(window: int | None, data: DataOptions) -> int:
    """Return the window of the flag, or else the dataset's window, or else the default."""
    from drsr_backtest.engine.settings import RunSettings

    return window if window is not None else data.window or RunSettings().window


def chosen_lineup(strategies: str, only: str | None, changes: list[str] | None = None) -> "Lineup":
    """Load the line-up, narrow it by `--only` and change it by `--set`."""
    from drsr_backtest.lineup.changes import parse_changes
    from drsr_backtest.lineup.lineup import load_lineup

    lineup = load_lineup(strategies)
    if only is not None:
        names = [only] if only in lineup.tables else [name.strip() for name in only.split(",") if name.strip()]
        lineup = lineup.only(names)
    return lineup.changed(parse_changes(changes)) if changes else lineup


def load_for(
    lineup: "Lineup", data: DataOptions, factor_lag: int, most_assets: int | None = None
) -> tuple["Market", "Lineup", tuple[str, ...]]:
    """Load the market for a line-up, with factors only if a strategy needs them, and print the notices of both.

    Returns the market, the line-up less any default strategy that is too slow for it, and the line-up's notices.
    `most_assets` is the number that one run holds, where that is not the whole market.
    """
    from drsr_backtest.engine.windows import run_info

    need_factors = any(getattr(strategy, "uses_factors", True) for strategy in lineup.build().values())
    market = data.load(need_factors=need_factors, factor_lag=factor_lag)
    lineup, notices = lineup.suited_to(most_assets or market.returns.shape[1])
    lineup.check_changes(run_info(market, len(market.returns)))
    show_notices((*market.notices, *notices))
    return market, lineup, tuple(notices)
