import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def ending_at():
    """Seeded daily prices whose last row is the given one."""

    def make(last):
        days = pd.bdate_range(end="2024-06-28", periods=40, name="Date")
        paths = np.exp(np.random.default_rng(0).normal(0, 0.005, (40, len(last))).cumsum(axis=0))
        return pd.DataFrame(paths / paths[-1] * list(last.values()), days, list(last))

    return make
