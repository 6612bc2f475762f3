"""What the tests of mandates share."""

import pandas as pd
import pytest

import drsr_backtest as drsr

OPTIMIZERS = {
    "drsr": drsr.DRSR,
    "residual": lambda **settings: drsr.DRSR(residual_risk=True, **settings),
    "classic": drsr.ClassicDRO,
    "saa": drsr.SAA,
    "wasserstein": drsr.WassersteinDRO,
    "min-variance": drsr.MinVariance,
}
every_optimizer = pytest.mark.parametrize("model", OPTIMIZERS)


def decide(strategy, returns, factors=None, holdings=None, **options):
    holdings = None if holdings is None else pd.Series(holdings, returns.columns)
    return strategy.allocate(drsr.Window.from_frames(returns, factors, holdings, **options))


def first_trade(strategy, returns, factors, rate=0.0, **settings):
    """The weights and the row of `periods` for a decision that sees all the rows but the last, with interest."""
    market = drsr.Market(returns, factors, risk_free=pd.Series(rate, returns.index), periods_per_year=52)
    result = drsr.backtest(market, {"s": strategy}, window=len(returns) - 1, cash_rate="risk-free", **settings)
    return result.weights["s"].iloc[0].to_numpy(), result.periods.iloc[0]
