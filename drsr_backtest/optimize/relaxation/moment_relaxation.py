"""The paper's moment relaxation of order k, assembled once for every back end.

There is one vector of moments z_j for each piece (a_j, b_j) of the scaled loss:

    maximise   sum_j b_j z_j[0] + min over portfolios x of -x' R (sum_j a_j z_j)
    such that  sum_j a_j z_j[0] = 1,   sum_j z_j is in the cone of the moment set,
               each z_j has semidefinite moment and localizing matrices

Its multipliers are the sum-of-squares side: the risk, the weights and the Gram matrices. The paper's condition on
the sum of the z_j follows from the others.

Polynomials with many zeros inside the support, as a worst case gives them, are often no sums of squares at any order
that can be afforded. Their product with a power of 1 + |u|^2 often is one (Reznick). So QICS gets a *weighted*
relaxation of the same size: its variables are the moments of each measure divided by that power.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from math import comb
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError, UnsolvableError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.upper_bound import SumOfSquares, proves_empty
from drsr_backtest.optimize.conic.cones import Cone, pack
from drsr_backtest.optimize.conic.program import Assembly, Block, Constraint
from drsr_backtest.optimize.conic.solvers import Attempt, run
from drsr_backtest.optimize.conic.solvers.protocol import Answer
from drsr_backtest.optimize.model.polynomials import monomial_count, monomials, weighting
from drsr_backtest.optimize.model.portfolios import PortfolioSolution
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.model.supports import Box, Inequality
from drsr_backtest.optimize.relaxation.active_set import Selection, add_portfolio, solve_in_parts
from drsr_backtest.optimize.relaxation.column_generation import (
    GrowthSchedule,
    MeanDeviationModel,
    PricedT,
    aversion,
)
from drsr_backtest.optimize.relaxation.face_rows import FaceRows
from drsr_backtest.optimize.relaxation.localizing import measure_cone
from drsr_backtest.optimize.relaxation.portfolio_rows import Objective, PortfolioRows

_FEW_VARIABLES = 6
_DIRECT_UP_TO = 200
_SCHEDULE = GrowthSchedule(from_assets=40, first=24, batch=12, guess_steps=14)
_RESIDUAL_SCHEDULE = GrowthSchedule(from_assets=80, first=60, batch=20, guess_steps=60)
_CORRELATED_SCHEDULE = GrowthSchedule(from_assets=50, first=45, batch=12, guess_steps=120)


class RelaxedSolution(NamedTuple):
    """An unchecked answer. `moments` is piece x monomial; `gains` is each asset's tilted mean return."""

    portfolio: PortfolioSolution
    gains: Floats
    moments: Floats
    proof: SumOfSquares

    @property
    def order(self) -> int:
        """Half the highest degree in `moments`. A weighted relaxation gives fewer than its proof's order."""
        return self.proof.order - self.proof.power


def add_objective(
    assembly: Assembly, scaled: ScaledModel, basis: Floats, assets: Selection
) -> tuple[slice, slice, PortfolioRows | FaceRows]:
    """Add a vector for each piece, the row that normalises them, and the portfolio's rows.

    `basis` is monomial x entry: the moments, up to the returns' degree or higher, that each entry of a vector holds.
    """
    tilted = (basis[:, None, :] * scaled.loss.slopes[:, None]).reshape(len(basis), -1)
    columns = assembly.variables(tilted.shape[1], (-scaled.loss.intercepts[:, None] * basis[0]).ravel())
    normal = assembly.rows(Cone("zero", 1), 1.0)
    assembly.put(normal.start, columns.start, Block.of(tilted[:1]))
    terms, shock = tilted[: scaled.returns.shape[1]], tilted[scaled.variables]
    objective = Objective(scaled.portfolios, columns, scaled.returns, terms, scaled.residuals, shock, _DIRECT_UP_TO)
    return columns, normal, add_portfolio(assembly, objective, assets)


def relax(scaled: ScaledModel, order: int, attempt: Attempt) -> RelaxedSolution:
    """Solve the relaxation, on as few assets as give the optimum over all of them."""
    return on_working_set(scaled, partial(relax_on, scaled, order, attempt))


def relaxation_size(scaled: ScaledModel, order: int) -> tuple[int, float]:
    """Return the side of the moment matrices, and the count of `unknowns` to give to `attempts`.

    At order 1 each entry of a matrix is a moment of its own, so there is nothing to gain and the count is infinite.
    """
    moments = len(scaled.loss.slopes) * monomial_count(scaled.variables, 2 * order)
    return monomial_count(scaled.variables, order), moments if order > 1 else np.inf


def on_working_set(scaled: ScaledModel, solve_on: Callable[[Selection], PricedT]) -> PricedT:
    """Solve a program that `add_objective` began, showing the solver few assets at a time."""
    schedule = _SCHEDULE
    if scaled.residuals is not None:
        schedule = _RESIDUAL_SCHEDULE if scaled.residuals.shared is None else _CORRELATED_SCHEDULE
    return solve_in_parts(solve_on, scaled.portfolios, scaled.residuals, partial(_approximate, scaled), schedule)


def relax_on(scaled: ScaledModel, order: int, attempt: Attempt, assets: Selection) -> RelaxedSolution:
    """Solve the relaxation for the selected portfolios."""
    cone = measure_cone(scaled.variables, order, _inequalities(scaled, order))
    width, used = monomial_count(scaled.variables, 2 * order), scaled.returns.shape[1]
    basis, moment_set = _prefix(used, width), scaled.moments
    if power := _weight_power(scaled, order, attempt):
        basis = weighting(scaled.variables, 2 * (order - power), power)
        moment_set = [Constraint(kind, Block.of(block.dense(len(basis)) @ basis)) for kind, block in moment_set]
    assembly = Assembly()
    columns, normal, portfolio_rows = add_objective(assembly, scaled, basis, assets)
    starts = range(columns.start, columns.stop, width)
    moment_rows = [assembly.require(constraint, *starts) for constraint in moment_set]
    gram_rows = [[assembly.require(constraint, start) for constraint in cone] for start in starts]
    margin = None
    if order > 1 or scaled.variables > _FEW_VARIABLES or scaled.loss.slopes[0] < tolerances.SHALLOW_SLOPE:
        # A negative eigenvalue of a Gram matrix would add much to the bound here, so the solver is kept clear of zero.
        margin = pack(np.eye(cone[0].cone.size)) * tolerances.GRAM_MARGINS[attempt.careful]
        assembly.charge(columns, np.tile(-cone[0].block.combined(margin, width), len(starts)))
    program = assembly.program(degenerate=order > 1)
    if attempt.careful and order == 1 and len(scaled.returns) == 1 and not scaled.model.user_defined:
        program = program._replace(accuracy=tolerances.GIVEN_PORTFOLIO_ACCURACY)
    answer = run(program, attempt)
    dual = answer.dual
    if answer.status == "failed" or not len(dual):
        _refuse(answer)
    grams = [[dual[rows] for rows in piece] for piece in gram_rows]
    proof = SumOfSquares(order, float(dual[normal.start]), [dual[rows] for rows in moment_rows], grams, cone, power)
    if answer.status == "infeasible":
        _refuse(answer, proves_empty(scaled, proof))
    if margin is not None:
        for piece in grams:
            piece[0] = piece[0] + margin
    moments = answer.primal[columns].reshape(-1, width)
    if power:
        moments = moments @ basis.T
    return RelaxedSolution(
        portfolio_rows.read(answer), scaled.returns @ (scaled.loss.slopes @ moments[:, :used]), moments, proof
    )


def _weight_power(scaled: ScaledModel, order: int, attempt: Attempt) -> int:
    """Return the power of 1 + |u|^2 that weights the relaxation: the highest that the order has room for, or 0.

    A user's own problem keeps to the paper's relaxation. So do the other solvers, whose results must not change.
    """
    return order - scaled.first_order if attempt.solver == "qics" and not scaled.model.user_defined else 0


def _inequalities(scaled: ScaledModel, order: int) -> list[Inequality]:
    """Return the support's inequalities, with the products of an estimated box's faces where those are few.

    The products tighten the relaxation. A user's own problem keeps to the paper's.
    """
    support = scaled.support
    cheap = comb(2 * scaled.variables, 2 * order) <= tolerances.MAX_FACE_PRODUCTS
    if isinstance(support, Box) and not scaled.model.user_defined and cheap:
        return [*support.inequalities, *support.face_products(2 * order)]
    return support.inequalities


@lru_cache(maxsize=32)
def _prefix(used: int, width: int) -> Floats:
    return np.eye(used, width)


def _approximate(scaled: ScaledModel) -> MeanDeviationModel:
    """Estimate rough means and loadings for the first working set, from the sample where there is one."""
    model, count = scaled.model, scaled.variables
    means, loadings = scaled.returns[:, 0], scaled.returns[:, 1 : count + 1]
    if model.sample is None:
        return MeanDeviationModel(aversion(scaled.loss), means, loadings, scaled.residuals)
    # The moment bounds let the worst case lower a mean by about one standard error of each term.
    values = monomials((model.sample - scaled.origin) / scaled.scale, model.degree)
    centre = values.sum(axis=0) / len(values)
    offsets = values[:, 1:] - centre[1:]
    variances, basis = np.linalg.eigh(offsets.T @ offsets / len(values))
    loadings = scaled.returns[:, 1:] @ (basis * np.sqrt(np.maximum(variances, 0.0)))
    return MeanDeviationModel(1.2 * aversion(scaled.loss), scaled.returns @ centre, loadings, scaled.residuals)


def _refuse(answer: Answer, empty: bool = False) -> None:
    if empty:
        raise UnsolvableError(
            "The ambiguity set is empty: no distribution on the support has moments in the moment set. "
            "Enlarge the support (for an ellipsoid, its radius) or widen the moment bounds."
        )
    raise SolveError(answer.detail)
