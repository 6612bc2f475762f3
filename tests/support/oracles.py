"""Formulations that share no code with the package: CVXPY on the sum-of-squares side, and LPs on grids."""

import itertools

import cvxpy as cp
import numpy as np
from scipy import stats
from scipy.optimize import brentq, linprog

EXPECTILE = {"slopes": [0.15, 0.85], "intercepts": [0, 0]}
PRECISE = {"solver": "CLARABEL", "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}


def powers(variables, degree):
    every = [power for power in itertools.product(range(degree + 1), repeat=variables) if sum(power) <= degree]
    return sorted(every, key=lambda power: (sum(power), [-each for each in power]))


def evaluate(points, degree):
    points = np.asarray(points, dtype=float)
    return np.prod(points[:, None, :] ** np.array(powers(points.shape[1], degree)), axis=2)


def inequalities(support, variables):
    """The support as polynomials {power: coefficient}."""
    unit, zero = np.eye(variables, dtype=int), (0,) * variables
    if support["kind"] == "box":
        sides = zip(unit, support["lower"], support["upper"], strict=True)
        return [{zero: -low * high, tuple(e): low + high, tuple(2 * e): -1.0} for e, low, high in sides]
    precision, center = np.linalg.inv(support["shape"]) / support["radius"] ** 2, np.array(support["center"])
    polynomial = {zero: 1 - center @ precision @ center}
    for i in range(variables):
        polynomial[tuple(unit[i])] = 2 * (precision @ center)[i]
        for j in range(i, variables):
            polynomial[tuple(unit[i] + unit[j])] = -precision[i, j] * (1 if i == j else 2)
    return [polynomial]


def _module(variables, order, polynomials):
    """The coefficients of a free member of the truncated quadratic module."""
    index = {power: row for row, power in enumerate(powers(variables, 2 * order))}
    total = 0
    for polynomial, half in [({(0,) * variables: 1.0}, order), *((each, order - 1) for each in polynomials)]:
        basis = np.array(powers(variables, half))
        spread = np.zeros((len(index), len(basis), len(basis)))
        for i, j in np.ndindex(len(basis), len(basis)):
            for power, value in polynomial.items():
                spread[index[tuple(basis[i] + basis[j] + power)], i, j] += value
        total = total + spread.reshape(len(index), -1) @ cp.vec(cp.Variable((len(basis),) * 2, PSD=True), order="C")
    return total


def long_only(weights):
    return [weights >= 0], 0


def limit_cases(held):
    """Settings, with the same limits in CVXPY."""
    group = {"assets": ["A0", "A1"]}
    return {
        "none": ({}, long_only),
        "cap": ({"max_weight": 0.25}, lambda x: ([x >= 0, x <= 0.25], 0)),
        "named": (
            {"min_weight": {"A1": 0.2}, "max_weight": {"A0": 0.0, "*": 0.4}},
            lambda x: ([x >= 0, x[1] >= 0.2, x[0] <= 0, x <= 0.4], 0),
        ),
        "short": ({"min_weight": -0.2, "max_weight": 0.7}, lambda x: ([x >= -0.2, x <= 0.7], 0)),
        "groups": (
            {"groups": {"g": group | {"lower": 0.5, "upper": 0.55}, "h": {"assets": ["A1", "A2"], "upper": 0.2}}},
            lambda x: ([x >= 0, x[0] + x[1] >= 0.5, x[0] + x[1] <= 0.55, x[1] + x[2] <= 0.2], 0),
        ),
        "turnover": ({"max_turnover": 0.15}, lambda x: ([x >= 0, cp.norm1(x - held) <= 0.15], 0)),
        "frozen": ({"max_turnover": 0}, lambda x: ([x == held], 0)),
        "penalty": ({"turnover_penalty": 0.002}, lambda x: ([x >= 0], 0.002 * cp.norm1(x - held))),
        "all": (
            {
                "min_weight": -0.1,
                "groups": {"g": group | {"upper": 0.45}},
                "max_turnover": 0.5,
                "turnover_penalty": 5e-4,
            },
            lambda x: ([x >= -0.1, x <= 1, x[0] + x[1] <= 0.45, cp.norm1(x - held) <= 0.5], 5e-4 * cp.norm1(x - held)),
        ),
        "gross": ({"min_weight": -0.5, "max_gross": 1.1}, lambda x: ([x >= -0.5, x <= 1, cp.norm1(x) <= 1.1], 0)),
        "penalty by asset": (
            {"turnover_penalty": {"A1": 0.004, "A2": 0, "*": 0.001}},
            lambda x: ([x >= 0], 0.001 * cp.norm1(x - held) + 0.003 * cp.abs(x[1] - held[1]) - 0.001 * x[2]),
        ),
        "gross and trading": (
            {"min_weight": -0.3, "max_gross": 1.2, "max_turnover": 0.9, "turnover_penalty": {"A0": 0.001}},
            lambda x: (
                [x >= -0.3, x <= 1, cp.norm1(x) <= 1.2, cp.norm1(x - held) <= 0.9],
                0.001 * cp.abs(x[0] - held[0]),
            ),
        ),
    }


def robust_value(problem, order, limits=long_only, residuals=None, budget=None):
    """The least objective of the order's SOS program. `limits(weights)` gives constraints and a penalty."""
    returns, support, loss = np.array(list(problem["returns"].values())), problem["support"], problem["loss"]
    variables = len(support.get("lower", support.get("center")))
    lower, upper = (np.array(problem["moments"][side], dtype=float) for side in ("lower", "upper"))
    identity = np.eye(len(powers(variables, 2 * order)))
    weights, risk, roof = cp.Variable(len(returns)), cp.Variable(), cp.Variable()
    constraints, penalty = limits(weights)
    earned = (weights @ returns) @ identity[: returns.shape[1]]
    if residuals is not None:
        exposure = cp.Variable()
        root = residuals if residuals.ndim == 2 else np.diag(residuals)
        constraints.append(cp.norm(root @ weights) <= exposure)
        earned = earned + exposure * identity[variables]
    majorant, mean = roof * identity[0], roof
    for sign, bounds in ((1, upper), (-1, lower)):
        finite = np.flatnonzero(np.isfinite(bounds))
        prices = cp.Variable(len(finite), nonneg=True)
        majorant, mean = majorant + sign * prices @ identity[finite + 1], mean + sign * prices @ bounds[finite]
    for slope, intercept in zip(loss["slopes"], loss["intercepts"], strict=True):
        piece = slope * (-earned - risk * identity[0]) + intercept * identity[0]
        constraints.append(majorant - piece == _module(variables, order, inequalities(support, variables)))
    return _least(risk, penalty, [*constraints, cp.sum(weights) == 1, mean <= problem["level"]], budget)


def _least(risk, penalty, constraints, budget):
    if budget is None:
        return cp.Problem(cp.Minimize(risk + penalty), constraints).solve(**PRECISE)
    return cp.Problem(cp.Minimize(penalty), [*constraints, risk <= budget]).solve(**PRECISE)


def sample_value(returns, loss, level, limits=long_only, budget=None):
    weights, risk = cp.Variable(returns.shape[1]), cp.Variable()
    constraints, penalty = limits(weights)
    pieces = [a * (-returns @ weights - risk) + b for a, b in zip(loss["slopes"], loss["intercepts"], strict=True)]
    promise = cp.mean(cp.max(cp.vstack(pieces), axis=0)) <= level
    return _least(risk, penalty, [*constraints, cp.sum(weights) == 1, promise], budget)


def independent_value(model, returns, factors, limits=long_only, loss=EXPECTILE, level=0, budget=None):
    """The least objective of a default model, from the rows on. With a `budget` for the risk, the least penalty."""
    returns, points = returns.to_numpy(), 50 * (returns if model == "classic" else factors).to_numpy()
    design = evaluate(points, 2)
    coefficients = np.linalg.lstsq(design, returns)[0].T
    if model == "saa":
        return sample_value(design @ coefficients.T, loss, level, limits, budget)
    center, shape, residuals = points.mean(axis=0), np.cov(points.T), None
    radius = np.sum((points - center) @ np.linalg.inv(shape) * (points - center), axis=1).max() ** 0.5
    lower, upper = (design.mean(axis=0) + sign * stats.sem(design) for sign in (-1, 1))
    if model == "classic":
        coefficients = np.eye(len(center), len(center) + 1, 1) / 50
    if model == "residual":
        residuals = (returns - design @ coefficients.T).std(axis=0, ddof=design.shape[1])
        shock = np.array(powers(len(center) + 1, 2))[:, -1]
        widen = np.eye(len(shock))[shock == 0]
        coefficients, lower, upper = coefficients @ widen, lower @ widen, upper @ widen + (shock == 2)
        center, shape, radius = np.append(center, 0), np.pad(shape, (0, 1)), (radius**2 + 1) ** 0.5
        shape[-1, -1] = 1
    table = {
        "returns": dict(enumerate(coefficients)),
        "support": {"kind": "ellipsoid", "center": center, "shape": shape, "radius": radius},
        "moments": {"lower": lower[1:], "upper": upper[1:]},
        "loss": loss,
        "level": level,
    }
    return robust_value(table, 1, limits, residuals, budget)


def expected_loss(loss, shortfalls):
    return np.max(np.outer(shortfalls, loss["slopes"]) + loss["intercepts"], axis=1)


def risk_on_points(problem, weights, points, moment_degree):
    """The worst risk of fixed weights over the distributions on these points that meet the bounds."""
    earned = evaluate(points, problem["degree"]) @ (weights @ np.array(list(problem["returns"].values())))
    moments, bounds = evaluate(points, moment_degree).T[1:], problem["moments"]
    limits = {"A_ub": np.vstack([moments, -moments]), "b_ub": np.append(bounds["upper"], -np.array(bounds["lower"]))}

    def excess(risk):
        losses = expected_loss(problem["loss"], -earned - risk)
        return -linprog(-losses, **limits, A_eq=np.ones((1, len(points))), b_eq=[1]).fun - problem["level"]

    return brentq(excess, -100, 100, xtol=1e-10)


def random_problem(seed, variables=2, degree=2, moment_degree=None, kind="ellipsoid", assets=3, pieces=2):
    """A problem's table, and a sample that lies in its ambiguity set."""
    rng = np.random.default_rng(seed)
    sample = rng.uniform(-1, 1, (60, variables)) + rng.normal(0, 0.6, variables)
    moments = evaluate(sample, moment_degree or degree)[:, 1:]
    margins = rng.uniform(0.05, 0.2) * moments.std(axis=0)
    if kind == "box":
        support = {"kind": kind, "lower": sample.min(axis=0), "upper": sample.max(axis=0)}
    else:
        shape, offsets = np.atleast_2d(np.cov(sample.T)), sample - sample.mean(axis=0)
        radius = 1.001 * np.sqrt(np.sum(offsets @ np.linalg.inv(shape) * offsets, axis=1).max())
        support = {"kind": kind, "center": sample.mean(axis=0), "shape": shape, "radius": radius}
    slopes, kinks = np.sort(rng.uniform(0.1, 2, pieces)), np.sort(rng.normal(0, 0.03, pieces - 1))
    count = len(powers(variables, degree))
    return {
        "degree": degree,
        "returns": {f"A{asset}": rng.normal(0, 0.03, count) for asset in range(assets)},
        "support": support,
        "moments": {"lower": moments.mean(axis=0) - margins, "upper": moments.mean(axis=0) + margins},
        "loss": {"slopes": slopes, "intercepts": np.append(0, np.cumsum(-np.diff(slopes) * kinks))},
        "level": rng.uniform(0, 0.01),
    }, sample
