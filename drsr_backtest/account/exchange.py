"""Tell which currency each price and each line of a statement is in, and convert it into the account's currency.

A market with a `currency` has the rates. In any other, the only rates are those that `price_scale` gives.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.account.quotes import DoubtError, Quotes, factor_between, scaling
from drsr_backtest.account.statements.columns import leaving
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.signs import currencies_of, is_sign
from drsr_backtest.account.statements.statement import Statement
from drsr_backtest.arrays import Floats
from drsr_backtest.market.market import Market
from drsr_backtest.market.quotation import currency_of, usual_unit
from drsr_backtest.wording import listed, option

# A broker's price that is further than this factor from ours may be in another currency.
SAME_CURRENCY = 1.03
_SAME_RATE = 1.01
_PENNY = 0.01


class NoRateError(DoubtError):
    """A price or an amount is in another currency than the account, and no exchange rate is known."""


@dataclass(frozen=True, eq=False)
class Exchange:
    """The currencies of an account, and their rates.

    Attributes:
        quotes: the market's last prices.
        currency: the account's, in which its wealth is measured. None if nothing names it.
        rates: the price of each other currency in that one, where it is known.
        asset_currencies: the currency of each asset's price in the data, or None if nothing suggests one.
        is_scaled: marks the assets whose price `price_scale` has already turned into the account's currency.
        is_converted: whether the market has a `currency`.
        unnamed: the currency of the amounts that name none, or None for the account's.
        are_values_local: the value of a position that names no currency is in that of its asset instead.
    """

    quotes: Quotes
    currency: str | None
    rates: Mapping[str, float]
    asset_currencies: Mapping[str, str | None]
    is_scaled: NDArray[np.bool_]
    is_converted: bool = False
    unnamed: str | None = None
    are_values_local: bool = False

    def rate(self, currency: str | None) -> float:
        """Return the price of a currency in the account's, or NaN if it is not known."""
        return 1.0 if currency in (None, self.currency) else self.rates.get(currency or "", math.nan)

    def quote_currency(self, column: int) -> str | None:
        """Return the currency of an asset's price in `quotes`."""
        own = self.asset_currencies[self.quotes.assets[column]]
        return self.currency if self.is_scaled[column] or own is None else own

    def quote_rate(self, column: int) -> float:
        """Return what converts an asset's price in `quotes`, or NaN if that is not known."""
        currency = self.quote_currency(column)
        return self.rate(currency) if self.is_converted or currency == self.currency else math.nan

    def prices(self, needed: NDArray[np.bool_]) -> Floats:
        """Return the prices of the needed assets in the account's currency, and 0 for the others.

        Raises:
            NoPriceError: an asset has no price.
            NoRateError: its currency has no rate.
        """
        prices = self.quotes.prices(needed)
        prices[needed] *= [self.quote_rate(column) for column in np.flatnonzero(needed).tolist()]
        if lacking := [self.quotes.assets[column] for column in np.flatnonzero(np.isnan(prices))]:
            cases = listed([f"{asset} ({self.asset_currencies[asset]})" for asset in lacking])
            raise NoRateError(
                f"The account is in {self.currency}, but some prices seem to be in another currency. The rate is not "
                f"known for {cases}. {self._remedy(self.asset_currencies[lacking[0]], lacking)}"
            )
        return prices

    def currency_of(self, line: Line) -> str | None:
        """Return the currency of a line's amount. Cash that was given without one is in the account's."""
        if line.currency and not is_sign(line.currency):
            return line.currency
        if not line.number:
            return self.currency
        is_local = self.are_values_local and line.asset
        currency = self.asset_currencies[line.asset] if is_local else self.unnamed or self.currency
        if line.currency is None or currency is None:
            return currency
        possible = currencies_of(line.currency)
        in_use = [currency, self.currency, *(code for code in possible if code in self.asset_currencies.values())]
        return next((code for code in in_use if code in possible), possible[0])

    def convert(self, amount: float, line: Line) -> float:
        """Return an amount of a line in the account's currency.

        Raises:
            NoRateError: the line's currency has no rate.
        """
        currency = self.currency_of(line)
        if not abs(amount) > 0:
            return amount
        if not math.isnan(rate := self.rate(currency)):
            return amount * rate
        unscaled = [asset for asset in self.quotes.assets if not self.is_scaled[self.quotes.column(asset)]]
        assets = [asset for asset in unscaled if self.asset_currencies[asset] == currency]
        subject = f"Line {line.number} of the holdings" if line.number else "Some of the cash"
        way_out = f" {leaving(f'line {line.number}')}" if line.number and line.kind == "cash" else ""
        raise NoRateError(
            f"{subject} is in {currency}, and its rate in {self.currency or 'the currency of the account'} is not "
            f"known. {self._remedy(currency, assets)}{way_out}"
        )

    def worth(self, lines: Iterable[Line]) -> float:
        """Return the sum of what the lines are worth, in the account's currency."""
        return math.fsum(self.convert(line.worth, line) for line in lines)

    def _remedy(self, currency: str | None, assets: list[str]) -> str:
        """Say how to give the rate of a currency, in which these assets are quoted."""
        if self.is_converted:
            return f"Add it to the file of {option('fx')}, or download it with {option('fx', currency or '')}."
        own = option("currency", self.currency or "USD")
        advice = (
            f"Give your own currency, as in {own}, with a file of rates as {option('fx')} unless they are downloaded."
        )
        if not assets:
            return advice
        example = scaling(dict.fromkeys(assets[:3], "RATE"))
        advice += f" Or give each such price its rate, as in {example}, which leaves out the currency's risk."
        if any(self.quotes.usual_scales[self.quotes.column(asset)] != 1 for asset in assets):
            return f"{advice} For a price in pence, give the rate of one penny."
        return advice


def exchange_for(market: Market, statement: Statement, quotes: Quotes, has_capital: bool) -> Exchange:
    """Find the currencies and the rates for a statement."""
    stated = {} if market.currencies is None else market.currencies.to_dict()
    if market.currency is None:
        return _from_scales(stated, statement, quotes, has_capital)
    rates = {} if market.latest_rates is None else market.latest_rates.to_dict()
    currencies = {asset: stated.get(asset, market.currency) for asset in quotes.assets}
    exchange = Exchange(quotes, market.currency, rates, currencies, np.zeros(len(currencies), bool), is_converted=True)
    return _with_unnamed_currency(exchange, statement)


def _with_unnamed_currency(exchange: Exchange, statement: Statement) -> Exchange:
    """Choose the currency of the amounts that name none.

    The positions' values are in the account's currency, in one that the statement names, or each in its asset's:
    whichever fits our prices best. If that leaves all positions in one currency, the other amounts are in it too.
    """
    quotes = exchange.quotes
    readings = [exchange, replace(exchange, are_values_local=True)]
    readings += [replace(exchange, unnamed=code) for code in [*statement.currencies, "USD"] if code in exchange.rates]
    # A price alone shows nothing of the other amounts, since brokers give prices as the exchange quotes them.
    valued = [line for line in statement.positions if abs(line.quantity * line.value) > 0]

    def misfit(reading: Exchange) -> float:
        gaps = []
        for line in valued:
            column = quotes.column(line.asset)
            theirs = line.value / line.quantity * reading.rate(reading.currency_of(line))
            ours = quotes.unscaled[column] * reading.quote_rate(column)
            gaps.append(min(factor_between(theirs, ours * scale) for scale in quotes.possible_scales(column)))
        return sum(math.log(gap) for gap in gaps if math.isfinite(gap))

    best = min(readings, key=misfit)
    telling = [line for line in statement.positions if abs(line.worth if line.currency else line.value) > 0]
    found = {best.currency_of(line) for line in telling}
    return replace(best, unnamed=found.pop()) if len(found) == 1 else best


def _from_scales(stated: Mapping[str, str], statement: Statement, quotes: Quotes, has_capital: bool) -> Exchange:
    """Find the currencies for a market that is not converted, and the rates that `price_scale` implies."""
    suggested = _suggested_currencies(stated, quotes.assets)
    on_lines = {asset: code for asset, code in _confirmed_by_lines(statement, quotes, suggested) if asset not in stated}
    currencies = suggested | on_lines
    implied = {
        quotes.assets[c]: _implied_rate(c, statement, quotes, currencies)
        for c in np.flatnonzero(quotes.is_given).tolist()
    }
    rates = _agreed_rates({asset: rate for asset, (rate, is_sure) in implied.items() if is_sure}, currencies)

    # A price whose rate is 1 is in the account's currency. Those whose currency is known are asked first.
    known = [*stated, *on_lines]
    at_par = [asset for asset, (rate, _) in implied.items() if math.isclose(rate, 1) and currencies[asset]]
    at_par.sort(key=lambda asset: (asset not in known, usual_unit(asset) is None))
    named = statement.currencies
    if len(named) == 1 and (len(set(suggested.values())) == 1 or math.isclose(rates.get(named[0], 1), 1)):
        account: str | None = named[0]
    elif at_par:
        account = currencies[at_par[0]]
    else:
        has_money = has_capital or any(line.worth for line in statement.cash)
        held = [] if has_money else [line.asset for line in statement.positions]
        candidates: list[Iterable[str | None]] = [
            [code for code in named if code not in rates],
            *([currencies[asset] for asset in assets if asset not in implied] for assets in (held, quotes.assets)),
        ]
        account = next(filter(None, map(_main_currency, candidates)), None)
    # Two currencies cannot both have the rate 1, as they would under a "*" that was meant for others.
    unscaled = [asset for asset in at_par if asset in known and currencies[asset] != account]
    rates = {code: rate for code, rate in rates.items() if not math.isclose(rate, 1)}
    return Exchange(quotes, account, rates, currencies, quotes.is_given & ~np.isin(quotes.assets, unscaled))


def _suggested_currencies(stated: Mapping[str, str], assets: tuple[str, ...]) -> dict[str, str | None]:
    """Return each asset's stated currency, or else its exchange's. Beside other currencies, a bare ticker's is USD."""
    units = {asset: stated.get(asset) or usual_unit(asset) for asset in assets}
    rest = "USD" if set(units.values()) - {None, "USD"} else None
    return {asset: currency_of(unit) if unit else rest for asset, unit in units.items()}


def _confirmed_by_lines(
    statement: Statement, quotes: Quotes, suggested: Mapping[str, str | None]
) -> Iterator[tuple[str, str]]:
    """Yield each asset whose line names the currency of its price, with that currency.

    A broker may show a price in the account's currency, so a line overrules what a name suggests only if its price is
    the same as ours.
    """
    for line in statement.positions:
        if line.price_currency:
            _, gap = _nearest_unit(line, line.price_currency, quotes)
            if suggested[line.asset] is None or gap < SAME_CURRENCY:
                yield line.asset, line.price_currency


def _nearest_unit(line: Line, currency: str | None, quotes: Quotes) -> tuple[float, float]:
    """Return the scale that brings our price nearest to a line's own price in a currency, and the factor that is left.

    The factor is infinite if the line has no price in that currency.
    """
    theirs = line.price if line.price_currency == currency else math.nan
    if not theirs > 0 and line.currency == currency and line.quantity:
        theirs = line.value / line.quantity
    column = quotes.column(line.asset)
    scales = (float(quotes.usual_scales[column]), 1.0, _PENNY)
    gaps = {scale: factor_between(theirs, quotes.unscaled[column] * scale) for scale in scales}
    return min(gaps.items(), key=lambda pair: pair[1])


def _implied_rate(
    column: int, statement: Statement, quotes: Quotes, currencies: Mapping[str, str | None]
) -> tuple[float, bool]:
    """Return the exchange rate in an asset's given scale, and whether its unit is known, which the rate depends on."""
    asset, scale = quotes.assets[column], float(quotes.scales[column])
    for line in statement.positions:
        if line.asset == asset and currencies[asset]:
            unit, gap = _nearest_unit(line, currencies[asset], quotes)
            if math.isfinite(gap):
                return scale / unit, True
    return scale / float(quotes.usual_scales[column]), not quotes.was_in_doubt[column]


def _agreed_rates(by_asset: Mapping[str, float], currencies: Mapping[str, str | None]) -> dict[str, float]:
    """Return the rate of each currency whose assets all imply the same one."""
    found: dict[str, list[float]] = {}
    for asset, rate in by_asset.items():
        if code := currencies[asset]:
            found.setdefault(code, []).append(rate)
    return {code: rates[0] for code, rates in found.items() if max(rates) / min(rates) < _SAME_RATE}


def _main_currency(currencies: Iterable[str | None]) -> str | None:
    """Return the dollar if it is among these currencies, and otherwise the most common one, or None."""
    codes = list(filter(None, currencies))
    return "USD" if "USD" in codes else mode(codes) if codes else None
