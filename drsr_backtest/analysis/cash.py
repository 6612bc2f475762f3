"""Add cash to an estimate of active returns. Cash can fall behind a benchmark, so against one it is an asset too.

The other assets keep their estimate. Otherwise a trace of cash would move the statistical factors and every shrinkage,
and with them the risk of all the rest.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from drsr_backtest.arrays import Floats
from drsr_backtest.fit.components import Components
from drsr_backtest.fit.return_model import ReturnModel
from drsr_backtest.fit.rows import Rows
from drsr_backtest.optimize.model.residuals import ResidualCovariance
from drsr_backtest.strategies.base import Estimated, Optimizer
from drsr_backtest.strategies.window import Sample


def sample_with_cash(sample: Sample, name: str) -> Sample:
    """The sample with one more asset, which earns nothing."""
    tables: dict[str, Any] = {key: _padded(getattr(sample, key)) for key in ("returns", "paired_returns")}
    daily = sample.daily and sample_with_cash(sample.daily, name)
    return replace(sample, assets=(*sample.assets, name), daily=daily, fits={}, **tables)


def estimate_with_cash(strategy: Optimizer[Any], found: Estimated[Any], sample: Sample, wider: Sample) -> Any:
    """The estimate of `sample`, and after its assets the cash that `wider` ends with, on the same factors."""
    estimate, rows = found.estimate, strategy._row_settings.rows(sample)
    returns = strategy._row_settings._replace(statistical_factors=None).rows(wider).returns
    components = rows.components and Components(_padded(rows.components.means), _padded(rows.components.weights.T).T)
    joint = strategy._estimate(Rows(returns, rows.factors, rows.factor_names, rows.periods, components), wider)
    if isinstance(joint, ReturnModel):
        residuals = joint.residuals and with_last_asset(estimate.residuals, joint.residuals)
        coefficients = np.vstack([estimate.coefficients, joint.coefficients[-1]])
        joint = replace(joint, coefficients=coefficients, residuals=residuals)
    else:
        joint = replace(joint, returns=np.column_stack([estimate.returns, joint.returns[:, -1]]))
    return joint.shifted(np.append(np.zeros(len(sample.assets)), -found.benchmark_mean - joint.means[-1]))


def with_last_asset(others: ResidualCovariance | None, joint: ResidualCovariance) -> ResidualCovariance:
    """The covariance of the `others` as it is, and the last asset's root as `joint` has it."""
    others = others or ResidualCovariance(np.zeros(len(joint.diagonal) - 1))
    if others.shared is None or joint.shared is None:
        shared = None if others.shared is None else _padded(others.shared)
        return ResidualCovariance(np.append(others.diagonal, joint.deviations[-1]), shared)
    shared = np.column_stack([others.shared, joint.shared[:, -1]])
    return ResidualCovariance(np.append(others.diagonal, joint.diagonal[-1]), shared)


def _padded(values: Floats) -> Floats:
    return np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
