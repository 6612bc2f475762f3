"""The run folder, as docs/run-folder.md describes it. Every later release must read its formats."""

import csv
import hashlib
import json
import platform
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import metadata
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.engine.costs import COST_COLUMNS
from drsr_backtest.engine.settings import run_settings
from drsr_backtest.engine.simulation import cash_shares
from drsr_backtest.engine.tables import Run
from drsr_backtest.engine.targets import target_weights
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import to_json
from drsr_backtest.market.calendar import FREQUENCIES
from drsr_backtest.market.dated import Dated
from drsr_backtest.market.fingerprint import fingerprint
from drsr_backtest.store.csv_tables import Kind, read_table, write_table
from drsr_backtest.store.market_tables import (
    MARKET_KINDS,
    fits_format_1,
    fits_format_3,
    market_record,
    market_tables,
    notices_record,
    read_market,
    read_notices,
    with_date_column,
    with_date_index,
)
from drsr_backtest.strategies.built_in import BUILT_IN
from drsr_backtest.version import __version__

FORMAT = 4
RECORD = "run.json"
_LIBRARIES = ("numpy", "scipy", "pandas", "clarabel", "scs", "cvxpy", "arch", "linearmodels", "plotly", "quantstats")
# The attributes of a run that are tables if it has them, with the kinds of their leading columns. Each has the file of
# its name. One whose only other columns are numbers has its dates as its index.
OPTIONAL_TABLES: dict[str, tuple[Kind, ...]] = {
    "daily_returns": ("date",),
    "daily_baselines": ("date",),
    "revaluations": ("date", "text", "text"),
    "limit_checks": ("date", "text", "text", "text", "text"),
}
# The kinds of each table's leading columns; any further ones are numbers. These are the files that are read back.
_KINDS: dict[str, tuple[Kind, ...]] = {
    **MARKET_KINDS,
    **{f"{name}.csv": kinds for name, kinds in OPTIONAL_TABLES.items()},
    "returns.csv": ("date",),
    "weights.csv": ("date", "text", "text"),
    "scenarios.csv": ("date", "text"),
    "periods.csv": (
        *("date", "text", "text", "number", "number", "number", "number", "text"),
        *("number", "number", "number", "number", "number", "number", "date", "date"),
    ),
}


def read_run(folder: str | Path) -> Run:
    """Return the run that was saved in a folder, checked against its digests."""
    path = Path(folder).expanduser()
    record = _read_record(path)
    try:
        return _assemble(path, record)
    except InputError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError, csv.Error) as error:
        raise _damaged(path, f"{RECORD} does not describe its tables ({type(error).__name__}: {error})") from None


def saved_baseline(folder: str | Path) -> str | None:
    """Return the baseline that was asked for when the run was saved, if any."""
    baseline = _read_record(Path(folder).expanduser()).get("baseline")
    return baseline if isinstance(baseline, str) else None


def write_run(run: Run, folder: Path, baseline: str | None) -> None:
    """Write the tables and the record into an empty folder."""
    (folder / "market").mkdir()
    # Strategies often share their signals, so a file is named by its content.
    signals = {name: f"signals-{Dated.of(table).digest()[:16]}.csv" for name, table in run.signals.items()}
    signal_tables = {file: with_date_column(run.signals[name]) for name, file in signals.items()}
    digests = {}
    for name, table in chain(_tables(run), signal_tables.items()):
        write_table(folder / name, table)
        digests[name] = file_digest((folder / name).read_bytes())
    market = run.market
    record = {
        "format": _lowest_format(run),
        "settings": run.settings,
        "baseline": baseline,
        **notices_record(run.notices),
        "market": market_record(market),
        "fingerprint": fingerprint(market),
        **({"signals": signals} if signals else {}),
        "versions": versions(),
        "files": digests,
    }
    text = to_json(record, indent=2, ascii_only=False) + "\n"
    # A path that is not valid Unicode can reach the settings; its stray code points become JSON escapes.
    (folder / RECORD).write_bytes(text.encode("utf-8", "backslashreplace"))


def _lowest_format(run: Run) -> int:
    """Return the first format whose readers report this run rightly.

    Those before 3 would ignore a benchmark. Those before 4 would ignore a currency or a band, and would misjudge the
    promise of a part of a run that starts between two rebalances.
    """
    settings = run_settings(run.settings)
    starts_held = (run.periods["status"].iloc[: len(run.weights)] == "held").any()
    if starts_held or not (fits_format_3(run.market) and settings.fits_format_3):
        return 4
    if run.market.benchmark is not None:
        return 3
    return 1 if fits_format_1(run.market) and settings.fits_format_1 else 2


def _may_use_daily_rows(run: Run) -> bool:
    """Return whether some decision may rest on the market's days. They are large, so only then are they saved."""
    described = run.settings.get("strategies", {}).values()
    return any(table["model"] not in BUILT_IN or table.get("daily_rows") for table in described)


def _tables(run: Run) -> Iterator[tuple[str, pd.DataFrame]]:
    yield from market_tables(run.market, _may_use_daily_rows(run))
    yield "returns.csv", with_date_column(run.returns)
    yield "weights.csv", _long(run.weights)
    yield "targets.csv", _long({name: target_weights(run, name) for name in run.returns.columns}, every_date=True)
    yield "periods.csv", run.periods
    yield "scenarios.csv", run.scenarios
    for name, kinds in OPTIONAL_TABLES.items():
        table = getattr(run, name)
        is_returns_again = name == "daily_returns" and run.market.frequency == "daily"
        if table is not None and not is_returns_again:
            yield f"{name}.csv", with_date_column(table) if kinds == ("date",) else table


def _long(weights: Mapping[str, pd.DataFrame], *, every_date: bool = False) -> pd.DataFrame:
    """Return the weights that are not zero, by date, then strategy, then asset. All tables have the same assets.

    With `every_date`, a date that is all in cash keeps one zero, or a reader would go on holding the earlier weights.
    """
    parts = []
    for position, table in enumerate(weights.values()):
        values = table.to_numpy(float)
        kept = values != 0
        if every_date:
            kept[:, 0] |= ~kept.any(axis=1)
        rows, columns = np.nonzero(kept)
        parts.append((table.index.to_numpy()[rows], np.full(len(rows), position), columns, values[rows, columns]))
    dates, strategies, assets, amounts = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(dates, kind="stable")
    return pd.DataFrame(
        {
            "date": dates[order],
            "strategy": pd.Categorical.from_codes(strategies[order], list(weights)),
            "asset": pd.Categorical.from_codes(assets[order], next(iter(weights.values())).columns),
            "weight": amounts[order],
        },
        copy=False,
    )


def versions() -> dict[str, str]:
    """Return the versions of this package, of Python and of the libraries that results depend on."""
    found = {"drsr-backtest": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def file_digest(content: bytes) -> str:
    """Return the SHA-256 of a saved table, whatever its line ends, which Git and file transfers may change."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _damaged(path: Path, problem: str) -> InputError:
    return InputError(f"The run in {path} is damaged: {problem}. Restore it from a copy, or run the backtest again.")


def _read_record(path: Path) -> dict[str, Any]:
    if not path.is_dir():
        fault = "is not a folder" if path.exists() else "does not exist"
        raise InputError(f"{path} {fault}. Give the folder that a run was saved to, which holds {RECORD}.")
    try:
        record = json.loads((path / RECORD).read_bytes())
    except FileNotFoundError:
        inner = sorted(str(found.parent) for found in path.glob(f"[!.]*/{RECORD}"))
        remedy = f"Did you mean {inner[-1]}?" if inner else "Give the folder that a run was saved to."
        raise InputError(f"{path} is not a run folder: it has no {RECORD}. {remedy}") from None
    except OSError as error:
        raise InputError(f"Cannot read {path / RECORD}: {error.strerror}. Check its permissions.") from None
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"{RECORD} is not valid JSON ({error})") from None
    number = record.get("format") if isinstance(record, dict) else None
    if type(number) is not int or number < 1:
        raise _damaged(path, f"{RECORD} states no format")
    if number > FORMAT:
        raise InputError(
            f"The run in {path} has format {number}, which is newer than this release reads ({FORMAT}). "
            "Upgrade drsr-backtest."
        )
    return dict(record)


def _assemble(path: Path, record: dict[str, Any]) -> Run:
    about = record["market"]

    def read(name: str) -> pd.DataFrame:
        try:
            content = (path / name).read_bytes()
        except OSError as error:
            raise _damaged(path, f"{name} cannot be read ({error.strerror})") from None
        if file_digest(content) != record["files"][name]:
            raise _damaged(path, f"{name} was changed or cut short after it was saved")
        return read_table(content, _KINDS.get(name, ("date",)))

    settings = record["settings"]
    if about["frequency"] not in FREQUENCIES or not isinstance(settings, dict):
        raise _damaged(path, f"{RECORD} has no valid frequency and settings")
    market, returns = read_market(about, record["files"], read), with_date_index(read("returns.csv"))
    weights = _wide(read("weights.csv"), returns, market.returns.columns)
    periods, scenarios = _with_every_column(read("periods.csv"), weights), read("scenarios.csv")
    files = record.get("signals", {})
    if not all(re.fullmatch(r"signals-\w+\.csv", file) for file in files.values()):
        raise _damaged(path, f"{RECORD} names signals that are not among its files")
    signals = {name: with_date_index(read(file)) for name, file in files.items()}
    optional = {"daily_returns": returns.copy()} if market.frequency == "daily" else {}
    for name, kinds in OPTIONAL_TABLES.items():
        if (file := f"{name}.csv") in record["files"]:
            optional[name] = with_date_index(read(file)) if kinds == ("date",) else read(file)
    return Run(market, returns, weights, periods, scenarios, settings, read_notices(record), signals, **optional)


def _with_every_column(periods: pd.DataFrame, weights: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Add the columns of cash and costs that the first release did not write. All its costs were proportional."""
    if "cash" in periods:
        return periods
    cash = np.column_stack([cash_shares(table.to_numpy()) for table in weights.values()]).ravel()
    split = dict.fromkeys(COST_COLUMNS, 0.0) | {"proportional_cost": periods["cost"]}
    return periods.assign(cash=cash, carry=0.0, **split)


def _wide(long: pd.DataFrame, returns: pd.DataFrame, assets: pd.Index) -> dict[str, pd.DataFrame]:
    axes = {"strategy": returns.columns, "date": returns.index, "asset": assets}
    places = tuple(axis.get_indexer(long[column]) for column, axis in axes.items())
    if any((place < 0).any() for place in places):
        raise ValueError("weights.csv has a date, a strategy or an asset that the other tables lack")
    values = np.zeros([len(axis) for axis in axes.values()])
    values[places] = long["weight"].to_numpy()
    return {name: pd.DataFrame(values[place], returns.index, assets) for place, name in enumerate(returns.columns)}
