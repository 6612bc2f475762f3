"""One decision of a built-in optimizer, as a function of its specification and a window."""

from dataclasses import replace

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError
from drsr_backtest.limits.budgets import Budget
from drsr_backtest.limits.constraint import LimitCheck
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import Situation
from drsr_backtest.market.sample import Sample
from drsr_backtest.models.protocol import Minimum
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.budget_search import within_budgets
from drsr_backtest.strategies.estimate import Estimate
from drsr_backtest.strategies.named_weights import NamedWeights
from drsr_backtest.strategies.program import Program
from drsr_backtest.strategies.protocol import SUM_TOLERANCE, DetailedAllocation, WassersteinAllocation
from drsr_backtest.strategies.specification import Specification
from drsr_backtest.strategies.window import Window, holdings_of, sample_of

_VIEWS_ALONE = Notice(
    "views-without-target",
    "The least risk gives a mean little say, so expected_returns alone barely move the weights. "
    "Set min_return or return_weight, or a budget such as max_volatility, to act on them.",
)
_CASH_ALONE = Notice(
    "cash-without-target",
    "The least risk holds all the cash that max_cash allows. To invest more, set a budget such as max_volatility.",
)
# An asset is nearly riskless below this share of the others' median deviation, and takes almost all above this weight.
_NEARLY_RISKLESS, _ALMOST_ALL = 0.2, 0.9


def allocate(specification: Specification, window: Window) -> DetailedAllocation:
    """Make the window's feasible set and risk model, and return the checked portfolio that the settings ask for.

    Raises:
        SolveError: there is no such portfolio. The error carries the feasible set, which the fallback keeps.
    """
    feasible = feasible_set(specification, window)
    try:
        estimate = Estimate.of(specification, window)
        program = Program.of(estimate, feasible)
        found, checks = _chosen_point(specification, program)
    except SolveError as error:
        error.limits = feasible
        raise
    weights, promise, cash = found.weights[: len(window.assets)], found.promise, 0.0
    if program.portfolios.cash:
        promise, cash = promise and promise._replace(with_interest=True), 1.0 - float(weights.sum())
    if specification.max_risk is not None:
        risk_budget = Budget("max_risk", specification.max_risk, risk_of=program.risk)
        feasible = replace(feasible, budgets=(*feasible.budgets, risk_budget))
    advice = _advice(specification, estimate.sample, weights, feasible)
    states_risk = specification.estimator.states_risk
    allocation = DetailedAllocation(
        NamedWeights(weights, window.assets),
        found.risk if states_risk else None,
        found.lower_bound if states_risk else None,
        found.status,
        cash,
        notices=(*feasible.notices, *estimate.notices, *found.notices, *advice),
        promise=promise,
        r_squared=found.r_squared,
        scenarios=found.scenarios,
        solution=found.solution,
        limits=feasible,
        target_checks=checks,
    )
    if found.radius is None:
        return allocation
    return WassersteinAllocation(**vars(allocation), radius=found.radius, worst_case=found.worst_case)


def _chosen_point(specification: Specification, program: Program) -> tuple[Minimum, tuple[LimitCheck, ...]]:
    """Solve for the portfolio, and compare it with any budget or floor. With neither, it is that of least risk."""
    if specification.has_budget:
        point = within_budgets(program, specification.max_risk)
        return point.found, tuple(point.checks)
    found = program.solve(specification.min_return, specification.return_weight)
    if (floor := specification.min_return) is None:
        return found, ()
    expected = float(program.expected_returns @ found.weights)
    return found, (LimitCheck("min_return", "", floor, expected, floor - expected),)


def feasible_set(specification: Specification, window: Window) -> FeasibleSet:
    """Check the settings against the window, and return its feasible set. The holdings are read only if they count."""
    sample, limits = sample_of(window), specification.limits
    specification.check_names(sample)
    holdings = holdings_of(window) if limits.uses_holdings else np.zeros(len(sample.assets))
    return limits.feasible_set(Situation(sample, holdings))


def _advice(specification: Specification, sample: Sample, weights: Floats, feasible: FeasibleSet) -> list[Notice]:
    """Return notices for a portfolio of least risk that is probably not what the user wanted."""
    if specification.min_return is not None or specification.return_weight or specification.has_budget:
        return []
    notices = [] if specification.views is None else [_VIEWS_ALONE]
    least_cash, most_cash = feasible.cash_range()
    if least_cash < most_cash and 1.0 - weights.sum() > most_cash - SUM_TOLERANCE:
        notices.append(_CASH_ALONE)
    column = int(weights.argmax())
    if specification.estimator.rows.relative or weights[column] < _ALMOST_ALL or len(weights) < 2:
        return notices
    deviations = sample.returns.std(axis=0)
    if deviations[column] >= _NEARLY_RISKLESS * np.median(np.delete(deviations, column)):
        return notices
    text = (
        f"{sample.assets[column]} is nearly riskless, so the least risk puts almost everything into it. "
        "To hold more of the others, set min_return to the yearly return that you want, or cap it with max_weight."
    )
    return [*notices, Notice("riskless-asset", text)]
