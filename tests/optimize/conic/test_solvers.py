"""Any solver can be plugged in, and none is trusted."""

import os
import sys
from functools import partial

import numpy as np
import pytest

import drsr_backtest as drsr
from drsr_backtest.optimize.conic.cones import Cone, pack
from drsr_backtest.optimize.conic.program import Assembly, Block
from drsr_backtest.optimize.conic.solvers import SOLVERS, Attempt, attempts, clarabel_solver, cvxpy_solver, qics_solver
from drsr_backtest.optimize.conic.solvers.stderr import hold_stderr
from drsr_backtest.optimize.model.scaling import ScaledModel
from drsr_backtest.optimize.relaxation.moment_relaxation import relax

CONES = [Cone(*each) for each in [("semidefinite", 3), ("nonnegative", 2), ("zero", 2), ("second_order", 4)] * 2]


def interior(cone, rng):
    if cone.kind == "semidefinite":
        root = rng.normal(size=(cone.size, cone.size))
        return pack(root @ root.T + np.eye(cone.size))
    point = rng.uniform(0.5, 1, cone.size)
    return np.append(cone.size, point[1:]) if cone.kind == "second_order" else point


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_s_answer_is_feasible_on_both_sides_with_no_duality_gap(solver):
    rng = np.random.default_rng(0)
    blocks, start = [rng.normal(size=(cone.length, 9)) for cone in CONES], rng.normal(size=9)
    assembly = Assembly()
    assembly.variables(9, -sum(interior(cone, rng) @ block for cone, block in zip(CONES, blocks, strict=True)))
    places = []
    for cone, block in zip(CONES, blocks, strict=True):
        places.append(assembly.rows(cone, block @ start + interior(cone, rng) * (cone.kind != "zero")))
        assembly.put(places[-1].start, 0, Block.of(block))
    program, matrix = assembly.program(), np.vstack(blocks)
    status, primal, dual, *_ = SOLVERS[solver](program, True)
    assert status == "solved"
    for cone, rows in zip(CONES, places, strict=True):
        assert cone.excess((program.rhs - matrix @ primal)[rows], dual[rows])[0] <= 1e-7
        assert cone.nearest_dual(dual[rows]) == pytest.approx(dual[rows], abs=1e-7)
    assert dual @ matrix == pytest.approx(-program.cost, abs=1e-7)
    assert program.cost @ primal == pytest.approx(-program.rhs @ dual, rel=1e-7)


@pytest.mark.parametrize("model", [drsr.DRSR.adaptive, drsr.SAA, drsr.WassersteinDRO, drsr.MinVariance])
def test_qics_agrees_with_the_default_solver_under_limits(make_frames, model):
    window = drsr.Window.from_frames(*make_frames())
    found, expected = (
        model(solver=solver, min_weight=-0.1, max_weight=0.4, max_gross=1.1).allocate(window)
        for solver in ("qics", "auto")
    )
    assert found.status == "certified"
    assert found.risk == pytest.approx(expected.risk, abs=1e-6)
    assert np.asarray(found.weights) == pytest.approx(np.asarray(expected.weights), abs=1e-3)


def test_auto_takes_qics_only_for_large_matrices_in_few_unknowns_and_only_if_it_is_installed(monkeypatch):
    def first(side, unknowns=np.inf):
        return attempts("auto", side, unknowns=unknowns)[0].solver

    assert [first(35, 420), first(70, 990), first(70), first(136, 7752)] == ["clarabel", "qics", "scs", "scs"]
    monkeypatch.setattr(qics_solver, "installed", lambda: False)
    assert attempts("auto", 70, unknowns=990) == [Attempt("scs"), Attempt("scs", careful=True)]
    with pytest.raises(drsr.InputError, match=r'pip install "\.\[qics\]"'):
        drsr.DRSR(solver="qics")


def test_a_breakdown_of_qics_is_a_failed_answer(stated, monkeypatch):
    monkeypatch.setattr("qics.Solver.solve", lambda solver: np.linalg.cholesky([[-1.0]]))
    with pytest.raises(drsr.SolveError, match="QICS: Matrix is not positive definite"):
        drsr.solve(drsr.Problem(**stated("scarf")), solver="qics")


def test_qics_that_cannot_be_imported_is_a_failed_answer(stated, monkeypatch):
    assert qics_solver.installed()
    monkeypatch.setitem(sys.modules, "qics", None)
    with pytest.raises(drsr.SolveError, match="QICS cannot be imported"):
        drsr.solve(drsr.Problem(**stated("scarf")), solver="qics")


def test_one_line_registers_a_solver(stated, monkeypatch):
    calls = []
    monkeypatch.setitem(SOLVERS, "mine", lambda *given: calls.append(given) or SOLVERS["scs"](*given))
    assert drsr.solve(drsr.Problem(**stated("scarf")), solver="Mine").risk == pytest.approx(0.038, abs=1e-6)
    assert calls


def test_a_solver_reached_through_cvxpy_is_certified_too(stated, monkeypatch):
    monkeypatch.setitem(SOLVERS, "clarabel", partial(cvxpy_solver.solve, "clarabel"))
    for name, risk in {"five-stocks-expectile": 0.0293015, "scarf": 0.038, "cube-order-two": 2}.items():
        solution = drsr.solve(drsr.Problem(**stated(name)), solver="clarabel")
        assert solution.status == "certified"
        assert solution.risk == pytest.approx(risk, abs=1e-6)


def test_solvers_that_cannot_help_are_named(stated):
    problem = drsr.Problem(**stated("scarf"))
    with pytest.raises(drsr.InputError, match="cannot take this program's cones"):
        drsr.solve(problem, solver="HIGHS")
    with pytest.raises(drsr.InputError, match=r"not installed\. Did you mean 'clarabel'"):
        drsr.solve(problem, solver="clarabell")


def test_auto_turns_to_another_solver_when_a_claimed_success_fails_its_check(stated, monkeypatch):
    honest = SOLVERS["clarabel"]

    def lying(program, careful):
        answer = honest(program, careful)
        return answer._replace(dual=np.append(answer.dual[0] - 0.1, answer.dual[1:]))

    monkeypatch.setitem(SOLVERS, "clarabel", lying)
    problem = drsr.Problem(**stated("five-stocks-expectile"))
    assert drsr.solve(problem).risk == pytest.approx(0.0293015, abs=1e-6)
    with pytest.raises(drsr.SolveError, match="No solver's answer passed the check"):
        drsr.solve(problem, solver="clarabel")


def test_a_false_claim_of_infeasibility_is_not_believed(stated, monkeypatch):
    honest = SOLVERS["clarabel"]
    monkeypatch.setitem(SOLVERS, "clarabel", lambda *given: honest(*given)._replace(status="infeasible"))
    assert drsr.solve(drsr.Problem(**stated("synthetic-n100"))).risk == pytest.approx(3.2176, abs=1e-6)


def test_a_panic_of_clarabel_is_a_failed_answer_and_prints_nothing(stated, monkeypatch, capfd):
    class Panicking:
        def solve(self):
            os.write(2, b"thread panicked")
            raise type("PanicException", (BaseException,), {})("Eigval error")

    monkeypatch.setattr(clarabel_solver, "_solver_for", lambda *given: Panicking())
    with pytest.raises(drsr.SolveError, match="Clarabel: Eigval error"):
        drsr.solve(drsr.Problem(**stated("scarf")), solver="clarabel")
    assert capfd.readouterr().err == ""


def test_a_real_panic_prints_nothing(capfd):
    one_point = dict.fromkeys(["lower", "upper"], (1 / 8, 1 / 8, 1 / 64, 1 / 64, 1 / 64))
    support = {"kind": "box", "lower": [-1, -1], "upper": [1, 1]}
    problem = drsr.Problem(degree=1, loss="expectile", returns={"A": [0, 1, 0]}, support=support, moments=one_point)
    try:
        relax(ScaledModel(problem.model, quadratic=False), 3, Attempt("clarabel"))
    except drsr.SolveError as error:
        if "Eigval error" in str(error):
            assert capfd.readouterr().err == ""
            return
    pytest.skip("Clarabel's linear algebra does not break down on this platform")


def test_other_text_on_standard_error_is_kept(capfd):
    for text in ("a long first line\n", "a second\n"):
        assert hold_stderr(partial(os.write, 2, text.encode())) == len(text)
        assert capfd.readouterr().err == text
