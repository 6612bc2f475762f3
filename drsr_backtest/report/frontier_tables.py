"""The frontier in words and in a table, shared by the terminal, the notebook and the page."""

import pandas as pd

from drsr_backtest.analysis.frontier import FrontierPoints
from drsr_backtest.market.calendar import PERIOD_NOUNS
from drsr_backtest.report.wording import TextTable, listing, number
from drsr_backtest.stats.metrics import HELD
from drsr_backtest.strategies.optimizer import specification_of

_NAMED = 3  # the most holdings that are named in a row of the table
_OUTSIDE_LIMITS = "they are outside the limits that the frontier keeps"


def title(found: FrontierPoints) -> str:
    """Give the frontier's title, with the last date of its data."""
    return f"The frontier as of {found.as_of:%Y-%m-%d}"


def risk_name(found: FrontierPoints) -> str:
    """Name what the column `risk` measures."""
    return f"{specification_of(found.strategy).estimator.risk_name} over one {PERIOD_NOUNS[found.frequency]}"


def points_table(found: FrontierPoints) -> TextTable:
    """Tabulate each point of the frontier, and then any budget's point and the holdings."""
    rows = [
        [f"{point}{' (best)' * bool(row['best'])}", *_figures(row), row["status"], _largest(found.weights.loc[point])]
        for point, row in found.table.iterrows()
    ]
    if found.budget is not None:
        rows.append(["Budget", *_figures(found.budget), found.budget["status"], _largest(found.budget_weights)])
    rows += [] if found.holdings is None else [["Holdings", *_figures(found.holdings), "", ""]]
    header = ["Point", "Expected return", "Risk", "Ratio", *["Cash"] * ("cash" in found.table), "Status"]
    return TextTable([*header, "Largest weights"], rows, wrapped=[len(header)])


def note(found: FrontierPoints) -> str:
    """Explain the columns of the table and their units."""
    hurdle = "the benchmark's expected" if found.strategy.relative else "a risk-free"
    source = "the window's estimates" if found.strategy.expected_returns is None else "your views where you gave any"
    budget = "has the most expected return within your budget"
    if _is_over_budget(found):
        budget = "has the least risk, and is still over your budget"
    return (
        (
            f"Expected returns are yearly, and are {source}. Risk is the {risk_name(found)}. The ratio is one "
            f"{PERIOD_NOUNS[found.frequency]}'s return above {hurdle} {number(found.hurdle, '.2%')} a year, over the "
            "risk of that excess return."
        )
        + f" The row Budget {budget}." * (found.budget is not None)
        + "".join(f" {text}" for text in _left(found))
    )


def _left(found: FrontierPoints) -> list[str]:
    """Name the lines that `leave` leaves out, with their values."""
    return [notice for notice in found.notices if notice.code == "holdings-left"]


def _is_over_budget(found: FrontierPoints) -> bool:
    return any(notice.code == "over-budget" for notice in found.notices)


def lead(found: FrontierPoints) -> list[str]:
    """Describe the ends of the frontier, how far to trust its returns, its best point, and where the holdings stand."""
    table, period = found.table, PERIOD_NOUNS[found.frequency]

    def in_words(row: pd.Series) -> str:
        earned, risk = (number(row[key], ".2%") for key in ("expected_return", "risk"))
        return f"an expected return of {earned} a year, at a risk of {risk} a {period}"

    sentences = [f"The portfolio of least risk has {in_words(table.iloc[0])}.", caveat(found)]
    if len(table) > 1:
        sentences.append(f"The portfolio of the greatest return has {in_words(table.iloc[-1])}.")
    if found.best is None:
        sentences.append(f"No point is expected to return more than {number(found.hurdle, '.2%')} a year.")
    else:
        sentences.append(f"Point {found.best} has the best ratio, with {in_words(table.loc[found.best])}.")
    if found.budget is not None:
        taken = "Even the least risk is over your budget. That" if _is_over_budget(found) else "Your budget's"
        sentences.append(f"{taken} point has {in_words(found.budget)}.")
    if found.holdings is not None:
        sentences.append(f"Your holdings have {in_words(found.holdings)}.{_why_off_the_frontier(found)}")
    return sentences + _left(found)


def caveat(found: FrontierPoints) -> str:
    """Say where the expected returns come from, and that estimated ones are no forecast."""
    if any(notice.code == "means-not-shrunk" for notice in found.notices):
        return (
            "The expected returns are past averages that the data cannot tell apart, so their differences may well "
            "be noise. Give your own expected_returns before you trade on them."
        )
    if found.strategy.expected_returns is None:
        return "The expected returns are estimated from past averages, which are noisy. They are no forecast."
    return "The expected returns are your views where you gave any, and are otherwise estimated from past averages."


def _why_off_the_frontier(found: FrontierPoints) -> str:
    """Say why the holdings can beat the frontier, if they do or if they hold what none of its portfolios does."""
    if found.holdings is None or found.held_weights is None:
        return ""
    held, points = found.held_weights, found.weights
    cash, short = 1 - held.sum(), -held.clip(upper=0).sum()
    differences = []
    if cash >= (1 - points.sum(axis=1)).max() + HELD:
        differences.append(f"{number(cash, '.1%')} in cash")
    if short >= -points.clip(upper=0).sum(axis=1).min() + HELD:
        differences.append(f"short positions of {number(short, '.1%')}")
    reason = f"they hold {listing(differences)}, unlike the frontier's portfolios" if differences else ""
    if found.holdings["risk"] <= found.table["risk"].min() - HELD:
        return f" That is less risk than any point has, because {reason or _OUTSIDE_LIMITS}."
    return f" They can lie off the frontier, because {reason}." if reason else ""


def _figures(row: pd.Series) -> list[str]:
    percentages = [number(row[key], ".2%") for key in ("expected_return", "risk")]
    return [*percentages, number(row["ratio"], ".3f"), *([number(row["cash"], ".0%")] if "cash" in row else [])]


def _largest(weights: pd.Series) -> str:
    """List a portfolio's largest positions with their weights, and count the others."""
    held = weights[weights.abs() >= HELD].sort_values(key=abs, ascending=False, kind="stable")
    named = ", ".join(f"{name} {number(weight, '.0%')}" for name, weight in held.iloc[:_NAMED].items())
    return named + f" and {len(held) - _NAMED} more" * (len(held) > _NAMED)
