"""The tables of figures on a tear-sheet.

quantstats' returns table assumes daily data in places, takes one constant risk-free rate, and misses a drawdown that
starts at once. So its functions are called one by one, only where they are right at any frequency, and the figures
that the report also shows come from `metrics`, so that the two pages agree.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import pandas as pd
from quantstats import stats

from drsr_backtest.report.tearsheet.sheet import Sheet
from drsr_backtest.report.wording import MISSING, TextTable, number
from drsr_backtest.stats import metrics
from drsr_backtest.stats.active import active_figures

Row = tuple[str, Callable[[pd.Series], float], str]  # the label, the figure of a series of returns, and its format
# Tells quantstats to use the returns as they are. It would take them for prices if none is negative and one is over 1.
_AS_GIVEN = {"prepare_returns": False}


def key_figures(sheet: Sheet) -> TextTable:
    """Tabulate the figures of the first page, for the strategy and the baseline."""
    year, rate, days = sheet.periods_per_year, sheet.risk_free, sheet.history.returns
    rows: list[Row] = [
        ("Cumulative Return", metrics.cumulative_return, ".2%"),
        ("CAGR", lambda returns: metrics.cagr(returns, year), ".2%"),
        ("Volatility (ann.)", lambda returns: metrics.volatility(returns, year), ".2%"),
        ("Sharpe", lambda returns: metrics.sharpe(returns, year, rate[returns.index]), ".2f"),
        ("Sortino", lambda returns: metrics.sortino(returns, year, rate[returns.index]), ".2f"),
        ("Max Drawdown", lambda returns: metrics.max_drawdown(days[returns.name]), ".2%"),
        ("Calmar", lambda returns: metrics.cagr(returns, year) / _depth(days[returns.name]), ".2f"),
        (f"Realised Risk, a {sheet.period}", metrics.realised_risk, ".2%"),
        (f"VaR 95%, a {sheet.period}", lambda returns: -returns.quantile(metrics.CVAR_TAIL), ".2%"),
        (f"CVaR 95%, a {sheet.period}", metrics.cvar, ".2%"),
    ]
    return TextTable(["", *sheet.returns], _rows(rows, sheet.returns))


def wins_and_losses(sheet: Sheet) -> TextTable:
    """Tabulate the best, the worst and the share of winning periods, months and years."""
    rows = [row for word, returns in _spans(sheet).items() for row in _rows(_wins(word), returns)]
    return TextTable(["", *sheet.returns], rows)


def shape(sheet: Sheet) -> TextTable:
    """Tabulate the figures that describe the distribution of the periods' returns."""
    period = sheet.period.title()
    rows: list[Row] = [
        (f"Average Winning {period}", partial(stats.avg_win, **_AS_GIVEN), ".2%"),
        (f"Average Losing {period}", partial(stats.avg_loss, **_AS_GIVEN), ".2%"),
        ("Profit Factor", partial(stats.profit_factor, **_AS_GIVEN), ".2f"),
        ("Skew", partial(stats.skew, **_AS_GIVEN), ".2f"),
        ("Excess Kurtosis", partial(stats.kurtosis, **_AS_GIVEN), ".2f"),
        ("Tail Ratio", partial(stats.tail_ratio, **_AS_GIVEN), ".2f"),
        ("Risk-Free Rate (ann.)", lambda _: metrics.cagr(sheet.risk_free, sheet.periods_per_year), ".2%"),
    ]
    return TextTable(["", *sheet.returns], _rows(rows, sheet.returns))


def against_baseline(sheet: Sheet) -> TextTable:
    """Tabulate the strategy's beta, alpha and tracking figures. Without a baseline, or after ruin, there are none."""
    if len(sheet.returns) == 1 or any(map(metrics.is_ruined, sheet.returns.values())):
        return TextTable([], [])
    returns, baseline = (series - sheet.risk_free for series in sheet.returns.values())
    year = sheet.periods_per_year
    beta = returns.cov(baseline) / baseline.var() if baseline.std() > metrics.FLAT else math.nan
    strategy, other = sheet.returns.values()
    active = active_figures(strategy, other, year)
    rows = [
        ["Beta", _shown(beta, ".2f")],
        ["Alpha (ann.)", _shown((returns.mean() - beta * baseline.mean()) * year, ".2%")],
        ["Correlation", _shown(returns.corr(baseline), ".2f")],
        ["Tracking Error (ann.)", _shown(active["tracking_error"], ".2%")],
        ["Information Ratio (ann.)", _shown(active["information_ratio"], ".2f")],
    ]
    if sheet.against_benchmark:
        rows.append(["Active Return (ann.)", _shown(active["active_return"], ".2%")])
        rows.append([f"Active Risk, a {sheet.period}", _shown(active["active_risk"], ".2%")])
    return TextTable(["", next(iter(sheet.returns))], rows)


def whole_months(sheet: Sheet) -> dict[str, pd.Series]:
    """Give each series' returns in the calendar months that the run has whole."""
    return _until_ruin(sheet, sheet.history.by_month().drop(sheet.history.partial_months(), errors="ignore"))


def _until_ruin(sheet: Sheet, returns: pd.DataFrame) -> dict[str, pd.Series]:
    """Split a table of months or years into one series for each label, ending at any ruin."""
    return {label: values.dropna() for label, values in sheet.history.before_ruin(returns).items()}


def _spans(sheet: Sheet) -> dict[str, Mapping[str, pd.Series]]:
    """Give the returns of the run's own periods, of whole months and of whole years, by the word for each."""
    years = _until_ruin(sheet, sheet.history.by_year().drop(sheet.history.partial_years()))
    own = {sheet.period.title(): sheet.returns}
    spans = own | {"Month": whole_months(sheet), "Year": years} | own
    return {word: returns for word, returns in spans.items() if any(map(len, returns.values()))}


def _wins(word: str) -> list[Row]:
    """Define the rows for the best, the worst and the winning share of one span, such as Month."""
    return [
        (f"Best {word}", partial(stats.best, **_AS_GIVEN), ".2%"),
        (f"Worst {word}", partial(stats.worst, **_AS_GIVEN), ".2%"),
        (f"Winning {word}s", partial(stats.win_rate, **_AS_GIVEN), ".1%"),
    ]


def _rows(rows: list[Row], series: Mapping[str, pd.Series]) -> list[list[str]]:
    """Compute and format each row's figure for each series. A figure receives the series named by its label."""
    named = [returns.rename(label) for label, returns in series.items()]
    return [
        [label, *(_shown(figure(returns), spec) if len(returns) else MISSING for returns in named)]
        for label, figure, spec in rows
    ]


def _depth(returns: pd.Series) -> float:
    """Give the deepest drawdown as a positive number to divide by, or NaN if there was none."""
    return -metrics.max_drawdown(returns) or math.nan


def _shown(value: float, spec: str) -> str:
    return number(value, spec) if math.isfinite(value) else MISSING
