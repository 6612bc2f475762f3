"""Split a worst-case risk by asset and by factor.

The risk is the mean loss under the worst case, with each point weighed by the slope of its piece of the loss function,
plus a constant from the pieces' intercepts and the level. A contribution is a share of that mean. An asset's is its
weight times the derivative of the risk in that weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from drsr_backtest.by_asset import unused_name
from drsr_backtest.models.worst_case import GivenPortfolio
from drsr_backtest.optimize.model.polynomials import exponents, monomials


@dataclass(frozen=True, eq=False)
class Contributions:
    """A risk and its parts, each as a share of wealth.

    Attributes:
        by_asset: with `constants`, these add up to the risk.
        by_factor: each factor, then `alpha`, `residual` if the model has one, and `constants`. They add up to the risk.
        constants: what belongs to no asset. `loss function` is there unless the loss is an expectile at level 0, and
            `gap` is what separates the bounds of a risk that is not certified.
    """

    risk: float
    status: str
    by_asset: pd.Series
    by_factor: pd.Series
    constants: pd.Series


def contributions(portfolio: GivenPortfolio, factors: Sequence[str]) -> Contributions:
    """Split a portfolio's risk into parts. A product of factors is shared among them in proportion to their powers."""
    model, solution, case = portfolio.model, portfolio.solution, portfolio.worst_case
    pieces = model.loss.kinks.searchsorted(-portfolio.returns(case.points) - solution.risk)
    slopes = case.probabilities * model.loss.slopes[pieces]
    if not slopes.any():  # a fixed return, at the kink of a loss that is flat below it
        pieces += 1
        slopes = case.probabilities * model.loss.slopes[pieces]
    tilted = slopes / slopes.sum()
    by_asset = -portfolio.weights * (tilted @ portfolio.asset_returns(case.points))

    by_term = -(portfolio.weights @ model.returns) * (tilted @ monomials(case.points, model.degree))
    powers = exponents(case.points.shape[1], model.degree)[1:]
    by_variable = by_term[1:] @ (powers / powers.sum(axis=1, keepdims=True))
    others = {"alpha": by_term[0]}
    if model.residuals is not None:
        others["residual"] = -portfolio.residual_deviation * (tilted @ case.points[:, -1])

    constants = {}
    if model.level or model.loss.intercepts.any():
        constants["loss function"] = (case.probabilities @ model.loss.intercepts[pieces] - model.level) / slopes.sum()
    if solution.status != "certified":
        constants["gap"] = solution.risk - by_asset.sum() - sum(constants.values())

    by_factor = dict(zip(factors, by_variable, strict=False))
    by_factor |= {unused_name(name, factors): value for name, value in (others | constants).items()}
    return Contributions(
        solution.risk,
        solution.status,
        _series(dict(zip(model.assets, by_asset, strict=True)), "asset"),
        _series(by_factor, "factor"),
        _series(constants, "term"),
    )


def _series(values: dict[str, float], index: str) -> pd.Series:
    """Return the contributions as a Series, with 0.0 for the -0.0 of an asset that is not held."""
    return pd.Series(np.array(list(values.values())) + 0.0, pd.Index(list(values), name=index), name="contribution")
