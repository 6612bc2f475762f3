"""The value traded in each asset, summed into the rows of a market."""

from dataclasses import replace

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.align.periods import ends_midway, from_first_whole_period, row_labels
from drsr_backtest.market.calendar import Frequency, span
from drsr_backtest.market.inputs.table import Table, asset_matcher
from drsr_backtest.market.quotation import FROM_SHARES
from drsr_backtest.notice import Notice
from drsr_backtest.wording import counted, listed


def align_volumes(
    assets: list[Table], given: list[Table], returns: pd.DataFrame, frequency: Frequency, notices: list[Notice]
) -> pd.DataFrame | None:
    """Sum the value traded into the rows and columns of `returns`. Volumes that are `given` replace the assets' own."""
    with_prices = [replace(table, frame=table.volumes) for table in assets if table.volumes is not None]
    parts = [_summed(table, returns.index, frequency) for table in with_prices]
    for table in given:
        part = _summed(table, returns.index, frequency, drop_unfinished=True)
        matcher = asset_matcher(assets)
        spellings = {name: matcher.find(name) or name for name in part.columns}
        part = part.rename(columns={old: new for old, new in spellings.items() if new not in part.columns})
        unknown = [name for name in part.columns if name not in returns.columns]
        if len(unknown) == part.shape[1]:
            raise InputError(
                f"{table.label} has volumes of {listed(unknown)}, but the assets are {listed(list(returns.columns))}. "
                "Name its columns like the assets."
            )
        if part.empty:
            raise InputError(
                f"{table.label} runs from {span(table.frame.index)}, and the returns from {span(returns.index)}. "
                "Give volumes for the same dates."
            )
        if unknown:
            text = f"{table.label}: the volumes of {listed(unknown)} are left out, as they are not assets."
            notices.append(Notice("volumes-of-other-assets", text))
        if not (table.frame % 1 > 0).any(axis=None) and FROM_SHARES not in table.summary:
            text = (
                f"{table.label} has only whole numbers, as counts of shares are, but is taken as the value traded. "
                "If it counts shares, multiply it by the prices."
            )
            notices.append(Notice("volume-unit-assumed", text))
        parts.append(part)
    if not parts:
        return None
    volumes = pd.concat([part.reindex(returns.index) for part in parts], axis=1)
    volumes = volumes.loc[:, ~volumes.columns.duplicated(keep="last")].reindex(columns=returns.columns)
    if given and (lacking := list(volumes.columns[volumes.isna().all()])):
        notices.append(Notice("no-volumes", f"No volumes ({counted(len(lacking), 'asset')}): {listed(lacking)}."))
    return volumes if volumes.notna().to_numpy().any() else None


def _summed(table: Table, dates: pd.DatetimeIndex, frequency: Frequency, drop_unfinished: bool = False) -> pd.DataFrame:
    """Sum a table's volumes into the `dates`.

    A period that the market lacks counts in its next row, as its return does.
    """
    labels, frame = row_labels(table, frequency), table.frame
    if table.frequency != frequency:
        frame = from_first_whole_period(table, labels, frequency)
    inside = (labels >= dates[0]) & (labels <= dates[-1])
    if drop_unfinished and ends_midway(table, frequency):
        inside &= labels < labels[-1]
    return frame[inside].groupby(dates[dates.searchsorted(labels[inside])]).sum(min_count=1)
