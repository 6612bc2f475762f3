"""Turn a long table of date, asset and value into one column for each asset."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market.spellings import asset_name, spelling
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.fields.grid import matches
from drsr_backtest.readers.files.limits import check_shape
from drsr_backtest.wording import counted, listed, quoted


def without_letter_codes(entries: pd.Series, label: str, notices: list[Notice]) -> pd.Series:
    """Blank the single letters with which SAS, Stata and CRSP mark a missing value, and add a notice."""
    coded = matches(entries, r"\.?[A-Z]|\.[a-z]")
    if coded.any():
        letters = listed(sorted(entries[coded].unique()))
        notices.append(
            Notice(
                "missing-codes", f"{label}: {counted(int(coded.sum()), 'letter code')} ({letters}) taken as no value."
            )
        )
    return entries.mask(coded, "")


def unify_spellings(keys: pd.Series, index: pd.DatetimeIndex, label: str, notices: list[Notice]) -> pd.Series:
    """Give one spelling to names that differ only in that and never share a date, and add a notice."""
    keys = keys.str.replace(r"^(\d+)\.0$", r"\1", regex=True)  # pandas writes codes as floats.
    spellings: dict[str, list[str]] = {}
    for name in keys.value_counts().index:
        spellings.setdefault(spelling(name), []).append(name)
    for usual, *others in spellings.values():
        if others and index[keys.isin([usual, *others]).to_numpy()].is_unique:
            keys = keys.mask(keys.isin(others), usual)
            notices.append(
                Notice(
                    "spellings-joined",
                    f"{label}: {listed([quoted(name) for name in others])} taken as {quoted(usual)}.",
                )
            )
    return keys


class Pivot:
    """The place of each row of a long table in a wide one, whose assets are in their first order.

    A repeated (date, asset) gets a row of its own, so that the checks can compare the two.
    """

    def __init__(self, keys: pd.Series, index: pd.DatetimeIndex, label: str, place: Callable[[int], str]) -> None:
        if (keys == "").any():
            raise InputError(f"{label}, {place(int((keys == '').argmax()))}: the asset's name is missing. Fill it in.")
        self._columns, names = pd.factorize(keys)
        repeat = pd.Series(self._columns).groupby([index.to_numpy(), self._columns]).cumcount().to_numpy()
        self._rows, stamps = pd.factorize(pd.MultiIndex.from_arrays([index, repeat]), sort=True)
        check_shape(len(names), len(names) * len(stamps), label)
        self._index, self._names = stamps.get_level_values(0), [asset_name(name) for name in names]

    def frame(self, values: Floats) -> pd.DataFrame:
        """Arrange one column of the long table as date x asset."""
        wide = np.full((len(self._index), len(self._names)), np.nan)
        wide[self._rows, self._columns] = values
        return pd.DataFrame(wide, self._index, self._names)
