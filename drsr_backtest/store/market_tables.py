"""A market as the tables under `market/` and as its part of run.json, and back."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from drsr_backtest.market.market import Market
from drsr_backtest.notice import Notice, as_notice
from drsr_backtest.store.csv_tables import Kind

# The attributes of a market that are tables by date. Each has the file of its name.
_FRAMES, _SERIES = ("returns", "factors", "volumes", "benchmark_weights"), ("risk_free", "benchmark", "days_early")
_DAILY_FRAMES, _DAILY_SERIES = ("daily_returns", "daily_factors"), ("daily_benchmark",)
# The attributes that are a Series by asset or by currency. They are kept in run.json.
_BY_NAME = ("currencies", "latest_rates", "next_benchmark_weights")
_DATED = {name: f"market/{name}.csv" for name in _FRAMES + _SERIES + _DAILY_FRAMES + _DAILY_SERIES}
MARKET_KINDS: dict[str, tuple[Kind, ...]] = {
    **dict.fromkeys(_DATED.values(), ("date",)),
    "market/members.csv": ("text", "date", "date"),
    "market/delistings.csv": ("text", "date"),
    "market/last_prices.csv": ("text", "number", "date", "text"),
}


def market_tables(market: Market, with_days: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    """Return each table that the market has, by its file."""
    for name, file in _DATED.items():
        table = getattr(market, name)
        if table is not None and (with_days or name not in _DAILY_FRAMES + _DAILY_SERIES):
            yield file, with_date_column(table.to_frame(str(table.name or "")) if table.ndim == 1 else table)
    if market.members is not None:
        yield "market/members.csv", market.members
    if market.delistings is not None:
        yield "market/delistings.csv", market.delistings.rename_axis("asset").reset_index(name="date")
    if market.last_prices is not None:
        yield "market/last_prices.csv", market.last_prices.reset_index(names="asset")


def market_record(market: Market) -> dict[str, Any]:
    """Return the attributes of the market that are not stored as tables, as values for JSON."""
    year = market.stated_periods_per_year
    record = {"frequency": market.frequency, **notices_record(market.notices), "periods_per_year": year}
    by_name = {name: series.to_dict() for name in _BY_NAME if (series := getattr(market, name)) is not None}
    return record | ({"currency": market.currency} if market.currency else {}) | by_name


def notices_record(notices: Sequence[str]) -> dict[str, list[str]]:
    """Return the notices' texts, and their codes in the same order."""
    return {"notices": list(notices), "notice_codes": [as_notice(notice).code for notice in notices]}


def read_notices(record: Mapping[str, Any]) -> tuple[Notice, ...]:
    """Read the notices that `notices_record` wrote. Earlier releases wrote no codes."""
    texts, codes = record["notices"], record.get("notice_codes", ())
    return tuple(map(Notice, codes, texts) if len(codes) == len(texts) else map(as_notice, texts))


def fits_format_1(market: Market) -> bool:
    """Return whether format 1 can hold the market. Its readers know no members, and annualise by the frequency."""
    known_rows = market.frequency in ("daily", "weekly", "monthly")
    return known_rows and market.members is None and not market.stated_periods_per_year


def fits_format_3(market: Market) -> bool:
    """Return whether format 3 can hold the market. Its readers take every last price to be in one currency."""
    return market.currency is None


def read_market(about: Mapping[str, Any], files: Collection[str], read: Callable[[str], pd.DataFrame]) -> Market:
    """Return the market of a `market_record`, from those of its tables that are among `files`."""
    tables: dict[str, Any] = {"risk_free": None}
    for name, file in _DATED.items():
        if file in files:
            table = tables[name] = with_date_index(read(file))
            if name in _SERIES + _DAILY_SERIES:
                tables[name] = table.iloc[:, 0].rename(table.columns[0] or None)
    if "market/members.csv" in files:
        tables["members"] = read("market/members.csv")
    if "market/delistings.csv" in files:
        tables["delistings"] = read("market/delistings.csv").set_index("asset")["date"].rename_axis(None).rename(None)
    if "market/last_prices.csv" in files:
        tables["last_prices"] = read("market/last_prices.csv").set_index("asset").rename_axis(None)
    tables |= {name: pd.Series(about[name]) for name in _BY_NAME if name in about} | {"currency": about.get("currency")}
    year = about.get("periods_per_year")
    return Market.from_aligned(
        frequency=about["frequency"], notices=read_notices(about), stated_periods_per_year=year, **tables
    )


def with_date_column(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its index as the first column. Another column may be called `date` too."""
    return table.reset_index(names="date", allow_duplicates=True)


def with_date_index(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its first column as an index of dates."""
    return table.iloc[:, 1:].set_axis(pd.DatetimeIndex(table.iloc[:, 0], name="date"))
