"""A portfolio's risk in words and in tables of text, shared by the terminal, the notebook and the page."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from drsr_backtest.analysis.analysis import RiskAnalysis
from drsr_backtest.analysis.what_if import Scenario
from drsr_backtest.market.calendar import PERIOD_NOUNS
from drsr_backtest.report.wording import MISSING, TextTable, number
from drsr_backtest.stats.metrics import CVAR_TAIL
from drsr_backtest.wording import counted, listed

_CONFIDENCE = f"{1 - CVAR_TAIL:.0%}"
_FORECASTS = {
    "volatility": "Volatility",
    "value_at_risk": f"Value at risk, {_CONFIDENCE}",
    "cvar": f"CVaR, {_CONFIDENCE}",
    "tracking_error": "Tracking error",
    "yearly volatility": "Volatility a year",
    "yearly tracking_error": "Tracking error a year",
}
_MOST_ASSETS = 10
SHOWN = 5e-5  # the least share of wealth that does not print as 0.00%


class Answer(NamedTuple):
    """A question about the risk, the tables that answer it, and a note on reading them."""

    question: str
    tables: list[TextTable]
    note: str = ""


def answers(found: RiskAnalysis, scenarios: Sequence[Scenario] = (), held: RiskAnalysis | None = None) -> list[Answer]:
    """Answer the main questions about the risk, each with its tables.

    `scenarios` are shocks and replays. With `held`, `found` is a target to trade to from those holdings.
    """
    period = period_of(found)
    bad = [found.tail, found.reverse_stress, *found.worst_periods]
    bad_note = (
        f"The tail scenario is an ordinary bad {period}: the mean of the worst case's tail, which has a probability "
        f"of {found.tail.probability:.1%}. The reverse stress test is the worst {period} that the model allows. "
        f"The dates are the worst {period}s in the data for these weights."
    )
    found_answers = [
        Answer("How much?", [_how_much(found, held)], _bound_and_forecast(found)),
        Answer("From where?", [_by_asset(found, held), _by_factor(found, held)]),
        Answer(f"What does a bad {period} look like?", [_outcomes(found, bad)], bad_note + _mapped_note(bad)),
    ]
    if scenarios:
        found_answers.append(Answer("What if?", [_outcomes(found, scenarios)], _mapped_note(scenarios).strip()))
    return found_answers


def period_of(found: RiskAnalysis) -> str:
    """Give the word for one period, such as week."""
    return PERIOD_NOUNS[found.market.frequency]


def title(found: RiskAnalysis) -> str:
    """Say which risk the figures are about, and for which period."""
    against = f" against {_benchmark_name(found)}" * found.strategy.relative
    return f"Risk{against} in the {period_of(found)} after {found.as_of}"


def facts(found: RiskAnalysis) -> list[str]:
    """Describe the portfolio in one line, its model in another, and in a third any lines that are left out."""
    strategy, weights, used = found.strategy, found.weights, found.returns_used
    portfolio = [counted(int((weights != 0).sum()), "position")]
    if found.wealth is not None:
        portfolio.append(f"wealth {found.wealth:,.0f}")
    if weights.min() < 0:
        portfolio.append(f"short {-weights[weights < 0].sum():.2%}")
    if abs(found.cash) >= SHOWN:
        portfolio.append(f"cash {found.cash:.2%}")
    adaptive = strategy.shrinkage and strategy.residual_risk and strategy.half_life_years
    model = "Adaptive DRSR" if adaptive else "DRSR" if strategy.residual_risk else "DRSR with no residual risk"
    factors = "statistical factors " * found.has_statistical_factors + listed(list(found.exposures.index))
    rows = "the days of " * strategy.daily_rows + f"{counted(used['rows'], period_of(found))} since {used['start']}"
    left = [notice for notice in found.notices if notice.code == "holdings-left"]
    return [", ".join(portfolio), f"{model} on {factors}, from {rows}", *left]


def largest_first(found: RiskAnalysis, held: RiskAnalysis | None = None) -> list[str]:
    """List the assets that either portfolio holds, by the size of their contributions and then by name."""
    both = [found, held] if held else [found]
    sizes = pd.concat([each.contributions[each.weights.index][each.weights != 0].abs() for each in both], axis=1)
    return list(sizes.max(axis=1).sort_index().sort_values(ascending=False, kind="stable").index)


def positions(found: RiskAnalysis, scenarios: Sequence[Scenario]) -> list[TextTable]:
    """Tabulate every position's betas, and its return in each scenario. Each table ends with the whole portfolio."""
    assets, shown = largest_first(found), [found.tail, found.reverse_stress, *scenarios]
    weights, contributions = found.weights[assets].tolist(), found.contributions[assets].tolist()
    betas = [
        [asset, number(weight, ".2%"), number(contribution, ".3%"), *map(number, row)]
        for asset, weight, contribution, row in zip(
            assets, weights, contributions, found.betas.loc[assets].to_numpy(), strict=True
        )
    ]
    returns = [
        [asset, *(number(each.asset_returns[asset], "+.1%") + "*" * (asset in each.mapped) for each in shown)]
        for asset in assets
    ]
    sums = number(sum(weights), ".2%"), number(sum(contributions), ".3%")
    betas.append(["All positions", *sums, *map(number, found.exposures)])
    returns.append(["Portfolio", *(number(each.portfolio_return, "+.1%") for each in shown)])
    return [
        TextTable(["Asset", "Weight", "Contribution", *(f"Beta on {name}" for name in found.betas)], betas, total=True),
        TextTable(["Return in", *(each.name for each in shown)], returns, total=True),
    ]


def _how_much(found: RiskAnalysis, held: RiskAnalysis | None) -> TextTable:
    """Tabulate the worst-case risk and the forecast."""
    figures = _figures(found)
    columns = {"Target" if held else "Of wealth": _percent(figures), **_in_money(found, figures)}
    if held:
        columns |= {"Held now": _percent(_figures(held)), "Change": _percent(figures - _figures(held), "+.2%")}
    statuses = {found.status, *([found.active_parts.status] if found.active_parts else [])}
    labels = {"risk": f"Worst-case risk, {min(statuses)}", "active": f"Active risk against {_benchmark_name(found)}"}
    return _table("", {name: column.rename(labels | _FORECASTS) for name, column in columns.items()})


def _figures(found: RiskAnalysis) -> pd.Series:
    active = {"active": found.active_risk} if _shows_active(found) else {}
    # The volatility of a relative model is its tracking error.
    forecast = found.forecast.drop("volatility") if found.strategy.relative else found.forecast
    return pd.Series({"risk": found.risk, **active, **forecast, **found.yearly_forecast.add_prefix("yearly ")})


def _bound_and_forecast(found: RiskAnalysis) -> str:
    loss = found.strategy.settings["loss"]
    plain = loss["kind"] == "expectile" and not found.strategy.level
    measure = f"{loss['q']:g}-expectile of the loss" if plain else f"shortfall risk under the {loss['kind']} loss"
    active = " The active risk is such a bound too." * _shows_active(found)
    return (
        f"The worst-case risk is a bound on the {measure}, for every distribution that the model allows. It "
        f"is not the most that you can lose.{active} The other figures are a forecast, by filtered "
        "historical simulation."
    )


def _by_asset(found: RiskAnalysis, held: RiskAnalysis | None) -> TextTable:
    """Tabulate the largest contributions by asset, then the other assets as one, cash, and what belongs to no asset."""
    figures = {"Weight": found.weights, "Contribution": found.contributions}
    if held:
        figures |= {"Held now": held.weights, "Its contribution": held.contributions}
    if _shows_active(found):
        figures["Active risk"] = found.active_contributions
    table, assets = pd.concat(figures, axis=1).fillna(0.0), largest_first(found, held)
    shown, others = (assets, []) if len(assets) <= _MOST_ASSETS + 1 else (assets[:_MOST_ASSETS], assets[_MOST_ASSETS:])
    parts = [table.loc[shown]]
    if others:
        parts.append(table.loc[others].sum().to_frame(f"{len(others):,} others").T)
    cash = table.drop(found.market.returns.columns, errors="ignore").sum()  # it has a contribution against a benchmark
    cash["Weight"] = found.cash
    if held:
        cash["Held now"] = held.cash
    if cash.abs().max() >= SHOWN:
        parts.append(cash.to_frame("Cash").T)
    constants = {"Contribution": found.parts, "Its contribution": held and held.parts}
    constants["Active risk"] = found.active_parts
    parts.append(pd.DataFrame({name: each.constants for name, each in constants.items() if each and name in table}))
    return _contribution_table("Asset", found, pd.concat([part for part in parts if len(part)] or [table[:0]]))


def _by_factor(found: RiskAnalysis, held: RiskAnalysis | None) -> TextTable:
    figures = {"Beta": found.exposures, "Contribution": found.factor_contributions}
    if held:
        figures |= {"Beta now": held.exposures, "Its contribution": held.factor_contributions}
    # Statistical factors of the active returns are other factors, under the same names.
    if _shows_active(found) and not found.has_statistical_factors:
        figures["Active risk"] = found.active_factor_contributions
    return _contribution_table("Factor", found, pd.concat(figures, axis=1))


def _contribution_table(heading: str, found: RiskAnalysis, figures: pd.DataFrame) -> TextTable:
    """Format parts of the risk, add each one's share and money, and end with their total. Betas have no total."""
    totals = figures.sum().mask(figures.columns.str.startswith("Beta"))
    columns = {}
    for name, values in pd.concat([figures, totals.to_frame("Total").T]).items():
        columns[name] = values.map(number) if name.startswith("Beta") else _percent(values)
        if name == "Contribution":
            columns["Share"] = _percent(values / (found.risk if abs(found.risk) >= SHOWN else float("nan")), ".0%")
            columns |= _in_money(found, values)
    return replace(_table(heading, columns), total=True)


def _outcomes(found: RiskAnalysis, scenarios: Sequence[Scenario]) -> TextTable:
    """Tabulate the returns of the portfolio and of the factors in each scenario."""
    names = [each.name + "*" * bool(each.mapped) for each in scenarios]
    returns = pd.Series([each.portfolio_return for each in scenarios], names)
    columns = {"Portfolio": _percent(returns, "+.2%"), **_in_money(found, returns, "+")}
    table = _table("", columns)
    residual = any(each.residual is not None for each in scenarios)
    rows = [
        [*row, *(number(value, "+.1%") for value in each.factors), *[_deviations(each.residual)] * residual]
        for row, each in zip(table.rows, scenarios, strict=True)
    ]
    return TextTable([*table.header, *found.exposures.index, *["Residual (sd)"] * residual], rows)


def _mapped_note(scenarios: Sequence[Scenario]) -> str:
    mapped = list(dict.fromkeys(asset for each in scenarios for asset in each.mapped))
    return f" * Not yet listed, and so taken from the factor map: {listed(mapped)}." if mapped else ""


def _shows_active(found: RiskAnalysis) -> bool:
    """Tell whether there is an active risk to show beside the main one. For a relative model they are the same."""
    return found.active_parts is not None and not found.strategy.relative


def _benchmark_name(found: RiskAnalysis) -> str:
    return str(getattr(found.market.benchmark, "name", None) or "the benchmark")


def _table(heading: str, columns: dict[str, pd.Series]) -> TextTable:
    """Join columns of text into a table. They share their index, in which a name may stand twice."""
    names = next(iter(columns.values())).index
    return TextTable([heading, *columns], [list(row) for row in zip(names, *columns.values(), strict=True)])


def _percent(values: pd.Series, spec: str = ".2%") -> pd.Series:
    return values.map(lambda value: number(value, spec))


def _in_money(found: RiskAnalysis, values: pd.Series, sign: str = "") -> dict[str, pd.Series]:
    return {} if found.wealth is None else {"Money": values.map(lambda value: money(found, value, sign))}


def money(found: RiskAnalysis, share: float, sign: str = "") -> str:
    """Format a share of wealth as an amount of money, with cents only for a small account."""
    wealth = found.wealth or 0.0
    return number(share * wealth, f"{sign}.{0 if wealth >= 1e4 else 2}f")


def _deviations(value: float | None) -> str:
    return MISSING if value is None else number(value, "+.1f")
