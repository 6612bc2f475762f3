"""Problems whose answers were computed elsewhere: in the paper, in closed form, or with a separate formulation."""

import pytest

import drsr_backtest as drsr

ANSWERS = {
    "synthetic-n100": (3.217600, [0, 0.3333, 0.6667], 1),
    "synthetic-n600": (3.195853, [0.5769, 0.2692, 0.1538], 1),
    "five-stocks": (2.0006683, [0.5902, 0, 0.4098, 0, 0], 1),
    "five-stocks-expectile": (0.0293015, [0.4016, 0.1419, 0.2310, 0.2254, 0], 1),
    "five-stocks-hinge": (0.0394475, [0.1883, 0.3102, 0.2095, 0.2921, 0], 1),
    "scarf": (-0.002 + 0.0009 / (4 * 0.005) - 0.005, [1], 1),
    "cube-order-two": (2, [1], 2),
}
every_solver = pytest.mark.parametrize("solver", ["clarabel", "scs", "qics"])


@every_solver
@pytest.mark.parametrize("name", ANSWERS)
def test_reference_answers(stated, name, solver):
    risk, weights, order = ANSWERS[name]
    solution = drsr.solve(drsr.Problem(**stated(name)), solver=solver)
    assert (solution.status, solution.order) == ("certified", order)
    assert solution.risk == pytest.approx(risk, abs=1e-6)
    assert solution.lower_bound == pytest.approx(risk, abs=1e-6)
    assert list(solution.weights.values()) == pytest.approx(weights, abs=1e-3)
    assert solution.verify()


@every_solver
def test_the_first_order_of_the_cube_is_not_certified(stated, solver):
    problem = drsr.Problem(**stated("cube-order-two"))
    first = drsr.solve(problem, solver=solver, max_order=1)
    assert first.status == "bounded"
    assert first.risk == pytest.approx(2.29618, abs=1e-5)
    assert first.lower_bound <= 2
    case = drsr.solve(problem, solver=solver).worst_case
    assert case.probabilities @ case.points == pytest.approx([1, -1, -1], abs=1e-5)


@every_solver
def test_a_hierarchy_that_does_not_end_brackets_the_truth(stated, solver):
    solution = drsr.solve(drsr.Problem(**stated("cube-degenerate")), solver=solver)
    assert (solution.status, solution.order) == ("bounded", 3)
    assert 1 - 1e-6 <= solution.lower_bound <= 1 <= solution.risk
    assert solution.risk == pytest.approx(1.0015, abs=1e-4)
    assert solution.verify()


@every_solver
def test_an_empty_set_is_named(stated, solver):
    with pytest.raises(drsr.InputError, match="ambiguity set is empty"):
        drsr.solve(drsr.Problem(**stated("empty-set")), solver=solver)
