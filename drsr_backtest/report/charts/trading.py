"""Charts of what each strategy traded, paid and kept in cash."""

import pandas as pd

from drsr_backtest.report.charts.chart import Chart
from drsr_backtest.report.charts.series import axis, lines, thinned
from drsr_backtest.stats.metrics import FLAT, HELD
from drsr_backtest.stats.study import Entry, Study


def turnover(study: Study) -> Chart:
    """Draw turnover, smoothed over a year where the run is long."""
    length = round(study.periods_per_year) if len(study.dates) > 3 * study.periods_per_year else 1
    traded = {name: thinned(entry.periods["turnover"].rolling(length).mean()) for name, entry in study.entries.items()}
    yaxis = axis(f"Share of wealth traded a {study.period}", True, rangemode="tozero")
    note = "Purchases plus sales" + (f", averaged over {length} {study.period}s." if length > 1 else ".")
    if not any(entry.periods["cost"].any() for entry in study.entries.values()):
        note += " Trading was free in this run; --cost-bps charges for it."
    return Chart("Turnover", lines(study, traded, yaxis, height=320), note, half=_charged(study), key="turnover")


def costs(study: Study) -> Chart | None:
    """Draw the share of wealth that costs and fees have taken so far, or nothing where there were none."""
    if not _charged(study):
        return None
    lost = {name: thinned(1 - _kept(entry).cumprod()) for name, entry in study.entries.items()}
    chart = lines(study, lost, axis("Share of wealth lost", True, rangemode="tozero"), height=320)
    return Chart("Costs so far", chart, "Against trading and borrowing for free.", half=True, key="costs")


def cash(study: Study) -> Chart | None:
    """Draw the share of wealth in cash, or nothing where every strategy was fully invested."""
    shares = {name: entry.periods["cash"] for name, entry in study.entries.items()}
    if not any(share.abs().max() >= HELD for share in shares.values()):
        return None
    yaxis = axis("Share of wealth", True, rangemode="tozero")
    chart = lines(study, {name: thinned(share) for name, share in shares.items()}, yaxis, height=280)
    return Chart("Cash", chart, "Below zero, it is borrowed.", key="cash")


def _kept(entry: Entry) -> pd.Series:
    """Compute the share of each period's wealth that costs and fees leave. Interest on cash counts as neither."""
    periods = entry.periods
    free = 1 + periods["gross_return"] - periods["interest_cost"]
    return ((1 - periods["cost"]) * (1 + periods["gross_return"] + periods["carry"]) / free).where(free > 0)


def _charged(study: Study) -> bool:
    """Tell whether any strategy paid a cost or a fee."""
    tables = (entry.periods for entry in study.entries.values())
    return any((table["cost"] - table["carry"] - table["interest_cost"]).abs().max() > FLAT for table in tables)
