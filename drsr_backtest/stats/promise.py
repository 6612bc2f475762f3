"""Whether a strategy kept its risk promise, and how far the risk that it stated was from the risk that followed."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.optimize.model.loss_settings import parse_loss
from drsr_backtest.optimize.model.losses import Loss, piecewise
from drsr_backtest.stats import bootstrap
from drsr_backtest.stats.bootstrap import CONFIDENCE, MIN_PERIODS, RESAMPLES, Interval
from drsr_backtest.stats.metrics import FLAT
from drsr_backtest.stats.study import Entry, Study

# Fewer breaches than this say too little about how large one can be.
MIN_BREACHES = 10
# A loss whose slopes differ by more than this factor is decided by its breaches, as a hinge is.
_STEEP = 10
_TAIL = (1 - CONFIDENCE) / 2


def promised(entry: Entry) -> tuple[pd.DataFrame, Loss | None]:
    """Return the periods in which a promise was in force, and its loss function if that can be told.

    Earlier releases stored no realised loss for held periods. It is worked out here, where the function is known.
    """
    periods = entry.periods[entry.periods["level"].notna()]
    returns = _promised_returns(periods, entry.market.benchmark)
    with_interest = returns - periods["interest_cost"] - periods["margin_cost"]
    if entry.settings.get("min_cash") or entry.settings.get("max_cash"):  # Cash is then part of the model.
        return _with_loss(entry, periods.assign(promised_return=with_interest))
    found, loss = _with_loss(entry, periods.assign(promised_return=returns))
    if loss is not None or with_interest.equals(returns):
        return found, loss
    # A user's wrapper does not record its limits on cash, so only its realised losses can show that interest counts.
    other, other_loss = _with_loss(entry, periods.assign(promised_return=with_interest))
    return (found, None) if other_loss is None else (other, other_loss)


def _with_loss(entry: Entry, periods: pd.DataFrame) -> tuple[pd.DataFrame, Loss | None]:
    """Return the periods that have a realised loss, and the function that gives it from their `promised_return`."""
    shortfalls, values = -periods["promised_return"] - periods["stated"], periods["realised_loss"]
    stored = values.notna()
    loss = _loss_function(entry, shortfalls[stored].to_numpy(), values[stored].to_numpy()) if stored.any() else None
    if loss is not None:
        periods = periods.assign(realised_loss=values.where(stored, loss(shortfalls.to_numpy())))
    return periods.dropna(subset="realised_loss"), loss


def promise_figures(entry: Entry) -> dict[str, Any]:
    """Return the summary's columns on the promise."""
    periods, loss = promised(entry)
    values, returns = periods["realised_loss"].to_numpy(), periods["promised_return"].to_numpy()
    level, made = float(periods["level"].mean()), len(periods) > 0
    whole = len(periods) == entry.periods["level"].count()
    mean = loss_interval(values, level, loss)
    return {
        "realised_loss": mean.estimate,
        "realised_loss_low": mean.low,
        "realised_loss_high": mean.high,
        "level": level,
        "promise_kept": bool(mean.estimate <= level) if made else None,
        "promise_clear": whole and bool(mean.high <= level or mean.low > level) if made else None,
        "realised_shortfall_risk": loss.shortfall_risk(returns, level) if loss and level > loss.floor else math.nan,
    }


def relative_names(study: Study) -> list[str]:
    """Return the strategies whose stated risk is that of the active return."""
    return [
        name
        for name, entry in study.strategies.items()
        if "relative" in entry.periods and (entry.periods["relative"].any() or entry.settings.get("relative") is True)
    ]


def _promised_returns(periods: pd.DataFrame, benchmark: pd.Series | None) -> pd.Series:
    """Return the returns that the promises were about: before costs, and less the benchmark's where relative."""
    if benchmark is None or "relative" not in periods:
        return periods["gross_return"]
    return periods["gross_return"] - periods["relative"] * benchmark.loc[periods.index]


def loss_interval(values: Floats, level: float, loss: Loss | None, resamples: int = RESAMPLES) -> Interval:
    """Return the mean of the realised losses, with an interval that allows for a bad period which the sample lacks."""
    mean = float(values.mean()) if len(values) else math.nan
    if len(values) < MIN_PERIODS or not math.isfinite(mean):
        return Interval(mean)
    steep = loss is not None and loss.slopes[-1] > _STEEP * loss.slopes[0]
    breaches = np.count_nonzero(values > max(values.min() + FLAT, level if steep else -math.inf))
    block = bootstrap.block_length(values)
    if breaches >= MIN_BREACHES and math.isfinite(sum(ends := _resampled_ends(values, block, resamples))):
        low, high = ends
    else:
        # All wealth lost, beyond the stated risk: a shortfall of 1.
        low, high = _gamma_ends(values, block, level + (loss.slopes[-1] if loss else 1.0))
    return Interval(mean, max(low, loss.floor) if loss else low, high)


def _resampled_ends(values: Floats, block: int, resamples: int) -> tuple[float, float]:
    """Return the ends of a bootstrap interval for the mean loss.

    Losses are skewed, so each end is the farther of the symmetric and the equal-tailed one. No resample holds a worse
    period than the sample does, so the upper end adds one more of the worst.
    """
    mean, error = float(values.mean()), float(bootstrap.standard_error(values, block))
    batches = bootstrap.draws(len(values), block, resamples)
    pivots = np.concatenate([bootstrap.pivots(values[draws], mean, block) for draws in batches])
    symmetric = bootstrap.quantile(np.abs(pivots), CONFIDENCE)
    below, above = (max(symmetric, bootstrap.quantile(side, 1 - _TAIL)) for side in (pivots, -pivots))
    return mean - below * error, mean + above * error + (float(values.max()) - mean) / len(values)


def _gamma_ends(values: Floats, block: int, worst: float) -> tuple[float, float]:
    """Return Fay and Feuer's (1997) interval for a weighted count of rare events. One more may be the `worst`."""
    from scipy.special import gammaincinv

    def gamma_quantile(mean: float, variance: float, share: float) -> float:
        return float(gammaincinv(mean**2 / variance, share) * variance / mean) if mean > FLAT else 0.0

    least = float(values.min())
    sizes = (values - least) / len(values)
    unseen = max((worst - least) / len(values), float(sizes.max()))
    total = float(sizes.sum())
    variance = max(float(sizes @ sizes), float(bootstrap.standard_error(values, block)) ** 2)  # breaches may cluster
    low, high = gamma_quantile(total, variance, _TAIL), gamma_quantile(total + unseen, variance + unseen**2, 1 - _TAIL)
    return least + low, least + high


def _loss_function(entry: Entry, shortfalls: Floats, values: Floats) -> Loss | None:
    """Return the loss function that turns these shortfalls into these realised losses, if it can be told."""
    fitting = (loss for loss in _possible_losses(entry, shortfalls, values) if np.allclose(loss(shortfalls), values))
    return next(fitting, None)


def _possible_losses(entry: Entry, shortfalls: Floats, values: Floats) -> Iterator[Loss]:
    with suppress(InputError, KeyError):
        yield parse_loss(entry.settings["loss"]).build()
    # A strategy inside a user's wrapper records no loss, but its realised losses trace one.
    _, distinct = np.unique(shortfalls.round(6), return_index=True)
    points, heights = shortfalls[distinct], values[distinct]
    slopes = np.maximum(np.diff(heights) / np.diff(points), 0).round(9)
    with suppress(InputError):
        yield piecewise(slopes.tolist(), (heights[1:] - slopes * points[1:]).tolist())
