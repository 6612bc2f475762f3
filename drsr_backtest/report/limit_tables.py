"""The tables of `stats.compliance` as text, for the report, the tear-sheet and the terminal."""

from collections.abc import Iterator

import pandas as pd

from drsr_backtest.limits.units import beside_threshold, in_units
from drsr_backtest.report.calendar_tables import PART
from drsr_backtest.report.charts.style import PALETTE, translucent
from drsr_backtest.report.wording import MISSING, TextTable, number
from drsr_backtest.wording import counted, listed

_FAILED = translucent(PALETTE[2], 0.2)
_BUDGET_NAMES = {"max_risk": "Shortfall risk", "max_volatility": "Volatility", "max_tracking_error": "Tracking error"}
_LIMITS_NOTE = (
    "A limit passes if every trade kept it, and is binding at a trade that went right up to it. Prices then move the "
    "weights, which can drift past a limit until the next trade. A budget is judged on its forecast at the trade."
)


def limits_table(compliance: pd.DataFrame, *, named: bool = True) -> TextTable:
    """Tabulate pass or fail for each limit, the failures first. Unless `named`, the strategy's column is left out."""
    rows, shades = [], []
    for _, row in compliance.sort_values("kept", kind="stable").iterrows():
        check = "no record" if pd.isna(row["kept"]) else "pass" if row["kept"] else "FAIL"
        threshold = row["drift_threshold"] if pd.isna(row["threshold"]) else row["threshold"]
        shown = MISSING if pd.isna(threshold) else in_units(row["limit"], threshold)
        counts = [f"{row[key]:,} of {row['trades']:,}" if row["trades"] else MISSING for key in ("binding", "breaches")]
        worst = [_worst(row, prefix, threshold) for prefix in ("", "drift_")]
        rows.append([*[row["strategy"]] * named, row["limit"], check, shown, *counts, *worst])
        shades.append([_FAILED if row["breaches"] else ""] * (len(rows[-1]) - 1))
    header = ["Limit", "Check", "Threshold", "Binding", "Broken", "Worst at a trade", "Worst after drift"]
    return TextTable([*["Strategy"] * named, *header], rows, shades=shades)


def limits_note(compliance: pd.DataFrame) -> str:
    """Explain the table of limits, and name any that have no record."""
    return f"{_LIMITS_NOTE} {compliance.attrs['note']}".strip()


def failed(compliance: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the limits that some trade broke."""
    return compliance[compliance["breaches"] > 0]


def limits_verdict(compliance: pd.DataFrame) -> str:
    """Say which strategies broke which limits, or that all were kept."""
    if sentences := list(failures(compliance)):
        return " ".join(sentences)
    if compliance["kept"].isna().all():
        return "The run has no record of its limits." * bool(len(compliance))
    return f"Every {'recorded' if compliance['kept'].isna().any() else 'stated'} limit was kept at every trade."


def failures(compliance: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence for each strategy that broke a limit at some trade."""
    for name, own in failed(compliance).groupby("strategy", sort=False):
        broken = [f"{row.limit} at {row.breaches:,} of {counted(row.trades, 'trade')}" for row in own.itertuples()]
        yield f"{name} broke {listed(broken)}."


def _worst(row: pd.Series, prefix: str, shown_threshold: float) -> str:
    """Write a limit's worst value with its asset and date, and with its own threshold if that is not the one shown."""
    threshold, value, asset, date = (row[prefix + key] for key in ("threshold", "value", "asset", "date"))
    if pd.isna(value):
        return MISSING
    figure = beside_threshold(row["limit"], value, threshold, kept=not row[f"{prefix}breaches"])
    own = f" of {in_units(row['limit'], threshold)}" if threshold != shown_threshold else ""
    return f"{asset} {figure}{own} on {date:%Y-%m-%d}".lstrip()


def budgets_table(budgets: pd.DataFrame, *, named: bool = True) -> TextTable:
    """Tabulate each budget over the risk that followed in each calendar year, the latest first."""
    header, top, columns = ["Year"], ["Budget"], []
    for (name, limit), own in budgets.groupby(["strategy", "limit"], sort=False):
        header.append(f"{name}: {_BUDGET_NAMES[limit].lower()}" if named else _BUDGET_NAMES[limit])
        top.append(number(own["threshold"].iloc[0], ".2%"))
        columns.append({row.year: _realised(row.realised, row.threshold) for row in own.itertuples()})
    years = budgets.groupby("year")["partial"].any().iloc[::-1]
    rows = [
        [f"{year}{PART * is_partial}", *(column.get(year, MISSING) for column in columns)]
        for year, is_partial in years.items()
    ]
    return TextTable(header, [top, *rows] if rows else [])


def _realised(risk: float, budget: float) -> str:
    return number(risk, ".2%") + (f" ({number(risk / budget, '.2f')}x)" if budget > 0 and pd.notna(risk) else "")


def budgets_note(budgets: pd.DataFrame, period: str) -> str:
    """Explain the table of budgets. `period` is the word for one period, such as week."""
    said = ["A budget limits a forecast, and is no guarantee. In brackets is the risk that followed, over the budget."]
    if (budgets["limit"] != "max_risk").any():
        said.append(f"Volatility and tracking error are yearly, from the net return of each {period}.")
    if (budgets["limit"] == "max_risk").any():
        said.append(f"The shortfall risk is one {period}'s, before costs.")
    if budgets["partial"].any():
        said.append(f"{PART} A part of a year.")
    return " ".join(said)
