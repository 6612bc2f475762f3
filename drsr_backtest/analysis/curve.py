"""Trace a portfolio's fitted return along one factor."""

from typing import NamedTuple

import numpy as np

from drsr_backtest.analysis.shock import expected_given
from drsr_backtest.arrays import Floats
from drsr_backtest.fit.return_model import ReturnModel

_POINTS = 61


class Curve(NamedTuple):
    """A portfolio's return against one factor's.

    Attributes:
        factor_rows, portfolio_rows: their returns in the rows that the model was fitted on.
        grid: evenly spaced returns of the factor, over the range of those rows.
        fitted: the portfolio's fitted return at each, with the other factors following as they do in a shock.
    """

    factor: str
    factor_rows: Floats
    portfolio_rows: Floats
    grid: Floats
    fitted: Floats


def fitted_curve(estimate: ReturnModel, weights: Floats, factor: str) -> Curve:
    """Return the curve of these weights, which are in the order of the estimate's assets."""
    column, rows, points = estimate.names.index(factor), estimate.rows, estimate.variables.points
    grid = np.linspace(rows.factors[:, column].min(), rows.factors[:, column].max(), _POINTS)
    factors = expected_given(points, points[:, [column]], grid[:, None])
    return Curve(factor, rows.factors[:, column], rows.returns @ weights, grid, estimate.at(factors) @ weights)
