"""Which periods have ended at a bar."""

import numpy as np
import pandas as pd
import pytest

from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.market.inputs.request import checked_request
from drsr_backtest.plugins.feed import make_feed

DAYS = pd.bdate_range("2020-01-02", "2020-09-03")
LONDON = DAYS.drop(pd.Timestamp("2020-08-31"))  # New York traded on that Monday.
MOVES = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(DAYS), 3)), DAYS, ["A", "B", "F"])
PRICES = (100 * (1 + MOVES[["A", "B"]]).cumprod()).loc[LONDON]


@pytest.mark.parametrize(
    ("factors", "overnight", "last_row"),
    [(None, False, "08-31"), (None, True, "08-31"), (MOVES[["F"]], False, "07-31"), (MOVES[["F"]], True, "08-31")],
)
def test_a_month_ends_with_the_hosts_last_session_unless_a_factor_can_still_move(factors, overnight, last_row):
    feed = make_feed(LONDON, factors, None, checked_request({"frequency": "monthly"}), overnight=overnight)
    bar = LONDON.get_loc("2020-08-28")
    market = feed.market_at(PRICES.iloc[: bar + 1], bar, RunSettings(window=4))
    assert f"{market.returns.index[-1]:%m-%d}" == last_row
    month = f"2020-{last_row[:2]}"
    assert market.daily_returns.index[-1] == PRICES.loc[month].index[-1]
    assert market.returns["A"].iloc[-1] == pytest.approx((1 + PRICES["A"].pct_change().loc[month]).prod() - 1)
    if factors is not None:
        assert market.factors["F"].iloc[-1] == pytest.approx((1 + MOVES.loc[month, "F"]).prod() - 1)
