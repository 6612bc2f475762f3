import pandas as pd
import pytest

import drsr_backtest as drsr


@pytest.fixture(params=["paper", "demo", "paper-with-draws-and-holdings"])
def real_case(request):
    """A real market, and settings of DRSR."""
    if request.param == "demo":
        return drsr.load_market(), {}
    trading = {"bounds": "split", "turnover_penalty": 0.002, "max_weight": 0.6}
    return request.getfixturevalue("paper_market"), {} if request.param == "paper" else trading


@pytest.fixture(scope="session")
def to_prices():
    """Prices that give these weekly or monthly returns, from 100 one period before the first."""

    def convert(returns):
        weekly = (returns.index[1] - returns.index[0]).days == 7
        start = returns.index[0] - (pd.Timedelta(weeks=1) if weekly else pd.offsets.MonthEnd())
        return 100 * pd.concat([pd.DataFrame(1.0, [start], returns.columns), (1 + returns).cumprod()])

    return convert
