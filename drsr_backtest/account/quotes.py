"""The latest prices in the account's currency, and the refusal of those at which nobody could trade."""

from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats
from drsr_backtest.by_asset import OTHERS
from drsr_backtest.errors import InputError, suggestion
from drsr_backtest.market.market import Market
from drsr_backtest.market.quotation import Doubt, subunits, usual_unit
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, on_command_line, option

_FRESH_DAYS = 7
_PENCE = 100


class NoPriceError(InputError):
    """Some asset has no price that one could trade at."""


class DoubtError(InputError):
    """The amounts are known well enough to give weights, but not to trade on."""


def for_each_asset(given: float | Mapping[str, float] | None, assets: tuple[str, ...], key: str) -> Floats:
    """A setting of one number, or of numbers by asset, with NaN for an asset that it says nothing of."""
    table = given if isinstance(given, Mapping) else {OTHERS: np.nan if given is None else given}
    for name in sorted(table.keys() - {OTHERS, *assets}):
        raise InputError(f"{option(key)} names {name!r}, which is not an asset of this run. {suggestion(name, assets)}")
    return np.array([table.get(asset, table.get(OTHERS, np.nan)) for asset in assets], dtype=float)


def scaling(scales: Mapping[str, float | str]) -> str:
    """How to give these assets their scales."""
    if on_command_line():
        return option("price_scale", ",".join(f"{asset}={scale}" for asset, scale in scales.items()))
    return "price_scale={" + ", ".join(f"{asset!r}: {scale}" for asset, scale in scales.items()) + "}"


class Quotes:
    """A market's last prices, in the order of its assets. `needed` marks the assets that a question is about.

    Attributes:
        scales: what turns each of the market's prices into the account's currency, or most likely does.
        is_given: where the user gave the scale.
        doubts: what is not settled about each scale.
    """

    def __init__(self, market: Market, price_scale: float | Mapping[str, float] | None = None) -> None:
        self.assets: tuple[str, ...] = tuple(market.returns.columns)
        self._table = None if market.last_prices is None else market.last_prices.reindex(self.assets)
        notes = [""] * len(self.assets) if self._table is None else self._table["note"].fillna("").tolist()
        self.doubts = [[doubt for doubt in Doubt if doubt in note] for note in notes]
        self._remarks = ["; ".join(part for part in note.split("; ") if part not in list(Doubt)) for note in notes]
        self.scales = np.array([self._likely_scale(column) for column in range(len(notes))])
        given = for_each_asset(price_scale, self.assets, "price_scale")
        self.is_given = ~np.isnan(given)
        is_converted = any(getattr(notice, "code", "") == "quoted-in-subunit" for notice in market.notices)
        is_plain = np.array([not doubts for doubts in self.doubts])
        is_foreign = np.array([Doubt.CURRENCY in doubts for doubts in self.doubts])
        assumed = self.scales.copy()
        for column in np.flatnonzero(self.is_given).tolist():
            is_whole = is_converted and is_plain[column]
            self.settle(column, _on_whole_units(self.assets[column], given[column]) if is_whole else given[column])
        # Prices are taken to be in the account's currency only until a given scale shows that they need not be.
        if (is_foreign & self.is_given & (self.scales == assumed)).any():
            self.question(~is_foreign, Doubt.CURRENCY)
        elif (is_plain & (self.scales != assumed)).any():
            self.question(is_plain, Doubt.LEFT_OUT)

    def question(self, marked: NDArray[np.bool_], doubt: Doubt) -> None:
        """Put these scales in doubt, apart from those that the user gave."""
        for column in np.flatnonzero(marked & ~self.is_given):
            self.doubts[column].append(doubt)

    def _likely_scale(self, column: int) -> float:
        if not {Doubt.SUBUNIT, Doubt.UNIT} & set(self.doubts[column]):
            return 1.0
        return 1 / max(subunits(usual_unit(self.assets[column])), _PENCE)

    def possible_scales(self, column: int) -> list[float]:
        """The scales among which a broker's figures may choose, the most likely first."""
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
        self.scales[column] = scale
        self.doubts[column] = [d for d in self.doubts[column] if d is Doubt.CURRENCY and not self.is_given[column]]

    def prices(self, needed: NDArray[np.bool_]) -> Floats:
        """The prices of the needed assets at their scales, and 0 for the others."""
        if self._table is None:
            raise NoPriceError(
                f"Counting shares needs prices, and the data has only returns. Give {option('prices')} or "
                f"{option('tickers')}."
            )
        lacking = self._table[needed & self._table["price"].isna()]
        if len(lacking):
            raise NoPriceError(
                f"There is no price to trade at for {'; '.join(list(_by_note(lacking['note']))[:3])}. Give current "
                "prices of shares, or leave such an asset out of the data and the holdings."
            )
        return np.where(needed, self._table["price"].to_numpy(float) / (1 / self.scales), 0.0)

    def require_known_scales(self, needed: NDArray[np.bool_]) -> None:
        """Refuse prices whose scale is open. A vendor's subunit is known well enough, and gets a caution."""
        open_doubts = {
            self.assets[column]: doubts[0]
            for column in np.flatnonzero(needed)
            if (doubts := [doubt for doubt in self.doubts[column] if doubt is not Doubt.SUBUNIT])
        }
        if open_doubts:
            raise DoubtError(
                f"The scale of the price is not known for {'; '.join(_by_note(pd.Series(open_doubts)))}. Give the "
                "factor that turns each of these prices into your currency, as in "
                f"{scaling({next(iter(open_doubts)): 'FACTOR'})}: 1 if it is right as it stands, 0.01 for pence, 1000 "
                'for a thousands mark, or an exchange rate. The name "*" stands for every other asset.'
            )

    def dates(self, needed: NDArray[np.bool_]) -> pd.Series:
        """The date of each needed price."""
        self.prices(needed)
        return pd.DataFrame(self._table)["date"][needed]

    def cautions(self, needed: NDArray[np.bool_]) -> Iterator[Notice]:
        """What to check before these prices are trusted."""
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
    """The scale of a download that is in pounds already: to say that it was in pence must not divide it again."""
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
    for note, group in notes.groupby(notes, sort=False):
        yield f"{listed(group.index.tolist())}: {note}"
