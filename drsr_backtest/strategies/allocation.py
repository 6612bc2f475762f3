"""One decision of a built-in optimizer, as a function of its specification and a window."""

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.errors import SolveError
from drsr_backtest.limits.feasible_set import FeasibleSet
from drsr_backtest.limits.limit import Situation
from drsr_backtest.market.sample import Sample
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.estimate import Estimate
from drsr_backtest.strategies.named_weights import NamedWeights
from drsr_backtest.strategies.program import Program
from drsr_backtest.strategies.protocol import DetailedAllocation
from drsr_backtest.strategies.specification import Specification
from drsr_backtest.strategies.window import Window, holdings_of, sample_of

_VIEWS_ALONE = Notice(
    "views-without-target",
    "The least risk gives a mean little say, so expected_returns alone barely move the weights. "
    "Set min_return or return_weight to act on them.",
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
        found = Program.of(estimate, feasible).solve(specification.min_return, specification.return_weight)
    except SolveError as error:
        error.limits = feasible
        raise
    advice = _advice(specification, estimate.sample, found.weights)
    states_risk = specification.estimator.states_risk
    return DetailedAllocation(
        NamedWeights(found.weights, window.assets),
        found.risk if states_risk else None,
        found.lower_bound if states_risk else None,
        found.status,
        notices=(*feasible.notices, *estimate.notices, *found.notices, *advice),
        promise=found.promise,
        r_squared=found.r_squared,
        scenarios=found.scenarios,
        solution=found.solution,
        radius=found.radius,
        worst_case=found.worst_case,
        limits=feasible,
    )


def feasible_set(specification: Specification, window: Window) -> FeasibleSet:
    """Check the settings against the window, and return its feasible set. The holdings are read only if they count."""
    sample, limits = sample_of(window), specification.limits
    specification.check_names(sample)
    holdings = holdings_of(window) if limits.uses_holdings else np.zeros(len(sample.assets))
    return limits.feasible_set(Situation(sample, holdings))


def _advice(specification: Specification, sample: Sample, weights: Floats) -> list[Notice]:
    """Return notices for a portfolio of least risk that is probably not what the user wanted."""
    if specification.min_return is not None or specification.return_weight:
        return []
    notices = [] if specification.views is None else [_VIEWS_ALONE]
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
