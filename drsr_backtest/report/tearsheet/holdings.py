"""The tables of a tear-sheet that say where the return came from, and what was held and traded."""

import pandas as pd

from drsr_backtest.report.calendar_tables import marked
from drsr_backtest.report.tearsheet.sheet import Sheet
from drsr_backtest.report.wording import TextTable, number
from drsr_backtest.stats.attribution import Attribution
from drsr_backtest.stats.metrics import HELD

MOST_ROWS = 10  # the most years or positions in a half-width table
_MOST_PARTS = 12  # the most named lines of an attribution, which is enough for the usual eleven sectors
_LEAST_PART = 1e-8  # the least contribution that is shown; a smaller one is the solver's rounding


def attribution_table(heading: str, found: Attribution, active: Attribution | None) -> TextTable:
    """Tabulate the largest parts of a return, the other parts as one, lines such as costs, and the total.

    `active` is the same split of the lead over the benchmark, and gets a column of its own.
    """
    columns = {"Contribution": found} | ({"Active": active} if active else {})
    parts = pd.concat({label: each.parts for label, each in columns.items()}, axis=1)
    sizes = parts.abs().max(axis=1).sort_values(ascending=False, kind="stable")
    named, others = _split(parts.loc[sizes.index[sizes >= _LEAST_PART]], _MOST_PARTS)
    unassigned = pd.concat({label: each.others for label, each in columns.items()}, axis=1).rename(str.capitalize)
    total = pd.DataFrame({label: each.total for label, each in columns.items()}, ["Total"])
    lines = pd.concat([named.sort_values("Contribution", ascending=False, kind="stable"), others, unassigned, total])
    rows = [[str(name), *(number(value, "+.2%") for value in row)] for name, row in lines.iterrows()]
    return TextTable([heading, *columns], rows, total=True)


def latest_table(sheet: Sheet) -> TextTable:
    """Tabulate the largest positions of the last period, the others as one, and any cash."""
    lines = list(pd.concat(_split(sheet.latest.to_frame("weight"), MOST_ROWS - 2))["weight"].items())
    if abs(cash := sheet.exposure["cash"].iloc[-1]) >= HELD:
        lines.append(("Cash", cash))
    return TextTable(["Asset", "Weight"], [[name, number(weight, ".2%")] for name, weight in lines])


def largest_table(sheet: Sheet) -> TextTable:
    """Tabulate the largest positions that were ever held, each with its date and the asset's mean weight."""
    rows = [
        [asset, number(row["largest"], ".1%"), f"{row['date']:%Y-%m-%d}", number(row["mean"], ".1%")]
        for asset, row in sheet.largest.head(MOST_ROWS).iterrows()
    ]
    return TextTable(["Asset", "Largest", "On", "Mean"], rows)


def exposure_table(sheet: Sheet) -> TextTable:
    """Tabulate the long, short, net and gross exposure and the cash, as shares of wealth."""
    rows = [
        [kind.capitalize(), *(number(value, ".1%") for value in (shares.iloc[-1], *shares.agg(["mean", "min", "max"])))]
        for kind, shares in sheet.exposure.items()
    ]
    return TextTable(["", "Latest", "Mean", "Lowest", "Highest"], rows)


def steady_exposure(sheet: Sheet) -> str:
    """State an exposure that never changed."""
    long, short, cash = (number(value, ".1%") for value in sheet.exposure[["long", "short", "cash"]].iloc[-1])
    return f"The exposure never changed: long {long}, short {short} and cash {cash}."


def trading_table(sheet: Sheet) -> TextTable:
    """Tabulate the turnover and the trading costs of the latest years and of the whole run.

    The whole run's are yearly rates if it is longer than a year.
    """
    parts, trading = sheet.history.partial_years(), sheet.trading
    years = trading.iloc[::-1].head(MOST_ROWS).rename(lambda year: marked(year, parts))
    solvent_years = len(sheet.exposure) / sheet.periods_per_year
    whole = ("Whole run, a year", trading.sum() / solvent_years) if solvent_years > 1 else ("Whole run", trading.sum())
    rows = [
        [span, number(row["turnover"], ".0%"), number(row["cost"], ".2%"), number(row["trades"], ".0f")]
        for span, row in (*years.iterrows(), whole)
    ]
    return TextTable(["Year", "Turnover", "Costs", f"{sheet.period.title()}s traded"], rows, total=True)


def _split(table: pd.DataFrame, most: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Split a table into its first rows and one row that sums the rest. A single row that is left stays as it is."""
    if len(table) <= most + 1:
        return table, table.iloc[:0]
    return table.iloc[:most], table.iloc[most:].sum().to_frame(f"{len(table) - most:,} others").T
