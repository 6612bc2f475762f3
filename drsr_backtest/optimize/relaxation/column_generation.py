"""Column generation: solve on a working set of assets, and add those of negative reduced cost until there are none.

An optimum holds few names, while a solver's work grows with all of them. The certificate is always checked over
every asset, so nothing here can make a wrong answer pass. The first guess uses the present window alone, which
keeps results independent of how periods are shared among workers.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError, UnsolvableError
from drsr_backtest.log import step
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.model.losses import Loss
from drsr_backtest.optimize.model.portfolios import Portfolios, PortfolioSolution
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.optimize.relaxation.portfolio_rows import cheapest_portfolio, surcharges

# The first guess ignores a bend of the scaled loss that lies further out than this.
_NEAR_KINK = 4.0


class Priced(Protocol):
    """An answer with each asset's tilted mean return (`gains`), also for assets outside the working set."""

    @property
    def portfolio(self) -> PortfolioSolution: ...

    @property
    def gains(self) -> Floats: ...


PricedT = TypeVar("PricedT", bound=Priced)


class MeanDeviationModel(NamedTuple):
    """An approximation that chooses the first working set: the risk is about aversion x deviation - mean."""

    aversion: float
    means: Floats
    loadings: Floats  # asset x uncorrelated shock of variance 1
    residuals: ResidualCovariance | None = None


class GrowthSchedule(NamedTuple):
    """How the working set grows. Where each asset adds much solver time, start small and choose the start well."""

    from_assets: int  # with fewer assets, all are solved at once
    first: int  # the size of the first working set
    batch: int  # assets added in a round
    guess_steps: int  # Frank-Wolfe steps that choose the first set


def aversion(loss: Loss) -> float:
    """Return the worst-case expectile of a return with mean 0 and variance 1, at the loss's slopes near 0."""
    near = loss.slopes[loss.intercepts > -_NEAR_KINK]
    low, high = max(float(near[0]), 0.05), max(float(near[-1]), 0.05)
    return float((high - low) / (2 * (high * low) ** 0.5))


def reduced_costs(portfolios: Portfolios, answer: Priced) -> Floats:
    """Return each asset's reduced cost. Buying an asset with a negative one would improve the objective."""
    portfolio = answer.portfolio
    costs = portfolio.row_prices @ portfolios.rows + portfolio.residual_costs + surcharges(portfolios)
    return costs - answer.gains - portfolio.budget_price


def generate_columns(
    solve_on: Callable[[Indices | None], PricedT],
    portfolios: Portfolios,
    approximation: Callable[[], MeanDeviationModel],
    schedule: GrowthSchedule,
) -> PricedT:
    """Solve over all assets by column generation. `solve_on` takes the working set, or None for all."""
    return optimum_of(rounds(solve_on, portfolios, approximation, schedule))


def optimum_of(growing: Iterator[tuple[PricedT, int]]) -> PricedT:
    """Run the remaining `rounds`, and return the answer that no other asset would improve."""
    return next(answer for answer, wanted in growing if not wanted)


def rounds(
    solve_on: Callable[[Indices | None], PricedT],
    portfolios: Portfolios,
    approximation: Callable[[], MeanDeviationModel],
    schedule: GrowthSchedule,
) -> Iterator[tuple[PricedT, int]]:
    """Yield the answer on each working set, and how many other assets would gain. At the optimum that count is 0."""
    if len(portfolios.lower) < schedule.from_assets:
        yield solve_on(None), 0
        return
    guess, feasible = approximation(), not len(portfolios.rows)
    working = _first_guess(portfolios, guess, schedule)
    while not working.all():
        try:
            answer = solve_on(np.flatnonzero(working))
        except UnsolvableError:
            raise
        except SolveError:  # these assets alone may be unable to meet the limits
            if feasible:
                break
            working, feasible = working | (cheapest_portfolio(portfolios, guess.means).weights != 0), True
            continue
        costs = reduced_costs(portfolios, answer)
        costs[working | (portfolios.upper <= 0)] = np.inf
        wanted = int((costs < -tolerances.PRICING).sum())
        step("working set of %d assets: %d others would gain", working.sum(), wanted)
        yield answer, wanted
        if not wanted:
            return
        # Assets with a reduced cost just above zero are added too, as they tend to enter in the next round.
        working[costs.argsort()[: min(wanted, max(schedule.batch, working.sum() // 2)) + schedule.batch // 2]] = True
    yield solve_on(None), 0


def required(portfolios: Portfolios) -> NDArray[np.bool_]:
    """Mark the assets that every working set must include: cash, holdings, and any whose lower bound is not 0."""
    bounded: NDArray[np.bool_] = (portfolios.lower != 0) | portfolios.is_cash
    return bounded if portfolios.holdings is None else bounded | (portfolios.holdings != 0)


def _first_guess(
    portfolios: Portfolios, approximation: MeanDeviationModel, schedule: GrowthSchedule
) -> NDArray[np.bool_]:
    """Mark the first working set: the assets that must take part, and those that the approximation favours."""
    working, may_be_bought = required(portfolios), portfolios.upper > 0
    if may_be_bought.sum() < schedule.from_assets:
        return working | may_be_bought
    if portfolios.linear is not None:
        approximation = approximation._replace(means=approximation.means - portfolios.linear)
    ranking = _ranking(approximation, schedule.guess_steps)
    ranking = ranking[may_be_bought[ranking]]
    enough = int(portfolios.upper[ranking].cumsum().searchsorted(1.5)) + 1
    working[ranking[: max(schedule.first, enough)]] = True
    for row in portfolios.rows:  # each needs the assets that give it the most room
        relieving = ranking[row[ranking].argsort(kind="stable")]
        working[relieving[: portfolios.upper[relieving].cumsum().searchsorted(1.0) + 1]] = True
    return working


def _ranking(approximation: MeanDeviationModel, steps: int) -> Indices:
    """Rank the assets by how near they come to being chosen in the second half of some Frank-Wolfe steps."""
    aversion, means, loadings, residuals = approximation
    variances = 0.0 if residuals is None else residuals.variances
    weights, residual_pull = np.zeros(len(means)), np.zeros(len(means))
    columns: dict[int, Floats] = {}  # of the covariance: a step adds one asset, and most are added several times
    slopes = aversion * np.sqrt(np.einsum("ij,ij->i", loadings, loadings) + variances) - means
    history = []
    for turn in range(steps):
        weights *= turn / (turn + 2)
        weights[best := int(slopes.argmin())] += 2 / (turn + 2)
        pull = loadings @ (weights @ loadings)
        if residuals is not None:
            if best not in columns:
                columns[best] = residuals.column(best)
            residual_pull += (columns[best] - residual_pull) * (2 / (turn + 2))
            pull += residual_pull
        slopes = pull * (aversion / (abs(float(weights @ pull)) ** 0.5 + tolerances.SINGULAR)) - means
        history.append(slopes)
    later = np.array(history[steps // 2 :])
    return np.argsort((later - later.min(axis=1, keepdims=True)).min(axis=0) + 0.01 * later.mean(axis=0))
