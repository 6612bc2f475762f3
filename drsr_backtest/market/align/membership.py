"""Tell which assets belong to the universe on each date."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from drsr_backtest.errors import InputError
from drsr_backtest.market.align.period_ends import ends_early
from drsr_backtest.market.align.periods import row_labels
from drsr_backtest.market.calendar import LONG_WEEKEND, Frequency, closes_period, period_ends, span
from drsr_backtest.market.inputs.table import Table, asset_matcher
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed, option


def is_member(spells: pd.DataFrame, dates: pd.DatetimeIndex, assets: pd.Index) -> NDArray[np.bool_]:
    """Date x asset: whether one of the asset's spells covers the date. Both ends count, and an empty one is open."""
    member = np.zeros((len(dates), len(assets)), dtype=bool)
    first = np.where(spells["start"].isna(), 0, dates.searchsorted(spells["start"]))
    stop = np.where(spells["end"].isna(), len(dates), dates.searchsorted(spells["end"], side="right"))
    for column, begin, end in zip(assets.get_indexer(spells["asset"]), first, stop, strict=True):
        if column >= 0:
            member[begin:end, column] = True
    return member


def align_members(
    spells: pd.DataFrame, tables: list[Table], returns: pd.DataFrame, frequency: Frequency, notices: list[Notice]
) -> pd.DataFrame:
    """Spell the members' names as the assets are spelled, and add notices for the names that the two do not share."""
    dates, assets = returns.index, returns.columns
    matcher = asset_matcher(tables)
    spells = spells.assign(asset=spells["asset"].map({n: matcher.find(n) or n for n in spells["asset"].unique()}))
    spells = spells.assign(end=_ends_of_rows(spells, tables, frequency)).drop(columns="is_listed")
    member = is_member(spells, dates, assets)
    if not member.any():
        raise InputError(
            f"No asset is a member from {span(dates)}: {option('members')} names "
            f"{listed(spells['asset'].unique().tolist(), 4)}, and the assets are {listed(assets.tolist(), 4)}. "
            "Give both the same names and dates."
        )
    names = pd.Index(spells["asset"].unique())
    members = names[is_member(spells, dates, names).any(axis=0)]
    priced = assets[(member & returns.notna().to_numpy()).any(axis=0)]
    if unpriced := members.difference(priced).tolist():
        notices.append(
            Notice(
                "members-without-prices",
                f"No prices for {len(unpriced):,} of the {counted(len(members), 'member')} from {span(dates)}: "
                f"{listed(unpriced)}. They cannot be held, so some survivorship bias remains.",
            )
        )
    if outside := assets[~member.any(axis=0)].tolist():
        notices.append(
            Notice(
                "never-a-member",
                f"Never a member, and so never held ({counted(len(outside), 'asset')}): {listed(outside)}.",
            )
        )
    if not member[0].any():
        notices.append(
            Notice("members-start-late", f"No asset is a member before {dates[member.any(axis=1).argmax()]:%Y-%m-%d}.")
        )
    return spells


def _ends_of_rows(spells: pd.DataFrame, tables: list[Table], frequency: Frequency) -> pd.Series:
    """Move each spell's end on a period's last trading day to the date of that period's row, which may be a Sunday.

    A spell from dated lists ends on the eve of the next list, and that list is the one for a row of its date.
    """
    ends = spells["end"][~spells["is_listed"]].dropna()
    if frequency == "daily" or ends.empty:
        return spells["end"]
    days, assets = pd.DatetimeIndex(ends), spells["asset"][ends.index].to_numpy()
    labels = period_ends(days, frequency)
    closes = closes_period(days, frequency)
    traded = [_last_trading_days(table, frequency) for table in tables]
    reaches = days >= pd.concat(traded).groupby(level=0).max().reindex(labels).to_numpy()
    for table in tables:
        # A coin trades on through the weekend.
        for at in np.flatnonzero(closes & np.isin(assets, table.frame.columns) & (table.frequency == "daily")):
            closes[at] = table.frame[assets[at]].loc[days[at] + pd.Timedelta(days=1) : labels[at]].isna().all()
    return ends.mask(closes | reaches, labels.to_numpy()).reindex(spells.index).fillna(spells["end"])


def _last_trading_days(table: Table, frequency: Frequency) -> pd.Series:
    """List the table's dates by the labels of their periods. Dates that may stand for a period's start are left out."""
    days, labels = table.frame.index, row_labels(table, frequency)
    is_trading_day = table.frequency == "daily" or ends_early(table)
    return pd.Series(days, labels)[((labels - days).days <= LONG_WEEKEND) | is_trading_day]
