"""Assemble the `drsr` command, and turn every error into a message and an exit code."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from drsr_backtest.cli.console import say
from drsr_backtest.cli.data import data
from drsr_backtest.cli.frontier import frontier
from drsr_backtest.cli.parsing import Commands, Subcommand
from drsr_backtest.cli.report import report
from drsr_backtest.cli.reproduce import reproduce
from drsr_backtest.cli.risk import risk
from drsr_backtest.cli.run import run
from drsr_backtest.cli.solve import solve
from drsr_backtest.cli.sweep import sweep
from drsr_backtest.cli.verbose import with_verbose
from drsr_backtest.cli.weights import weights
from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.version import __version__
from drsr_backtest.wording import command_line

_OBJECTS_PER_COLLECTION = 50_000

app = typer.Typer(
    cls=Commands, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

for _command in (run, data, solve, weights, risk, frontier, report, sweep, reproduce):
    # Give each command its whole first sentence, which Typer would cut short in the list of commands.
    app.command(cls=Subcommand, short_help=str(_command.__doc__).partition(". ")[0].rstrip(".") + ".")(
        _command if _command in (data, report) else with_verbose(_command)
    )


def _show_version(asked: bool) -> None:
    if asked:
        print(f"drsr-backtest {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Backtest distributionally robust shortfall risk portfolios. Start with `drsr run`."""
    context.with_resource(command_line())


def main() -> None:
    """Run the command. Exit 0 on success, 2 on bad input and 1 on any other failure."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # as on stderr: the locale may lack a name's letters
    # Collect garbage less often. The libraries make many lasting objects, and searching them slows import and exit.
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)
    try:
        app(prog_name="drsr")
    except Exception as error:
        if os.environ.get("DRSR_DEBUG"):
            raise
        if isinstance(error, DRSRError):
            say(f"Error: {error}")
        elif isinstance(error, OSError):
            say(f"Error: {error}. Check the path, its permissions and the free space.")
        else:
            say(f"Error: unexpected {type(error).__name__}: {error}\nSet DRSR_DEBUG=1 to see where it arose.")
        sys.exit(2 if isinstance(error, InputError) else 1)
