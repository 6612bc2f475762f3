"""Sample average approximation: the least shortfall risk under a sample, or under the worst distribution near it.

The program is the small dual. It tilts each observation's slope between the loss's least and greatest, so it has one
row an asset where the primal has one for every observation and piece.
"""

from functools import partial

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError
from drsr_backtest.optimize.conic.cones import Cone
from drsr_backtest.optimize.conic.program import Assembly, Block
from drsr_backtest.optimize.conic.solvers import Attempt, run
from drsr_backtest.optimize.minorant import Minorant, Optimum, checked_optimum
from drsr_backtest.optimize.model.losses import Loss
from drsr_backtest.optimize.model.portfolios import Portfolios
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.model.scaling import scaled_loss, scaled_portfolios, typical_size
from drsr_backtest.optimize.relaxation.column_generation import (
    GrowthSchedule,
    MeanDeviationModel,
    aversion,
    generate_columns,
)
from drsr_backtest.optimize.relaxation.portfolio_rows import Objective, PortfolioRows

_SCHEDULE = GrowthSchedule(from_assets=16, first=10, batch=6, guess_steps=14)
# Wasserstein DRO starts with a larger working set, since its norm of the weights spreads them over many assets.
_BALL_SCHEDULE = GrowthSchedule(from_assets=60, first=50, batch=20, guess_steps=100)
# In the first guess, a variance of this many times the norm's price spreads the weights about as far.
_RIDGE = 4.0


def as_product(returns: Floats) -> tuple[Floats, Floats]:
    """Factor the returns exactly into a design and coefficients, with as few columns as the shorter side allows."""
    rows, assets = returns.shape
    design, coefficients = (returns, np.eye(assets)) if assets <= rows else (np.eye(rows), returns.T)
    return np.column_stack([np.ones(rows), design]), np.column_stack([np.zeros(assets), coefficients])


def solve_sample(
    design: Floats,
    coefficients: Floats,
    loss: Loss,
    level: float,
    portfolios: Portfolios,
    solver: str = "auto",
    radius: Floats | float = 0.0,
) -> Optimum:
    """Find the best portfolio for the equally likely returns `design @ coefficients.T`. Design column 0 holds ones.

    With a `radius`, the risk is the worst within that 1-Wasserstein distance of them, in the Euclidean norm. With one
    radius for each asset, each return is measured in its radius and the distance is 1; a radius of 0 fixes the return.
    """
    sizes = np.sqrt(np.vecdot(design.T, design.T) / len(design))
    design, coefficients = design / np.where(sizes, sizes, 1.0), coefficients * sizes
    means = coefficients @ design.mean(axis=0)
    unit = typical_size(np.square(design @ coefficients.T - means).mean(axis=0)) ** 0.5
    widest = float(np.max(radius))
    unit = max(unit, widest)  # a wide ball moves the returns further than they vary
    shift = float(means.mean())
    coefficients[:, 0] -= shift
    coefficients /= unit
    portfolios = scaled_portfolios(portfolios, unit)
    loss, offset = scaled_loss(loss, level, unit)
    # The worst distribution in the ball adds radius x the greatest slope x |weights| to the expected loss.
    ball = ResidualCovariance(np.full(len(means), radius / unit * loss.slopes[-1])) if widest else None

    def risk_of(weights: Floats) -> float:
        left = 0.0 if ball is None else -ball.exposure(weights)
        return loss.shortfall_risk(design @ (weights @ coefficients), left) if left > loss.floor else np.inf

    solve = partial(_solve, design, coefficients, loss, portfolios, ball)
    return checked_optimum(solve, risk_of, portfolios, solver, ball).unscaled(unit, offset - shift)


def _solve(
    design: Floats,
    coefficients: Floats,
    loss: Loss,
    portfolios: Portfolios,
    ball: ResidualCovariance | None,
    attempt: Attempt,
) -> Minorant:
    """Solve the dual program once, by column generation.

    Its variables are a total mass, and then each observation's part of it on every piece of the loss but the first.
    """
    count, extra = len(design), len(loss.slopes) - 1
    rises, lifts = loss.slopes[1:] - loss.slopes[0], loss.intercepts[1:] - loss.intercepts[0]
    # The design's slope-weighted means, as linear functions of the variables.
    base = loss.slopes[0] * design.sum(axis=0)[:, None]
    tilted = np.concatenate([base, *(rise * design.T for rise in rises)], axis=1) / count

    def solve_on(assets: Indices | None) -> Minorant:
        assembly = Assembly()
        columns = assembly.variables(1 + extra * count, -np.append(loss.intercepts[0], np.repeat(lifts / count, count)))
        assembly.put(assembly.rows(Cone("zero", 1), 1.0).start, 0, Block.of(tilted[:1]))
        objective = Objective(portfolios, columns, coefficients, tilted, ball, -np.eye(1, columns.stop)[0], len(tilted))
        rows = PortfolioRows(assembly, objective, assets)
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
        return Minorant(rows.read(answer), coefficients @ (slopes @ design) / total, intercept, count / total)

    def approximate() -> MeanDeviationModel:
        means = design.mean(axis=0)
        offsets = design - means
        root = np.asarray(np.linalg.qr(offsets, mode="r")) if 2 * len(means) < count else offsets
        ridge = None if ball is None else ResidualCovariance(np.sqrt(_RIDGE * ball.diagonal))
        # A known distribution's expectile lies about 0.7 times as far out as the worst one of equal variance.
        return MeanDeviationModel(0.7 * aversion(loss), coefficients @ means, coefficients @ root.T / count**0.5, ridge)

    return generate_columns(solve_on, portfolios, approximate, _SCHEDULE if ball is None else _BALL_SCHEDULE)
