"""Strategies that nobody chose, such as the default line-up's. A run goes on without one that cannot serve."""

from collections.abc import Callable

from drsr_backtest.notice import Notice
from drsr_backtest.strategies.classic_dro import CLASSIC_DRO_SLOW_ASSETS
from drsr_backtest.strategies.protocol import Strategy


class Strategies(dict[str, Strategy]):
    """Strategies by name. Those that are among `defaults`, and not their replacements, may be left out of a run.

    For the strategies of a saved run, `differences` gives the notices on settings and a market that are not the run's.
    """

    defaults: tuple[Strategy, ...] = ()
    differences: Callable[..., list[Notice]] | None = None


def optional_names(strategies: object) -> frozenset[str]:
    """Return the names of the strategies that a run may leave out."""
    if not isinstance(strategies, Strategies):
        return frozenset()
    return frozenset(
        name for name, strategy in strategies.items() if any(strategy is default for default in strategies.defaults)
    )


def left_out(name: str, reason: object) -> Notice:
    """Return the notice that a strategy failed, and was left out of the run."""
    return Notice("left-out", f"The default line-up leaves out {name}, which cannot run. {reason}")


def too_slow(model: str, asset_count: int) -> str:
    """Return the notice for a model that would take most of a run's time on this many assets, or else no text."""
    if model != "classic-dro" or asset_count <= CLASSIC_DRO_SLOW_ASSETS:
        return ""
    return Notice(
        "left-out-as-slow",
        f"The default line-up leaves out classic-dro, which is slow above {CLASSIC_DRO_SLOW_ASSETS} assets; "
        f"this run has {asset_count}. To run it, name it with --only or in a line-up of your own.",
    )
