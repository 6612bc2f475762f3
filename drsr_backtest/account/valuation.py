"""Value a statement at the latest prices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from drsr_backtest.account.exchange import Exchange
from drsr_backtest.account.statements.columns import giving_cash
from drsr_backtest.account.statements.statement import ROUNDING, Statement
from drsr_backtest.arrays import Floats
from drsr_backtest.notice import Notice

_CENT = 0.01  # statements round values to this


class Valuation(NamedTuple):
    """An account at the latest prices, in its own currency and in the order of the market's assets."""

    shares: Floats
    values: Floats
    cash: float

    @property
    def wealth(self) -> float:
        """The sum of the positions' values and the cash."""
        return float(self.values.sum() + self.cash)


def value_statement(statement: Statement, exchange: Exchange, wealth: float | None) -> Valuation:
    """Value the positions and the cash. If the `wealth` is given, the cash is what the positions leave of it.

    Raises:
        NoPriceError: a position has no price.
        NoRateError: a price or an amount has no exchange rate.
    """
    assets = exchange.quotes.assets
    values: Floats
    if "quantity" in statement.sizes:
        shares = statement.by_asset(lambda line: line.quantity, assets)
        values = shares * exchange.prices(shares != 0)
    else:
        if "value" in statement.sizes:
            values = statement.by_asset(lambda line: exchange.worth([line]), assets)
        else:
            values = statement.weights(assets) * (wealth or 0.0)
        shares = _implied_shares(values, exchange.prices(values != 0))
    return Valuation(shares, values, exchange.worth(statement.cash) if wealth is None else wealth - float(values.sum()))


def valuation_notices(statement: Statement, valuation: Valuation, has_capital: bool) -> Iterator[Notice]:
    """Yield a notice of each thing that the valuation had to assume."""
    if "quantity" not in statement.sizes and valuation.values.any():
        text = "The holdings give no share counts, so these are estimated at the latest prices."
        yield Notice("shares-estimated", text)
    if has_capital and valuation.cash < -ROUNDING * valuation.wealth:
        text = (
            f"The positions are worth {valuation.values.sum():,.2f}, which is more than the capital, so "
            f"{-valuation.cash:,.2f} counts as a loan. The capital is the whole wealth: give money to add as "
            f"{giving_cash()}."
        )
        yield Notice("capital-implies-loan", text)


def _implied_shares(values: Floats, prices: Floats) -> Floats:
    """Divide values by prices. A count that is within a cent of a whole number is rounded to it."""
    shares = np.divide(values, prices, out=np.zeros(len(values)), where=values != 0)
    return np.where(np.abs(shares - shares.round()) * prices < _CENT, shares.round(), shares)
