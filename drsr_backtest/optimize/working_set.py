"""Solve on a few assets, and add those that the answer prices as attractive, until there are none.

An optimum holds few names, while a solver's work grows with all of them. The certificate is always checked over
every asset, so nothing here can make a wrong answer pass. The first guess uses the present window alone, which
keeps results independent of how periods are shared among workers.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from drsr_backtest.arrays import Floats, Indices
from drsr_backtest.errors import SolveError, UnsolvableError
from drsr_backtest.optimize import tolerances
from drsr_backtest.optimize.portfolio import Portfolios
from drsr_backtest.optimize.portfolio_rows import Response

_FROM_ASSETS = 40
_FIRST_SIZE = 24
_BATCH = 12
_GUESS_STEPS = 12
_RISK_AVERSION = 1.0


class Priced(Protocol):
    """An answer that values every asset, also those that it was not offered."""

    @property
    def response(self) -> Response: ...

    @property
    def gains(self) -> Floats: ...


PricedT = TypeVar("PricedT", bound=Priced)
Sketch = tuple[Floats, Floats, Floats | None]  # means, loadings on uncorrelated shocks, residual deviations


def grow(
    solve_on: Callable[[Indices | None], PricedT], portfolios: Portfolios, sketch: Callable[[], Sketch]
) -> PricedT:
    """The answer over all assets. `solve_on` takes the assets to offer, or None for all."""
    count = len(portfolios.lower)
    if count < _FROM_ASSETS:
        return solve_on(None)
    offered = _first_guess(portfolios, *sketch())
    while 2 * offered.sum() < count:
        try:
            answer = solve_on(np.flatnonzero(offered))
        except UnsolvableError:
            raise
        except SolveError:  # these assets alone may be unable to meet the limits
            break
        response = answer.response
        reduced = response.group_prices @ portfolios.groups - answer.gains - response.budget_price
        reduced[offered | (portfolios.upper <= 0)] = np.inf
        if reduced.min() >= -tolerances.PRICING:
            return answer
        # Near misses come along, as they tend to be wanted in the next round.
        wanted = int((reduced < 0).sum())
        offered[reduced.argsort()[: _BATCH * (1 + min(wanted // _BATCH, offered.sum() // (2 * _BATCH)))]] = True
    return solve_on(None)


def _first_guess(portfolios: Portfolios, means: Floats, loadings: Floats, residuals: Floats | None) -> np.ndarray:
    """The assets that must take part, and those that a few Frank-Wolfe steps on deviation less mean favour."""
    variances = np.zeros(len(means)) if residuals is None else residuals**2
    weights = np.zeros(len(means))
    slopes = _RISK_AVERSION * np.sqrt(np.square(loadings).sum(axis=1) + variances) - means
    best = np.full(len(means), np.inf)
    for step in range(_GUESS_STEPS):
        weights *= step / (step + 2)
        weights[slopes.argmin()] += 2 / (step + 2)
        pull = loadings @ (weights @ loadings) + variances * weights
        slopes = _RISK_AVERSION * pull / (np.sqrt(abs(weights @ pull)) + 1e-12) - means
        if 2 * step >= _GUESS_STEPS:
            best = np.minimum(best, slopes - slopes.min())
    ranking = best.argsort()
    offered = portfolios.lower != 0
    if portfolios.holdings is not None:
        offered |= portfolios.holdings != 0
    enough = int(portfolios.upper[ranking].cumsum().searchsorted(2.0)) + 1
    offered[ranking[: max(_FIRST_SIZE, enough)]] = True
    for group in portfolios.groups:  # a limit from below needs members, one from above needs others
        relieving = ranking[group[ranking] == group.min()]
        offered[relieving[: portfolios.upper[relieving].cumsum().searchsorted(1.0) + 1]] = True
    return offered
