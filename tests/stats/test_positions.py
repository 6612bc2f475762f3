import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of
from drsr_backtest.stats import positions


def test_positions_exposure_and_trading_of_a_known_path():
    dates = pd.date_range("2020-10-31", periods=4, freq="ME")
    market = drsr.Market(pd.DataFrame(0.0, dates, ["A", "B", "C"]))
    path = iter([[0.5, 0.5, 0], [0.5, 0.5, 0], [0.25, -0.75, 0]])

    def follow(window):
        weights = next(path)
        return drsr.Allocation(weights, cash=1 - sum(weights))

    entry = study_of(drsr.backtest(market, {"s": follow}, window=1, cost_bps=100)).entries["s"]
    assert list(positions.latest_positions(entry).items()) == [("B", -0.75), ("A", 0.25)]
    largest = positions.largest_positions(entry)
    assert list(largest.itertuples()) == [("B", -0.75, dates[3], 0.25 / 3), ("A", 0.5, dates[1], 1.25 / 3)]
    last = {"long": 0.25, "short": -0.75, "net": -0.5, "gross": 1.0, "cash": 1.5}
    assert positions.exposure(entry).iloc[-1].to_dict() == last
    years = positions.trading_by_year(entry)
    assert years.loc[2020].tolist() == pytest.approx([1, 0.01, 1])
    assert years.loc[2021].tolist() == pytest.approx([1.5, 0.015, 1])
