"""Find the holdings that a host must leave alone, because a strategy's limits say to keep them."""

from collections.abc import Collection

from drsr_backtest.engine.decide import Decision
from drsr_backtest.limits.locked import Pinned
from drsr_backtest.strategies.custom import without_adapter
from drsr_backtest.strategies.optimizer import Optimizer


def locked_assets(decision: Decision | None) -> list[str]:
    """Return those of the decision's assets that are locked."""
    if decision is None or (limits := decision.limits) is None:
        return []
    pins = [constraint.pinned for constraint in limits.constraints if isinstance(constraint, Pinned)]
    return [name for column, name in enumerate(limits.assets) if any(pinned[column] for pinned in pins)]


def forbidden_sale(strategy: object, decision: Decision | None, dropped: Collection[str]) -> str | None:
    """Return why one of the `dropped` assets must not be sold, or None if all may be.

    Args:
        decision: the strategy's latest, which shows the limits of an optimizer that a user's function wraps.
        dropped: the held assets that the strategy could not choose, and that a trade would therefore sell.
    """
    if not dropped:
        return None
    kept = [("locked", name) for name in locked_assets(decision)]
    if decision is not None and decision.limits is not None:
        kept += decision.limits.unmet
    # Read an optimizer's own settings too, since no decision is made when no asset is available.
    if isinstance(optimizer := without_adapter(strategy), Optimizer):
        kept += [("locked", name) for name in optimizer.locked or ()]
        kept += optimizer.limits.in_force((), tuple(dropped)).unmet
    for key, name in kept:
        if name in dropped:
            return (
                f"{name} is held and {key} says to keep it, but it is not selected, or lacks a price or a full "
                f"window, so a trade would sell it. Make it available, sell it yourself, or take it out of {key}."
            )
    return None
