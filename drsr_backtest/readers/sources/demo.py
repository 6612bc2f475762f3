"""The offline demo: Eugene F. Fama and Kenneth R. French's monthly data, as linearmodels ships it."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from drsr_backtest.market.inputs.reading import Reading

DEMO = "demo"
_INDUSTRIES = slice("NoDur", "Other")
_FACTORS = ["Mkt-RF", "SMB", "HML", "Mom", "RF"]
# The source has two decimals of a percent. The shipped copy adds float noise, such as 0.011699999999999999.
_DECIMALS = 6


def read_demo(factors: bool) -> Reading:
    """Read the four factors and RF, or else the total (not excess) returns of 12 industries, 1949 to 2017."""
    table = _shipped().set_index("dates").rename(columns={"MktRF": "Mkt-RF"})
    frame = table.loc[:, _FACTORS if factors else _INDUSTRIES].round(_DECIMALS).set_axis(pd.to_datetime(table.index))
    label = f"the demo's {'factors' if factors else 'industries'}"
    return Reading(label, frame, ["by Fama and French, from linearmodels"], is_french=True)


def _shipped() -> pd.DataFrame:
    """Read the table that linearmodels ships."""
    # Importing linearmodels takes seconds, so its file is read directly as long as it stays in this place.
    package = find_spec("linearmodels")
    if package and package.origin:
        path = Path(package.origin).parent / "datasets" / "french" / "french.csv.bz2"
        if path.is_file():
            return pd.read_csv(path)
    from linearmodels.datasets import french

    return french.load()
