"""Performance figures of one series of simple decimal returns. A figure that is not defined is NaN."""

import math

import numpy as np
from numpy.typing import ArrayLike

from drsr_backtest.arrays import Floats

# A deviation this small is rounding noise around a constant return, and a ratio over it would be noise too.
FLAT = 1e-14
# One basis point of wealth. Solvers leave dust far below it, and nobody would trade less.
HELD = 1e-4
# The expectile that measures every strategy's realised risk. It is the one that DRSR minimises by default.
RISK_Q = 0.85
CVAR_TAIL = 0.05


def is_ruined(returns: ArrayLike) -> bool:
    """Return whether some period lost all wealth."""
    return bool((_floats(returns) <= -1).any())


def until_ruin(returns: ArrayLike) -> Floats:
    """Return the returns up to the one that lost all wealth, if one did. The zeros after it would pass for safety."""
    values = _floats(returns)
    return values[: np.argmax(values <= -1) + 1] if is_ruined(values) else values


def cumulative_return(returns: ArrayLike) -> float:
    """Return the product of (1 + return), minus 1."""
    return float(np.prod(1 + _floats(returns)) - 1)


def cagr(returns: ArrayLike, periods_per_year: float) -> float:
    """Return the constant yearly rate that gives the cumulative return; -1 once all wealth is lost."""
    values = _floats(returns)
    if not len(values):
        return math.nan
    if is_ruined(values):
        return -1.0
    with np.errstate(over="ignore"):
        return float(np.expm1(np.log1p(values).mean() * periods_per_year))


def volatility(returns: ArrayLike, periods_per_year: float) -> float:
    """Return the sample deviation (N - 1), times the root of the periods in a year."""
    values = until_ruin(returns)
    return float(values.std(ddof=1) * math.sqrt(periods_per_year)) if len(values) > 1 else math.nan


def sharpe(returns: ArrayLike, periods_per_year: float, risk_free: ArrayLike = 0.0) -> float:
    """Return the annualised mean over the deviation (N - 1) of the excess returns. `risk_free` is a rate per period.

    After ruin the ratio is NaN, since the mean return can be positive although nothing is left.
    """
    excess = _floats(returns) - _floats(risk_free)
    deviation = excess.std(ddof=1) if len(excess) > 1 and not is_ruined(returns) else 0.0
    return float(excess.mean() / deviation * math.sqrt(periods_per_year)) if deviation > FLAT else math.nan


def sortino(returns: ArrayLike, periods_per_year: float, risk_free: ArrayLike = 0.0) -> float:
    """Return the annualised mean excess return over the root mean square of the shortfall below the risk-free rate."""
    excess = _floats(returns) - _floats(risk_free)
    downside = math.sqrt(np.mean(np.minimum(excess, 0) ** 2)) if len(excess) > 1 and not is_ruined(returns) else 0.0
    return float(excess.mean() / downside * math.sqrt(periods_per_year)) if downside > FLAT else math.nan


def expectile(values: Floats, q: float) -> Floats:
    """Return the q-expectile along the last axis, for q of 0.5 or more.

    It is the e with q mean (x - e)+ = (1 - q) mean (e - x)+. Newton's steps from the mean rise to it, and reach it
    exactly once no further value is passed.
    """
    count, total = values.shape[-1], values.sum(axis=-1)
    found, beyond = total / count, np.full(total.shape, count + 1)
    while True:
        above = values > found[..., None]
        if not ((now := above.sum(axis=-1)) < beyond).any():
            return np.asarray(found)
        beyond = np.minimum(now, beyond)
        weighted = (1 - q) * total + (2 * q - 1) * np.einsum("...i,...i", values, above)
        found = weighted / ((1 - q) * count + (2 * q - 1) * now)


def realised_risk(returns: ArrayLike, q: float = RISK_Q) -> float:
    """Return the q-expectile of the loss of one period."""
    losses = -until_ruin(returns)
    return float(expectile(losses, q)) if len(losses) else math.nan


def cvar(returns: ArrayLike) -> float:
    """Return the mean of the worst 5% of the losses. The loss on the border counts in part."""
    losses = np.sort(-until_ruin(returns))[::-1]
    shares = np.clip(CVAR_TAIL * len(losses) - np.arange(len(losses)), 0, 1)
    return float(shares @ losses / shares.sum()) if len(losses) else math.nan


def drawdowns(returns: ArrayLike) -> Floats:
    """Return the wealth over its running peak, minus 1. The starting wealth is a peak, so a first loss counts."""
    wealth = np.cumprod(1 + _floats(returns))
    return _floats(wealth / np.maximum(np.maximum.accumulate(wealth), 1) - 1)


def max_drawdown(returns: ArrayLike) -> float:
    """Return the deepest drawdown: zero or negative."""
    return float(drawdowns(returns).min(initial=0.0))


def names_held(weights: ArrayLike) -> float:
    """Return the mean number of positions, long or short, of at least `HELD`, in a table of date x asset."""
    counts = (np.abs(_floats(weights)) >= HELD).sum(axis=1)
    return float(counts.mean()) if len(counts) else math.nan


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=float)
