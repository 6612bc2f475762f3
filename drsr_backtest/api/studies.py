"""Set runs against their baseline, which is backtested here if no run holds it."""

from collections.abc import Mapping

from drsr_backtest.engine.run import run_backtest
from drsr_backtest.engine.settings import RunSettings, run_settings
from drsr_backtest.engine.tables import Run
from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.market.market import Market
from drsr_backtest.stats.baseline import EQUAL_WEIGHT
from drsr_backtest.stats.study import Study, build_study, find_baseline
from drsr_backtest.strategies.equal_weight import EqualWeight
from drsr_backtest.wording import option


def study_of(run: Run, baseline: str | None = None) -> Study:
    """The study of one run."""
    return study_of_runs({"": run}, baseline)


def study_of_runs(runs: Mapping[str, Run], baseline: str | None = None) -> Study:
    """The study of labelled runs on their common dates. An added baseline has all the first run's settings."""
    chosen, first = find_baseline(runs, baseline), next(iter(runs.values()))
    equal = equal_weight_run(first.market, run_settings(first.settings)) if chosen.added == EQUAL_WEIGHT else None
    return build_study(runs, chosen.name, equal)


def equal_weight_run(market: Market, settings: RunSettings, first: int = 0) -> Run:
    """The baseline to add to a run or a sweep: equal weight with these timing and costs, from row `first`."""
    try:
        return run_backtest(market, {EQUAL_WEIGHT: EqualWeight()}, settings, first=first)
    except DRSRError as error:  # It trades every asset, and so may need a volume that no strategy did.
        raise InputError(
            f"Equal weight cannot be added as the baseline: {error} "
            f"Or name one of the strategies with {option('baseline')}."
        ) from None
