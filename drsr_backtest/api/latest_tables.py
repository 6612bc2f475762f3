"""The latest decisions as tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.account.holdings import Holdings
from drsr_backtest.account.left import left_records
from drsr_backtest.account.orders import Orders
from drsr_backtest.api.order_record import Provenance, write_record
from drsr_backtest.engine.latest import Target
from drsr_backtest.engine.simulation import cash_shares
from drsr_backtest.engine.windows import day
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import jsonable
from drsr_backtest.market.market import Market
from drsr_backtest.market.sample import Sample
from drsr_backtest.models.protocol import Scenarios
from drsr_backtest.notice import as_notice
from drsr_backtest.optimize.model.losses import Loss
from drsr_backtest.stats.tail_scenario import tail_scenario
from drsr_backtest.text import html_table

SHOWN = 5e-5  # the least weight that does not print as 0.00%
SCENARIO_FIGURES = ("probability", "portfolio_return", "residual")
_COMPLIANCE_COLUMNS = ["strategy", "portfolio", "limit", "asset", "threshold", "value", "kept"]


@dataclass(frozen=True, eq=False, repr=False)
class LatestWeights:
    """The weights to hold now, with their risks and orders. `latest_weights` gives it, and `drsr weights` prints it.

    Attributes:
        as_of: the date of the last row of returns.
        frequency: the length of a row.
        returns_used: the window's `start`, `end` and `rows`.
        factors_used: the same for the factors, with their `names`; or None.
        holdings: the shares of wealth that are held now, or None if none were given.
        weights: asset x strategy.
        decisions: by strategy: `status`, `risk`, `lower_bound`, `cash`, `turnover`, and the `reason` of a fallback.
            With holdings, `holdings_risk` is their risk under the same model. The status is `held` where the band
            skips the trade, and the weights are then the holdings.
        scenarios: for each strategy with a worst case, its points, worst first: `probability`, `portfolio_return`,
            `residual`, and the factors or assets.
        orders: for each strategy, where the wealth and the prices are known.
        notices: what to know before trading, the market's notices included.
        holdings_lines: for a file of holdings, each line's `kind` (position, cash, left, total or note), `label`,
            `asset`, `quantity`, `price`, `value`, `weight`, `remark` and `currency`; or None.
        tail_scenarios: for each strategy with a worst case, the mean of its tail, with the columns of `scenarios`.
        currency: the account's, or None if nothing names it.
        wealth: the value of the positions and the cash in that currency, or None if it is not known.
        left: the value of each line in `leave`, by its label. These are outside the wealth and the risk.
        compliance: a row for each `strategy`, stated `limit` and `portfolio`: the "target", or that after the "orders".
            It has the `threshold`, the portfolio's `value`, and whether the limit is `kept`. A limit by asset has a row
            for each `asset` that breaks it, or else for the nearest. Budgets and `min_return` apply to the target.
    """

    as_of: str
    frequency: str
    returns_used: dict[str, Any]
    factors_used: dict[str, Any] | None
    holdings: pd.Series | None
    weights: pd.DataFrame
    decisions: pd.DataFrame
    scenarios: dict[str, pd.DataFrame]
    orders: dict[str, Orders]
    notices: tuple[str, ...]
    holdings_lines: pd.DataFrame | None = None
    tail_scenarios: dict[str, pd.Series] = field(default_factory=dict)
    currency: str | None = None
    wealth: float | None = None
    left: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    compliance: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_COMPLIANCE_COLUMNS))
    _provenance: Provenance | None = None

    @property
    def trades(self) -> pd.DataFrame:
        """The weights minus the holdings, as asset x strategy."""
        return self.weights.sub(0.0 if self.holdings is None else self.holdings, axis=0)

    def save(self, folder: str | Path) -> Path:
        """Save the orders with the holdings as they were read, the settings, the limits' checks and the data's digest.

        Args:
            folder: a new or empty one. Nothing is overwritten.
        """
        if self._provenance is None:
            raise InputError("Only a result of latest_weights can be saved.")
        tables = {"weights.csv": self.weights.reset_index(allow_duplicates=True), "compliance.csv": self.compliance}
        if self.orders:
            orders = pd.concat({name: made.table for name, made in self.orders.items()}, names=["strategy"])
            tables["orders.csv"] = orders.reset_index()
        codes = [as_notice(notice).code for notice in self.notices]
        return write_record(folder, self._provenance, {**self.to_dict(), "notice_codes": codes}, tables)

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values: the content of `drsr weights --json`."""
        lines = self.holdings_lines
        return {
            **{key: getattr(self, key) for key in ("as_of", "frequency", "returns_used", "factors_used")},
            "currency": self.currency,
            "left": left_records(self.left),
            "holdings": None if self.holdings is None else self.holdings.to_dict(),
            **({} if lines is None else {"holdings_lines": jsonable(lines.reset_index().to_dict("records"))}),
            "strategies": {name: self._answer(name) for name in self.weights},
            "notices": list(self.notices),
        }

    def _answer(self, name: str) -> dict[str, Any]:
        """Return one strategy's part of `to_dict`."""
        decision, cases = self.decisions.loc[name], self.scenarios.get(name, pd.DataFrame())
        answer = {
            "status": decision["status"],
            "risk": _known(decision["risk"]),
            "lower_bound": _known(decision["lower_bound"]),
            "reason": decision["reason"] or None,
            "weights": self.weights[name].to_dict(),
            "scenarios": [_plain(point) for _, point in cases.iterrows()],
            "cash": float(decision["cash"]),
            "tail_scenario": _plain(self.tail_scenarios[name]) if name in self.tail_scenarios else None,
        }
        checks = self.compliance[self.compliance["strategy"] == name].drop(columns="strategy")
        answer["compliance"] = jsonable(checks.to_dict("records"))
        if self.holdings is not None:
            trades = self.trades[name]
            answer |= {"trades": trades[trades != 0].to_dict(), "turnover": float(decision["turnover"])}
            answer["holdings_risk"] = _known(decision["holdings_risk"])
        if orders := self.orders.get(name):
            table = orders.table.assign(price_date=orders.table["price_date"].map(day))
            plain = {"table": table.reset_index().to_dict("records"), "left": left_records(orders.left)}
            answer["orders"] = jsonable(vars(orders) | plain)
        return answer

    def __repr__(self) -> str:
        tables = ranked(self.weights).round(4).to_string(), self.decisions.drop(columns="reason").to_string()
        parts = [f"Weights to hold after {self.as_of}", *tables, *map(repr, list(self.orders.values())[:1])]
        return "\n\n".join([*parts, *(f"Notice: {notice}" for notice in self.notices)])

    def _repr_html_(self) -> str:
        parts = [
            html_table(f"Weights to hold after {self.as_of}", ranked(self.weights).map("{:z.2%}".format)),
            html_table("Decisions", self.decisions.drop(columns="reason"), self.notices),
        ]
        for name, orders in list(self.orders.items())[:1]:
            parts.append(html_table(f"{name}: {orders.title()}", orders.table, orders.remarks()))
        return "".join(parts)


def ranked(weights: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the assets that any column holds, largest first."""
    held = weights[(weights.abs() >= SHOWN).any(axis=1)]
    return held.iloc[np.lexsort(-(held.to_numpy() / SHOWN).round().T[::-1])]


def tabulate(
    market: Market,
    sample: Sample,
    targets: Mapping[str, Target],
    held: Holdings,
    holdings_risks: Mapping[str, float],
    orders: dict[str, Orders],
    notices: list[str],
    provenance: Provenance,
) -> LatestWeights:
    """Put each strategy's target, its trade from the holdings and its orders into tables."""
    assets, names = market.returns.columns.rename("asset"), pd.Index(list(targets), name="strategy")
    weights = np.array([target.weights for target in targets.values()])
    made = [target.decision for target in targets.values()]
    decisions = {
        **{key: [getattr(decision, key) for decision in made] for key in ("status", "risk", "lower_bound")},
        "cash": cash_shares(weights),
        "turnover": np.abs(weights - (0.0 if held.weights is None else held.weights.to_numpy())).sum(axis=1),
        "reason": [decision.reason for decision in made],
    }
    if held.weights is not None:
        decisions["holdings_risk"] = [holdings_risks.get(name, np.nan) for name in names]
    scenarios = {name: _worst_first(d.scenarios) for name, d in zip(names, made, strict=True) if d.scenarios}
    return LatestWeights(
        as_of=day(sample.dates[-1]),
        frequency=market.frequency,
        returns_used=_span(sample.dates),
        factors_used=_span(sample.factor_dates) | {"names": list(sample.factor_names)} if sample.factor_names else None,
        holdings=None if held.weights is None else held.weights.set_axis(assets),
        weights=pd.DataFrame(weights.T, assets, names),
        decisions=pd.DataFrame(decisions, names),
        scenarios=scenarios,
        orders=orders,
        notices=tuple(notices),
        holdings_lines=held.statement.table() if held.statement.path else None,
        currency=held.exchange.currency,
        wealth=held.wealth,
        left=held.left,
        compliance=_compliance(targets, orders, held),
        _provenance=provenance,
        tail_scenarios={
            name: pd.Series(tail_scenario(points.to_numpy(), d.risk, d.promise.loss.kinks), points.columns)
            for name, d in zip(names, made, strict=True)
            if (points := scenarios.get(name)) is not None and d.promise and isinstance(d.promise.loss, Loss)
        },
    )


def _compliance(targets: Mapping[str, Target], orders: Mapping[str, Orders], held: Holdings) -> pd.DataFrame:
    """Check each strategy's limits on its target, and on the weights after its orders."""
    rows = []
    for name, target in targets.items():
        before = np.zeros(len(target.weights)) if held.weights is None else held.weights.to_numpy()
        checks = {"target": target.checks(before)}
        if made := orders.get(name):
            checks["orders"] = target.checks_after_orders(made.weights.to_numpy(), before, made.cost / made.wealth)
        rows += [
            (name, portfolio, check.key, check.asset, check.limit, check.value, target.decision.keeps(check))
            for portfolio, found in checks.items()
            for check in found
        ]
    return pd.DataFrame(rows, columns=_COMPLIANCE_COLUMNS).astype({"threshold": float, "value": float, "kept": bool})


def _span(dates: Any) -> dict[str, Any]:
    """Return the first and the last of these dates, and their number."""
    return {"start": day(dates[0]), "end": day(dates[-1]), "rows": len(dates)}


def _worst_first(scenarios: Scenarios) -> pd.DataFrame:
    """Return a worst case's points as a table, from the lowest portfolio return up."""
    rows = scenarios.table()[np.argsort(scenarios.portfolio_returns, kind="stable")]
    return pd.DataFrame(rows, columns=[*SCENARIO_FIGURES, *scenarios.variables])


def _plain(point: pd.Series) -> dict[str, Any]:
    """Return a scenario as plain values. It is read by position, since a factor may be named like a figure."""
    figures = dict(zip(SCENARIO_FIGURES, map(_known, point), strict=False))
    return figures | {"values": point.iloc[len(SCENARIO_FIGURES) :].to_dict()}


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
