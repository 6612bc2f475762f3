"""Run strategies through a market's history."""

from collections.abc import Callable, Mapping

from drsr_backtest.api.result import Result
from drsr_backtest.engine.run import run_backtest
from drsr_backtest.engine.settings import Calendar, CashRate, run_settings
from drsr_backtest.market.market import Market
from drsr_backtest.progress import progress_bar
from drsr_backtest.strategies.protocol import Allocation, Strategy, Weights, Window


def backtest(
    market: Market,
    strategies: Mapping[str, Strategy | Callable[[Window], Allocation | Weights]],
    *,
    window: int = 250,
    cost_bps: float | Mapping[str, float] = 0,
    seed: int = 0,
    rebalance_every: int = 1,
    expanding: bool = False,
    lag: int = 0,
    factor_lag: int = 0,
    delisting_return: float = 0.0,
    rebalance: Calendar | None = None,
    impact: float = 0,
    capital: float | None = None,
    borrow_bps: float | Mapping[str, float] = 0,
    margin_bps: float = 0,
    cash_rate: CashRate = "zero",
    band: float = 0,
    jobs: int = 1,
) -> Result:
    """Backtest strategies side by side. The weights of row t are decided from earlier rows, and earn row t.

    Args:
        market: the returns and the factors.
        strategies: by name; each is an object with `allocate(window)`, or a function of the window.
        window: the number of rows that each decision sees. The first `window + lag + factor_lag` only train.
        cost_bps: the cost of trading, in basis points of the amount traded: one number, or a table by asset with
            `"*"` for the rest.
        seed: with the date, fixes each window's random generator.
        rebalance_every: the number of rows from one trade to the next. Weights drift in between.
        expanding: let each window start at the first row; `window` is then the length of the first.
        lag: the number of rows between a decision and its trade.
        factor_lag: the number of rows by which the factors are published late.
        delisting_return: what a held asset earns in its first row without a price, as a decimal.
        rebalance: "weekly", "monthly", "quarterly" or "yearly", in place of `rebalance_every`: trade for the first
            row of the run, and then for the first row of each calendar period.
        impact: the size of market impact by the square-root law, usually near 1. It needs `capital` and volumes.
        capital: the starting wealth, in the prices' currency.
        borrow_bps: the yearly fee on short positions, in basis points, in the same forms as `cost_bps`.
        margin_bps: the yearly fee on negative cash, in basis points, on top of `cash_rate`.
        cash_rate: what cash earns and negative cash pays: "zero", or the market's "risk-free" rate.
        band: skip a rebalance unless some weight is further than this from its target, as a share of wealth. A first
            purchase, a broken limit or an asset that must be sold still trades.
        jobs: the number of processes, or -1 for one on each core. The result does not depend on it.

    Raises:
        InputError: the settings cannot work, or a strategy gave weights that cannot be held.
        SolveError: every decision of some strategy fell back.
        DRSRError: a strategy raised another exception, which is this one's cause.

    Examples:
        >>> import drsr_backtest as drsr
        >>> market = drsr.load_market("demo", start="2000-01-01")
        >>> result = drsr.backtest(market, {"drsr": drsr.DRSR()}, window=180, cost_bps=10)
        >>> set(result.periods["status"])
        {'certified'}
    """
    settings = run_settings(
        {
            "window": window,
            "cost_bps": cost_bps,
            "seed": seed,
            "rebalance_every": rebalance_every,
            "expanding": expanding,
            "lag": lag,
            "factor_lag": factor_lag,
            "delisting_return": delisting_return,
            "rebalance": rebalance,
            "impact": impact,
            "capital": capital,
            "borrow_bps": borrow_bps,
            "margin_bps": margin_bps,
            "cash_rate": cash_rate,
            "band": band,
        }
    )
    with progress_bar("Rebalances") as progress:
        return Result(**vars(run_backtest(market, strategies, settings, jobs=jobs, progress=progress)))
