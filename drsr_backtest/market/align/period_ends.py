"""End every input's periods where the assets' own periods end.

A week from Wednesday to Wednesday is labelled with its Friday. Factors compounded up to that Friday would hold two days
of the next row's returns, which is look-ahead.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.align.periods import row_labels
from drsr_backtest.market.calendar import MONTHS, PERIOD_NOUNS, Frequency
from drsr_backtest.market.inputs.table import Table
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed, option

# Weekends and holidays move a month's usual day by up to this much.
_MONTHLY_SLACK = 3


def share_period_ends(
    assets: list[Table], others: list[Table], frequency: Frequency
) -> tuple[list[Table], list[Table]]:
    """Set each daily table to end its periods on the days on which the coarser assets end theirs."""
    reference = next((table for table in assets if ends_early(table)), None)
    if reference:
        _check_same_ends(reference, assets + others)
    elif frequency in MONTHS:
        reference = next((table for table in assets if table.frequency == "weekly"), None)
    if reference is None:
        return assets, others
    last_days = _last_days(reference, assets + others)

    def following(tables: list[Table]) -> list[Table]:
        return [replace(table, last_days=last_days) if table.frequency == "daily" else table for table in tables]

    return following(assets), following(others)


def days_early(assets: list[Table], labels: pd.DatetimeIndex, frequency: Frequency) -> pd.Series | None:
    """For each row, the days by which it ends before its label. None if the assets' periods are the calendar's."""
    reference = next((table for table in assets if ends_early(table)), None)
    if reference is None:
        return None
    last_days = pd.DatetimeIndex(_last_days(reference, assets))
    ends = pd.Series(last_days, calendar.period_ends(last_days, frequency)).groupby(level=0).last().reindex(labels)
    return (labels.to_series() - ends).dt.days.fillna(0).astype(float).rename("days_early")


def period_notices(tables: list[Table], frequency: Frequency) -> list[Notice]:
    """The notices for periods that do not fit the run's: weeks among months, and fiscal quarters or years."""
    noun, notices = PERIOD_NOUNS[frequency], []
    if frequency in MONTHS and (weekly := [table.label for table in tables if table.frequency == "weekly"]):
        notice = f"Weeks do not fit into {noun}s: each week of {listed(weekly)} counts in the {noun} of its Friday."
        if coarser := [table.label for table in tables if table.frequency in MONTHS]:
            notice += (
                f" A {noun} of {listed(coarser)} can end up to six days later, which lets a strategy see into the "
                f"next row. Give daily data in place of either, or set {option('lag')} to 1."
            )
        notices.append(Notice("weeks-in-months", notice))
    for table in tables:
        if MONTHS.get(table.frequency, 1) == 1:
            continue
        index, noun = table.frame.index, PERIOD_NOUNS[table.frequency]
        if ends_early(table):
            notices.append(
                Notice(
                    "fiscal-periods",
                    f"{table.label} has rows dated within the {noun}, such as {index[0]:%Y-%m-%d}. Each is taken to "
                    f"end on its date, and is labelled with the end of its calendar {noun}.",
                )
            )
        elif table.kind == "prices" and calendar.opens_period(index[len(index) // 2], table.frequency):
            notices.append(
                Notice(
                    "dated-by-start",
                    f"{table.label} dates its {noun}s by their start. Each price is taken as that {noun}'s last close. "
                    f"If it is that day's price, date it by the end of the {noun} before: the factors would see into "
                    "the next row.",
                )
            )
    return notices


def ends_early(table: Table) -> bool:
    """Whether a table's periods end before their labels. Monthly returns dated mid-month count as calendar months."""
    is_label = table.frequency == "monthly" and table.kind != "prices"
    return not is_label and calendar.early_day(table.frame.index, table.frequency) is not None


def _check_same_ends(reference: Table, tables: list[Table]) -> None:
    """Refuse a weekly or coarser table whose periods end on other days than those of the `reference`."""
    day = calendar.early_day(reference.frame.index, reference.frequency) or 0
    slack = _MONTHLY_SLACK if reference.frequency in MONTHS else 0
    for table in tables:
        its_day = calendar.early_day(table.frame.index, table.frequency)
        same = table.frequency == reference.frequency and its_day is not None and abs(its_day - day) <= slack
        if table.frequency != "daily" and not same:
            noun, usual = PERIOD_NOUNS[reference.frequency], calendar.day_name(day, reference.frequency)
            raise InputError(
                f"{reference.label} ends its {noun}s on {usual}, but {table.label} "
                "does not. One would see into the other's next row, which is look-ahead. Give daily data in place of "
                f"either. If the dates are only labels, date each row by the end of its {noun}."
            )


def _last_days(reference: Table, tables: list[Table]) -> pd.Series:
    """The last day of each of the reference's periods, by label, for the span of every table and a little more."""
    margin, index = pd.Timedelta(days=400), reference.frame.index
    first, last = min(t.frame.index[0] for t in tables) - margin, max(t.frame.index[-1] for t in tables) + margin
    labels = calendar.period_ends(pd.date_range(first, last), reference.frequency).unique()
    if not ends_early(reference):
        return pd.Series(labels, labels)
    rows = row_labels(reference, reference.frequency)
    usual = pd.Series(labels - pd.Timedelta(days=int(np.median((rows - index).days))), labels)
    return pd.Series(index, rows).groupby(level=0).last().reindex(labels).fillna(usual)
