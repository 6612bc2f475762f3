"""A working set for classic DRO, where each asset is a variable and so a row of every moment matrix.

The relaxation is solved on the joint moments of a few assets. Its identities hold as they are among all assets. Its
worst case is extended to the others: each becomes a linear function of the chosen ones plus noise, with moments inside
their bounds and a mean that gives no reason to buy it. The certificate checks the result on the whole problem, which
is solved directly if the check fails.
"""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.upper_bound import SumOfSquares
from drsr_backtest.optimize.conic.cones import pack, unpack
from drsr_backtest.optimize.conic.solvers import Attempt
from drsr_backtest.optimize.model.moment_sets import MomentSet
from drsr_backtest.optimize.model.polynomials import monomials, products, quadratic_entries
from drsr_backtest.optimize.model.portfolios import PortfolioSolution
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.model.supports import Ellipsoid
from drsr_backtest.optimize.relaxation.column_generation import (
    GrowthSchedule,
    MeanDeviationModel,
    aversion,
    generate_columns,
    reduced_costs,
)
from drsr_backtest.optimize.relaxation.localizing import measure_cone, moment_matrix
from drsr_backtest.optimize.relaxation.moment_relaxation import RelaxedSolution, relax_on

EntryT = TypeVar("EntryT", bound=np.generic)

_SCHEDULE = GrowthSchedule(from_assets=9, first=7, batch=2, guess_steps=40)
_PROJECTIONS = 200
# The noise's eigenvalues are raised to this, so that alternating projections end instead of only converging.
_NOISE_FLOOR = 0.02


def applies(scaled: ScaledModel) -> bool:
    """Return whether this method suits the model.

    The assets must be the variables, there must be enough of them, and every moment needs two distinct bounds.
    """
    moments = scaled.model.moments
    return (
        scaled.model.identity
        and scaled.variables >= _SCHEDULE.from_assets
        and moments.degree == 2
        and not scaled.origin.any()
        and [constraint.cone for constraint in scaled.moments] == [("nonnegative", 2 * len(moments.lower))]
    )


class _Marginal(NamedTuple):
    """An answer on some assets. `gains` holds the least tilted mean that each other asset can be given."""

    portfolio: PortfolioSolution
    gains: Floats
    relaxed: RelaxedSolution
    kept: Indices  # rows of the whole moment matrix: the constant, then the variables of the chosen assets
    form: Floats
    tilt: Floats  # turns a variable's cross moments with the kept rows into its tilted mean
    corner: Floats  # variable x kept: the cross moments that give `gains`


def relax_marginals(scaled: ScaledModel, support: Ellipsoid, attempt: Attempt) -> RelaxedSolution:
    """Solve the relaxation of order 1 on as few assets as the optimum needs, and extend it to all."""
    count, bounds = scaled.variables, scaled.model.moments
    places, sizes = products(count, 1, 1), monomials(scaled.scale, 2)
    lower, upper = (np.append(1.0, bounds.lower) / sizes)[places], (np.append(1.0, bounds.upper) / sizes)[places]
    middle, half = (upper + lower)[1:] / 2, (upper - lower)[1:] / 2
    constants, slopes = scaled.returns[:, 0], scaled.returns[:, 1:]

    def solve_on(chosen: Indices | None) -> _Marginal:
        assets = np.arange(len(slopes)) if chosen is None else chosen
        # Cash needs no variable and twins share one, but a program needs at least one.
        needed = slopes[assets].any(axis=0)
        variables = np.flatnonzero(needed) if needed.any() else np.arange(1)
        kept = np.append(0, variables + 1)
        kept_bounds = MomentSet(2, _kept_moments(lower, kept), _kept_moments(upper, kept))
        projected = Ellipsoid.of(support.center[variables], support.shape[variables[:, None], variables], 1.0)
        relaxed = relax_on(scaled.marginal(variables, projected, kept_bounds), 1, attempt, assets)
        total = moment_matrix(relaxed.moments.sum(axis=0), len(variables), 1)
        tilted = scaled.loss.slopes @ relaxed.moments[:, : len(kept)]
        tilt = np.linalg.lstsq(total / total[0, 0], tilted)[0]
        corner = middle[:, kept] - half[:, kept] * np.clip(
            tilt / (tolerances.FLAT_TILT * np.abs(tilt).max()), -1.0, 1.0
        )
        means = corner @ tilt
        means[variables] = tilted[1:]
        return _Marginal(relaxed.portfolio, constants + slopes @ means, relaxed, kept, projected.form, tilt, corner)

    def approximate() -> MeanDeviationModel:
        values, basis = np.linalg.eigh(upper[1:, 1:])
        loadings = slopes @ basis * np.sqrt(np.maximum(values, 0.0))
        return MeanDeviationModel(aversion(scaled.loss), constants + slopes @ lower[0, 1:], loadings)

    marginal = generate_columns(solve_on, scaled.portfolios, approximate, _SCHEDULE)
    moments = _extended_moments(scaled, support, marginal, lower, upper)
    gains = scaled.returns @ (scaled.loss.slopes @ moments[:, : count + 1])
    return RelaxedSolution(marginal.portfolio, gains, moments, _embedded_proof(scaled, support, marginal))


def _kept_moments(matrix: NDArray[EntryT], kept: Indices) -> NDArray[EntryT]:
    """Read the first and second moments of some variables from a matrix. `kept` holds 0, and then their rows."""
    rows, columns = quadratic_entries(len(kept) - 1)
    return matrix[kept[rows[1:]], kept[columns[1:]]]


def _extended_moments(
    scaled: ScaledModel, support: Ellipsoid, marginal: _Marginal, lower: Floats, upper: Floats
) -> Floats:
    kept, middle = marginal.kept, (lower + upper) / 2
    rest = np.delete(np.arange(len(lower)), kept)
    pieces = np.stack([moment_matrix(piece, len(kept) - 1, 1) for piece in marginal.relaxed.moments])
    total = pieces.sum(axis=0) / pieces[:, 0, 0].sum()
    # Start from each asset's regression on the chosen ones, and move to the corner only as far as its price needs.
    sides, corner = (rest[:, None], kept), marginal.corner[rest - 1]
    regression = np.linalg.lstsq(middle[kept[:, None], kept], middle[sides].T)[0].T
    start = np.clip(regression @ total, lower[sides], upper[sides])
    slopes = np.maximum(scaled.returns[:, rest], 0.0)
    relief = slopes @ ((start - corner) @ marginal.tilt)
    spare = reduced_costs(scaled.portfolios, marginal) / np.maximum(relief, tolerances.NEGLIGIBLE)
    cross = corner + (start - corner) * np.where(slopes > 0, spare[:, None], 1.0).min(axis=0).clip(0.0, 1.0)[:, None]
    lift = np.zeros((len(lower), len(kept)))
    lift[kept], lift[rest] = np.eye(len(kept)), np.linalg.lstsq(total, cross.T)[0].T
    block, explained = (rest[:, None], rest), lift[rest] @ cross.T
    noise = np.zeros_like(lower)
    if len(rest):
        noise[block] = _semidefinite_between(lower[block] - explained, upper[block] - explained)
    whole = lift @ pieces @ lift.T
    # The noise goes to the pieces in proportion to the room that they have left in the ellipsoid.
    room = np.maximum(np.tensordot(whole, support.form, 2), tolerances.NEGLIGIBLE * np.abs(pieces[:, 0, 0]))
    whole += np.multiply.outer(room * (pieces[:, 0, 0].sum() / room.sum()), noise)
    rows, columns = quadratic_entries(scaled.variables)
    moments: Floats = whole[:, rows, columns]
    return moments


def _semidefinite_between(lower: Floats, upper: Floats) -> Floats:
    """Find a semidefinite matrix within the bounds by alternating projections, or return the last try."""
    matrix = (lower + upper) / 2
    for _ in range(_PROJECTIONS):
        values, basis = np.linalg.eigh(matrix)
        if values[0] >= 0:
            break
        matrix = np.clip(matrix + 1.8 * (basis * np.maximum(_NOISE_FLOOR - values, 0.0)) @ basis.T, lower, upper)
    return matrix


def _embedded_proof(scaled: ScaledModel, support: Ellipsoid, marginal: _Marginal) -> SumOfSquares:
    """Extend the working set's sum-of-squares identities to all variables.

    This works because the projected ellipsoid's inequality is the whole one plus a sum of squares.
    """
    proof, kept, count = marginal.relaxed.proof, marginal.kept, scaled.variables
    places = _kept_moments(products(count, 1, 1), kept) - 1
    multipliers = np.zeros((2, len(scaled.model.moments.lower)))
    multipliers[:, places] = proof.multipliers[0].reshape(2, -1)
    grams = []
    for gram, weight in proof.grams:
        whole = -weight * support.form
        whole[kept[:, None], kept] += unpack(gram, len(kept)) + weight * marginal.form
        grams.append([pack(whole), weight])
    return SumOfSquares(1, proof.risk, [multipliers.ravel()], grams, measure_cone(count, 1, support.inequalities))
