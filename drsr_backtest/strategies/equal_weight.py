"""The 1/n portfolio."""

from typing import Any

import numpy as np

from drsr_backtest.strategies.named_weights import NamedWeights
from drsr_backtest.strategies.protocol import Allocation, Window


class EqualWeight:
    """Hold every available asset in equal parts, restored at each rebalance. It has no settings.

    Examples:
        >>> import drsr_backtest as drsr
        >>> window = drsr.Window.from_frames(drsr.load_market("demo").returns.iloc[:, :4])
        >>> drsr.EqualWeight().allocate(window).weights.tolist()
        [0.25, 0.25, 0.25, 0.25]
    """

    uses_holdings = False
    uses_factors = False
    uses_daily_rows = False

    @property
    def settings(self) -> dict[str, Any]:
        """An empty table, as it has no settings."""
        return {}

    def allocate(self, window: Window) -> Allocation:
        """Return the weight 1/n for each of the window's n assets."""
        count = len(window.assets)
        return Allocation(NamedWeights(np.full(count, 1.0 / count), window.assets))

    def __repr__(self) -> str:
        return "EqualWeight()"
