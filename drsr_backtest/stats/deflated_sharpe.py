"""The deflated Sharpe ratio of Bailey and Lopez de Prado (2014), which allows for picking the best of many trials."""

import math
from statistics import NormalDist

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.stats import metrics


def expected_best(trials: int, deviation: float) -> float:
    """Return the expected maximum of independent normal draws with mean 0."""
    if trials < 2:
        return 0.0
    quantile, gamma = NormalDist().inv_cdf, np.euler_gamma
    return deviation * ((1 - gamma) * quantile(1 - 1 / trials) + gamma * quantile(1 - 1 / (trials * math.e)))


def probability_above(sharpe: float, benchmark: float, periods: int, skewness: float, kurtosis: float) -> float:
    """Return the confidence that the true Sharpe ratio passes `benchmark`.

    Both ratios are for one period, and the kurtosis of a normal distribution is 3.
    """
    variance = 1 - skewness * sharpe + (kurtosis - 1) / 4 * sharpe**2
    if not variance > 0:
        return math.nan
    return NormalDist().cdf((sharpe - benchmark) * math.sqrt((periods - 1) / variance))


def deflated_sharpe(returns: Floats, risk_free: Floats, benchmark: float) -> float:
    """Return the confidence that these returns' true Sharpe ratio passes `benchmark`, or NaN if they have none."""
    sharpe, excess = metrics.sharpe(returns, 1, risk_free), returns - risk_free
    if math.isnan(sharpe):
        return math.nan
    scores = (excess - excess.mean()) / excess.std()
    return probability_above(sharpe, benchmark, len(excess), float(np.mean(scores**3)), float(np.mean(scores**4)))
