"""Notices for a risk whose solve is sound, but whose model fits the portfolio or the present market badly."""

import numpy as np
from scipy.special import ndtri

from drsr_backtest.analysis.contributions import Contributions
from drsr_backtest.analysis.forecast import LEAST_OBSERVATIONS
from drsr_backtest.arrays import Floats
from drsr_backtest.fit.sample_moments import RISKLESS
from drsr_backtest.models.worst_case import GivenPortfolio
from drsr_backtest.notice import Notice
from drsr_backtest.wording import option

# The forecast disagrees with the model only if its volatility is this many times the model's.
_MORE_VOLATILE = 1.25
# Equally likely values of a standard normal variable.
_NORMAL = ndtri((np.arange(10_000) + 0.5) / 10_000)


def below_the_forecast(portfolio: GivenPortfolio, simulated: Floats) -> list[Notice]:
    """Return a notice if the forecast implies a higher risk than the worst case, as it can just after a crash.

    The forecast follows the last month's volatility, and the model follows a longer span or the whole window.
    """
    volatility, model = float(simulated.std()), portfolio.model
    outcomes = (simulated - simulated.mean(), volatility * _NORMAL)
    implied = max(model.loss.shortfall_risk(returns, model.level) for returns in outcomes)
    if implied <= portfolio.solution.risk or volatility <= _MORE_VOLATILE * portfolio.volatility + RISKLESS:
        return []
    text = (
        f"The worst-case risk may be too low. Its model has a volatility of {portfolio.volatility:.2%}, but the "
        f"forecast, which reacts faster, has {volatility:.2%} and so implies a risk of about {implied:.2%}. "
        "Go by the forecast, or use DRSR.adaptive with a shorter half_life_years."
    )
    return [Notice("risk-below-forecast", text)]


def beyond_total_loss(parts: Contributions, most_lost: float) -> list[Notice]:
    """Return a notice if the assets' contributions to the risk exceed the most that the portfolio can lose."""
    text = (
        f"The worst-case risk is more than these positions can lose, which is {most_lost:.0%} of wealth. The model's "
        "returns are not limited to -100%, and fit poorly at this volatility. Check the data for wrong prices."
    )
    return [Notice("beyond-total-loss", text)] * bool(parts.by_asset.sum() > most_lost + RISKLESS)


def too_short_for_a_forecast(observations: float) -> list[Notice]:
    """Return a notice if the window is so short that even its worst period is passed more than once in twenty."""
    text = (
        "The window is too short to show a loss that comes once in 20 periods, so the value at risk and the CVaR are "
        f"too low. Raise {option('window')}."
    )
    return [Notice("short-window-forecast", text)] * (observations < LEAST_OBSERVATIONS)
