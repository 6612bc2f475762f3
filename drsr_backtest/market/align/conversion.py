"""Convert prices, returns and volumes into one currency, each row at the rate of its own day."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.align.currencies import stated_currencies
from drsr_backtest.market.align.exchange_rates import LONGEST_CARRY, ExchangeRates, Leg, closing_days
from drsr_backtest.market.align.period_ends import ends_early
from drsr_backtest.market.align.periods import price_returns, row_labels
from drsr_backtest.market.align.quality import STALE_ROWS, likely_splits
from drsr_backtest.market.calendar import Frequency, span
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.table import Table, asset_matcher
from drsr_backtest.market.quotation import currency_of
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

_DAY = pd.Timedelta(days=1)


class Conversion:
    """Converts the tables of one load, and remembers what that took.

    Attributes:
        rates: the rates that it converts by.
        start: the request's start, or the later day from which every converted series has its rates.
    """

    def __init__(self, rates: ExchangeRates, frequency: Frequency, request: Request) -> None:
        self.rates, self._frequency, self._request = rates, frequency, request
        self.start = request.start
        self._last_day = pd.Timestamp.min  # of any converted series, up to the request's end
        self._latest_to_start: Leg | None = None
        self._missing: list[tuple[Leg, list[str], pd.Series]] = []  # the series of each rate, and the days it lacks
        self._converted: dict[str, list[str]] = defaultdict(list)

    def series(self, table: Table) -> Table:
        """Convert a table of prices or returns, and its volumes. Its `quoted_in` gives each column's own currency."""
        groups = self._foreign(table.frame.columns, table.quoted_in)
        if not groups:
            return table
        values, days = np.array(table.frame.to_numpy()), _opening_and_closing_days(table)
        self._last_day = max([self._last_day, *days[days.slice_indexer(None, self._request.end)][-1:]])
        for code, columns in groups.items():
            names = table.frame.columns[columns].tolist()
            self._converted[code] += names
            rates = self._rates_for(table, code, columns, days)
            if table.kind == "prices":
                values[:, columns] *= rates[1:, None]
            else:
                growth = rates[1:, None] / rates[_previous_rows(~np.isnan(values[:, columns]))]
                values[:, columns] = (1 + values[:, columns]) * growth - 1
        frame = pd.DataFrame(values, table.frame.index, table.frame.columns, copy=False)
        volumes = None if table.volumes is None else self._amounts(table.volumes, table, table.quoted_in)
        return replace(table, frame=frame, volumes=volumes)

    def volumes(self, table: Table, assets: list[Table]) -> Table:
        """Convert a table of value traded. Each column is in the currency of the asset that it names."""
        matcher, currencies = asset_matcher(assets), stated_currencies(assets)
        units = {name: currencies[asset] for name in table.frame.columns if (asset := matcher.find(name))}
        return replace(table, frame=self._amounts(table.frame, table, units))

    def notices(self, dates: pd.DatetimeIndex) -> list[Notice]:
        """Say what was converted and by which rates, which rows were dropped, and which rates jump or are stale."""
        if not self._converted:
            return []
        routes = {code: self.rates.route(code, names) for code, names in self._converted.items()}
        cases = [self._describe(code, legs, dates[-1]) for code, legs in routes.items()]
        text = f"Converted into {self.rates.currency}, without a hedge: {'; '.join(cases)}."
        notices = [Notice("currency-converted", text)]
        if late := self._latest_to_start:
            text = (
                f"The exchange rate {late.name} starts on {late.quotes.index[0]:%Y-%m-%d}, too late for the first "
                f"returns, so the rows before {dates[0]:%Y-%m-%d} are dropped."
            )
            notices.append(Notice("exchange-rates-start-late", text))
        used = {leg.name: leg for legs in routes.values() for leg in legs}
        jumps, stale = [], []
        for leg in used.values():
            # Orders are made at the last prices, which may be later than the last whole row.
            moves = price_returns(leg.quotes.to_frame())[dates[0] : max(dates[-1], self._last_day)]
            jumps += [case for _, case in likely_splits(moves, leg.table.frequency)]
            if since := _unchanged_since(moves.iloc[:, 0], leg.table.frequency):
                stale.append(f"{leg.name} since {since:%Y-%m-%d}")
        if stale:
            text = f"An exchange rate has stopped moving: {listed(stale)}. Unless it is pegged now, give newer rates."
            notices.append(Notice("exchange-rate-stale", text))
        if jumps:
            text = f"An exchange rate jumps, as a wrong value or a new unit would: {listed(jumps)}. Check it."
            notices.append(Notice("exchange-rate-jumps", text))
        return notices

    def drift_notices(self, weights: pd.Series, day: pd.Timestamp) -> list[Notice]:
        """Say if the benchmark's weights of this day, from which they drift, hold an asset that has no rate on it."""
        held = set(weights.index[weights != 0])
        lacking = [
            leg.name
            for leg, names, is_missing in self._missing
            # Weights from before the assets' first day drift only from that day on.
            if held.intersection(names) and is_missing.iloc[max(is_missing.index.searchsorted(day, "right") - 1, 1)]
        ]
        if not lacking:
            return []
        text = (
            f"{option('benchmark_weights')} of {day:%Y-%m-%d} are in force in the first row, but that day has no "
            f"exchange rate {listed(list(dict.fromkeys(lacking)))}. They have drifted without a part of the currency's "
            f"move, and are inexact until the next ones. Give rates from that day in {option('fx')}, or later weights."
        )
        return [Notice("benchmark-weights-without-rates", text)]

    def _describe(self, code: str, legs: list[Leg], day: pd.Timestamp) -> str:
        """Name the series in a currency and its rates. Its price on `day` lets a user see a pair that is inverted."""
        price = np.prod([leg.quotes.asof(day) ** (-1 if leg.is_inverted else 1) for leg in legs])
        text = f"{listed(self._converted[code], 4)} from {code}, by {' and '.join(leg.name for leg in legs)}"
        return text if np.isnan(price) else f"{text} (last at 1 {code} = {price:.4g} {self.rates.currency})"

    def _foreign(self, names: pd.Index, units: Mapping[str, str]) -> dict[str, list[int]]:
        """Group the positions of the columns by their currency, leaving out those that need no conversion."""
        groups = defaultdict(list)
        for column, name in enumerate(names.tolist()):
            if (code := currency_of(units.get(name, self.rates.currency))) != self.rates.currency:
                groups[code].append(column)
        return groups

    def _amounts(self, amounts: pd.DataFrame, table: Table, units: Mapping[str, str]) -> pd.DataFrame:
        """Convert amounts of money that are dated like the table's rows. An amount without a rate becomes NaN."""
        values, days = np.array(amounts.to_numpy()), closing_days(table)
        for code, columns in self._foreign(amounts.columns, units).items():
            for leg in self.rates.route(code, amounts.columns[columns].tolist()):
                values[:, columns] *= leg.on(days, table)[:, None]
        return pd.DataFrame(values, amounts.index, amounts.columns, copy=False)

    def _rates_for(self, table: Table, code: str, columns: list[int], days: pd.DatetimeIndex) -> Floats:
        """The price of a currency on each of the days, for these columns of the table."""
        rates = np.ones(len(days))
        for leg in self.rates.route(code, table.frame.columns[columns].tolist()):
            _check_frequency(leg, table)
            found = leg.on(days, table)
            if np.isnan(found).any():
                self._require_rates(leg, table, columns, days, np.isnan(found))
                self._missing.append((leg, table.frame.columns[columns].tolist(), pd.Series(np.isnan(found), days)))
                # The rates that are still missing belong to rows outside the market, whose values are never used.
                found = pd.Series(found).ffill().bfill().fillna(1.0).to_numpy()
            rates *= found
        return rates

    def _require_rates(
        self, leg: Leg, table: Table, columns: list[int], days: pd.DatetimeIndex, is_missing: np.ndarray
    ) -> None:
        """Refuse a gap in the rates that a return of the market needs. Rates that start late only move `start`."""
        labels, quotes = row_labels(table, self._frequency), leg.quotes.index
        has_value = ~np.isnan(table.frame.to_numpy()[:, columns])
        previous = _previous_rows(has_value)
        is_return = has_value & (has_value.cumsum(axis=0) > 1) if table.kind == "prices" else has_value
        is_asked = np.zeros(len(labels), dtype=bool)
        is_asked[labels.slice_indexer(self._request.start, self._request.end)] = True

        def rows_needing(marked: np.ndarray) -> np.ndarray:
            return np.flatnonzero((is_return & (marked[1:, None] | marked[previous])).any(axis=1) & is_asked)

        is_gap = is_missing & (days > quotes[0])
        if (rows := rows_needing(is_gap)).size:
            day = days[np.flatnonzero(is_gap[: rows[0] + 2])[-1]]
            raise self._gap_error(leg, day, labels[rows], labels[is_asked])
        if (rows := rows_needing(is_missing)).size:
            if quotes[0] >= labels[is_asked][-1]:
                raise InputError(
                    f"The exchange rate {leg.name} runs from {span(quotes)}, and {table.label} from "
                    f"{span(labels[is_asked])}. Give {option('fx')} for the same dates."
                )
            if self.start is None or labels[rows[-1]] >= self.start:
                self.start, self._latest_to_start = labels[rows[-1]] + _DAY, leg

    def _gap_error(self, leg: Leg, day: pd.Timestamp, lacking: pd.DatetimeIndex, rows: pd.DatetimeIndex) -> InputError:
        """The error for a day without a fresh rate. It offers the dates that avoid the `lacking` ones of the `rows`."""
        earlier, later = rows[rows < lacking[0]], rows[rows > lacking[-1]]
        ways = [option("end", f"{date:%Y-%m-%d}") for date in earlier[-1:]]
        ways += [option("start", f"{date:%Y-%m-%d}") for date in later[:1]]
        return InputError(
            f"{leg.table.label} has no exchange rate {leg.name} for {day:%Y-%m-%d}. The last one before is of "
            f"{leg.quotes[:day].index[-1]:%Y-%m-%d}, and a rate is carried for at most {LONGEST_CARRY} days. "
            f"Give the missing rates in {option('fx')}{', or avoid them with ' * bool(ways)}{' or '.join(ways)}."
        )


def _unchanged_since(moves: pd.Series, frequency: Frequency) -> pd.Timestamp | None:
    """The day of a rate's last move, if it has been still for long since. A peg, which seldom moved, gives None."""
    moved = np.flatnonzero(moves.abs() > 0)
    is_floating = len(moved) > 0 and 2 * len(moved) > moved[-1]
    return moves.index[moved[-1]] if is_floating and len(moves) - 1 - moved[-1] >= STALE_ROWS[frequency] else None


def _opening_and_closing_days(table: Table) -> pd.DatetimeIndex:
    """The day on which the period before the table's first row closed, and then the closing day of each row."""
    days = closing_days(table)
    if ends_early(table):
        months = calendar.MONTHS.get(table.frequency)
        opening = days[0] - (pd.DateOffset(months=months) if months else pd.DateOffset(weeks=1))
    else:
        opening = calendar.period_starts(days[:1], table.frequency)[0] - _DAY
    return days.insert(0, opening)


def _previous_rows(has_value: np.ndarray) -> np.ndarray:
    """For each entry, the position among `_opening_and_closing_days` of the day from which its return runs.

    That is the column's last value before it, since the first return after a gap holds the whole move. A column's
    first return runs from the row before.
    """
    rows = np.arange(len(has_value))[:, None]
    last = np.maximum.accumulate(np.where(has_value, rows + 1, 0), axis=0)
    before = np.vstack([np.zeros_like(last[:1]), last[:-1]])
    return np.where(before > 0, before, rows)


def _check_frequency(leg: Leg, table: Table) -> None:
    """Refuse rates that are coarser than the rows that they should convert."""
    if calendar.coarsest([leg.table.frequency, table.frequency]) != table.frequency:
        raise InputError(
            f"The exchange rate {leg.name} is {leg.table.frequency}, so it cannot convert the {table.frequency} rows "
            f"of {table.label}. Give daily rates as {option('fx')}."
        )
