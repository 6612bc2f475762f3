"""Target weights for other engines, which date a weight by when it is chosen and not by what it earns."""

import pandas as pd

from drsr_backtest.engine.tables import Run, require_strategy


def target_weights(run: Run, name: str) -> pd.DataFrame:
    """Return the weights of each rebalance as date x asset, dated by the last row that its decision saw.

    Trade a row at the close of its date, or `lag` periods later. A fallback that traded nothing has no row.
    """
    require_strategy(run, name)
    periods = run.periods[run.periods["strategy"] == name]
    idle = (periods["status"] == "held") | ((periods["status"] == "fallback") & (periods["turnover"] == 0))
    targets = run.weights[name].loc[pd.DatetimeIndex(periods["date"][~idle])]
    dates = run.market.returns.index
    return targets.set_axis(dates[dates.get_indexer(targets.index) - 1 - run.settings.get("lag", 0)])
