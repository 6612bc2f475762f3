"""Typer's classes for commands, changed to treat a mistyped flag and Ctrl-C as the rest of the package does."""

from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from drsr_backtest.cli.console import say
from drsr_backtest.errors import suggestion
from drsr_backtest.spelling import nearest

INTERRUPTED = 130  # the exit code that shells give after Ctrl-C


class Subcommand(TyperCommand):
    """One command, such as `drsr run`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the flags. For an unknown one, offer only a flag that it is a misspelling of."""
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            # Some versions of Typer raise Click's NoSuchOption and others their own, so it is known by its fields.
            if hasattr(error, "option_name") and hasattr(error, "possibilities"):
                meant = nearest(error.option_name, [flag for each in self.get_params(ctx) for flag in each.opts])
                error.possibilities = [meant] if meant else None
            raise

    def invoke(self, ctx: Any) -> Any:
        """Run the command. After Ctrl-C, print the notes that say what was saved."""
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt as interrupt:
            say(" ".join(["Stopped.", *getattr(interrupt, "__notes__", ())]))
            raise typer.Exit(INTERRUPTED) from None


class Commands(TyperGroup):
    """The set of commands under `drsr`."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        """Find the command that the first argument names."""
        if args[0] not in self.commands and not args[0].startswith("-"):
            ctx.fail(f"No such command {args[0]!r}. {suggestion(args[0], self.commands)}")
        return super().resolve_command(ctx, args)
