"""The settings that every optimizer takes, and the declarations of those that only some take."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from drsr_backtest.by_asset import asset_names, by_asset
from drsr_backtest.fit.ambiguity import ESTIMATORS, AmbiguityEstimator
from drsr_backtest.fit.support import SUPPORTS, SupportEstimator
from drsr_backtest.limits.active import MaxActiveWeight
from drsr_backtest.limits.budgets import ForecastBudget, checked_budget
from drsr_backtest.limits.cash import Cash
from drsr_backtest.limits.constraint import LOWER, UPPER
from drsr_backtest.limits.exposures import Exposures
from drsr_backtest.limits.few_assets import MaxAssets, MinPosition
from drsr_backtest.limits.groups import group_limits, with_sectors_read
from drsr_backtest.limits.limit import Limit
from drsr_backtest.limits.limits import Limits
from drsr_backtest.limits.locked import Locked
from drsr_backtest.limits.trading import Trading
from drsr_backtest.limits.weights import MaxGross, WeightLimit
from drsr_backtest.models.rows import RowSettings
from drsr_backtest.optimize.model.loss_settings import parse_loss
from drsr_backtest.strategies.declaration import setting
from drsr_backtest.strategies.views import ExpectedReturns, as_views
from drsr_backtest.validation import parse_kind, plain

# These bound the counts, so that a slip of the finger is refused at once and does not exhaust the memory.
_MOST_FACTORS, _HIGHEST_DEGREE = 10_000, 100


@dataclass(kw_only=True, eq=False, repr=False)
class OptimizerSettings:
    """The settings of every built-in optimizer. Add new ones at the end: stored sweeps name cells by their order."""

    min_weight: float | Mapping[str, float] = setting(
        0.0,
        'the least weight: one number, or a table by asset with `"*"` for the rest. Below 0 allows shorts.',
        typed=False,
    )
    max_weight: float | Mapping[str, float] = setting(1.0, "the greatest weight, in the same forms.", typed=False)
    groups: dict[str | int, Any] | None = setting(
        None,
        'limits on sums of weights, as in `{"banks": {"assets": ["C", "JPM"], "lower": 0.1, "upper": 0.3}}`. '
        "In place of `assets`, a group takes `coefficients` by asset, or `sectors` for one limit on each sector. "
        "With `active`, such as 0.05, a group stays within that of the benchmark's weight in it.",
        convert=with_sectors_read,
    )
    max_gross: float | None = setting(
        None, "the most that the sum of the absolute weights may be; 1.6 allows 130% long and 30% short."
    )
    max_turnover: float | None = setting(
        None, "the most that one rebalance may trade: purchases plus sales, as a share of wealth.", ge=0
    )
    turnover_penalty: float | Mapping[str, float] = setting(
        0.0, "added to the objective for each unit traded, also by asset; 0.001 is 10 basis points.", typed=False
    )
    solver: str = setting("auto", '"auto", "clarabel", "scs", "qics", or a fitting solver that CVXPY has installed.')
    relative: bool = setting(
        False, "minimise the risk of the return less the benchmark's, which is the risk of falling behind it."
    )
    expected_returns: ExpectedReturns = setting(
        None,
        "yearly returns that replace the means of the assets that they name: a table by asset, a DataFrame or a file "
        "of date x asset, or a function of the window.",
        convert=as_views,
        typed=False,
    )
    min_return: float | None = setting(
        None, "the least expected return, yearly; 0.08 is 8%. Out of reach, the most that can be had is taken."
    )
    return_weight: float = setting(0.0, "minimise the risk less this many times one period's expected return.", ge=0)
    exposures: dict[str | int, Any] | None = setting(None, 'limits on the betas, as in `{"Mkt-RF": {"upper": 0.6}}`.')
    min_cash: float = setting(0.0, "the least share of wealth in cash. Below 0 allows a loan, at the run's cost.")
    max_cash: float = setting(0.0, "the greatest share of wealth in cash, which earns what the run pays on it.")
    max_volatility: float | None = setting(
        None,
        "take the most expected return whose forecast volatility is within this, yearly; 0.08 is 8%.",
        convert=partial(checked_budget, "max_volatility"),
        gt=0,
    )
    max_tracking_error: float | None = setting(
        None,
        "the same for the forecast tracking error. It turns `relative` on.",
        convert=partial(checked_budget, "max_tracking_error"),
        gt=0,
    )
    max_assets: int | None = setting(None, "the most positions to hold. A search chooses them.", ge=1)
    min_position: float = setting(0.0, "the least size of a position, long or short. Other assets are not held.", ge=0)
    max_active_weight: float | Mapping[str, float] | None = setting(
        None, "the furthest that a weight may be from the benchmark's, also by asset; 0.02 is 2 points.", typed=False
    )
    locked: list[str] | None = setting(
        None,
        "assets that keep their present weight, and get no order.",
        convert=partial(asset_names, "locked"),
        typed=False,
    )


def limits_of(settings: OptimizerSettings, rows: RowSettings) -> Limits:
    """Check the settings that are limits, and return them as values. `rows` are those of the strategy's estimate."""
    limits: list[Limit] = [
        WeightLimit("min_weight", LOWER, by_asset(settings.min_weight, "min_weight", 0.0)),
        WeightLimit("max_weight", UPPER, by_asset(settings.max_weight, "max_weight", 1.0)),
    ]
    if settings.max_gross is not None:
        limits.append(MaxGross.of(settings.max_gross, least_invested=1.0 - settings.max_cash))
    if settings.min_cash or settings.max_cash:
        limits.append(Cash(settings.min_cash, settings.max_cash))
    for name, table in (settings.groups or {}).items():
        limits += group_limits(name, table)
    if settings.exposures:
        limits.append(Exposures.of(settings.exposures, rows))
    if settings.max_active_weight is not None:
        limits.append(MaxActiveWeight.of(settings.max_active_weight))
    if settings.max_assets is not None:
        limits.append(MaxAssets(settings.max_assets))
    if settings.min_position:
        limits.append(MinPosition(settings.min_position, tuple(settings.locked or ())))
    if settings.locked:
        limits.append(Locked(tuple(settings.locked)))
    if settings.max_volatility is not None:
        limits.append(ForecastBudget("max_volatility", settings.max_volatility))
    if settings.max_tracking_error is not None:
        limits.append(ForecastBudget("max_tracking_error", settings.max_tracking_error, relative=True))
    penalty = by_asset(settings.turnover_penalty, "turnover_penalty", 0.0, least=0.0)
    return Limits((*limits, Trading(settings.max_turnover, penalty)))


def bounds_of(table: object) -> AmbiguityEstimator:
    """Check the setting `bounds`, and return the estimator of the moment set."""
    return parse_kind(ESTIMATORS, table, "bounds", "confidence")


def support_of(table: object) -> SupportEstimator:
    """Check the setting `support`, and return the estimator of the support."""
    return parse_kind(SUPPORTS, table, "support", "ellipsoid")


# The settings that define a shortfall risk.
LOSS = setting(
    "expectile",
    'the loss function l: "expectile", "hinge", "exponential", or a table such as '
    '`{"kind": "expectile", "q": 0.9}` or `{"slopes": [...], "intercepts": [...]}`.',
    convert=lambda table: parse_loss(plain(table)).model_dump(),
    typed=False,
)
LEVEL = setting(0.0, "the expected loss that is acceptable.")
MAX_RISK = setting(
    None,
    "take the most expected return whose stated risk, for one period, is within this; 0.02 is 2% of wealth.",
    convert=partial(checked_budget, "max_risk"),
    gt=0,
)

# The settings of the fit to factors.
DEGREE = setting(2, "of the polynomial that is fitted to each asset.", ge=1, le=_HIGHEST_DEGREE)
RIDGE = setting(0.0, "the penalty on the fit's coefficients. 1 about halves the slopes.", ge=0)
STATISTICAL_FACTORS = setting(
    None, "take this many principal components of the window, in place of the market's factors.", ge=1, le=_MOST_FACTORS
)
ASSET_FACTORS = setting(
    None,
    'take these assets\' returns as the factors, as in `["SPY"]`; "benchmark" may be one. It overrides '
    "`statistical_factors`.",
    convert=partial(asset_names, "asset_factors"),
    typed=False,
)

# The settings of a moment program.
BOUNDS = setting(
    "confidence",
    'how the moments are bounded: "confidence", "split", "bootstrap", "delage_ye", or a table such as '
    '`{"kind": "confidence", "z": 2}`.',
    convert=lambda table: bounds_of(table).model_dump(),
    typed=False,
)
SUPPORT = setting(
    "ellipsoid",
    'the set that holds every outcome: "ellipsoid", "box", or `{"kind": "ellipsoid", "radius": 4}`.',
    convert=lambda table: support_of(table).model_dump(),
    typed=False,
)
MOMENT_DEGREE = setting(
    None, "the highest moments that are bounded; by default `degree`, or 2 without one.", ge=1, le=_HIGHEST_DEGREE
)
MAX_ORDER = setting(None, "the highest order of relaxation to try; by default two above the first.", ge=1)
TOLERANCE = setting(
    None,
    "stop once the bounds are within this share of the risk, such as 0.01 for 1%. The status is then `bounded`. "
    "It saves most of the time at degree 4. Unset, the bounds must meet.",
    ge=0,
    lt=1,
)

# The settings that choose and rescale the rows.
HALF_LIFE_YEARS = setting(
    None,
    "rescale the rows to today's volatility, which is estimated with this half-life. Unset, all rows count alike.",
    gt=0,
)
DAILY_ROWS = setting(
    False, "estimate from the window's days, summed into overlapping periods. The risk is still one period's."
)
