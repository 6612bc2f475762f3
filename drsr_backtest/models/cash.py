"""Add cash to an estimate, as further assets. Cash can fall behind a benchmark, so against one it has risk.

The other assets keep their estimate. Otherwise a trace of cash would move the statistical factors and every shrinkage,
and with them the risk of all the rest.
"""

from dataclasses import replace

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.components import Components
from drsr_backtest.fit.return_model import ReturnModel
from drsr_backtest.fit.rows import Rows
from drsr_backtest.market.sample import Sample
from drsr_backtest.models.factor_fit import FactorFit
from drsr_backtest.optimize.model.residuals import ResidualCovariance


def rows_with_cash(rows: Rows, cash: Floats) -> Rows:
    """Return the rows with further columns, `cash`, on the same factors."""
    count, components = cash.shape[1], rows.components
    if components is not None:
        components = Components(_padded(components.means, count), _padded(components.weights.T, count).T)
    return replace(rows, returns=np.column_stack([rows.returns, cash]), components=components)


def fitted_with_cash(returns: ReturnModel, cash: Floats, fit: FactorFit, sample: Sample) -> ReturnModel:
    """Return the fitted model with further assets, whose rows are `cash`."""
    rows, count = rows_with_cash(returns.rows, cash), cash.shape[1]
    if not cash.any():
        residuals = returns.residuals and riskless_appended(returns.residuals, count)
        return replace(returns, rows=rows, coefficients=_padded(returns.coefficients.T, count).T, residuals=residuals)
    joint = fit.fit(rows, sample)
    residuals = joint.residuals and last_assets_appended(returns.residuals, joint.residuals, count)
    coefficients = np.vstack([returns.coefficients, joint.coefficients[-count:]])
    return replace(returns, rows=rows, coefficients=coefficients, residuals=residuals)


def riskless_appended(covariance: ResidualCovariance, count: int) -> ResidualCovariance:
    """Return the covariance with this many further assets that have no variance."""
    shared = None if covariance.shared is None else _padded(covariance.shared, count)
    products = None if covariance.products is None else np.pad(covariance.products, (0, count))
    return ResidualCovariance(_padded(covariance.diagonal, count), shared, products)


def last_assets_appended(
    others: ResidualCovariance | None, joint: ResidualCovariance, count: int
) -> ResidualCovariance:
    """Return the covariance of the `others` as it is, and then the last `count` assets' root as `joint` has it."""
    others = others or ResidualCovariance(np.zeros(len(joint.diagonal) - count))
    if others.shared is None or joint.shared is None:
        shared = None if others.shared is None else _padded(others.shared, count)
        return ResidualCovariance(np.append(others.diagonal, joint.deviations[-count:]), shared)
    shared = np.column_stack([others.shared, joint.shared[:, -count:]])
    return ResidualCovariance(np.append(others.diagonal, joint.diagonal[-count:]), shared)


def _padded(values: Floats, count: int) -> Floats:
    """Return the array with this many zeros after its last axis."""
    return np.concatenate([values, np.zeros((*values.shape[:-1], count))], axis=-1)
