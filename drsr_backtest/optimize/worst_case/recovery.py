"""Turn a relaxation's moments into candidate worst-case distributions. The certificate judges each one."""

from collections.abc import Iterator

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.lower_bound import Atoms
from drsr_backtest.optimize.conic.solvers import attempts
from drsr_backtest.optimize.model.polynomials import monomial_count
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.model.supports import Ellipsoid
from drsr_backtest.optimize.relaxation.localizing import moment_matrix
from drsr_backtest.optimize.relaxation.moment_relaxation import RelaxedSolution
from drsr_backtest.optimize.worst_case.extraction import extract, polish
from drsr_backtest.optimize.worst_case.flat_truncation import extend, flat_order
from drsr_backtest.optimize.worst_case.rank_one import as_atoms, decompose

# Random starts spread up to this many times as widely as their piece, to reach atoms of little mass.
_WIDEST = 4.0

Part = tuple[Floats, Floats]  # the points and masses of one piece


def _pieces(moments: Floats) -> tuple[list[int], float]:
    """Return the pieces of the loss that carry mass, and the total mass."""
    masses = moments[:, 0].tolist()
    total = sum(masses)
    return [piece for piece, mass in enumerate(masses) if mass > tolerances.NEGLIGIBLE * abs(total)], total


def _joined(scaled: ScaledModel, points: Floats, masses: Floats, sizes: dict[int, int]) -> Atoms:
    """Join the atoms of all pieces into one distribution. `sizes` counts those of each piece, in order."""
    pieces = np.array([piece for piece, size in sizes.items() for _ in range(size)])
    return Atoms(scaled.support.pull_inside(points), masses / sum(masses.tolist()), pieces)


def by_rank_one(scaled: ScaledModel, moments: Floats, form: Floats) -> Atoms | None:
    """Recover atoms by rank-one decomposition, for degree 2 on the ellipsoid with this form."""
    pieces, total = _pieces(moments)
    if not pieces:
        return None
    parts = {piece: decompose(moment_matrix(moments[piece], scaled.variables, 1), form, total) for piece in pieces}
    points, masses = as_atoms(np.concatenate(list(parts.values())))
    return _joined(scaled, points, masses, {piece: len(part) for piece, part in parts.items()})


def by_flat_truncation(
    scaled: ScaledModel, moments: Floats, order: int, max_order: int, solver: str, rng: np.random.Generator
) -> tuple[Atoms | None, bool]:
    """Recover atoms by the paper's general route, and say whether every piece's moments have a measure.

    A piece that has none contributes the atoms that fit its moments best.
    """
    pieces, total = _pieces(moments)
    matched, parts, represented = _matched(scaled), {}, True
    for piece in pieces:
        mass = moments[piece, 0]
        target, least = moments[piece] / mass, np.inf
        for guess in _guesses(scaled, target, matched, order, max_order, solver, rng):
            points, masses, misfit = polish(scaled, target, matched, *guess)
            if misfit < least:
                least, parts[piece] = misfit, (points, masses * mass)
            if least * mass <= tolerances.REPRESENTED * total:
                break
        else:
            represented = False
    if not parts:
        return None, False
    points, masses = (np.concatenate(column) for column in zip(*parts.values(), strict=True))
    return _joined(scaled, points, masses, {piece: len(part[1]) for piece, part in parts.items()}), represented


def guess_points(scaled: ScaledModel, relaxed: RelaxedSolution, count: int, rng: np.random.Generator) -> Floats:
    """Return starts for a local search, from each piece of a relaxation's answer.

    They are the atoms that its moments would have if they were flat, and `count` draws with its mean and covariance.
    """
    variables, order = scaled.variables, relaxed.order
    found: list[Floats] = [np.empty((0, variables))]
    for moments in relaxed.moments[_pieces(relaxed.moments)[0]]:
        matrix = moment_matrix(moments / moments[0], variables, 1)
        mean = matrix[0, 1:]
        variances, axes = np.linalg.eigh(matrix[1:, 1:] - np.outer(mean, mean))
        draws = rng.standard_normal((count, variables)) * rng.uniform(1.0, _WIDEST, (count, 1))
        found += [extract(moments, variables, order, rng)[0], mean + draws * np.sqrt(np.abs(variances)) @ axes.T]
    return np.concatenate(found)


def _matched(scaled: ScaledModel) -> Indices:
    """Return the moments on which the objective or the moment set depends. The others are free."""
    used = [np.flatnonzero(scaled.returns.any(axis=0)), *(block.pattern.columns for _, block in scaled.moments)]
    return np.unique(np.concatenate([np.arange(scaled.variables + 1), *used]))


def _guesses(
    scaled: ScaledModel,
    moments: Floats,
    matched: Indices,
    order: int,
    max_order: int,
    solver: str,
    rng: np.random.Generator,
) -> Iterator[Part]:
    """Yield guesses at the atoms of a probability measure: from its moments, then from extensions of them."""
    variables = scaled.variables
    yield extract(moments, variables, flat_order(scaled, moments, order) or order, rng)
    for higher in range(order + 1, order + 1 + tolerances.EXTRA_ORDERS):
        side = monomial_count(variables, higher)
        if side > (tolerances.MAX_SIDE if higher <= max_order else tolerances.MAX_RAISED_SIDE):
            break
        attempt = attempts(solver, side, unknowns=monomial_count(variables, 2 * higher))[0]
        extension = extend(scaled, moments, matched, higher, attempt, rng)
        if extension is None:
            return
        yield extract(extension, variables, flat_order(scaled, extension, higher) or higher, rng)
    # No extension was both affordable and flat. The polish may still get there from the atoms of the first two moments.
    around = Ellipsoid.of(scaled.support.center, np.diag(scaled.support.reach**2), variables**0.5)
    yield as_atoms(decompose(moment_matrix(moments, variables, 1), around.form, 1.0))
