"""Download one ticker's whole daily history through yfinance, and repair it."""

import json
import logging
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.readers.files.formats.json_tables import chart_closes
from drsr_backtest.readers.sources.cache import DownloadError, TransientError
from drsr_backtest.wording import option

_CHART = "https://query2.finance.yahoo.com/v8/finance/chart/"
_TIMEOUT_SECONDS = 30
_CENTURY = 99 * 365 * 86_400
# yfinance remembers a reply that ends over half an hour ago, so the repair needs no second request for it.
_SETTLED_SECONDS = 31 * 60
# A repair that moves a day's return by less than this is rounding.
_SMALLEST_REPAIR = 1e-6
_LATEST_DAYS = 5


class UnknownTickerError(InputError):
    """Yahoo has no prices under this symbol."""


@dataclass(frozen=True)
class History:
    """One ticker's days, as the cache keeps them. An entry may lack the fields that have defaults.

    Attributes:
        prices: closes adjusted for splits and dividends.
        adjusted: false if dividends were paid and the prices leave them out.
        closes: closes as they were quoted on the day.
        volumes: each close times its volume.
        instrument: Yahoo's type, such as EQUITY or INDEX.
        repairs: the dates whose returns the repair changed, or None if it did not run.
        has_known_scale: whether the closes are known to be in the unit of `currency`, or None if that was not checked.
    """

    dates: list[str]
    prices: list[float]
    currency: str | None
    adjusted: bool
    closes: list[float] = field(default_factory=list)
    volumes: list[float] = field(default_factory=list)
    instrument: str | None = None
    repairs: list[str] | None = None
    has_known_scale: bool | None = None


def download(symbol: str, file_setting: str = "prices") -> tuple[bytes, date]:
    """Try once to download a `History`, as JSON. It ends yesterday on the exchange's clock.

    Today's bar is unfinished. An error advises `file_setting` as the way to give a file in place of the download.
    """
    end = int(time.time()) - _SETTLED_SECONDS
    with _raising(symbol, file_setting):
        raw, about = _raw_bars(symbol, end)
        repaired = _repaired_bars(symbol, end) if len(raw) else None
    if raw.empty:
        raise UnknownTickerError(symbol)
    through = _today(raw.index.tz) - timedelta(days=1)
    bars = raw if repaired is None else repaired
    bars = bars[bars.index.date <= through].dropna(subset="Adj Close")
    if bars.empty:
        raise UnknownTickerError(symbol)
    scale = _quoted_scale(raw["Close"], bars["Close"], about.get("regularMarketPrice"))
    closes = bars["Close"] * (scale or 1.0)
    # Without adjusted closes in the reply, yfinance silently gives the raw ones.
    has_paid = "Dividends" in bars and (bars["Dividends"].iloc[1:] > 0).any()
    history = History(
        dates=_days(bars.index),
        prices=bars["Adj Close"].tolist(),
        currency=about.get("currency"),
        adjusted=not (has_paid and bars["Adj Close"].equals(bars["Close"])),
        closes=(closes * _later_splits(raw, bars.index)).tolist(),
        volumes=(closes * bars["Volume"]).tolist() if "Volume" in bars else [],
        instrument=about.get("instrumentType"),
        repairs=None if repaired is None else _changed_days(raw["Adj Close"], bars["Adj Close"]),
        has_known_scale=scale is not None,
    )
    return json.dumps(vars(history)).encode(), through


def _quoted_scale(raw: pd.Series, repaired: pd.Series, quote: object) -> float | None:
    """The power of 100 that brings the repaired closes to the unit that Yahoo quotes in, or None if that is in doubt.

    To mend a day in the wrong unit, the repair may rescale all the other days. There are three witnesses of the right
    unit: most of the raw closes, the latest of them, and the current quote. Two must agree, and the quote must be one
    of them if there is one.
    """
    ratios = (raw / repaired).where(lambda ratio: (ratio > 0) & np.isfinite(ratio)).dropna()
    if ratios.empty:
        return None
    usual, latest = (_hundreds(part.median()) for part in (ratios, ratios.iloc[-_LATEST_DAYS:]))
    last = repaired[ratios.index[-1]]
    quoted = _hundreds(quote / last) if isinstance(quote, float | int) and 0 < quote < np.inf else None
    agreed = quoted in (usual, latest) if quoted else usual == latest
    return (quoted or latest) if agreed else None


def _hundreds(ratio: float) -> float:
    """Round a ratio to the nearest power of 100."""
    return float(100.0 ** round(np.log10(ratio) / 2))


def _today(zone: object) -> date:
    today: date = pd.Timestamp.now(zone).date()
    return today


def _days(index: pd.DatetimeIndex) -> list[str]:
    return list(index.strftime("%Y-%m-%d"))


def _later_splits(bars: pd.DataFrame, days: pd.DatetimeIndex) -> pd.Series:
    """The product of the split ratios after each day, by which Yahoo has divided that day's close."""
    splits = bars.get("Stock Splits", pd.Series(0.0, bars.index))
    ratios = splits.where(splits > 0, 1.0)
    return (ratios[::-1].cumprod() / ratios).reindex(days, fill_value=1.0)


def _changed_days(raw: pd.Series, repaired: pd.Series) -> list[str]:
    """List the days whose returns the repair changed."""
    ratio = (raw.reindex(repaired.index) / repaired).where(raw != repaired.reindex(raw.index), 1.0)
    return _days(repaired.index[1:][~np.isclose(ratio.iloc[1:], ratio.iloc[:-1], rtol=_SMALLEST_REPAIR, atol=0)])


def _raw_bars(symbol: str, end: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Daily bars in the exchange's zone, and Yahoo's metadata."""
    import yfinance
    from yfinance.data import YfData

    ticker = yfinance.Ticker(symbol)
    try:
        bars = ticker.history(period="max", end=end, auto_adjust=False, timeout=_TIMEOUT_SECONDS)
    except yfinance.exceptions.YFTickerMissingError:
        raise _why_missing(symbol) from None
    except (KeyError, ValueError, TypeError, OverflowError):
        # yfinance cannot parse a reply that has no volumes, or one value that is not a number.
        reply = YfData().get(_CHART + symbol, params={"period1": end - _CENTURY, "period2": end, "interval": "1d"})
        if (chart := chart_closes(_readable(reply.json()))) is None:
            raise
        return chart
    return bars, ticker.get_history_metadata()


def _readable(reply: Any) -> Any:
    """The reply without the rows whose time is unreadable. An unreadable price becomes infinite, so it is corrupt."""
    result = reply["chart"]["result"][0]
    stamps = pd.to_numeric(pd.Series(result["timestamp"]), errors="coerce")
    dated = stamps.abs() < _CENTURY
    result["timestamp"] = stamps[dated].astype("int64").tolist()
    for (columns,) in result["indicators"].values():
        for name, values in columns.items():
            entries = pd.Series(values, dtype=object)
            numbers = pd.to_numeric(entries, errors="coerce")
            columns[name] = numbers.mask(numbers.isna() & entries.notna(), np.inf)[dated].tolist()
    return reply


def _repaired_bars(symbol: str, end: int) -> pd.DataFrame | None:
    """The bars after yfinance's repair of dividends, splits, units and missing prices, or None if it fails."""
    import yfinance

    # The repair asks for hourly bars and exchange rates, and goes on without them only if errors are hidden.
    yfinance.config.debug.hide_exceptions = True
    try:
        with warnings.catch_warnings(action="ignore"):
            ticker = yfinance.Ticker(symbol)
            fetch = partial(ticker.history, period="max", end=end, auto_adjust=False, timeout=_TIMEOUT_SECONDS)
            try:
                bars = fetch(repair=True)
            except ZeroDivisionError:
                # Its last step looks for capital gains inside dividends, and fails where no dividend could hold one.
                ticker._lazy_load_price_history()._repair_capital_gains = lambda bars: bars
                bars = fetch(repair=True)
    except yfinance.exceptions.YFRateLimitError:
        raise
    except Exception:  # Odd data can break the repair anywhere. The raw bars are then used, with a notice.
        return None
    return None if bars.empty else bars


def _why_missing(symbol: str) -> Exception:
    """Make the error for a ticker that yfinance calls missing.

    One more request shows whether the server is at fault.
    """
    from yfinance.data import YfData

    status = YfData().get(_CHART + symbol, params={"range": "1d", "interval": "1d"}).status_code
    return UnknownTickerError(symbol) if status in (200, 400, 404, 422) else _outage(symbol, f"HTTP {status}")


def _outage(symbol: str, cause: str) -> TransientError:
    return TransientError(f"Yahoo is down or gave no usable reply for {symbol} ({cause}). Try again later.")


@contextmanager
def _raising(symbol: str, file_setting: str) -> Iterator[None]:
    """Make yfinance raise, and turn what it raises into our errors. Its global settings are put back."""
    import yfinance
    from yfinance.data import YfData

    logger = logging.getLogger("yfinance")
    hidden, level = yfinance.config.debug.hide_exceptions, logger.level
    yfinance.config.debug.hide_exceptions = False
    logger.setLevel(logging.CRITICAL)
    # yfinance remembers replies, errors included, so a retry or a refresh would never reach Yahoo.
    YfData.cache_get.cache_clear()
    try:
        yield
    except (InputError, DownloadError):
        raise
    except yfinance.exceptions.YFRateLimitError:
        raise TransientError(
            f"Yahoo's rate limit stopped the download of {symbol} (too many requests). Wait a few minutes and run "
            "again: the tickers before it are in the cache."
        ) from None
    except Exception as error:  # The transport is curl_cffi or requests, whose errors share only their names.
        kinds = {kind.__name__ for kind in type(error).__mro__}
        if kinds & {"ConnectionError", "ProxyError", "DNSError", "gaierror"}:
            raise DownloadError(
                f"No network: cannot reach Yahoo to download {symbol}. Check the connection and any proxy, "
                f"or give a file as {option(file_setting)}."
            ) from error
        raise _outage(symbol, type(error).__name__) from error
    finally:
        yfinance.config.debug.hide_exceptions = hidden
        logger.setLevel(level)
