"""What a strategy held and traded."""

import pandas as pd

from drsr_backtest.stats.metrics import HELD
from drsr_backtest.stats.study import Entry


def latest_positions(entry: Entry) -> pd.Series:
    """Return each asset's weight at the start of the last period, from the largest position, long or short, down."""
    weights = entry.weights.iloc[-1]
    return weights[weights.abs() >= HELD].sort_values(key=abs, ascending=False, kind="stable")


def largest_positions(entry: Entry) -> pd.DataFrame:
    """Return the `largest` weight of each asset that was ever held, the first `date` of that, and its `mean`."""
    weights = entry.weights
    rows = weights.abs().to_numpy().argmax(axis=0)
    largest = weights.to_numpy()[rows, range(len(rows))]
    table = pd.DataFrame({"largest": largest, "date": weights.index[rows], "mean": weights.mean()}, weights.columns)
    return table[table["largest"].abs() >= HELD].sort_values("largest", key=abs, ascending=False, kind="stable")


def exposure(entry: Entry) -> pd.DataFrame:
    """Return date x `long`, `short` (negative), `net`, `gross` and `cash`, as shares of each period's wealth."""
    long, short = entry.weights.clip(lower=0).sum(axis=1), entry.weights.clip(upper=0).sum(axis=1)
    return pd.DataFrame(
        {"long": long, "short": short, "net": long + short, "gross": long - short, "cash": entry.periods["cash"]}
    )


def trading_by_year(entry: Entry) -> pd.DataFrame:
    """Sum `turnover` and `cost` in each calendar year, and count its periods with `trades`."""
    periods = entry.periods[["turnover", "cost"]].assign(trades=entry.periods["turnover"] >= HELD)
    return periods.groupby(periods.index.year.astype(int).rename("year")).sum()
