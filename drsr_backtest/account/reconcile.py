"""Check a broker's own prices, values, weights and totals against ours."""

import math
from collections.abc import Iterator

import numpy as np

from drsr_backtest.account.book import Book
from drsr_backtest.account.quotes import DoubtError, Quotes, scaling
from drsr_backtest.account.statements import Line, Positions
from drsr_backtest.account.statements.columns import giving_cash
from drsr_backtest.by_asset import OTHERS
from drsr_backtest.market.quotation import Doubt, currency_of, subunits, usual_unit
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

# A line that is off by this factor, or a wealth that is off by this share, stops the orders.
_LINE_FACTOR, _WEALTH_GAP = 1.5, 0.1
# Smaller gaps get a notice: one in a line that a few days' moves seldom explain, and one in a total.
_LINE_NOTICED, _TOTAL_NOTICED = 1.1, 0.01
# Where only the broker's values tell the currency of the prices, a larger gap may be an exchange rate.
_SAME_CURRENCY = 1.03
_CENT = 0.01
_LEAST_WEIGHT = 0.01  # below it, the rounding of a broker's weight can be most of it
_MOST_SHOWN = 4


def settle_scales(positions: Positions, quotes: Quotes) -> None:
    """Where a price's scale is in doubt, take the one at which the broker values the same asset."""
    for line, column, price in _priced_lines(positions, quotes):
        has_value = not math.isnan(line.value) and abs(line.quantity) > 0
        theirs, unit = (line.value / line.quantity, line.unit) if has_value else (line.price, line.price_unit)
        likely, *others = quotes.possible_scales(column)
        # An amount that names no currency may be in pence itself.
        may_be_pence = unit is None and {Doubt.SUBUNIT, Doubt.UNIT} & set(quotes.doubts[column])
        for scale in [likely] if may_be_pence else [likely, *others]:
            if quotes.doubts[column] and _factor(theirs, price / likely * scale) < _LINE_FACTOR:
                quotes.settle(column, scale)


def reconcile(positions: Positions, book: Book, quotes: Quotes, has_capital: bool) -> list[Notice]:
    """Notices of the small gaps between the holdings and the book at our prices.

    Raises:
        DoubtError: a gap is too large to trade on.
    """
    _require_one_currency(positions, quotes)
    gaps: list[tuple[float, Line, str]] = []
    ours = theirs = float(book.values.sum())
    for line, column, price in _priced_lines(positions, quotes):
        value, their_price = line.quantity * price, _comparable_price(line, price, column, quotes)
        where = f"{line.asset} on line {line.number}"
        if abs(value - line.value) > _CENT:
            text = f"{where} is worth {line.value:,.2f}, but {line.quantity:,.10g} at {price:,.7g} make {value:,.2f}"
            gaps.append((_factor(line.value, value), line, text))
        if their_price > 0:
            gaps.append(
                (_factor(their_price, price), line, f"{where} has the price {line.price:,.7g}, not {price:,.7g}")
            )
        their_value = line.quantity * their_price if math.isnan(line.value) else line.value
        theirs += their_value - value if math.isfinite(their_value - value) else 0.0
    _require_near_lines(gaps)
    gap = abs(theirs - ours) / min(book.wealth, abs(book.wealth + theirs - ours) or math.inf)
    if gap >= _WEALTH_GAP:
        raise DoubtError(
            f"The holdings value the positions at {theirs:,.2f}, but the latest prices make them {ours:,.2f}, which is "
            f"{gap:.0%} of the wealth apart. {_remedy(max(gaps, key=lambda found: found[0])[1])}"
        )
    notices = [*_check_unnamed_currency(positions, quotes), *_check_totals(positions, theirs, book, has_capital)]
    _check_weights(positions, book, quotes, has_capital)
    if far := list(dict.fromkeys(line.asset for factor, line, _ in gaps if factor > _LINE_NOTICED)):
        text = (
            f"The holdings value {listed(far)} over {_LINE_NOTICED - 1:.0%} away from the latest prices, which are "
            "used. Check for a split, another currency or an old file."
        )
        notices.append(Notice("holdings-valued-differently", text))
    return notices


def _priced_lines(positions: Positions, quotes: Quotes) -> Iterator[tuple[Line, int, float]]:
    """Each line of a position with its asset's column, and our price at the scale that it has by then."""
    columns = np.arange(len(quotes.assets))
    for line in positions.lines:
        if line.kind == "position" and any(abs(size) > 0 for size in (line.quantity, line.value, line.weight)):
            column = quotes.assets.index(line.asset)
            yield line, column, float(quotes.prices(columns == column)[column])


def _factor(first: float, second: float) -> float:
    """By which factor two figures differ. It is infinite if their signs do, or if one is unknown."""
    return max(first / second, second / first) if first * second > 0 else math.inf


def _comparable_price(line: Line, ours: float, column: int, quotes: Quotes) -> float:
    """The broker's price in our unit. One that names no unit may be as the exchange quotes it."""
    if line.price_unit and line.unit and line.price_unit != line.unit:
        return math.nan
    if line.price_unit:
        return line.price
    is_confirmed = _factor(line.value, line.quantity * ours) < _LINE_FACTOR
    scales = [1.0, float(quotes.scales[column]), 1 / subunits(usual_unit(line.asset)), *[0.01] * is_confirmed]
    return min((line.price * scale for scale in scales), key=lambda price: _factor(price, ours))


def _require_one_currency(positions: Positions, quotes: Quotes) -> None:
    """An exchange rate can be too near to 1 for a gap to show it."""
    foreign: dict[str, str] = {}
    for line in positions.lines:
        unit = line.asset and (line.price_unit or usual_unit(line.asset))
        if unit and positions.currency not in (None, currency_of(unit)):
            foreign |= {} if quotes.is_given[quotes.assets.index(line.asset)] else {line.asset: currency_of(unit)}
    if foreign:
        raise DoubtError(
            f"The holdings are valued in {positions.currency}, but priced otherwise for "
            f"{listed([f'{asset} ({unit})' for asset, unit in foreign.items()])}. Give the factor that turns each "
            f"price of the data into {positions.currency}, as in {scaling({next(iter(foreign)): 'RATE'})}, also for "
            "the assets that you do not hold yet."
        )
    held, units = {line.asset for line in positions.lines}, [usual_unit(asset) for asset in quotes.assets]
    is_other = np.array([unit is not None and positions.currency not in (None, currency_of(unit)) for unit in units])
    quotes.question(is_other & ~np.isin(quotes.assets, list(held)), Doubt.CURRENCY)


def _check_unnamed_currency(positions: Positions, quotes: Quotes) -> Iterator[Notice]:
    """A ticker without a suffix may be a US listing, so in any other account the broker's values must confirm it."""
    if positions.currency in (None, "USD"):
        return
    unnamed = [
        (line, line.quantity * price)
        for line, column, price in _priced_lines(positions, quotes)
        if not (line.price_unit or usual_unit(line.asset) or quotes.is_given[column])
    ]
    valued = [(abs(line.value), abs(ours)) for line, ours in unnamed if line.unit and abs(line.value * ours) > 0]
    assets = list(dict.fromkeys(line.asset for line, _ in unnamed))
    remedy = f"Give the factor that turns each price into {positions.currency}, as in {scaling({OTHERS: 'RATE'})}"
    if valued and (factor := _factor(*map(sum, zip(*valued, strict=True)))) > _SAME_CURRENCY:
        raise DoubtError(
            f"The holdings value {listed(assets)} in {positions.currency}, and {factor - 1:.0%} away from the latest "
            f"prices, which may be in another currency. {remedy}, or 1 if they are in it."
        )
    if assets and not valued:
        text = f"The prices of {listed(assets)} are taken to be in {positions.currency}, as the holdings' amounts are."
        yield Notice("currency-assumed", f"{text} {remedy}, if they are not.")


def _require_near_lines(gaps: list[tuple[float, Line, str]]) -> None:
    far: dict[Line, str] = {}
    for factor, line, text in gaps:
        if factor >= _LINE_FACTOR:
            far.setdefault(line, text)
    if far:
        more = f"; and {len(far) - _MOST_SHOWN} more" * (len(far) > _MOST_SHOWN)
        cases = "; ".join(list(far.values())[:_MOST_SHOWN]) + more
        raise DoubtError(f"The holdings disagree with the latest prices: {cases}. {_remedy(next(iter(far)))}")


def _remedy(line: Line) -> str:
    if line.quantity * line.value < 0:
        return "Give a short position a negative quantity, and a long one a positive value."
    role = "price" if math.isnan(line.value) else "value"
    name = line.header.name(role) if line.header else ""
    advice = line.header.advice(note=name) if line.header else ""
    unread = f" If the column {name!r} is out of date or a cost, give {advice}." * (abs(line.quantity) > 0)
    return (
        f"If the data's prices are in another unit or currency, give the factor, as in "
        f"{scaling({line.asset: 'FACTOR'})}. After a split or a large move, renew the older file.{unread}"
    )


def _check_totals(positions: Positions, held: float, book: Book, has_capital: bool) -> Iterator[Notice]:
    """A total may be that of the positions, or of the wealth. Without any cash, a gap is most likely cash or a loan."""
    has_cash = has_capital or positions.has_cash
    for total in positions.totals:
        found = min([held, held + positions.cash, *[book.wealth] * has_capital], key=lambda x: abs(x - total.value))
        gap = abs(found - total.value) / min(abs(total.value), abs(found) or math.inf)
        text = (
            f"Line {total.number} of the holdings states a total of {total.value:,.2f}, but their positions are worth "
            f"{held:,.2f} and their cash {positions.cash:,.2f}."
        )
        if gap >= (_WEALTH_GAP if has_cash else _TOTAL_NOTICED):
            raise DoubtError(
                f"{text} Add what is missing, give missing cash as {giving_cash()}, or remove a total that no longer "
                "holds."
            )
        if gap > _TOTAL_NOTICED:
            yield Notice("holdings-total-differs", f"{text} The orders leave out the difference.")


def _check_weights(positions: Positions, book: Book, quotes: Quotes, has_capital: bool) -> None:
    """Weights beside amounts tell each position's size and the wealth. They may be shares of the positions alone."""
    lines = [line for line in positions.lines if line.kind == "position"]
    weights = np.zeros(len(quotes.assets))
    np.add.at(weights, [quotes.assets.index(line.asset) for line in lines], [line.weight for line in lines])
    if (positions.quantities is None and positions.values is None) or not np.abs(weights).sum() > 0:
        return
    wealth = float(np.abs(book.values).sum() / np.abs(weights).sum())
    header = lines[0].header
    name, advice = (header.name("weight"), header.advice(note=header.name("weight"))) if header else ("", "")
    unread = f"If the column {name!r} is no share of this account, give {advice}."
    for asset, weight, value in zip(quotes.assets, weights, book.values, strict=True):
        if max(abs(weight), abs(value) / wealth) > _LEAST_WEIGHT and _factor(weight, value / wealth) >= _LINE_FACTOR:
            raise DoubtError(
                f"The holdings give {asset} a weight of {weight:.2%}, but at the latest prices it has "
                f"{value / wealth:.2%}. If a price is in another unit or currency, give {option('price_scale')}. "
                f"{unread}"
            )
    if min(_factor(wealth, whole) for whole in (book.wealth, float(book.values.sum()))) >= 1 + _WEALTH_GAP:
        remedy = f"Check {option('capital')}." if has_capital else f"Give missing cash or a loan as {giving_cash()}."
        raise DoubtError(
            f"The weights of the holdings imply a wealth of {wealth:,.2f}, and not {book.wealth:,.2f}. {remedy} "
            f"{unread}"
        )
