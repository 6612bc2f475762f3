"""Invented files in the shapes of public ones, against values that were read from their text."""

from pathlib import Path

import pytest
from notices import said

from drsr_backtest import InputError, load_market
from tests.support.account import read_without_prices

DAILY = {"frequency": "daily"}


@pytest.fixture(autouse=True)
def among_the_samples(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "samples")


@pytest.mark.parametrize(
    ("settings", "assets", "name", "day", "value"),
    [
        ({"returns": "crsp_ret_retx.csv"}, 2, "70001", "2015-02-28", -0.068462),
        ({"prices": "crsp_ret_retx.csv"}, 2, "70001", "2015-02-28", -0.068462),
        ({"returns": "wide_with_price.csv"}, 5, "Alpha", "2015-01-31", 0.02231),
        ({"returns": "level_and_returns.csv", "column": "mktret"}, 1, "mktret", "2015-02-28", -0.005539),
        ({"returns": "level_and_returns.csv", "column": "idxret,mktret"}, 2, "mktret", "2015-02-28", -0.005539),
        ({"returns": "csmar.xlsx"}, 3, "690001", "2015-01-31", 0.002755),
        ({"returns": "csmar.xlsx", "asset_column": "Stkcd"}, 3, "690001", "2015-01-31", 0.002755),
        ({"returns": "one_month_long.txt", "frequency": "monthly"}, 30, "70001", "2019-06-30", 0.002909),
        ({"prices": "bars.feather", **DAILY}, 1, "bars", "2024-03-05", 101.13 / 100.32 - 1),
        ({"prices": "bars_arrays.json", **DAILY}, 1, "bars_arrays", "2024-03-05", 101.13 / 100.32 - 1),
        ({"prices": "prices.xls", **DAILY}, 2, "7203", "2024-03-05", 49 / 50 - 1),
        ({"prices": "bdh_no_header.csv", **DAILY}, 2, "AAA Comdty", "2022-01-18", 101.51 / 100.90 - 1),
        ({"prices": "dates_across.csv"}, 3, "ALDER CO", "2015-02-28", 98.85 / 100.21 - 1),
        ({"prices": "year_dot_month.csv", "column": "P"}, 1, "P", "2015-10-31", 100.44 / 99.51 - 1),
        ({"returns": "year_by_month.csv"}, 1, "year_by_month", "2012-01-31", -0.009),
    ],
)
def test_a_sample_gives_its_value(settings, assets, name, day, value):
    returns = load_market(**settings).returns
    assert returns.shape[1] == assets
    assert returns.loc[day, name] == pytest.approx(value, abs=1e-14)


@pytest.mark.parametrize("units", [None, "decimal"])
def test_a_comment_mark_is_no_percent_and_a_code_no_return(units):
    market = load_market(returns="assets.csv", factors="liq_minus99.txt", factor_units=units)
    assert (f"{market.factors.index[0]:%Y-%m}", market.factors["Level"].iloc[0]) == ("2015-07", 0.043384)
    assert "6 values of -99 in Traded" in said(market, "missing-codes")


@pytest.mark.parametrize("key", ["prices", "returns"])
def test_levels_beside_returns_ask_for_a_column(key):
    with pytest.raises(InputError, match=f"Choose the {key} with column="):
        load_market(**{key: "level_and_returns.csv"})


def test_a_quiet_rate_is_ambiguous_until_its_own_units_are_given():
    with pytest.raises(InputError, match=r'ambiguous.*"path": "rf_quiet_percent.csv", "units": "percent"'):
        load_market(returns="assets.csv", factors=["factors.csv", "rf_quiet_percent.csv"])
    rate = {"path": "rf_quiet_percent.csv", "units": "percent"}
    market = load_market(returns="assets.csv", factors=["factors.csv", rate])
    assert (market.risk_free.iloc[0], market.factors["F1"].iloc[0]) == (0.0001, -0.02)


@pytest.mark.parametrize("order", [1, -1])
def test_a_file_of_rates_replaces_the_factors_own(order):
    market = load_market(returns="assets.csv", factors=["factors_with_rf.csv", "rf_second.csv"][::order])
    assert set(market.risk_free) == {0.003}
    assert [notice.code for notice in market.notices] == ["rate-replaced"]
    assert market.notices[0].index("rf_second.csv") < market.notices[0].index("factors_with_rf.csv")


@pytest.mark.parametrize(("name", "weight"), [("holdings_fidelity.csv", 0.6), ("holdings_values.csv", 0.7)])
def test_holdings(name, weight):
    assert read_without_prices(Path(name), ["AAA", "BBB", "CCC"])[0] == {"AAA": 0.3, "BBB": weight}
