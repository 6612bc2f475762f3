"""What to hold now, and the orders that lead there."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np

from drsr_backtest.account.holdings import ByAsset, Held, Holdings, current_holdings, positive_by_asset
from drsr_backtest.account.orders import Orders, make_orders
from drsr_backtest.account.quotes import DoubtError, NoPriceError, for_each_asset
from drsr_backtest.analysis.given import risks_of_holdings
from drsr_backtest.api.latest_tables import LatestWeights, tabulate
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.costs import rates_by_asset
from drsr_backtest.engine.latest import Target, latest_targets
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import InputError
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.protocol import Allocation, Strategy, Weights, Window
from drsr_backtest.strategies.window import held_weights
from drsr_backtest.validation import Schema, parse
from drsr_backtest.wording import listed, option

_COARSE = 0.05  # a distance from the target, as a share of wealth, at which fractions of shares are worth a word


class _Lot(Schema):
    lot: Annotated[Any, positive_by_asset("It is the least order, such as 100 shares or 0.0001 of a coin.")]


def latest_weights(
    market: Market,
    strategies: Mapping[str, Strategy | Callable[[Window], Allocation | Weights]],
    window: int = 250,
    holdings: Holdings = None,
    *,
    shares: ByAsset | None = None,
    cash: float | None = None,
    capital: float | None = None,
    cost_bps: float | Mapping[str, float] = 0,
    seed: int = 0,
    expanding: bool = False,
    factor_lag: int = 0,
    lot: float | ByAsset = 1,
    price_scale: float | ByAsset | None = None,
    holdings_columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> LatestWeights:
    """Decide from the latest window, exactly as a backtest with one more row would.

    Where the wealth is known, from `capital` or from holdings in shares or money, the result also has orders. Where
    it has none, a notice says why.

    Args:
        market: the returns and the factors. Orders need one that was loaded from prices.
        strategies: by name, as for `backtest`.
        window: the number of rows that the decision sees.
        holdings: what is held now: shares of wealth by asset, or a file such as a broker's export.
        shares: in place of `holdings`, the number of shares held of each asset.
        cash: the money beside `shares`, or beside a file that states none, in the prices' currency.
        capital: the whole wealth in that currency, where the holdings do not state their cash.
        cost_bps: the cost of trading, which the orders leave cash for. It changes no weight.
        seed: with the date, fixes the window's random generator.
        expanding: let the window start at the first row.
        factor_lag: the number of rows by which the factors are published late.
        lot: the shares that every order is a multiple of: one number, or by asset with "*" for the others.
        price_scale: what turns the market's last prices into the account's currency, such as 0.01 for pence: one
            number, or by asset. It replaces whatever scale would be assumed.
        holdings_columns: for a file whose header is not known, the name of the column that is its "asset",
            "quantity", "value", "weight", "price", "side" or "currency". One given as "note" is not read.
        decimal: "point" or "comma", where a file of holdings does not show its decimal mark.
        encoding: the code page of such a file, if it is not Unicode.

    Returns:
        Tables that a notebook displays: `weights` (asset x strategy), `decisions` and `trades`; `scenarios`,
        `tail_scenarios` and `orders` by strategy; and `as_of`, `holdings_lines` and `notices`.

    Raises:
        InputError: the settings cannot work, or shares must be counted at a price that one could not trade at.
        SolveError: no strategy could decide.

    Examples:
        >>> import drsr_backtest as drsr
        >>> demo = drsr.load_market("demo")
        >>> market = drsr.load_market(prices=40 * (1 + demo.returns).cumprod(), factors=demo.factors)
        >>> latest = drsr.latest_weights(market, {"drsr": drsr.DRSR(max_weight=0.3)}, capital=1e7)
        >>> float(latest.weights["drsr"].max()), latest.decisions.loc["drsr", "status"]
        (0.3, 'certified')
        >>> set(latest.orders["drsr"].table["side"]), latest.orders["drsr"].cash >= 0
        ({'buy'}, True)
    """
    timing = {"window": window, "expanding": expanding, "factor_lag": factor_lag, "seed": seed}
    settings = run_settings({**timing, "capital": capital, "cost_bps": cost_bps})
    timeline = Timeline(market, settings)
    lots = np.nan_to_num(for_each_asset(parse(_Lot, {"lot": lot}, spell=option).lot, timeline.assets, "lot"), nan=1.0)
    held = current_holdings(
        market,
        holdings,
        shares=shares,
        cash=cash,
        capital=capital,
        price_scale=price_scale,
        holdings_columns=holdings_columns,
        decimal=decimal,
        encoding=encoding,
    )
    # A broker's values give weights without any price, so there a lack of prices costs only the orders.
    required = capital is not None or held.needs_prices
    if capital is not None and isinstance(held.book, NoPriceError):
        raise held.book
    notices: list[str] = [*market.notices, *(notice for notice in held.notices if notice.code != "holdings-in-doubt")]
    weights = held_weights(held.weights, timeline.assets)
    sample, targets = latest_targets(timeline, strategies, weights, notices)
    stating = {name: strategies[name] for name, target in targets.items() if np.isfinite(target.decision.risk)}
    risks = risks_of_holdings(timeline, stating, weights, notices) if stating and held.weights is not None else {}
    rates = rates_by_asset(settings.cost_bps, list(timeline.assets), "cost_bps", [])  # the timeline gave the notices
    orders = _orders(held, targets, lots, rates, required, notices)
    return tabulate(market, sample, targets, held, risks, orders, notices)


def _orders(
    held: Held, targets: Mapping[str, Target], lots: Floats, rates: Floats, required: bool, notices: list[str]
) -> dict[str, Orders]:
    """A strategy has no orders if it lacks a price or the cash. If they are `required`, one must have them."""
    if isinstance(held.book, InputError):
        notices.append(Notice("no-orders", f"There are no orders. {held.book}"))
        return {}
    orders, refusals, priced = {}, {}, held.book.shares != 0
    for name, target in targets.items():
        try:
            orders[name] = make_orders(held.book, target, held.quotes, lots, rates)
            priced = np.logical_or(priced, target.weights)
        except InputError as error:
            refusals[name] = error
    if required and not orders and not any(isinstance(error, DoubtError) for error in refusals.values()):
        raise next(iter(refusals.values()))
    for reason in dict.fromkeys(map(str, refusals.values())):
        names = [name for name, error in refusals.items() if str(error) == reason]
        notices.append(Notice("no-orders", f"There are no orders for {listed(names, 30)}. {reason}"))
    if coarse := [name for name, made in orders.items() if made.distance > _COARSE]:
        text = (
            f"Rounding leaves {listed(coarse)} over {_COARSE:.0%} of wealth away from the target. If your broker "
            f"trades fractions, give a smaller {option('lot')}, such as 0.001."
        )
        notices.append(Notice("coarse-lots", text))
    notices += held.quotes.cautions(priced) if orders else ()
    return orders
