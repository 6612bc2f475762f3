"""Track the S&P 500 with 20 of its stocks, against skfolio's BenchmarkTracker. Both series ship inside skfolio."""

from skfolio.datasets import load_sp500_dataset, load_sp500_index
from skfolio.optimization import BenchmarkTracker
from threadpoolctl import threadpool_limits
from timing import agree, row

import drsr_backtest as drsr
from drsr_backtest.plugins.skfolio import SkfolioStrategy

START, REBALANCE_EVERY = "2005", 4


def main() -> None:
    """One run of weekly rows, with every strategy at its defaults and no costs."""
    market = drsr.load_market(prices=load_sp500_dataset().loc[START:], benchmark=load_sp500_index(), offline=True)
    strategies = {
        "DRSR.daily(relative=True)": drsr.DRSR.daily(relative=True),
        "BenchmarkTracker()": SkfolioStrategy(BenchmarkTracker()),
        "EqualWeight()": drsr.EqualWeight(),
    }
    result = drsr.backtest(market, strategies, rebalance_every=REBALANCE_EVERY)
    summary, dates = result.summary().loc[list(strategies)], result.returns.index
    by_hand = result.returns.sub(market.benchmark.loc[dates], axis=0).std() * market.periods_per_year**0.5
    agree((summary["tracking_error"] - by_hand).abs().max(), 1e-12, "The tracking errors")
    decided = result.periods[result.periods["status"] != "held"]
    print(f"\n{len(dates)} weeks, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}\n")
    row("Strategy", "Tracking error a year", "Active risk a week", "Turnover a rebalance", "Statuses")
    print("|---" * 5 + "|")
    for name, figures in summary.iterrows():
        periods = decided[decided["strategy"] == name]
        statuses = ", ".join(f"{count} {status}" for status, count in periods["status"].value_counts().items())
        risks = f"{figures['tracking_error']:.2%}", f"{figures['active_risk']:.3%}"
        row(f"`{name}`", *risks, f"{periods['turnover'].mean():.1%}", statuses)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
