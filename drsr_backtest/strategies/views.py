"""The user's expected returns: by asset, as dated signals, or from a function of the window. They are yearly."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import NOTICES, OTHER_NAMES
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.sample import Sample
from drsr_backtest.market.spellings import NameMatcher
from drsr_backtest.notice import Notice
from drsr_backtest.spelling import nearest
from drsr_backtest.strategies.signals import PERCENT_FROM, PERCENT_OR_PRICES, Signals
from drsr_backtest.strategies.window import Window, sample_of
from drsr_backtest.validation import is_number, plain
from drsr_backtest.wording import listed

ExpectedReturns: TypeAlias = (
    Mapping[str, float] | pd.Series | pd.DataFrame | str | os.PathLike[str] | Callable[[Window], Any] | None
)
Views: TypeAlias = dict[str, float | str] | Signals | Callable[[Window], Any]

# Yearly views this small, in themselves and beside their assets' yearly volatility, are more likely one period's.
_SMALL_RETURN, _SMALL_SHARPE = 0.02, 0.05


class _FileViews(dict[str, float | str]):
    """Views from a file whose columns left a choice.

    Attributes:
        first_names: an asset's first name in the file, for each of its further names.
        notices: which column was read.
    """

    first_names: Mapping[str, str]
    notices: list[Notice]


def as_views(given: object) -> Views | None:
    """Return the setting in the form that a strategy keeps. A file is read now, so that a run records its content."""
    if isinstance(given, str | os.PathLike):
        from drsr_backtest.readers import read_expected_returns

        given = read_expected_returns(given)
    if given is None or isinstance(given, Signals | _FileViews) or callable(given):
        return given
    if isinstance(given, pd.DataFrame):
        return Signals.of(given)
    views = _by_name(given, "expected_returns")
    for name, value in views.items():
        if not isinstance(value, str) and abs(value) >= PERCENT_FROM:
            raise InputError(
                f"expected_returns gives {name} {value:g}, which would be {value:.0%} a year. {PERCENT_OR_PRICES} "
                f"If {value:.0%} is meant, write it as the text '{value * 100:g}%'."
            )
    if isinstance(given, pd.Series) and given.attrs.keys() & {OTHER_NAMES, NOTICES}:
        views = _FileViews(views)
        views.first_names, views.notices = given.attrs.get(OTHER_NAMES, {}), given.attrs.get(NOTICES, [])
    return views


def check_names(views: Views | None, assets: Sequence[str]) -> None:
    """Refuse views that name none of the run's assets, or misspell one. They may cover a wider universe."""
    names = views.assets if isinstance(views, Signals) else tuple(views) if isinstance(views, dict) else ()
    known = set(assets)
    unknown, without_view = [name for name in names if name not in known], sorted(known.difference(names))
    if not unknown:
        return
    if len(unknown) == len(names):
        hint = suggestion(unknown[0], assets) if len(names) == 1 else f"Name them as the assets are: {listed(assets)}."
        raise InputError(
            f"expected_returns names {listed(list(map(repr, names)))}, and none is an asset of this run. {hint} "
            'If another column of its file names the assets, add "::asset_column=NAME" to the path.'
        )
    other_spellings = NameMatcher(without_view)
    for name in unknown if isinstance(views, dict) else ():
        if meant := other_spellings.find(name):
            raise InputError(f"expected_returns names {name!r}, which is not an asset of this run. Write {meant!r}.")


def _unused(table: Mapping[str, object], universe: Sequence[str]) -> list[Notice]:
    """Return a notice of the views on assets that the run does not have, and of a likely slip among their names."""
    first_names = table.first_names if isinstance(table, _FileViews) else {}
    known = {first_names.get(name, name) for name in universe}
    if not (unused := [name for name in table if name not in known and name not in first_names]):
        return []
    text = f"The expected_returns of {listed(unused)} are not used, as the run has no such asset."
    without_view = [name for name in universe if name not in table]
    if not without_view:
        text += " Each of its own assets has a view."
    elif len(unused) == 1 and (meant := nearest(unused[0], without_view)):
        text += f" Did you mean {meant!r}, which has no view?"
    return [Notice("views-outside-universe", text)]


def views_of(views: Views, window: Window) -> tuple[Floats, list[Notice]]:
    """Return the yearly expected return of each of the window's assets, with NaN where there is no view."""
    sample, notices = sample_of(window), list[Notice]()
    table: Mapping[str, float | str]
    if isinstance(views, Signals):
        table, notices = views.latest(sample)
    else:
        table = views if isinstance(views, dict) else _asked(views, window)
        notices = _unused(table, sample.universe) + (table.notices if isinstance(table, _FileViews) else [])
    given = {name: table.get(name, np.nan) for name in sample.assets}
    yearly = np.array([_yearly(value) for value in given.values()])
    return yearly, notices + (_doubts(yearly, sample) or _outliers(given))


def _asked(function: Callable[[Window], Any], window: Window) -> dict[str, float | str]:
    """Call the user's function, and return its checked answer as a table by asset."""
    answer = function(window)
    if isinstance(answer, np.ndarray | list | tuple):
        if np.shape(answer) != (len(window.assets),):
            raise InputError(
                f"The function of expected_returns gave the shape {np.shape(answer)}, but {len(window.assets)} assets "
                "are available. Give one value for each of window.assets, or give them by name."
            )
        answer = dict(zip(window.assets, answer, strict=True))
    views = _by_name(answer, "The answer of the function of expected_returns")
    check_names(views, sample_of(window).universe or window.assets)
    return views


def _by_name(given: object, what: str) -> dict[str, float | str]:
    """Check values by asset, and return them as a table. An empty value is no view."""
    if not isinstance(given, Mapping | pd.Series):
        raise InputError(
            f"{what} is of type {type(given).__name__}. Give yearly returns by asset, as in {{'AAPL': 0.08}}."
        )
    views: dict[str, float | str] = {}
    for label, entry in given.items():
        name, value = str(label), plain(entry)
        if name in views:
            raise InputError(f"{what} names {name!r} twice. Give each asset one value.")
        if is_number(value) or (isinstance(value, str) and is_number(_yearly(value))):
            views[name] = value
        elif pd.isna(value) is not True:
            raise InputError(f"{what} gives {name} {value!r}. Give a yearly return, such as 0.08 or '8%'.")
    return views


def _yearly(value: float | str) -> float:
    """Return a number as it is, and text such as "8%" as a decimal. Other text gives NaN."""
    if not isinstance(value, str):
        return value
    try:
        return float(value.removesuffix("%")) / 100 if value.endswith("%") else np.nan
    except ValueError:
        return np.nan


def _outliers(views: Mapping[str, float | str]) -> list[Notice]:
    """Return a notice if single numbers are too large. Text such as "250%" says that it is meant."""
    large = [name for name, value in views.items() if not isinstance(value, str) and abs(value) >= PERCENT_FROM]
    text = (
        f"expected_returns gives {listed(large)} a gain or loss of {PERCENT_FROM:.0%} a year or more. Is that in "
        "percent, or a code for no value? Write 5% as 0.05, and leave an unknown value empty."
    )
    return [Notice("views-look-like-percent", text)] * bool(large)


def _doubts(yearly: Floats, sample: Sample) -> list[Notice]:
    """Return a notice if the views are far too large or too small for yearly decimals."""
    given = np.flatnonzero(np.abs(yearly) > 0)
    sizes = np.abs(yearly[given])
    if not len(given):
        return []
    if np.median(sizes) > 1:
        text = f"Most expected_returns are above 100% a year. {PERCENT_OR_PRICES}"
        return [Notice("views-look-like-percent", text)]
    if sizes.max() < _SMALL_RETURN and (per_year := sample.periods_per_year) > 1:
        volatilities = sample.returns[:, given].std(axis=0) * per_year**0.5
        if sizes.max() < _SMALL_SHARPE * volatilities.max():
            text = (
                "The expected_returns are tiny for yearly rates, which is how they were read. Are they one period's? "
                "If so, multiply them by the number of periods in a year."
            )
            return [Notice("views-look-like-one-period", text)]
    return []
