"""A policy portfolio, such as 60% in stocks and 40% in bonds."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from drsr_backtest.by_asset import OTHERS, each_asset, require_assets
from drsr_backtest.errors import InputError
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.named_weights import NamedWeights
from drsr_backtest.strategies.protocol import Allocation, DetailedAllocation, RunInfo, Window
from drsr_backtest.validation import checks_keywords, is_number, plain
from drsr_backtest.wording import listed

_EXAMPLE = 'such as {"SPY": 0.6, "IEF": 0.4}, which a line-up file writes as weights = { SPY = 0.6, IEF = 0.4 }'
# Positions of more than this many times the wealth were meant as percent.
_MOST_GROSS = 10


@checks_keywords
class FixedWeights:
    """Hold the same weights, restored at each rebalance. What they leave of 1 is cash, which is borrowed if negative.

    While an asset cannot be held, as before it has a full window, its weight waits in cash and a notice says so.

    Args:
        weights: the share of wealth in each asset, by name. A negative one is a short position.

    Examples:
        >>> import drsr_backtest as drsr
        >>> policy = drsr.FixedWeights({"Utils": 0.5, "Hlth": 0.25})
        >>> result = drsr.backtest(drsr.load_market("demo"), {"policy": policy})
        >>> set(result.periods["cash"])
        {0.25}
    """

    uses_holdings = False
    uses_factors = False
    uses_daily_rows = False

    def __init__(self, weights: Mapping[str, float] | pd.Series | None = None) -> None:
        self.weights = _checked(weights)

    @property
    def settings(self) -> dict[str, Any]:
        """The one setting, `weights`."""
        return {"weights": _checked(self.weights)}

    def check(self, run: RunInfo) -> None:
        """Raise InputError if the weights name an asset that the run lacks."""
        require_assets("weights", _checked(self.weights), run.assets)

    def allocate(self, window: Window) -> Allocation:
        """Return the weights of the window's assets, with the rest in cash."""
        weights, available = each_asset(self.weights, window.assets), set(window.assets)
        absent = [name for name, weight in self.weights.items() if weight and name not in available]
        text = f"The weight of {listed(absent)} waits in cash, for lack of a full window or of membership."
        return DetailedAllocation(
            NamedWeights(weights, window.assets),
            cash=1.0 - float(weights.sum()),
            notices=(Notice("weight-in-cash", text),) if absent else (),
            # Today's orders then refuse to sell such an asset, where it is held.
            limits=FeasibleSet(window.assets, unmet=tuple(("weights", name) for name in absent)) if absent else None,
        )

    def __repr__(self) -> str:
        return f"FixedWeights({self.weights!r})"


def _checked(given: object) -> dict[str, float]:
    """Check the weights, and return them as a new table by name."""
    table = plain(given) if isinstance(given, Mapping | pd.Series) else None
    if not table:
        raise InputError(f"weights should be a table by asset, {_EXAMPLE}.")
    for name, weight in table.items():
        if not is_number(weight):
            hint = ' Quote a name that holds a dot, as in "BRK.B" = 0.1.' * isinstance(weight, dict)
            raise InputError(f"weights.{name} should be a number such as 0.6, not {weight!r}.{hint}")
    weights = {str(name): float(weight) for name, weight in table.items()}
    if isinstance(given, Mapping | pd.Series) and len(weights) < len(given):
        raise InputError("weights names an asset twice. Give each asset once.")
    if OTHERS in weights:
        raise InputError(f'weights cannot have "{OTHERS}". Name each asset: what they leave of 1 is cash.')
    if (gross := sum(map(abs, weights.values()))) > _MOST_GROSS:
        raise InputError(f"weights add up to {gross:g} times the wealth, which looks like percent. Write 60% as 0.6.")
    return weights
