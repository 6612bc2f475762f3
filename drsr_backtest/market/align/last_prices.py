"""The latest price at which each asset could be traded, or the reason that the data has none."""

import re

import numpy as np
import pandas as pd

from drsr_backtest.market.align.quality import LONGEST_STEP, STALE_ROWS
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.market.quotation import Doubt, subunits, usual_unit

# A daily price may be this many days older than the newest, which allows for a weekend and holidays.
_OLDEST_DAILY_PRICE = 5
_NO_SHARES = {r"\^.*|.* Index": "an index level", r".*=X": "an exchange rate", r".*=F": "a futures contract's quote"}
# A step within this factor of 100, or of a hundredth, is a change of unit and no move of the market.
_NEAR_HUNDRED = 1.3
# A last price that is off by this factor needs confirming: a split of two, less a day's move.
_OUTLIER = 1.85


def last_prices(assets: list[Table], end: pd.Timestamp | None) -> pd.DataFrame | None:
    """The price, its date and a note for each asset, as of `end`. None if every input holds returns.

    Each price is in its asset's own currency.
    """
    if all(table.kind != "prices" for table in assets):
        return None
    days = [table.frame.index[: table.frame.index.slice_indexer(None, end).stop] for table in assets]
    newest = max((d[-1] for d, t in zip(days, assets, strict=True) if len(d) and t.kind == "prices"), default=end)
    rows = {name: quote for table in assets for name, quote in _quotes(table, end, newest).items()}
    prices, dates, notes = zip(*rows.values(), strict=True)
    dated = pd.DatetimeIndex(dates).as_unit("us")  # as in every table of a market
    return pd.DataFrame({"price": prices, "date": dated, "note": notes}, index=list(rows))


def _quotes(table: Table, end: pd.Timestamp | None, newest: pd.Timestamp) -> dict[str, tuple[float, object, str]]:
    """Find the last price, its date and its note for each asset of one table."""
    names = table.frame.columns.tolist()
    if table.kind != "prices":
        return dict.fromkeys(names, (np.nan, pd.NaT, "the data has its returns, not its prices"))
    frame = table.frame.loc[:end]
    values, is_cut = frame.to_numpy(), len(frame) < len(table.frame)
    closes = pd.DataFrame() if table.closes is None else table.closes
    base = _common_base(values)
    quotes: dict[str, tuple[float, object, str]] = {}
    for column, name in enumerate(names):
        rows = np.flatnonzero(~np.isnan(values[:, column]))
        if not rows.size:
            quotes[name] = np.nan, pd.NaT, "it has no price yet"
            continue
        day, history = frame.index[rows[-1]], values[rows, column]
        price = float(closes[name].get(day, np.nan) if name in closes else history[-1])
        remark = table.untradable.get(name)
        doubts = [remark] if isinstance(remark, Doubt) else []
        refusal = remark if remark and not doubts else _refusal(name, price, history, table, (newest - day).days)
        if not refusal and base and name not in closes:
            refusal = f"every series starts at {base:g}, so these are index levels"
        if refusal:
            quotes[name] = np.nan, day, refusal
            continue
        notes: list[str] = [*dict.fromkeys(doubts + _doubts(name, history, table))]
        if name not in closes and is_cut:
            notes.append("it may be adjusted for later splits and dividends")
        quotes[name] = price, day, "; ".join(notes)
    return quotes


def _doubts(name: str, history: np.ndarray, table: Table) -> list[Doubt]:
    """List the reasons to doubt the scale of an asset's last price."""
    unit, steps = table.quoted_in.get(name), np.diff(np.log(history[history > 0]))
    jumps = steps[np.abs(np.abs(steps) - np.log(100)) < np.log(_NEAR_HUNDRED)]
    latest = np.abs(steps[::-1][:2].cumsum()) if table.frequency in ("daily", "weekly") else steps[:0]
    found = {
        Doubt.SUBUNIT: subunits(unit) > 1,
        Doubt.UNIT: unit is None and subunits(usual_unit(name)) > 1,
        Doubt.JUMP: np.sign(jumps).sum() != 0,
        Doubt.OUTLIER: latest.size > 0 and latest.min() > np.log(_OUTLIER),
    }
    return [doubt for doubt, applies in found.items() if applies]


def _refusal(name: str, price: float, history: np.ndarray, table: Table, age: int) -> str:
    """Say why no order can be sized at this price, which is `age` days older than the newest.

    It is empty if one can.
    """
    if kind := next((kind for pattern, kind in _NO_SHARES.items() if re.fullmatch(pattern, name)), None):
        return f"it is {kind}, not the price of a share"
    if history[-1] == 0:
        return "it is worthless"
    if not 0 < price < np.inf:
        return "its last row has no unadjusted close"
    if age > (_OLDEST_DAILY_PRICE if table.frequency == "daily" else LONGEST_STEP[table.frequency] - 4):
        return f"its last price is stale, {age} days older than the newest"
    # A price that never moved is a money-market fund's.
    recent = history[-STALE_ROWS[table.frequency] - 1 :]
    if (recent == recent[-1]).all() and (history != history[-1]).any():
        return f"its price is stale, unchanged in its last {len(recent)} rows"
    return ""


def _common_base(values: np.ndarray) -> float | None:
    """The power of ten at which two or more series all start, as rebased ones do."""
    if len(values) == 0 or values.shape[1] < 2 or values[0, 0] not in (1, 100, 1000, 10_000):
        return None
    return float(values[0, 0]) if (values[0] == values[0, 0]).all() else None
