"""Newton's steps that make a solver's sum-of-squares identities exact.

Above order 1 a solver often stalls with residuals near 1e-7. The certificate must assume the worst of them, which costs
a thousand times as much. Here the risk, the multipliers and the Gram matrices take up the residuals between them. A
matrix G only ever becomes (I + Y/2) G (I + Y/2), so it stays semidefinite.
"""

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.upper_bound import dual_polynomials
from drsr_backtest.optimize.conic.cones import pack, square, unpack
from drsr_backtest.optimize.conic.program import Constraint
from drsr_backtest.optimize.model.polynomials import monomial_count
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.relaxation.moment_relaxation import RelaxedSolution

_STEPS = 5


def refine(scaled: ScaledModel, relaxed: RelaxedSolution) -> RelaxedSolution:
    """Return the answer with a proof whose identities hold more closely. The certificate judges it."""
    proof, slopes = relaxed.proof, scaled.loss.slopes
    if proof.power:  # the steps below are for identities with no weight
        return relaxed
    width = monomial_count(scaled.variables, 2 * proof.order)
    if width > tolerances.MAX_REFINED_MOMENTS or len(slopes) * width > tolerances.MAX_REFINED_EQUATIONS:
        return relaxed
    by_risk = np.outer(slopes, np.eye(1, width)).ravel()
    for _ in range(_STEPS):
        sides = dual_polynomials(scaled, relaxed.portfolio, proof.risk, proof.multipliers)
        residuals = np.pad(sides, ((0, 0), (0, width - sides.shape[1])))
        for residual, grams in zip(residuals, proof.grams, strict=True):
            residual -= sum(block.combined(gram, width) for (_, block), gram in zip(proof.cone, grams, strict=True))
        size = float(np.linalg.norm(residuals))
        if not size > tolerances.ROUNDING:
            break
        shared = _normal_matrix(scaled.moments, proof.multipliers, width)
        normal = np.outer(by_risk, by_risk) + np.tile(shared, (len(slopes), len(slopes)))
        for piece, grams in enumerate(proof.grams):
            block = slice(piece * width, (piece + 1) * width)
            normal[block, block] += _normal_matrix(proof.cone, grams, width)
        # The damping (Levenberg and Marquardt) keeps the step short where the equations are nearly dependent.
        normal[np.diag_indices(len(normal))] += size / 100
        steps = np.linalg.solve(normal, residuals.ravel()).reshape(-1, width)
        proof = proof._replace(
            risk=proof.risk - float(slopes @ steps[:, 0]),
            multipliers=_moved(scaled.moments, proof.multipliers, steps.sum(axis=0)),
            grams=[_moved(proof.cone, grams, step) for grams, step in zip(proof.grams, steps, strict=True)],
        )
    return relaxed._replace(proof=proof)


def _normal_matrix(constraints: list[Constraint], duals: list[Floats], width: int) -> Floats:
    """Return the derivative, with respect to the step of `_moved`, of the polynomial that these duals make."""
    total = np.zeros((width, width))
    for (cone, block), dual in zip(constraints, duals, strict=True):
        matrix = block.dense(width)
        if cone.kind == "semidefinite":
            positions, factors = square(cone.size)
            entries = matrix[positions] * factors[:, :, None]
            total += entries.reshape(-1, width).T @ (unpack(dual, cone.size) @ entries).reshape(-1, width)
        elif cone.kind != "second_order":
            total += matrix.T @ (matrix if cone.kind == "zero" else dual[:, None] * matrix)
    return total


def _moved(constraints: list[Constraint], duals: list[Floats], step: Floats) -> list[Floats]:
    """Move the duals by one step, keeping each in its cone. Those of second-order cones stay as they are."""
    moved = []
    for (cone, block), dual in zip(constraints, duals, strict=True):
        change = block.times(step)
        if cone.kind == "semidefinite":
            factor = np.eye(cone.size) + unpack(change, cone.size) / 2
            dual = pack(factor @ unpack(dual, cone.size) @ factor)
        elif cone.kind != "second_order":
            dual = dual + change if cone.kind == "zero" else dual * (1 + change / 2) ** 2
        moved.append(dual)
    return moved
