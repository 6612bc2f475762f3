"""Find worst cases at the zeros of the dual's polynomials, and improve them by the exchange method.

The relaxation proves one polynomial for each piece to be non-negative on the support. Its bound exceeds the risk of an
admissible distribution by at least their mean, so the atoms of a worst case lie at their zeros. A linear program puts
masses on the zeros and on close neighbours, which lets each atom move a little. Where that leaves a gap, points are
exchanged: those without mass leave, and those at which the program's own dual is negative enter.
"""

from collections.abc import Iterator

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.certificate.lower_bound import Atoms, Candidate
from drsr_backtest.optimize.certificate.upper_bound import dual_polynomials
from drsr_backtest.optimize.model.polynomials import monomial_count
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.relaxation.moment_relaxation import RelaxedSolution
from drsr_backtest.optimize.worst_case.local_minima import LowerEnvelope, leaders
from drsr_backtest.optimize.worst_case.point_program import PointSolution, worst_on
from drsr_backtest.optimize.worst_case.recovery import guess_points

# The counts below are for each moment, since a worst case needs no more atoms. The moments count within these limits.
_FEWEST_MOMENTS, _MOST_MOMENTS = 15, 70
# The counts of random starts: over the whole support, around each piece's distribution, and in later rounds.
_STARTS, _DRAWS, _LATER_STARTS = 4, 3, 1
# At most so many atoms get neighbours, which lie where the polynomials have risen by this share of the gap.
_CENTRES, _RISE = 26, 0.3
# Points this close stand for one atom.
_CLUSTER = 0.5
# The shares of the latest dual in the two mixtures at which points are priced. The rest is the relaxation's dual, which
# damps the latest one's wide swings from round to round (Wentges' smoothing).
_SMOOTHING = (1.0, 0.1)

Columns = tuple[Floats, Indices]  # points, and the piece of each


def exchange(
    scaled: ScaledModel, relaxed: RelaxedSolution, known: Floats, allowed: float, rng: np.random.Generator
) -> Iterator[tuple[Candidate, float]]:
    """Yield ever worse distributions, each with the gap that it seems to leave to the relaxation's bound.

    `known` holds the points of earlier candidates, if any, and `allowed` is the gap that would be small enough.
    """
    moments = monomial_count(scaled.variables, scaled.degree)
    if moments > tolerances.MAX_SEARCHED_MOMENTS:
        return
    polynomials = dual_polynomials(scaled, relaxed.portfolio, relaxed.proof.risk, relaxed.proof.multipliers)
    envelope = LowerEnvelope(polynomials, scaled.support)
    size = min(max(moments, _FEWEST_MOMENTS), _MOST_MOMENTS)
    cloud, known = _cloud(scaled, _STARTS * size, rng), known[np.isfinite(known).all(axis=1)]
    zeros = envelope.minima(
        np.concatenate([guess_points(scaled, relaxed, _DRAWS * size, rng), known, cloud]),
        tolerances.STATIONARY * allowed,
    )
    centres = zeros[: min(size, _CENTRES)]
    near = envelope.neighbours(centres, envelope(centres)[1], allowed)
    sample = _sample(scaled)
    # Spare points make the first program feasible: the sample's furthest and the lowest starts, or else all of both.
    few, found = 2 * size // 3, None
    for spare in ([sample[:few], cloud[envelope(cloud)[0].argsort()[:few]]], [sample, cloud]):
        points = np.concatenate([zeros, known, *spare])
        if found := _worst_on_all(scaled, [near, (points, envelope(points)[1])]):
            break
    while found:
        gap = relaxed.proof.risk - found.risk + _extra_penalty(scaled, relaxed, found)
        yield found.candidate, gap
        if moments > tolerances.MAX_EXCHANGED_MOMENTS:
            return
        atoms = found.candidate.atoms
        centres, pieces = _centres(scaled, atoms)
        columns = [(atoms.points, atoms.pieces), (centres, pieces)]
        columns.append(envelope.neighbours(centres, pieces, _RISE * max(gap, allowed)))
        latest = dual_polynomials(scaled, found.portfolio, found.risk, found.candidate.multipliers)
        for share in _SMOOTHING:
            mixture = LowerEnvelope(share * latest + (1 - share) * polynomials, scaled.support)
            starts = np.concatenate([zeros, centres, _cloud(scaled, _LATER_STARTS * size, rng)])
            points = mixture.minima(starts, max(gap, allowed) / 10)
            values, pieces = mixture(points)
            columns.append((points[values < 0], pieces[values < 0]))
        found = _worst_on_all(scaled, columns)


def _extra_penalty(scaled: ScaledModel, relaxed: RelaxedSolution, found: PointSolution) -> float:
    penalty = scaled.portfolios.penalties
    return penalty(relaxed.portfolio.weights) - penalty(found.portfolio.weights)


def _worst_on_all(scaled: ScaledModel, columns: list[Columns]) -> PointSolution | None:
    points, pieces = zip(*columns, strict=True)
    return worst_on(scaled, np.concatenate(points), np.concatenate(pieces))


def _cloud(scaled: ScaledModel, count: int, rng: np.random.Generator) -> Floats:
    """Draw random points of the support. Most spread out to its boundary, and a fifth have a size of about 1."""
    support = scaled.support
    points = rng.standard_normal((count, scaled.variables))
    wide = points[count // 5 :]
    wide[:] = support.center + support.reach * wide * rng.uniform(0.05, 0.8, (len(wide), 1))
    return support.pull_inside(points)


def _sample(scaled: ScaledModel) -> Floats:
    """Return the known points of the support, furthest first."""
    if scaled.model.sample is None:
        return np.empty((0, scaled.variables))
    points = scaled.support.pull_inside((scaled.model.sample - scaled.origin) / scaled.scale)
    furthest: Floats = points[np.argsort(-np.vecdot(points, points))]
    return furthest


def _centres(scaled: ScaledModel, atoms: Atoms) -> Columns:
    """Return the centres of mass of the heaviest clusters of atoms."""
    order = np.argsort(-atoms.probabilities)
    points, masses, pieces = atoms.points[order], atoms.probabilities[order], atoms.pieces[order]
    first = leaders(points, pieces, _CLUSTER)
    heads = np.flatnonzero(first == np.arange(len(first)))[:_CENTRES]
    shares = (first[first] == heads[:, None]) * masses
    return scaled.support.pull_inside(shares @ points / shares.sum(axis=1, keepdims=True)), pieces[heads]
