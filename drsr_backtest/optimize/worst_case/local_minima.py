"""Local minima on the support of the least of several polynomials, from many starts at once."""

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.model.polynomials import degree_of, derivatives, monomials
from drsr_backtest.optimize.model.supports import Support

_GRADIENT_STEPS = 25
_NEWTON_STEPS = 18
# After the gradient steps, points this close are taken to lie in one basin.
_BASIN = 0.15
# In a flat direction a neighbour lies no further away than this.
_FURTHEST = 0.5
# The curvature given to a direction that a constraint blocks, which keeps it apart from those that are merely flat.
_BLOCKED = 1e3


def leaders(points: Floats, pieces: Indices, radius: float) -> Indices:
    """Return, for each point, the first one of its piece within the radius. That may be the point itself."""
    squares = np.vecdot(points, points)
    near = (squares[:, None] + squares - 2 * points @ points.T < radius**2) & (pieces[:, None] == pieces)
    first: Indices = near.argmax(axis=1)
    return first


class LowerEnvelope:
    """The least of some polynomials, one for each piece of the loss, as a function on the support."""

    def __init__(self, polynomials: Floats, support: Support) -> None:
        self._support, self._count, variables = support, len(polynomials), len(support.center)
        every = [*polynomials, *(inequality.coefficients for inequality in support.inequalities)]
        width = max(len(each) for each in every)
        self._degree = degree_of(variables, width)
        # Each table holds the pieces, then the support's inequalities.
        self._values = np.array([np.pad(each, (0, width - len(each))) for each in every])
        self._slopes = derivatives(self._values, variables, self._degree)
        self._hessians = derivatives(self._slopes, variables, self._degree - 1)

    def __call__(self, points: Floats) -> tuple[Floats, Indices]:
        """Return the least polynomial's value at each point, and the piece of the loss that gives it."""
        values = monomials(points, self._degree) @ self._values[: self._count].T
        return values.min(axis=1), values.argmin(axis=1)

    def minima(self, starts: Floats, accuracy: float) -> Floats:
        """Find the distinct local minima that these starts lead to, lowest first, to this accuracy in value."""
        points = self._gradient_descent(self._support.pull_inside(starts))
        return self._distinct(self._newton(self._distinct(points, _BASIN), accuracy), tolerances.SAME_POINT)

    def neighbours(self, points: Floats, pieces: Indices, rise: float) -> tuple[Floats, Indices]:
        """Return points on both sides of each one, along its principal axes, where its piece is `rise` higher."""
        _, curvatures, axes = self._quadratic_model(points, pieces)
        lengths = np.sqrt(rise / np.maximum(curvatures / 2, rise / _FURTHEST**2))
        owners, directions = np.nonzero(np.square(axes).sum(axis=1) > 0.5)
        steps = axes[owners, :, directions] * lengths[owners, directions, None]
        around = np.concatenate([points[owners] + steps, points[owners] - steps])
        return self._support.pull_inside(around), np.tile(pieces[owners], 2)

    def _distinct(self, points: Floats, radius: float) -> Floats:
        values, pieces = self(points)
        order = values.argsort()
        points = points[order]
        distinct: Floats = points[leaders(points, pieces[order], radius) == np.arange(len(points))]
        return distinct

    def _gradient_descent(self, points: Floats) -> Floats:
        """Take projected gradient steps in the support's own metric. Each point keeps its own step length."""
        count, variables = points.shape
        metric = self._support.shape * (variables / self._support.shape.trace())
        table = np.zeros((self._count, 1 + variables, self._values.shape[1]))
        table[:, 0] = self._values[: self._count]
        table[:, 1:, : self._slopes.shape[2]] = metric @ self._slopes[: self._count]
        flat, each = table.reshape(-1, table.shape[2]).T, np.arange(count)

        def value_and_slope(at: Floats) -> Floats:
            every = (monomials(at, self._degree) @ flat).reshape(count, self._count, -1)
            least: Floats = every[each, every[:, :, 0].argmin(axis=1)]
            return least

        lengths, present = np.full((count, 1), 0.1), value_and_slope(points)
        for _ in range(_GRADIENT_STEPS):
            trials = self._support.pull_inside(points - lengths * present[:, 1:])
            tried = value_and_slope(trials)
            better = tried[:, :1] < present[:, :1]
            points, present = np.where(better, trials, points), np.where(better, tried, present)
            lengths *= np.where(better, 1.6, 0.3)
        return points

    def _newton(self, points: Floats, accuracy: float) -> Floats:
        """Take damped Newton steps along the active constraints."""
        values, pieces = self(points)
        damping = np.full(len(points), 0.01)
        for _ in range(_NEWTON_STEPS):
            slopes, curvatures, axes = self._quadratic_model(points, pieces)
            steps = slopes / (np.abs(curvatures) + damping[:, None])
            if np.vecdot(steps, slopes).max() < accuracy:
                break
            trials = self._support.pull_inside(points - np.vecdot(axes, steps[:, None]))
            tried, tried_pieces = self(trials)
            better = tried <= values
            points = np.where(better[:, None], trials, points)
            values, pieces = np.where(better, tried, values), np.where(better, tried_pieces, pieces)
            damping = np.where(better, damping / 10, np.maximum(damping * 10, np.linalg.norm(slopes, axis=1)))
        return points

    def _quadratic_model(self, points: Floats, pieces: Indices) -> tuple[Floats, Floats, Floats]:
        """Return the Lagrangian's slope and curvature along each principal axis, and the axes as columns.

        An axis that an active constraint blocks is zero. Active normals are taken to be orthogonal, as a box's are.
        """
        basis, each, first = monomials(points, self._degree), np.arange(len(points)), self._count
        gradients = np.tensordot(basis[:, : self._slopes.shape[-1]], self._slopes, (1, 2))
        hessians = np.tensordot(basis[:, : self._hessians.shape[-1]], self._hessians, (1, 3))
        gradient, normals = gradients[each, pieces], gradients[:, first:]
        pushes = np.vecdot(normals, gradient[:, None])
        active = (basis @ self._values[first:].T < tolerances.ACTIVE) & (pushes > 0)
        inverse_squares = active / np.where(active, np.vecdot(normals, normals), 1.0)
        hessian = hessians[each, pieces] - np.einsum("pk,pkab->pab", pushes * inverse_squares, hessians[:, first:])
        blocked = (normals.mT * inverse_squares[:, None]) @ normals
        tangent = np.eye(points.shape[1]) - blocked
        curvatures, axes = np.linalg.eigh(tangent @ hessian @ tangent + _BLOCKED * blocked)
        axes = tangent @ axes
        return np.vecdot(axes.mT, gradient[:, None]), curvatures, axes
