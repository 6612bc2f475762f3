"""The command `drsr frontier`, which prints the least risk for each expected return."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from textwrap import fill
from typing import Annotated, Any

import typer

from drsr_backtest.cli import run_options as flags
from drsr_backtest.cli.console import say, show_notices, show_table
from drsr_backtest.cli.data_options import DataOptions, with_data
from drsr_backtest.cli.holdings_options import with_holdings
from drsr_backtest.cli.one_model import chosen_model
from drsr_backtest.cli.setting_flags import with_settings
from drsr_backtest.json_values import to_json

_WIDTH = 100


@with_data
@with_holdings
@with_settings("window", "expanding", "factor_lag", "capital", "cash_rate", "margin_bps", "seed")
def frontier(
    data: DataOptions,
    account: dict[str, Any],
    settings: dict[str, Any],
    points: Annotated[int, typer.Option(metavar="N", help="The number of portfolios, at most 1,000.")] = 20,
    strategies: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Use the first optimizer of this line-up.")
    ] = None,
    only: Annotated[str | None, typer.Option(metavar="NAME", help="Use this optimizer of the line-up.")] = None,
    changes: flags.Set = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a page with charts, as frontier.html.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON, in full precision.")] = False,
) -> None:
    """Print the least risk for each expected return. The best ratio is marked, and so are any budget and holdings.

    The model is that of `drsr risk`. Give it limits and views with --set, such as --set max_weight=0.2.
    """
    from drsr_backtest.api.frontier import frontier as find_frontier
    from drsr_backtest.report import frontier_tables
    from drsr_backtest.strategies.optimizer import Optimizer

    with redirect_stdout(sys.stderr):  # What a user's function prints must not end up in the JSON.
        choice = chosen_model(strategies, only, changes, Optimizer)
        market = data.load(choice.needs_factors(), settings.get("factor_lag", 0))
        show_notices(market.notices)
        strategy, notices = choice.for_frontier(market, settings)
        show_notices(notices)
        found = find_frontier(market, strategy, points=points, **account, **settings)
    show_notices(found.notices[len(market.notices) :])
    found = replace(found, notices=(*found.notices, *notices))
    if as_json:
        print(to_json(found.to_dict(), indent=2))
    else:
        table = frontier_tables.points_table(found)
        show_table(table.header, table.rows, frontier_tables.title(found))
        print(fill(frontier_tables.note(found), _WIDTH))
    if out:
        say(f"The page is in {found.save(out)}")
