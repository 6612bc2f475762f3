"""One strategy's orders, and what they leave."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from drsr_backtest.account.book import Book
from drsr_backtest.account.quotes import Quotes
from drsr_backtest.account.rounding import Terms, kept_positions, whole_lots
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.latest import Target
from drsr_backtest.errors import InputError
from drsr_backtest.limits.constraint import LimitCheck
from drsr_backtest.text import html_table

# The parts of a trade that are given up, in turn, until its rounded orders keep `max_turnover`.
_CUTS = np.geomspace(1e-6, 1, 61)
_TURNOVER = "max_turnover"
_DIGITS = 12  # of a number of shares, so that three lots of 0.1 are 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Orders:
    """Orders in whole shares, or in the lots that were given. Amounts are in the prices' currency.

    Attributes:
        table: one row for each order, by asset and sales first: its `side`, `shares`, `price`, `value` and
            `price_date`, and the shares `held` before it and `after` it.
        weights: the shares of wealth after the orders and their costs.
        wealth: the positions and the cash before the orders.
        cost: of the orders.
        cash: what is left after the orders and their costs.
        distance: the sum of the absolute differences from the target weights.
        breaches: a sentence for each limit of the strategy that `weights` break.
    """

    table: pd.DataFrame
    weights: pd.Series
    wealth: float
    cost: float
    cash: float
    distance: float
    breaches: tuple[str, ...]

    def title(self) -> str:
        """A heading that gives the date of the prices."""
        if self.table.empty:
            return "No orders: no trade in whole shares or lots comes nearer to the target"
        first, last = (f"{day:%Y-%m-%d}" for day in self.table["price_date"].agg(["min", "max"]))
        return f"Orders at the prices of {first if first == last else f'{first} to {last}'}"

    def remarks(self) -> list[str]:
        """The cash, the distance from the target and the broken limits, in words."""
        costs = f", after costs of {self.cost:,.2f}" if self.cost else ""
        return [
            f"Cash left {self.cash:z,.2f} of a wealth of {self.wealth:,.2f}{costs}",
            f"Distance from the target {self.distance:.2%} of wealth",
            *self.breaches,
        ]

    def __repr__(self) -> str:
        return "\n".join([self.title(), *([] if self.table.empty else [self.table.to_string()]), *self.remarks()])

    def _repr_html_(self) -> str:
        return html_table(self.title(), self.table, self.remarks())


def make_orders(book: Book, target: Target, quotes: Quotes, lots: Floats, rates: Floats) -> Orders:
    """The orders from a book towards a target, in multiples of `lots`, with costs of `rates` on the value traded."""
    needed = (target.weights != 0) | (book.shares != 0)
    terms = Terms(quotes.prices(needed), lots, rates)
    quotes.require_known_scales(needed)
    orders = np.zeros(len(lots)) if target.is_held else _rounded(book, target, terms)
    weights, traded, shares = terms.weights_after(book, orders), orders != 0, _tidy(orders * lots)
    columns = {
        "side": np.where(orders > 0, "buy", "sell"),
        "shares": np.abs(shares) if (lots % 1).any() else np.abs(orders * lots).astype(np.int64),
        "price": terms.prices,
        "value": np.abs(terms.values(orders)).round(2),
        "held": book.shares,
        "after": (book.shares + shares).round(_DIGITS) + 0.0,
    }
    table = pd.DataFrame(columns, pd.Index(quotes.assets, name="asset"))[traded]
    table.insert(4, "price_date", quotes.dates(traded))
    unrounded = {breach[:2] for breach in target.breaches(target.weights)}
    broken = target.breaches(weights, book.values / book.wealth)
    return Orders(
        table.sort_values(["side", "value"], ascending=False),
        pd.Series(weights, quotes.assets),
        book.wealth,
        terms.cost(orders),
        round(terms.cash_after(book, orders), 6) + 0.0,
        float(np.abs(weights - target.weights).sum()),
        tuple(_sentence(breach, breach[:2] not in unrounded) for breach in broken),
    )


def _rounded(book: Book, target: Target, terms: Terms) -> Floats:
    """The orders in lots. Where rounding would pass `max_turnover`, a slightly smaller trade is rounded instead."""
    held, is_kept = book.values / book.wealth, kept_positions(book, target.weights, terms)

    def excess(weights: Floats, holdings: Floats | None = held) -> float:
        return round(sum(abs(breach.value - breach.limit) for breach in target.breaches(weights, holdings)), 12)

    def trades_too_much(orders: Floats) -> bool:
        return any(breach.key == _TURNOVER for breach in target.breaches(terms.weights_after(book, orders), held))

    nearest = whole_lots(book, target.weights, terms, is_kept, excess)
    if not trades_too_much(nearest):
        return nearest
    # What the strategy could not choose from is sold in full.
    start = np.where(np.isin(np.arange(len(held)), target.columns), held, target.weights)
    if start.sum() > target.weights.sum() > 0:  # A smaller trade must still repay a loan.
        start *= target.weights.sum() / start.sum()
    least_cash = min(terms.cash_after(book, nearest), (1 - target.weights.sum()) * book.wealth) - 1e-6
    allowed = excess(terms.weights_after(book, nearest), None)
    for cut in _CUTS:
        try:
            orders = whole_lots(book, target.weights + cut * (start - target.weights), terms, is_kept, excess)
        except InputError:
            continue
        keeps_the_rest = excess(terms.weights_after(book, orders), None) <= allowed
        if not trades_too_much(orders) and keeps_the_rest and terms.cash_after(book, orders) >= least_cash:
            return orders
    return nearest


def _tidy(shares: Floats) -> Floats:
    return np.array([float(f"{count:.{_DIGITS + 3}g}") for count in shares])


def _sentence(breach: LimitCheck, by_rounding: bool) -> str:
    subject = f" for {breach.asset}" if breach.asset else ""
    cause = "Rounding" if by_rounding else "The target itself"
    return f"{cause} breaks {breach.key}{subject}: {breach.value:z.4%} against a limit of {breach.limit:z.4%}"
