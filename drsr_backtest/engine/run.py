"""Run strategies through a market's history."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from drsr_backtest.engine.cores import are_built_in, estimate_seconds, workers_for
from drsr_backtest.engine.notices import (
    cash_notices,
    main_reason,
    strategy_notices,
    undated_views_notices,
    universe_notices,
)
from drsr_backtest.engine.parallel import walk_in_parallel
from drsr_backtest.engine.roster import Roster
from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.simulation import Failure, Record
from drsr_backtest.engine.tables import Run, limit_checks_table, periods_table, revaluations_table, scenarios_table
from drsr_backtest.engine.valuation import value_daily
from drsr_backtest.engine.walk_forward import Decided, walk_forward
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.engine.workers import Helpers, worker_count
from drsr_backtest.errors import SolveError, UnsolvableError
from drsr_backtest.market.market import Market
from drsr_backtest.progress import Progress
from drsr_backtest.strategies.description import describe
from drsr_backtest.strategies.signals import Signals


def run_backtest(
    market: Market,
    strategies: Mapping[str, object],
    settings: RunSettings,
    *,
    jobs: int | Helpers = 1,
    first: int = 0,
    progress: Progress | None = None,
) -> Run:
    """Backtest the strategies in `jobs` processes, with no trade before row `first`.

    Given `Helpers`, built-in strategies use as many as the run is long enough to gain from.
    """
    run, records = run_with_records(market, strategies, settings, jobs=jobs, first=first, progress=progress)
    daily_returns, notices = value_daily(market, len(market.returns) - len(run.returns), records)
    return replace(run, daily_returns=daily_returns, notices=(*run.notices, *notices))


def run_with_records(
    market: Market,
    strategies: Mapping[str, object],
    settings: RunSettings,
    *,
    jobs: int | Helpers = 1,
    first: int = 0,
    progress: Progress | None = None,
) -> tuple[Run, dict[str, Record]]:
    """Backtest as `run_backtest` does, but with no daily values. Also give the records behind the tables."""
    helpers = jobs if isinstance(jobs, Helpers) else None
    workers, first = 1 if helpers else worker_count(jobs), max(first, settings.training_rows)
    timeline, roster = prepare(market, strategies, settings, first)
    described = {name: describe(strategy) for name, strategy in roster.strategies.items()}
    total = len(roster.strategies) * len(timeline.trade_rows(first))
    advance = (lambda count: progress(count, total)) if progress else None
    decided: Decided = {}
    if helpers is not None and are_built_in(roster.strategies.values()):
        seconds, decided = estimate_seconds(timeline, roster.strategies, first)
        workers = workers_for(seconds)
        if advance:
            advance(len(decided))
    if workers > 1:
        records = walk_in_parallel(
            timeline, roster.strategies, first, advance, decided, roster.optional, workers, helpers
        )
    else:
        records = walk_forward(timeline, roster.strategies, first, advance, decided, roster.optional)
    for name, record in list(records.items()):
        if failure := record.failure or _never_decided(name, record):
            if not roster.can_spare(name):
                raise failure.kind(failure.reason)
            roster.leave_out(name, failure.reason)
            del records[name], described[name]
    notices = [*market.notices, *roster.notices, *timeline.notices, *universe_notices(timeline, first)]
    notices += undated_views_notices(described.values())
    dates, assets = market.returns.index[first:], market.returns.columns
    run = Run(
        market=market,
        returns=pd.DataFrame({name: record.net for name, record in records.items()}, index=dates),
        weights={name: pd.DataFrame(record.weights, dates, assets, copy=False) for name, record in records.items()},
        periods=periods_table(timeline, first, records),
        scenarios=scenarios_table(timeline, first, records),
        settings={**settings.model_dump(), "strategies": described},
        notices=(*notices, *strategy_notices(timeline, first, records), *cash_notices(market, settings, records)),
        signals=_signals(roster.strategies),
        limit_checks=limit_checks_table(timeline, first, records),
        revaluations=revaluations_table(timeline, first, records),
    )
    return run, records


def prepare(
    market: Market, strategies: Mapping[str, object], settings: RunSettings, first: int = 0
) -> tuple[Timeline, Roster]:
    """Check the market and the strategies as far as no decision is needed, and give them in the engine's form."""
    roster = Roster(strategies)
    timeline = Timeline(market, settings, roster.strategies.values())
    timeline.require_rows(settings.training_rows + 1, "a backtest")
    timeline.require_factors(timeline.trade_rows(max(first, settings.training_rows))[-1] - settings.lag)
    roster.check(timeline.info)
    return timeline, roster


def _signals(strategies: Mapping[str, object]) -> dict[str, pd.DataFrame]:
    """Return the dated expected returns of each strategy that has them. Its settings record only their digest."""
    settings = {name: getattr(strategy, "settings", None) for name, strategy in strategies.items()}
    views = {name: table.get("expected_returns") for name, table in settings.items() if isinstance(table, Mapping)}
    return {name: signals.table.to_frame() for name, signals in views.items() if isinstance(signals, Signals)}


def _never_decided(name: str, record: Record) -> Failure | None:
    """Return the failure of a strategy that fell back at every rebalance. Those returns would pass for its own."""
    if record.undecided < record.decisions:
        return None
    kind = UnsolvableError if record.bad_inputs == record.decisions else SolveError
    return Failure(f"Strategy {name!r} fell back at every rebalance. The reason: {main_reason(record)}", kind)
