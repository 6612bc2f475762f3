"""Hash a market's data. Stored sweeps name their cells by the hash, so that of a given market must never change."""

import hashlib

from drsr_backtest.market.dated import Dated, value_bytes
from drsr_backtest.market.market import Market, all_benchmark_weights


def fingerprint(market: Market) -> str:
    """A SHA-256 of every date, name and value that a backtest uses, but for the daily rows."""
    digest = hashlib.sha256(market.frequency.encode())
    rates = [] if market.risk_free is None else [market.risk_free.rename("RF")]
    for table in (market.returns, market.factors, *rates):
        digest.update(Dated.of(table).to_bytes())
    if market.volumes is not None:
        digest.update(b"volumes" + value_bytes(market.volumes.to_numpy(float)))
    if (members := market.is_member()) is not None:
        digest.update(b"members" + members.tobytes())
    if market.stated_periods_per_year:
        digest.update(f"periods_per_year {float(market.stated_periods_per_year)}".encode())
    if market.benchmark is not None:
        digest.update(b"benchmark" + value_bytes(market.benchmark.to_numpy(float)))
    if market.delistings is not None:
        digest.update(b"delistings" + market.returns.columns.isin(market.delistings.index).tobytes())
    if market.currency:
        digest.update(f"currency {market.currency}".encode())
    if (weights := all_benchmark_weights(market)) is not None:
        digest.update(b"benchmark_weights" + value_bytes(weights))
    return digest.hexdigest()


def daily_fingerprint(market: Market) -> str:
    """A SHA-256 of the days under the market's rows. It stands apart, since few strategies depend on them."""
    digest = hashlib.sha256()
    for name in ("daily_returns", "daily_factors", "daily_benchmark"):
        if (table := getattr(market, name)) is not None:
            digest.update(name.encode() + Dated.of(table).to_bytes())
    return digest.hexdigest()
