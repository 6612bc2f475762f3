"""Project a worst case that just misses the moment set onto it.

A miss of d can raise the risk by far more than its price: by the root of d where the bounds leave a variance of zero.
So Newton's steps move the points and probabilities, as little as they can, until only rounding is left.
"""

from collections.abc import Iterator

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.lower_bound import Atoms, uncentred_moments, within_rounding
from drsr_backtest.optimize.conic.cones import Cone, triangle, unpack
from drsr_backtest.optimize.model.polynomials import gradients, monomial_count, monomials
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.worst_case.caratheodory import fewest_masses

# Where the moment set touches the boundary of what is possible, a step only halves the distance, or less.
_STEPS = 60
# A step that leaves more of the miss than this is slow, and a few of those show that the moment set is not near.
_SLOW, _PATIENCE = 0.7, 4
# A condition that is this many times the largest miss from binding is left out of a step.
_FAR = 1e6


def project(scaled: ScaledModel, atoms: Atoms) -> Atoms:
    """Move the atoms until their moments lie in the moment set, or return the last try."""
    atoms, least, slow = _reduced(scaled, atoms), np.inf, 0
    for _ in range(_STEPS):
        if not np.isfinite(atoms.points).all() or within_rounding(scaled, atoms):
            break
        rows, slacks = _linearised(scaled, atoms)
        miss = -float(slacks.min())
        least, slow = min(least, miss), slow + (miss > _SLOW * least)
        if not 0 < miss < 1 or slow > _PATIENCE:
            break
        near = slacks < _FAR * miss
        if near.sum() ** 2 * rows.shape[1] > tolerances.MAX_PROJECTION_WORK:
            break
        step = miss * _shortest(rows[near], slacks[near] / miss).reshape(len(atoms.points), -1)
        masses = np.maximum(atoms.probabilities + step[:, 0], 0.0)
        if not masses.sum() > 0:
            break
        atoms = Atoms(scaled.support.pull_inside(atoms.points + step[:, 1:]), masses / masses.sum(), atoms.pieces)
    return atoms


def _reduced(scaled: ScaledModel, atoms: Atoms) -> Atoms:
    """Drop atoms until no piece has more than there are moments, and keep its moments (Caratheodory)."""
    points, masses, pieces = atoms.points, atoms.probabilities.copy(), atoms.pieces
    for piece in np.flatnonzero(np.bincount(pieces) > monomial_count(scaled.variables, scaled.degree)):
        members = pieces == piece
        masses[members] = fewest_masses(monomials(points[members], scaled.degree), masses[members])
    kept = masses > 0
    return Atoms(points[kept], masses[kept] / masses.sum(), pieces[kept]) if kept.any() else atoms


def _linearised(scaled: ScaledModel, atoms: Atoms) -> tuple[Floats, Floats]:
    """Linearise the conditions as rows @ step + slacks >= 0, with rows of length 1.

    A step is atom x (probability, point), flattened.
    """
    points, probabilities, _ = atoms
    count, variables = points.shape
    uncentred, sizes = uncentred_moments(scaled, atoms)
    values = monomials(uncentred, scaled.degree)
    moments = probabilities @ values
    by_place = gradients(uncentred, scaled.degree) * (scaled.scale / scaled.magnitude)[:, None]
    slopes = np.concatenate([(values - moments)[:, None], probabilities[:, None, None] * by_place], axis=1)
    slopes = slopes.reshape(-1, len(moments)).T
    rows: list[Floats] = []
    slacks: list[Floats] = []
    for cone, block in scaled.uncentred_constraints:
        for cuts in _cuts(cone, block.dense(len(moments)), moments):
            rows.append(cuts @ slopes)
            slacks.append(cuts @ moments + np.abs(cuts) @ sizes / 4)
    conditions = [(np.tile(np.eye(1, variables + 1), (count, 1)), probabilities)]
    for degree, g in scaled.support.inequalities:
        normals = np.column_stack([np.zeros(count), gradients(points, degree) @ g])
        conditions.append((normals, np.maximum(monomials(points, degree) @ g, 0.0)))
    for normals, margins in conditions:
        rows.append((np.eye(count)[:, :, None] * normals).reshape(count, -1))
        slacks.append(margins)
    every, room = np.concatenate(rows), np.concatenate(slacks)
    lengths = np.linalg.norm(every, axis=1)
    moved = lengths > 0
    return every[moved] / lengths[moved, None], room[moved] / lengths[moved]


def _cuts(cone: Cone, matrix: Floats, moments: Floats) -> Iterator[Floats]:
    """Yield linear conditions, cuts @ moments >= 0, that stand for the constraint near these moments."""
    if cone.kind in ("nonnegative", "zero"):
        yield np.concatenate([matrix, -matrix]) if cone.kind == "zero" else matrix
    elif cone.kind == "second_order":
        tail = matrix[1:] @ moments
        yield matrix[:1] - tail @ matrix[1:] / (np.linalg.norm(tail) or 1.0)
    else:
        values, basis = np.linalg.eigh(unpack(matrix @ moments, cone.size))
        null = basis[:, values < tolerances.RANK]
        rows, columns, factors = triangle(cone.size)
        left, right, _ = triangle(null.shape[1])
        pairs = null[rows][:, left] * null[columns][:, right] + null[columns][:, left] * null[rows][:, right]
        cuts = (pairs * factors[:, None] / 2).T @ matrix
        yield np.concatenate([cuts, -cuts[left != right]])


def _shortest(rows: Floats, slacks: Floats) -> Floats:
    """Find the shortest step with rows @ step + slacks >= 0, by Lawson and Hanson's least-distance programming."""
    system = np.concatenate([rows.T, tolerances.REGULARISATION * np.eye(len(rows)), -slacks[None]])
    binding = _nonnegative_fit(system, np.eye(1, len(system), len(system) - 1)[0]) > 0
    # Reading the step off the residual would square the condition number.
    step: Floats = np.linalg.lstsq(rows[binding], -slacks[binding], rcond=tolerances.REGULARISATION)[0]
    return step


def _nonnegative_fit(matrix: Floats, target: Floats) -> Floats:
    """Solve a non-negative least-squares problem. Return zeros if it does not converge."""
    from scipy.optimize import nnls

    try:
        return np.asarray(nnls(matrix, target, maxiter=10 * matrix.shape[1])[0])
    except RuntimeError:
        return np.zeros(matrix.shape[1])
