"""Stored cells whose estimates have since been corrected resume with a notice."""

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr

STRATEGIES = {
    "plain": drsr.DRSR(),
    "adaptive": drsr.DRSR.adaptive(),
    "statistical": drsr.SAA(statistical_factors=1),
    "daily": drsr.MinVariance(daily_rows=True),
}
# The first characters of the names that release 0.2.0 gave the cells, by the first asset's relative volatility.
STORED = {
    1: {"plain": "3f8bd034", "adaptive": "f7c5795f", "statistical": "f874ebf8", "daily": "e9b2932f"},
    8: {"plain": "0458d9f7", "adaptive": "020ef256", "statistical": "d730ae2f", "daily": "d12f214d"},
}


def sweep(volatility, folder, **keywords):
    moves = np.random.default_rng(0).integers(-20, 21, (30, 4)) * [volatility, 1, 1, 1] / 4096
    days = pd.DataFrame(moves, pd.bdate_range("2021-01-04", periods=30), ["A", "B", "C", "F"])
    market = drsr.Market(days[["A", "B", "C"]], days[["F"]], frequency="daily")
    found = drsr.sweep(market, STRATEGIES, {"cost_bps": [0]}, 1, folder, window=25, **keywords)
    return found.table.set_index("strategy")["cell"], [notice.code for notice in found.notices]


@pytest.mark.parametrize(("volatility", "unchanged"), [(1, ["plain", "adaptive"]), (8, ["plain"])])
def test_every_cell_keeps_its_name_and_recompute_runs_only_the_corrected_ones(tmp_path, volatility, unchanged):
    names, codes = sweep(volatility, tmp_path)
    assert names.str[:8].to_dict() == STORED[volatility] and "cells-before-correction" not in codes
    files = {name: tmp_path / "cells" / f"{cell}.json" for name, cell in names.items()}
    for file in files.values():  # as an earlier release wrote it
        file.write_text(file.read_text().replace(', "has_corrections": true', ""))
    assert "cells-before-correction" in sweep(volatility, tmp_path)[1]
    assert "cells-before-correction" not in sweep(volatility, tmp_path, recompute=True)[1]
    assert [name for name, file in files.items() if "has_corrections" not in file.read_text()] == unchanged
