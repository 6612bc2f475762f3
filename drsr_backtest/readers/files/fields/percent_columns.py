"""Find the columns of a file that are in percent, where its other columns are decimals."""

import numpy as np
import pandas as pd

from drsr_backtest.market.inputs.units import ODD_COLUMN_RATIO, USUAL_CODES, usual_move
from drsr_backtest.market.spellings import is_risk_free


def percent_columns(frame: pd.DataFrame, marked: list[bool]) -> list[str]:
    """The columns whose names are `marked` as percent, if their values bear out that the others are decimals."""
    values, mask = frame.to_numpy(), np.array(marked)
    others = ~mask & np.array([not is_risk_free(name) for name in frame.columns])
    if not mask.any() or not others.any() or np.isin(values, USUAL_CODES).any():
        return []
    stands_out = usual_move(values[:, mask])[0] > ODD_COLUMN_RATIO / 2 * usual_move(values[:, others])[0] > 0
    return list(frame.columns[mask]) if stands_out else []
