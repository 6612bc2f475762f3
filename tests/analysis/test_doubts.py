"""What is said of a risk when its model fits badly."""

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from tests.support.notices import codes


def with_first_asset(days, change):
    """The weekly market, with `change` applied to the first asset's daily returns."""
    returns = days[0].copy()
    returns["A"] = change(returns["A"].to_numpy().copy())
    return drsr.Market(returns, frequency="weekly")


def test_a_reverse_stress_test_stops_at_a_total_loss_and_says_so(days):
    market = with_first_asset(days, lambda returns: np.expm1(12 * returns))
    found = drsr.portfolio_risk(market, {"A": 0.6}, window=150)
    assert found.reverse_stress.portfolio_return == pytest.approx(-0.6)
    assert codes(found.reverse_stress) == ["beyond-total-loss"]
    assert found.reverse_stress.notices[0] in found.to_dict()["notices"]
    assert found.reverse_stress.notices[0] in repr(found)
    assert found.simulated.min() >= -0.6


def test_a_shock_stops_at_a_total_loss(market):
    shock = drsr.portfolio_risk(market, {"A": 1.0}, drsr.DRSR(degree=1), 150).shock({"Mkt": -0.99, "Size": -0.99})
    assert shock.asset_returns.min() == -1


def test_a_risk_above_a_total_loss_gets_a_notice():
    returns = np.expm1(np.random.default_rng(0).normal(-0.5, 1.5, (60, 4)))
    months = pd.date_range("2015-01-31", periods=60, freq="ME")
    market = drsr.Market(pd.DataFrame(returns, months, list("ABCD")), units="decimal")
    long, short = (drsr.portfolio_risk(market, {"A": weight}, window=60) for weight in (1.0, -1.0))
    assert min(long.risk, short.risk) > 1
    assert "beyond-total-loss" in codes(long)
    assert "beyond-total-loss" not in codes(short)


def test_a_risk_below_what_the_forecast_implies_gets_a_notice(days):
    def turmoil(returns):
        returns[-10:] = [-0.08, 0.08] * 5
        return returns

    calm, wild = (drsr.portfolio_risk(with_first_asset(days, f), {"A": 1.0}, window=150) for f in (np.copy, turmoil))
    normal_expectile = 0.6845  # at 0.85, in standard deviations
    assert calm.risk > normal_expectile * calm.forecast["volatility"]
    assert wild.risk < normal_expectile * wild.forecast["volatility"]
    assert (codes(calm), codes(wild)) == ([], ["risk-below-forecast"])


@pytest.mark.parametrize(("window", "expected"), [(18, True), (19, False)])
def test_a_window_that_is_too_short_for_a_value_at_risk_gets_a_notice(market, window, expected):
    found = drsr.portfolio_risk(drsr.Market(market.returns), {"A": 1.0}, window=window)
    assert ("short-window-forecast" in codes(found)) == expected
