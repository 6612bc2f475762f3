"""Make one strategy's orders, and work out the weights and the cash that they leave."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.account.exchange import Exchange
from drsr_backtest.account.left import left_total
from drsr_backtest.account.mending import Breaches, Mending
from drsr_backtest.account.rounding import Terms, kept_positions, whole_lots
from drsr_backtest.account.valuation import Valuation
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.latest import Target
from drsr_backtest.errors import InputError
from drsr_backtest.limits.constraint import CashBound, LimitCheck
from drsr_backtest.limits.positions import PositionLimit
from drsr_backtest.limits.units import in_units
from drsr_backtest.text import html_table
from drsr_backtest.wording import listed

# The parts of a trade that are given up, in turn, until its rounded orders keep `max_turnover`.
_CUTS = np.geomspace(1e-6, 1, 61)
_TURNOVER = "max_turnover"
_MENDED = (PositionLimit, CashBound)
_DIGITS = 12  # of a number of shares, so that three lots of 0.1 are 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Orders:
    """Orders in whole shares, or in the lots that were given. Amounts are in the account's currency.

    Attributes:
        table: one row for each order, by asset and sales first: its `side`, `shares`, `price`, `value` and
            `price_date`, and the shares `held` before it and `after` it. The price is in the row's `currency`, and
            `rate` converts it into the account's.
        weights: the shares of wealth after the orders and their costs.
        wealth: the positions and the cash before the orders.
        cost: the cost of trading.
        cash: what is left after the orders and their costs.
        distance: the sum of the absolute differences from the target weights.
        breaches: a sentence for each limit of the strategy that `weights` break.
        currency: the account's, or None if nothing names it.
        left: the value of each line in `leave`, by its label. These are not traded, and are outside the wealth.
    """

    table: pd.DataFrame
    weights: pd.Series
    wealth: float
    cost: float
    cash: float
    distance: float
    breaches: tuple[str, ...]
    currency: str | None = None
    left: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))

    def title(self) -> str:
        """Return a heading that gives the date of the prices."""
        if self.table.empty:
            return "No orders: no trade in whole shares or lots comes nearer to the target"
        first, last = (f"{day:%Y-%m-%d}" for day in self.table["price_date"].agg(["min", "max"]))
        return f"Orders at the prices of {first if first == last else f'{first} to {last}'}"

    def remarks(self) -> list[str]:
        """Describe the cash, the distance from the target, the lines that are left and the broken limits."""
        costs = f", after costs of {self.cost:,.2f}" if self.cost else ""
        wealth = f"{self.wealth:,.2f} {self.currency or ''}".strip()
        remarks = [
            f"Cash left {self.cash:z,.2f} of a wealth of {wealth}{costs}",
            f"Distance from the target {self.distance:.2%} of wealth",
        ]
        if self.has_foreign_prices:
            signed = self.table["shares"] * self.table["price"] * np.where(self.table["side"] == "buy", 1, -1)
            amounts = [
                f"{amount:z,.2f} {code}" for code, amount in signed.groupby(self.table["currency"]).sum().items()
            ]
            remarks.append(f"Net purchases of {', '.join(amounts)}. Exchanging cash is not among the orders")
        if len(self.left):
            remarks.append(
                f"Not traded, and outside the wealth: {listed(list(self.left.index))}, {left_total(self.left)}"
            )
        return [*remarks, *self.breaches]

    @property
    def has_foreign_prices(self) -> bool:
        """Whether some order has its price in another currency than the account's."""
        return bool((self.table["currency"] != (self.currency or "")).any())

    def __repr__(self) -> str:
        return "\n".join([self.title(), *([] if self.table.empty else [self.table.to_string()]), *self.remarks()])

    def _repr_html_(self) -> str:
        return html_table(self.title(), self.table, self.remarks())


def make_orders(
    valuation: Valuation, target: Target, exchange: Exchange, lots: Floats, costs: Floats, left: pd.Series
) -> Orders:
    """Make the orders from what is held towards a target, in multiples of `lots`.

    `costs` are each asset's cost for a unit of value traded. `left` is passed on to the orders.

    Raises:
        InputError: a price, its scale or its exchange rate is not known, or no orders leave enough cash.
    """
    quotes = exchange.quotes
    needed = (target.weights != 0) | (valuation.shares != 0)
    terms = Terms(exchange.prices(needed), lots, costs)
    quotes.require_known_scales(needed)
    orders: Floats = np.zeros(len(lots))
    is_kept = kept_positions(valuation, target.weights, terms) | target.locked
    if not target.is_held:
        orders = _mended(_rounded(valuation, target, terms, is_kept), valuation, target, terms, is_kept)
    weights, traded, shares = terms.weights_after(valuation, orders), orders != 0, _tidy(orders * lots)
    columns = {
        "side": np.where(orders > 0, "buy", "sell"),
        "shares": np.abs(shares) if (lots % 1).any() else np.abs(orders * lots).astype(np.int64),
        "price": quotes.prices(needed),
        "value": np.abs(terms.values(orders)).round(2),
        "held": valuation.shares,
        "after": (valuation.shares + shares).round(_DIGITS) + 0.0,
        "currency": [exchange.quote_currency(column) or "" for column in range(len(lots))],
        "rate": [exchange.quote_rate(column) for column in range(len(lots))],
    }
    table = pd.DataFrame(columns, pd.Index(quotes.assets, name="asset"))[traded]
    table.insert(4, "price_date", quotes.dates(traded))
    unrounded = {breach[:2] for breach in target.breaches(target.weights)}
    broken = _breaches(orders, valuation, target, terms)
    return Orders(
        table.sort_values(["side", "value"], ascending=False),
        pd.Series(weights, quotes.assets),
        valuation.wealth,
        terms.cost(orders),
        round(terms.cash_after(valuation, orders), 6) + 0.0,
        float(np.abs(weights - target.weights).sum()),
        tuple(_sentence(breach, breach[:2] not in unrounded) for breach in broken),
        exchange.currency,
        left,
    )


def _breaches(orders: Floats, valuation: Valuation, target: Target, terms: Terms) -> list[LimitCheck]:
    """Return the strategy's limits that some orders, or the weights after them, break."""
    held, cost = valuation.values / valuation.wealth, terms.cost(orders) / valuation.wealth
    return target.breaches(terms.weights_after(valuation, orders), held, cost)


def _mended(orders: Floats, valuation: Valuation, target: Target, terms: Terms, is_kept: NDArray[np.bool_]) -> Floats:
    """Return nearby orders that break the limits less. They may spend any cash that `min_cash` lets them.

    This is for limits on positions, on cash or on active weights. Other strategies keep the nearest orders.
    """

    def breaches(trial: Floats) -> Breaches:
        return {(each.key, each.asset): each.excess for each in _breaches(trial, valuation, target, terms)}

    limits = target.decision.limits
    if limits is None or not any(isinstance(each, _MENDED) or each.is_active for each in limits.constraints):
        return orders
    least_share, most_share = limits.cash_range()
    least_cash = (least_share if least_share < most_share else target.decision.cash) * valuation.wealth
    largest_first = np.argsort(-np.abs(target.weights), kind="stable")
    free = largest_first[((target.weights != 0) & ~is_kept)[largest_first]]
    return Mending(valuation, terms, free, min(least_cash, terms.cash_after(valuation, orders)), breaches).mended(
        orders
    )


def _rounded(valuation: Valuation, target: Target, terms: Terms, is_kept: NDArray[np.bool_]) -> Floats:
    """Return the orders in lots. Where rounding would pass `max_turnover`, a slightly smaller trade is rounded."""
    held = valuation.values / valuation.wealth

    def excess(weights: Floats, holdings: Floats | None = held) -> float:
        # A locked asset gets no order, though the costs move its weight.
        return round(sum(breach.excess for breach in target.breaches(weights, holdings) if breach.key != "locked"), 12)

    def trades_too_much(orders: Floats) -> bool:
        return any(breach.key == _TURNOVER for breach in _breaches(orders, valuation, target, terms))

    nearest = whole_lots(valuation, target.weights, terms, is_kept, excess)
    if not trades_too_much(nearest):
        return nearest
    # What the strategy could not choose from is sold in full.
    start = np.where(np.isin(np.arange(len(held)), target.columns), held, target.weights)
    if start.sum() > target.weights.sum() > 0:  # A smaller trade must still repay a loan.
        start *= target.weights.sum() / start.sum()
    least_cash = min(terms.cash_after(valuation, nearest), (1 - target.weights.sum()) * valuation.wealth) - 1e-6
    allowed = excess(terms.weights_after(valuation, nearest), None)
    for cut in _CUTS:
        try:
            orders = whole_lots(valuation, target.weights + cut * (start - target.weights), terms, is_kept, excess)
        except InputError:
            continue
        keeps_the_rest = excess(terms.weights_after(valuation, orders), None) <= allowed
        if not trades_too_much(orders) and keeps_the_rest and terms.cash_after(valuation, orders) >= least_cash:
            return orders
    return nearest


def _tidy(shares: Floats) -> Floats:
    """Round away the floating-point noise in numbers of shares."""
    return np.array([float(f"{count:.{_DIGITS + 3}g}") for count in shares])


def _sentence(breach: LimitCheck, by_rounding: bool) -> str:
    """Say which limit is broken, by how much, and whether rounding or the target breaks it."""
    subject = f" for {breach.asset}" if breach.asset else ""
    cause = "Rounding" if by_rounding else "The target itself"
    value, limit = (in_units(breach.key, figure, digits=4) for figure in (breach.value, breach.limit))
    return f"{cause} breaks {breach.key}{subject}: {value} against a limit of {limit}"
