"""What a summary or a report is about: the strategies of one or more runs on common dates, and their baseline."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import pandas as pd

from drsr_backtest.engine.tables import Run
from drsr_backtest.engine.valuation import in_periods, value_benchmark_daily
from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import PERIOD_NOUNS
from drsr_backtest.market.market import Frequency, Market
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.stats.baseline import (
    BENCHMARK,
    EQUAL_WEIGHT,
    THE_BENCHMARK,
    Baseline,
    benchmark_name,
    choose_baseline,
    namesake_notice,
)
from drsr_backtest.stats.episodes import CRISES_SOURCE, DateRange, EpisodesInput, chosen_episodes
from drsr_backtest.stats.history import ReturnHistory, last_of_each_period
from drsr_backtest.stats.metrics import is_ruined, until_ruin
from drsr_backtest.stats.sectors import SectorsInput, read_sector_table, sectors_of
from drsr_backtest.wording import counted


@dataclass(frozen=True, eq=False)
class Entry:
    """One strategy of one run. Its tables are indexed by date and cut to the study's dates.

    Attributes:
        returns: for all of those dates. They are zero after ruin.
        until_ruin: the returns up to the period that lost all wealth, if one did. The other tables end there too,
            since the idle periods after it would pass for safety and for low costs.
        periods: as the run's, but a held period has the `level` of the last rebalance, whose risk is `stated`.
            The benchmark has none, and no weights.
        daily_returns: the return of each day in those periods, or None where the run has no days.
        revaluations, limit_checks: its rows of the run's tables of those names, or None.
    """

    market: Market
    returns: pd.Series
    until_ruin: pd.Series
    weights: pd.DataFrame
    periods: pd.DataFrame
    scenarios: pd.DataFrame
    is_equal_weight: bool
    run_settings: Mapping[str, Any]
    settings: Mapping[str, Any]  # the strategy's own
    ruined: bool  # by the study's last date
    daily_returns: pd.Series | None = None
    revaluations: pd.DataFrame | None = None
    limit_checks: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """The strategies that a summary or a report compares.

    Attributes:
        runs: the runs by label. A single run has the empty label.
        entries: the strategies by the name they are shown under, and last of all the benchmark.
        baseline: the entry that the others are compared with.
        benchmark: the entry of the benchmark, if the data has one.
        added: the entries that no run holds.
        risk_free: the rate of each date of the study; zero where the data has none.
        notices: the runs' notices, then the study's own.
        own_episodes: the user's episodes, or None for the well-known crises.
        sectors: the user's sector of each asset. It may be empty.
    """

    runs: Mapping[str, Run]
    entries: dict[str, Entry]
    baseline: str
    benchmark: str | None
    added: tuple[str, ...]
    risk_free: pd.Series
    frequency: Frequency
    notices: tuple[Notice, ...]
    own_episodes: dict[str, DateRange] | None = None
    sectors: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def history(self) -> ReturnHistory:
        """The returns of all the entries, by the day wherever that is known."""
        entries, dates = self.entries, self.dates
        daily = [entry.daily_returns.index for entry in entries.values() if entry.daily_returns is not None]
        days = reduce(pd.Index.union, daily) if daily else dates
        last_days = last_of_each_period(days, self.frequency)
        returns = {
            name: entry.returns.set_axis(last_days) if entry.daily_returns is None else entry.daily_returns
            for name, entry in entries.items()
        }
        rows = next(iter(self.runs.values())).market.returns.index
        return ReturnHistory(
            pd.DataFrame({name: series.reindex(days, fill_value=0.0) for name, series in returns.items()}),
            tuple(name for name, entry in entries.items() if entry.daily_returns is None),
            self.frequency,
            first_day=rows[rows.get_loc(dates[0]) - 1] + pd.Timedelta(days=1),
            last_day=dates[-1],
            years=len(dates) / self.periods_per_year,
        )

    @property
    def episodes(self) -> dict[str, DateRange]:
        """The episodes to report on, all within the study's dates."""
        return chosen_episodes(self.history, None) if self.own_episodes is None else self.own_episodes

    @property
    def episodes_source(self) -> str:
        """Where the dates of the episodes come from, or the empty string for the user's own."""
        return CRISES_SOURCE if self.own_episodes is None else ""

    def with_tables(self, episodes: EpisodesInput | None, sectors: SectorsInput | None) -> "Study":
        """Read the user's episodes and sectors, check them against the study, and return it with them."""
        assets = dict.fromkeys(asset for run in self.runs.values() for asset in run.market.returns.columns)
        return replace(
            self,
            own_episodes=None if episodes is None else chosen_episodes(self.history, episodes),
            sectors={} if sectors is None else sectors_of(list(assets), read_sector_table(sectors)),
        )

    @property
    def strategies(self) -> dict[str, Entry]:
        """The entries that are strategies, which leaves out the benchmark."""
        return {name: entry for name, entry in self.entries.items() if name != self.benchmark}

    @property
    def compared(self) -> list[str]:
        """The entries that are tested against the baseline."""
        return [name for name in self.strategies if name != self.baseline]

    @property
    def baseline_in_words(self) -> str:
        """The baseline as a sentence names it."""
        return THE_BENCHMARK if self.baseline == self.benchmark else self.baseline

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The dates that every run has."""
        return self.risk_free.index

    @property
    def periods_per_year(self) -> float:
        """The number that annualises the figures."""
        return min(run.market.periods_per_year_over(self.dates) for run in self.runs.values())

    @property
    def period(self) -> str:
        """The word for one period, such as week."""
        return PERIOD_NOUNS[self.frequency]

    @property
    def span(self) -> str:
        """The length of the study in words, such as `101 weeks`."""
        return counted(len(self.dates), self.period)

    @property
    def has_risk_free(self) -> bool:
        """Whether some run's data has a risk-free rate."""
        return any(run.market.risk_free is not None for run in self.runs.values())


def find_baseline(runs: Mapping[str, Run], baseline: str | None) -> Baseline:
    """Find the baseline among the strategies of labelled runs. A bare name means the first run that has it."""
    models = {_prefix(label) + name: _model(run, name) for label, run in runs.items() for name in run.returns}
    if isinstance(baseline, str) and baseline not in models:
        baseline = next((_prefix(label) + baseline for label, run in runs.items() if baseline in run.returns), baseline)
    return choose_baseline(baseline, models, has_benchmark=bool(_benchmarks(runs)))


def build_study(runs: Mapping[str, Run], baseline: str, equal_weight: Run | None) -> Study:
    """Build the study of labelled runs on their common dates. A run of `equal_weight` is added as the baseline."""
    dates = _common_dates(runs)
    entries: dict[str, Entry] = {}
    notices: list[Notice] = []
    for label, run in runs.items():
        prefix = _prefix(label)
        notices += [as_notice(notice).prefixed(prefix) for notice in run.notices]
        if dropped := len(run.returns) - len(dates):
            text = f"{prefix}{dropped} of {len(run.returns)} periods are left out, as another run lacks them."
            notices.append(Notice("dates-not-shared", text))
        entries |= {prefix + name: _entry(run, name, dates) for name in run.returns.columns}
    added = {}
    if equal_weight is not None:
        added[baseline] = _entry(equal_weight, EQUAL_WEIGHT, dates)
        text = (
            f"No strategy is equal weight, so the baseline {baseline} was computed on the same data, timing and costs"
        )
        notices.append(Notice("baseline-added", text + " as the first run" * (len(runs) > 1) + "."))
    benchmark = benchmark_name(entries) if _benchmarks(runs) else None
    if benchmark:
        added[benchmark], remarks = _benchmark(runs, dates)
        notices += [*remarks, *namesake_notice(entries)]
    if all(run.daily_returns is None for run in runs.values()):
        # Measure the baselines by the period too. Their deeper daily drawdowns would flatter the strategies.
        added = {name: replace(entry, daily_returns=None) for name, entry in added.items()}
    risk_free, remarks = _risk_free(runs, dates)
    frequency = next(iter(runs.values())).market.frequency
    study = Study(runs, entries | added, baseline, benchmark, tuple(added), risk_free, frequency, (*notices, *remarks))
    # Longer periods fit the calendar, so their years are right without days.
    if frequency == "weekly" and study.history.note:
        # Without daily values, each week counts on its last day, so years and episodes are approximate.
        return replace(study, notices=(*study.notices, Notice("approximate-calendar", study.history.note)))
    return study


def benchmark_days(run: Run) -> pd.Series | None:
    """Return the benchmark's return on each day of a run, from its market or its folder, or else None."""
    days = value_benchmark_daily(run.market, run.returns.index)
    return stored_days(run, BENCHMARK) if days is None else days


def stored_days(run: Run, baseline: str) -> pd.Series | None:
    """Return the daily returns of `BENCHMARK` or `EQUAL_WEIGHT` that a run's folder keeps, or else None."""
    return None if run.daily_baselines is None else run.daily_baselines.get(baseline)


def risk_free_rates(market: Market) -> pd.Series:
    """Return the risk-free rate of each row, or zero. The latest known rate stands in for later ones."""
    known = market.risk_free
    return pd.Series(0.0, market.returns.index) if known is None else known.ffill().fillna(0.0)


def _prefix(label: str) -> str:
    return f"{label}: " if label else ""


def _model(run: Run, name: str) -> str:
    return str(run.settings.get("strategies", {}).get(name, {}).get("model", name))


def _common_dates(runs: Mapping[str, Run]) -> pd.DatetimeIndex:
    if len({run.market.frequency for run in runs.values()}) > 1:
        found = ", ".join(f"{label} is {run.market.frequency}" for label, run in runs.items())
        raise InputError(f"Runs of different frequencies cannot be compared: {found}. Rerun with one --frequency.")
    dates = reduce(pd.Index.intersection, (run.returns.index for run in runs.values()))
    if dates.empty:
        spans = ", ".join(
            f"{label} covers {run.returns.index[0]:%Y-%m-%d} to {run.returns.index[-1]:%Y-%m-%d}"
            for label, run in runs.items()
        )
        raise InputError(f"The runs share no date: {spans}. Report on them one at a time.")
    return dates


def _entry(run: Run, name: str, dates: pd.DatetimeIndex) -> Entry:
    def rows(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["strategy"] == name].drop(columns="strategy").set_index("date")

    returns, periods, scenarios = run.returns[name], rows(run.periods), rows(run.scenarios)
    rebalances = periods[["risk", "level"]].groupby((periods["status"] != "held").cumsum()).ffill()
    # A part of a run may start with held periods, whose stated risk it does not have.
    periods = periods.assign(stated=rebalances["risk"], level=rebalances["level"].where(rebalances["risk"].notna()))
    days = None if run.daily_returns is None else run.daily_returns[name]
    solvent = dates[dates <= returns.index[len(until_ruin(returns)) - 1]]
    checks = None if run.limit_checks is None else rows(run.limit_checks)
    return Entry(
        run.market,
        returns.loc[dates],
        returns.loc[solvent],
        run.weights[name].loc[solvent],
        periods.loc[solvent],
        scenarios[scenarios.index.isin(solvent)],
        _model(run, name) == EQUAL_WEIGHT,
        run.settings,
        run.settings.get("strategies", {}).get(name, {}),
        is_ruined(returns.loc[: dates[-1]]),
        _days_within(days, dates, run.market.frequency),
        None if run.revaluations is None else rows(run.revaluations),
        None if checks is None else checks[checks.index.isin(solvent)],
    )


def _days_within(days: pd.Series | None, dates: pd.DatetimeIndex, frequency: Frequency) -> pd.Series | None:
    return None if days is None else days[in_periods(days.index, dates, frequency)]


def _benchmarks(runs: Mapping[str, Run]) -> dict[str, pd.Series]:
    return {label: run.market.benchmark for label, run in runs.items() if run.market.benchmark is not None}


def _benchmark(runs: Mapping[str, Run], dates: pd.DatetimeIndex) -> tuple[Entry, list[Notice]]:
    """Return the benchmark of the first run that has one, as an entry that holds and trades nothing."""
    benchmarks = {label: series.loc[dates] for label, series in _benchmarks(runs).items()}
    label, returns = next(iter(benchmarks.items()))
    like = _entry(runs[label], runs[label].returns.columns[0], dates[:1])
    entry = replace(
        like,
        returns=returns,
        until_ruin=returns.iloc[: len(until_ruin(returns))],
        weights=like.weights.iloc[:0],
        periods=like.periods.iloc[:0],
        scenarios=like.scenarios.iloc[:0],
        is_equal_weight=False,
        settings={},
        ruined=is_ruined(returns),
        daily_returns=_days_within(benchmark_days(runs[label]), dates, like.market.frequency),
        revaluations=None,
        limit_checks=None,
    )
    if len(benchmarks) == len(runs) and all(map(returns.equals, benchmarks.values())):
        return entry, []
    return entry, [Notice("benchmarks-differ", f"The runs' benchmarks differ, so that of {label} is used for all.")]


def _risk_free(runs: Mapping[str, Run], dates: pd.DatetimeIndex) -> tuple[pd.Series, list[Notice]]:
    """Return the risk-free rate of the first run that has one. Sharpe ratios need one rate to compare."""
    rates = {label: run.market.risk_free for label, run in runs.items() if run.market.risk_free is not None}
    if not rates:
        text = "The data has no risk-free rate, so it is taken as 0."
        return pd.Series(0.0, index=dates), [Notice("no-risk-free-rate", text)]
    label, rate = next(iter(rates.items()))
    remarks = []
    if missing := int(rate.loc[dates].isna().sum()):
        text = f"The last known risk-free rate is carried over the last {counted(missing, 'period')}."
        remarks.append(Notice("risk-free-carried", text))
    if len(rates) < len(runs) or not all(rate.loc[dates].equals(other.loc[dates]) for other in rates.values()):
        text = f"The runs' risk-free rates differ, so that of {label} is used for all."
        remarks.append(Notice("risk-free-rates-differ", text))
    return risk_free_rates(runs[label].market).loc[dates], remarks
