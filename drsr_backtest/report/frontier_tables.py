"""The frontier in words and in a table, shared by the terminal, the notebook and the page."""

import pandas as pd

from drsr_backtest.analysis.frontier import FrontierPoints
from drsr_backtest.market.calendar import PERIOD_NOUNS
from drsr_backtest.report.wording import TextTable, number
from drsr_backtest.stats.metrics import HELD
from drsr_backtest.strategies.min_variance import MinVariance
from drsr_backtest.strategies.robust import RobustStrategy

_NAMED = 3  # holdings in a row of the table


def title(found: FrontierPoints) -> str:
    """What is shown, and of which day."""
    return f"The frontier as of {found.as_of:%Y-%m-%d}"


def risk_name(found: FrontierPoints) -> str:
    """What the column `risk` measures."""
    strategy, noun = found.strategy, PERIOD_NOUNS[found.frequency]
    if isinstance(strategy, MinVariance):
        return f"{'tracking error' if strategy.relative else 'volatility'} over one {noun}"
    kind = "worst-case " if isinstance(strategy, RobustStrategy) else ""
    return f"{kind}{'active' if strategy.relative else 'shortfall'} risk over one {noun}"


def points_table(found: FrontierPoints) -> TextTable:
    """Each point, and then the holdings."""
    rows = [
        [f"{point}{' (best)' * bool(row['best'])}", *_figures(row), row["status"], _largest(found.weights.loc[point])]
        for point, row in found.table.iterrows()
    ]
    rows += [] if found.holdings is None else [["Holdings", *_figures(found.holdings), "", ""]]
    return TextTable(["Point", "Expected return", "Risk", "Ratio", "Status", "Largest weights"], rows)


def note(found: FrontierPoints) -> str:
    """The units of the table."""
    hurdle = "the benchmark's expected" if found.strategy.relative else "a risk-free"
    source = "the window's estimates" if found.strategy.expected_returns is None else "your views where you gave any"
    return (
        f"Expected returns are yearly, and are {source}. Risk is the {risk_name(found)}. The ratio is one "
        f"{PERIOD_NOUNS[found.frequency]}'s return above {hurdle} {number(found.hurdle, '.2%')} a year, over the "
        "risk of that excess return."
    )


def lead(found: FrontierPoints) -> list[str]:
    """The ends of the frontier, its best point, and where the holdings stand."""
    table = found.table
    sentences = [f"The portfolio of least risk has {_in_words(table.iloc[0])}."]
    if len(table) > 1:
        sentences.append(f"That of the greatest return has {_in_words(table.iloc[-1])}.")
    if found.best is None:
        sentences.append(f"No point is expected to return more than {number(found.hurdle, '.2%')} a year.")
    else:
        sentences.append(f"Point {found.best} has the best ratio, with {_in_words(table.loc[found.best])}.")
    if found.holdings is not None:
        sentences.append(f"Your holdings have {_in_words(found.holdings)}.")
    return sentences


def _in_words(row: pd.Series) -> str:
    return f"an expected return of {number(row['expected_return'], '.2%')} at a risk of {number(row['risk'], '.2%')}"


def _figures(row: pd.Series) -> list[str]:
    percentages = [number(row[key], ".2%") for key in ("expected_return", "risk")]
    return [*percentages, number(row["ratio"], ".3f")]


def _largest(weights: pd.Series) -> str:
    held = weights[weights.abs() >= HELD].sort_values(key=abs, ascending=False, kind="stable")
    named = ", ".join(f"{name} {number(weight, '.0%')}" for name, weight in held.iloc[:_NAMED].items())
    return named + f" and {len(held) - _NAMED} more" * (len(held) > _NAMED)
