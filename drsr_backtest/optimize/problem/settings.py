"""Check the tables of a problem, and turn them into arrays."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import InputError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.conic.cones import Cone
from drsr_backtest.optimize.model.loss_settings import parse_loss
from drsr_backtest.optimize.model.model import Model, check_size
from drsr_backtest.optimize.model.moment_sets import MomentSet, delage_ye, packed_constraint
from drsr_backtest.optimize.model.polynomials import degree_of, monomial_count, monomials
from drsr_backtest.optimize.model.portfolios import simplex
from drsr_backtest.optimize.model.supports import Box, Ellipsoid, Inequality, Support
from drsr_backtest.optimize.problem.bounding_box import enclose
from drsr_backtest.validation import Schema, parse, parse_kind

# An infinite or null bound is no bound.
Bound = Annotated[float, Field(allow_inf_nan=True)] | None
Degree = Annotated[int, Field(ge=1)]
Rows = Annotated[list[list[float]], Field(min_length=1)]
_UNBOUNDED = "The support is unbounded"


class ProblemSettings(Schema):
    """The top level of a problem file."""

    degree: Degree
    returns: Annotated[dict[str, list[float]], Field(min_length=1)]
    support: Any
    moments: Any
    loss: Any
    level: float = 0.0
    factors: list[str] | None = None


class ProblemKeys(ProblemSettings):
    """The keys of a problem file, for checking them without their values."""

    degree: Any
    returns: Any
    level: Any = 0.0


class SolveOptions(Schema):
    """The keywords of `solve`."""

    solver: str
    max_order: int | None
    tolerance: Annotated[float, Field(ge=0, lt=1)] | None
    seed: Annotated[int, Field(ge=0)]


class _Kind(Schema):
    kind: str


class _Box(_Kind):
    lower: Annotated[list[Bound], Field(min_length=1)]
    upper: list[Bound]


class _Ellipsoid(_Kind):
    center: Annotated[list[float], Field(min_length=1)]
    shape: Rows
    radius: Bound = 1.0


class _Polynomials(_Kind):
    inequalities: list[list[float]]


class _Moments(Schema):
    degree: Degree | None = None
    lower: list[Bound] | None = None
    upper: list[Bound] | None = None
    constraints: list[Any] = Field(default_factory=list)


class _Rows(_Kind):
    rows: Rows


class _Matrix(_Kind):
    matrix: Annotated[list[Rows], Field(min_length=1)]


class _DelageYe(_Kind):
    mean: list[float]
    covariance: Rows
    mean_radius: Annotated[float, Field(ge=0)]
    covariance_ratio: Annotated[float, Field(gt=0)]


_SUPPORTS: dict[str, type[_Kind]] = {"box": _Box, "ellipsoid": _Ellipsoid, "polynomials": _Polynomials}
_CONSTRAINTS: dict[str, type[_Kind]] = {
    "nonnegative": _Rows,
    "zero": _Rows,
    "second_order": _Rows,
    "semidefinite": _Matrix,
    "delage_ye": _DelageYe,
}


def build_model(settings: ProblemSettings) -> Model:
    """Turn a problem's tables into arrays. Its size is checked before any are made."""
    loss = parse_loss(settings.loss).build()
    loss.check_level(settings.level)
    support = parse_kind(_SUPPORTS, settings.support, "support")
    moments = parse(_Moments, settings.moments, "moments")
    variables = _variable_count(settings, support)
    moment_degree = _moment_degree(moments, variables, settings.degree)
    cuts = support.inequalities if isinstance(support, _Polynomials) else []
    highest = max(settings.degree, moment_degree, *(degree_of(variables, len(cut)) for cut in cuts))
    check_size(variables, highest, len(loss.slopes))
    order = (highest + 1) // 2
    _check_inequality_count(len(cuts), len(loss.slopes) * monomial_count(variables, order - 1) ** 2)
    constraints = _parsed_constraints(moments.constraints)
    for asset, coefficients in settings.returns.items():
        _check_count(f"returns.{asset}", coefficients, variables, settings.degree)
    if settings.factors is not None and len(settings.factors) != variables:
        raise InputError(f"factors has {len(settings.factors)} names for {variables} factors. Give one for each.")
    returns, region = np.array(list(settings.returns.values())), _support(support, variables)
    largest = _largest_monomials(region, highest, returns)
    return Model(
        assets=tuple(settings.returns),
        degree=settings.degree,
        returns=returns,
        moments=_moment_set(moments, constraints, variables, moment_degree, largest),
        support=region,
        loss=loss,
        level=settings.level,
        portfolios=simplex(len(settings.returns)),
        user_defined=True,
    )


def _check_inequality_count(count: int, entries_each: int) -> None:
    """Refuse a support with too many inequalities. Each adds up to `entries_each` matrix entries to the relaxation."""
    limit = min(tolerances.MAX_INEQUALITIES, tolerances.MAX_INEQUALITY_ENTRIES // entries_each)
    if count > limit:
        raise InputError(
            f"The problem is too large: support.inequalities lists {count:,} polynomials, and the limit for these "
            f"factors, degree and loss is {limit:,}. Leave out those that the others imply."
        )


def _parsed_constraints(tables: list[Any]) -> dict[str, _Kind]:
    """Check the tables of `moments.constraints` and their size, and return them by their place in the file."""
    if len(tables) > tolerances.MAX_CONSTRAINTS:
        raise InputError(
            f"The problem is too large: moments.constraints lists {len(tables):,} constraints, and the limit is "
            f"{tolerances.MAX_CONSTRAINTS:,}. Linear ones can be the rows of a single constraint."
        )
    places = [f"moments.constraints[{index}]" for index in range(len(tables))]
    parsed = {where: parse_kind(_CONSTRAINTS, table, where) for where, table in zip(places, tables, strict=True)}
    sides = [len(each.matrix) for each in parsed.values() if isinstance(each, _Matrix)]
    largest = tolerances.MAX_SIDE
    if max(sides, default=0) > largest or sum(side**2 for side in sides) > tolerances.MAX_CONSTRAINT_ENTRIES:
        raise InputError(
            f"The problem is too large: a matrix in moments.constraints may have {largest} rows, and all of them "
            f"together {tolerances.MAX_CONSTRAINT_ENTRIES:,} entries. Use smaller or fewer matrices."
        )
    return parsed


def _largest_monomials(support: Support, degree: int, returns: Floats) -> Floats:
    """Bound each monomial on the support, and refuse a problem whose numbers would overflow."""
    with np.errstate(all="ignore"):
        largest = monomials(np.abs(support.center) + support.reach, degree)
        sizes = np.append(largest, np.abs(returns) @ largest[: returns.shape[1]])
        if not (
            sizes.max() < tolerances.MAX_MAGNITUDE
            and monomials(support.reach, degree).min() > 1 / tolerances.MAX_MAGNITUDE
        ):
            raise InputError(
                f"The returns or the powers of the factors pass {tolerances.MAX_MAGNITUDE:g} on the support, or its "
                "width is too small to compute with. Change their units, or bring the support nearer to the "
                "distributions on it."
            )
    return largest


def _variable_count(settings: ProblemSettings, support: _Kind) -> int:
    if isinstance(support, _Box | _Ellipsoid):
        return len(support.lower if isinstance(support, _Box) else support.center)
    if settings.factors:
        return len(settings.factors)
    # The count of monomials is symmetric in the degree and the number of variables.
    return max(degree_of(settings.degree, len(next(iter(settings.returns.values())))), 1)


def _moment_degree(moments: _Moments, variables: int, default: int) -> int:
    """Return the moments' degree: the given one, or the one that the bounds' count fits, or the least needed."""
    bounds = moments.lower or moments.upper
    if moments.degree is None and bounds:
        fitting = degree_of(variables, len(bounds) + 1)
        return fitting if monomial_count(variables, fitting) == len(bounds) + 1 else default
    covariances = any(isinstance(each, dict) and each.get("kind") == "delage_ye" for each in moments.constraints)
    return moments.degree or max(default, 2 if covariances else 1)


def _check_count(where: str, values: list[Any], variables: int, degree: int, constant: bool = True) -> None:
    wanted = monomial_count(variables, degree) - (not constant)
    if len(values) != wanted:
        raise InputError(
            f"{where} has {len(values)} {'coefficients' if constant else 'bounds'}, but {variables} factors at degree "
            f"{degree} need {wanted}: one for each of {'1, ' * constant}f1 .. fp, f1^2, f1 f2, .. in that order."
        )


def _bounds(values: list[float | None], missing: float, where: str) -> Floats:
    bounds = np.array([missing if value is None else value for value in values], dtype=float)
    if np.isnan(bounds).any() or (bounds == -missing).any():
        raise InputError(f"{where} holds NaN or {-missing}. Give numbers, or null for no bound.")
    return bounds


def _positive_definite(rows: list[list[float]], size: int, where: str, consequence: str = "") -> Floats:
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(f"{where} must be a {size} x {size} matrix, with a row and a column for each factor.")
    matrix: Floats = np.array(rows)
    deviations = np.sqrt(np.abs(matrix.diagonal()))
    correlations = matrix / np.outer(deviations, deviations) if deviations.all() else np.zeros_like(matrix)
    if not np.allclose(correlations, correlations.T, rtol=0, atol=tolerances.SYMMETRY):
        raise InputError(f"{where} is not symmetric. Give a covariance matrix.")
    if np.linalg.eigvalsh(correlations)[0] <= tolerances.SINGULAR:
        raise InputError(f"{consequence}{where} is not positive definite. Give a covariance matrix of full rank.")
    return (matrix + matrix.T) / 2


def _support(settings: _Kind, variables: int) -> Support:
    if isinstance(settings, _Ellipsoid):
        shape = _positive_definite(settings.shape, variables, "support.shape", f"{_UNBOUNDED} or flat: ")
        if settings.radius is None or settings.radius == np.inf:
            raise InputError(f"{_UNBOUNDED}: support.radius is not finite. Give a radius.")
        if not settings.radius > 0:
            raise InputError(f"support.radius is {settings.radius:g}. Give a positive radius.")
        return Ellipsoid.of(np.array(settings.center), shape, settings.radius)
    if isinstance(settings, _Box):
        if len(settings.upper) != variables:
            raise InputError(
                f"support.lower has {variables} entries and support.upper {len(settings.upper)}. Match them."
            )
        lower, upper = (
            _bounds(settings.lower, -np.inf, "support.lower"),
            _bounds(settings.upper, np.inf, "support.upper"),
        )
        if not np.isfinite(upper - lower).all():
            raise InputError(f"{_UNBOUNDED}: a side of the box is missing or infinite. Bound every factor.")
        if (lower >= upper).any():
            raise InputError(
                f"The support is empty or flat in factor {(lower >= upper).argmax() + 1}. Put lower below upper."
            )
        return Box.of(lower, upper)
    cuts = []
    for index, coefficients in enumerate(settings.inequalities if isinstance(settings, _Polynomials) else []):
        _check_count(f"support.inequalities[{index}]", coefficients, variables, degree_of(variables, len(coefficients)))
        if any(coefficients):
            degree = max(degree_of(variables, int(np.flatnonzero(coefficients)[-1]) + 1), 1)
            padded = [*coefficients, *[0.0] * variables]
            cuts.append(Inequality(degree, np.array(padded[: monomial_count(variables, degree)])))
    return enclose(variables, tuple(cuts))


def _moment_set(
    settings: _Moments, constraints: dict[str, _Kind], variables: int, degree: int, largest: Floats
) -> MomentSet:
    sides = []
    for name, values, missing in (("lower", settings.lower, -np.inf), ("upper", settings.upper, np.inf)):
        values = [None] * (monomial_count(variables, degree) - 1) if values is None else values
        _check_count(f"moments.{name}", values, variables, degree, constant=False)
        sides.append(_bounds(values, missing, f"moments.{name}"))
    lower, upper = sides
    if (lower > upper).any():
        index = int((lower > upper).argmax())
        raise InputError(
            f"The ambiguity set is empty: moments.lower[{index}] is above moments.upper[{index}]. Swap or widen them."
        )
    far = tolerances.FAR_BOUND * largest[1 : len(lower) + 1]
    lower[lower < -far], upper[upper > far] = -np.inf, np.inf
    others = []
    for where, constraint in constraints.items():
        others += _constraint(constraint, where, variables, degree)
    return MomentSet(degree, lower, upper, tuple(others))


def _constraint(settings: Any, where: str, variables: int, degree: int) -> list[tuple[Cone, Floats]]:
    if isinstance(settings, _DelageYe):
        if degree < 2 or len(settings.mean) != variables:
            raise InputError(f"{where} needs moments.degree of 2 or more, and a mean of {variables} entries.")
        covariance = _positive_definite(settings.covariance, variables, f"{where}.covariance")
        return delage_ye(np.array(settings.mean), covariance, settings.mean_radius, settings.covariance_ratio, degree)
    if isinstance(settings, _Rows):
        for index, row in enumerate(settings.rows):
            _check_count(f"{where}.rows[{index}]", row, variables, degree)
        kind: Any = "nonnegative" if len(settings.rows) == 1 and settings.kind == "second_order" else settings.kind
        return [(Cone(kind, len(settings.rows)), np.array(settings.rows))]
    for index, row in enumerate(settings.matrix):
        if len(row) != len(settings.matrix):
            raise InputError(f"{where}.matrix must be square, with a list of coefficients in each entry.")
        for column, entry in enumerate(row):
            _check_count(f"{where}.matrix[{index}][{column}]", entry, variables, degree)
    entries = np.array(settings.matrix)
    if not np.allclose(entries, entries.transpose(1, 0, 2), rtol=tolerances.SYMMETRY, atol=0):
        raise InputError(f"{where}.matrix is not symmetric. Make entry [i][j] equal entry [j][i].")
    return [packed_constraint(entries)]
