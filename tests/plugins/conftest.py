import pandas as pd
import pytest

import drsr_backtest as drsr


@pytest.fixture(scope="session")
def demo_market():
    """The last 300 months of the demo, which leave 50 decisions after the default window."""
    market = drsr.load_market()
    return drsr.Market(market.returns.tail(300), market.factors.tail(300))


@pytest.fixture(params=["paper_market", "demo_market"])
def real_market(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def to_prices():
    """Prices that give these weekly or monthly returns, from 100 one period before the first."""

    def convert(returns):
        weekly = (returns.index[1] - returns.index[0]).days == 7
        start = returns.index[0] - (pd.Timedelta(weeks=1) if weekly else pd.offsets.MonthEnd())
        return 100 * pd.concat([pd.DataFrame(1.0, [start], returns.columns), (1 + returns).cumprod()])

    return convert
