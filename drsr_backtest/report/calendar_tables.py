"""Tables of returns by the calendar: trailing spans, years, months, episodes and drawdowns."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from drsr_backtest.report.charts.style import PALETTE, translucent
from drsr_backtest.report.wording import MISSING, TextTable, days_covered, number
from drsr_backtest.stats import metrics
from drsr_backtest.stats.episodes import DateRange, episode_drawdowns, episode_returns
from drsr_backtest.stats.history import ReturnHistory

PART = "*"  # marks a year or a month of which the run has only a part
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SPANS = {
    "MTD": "Month to date",
    "3M": "3 months",
    "6M": "6 months",
    "YTD": "Year to date",
    "1Y": "1 year",
    "3Y": "3 years",
    "5Y": "5 years",
    "10Y": "10 years",
    "All": "Whole run",
}
_WORST_DRAWDOWNS = 10
# The opacity behind the strongest month. Dark text can still be read on it.
_DARKEST_SHADE = 0.55


def trailing_table(history: ReturnHistory) -> TextTable:
    """Tabulate the returns up to the last date, with a row for each span and the difference of two strategies."""
    return _compared("", _trailing(history), difference=True)


def trailing_by_strategy(history: ReturnHistory) -> TextTable:
    """Tabulate the returns up to the last date, with a row for each strategy."""
    return _compared("Strategy", _trailing(history).T, difference=False)


def _trailing(history: ReturnHistory) -> pd.DataFrame:
    return history.before_ruin(history.trailing()).rename(_SPANS)


def trailing_note(history: ReturnHistory) -> str:
    """Say where the trailing spans end, and which of them are yearly rates."""
    return f"To {history.returns.index[-1]:%Y-%m-%d}." + " Spans over one year are yearly rates." * (history.years > 1)


def years_table(history: ReturnHistory, *, difference: bool = False) -> TextTable:
    """Tabulate the return of each calendar year, the latest first. `difference` adds that of two strategies."""
    years, parts = history.before_ruin(history.by_year()), history.partial_years()
    return _compared("Year", years.rename(lambda year: marked(year, parts)).iloc[::-1], difference)


def marked(year: int, parts: Collection[int]) -> str:
    """Write a year, with a mark if it is among the partial ones."""
    return f"{year}{PART * (year in parts)}"


def part_note(history: ReturnHistory, what: str = "year") -> str:
    """Explain the mark of a partial year, or give the empty text if there is none."""
    return f"{PART} A part of a {what}: the run covers {days_covered(history)}." if history.partial_years() else ""


def months_table(history: ReturnHistory) -> TextTable:
    """Tabulate the first strategy's months in percent, shaded by their size, beside each strategy's years.

    Where the run is known only by the quarter or the year, the table has the years alone.
    """
    months = history.before_ruin(history.by_month()).iloc[:, 0].dropna()
    part_years, part_months = history.partial_years(), history.partial_months()
    names, largest = _MONTHS if len(months) else (), months.abs().max() or 1.0
    years = history.before_ruin(history.by_year())
    rows = {
        year: [marked(year, part_years), *[""] * len(names), *(number(100 * value, ".1f") for value in totals)]
        for year, totals in years.iterrows()
    }
    shades = {year: [""] * (len(row) - 1) for year, row in rows.items()}
    for month, value in months.items():
        rows[month.year][month.month] = number(100 * value, ".1f") + PART * (month in part_months)
        opacity = round(_DARKEST_SHADE * abs(value) / largest, 2)
        shades[month.year][month.month - 1] = translucent(PALETTE[0] if value > 0 else PALETTE[2], opacity)
    header = ["Year", *names, "Total", *years.columns[1:]]
    return TextTable(header, list(rows.values())[::-1], shades=list(shades.values())[::-1])


def episode_returns_table(history: ReturnHistory, episodes: Mapping[str, DateRange]) -> TextTable:
    """Tabulate each strategy's return through each episode."""
    return _with_dates(history.before_ruin(episode_returns(history, episodes)), episodes)


def episodes_table(history: ReturnHistory, episodes: Mapping[str, DateRange]) -> TextTable:
    """Tabulate each strategy's return through each episode, and then its deepest drawdown within it."""
    returns = history.before_ruin(episode_returns(history, episodes))
    falls = episode_drawdowns(history, episodes).where(returns.notna())
    return _with_dates(pd.concat([returns.add_suffix(" return"), falls.add_suffix(" drawdown")], axis=1), episodes)


def _with_dates(table: pd.DataFrame, episodes: Mapping[str, DateRange]) -> TextTable:
    rows = [
        [name, *(f"{day:%Y-%m-%d}" for day in episodes[name]), *(number(value, ".2%") for value in row)]
        for name, row in table.iterrows()
    ]
    return TextTable(["Episode", "From", "To", *table.columns], rows)


def drawdown_table(history: ReturnHistory) -> TextTable:
    """List the first strategy's deepest drawdowns: the first date below the peak, the trough, and the first back."""
    returns = history.returns.iloc[:, 0]
    falls, dates = metrics.drawdowns(metrics.until_ruin(returns)), returns.index
    # Compounding leaves rounding errors, so wealth that is back at its peak may seem to lie just below it.
    edges = np.flatnonzero(np.diff(np.r_[0, falls < -metrics.FLAT, 0]))
    spells = sorted(zip(edges[::2], edges[1::2], strict=True), key=lambda spell: falls[slice(*spell)].min())
    rows = []
    for start, stop in spells[:_WORST_DRAWDOWNS]:
        trough = start + int(falls[start:stop].argmin())
        recovered = f"{dates[stop]:%Y-%m-%d}" if stop < len(falls) else "not yet" if falls[-1] > -1 else MISSING
        began = [f"{dates[row]:%Y-%m-%d}" for row in (start, trough)]
        rows.append([*began, recovered, number(falls[trough], ".2%"), f"{stop - start:,}"])
    return TextTable(["Started", "Trough", "Recovered", "Depth", f"{history.step.title()}s"], rows)


def _compared(heading: str, returns: pd.DataFrame, difference: bool) -> TextTable:
    """Format a table of returns. With `difference`, a table of two columns gains the first less the second."""
    difference = difference and len(returns.columns) == 2
    rows = [
        [span, *(number(value, ".2%") for value in row), *([number(row[0] - row[1], "+.2%")] if difference else [])]
        for span, row in zip(returns.index, returns.to_numpy(float), strict=True)
    ]
    return TextTable([heading, *returns.columns, *["Difference"] * difference], rows)
