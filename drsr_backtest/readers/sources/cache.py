"""Cache downloads, with one file for each whole download. One is never joined with another."""

import errno
import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from time import sleep
from urllib.parse import quote

from platformdirs import user_cache_path

from drsr_backtest.atomic import replacing
from drsr_backtest.errors import DRSRError, InputError
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.notice import Notice
from drsr_backtest.wording import option

_FORMAT = 1
# A download that stops short of the dates asked for is renewed once a new close may have been published.
_FRESH_FOR = timedelta(hours=12)
# Seconds to wait before each further attempt.
RETRY_PAUSES = (1.0, 2.0, 4.0)


class DownloadError(DRSRError):
    """A download failed for a reason outside the user's input."""


class TransientError(DownloadError):
    """A rate limit or an outage, which another attempt may get past."""


@dataclass(frozen=True)
class Entry:
    """One download. `through` is the last date that it could have held."""

    content: bytes
    through: date
    fetched: datetime


def cache_folder() -> Path:
    """The folder named by DRSR_CACHE_DIR, or else the user's cache folder."""
    named = os.environ.get("DRSR_CACHE_DIR")
    return Path(named).expanduser() if named else user_cache_path("drsr-backtest")


def cached(
    service: str,
    name: str,
    download: Callable[[], tuple[bytes, date]],
    request: Request,
    notices: list[Notice],
    needed_through: date = date.min,
) -> Entry:
    """The cached entry if it serves the request, or else a new download, which replaces it.

    A recent entry is renewed too if it stops before `needed_through`, the last day of the data that it goes with.
    """
    path = _entry_path(service, name)
    copies = [] if request.refresh else filter(None, [_load(path), _load(_spare_path(path))])
    entry = max(copies, key=lambda copy: copy.fetched, default=None)
    if entry is not None:
        covers = request.end is not None and request.end.date() <= entry.through
        is_recent = timedelta(0) <= datetime.now(UTC) - entry.fetched < _FRESH_FOR
        if request.offline or covers or (is_recent and entry.through >= needed_through):
            return entry
    if request.offline:
        state = "is damaged in" if is_cached(service, name) else "is not in"
        raise InputError(
            f"{name} {state} the cache ({cache_folder()}). Run once without {option('offline')} to download it."
        )
    try:
        fresh = Entry(*_with_retries(download), datetime.now(UTC))
    except DownloadError as error:
        if entry is None:
            raise
        raise DownloadError(
            f"{error} Set {option('offline')} to use the copy of {entry.fetched:%Y-%m-%d} in the cache."
        ) from None
    try:
        if (kept := _store(path, fresh)) != path:
            notices.append(
                Notice(
                    "cache-in-use", f"{path} could not be replaced, so the download of {name} is cached as {kept.name}."
                )
            )
    except OSError as error:
        notices.append(
            Notice("not-cached", f"{name} could not be cached in {path.parent}: {error.strerror}. Set DRSR_CACHE_DIR.")
        )
    return fresh


def is_cached(service: str, name: str) -> bool:
    """Whether the cache has a file for this download, of any age."""
    path = _entry_path(service, name)
    return path.exists() or _spare_path(path).exists()


def _entry_path(service: str, name: str) -> Path:
    """Where a download is kept. The prefix keeps tickers such as CON clear of Windows' device names."""
    return cache_folder() / f"{service}-{quote(name, safe='')}.cache"


def _spare_path(path: Path) -> Path:
    """Where a download is kept while another program holds its usual file."""
    return path.with_suffix(".spare")


def _with_retries(download: Callable[[], tuple[bytes, date]]) -> tuple[bytes, date]:
    """Download, and try again after each pause if the failure may pass."""
    for pause in RETRY_PAUSES:
        try:
            return download()
        except TransientError:
            sleep(pause)
    return download()


def _load(path: Path) -> Entry | None:
    """The entry, or None if it is absent, damaged or of another format."""
    try:
        digest, body = path.read_bytes().split(b"\n", 1)
        if hashlib.sha256(body).hexdigest().encode() != digest:
            return None
        head, content = body.split(b"\n", 1)
        about = json.loads(head)
        if about["format"] != _FORMAT:
            return None
        return Entry(content, date.fromisoformat(about["through"]), datetime.fromisoformat(about["fetched"]))
    except (OSError, ValueError, KeyError):
        return None


def _store(path: Path, entry: Entry) -> Path:
    """Write a checksum, a line of JSON and the content, and say where. A reader never accepts a part of a file."""
    about = {"format": _FORMAT, "through": entry.through.isoformat(), "fetched": entry.fetched.isoformat()}
    body = json.dumps(about).encode() + b"\n" + entry.content
    content, spare = hashlib.sha256(body).hexdigest().encode() + b"\n" + body, _spare_path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with replacing(path, keep=False) as scratch:
            scratch.write_bytes(content)
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        spare.write_bytes(content)
        return spare
    with suppress(OSError):
        spare.unlink()
    return path
