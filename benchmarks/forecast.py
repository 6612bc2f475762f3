"""Backtest the 95% value at risk of `drsr risk` for equal weights. It needs the real data."""

import numpy as np
import pandas as pd
from markets import Universe, other_universes, universes
from scipy.stats import gmean, norm
from timing import heading, row

import drsr_backtest as drsr
from drsr_backtest.analysis.forecast import forecast
from drsr_backtest.models.forecast import simulated_returns

TAIL = 0.05
DECAY = 0.94  # RiskMetrics' for daily returns
METHODS = ["Ours", "Historical", "RiskMetrics"]


def forecasts(universe: Universe) -> pd.DataFrame:
    """For each week after the first window: its `loss`, and each method's value at risk from the weeks before it."""
    market, window, _ = universe
    assert market.daily_returns is not None
    assets = market.returns.dropna(axis=1).columns
    weeks, days = market.returns[assets].mean(axis=1), market.daily_returns[assets].fillna(0).mean(axis=1)
    variance = (days**2).ewm(alpha=1 - DECAY).mean()
    ends = days.index.searchsorted(weeks.index, side="right")
    rows = []
    for week in range(window + 1, len(weeks)):
        first, stop = ends[week - window - 1], ends[week - 1]
        ours = forecast(simulated_returns(days.to_numpy()[first:stop], window), window)["value_at_risk"]
        historical = -np.quantile(weeks.to_numpy()[week - window : week], TAIL)
        normal = -norm.ppf(TAIL) * np.sqrt(variance.iloc[stop - 1] * (stop - first) / window)
        rows.append([-weeks.iloc[week], ours, historical, normal])
    before = drsr.Market(market.returns[assets][:-1], daily_returns=market.daily_returns[assets])
    product = drsr.portfolio_risk(before, pd.Series(1 / len(assets), assets), window=window).forecast["value_at_risk"]
    if abs(product - ours) > 1e-9:
        raise SystemExit(f"The last forecast is {ours}, but portfolio_risk gives {product}.")
    return pd.DataFrame(rows, columns=["loss", *METHODS])


def main() -> None:
    """One row for each weekly universe: how often each forecast is passed, and our pinball loss over the others'."""
    heading(
        "Universe", "Weeks", *(f"Passed: {name}" for name in METHODS), *(f"Loss over {name}" for name in METHODS[1:])
    )
    passed, ratios = [], []
    for label, universe in (universes() | other_universes()).items():
        if universe.market.frequency == "weekly":
            table = forecasts(universe)
            beyond = table[METHODS].rsub(table["loss"], axis=0)
            pinball = (beyond * ((beyond > 0) - TAIL)).mean()
            passed.append((beyond > 0).mean())
            ratios.append(pinball["Ours"] / pinball[METHODS[1:]])
            row(label, str(len(table)), *passed[-1].map("{:.1%}".format), *ratios[-1].map("{:.3f}".format))
    row(
        "Mean", "", *(f"{share:.1%}" for share in np.mean(passed, axis=0)), *(f"{ratio:.3f}" for ratio in gmean(ratios))
    )


if __name__ == "__main__":
    main()
