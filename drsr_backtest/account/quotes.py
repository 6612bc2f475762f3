"""Hold the market's last prices in whole units of their currencies, and refuse those at which nobody could trade."""

import math
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import OTHERS, require_assets
from drsr_backtest.errors import InputError
from drsr_backtest.market.market import Market
from drsr_backtest.market.quotation import Doubt, currency_of, subunits, usual_unit
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, on_command_line, option

_FRESH_DAYS = 7
_PENCE = 100


class NoPriceError(InputError):
    """Some asset has no price that one could trade at."""


class DoubtError(InputError):
    """The amounts are not known well enough to trade on."""


def for_each_asset(given: float | Mapping[str, float] | None, assets: tuple[str, ...], key: str) -> Floats:
    """Return the setting `key`, which is one number or numbers by asset, for each asset. One that it omits has NaN."""
    table = given if isinstance(given, Mapping) else {OTHERS: np.nan if given is None else given}
    require_assets(option(key), table, assets)
    return np.array([table.get(asset, table.get(OTHERS, np.nan)) for asset in assets], dtype=float)


def scaling(scales: Mapping[str, float | str]) -> str:
    """Write the keyword or the flag that gives these assets their scales."""
    if on_command_line():
        return option("price_scale", ",".join(f"{asset}={scale}" for asset, scale in scales.items()))
    return "price_scale={" + ", ".join(f"{asset!r}: {scale}" for asset, scale in scales.items()) + "}"


def factor_between(first: float, second: float) -> float:
    """Return the factor by which two figures differ. It is infinite if their signs differ, or if one is unknown."""
    return max(first / second, second / first) if first * second > 0 else math.inf


class Quotes:
    """A market's last prices, in the order of its assets. In each method, `needed` marks the assets to look at.

    Attributes:
        unscaled: the prices as the market has them, with NaN where one cannot be traded at.
        scales: the factor for each price: the user's, the one that a broker's figures confirm, or the usual one.
        usual_scales: 0.01 where a price is most likely in a subunit such as pence, and otherwise 1.
        is_given: marks the scales that the user gave.
        doubts: what is still open about each scale.
        was_in_doubt: marks the scales that the data alone left open.
    """

    def __init__(self, market: Market, price_scale: float | Mapping[str, float] | None = None) -> None:
        self.assets: tuple[str, ...] = tuple(market.returns.columns)
        self._columns = {asset: column for column, asset in enumerate(self.assets)}
        self._table = None if market.last_prices is None else market.last_prices.reindex(self.assets)
        notes = [""] * len(self.assets) if self._table is None else self._table["note"].fillna("").tolist()
        self.unscaled = np.full(len(notes), np.nan) if self._table is None else self._table["price"].to_numpy(float)
        self.doubts = [[doubt for doubt in Doubt if doubt in note] for note in notes]
        self.was_in_doubt = np.array([bool(doubts) for doubts in self.doubts])
        self._remarks = ["; ".join(part for part in note.split("; ") if part not in list(Doubt)) for note in notes]
        self.usual_scales = np.array([self._usual_scale(column) for column in range(len(notes))])
        self.scales = self.usual_scales.copy()
        given = for_each_asset(price_scale, self.assets, "price_scale")
        self.is_given = ~np.isnan(given)
        self._take_scales(given, market)

    def _usual_scale(self, column: int) -> float:
        if not {Doubt.SUBUNIT, Doubt.UNIT} & set(self.doubts[column]):
            return 1.0
        return 1 / max(subunits(usual_unit(self.assets[column])), _PENCE)

    def _take_scales(self, given: Floats, market: Market) -> None:
        """Take the user's scales. One for a price that was in no doubt puts the others of its currency in doubt."""
        is_divided = any(getattr(notice, "code", "") == "quoted-in-subunit" for notice in market.notices)
        for column in np.flatnonzero(self.is_given).tolist():
            is_whole = is_divided and not self.was_in_doubt[column]
            self.settle(column, _on_whole_units(self.assets[column], given[column]) if is_whole else given[column])
        changed = np.flatnonzero(~self.was_in_doubt & (self.scales != 1)).tolist()
        if changed and market.currency:
            raise InputError(
                f"{option('currency')} already converts {listed([self.assets[column] for column in changed])} into "
                f"{market.currency}. Leave out {option('price_scale')}, and state a subunit such as pence in "
                f"{option('currencies', f'{self.assets[changed[0]]}=GBp')}."
            )
        stated = {} if market.currencies is None else market.currencies.to_dict()
        currencies = [currency_of(stated.get(asset) or usual_unit(asset) or "USD") for asset in self.assets]
        scaled = {currencies[column] for column in changed}
        for column in np.flatnonzero(~self.was_in_doubt & ~self.is_given).tolist():
            if currencies[column] in scaled:
                self.doubts[column].append(Doubt.LEFT_OUT)

    def column(self, asset: str) -> int:
        """Return an asset's position in the arrays."""
        return self._columns[asset]

    def possible_scales(self, column: int) -> list[float]:
        """Return the scales among which a broker's figures may choose, the most likely first."""
        scale = float(self.scales[column])
        others = {
            Doubt.SUBUNIT: [1.0],
            Doubt.UNIT: [1.0],
            Doubt.MARK: [1000 * scale],
            Doubt.JUMP: [100 * scale, scale / 100],
        }
        return [scale, *(other for doubt in self.doubts[column] for other in others.get(doubt, []))]

    def settle(self, column: int, scale: float) -> None:
        """Take this as an asset's scale. If it was wrong to assume a subunit here, that is in doubt everywhere."""
        if Doubt.SUBUNIT in self.doubts[column] and scale == 1 and not self.is_given[column]:
            self.doubts = [[Doubt.UNIT if doubt is Doubt.SUBUNIT else doubt for doubt in each] for each in self.doubts]
        self.scales[column], self.doubts[column] = scale, []

    def prices(self, needed: NDArray[np.bool_]) -> Floats:
        """Return the prices of the needed assets at their scales, and 0 for the others.

        Raises:
            NoPriceError: one of them has no price to trade at.
        """
        if self._table is None:
            raise NoPriceError(
                f"Counting shares needs prices, and the data has only returns. Give {option('prices')} or "
                f"{option('tickers')}."
            )
        if (is_lacking := needed & np.isnan(self.unscaled)).any():
            notes = self._table["note"][is_lacking]
            raise NoPriceError(
                f"There is no price to trade at for {'; '.join(list(_by_note(notes))[:3])}. Give current prices of "
                f"shares, or keep such an asset apart with {option('leave', notes.index[0])}."
            )
        # Dividing by 100 is exact in more cases than multiplying by 0.01.
        return np.where(needed, self.unscaled / (1 / self.scales), 0.0)

    def require_known_scales(self, needed: NDArray[np.bool_]) -> None:
        """Raise DoubtError if a needed scale is open. A vendor's subunit is known well enough, and gets a caution."""
        open_doubts = {
            self.assets[column]: doubts[0]
            for column in np.flatnonzero(needed)
            if (doubts := [doubt for doubt in self.doubts[column] if doubt is not Doubt.SUBUNIT])
        }
        if open_doubts:
            raise DoubtError(
                f"The scale of the price is not known for {'; '.join(_by_note(pd.Series(open_doubts)))}. Give the "
                f"factor that corrects each of these prices, as in {scaling({next(iter(open_doubts)): 'FACTOR'})}: 1 "
                'if it is right as it stands, 0.01 for pence, or 1000 for a thousands mark. The name "*" stands for '
                "every other asset."
            )

    def dates(self, needed: NDArray[np.bool_]) -> pd.Series:
        """Return the date of each needed price."""
        self.prices(needed)
        return pd.DataFrame(self._table)["date"][needed]

    def cautions(self, needed: NDArray[np.bool_]) -> Iterator[Notice]:
        """Yield a notice of each thing to check before these prices are trusted."""
        if assumed := [self.assets[c] for c in np.flatnonzero(needed) if Doubt.SUBUNIT in self.doubts[c]]:
            yield Notice(
                "price-in-subunit",
                f"The prices of {listed(assumed)} are taken to be in a subunit such as pence, and amounts are in the "
                "whole currency. Some listings, above all of funds, are quoted in pounds or dollars, and their orders "
                f"would then be 100 times too large. For such a one, give {scaling({assumed[0]: 1})}.",
            )
        remarks = pd.Series(self._remarks, self.assets)[needed]
        yield from (Notice("check-price", f"Check the price of {text}.") for text in _by_note(remarks[remarks != ""]))
        if needed.any() and (date.today() - (newest := self.dates(needed).max().date())).days > _FRESH_DAYS:
            text = f"The latest prices are of {newest}, which is over a week ago. Update them before you trade."
            yield Notice("old-prices", text)


def _on_whole_units(asset: str, scale: float) -> float:
    """Return the scale for a download that is in pounds already, which a scale for pence must not divide again."""
    parts = subunits(usual_unit(asset))
    if parts == 1 or scale * parts > 2:
        return scale
    if scale * parts != 1:
        raise InputError(
            f"The download of {asset} is already in whole units of its currency, such as pounds. Give "
            f"{option('price_scale')} the exchange rate alone."
        )
    return 1.0


def _by_note(notes: pd.Series) -> Iterator[str]:
    """Yield each note once, after the names of the assets that have it."""
    for note, group in notes.groupby(notes, sort=False):
        yield f"{listed(group.index.tolist())}: {note}"
