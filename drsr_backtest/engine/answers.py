"""Read the weights that a strategy gave, in any of the forms that it may use."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.strategies.named_weights import MIXED, NamedWeights
from drsr_backtest.strategies.protocol import SUM_TOLERANCE, Allocation
from drsr_backtest.validation import is_number

_BY_POSITION = (np.ndarray, list, tuple)


def read_weights(answer: object, assets: tuple[str, ...]) -> Floats:
    """Return a strategy's answer as a new array in the order of `assets`: finite, and with its cash summing to 1."""
    given, cash = (answer.weights, answer.cash) if isinstance(answer, Allocation) else (answer, 0.0)
    if not is_number(cash):
        raise InputError(f"its cash is {cash!r}. Give one finite number, a share of wealth such as 0.2.")
    if isinstance(given, NamedWeights) and given.assets is not None:
        weights = _by_their_names(given, given.assets, assets)
    elif isinstance(given, _BY_POSITION):
        weights = _by_position(given, assets)
    elif isinstance(given, pd.Series):
        weights = _by_name(given.index.tolist(), _numbers(given.to_numpy()), assets)
    elif isinstance(given, Mapping):
        weights = _by_name(given, _numbers(list(given.values())), assets)
    else:
        raise InputError(
            f"it returned {'None' if given is None else f'a {type(given).__name__}'}. "
            "Return weights as a Series or a dict by asset name, or as a list or an array."
        )
    if not abs(weights.sum() + cash - 1.0) <= SUM_TOLERANCE:
        raise InputError(_bad_total(weights, cash, assets))
    return weights


def _numbers(values: Any) -> Floats:
    if type(values) is np.ndarray and values.dtype == float:
        return values.copy()
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(float), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "fiub" or (array.dtype.kind == "O" and not any(isinstance(v, str) for v in array.flat)):
            return array.astype(float)
    except (TypeError, ValueError):
        pass
    raise InputError("its weights are not all real numbers. Give one number for each asset.")


def _by_their_names(given: Floats, names: tuple[str, ...], assets: tuple[str, ...]) -> Floats:
    """Order a built-in's weights by their names, or by position if a wrapper gave every column another name."""
    if names == MIXED:
        raise InputError(
            "it combined arrays of weights whose assets differ or are in different orders. "
            "Combine them by name, as pd.Series(weights, weights.assets)."
        )
    if names == assets or (len(names) == len(assets) and set(names).isdisjoint(assets)):
        return _by_position(np.asarray(given), assets)
    return _by_name(names, _numbers(given), assets)


def _by_position(given: object, assets: tuple[str, ...]) -> Floats:
    weights = _numbers(given)
    if weights.shape != (len(assets),):
        raise InputError(
            f"its weights have the shape {weights.shape}, but {len(assets)} assets are available. "
            "Give one weight for each of window.assets, or give them by name."
        )
    return weights


def _by_name(labels: Iterable[object], values: Floats, assets: tuple[str, ...]) -> Floats:
    names = tuple(map(str, labels))
    if values.ndim != 1:
        raise InputError("it gave several numbers for one name. Give one weight for each asset.")
    if names == assets:
        return values
    columns = {asset: column for column, asset in enumerate(assets)}
    weights, seen = np.zeros(len(assets)), set()
    for name, value in zip(names, values.tolist(), strict=True):
        if name in seen:
            raise InputError(f"it gave {name!r} two weights. Name each asset once.")
        seen.add(name)
        if name in columns:
            weights[columns[name]] = value
        elif value != 0:
            raise InputError(
                f"it gave a weight to {name!r}, which is not among window.assets, the assets that can be held "
                f"on that date. {suggestion(name, assets)}"
            )
    return weights


def _bad_total(weights: Floats, cash: float, assets: tuple[str, ...]) -> str:
    broken = np.flatnonzero(~np.isfinite(weights))
    if not len(broken) and cash:
        return f"its weights and its cash sum to {weights.sum() + cash:.8g}, not to 1. Give cash=1 - sum(weights)."
    if not len(broken):
        return (
            f"its weights sum to {weights.sum():.8g}, not to 1. Divide them by their sum, "
            "or state the rest with Allocation(weights, cash=...)."
        )
    others = f" (and {len(broken) - 1} more are not finite)" if len(broken) > 1 else ""
    value = "NaN" if np.isnan(weights[broken[0]]) else "infinite"
    return f"the weight of {assets[broken[0]]!r} is {value}{others}. Give 0 to an asset that is not to be held."
