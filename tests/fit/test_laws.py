"""Laws that the estimates obey on hard but ordinary markets: bill funds in cents, pegs, stale prices and crashes."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hard_markets import HARD_ASSETS, hard_asset, stocks

import drsr_backtest as drsr
from drsr_backtest.fit.components import principal_components
from drsr_backtest.fit.rows import from_days
from drsr_backtest.fit.volatility import at_current_volatility

# The number of stocks, the frequency and the window. The position in this list is the seed.
MARKETS = [(3, "weekly", 250), (6, "daily", 250), (12, "monthly", 60)]
# Ledoit and Wolf's target and Wasserstein's default radius are averages over all assets by their definitions, and
# statistical factors without residual risk are chosen by all assets. So the second law is not theirs.
MODELS = {
    "daily": drsr.DRSR.daily(),
    "daily without shrinkage": drsr.DRSR.daily(shrinkage=False),
    "statistical factors": drsr.DRSR.daily(daily_rows=False),
    "adaptive": drsr.DRSR.adaptive(),
    "drsr": drsr.DRSR(),
    "classic": drsr.ClassicDRO(bounds="delage_ye"),
    "saa": drsr.SAA(),
    "minimum variance": drsr.MinVariance(daily_rows=True, half_life_years=0.5),
}
HELD = {"S0": 0.5, "S1": 0.5}


@cache
def market(seed, kind=None):
    """The stocks with their index as the factor, and one hard asset X if a kind is given."""
    count, frequency, _ = MARKETS[seed]
    prices = stocks(count, seed)
    index = stocks(30, seed).pct_change().mean(axis=1).iloc[1:].to_frame("Index")
    prices = prices if kind is None else prices.assign(X=hard_asset(kind, seed))
    return drsr.Market(prices.pct_change().iloc[1:], index, frequency=frequency, units="decimal")


@cache
def risk_of_two_stocks(model, seed, kind=None):
    if isinstance(MODELS[model], drsr.MinVariance):
        return drsr.frontier(market(seed, kind), MODELS[model], MARKETS[seed][2], 2, HELD).holdings["risk"]
    found = drsr.latest_weights(market(seed, kind), {"model": MODELS[model]}, MARKETS[seed][2], holdings=HELD)
    return found.decisions.loc["model", "holdings_risk"]


@pytest.mark.parametrize("kind", HARD_ASSETS)
def test_rescaling_changes_no_mean(kind):
    for seed in range(5):
        days = hard_asset(kind, seed).pct_change().to_numpy()[-1250:, None]
        for periods, half_life in [(250, None), (250, 26), (250, 2), (60, 6), (1250, 126)]:
            rows = from_days(days, periods, half_life)
            assert rows.mean() == pytest.approx((1 + days.mean()) ** (1250 / periods) - 1, abs=1e-12)
            assert rows.min() > -1
        assert at_current_volatility(days, 26).mean() == pytest.approx(days.mean(), abs=1e-12)


@pytest.mark.parametrize("kind", ["crash", "takeover", "broken peg"])
@pytest.mark.parametrize("model", [drsr.DRSR.daily, drsr.DRSR.adaptive, drsr.MinVariance])
def test_a_half_life_changes_no_expected_return_from_daily_rows(model, kind):
    plain, rescaled = (
        drsr.frontier(market(0, kind), model(daily_rows=True, half_life_years=years), points=2).expected_returns
        for years in (None, 0.5)
    )
    own = market(0, kind).returns.tail(250).mean() * 52
    assert own.min() - 0.02 < rescaled["X"] < own.max() + 0.02
    if model is drsr.MinVariance:  # The others shrink their means as far as today's volatility makes them uncertain.
        assert rescaled.tolist() == pytest.approx(plain.tolist(), abs=1e-10)


def test_a_recent_jump_is_not_rescaled_by_the_volatility_that_it_caused():
    days = np.random.default_rng(0).normal(0, 0.013, (1250, 1))
    days[-8] = 3.0
    rows = from_days(days, 250, 26)
    assert rows.max() < 5
    assert abs(np.median(rows)) < 0.05


@pytest.mark.parametrize("kind", HARD_ASSETS)
@pytest.mark.parametrize("model", MODELS)
def test_an_asset_that_is_not_held_barely_moves_the_risk(model, kind):
    for seed in range(len(MARKETS)):
        assert risk_of_two_stocks(model, seed, kind) == pytest.approx(risk_of_two_stocks(model, seed), rel=0.15)


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_nor_do_more_bill_funds_than_stocks(frequency):
    prices = stocks(4, 0)
    bills = pd.DataFrame({f"B{seed}": hard_asset("bill fund in cents", seed) + seed for seed in range(5)})
    alone, beside = (
        drsr.portfolio_risk(drsr.load_market(prices=table, frequency=frequency), HELD).risk
        for table in (prices, prices.join(bills))
    )
    assert beside == pytest.approx(alone, rel=0.1)


def test_nor_does_a_second_fund_that_is_marked_on_the_same_days():
    returns = stocks(2, 11).pct_change().tail(250).assign(X=0.0, Y=0.0)
    returns.iloc[54::63, 2:] = [[0.054, -0.137], [0.043, 0.089], [-0.11, 0.177], [0.016, 0.11]]
    alone, beside = (
        drsr.portfolio_risk(drsr.Market(table), {"X": 1.0}).risk for table in (returns.drop(columns="Y"), returns)
    )
    assert beside == pytest.approx(alone, rel=0.15)


def test_a_crash_that_the_stocks_share_stays_in_the_components():
    returns = stocks(4, 0).assign(bonds=hard_asset("halted", 0)).pct_change().to_numpy()[1:251].copy()
    returns[100, :4] = -0.2
    _, factors = principal_components(returns, list("ABCDE"), 3)
    assert factors[100, 0] < -0.15


@pytest.mark.parametrize("kind", HARD_ASSETS)
@pytest.mark.parametrize("model", [name for name, model in MODELS.items() if isinstance(model, drsr.DRSR)])
def test_a_long_portfolio_does_not_lose_more_than_everything_without_a_word(model, kind):
    for seed, (_, _, window) in enumerate(MARKETS):
        found = drsr.portfolio_risk(market(seed, kind), {"X": 0.9, "S0": 0.1}, MODELS[model], window)
        scenarios = [found.tail, found.reverse_stress, *found.worst_periods]
        assert min(scenario.portfolio_return for scenario in scenarios) >= -1 - 1e-12
        assert found.forecast["value_at_risk"] <= found.forecast["cvar"] <= 1 + 1e-12
        assert found.risk <= 1 or "beyond-total-loss" in [notice.code for notice in found.notices]
