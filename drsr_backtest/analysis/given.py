"""The risk that each strategy would state for what is held now."""

from collections.abc import Mapping

from drsr_backtest.arrays import Floats
from drsr_backtest.engine.snapshot import Snapshot
from drsr_backtest.engine.threads import OneThread
from drsr_backtest.engine.windows import Timeline
from drsr_backtest.errors import InputError, SolveError
from drsr_backtest.notice import Notice
from drsr_backtest.strategies.custom import without_adapter
from drsr_backtest.strategies.estimate import Estimate
from drsr_backtest.strategies.optimizer import Optimizer, specification_of


def risks_of_holdings(
    timeline: Timeline, strategies: Mapping[str, object], held: Floats, notices: list[str], left: tuple[str, ...] = ()
) -> dict[str, float]:
    """Return the risk of the holdings, by the name of each optimizer that states one. A notice explains any failure."""
    risks = {}
    try:
        snapshot = Snapshot.of(timeline, held, cover_held=True, left=left)
    except (InputError, SolveError) as error:
        notices.append(Notice("no-risk-of-holdings", f"The risk of the holdings is left out. {error}"))
        return {}
    for name, given in strategies.items():
        strategy = without_adapter(given)
        if not (isinstance(strategy, Optimizer) and specification_of(strategy).estimator.states_risk):
            continue
        try:
            with OneThread():
                risks[name] = Estimate.of(specification_of(strategy), snapshot.window()).risk(snapshot.holdings)
        except (InputError, SolveError) as error:
            notices.append(Notice("no-risk-of-holdings", f"{name}: the risk of the holdings is left out. {error}"))
    return risks
