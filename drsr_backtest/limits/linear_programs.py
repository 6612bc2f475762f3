"""Small linear programs over a set of portfolios: whether it is empty, the least trade into it, and its best mean."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.model.portfolios import Portfolios

# Sums of decimal limits, such as ten times 0.1, miss 1 by this rounding error.
ROUNDING = 1e-12
_ACCURATE = dict.fromkeys(("primal_feasibility_tolerance", "dual_feasibility_tolerance"), tolerances.WEIGHTS / 10)


@dataclass(frozen=True, eq=False)
class TradeProgram:
    """The limits of some portfolios, as linear inequalities in a trade from `start`, which lies within their bounds.

    The variables are each purchase, then each sale, and under a gross limit each short position. All are at least 0.

    Attributes:
        rows, room: the inequalities rows @ variables <= room. The sum of the weights is not among them.
        limit_count: how many of the first inequalities are limits: the portfolios' own rows, and then those on gross
            exposure and on turnover. The others define the short positions.
        most: the greatest value of each variable.
    """

    start: Floats
    rows: Any
    room: Floats
    limit_count: int
    most: Floats

    @classmethod
    def of(cls, portfolios: Portfolios, start: Floats) -> "TradeProgram":
        """Write the bounds, the rows and any limits on gross exposure and on turnover as such a program."""
        from scipy import sparse

        count, every = len(start), 1.0 - portfolios.is_cash  # Cash counts in neither gross exposure nor turnover.
        shorts = count if portfolios.max_gross < np.inf else 0
        rows: list[Floats] = [np.hstack([portfolios.rows, -portfolios.rows, np.zeros((len(portfolios.rows), shorts))])]
        room: list[Floats] = [portfolios.row_limits - portfolios.rows @ start]
        if shorts:  # The gross exposure is the sum of the weights, plus twice the short positions.
            rows.append(np.concatenate([every, -every, 2 * every])[None])
            room.append(np.array([portfolios.max_gross - every @ start]))
        if portfolios.max_turnover < np.inf:
            rows.append(np.concatenate([every, every, np.zeros(shorts)])[None])
            room.append(np.array([max(portfolios.max_turnover - portfolios.turnover(start), 0.0)]))
        matrix = np.vstack(rows)
        limit_count = len(matrix)
        if shorts:
            unit = sparse.eye_array(count)
            matrix = sparse.vstack([sparse.coo_array(matrix), sparse.hstack([-unit, unit, -unit])])
            room.append(start)
        most = np.concatenate([portfolios.upper - start, start - portfolios.lower, np.full(shorts, np.inf)])
        return cls(start, matrix, np.concatenate(room), limit_count, most)

    @property
    def net_purchase(self) -> Floats:
        """The coefficients of the variables in the change of the sum of the weights."""
        return self.coefficients(np.ones(len(self.start)), -np.ones(len(self.start)))

    def coefficients(self, purchases: Floats, sales: Floats) -> Floats:
        """Return coefficients of all the variables, from those of the purchases and of the sales."""
        return np.concatenate([purchases, sales, np.zeros(len(self.most) - 2 * len(self.start))])

    def weights(self, variables: Floats) -> Floats:
        """Return the weights after the trade that these variables describe."""
        count = len(self.start)
        return self.start + variables[:count] - variables[count : 2 * count]

    def minimise(self, costs: Floats) -> Any:
        """Return SciPy's answer for the trade of least cost that leaves the weights summing to 1."""
        from scipy.optimize import linprog

        return linprog(
            costs,
            A_ub=self.rows,
            b_ub=self.room,
            A_eq=self.net_purchase[None],
            b_eq=[1.0 - self.start.sum()],
            bounds=np.column_stack([np.zeros(len(self.most)), self.most]),
            options=_ACCURATE,
        )

    def minimise_with(self, costs: Floats, most: Floats, rows: Sequence[Sequence[Any]], room: Sequence[Floats]) -> Any:
        """Return SciPy's answer for a program with further variables, which need not keep the sum of the weights.

        Args:
            costs: of all the variables, with the further ones last.
            most: the greatest value of each further variable.
            rows, room: all the inequalities, in blocks. This program's own rows are to be among them.
        """
        from scipy.optimize import linprog

        most = np.concatenate([self.most, most])
        bounds = np.column_stack([np.zeros(len(most)), most])
        return linprog(costs, from_blocks(rows), np.concatenate(room), bounds=bounds, options=_ACCURATE)


def from_blocks(rows: Sequence[Sequence[Any]]) -> Any:
    """Return one sparse matrix from rows of dense or sparse blocks. None stands for a block of zeros."""
    from scipy import sparse

    return sparse.block_array([[None if block is None else sparse.coo_array(block) for block in row] for row in rows])


def nearest_in_bounds(portfolios: Portfolios, weights: Floats | None = None) -> Floats:
    """Return the weights within the bounds that are nearest to the given ones, or to the holdings, or to zero."""
    weights = portfolios.holdings if weights is None else weights
    return np.minimum(np.maximum(0.0 if weights is None else weights, portfolios.lower), portfolios.upper)


def with_net_cash(portfolios: Portfolios, weights: Floats) -> Floats:
    """Return the assets' weights, and then what they leave of 1 as a deposit or a loan, within the limits on cash."""
    if not portfolios.cash:
        return weights
    is_cash, weights = portfolios.is_cash, weights[: len(portfolios.lower) - portfolios.cash]
    return np.append(weights, np.clip(1.0 - weights.sum(), portfolios.lower[is_cash], portfolios.upper[is_cash]))


def can_hold(portfolios: Portfolios) -> bool:
    """Return whether some weights that sum to 1 keep all the limits."""
    lower, upper, gross = portfolios.lower, portfolios.upper, portfolios.max_gross
    if (lower > upper).any() or lower.sum() > 1 + ROUNDING or upper.sum() < 1 - ROUNDING:
        return False
    if portfolios.max_turnover < np.inf:
        into_bounds = portfolios.turnover(nearest_in_bounds(portfolios))
        return into_bounds <= portfolios.max_turnover + ROUNDING and _is_feasible(portfolios)
    if not len(portfolios.rows) and gross == np.inf:
        return True
    arrays = (lower, upper, portfolios.rows, portfolios.row_limits)
    return _is_feasible_by_value(tuple(array.tobytes() for array in arrays), gross, portfolios.cash)


@lru_cache(maxsize=16)
def _is_feasible_by_value(arrays: tuple[bytes, ...], gross: float, cash: int) -> bool:
    """Solve the linear program once for all the periods that have the same limits on their weights."""
    lower, upper, rows, limits = map(np.frombuffer, arrays)
    return _is_feasible(Portfolios(lower, upper, rows.reshape(-1, len(lower)), limits, max_gross=gross, cash=cash))


def _is_feasible(portfolios: Portfolios) -> bool:
    program = TradeProgram.of(portfolios, nearest_in_bounds(portfolios))
    return bool(program.minimise(np.ones(len(program.most))).success)


def least_turnover(portfolios: Portfolios, holdings: Floats) -> float:
    """Return the smallest trade from the holdings into portfolios that have no limit on trading."""
    holdings = with_net_cash(portfolios, holdings)
    inside = nearest_in_bounds(portfolios, holdings)
    clipped, uninvested = portfolios.gross(inside - holdings), abs(1.0 - float(inside.sum()))
    slack = portfolios.max_gross - portfolios.gross(inside) if portfolios.max_gross < np.inf else np.inf
    if len(portfolios.rows):
        slack = min(slack, float((portfolios.row_limits - portfolios.rows @ inside).min()))
    if uninvested <= slack and not portfolios.cash:
        return clipped + uninvested
    program, every = TradeProgram.of(portfolios, inside), 1.0 - portfolios.is_cash
    found = program.minimise(program.coefficients(every, every))
    if not found.success:
        raise SolveError(f"No trade within the limits was found ({found.message}). Loosen the limits.")
    return clipped + float(found.fun)


def least_largest_trade(portfolios: Portfolios, holdings: Floats, *, invested: bool) -> float | None:
    """Return the least that the largest single trade into the portfolios can be, or None if there is no such trade.

    The weights must sum to 1 only if they are `invested`.
    """
    from scipy import sparse

    if (portfolios.lower > portfolios.upper).any():
        return None
    program, count = TradeProgram.of(portfolios, nearest_in_bounds(portfolios, holdings)), len(holdings)
    sizes = sparse.eye_array(count, len(program.most)) + sparse.eye_array(count, len(program.most), k=count)
    rows: list[list[Any]] = [[program.rows, None], [sizes, -np.ones((count, 1))]]
    room = [program.room, -np.abs(program.start - holdings)]
    if invested:
        rows.append([np.vstack([program.net_purchase, -program.net_purchase]), None])
        room.append((1.0 - program.start.sum()) * np.array([1.0, -1.0]))
    found = program.minimise_with(np.append(np.zeros(len(program.most)), 1.0), np.array([np.inf]), rows, room)
    return float(found.fun) if found.success else None


def with_greatest_mean(portfolios: Portfolios, means: Floats) -> Floats:
    """Return the weights with the greatest means @ weights within all the limits, those on trading included."""
    if portfolios.is_simplex:
        return np.where(np.arange(len(means)) == means.argmax(), 1.0, 0.0)
    program, gains = TradeProgram.of(portfolios, nearest_in_bounds(portfolios)), means / (np.abs(means).max() or 1.0)
    found = program.minimise(program.coefficients(-gains, gains))
    if not found.success:
        raise SolveError(f"No portfolio within the limits was found ({found.message}). Loosen the limits.")
    return program.weights(found.x)
