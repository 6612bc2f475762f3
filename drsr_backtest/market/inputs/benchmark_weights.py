"""Check the weights of the benchmark as a user states them, and match their names to the assets."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market import calendar
from drsr_backtest.market.inputs.frames import read_frame
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.spellings import NameMatcher
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

# Published weights are rounded, so their sum may be this far from 1.
_ROUNDING = 0.02
# Up to this share of an index may be in lines that are no assets, such as its cash. More would make it another index.
_MOST_LEFT_OUT = 0.05


@dataclass(frozen=True, eq=False)
class StatedWeights:
    """The benchmark's weights, before they drift.

    Attributes:
        weights: one row for each date, with a column for every asset and a sum of 1.
        dates: the date of each row, in rising order. None where one undated row holds throughout.
    """

    weights: pd.DataFrame
    dates: pd.DatetimeIndex | None
    notices: list[Notice]


def checked_weights(given: Mapping[str, float] | pd.DataFrame, assets: NameMatcher, request: Request) -> StatedWeights:
    """Check weights by asset, or date x asset where a blank is 0. They are percent if they sum to 100."""
    label = option("benchmark_weights")
    if isinstance(given, pd.DataFrame):
        table = read_frame(given, label, request).frame.dropna(how="all").sort_index()
        dates = calendar.period_ends(table.index, "daily")
        if dates.has_duplicates:
            raise InputError(f"{label} has two rows for {dates[dates.duplicated()][0]:%Y-%m-%d}. Keep one of them.")
    else:
        table, dates = pd.DataFrame([given], dtype=float), None
    if table.empty:
        raise InputError(f"{label} holds no weights. Give a weight for each asset of the benchmark.")

    def when(row: int) -> str:
        return "" if dates is None else f" on {dates[row]:%Y-%m-%d}"

    table = table.fillna(0.0).reset_index(drop=True)
    sums = table.sum(axis=1).to_numpy()
    if (wrong := ~(np.minimum(abs(sums - 1), abs(sums / 100 - 1)) <= _ROUNDING)).any():
        row = int(wrong.argmax())
        raise InputError(f"{label} sum to {sums[row]:g}{when(row)}. Give weights that sum to 1, or to 100%.")
    weights, notices = _of_assets(table.div(sums, axis=0), assets, label)
    if (negative := weights.to_numpy() < 0).any():
        row, column = np.argwhere(negative)[0]
        raise InputError(f"{label} are negative for {weights.columns[column]}{when(row)}. A benchmark holds no shorts.")
    return StatedWeights(weights.div(weights.sum(axis=1), axis=0), dates, notices)


def _of_assets(weights: pd.DataFrame, assets: NameMatcher, label: str) -> tuple[pd.DataFrame, list[Notice]]:
    """Match the weights' names to the assets.

    Names that are no assets are left out with a notice, or refused if large.
    """
    weights = weights.loc[:, (weights != 0).any()]
    found = pd.Index([assets.find(name) for name in weights.columns], dtype=object)
    if len(twice := found[found.duplicated() & found.notna()]):
        raise InputError(f"{label} name {twice[0]} twice. Give each asset once.")
    others, notices = weights.loc[:, found.isna()].abs(), []
    if others.shape[1]:
        names = others.max().sort_values(ascending=False).index.tolist()
        share = others.sum(axis=1).max()
        text = f"{label} put up to {share:.1%} in {listed(names)}, which is not among the assets."
        if share > _MOST_LEFT_OUT:
            raise InputError(f"{text} Add its prices, or correct the name. {suggestion(names[0], assets.names)}")
        notices.append(Notice("benchmark-weights-left-out", f"{text} The other weights are scaled up to sum to 1."))
    kept = weights.loc[:, found.notna()].set_axis(found.dropna().tolist(), axis=1)
    return kept.reindex(columns=assets.names, fill_value=0.0), notices
