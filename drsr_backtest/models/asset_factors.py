"""The setting `asset_factors`: check its names, and take their returns from a window as its factors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.market import Market
from drsr_backtest.market.sample import BENCHMARK, Sample
from drsr_backtest.wording import option


def check_factor_names(names: Sequence[str], assets: Sequence[str], has_benchmark: bool) -> None:
    """Raise InputError unless each name is one of the assets, or stands for a benchmark that the data has."""
    for name in names:
        if name in assets or (name == BENCHMARK and has_benchmark):
            continue
        if name == BENCHMARK:
            raise InputError(
                f"asset_factors names the benchmark, and the data has none. Give one with {option('benchmark')}."
            )
        raise InputError(
            f"asset_factors names {name!r}, which is not an asset of the data. {suggestion(name, assets)} "
            f'For an index that is no asset, give it with {option("benchmark")} and name it "{BENCHMARK}".'
        )


def asset_factor_table(market: Market, names: Sequence[str]) -> pd.DataFrame:
    """Return all the market's rows of the named series, as date x factor."""
    return pd.DataFrame({name: market.returns.get(name, market.benchmark) for name in names}, market.returns.index)


def factor_returns(sample: Sample, names: Sequence[str], *, daily: bool) -> Floats:
    """Return the named series in the window's rows or in its days, as row x factor.

    Raises:
        InputError: the window lacks one of them, or one has a gap.
    """
    columns = []
    for name in names:
        if (column := sample.series(name, daily=daily)) is None:
            check_factor_names([name], sample.universe, has_benchmark=False)
            raise InputError(
                f"asset_factors names {name!r}, which is not among this window's assets. "
                f'Give it with {option("benchmark")} instead, and name it "{BENCHMARK}".'
            )
        if name in sample.gaps:
            raise InputError(
                f"asset_factors names {name!r}, which has no return on {str(sample.gaps[name])[:10]}, and a factor "
                f"can have no gaps. Fill them, leave those dates out with {option('start')} or {option('end')}, or "
                "choose another asset."
            )
        columns.append(column)
    return np.column_stack(columns)
