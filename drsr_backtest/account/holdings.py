"""Find what is held now, from a file, from weights or from numbers of shares."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from drsr_backtest.account.arguments import Arguments, ByAsset, Cash, WeightsOrFile
from drsr_backtest.account.exchange import Exchange, NoRateError, exchange_for
from drsr_backtest.account.left import left_notices, left_values, wealth_without
from drsr_backtest.account.quotes import DoubtError, NoPriceError, Quotes
from drsr_backtest.account.reconcile import currency_notices, reconcile, settle_scales
from drsr_backtest.account.statements.columns import Columns, giving_cash
from drsr_backtest.account.statements.given import cash_lines, statement_of_shares, statement_of_weights
from drsr_backtest.account.statements.leave import Leave
from drsr_backtest.account.statements.notices import reading_notices
from drsr_backtest.account.statements.read import read_statement
from drsr_backtest.account.statements.statement import ROUNDING, Statement
from drsr_backtest.account.valuation import Valuation, valuation_notices, value_statement
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.errors import InputError
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.validation import parse
from drsr_backtest.wording import option

_VISIBLE = 5e-5  # the least gap that two decimals of a percent show


@dataclass(frozen=True, eq=False)
class Holdings:
    """What is held now.

    Attributes:
        statement: the holdings as they were given or read.
        exchange: the prices and the exchange rates at which they are valued.
        weights: the share of wealth in each of the market's assets, in their order. None if no holdings were given.
        wealth: the value of the positions and the cash, or None if it is not known.
        valuation: the shares and their values, or None if they are not known well enough to trade on.
        obstacle: why there is no valuation, and what would give one.
        left: the value of each line that is left, by its label. NaN is an unknown value.
        left_assets: the assets of the market that must not be traded.
        notices: how the holdings were read and valued, without the market's notices.
    """

    statement: Statement
    exchange: Exchange
    weights: pd.Series | None
    wealth: float | None
    valuation: Valuation | None
    obstacle: str
    left: pd.Series
    left_assets: tuple[str, ...]
    notices: tuple[Notice, ...]


class _Outcome(NamedTuple):
    """What valuing a statement gave: its weights, and a valuation or else the obstacle to one."""

    weights: Floats | None
    valuation: Valuation | None = None
    obstacle: str = ""
    notices: tuple[Notice, ...] = ()


def current_holdings(
    market: Market,
    holdings: WeightsOrFile | None = None,
    *,
    shares: ByAsset | None = None,
    cash: Cash | None = None,
    capital: float | None = None,
    leave: str | Sequence[str] | None = None,
    price_scale: float | ByAsset | None = None,
    holdings_columns: Columns | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Holdings:
    """Read the holdings, value them at the latest prices and check them. `latest_weights` describes the arguments."""
    given = {"cash": cash, "price_scale": price_scale, "leave": leave, "holdings_columns": holdings_columns}
    arguments = parse(Arguments, given | {"decimal": decimal, "encoding": encoding}, spell=option)
    capital = run_settings({"capital": capital}).capital
    quotes = Quotes(market, arguments.price_scale)
    leaving = Leave(arguments.leave, quotes.assets)
    statement = _statement(holdings, shares, arguments, leaving)
    if capital is not None and any(line.worth for line in statement.cash):
        raise InputError(f"The holdings state their cash, and so the wealth. Leave out {option('capital')}.")
    notices = [*reading_notices(statement), *leaving.unused_notices(statement.lines)]

    exchange = exchange_for(market, statement, quotes, has_capital=capital is not None)
    settle_scales(statement, exchange)
    left, left_assets = left_values(statement, exchange, capital), tuple(leaving.left_assets(statement.lines))
    wealth = None if capital is None else wealth_without(left, capital)
    notices += [*left_notices(statement, left, left_assets, exchange), *currency_notices(statement, exchange)]

    stated = _stated_weights(statement, exchange)
    outcome = _value_and_check(statement, exchange, stated, wealth, float(left.sum(skipna=False)))
    notices += [*_implied_cash_notices(stated), *outcome.notices]
    return Holdings(
        statement=statement,
        exchange=exchange,
        weights=pd.Series(outcome.weights, quotes.assets) if statement.sizes else None,
        wealth=outcome.valuation.wealth if outcome.valuation else wealth,
        valuation=outcome.valuation,
        obstacle=outcome.obstacle,
        left=left,
        left_assets=left_assets,
        notices=tuple(notices),
    )


def _statement(holdings: WeightsOrFile | None, shares: ByAsset | None, arguments: Arguments, leave: Leave) -> Statement:
    """Make the statement from whichever way the holdings were given. It is empty if there are none."""
    cash = cash_lines(arguments.cash)
    if isinstance(holdings, str | os.PathLike) and shares is None:
        return read_statement(
            Path(holdings).expanduser(),
            leave.assets,
            encoding=arguments.encoding,
            decimal=arguments.decimal,
            columns=arguments.holdings_columns,
            given_cash=cash,
            leave=leave,
        )
    if arguments.holdings_columns:
        raise InputError(
            f"{option('holdings_columns')} needs a file as {option('holdings')}. Give one, or leave it out."
        )
    if shares is not None or any(line.value for line in cash or ()):
        if holdings is not None:
            raise InputError("holdings cannot be given with shares or cash. Give weights with capital, or shares.")
        return statement_of_shares(shares, cash, leave)
    return Statement() if holdings is None else statement_of_weights(holdings, leave)


def _stated_weights(statement: Statement, exchange: Exchange) -> Floats | None:
    """Return the weights that the statement gives without our prices: those that it writes, or those of its values."""
    assets, lines = exchange.quotes.assets, [*statement.positions, *statement.cash]
    has_values = "value" in statement.sizes
    if "weight" in statement.sizes and not (has_values and any(line.value for line in statement.given_cash or ())):
        return statement.weights(assets)
    if not has_values:
        return None
    for line in statement.positions:
        # Beside a number of shares, a value that names no currency may be in that of its asset.
        is_unnamed = line.currency is None and not math.isnan(line.quantity)
        rate = exchange.quote_rate(exchange.quotes.column(line.asset))
        if is_unnamed and (math.isnan(rate) or (rate != 1 and math.isnan(line.value))):
            return None
    rates = {line: exchange.rate(exchange.currency_of(line)) if line.worth else 1.0 for line in lines}
    if len({exchange.currency_of(line) for line in lines if line.worth}) == 1:
        rates = dict.fromkeys(lines, 1.0)
    wealth = math.fsum(line.worth * rates[line] for line in lines)
    if wealth <= 0 and statement.left and not lines:
        raise InputError(f"{option('leave')} names every line of the holdings, so nothing remains. Leave fewer.")
    if wealth <= 0:
        raise InputError(
            f"Holdings in {statement.path}: the positions and cash are worth {wealth:,.2f} in all. Add the missing "
            "line of cash."
        )
    return None if math.isnan(wealth) else statement.by_asset(lambda line: line.worth * rates[line], assets) / wealth


def _value_and_check(
    statement: Statement, exchange: Exchange, stated: Floats | None, wealth: float | None, left: float
) -> _Outcome:
    """Value the statement and reconcile it. Where either fails, its `stated` weights serve in place of ours.

    `wealth` is what the user's capital gives, and `left` is the value of the lines that are left.
    """
    if wealth is None and (obstacle := _unknown_wealth(statement, stated)):
        return _Outcome(stated, obstacle=obstacle)
    try:
        valuation = value_statement(statement, exchange, wealth)
        if valuation.wealth <= 0:
            worth = f"{valuation.wealth:,.2f}"
            raise DoubtError(f"The positions and the cash are worth {worth} in all. Add the missing cash.")
    except (NoPriceError, DoubtError) as error:
        if stated is None and statement.has_amounts:
            raise
        is_doubt = isinstance(error, DoubtError) and statement.has_amounts
        return _Outcome(stated, None, str(error), (_doubt_notice(error),) if is_doubt else ())
    ours = valuation.values / valuation.wealth
    notices = list(valuation_notices(statement, valuation, has_capital=wealth is not None))
    try:
        notices += reconcile(statement, valuation, exchange, left, has_capital=wealth is not None)
    except DoubtError as error:
        # Without the rate of a line's currency, nothing shows that our price is in the account's.
        if isinstance(error, NoRateError) and stated is None and not exchange.is_converted:
            raise
        # A line whose currency is misread would spoil the stated weights, but not ours.
        is_converted = exchange.is_converted and len(statement.currencies) > 1 and "weight" not in statement.sizes
        return _Outcome(
            ours if stated is None or is_converted else stated, None, str(error), (*notices, _doubt_notice(error))
        )
    if statement.path and wealth is None and not statement.has_cash:
        text = f"The holdings state no cash, so there is taken to be none. Give any cash or loan as {giving_cash()}."
        notices.append(Notice("holdings-without-cash", text))
    return _Outcome(ours, valuation, notices=tuple(notices))


def _unknown_wealth(statement: Statement, stated: Floats | None) -> str:
    """Say why the statement alone does not give the wealth. Return nothing if it does."""
    if not statement.has_amounts:
        return f"The wealth is not known. Give {option('capital')}, or holdings in shares or money."
    if stated is not None and not any(line.worth for line in statement.cash) and abs(stated.sum() - 1) > ROUNDING:
        return (
            f"The weights of the holdings sum to {stated.sum():.2%}, but no line gives the amount of the rest. "
            f"Give it as {giving_cash()}, or the whole wealth as {option('capital')}."
        )
    return ""


def _doubt_notice(error: InputError) -> Notice:
    # The holdings' own figures disagree with the prices, so their weights may be wrong.
    return Notice("holdings-in-doubt", str(error))


def _implied_cash_notices(weights: Floats | None) -> list[Notice]:
    """Return a notice of the cash that stated weights imply, unless they are fully invested."""
    if weights is None or abs((total := math.fsum(weights)) - 1) < _VISIBLE:
        return []
    text = f"The holdings sum to {total:.2%} of wealth; the other {1 - total:.2%} counts as cash."
    return [Notice("holdings-imply-cash", text)]
