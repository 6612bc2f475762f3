"""Set runs against their baseline, which is backtested here if no run holds it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from drsr_backtest.engine.run import run_backtest
from drsr_backtest.engine.settings import RunSettings, run_settings
from drsr_backtest.engine.tables import Run
from drsr_backtest.engine.valuation import in_periods
from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.market.market import Market
from drsr_backtest.stats.baseline import BENCHMARK, EQUAL_WEIGHT
from drsr_backtest.stats.study import Study, benchmark_days, build_study, find_baseline, stored_days
from drsr_backtest.strategies.equal_weight import EqualWeight
from drsr_backtest.wording import option


def study_of(run: Run, baseline: str | None = None) -> Study:
    """Return the study of one run against its baseline."""
    return study_of_runs({"": run}, baseline)


def study_of_runs(runs: Mapping[str, Run], baseline: str | None = None) -> Study:
    """Return the study of labelled runs on their common dates. An added baseline has all the first run's settings."""
    chosen, first = find_baseline(runs, baseline), next(iter(runs.values()))
    return build_study(runs, chosen.name, _equal_weight_beside(first) if chosen.added == EQUAL_WEIGHT else None)


def study_without_baseline(run: Run) -> Study:
    """Return the study of one run for figures that compare nothing, so that no baseline has to be backtested."""
    return build_study({"": run}, run.returns.columns[0], None)


def with_daily_baselines(run: Run) -> Run:
    """Return the run with the daily returns of each baseline that a report may add to it.

    A run folder seldom keeps the days of all the assets, so these could not be worked out after it is read.
    """
    if run.daily_returns is None or run.market.frequency == "daily":
        return run
    days = {BENCHMARK: benchmark_days(run)}
    if any(find_baseline({"": run}, asked).added == EQUAL_WEIGHT for asked in (None, EQUAL_WEIGHT)):
        with suppress(InputError):  # A report that needs this baseline says why there is none.
            equal = _equal_weight_beside(run).daily_returns
            days[EQUAL_WEIGHT] = None if equal is None else equal[EQUAL_WEIGHT]
    table = pd.DataFrame({name: series for name, series in days.items() if series is not None})
    if table.empty:
        return run
    return replace(run, daily_baselines=table[in_periods(table.index, run.returns.index, run.market.frequency)])


def _equal_weight_beside(run: Run) -> Run:
    """Backtest equal weight with a run's data and settings. Its days are the stored ones, if the market has none."""
    equal = equal_weight_run(run.market, run_settings(run.settings))
    if equal.daily_returns is None and (days := stored_days(run, EQUAL_WEIGHT)) is not None:
        return replace(equal, daily_returns=days.to_frame())
    return equal


def equal_weight_run(market: Market, settings: RunSettings, first: int = 0) -> Run:
    """Return the baseline to add to a run or a sweep: equal weight with these timing and costs, from row `first`."""
    try:
        return run_backtest(market, {EQUAL_WEIGHT: EqualWeight()}, settings, first=first)
    except DRSRError as error:  # It trades every asset, and so may need a volume that no strategy did.
        raise InputError(
            f"Equal weight cannot be added as the baseline: {error} "
            f"Or name one of the strategies with {option('baseline')}."
        ) from None
