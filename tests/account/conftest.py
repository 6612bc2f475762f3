import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from tests.support.account import EQUAL


@pytest.fixture(scope="session")
def ending_at():
    """Seeded daily prices whose last row is the given one."""

    def make(last):
        days = pd.bdate_range(end="2024-06-28", periods=40, name="Date")
        paths = np.exp(np.random.default_rng(0).normal(0, 0.005, (40, len(last))).cumsum(axis=0))
        return pd.DataFrame(paths / paths[-1] * list(last.values()), days, list(last))

    return make


@pytest.fixture(scope="session")
def two_stocks(ending_at):
    return drsr.load_market(prices=ending_at({"AAA": 50, "BBB": 100}), frequency="daily")


@pytest.fixture
def decide(ending_at, two_stocks, tmp_path):
    """Equal weights from a holdings file with this text. `last` has other last prices than AAA at 50 and BBB at 100."""

    def decide(text, last=None, **options):
        market = drsr.load_market(prices=ending_at(last), frequency="daily") if last else two_stocks
        (tmp_path / "held.csv").write_text(text, encoding="utf-8")
        return drsr.latest_weights(market, EQUAL, 30, tmp_path / "held.csv", **options)

    return decide
