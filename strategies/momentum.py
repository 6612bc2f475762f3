"""A strategy of your own. Copy this file with custom.toml, which names it, and edit both."""

from dataclasses import dataclass

import pandas as pd

from drsr_backtest import Window


@dataclass
class Momentum:
    """Hold, in equal parts, the `top` assets that gained most over the last `lookback` rows."""

    lookback: int = 12  # the keys of the line-up table arrive as arguments
    top: int = 3

    uses_holdings = False  # it never reads window.holdings, so --jobs may decide periods in parallel

    def allocate(self, window: Window) -> pd.Series:
        growth = (1 + window.returns.tail(self.lookback)).prod()
        winners = growth.nlargest(self.top).index
        return pd.Series(1 / len(winners), index=winners)  # assets left out get zero
