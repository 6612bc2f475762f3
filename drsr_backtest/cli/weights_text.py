"""Print the latest weights, worst case and orders in the terminal."""

import math
from textwrap import shorten

import numpy as np
import pandas as pd

from drsr_backtest.account.left import left_total
from drsr_backtest.account.orders import Orders
from drsr_backtest.account.statements.statement import ROUNDING
from drsr_backtest.api.latest_tables import SCENARIO_FIGURES, SHOWN, LatestWeights, ranked
from drsr_backtest.cli.console import show_table
from drsr_backtest.limits.units import beside_threshold, in_units
from drsr_backtest.stats.merged_scenarios import merge_near_points
from drsr_backtest.text import printable
from drsr_backtest.wording import listed

MOST_SCENARIOS = 12
MOST_VARIABLES = 8
MOST_NOTES = 12
_LABEL_WIDTH = 40
_PORTFOLIOS = {"target": "Target", "orders": "After the orders"}
_MEANINGS = {
    "certified": "no portfolio within the limits does better",
    "bounded": "the risk is a verified upper bound, but a better portfolio may exist",
    "held": "no trade is due, as every weight is within the band",
}


def show_latest(latest: LatestWeights, name: str) -> None:
    """Print one strategy in full, and then all side by side."""
    _show_heading(latest, name)
    if latest.holdings_lines is not None:
        _show_lines(latest.holdings_lines)
    _show_weights(latest, name)
    if latest.decisions.loc[name, "status"] == "held":
        print("\nNo orders: no trade is due.")
    elif name in latest.orders:
        _show_orders(latest.orders[name])
    elif latest.holdings is not None:
        print("\nNo orders: a notice says why.")
    _show_limits(latest.compliance[latest.compliance["strategy"] == name])
    if name in latest.scenarios:
        _show_scenarios(latest.scenarios[name], latest.tail_scenarios.get(name))
    if len(latest.decisions) > 1:
        _show_lineup(latest)


def _show_heading(latest: LatestWeights, name: str) -> None:
    """Print a strategy's status and risk, and the data that it used."""
    status, risk, bound, reason = latest.decisions.loc[name, ["status", "risk", "lower_bound", "reason"]]
    held = latest.decisions.loc[name].get("holdings_risk", math.nan)
    cash = 0.0 if latest.holdings is None else 1 - latest.holdings.sum()
    in_cash = f" with {cash:.0%} in cash" * bool(abs(cash) >= ROUNDING)
    change = f", so trading changes the risk by {risk - held:+z.6f}" * math.isfinite(risk)
    meaning = reason or _MEANINGS.get(status)
    if status == "bounded" and not math.isfinite(risk):
        meaning = "the weights keep the limits, but a better portfolio may exist"
    if status == "certified" and not latest.compliance.query("strategy == @name and portfolio == 'target'").kept.all():
        meaning = "the solve was checked, but the target fails a limit"
    used = "{start} to {end}, {rows} rows"
    lines = [
        f"{name}: weights to hold after {latest.as_of}",
        f"Status   {status}" + (f": {meaning}" if meaning else ""),
        *([f"Risk     {risk:.6f}, lower bound {_figure(bound, '.6f')}"] * math.isfinite(risk)),
        *([f"Held now {held:.6f}{in_cash}{change}"] * math.isfinite(held)),
        f"Returns  {used.format_map(latest.returns_used)}, {latest.frequency}",
    ]
    if len(latest.left):
        lines.append(f"Left out {listed(list(latest.left.index))}, {left_total(latest.left)}")
    if latest.factors_used:
        lines.append(f"Factors  {used.format_map(latest.factors_used)}: {', '.join(latest.factors_used['names'])}")
    print(printable("\n".join(lines)), end="\n\n")


def _show_lines(lines: pd.DataFrame) -> None:
    """Print what each line of the holdings was taken for. Of the notes, which may fill pages, only the first show."""
    is_hidden = (lines["kind"] == "note") & ((lines["kind"] == "note").cumsum() > MOST_NOTES)
    formats = {"quantity": "z,.10g", "price": ",.7g", "value": "z,.2f", "weight": "z.2%"}
    formats = {column: spec for column, spec in formats.items() if lines[column].notna().any()}
    named = ["currency"] if (lines["currency"] != "").any() else []
    rows = [
        [
            f"{number} {shorten(line['label'], _LABEL_WIDTH, placeholder=' ...')}",
            line["kind"],
            *(format(line[column], spec) if math.isfinite(line[column]) else "" for column, spec in formats.items()),
            *(line[column] for column in named),
        ]
        for number, line in lines[~is_hidden].iterrows()
    ]
    show_table(["Line", "Read as", *map(str.capitalize, [*formats, *named])], rows, "The holdings, as they were read")
    for remark, group in lines[lines["remark"] != ""].groupby("remark", sort=False):
        print(printable(f"Line {listed(list(map(str, group.index)))}: {remark}"))
    print(f"--json gives {is_hidden.sum():,} more notes.\n" if is_hidden.any() else "")


def _show_weights(latest: LatestWeights, name: str) -> None:
    """Print a strategy's target, beside any holdings and the trade from them."""
    target, decision = latest.weights[name], latest.decisions.loc[name]
    if latest.holdings is None:
        rows = [[asset, f"{weight:z.2%}"] for asset, weight in ranked(target.to_frame()).itertuples()]
        show_table(["Asset", "Weight"], rows)
    else:
        both = ranked(pd.DataFrame({"target": target, "held": latest.holdings}))
        rows = [[asset, f"{new:z.2%}", f"{old:z.2%}", _trade(new - old)] for asset, new, old in both.itertuples()]
        show_table(["Asset", "Weight", "Held", "Trade"], rows)
        print(f"Turnover {decision['turnover']:.2%} of wealth")
    if abs(decision["cash"]) >= SHOWN:
        print(f"Cash {decision['cash']:.2%} of wealth")


def _show_orders(orders: Orders) -> None:
    """Print the orders. If some price is in another currency, each price and the values name theirs."""
    is_foreign = orders.has_foreign_prices
    rows = [
        [
            row.Index,
            row.side,
            f"{row.shares:,.15g}",
            f"{row.price:,.7g}" + (f" {row.currency}" if is_foreign else ""),
            f"{row.value:,.2f}",
            f"{row.after:z,.10g}",
        ]
        for row in orders.table.round({"after": 8}).itertuples()
    ]
    print(f"\n{orders.title()}")
    if rows:
        value = f"Value in {orders.currency}" if is_foreign else "Value"
        show_table(["Asset", "Order", "Shares", "Price", value, "Shares after"], rows)
    print(printable("\n".join(orders.remarks())))


def _show_limits(checks: pd.DataFrame) -> None:
    """Print pass or fail for each stated limit, with its worst value in the target and after the orders."""
    portfolios = {key: title for key, title in _PORTFOLIOS.items() if (checks["portfolio"] == key).any()}
    rows = []
    for limit, own in checks.groupby("limit", sort=False):
        ordered = own.assign(distance=(own["value"] - own["threshold"]).abs().where(~own["kept"], 0.0))
        ordered = ordered.sort_values("distance", ascending=False, kind="stable")
        worst, threshold = ordered.drop_duplicates("portfolio").set_index("portfolio"), ordered["threshold"].iloc[0]
        values = [_value(limit, worst.loc[key], threshold) if key in worst.index else "-" for key in portfolios]
        rows.append([limit, in_units(limit, threshold), *values, "pass" if own["kept"].all() else "FAIL"])
    if rows:
        print()
        show_table(["Limit", "Threshold", *portfolios.values(), "Check"], rows)


def _value(limit: str, check: pd.Series, shown_threshold: float) -> str:
    """Write a limit's value with its asset, and with that asset's own threshold if it is not the one shown."""
    value = beside_threshold(limit, check["value"], check["threshold"], kept=check["kept"])
    own = f" of {in_units(limit, check['threshold'])}" if check["threshold"] != shown_threshold else ""
    return f"{check['asset']} {value}{own}".lstrip()


def _show_scenarios(exact: pd.DataFrame, tail: pd.Series | None) -> None:
    """Print the tail scenario and the first points of the worst case. Points that are nearly equal are merged."""
    points, _ = merge_near_points(exact.to_numpy(), np.zeros(len(exact)))
    variables = exact.columns[len(SCENARIO_FIGURES) :].tolist()
    residual = math.isfinite(points[0, 2])
    named = [*([] if tail is None else [("Tail", tail.tolist())]), *enumerate(points[:MOST_SCENARIOS].tolist(), 1)]
    rows = [
        [
            str(label),
            _figure(probability, ".2%"),
            *(_figure(value, "+z.2%") for value in (earned, *values[:MOST_VARIABLES])),
            *([_figure(shock, "+z.2f")] * residual),
        ]
        for label, (probability, earned, shock, *values) in named
    ]
    header = ["Scenario", "Probability", "Portfolio", *variables[:MOST_VARIABLES], *(["Residual (sd)"] * residual)]
    show_table(header, rows, "\nThe worst case of next period's returns")
    if tail is not None:
        print("The tail scenario is an ordinary bad period: the mean of the worst points. Other points may be as bad.")
    if len(points) > MOST_SCENARIOS or len(variables) > MOST_VARIABLES:
        print(f"--json gives all {len(exact)} scenarios, in all {len(variables)} variables.")


def _show_lineup(latest: LatestWeights) -> None:
    """Print the figures and the weights of all strategies side by side."""
    decisions = latest.decisions
    rows = [["Status", *decisions["status"]], ["Risk", *(_figure(risk, ".6f") for risk in decisions["risk"])]]
    if latest.holdings is not None:
        rows.append(["Risk held now", *(_figure(risk, ".6f") for risk in decisions["holdings_risk"])])
        rows.append(["Turnover", *(f"{turnover:.2%}" for turnover in decisions["turnover"])])
    if (decisions["cash"].abs() >= SHOWN).any():
        rows.append(["Cash", *(f"{cash:z.2%}" for cash in decisions["cash"])])
    if len(latest.compliance):
        kept = latest.compliance.groupby("strategy")["kept"].all().map({True: "pass", False: "FAIL"})
        rows.append(["Limits", *(kept.get(name, "-") for name in decisions.index)])
    rows.append([""])
    for asset, *weights in ranked(latest.weights).itertuples(name=None):
        rows.append([asset, *(f"{weight:z.2%}" for weight in weights)])
    show_table(["", *decisions.index], rows, "\nThe whole line-up (--only NAME shows one in full)")


def _trade(change: float) -> str:
    return "-" if abs(change) < SHOWN else f"{'buy' if change > 0 else 'sell'} {abs(change):.2%}"


def _figure(value: float, spec: str) -> str:
    return format(value, spec) if math.isfinite(value) else "-"
