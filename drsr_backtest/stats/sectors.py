"""The sector of each asset of a run."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from drsr_backtest.by_asset import OTHERS
from drsr_backtest.errors import InputError
from drsr_backtest.market.spellings import NameMatcher
from drsr_backtest.wording import counted, listed

SectorsInput: TypeAlias = Mapping[str, str] | pd.Series | pd.DataFrame | str | os.PathLike[str]


def read_sector_table(given: SectorsInput) -> dict[str, str]:
    """Return each asset's sector, from a table or a file with the columns asset and sector."""
    from drsr_backtest.readers import read_sectors

    if not isinstance(given, Mapping | pd.Series | pd.DataFrame | str | os.PathLike):
        raise InputError(f"The sectors are a {type(given).__name__}. Give a file, or a table of each asset's sector.")
    return read_sectors(given)


def sectors_of(assets: Sequence[str], table: Mapping[str, str]) -> dict[str, str]:
    """Return the sector of each of the assets. The table may name further ones, and "*" stands for all the rest."""
    names = NameMatcher(table)
    sectors = {asset: table.get(names.find(asset) or OTHERS) for asset in assets}
    if lacking := [asset for asset, sector in sectors.items() if sector is None]:
        raise InputError(
            f"The table of sectors has no sector for {counted(len(lacking), 'asset')} ({listed(lacking)}). "
            f'Add them, or give "{OTHERS}" a sector for all the rest.'
        )
    return {asset: str(sector) for asset, sector in sectors.items()}


def sectors_in_limits(run_settings: Mapping[str, Any]) -> Mapping[str, str] | None:
    """Return the first table of sectors that some strategy of a run has in its `groups`, if any."""
    for settings in run_settings.get("strategies", {}).values():
        groups = settings.get("groups")
        for group in groups.values() if isinstance(groups, Mapping) else ():
            if isinstance(group, Mapping) and isinstance(sectors := group.get("sectors"), Mapping):
                return {str(asset): str(sector) for asset, sector in sectors.items()}
    return None
