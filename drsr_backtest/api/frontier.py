"""The frontier of expected return against risk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from drsr_backtest.account.arguments import ByAsset, Cash, WeightsOrFile
from drsr_backtest.account.holdings import current_holdings
from drsr_backtest.account.left import left_records
from drsr_backtest.analysis.analysis import default_strategy
from drsr_backtest.analysis.frontier import FrontierPoints, trace_frontier, with_distinct_means
from drsr_backtest.api.risk import as_frame
from drsr_backtest.engine.settings import CashRate, run_settings
from drsr_backtest.errors import InputError
from drsr_backtest.json_values import jsonable
from drsr_backtest.market.market import Market, require_market
from drsr_backtest.notice import as_notice
from drsr_backtest.report import frontier_tables
from drsr_backtest.strategies.custom import without_adapter
from drsr_backtest.strategies.description import describe
from drsr_backtest.strategies.optimizer import Optimizer
from drsr_backtest.strategies.protocol import Strategy
from drsr_backtest.text import html_table
from drsr_backtest.validation import Schema, is_whole, parse, rule
from drsr_backtest.wording import option

# Each point is one solve, and no chart or table can show more.
_MOST_POINTS = 1000


class _Points(Schema):
    points: Annotated[
        int,
        rule(
            lambda value: is_whole(value) and 2 <= value <= _MOST_POINTS,
            f"be a whole number of at least 2 and at most {_MOST_POINTS:,}",
            to=int,
        ),
    ]


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(FrontierPoints):
    """What `frontier` gives, and `drsr frontier` prints.

    Attributes:
        strategy: the model and its limits.
        frequency: the length of the period that a risk is for.
        as_of: the date of the window's last row.
        table: one row for each point, in rising order. `expected_return` is yearly. `risk` is one period's, and for
            minimum variance it is the deviation. `ratio` is one period's return above `hurdle`, over the risk of
            that excess return. `status` is `certified` or `bounded`, and `best` is true at the greatest ratio above 0.
            With `min_cash` or `max_cash`, `cash` is the share of wealth in it.
        weights: point x asset.
        expected_returns: each available asset's, yearly, with any views.
        hurdle: the median risk-free rate of the last two months as a yearly one, or 0. With `relative`, the benchmark's
            expected return, which follows any shrinkage of the assets' means and any views on them.
        holdings: their `expected_return`, `risk` and `ratio`, or None. Cash earns `cash_rate`.
        notices: what to know of the data, the holdings and the model.
        held_weights: the holdings as shares of wealth by asset, or None.
        budget: for a strategy with a budget, the same figures and the `status` of the point that it takes; or None.
        budget_weights: that point's weights by asset, or None.
        left: the value of each line in `leave`, by its label. These are outside the holdings and the frontier.
    """

    left: pd.Series = field(default_factory=lambda: pd.Series(dtype=float), kw_only=True)

    def save(self, path: str | Path) -> Path:
        """Write one page that works offline, to a name that ends in .html. Only a page of this package is replaced."""
        from drsr_backtest.report.html.frontier_page import write_frontier_page
        from drsr_backtest.report.publish import page_path

        return write_frontier_page(page_path(path), self)

    def to_dict(self) -> dict[str, Any]:
        """Return everything as plain values: the content of `drsr frontier --json`."""
        table = self.table.astype(object).where(self.table.notna(), None)
        rows = zip(table.to_dict("records"), self.weights.to_dict("records"), strict=True)
        budget = None if self.budget is None else self.budget.astype(object).where(self.budget.notna(), None).to_dict()
        content = {
            "as_of": f"{self.as_of:%Y-%m-%d}",
            "frequency": self.frequency,
            "strategy": describe(self.strategy),
            "expected_returns": self.expected_returns,
            "hurdle": self.hurdle,
            "points": [row | {"weights": weights} for row, weights in rows],
            "best": self.best,
            "budget": budget and budget | {"weights": self.budget_weights},
            "holdings": self.holdings,
            "left": left_records(self.left),
            "notices": self.notices,
        }
        return dict(jsonable(content))

    def __repr__(self) -> str:
        table = as_frame(frontier_tables.points_table(self)).to_string()
        notices = (f"Notice: {notice}" for notice in self.notices)
        return "\n".join([frontier_tables.title(self), table, frontier_tables.note(self), *notices])

    def _repr_html_(self) -> str:
        table = as_frame(frontier_tables.points_table(self))
        return html_table(frontier_tables.title(self), table, [frontier_tables.note(self), *self.notices])


def frontier(
    market: Market,
    strategy: Strategy | None = None,
    window: int = 250,
    points: int = 20,
    holdings: WeightsOrFile | None = None,
    *,
    shares: ByAsset | None = None,
    cash: Cash | None = None,
    capital: float | None = None,
    seed: int = 0,
    expanding: bool = False,
    factor_lag: int = 0,
    cash_rate: CashRate = "zero",
    margin_bps: float = 0,
    leave: str | Sequence[str] | None = None,
    price_scale: float | ByAsset | None = None,
    holdings_columns: Mapping[str, str | list[str]] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Frontier:
    """Return the portfolios of least risk for evenly spaced expected returns, from the least risk to the most return.

    Each point is what the strategy would hold after the market's last row, with that `min_return`.

    Args:
        market: the returns, with any factors and benchmark.
        strategy: a built-in optimizer, with its limits and views. Its own `min_return` is where the frontier starts,
            and the point that any budget takes is marked. By default it is the model of `portfolio_risk`, without its
            shrinkage if that makes all means equal.
        window: the number of rows in the estimate.
        points: the number of portfolios, from 2 to 1,000.
        holdings: shares of wealth by asset, or a file such as a broker's export. They are marked beside the frontier,
            and `max_turnover` counts from them.
        shares: in place of `holdings`, the number of shares held of each asset.
        cash: the money beside `shares`, or beside a file that states none: one amount, or one for each currency.
        capital: the value of the whole account, where the holdings do not state their cash.
        seed: with the date, fixes the draws of bootstrapped bounds.
        expanding: let the window start at the first row.
        factor_lag: the number of rows by which the factors are published late.
        cash_rate: "zero" or "risk-free": what cash earns, as in `backtest`.
        margin_bps: the yearly fee on a loan, above `cash_rate`.
        leave: the holdings to leave out of the wealth and the risk, by name or as patterns such as "SPY 2506*".
        price_scale: the factor for the market's last prices, as for `latest_weights`.
        holdings_columns: the role of each column of a file whose header is not known, as for `latest_weights`.
        decimal: "point" or "comma", where a file of holdings does not show its decimal mark.
        encoding: the code page of such a file, if it is not Unicode.

    Raises:
        InputError: the strategy is no optimizer, or its settings cannot work on this market.
        SolveError: the portfolio of least risk could not be found.

    Examples:
        >>> import drsr_backtest as drsr
        >>> found = drsr.frontier(drsr.load_market("demo"), drsr.DRSR(max_weight=0.5), points=5)
        >>> found.weights.shape, set(found.table["status"]), found.table["risk"].is_monotonic_increasing
        ((5, 12), {'certified'}, True)
    """
    require_market(market)
    timing = {"window": window, "seed": seed, "expanding": expanding, "factor_lag": factor_lag}
    settings = run_settings(timing | {"cash_rate": cash_rate, "margin_bps": margin_bps})
    points = parse(_Points, {"points": points}, spell=option).points
    held = current_holdings(
        market,
        holdings,
        shares=shares,
        cash=cash,
        capital=capital,
        leave=leave,
        price_scale=price_scale,
        holdings_columns=holdings_columns,
        decimal=decimal,
        encoding=encoding,
    )
    optimizer, notices = default_strategy(market) if strategy is None else (_require_optimizer(strategy), [])
    if strategy is None:
        optimizer, unshrunk = with_distinct_means(market, optimizer, settings)
        notices += unshrunk
    weights = None if held.weights is None else held.weights.to_numpy(dtype=float)
    found = trace_frontier(market, optimizer, settings, points, weights, held.left_assets)
    every = (*map(as_notice, market.notices), *held.notices, *notices, *found.notices)
    return Frontier(**vars(replace(found, notices=every)), left=held.left)


def _require_optimizer(given: object) -> Optimizer:
    strategy = without_adapter(given)
    if isinstance(strategy, Optimizer):
        return strategy
    kind = f"the class {strategy.__name__}" if isinstance(strategy, type) else f"of type {type(strategy).__name__}"
    raise InputError(
        f"A frontier needs an optimizer that takes min_return, and this strategy is {kind}. "
        "Give one such as DRSR.adaptive() or MinVariance()."
    )
