"""The inputs of one tear-sheet."""

from dataclasses import dataclass, replace

import pandas as pd

from drsr_backtest.report.verdict import short_verdict
from drsr_backtest.report.wording import baseline_by_name, caption, subtitle
from drsr_backtest.stats import positions
from drsr_backtest.stats.attribution import Attribution, attributions
from drsr_backtest.stats.compliance import budgets_by_year, compliance
from drsr_backtest.stats.episodes import DateRange
from drsr_backtest.stats.history import ReturnHistory
from drsr_backtest.stats.metrics import HELD
from drsr_backtest.stats.study import Study

_LONGEST_LABEL = 18  # the most letters in a name that heads a column of a half-width table


@dataclass(frozen=True, eq=False)
class Sheet:
    """The returns, tables and captions of one tear-sheet. It goes to a worker process in place of the larger study.

    The strategy comes first and the baseline second; the baseline's own sheet has one series. Each goes by a label,
    which is its name unless the names are too long for a column.

    Attributes:
        name: the strategy's full name.
        baseline: the baseline's name as a sentence gives it, or the empty text on its own sheet.
        returns: the returns of the run's periods, by label. A ruined strategy's end with its ruin.
        history: the same returns by the day, wherever that is known.
        against_benchmark: whether the baseline is the benchmark.
        verdict: the sentences that compare the strategy with the baseline.
        latest, largest, exposure, trading: the tables of `stats.positions`.
        compliance, budgets: the strategy's rows of the tables of `stats.compliance`.
    """

    name: str
    baseline: str
    returns: dict[str, pd.Series]
    history: ReturnHistory
    risk_free: pd.Series
    periods_per_year: float
    period: str
    against_benchmark: bool
    subtitle: str
    caption: str
    verdict: list[str]
    notice_count: int
    episodes: dict[str, DateRange]
    episodes_source: str
    attributions: dict[str, Attribution]
    latest: pd.Series
    largest: pd.DataFrame
    exposure: pd.DataFrame
    trading: pd.DataFrame
    compliance: pd.DataFrame
    budgets: pd.DataFrame

    @property
    def title(self) -> str:
        """The heading of the page."""
        return f"{self.name} against {self.baseline}" if self.baseline else self.name

    @property
    def has_steady_exposure(self) -> bool:
        """Whether the long, short and cash shares of wealth never changed."""
        return bool((self.exposure.max() - self.exposure.min()).max() < HELD)

    @property
    def baseline_noun(self) -> str:
        """The word that headings use for the second series."""
        return "benchmark" if self.against_benchmark else "baseline"


def sheet_of(study: Study, name: str, summary: pd.DataFrame) -> Sheet:
    """Gather the inputs of one strategy's sheet from a study and its summary."""
    # Leave out a baseline that has no returns. In a comparison of runs, its ruin may precede the common dates.
    names = [shown for shown in dict.fromkeys((name, study.baseline)) if len(study.entries[shown].until_ruin)]
    entry, against_benchmark = study.entries[name], study.baseline == study.benchmark
    short = max(map(len, names)) <= _LONGEST_LABEL
    roles = ("Strategy", "Benchmark" if against_benchmark else "Baseline")
    labels = dict(zip(names, names if short else roles, strict=False))
    history = study.history.only(names)
    without_days = tuple(labels[shown] for shown in history.without_days)
    return Sheet(
        name=name,
        baseline=baseline_by_name(study) if len(names) > 1 else "",
        returns={label: study.entries[shown].until_ruin for shown, label in labels.items()},
        history=replace(history, returns=history.returns.rename(columns=labels), without_days=without_days),
        risk_free=study.risk_free,
        periods_per_year=study.periods_per_year,
        period=study.period,
        against_benchmark=against_benchmark,
        subtitle=subtitle(study),
        caption=caption(study, turnover=False),
        verdict=[] if name == study.baseline else short_verdict(study, summary, name),
        notice_count=len(study.notices),
        episodes=study.episodes,
        episodes_source=study.episodes_source,
        attributions=attributions(study, name),
        latest=positions.latest_positions(entry),
        largest=positions.largest_positions(entry),
        exposure=positions.exposure(entry),
        trading=positions.trading_by_year(entry),
        compliance=compliance(study, name),
        budgets=budgets_by_year(study, name),
    )
