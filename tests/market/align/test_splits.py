import numpy as np
import pandas as pd
import pytest
from notices import codes

from drsr_backtest import load_market
from drsr_backtest.market.align.quality import likely_splits


def named(**source):
    return "possible-split" in codes(load_market(**source, frequency="daily"))


@pytest.mark.parametrize("ratio", [1.5, 2, 3])
def test_a_split_is_named_in_prices_but_not_in_returns(ratio, prices):
    prices.iloc[40:, 0] /= ratio
    assert named(prices=prices)
    assert not named(returns=prices.pct_change())


def test_a_fall_of_a_third_is_no_split_among_wild_moves_or_far_from_the_ratio(prices):
    crash = prices.copy()
    crash.iloc[40:, 0] *= 0.77
    assert not named(prices=crash)
    moves = np.resize([0.08, -0.08], len(prices))
    moves[40] = -1 / 3
    assert not named(prices=prices.assign(AAA=100 * np.cumprod(1 + moves)))


def test_true_falls_of_a_third_are_seldom_named_in_a_large_adjusted_panel(shared):
    prices = pd.read_csv(shared / "data/prices/panel_sp500_2000_2023.csv.gz", index_col=0, parse_dates=True)
    prices.loc["2015-06-01":, "KO"] /= 1.5
    named = [text for size, text in likely_splits(prices / prices.shift() - 1, "daily") if size < 0.5]
    assert "KO 2015-06-01 (-33%)" in named and len(named) <= 3
