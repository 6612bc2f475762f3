"""Check the benchmark's weights that a host is given."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.spellings import NameMatcher
from drsr_backtest.readers import Request, StatedWeights, checked_weights

BenchmarkWeights: TypeAlias = Mapping[str, float] | pd.Series | pd.DataFrame | str


def stated_weights(request: Request, assets: Iterable[str]) -> StatedWeights | None:
    """Return the request's `benchmark_weights`, checked against the host's assets. Their notices become warnings."""
    if (given := request.benchmark_weights) is None:
        return None
    if not isinstance(given, Mapping | pd.DataFrame):
        raise InputError(
            'benchmark_weights must be weights by asset, text such as "SPY=0.6,IEF=0.4", or a DataFrame of date x '
            "asset. Read a file into one of these first."
        )
    stated = checked_weights(given, NameMatcher(dict.fromkeys(assets)), request)
    for notice in stated.notices:
        warnings.warn(RuntimeWarning(notice), stacklevel=2)
    return stated


def members_of(stated: StatedWeights | None) -> list[str]:
    """Return the assets that have a weight in the benchmark on some date."""
    return [] if stated is None else stated.weights.columns[stated.weights.any()].tolist()
