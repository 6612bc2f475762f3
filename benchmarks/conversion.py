"""The time that converting currencies adds to loading the 503-stock panel from its file.

Each stock is given one of six currencies, and the rates are the European Central Bank's whole history.
"""

import time
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from markets import FOLDER, PANEL_FILE
from timing import agree, heading, race, row

import drsr_backtest as drsr

UNITS = ("USD", "JPY", "GBp", "CHF", "CAD", "AUD")


def synthetic_files(folder: Path) -> tuple[Path, Path]:
    """Files of prices and of rates for one euro, as large as the real ones."""
    rng, days = np.random.default_rng(0), pd.bdate_range("2000-01-03", "2023-09-15")
    columns = {"prices.csv": [f"S{n}" for n in range(503)], "rates.csv": [unit.upper() for unit in UNITS]}
    for file, names in columns.items():
        walks = 50 * np.exp(rng.normal(0, 0.01, (len(days), len(names))).cumsum(axis=0))
        pd.DataFrame(walks, days, names).round(4).to_csv(folder / file)
    return folder / "prices.csv", folder / "rates.csv"


def measure(prices: Path, rates: Path) -> None:
    """Print the CPU time of a load with and without conversion, after checking one stock against pandas."""
    names = pd.read_csv(prices, index_col=0, nrows=0).columns
    settings = {"currency": "EUR", "currencies": dict(zip(names, cycle(UNITS))), "fx_base": "EUR"}
    table = pd.read_csv(rates, index_col=0, parse_dates=True).sort_index()
    (plain, *converted), (local, *markets) = race(
        lambda: drsr.load_market(prices=prices),
        lambda: drsr.load_market(prices=prices, fx=table, **settings),
        lambda: drsr.load_market(prices=prices, fx=rates, **settings),
        rounds=11,
        clock=time.process_time,
    )
    dollar = table["USD"].asof(local.daily_returns.index)
    expected = (1 + local.daily_returns[names[0]]) * dollar.shift() / dollar - 1
    heading("Rates from", "Plain load", "Converted", "Added")
    for source, seconds, market in zip(("a DataFrame", "their file"), converted, markets, strict=True):
        agree((market.daily_returns[names[0]] - expected).abs().max(), 1e-12, "The converted returns")
        row(source, f"{plain:.2f} s", f"{seconds:.2f} s", f"{seconds / plain - 1:.0%}")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        real = FOLDER and (FOLDER / PANEL_FILE, FOLDER / "formats/ecb_eurofxref_hist.csv")
        measure(*(real or synthetic_files(Path(scratch))))
