"""What is held now, from any of the ways to say so."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import pandas as pd

from drsr_backtest.account.book import Book, open_book
from drsr_backtest.account.quotes import DoubtError, NoPriceError, Quotes
from drsr_backtest.account.reconcile import reconcile, settle_scales
from drsr_backtest.account.statements import ROUNDING, Positions, cash_notices, read_positions
from drsr_backtest.account.statements.columns import CHOICES, Columns, giving_cash
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.errors import InputError
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.window import held_weights
from drsr_backtest.validation import Schema, is_number, parse, rule
from drsr_backtest.wording import option

ByAsset: TypeAlias = pd.Series | Mapping[str, float]
Holdings: TypeAlias = ByAsset | str | Path | None
_MOST_INVESTED = 10  # as a multiple of wealth; holdings that sum to more are percentages, share counts or money
_LINE_COLUMNS = ["kind", "label", "asset", "quantity", "price", "value", "weight", "remark"]


def positive_by_asset(remedy: str) -> Any:
    """The rule for a setting that is one positive number, or one for each asset that it names."""

    def accepts(given: Any) -> bool:
        return given is None or all(
            is_number(x) and x > 0 for x in (given.values() if isinstance(given, dict) else [given])
        )

    def named(given: Any) -> Any:
        return {str(name): number for name, number in given.items()} if isinstance(given, dict) else given

    return rule(accepts, "be a positive number, or such numbers by asset", remedy, named)


def _are_columns(given: Any) -> bool:
    if not isinstance(given, dict):
        return given is None
    notes = given["note"] if isinstance(given.get("note"), list) else []
    names = [*notes, *(name for name in given.values() if name is not notes)]
    return given.keys() <= set(CHOICES) and all(isinstance(name, str) for name in names)


def _is_amount(given: Any) -> bool:
    return given is None or is_number(given)


def _is_encoding(name: Any) -> bool:
    try:
        return name is None or "a".encode(name) != b""
    except (LookupError, TypeError):
        return False


class _Options(Schema):
    cash: Annotated[Any, rule(_is_amount, "be a finite number", "It is an amount in the prices' currency.")]
    price_scale: Annotated[Any, positive_by_asset("It is 0.01 for prices in pence.")]
    holdings_columns: Annotated[Any, rule(_are_columns, f"give a column's name to some of {', '.join(CHOICES)}")]
    decimal: Literal["point", "comma"] | None
    encoding: Annotated[Any, rule(_is_encoding, "name an encoding, such as cp1252")]


@dataclass(frozen=True, eq=False)
class Held:
    """What is held now.

    Attributes:
        weights: the share of wealth in each of the market's assets, in their order. None if no holdings were given.
        book: the same in shares and money, or else the reason that this is not known well enough to trade on.
        quotes: the prices at which shares are counted.
        needs_prices: the holdings count shares, and state no weights or values.
        lines: for a file, what each of its lines was taken for.
        notices: how the holdings were read, without the market's notices.
    """

    weights: pd.Series | None
    book: Book | InputError
    quotes: Quotes
    needs_prices: bool
    lines: pd.DataFrame | None
    notices: tuple[Notice, ...]

    @property
    def wealth(self) -> float | None:
        """The positions and the cash together, where that is known."""
        return self.book.wealth if isinstance(self.book, Book) else None


def current_holdings(
    market: Market,
    holdings: Holdings = None,
    *,
    shares: ByAsset | None = None,
    cash: float | None = None,
    capital: float | None = None,
    price_scale: float | ByAsset | None = None,
    holdings_columns: Columns | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Held:
    """The holdings in the market's assets. `latest_weights` describes the arguments."""
    reading = {"holdings_columns": holdings_columns, "decimal": decimal, "encoding": encoding}
    options = parse(_Options, {"cash": cash, "price_scale": price_scale, **reading}, spell=option)
    quotes, capital = Quotes(market, options.price_scale), run_settings({"capital": capital}).capital
    positions = _positions(holdings, shares, quotes.assets, options)
    notices = list(positions.notices if positions else ())
    weights, book = _weights_and_book(positions or Positions(None), capital, quotes, notices)
    if isinstance(book, DoubtError):
        # The holdings' own figures disagree with the prices, so their weights may be wrong.
        notices.append(Notice("holdings-in-doubt", str(book)))
    held = None if positions is None else pd.Series(held_weights(weights, quotes.assets), quotes.assets)
    needs_prices = positions is not None and positions.weights is None
    return Held(held, book, quotes, needs_prices, _lines(positions), tuple(notices))


def _weights_and_book(
    positions: Positions, capital: float | None, quotes: Quotes, notices: list[Notice]
) -> tuple[pd.Series | None, Book | InputError]:
    """The weights are those of the book. Where it is in doubt, the broker's own come first."""
    weights, has_amounts = positions.weights, positions.quantities is not None or positions.values is not None
    if capital is None and not has_amounts:
        remedy = f"Give {option('capital')}, or holdings in shares or money."
        return weights, InputError(f"The wealth is not known. {remedy}")
    if capital is None and weights is not None and not positions.cash and abs(weights.sum() - 1) > ROUNDING:
        return weights, InputError(
            f"The weights of the holdings sum to {weights.sum():.2%}, but no line gives the amount of the rest. "
            f"Give it as {giving_cash()}, or the whole wealth as {option('capital')}."
        )
    try:
        settle_scales(positions, quotes)
        book = open_book(positions, capital, quotes, notices)
    except NoPriceError as error:
        if weights is None and has_amounts:
            raise
        return weights, error
    if book.wealth <= 0:
        ruin = DoubtError(f"The positions and the cash are worth {book.wealth:,.2f} in all. Add the missing cash.")
        if weights is None:
            raise ruin
        return weights, ruin
    ours = pd.Series(book.values / book.wealth, quotes.assets)
    try:
        if positions.doubts:
            raise DoubtError(" ".join(positions.doubts))
        notices += reconcile(positions, book, quotes, has_capital=capital is not None)
        quotes.require_known_scales((book.shares != 0) & (positions.quantities is not None))
    except DoubtError as error:
        return ours if weights is None else weights, error
    if positions.lines and capital is None and not positions.has_cash:
        text = f"The holdings state no cash, so there is taken to be none. Give any cash or loan as {giving_cash()}."
        notices.append(Notice("holdings-without-cash", text))
    return ours, book


def _lines(positions: Positions | None) -> pd.DataFrame | None:
    if positions is None or not positions.lines:
        return None
    rows = [vars(line) | {"value": line.worth} for line in positions.lines]
    return pd.DataFrame(rows).set_index("number").rename_axis("line")[_LINE_COLUMNS]


def _positions(
    holdings: Holdings, shares: ByAsset | None, assets: tuple[str, ...], options: _Options
) -> Positions | None:
    if isinstance(holdings, str | os.PathLike) and shares is None:
        path, columns = Path(holdings).expanduser(), options.holdings_columns
        return read_positions(path, assets, options.encoding, options.decimal, columns, options.cash)
    if options.holdings_columns:
        raise InputError(
            f"{option('holdings_columns')} needs a file as {option('holdings')}. Give one, or leave it out."
        )
    if shares is not None or options.cash:
        if holdings is not None:
            raise InputError("holdings cannot be given with shares or cash. Give weights with capital, or shares.")
        return Positions(None, pd.Series(held_weights(shares, assets), assets), cash=float(options.cash or 0))
    if holdings is None:
        return None
    weights = pd.Series(held_weights(holdings, assets), assets)
    if abs(total := weights.sum()) > _MOST_INVESTED:
        raise InputError(
            f"holdings sum to {total:,.6g}, but they are shares of wealth, such as 0.25 for 25%. "
            "Divide them by the wealth, or give numbers of shares as shares, with cash."
        )
    return Positions(weights, notices=cash_notices(weights))
