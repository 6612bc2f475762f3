import pandas as pd
import pytest

import drsr_backtest as drsr

HOSTILE = ["<script>alert(1)</script>", "=1+1", "a/../b", "$x^$", "Société"]


@pytest.fixture(scope="session")
def hostile():
    return HOSTILE


@pytest.fixture(scope="session")
def run(make_frames):
    """Four strategies over 70 weeks, with costs and a moving risk-free rate."""
    returns, factors = make_frames(rows=130)
    rate = pd.Series([0.0002 + 0.00001 * row for row in range(130)], returns.index)
    strategies = {
        "drsr": drsr.DRSR(residual_risk=True),
        "saa": drsr.SAA(),
        "classic-dro": drsr.ClassicDRO(),
        "equal-weight": drsr.EqualWeight(),
    }
    return drsr.backtest(drsr.Market(returns, factors, risk_free=rate), strategies, window=60, cost_bps=10)


@pytest.fixture(scope="session")
def hostile_run(make_frames):
    """Assets, factors and strategies whose names are markup, formulas, paths and TeX."""
    returns, factors = make_frames(rows=70, assets=5)
    market = drsr.Market(returns.set_axis(HOSTILE, axis=1), factors.set_axis(["<b>F</b>", "%{x}"], axis=1))
    models = [drsr.DRSR(), drsr.SAA(), drsr.ClassicDRO(), drsr.EqualWeight(), drsr.DRSR(max_weight=0.4)]
    return drsr.backtest(market, dict(zip(HOSTILE, models, strict=True)), window=40)
