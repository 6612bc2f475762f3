"""One strategy's portfolio through a run: its pending decisions, its account and its record."""

from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.engine.accounting import Account, Revaluation
from drsr_backtest.engine.band import is_within_band
from drsr_backtest.engine.costs import COST_COLUMNS, Holding, Trade
from drsr_backtest.engine.decide import Decision
from drsr_backtest.engine.limit_log import LimitLog
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import DRSRError
from drsr_backtest.models.protocol import Scenarios
from drsr_backtest.notice import Notice

_CLAIMS = ("risk", "lower_bound", "order", "r_squared")
_PROMISE = ("level", "realised_loss", "relative")
_FLOWS = ("turnover", "cost", "gross_return", "settlement", "carry")


class Failure(NamedTuple):
    """Why a strategy has no results, and the `kind` of error to raise if the run cannot go on without it."""

    reason: str
    kind: type[DRSRError]


class Record:
    """What happened to one strategy, in arrays with one row for each period.

    `claims` holds what its decisions stated, `promises` the loss that followed each stated risk, and `flows` its
    turnover, costs and returns. `figures` gives their columns by name.
    """

    def __init__(self, periods: int, account: Account) -> None:
        self.account = account
        self.weights = np.zeros((periods, len(account.held)))
        self.net = np.zeros(periods)
        self.status = ["held"] * periods
        self.reasons: dict[int, str] = {}
        self.claims = np.full((periods, len(_CLAIMS)), np.nan)
        self.promises = np.full((periods, len(_PROMISE)), np.nan)
        self.flows = np.zeros((periods, len(_FLOWS)))
        self.costs = {column: np.zeros(periods) for column in COST_COLUMNS}
        self.scenarios: list[tuple[int, Scenarios]] = []
        self.revaluations: list[tuple[int, Revaluation]] = []  # each with its period
        self.limits = LimitLog()
        self.notices: Counter[Notice] = Counter()  # the number of decisions that gave each
        self.notice_codes: Counter[str] = Counter()
        self.decisions = 0
        self.skipped = 0  # the number of decisions that the band did not trade
        self.borrowed = self.held_cash = 0  # the number of decisions with negative, and with positive cash
        self.used_seed = False
        self.undecided = 0
        self.bad_inputs = 0
        self.ruin: int | None = None
        self.failure: Failure | None = None  # what ended a strategy that the run can do without

    @property
    def figures(self) -> dict[str, Floats]:
        """The numeric columns of the table of periods."""
        columns = dict(zip(_CLAIMS + _PROMISE + _FLOWS, [*self.claims.T, *self.promises.T, *self.flows.T], strict=True))
        return {**columns, "cash": cash_shares(self.weights), **self.costs}

    def _count(self, decision: Decision) -> None:
        """Count a decision and its notices."""
        self.decisions += 1
        if decision.notices:
            self.notices.update(dict.fromkeys(decision.notices, 1))
            self.notice_codes.update({notice.code for notice in decision.notices})

    def note_skipped(self, decision: Decision) -> None:
        """Count a decision that the band did not trade. Its period stays `held`."""
        self._count(decision)
        self.skipped += 1

    def note(self, period: int, decision: Decision) -> None:
        """Write down the decision that was traded in a period."""
        self._count(decision)
        self.status[period] = decision.status
        if decision.reason:
            self.reasons[period] = decision.reason
        self.borrowed += decision.cash < 0
        self.held_cash += decision.cash > 0
        if decision.failed:
            self.undecided += 1
            self.bad_inputs += decision.bad_input
            return
        self.claims[period] = decision.risk, decision.lower_bound, decision.order, decision.r_squared
        if decision.scenarios is not None:
            self.scenarios.append((period, decision.scenarios))

    def note_promise(self, period: int, decision: Decision, gross: float, benchmark: float) -> None:
        """Write down the realised loss of a period in which the decision's stated risk was in force."""
        if (promise := decision.promise) is not None:
            if promise.with_interest:
                gross -= self.costs["interest_cost"][period] + self.costs["margin_cost"][period]
            shortfall = (benchmark if promise.relative else 0.0) - gross - decision.risk
            self.promises[period] = promise.level, promise.loss(np.array([shortfall]))[0], promise.relative


def cash_shares(weights: Floats) -> Floats:
    """Return what each row of weights leaves of 1, without the rounding error of their sum."""
    cash = 1.0 - weights.sum(axis=1)
    return np.where(np.abs(cash) < 1e-14, 0.0, cash)


class _Pending(NamedTuple):
    row: int
    target: Floats | None  # None keeps the holdings
    decision: Decision
    columns: Indices


class Simulation:
    """One strategy's portfolio in a run. It trades each decision `lag` rows later, and earns each row from `first`."""

    def __init__(self, timeline: Timeline, first: int) -> None:
        self._timeline = timeline
        self._first = first
        self._pending: deque[_Pending] = deque()
        self.last_cash = 0.0  # of the latest decision
        self._last_traded: Decision | None = None
        self.account = Account(len(timeline.assets), timeline.settings.delisting_return)
        self.record = Record(len(timeline.dates) - first, self.account)

    @property
    def is_over(self) -> bool:
        """Whether the strategy is ruined or has failed."""
        return self.account.ruined or self.record.failure is not None

    def known_holdings(self) -> Floats:
        """Return the weights that the next trade will start from: the latest queued target, or else those held now."""
        for pending in reversed(self._pending):
            if pending.target is not None:
                return pending.target
        return self.account.held

    def queue(self, row: int, decision: Decision, columns: Indices) -> None:
        """Queue a decision on the assets in `columns` for the start of `row`, unless the band skips its trade."""
        target, self.last_cash = decision.weights, decision.cash
        if band := self._timeline.settings.band:
            held = self.known_holdings()
            if is_within_band(band, decision, held[columns], must_sell=bool(np.delete(held, columns).any())):
                self.record.note_skipped(decision)
                return
        if target is not None and len(columns) < len(self._timeline.assets):
            target, chosen = np.zeros(len(self._timeline.assets)), target
            target[columns] = chosen
        self._pending.append(_Pending(row, target, decision, columns))

    def trade(self) -> tuple[Decision, Trade]:
        """Make the next trade in the queue, before its costs."""
        row, target, decision, columns = self._pending.popleft()
        timeline, account = self._timeline, self.account
        stop, stopped = row - timeline.settings.lag, None if timeline.stopped is None else timeline.stopped[row - 1]
        if target is None:  # Keep the holdings, but sell those that have stopped trading or left the universe.
            kept = np.ones(len(account.held), dtype=bool) if stopped is None else ~stopped
            if timeline.members is not None:
                kept &= timeline.members[stop - 1]
            target = np.where(kept, account.held, 0.0)
        before = account.held
        sizes = account.trade(target, stopped, decision.is_rescalable)
        if decision.limits is not None or self.record.limits.is_watching:
            benchmark = timeline.benchmark_weights(stop)
            self.record.limits.note_trade(row - self._first, decision, columns, before, account.held, benchmark)
        return decision, Trade(sizes, float(sizes.sum()), account.wealth, stop)

    def step(self, row: int) -> None:
        """Trade, earn the row's returns, and write both down."""
        if self.is_over:
            return
        timeline, account, record, period = self._timeline, self.account, self.record, row - self._first
        decision, turnover, cost, carry = None, 0.0, 0.0, 0.0
        if self._pending and self._pending[0].row == row:
            decision, trade = self.trade()
            turnover = trade.turnover
            for column, model in timeline.trading_costs.items():
                record.costs[column][period] = paid = model.cost(trade)
                cost += paid
            account.grow(1.0 - cost)
        record.weights[period] = account.held
        if timeline.holding_costs and not account.ruined:
            holding = Holding(account.held, 1.0 - float(account.held.sum()), row)
            for column, fee in timeline.holding_costs.items():
                record.costs[column][period] = paid = fee.cost(holding)
                carry -= paid
        missing = None if timeline.missing is None else timeline.missing[row]
        delisted = None if timeline.delisted is None else timeline.delisted[row]
        gross, settlement, revaluations = account.earn(timeline.returns[row], missing, carry, delisted)
        for revaluation in revaluations:
            record.revaluations.append((period, revaluation))
        record.flows[period] = turnover, cost, gross, settlement, carry
        # (1 - cost)(1 + earned) - 1, arranged so that a period without a cost keeps every digit of its return.
        earned = gross + carry
        record.net[period] = earned - cost * (1.0 + earned)
        if account.ruined:
            record.net[period], record.ruin = -1.0, period
        if decision is not None:
            record.note(period, decision)
            self._last_traded = decision
        if self._last_traded is not None and self._last_traded.promise is not None:
            benchmark = np.nan if timeline.benchmark is None else timeline.benchmark[row]
            record.note_promise(period, self._last_traded, gross, benchmark)
        if record.limits.is_watching and not account.ruined:
            record.limits.note_drift(period, account.held, timeline.benchmark_weights(row + 1))
