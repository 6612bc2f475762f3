"""Test a strategy's mean gap to its baseline over several sets of assets that share their dates.

The sets live through the same years and share assets, so they are no independent trials, and a test across them would
find far too much. Each period's influence on the gap is averaged over the sets instead, and the dates are resampled.
"""

from collections.abc import Sequence

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.stats.bootstrap import Interval
from drsr_backtest.stats.significance import Terms, differences, mean_terms


def mean_differences(pairs: Sequence[Floats], terms: Terms) -> list[Interval]:
    """Return each strategy's mean gap in the statistic that `terms` gives. The p-values hold together.

    Args:
        pairs: for each strategy, an array of set x 2 x period, with its returns and then its baseline's.
    """
    series, baseline = np.stack([terms(pair).mean(axis=0) for pair in pairs], axis=1)
    return differences(series, baseline, mean_terms)
