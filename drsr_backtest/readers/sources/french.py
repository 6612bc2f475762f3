"""Factors and portfolios from the data library of Eugene F. Fama and Kenneth R. French.

The file comes through pandas-datareader's session and address. It is then read as a user's copy of it would be, so
the two always agree.
"""

import re
from dataclasses import replace
from datetime import date
from functools import partial

from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import Frequency
from drsr_backtest.market.inputs.file_options import run_wide_key
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.inputs.units import Kind
from drsr_backtest.notice import Notice
from drsr_backtest.readers.files.dated_series import read_bytes
from drsr_backtest.readers.sources.cache import DownloadError, TransientError, cached, is_cached
from drsr_backtest.wording import option, quoted

_SERVICE = "french"
# The library is not consistent in its capitals.
_DAILY_SUFFIXES = ("_daily", "_Daily")
# The daily files of the regions' momentum portfolios count the look-back in days.
_DAILY_SPELLINGS = (("_Prior_12_2", "_Prior_250_20"), ("_Mom_", "_MOM_"), ("_MOM_", "_Mom_"))


class _UnknownFileError(InputError):
    """The library has no file of this name."""


def read_library(name: str, kind: Kind, frequency: Frequency, request: Request) -> Reading:
    """Read a file of the library, through the cache. A daily or weekly run takes a monthly file's daily twin."""
    if not re.fullmatch(r"[\w()-]{1,100}", name, re.ASCII):
        raise InputError(f"{quoted(name)} is no name in the French library. Give one such as 10_Industry_Portfolios.")
    name = name.removesuffix("_CSV")
    daily = _daily_twins(name) if frequency in ("daily", "weekly") else []
    notices: list[Notice] = []
    for candidate in _offline_choice(name, daily, request) if request.offline else [*daily, name]:
        try:
            entry = cached(_SERVICE, candidate, partial(_download, candidate), request, notices)
        except _UnknownFileError:
            continue
        if daily and candidate == name:
            place = "The cache" if request.offline else "The French library"
            notices.append(Notice("no-daily-file", f"{place} has no daily file of {name}, so the monthly one is used."))
        # Options that settle a user's files have no bearing on the library's.
        plain = Request(sheet=request.sheet, factor_sheet=request.factor_sheet)
        reading = read_bytes(entry.content, candidate, candidate, kind, plain)[0]
        steps = [f"from the French library, downloaded {entry.fetched:%Y-%m-%d}", *reading.steps[1:]]
        reading.used_settings = frozenset([run_wide_key("sheet", kind)])
        return replace(reading, steps=steps, notices=notices, says_percent=True, is_file=False, is_french=True)
    example = "ff3, ff4, ff5, carhart, a file" if kind == "factors" else "10_Industry_Portfolios"
    raise InputError(
        f"{name!r} is neither a file here nor a name in the French library. Give {example}, or the name of one of "
        "the library's downloads without _CSV.zip."
    )


def _daily_twins(name: str) -> list[str]:
    """The names that the daily twin of a monthly file may have, with any that is cached first."""
    if re.search("daily|weekly", name, re.IGNORECASE):
        return []
    stems = dict.fromkeys([name, *(name.replace(monthly, daily) for monthly, daily in _DAILY_SPELLINGS)])
    twins = [stem + suffix for stem in stems for suffix in _DAILY_SUFFIXES]
    return sorted(twins, key=lambda twin: not is_cached(_SERVICE, twin))


def _offline_choice(name: str, daily: list[str], request: Request) -> list[str]:
    """Choose the cached file to read: the daily twin, or else the monthly file where months will do."""
    may_be_monthly = not name.startswith("F-F_") and request.frequency is None
    if daily and (is_cached(_SERVICE, daily[0]) or not (may_be_monthly and is_cached(_SERVICE, name))):
        return daily[:1]
    return [name]


def _download(name: str) -> tuple[bytes, date]:
    """Try once to download a zip. Give its content and its last date."""
    content = _fetch(name)
    try:
        if not content.startswith(b"PK"):
            raise InputError("the reply is no zip file")
        dates = read_bytes(content, name, name, "returns", Request())[0].frame.index
    except InputError as error:
        raise TransientError(f"The French library gave no usable reply for {name}: {error}. Try again later.") from None
    return content, dates.max().date()


def _fetch(name: str) -> bytes:
    """Request a zip from the library, and turn each kind of failure into its error."""
    from pandas_datareader.famafrench import FamaFrenchReader

    reader = FamaFrenchReader(name)
    try:
        with reader.session as session:
            reply = session.get(reader.url, timeout=reader.timeout)
    except OSError as error:
        # requests raises the same class for a host that is out of reach and for a reply that broke off.
        if not re.search("Read timed out|IncompleteRead|Connection (aborted|broken)", str(error)):
            raise DownloadError(
                f"No network: cannot reach the French library to download {name}. Check the connection and any "
                f"proxy, or give a copy of the file as {option('factors')} or {option('returns')}."
            ) from error
        raise _outage(name, "the reply broke off") from error
    if reply.status_code in (300, 404, 410):
        raise _UnknownFileError(name)
    if reply.status_code == 429:
        raise TransientError(f"The French library's rate limit stopped the download of {name}. Wait, and run again.")
    if reply.status_code != 200:
        raise _outage(name, f"HTTP {reply.status_code}")
    return bytes(reply.content)


def _outage(name: str, cause: str) -> TransientError:
    return TransientError(f"The French library is down or gave no usable reply for {name} ({cause}). Try again later.")
