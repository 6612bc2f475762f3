"""The table of statistics behind `Result.summary`, `summary.csv` and the report."""

import math
from typing import Annotated, Any

import numpy as np
import pandas as pd

from drsr_backtest.stats import metrics
from drsr_backtest.stats.active import ACTIVE_COLUMNS, active_figures
from drsr_backtest.stats.bootstrap import CONFIDENCE
from drsr_backtest.stats.comparison import ENDINGS, mean_gaps, risk_gaps, sharpe_gaps
from drsr_backtest.stats.promise import promise_figures
from drsr_backtest.stats.regression import alpha_and_betas
from drsr_backtest.stats.significance import confidence_set
from drsr_backtest.stats.study import Entry, Study
from drsr_backtest.validation import Schema, is_number, parse, rule

RISK_COLUMNS = ("realised_risk", *(f"risk_diff{ending}" for ending in ENDINGS), "stated_risk", "cvar")
_ALPHA_COLUMNS = ("alpha", "alpha_se", "factor_r_squared")
_Q = rule(
    lambda q: is_number(q) and 0.5 <= q < 1,
    "be a number of at least 0.5 and below 1",
    "It is the level of the expectile: 0.5 gives the mean loss, and 0.95 looks far into the tail.",
    float,
)


class _RiskMeasure(Schema):
    q: Annotated[float, _Q]


def summarise(study: Study, *, q: float = metrics.RISK_Q, with_attribution: bool = True) -> pd.DataFrame:
    """Return one row for each entry of the study, indexed by `strategy`. docs/statistics.md defines the columns."""
    q = parse(_RiskMeasure, {"q": q}).q
    rows = []
    for entry, comparison in zip(study.entries.values(), _comparisons(study, q), strict=True):
        row = _performance(study, entry) | comparison | promise_figures(entry) | _statuses(entry) | _risk(entry, q)
        if with_attribution:
            excess = (entry.until_ruin - study.risk_free).dropna()
            row |= dict.fromkeys(_ALPHA_COLUMNS, math.nan)
            row |= alpha_and_betas(excess, entry.market.factors, study.periods_per_year)
        rows.append(row | _active(study, entry, q))
    table = pd.DataFrame(rows, index=pd.Index(list(study.entries), name="strategy"))
    # Later columns go to the right, since programs may read the others by position.
    last = ["realised_shortfall_risk", *RISK_COLUMNS, *(ACTIVE_COLUMNS if study.benchmark else ())]
    last.append("daily_max_drawdown")
    table = table[[*table.columns.drop(last), *last]]
    return table.astype(dict.fromkeys(("in_confidence_set", "promise_kept", "promise_clear"), "boolean"))


def _performance(study: Study, entry: Entry) -> dict[str, Any]:
    returns, year = entry.returns, study.periods_per_year
    return {
        "cumulative_return": metrics.cumulative_return(returns),
        "cagr": metrics.cagr(returns, year),
        "volatility": metrics.volatility(entry.until_ruin, year),
        "sharpe": metrics.sharpe(returns, year, study.risk_free),
        "max_drawdown": metrics.max_drawdown(returns),
        "daily_max_drawdown": math.nan if entry.daily_returns is None else metrics.max_drawdown(entry.daily_returns),
        "turnover": entry.periods["turnover"].mean(),
        "sortino": metrics.sortino(returns, year, study.risk_free),
        "mean_return": entry.until_ruin.mean() * year,
        "annual_turnover": entry.periods["turnover"].mean() * year,
        "annual_cost": entry.periods["cost"].mean() * year,
        "names_held": metrics.names_held(entry.weights),
        "periods": len(returns),
    }


def _risk(entry: Entry, q: float) -> dict[str, float]:
    return {
        "realised_risk": metrics.realised_risk(entry.until_ruin, q),
        "stated_risk": entry.periods["risk"].mean(),
        "cvar": metrics.cvar(entry.until_ruin),
    }


def _active(study: Study, entry: Entry, q: float) -> dict[str, float]:
    if study.benchmark is None:
        return {}
    return active_figures(entry.until_ruin, study.entries[study.benchmark].returns, study.periods_per_year, q)


def _comparisons(study: Study, q: float) -> list[dict[str, Any]]:
    """Compare each entry with the baseline, and return those columns of the summary.

    A ruined strategy is compared with nothing: its figures would count the periods after ruin as harmless.
    """
    tested = {name for name in (study.baseline, *study.compared) if not study.entries[name].ruined}
    returns = np.array([np.where(name in tested, entry.returns, np.nan) for name, entry in study.entries.items()])
    excess = returns - study.risk_free.to_numpy(float)
    place, year = list(study.entries).index(study.baseline), study.periods_per_year
    gaps = zip(
        sharpe_gaps(excess, excess[place], year),
        mean_gaps(excess, excess[place], year),
        risk_gaps(returns, returns[place], q),
        strict=True,
    )
    rows = []
    for position, ((sharpe, mean, risk), p_value) in enumerate(zip(gaps, confidence_set(excess), strict=True)):
        columns = sharpe | mean | risk
        inside = None if math.isnan(p_value) else bool(p_value > 1 - CONFIDENCE)
        columns = dict.fromkeys(columns, math.nan) if position == place else columns
        rows.append({"baseline": study.baseline, **columns, "in_confidence_set": inside, "confidence_set_p": p_value})
    return rows


def _statuses(entry: Entry) -> dict[str, Any]:
    status = entry.periods["status"]
    rebalances = status[status != "held"]
    certifies = rebalances.isin(["certified", "bounded"]).any()
    return {
        "certified_share": float((rebalances == "certified").mean()) if certifies else math.nan,
        "fallbacks": int((status == "fallback").sum()),
    }
