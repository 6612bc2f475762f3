"""What a reader of a run should know: changes of the universe, forced sales, fallbacks, ruin and free loans."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.engine.settings import RunSettings
from drsr_backtest.engine.simulation import Record
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed, option

# A notice that names assets or dates may differ at every rebalance. Past this many wordings, one stands for all.
_MOST_WORDINGS = 3
_NEVER_MERGED = ("fallback-breaks-limit", "other")  # each wording is a matter of its own


def main_reason(record: Record) -> str:
    """Return the commonest reason of a strategy's fallbacks."""
    return Counter(record.reasons.values()).most_common(1)[0][0]


def universe_notices(timeline: Timeline, first: int) -> Iterator[Notice]:
    """Count the assets that joined, left or never qualified. These describe the run and decide nothing."""
    if timeline.stopped is None and timeline.members is None:
        return
    stops = np.array(timeline.trade_rows(first)) - timeline.settings.lag
    available = np.array([timeline.has_window(stop) for stop in stops.tolist()])

    def named(marked: NDArray[np.bool_]) -> str:
        return f"{counted(int(marked.sum()), 'asset')} ({listed(timeline.names(np.flatnonzero(marked)))})"

    if (stopped := timeline.stopped) is not None:
        ever, lost = np.asarray(available.any(axis=0)), (timeline.returns <= -1).any(axis=0)
        if (joined := ever & ~available[0]).any():
            yield Notice("joined-late", f"{named(joined)} joined after the first rebalance, on having a full window.")
        if not ever.all():
            why = " An expanding window starts at the first row, so later listings never join it."
            yield Notice(
                "never-available",
                f"{named(~ever)} never had a full window, and could not be held.{why * timeline.settings.expanding}",
            )
        if (ended := ever & stopped[-1] & ~lost).any():
            yield Notice("stopped-trading", f"{named(ended)} stopped trading before the end of the data.")
        if (ever & lost).any():
            yield Notice("total-loss", f"{named(ever & lost)} lost all value, and could not be bought again.")
        if (thin := (available[:-1] & ~available[1:] & ~stopped[stops[1:] - 1]).any(axis=0)).any():
            yield Notice(
                "too-many-gaps",
                f"{named(thin)} traded but had to be left out at times, for gaps in over a tenth of the window.",
            )
    if timeline.members is not None:
        members = timeline.members[stops - 1]
        available &= members
        counts, leavers = available.sum(axis=1), (available[:-1] & ~members[1:]).any(axis=0)
        left = f" {named(leavers)} left, and any position was sold at the next rebalance." if leavers.any() else ""
        yield Notice(
            "members-only",
            f"Only members could be chosen: {counts.min():,} to {counts.max():,} of them had a full window.{left}",
        )
    if empty := int((~available.any(axis=1)).sum()):
        yield Notice(
            "no-assets",
            f"No asset was available at {counted(empty, 'rebalance')}. The proceeds of sales waited in cash.",
        )


def strategy_notices(timeline: Timeline, first: int, records: Mapping[str, Record]) -> Iterator[Notice]:
    """Count each strategy's fallbacks, forced sales and settlements, and the notices that it gave itself."""
    exempt = "" if timeline.delisted is None else " where the data has none"
    for name, record in records.items():
        account, rebalances = record.account, counted(record.decisions, "rebalance")
        for notice, count in _counted_notices(record):
            yield notice.prefixed(f"{name}, at {count:,} of {rebalances}: ")
        if record.reasons:
            yield Notice(
                "fallback",
                f"{name} fell back at {len(record.reasons):,} of {rebalances}, first on "
                f"{timeline.day(first + min(record.reasons))}. The commonest reason: {main_reason(record)}",
            )
        if record.skipped and record.decisions - record.skipped == 1:
            yield Notice(
                "band-never-left",
                f"{name} made no trade after its first purchase, as no weight left the band. The band is a share of "
                "wealth, so small weights or a small max_turnover need a narrow one.",
            )
        if account.forced_sales:
            yield Notice(
                "forced-sales",
                f"{name} made {counted(account.forced_sales, 'forced sale')} of assets that had stopped trading, "
                f"at a delisting return of {timeline.settings.delisting_return * 100:g}%{exempt}, and booked "
                f"{counted(account.settlements, 'settlement')} for those that traded again.",
            )
        if account.dropped_targets:
            yield Notice(
                "dropped-targets",
                f"{name} dropped {counted(account.dropped_targets, 'target weight')} on assets that stopped trading "
                "between the decision and the trade. Where the target had no cash, the other weights were rescaled, "
                "which can pass their limits.",
            )
        if record.ruin is not None:
            yield Notice(
                "ruin",
                f"{name} lost all its wealth on {timeline.day(first + record.ruin)}. That period counts as -100%, "
                "and the later ones hold nothing and earn 0.",
            )


def _counted_notices(record: Record) -> Iterator[tuple[Notice, int]]:
    by_code: dict[str, list[Notice]] = {}
    for notice in record.notices:
        by_code.setdefault(notice.code, []).append(notice)
    for code, wordings in by_code.items():
        if len(wordings) <= _MOST_WORDINGS or code in _NEVER_MERGED:
            yield from ((notice, record.notices[notice]) for notice in wordings)
        else:
            text = f"{wordings[0]} This is the first of {len(wordings):,} such notices, which differ in their details."
            yield Notice(wordings[0].code, text), record.notice_codes[code]


def cash_notices(market: Market, settings: RunSettings, records: Mapping[str, Record]) -> Iterator[Notice]:
    """Name the strategies whose cash bears no interest, though the Sharpe ratio is measured over a risk-free rate."""
    if settings.cash_rate != "zero" or market.risk_free is None or not market.risk_free.any():
        return
    remedy = f"Set {option('cash_rate', 'risk-free')} to apply it."
    if names := [name for name, record in records.items() if record.borrowed]:
        text = f"{listed(names)} borrowed without paying the data's risk-free rate, so the loan alone changes the"
        yield Notice("free-loan", f"{text} return and the Sharpe ratio. {remedy}")
    if names := [name for name, record in records.items() if record.held_cash]:
        text = f"{listed(names)} held cash without earning the data's risk-free rate, so the cash alone changes the"
        yield Notice("idle-cash", f"{text} Sharpe ratio. {remedy}")


def undated_views_notices(descriptions: Iterable[Mapping[str, Any]]) -> Iterator[Notice]:
    """Warn of hindsight if some strategy, as `describe` gives it, has one table of expected returns for all dates."""
    if any(isinstance(described.get("expected_returns"), dict) for described in descriptions):
        yield Notice(
            "undated-views",
            "expected_returns has no dates, so every rebalance used the same views. If they were formed with knowledge "
            "of these years, the backtest has look-ahead. Give a table of date by asset instead.",
        )
