"""`drsr weights`: print what to hold now, and the orders that lead there."""

import sys
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drsr_backtest.cli import run_options as flags
from drsr_backtest.cli.console import say, show_notices
from drsr_backtest.cli.data_options import DataOptions, with_data
from drsr_backtest.cli.holdings_options import with_holdings
from drsr_backtest.cli.setting_flags import by_asset, with_settings
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import to_json

if TYPE_CHECKING:
    from drsr_backtest.api.latest_tables import LatestWeights
    from drsr_backtest.market.market import Market

_ORDERS_HEADER = b"asset,side,shares,price,value,price_date,"


@with_data
@with_holdings
@with_settings("window", "expanding", "factor_lag", "cost_bps", "band", "capital", "cash_rate", "margin_bps", "seed")
def weights(
    data: DataOptions,
    settings: dict[str, Any],
    account: dict[str, Any],
    strategies: flags.Strategies = "default",
    only: flags.Only = None,
    changes: flags.Set = None,
    lot: Annotated[
        str, typer.Option(metavar="SHARES", help='What orders are multiples of. By asset: "BTC-USD=0.0001,*=1".')
    ] = "1",
    orders: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the orders as CSV.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the orders with the holdings, settings and limits' checks.")
    ] = None,
    risk_page: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the page of `drsr risk` for the target, as target.html.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print everything as JSON, in full precision.")] = False,
) -> None:
    """Print what to hold now, from the latest window: one strategy in full, then all side by side.

    The one in full is drsr-adaptive for the default line-up, and otherwise the first. With --capital, or holdings in
    shares or money, its orders follow.
    """
    from drsr_backtest.api.latest import latest_weights
    from drsr_backtest.cli.weights_text import show_latest
    from drsr_backtest.engine.settings import run_settings
    from drsr_backtest.store.destination import check_destination

    checked = run_settings(settings)
    if out:
        check_destination(out)
    with redirect_stdout(sys.stderr):  # What a user's strategy prints must not end up in the JSON.
        market, lineup, notices = flags.load_for(
            flags.chosen_lineup(strategies, only, changes), data, checked.factor_lag
        )
        built = lineup.build()
        latest = latest_weights(market, built, lot=by_asset("lot", lot), **account, **settings)
    show_notices(latest.notices[len(market.notices) :])
    latest = replace(latest, notices=(*latest.notices, *notices))
    if out:
        say(f"The record is in {latest.save(out)}")
    name = lineup.featured if lineup.featured and lineup.featured in latest.weights else latest.weights.columns[0]
    if risk_page:
        with redirect_stdout(sys.stderr):
            _write_risk_page(latest, name, market, built[name], settings, risk_page)
    if orders:
        _write_orders(latest, name, orders.expanduser())
    if as_json:
        print(to_json(latest.to_dict(), indent=2))
    else:
        show_latest(latest, name)


def _write_risk_page(
    latest: "LatestWeights", name: str, market: "Market", strategy: object, settings: dict[str, Any], path: Path
) -> None:
    """Save the page of `drsr risk` for one strategy's target, with the holdings beside it."""
    from drsr_backtest.api.target_risk import target_and_held_risk

    target, held = target_and_held_risk(latest, name, market, strategy, settings)
    show_notices(notice for notice in target.notices if notice.code == "holdings-not-measured")
    say(f"The risk of the target of {name} is in {target.save(path, held=held)}")


def _write_orders(latest: "LatestWeights", name: str, path: Path) -> None:
    """Write one strategy's orders as CSV. Only an earlier file of orders is replaced."""
    from drsr_backtest.atomic import replacing
    from drsr_backtest.store.csv_tables import write_table

    if name not in latest.orders:
        earlier = f" Do not send {path}, which is from an earlier run." if path.exists() else ""
        raise InputError(f"There are no orders of {name} to write: the notices above say why.{earlier}")
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(_ORDERS_HEADER)):
        raise InputError(f"{path} is not a file of orders, so it is not replaced. Give --orders another name.")
    with replacing(path) as scratch:
        write_table(scratch, latest.orders[name].table.reset_index())
    say(f"The orders of {name} are in {path}")
