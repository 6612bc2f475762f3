"""The real pandas-datareader, against a loopback server."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from notices import codes, said

from drsr_backtest import DRSRError, InputError, load_market

THREE, FIVE, MOMENTUM = "F-F_Research_Data_Factors", "F-F_Research_Data_5_Factors_2x3", "F-F_Momentum_Factor"
COLUMNS = {
    THREE: ["Mkt-RF", "SMB", "HML", "RF"],
    FIVE: ["Mkt-RF", "SMB", "HML", "RMW", "CMA", "RF"],
    MOMENTUM: ["Mom   "],
    "49_Industry_Portfolios": ["Agric", "Food"],
}


def as_distributed(table, pattern):
    rows = table.to_csv(date_format=pattern, float_format="%8.3f", lineterminator="\r\n")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.CSV", f"This file was created by using the 202106 CRSP database.\r\n\r\n{rows}")
    return 200, buffer.getvalue()


@pytest.fixture
def tables(library):
    """Seeded percent returns, served under the library's names."""
    rng, served = np.random.default_rng(0), {}
    for name, columns in COLUMNS.items():
        for suffix, step, pattern in (("_daily", "B", "%Y%m%d"), ("", "ME", "%Y%m")):
            index = pd.date_range("2010-01-01", "2021-03-31", freq=step)
            table = pd.DataFrame(rng.normal(0, 1, (len(index), len(columns))).round(2), index, columns)
            served[name + suffix] = table.assign(RF=0.004) if "RF" in columns else table
            library.replies[name + suffix] = as_distributed(served[name + suffix], pattern)
    return served


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("ff3", "Mkt-RF SMB HML"),
        ("ff4", "Mkt-RF SMB HML RMW"),
        ("FF5", "Mkt-RF SMB HML RMW CMA"),
        ("carhart", "Mkt-RF SMB HML Mom"),
        (MOMENTUM, "Mom"),
    ],
)
def test_models(model, names, tables, prices):
    market = load_market(prices=prices, factors=model)
    assert list(market.factors.columns) == names.split()
    assert market.returns.index[-1] == pd.Timestamp("2021-03-26")
    assert "2021-03-26" in said(market, "factors-end-early")


def test_days_are_compounded_and_months_come_from_the_monthly_file(tables, library, prices):
    weekly = load_market(prices=prices, factors="ff3")
    expected = ((1 + tables[THREE + "_daily"] / 100).resample("W-FRI").prod() - 1).loc[weekly.returns.index]
    np.testing.assert_allclose(weekly.factors.assign(RF=weekly.risk_free), expected, atol=1e-14)
    monthly = load_market(prices=prices, factors="ff3", frequency="monthly")
    np.testing.assert_allclose(monthly.factors, tables[THREE].iloc[-2:, :3] / 100)
    assert library.asked == [THREE + "_daily", THREE]


def test_portfolios_come_with_their_whole_history(tables):
    market = load_market(portfolios="49_Industry_Portfolios")
    np.testing.assert_allclose(market.returns, tables["49_Industry_Portfolios"] / 100)
    assert list(market.factors.columns) == ["Mkt-RF", "SMB", "HML", "RMW"]
    ready = load_market("industries")
    assert (ready.frequency, list(ready.returns.columns)) == ("weekly", ["Agric", "Food"])


def test_a_daily_file_with_a_capital_is_found_and_cached(tables, library, prices):
    library.replies["Europe_3_Factors_Daily"] = library.replies[THREE + "_daily"]
    first = load_market(prices=prices, factors="Europe_3_Factors").factors
    library.asked.clear()
    assert load_market(prices=prices, factors="Europe_3_Factors", offline=True).factors.equals(first)
    assert library.asked == []


@pytest.mark.parametrize(
    ("name", "twin"),
    [
        ("Europe_6_Portfolios_ME_Prior_12_2", "Europe_6_Portfolios_ME_Prior_250_20_daily"),
        ("6_Portfolios_ME_Prior_12_2", "6_Portfolios_ME_Prior_12_2_Daily"),
        ("Japan_Mom_Factor", "Japan_Mom_Factor_Daily"),
        ("Asia_Pacific_ex_Japan_Mom_Factor", "Asia_Pacific_ex_Japan_MOM_Factor_Daily"),
    ],
)
def test_momentum_files_find_their_daily_twins(name, twin, tables, library, prices):
    library.replies |= {name: library.replies[MOMENTUM], twin: library.replies[MOMENTUM + "_daily"]}
    expected = load_market(prices=prices, factors=MOMENTUM).factors
    assert load_market(prices=prices, factors=name).factors.equals(expected)
    assert load_market(prices=prices, factors=name, offline=True).factors.equals(expected)


def test_monthly_only_factors_work_offline(tables, library, prices):
    library.replies["Emerging_5_Factors"] = library.replies[FIVE]
    online = load_market(prices=prices, factors="Emerging_5_Factors")
    load_market(prices=prices, factors="ff5", frequency="monthly")
    library.asked.clear()
    offline = load_market(prices=prices, factors="Emerging_5_Factors", offline=True)
    assert offline.frequency == "monthly" and offline.factors.equals(online.factors)
    assert "no-daily-file" in codes(offline)
    with pytest.raises(InputError, match="_daily is not in the cache"):  # The US factors do have a daily file.
        load_market(prices=prices, factors="ff5", offline=True)
    assert library.asked == []


def test_the_real_zip_agrees_with_pandas_datareaders_own_parser(library, shared):
    from pandas_datareader.famafrench import FamaFrenchReader

    name = "49_Industry_Portfolios"
    library.replies[name] = 200, (shared / f"data/french/{name}_CSV.zip").read_bytes()
    theirs = FamaFrenchReader(name, start="1900", end="2100").read()
    for section in (0, 1):
        ours = load_market(portfolios=name, factors="none", sheet=section + 1).returns
        np.testing.assert_allclose(ours, theirs[section].replace(-99.99, np.nan) / 100, atol=1e-15)


def test_an_unknown_name(library, prices, pauses):
    with pytest.raises(InputError, match="neither a file here nor a name in the French library"):
        load_market(prices=prices, factors="Nonsense")
    assert pauses == []


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ((429, b""), "rate limit"),
        ((503, b""), "is down.*HTTP 503"),
        ((200, b"<html>Maintenance</html>"), "no usable reply"),
        ((200, b"PK\x03\x04 cut short"), "no usable reply"),
    ],
)
def test_failures_are_retried_and_never_cached(reply, message, library, prices, pauses):
    library.replies[THREE + "_daily"] = reply
    with pytest.raises(DRSRError, match=message) as caught:
        load_market(prices=prices, factors="ff3")
    assert not isinstance(caught.value, InputError)
    assert (pauses, len(library.asked)) == ([1, 2, 4], 4)
    with pytest.raises(InputError, match="not in the cache"):
        load_market(prices=prices, factors="ff3", offline=True)


def test_no_network(library, prices, pauses):
    library.shutdown()
    library.server_close()
    with pytest.raises(DRSRError, match="No network"):
        load_market(prices=prices, factors="ff3")
    assert pauses == []
