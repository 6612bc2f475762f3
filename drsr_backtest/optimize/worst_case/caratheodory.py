"""Put a distribution on fewer points. By Caratheodory's theorem, k weighted sums need at most k points."""

import numpy as np

from drsr_backtest.arrays import Floats


def fewest_masses(terms: Floats, masses: Floats) -> Floats:
    """Return masses with the same `masses @ terms`, of which no more are positive than `terms` has columns.

    One column must be constant. Points are removed in groups, which halves their number in each pass.
    """
    if not np.isfinite(masses @ terms).all():
        return masses
    masses, groups = masses.copy(), 2 * terms.shape[1]
    while len(used := np.flatnonzero(masses)) > terms.shape[1]:
        members = np.arange(len(used)) % groups == np.arange(min(groups, len(used)))[:, None]
        totals = members @ masses[used]
        means = (members * masses[used]) @ terms[used] / totals[:, None]
        masses[used] *= (_eliminate(means, totals) / totals) @ members
    return masses


def _eliminate(terms: Floats, masses: Floats) -> Floats:
    """Move the masses along each direction that keeps the sums, until one of them reaches zero."""
    masses = masses.copy()
    directions = np.linalg.qr(terms, mode="complete")[0][:, terms.shape[1] :].T.copy()
    for done, direction in enumerate(directions, 1):
        rates = direction / np.where(masses, masses, np.finfo(float).tiny ** 0.5)
        emptied = np.abs(rates).argmax()
        masses = np.maximum(masses - direction / rates[emptied], 0.0)
        masses[emptied] = 0.0
        # The directions that are left must not bring that point back.
        rest = directions[done:]
        rest -= np.outer(rest[:, emptied], direction / direction[emptied])
        rest[:, emptied] = 0.0
    return masses
