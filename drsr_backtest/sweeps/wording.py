"""Describe a sweep in words and tables, for the terminal, the notebook and sweep.html."""

import pandas as pd

from drsr_backtest.report.wording import (
    TextTable,
    active_caption,
    benchmark_caption,
    interval,
    number,
    p_value,
    risk_caption,
)
from drsr_backtest.stats.baseline import THE_BENCHMARK
from drsr_backtest.stats.bootstrap import CONFIDENCE
from drsr_backtest.sweeps.comparison import BETTER
from drsr_backtest.sweeps.table import Findings
from drsr_backtest.wording import counted

_COLUMNS = {
    "Realised risk": ("realised_risk", ".2%"),
    "Risk gap": ("risk_diff", "+.2%"),
    "Adjusted p": ("risk_diff_p", ".3f"),
    "Stated risk": ("stated_risk", ".2%"),
    "CVaR": ("cvar", ".2%"),
    "Sharpe": ("sharpe", ".2f"),
    "Lowest": ("low", ".2f"),
    "Highest": ("high", ".2f"),
    "CAGR": ("cagr", ".1%"),
    "Vol": ("volatility", ".1%"),
    "Max DD": ("max_drawdown", ".1%"),
    "Turnover": ("turnover", ".1%"),
}
_ACTIVE_COLUMNS = {
    "Tracking error": ("tracking_error", ".2%"),
    "Information ratio": ("information_ratio", ".2f"),
    "Active return": ("active_return", "+.2%"),
    "Active risk": ("active_risk", ".2%"),
}
# For each gap: its figure, its format, and the words for a setting that beats the baseline and for one that loses.
GAP_WORDS = {
    "risk_diff": ("realised risk", "+.2%", "safer than", "riskier than"),
    "sharpe_diff": ("Sharpe ratio", "+.2f", "better than", "worse than"),
}
MEAN_GAPS_NOTE = (
    f"Each gap is a mean over the sets, with its {CONFIDENCE:.0%} interval. The sets share their dates and assets, so "
    "winning most of them proves little. The intervals and p-values resample the dates, and the p-values allow for "
    "all the settings."
)


def _columns(findings: Findings) -> dict[str, tuple[str, str]]:
    columns = _COLUMNS if findings.benchmark is None else _COLUMNS | _ACTIVE_COLUMNS
    return columns | {"Breaches": ("limit_breaches", ".4g")} if _has_breaches(findings) else columns


def _has_breaches(findings: Findings) -> bool:
    return "limit_breaches" in findings.table and bool(findings.table["limit_breaches"].any())


def setting_name(row: pd.Series, keys: list[str]) -> str:
    """Name a row by its strategy and its values of these keys."""
    return ", ".join([row["strategy"], *(f"{key}={row[key]}" for key in keys)])


def seeds_of(findings: Findings) -> int:
    """Count the sweep's seeds."""
    return int(findings.table["seed"].nunique())


def _has_repeats(findings: Findings) -> bool:
    """Return whether each setting was run with several seeds, or on sets of assets."""
    return seeds_of(findings) > 1 or bool(findings.subsets)


def by_setting(findings: Findings) -> pd.DataFrame:
    """Return one row for each strategy and point, with the means over its finished seeds and sets of assets.

    Its p-value is the largest of the seeds', or with sets of assets that of the mean gap.
    """
    table = findings.table.assign(ruined=findings.table["cagr"] == -1)
    figures = {key: (key, "mean") for key, _ in _columns(findings).values()} | {"risk_diff_p": ("risk_diff_p", "max")}
    figures |= {"low": ("sharpe", "min"), "high": ("sharpe", "max"), "ruined": ("ruined", "any")}
    settings = table.groupby(["strategy", *findings.keys], sort=False).agg(**figures, cell=("cell", "first"))
    if findings.mean_gaps is not None:
        settings["risk_diff_p"] = findings.mean_gaps.set_index(["strategy", *findings.keys])["risk_diff_p"]
    # Blank the ratios of a setting that was ever ruined, since a mean over the seeds that survived would hide that.
    ratios = ["sharpe", "low", "high", "risk_diff", "risk_diff_p", "information_ratio"]
    settings.loc[settings["ruined"], settings.columns.intersection(ratios)] = float("nan")
    return settings.reset_index()


def ranked(findings: Findings) -> pd.DataFrame:
    """Rank the settings that ran, safest first. Those that share a cell are one row, with `any` for an ignored key."""
    settings = by_setting(findings).dropna(subset="cell")
    alike = ["cell", "risk_diff"]  # The gap counts too, as the baseline may use a key that the strategy ignores.
    for key in findings.keys:
        settings[key] = settings[key].mask(settings.groupby(alike, dropna=False)[key].transform("nunique") > 1, "any")
    return settings.drop_duplicates(alike).sort_values(["ruined", "realised_risk"], kind="stable")


def ranking(findings: Findings, most: int) -> TextTable:
    """Tabulate the `most` settings with the lowest realised risk."""
    hidden = () if _has_repeats(findings) else ("Lowest", "Highest")
    columns = {name: shown for name, shown in _columns(findings).items() if name not in hidden}
    rows = [
        [
            row["strategy"],
            *row[findings.keys],
            *(p_value(row[key]) if key == "risk_diff_p" else number(row[key], spec) for key, spec in columns.values()),
        ]
        for _, row in ranked(findings).head(most).iterrows()
    ]
    return TextTable(["Strategy", *findings.keys, *columns], rows)


def mean_gaps_table(findings: Findings, most: int) -> TextTable:
    """Tabulate each setting's mean gaps over the sets of assets, and the share that it won. The safest come first."""
    rows = []
    for _, row in compared_settings(findings).head(most).iterrows():
        fields = [row["strategy"], *row[findings.keys], str(row["subsets"])]
        for gap, (_, spec, _, _) in GAP_WORDS.items():
            fields += [interval(row, gap, spec), p_value(row[f"{gap}_p"]), number(row[f"{gap}_won"], ".0%")]
        rows.append(fields)
    figures = ["Sets", "Risk gap", "Adjusted p", "Safer in", "Sharpe gap", "Adjusted p", "Better in"]
    return TextTable(["Strategy", *findings.keys, *figures], rows)


def compared_settings(findings: Findings) -> pd.DataFrame:
    """Return the rows of `mean_gaps`, safest first. It has none if the sweep drew no sets of assets."""
    return pd.DataFrame() if findings.mean_gaps is None else findings.mean_gaps.sort_values("risk_diff", kind="stable")


def failures(findings: Findings, most: int) -> TextTable:
    """Tabulate the settings that failed, once for each reason."""
    failed = findings.table[findings.table["status"] == "failed"]
    distinct = failed.drop_duplicates(["strategy", *findings.keys, "error"]).head(most)
    rows = [[setting_name(row, findings.keys), row["error"]] for _, row in distinct.iterrows()]
    return TextTable(["Setting", "Reason"], rows, prose=True)


def caption(findings: Findings) -> str:
    """State the dates and the conventions that the figures rest on."""
    dates, seeds, means = findings.dates, seeds_of(findings), ""
    if findings.subsets:
        sets = f"{counted(len(findings.subsets), 'random set')} of {counted(len(findings.subsets[0]), 'asset')}"
        means = f" Figures are means over {sets}" + (f", with {seeds} seeds each." if seeds > 1 else ".")
    elif seeds > 1:
        means = f" Figures are means over {seeds} seeds, and p-values the largest."
    rate = "over the data's risk-free rate" if findings.has_risk_free else "with the risk-free rate taken as 0"
    return (
        f"{counted(len(findings.table), 'cell')}, all on the {counted(len(dates), findings.period)} from "
        f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, {findings.cost_basis}. Sharpe is annual, {rate}.{means}"
    )


def legend(findings: Findings) -> str:
    """Explain what the columns of the ranking mean."""
    terms = "" if findings.baseline == THE_BENCHMARK else " with the same timing and costs"
    terms += ", on the same set of assets" if terms and findings.subsets else ""
    said = [risk_caption(findings.period), f"The gap is to {findings.baseline}{terms}."]
    if _has_repeats(findings):
        said.append(
            f"Lowest and Highest are the extreme Sharpe ratios of the {'sets' if findings.subsets else 'seeds'}."
        )
    if findings.benchmark is not None:
        said += [benchmark_caption(findings.benchmark), active_caption(findings.period)]
    if _has_breaches(findings):
        said.append("Breaches counts the trades that broke a stated limit or budget.")
    return " ".join(said)


def verdicts(findings: Findings) -> list[str]:
    """Name the cells with the lowest risk and the highest Sharpe ratio, and judge each against the baseline."""
    if findings.mean_gaps is not None:
        return [_verdict_on_sets(findings, findings.mean_gaps, gap) for gap in BETTER]
    table = findings.table[findings.table["cagr"] > -1]
    if table.empty:
        return ["Every cell lost all its wealth."]
    safest = table.loc[table["realised_risk"].idxmin()]
    risk = (
        f"The lowest realised risk is {_winner(findings, safest, 'realised_risk', '.2%')}. "
        f"{_judgement(findings, safest, 'risk_diff', -1, 'safer than')}"
    )
    tracking = []
    if findings.benchmark is not None and table["tracking_error"].notna().any():
        closest = table.loc[table["tracking_error"].idxmin()]
        tracking = [f"The lowest tracking error is {_winner(findings, closest, 'tracking_error', '.2%')}."]
    if table["sharpe"].isna().all():
        return [risk, "No cell has a Sharpe ratio.", *tracking]
    best = table.loc[table["sharpe"].idxmax()]
    return [
        risk,
        f"The highest Sharpe ratio is {_winner(findings, best, 'sharpe', '.2f')}. "
        f"{_judgement(findings, best, 'sharpe_diff', 1, 'better than')}",
        *tracking,
    ]


def deflated_note(findings: Findings) -> str:
    """State the best cell's deflated Sharpe ratio, and what it does not show. Nobody picks a best set of assets."""
    if findings.subsets or (table := findings.table.dropna(subset="sharpe")).empty:
        return ""
    deflated = table.loc[table["sharpe"].idxmax(), "deflated_sharpe"]
    return (
        f"For the cell with the highest Sharpe ratio, the deflated Sharpe ratio is {number(deflated, '.3f')}: "
        f"the confidence that it passes {number(findings.luck)}, the best to expect of "
        f"{counted(findings.trials, 'trial')} that earn only the risk-free rate. It is no sign of skill: in a "
        "rising market, random weights score high too."
    )


def _winner(findings: Findings, row: pd.Series, column: str, spec: str) -> str:
    """Write a cell's figure with the name of its setting, and with its seed where the seeds differ."""
    table, seeds = findings.table, findings.rows_of(row)[column]
    twins = table[table["cell"] == row["cell"]]
    name = setting_name(row, [key for key in findings.keys if twins[key].nunique() == 1])  # omits ignored keys
    if seeds.nunique() > 1:
        whole = seeds.notna().all()
        name += f", seed {row['seed']}" + (f" ({number(seeds.mean(), spec)} over its seeds)" if whole else "")
    return f"{number(row[column], spec)}, for {name}"


def _judgement(findings: Findings, row: pd.Series, gap: str, sign: int, better: str) -> str:
    """Judge the winner. The SPA test tells whether any cell beats the baseline, and its own p-value whether it does."""
    spa, baseline = findings.spa[gap], findings.baseline
    if pd.isna(spa):
        return f"No cell can be tested against {baseline}."
    basis = "Allowing for all the cells,"
    if row["strategy"] == baseline and spa > 1 - CONFIDENCE:
        return f"That is the baseline, and no cell is shown to be {better} it (SPA test, p {p_value(spa)})."
    if spa > 1 - CONFIDENCE:
        return f"{basis} none is shown to be {better} {baseline} (SPA test, p {p_value(spa)})."
    if row[f"{gap}_p"] <= 1 - CONFIDENCE and sign * row[gap] > 0:
        return f"{basis} it is {better} {baseline} (SPA test, p {p_value(spa)})."
    return (
        f"{basis} there are signs that some cell is {better} {baseline} (SPA test, p {p_value(spa)}), "
        "but this one is not shown to be."
    )


def _verdict_on_sets(findings: Findings, gaps: pd.DataFrame, gap: str) -> str:
    """Judge the setting with the best mean gap over the sets of assets."""
    (figure, spec, better, worse), baseline = GAP_WORDS[gap], findings.baseline
    if gaps[gap].isna().all():
        return f"No setting's {figure} can be compared with that of {baseline}."
    row = gaps.loc[(BETTER[gap] * gaps[gap]).idxmax()]
    sets, p = row["subsets"], row[f"{gap}_p"]
    over = counted(sets, "set") if sets == len(findings.subsets) else f"{sets:,} of the {len(findings.subsets):,} sets"
    found = (
        f"Over {over} of assets, the best mean gap in {figure} is {interval(row, gap, spec)}, for "
        f"{setting_name(row, findings.keys)}, which won {round(row[f'{gap}_won'] * sets):,} of them."
    )
    if pd.isna(p):
        return f"{found} There are too few {findings.period}s to test it against {baseline}."
    judgement = f"it is not shown to be {better}"
    if p <= 1 - CONFIDENCE:
        judgement = f"it is {better if BETTER[gap] * row[gap] > 0 else worse}"
    return f"{found} Resampling the dates, and allowing for all the settings, {judgement} {baseline} (p {p_value(p)})."
