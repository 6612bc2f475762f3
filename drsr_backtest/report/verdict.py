"""The conclusion of a study, in sentences."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from drsr_backtest.report.wording import (
    MISSING,
    SURE,
    baseline_by_name,
    listing,
    number,
    promise_word,
    stated_against_realised,
)
from drsr_backtest.stats.bootstrap import CONFIDENCE, MIN_PERIODS
from drsr_backtest.stats.study import Study


class _Measure(NamedTuple):
    name: str
    column: str
    order: int  # 1 if lower is better, so that the better strategies are named first


_RISK = _Measure("realised risk", "risk_diff", 1)
_SHARPE = _Measure("Sharpe ratio", "sharpe_diff", -1)
_PROMISES = {
    "kept": "kept by {}",
    "kept (unsure)": "kept, though within noise, by {}",
    "broken (unsure)": "broken, though within noise, by {}",
    "broken": "broken by {}",
}


def verdicts(study: Study, table: pd.DataFrame) -> list[str]:
    """Say whose realised risk and whose Sharpe ratio differ from the baseline's by more than chance explains."""
    baseline, others = study.baseline_in_words, _comparable(study, table)
    said = _no_comparison(study, others) or [
        f"Over {study.span}, {_finding(_RISK, others, baseline)} ({_confidence(others)}).",
        f"At the same confidence, {_finding(_SHARPE, others, baseline)}.",
    ]
    solvent = [name for name, entry in study.entries.items() if not entry.ruined]
    return [*_ruin(study, study.entries), *said, *_closest(study, table.loc[solvent])]


def short_verdict(study: Study, table: pd.DataFrame, name: str | None = None) -> list[str]:
    """Give the verdict on all strategies, or on the one of that name, in one plain sentence, and say how sure it is."""
    others = _comparable(study, table)
    others = others if name is None else others[others.index == name]
    ruin = _ruin(study, study.entries if name is None else (name, study.baseline))
    if reason := _no_comparison(study, others):
        return [*ruin, *reason]
    baseline = baseline_by_name(study)
    (safer, riskier), (higher, lower) = _sides(_RISK, others), _sides(_SHARPE, others)[::-1]
    if len(others) == 1:
        risk = "safer" if safer else "riskier" if riskier else "neither clearly safer nor riskier"
        ratio = "was higher" if higher else "was lower" if lower else "did not clearly differ"
        said = f"{others.index[0]} was {risk} than {baseline}, and its Sharpe ratio {ratio}"
    else:
        risk = f"{_some_of(safer, others)} {_was(safer)} clearly safer than {baseline}"
        risk += f" and {len(riskier)} {_was(riskier)} riskier" if riskier else ""
        ratio = f"{len(higher) or 'none'} had a clearly higher Sharpe ratio"
        ratio += f" and {len(lower)} a lower one" if lower else ""
        said = f"{risk}; {ratio}"
    sure = f"A difference counts only if chance does not explain it ({_confidence(table.loc[study.compared])})."
    return [*ruin, f"Over {study.span}, {said}.", sure]


def _some_of(names: list[str], others: pd.DataFrame) -> str:
    if len(names) == len(others):
        return "both strategies" if len(names) == 2 else f"all {len(names)} strategies"
    return f"{len(names) or 'none'} of the {len(others)} strategies"


def _was(names: list[str]) -> str:
    return "were" if len(names) > 1 else "was"


def _ruin(study: Study, names: Iterable[str]) -> list[str]:
    """Say which of these entries lost all their wealth, if any did."""
    ruined = [name for name in names if study.entries[name].ruined]
    return [f"All wealth was lost by {listing(ruined)}."] if ruined else []


def _comparable(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """Select the summary's rows of the strategies that are tested against the baseline and were not ruined."""
    return table.loc[[name for name in study.compared if not study.entries[name].ruined]]


def _no_comparison(study: Study, others: pd.DataFrame) -> list[str]:
    """Say why no strategy can be compared with the baseline, or nothing if some can."""
    if not study.compared:
        return [f"There is nothing to compare, as {study.baseline_in_words} is the only strategy."]
    if others.empty or study.entries[study.baseline].ruined:
        return ["That leaves no comparison with the baseline."]
    if len(study.dates) < MIN_PERIODS:
        return [f"With only {study.span}, the data cannot tell the strategies apart."]
    return []


def _confidence(others: pd.DataFrame) -> str:
    tested = int(others["risk_diff_p"].notna().sum())
    return f"{SURE} confidence" + (f", allowing for {tested} comparisons" if tested > 1 else "")


def _sides(measure: _Measure, others: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Name the strategies that lie significantly below the baseline in a measure, and then those above it."""
    gaps = others.loc[others[f"{measure.column}_p"] <= 1 - CONFIDENCE, measure.column]
    return list(gaps.index[gaps < 0]), list(gaps.index[gaps > 0])


def _closest(study: Study, table: pd.DataFrame) -> list[str]:
    """Say which strategy tracked the benchmark most closely, if there is one."""
    if study.benchmark is None:
        return []
    if (errors := table["tracking_error"].drop(list(study.added), errors="ignore").dropna()).empty:
        return []
    who = "The closest to the benchmark was {}, with" if len(errors) > 1 else "Against the benchmark, {} had"
    return [f"{who.format(errors.idxmin())} a tracking error of {number(errors.min(), '.2%')} a year."]


def _finding(measure: _Measure, others: pd.DataFrame, baseline: str) -> str:
    """Say which strategies differ from the baseline in one measure, and which the data cannot tell from it."""
    if others[f"{measure.column}_p"].isna().all():
        return f"the data cannot tell the strategies from {baseline}, as constant returns have no {measure.name}"
    lower, higher = _sides(measure, others)
    unclear = list(others.index.drop([*lower, *higher]))
    if not lower and not higher:
        who = listing(unclear, "or") if len(unclear) <= 2 else "any strategy"
        return f"the data cannot tell {who} from {baseline} by {measure.name}"
    claims = [
        f"{listing(names)} had a {word} {measure.name} than {baseline}"
        for word, names in (("lower", lower), ("higher", higher))[:: measure.order]
        if names
    ]
    return " while ".join(claims) + (f"; the data cannot tell {listing(unclear, 'or')} from it" if unclear else "")


def short_promise_verdict(table: pd.DataFrame) -> str:
    """Count the strategies that kept their risk promise, and name those that broke it."""
    kept = table["promise_kept"].dropna().astype(bool)
    broken = f"; broken by {listing(list(kept.index[~kept]))}" if not kept.all() else ""
    return f"Kept by {kept.sum()} of the {len(kept)} that stated a risk{broken}"


def promise_verdict(table: pd.DataFrame) -> list[str]:
    """Say who kept the risk promise and with how much to spare, or nothing where no strategy made one."""
    named: dict[str, list[str]] = {word: [] for word in _PROMISES}
    for name, row in table[table["promise_kept"].notna()].iterrows():
        distance = stated_against_realised(row)
        named[promise_word(row)].append(name if distance == MISSING else f"{name} ({distance})")
    parts = [_PROMISES[word].format(listing(names)) for word, names in named.items() if names]
    if not parts:
        return []
    return [f"The risk promise was {'; '.join(parts)}. Brackets set the stated risk against the realised."]
