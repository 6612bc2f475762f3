"""Sample average approximation: the least shortfall risk under one known distribution, with both bounds checked.

The program is the small dual. It tilts each observation's slope between the loss's least and greatest, so it has one
row an asset where the primal has one for every observation and piece.
"""

from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.backends import Attempt, attempts, run
from drsr_backtest.optimize.cones import Cone
from drsr_backtest.optimize.conic import Assembly, Block
from drsr_backtest.optimize.losses import Loss
from drsr_backtest.optimize.model import scaled_loss, scaled_portfolios, typical_size
from drsr_backtest.optimize.portfolio import Portfolios
from drsr_backtest.optimize.portfolio_rows import PortfolioRows, Response
from drsr_backtest.optimize.solution import Status
from drsr_backtest.optimize.working_set import Pace, Sketch, aversion, grow

_PACE = Pace(from_assets=16, first=10, batch=6, guess_steps=14)


class SampleSolution(NamedTuple):
    """`risk` is the exact risk of `weights` on the sample."""

    status: Status
    risk: float
    lower_bound: float
    weights: Floats


class _Tilted(NamedTuple):
    response: Response
    gains: Floats
    intercept: float  # the risk of any weights x is at least intercept - gains @ x


def solve_sample(
    returns: Floats, loss: Loss, level: float, portfolios: Portfolios, solver: str = "auto"
) -> SampleSolution:
    """The best portfolio for equally likely rows of `returns` (observation x asset)."""
    means = returns.mean(axis=0)
    unit = typical_size(np.square(returns - means).mean(axis=0)) ** 0.5
    shift = float(means.mean())
    scaled, portfolios = (returns - shift) / unit, scaled_portfolios(portfolios, unit)
    loss, offset = scaled_loss(loss, level, unit)
    best: tuple[float, float, Floats] | None = None
    least, failure = -np.inf, "the weights broke a limit"
    for attempt in attempts(solver, 1):
        try:
            response, gains, intercept = _solve(scaled, loss, portfolios, attempt)
        except SolveError as error:
            failure = str(error)
            continue
        least = max(least, intercept + portfolios.least_cost(-gains, response.group_prices, response.turnover_price))
        if portfolios.violation(response.weights) <= tolerances.WEIGHTS:
            risk = loss.shortfall_risk(scaled @ response.weights, 0.0)
            objective = risk + portfolios.penalty * portfolios.turnover(response.weights)
            if best is None or objective < best[0]:
                best = objective, risk, response.weights
        if best is not None and best[0] - least <= tolerances.GAP:
            break
    if best is None:
        raise SolveError(f"No solver's answer passed the check ({failure}). Loosen the limits, or try another solver.")
    gap, risk = max(best[0] - least, 0.0), offset - shift + unit * best[1]
    return SampleSolution("certified" if gap <= tolerances.GAP else "bounded", risk, risk - unit * gap, best[2])


def _solve(returns: Floats, loss: Loss, portfolios: Portfolios, attempt: Attempt) -> _Tilted:
    """The variables are a total mass, then each observation's part of it on every piece but the first."""
    count, extra = len(returns), len(loss.slopes) - 1
    rises, lifts = loss.slopes[1:] - loss.slopes[0], loss.intercepts[1:] - loss.intercepts[0]

    def weighted(values: Floats) -> Floats:
        """Rows of values by observation -> their slope-weighted means, as linear functions of the variables."""
        base = loss.slopes[0] * values.sum(axis=1, keepdims=True)
        sums: Floats = np.concatenate([base, *(rise * values for rise in rises)], axis=1)
        return sums / count

    def solve_on(assets: Indices | None) -> _Tilted:
        assembly = Assembly()
        columns = assembly.variables(1 + extra * count, -np.append(loss.intercepts[0], np.repeat(lifts / count, count)))
        assembly.put(assembly.rows(Cone("zero", 1), 1.0).start, 0, Block.of(weighted(np.ones((1, count)))))
        rows = PortfolioRows(
            assembly, portfolios, assets, columns, weighted(returns.T if assets is None else returns.T[assets])
        )
        if extra:
            assembly.require_nonnegative(slice(1, columns.stop))
            left = assembly.rows(Cone("nonnegative", count))
            assembly.put(left.start, 0, Block.of(np.full((count, 1), -1.0)))
            for start in range(1, columns.stop, count):
                assembly.put(left.start, start, Block.diagonal(np.ones(count)))
        answer = run(assembly.program(), attempt)
        if answer.status != "solved" or not answer.primal[0] > 0:
            raise SolveError(answer.detail)
        # Any mixture of the pieces lies below the loss, so the bound holds however inexact the solver was.
        parts = np.maximum(answer.primal[1 : columns.stop], 0.0).reshape(extra, count)
        parts /= np.maximum(parts.sum(axis=0), answer.primal[0])
        slopes = loss.slopes[0] + rises @ parts
        total = slopes.sum()
        if not total > 0:
            raise SolveError(answer.detail)
        intercept = float((loss.intercepts[0] * count + (lifts @ parts).sum()) / total)
        return _Tilted(rows.read(answer), slopes @ returns / total, intercept)

    def sketch() -> Sketch:
        means = returns.mean(axis=0)
        # A known distribution's expectile lies about 0.7 times as far out as the worst one of equal variance.
        return Sketch(0.7 * aversion(loss), means, (returns - means).T / count**0.5)

    return grow(solve_on, portfolios, sketch, _PACE)
