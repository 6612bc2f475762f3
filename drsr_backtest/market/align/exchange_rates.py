"""Look up an exchange rate as it was known on a day, inverting or crossing the given pairs where needed."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.align.period_ends import ends_early
from drsr_backtest.market.align.periods import row_labels
from drsr_backtest.market.currency_codes import currency_pair
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.wording import listed, on_command_line, option

# A rate is carried over this many calendar days, which is the trading week that a missing price is carried over.
LONGEST_CARRY = 7


def closing_days(table: Table) -> pd.DatetimeIndex:
    """The day on which each row's value was struck. For a row that is dated by its period's start, that is its end."""
    dates = table.frame.index
    if table.frequency == "daily" or ends_early(table):
        return dates
    labels = row_labels(table, table.frequency)
    if np.median((labels - dates).days) <= calendar.LONG_WEEKEND:
        return dates.where(dates < labels, labels)
    today = pd.Timestamp.now().normalize()
    return labels.where(labels < today, today)


@dataclass(frozen=True, eq=False)
class Leg:
    """One step of a conversion: a series of rates, read as the price of `source` in `target`."""

    table: Table
    name: str
    source: str
    target: str
    is_inverted: bool

    @cached_property
    def quotes(self) -> pd.Series:
        """The rates as they were given, by the day on which each was struck."""
        column = self.table.frame[self.name].set_axis(closing_days(self.table))
        return column[column > 0]

    def on(self, days: pd.DatetimeIndex, rows_of: Table | None = None) -> Floats:
        """The last rate up to each day, and NaN where there is none or it is too old.

        `rows_of` is the table whose rows the days are. If the rates have the same weeks or months as it has, each row
        takes the rate of its own period, although one may be dated by the last trading day and one by the calendar.
        """
        dates, period = self.quotes.index, self.table.frequency
        if rows_of and rows_of.frequency == period != "daily" and not (ends_early(rows_of) or ends_early(self.table)):
            dates, days = calendar.period_ends(dates, period), calendar.period_ends(days, period)
        last = dates.searchsorted(days, side="right") - 1
        is_fresh = (last >= 0) & ((days - dates[last]).days <= LONGEST_CARRY)
        rates = np.where(is_fresh, self.quotes.to_numpy()[last], np.nan)
        return 1 / rates if self.is_inverted else rates


class ExchangeRates:
    """Finds the rates that lead from each currency of some tables into one `currency`.

    A currency takes the route with the fewest legs, and among those the one whose rates were given first.
    """

    def __init__(self, tables: list[Table], currency: str, base: str | None) -> None:
        self.currency, self._tables = currency, tables
        legs = [
            Leg(table, name, *(pair[::-1] if is_inverted else pair), is_inverted)
            for table in tables
            for name in table.frame.columns[(table.frame > 0).any()]
            if (pair := currency_pair(name, base))
            for is_inverted in (False, True)
        ]
        self._routes: dict[str, list[Leg]] = {currency: []}
        reached = deque([currency])
        while reached:
            target = reached.popleft()
            for leg in legs:
                if leg.target == target and leg.source not in self._routes:
                    self._routes[leg.source] = [leg, *self._routes[target]]
                    reached.append(leg.source)

    def route(self, code: str, needed_by: list[str]) -> list[Leg]:
        """The legs whose product is the price of a currency. `needed_by` names the series in it, for the error."""
        if code in self._routes:
            return self._routes[code]
        problem = f"There is no exchange rate between {code} and {self.currency}, which {listed(needed_by, 4)} needs"
        if not self._tables:
            raise InputError(
                f"{problem}. Give {option('fx', 'FILE' if on_command_line() else '')} with a column "
                f"{code}{self.currency}, or download the rates from Yahoo with {option('fx', code)}."
            )
        names = [name for table in self._tables for name in table.frame.dropna(axis=1, how="all").columns]
        raise InputError(f"{problem}: {option('fx')} has {listed(names)}. Add a column {code}{self.currency}.")

    def latest(self, assets: list[Table], end: pd.Timestamp | None) -> pd.Series:
        """The price of each currency on the assets' last day up to `end`. One without a fresh rate is left out."""
        last_days = [(closing_days(table)[table.frame.index.slice_indexer(None, end)][-1:], table) for table in assets]
        days, table = max((pair for pair in last_days if len(pair[0])), key=lambda pair: pair[0][0])
        prices = {code: np.prod([leg.on(days, table)[0] for leg in legs]) for code, legs in self._routes.items()}
        return pd.Series(prices, dtype=float).dropna().sort_index()
