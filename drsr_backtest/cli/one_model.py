"""Read the flags that choose the one model of `drsr risk` and `drsr frontier`."""

from typing import TYPE_CHECKING

from drsr_backtest.cli.run_options import chosen_lineup

if TYPE_CHECKING:
    from drsr_backtest.lineup.one_model import ModelChoice


def chosen_model(strategies: str | None, only: str | None, changes: list[str] | None, kind: type) -> "ModelChoice":
    """Return what `--strategies`, `--only` and `--set` say. `kind` is the class of strategy that the command needs."""
    from drsr_backtest.lineup.changes import parse_changes
    from drsr_backtest.lineup.one_model import ModelChoice

    lineup = chosen_lineup(strategies or "default", only) if strategies or only else None
    return ModelChoice(lineup, kind, parse_changes(changes or ()))
