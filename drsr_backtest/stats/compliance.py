"""Whether each strategy kept the limits that it states, and what risk followed each of its budgets."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from drsr_backtest.engine.limit_log import DRIFT, TRADE
from drsr_backtest.stats.promise import promised
from drsr_backtest.stats.study import Entry, Study
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.wording import listed

BUDGETS = ("max_risk", "max_volatility", "max_tracking_error")
# A limit binds within this share of its threshold, where a search for a budget stops, or within a solver's noise.
_BINDING_SHARE, _BINDING_NOISE = 1e-4, 1e-6
_WORST = {"threshold": float, "value": float, "asset": "str", "date": "datetime64[us]"}
_COMPLIANCE_TYPES = {
    "strategy": "str",
    "limit": "str",
    "kept": "boolean",
    **dict.fromkeys(("trades", "binding", "breaches"), "int64"),
    **_WORST,
    "drift_breaches": "int64",
    **{f"drift_{column}": kind for column, kind in _WORST.items()},
}
_BUDGET_TYPES = {
    "strategy": "str",
    "limit": "str",
    "year": "int64",
    "threshold": float,
    "realised": float,
    "periods": "int64",
    "partial": bool,
}
# The limits that a strategy could state before runs recorded them, each with the value that states none.
_EARLY_LIMITS = {"min_weight": 0, "max_weight": 1, "groups": {}, "exposures": {}}
_EARLY_LIMITS |= dict.fromkeys(("max_gross", "max_turnover", "min_return"))


def compliance(study: Study, only: str | None = None) -> pd.DataFrame:
    """Return one row for each stated limit of each strategy, or of `only` one. See `Result.compliance`."""
    rows = [
        {"strategy": name, "limit": limit, **_figures(checks)}
        for name, entry in _strategies(study, only)
        for limit, checks in _checks_by_limit(entry)
    ]
    table = pd.DataFrame(rows, columns=list(_COMPLIANCE_TYPES)).astype(_COMPLIANCE_TYPES)
    unknown = table[table["kept"].isna()]
    note = (
        f"The run has no record of {listed(list(unknown['limit'].unique()))} for "
        f"{listed(list(unknown['strategy'].unique()))}: an earlier release saved it, or no trade in these dates was "
        "subject to them."
    )
    table.attrs["note"] = "" if unknown.empty else note
    return table


def _strategies(study: Study, only: str | None) -> list[tuple[str, Entry]]:
    return [(name, entry) for name, entry in study.strategies.items() if only in (None, name)]


def _checks_by_limit(entry: Entry) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each limit with its rows of the run's `limit_checks`. One that was stated but not recorded has no rows."""
    checks, settings = entry.limit_checks, entry.settings
    if checks is None:
        checks = pd.DataFrame(columns=["limit", "when", "kept", "excess", "threshold"], dtype=float)
    yield from checks.groupby("limit", sort=False)
    if settings.get("model") in BUILT_IN:
        recorded = {limit.partition(".")[0] for limit in checks["limit"].unique()}
        for limit, unset in (_EARLY_LIMITS | dict.fromkeys(BUDGETS)).items():
            if limit not in recorded and settings.get(limit) not in (None, unset, {"*": unset}):
                yield limit, checks.iloc[:0]


def _figures(checks: pd.DataFrame) -> dict[str, Any]:
    """Sum up the checks of one limit."""
    trades, drifts = checks[checks["when"] == TRADE], checks[checks["when"] == DRIFT]
    is_kept = trades["kept"] == 1
    is_near = trades["excess"] >= -(_BINDING_SHARE * trades["threshold"].abs()).clip(lower=_BINDING_NOISE)
    return {
        "kept": is_kept.all() if len(trades) else None,
        "trades": len(trades),
        "binding": (is_kept & is_near).sum(),
        "breaches": (~is_kept).sum(),
        **_worst(trades),
        "drift_breaches": (drifts["kept"] == 0).sum(),
        **{f"drift_{column}": value for column, value in _worst(drifts).items()},
    }


def _worst(checks: pd.DataFrame) -> dict[str, Any]:
    """Return the first of the checks that are furthest past the limit, or nearest to it."""
    if checks.empty:
        return {"threshold": math.nan, "value": math.nan, "asset": "", "date": pd.NaT}
    worst = checks.reset_index().iloc[checks["excess"].to_numpy().argmax()]
    return {column: worst[column] for column in _WORST}


def budgets_by_year(study: Study, only: str | None = None) -> pd.DataFrame:
    """Return one row for each budget and year of each strategy, or of `only` one. See `Result.budgets_by_year`."""
    rows = []
    for name, entry in _strategies(study, only):
        for limit, threshold in _budgets(entry).items():
            years = entry.until_ruin.index.year
            partial = {*study.history.partial_years(), *(years[-1:] if entry.ruined else ())}
            realised = _realised(limit, entry, study.periods_per_year)
            rows += [
                (name, limit, year, threshold, realised.get(year, math.nan), periods, year in partial)
                for year, periods in years.value_counts().sort_index().items()
            ]
    return pd.DataFrame(rows, columns=list(_BUDGET_TYPES)).astype(_BUDGET_TYPES)


def _budgets(entry: Entry) -> dict[str, float]:
    """Return a strategy's budgets, from its settings. Inside a user's wrapper, only their checks show them."""
    if entry.settings.get("model") in BUILT_IN:
        return {limit: entry.settings[limit] for limit in BUDGETS if entry.settings.get(limit) is not None}
    if (checks := entry.limit_checks) is None:
        return {}
    return dict(checks[checks["limit"].isin(BUDGETS)].groupby("limit", sort=False)["threshold"].mean())


def _realised(limit: str, entry: Entry, periods_per_year: float) -> dict[int, float]:
    """Return the risk that a budget limits, as it turned out in each calendar year."""
    if limit == "max_risk":
        periods, loss = promised(entry)
        return {
            year: loss.shortfall_risk(part["promised_return"].to_numpy(), float(part["level"].mean()))
            for year, part in periods.groupby(periods.index.year)
            if loss and part["level"].mean() > loss.floor
        }
    returns = entry.until_ruin
    if limit == "max_tracking_error":
        if entry.market.benchmark is None:
            return {}
        returns = returns - entry.market.benchmark.loc[returns.index]
    return dict(returns.groupby(returns.index.year).std() * math.sqrt(periods_per_year))
