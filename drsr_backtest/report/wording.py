"""The summary in words and in tables, shared by the terminal, the notebook and the report."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from drsr_backtest.stats.baseline import BENCHMARK
from drsr_backtest.stats.bootstrap import CONFIDENCE
from drsr_backtest.stats.history import ReturnHistory
from drsr_backtest.stats.metrics import CVAR_TAIL, RISK_Q
from drsr_backtest.stats.promise import relative_names
from drsr_backtest.stats.study import Study
from drsr_backtest.wording import counted

MISSING = "-"
SURE = f"{CONFIDENCE:.0%}"
PROMISE_HEADER = ("Risk promise", "Stated vs realised")
PROMISE_IN_PLAIN_WORDS = {
    "The risk promise": "is the risk that a strategy such as DRSR says it is taking at each rebalance. It is kept if "
    "the risk that followed was no larger; 1.50x means that the strategy stated 50% more.",
}
RELATIVE_NOTES = {
    "Relative wealth": "A rising line is gaining on the benchmark.",
    "Relative drawdown": "How far a strategy's wealth, divided by the benchmark's, lies below its peak so far.",
}
PALE_BARS = "A pale bar is a part of a year."


@dataclass(frozen=True)
class TextTable:
    """A table whose entries are already text, with names in the first column."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    prose: bool = False  # the entries are words, set flush left and wrapped, and not numbers
    wrapped: Collection[int] = ()  # the columns that hold words among numbers, counted from 0
    total: bool = False  # the last row sums the others
    shades: Sequence[Sequence[str]] = ()  # a background colour for each entry after the name, or an empty text


def number(value: float, spec: str = ".2f") -> str:
    """Format a value with a `spec` such as `.1%` or `+.2f`. NaN is a dash, and a rounded zero has no minus sign."""
    if pd.isna(value):
        return MISSING
    sign, rest = ("+", spec[1:]) if spec.startswith("+") else ("", spec)
    return format(float(value), f"{sign}z,{rest}")


def interval(row: pd.Series, key: str, spec: str) -> str:
    """Format an estimate from a row of the summary, followed by its interval where it has one."""
    estimate, low, high = (number(row.get(key + end), spec) for end in ("", "_low", "_high"))
    return estimate if low == MISSING else f"{estimate} ({low} to {high})"


def listing(names: Sequence[str], last: str = "and") -> str:
    """Join names as a sentence does: `a`, `a and b`, or `a, b and c`."""
    return f" {last} ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def promise_word(row: pd.Series) -> str:
    """Say whether the risk promise was kept, and mark the answer where the interval cannot tell."""
    if pd.isna(row["promise_kept"]):
        return MISSING
    return ("kept" if row["promise_kept"] else "broken") + ("" if row["promise_clear"] else " (unsure)")


def stated_against_realised(row: pd.Series) -> str:
    """Give the stated risk as a multiple of the same measure of the returns that followed, such as `1.38x`.

    Where a loss or a level shifts both below zero or above all wealth, a ratio says nothing, and the gap is given.
    """
    stated, realised = row["stated_risk"], row["realised_shortfall_risk"]
    if pd.isna(stated) or pd.isna(realised):
        return MISSING
    if min(stated, realised) > 0 and max(stated, realised) < 1:
        return f"{number(stated / realised)}x"
    return f"{number(100 * (stated - realised), '+.2f')} points"


def promise_entries(row: pd.Series) -> list[str]:
    """Give the entries under `PROMISE_HEADER`. They go together, as any model can keep a promise by overstating."""
    return [promise_word(row), stated_against_realised(row)]


def headline_table(table: pd.DataFrame) -> TextTable:
    """Tabulate the main figures of each strategy, narrow enough for a terminal."""
    columns = {
        "Return": ("cumulative_return", ".1%"),
        "CAGR": ("cagr", ".1%"),
        "Vol": ("volatility", ".1%"),
        "Sharpe": ("sharpe", ".2f"),
        "Max DD": ("max_drawdown", ".1%"),
        "Turnover": ("turnover", ".1%"),
        "Certified": ("certified_share", ".1%"),
    }
    if table["fallbacks"].any():
        columns["Fallbacks"] = ("fallbacks", ".0f")
    return figures_table(table, columns)


def figures_table(table: pd.DataFrame, columns: Mapping[str, tuple[str, str]]) -> TextTable:
    """Format columns of the summary. `columns` gives each heading its column and its format.

    The deepest drawdown is that of the daily values, wherever a strategy has them.
    """
    table = table.assign(max_drawdown=table["daily_max_drawdown"].fillna(table["max_drawdown"]))
    rows = [[name, *(number(row[key], spec) for key, spec in columns.values())] for name, row in table.iterrows()]
    return TextTable(["Strategy", *columns], rows)


def risk_table(study: Study, table: pd.DataFrame, *, with_promise: bool = True) -> TextTable:
    """Tabulate each strategy's realised risk, against the baseline's and against what it stated."""
    rows = [
        [
            name,
            number(row["realised_risk"], ".2%"),
            "baseline" if name == study.baseline else interval(row, "risk_diff", "+.2%"),
            p_value(row["risk_diff_p"]),
            number(row["cvar"], ".2%"),
            number(row["stated_risk"], ".2%"),
            *(promise_entries(row) if with_promise else ()),
        ]
        for name, row in table.iterrows()
    ]
    stating = set(table.index[table["stated_risk"].notna()])
    stated = "Stated active risk" if stating and stating <= set(relative_names(study)) else "Stated risk"
    header = ["Strategy", "Realised risk", f"Risk gap ({SURE} interval)", "Adjusted p", "CVaR", stated]
    return TextTable([*header, *(PROMISE_HEADER if with_promise else ())], rows)


def evidence_table(study: Study, table: pd.DataFrame) -> TextTable:
    """Tabulate each strategy's Sharpe ratio against the baseline's, and its risk promise."""
    rows = [
        [
            name,
            "baseline" if name == study.baseline else interval(row, "sharpe_diff", "+.2f"),
            p_value(row["sharpe_diff_p"]),
            *promise_entries(row),
        ]
        for name, row in table.iterrows()
    ]
    return TextTable(["Strategy", f"Sharpe gap ({SURE} interval)", "Adjusted p", *PROMISE_HEADER], rows)


def active_table(study: Study, table: pd.DataFrame) -> TextTable:
    """Tabulate each strategy against the benchmark. Where that is the baseline, the active return has an interval."""
    tested = study.baseline == study.benchmark
    rows = [
        [
            name,
            number(row["tracking_error"], ".2%"),
            number(row["information_ratio"]),
            interval(row, "mean_diff" if tested and pd.notna(row["mean_diff"]) else "active_return", "+.2%"),
            number(row["active_risk"], ".2%"),
        ]
        for name, row in table.drop(index=study.benchmark).iterrows()
    ]
    active = "Active return" + f" ({SURE} interval)" * tested
    return TextTable(["Strategy", "Tracking error", "Information ratio", active, "Active risk"], rows)


def cost_facts(settings: Mapping[str, Any]) -> list[str]:
    """List the costs that a run's settings charge, a phrase for each."""
    facts = []
    for key, words in (("cost_bps", "costs of"), ("borrow_bps", "short sales at"), ("margin_bps", "margin at")):
        given = settings.get(key) or 0
        rates = list(given.values()) if isinstance(given, Mapping) else [given]
        if any(rates):
            span = " to ".join(f"{rate:g}" for rate in sorted({min(rates), max(rates)}))
            facts.append(f"{words} {span} bp" + " by asset" * isinstance(given, Mapping))
    if settings.get("impact"):
        facts.append(f"market impact on a capital of {settings['capital']:,.0f}")
    return facts


def cost_basis(settings: Iterable[Mapping[str, Any]]) -> str:
    """Say "net of costs" if any of these runs' settings charges a cost, and otherwise "before costs"."""
    return "net of costs" if any(map(cost_facts, settings)) else "before costs"


def days_covered(history: ReturnHistory) -> str:
    """Give the first and the last day whose returns count, such as `2017-11-20 to 2026-01-23`."""
    first = history.returns.index[0] if history.has_days else history.first_day
    return f"{first:%Y-%m-%d} to {history.returns.index[-1]:%Y-%m-%d}"


def subtitle(study: Study) -> str:
    """List the dates of the study and, for a single run, its main settings."""
    facts = [days_covered(study.history), f"{study.span} out of sample"]
    if len(study.runs) > 1:
        return " · ".join([*facts, listing(list(study.runs))])
    (run,) = study.runs.values()
    facts.append(counted(run.market.returns.shape[1], "asset"))
    if run.market.currency:
        facts.append(f"in {run.market.currency}")
    if "window" in run.settings:
        facts.append(f"{'expanding ' if run.settings.get('expanding') else ''}window of {run.settings['window']}")
    if calendar := run.settings.get("rebalance"):
        facts.append(f"rebalanced {calendar}")
    elif (every := run.settings.get("rebalance_every", 1)) > 1:
        facts.append(f"rebalanced every {counted(every, study.period)}")
    if band := run.settings.get("band"):
        facts.append(f"trading only outside a band of {100 * band:g}%")
    facts += cost_facts(run.settings) or ["no costs"]
    if run.settings.get("cash_rate") == "risk-free":
        facts.append("cash earns the risk-free rate")
    return " · ".join(facts)


def caption(study: Study, *, turnover: bool = True) -> str:
    """State the dates and the conventions that the figures rest on."""
    rate = "over the data's risk-free rate" if study.has_risk_free else "with the risk-free rate taken as 0"
    traded = f" Turnover is per {study.period}." if turnover else ""
    computed = study.baseline in study.added and study.baseline != study.benchmark
    added = f" {study.baseline} was computed as a baseline, and is not part of the run." if computed else ""
    if study.benchmark:
        added += f" {benchmark_caption(study.entries[study.benchmark].returns)}"
    basis = cost_basis(run.settings for run in study.runs.values())
    return f"{study.span} to {study.dates[-1]:%Y-%m-%d}, {basis}. Ratios are annual, {rate}.{traded}{added}"


def risk_caption(period: str) -> str:
    """Define realised risk, CVaR and stated risk."""
    return (
        f"Realised risk is the {RISK_Q}-expectile of a {period}'s loss, and CVaR the mean of the worst "
        f"{CVAR_TAIL:.0%}. Stated risk is in each strategy's own measure."
    )


def risk_in_plain_words(period: str) -> dict[str, str]:
    """Explain realised risk to a newcomer. The result maps the term to the rest of its sentence."""
    return {
        "Realised risk": f"is how much a strategy really stood to lose in a {period}: an average of its losses and "
        f"gains, in which the bad {period}s count about {RISK_Q / (1 - RISK_Q):.0f} times as much as the "
        "others. Lower is safer."
    }


def stated_risk_caption(study: Study) -> str:
    """Define the figures of risk, and name the strategies whose stated risk is relative to the benchmark."""
    relative = relative_names(study)
    said = f" For {listing(relative)}, it and the promise are about the active return." if relative else ""
    return risk_caption(study.period) + said


def baseline_by_name(study: Study) -> str:
    """Name the baseline for a sentence. A benchmark with a name of its own becomes `the benchmark (SPY)`."""
    name = study.entries[study.baseline].returns.name
    named = study.baseline == study.benchmark and name not in (None, BENCHMARK)
    return f"{study.baseline_in_words} ({name})" if named else study.baseline_in_words


def benchmark_caption(benchmark: pd.Series) -> str:
    """Name the benchmark, and say that it pays no costs."""
    return "The benchmark" + ("" if benchmark.name in (None, BENCHMARK) else f", {benchmark.name},") + " pays no costs."


def active_caption(period: str) -> str:
    """Define the figures that are measured against the benchmark."""
    return (
        "Active return is the net return less the benchmark's, tracking error its volatility, and the information "
        f"ratio the one over the other; all are annual. Active risk is the realised risk of a {period}'s active return."
    )


def p_value(value: float) -> str:
    """Format a p-value with three decimals, but never as zero, which no resampling can show."""
    return "<0.001" if value < 0.001 else number(value, ".3f")
