"""Measure what the polynomial's curvature gains: on Cboe's option indexes, and on stocks. It needs the real data."""

import numpy as np
import pandas as pd
from markets import FOLDER
from scipy.stats import gmean
from skfolio.datasets import load_sp500_dataset, load_sp500_index
from timing import heading, row

import drsr_backtest as drsr

BASELINE, DAILY, CURVED = "Minimum variance", "Minimum variance, daily", "Degree 2"
ON_THE_INDEX = {"asset_factors": ["benchmark"], "loss": {"q": 0.95}}
STRATEGIES = {
    BASELINE: drsr.MinVariance(),
    DAILY: drsr.MinVariance(daily_rows=True, half_life_years=0.5),
    "Degree 1": drsr.DRSR.daily(degree=1, **ON_THE_INDEX),
    CURVED: drsr.DRSR.daily(degree=2, **ON_THE_INDEX),
    "Degree 2 on components": drsr.DRSR.daily(degree=2, loss={"q": 0.95}),
}
MARKET_NEUTRAL = ["BFLY", "CNDR"]
SETS, SET_SIZE = 12, 5


def summary(prices: pd.DataFrame, index: pd.Series, every: int, cost_bps: float = 0.0) -> pd.DataFrame:
    """Backtest the strategies on weekly rows, and add each one's CVaR over the baseline's as `ratio`."""
    market = drsr.load_market(prices=prices, benchmark=index)
    table = drsr.backtest(market, STRATEGIES, rebalance_every=every, cost_bps=cost_bps).summary(BASELINE)
    return table.loc[list(STRATEGIES)].assign(ratio=table["cvar"] / table.loc[BASELINE, "cvar"])


def show(label: str, tables: list[pd.DataFrame]) -> None:
    """Print the geometric mean of the ratios over some runs, and how degree 2 compares with daily minimum variance."""
    ratios = gmean([table["ratio"].drop(BASELINE) for table in tables])
    wins = sum(table.loc[CURVED, "cvar"] < table.loc[DAILY, "cvar"] for table in tables)
    drawdowns = np.mean([table.loc[[CURVED, DAILY], "max_drawdown"] for table in tables], axis=0)
    row(label, *(f"{ratio:.3f}" for ratio in ratios), f"{wins} of {len(tables)}", *(f"{one:.1%}" for one in drawdowns))


def main() -> None:
    """Print one row for each set of assets."""
    if not FOLDER:
        raise SystemExit("The option indexes are real data. Set DRSR_TEST_DATA.")
    prices = pd.read_csv(FOLDER / "prices/cboe_option_indexes.csv", index_col=0, parse_dates=True)
    index, rng = prices["SPTR"].rename("S&P 500"), np.random.default_rng(0)
    heading("Assets", *list(STRATEGIES)[1:], "Degree 2 wins", "Its drawdown", "Daily minimum variance's")
    show("Nine that hold the market", [summary(prices.drop(columns=MARKET_NEUTRAL), index, 8)])
    show("All eleven", [summary(prices, index, 8)])
    sets = [rng.choice(prices.columns, SET_SIZE, replace=False) for _ in range(SETS)]
    show("Random sets of five", [summary(prices[names], index, 13, cost_bps=10) for names in sets])
    show("20 stocks", [summary(load_sp500_dataset(), load_sp500_index().iloc[:, 0], 8)])


if __name__ == "__main__":
    main()
