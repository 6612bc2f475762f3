"""Badly scaled and degenerate problems, against closed forms. Both bounds must hold, whatever the status."""

import numpy as np
import pytest

import drsr_backtest as drsr

Q = 0.85
# The worst expectile of a return with a known mean and variance lies this many deviations below the mean.
KAPPA = (2 * Q - 1) / (2 * (Q * (1 - Q)) ** 0.5)
NEUTRAL = {"slopes": [1], "intercepts": [0]}


def box(lower, upper):
    return {"kind": "box", "lower": lower, "upper": upper}


def known(mean, deviation):
    moments = [mean, mean**2 + deviation**2]
    return {"lower": moments, "upper": moments}


def solved(truth, solver="auto", **table):
    solution = drsr.solve(drsr.Problem(**{"degree": 1, "loss": {"kind": "expectile", "q": Q}} | table), solver=solver)
    assert solution.verify()
    assert solution.risk >= truth
    assert solution.lower_bound is None or solution.lower_bound <= truth
    return solution


def assert_certified_near(solution, truth):
    assert solution.status == "certified"
    assert solution.certificate.tolerance <= 1.000001e-6
    assert solution.risk == pytest.approx(truth, abs=1e-6)


@pytest.mark.parametrize("reach", [1, 1e2, 1e4, 1e6])
def test_a_support_far_wider_than_the_distributions_does_not_loosen_the_tolerance(reach):
    truth = -0.002 + KAPPA * 0.02
    solution = solved(truth, returns={"A": [0, 1]}, support=box([-reach], [reach]), moments=known(0.002, 0.02))
    assert_certified_near(solution, truth)


@pytest.mark.parametrize("reach", [1e2, 1e4])
def test_a_wide_support_with_general_constraints_alone(reach):
    truth = -0.002 + KAPPA * 0.02
    table = {"kind": "delage_ye", "mean": [0.002], "covariance": [[4e-4]], "mean_radius": 0, "covariance_ratio": 1}
    solution = solved(truth, returns={"A": [0, 1]}, support=box([-reach], [reach]), moments={"constraints": [table]})
    assert_certified_near(solution, truth)


@pytest.mark.parametrize("size", [1e2, 1e4, 1e6])
def test_huge_assets_that_are_not_held_do_not_loosen_the_tolerance(size):
    truth = -0.002 + KAPPA * 0.02
    returns = {"A": [0, 1], "B": [0, size], "C": [0, 2 * size]}
    assert_certified_near(solved(truth, returns=returns, support=box([-1], [1]), moments=known(0.002, 0.02)), truth)


@pytest.mark.parametrize("solver", ["clarabel", "scs", "qics"])
@pytest.mark.parametrize("mean", [0, 0.03125, 0.5])
def test_a_variance_of_zero_gives_no_false_lower_bound(mean, solver):
    # Missing the second moment by d raises the risk by the root of d.
    table = {"returns": {"A": [0, 1]}, "support": box([-1], [1]), "moments": known(mean, 0)}
    solution = solved(-mean, solver, **table)
    assert solution.risk == pytest.approx(-mean, abs=1e-3)


@pytest.mark.parametrize(
    ("truth", "degree", "returns", "variables", "moments"),
    [
        # The mean is at least 1/2 and the mean square at most 1/4, so f = 1/2.
        (-0.5, 1, [0, 1], 1, {"lower": [0.5, None], "upper": [None, 0.25]}),
        # Both factors vary, but f1 - f2 = 1/4.
        (-0.25, 1, [0, 1, -1], 2, dict.fromkeys(["lower", "upper"], (0.25, 0, 0.125, 0.0625, 0.0625))),
        # f is -1/2 or 1/2, so its square does not vary.
        (-0.25, 2, [0, 0, 1], 1, dict.fromkeys(["lower", "upper"], (0, 0.25, 0, 0.0625))),
        # The mean of f1 lies on the edge of the disc, where f2 = 0.
        (0, 1, [0, 0, 1], 2, {"lower": [1, None], "upper": [1, None]}),
    ],
)
def test_a_hidden_variance_of_zero_gives_no_false_lower_bound(truth, degree, returns, variables, moments):
    disc = {"kind": "ellipsoid", "center": [0] * variables, "shape": np.eye(variables)}
    solution = solved(truth, degree=degree, returns={"A": returns}, support=disc, moments=moments)
    assert solution.status == "certified"
    assert [solution.lower_bound, solution.risk] == pytest.approx([truth, truth], abs=1e-6)


def test_a_support_far_from_zero():
    truth = -0.002 + KAPPA * 0.0625
    table = {"returns": {"A": [0.002 - 128, 1]}, "support": box([127], [129]), "moments": known(128, 0.0625)}
    assert_certified_near(solved(truth, **table), truth)


@pytest.mark.parametrize("none", [1e20, 1e300])
def test_a_huge_bound_stands_for_none(none):
    table = {"returns": {"A": [0, 1]}, "support": box([-1], [1]), "loss": NEUTRAL}
    assert_certified_near(solved(0.025, **table, moments={"lower": [-0.025, -none], "upper": [none, 0.001]}), 0.025)


@pytest.mark.parametrize("tiny", [1e-5, 1e-8, 1e-12])
@pytest.mark.parametrize("tail", [[1], [0, 1]])
def test_a_support_with_a_part_far_away_is_unbounded(tail, tiny):
    # 1 - f^2 + tiny f^k >= 0 holds near zero, and again for every large f.
    support = {"kind": "polynomials", "inequalities": [[1, 0, -1, *(tiny * np.array(tail))]]}
    with pytest.raises(drsr.InputError, match="support is unbounded"):
        drsr.Problem(degree=1, returns={"A": [0, -1]}, support=support, moments={}, loss=NEUTRAL)


def test_a_support_whose_highest_powers_differ():
    # On f1^4 + f2^2 <= 1, f2 reaches 1.
    support = {"kind": "polynomials", "inequalities": [[1, 0, 0, 0, 0, -1, 0, 0, 0, 0, -1, 0, 0, 0, 0]]}
    solution = solved(1, returns={"A": [0, 0, -1]}, support=support, moments={}, loss=NEUTRAL)
    assert solution.status == "certified"
    assert solution.risk == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("level", [1e-4, 1e-8, 1e-12])
def test_a_tiny_level_of_the_hinge(level):
    # With the mean at 0 on [-0.05, 0.05], the worst case puts half the mass on each end.
    table = {"returns": {"A": [0, 1]}, "support": box([-0.05], [0.05]), "moments": {"lower": [0], "upper": [0]}}
    solution = solved(0.05 - 2 * level, **table, loss={"slopes": [0, 1], "intercepts": [0, 0]}, level=level)
    assert_certified_near(solution, 0.05 - 2 * level)


@pytest.mark.parametrize(("coefficient", "reach"), [(1e200, 1), (1, 1e200), (1, 1e-200)])
def test_sizes_that_would_overflow_are_named(coefficient, reach):
    with pytest.raises(drsr.InputError, match="Change their units"):
        drsr.Problem(
            degree=1, returns={"A": [0, coefficient]}, support=box([-reach], [reach]), moments={}, loss=NEUTRAL
        )


@pytest.mark.parametrize("options", [{"max_order": 1.5}, {"seed": "1"}, {"solver": None}, {"tolerance": "1%"}])
def test_an_option_of_the_wrong_type_is_named(stated, options):
    with pytest.raises(drsr.InputError, match=next(iter(options))):
        drsr.solve(drsr.Problem(**stated("scarf")), **options)
