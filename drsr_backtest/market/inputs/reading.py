"""Hold an input as its source gave it, before it is checked."""

from dataclasses import dataclass, field

import pandas as pd

from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.notice import Notice


@dataclass
class Reading:
    """A table as its source gave it, and what the source says about it.

    Attributes:
        frame: floats on a naive DatetimeIndex, in any order and with dates perhaps repeated.
        steps: how it was read, in short phrases.
        says_percent: its text speaks of percent.
        scaled: columns that carried percent signs, and so are decimals already.
        is_bars: open, high, low and close bars, which vendors date by their start.
        is_sparse: a missing return is a row that was left out, not a blank.
        is_file: no code could have converted it, so percent may be inferred.
        is_french: it comes from the French library, whose portfolios have no splits or stale prices.
        is_from_yahoo: it was downloaded from Yahoo, so its currencies are certain and its prices in whole units.
        closes: the unadjusted closes of some or all columns, dated as `frame` is.
        volumes: the value traded of some or all columns, dated as `frame` is.
        untradable: for each column that is known not to be a price to trade at, the reason or the `Doubt`.
        quoted_in: the currency or subunit of each column of prices, where the source tells it.
        stated_unit: the currency or subunit of every column, as the file's option `currency` gives it.
        indexes: the columns that the source calls the levels of an index.
        kind: what it holds, where its layout knows better than the setting that named it.
        permnos: CRSP's permanent number for each column, which stays when a ticker changes.
        delisted: the columns whose last value includes a delisting return.
        is_named_by_file: its one series has the name of its file.
        used_settings: the run-wide options that reach it, and that its kind of input can use.
    """

    label: str
    frame: pd.DataFrame
    steps: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    says_percent: bool = False
    scaled: frozenset[str] = frozenset()
    is_bars: bool = False
    is_sparse: bool = False
    is_file: bool = False
    is_french: bool = False
    is_from_yahoo: bool = False
    closes: pd.DataFrame | None = None
    volumes: pd.DataFrame | None = None
    untradable: dict[str, str] = field(default_factory=dict)
    quoted_in: dict[str, str] = field(default_factory=dict)
    stated_unit: str | None = None
    indexes: frozenset[str] = frozenset()
    kind: Kind | None = None
    permnos: dict[str, str] = field(default_factory=dict)
    delisted: frozenset[str] = frozenset()
    is_named_by_file: bool = False
    used_settings: frozenset[str] = frozenset()
