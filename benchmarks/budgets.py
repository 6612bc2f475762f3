"""How closely a year's volatility and tracking error follow their budgets, beside skfolio's limits of the same names.

Every strategy has the same views: 6% plus a tenth of each stock's last 52 weekly returns. The benchmark holds the
stocks in equal weights. Under the budget for volatility, any share may be in cash, which earns nothing.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from markets import WINDOW, latest, panel, part
from skfolio.optimization import MeanRisk, ObjectiveFunction
from threadpoolctl import threadpool_limits
from timing import heading, race, row

import drsr_backtest as drsr

BLOCKS = ((10, 200), (30, 100), (20, 270))  # how many of the panel's complete columns, and from which
BUDGETS = {"max_volatility": 0.10, "max_tracking_error": 0.04}
WEEKS, REBALANCE_EVERY = 52, 4
OURS, PEER = "DRSR.daily", "skfolio"


def with_index(market: drsr.Market) -> drsr.Market:
    """Return the market with its own equally weighted index as the benchmark."""
    days = market.daily_returns
    return drsr.load_market(returns=days, benchmark_weights=dict.fromkeys(days.columns, 1 / days.shape[1]))


def momentum(window: drsr.Window) -> pd.Series:
    """Return the yearly views."""
    return 0.06 + 0.1 * window.returns.tail(WEEKS).sum()


def ours(key: str) -> drsr.DRSR:
    """Return the daily model under one of the budgets."""
    return drsr.DRSR.daily(expected_returns=momentum, max_cash=float(key == "max_volatility"), **{key: BUDGETS[key]})


def in_skfolio(key: str, window: drsr.Window) -> drsr.Allocation:
    """Return skfolio's portfolio of the most expected return within the same budget."""
    weekly, views = BUDGETS[key] / WEEKS**0.5, momentum(window).to_numpy()
    limit = {"max_tracking_error": weekly}
    if key == "max_volatility":
        limit = {"max_standard_deviation": weekly, "budget": None, "min_budget": 0.0, "max_budget": 1.0}
    optimizer = MeanRisk(ObjectiveFunction.MAXIMIZE_RETURN, overwrite_expected_return=lambda x: views @ x, **limit)
    try:
        weights = optimizer.fit(window.returns, window.benchmark).weights_
    except Exception as error:
        raise drsr.SolveError(str(error)) from error
    return drsr.Allocation(weights, cash=1 - weights.sum())


def over_budget(result: drsr.Result, key: str) -> tuple[pd.DataFrame, pd.Series]:
    """Return the realised figure over the budget: in each whole calendar year, and in the whole run."""
    returns = result.returns.sub(result.market.benchmark * (key == "max_tracking_error"), axis=0).dropna()
    years = returns.groupby(returns.index.year)
    scale = WEEKS**0.5 / BUDGETS[key]
    return scale * years.std()[years.size() >= WEEKS], scale * returns.std()


def accuracy() -> None:
    """Print how far the years were from their budgets. The miss is the mean of abs(log(figure / budget))."""
    heading("Stocks", "Budget", "Strategy", "Miss in a year", "Whole run over budget", "Worst year", "Fallbacks")
    misses: dict[str, list[float]] = {OURS: [], PEER: []}
    for count, skip in BLOCKS:
        market = with_index(part(panel(), slice(None), count, skip))
        for key in BUDGETS:
            strategies = {OURS: ours(key), PEER: partial(in_skfolio, key)}
            result = drsr.backtest(market, strategies, rebalance_every=REBALANCE_EVERY)
            yearly, whole = over_budget(result, key)
            fallbacks = result.periods.query("status == 'fallback'")["strategy"]
            for name in strategies:
                misses[name].append(np.log(yearly[name]).abs().mean())
                figures = (f"{figure:.2f}" for figure in (misses[name][-1], whole[name], yearly[name].max()))
                row(str(count), f"`{key}`", name, *figures, str((fallbacks == name).sum()))
    for name, values in misses.items():
        row("All", "Both", name, f"{np.mean(values):.3f}", "", "", "")


def cost() -> None:
    """Print the time of a period with a budget, against the same model's period of least risk."""
    heading("Stocks", "Budget", "ms", "Plain periods")
    for count, periods in ((10, 20), (30, 20), (100, 10), (500, 4)):
        market = with_index(latest(panel(), periods, count))
        for key in BUDGETS:
            plain = drsr.DRSR.daily(relative=key == "max_tracking_error")
            runs = (partial(drsr.backtest, market, {"s": each}, window=WINDOW) for each in (ours(key), plain))
            (budgeted, least), (result, _) = race(*runs, rounds=1, clock=time.process_time)
            took = 1e3 * budgeted / len(result.returns)
            row(str(market.returns.shape[1]), f"`{key}`", f"{took:.0f}", f"{budgeted / least:.1f}")


if __name__ == "__main__":
    if panel().daily_returns is None:
        raise SystemExit("The budgets' universes need the real data. Set DRSR_TEST_DATA.")
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        cost()
        accuracy()
