"""Steps 2 and 3 of the paper's algorithm: extend a piece's moments, and test whether the extension is flat."""

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.cones import Cone
from drsr_backtest.optimize.conic.program import Assembly, Block
from drsr_backtest.optimize.conic.solvers import Attempt, run
from drsr_backtest.optimize.model.polynomials import monomial_count, products
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.relaxation.localizing import measure_cone, moment_matrix

# The price of moving the given moments, against a generic objective of size 1.
_SLACK_PRICE = 1e3


def extend(
    scaled: ScaledModel, moments: Floats, matched: Indices, order: int, attempt: Attempt, rng: np.random.Generator
) -> Floats | None:
    """Extend the `matched` moments to all those up to degree 2 x order. Return None if there is no extension.

    They minimise a generic sum of squares, which favours a low rank. The given moments lie on the boundary of the
    cone, with a solver's noise, so they may move a little at a high price.
    """
    variables = scaled.variables
    side = monomial_count(variables, order)
    root = rng.standard_normal((side, side))
    objective = np.bincount(products(variables, order, order).ravel(), (root @ root.T).ravel()) / side**2
    assembly = Assembly()
    columns = assembly.variables(len(objective), objective)
    slack = assembly.variables(1, _SLACK_PRICE)
    chosen = np.eye(matched.max() + 1)[matched]
    for sign in (1.0, -1.0):
        rows = assembly.rows(Cone("nonnegative", len(matched)), sign * moments[matched])
        assembly.put(rows.start, columns.start, Block.of(sign * chosen))
        assembly.put(rows.start, slack.start, Block.of(np.full((len(matched), 1), -1.0)))
    for constraint in measure_cone(variables, order, scaled.support.inequalities):
        assembly.require(constraint, columns.start)
    answer = run(assembly.program(), attempt)
    if answer.status != "solved" or answer.primal[slack.start] > tolerances.EXTENSION * np.abs(moments[matched]).max():
        return None
    return answer.primal[columns]


def rank(moments: Floats, variables: int, order: int) -> int:
    """Return the numerical rank of a moment matrix of the scaled variables."""
    values = np.linalg.eigvalsh(moment_matrix(moments, variables, order))
    return int((values > tolerances.RANK * values[-1]).sum())


def flat_order(scaled: ScaledModel, moments: Floats, order: int) -> int | None:
    """Return the least s up to `order` with rank M_(s - d) = rank M_s, or None. Here d is the support's order."""
    ranks = [rank(moments, scaled.variables, each) for each in range(order + 1)]
    flat = (s for s in range(scaled.first_order, order + 1) if ranks[s - scaled.support_order] == ranks[s])
    return next(flat, None)
