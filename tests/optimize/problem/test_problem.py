"""General supports and moment sets, against closed forms; and the messages for bad problems."""

import json
import subprocess
import sys

import numpy as np
import pytest

import drsr_backtest as drsr

NEUTRAL = {"slopes": [1], "intercepts": [0]}
WIDE = {"kind": "ellipsoid", "center": [0, 0], "shape": [[1, 0], [0, 1]], "radius": 1}
MEAN, COVARIANCE = np.array([0.01, 0.02]), np.array([[0.0016, 0.0006], [0.0006, 0.0025]])
EXPOSURE = np.array([0.7, 0.3])
DISC = [1, 0, 0, -1, 0, -1]


def tangents(count):
    points = np.linspace(0, 1, count)
    return {"slopes": (2 * points).tolist(), "intercepts": (-(points**2)).tolist()}


def semidefinite(side):
    return {"kind": "semidefinite", "matrix": np.multiply.outer(np.eye(side), DISC).tolist()}


def risk(returns, support, moments, loss=NEUTRAL, degree=1, solver="auto"):
    problem = drsr.Problem(degree=degree, returns={"A": returns}, support=support, moments=moments, loss=loss)
    solution = drsr.solve(problem, solver=solver)
    assert solution.status == "certified"
    assert solution.verify()
    return solution.risk


def polynomials(*inequalities):
    return {"kind": "polynomials", "inequalities": list(inequalities)}


@pytest.mark.parametrize("scale", [1e-3, 1, 1e3])
@pytest.mark.parametrize(
    ("inequalities", "worst"),
    [
        ([[0, 1, 0], [0, 0, 1], [1, -1, -1]], 2),  # a triangle, from linear inequalities alone
        ([[1, 0, 0, -1, 0, -1], [-0.25, 0, 0, 1, 0, 1]], 5**0.5),  # a ring
        ([[1, *[0] * 9, -1, 0, 0, 0, -1]], (1 + 2 ** (4 / 3)) ** 0.75),  # the unit ball of the 4-norm
        ([[-199, 20, 20, -1, 0, -1]], 30 + 5**0.5),  # a disc around (10, 10)
        ([[1, 0, 0, -1, 0, -1], [-1, 0, 0, 1, 0, 1]], 5**0.5),  # a circle, which has no interior
    ],
)
def test_the_worst_return_on_a_set_of_polynomials(inequalities, worst, scale):
    degrees = np.repeat(np.arange(5), np.arange(1, 6))
    support = polynomials(*(np.array(each) / scale ** degrees[: len(each)] for each in inequalities))
    assert risk([0, -1 / scale, -2 / scale], support, {}) == pytest.approx(worst, abs=1e-6)


@pytest.mark.parametrize("solver", ["clarabel", "scs", "qics"])
@pytest.mark.parametrize("mean_radius", [0, 0.2])
def test_delage_and_ye_against_the_closed_form(solver, mean_radius):
    # The mean falls by m deviations, which leaves a variance of 1.5 - m^2; the worst expectile adds kappa deviations.
    q, deviation = 0.85, (EXPOSURE @ COVARIANCE @ EXPOSURE) ** 0.5
    kappa = (2 * q - 1) / (2 * (q * (1 - q)) ** 0.5)
    expected = -EXPOSURE @ MEAN + deviation * (mean_radius + kappa * (1.5 - mean_radius**2) ** 0.5)
    table = {"kind": "delage_ye", "mean": MEAN, "covariance": COVARIANCE, "mean_radius": mean_radius}
    moments = {"degree": 2, "constraints": [table | {"covariance_ratio": 1.5}]}
    found = risk([0, *EXPOSURE], WIDE, moments, {"kind": "expectile", "q": q}, solver=solver)
    assert found == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("constraint", "worst"),
    [
        ({"kind": "nonnegative", "rows": [[0.2, -1, -2]]}, 0.2),
        ({"kind": "zero", "rows": [[0.1, -1, 0], [0.3, 0, -1]]}, 0.7),
        ({"kind": "second_order", "rows": [[0.1, 0, 0], [0, 1, 0], [0, 0, 1]]}, 0.1 * 5**0.5),
        ({"kind": "semidefinite", "matrix": [[[0.1, 1, 0], [0, 0, 1]], [[0, 0, 1], [0.1, -1, 0]]]}, 0.1 * 5**0.5),
    ],
)
def test_each_kind_of_moment_constraint(constraint, worst):
    assert risk([0, -1, -2], WIDE, {"constraints": [constraint]}) == pytest.approx(worst, abs=1e-7)


def test_bounds_may_be_missing():
    assert risk([0, -1, 0], WIDE, {"upper": [0.25, None], "lower": [-np.inf, None]}) == pytest.approx(0.25, abs=1e-7)


def test_returns_that_do_not_vary():
    assert risk([0.03, 0, 0], WIDE, {}, "expectile") == pytest.approx(-0.03, abs=1e-7)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"support": {"kind": "box", "lower": [0, None], "upper": [1, 1]}}, "support is unbounded"),
        ({"support": {"kind": "box", "lower": [0, 0], "upper": [1, np.inf]}}, "support is unbounded"),
        ({"support": polynomials()}, "support is unbounded"),
        ({"support": polynomials([0, 1, 0], [0, 0, 1])}, "support is unbounded"),
        ({"support": polynomials([1, 0, 0, -1, 0, 0])}, "support is unbounded"),
        ({"support": polynomials([0, 0, 1, -1, 0, 0])}, "support is unbounded"),
        ({"support": polynomials([1, 0, 0, 0, -1, 0], [0, 1, 0], [0, 0, 1])}, "support is unbounded"),
        ({"support": WIDE | {"shape": [[1, 2], [2, 1]]}}, "unbounded or flat.*not positive definite"),
        ({"support": polynomials([-1, 0, 0, -1, 0, -1])}, "support is empty"),
        ({"support": {"kind": "box", "lower": [0, 2], "upper": [1, 1]}}, "empty or flat in factor 2"),
        ({"support": {"kind": "elipsoid"}}, "Did you mean 'ellipsoid'"),
        ({"support": polynomials([1, 0, 0, -1])}, r"inequalities\[0\] has 4 coefficients.*need 6"),
        ({"loss": {"slopes": [-1, 1], "intercepts": [0, 0]}}, "loss is decreasing"),
        ({"loss": {"slopes": [0, 0], "intercepts": [0, 1]}}, "loss is constant"),
        ({"loss": {"slopes": [0, 1], "intercepts": [1, 0]}}, "cannot reach the level"),
        ({"loss": {"slopes": [0, 1], "intercepts": [0]}}, "2 slopes and 1 intercepts"),
        ({"returns": {"A": [1, 2, 3]}}, "returns.A has 3 coefficients.*need 6"),
        ({"returns": {"A": [1, 2, 3, 4, 5, np.nan]}}, r"returns.A\[5\] should be a finite number"),
        ({"returns": {"A": [1, 2, 3, 4, 5, "6"]}}, r"returns.A\[5\] should be a valid number"),
        ({"moments": {"lower": [0] * 6, "upper": [1] * 6}}, "moments.lower has 6 bounds.*need 5"),
        ({"moments": {"lower": [1] * 5, "upper": [0] * 5}}, "ambiguity set is empty"),
        ({"moments": {"lowr": []}}, "Unknown key 'moments.lowr'. Did you mean 'lower'"),
        ({"degree": 40}, "too large.*231 rows.*limit is 150"),
        ({"degree": 10**15}, "too large"),
        ({"degree": True}, "degree should be a valid integer"),
        ({"support": {"kind": "box", "lower": [0] * 5000, "upper": [1] * 5000}}, "too large"),
        ({"loss": tangents(1001)}, "1,001 pieces, and the limit is 1,000"),
        ({"support": polynomials(*[DISC] * 1001), "factors": ["x", "y"]}, "1,001 polynomials.*is 1,000"),
        ({"support": polynomials(*[DISC] * 500), "moments": {"degree": 28}, "loss": NEUTRAL}, "polynomials.*is 181"),
        ({"moments": {"constraints": [{"kind": "nonnegative", "rows": [DISC]}] * 10_001}}, "limit is 10,000"),
        ({"moments": {"constraints": [semidefinite(151)]}}, "may have 150 rows"),
        ({"moments": {"constraints": [semidefinite(60)] * 14}}, "together 50,000 entries"),
    ],
)
def test_a_bad_problem_is_named(stated, change, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.Problem(**stated("synthetic-n100") | change)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(stated, tmp_path, encoding):
    (tmp_path / "p.json").write_text(json.dumps(stated("scarf"), indent=1), encoding, newline="\r\n")
    assert drsr.solve(drsr.Problem.from_file(tmp_path / "p.json")).risk == pytest.approx(0.038, abs=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "should be a table"),
        ("{}", "'degree' is missing"),
        ('{"a": 1, "a": 2}', "twice"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(drsr.InputError, match=message):
        drsr.Problem.from_file(tmp_path / "p.json")


def test_an_oversized_problem_is_refused_before_any_heavy_import(stated, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(stated("synthetic-n100") | {"degree": 40}))
    command = [sys.executable, "-X", "importtime", "-m", "drsr_backtest", "solve", tmp_path / "p.json"]
    printed = subprocess.run(command, capture_output=True, text=True, check=False).stderr
    assert "too large" in printed
    assert {"numpy", "scipy", "pandas", "clarabel", "scs", "cvxpy"} & set(printed.split()) == {"numpy"}
