"""The check can fail: each kind of spoiled evidence is rejected."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import evaluate

import drsr_backtest as drsr
from drsr_backtest.optimize.certificate.lower_bound import lower_bound
from drsr_backtest.optimize.certificate.upper_bound import dual_polynomials, upper_bound
from drsr_backtest.optimize.conic.cones import pack, unpack
from drsr_backtest.optimize.conic.solvers import Attempt
from drsr_backtest.optimize.relaxation.moment_relaxation import relax


@pytest.fixture(params=["five-stocks-expectile", "five-stocks-hinge", "synthetic-n600"])
def solution(request, stated):
    found = drsr.solve(drsr.Problem(**stated(request.param)))
    assert found.verify()
    return found


def with_proof(solution, **changes):
    upper = solution.certificate.upper
    upper = upper._replace(proof=upper.proof._replace(**changes))
    return replace(solution, certificate=replace(solution.certificate, upper=upper))


@pytest.mark.parametrize("move", [(1e-3, -1e-3), (1e-7, 0), (2, -2), (np.nan, 0)])
def test_spoiled_weights_are_rejected(solution, move):
    weights = dict(solution.weights)
    for asset, step in zip(weights, move, strict=False):
        weights[asset] += step
    assert not replace(solution, weights=weights).verify()


def test_claims_beyond_the_evidence_are_rejected(solution):
    assert not replace(solution, risk=solution.risk - 1e-7).verify()
    assert not replace(solution, lower_bound=solution.lower_bound + 1e-7).verify()
    assert not replace(solution, risk=solution.risk + 1e-3).verify()
    assert replace(solution, risk=solution.risk + 1e-3, status="bounded").verify()


def test_spoiled_atoms_are_rejected(solution):
    case = solution.worst_case
    moved, swapped = case.points.copy(), case.probabilities.copy()
    moved[case.probabilities.argmax()] *= 1.05
    swapped[[0, 1]] += [-1, 1]
    spoiled = [
        replace(case, points=moved),
        replace(case, points=case.points * np.nan),
        replace(case, probabilities=swapped),
        replace(case, probabilities=case.probabilities * 1.000001),
    ]
    assert [replace(solution, worst_case=each).verify() for each in spoiled] == [False] * 4


def test_an_atom_outside_the_support_is_rejected_even_without_mass(solution):
    scaled, lower = solution.certificate.scaled, solution.certificate.lower
    points, probabilities, pieces = lower.candidate.atoms

    def bound(point):
        atoms = lower.candidate.atoms._make(
            [np.vstack([points, point]), np.append(probabilities, 0), np.append(pieces, 0)]
        )
        return lower_bound(scaled, lower.candidate._replace(atoms=atoms))

    assert bound(scaled.support.center) == pytest.approx(lower.objective)
    assert bound(scaled.support.center + 1.001 * scaled.support.reach) == -np.inf


@pytest.mark.parametrize("which", [0, 1])
def test_a_spoiled_gram_matrix_is_rejected(solution, which):
    grams = [[gram.copy() for gram in piece] for piece in solution.certificate.upper.proof.grams]
    grams[0][which][0] += 0.01
    assert not with_proof(solution, grams=grams).verify()


def test_an_exact_identity_with_an_indefinite_gram_matrix_proves_nothing(solution):
    scaled, upper = solution.certificate.scaled, solution.certificate.upper
    for cut in (1e-6, 1e-3, 0.1):
        grams = [[gram.copy() for gram in piece] for piece in upper.proof.grams]
        for slope, piece in zip(scaled.loss.slopes, grams, strict=True):
            piece[0][0] -= slope * cut
        bound = upper_bound(scaled, upper.portfolio, upper.proof._replace(risk=upper.proof.risk - cut, grams=grams))
        assert bound >= solution.certificate.lower.objective


def test_multipliers_of_the_wrong_sign_are_rejected(solution):
    # Adding the same to both sides of each bound keeps all but the constant of the identity.
    multipliers = solution.certificate.upper.proof.multipliers
    assert not with_proof(solution, multipliers=[multipliers[0] - 1.0]).verify()


def test_the_identity_holds_at_random_points_with_semidefinite_gram_matrices(stated):
    solution = drsr.solve(drsr.Problem(**stated("cube-order-two")))
    scaled, proof = solution.certificate.scaled, solution.certificate.upper.proof
    points = np.random.default_rng(0).uniform(-1, 1, (50, 3))
    (grams,), quadratic, linear = solution.certificate.gram_matrices, evaluate(points, 2), evaluate(points, 1)
    squares = np.sum(quadratic @ grams[0] * quadratic, axis=1)
    for variable, gram in enumerate(grams[1:]):
        squares += (1 - points[:, variable] ** 2) * np.sum(linear @ gram * linear, axis=1)
    slack = np.hstack([quadratic[:, 1:] + 1, 1 - quadratic[:, 1:]]) @ proof.multipliers[0]
    assert proof.risk + quadratic @ scaled.returns[0] - slack == pytest.approx(squares, abs=1e-7)
    assert min(np.linalg.eigvalsh(gram)[0] for gram in grams) > -1e-9
    assert pack(grams[0]) == pytest.approx(proof.grams[0][0])


@pytest.mark.parametrize("order", [3, 4])
def test_a_weighted_identity_holds_at_random_points_and_cannot_prove_too_low_a_risk(order):
    demo = drsr.load_market()
    window = drsr.Window.from_frames(demo.returns.iloc[-250:, :5], demo.factors.iloc[-250:, :2])
    plain = drsr.DRSR(degree=4).allocate(window).solution
    scaled, least = plain.certificate.scaled, plain.certificate.lower.objective
    portfolio, _, _, proof = relax(scaled, order, Attempt("qics", careful=True))
    assert (plain.status, proof.power) == ("certified", order - 2)
    assert least <= upper_bound(scaled, portfolio, proof) <= least + 2e-5

    points = np.random.default_rng(0).uniform(-1, 1, (50, 2))
    weight = (1 + np.square(points).sum(axis=1)) ** proof.power
    bases = evaluate(points, order), evaluate(points, order - 1)
    for side, grams in zip(
        dual_polynomials(scaled, portfolio, proof.risk, proof.multipliers), proof.grams, strict=True
    ):
        free, on_support = (
            np.sum(basis @ unpack(gram, basis.shape[1]) * basis, axis=1)
            for basis, gram in zip(bases, grams, strict=True)
        )
        squares = free + scaled.support.margins(points) * on_support
        assert weight * (evaluate(points, 4) @ side) == pytest.approx(squares, abs=1e-6)

    assert upper_bound(scaled, portfolio, proof._replace(power=0)) == np.inf
    for cut in (1e-6, 1e-5, 1e-3):
        assert upper_bound(scaled, portfolio, proof._replace(risk=least - cut)) >= least
