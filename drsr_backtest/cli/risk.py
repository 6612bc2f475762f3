"""`drsr risk`: how risky the holdings are, why, and what a shock or a past period would do to them."""

import re
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drsr_backtest.cli import run_options as flags
from drsr_backtest.cli.console import say, show_notices, show_table
from drsr_backtest.cli.data_options import DataOptions, with_data
from drsr_backtest.cli.holdings_options import with_holdings
from drsr_backtest.cli.one_model import chosen_model
from drsr_backtest.cli.setting_flags import with_settings
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import to_json
from drsr_backtest.text import printable

if TYPE_CHECKING:
    from drsr_backtest.analysis.what_if import Scenario
    from drsr_backtest.api.risk import PortfolioRisk

_WIDTH = 100
_MOVE = re.compile(r"\s*(?P<name>[^,]+?)\s*=\s*(?P<number>[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*(?P<percent>%?)\s*")


@with_data
@with_holdings
@with_settings("window", "expanding", "factor_lag", "capital", "seed")
def risk(
    data: DataOptions,
    account: dict[str, Any],
    settings: dict[str, Any],
    shock: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=RETURN",
            help="Move an asset, a factor or the benchmark: SPY=-20%, benchmark=-20%. Repeat it to move several.",
        ),
    ] = None,
    replay: Annotated[
        list[str] | None,
        typer.Option(metavar="START:END", help="Hold through past rows, such as 2008-09-19:2008-11-21. Repeatable."),
    ] = None,
    strategies: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help="Measure with the first DRSR model of this line-up.")
    ] = None,
    only: Annotated[str | None, typer.Option(metavar="NAME", help="Measure with this model of the line-up.")] = None,
    changes: flags.Set = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a page with charts, as risk.html.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON, in full precision.")] = False,
) -> None:
    """Print the risk of what you hold. It says how much, from where, and what a bad period looks like.

    The model is adaptive DRSR, from daily rows where there are any. Its factors are those that you name, and otherwise
    statistical ones. A shock to a factor such as Mkt-RF brings the default factors.
    """
    from drsr_backtest.api.risk import portfolio_risk, require_drsr
    from drsr_backtest.strategies.drsr import DRSR

    if not account.keys() & {"holdings", "shares", "cash"}:
        raise InputError("The risk needs a portfolio. Give --holdings FILE, or --shares.")
    moves, spans = _moves(shock or []), [_span(text) for text in replay or ()]
    with redirect_stdout(sys.stderr):  # What a user's function prints must not end up in the JSON.
        choice = chosen_model(strategies, only, changes, DRSR)
        market = data.load(choice.needs_factors(moves), settings.get("factor_lag", 0))
        strategy, notices = choice.for_risk(market, settings)
        show_notices((*market.notices, *notices))
        found = portfolio_risk(market, strategy=require_drsr(strategy), **account, **settings)
    scenarios = [*([found.shock(moves)] if moves else []), *(found.replay(*span) for span in spans)]
    show_notices(found.notices_with(scenarios)[len(market.notices) :])
    found = replace(found, notices=(*found.notices, *notices))
    if as_json:
        print(to_json(found.to_dict(scenarios), indent=2))
    else:
        _show(found, scenarios)
    if out:
        say(f"The page is in {found.save(out, scenarios)}")


def _show(found: "PortfolioRisk", scenarios: "list[Scenario]") -> None:
    """Print each question about the risk, with its tables."""
    from textwrap import fill

    from drsr_backtest.report import risk_tables

    print(printable("\n".join([risk_tables.title(found), *risk_tables.facts(found)])))
    for question, tables, note in risk_tables.answers(found, scenarios):
        for table, heading in zip(tables, (f"\n{question}", " "), strict=False):
            show_table(table.header, table.rows, heading)
        if note:
            print(printable(fill(note, _WIDTH)))


def _moves(texts: list[str]) -> dict[str, float]:
    """Read the texts of `--shock` as decimal returns by name."""
    moves: dict[str, float] = {}
    for text in texts:
        for part in text.replace("\N{MINUS SIGN}", "-").split(","):
            if not (move := _MOVE.fullmatch(part)):
                raise InputError(f"--shock cannot read {text!r}. Write it as Mkt-RF=-10%, or as Mkt-RF=-0.1.")
            if move["name"] in moves:
                raise InputError(f"--shock moves {move['name']!r} twice, but all shocks happen together. Give it once.")
            moves[move["name"]] = float(move["number"]) / (100 if move["percent"] else 1)
    return moves


def _span(text: str) -> tuple[str, str]:
    """Read the text of one `--replay` as its first and last date."""
    start, _, end = text.partition(":")
    if not (start and end) or ":" in end:
        raise InputError(f"--replay cannot read {text!r}. Write it as 2008-09-19:2008-11-21, or as 2008-09:2008-11.")
    return start.strip(), end.strip()
