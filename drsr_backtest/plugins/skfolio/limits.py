"""Read the limits of a skfolio optimizer, and adapt them to a run whose assets come and go.

skfolio takes the columns of X for the whole universe. It drops a limit that names another asset, and it cannot trade
out of holdings that are further than `max_turnover` from its limits.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from skfolio.exceptions import SkfolioError
from skfolio.optimization import BaseOptimization
from skfolio.utils.equations import equations_to_matrix
from skfolio.utils.tools import input_to_array

from drsr_backtest.arrays import Floats
from drsr_backtest.limits.constraint import LOWER, UPPER, Bounds, Constraint, WeightedSum
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.linear_programs import least_largest_trade
from drsr_backtest.limits.weights import MaxGross
from drsr_backtest.notice import Notice

Rows = tuple[Floats, Floats]  # left @ weights <= right

# The parameters that may hold one entry for each asset, along their last axis.
_BY_POSITION = (
    "min_weights", "max_weights", "threshold_long", "threshold_short", "transaction_costs", "management_fees",
    "target_weights", "risk_budget", "groups",
)  # fmt: skip
_ACCURACY = 1e-6  # of the weights that skfolio's solvers give
_UNMET = Notice("skfolio-limit-left-out", "A limit that only unavailable assets could meet was left out.")


def restrict(optimizer: Any, assets: tuple[str, ...], universe: tuple[str, ...]) -> Iterator[Notice]:
    """Restate the parameters for `assets`, with no weight in the rest of the universe. Yield any notices."""
    if assets == universe or not set(assets) <= set(universe):
        return
    kept = [universe.index(asset) for asset in assets]
    if hasattr(optimizer, "linear_constraints"):
        yield from _restrict_rows(optimizer, kept, universe)
    for key in _BY_POSITION:
        value = np.asarray(getattr(optimizer, key, None))
        if value.shape[-1:] == (len(universe),):
            setattr(optimizer, key, value[..., kept])
    for part in _on_the_same_assets(optimizer):
        yield from restrict(part, assets, universe)


def fallbacks_of(optimizer: Any) -> list[Any]:
    """Return the optimizers that take over if this one fails."""
    chain = optimizer.fallback if isinstance(optimizer.fallback, list | tuple) else [optimizer.fallback]
    return [part for part in chain if isinstance(part, BaseOptimization)]


def _on_the_same_assets(optimizer: Any) -> list[Any]:
    stacked = [part for _, part in getattr(optimizer, "estimators", ()) if isinstance(part, BaseOptimization)]
    return stacked + fallbacks_of(optimizer)


def _restrict_rows(optimizer: Any, kept: list[int], universe: tuple[str, ...]) -> Iterator[Notice]:
    """Cut the linear limits down to the kept assets.

    A limit in words that covers an unavailable asset first becomes rows of a matrix, whose columns can be cut.
    """
    blocks, unchanged = _matrix_rows(optimizer, len(universe)), []
    for equation, rows in _equation_rows(optimizer, universe):
        if rows is None or not np.delete(rows[0], kept, axis=1).any():
            unchanged.append(equation)
        else:
            blocks.append(rows)
    if not blocks:
        return
    left, right = _stacked([(left[:, kept], right) for left, right in blocks] + _matrix_rows(optimizer, len(kept)))
    applies = left.any(axis=1)
    optimizer.linear_constraints = unchanged or None
    optimizer.left_inequality, optimizer.right_inequality = (
        (left[applies], right[applies]) if applies.any() else (None, None)
    )
    if (right[~applies] < 0).any():
        yield _UNMET


def _equation_rows(optimizer: Any, assets: tuple[str, ...]) -> Iterator[tuple[str, Rows | None]]:
    """Yield each of `linear_constraints` with its rows, or with None if it names anything else, such as a factor."""
    equations = getattr(optimizer, "linear_constraints", None)
    for equation in () if equations is None else equations:
        try:
            groups = [assets] if optimizer.groups is None else _by_asset(optimizer.groups, assets, "groups", "", 2)
            equal, value, left, right = equations_to_matrix(groups, [equation], raise_if_group_missing=True)
        except (SkfolioError, ValueError):
            yield equation, None
        else:
            yield equation, _stacked([(left, right), (equal, value), (-equal, -value)])


def _matrix_rows(optimizer: Any, count: int) -> list[Rows]:
    left, right = (np.asarray(getattr(optimizer, f"{side}_inequality", None), float) for side in ("left", "right"))
    return [(left, right)] if right.ndim == 1 and left.shape == (len(right), count) else []


def _stacked(blocks: list[Rows]) -> Rows:
    return np.vstack([left for left, _ in blocks]), np.concatenate([right for _, right in blocks])


def _by_asset(value: Any, assets: tuple[str, ...], key: str, default: float | str, dimensions: int = 1) -> Any:
    if np.isscalar(value):
        return np.full(len(assets), value, dtype=float)
    return input_to_array(value, len(assets), default, dimensions, np.array(assets), key)


def is_invested(optimizer: Any) -> bool:
    """Return whether the optimizer's weights must sum to 1. Any other budget is among the rows of its limits."""
    holds_cash = getattr(optimizer, "min_cash", 0.0) or getattr(optimizer, "max_cash", 0.0)
    return bool(getattr(optimizer, "budget", 1.0) == 1) and not holds_cash


def forced_turnover(optimizer: Any, assets: tuple[str, ...], holdings: Mapping[str, float]) -> float:
    """Return the least `max_turnover`, which is per asset, with which the holdings can reach the limits."""
    held, in_force = np.array([holdings.get(asset, 0.0) for asset in assets]), limits_of(optimizer, assets)
    if not in_force.breaches(held) and not (is_invested(optimizer) and abs(held.sum() - 1.0) > _ACCURACY):
        return 0.0
    # Limits that cannot hold at all are left for skfolio to report.
    least = least_largest_trade(in_force.restricted_by(in_force.on_weights), held, invested=is_invested(optimizer))
    return 0.0 if least is None else least + _ACCURACY


def limits_of(optimizer: Any, assets: tuple[str, ...]) -> FeasibleSet:
    """Return the bounds, budget, exposures and linear limits of an optimizer whose X has these columns."""
    lower, upper = (
        np.full(len(assets), unset) if value is None else _by_asset(value, assets, key, default).astype(float)
        for key, default, unset in (("min_weights", 0.0, -np.inf), ("max_weights", 1.0, np.inf))
        for value in [getattr(optimizer, key, None)]
    )
    budget, total = getattr(optimizer, "budget", 1.0), np.ones((1, len(assets)))
    blocks = [("linear_constraints", rows) for _, rows in _equation_rows(optimizer, assets) if rows is not None]
    blocks += [("linear_constraints", rows) for rows in _matrix_rows(optimizer, len(assets))]
    for key, sign in (("min_budget", -1.0), ("max_budget", 1.0)) if budget != 1 else ():
        if (limit := getattr(optimizer, key, None) if budget is None else budget) is not None:
            blocks.append(("budget", (sign * total, np.array([sign * limit]))))
    longs, shorts = (getattr(optimizer, key, None) for key in ("max_long", "max_short"))
    gross = np.inf
    if budget is not None:
        gross = min(gross if longs is None else 2 * longs - budget, gross if shorts is None else 2 * shorts + budget)
    constraints: list[Constraint] = [Bounds("min_weights", lower, LOWER), Bounds("max_weights", upper, UPPER)]
    for key, (left, right) in blocks:
        constraints += [
            WeightedSum(key, float(limit), coefficients=row) for row, limit in zip(left, right, strict=True)
        ]
    if gross < np.inf:
        constraints.append(MaxGross("max_long or max_short", gross))
    return FeasibleSet(assets, tuple(constraints), accuracy=_ACCURACY)
