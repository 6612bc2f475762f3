"""Seeded daily prices of ordinary stocks, and of the assets beside them that make estimates hard."""

import numpy as np
import pandas as pd

DAYS = pd.bdate_range("2016-01-04", periods=1330)


def stocks(count, seed):
    """Prices of stocks S0, S1 and so on, which share one factor."""
    rng = np.random.default_rng([seed, 0])
    moves = rng.normal(0, 0.008, (len(DAYS), 1)) + rng.normal(0.0004, 0.01, (len(DAYS), count))
    return pd.DataFrame(100 * np.cumprod(1 + moves, axis=0), DAYS).add_prefix("S")


def _walk(rng, deviation=0.013):
    return 100 * np.exp(np.cumsum(rng.normal(0, deviation, len(DAYS))))


def _step(prices, days_ago, factor):
    return prices * np.where(np.arange(len(DAYS)) >= len(DAYS) - days_ago, factor, 1.0)


def _bills(rng):
    return (91 * (1 + rng.choice([0.005, 0.02, 0.05]) / 252) ** np.arange(len(DAYS))).round(2)


def _marked_every(days):
    return lambda rng: np.repeat(_walk(rng)[::days], days)[: len(DAYS)]


_HARD_PRICES = {
    "bill fund in cents": _bills,
    "peg": lambda rng: 1 + 0.0001 * rng.integers(-1, 2, len(DAYS)),
    "broken peg": lambda rng: _step(1 + 0.0001 * rng.integers(-1, 2, len(DAYS)), rng.integers(5, 200), 0.7),
    "one change of price": lambda rng: _step(np.full(len(DAYS), 10.0), rng.integers(5, 200), 1.1),
    "marked monthly": _marked_every(21),
    "marked quarterly": _marked_every(63),
    "halted": lambda rng: pd.Series(_walk(rng)).mask(np.arange(len(DAYS)) > 1150).ffill().to_numpy(),
    "penny stock": lambda rng: rng.choice([0.04, 0.05], len(DAYS)),
    "crash": lambda rng: _step(_walk(rng), rng.integers(5, 200), 0.2),
    "takeover": lambda rng: _step(_walk(rng), rng.integers(5, 200), 4.0),
    "coin": lambda rng: _walk(rng, 0.06) * np.exp(0.004 * np.arange(len(DAYS))),
}
HARD_ASSETS = tuple(_HARD_PRICES)


def hard_asset(kind, seed):
    """The prices of one asset of a kind in HARD_ASSETS."""
    return pd.Series(_HARD_PRICES[kind](np.random.default_rng([seed, 1])), DAYS)
