"""Decide what to hold now, and make the orders that lead there."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from drsr_backtest.account.arguments import ByAsset, Cash, WeightsOrFile, positive_by_asset
from drsr_backtest.account.holdings import Holdings, current_holdings
from drsr_backtest.account.orders import Orders, make_orders
from drsr_backtest.account.quotes import DoubtError, for_each_asset
from drsr_backtest.analysis.given import risks_of_holdings
from drsr_backtest.api.latest_tables import LatestWeights, tabulate
from drsr_backtest.api.order_record import Provenance
from drsr_backtest.arrays import Floats
from drsr_backtest.engine.costs import rates_by_asset
from drsr_backtest.engine.latest import Target, latest_targets
from drsr_backtest.engine.roster import Roster
from drsr_backtest.engine.settings import CashRate, run_settings
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import InputError
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.description import describe
from drsr_backtest.strategies.optional import Strategies
from drsr_backtest.strategies.protocol import Allocation, Strategy, Weights, Window
from drsr_backtest.validation import Schema, parse
from drsr_backtest.wording import listed, option

_COARSE = 0.05  # a distance from the target, as a share of wealth, at which fractions of shares are worth a word


class _Lot(Schema):
    lot: Annotated[Any, positive_by_asset("It is the least order, such as 100 shares or 0.0001 of a coin.")]


def latest_weights(
    market: Market,
    strategies: Mapping[str, Strategy | Callable[[Window], Allocation | Weights]],
    window: int = 250,
    holdings: WeightsOrFile | None = None,
    *,
    shares: ByAsset | None = None,
    cash: Cash | None = None,
    capital: float | None = None,
    cost_bps: float | Mapping[str, float] = 0,
    seed: int = 0,
    expanding: bool = False,
    factor_lag: int = 0,
    band: float = 0,
    cash_rate: CashRate = "zero",
    margin_bps: float = 0,
    lot: float | ByAsset = 1,
    leave: str | Sequence[str] | None = None,
    price_scale: float | ByAsset | None = None,
    holdings_columns: Mapping[str, str | list[str]] | None = None,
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
        cash: the money beside `shares`, or beside a file that states none: one amount in the account's currency, or
            one for each currency, as in {"USD": 500, "EUR": 80}. The account's is the market's `currency`, or
            else that of the prices.
        capital: the value of the whole account, where the holdings do not state their cash. It includes what is left.
        cost_bps: the cost of trading, which the orders leave cash for. It changes no weight.
        seed: with the date, fixes the window's random generator.
        expanding: let the window start at the first row.
        factor_lag: the number of rows by which the factors are published late.
        band: keep the holdings unless some weight is further than this from its target, as in `backtest`.
        cash_rate: "zero" or "risk-free": what cash earns in the model of a strategy with `min_cash` or `max_cash`.
        margin_bps: the yearly fee on a loan in that model, above `cash_rate`.
        lot: the shares that every order is a multiple of: one number, or by asset with "*" for the others.
        leave: the holdings that are not traded, and are outside the wealth and the risk, such as options or a young
            fund. Each is a name, a pattern such as "SPY 2506*", or a line of the file, as in "line 7".
        price_scale: what turns the market's last prices into the account's currency, such as 0.01 for pence: one
            number, or by asset. It replaces whatever scale would be assumed. An exchange rate given here leaves out
            the currency's risk, which the market's `currency` includes.
        holdings_columns: for a file whose header is not known, the name of the column that is its "asset",
            "quantity", "value", "weight", "price", "side" or "currency". One given as "note" is not read.
        decimal: "point" or "comma", where a file of holdings does not show its decimal mark.
        encoding: the code page of such a file, if it is not Unicode.

    Returns:
        Tables that a notebook displays: `weights` (asset x strategy), `decisions`, `trades` and `compliance`;
        `scenarios`, `tail_scenarios` and `orders` by strategy; and `as_of`, `holdings_lines`, `left` and `notices`.
        Its `save` keeps a record of the orders.

    Raises:
        InputError: the settings cannot work, or shares must be counted at a price that one could not trade at, or in
            a currency whose rate is not known.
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
    trading = {"capital": capital, "cost_bps": cost_bps, "band": band, "cash_rate": cash_rate, "margin_bps": margin_bps}
    settings = run_settings(timing | trading)
    timeline = Timeline(market, settings)
    lots = np.nan_to_num(for_each_asset(parse(_Lot, {"lot": lot}, spell=option).lot, timeline.assets, "lot"), nan=1.0)
    account: dict[str, Any] = {
        "shares": shares,
        "cash": cash,
        "leave": leave,
        "price_scale": price_scale,
        "holdings_columns": holdings_columns,
        "decimal": decimal,
        "encoding": encoding,
    }
    held = current_holdings(market, holdings, capital=capital, **account)
    weights = np.zeros(len(lots)) if held.weights is None else held.weights.to_numpy(float, copy=True)
    if capital is not None:  # The user asks for orders, so a position without a price is an error.
        held.exchange.quotes.prices(weights != 0)
    notices: list[str] = [*market.notices, *(notice for notice in held.notices if notice.code != "holdings-in-doubt")]
    described = {name: describe(strategy) for name, strategy in Roster(strategies).strategies.items()}
    sample, targets = latest_targets(timeline, strategies, weights, notices, held.left_assets)
    stating = {name: strategies[name] for name, to in targets.items() if np.isfinite(to.decision.risk) or to.is_held}
    risks = {}
    if stating and held.weights is not None:
        risks = risks_of_holdings(timeline, stating, weights, notices, held.left_assets)
    rates = rates_by_asset(settings.cost_bps, list(timeline.assets), "cost_bps", [])  # the timeline gave the notices
    # A broker's values give weights without any price, so there a lack of prices costs only the orders.
    required = capital is not None or held.statement.sizes == {"quantity"}
    orders = _orders(held, targets, lots, rates, required, notices)
    if isinstance(strategies, Strategies) and strategies.differences:
        notices += strategies.differences(settings, market)
    given = {**timing, **trading, "lot": lot, **account, "strategies": {name: described[name] for name in targets}}
    return tabulate(market, sample, targets, held, risks, orders, notices, Provenance.of(market, held, given))


def _orders(
    held: Holdings, targets: Mapping[str, Target], lots: Floats, rates: Floats, required: bool, notices: list[str]
) -> dict[str, Orders]:
    """Make each strategy's orders, with a notice of why any has none.

    Raises:
        InputError: orders are `required`, and every strategy lacks a price or the cash for them.
    """
    if held.valuation is None:
        notices.append(Notice("no-orders", f"There are no orders. {held.obstacle}"))
        return {}
    orders, priced, has_doubt = {}, held.valuation.shares != 0, False
    refused: dict[str, list[str]] = {}  # the strategies without orders, by the reason
    for name, target in targets.items():
        try:
            orders[name] = make_orders(held.valuation, target, held.exchange, lots, rates, held.left)
            priced = np.logical_or(priced, target.weights)
        except InputError as error:
            refused.setdefault(str(error), []).append(name)
            has_doubt = has_doubt or isinstance(error, DoubtError)
    if required and not orders and not has_doubt:
        raise InputError(next(iter(refused)))
    for reason, names in refused.items():
        notices.append(Notice("no-orders", f"There are no orders for {listed(names, 30)}. {reason}"))
    if coarse := [name for name, made in orders.items() if made.distance > _COARSE]:
        text = (
            f"Rounding leaves {listed(coarse)} over {_COARSE:.0%} of wealth away from the target. If your broker "
            f"trades fractions, give a smaller {option('lot')}, such as 0.001."
        )
        notices.append(Notice("coarse-lots", text))
    notices += held.exchange.quotes.cautions(priced) if orders else ()
    return orders
