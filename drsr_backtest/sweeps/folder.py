"""Read and write a sweep's folder, which has a JSON file for each finished cell beside the table and the page."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import monotonic, sleep
from typing import Any

import pandas as pd

from drsr_backtest.atomic import PARTIAL, NotMovedError, replacing, uninterrupted, with_retries, writing_to
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import to_json
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.store.csv_tables import write_table
from drsr_backtest.store.destination import check_destination, check_writable
from drsr_backtest.version import __version__

FORMAT = 1
RECORD, TABLE, PAGE = "sweep.json", "sweep.csv", "sweep.html"
# The values of the fields that cells of earlier releases were saved without.
_UNSAVED = {"stated_risk": None, "version": "0.1.0", "has_corrections": False, "limit_breaches": None}
# How long to wait for a folder's lock. It is held only to write a few files, so an older one was left by a crash.
_LOCK_SECONDS = 10.0


@dataclass(frozen=True)
class CellResult:
    """What is kept of one cell's backtest, or the reason why it failed."""

    returns: list[float] = field(default_factory=list)  # net of costs
    turnover: float = math.nan  # the mean of a period
    fallbacks: int = 0
    used_seed: bool = True
    notices: list[Notice] = field(default_factory=list)
    error: str = ""
    stated_risk: float | None = None  # the mean; NaN if the strategy states none, and None if it was not saved
    version: str = __version__  # of the package that computed it
    has_corrections: bool = True  # false if it was stored before the changes that `corrections.py` describes
    limit_breaches: int | None = None  # the number of trades that broke a stated limit; None if there is no record


def check_sweep_destination(folder: Path) -> Path:
    """Refuse a folder that is neither new, empty nor a sweep's."""
    folder = folder.expanduser()
    return check_writable(folder) if _saved_identity(folder) else check_destination(folder)


def _saved_identity(folder: Path) -> str | None:
    """Return the hash of the sweep whose record is in the folder, or None if there is no such record."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        number, identity = record["format"], record["sweep"]
    except (OSError, ValueError, LookupError, TypeError):
        return None
    if number != FORMAT:
        raise InputError(f"The sweep in {folder} has format {number}, not {FORMAT}. Choose another folder.")
    return identity if isinstance(identity, str) and identity.isalnum() else None


class SweepFolder:
    """Opens a folder for one sweep. The outputs of another sweep that are found there move to `earlier/`.

    Several sweeps may use the folder at once. They share the cells, and the last to end has its table at the top.

    Attributes:
        notices: what could not be saved as it should.
    """

    def __init__(self, path: Path, identity: str, record: dict[str, Any]) -> None:
        self.path = check_sweep_destination(path)
        self.notices: list[Notice] = []
        self._identity = identity
        self._record = to_json({"format": FORMAT, "sweep": identity, **record}, indent=2)
        with _turn_in(self.path):
            self._claim()

    def _claim(self) -> Path | None:
        """Put this sweep's record in the folder. Return where another sweep's outputs were moved, if there were any."""
        previous, shelf = _saved_identity(self.path), None
        if previous and previous != self._identity and (self.path / TABLE).exists():
            shelf = self.path / "earlier" / previous
            with replacing(shelf / RECORD) as scratch:
                scratch.write_bytes((self.path / RECORD).read_bytes())
            for name in (PAGE, TABLE):
                with writing_to(self.path / name), suppress(FileNotFoundError):
                    with_retries((self.path / name).replace, shelf / name)
        _write(self.path / RECORD, self._record)
        return shelf

    def save(self, key: str, outcome: CellResult, days: str | None = None) -> None:
        """Keep a finished cell, whole or not at all. One that cannot be given its name stops no other."""
        about: dict[str, Any] = {"notice_codes": [notice.code for notice in outcome.notices]}
        about |= {"daily_fingerprint": days} if days else {}
        try:
            _write(self.path / "cells" / f"{key}.json", to_json({"key": key, **vars(outcome), **about}))
        except NotMovedError as error:
            self.notices.append(Notice("cell-not-saved", str(error)))

    def publish(self, table: pd.DataFrame, page: str | None) -> None:
        """Write sweep.csv and sweep.html. A program that holds one of them open does not cost the other."""
        with _turn_in(self.path):
            if shelf := self._claim():
                text = f"Another sweep ended in this folder while this one ran. Its table and page are now in {shelf}."
                self.notices.append(Notice("folder-shared", text))
            try:
                with replacing(self.path / TABLE) as scratch:
                    write_table(scratch, table)
            finally:
                if page is not None:
                    _write(self.path / PAGE, page)

    def load(self, key: str, periods: int, days: str | None = None) -> CellResult | None:
        """Read a finished cell. Return None if it is absent, damaged or from other daily rows: it then runs again."""
        try:
            saved = _UNSAVED | json.loads((self.path / "cells" / f"{key}.json").read_bytes())
            codes, texts = saved.pop("notice_codes", None), saved["notices"]
            if saved.pop("daily_fingerprint", days) != days:
                return None
            if saved.pop("key") != key or saved.keys() != vars(CellResult()).keys():
                return None
            notices = map(as_notice, texts) if codes is None else map(Notice, codes, texts)
            outcome = CellResult(**saved | {"notices": list(notices), "version": str(saved["version"])})
            if outcome.stated_risk is not None:
                outcome = replace(outcome, stated_risk=float(outcome.stated_risk))  # JSON holds NaN as text
            whole = len(outcome.returns) == periods and all(map(math.isfinite, [*outcome.returns, outcome.turnover]))
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            return None
        return outcome if whole else None


@contextmanager
def _turn_in(folder: Path) -> Iterator[None]:
    """Keep other sweeps from the folder's record, table and page. The lock is a folder, which works on any disk."""
    lock, deadline = folder / f"{PARTIAL}lock", monotonic() + _LOCK_SECONDS
    with uninterrupted():
        with writing_to(folder):
            folder.mkdir(parents=True, exist_ok=True)
            while monotonic() < deadline:
                with suppress(FileExistsError):
                    lock.mkdir()
                    break
                sleep(0.05)
        try:
            yield
        finally:
            with suppress(OSError):
                lock.rmdir()


def _write(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8", errors="replace")
