"""The outcome of a backtest."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from drsr_backtest.data.market import Market

PERIOD_COLUMNS = (
    "date",
    "strategy",
    "status",  # certified, bounded, ok (no claim), held (no rebalance) or fallback
    "risk",
    "lower_bound",
    "turnover",
    "cost",  # turnover x cost rate, as a share of wealth
    "reason",  # of a fallback; otherwise the empty string
    "gross_return",  # weights . returns + settlement
    "settlement",  # the re-pricing of a forced sale, when its asset trades again
    "realised_loss",  # l(-gross_return - risk); NaN where no promise was made
    "level",
    "order",  # a float, NaN where there is none
    "r_squared",
    "window_start",  # the first and last date of the factor rows behind the decision; NaT when held
    "window_end",
)

# Then one column for each factor or asset that some worst case is stated in, NaN in other strategies' rows.
SCENARIO_COLUMNS = ("date", "strategy", "probability", "portfolio_return", "residual")


def scenario_column(variable: str) -> str:
    """The column of `Result.scenarios` that holds a factor or an asset."""
    return variable + "_" if variable.rstrip("_") in SCENARIO_COLUMNS else variable


@dataclass(frozen=True, eq=False)
class Result:
    """Everything that a backtest produced.

    Attributes:
        market: the data of the run, training rows included.
        returns: date x strategy, net of costs.
        weights: for each strategy, date x asset: what was held over the period that ends on that date.
        periods: one row for each date and strategy, with the status, the bounds and the trading.
        scenarios: one row for each point of each worst-case distribution.
        settings: the run's settings, with each strategy's own under `strategies`.
        notices: what a reader of the results should know, the market's notices included.
    """

    market: Market
    returns: pd.DataFrame
    weights: dict[str, pd.DataFrame]
    periods: pd.DataFrame
    scenarios: pd.DataFrame
    settings: dict[str, Any]
    notices: tuple[str, ...]
