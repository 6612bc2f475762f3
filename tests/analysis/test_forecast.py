import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import drsr_backtest as drsr
from drsr_backtest.analysis.forecast import forecast
from drsr_backtest.models.forecast import simulated_returns


def test_the_forecast_follows_its_recipe(days, market, weights):
    logs = np.log1p(days[0].tail(750) @ weights)
    offsets = (logs - logs.mean()).to_numpy()
    averages, decay = [offsets.var()], 0.5 ** (1 / 21)
    for offset in offsets:
        averages.append(decay * averages[-1] + (1 - decay) * offset**2)
    deviations = np.sqrt(0.7 * np.array(averages) + 0.3 * offsets.var())
    sums = pd.Series(offsets / deviations[:-1] * deviations[-1]).rolling(5).sum().dropna()
    weeks = np.exp(sums) / np.exp(sums).mean() * np.exp(logs).mean() ** 5 - 1
    found = drsr.portfolio_risk(market, weights, window=150).forecast
    quantile = np.quantile(weeks, (0.05 * 226 - 0.5) / 225, method="hazen")  # 150 weeks count as 225
    assert (found.volatility, found.value_at_risk) == pytest.approx((weeks.std(ddof=0), -quantile))
    assert -weeks.nsmallest(38).mean() < found.cvar < -weeks.nsmallest(37).mean()


def test_normal_days_give_the_normal_figures():
    rng = np.random.default_rng(0)
    found = pd.concat([forecast(simulated_returns(rng.normal(0, 0.001, 1250), 250), 250) for _ in range(200)], axis=1)
    assert (found.mean(axis=1) / (0.001 * 5**0.5)).tolist() == pytest.approx([1, 1.645, 2.063], rel=0.03)


@pytest.mark.parametrize(("periods", "days"), [(36, 1), (60, 1), (250, 1), (52, 5), (24, 21)])
def test_the_value_at_risk_is_passed_once_in_twenty_on_short_windows_too(periods, days):
    logs = np.random.default_rng(0).normal(0, 0.04 / days**0.5, (600, periods * days))
    limits = [forecast(simulated_returns(np.expm1(row), periods), periods)["value_at_risk"] for row in logs]
    assert norm.cdf(np.log1p(-np.array(limits)), scale=0.04).mean() == pytest.approx(0.05, abs=0.006)


def test_a_day_that_loses_more_than_everything_is_not_cut_short():
    returns = np.random.default_rng(0).normal(0, 0.2, 250)
    returns[100] = -1.5
    assert simulated_returns(returns, 250).min() < -1
