"""Notice a benchmark that is not a total return, and so would flatter every strategy that is compared with it."""

import re

import numpy as np
import pandas as pd

from drsr_backtest.market.inputs.table import Table
from drsr_backtest.notice import Notice
from drsr_backtest.wording import listed

# Data services mark the symbol of an index with a leading sign, or with the word.
_INDEX = re.compile(r"[.$^]\w.*|.+[ _]index\b.*|index[ _].+", re.IGNORECASE)
_TOTAL_RETURN = re.compile(r"(?i:(total|net|gross)[ _]?return)|[TN]R(?![A-Za-z])")
_EXCESS_RETURN = re.compile(r".*([\W_]|mkt|rm|minus)rf([\W_].*)?|.*excess.*|(mkt)?[\W_]?e?x[\W_]?ret", re.IGNORECASE)
_LONG_SHORT_FACTORS = ("SMB", "HML", "RMW", "CMA", "MOM", "UMD", "WML")


def index_notices(names: list[str], tables: list[Table]) -> list[Notice]:
    """The notice for those of the benchmark's series that are the levels of an index, which may lack dividends."""
    indexes = [
        name
        for table in tables
        for name in table.frame.columns.intersection(names)
        if (name in table.indexes or _INDEX.fullmatch(name))
        and not _TOTAL_RETURN.search(f"{name} {table.untradable.get(name)}")
    ]
    if not indexes:
        return []
    text = (
        f"The benchmark's {listed(indexes)} is an index. Most leave out dividends, which flatters every strategy. "
        "A fund such as SPY, or a total return index, includes them."
    )
    return [Notice("benchmark-may-lack-dividends", text)]


def excess_notices(benchmark: pd.Series, factors: pd.DataFrame, *, is_returns: bool) -> list[Notice]:
    """The notice for a benchmark that is an excess return, by its name or by that of a factor with the same values.

    A long-short factor is one too. Its name counts only if the benchmark `is_returns` of its own, since CMA is also a
    stock.
    """
    twins = [name for name, moves in factors.items() if np.allclose(moves, benchmark, rtol=0, atol=1e-9)]
    for name in map(str, [benchmark.name, *twins]):
        if _EXCESS_RETURN.fullmatch(name) or (is_returns and name.upper() in _LONG_SHORT_FACTORS):
            text = (
                f"The benchmark seems to be {name}, an excess return, but it is compared with the strategies' total "
                "returns. That overstates every active return by the risk-free rate. Add that rate to the benchmark."
            )
            return [Notice("benchmark-is-excess-return", text)]
    return []
