"""The worst distribution on finitely many points: the relaxation's program, with masses in place of moment matrices."""

from functools import partial
from typing import NamedTuple

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.lower_bound import Atoms, Candidate, moment_excess
from drsr_backtest.optimize.conic.cones import Cone
from drsr_backtest.optimize.conic.program import Assembly, Block, Pattern
from drsr_backtest.optimize.conic.solvers import Attempt, run
from drsr_backtest.optimize.model.polynomials import monomials
from drsr_backtest.optimize.model.portfolios import PortfolioSolution
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.relaxation.active_set import Selection
from drsr_backtest.optimize.relaxation.moment_relaxation import add_objective, on_working_set
from drsr_backtest.optimize.worst_case.caratheodory import fewest_masses


class PointSolution(NamedTuple):
    """An unchecked answer. `risk` is the least under its distribution; `gains` is each asset's tilted mean return."""

    candidate: Candidate
    risk: float
    gains: Floats

    @property
    def portfolio(self) -> PortfolioSolution:
        """The best portfolio under the distribution."""
        return self.candidate.portfolio


def worst_on(scaled: ScaledModel, points: Floats, pieces: Indices) -> PointSolution | None:
    """Find the worst admissible distribution on these points, each with its piece of the loss, or return None."""
    inside = scaled.support.margins(points) >= -tolerances.ROUNDING
    try:
        return on_working_set(scaled, partial(_solve, scaled, points[inside], pieces[inside])) if inside.any() else None
    except SolveError:
        return None


def _solve(scaled: ScaledModel, points: Floats, pieces: Indices, assets: Selection) -> PointSolution:
    """Solve the program on these points for the selected portfolios.

    Each piece's moments are variables, so that only the rows which define them are dense in the points.
    """
    values = monomials(points, scaled.degree)
    count, width = values.shape
    assembly = Assembly()
    columns, normal, portfolio_rows = add_objective(assembly, scaled, np.eye(width), assets)
    starts = range(columns.start, columns.stop, width)
    moment_rows = [assembly.require(constraint, *starts) for constraint in scaled.moments]
    height = len(starts) * width
    masses, sums = assembly.variables(count), assembly.rows(Cone("zero", height))
    assembly.require_nonnegative(masses)
    rows = (pieces[:, None] * width + np.arange(width)).ravel()
    pattern = Pattern(rows, np.repeat(np.arange(count), width), (height, count))
    assembly.put(sums.start, masses.start, Block(pattern, values.ravel()))
    assembly.put(sums.start, columns.start, Block.diagonal(np.full(height, -1.0)))
    answer = run(assembly.program(degenerate=True), Attempt("clarabel", careful=scaled.model.user_defined))
    if answer.status != "solved":
        raise SolveError(answer.detail)
    moments = answer.primal[columns].reshape(-1, width)
    found = _few_masses(scaled, values, pieces, np.maximum(answer.primal[masses], 0.0), moments)
    used = found > 0
    if not used.any():
        raise SolveError(answer.detail)
    atoms = Atoms(points[used], found[used] / found.sum(), pieces[used])
    multipliers = [answer.dual[rows] for rows in moment_rows]
    miss, _ = moment_excess(scaled, atoms.probabilities @ values[used], multipliers)
    if not miss <= tolerances.EXTENSION:  # a solver can stall on an infeasible program and never say so
        raise SolveError(answer.detail)
    candidate = Candidate(atoms, portfolio_rows.read(answer), multipliers)
    gains = scaled.returns @ (scaled.loss.slopes @ moments[:, : scaled.returns.shape[1]])
    return PointSolution(candidate, float(answer.dual[normal.start]), gains)


def _few_masses(scaled: ScaledModel, values: Floats, pieces: Indices, masses: Floats, moments: Floats) -> Floats:
    """Move the masses onto fewer points with the same bound. A solver leaves a little on every point.

    `values` is point x monomial, and `moments` is the solver's piece x monomial.
    """
    loss, used = scaled.loss, scaled.returns.shape[1]
    # Besides the total moments, the bound depends on the intercepts and on these slope-weighted means.
    weighted: list[Floats] = [np.eye(1, used), np.asarray(np.linalg.qr(scaled.returns, mode="r"))]
    if scaled.residuals is not None:
        weighted.append(np.eye(1, used, scaled.variables))

    def terms(rows: Floats, row_pieces: Indices) -> Floats:
        means = rows[:, :used] @ np.concatenate(weighted).T
        return np.column_stack([rows, loss.intercepts[row_pieces] * rows[:, 0], loss.slopes[row_pieces, None] * means])

    each, target = terms(values, pieces), terms(moments, np.arange(len(moments))).sum(axis=0)
    # The solver's moments meet the moment set more closely than its masses' do, so the masses are fitted to them.
    roots = np.sqrt(masses)
    change = np.linalg.lstsq(each.T * roots, target - masses @ each, rcond=tolerances.RANK)[0]
    return fewest_masses(each, np.maximum(roots * (roots + change), 0.0))
