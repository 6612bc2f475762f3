"""Show that a set of polynomial inequalities is bounded, and find a box around it."""

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.cones import Cone
from drsr_backtest.optimize.conic.program import Assembly, Block
from drsr_backtest.optimize.conic.solvers import attempts, run
from drsr_backtest.optimize.model.polynomials import exponents, monomial_count
from drsr_backtest.optimize.model.supports import Box, Inequality, rescale_all
from drsr_backtest.optimize.problem.boundedness import is_concave, largest_monomial
from drsr_backtest.optimize.relaxation.localizing import measure_cone

_RESCALINGS = 5


def enclose(variables: int, inequalities: tuple[Inequality, ...]) -> Box:
    """Find a box around the set, and return it with the inequalities as its cuts.

    The box's own inequalities make the hierarchy converge (Putinar).
    """
    convex = tuple(each for each in inequalities if is_concave(variables, each))
    box = _box_around(variables, inequalities)
    if box is None and len(convex) < len(inequalities):
        box = _box_around(variables, convex)
    if box is None:
        raise InputError(
            "The support is unbounded, or its inequalities do not show that it is bounded. "
            "Add one that does, such as R^2 - f1^2 - ... - fp^2 >= 0."
        )
    return Box(box.center, box.reach, inequalities)


def _box_around(variables: int, inequalities: tuple[Inequality, ...]) -> Box | None:
    first = max([1, *((inequality.degree + 1) // 2 for inequality in inequalities)])
    for order in range(first, first + tolerances.EXTRA_ORDERS + 1):
        if not inequalities or (order > first and monomial_count(variables, order) > tolerances.MAX_RAISED_SIDE):
            break
        center, reach = np.zeros(variables), _natural_scale(variables, inequalities)
        thinnest = tolerances.THINNEST_BOX * reach
        # A solver can report a finite extreme for an unbounded set, but not the same one at that new scale.
        for _ in range(_RESCALINGS):
            scaled = rescale_all(inequalities, center, reach)
            found = _extremes(variables, order, scaled)
            if found is None:
                break
            lower, upper, residual = found
            half = np.maximum(reach * (upper - lower) / 2, thinnest)
            settled = max(-lower.min(), upper.max()) <= 1 + tolerances.BOX_PADDING / 2 and (half > reach / 2).all()
            if settled and residual <= tolerances.IDENTITY:
                if not largest_monomial(variables, order, scaled) < tolerances.BOX_PADDING / 2 / max(
                    residual, tolerances.ROUNDING
                ):
                    break
                return Box(center, reach * (1 + tolerances.BOX_PADDING))
            center, reach = center + reach * (lower + upper) / 2, half
    return None


def _natural_scale(variables: int, inequalities: tuple[Inequality, ...]) -> Floats:
    """Return the scale of the variables that makes the coefficients of each inequality most alike."""
    powers, sizes = [], []
    for degree, coefficients in inequalities:
        used = coefficients != 0
        used_powers, logs = exponents(variables, degree)[used], np.log(np.abs(coefficients[used]))
        powers.append(used_powers - used_powers.mean(axis=0))
        sizes.append(logs.mean() - logs)
    scale: Floats = np.exp(np.linalg.lstsq(np.concatenate(powers), np.concatenate(sizes))[0])
    return scale


def _extremes(variables: int, order: int, inequalities: tuple[Inequality, ...]) -> tuple[Floats, Floats, float] | None:
    """Return each variable's least and greatest value in the relaxation, and their identities' largest residual."""
    assembly = Assembly()
    width = monomial_count(variables, 2 * order)
    assembly.variables(width)
    assembly.put(assembly.rows(Cone("zero", 1), 1.0).start, 0, Block.diagonal(np.ones(1)))
    cone = measure_cone(variables, order, inequalities)
    places = [assembly.require(constraint, 0) for constraint in cone]
    program = assembly.program()
    attempt = attempts("auto", monomial_count(variables, order), careful=True)[0]
    extremes, largest = np.empty((2, variables)), 0.0
    for side, variable in np.ndindex(2, variables):
        sign = 1.0 - 2 * side
        cost = sign * np.eye(1, width, variable + 1)[0]
        answer = run(program._replace(cost=cost), attempt)
        if answer.status == "infeasible":
            raise InputError(
                "The support is empty: no point was found that meets all its inequalities. Each must read g >= 0. "
                "If the set is small and far from zero, shift the factors towards it."
            )
        if answer.status == "failed":
            return None
        residual = cost + answer.dual[0] * np.eye(1, width)[0]
        for (kind, block), rows in zip(cone, places, strict=True):
            residual -= block.combined(kind.nearest_dual(answer.dual[rows]), width)
        extremes[side, variable] = -sign * answer.dual[0]
        largest = max(largest, float(np.abs(residual).sum()))
    return extremes[0], extremes[1], largest
