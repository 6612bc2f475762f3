"""Constraints on the weights of one window's assets. Each can restrict the solver's portfolios, and check weights."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize.model.portfolios import Portfolios

LOWER, UPPER = -1.0, 1.0


class LimitCheck(NamedTuple):
    """A limit beside the value that some weights give it.

    Attributes:
        key: the setting that states the limit.
        asset: the asset whose weight is limited, or "" for a limit on the whole portfolio.
        excess: how far the value is past the limit. It is negative within the limit.
    """

    key: str
    asset: str
    limit: float
    value: float
    excess: float


@dataclass(frozen=True, eq=False)
class Constraint:
    """A limit on some quantity of the weights. A subclass says how to measure it, and how the solver keeps it.

    Every array in a constraint has one entry for each asset.

    Attributes:
        key: the setting that states the limit.
        limit: one number for the portfolio, or one for each asset.
        side: `UPPER` if the quantity may be at most the limit, and `LOWER` if it must be at least the limit.
        is_default: the user did not state the limit, so no report lists it.
        is_about_trade: the quantity is one of the trade from the holdings, and not of the weights alone.
        is_active: the quantity is measured from the benchmark's weights.
    """

    is_about_trade: ClassVar[bool] = False
    is_active: ClassVar[bool] = False

    key: str
    limit: Any
    side: float = UPPER
    is_default: bool = field(default=False, kw_only=True)

    def measure(self, weights: Floats, holdings: Floats) -> Any:
        """Return the quantity that is limited: one number, or one for each asset."""
        raise NotImplementedError

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        """Return those of the portfolios that keep this constraint. One that is not linear is kept by a search."""
        return portfolios

    @property
    def label(self) -> str:
        """The words that name this constraint in an error."""
        return self.key if np.ndim(self.limit) else f"{self.key} = {self.limit:g}"

    def checks(self, assets: tuple[str, ...], weights: Floats, holdings: Floats, accuracy: float) -> list[LimitCheck]:
        """Compare weights with the limit. Of limits by asset, those that are broken are given, or else the nearest."""
        values = self.measure(weights, holdings)
        excess = self.side * (values - self.limit)
        if not isinstance(excess, np.ndarray):
            return [LimitCheck(self.key, "", self.limit + 0.0, float(values) + 0.0, float(excess))]
        limits = self.limit if isinstance(self.limit, np.ndarray) else np.full(len(excess), self.limit)
        worst = int(excess.argmax())
        columns = np.flatnonzero(excess > accuracy).tolist() if excess[worst] > accuracy else [worst]
        return [
            LimitCheck(self.key, assets[column], float(limits[column]), float(values[column]), float(excess[column]))
            for column in columns
        ]

    def broken_by_no_position(self, assets: Sequence[str]) -> list[LimitCheck]:
        """Return the checks that a weight of zero fails, for a limit on each of these assets."""
        nothing = np.zeros(len(assets))
        checks = self.checks(tuple(assets), nothing, nothing, 0.0) if assets else []
        return [check for check in checks if check.excess > 0]

    def on(self, columns: Indices) -> Self:
        """Return the same constraint on other assets, given their columns here. Column -1 is a new asset, with 0."""
        arrays = {member.name: getattr(self, member.name) for member in fields(self)}
        moved: dict[str, Any] = {
            name: np.where(columns >= 0, values[columns], 0.0)
            for name, values in arrays.items()
            if isinstance(values, np.ndarray)
        }
        return replace(self, **moved)


@dataclass(frozen=True, eq=False)
class Bounds(Constraint):
    """A least or a greatest weight for each asset."""

    def measure(self, weights: Floats, holdings: Floats) -> Floats:
        return weights

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        if self.side == LOWER:
            return replace(portfolios, lower=np.maximum(portfolios.lower, self.limit))
        return replace(portfolios, upper=np.minimum(portfolios.upper, self.limit))


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedSum(Constraint):
    """A limit on the sum of the weights times their `coefficients`."""

    coefficients: Floats

    def measure(self, weights: Floats, holdings: Floats) -> float:
        return float(self.coefficients @ weights)

    def restrict(self, portfolios: Portfolios) -> Portfolios:
        return with_row(portfolios, self.side * self.coefficients, self.side * self.limit)


@dataclass(frozen=True, eq=False)
class CashBound(Constraint):
    """The least or the greatest share of wealth in cash. A set that has none is fully invested."""

    def measure(self, weights: Floats, holdings: Floats) -> float:
        return 1.0 - float(weights.sum())


def with_row(portfolios: Portfolios, row: Floats, limit: float) -> Portfolios:
    """Return the portfolios that also keep row @ weights <= limit. The row is scaled to a largest entry of 1."""
    size = float(np.abs(row).max()) or 1.0
    rows, limits = np.vstack([portfolios.rows, row / size]), np.append(portfolios.row_limits, limit / size)
    return replace(portfolios, rows=rows, row_limits=limits)
