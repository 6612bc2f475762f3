"""The report's tables, as text."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from drsr_backtest.engine.costs import COST_COLUMNS
from drsr_backtest.json_values import as_text
from drsr_backtest.report.wording import (
    MISSING,
    PROMISE_HEADER,
    SURE,
    TextTable,
    figures_table,
    interval,
    number,
    p_value,
    promise_entries,
)
from drsr_backtest.stats.metrics import HELD
from drsr_backtest.stats.study import Study

_STATUSES = {"certified": "Certified", "bounded": "Bounded", "ok": "No claim", "held": "Held", "fallback": "Fallback"}
_COST_KINDS = {
    "proportional_cost": "Spread and commission",
    "impact_cost": "Market impact",
    "borrow_cost": "Borrowing for short sales",
    "margin_cost": "Margin",
    "interest_cost": "Interest on cash",
}
_MOST_REASONS = 5  # the most reasons for a fallback that are listed for a strategy; periods.csv has them all


def main_table(study: Study, table: pd.DataFrame) -> TextTable:
    """Tabulate each strategy's returns, ratios and trading."""
    columns = {
        "Total return": ("cumulative_return", ".1%"),
        "CAGR": ("cagr", ".1%"),
        "Volatility": ("volatility", ".1%"),
        "Sharpe": ("sharpe", ".2f"),
        "Sortino": ("sortino", ".2f"),
        "Max drawdown": ("max_drawdown", ".1%"),
        f"Turnover a {study.period}": ("turnover", ".1%"),
        "Trading costs a year": ("annual_cost", ".2%"),
        "Names held": ("names_held", ".1f"),
    }
    return figures_table(table, columns)


def cost_table(study: Study) -> TextTable | None:
    """Tabulate the yearly costs by kind and the mean cash, or nothing if the main table already says it all."""
    means = pd.DataFrame(
        {name: entry.periods[[*COST_COLUMNS, "cash"]].mean() for name, entry in study.strategies.items()}
    )
    paid = means.loc[[kind for kind in COST_COLUMNS if means.loc[kind].any()]] * study.periods_per_year
    if set(paid.index) <= {"proportional_cost"} and means.loc["cash"].abs().max() < HELD:
        return None
    rows = [
        [name, *(number(value, ".2%") for value in (*costs, costs.sum())), number(means.loc["cash", name], ".1%")]
        for name, costs in paid.items()
    ]
    return TextTable(["Strategy", *(_COST_KINDS.get(kind, kind) for kind in paid.index), "Total", "Mean cash"], rows)


def promise_table(table: pd.DataFrame) -> TextTable:
    """Tabulate the realised loss of the strategies that made a promise."""
    rows = []
    for name, row in table[table["promise_kept"].notna()].iterrows():
        mean, low, high = (number(row[f"realised_loss{end}"], "+.5f") for end in ("", "_low", "_high"))
        span = MISSING if low == MISSING else f"{low} to {high}"
        risks = (number(row[key], ".2%") for key in ("stated_risk", "realised_shortfall_risk"))
        rows.append([name, *promise_entries(row), *risks, f"{row['level']:g}", mean, span])
    header = ["Stated risk", "Realised, in its own measure", "Level", "Mean realised loss", f"{SURE} interval"]
    return TextTable(["Strategy", *PROMISE_HEADER, *header], rows)


def comparison_table(study: Study, table: pd.DataFrame) -> TextTable:
    """Tabulate the gaps to the baseline, and the model confidence set."""
    rows = []
    for name, row in table[table.index.isin([study.baseline, *study.compared])].iterrows():
        inside = row["in_confidence_set"]
        member = MISSING if pd.isna(inside) else f"{'in' if inside else 'out'} (p {p_value(row['confidence_set_p'])})"
        gaps = [
            "baseline" if name == study.baseline else interval(row, "sharpe_diff", "+.2f"),
            p_value(row["sharpe_diff_p"]),
            interval(row, "mean_diff", "+.1%"),
            p_value(row["mean_diff_p"]),
        ]
        rows.append([name, *gaps, member])
    header = [f"Sharpe gap ({SURE} interval)", "Adjusted p", f"Mean return gap a year ({SURE} interval)", "Adjusted p"]
    return TextTable(["Strategy", *header, "Confidence set"], rows)


def alpha_table(table: pd.DataFrame) -> TextTable:
    """Tabulate alpha and the betas, each with its standard error."""

    def with_error(value: float, error: float, spec: str) -> str:
        return MISSING if pd.isna(value) else f"{number(value, '+' + spec)} ({number(error, spec)})"

    factors = [column[5:-1] for column in table.columns if column.startswith("beta[")]
    rows = [
        [
            name,
            with_error(row["alpha"], row["alpha_se"], ".1%"),
            *(with_error(row[f"beta[{factor}]"], row[f"beta_se[{factor}]"], ".2f") for factor in factors),
            number(row["factor_r_squared"], ".0%"),
        ]
        for name, row in table.iterrows()
    ]
    return TextTable(["Strategy", "Alpha a year", *factors, "R²"], rows)


def status_table(study: Study, table: pd.DataFrame) -> TextTable:
    """Count each strategy's periods by the status of their solve."""
    counts = {name: Counter(entry.periods["status"].tolist()) for name, entry in study.strategies.items()}
    seen = [status for count in counts.values() for status in count]
    always = ("certified", "bounded", "fallback")
    statuses = [status for status in dict.fromkeys([*_STATUSES, *seen]) if status in always or status in seen]
    rows = [
        [name, number(table.loc[name, "certified_share"], ".1%"), *(f"{count[status]:,}" for status in statuses)]
        for name, count in counts.items()
    ]
    return TextTable(["Strategy", "Share certified", *(_STATUSES.get(status, status) for status in statuses)], rows)


def fallback_table(study: Study) -> TextTable:
    """List each strategy's commonest reasons for falling back."""
    rows = []
    for name, entry in study.entries.items():
        reasons = entry.periods.loc[entry.periods["status"] == "fallback", "reason"]
        for reason, count in Counter(reasons.tolist()).most_common(_MOST_REASONS):
            rows.append([name, f"{count:,}", f"{reasons.index[reasons == reason][0]:%Y-%m-%d}", reason])
    return TextTable(["Strategy", "Fallbacks", "First", "Reason"], rows, prose=True)


def run_settings_table(study: Study) -> TextTable:
    """Tabulate the settings of the engine and of the data, with a column for each run."""
    columns = {}
    for label, run in study.runs.items():
        market = run.market
        facts = {
            "rows": f"{len(market.returns):,} {market.frequency}, {market.returns.index[0]:%Y-%m-%d} to "
            f"{market.returns.index[-1]:%Y-%m-%d}",
            "assets": _some(list(market.returns.columns)),
            "factors": _some(list(market.factors.columns)),
        }
        if market.benchmark is not None:
            facts["benchmark"] = str(market.benchmark.name)
        given = {key: value for key, value in run.settings.items() if key != "strategies"}
        rates = {key: _by_asset(value) for key, value in given.items() if key.endswith("_bps") and type(value) is dict}
        columns[label or "Value"] = facts | dict(_flattened(given | rates))
    return _side_by_side(columns)


def strategy_settings_table(study: Study) -> TextTable:
    """Tabulate the settings of every strategy of every run."""
    return settings_table(
        {
            f"{label}: {name}" if label else name: keys
            for label, run in study.runs.items()
            for name, keys in run.settings.get("strategies", {}).items()
        }
    )


def settings_table(strategies: Mapping[str, Mapping[str, Any]]) -> TextTable:
    """Tabulate named strategies, each with all its settings in one entry."""
    rows = [
        [name, "; ".join(f"{key} = {value}" for key, value in _flattened(keys))] for name, keys in strategies.items()
    ]
    return TextTable(["Strategy", "Settings"], rows, prose=True)


def _side_by_side(columns: Mapping[str, Mapping[str, str]]) -> TextTable:
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return TextTable(
        ["Setting", *columns], [[key, *(column.get(key, MISSING) for column in columns.values())] for key in keys], True
    )


def _by_asset(rates: Mapping[str, float]) -> str:
    """Join rates by asset into one entry, since a row for each of hundreds would bury the other settings."""
    return _some([f"{asset} = {rates[asset]:g}" for asset in sorted(rates, key=lambda asset: asset != "*")])


def _some(names: list[str], most: int = 30) -> str:
    return (", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")) or "none"


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Flatten nested settings into dotted keys and their values as text, leaving out those that are unset."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None and not (isinstance(value, list | tuple) and not value):
            yield f"{prefix}{key}", as_text(value)
