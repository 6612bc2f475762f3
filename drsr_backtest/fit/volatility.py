"""Rescale a window's rows to today's volatility, as in Hull and White's (1998) historical simulation."""

from functools import lru_cache

import numpy as np

from drsr_backtest.arrays import Floats

# This share of each forecast variance is the whole window's. Volatility reverts to that, and it limits how much a row
# from a quiet time can grow.
_LONG_RUN_SHARE = 0.3
# The recursion takes a block of rows in one matrix product, whose work for each row grows with the block's length.
_BLOCK, _SHORT_BLOCK, _SHORT_FROM_COLUMNS = 64, 16, 200


def at_current_volatility(values: Floats, half_life: float) -> Floats:
    """Return a copy in which each column is rescaled to today's volatility about its mean. `half_life` is in rows."""
    mean = values.sum(axis=0) / len(values)
    rescaled: Floats = values - mean
    rescale(rescaled, half_life)
    rescaled += mean
    return rescaled


def rescale(offsets: Floats, half_life: float) -> None:
    """In place, multiply each row by the next period's forecast deviation over the one that was forecast for the row.

    The columns have mean 0, before and after. A forecast variance mixes the window's variance with an exponential
    average of the earlier squares, which starts at the window's variance.
    """
    rows, weights = len(offsets), _exponential_weights(half_life)
    average = np.einsum("ij,ij->j", offsets, offsets) / rows
    long_run = np.where(average > 0, average, 1.0) * (_LONG_RUN_SHARE / (1 - _LONG_RUN_SHARE))
    length = _BLOCK if len(average) < _SHORT_FROM_COLUMNS else _SHORT_BLOCK
    for start in range(0, rows, length):
        block = offsets[start : start + length]
        averages = weights[: len(block) + 1, : len(block) + 1] @ np.concatenate([average[None], np.square(block)])
        block /= np.sqrt(averages[:-1] + long_run)
        average = averages[-1]
    offsets -= offsets.sum(axis=0) / rows
    offsets *= np.sqrt(average + long_run)


@lru_cache(maxsize=16)
def _exponential_weights(half_life: float) -> Floats:
    """Build the matrix that turns a starting average and later values into the averages after 0, 1, 2, .. of them."""
    decay, steps = 0.5 ** (1 / half_life), np.arange(_BLOCK + 1)
    weights: Floats = np.tril(decay ** np.abs(steps[:, None] - steps))
    weights[:, 1:] *= 1 - decay
    return weights
