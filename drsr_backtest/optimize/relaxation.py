"""The paper's moment relaxation of order k, assembled once for every back end.

There is one vector of moments z_j for each piece (a_j, b_j) of the scaled loss:

    maximise   sum_j b_j z_j[0] + min over portfolios x of -x' R (sum_j a_j z_j)
    such that  sum_j a_j z_j[0] = 1,   sum_j z_j is in the cone of the moment set,
               each z_j has semidefinite moment and localizing matrices

Its multipliers are the sum-of-squares side: the risk, the weights and the Gram matrices. The paper's condition on
the sum of the z_j follows from the others.
"""

from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError, UnsolvableError
from drsr_backtest.optimize.backends import Answer, Attempt, run
from drsr_backtest.optimize.certificate import SumOfSquares, proves_empty
from drsr_backtest.optimize.cones import Cone
from drsr_backtest.optimize.conic import Assembly, Block
from drsr_backtest.optimize.localizing import measure_cone
from drsr_backtest.optimize.model import Scaled
from drsr_backtest.optimize.polynomials import monomial_count, products
from drsr_backtest.optimize.portfolio_rows import PortfolioRows, Response
from drsr_backtest.optimize.working_set import grow


class Relaxed(NamedTuple):
    """An unchecked answer. `moments` is piece x monomial; `gains` is each asset's tilted mean return."""

    response: Response
    gains: Floats
    moments: Floats
    proof: SumOfSquares


def add_objective(
    assembly: Assembly, scaled: Scaled, basis: Floats, assets: Indices | None
) -> tuple[slice, slice, PortfolioRows]:
    """Add a vector for each piece, the row that normalises them, and the portfolio's rows.

    `basis` is monomial x entry: the moments, up to the returns' degree or higher, that each entry of a vector holds.
    """
    slopes, returns = scaled.loss.slopes, scaled.returns if assets is None else scaled.returns[assets]
    tilted = (basis[:, None, :] * slopes[:, None]).reshape(len(basis), -1)
    columns = assembly.variables(tilted.shape[1], (-scaled.loss.intercepts[:, None] * basis[0]).ravel())
    normal = assembly.rows(Cone("zero", 1), 1.0)
    assembly.put(normal.start, columns.start, Block.of(tilted[:1]))
    rows = PortfolioRows(assembly, scaled.portfolios, assets, columns, returns @ tilted[: returns.shape[1]])
    if scaled.residuals is not None:
        rows.add_residuals(assembly, scaled.residuals, columns.start, tilted[scaled.variables])
    return columns, normal, rows


def relax(scaled: Scaled, order: int, attempt: Attempt) -> Relaxed:
    """Solve the relaxation, on as few assets as give the optimum over all of them."""
    cone = measure_cone(scaled.variables, order, scaled.support.inequalities)
    width, used = monomial_count(scaled.variables, 2 * order), scaled.returns.shape[1]
    basis = np.eye(used, width)

    def solve_on(assets: Indices | None) -> Relaxed:
        assembly = Assembly()
        columns, normal, portfolio = add_objective(assembly, scaled, basis, assets)
        starts = range(columns.start, columns.stop, width)
        moment_rows = [assembly.require(constraint, *starts) for constraint in scaled.moments]
        gram_rows = [[assembly.require(constraint, start) for constraint in cone] for start in starts]
        answer = run(assembly.program(), attempt)
        dual = answer.dual
        if answer.status == "failed" or not len(dual):
            _refuse(answer)
        grams = [[dual[rows] for rows in piece] for piece in gram_rows]
        proof = SumOfSquares(order, float(dual[normal.start]), [dual[rows] for rows in moment_rows], grams, cone)
        if answer.status == "infeasible":
            _refuse(answer, proves_empty(scaled, proof))
        moments = answer.primal[columns].reshape(-1, width)
        return Relaxed(
            portfolio.read(answer), scaled.returns @ (scaled.loss.slopes @ moments[:, :used]), moments, proof
        )

    return grow(solve_on, scaled.portfolios, lambda: _sketch(scaled))


def _sketch(scaled: Scaled) -> tuple[Floats, Floats, Floats | None]:
    """Rough means and loadings, as if the monomials were uncorrelated with the squares at their bounds."""
    means = scaled.returns[:, 0]
    if scaled.model.degree > 1:
        means = means + scaled.returns[:, products(scaled.variables, 1, 1).diagonal()[1:]].sum(axis=1)
    return means, scaled.returns[:, 1:], scaled.residuals


def _refuse(answer: Answer, empty: bool = False) -> None:
    if empty:
        raise UnsolvableError(
            "The ambiguity set is empty: no distribution on the support has moments in the moment set. "
            "Enlarge the support (for an ellipsoid, its radius) or widen the moment bounds."
        )
    raise SolveError(answer.detail)
