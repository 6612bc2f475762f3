"""The feasible portfolios, and what each adds to the objective besides its risk."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices, least
from drsr_backtest.optimize import tolerances


class PortfolioSolution(NamedTuple):
    """A solver's weights over all assets, and the shadow prices (dual multipliers) of their limits."""

    weights: Floats
    budget_price: float
    row_prices: Floats
    turnover_price: float
    gross_price: float = 0.0
    exposure: float = 0.0  # to the residual shock: at least the deviation of the portfolio's residual
    residual_prices: Floats | None = None  # one for each row of the residual covariance's root
    residual_costs: Floats | float = 0.0  # what those prices add to each asset's reduced cost


@dataclass(frozen=True, eq=False)
class Portfolios:
    """The feasible set: weights x with sum 1, lower <= x <= upper, rows @ x <= row_limits and |x|_1 <= max_gross.

    With `holdings`, |x - holdings|_1 <= max_turnover, and each asset's trade times its `penalty` joins the objective.
    So does `linear` @ x. Both are in units of return. The largest coefficient of each row should be near 1 in size.

    The last `cash` assets are deposits or loans. They count in neither turnover nor gross exposure, and their
    `penalty` must be 0.
    """

    lower: Floats
    upper: Floats
    rows: Floats
    row_limits: Floats
    holdings: Floats | None = None
    max_turnover: float = np.inf
    penalty: Floats | float = 0.0
    max_gross: float = np.inf
    linear: Floats | None = None
    cash: int = 0

    @cached_property
    def is_simplex(self) -> bool:
        """Whether the weights need only be non-negative, as in the paper."""
        unlimited = self.holdings is None and not len(self.rows) and self.max_gross >= 1
        return unlimited and not self.lower.any() and self.upper.min() >= 1

    @cached_property
    def is_cash(self) -> NDArray[np.bool_]:
        """Whether each asset is a deposit or a loan."""
        return np.arange(len(self.lower)) >= len(self.lower) - self.cash

    @cached_property
    def leverage(self) -> float:
        """A bound above the sum of the absolute weights, those of cash included."""
        most_cash = float(np.maximum(-self.lower, self.upper)[self.is_cash].sum())
        return min(1.0 - 2.0 * float(np.minimum(self.lower, 0.0).sum()), self.max_gross + most_cash)

    def subset(self, assets: Indices) -> "Portfolios":
        """Return the portfolios of these assets alone, in rising order. The others must be free to stay at zero."""
        if self.is_simplex and self.linear is None:
            return simplex(len(assets))
        holdings, linear = (None if each is None else each[assets] for each in (self.holdings, self.linear))
        lower, upper, rows = self.lower[assets], self.upper[assets], self.rows[:, assets]
        penalty = self.penalty[assets] if isinstance(self.penalty, np.ndarray) else self.penalty
        cash = int(self.is_cash[assets].sum())
        return replace(
            self, lower=lower, upper=upper, rows=rows, holdings=holdings, penalty=penalty, linear=linear, cash=cash
        )

    def with_cash(self, least: float, most: float) -> "Portfolios":
        """Return the portfolios with a column for a deposit if cash can be positive, and then one for a loan."""
        columns = [(max(least, 0.0), most)] * (most > 0) + [(least, min(most, 0.0))] * (least < 0)
        if not columns:
            return self
        lower, upper = np.array(columns).T
        return replace(
            self,
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            rows=np.pad(self.rows, [(0, 0), (0, len(columns))]),
            cash=len(columns),
        )

    def simplified(self) -> "Portfolios":
        """Return the same portfolios, without a gross limit that the bounds imply.

        No short position can exceed the total that the gross limit allows. With that bound the limit is often needless,
        and a limit of 1 would give the program no interior.
        """
        gross, is_cash = self.max_gross, self.is_cash
        least_invested, most_invested = 1.0 - self.upper[is_cash].sum(), 1.0 - self.lower[is_cash].sum()
        lower = np.where(is_cash, self.lower, np.maximum(self.lower, (least_invested - gross) / 2))
        if most_invested - 2.0 * np.minimum(lower[~is_cash], 0.0).sum() > gross:
            return replace(self, lower=lower)
        bounded = replace(self, lower=lower, max_gross=np.inf)
        return simplex(len(lower)) if bounded.is_simplex and not bounded.cash else bounded

    def gross(self, weights: Floats) -> float:
        """Return the sum of the absolute weights, cash aside."""
        return float(np.abs(weights[: len(weights) - self.cash]).sum())

    def signs(self, weights: Floats) -> Floats:
        """Return the slope of `gross` in each weight."""
        return np.where(self.is_cash, 0.0, np.sign(weights))

    def turnover(self, weights: Floats) -> float:
        """Return the purchases plus the sales that lead from the holdings to these weights."""
        return 0.0 if self.holdings is None else self.gross(weights - self.holdings)

    def penalties(self, weights: Floats) -> float:
        """Return the part of the objective that is not risk: the trading penalty and the linear term."""
        trading = 0.0 if self.holdings is None else float((self.penalty * np.abs(weights - self.holdings)).sum())
        return trading if self.linear is None else trading + float(self.linear @ weights)

    def violation(self, weights: Floats) -> float:
        """Return the most by which the weights break any limit."""
        if self.is_simplex:
            return float(max(abs(weights.sum() - 1.0), -least(weights)))
        breaches = [self.lower - weights, weights - self.upper, self.rows @ weights - self.row_limits]
        sums = [
            abs(weights.sum() - 1.0),
            self.turnover(weights) - self.max_turnover,
            self.gross(weights) - self.max_gross,
        ]
        return float(np.concatenate([*breaches, sums]).max())

    def tidy(self, weights: Floats, noise: float) -> Floats:
        """Put a solver's weights exactly on zero, the holdings or the limits, where they lie within `noise`."""
        if self.is_simplex:
            weights = np.where(weights > noise, weights, 0.0)
            return weights / (weights.sum() or 1.0)
        for distance in (noise, noise / 100, noise * 100):
            tidied = self._snapped(weights, distance)
            if self.violation(tidied) <= tolerances.WEIGHTS:
                break
        return tidied

    def _snapped(self, weights: Floats, noise: float) -> Floats:
        weights = np.clip(weights, self.lower, self.upper)
        free = np.ones(len(weights), dtype=bool)
        for anchor in (self.lower, self.upper, np.zeros(len(weights)), self.holdings):
            if anchor is not None:
                near = free & (np.abs(weights - anchor) <= noise) & (self.lower <= anchor) & (anchor <= self.upper)
                weights[near] = anchor[near]
                free &= ~near
        if free.any():
            weights[free] += (1.0 - weights.sum()) / free.sum()
            rows, slacks = self._slacks(weights)
            if (tight := slacks <= 10 * noise).any():
                weights[free] += _closing_trade(rows[tight][:, free], slacks[tight])
        return weights

    def _slacks(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the limits on several weights as rows, linearised at these weights, and the room left in each."""
        rows = [*self.rows, self.signs(weights)]
        slacks = [*(self.row_limits - self.rows @ weights), self.max_gross - self.gross(weights)]
        if self.holdings is not None:
            rows.append(self.signs(weights - self.holdings))
            slacks.append(self.max_turnover - self.turnover(weights))
        return np.array(rows), np.array(slacks)

    @cached_property
    def breakpoints(self) -> Floats:
        """The weights at which each asset's cost bends, as point x asset, rising: bounds, holdings and zero."""
        kinks = [] if self.holdings is None else [self.holdings]
        kinks += [np.zeros(len(self.lower))] * (self.max_gross < np.inf)
        return np.sort(np.clip([self.lower, *kinks, self.upper], self.lower, self.upper), axis=0)

    def marginal_costs(self, weights: Floats, prices: PortfolioSolution) -> Floats:
        """Return the slope of the penalties and the priced limits in each weight, between breakpoints."""
        slopes = prices.row_prices @ self.rows + prices.gross_price * self.signs(weights)
        if self.holdings is not None:
            slopes += (self.penalty + prices.turnover_price) * self.signs(weights - self.holdings)
        return slopes if self.linear is None else slopes + self.linear

    def reduced_costs(self, gains: Floats, portfolio: PortfolioSolution) -> Floats:
        """Return the objective's slope as each asset is bought, and the whole portfolio sold to pay for it.

        `gains` holds each asset's tilted mean return. The limits on several weights count at their shadow prices, and
        the bounds on single weights do not count. So an asset that its upper bound keeps out is priced like any other.
        """
        weights = portfolio.weights
        buying = np.nextafter(weights, np.inf)
        costs: Floats = portfolio.residual_costs - gains
        paid = weights @ (costs + self.marginal_costs(np.nextafter(weights, 0.0), portfolio))
        slopes: Floats = costs + self.marginal_costs(buying, portfolio) - paid
        return slopes

    def least_cost(self, costs: Floats, prices: PortfolioSolution) -> float:
        """Return a bound below costs @ x + the penalties over all feasible x, valid for any prices.

        The rows and the turnover and gross limits are priced in. What is left is solved exactly, by filling the
        budget from the cheapest stretch of weight upwards.
        """
        if self.is_simplex:
            return least(costs if self.linear is None else costs + self.linear)
        prices = prices._replace(
            row_prices=np.maximum(prices.row_prices, 0.0),
            turnover_price=max(prices.turnover_price, 0.0) if self.max_turnover < np.inf else 0.0,
            gross_price=max(prices.gross_price, 0.0) if self.max_gross < np.inf else 0.0,
        )
        lower, points = self.lower, self.breakpoints
        total = costs @ lower + self.penalties(lower)
        total += prices.row_prices @ (self.rows @ lower - self.row_limits)
        if prices.turnover_price:
            total += prices.turnover_price * (self.turnover(lower) - self.max_turnover)
        if prices.gross_price:
            total += prices.gross_price * (self.gross(lower) - self.max_gross)
        slopes = (costs + self.marginal_costs((points[:-1] + points[1:]) / 2, prices)).ravel()
        order = slopes.argsort()
        filled = np.minimum(np.diff(points, axis=0).ravel()[order].cumsum(), 1.0 - lower.sum())
        return float(total + slopes[order] @ np.diff(filled, prepend=0.0))


def _closing_trade(rows: Floats, slacks: Floats) -> Floats:
    """Return the shortest trade that sums to zero and uses up each row's slack, as far as a small trade can.

    A row may nearly repeat the budget or another row, as a floor on the return does among assets of equal mean. Only
    a large trade could change its slack, so that direction is left alone.
    """
    left, sizes, directions = np.linalg.svd(rows - rows.mean(axis=1, keepdims=True), full_matrices=False)
    wanted = slacks @ left
    small = (np.abs(wanted) < tolerances.TIDYING_TRADE * sizes) & (sizes > tolerances.WEIGHTS)
    trade: Floats = (wanted[small] / sizes[small]) @ directions[small]
    trade -= trade.mean()
    return trade


@lru_cache(maxsize=256)
def simplex(assets: int) -> Portfolios:
    """Return the long-only portfolios of this many assets, with no other limit."""
    return Portfolios(np.zeros(assets), np.ones(assets), np.zeros((0, assets)), np.zeros(0))
