"""Compare a sweep's cells with their baselines, allowing for all that was tried."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from drsr_backtest.arrays import Floats
from drsr_backtest.stats import metrics
from drsr_backtest.stats.across_sets import mean_differences
from drsr_backtest.stats.comparison import ENDINGS, gap_columns, risk_gaps, sharpe_gaps
from drsr_backtest.stats.significance import risk_terms, sharpe_terms, superior_ability

Pairs = Mapping[int, Floats]  # For each row's position in the table, its returns stacked on its baseline's.
Gaps = dict[int, dict[str, float]]  # For the same positions, the columns that hold the gaps.

BETTER = {"risk_diff": -1, "sharpe_diff": 1}  # each gap, with its sign where the strategy beats the baseline
# Cells whose returns agree to this many decimals differ by a solver's rounding, and are one trial.
SAME_DECIMALS = 8
MEAN_GAP_COLUMNS = ("subsets", *(gap + ending for gap in BETTER for ending in (*ENDINGS, "_won")))


def trial_key(returns: ArrayLike) -> bytes:
    """Return a key that is the same for returns that differ only by a solver's rounding."""
    return bytes((np.round(np.asarray(returns), SAME_DECIMALS) + 0.0).tobytes())


def tested_gaps(pairs: Pairs, rate: Floats, year: float) -> tuple[Gaps, dict[str, float]]:
    """Return each pair's gaps with their intervals, and the p-values of the SPA tests. Ruin is not compared."""
    trials = {place: trial_key(pair) for place, pair in pairs.items() if not metrics.is_ruined(pair)}
    if not (distinct := {trial: pairs[place] for place, trial in trials.items()}) or len(rate) < 2:
        return {}, dict.fromkeys(BETTER, math.nan)
    returns, baseline = np.stack(list(distinct.values()), axis=1)
    risks, ratios = risk_gaps(returns, baseline), sharpe_gaps(returns - rate, baseline - rate, year)
    columns = {trial: risk | ratio for trial, risk, ratio in zip(distinct, risks, ratios, strict=True)}
    spa = {
        "risk_diff": superior_ability(-risk_terms(returns), -risk_terms(baseline)),
        "sharpe_diff": superior_ability(sharpe_terms(returns - rate), sharpe_terms(baseline - rate)),
    }
    return {place: columns[trial] for place, trial in trials.items()}, spa


def untested_gaps(pairs: Pairs, rate: Floats, year: float) -> Gaps:
    """Return each pair's gaps with no interval, for a sweep over sets of assets, which tests only their mean."""
    gaps = {}
    for place, pair in pairs.items():
        if not metrics.is_ruined(pair):
            (returns, baseline), is_same = pair, np.abs(pair[0] - pair[1]).max() < 10.0**-SAME_DECIMALS
            risk = metrics.realised_risk(returns) - metrics.realised_risk(baseline)
            ratio = metrics.sharpe(returns, year, rate) - metrics.sharpe(baseline, year, rate)
            gaps[place] = dict.fromkeys(BETTER, 0.0) if is_same else {"risk_diff": risk, "sharpe_diff": ratio}
    return gaps


def mean_gaps(table: pd.DataFrame, labels: list[str], pairs: Pairs, rate: Floats, year: float) -> pd.DataFrame:
    """Return one row for each setting that is compared: its mean gaps over the sets, and the share of them it won.

    A setting that was ruined in any set gets no figures, since a mean over the other sets would hide that.

    Args:
        table: the sweep's rows, with the gaps of `untested_gaps`.
        labels: the columns that name a setting.
    """
    records: list[dict[str, Any]] = []
    alike = defaultdict(list)  # settings with the same returns are one trial
    trials = {}
    for setting, rows in table.iloc[list(pairs)].groupby(labels, sort=False):
        by_set = rows.groupby("subset")[list(BETTER)].mean()
        records.append(record := {**dict(zip(labels, setting, strict=True)), "subsets": len(by_set)})
        returns = np.array([pairs[place] for place in rows.index])
        if len(rate) > 1 and not any(map(metrics.is_ruined, returns)):
            record |= {f"{gap}_won": (sign * by_set[gap] > 0).mean() for gap, sign in BETTER.items()}
            trials[key := trial_key(returns)] = returns
            alike[key].append(record)
    for key, columns in zip(trials, _tested_means(list(trials.values()), rate, year), strict=True):
        for record in alike[key]:
            record |= columns
    return pd.DataFrame(records, columns=[*labels, *MEAN_GAP_COLUMNS])


def _tested_means(trials: list[Floats], rate: Floats, year: float) -> list[dict[str, float]]:
    """Return the columns of each trial's mean gaps, with p-values that allow for all the trials."""
    if not trials:
        return []
    risks = gap_columns("risk_diff", mean_differences(trials, risk_terms), 1)
    excess = [returns - rate for returns in trials]
    ratios = gap_columns("sharpe_diff", mean_differences(excess, sharpe_terms), math.sqrt(year))
    return [risk | ratio for risk, ratio in zip(risks, ratios, strict=True)]
