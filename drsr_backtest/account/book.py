"""What is held now, in shares and in money."""

from typing import NamedTuple

import numpy as np

from drsr_backtest.account.quotes import Quotes
from drsr_backtest.account.statements import ROUNDING, Positions
from drsr_backtest.account.statements.columns import giving_cash
from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.window import held_weights
from drsr_backtest.wording import option

_CENT = 0.01  # statements round values to this


class Book(NamedTuple):
    """An account at the latest prices, in the order of the market's assets."""

    shares: Floats
    values: Floats
    cash: float

    @property
    def wealth(self) -> float:
        """The positions and the cash together."""
        return float(self.values.sum() + self.cash)


def open_book(positions: Positions | None, capital: float | None, quotes: Quotes, notices: list[Notice]) -> Book:
    """The account that holdings, a capital or both describe. A capital is the whole wealth, positions included."""
    positions = positions or Positions(None)
    if capital is not None and positions.cash:
        raise InputError(f"The holdings state their cash, and so the wealth. Leave out {option('capital')}.")
    values: Floats
    if positions.quantities is not None:
        shares = held_weights(positions.quantities, quotes.assets)
        values = shares * quotes.prices(shares != 0)
    else:
        values = held_weights(positions.values, quotes.assets)
        if positions.values is None:
            values = held_weights(positions.weights, quotes.assets) * (capital or 0)
        shares = _implied_shares(values, quotes.prices(values != 0))
        if values.any():
            text = "The holdings give no share counts, so these are estimated at the latest prices."
            notices.append(Notice("shares-estimated", text))
    book = Book(shares, values, positions.cash if capital is None else capital - float(values.sum()))
    if capital is not None and book.cash < -ROUNDING * capital:
        text = (
            f"The positions are worth {values.sum():,.2f}, which is more than the capital, so {-book.cash:,.2f} counts "
            f"as a loan. The capital is the whole wealth: give money to add as {giving_cash()}."
        )
        notices.append(Notice("capital-implies-loan", text))
    return book


def _implied_shares(values: Floats, prices: Floats) -> Floats:
    shares = np.divide(values, prices, out=np.zeros(len(values)), where=values != 0)
    return np.where(np.abs(shares - shares.round()) * prices < _CENT, shares.round(), shares)
