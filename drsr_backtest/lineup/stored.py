"""Take the built-in strategies of a saved run, so that today's orders come from the settings that were tested."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from drsr_backtest.engine.settings import RunSettings, run_settings
from drsr_backtest.engine.tables import Run
from drsr_backtest.errors import InputError
from drsr_backtest.lineup.models import build_model
from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice
from drsr_backtest.store.run_folder import read_run
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.strategies.views import as_views
from drsr_backtest.wording import listed, option

# The settings of a run that change today's decision.
_DECIDING = ("window", "expanding", "factor_lag", "seed", "band")
# These do so only for a strategy that chooses its cash.
_INTEREST = ("cash_rate", "margin_bps")


@dataclass(frozen=True)
class StoredLineup:
    """What a run folder says of its strategies. No code is ever run from it.

    Attributes:
        tables: the keys of each strategy that can be made again, by its name.
        conditions: the run's settings and the properties of its data on which a decision depends.
        notices: which strategies cannot be made again.
    """

    folder: Path
    tables: dict[str, dict[str, Any]]
    conditions: dict[str, Any]
    notices: tuple[Notice, ...]

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read a run folder.

        Raises:
            InputError: it is no run folder, it is damaged, or it has no strategy that can be made again.
        """
        run = read_run(folder)
        found = {name: _table(run, name) for name in run.settings.get("strategies", {})}
        tables = {name: table for name, table in found.items() if table is not None}
        others = listed([name for name in found if name not in tables])
        cause = f"A run does not store your own code or objects, which are needed for {others}."
        if not tables:
            raise InputError(f"The run in {folder} has no strategy to take. {cause} Give its line-up file instead.")
        text = f"Only the built-in strategies of the run are taken. {cause}"
        notices = (Notice("run-strategies-left-out", text),) if others else ()
        settings = run_settings({key: run.settings[key] for key in _DECIDING + _INTEREST if key in run.settings})
        has_cash = any(table.get("min_cash") or table.get("max_cash") for table in tables.values())
        conditions = {
            key: value for key, value in _conditions(settings, run.market).items() if has_cash or key not in _INTEREST
        }
        return cls(folder, tables, conditions, notices)

    def differences(self, settings: RunSettings, market: Market, ignored: Collection[str] = ()) -> list[Notice]:
        """Return a notice if these settings or this market differ from the run's in a way that changes a decision."""
        now = _conditions(settings, market)
        changed = {key: then for key, then in self.conditions.items() if now[key] != then and key not in ignored}
        cases = [f"{option(key)} was {then}, and is {now[key]}" for key, then in changed.items()]
        text = f"Only the strategies are those of the run in {self.folder}: {'; '.join(cases)}."
        return [Notice("unlike-the-run", f"{text} Give the run's values to decide as it did.")] if cases else []


def _conditions(settings: RunSettings, market: Market) -> dict[str, Any]:
    """Return what a decision depends on besides its strategy and its assets, by the keyword that sets it."""
    of_data = {"frequency": market.frequency, "currency": market.currency, "factors": list(market.factors.columns)}
    return {key: getattr(settings, key) for key in _DECIDING + _INTEREST} | of_data


def _table(run: Run, name: str) -> dict[str, Any] | None:
    """Return the keys that make a strategy of the run again, or None if that needs the user's code or objects."""
    table = dict(_with_infinities(run.settings["strategies"][name]))
    if name in run.signals:
        table["expected_returns"] = as_views(run.signals[name])
    if table["model"] not in BUILT_IN or isinstance(table.get("expected_returns"), str):
        return None
    try:
        build_model(table["model"], {key: value for key, value in table.items() if key != "model"}, None)
    except InputError:  # The record has only the name of an object that was given as a setting.
        return None
    return table


def _with_infinities(value: Any) -> Any:
    """Turn the text "inf", as JSON stores an infinite limit, back into a number wherever it stands in a value."""
    if isinstance(value, Mapping):
        return {key: _with_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_infinities(item) for item in value]
    return float(value) if value in ("inf", "-inf") else value
