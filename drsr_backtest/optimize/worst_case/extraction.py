"""Step 4 of the paper's algorithm: read the atoms off a flat moment matrix, and polish them."""

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.model.polynomials import gradients, monomials, products
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.relaxation.localizing import moment_matrix
from drsr_backtest.optimize.worst_case.flat_truncation import rank

_POLISH_EVALUATIONS = 60


def extract(moments: Floats, variables: int, order: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Read points and masses from moments that are flat at `order` (Henrion and Lasserre, 2005).

    Moments that are not flat give only a guess.

    Multiplication by each variable is a symmetric matrix on the range of the moment matrix. These matrices commute,
    so a generic combination diagonalises them all, and their eigenvalues are the coordinates.
    """
    count = rank(moments, variables, order - 1)
    values, basis = np.linalg.eigh(moment_matrix(moments, variables, order - 1))
    roots, basis = np.sqrt(values[-count:]), basis[:, -count:]
    shifted = products(variables, 1, 2 * order - 2)[1:][:, products(variables, order - 1, order - 1)]
    multiplications = (basis / roots).T @ moments[shifted] @ (basis / roots)
    _, common = np.linalg.eigh(np.tensordot(rng.standard_normal(variables), multiplications, 1))
    points = np.einsum("ia,vij,ja->av", common, multiplications, common)
    return points, ((basis[0] * roots) @ common) ** 2


def polish(
    scaled: ScaledModel, moments: Floats, matched: Indices, points: Floats, masses: Floats
) -> tuple[Floats, Floats, float]:
    """Move the atoms within the support to fit the `matched` moments. Return them with the largest misfit left."""
    from scipy.optimize import least_squares

    count, variables = points.shape
    inequalities, each = scaled.support.inequalities, np.arange(count)
    target = moments[matched]

    def split(unknowns: Floats) -> tuple[Floats, Floats]:
        table = unknowns.reshape(count, variables + 1)
        return table[:, 1:], table[:, 0]  # a mass is the square of its unknown, and so never negative

    def misfit(unknowns: Floats) -> Floats:
        places, roots = split(unknowns)
        outside = [np.minimum(monomials(places, degree) @ g, 0.0) for degree, g in inequalities]
        return np.concatenate([roots**2 @ monomials(places, scaled.degree)[:, matched] - target, *outside])

    def jacobian(unknowns: Floats) -> Floats:
        places, roots = split(unknowns)
        by_mass = 2 * roots[:, None, None] * monomials(places, scaled.degree)[:, None, matched]
        by_place = roots[:, None, None] ** 2 * gradients(places, scaled.degree)[:, :, matched]
        blocks = [np.concatenate([by_mass, by_place], axis=1).reshape(len(unknowns), -1).T]
        for degree, g in inequalities:
            block = np.zeros((count, count, variables + 1))
            block[each, each, 1:] = (gradients(places, degree) @ g) * (monomials(places, degree) @ g < 0)[:, None]
            blocks.append(block.reshape(count, -1))
        return np.concatenate(blocks)

    start = np.column_stack([np.sqrt(masses), scaled.support.pull_inside(points)]).ravel()
    if len(start) <= tolerances.MAX_POLISHED_UNKNOWNS:
        progress, step = tolerances.POLISH
        start = least_squares(
            misfit, start, jacobian, ftol=progress, xtol=step, gtol=step, max_nfev=_POLISH_EVALUATIONS
        ).x
    places, roots = split(start)
    places = scaled.support.pull_inside(places)
    return places, roots**2, float(np.abs(roots**2 @ monomials(places, scaled.degree)[:, matched] - target).max())
