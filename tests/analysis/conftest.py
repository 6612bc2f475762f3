import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr


@pytest.fixture(scope="session")
def days():
    """Seeded daily returns of five assets, two factors and an index, with fat tails and correlated factors."""
    rng = np.random.default_rng(3)
    dates = pd.bdate_range("2015-01-05", periods=800, name="date", unit="us")
    factors = 0.0003 + rng.standard_t(6, (800, 2)) @ [[0.008, 0.002], [0.0, 0.004]]
    returns = factors @ rng.normal([[1.0], [0.2]], 0.4, (2, 5)) + rng.standard_t(6, (800, 5)) * 0.007
    index = pd.Series(factors[:, 0] + rng.normal(0, 0.002, 800), dates, name="Index")
    return pd.DataFrame(returns, dates, list("ABCDE")), pd.DataFrame(factors, dates, ["Mkt", "Size"]), index


@pytest.fixture(scope="session")
def market(days):
    """160 weeks, with their days."""
    return drsr.Market(days[0], days[1], frequency="weekly")


@pytest.fixture(scope="session")
def weights():
    return pd.Series([0.1, 0.3, 0.1, 0.2, 0.3], list("ABCDE"))
