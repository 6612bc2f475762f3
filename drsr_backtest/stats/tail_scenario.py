"""The tail scenario of a worst case: the mean of its points on the steepest piece of the loss that it reaches.

Many distributions are equally bad, and their points differ widely. They share this mean and its probability.
"""

import numpy as np

from drsr_backtest.arrays import Floats

# A piece of the loss with less probability than this holds only what the solver left of a zero.
_NEGLIGIBLE = 1e-5
# A riskless portfolio's shortfall lies on a kink, to the accuracy of its risk. It counts to the piece below.
_AT_A_KINK = 1e-7


def tail_scenario(points: Floats, risk: float, kinks: Floats) -> Floats:
    """Return the tail's probability, and then its mean of each other column.

    Args:
        points: one row for each point: its probability, the portfolio's return, and any further columns.
        risk: the portfolio's shortfall risk under these points.
        kinks: where the loss bends.
    """
    probabilities, pieces = points[:, 0], kinks.searchsorted(-points[:, 1] - risk - _AT_A_KINK)
    steepest = np.flatnonzero(np.bincount(pieces, probabilities) > _NEGLIGIBLE)[-1]
    tail = points[pieces >= steepest]
    probability = tail[:, 0].sum()
    return np.append(probability, tail[:, 0] @ tail[:, 1:] / probability)
