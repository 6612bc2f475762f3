"""Save today's orders with all that they rest on. docs/holdings.md describes the folder."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import pandas as pd

from drsr_backtest.account.holdings import Holdings
from drsr_backtest.json_values import jsonable, to_json
from drsr_backtest.market.fingerprint import daily_fingerprint, fingerprint
from drsr_backtest.market.market import Market
from drsr_backtest.store.csv_tables import write_table
from drsr_backtest.store.destination import check_destination, new_folder
from drsr_backtest.store.run_folder import file_digest, versions

FORMAT = 1
RECORD = "record.json"


@dataclass(frozen=True, eq=False)
class Provenance:
    """What a set of orders was computed from, as it was at that moment.

    Attributes:
        facts: the time, the settings and the fingerprints, as values for JSON.
        tables: the holdings as they were read and the last prices, by the name of their file.
    """

    facts: dict[str, Any]
    tables: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, market: Market, held: Holdings, settings: Mapping[str, Any]) -> Self:
        """Note the data, the holdings and the settings of a decision."""
        path = held.statement.path
        facts = {
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "settings": jsonable(settings),
            "fingerprint": fingerprint(market),
            "daily_fingerprint": daily_fingerprint(market),
            "holdings_file": path and {"path": str(path), "sha256": _sha256(path)},
            "exchange_rates": dict(held.exchange.rates),
        }
        tables = {"holdings.csv": held.statement.table(with_given_cash=True).reset_index()}
        if market.last_prices is not None:
            prices = market.last_prices.reindex(market.returns.columns).rename_axis("asset").reset_index()
            currencies = prices["asset"].map(held.exchange.asset_currencies)
            tables["prices.csv"] = prices.assign(currency=currencies, scale=held.exchange.quotes.scales)
        return cls(facts, tables)


def _sha256(path: Path) -> str | None:
    """Return a file's digest, or None for one that cannot be read twice, such as a pipe."""
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None


def write_record(
    folder: str | Path, provenance: Provenance, results: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]
) -> Path:
    """Write the tables and the record into a new or empty folder, whole or not at all."""
    path, digests = check_destination(folder), {}
    with new_folder(path, marker=RECORD) as scratch:
        for name, table in {**tables, **provenance.tables}.items():
            write_table(scratch / name, table)
            digests[name] = file_digest((scratch / name).read_bytes())
        record = {"format": FORMAT, "versions": versions(), **provenance.facts, **results, "files": digests}
        text = to_json(record, indent=2, ascii_only=False) + "\n"
        (scratch / RECORD).write_bytes(text.encode("utf-8", "backslashreplace"))
    return path
