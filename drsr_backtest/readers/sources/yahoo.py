"""Adjusted daily prices from Yahoo, with their volumes and quoted closes.

Each ticker's whole history is one download. A later dividend or split restates all of it, so parts are never joined.
"""

import json
import math
import re
from datetime import date
from functools import partial

import pandas as pd

from drsr_backtest.errors import InputError
from drsr_backtest.market.calendar import span
from drsr_backtest.market.inputs.reading import Reading
from drsr_backtest.market.inputs.request import Request
from drsr_backtest.market.quotation import Doubt, currency_of, subunits
from drsr_backtest.notice import Notice
from drsr_backtest.readers.sources.cache import Entry, cached
from drsr_backtest.readers.sources.yahoo_history import History, UnknownTickerError, download
from drsr_backtest.wording import counted, listed, option, quoted

_SYMBOL = re.compile(r"[A-Z0-9^][A-Z0-9.^=&_-]{0,31}")
# Many reverse splits can take a true adjusted price into the trillions, but not this far.
_ABSURD_PRICE = 1e18
_NOT_SHARES = {"INDEX": "an index level", "CURRENCY": "an exchange rate", "FUTURE": "a futures contract's quote"}


def read_tickers(request: Request, file_setting: str = "prices", needed_through: date = date.min) -> Reading:
    """Download the prices of the request's tickers, through the cache. If one is lacking, that is an error.

    Args:
        file_setting: the setting that errors advise for a file in place of the download.
        needed_through: the last day of the data that these prices go with. An earlier download is renewed.
    """
    notices: list[Notice] = []
    entries = _entries(request, notices, file_setting, needed_through)
    histories = {ticker: History(**json.loads(entry.content)) for ticker, entry in entries.items()}
    dates = {ticker: pd.to_datetime(history.dates) for ticker, history in histories.items()}
    # A ticker that was downloaded earlier than the others must not look as if it had stopped trading.
    through = pd.Timestamp(min(entry.through for entry in entries.values()))
    if any(days[-1] > through for days in dates.values()) and (request.end is None or request.end > through):
        notices.append(
            Notice(
                "downloads-end-unevenly",
                f"Prices stop on {through:%Y-%m-%d}, where the oldest download ends. "
                f"Set {option('refresh')} to renew it.",
            )
        )

    def table(values: dict[str, list[float]]) -> pd.DataFrame | None:
        columns = {ticker: pd.Series(days, dates[ticker], dtype=float) for ticker, days in values.items() if days}
        if not columns:
            return None
        frame = pd.concat(columns, axis=1, sort=True).loc[:through]
        return frame / [subunits(histories[ticker].currency) for ticker in columns]

    prices = {
        ticker: _valid_prices(pd.Series(history.prices, dates[ticker], float, ticker), through, request, file_setting)
        for ticker, history in histories.items()
    }
    quoted_in = {ticker: history.currency for ticker, history in histories.items() if history.currency}
    notices += _adjustment_notices(histories, request) + _subunit_notices(quoted_in)
    is_mixed = request.currency is None and len(set(map(currency_of, quoted_in.values()))) > 1
    fetched = min(entry.fetched for entry in entries.values())
    return Reading(
        "Yahoo",
        pd.concat(prices, axis=1, sort=True),
        [f"adjusted close, downloaded {fetched:%Y-%m-%d}"],
        notices,
        is_from_yahoo=True,
        closes=table({ticker: history.closes for ticker, history in histories.items()}),
        volumes=table(
            {ticker: _value_traded(history) for ticker, history in histories.items() if any(history.volumes)}
        ),
        quoted_in={ticker: currency_of(unit) for ticker, unit in quoted_in.items()},
        indexes=frozenset(ticker for ticker, history in histories.items() if history.instrument == "INDEX"),
        untradable=_untradable(histories, is_mixed),
    )


def read_exchange_rate(symbol: str, request: Request, needed_through: date) -> Reading:
    """Download the daily closes of a pair such as USDJPY=X. A corrupt one is left out, as if that day had no rate."""
    text = (
        "The exchange rates are Yahoo's daily closes, which can be nearly a day old. That blurs daily returns more "
        f"than weekly ones. For exact rates, give a file as {option('fx')}."
    )
    notices = [Notice("exchange-rates-downloaded", text)]
    entry = cached("yahoo", symbol, partial(download, symbol, "fx"), request, notices, needed_through)
    history = History(**json.loads(entry.content))
    rates = pd.Series(history.prices, pd.to_datetime(history.dates), float, symbol)
    frame = rates[(rates > 0) & (rates < _ABSURD_PRICE)].to_frame()
    return Reading("Yahoo", frame, [f"downloaded {entry.fetched:%Y-%m-%d}"], notices, is_from_yahoo=True)


def _subunit_notices(quoted_in: dict[str, str]) -> list[Notice]:
    if not (minor := [ticker for ticker, unit in quoted_in.items() if subunits(unit) > 1]):
        return []
    text = f"Yahoo quotes {listed(minor)} in a subunit such as pence. Volumes and the prices of orders are in whole"
    return [Notice("quoted-in-subunit", f"{text} {currency_of(quoted_in[minor[0]])}.")]


def _value_traded(history: History) -> list[float]:
    """The value traded on each day. A coin's volume is money already, so the close is divided out again."""
    if history.instrument != "CRYPTOCURRENCY":
        return history.volumes
    return [
        volume / close if close else math.nan for volume, close in zip(history.volumes, history.closes, strict=True)
    ]


def _entries(request: Request, notices: list[Notice], file_setting: str, needed_through: date) -> dict[str, Entry]:
    """Fetch each ticker's download from the cache or from Yahoo, and name all unknown tickers in one error."""
    symbols = {ticker.upper(): _symbol(ticker) for ticker in request.tickers}
    entries, unknown = {}, []
    for ticker, symbol in symbols.items():
        try:
            fetch = partial(download, symbol, file_setting)
            entries[ticker] = cached("yahoo", symbol, fetch, request, notices, needed_through)
        except UnknownTickerError:
            unknown.append(ticker)
    if unknown:
        raise InputError(
            f"Unknown ticker: Yahoo has no prices for {listed(unknown, 30)}. Check the spelling (BRK-B, VOD.L). "
            f"Yahoo drops delisted stocks: give a file of those as {option(file_setting)}."
        )
    return entries


def _symbol(ticker: str) -> str:
    """Spell a ticker as Yahoo does: a share class takes a dash, while an exchange's suffix keeps its dot."""
    symbol = re.sub(r"[./]([ABC])$", r"-\1", ticker.upper())
    if not _SYMBOL.fullmatch(symbol):
        raise InputError(f"{quoted(ticker)} is not a ticker. Give Yahoo's symbols, such as AAPL,BRK-B,VOD.L.")
    return symbol


def _valid_prices(series: pd.Series, through: pd.Timestamp, request: Request, file_setting: str) -> pd.Series:
    """Leave out corrupt prices, and refuse them within the dates asked for."""
    is_valid = (series > 0) & (series < _ABSURD_PRICE)
    asked = series.loc[:through].loc[request.start : request.end]
    if asked.empty:
        raise InputError(
            f"{series.name} has no prices in the dates asked for: Yahoo's run from {span(series.index)}. "
            f"Change {option('start')} or {option('end')}, or leave it out."
        )
    corrupt = asked[~is_valid[asked.index]]
    if corrupt.empty:
        return series[is_valid].loc[:through]
    day, ways = pd.Timedelta(days=1), []
    if corrupt.index[-1] < asked.index[-1]:
        ways.append(option("start", f"{corrupt.index[-1] + day:%Y-%m-%d}"))
    if corrupt.index[0] > asked.index[0]:
        ways.append(option("end", f"{corrupt.index[0] - day:%Y-%m-%d}"))
    avoid = f"Avoid such days with {' or '.join(ways)}, leave" if ways else "Leave"
    setting = option("tickers" if file_setting == "prices" else file_setting)
    raise InputError(
        f"Yahoo's adjusted price of {series.name} is {corrupt.iloc[0]:g} on {corrupt.index[0]:%Y-%m-%d}, which "
        f"cannot be right ({counted(len(corrupt), 'such day')} in all). {avoid} {series.name} out of "
        f"{setting}, or give its prices from another source as {option(file_setting)}."
    )


def _adjustment_notices(histories: dict[str, History], request: Request) -> list[Notice]:
    """Give notices for the tickers whose prices were repaired, were not checked, or lack dividends."""
    notices, repaired = [], []
    for ticker, history in histories.items():
        days = pd.DatetimeIndex(history.repairs or [])
        if len(days):
            inside = days[days.slice_indexer(request.start, request.end)]
            where = f"{counted(len(inside), 'day')}, first {inside[0]:%Y-%m-%d}" if len(inside) else "other dates only"
            repaired.append(f"{ticker} ({where})")
    if repaired:
        notices.append(
            Notice(
                "prices-repaired",
                f"yfinance repaired Yahoo's dividends, splits or prices, which changes returns: {', '.join(repaired)}. "
                "A repair is a best guess, so check these against another source.",
            )
        )
    if unchecked := [ticker for ticker, history in histories.items() if history.repairs is None]:
        notices.append(
            Notice(
                "prices-not-repaired",
                f"yfinance's repair did not run on {listed(unchecked)}, so Yahoo's adjustments are unchecked. "
                f"Set {option('refresh')} to try again.",
            )
        )
    if raw := [ticker for ticker, history in histories.items() if not history.adjusted]:
        notices.append(
            Notice(
                "no-dividends",
                f"Yahoo sent no dividend-adjusted prices for {listed(raw)}, so their returns lack dividends.",
            )
        )
    return notices


def _untradable(histories: dict[str, History], mixed_currencies: bool) -> dict[str, str]:
    """Map each ticker at whose close no order can be sized to the reason."""
    reasons = {}
    for ticker, history in histories.items():
        if history.instrument in _NOT_SHARES:
            reasons[ticker] = f"it is {_NOT_SHARES[history.instrument]}, not the price of a share"
        elif mixed_currencies:
            reasons[ticker] = f"it is quoted in {history.currency} and others are not, so set {option('currency')}"
        elif not history.closes:
            reasons[ticker] = f"its download has only adjusted prices; set {option('refresh')} to renew it"
        elif history.repairs and history.has_known_scale is None:
            reasons[ticker] = (
                f"the repair of its download may have changed its scale; set {option('refresh')} to renew it"
            )
        elif history.has_known_scale is False:
            reasons[ticker] = Doubt.JUMP
    return reasons
