"""Check a broker's own prices, values, weights and totals against ours. Each line is compared in its own currency."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from drsr_backtest.account.currency_doubts import currency_doubts
from drsr_backtest.account.exchange import SAME_CURRENCY, Exchange
from drsr_backtest.account.quotes import DoubtError, factor_between, scaling
from drsr_backtest.account.statements.columns import giving_cash
from drsr_backtest.account.statements.line import Line
from drsr_backtest.account.statements.signs import is_sign
from drsr_backtest.account.statements.statement import Statement
from drsr_backtest.account.statements.sums import unexplained_totals
from drsr_backtest.account.valuation import Valuation
from drsr_backtest.by_asset import OTHERS
from drsr_backtest.market.quotation import Doubt, subunits, usual_unit
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

# A line that is off by this factor, or a wealth that is off by this share, stops the orders.
_LINE_FACTOR, _WEALTH_GAP = 1.5, 0.1
# Smaller gaps get a notice: one in a line that a few days' moves seldom explain, and one in a total.
_LINE_NOTICED, _TOTAL_NOTICED = 1.1, 0.01
_CENT = 0.01
_LEAST_WEIGHT = 0.01  # below it, the rounding of a broker's weight can be most of it
_MOST_SHOWN = 4


class _Gap(NamedTuple):
    """The factor by which a line's price or value differs from ours, with a sentence that gives both."""

    factor: float
    line: Line
    text: str


def settle_scales(statement: Statement, exchange: Exchange) -> None:
    """Where a price's scale is in doubt, take the one at which the broker values the same asset."""
    quotes = exchange.quotes
    for line in statement.positions:
        column = quotes.column(line.asset)
        if not math.isnan(line.value) and abs(line.quantity) > 0:
            theirs, named, currency = line.value / line.quantity, line.currency, exchange.currency_of(line)
        else:
            theirs, named, currency = line.price, line.price_currency, line.price_currency
        if named != exchange.quote_currency(column):
            theirs *= exchange.rate(currency) / exchange.quote_rate(column)
        likely, *others = quotes.possible_scales(column)
        # An amount that names no currency may be in pence itself.
        may_be_pence = named is None and {Doubt.SUBUNIT, Doubt.UNIT} & set(quotes.doubts[column])
        for scale in [likely] if may_be_pence else [likely, *others]:
            if quotes.doubts[column] and factor_between(theirs, quotes.unscaled[column] * scale) < _LINE_FACTOR:
                quotes.settle(column, scale)


def reconcile(
    statement: Statement, valuation: Valuation, exchange: Exchange, left: float, has_capital: bool
) -> list[Notice]:
    """Compare a statement with its valuation, and return a notice of each small gap.

    `left` is the value of the lines that are left, or NaN if it is not known.

    Raises:
        DoubtError: the statement's amounts are in doubt, or a gap is too large to trade on.
    """
    if doubts := [*statement.doubts, *currency_doubts(statement, exchange)]:
        raise DoubtError(" ".join(doubts))
    gaps, ours = _line_gaps(statement, exchange), float(valuation.values.sum())
    _require_near_lines(gaps, exchange)
    theirs = ours + _excess_of_their_values(statement, exchange)
    gap = abs(theirs - ours) / min(valuation.wealth, abs(valuation.wealth + theirs - ours) or math.inf)
    if gap >= _WEALTH_GAP:
        raise DoubtError(
            f"The holdings value the positions at {theirs:,.2f}, but the latest prices make them {ours:,.2f}, which is "
            f"{gap:.0%} of the wealth apart. {_remedy(max(gaps, key=lambda found: found.factor).line, exchange)}"
        )
    notices = list(_check_unnamed_prices(statement, exchange))
    notices += _check_totals(statement, exchange, theirs, left, valuation.wealth if has_capital else None)
    _check_weights(statement, valuation, exchange, left, has_capital)
    exchange.quotes.require_known_scales((valuation.shares != 0) & ("quantity" in statement.sizes))
    if far := list(dict.fromkeys(gap.line.asset for gap in gaps if gap.factor > _LINE_NOTICED)):
        text = (
            f"The holdings value {listed(far)} over {_LINE_NOTICED - 1:.0%} away from the latest prices, which are "
            "used. Check for a split, another currency or an old file."
        )
        notices.append(Notice("holdings-valued-differently", text))
    return notices


def currency_notices(statement: Statement, exchange: Exchange) -> Iterator[Notice]:
    """Yield a notice of the currencies that were assumed for amounts, and of rates that were given as scales."""
    quotes, amounts = exchange.quotes, [*statement.positions, *statement.cash]
    in_use = {exchange.asset_currencies[line.asset] for line in statement.positions} | {*statement.currencies}
    counted = statement.cash if "quantity" in statement.sizes else amounts
    read = [line for line in counted if line.number and abs(line.worth) > 0]
    unnamed = [line for line in read if line.currency is None or is_sign(line.currency)]
    assumed = [f"line {line.number} in {currency}" for line in unnamed if (currency := exchange.currency_of(line))]
    if assumed and {*in_use, *map(exchange.currency_of, unnamed)} - {None, exchange.currency}:
        text = f"Holdings: took the amounts that name no currency as follows: {listed(assumed)}."
        yield Notice("holdings-currency-assumed", f"{text} A column named Currency would settle it.")
    is_foreign = [exchange.asset_currencies[asset] not in (None, exchange.currency) for asset in quotes.assets]
    is_unit = np.isclose(np.log10(quotes.scales), np.log10(quotes.scales).round())
    is_rate = exchange.is_scaled & (~is_unit | (np.array(is_foreign) & (exchange.currency is not None)))
    if is_rate.any():
        text = (
            f"{option('price_scale')} converts only the last price of "
            f"{listed([quotes.assets[column] for column in np.flatnonzero(is_rate)])}. If it is an exchange rate, the "
            f"currency's risk is left out. {option('currency', exchange.currency or 'USD')} would include it."
        )
        yield Notice("price-scale-omits-currency-risk", text)


def _priced_lines(statement: Statement, exchange: Exchange) -> Iterator[tuple[Line, float]]:
    """Yield each position that has a size, with our price in the account's currency."""
    lines = [x for x in statement.positions if any(abs(size) > 0 for size in (x.quantity, x.value, x.weight))]
    lines = [line for line in lines if line.number]
    prices = exchange.prices(np.isin(exchange.quotes.assets, [line.asset for line in lines]))
    for line in lines:
        yield line, float(prices[exchange.quotes.column(line.asset)])


def _line_gaps(statement: Statement, exchange: Exchange) -> list[_Gap]:
    """Compare each position's value and price with ours, in the currencies in which the line states them."""
    gaps = []
    for line, price in _priced_lines(statement, exchange):
        where = f"{line.asset} on line {line.number}"
        local = price / exchange.convert(1.0, line) if abs(line.worth) > 0 else price
        if abs((value := line.quantity * local) - line.value) > _CENT:
            worth = f"{line.value:,.2f} {exchange.currency_of(line) or ''}".strip()
            text = f"{where} is worth {worth}, but {line.quantity:,.10g} at {local:,.7g} make {value:,.2f}"
            gaps.append(_Gap(factor_between(line.value, value), line, text))
        if (theirs := _their_price(line, price, exchange)) > 0:
            text = f"{where} has the price {line.price:,.7g}, not {line.price * price / theirs:,.7g}"
            gaps.append(_Gap(factor_between(theirs, price), line, text))
    return gaps


def _excess_of_their_values(statement: Statement, exchange: Exchange) -> float:
    """Return by how much the broker values the positions above us, as far as its lines show."""
    excess = 0.0
    for line, price in _priced_lines(statement, exchange):
        theirs = exchange.convert(line.value, line)
        theirs = line.quantity * _their_price(line, price, exchange) if math.isnan(theirs) else theirs
        excess += gap if math.isfinite(gap := theirs - line.quantity * price) else 0.0
    return excess


def _their_price(line: Line, ours: float, exchange: Exchange) -> float:
    """Return the broker's price in the account's currency, or NaN if it has none that can be converted.

    A price that names no currency may be in that of its line or as the exchange quotes it, so the nearest is taken.
    Any price may be in pence if the line's value agrees with ours.
    """
    column, of_line = exchange.quotes.column(line.asset), exchange.rate(exchange.currency_of(line))
    if line.price_currency:
        rates, units = [exchange.rate(line.price_currency)], [1.0]
    else:
        rates = [exchange.quote_rate(column), of_line]
        units = [1.0, float(exchange.quotes.scales[column]), 1 / subunits(usual_unit(line.asset))]
    if factor_between(line.value * of_line, line.quantity * ours) < _LINE_FACTOR:
        units.append(0.01)
    readings = [line.price * unit * rate for rate in rates for unit in units]
    return min(readings, key=lambda price: factor_between(price, ours))


def _check_unnamed_prices(statement: Statement, exchange: Exchange) -> Iterator[Notice]:
    """Check the prices of the data whose currency nothing names, in an account that is not in dollars.

    A ticker without a suffix may be a US listing, so the broker's values must confirm its price closely.
    """
    currency, quotes = exchange.currency, exchange.quotes
    if currency in (None, "USD"):
        return
    unnamed = [
        (line, line.quantity * price)
        for line, price in _priced_lines(statement, exchange)
        if exchange.asset_currencies[line.asset] is None and not quotes.is_given[quotes.column(line.asset)]
    ]
    valued = [
        (abs(exchange.convert(line.value, line)), abs(ours))
        for line, ours in unnamed
        if line.currency and abs(line.value * ours) > 0
    ]
    assets = list(dict.fromkeys(line.asset for line, _ in unnamed))
    remedy = (
        f"State their currency with {option('currencies')}, and yours with {option('currency', currency or '')}."
        f" Or give the factor that turns each price into {currency}, as in {scaling({OTHERS: 'RATE'})}"
    )
    if valued and (factor := factor_between(*map(sum, zip(*valued, strict=True)))) > SAME_CURRENCY:
        raise DoubtError(
            f"The holdings value {listed(assets)} in {currency}, and {factor - 1:.0%} away from the latest prices, "
            f"which may be in another currency. {remedy}, or 1 if they are in it."
        )
    if assets and not valued:
        text = f"The prices of {listed(assets)} are taken to be in {currency}, as the holdings' amounts are."
        yield Notice("currency-assumed", f"{text} {remedy}, if they are not.")


def _require_near_lines(gaps: list[_Gap], exchange: Exchange) -> None:
    """Raise DoubtError if some lines are too far from our prices to trade on."""
    far: dict[Line, str] = {}
    for factor, line, text in gaps:
        if factor >= _LINE_FACTOR:
            far.setdefault(line, text)
    if far:
        more = f"; and {len(far) - _MOST_SHOWN} more" * (len(far) > _MOST_SHOWN)
        cases = "; ".join(list(far.values())[:_MOST_SHOWN]) + more
        raise DoubtError(f"The holdings disagree with the latest prices: {cases}. {_remedy(next(iter(far)), exchange)}")


def _remedy(line: Line, exchange: Exchange) -> str:
    """Say what may settle a gap between a line and our price."""
    if line.quantity * line.value < 0:
        return "Give a short position a negative quantity, and a long one a positive value."
    role = "price" if math.isnan(line.value) else "value"
    name = line.header.name(role) if line.header else ""
    advice = line.header.advice(note=name) if line.header else ""
    unread = f" If the column {name!r} is out of date or a cost, give {advice}." * (abs(line.quantity) > 0)
    if line.header and exchange.is_converted and (column := line.header.name("currency")):
        unread += f" If the values are not in the currencies of {column!r}, give {line.header.advice(note=column)}."
    return f"{_unit_remedy(line.asset, exchange)} After a split or a large move, renew the older file.{unread}"


def _unit_remedy(asset: str, exchange: Exchange) -> str:
    """Say how to correct the unit or the currency of an asset's price."""
    if exchange.is_converted:
        return f"If the data's prices are in another unit or currency, state it in {option('currencies')}."
    return (
        f"If the data's prices are in another currency, give {option('currency')} and {option('currencies')}. For "
        f"another unit, give the factor, as in {scaling({asset: 'FACTOR'})}."
    )


def _check_totals(
    statement: Statement, exchange: Exchange, held: float, left: float, capital: float | None
) -> Iterator[Notice]:
    """Compare each total that the file's own lines do not add up to with the positions, the cash and the wealth.

    Without any cash, a gap is most likely cash or a loan, so a small one stops the orders too.
    """
    has_cash, cash = capital is not None or statement.has_cash, exchange.worth(statement.cash)
    sums = [held, held + cash, *([] if capital is None else [capital])]
    sums += [each + left for each in sums if math.isfinite(left)]
    for total in unexplained_totals(statement.lines) if statement.has_amounts else ():
        stated = exchange.convert(total.value, total)
        found = min([cash] if total.cash_kind else sums, key=lambda each: abs(each - stated))
        gap = abs(found - stated) / min(abs(stated), abs(found) or math.inf)
        text = (
            f"Line {total.number} of the holdings states a total of {stated:,.2f}, but their positions are worth "
            f"{held:,.2f} and their cash {cash:,.2f}."
        )
        if math.isnan(left):
            text += " The lines that are left, whose value is not known, may explain it."
        elif gap >= (_WEALTH_GAP if has_cash else _TOTAL_NOTICED):
            raise DoubtError(
                f"{text} Add what is missing, give missing cash as {giving_cash()}, or remove a total that no longer "
                "holds."
            )
        if gap > _TOTAL_NOTICED:
            yield Notice("holdings-total-differs", f"{text} The orders leave out the difference.")


def _check_weights(
    statement: Statement, valuation: Valuation, exchange: Exchange, left: float, has_capital: bool
) -> None:
    """Check the weights that stand beside amounts, which imply each position's size and the wealth.

    They may be shares of the positions alone, without the cash.
    """
    assets, values = exchange.quotes.assets, valuation.values
    weights = statement.by_asset(lambda line: line.weight, assets)
    if not statement.has_amounts or not np.abs(weights).sum() > 0:
        return
    wealth = float(np.abs(values).sum() / np.abs(weights).sum())
    header = statement.positions[0].header
    name, advice = (header.name("weight"), header.advice(note=header.name("weight"))) if header else ("", "")
    unread = f"If the column {name!r} is no share of this account, give {advice}."
    for asset, weight, ours in zip(assets, weights, values / wealth, strict=True):
        if max(abs(weight), abs(ours)) > _LEAST_WEIGHT and factor_between(weight, ours) >= _LINE_FACTOR:
            raise DoubtError(
                f"The holdings give {asset} a weight of {weight:.2%}, but at the latest prices it has {ours:.2%}. "
                f"{_unit_remedy(asset, exchange)} {unread}"
            )
    implied = (wealth * (1 - statement.left_weight), wealth - left)
    wholes = (valuation.wealth, float(values.sum()))
    if min(factor_between(each, whole) for each in implied for whole in wholes) >= 1 + _WEALTH_GAP:
        remedy = f"Check {option('capital')}." if has_capital else f"Give missing cash or a loan as {giving_cash()}."
        raise DoubtError(
            f"The weights of the holdings imply a wealth of {implied[0]:,.2f}, and not {valuation.wealth:,.2f}. "
            f"{remedy} {unread}"
        )
