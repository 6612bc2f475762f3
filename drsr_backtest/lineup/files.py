"""Read the files that a built-in strategy's table names. That is done at once, so that no worker needs them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from drsr_backtest.lineup.models import function_of
from drsr_backtest.readers import split_options
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.strategies.views import as_views


def with_files_read(table: dict[str, Any], folders: Sequence[Path]) -> dict[str, Any]:
    """Return the table with each file's content in place of its path, from the first of the folders that has it."""
    if table["model"] not in BUILT_IN:
        return table
    read = dict(table)
    if isinstance(views := table.get("expected_returns"), str) and not function_of(table):
        from drsr_backtest.readers import read_expected_returns

        read["expected_returns"] = as_views(read_expected_returns(_found(views, folders)))
    if isinstance(groups := table.get("groups"), dict):
        read["groups"] = {name: _with_sectors_read(group, folders) for name, group in groups.items()}
    return read


def _with_sectors_read(group: Any, folders: Sequence[Path]) -> Any:
    if not isinstance(group, dict) or not isinstance(group.get("sectors"), str):
        return group
    from drsr_backtest.readers import read_sectors

    return group | {"sectors": read_sectors(_found(group["sectors"], folders))}


def _found(name: str, folders: Sequence[Path]) -> str:
    """Return the file's path in the first folder that has it, keeping any options such as `::date_order=dmy`."""
    path = Path(str(split_options(name).source)).expanduser()
    folder = next((folder for folder in folders if (folder / path).exists()), folders[0])
    return str(folder / Path(name).expanduser())
