"""Turn the arguments of an estimator's `fit` into a Market.

skfolio has already cut the rows of X. They are checked here and never realigned, since a row that moved would pair a
return with another period's factors. That also keeps a fit about as quick as the solve.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.engine.windows import day
from drsr_backtest.errors import InputError
from drsr_backtest.market import calendar
from drsr_backtest.market.market import Market
from drsr_backtest.market.spellings import is_risk_free
from drsr_backtest.plugins.benchmark_weights import BenchmarkWeights, stated_weights
from drsr_backtest.readers import checked_request, weights_by_row

_ALIGN = "Align them first: market = drsr_backtest.Market(X, factors), then use market.returns and market.factors."
# A table is refused if most of its values are larger, as prices, gross returns and most tables in percent are.
_USUAL_MOVE_LIMIT = 0.5


def rows_on_dates(history: Any, returns: Any) -> pd.DataFrame | pd.Series:
    """Return the rows of a whole history of factors that have the returns' dates. No other value is read."""
    if not isinstance(history, pd.DataFrame | pd.Series):
        raise InputError(f"factors is a {type(history).__name__}. Give a DataFrame with dates as its index.")
    if not isinstance(returns, pd.DataFrame | pd.Series):
        raise InputError(
            "X has no dates, so its rows cannot be found among the factors. Give X as a DataFrame, and in a Pipeline "
            'set transform_output="pandas". The outer step of a nested or stacked model gets no dates: use another '
            "optimizer there."
        )
    history = history.sort_index()
    known, wanted = pd.Index(_rows(history.index)), pd.Index(_rows(returns.index))
    if not known.is_unique:
        raise InputError(f"factors has several rows for {day(known[known.duplicated()][0])}. {_ALIGN}")
    rows = known.get_indexer(wanted)
    if (rows < 0).any():
        raise InputError(f"factors has no row for {day(wanted[rows < 0][0])}, which is a date of X. {_ALIGN}")
    # Refuse X if it skips rows at most steps, which would pair a week's return with one day's factors. A fold may
    # still skip a block of rows.
    if len(rows) > 1 and np.median(np.diff(rows)) > 1:
        raise InputError(f"factors has rows between those of X, so its periods are shorter. {_ALIGN}")
    return history.iloc[rows]


def has_dates(table: Any) -> bool:
    """Return whether the table's rows are labelled with dates of any kind."""
    return isinstance(table, pd.DataFrame | pd.Series) and _rows(table.index).dtype.kind == "M"


def market_of(
    returns: Any, factors: Any, benchmark: Any, periods_per_year: float | None, *, yearly: list[str], daily_rows: bool
) -> Market:
    """Make a Market of returns, factors and a benchmark, as tables or arrays. Unnamed columns are x0, x1 and f0, f1.

    Args:
        yearly: the settings that need the number of rows in a year.
        daily_rows: whether the rows must be days.
    """
    values, assets = _matrix(returns, "X", "x")
    _check_returns(values, "X")
    moves, names = (values[:, :0], []) if factors is None else _factor_matrix(factors, returns)
    index = next((table.index for table in (returns, factors) if isinstance(table, pd.DataFrame | pd.Series)), None)
    dates, frequency = _labels(None if index is None else _rows(index), len(values))
    year = checked_request({"periods_per_year": periods_per_year}).periods_per_year
    if yearly and not (frequency or year):
        raise InputError(
            f"{yearly[0]} needs the number of rows in a year, and X has no regular dates to count them from. "
            "Set periods_per_year, such as 252 for trading days or 52 for weeks."
        )
    if daily_rows and frequency not in ("daily", None):
        raise InputError(
            f'daily_rows needs a daily X, and this one is {frequency}. Give daily returns with frequency="{frequency}".'
        )
    return Market.from_aligned(
        pd.DataFrame(values, dates, assets, copy=False),
        pd.DataFrame(moves, dates, names, copy=False),
        None,
        frequency or "daily",
        (),
        stated_periods_per_year=year,
        benchmark=None if benchmark is None else pd.Series(_benchmark(benchmark, returns), dates, name="benchmark"),
    )


def compounded(market: Market, frequency: calendar.Frequency) -> Market:
    """Return the market in whole periods of a coarser frequency, with its days under them."""
    return Market(
        market.returns,
        market.factors,
        frequency=frequency,
        units="decimal",
        factor_units="decimal",
        periods_per_year=market.stated_periods_per_year,
        benchmark=market.benchmark,
    )


def with_benchmark_weights(market: Market, given: BenchmarkWeights, returns: Any) -> Market:
    """Return the market with the benchmark's weights for the period after `returns`, which is the X of the fit.

    Dated weights are the last that are known by then, drifted since their date.
    """
    stated = stated_weights(checked_request({"benchmark_weights": given}), market.returns.columns)
    assert stated is not None
    if stated.dates is not None:
        if not has_dates(returns):
            raise InputError("A dated table of benchmark_weights needs dates. Give X as a DataFrame with dates.")
        days = calendar.as_index(_rows(returns.index))
        # Weights that are dated on a weekend are those of Friday's close, unless X has weekends too.
        next_day = pd.offsets.Day() if days.day_of_week.max() > calendar.FRIDAY else pd.offsets.BDay()
        known = stated.dates < days[-1] + next_day
        if not (stated.dates[known] >= market.returns.index[0]).any():
            raise InputError(
                f"benchmark_weights have no date from {calendar.span(market.returns.index)}, the rows of X, so their "
                "drift is unknown. Give weights of such a date, or weights without dates."
            )
        stated = replace(stated, weights=stated.weights[known], dates=stated.dates[known])
    weights, coming = weights_by_row(stated, market.returns, [], market.frequency)
    return Market.from_aligned(**vars(market) | {"benchmark_weights": weights, "next_benchmark_weights": coming})


def _factor_matrix(factors: Any, returns: Any) -> tuple[Floats, list[str]]:
    moves, names = _matrix(factors, "factors", "f")
    _require_same_rows(returns, factors, "factors", _ALIGN)
    risky = [column for column, name in enumerate(names) if not is_risk_free(name)]
    moves, names = moves[:, risky], [names[column] for column in risky]
    if not (finite := np.isfinite(moves)).all():
        row, column = np.argwhere(~finite)[0]
        raise InputError(f"The factor {names[column]!r} is {moves[row, column]} in row {row}. Fill it in.")
    return moves, names


def _benchmark(benchmark: Any, returns: Any) -> Floats:
    is_flat = np.ndim(benchmark) == 1 and not isinstance(benchmark, pd.Series)
    values, _ = _matrix(np.reshape(benchmark, (-1, 1)) if is_flat else benchmark, "y", "y")
    if values.shape[1] != 1:
        raise InputError(f"y has {values.shape[1]} columns. Give the returns of one benchmark.")
    _require_same_rows(returns, benchmark, "y", "Give the benchmark's return for each row of X.")
    if (unknown := np.isnan(values)).any():
        raise InputError(f"y, the benchmark, has no value in row {unknown.argmax()}. Fill it in, or drop that row.")
    _check_returns(values, "y")
    return values[:, 0]


def _matrix(table: Any, label: str, prefix: str) -> tuple[Floats, list[str]]:
    table = table.to_frame() if isinstance(table, pd.Series) else table
    named = isinstance(table, pd.DataFrame)
    try:
        values = table.to_numpy(dtype=float, na_value=np.nan) if named else np.asarray(table, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{label} holds something other than numbers. Keep dates in its index.") from None
    if values.ndim != 2 or not values.size:
        raise InputError(f"{label} has the shape {values.shape}. Give one row a period and one column a name.")
    names = list(map(str, table.columns.tolist())) if named else [f"{prefix}{i}" for i in range(values.shape[1])]
    if len(set(names)) < len(names):
        raise InputError(f"{label} has two columns named {max(names, key=names.count)!r}. Rename or remove one.")
    return values, names


def _rows(index: pd.Index) -> np.ndarray:
    """Return the index as days if it holds dates of any kind, and otherwise its labels."""
    if isinstance(index, pd.PeriodIndex):
        return calendar.as_days(index.to_timestamp(how="end"))
    if isinstance(index, pd.DatetimeIndex) or index.inferred_type in ("date", "datetime"):
        return calendar.as_days(pd.DatetimeIndex(index))
    return np.asarray(index.to_numpy(dtype=object))


def _require_same_rows(returns: Any, other: Any, label: str, remedy: str) -> None:
    if len(returns) != len(other):
        raise InputError(f"X has {len(returns)} rows and {label} has {len(other)}, so their dates differ. {remedy}")
    indexes = [table.index for table in (returns, other) if isinstance(table, pd.DataFrame | pd.Series)]
    if len(indexes) < 2 or indexes[0].equals(indexes[1]):
        return
    ours, theirs = map(_rows, indexes)
    differs = ours != theirs if ours.dtype == theirs.dtype else ours.astype(str) != theirs.astype(str)
    if differs.any():
        row = int(differs.argmax())
        raise InputError(
            f"The dates of X and {label} differ: row {row} is {ours[row]} in X and {theirs[row]} in {label}. {remedy}"
        )


def _check_returns(returns: Floats, label: str) -> None:
    known = returns[~np.isnan(returns)]
    if np.isinf(known).any() or (known < -1).any() or (np.abs(known) > _USUAL_MOVE_LIMIT).sum() > known.size / 2:
        raise InputError(
            f"{label} runs from {known.min():g} to {known.max():g}, so it does not hold simple decimal returns (0.01 "
            "is 1%). Divide percent by 100, or turn prices into returns with skfolio.preprocessing.prices_to_returns."
        )


def _labels(rows: np.ndarray | None, count: int) -> tuple[pd.DatetimeIndex, calendar.Frequency | None]:
    """Return the dates that the engine would give the rows, and any frequency. The last date seeds the draws."""
    if rows is None or rows.dtype.kind != "M" or count < 2:
        return calendar.as_index(np.arange(count).astype("datetime64[D]")), None
    if (backward := ~(rows[1:] >= rows[:-1])).any():
        raise InputError(f"The dates of X are out of order after {day(rows[backward.argmax()])}. Sort both tables.")
    days = calendar.as_index(rows)
    frequency = calendar.frequency_of(calendar.usual_step(days))
    if frequency is None:
        return days, None
    ends = calendar.week_labels(days, False) if frequency == "weekly" else calendar.period_ends(days, frequency)
    return ends, frequency
