"""Alpha and factor betas, with errors that allow for changing variance and autocorrelation."""

import numpy as np
import pandas as pd

from drsr_backtest.arrays import Floats
from drsr_backtest.stats.bootstrap import MIN_PERIODS
from drsr_backtest.stats.metrics import FLAT


def factor_design(factors: pd.DataFrame) -> Floats | None:
    """Return a column of ones beside the factors, or None for no factors, too few rows, or dependent factors."""
    design = np.column_stack([np.ones(len(factors)), factors.to_numpy(float)])
    rows, width = design.shape
    return None if width == 1 or rows < MIN_PERIODS + width or np.linalg.matrix_rank(design) < width else design


def alpha_and_betas(excess: pd.Series, factors: pd.DataFrame, periods_per_year: float) -> dict[str, float]:
    """Regress excess returns on the factors, over the dates that have both.

    Gives the summary's columns `alpha` (a year), `alpha_se`, `factor_r_squared`, and `beta[NAME]` and
    `beta_se[NAME]` for each factor. Empty where they cannot be estimated.
    """
    rows = factors.reindex(excess.index).dropna()
    design, target = factor_design(rows), excess.loc[rows.index].to_numpy(float)
    if design is None or not target.std() > FLAT:
        return {}
    from linearmodels.iv import IV2SLS

    lags = int(4 * (len(rows) / 100) ** (2 / 9))  # Newey and West's rule
    # With no instruments this is least squares.
    fit = IV2SLS(target, design, None, None).fit(cov_type="kernel", kernel="bartlett", bandwidth=lags, debiased=True)
    values, errors = fit.params.to_numpy(), fit.std_errors.to_numpy()
    answer = {
        "alpha": values[0] * periods_per_year,
        "alpha_se": errors[0] * periods_per_year,
        "factor_r_squared": fit.rsquared,
    }
    for name, value, error in zip(rows.columns, values[1:], errors[1:], strict=True):
        answer |= {f"beta[{name}]": value, f"beta_se[{name}]": error}
    return {key: float(value) for key, value in answer.items()}
