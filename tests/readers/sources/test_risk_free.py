"""The risk-free rate from a number or a file, in any units, and options for one file."""

import json

import numpy as np
import pandas as pd
import pytest
from notices import codes, said

from drsr_backtest import InputError, load_market
from drsr_backtest.cli.data_options import DataOptions

MONTHS = pd.date_range("2000-01-31", periods=48, freq="ME", name="date")
RETURNS = pd.DataFrame({"A": np.random.default_rng(0).normal(0, 0.04, 48)}, MONTHS)
# Four high years that end in a quiet one.
YEARLY = pd.Series(np.concatenate([np.linspace(0.06, 0.04, 36), np.linspace(0.0005, 0.0002, 12)]), MONTHS, name="RF")
MONTHLY = (1 + YEARLY) ** (1 / 12) - 1


def rate(source, **settings):
    return load_market(returns=RETURNS, risk_free=source, **settings)


@pytest.mark.parametrize("given", [0.03, "0.03", "3%", "3 %"])
def test_a_yearly_number_compounds_to_itself(given):
    assert (1 + rate(given).risk_free[:12]).prod() == pytest.approx(1.03)


def test_a_number_that_may_be_percent_is_refused():
    with pytest.raises(InputError, match='risk_free="3%" or risk_free="300%"'):
        rate(3)


@pytest.mark.parametrize(
    ("series", "options"),
    [
        (MONTHLY, ""),
        (100 * MONTHLY, "::units=percent"),
        (YEARLY, "::per=year"),
        (100 * YEARLY, "::units=percent::per=year"),
    ],
)
def test_a_file_in_any_stated_units(series, options, write):
    market = rate(f"{write(series.rename('TB3MS').to_csv())}{options}")
    np.testing.assert_allclose(market.risk_free, MONTHLY)
    assert market.notices == ()


@pytest.mark.parametrize("series", [100 * MONTHLY, YEARLY])
def test_units_are_judged_on_the_whole_file_and_not_on_the_quiet_dates_asked_for(series, write):
    with pytest.raises(InputError, match="ambiguous"):
        rate(write(series.to_csv()), start="2003")


def test_the_only_plausible_units_are_taken_with_a_notice(write):
    market = rate(write((100 * YEARLY).to_csv()))
    np.testing.assert_allclose(market.risk_free, MONTHLY)
    assert "as percent for each year" in said(market, "rate-units-inferred")


def test_a_yearly_rate_among_factors(write):
    path = write(pd.DataFrame({"F": RETURNS["A"] / 2, "RF": YEARLY}).to_csv())
    assert 'risk_free_per="year"' in said(load_market(returns=RETURNS, factors=path), "doubtful-rate-units")
    np.testing.assert_allclose(load_market(returns=RETURNS, factors=path, risk_free_per="year").risk_free, MONTHLY)


def test_the_factors_beside_a_rate_show_its_units(write):
    path = write((100 * pd.DataFrame({"F": RETURNS["A"], "RF": MONTHLY})).to_csv())
    np.testing.assert_allclose(rate(path).risk_free, MONTHLY)


def test_yields_with_holidays_serve_any_frequency_and_no_later_quote_counts(prices):
    yields = pd.Series(np.where(prices.index < "2021-03-01", 0.02, 0.04), prices.index).drop(prices.index[7])
    for frequency, rows in (("daily", 261), ("weekly", 52)):
        market = load_market(
            prices=prices, risk_free={"path": yields, "per": "year"}, frequency=frequency, periods_per_year=rows
        )
        expected = np.where(market.returns.index < "2021-03-01", 1.02, 1.04) ** (1 / rows) - 1
        np.testing.assert_allclose(market.risk_free, expected)
    with pytest.raises(InputError, match="no risk-free rate for 2021-03"):
        load_market(prices=prices, risk_free={"path": yields[:38], "per": "year"})


def test_options_for_one_file_in_a_dataset_file(write):
    write(RETURNS.to_csv(), "a.csv"), write((10 * RETURNS).to_csv(header=["B"]), "b.csv")
    write(pd.DataFrame({"3M": YEARLY, "10Y": 0.07}).to_csv(), "rf.csv")
    text = 'returns = ["a.csv", { path = "b.csv", units = "percent" }]\nrisk_free = "rf.csv::column=3M::per=year"'
    market = load_market(write(text, "mine.toml"))
    np.testing.assert_allclose(market.returns, RETURNS.to_numpy() * [1, 0.1])
    np.testing.assert_allclose(market.risk_free, MONTHLY)
    record = json.loads(json.dumps(DataOptions({"dataset": str(write(text, "mine.toml"))}).describe()))
    assert record["returns"][1].endswith("b.csv::units=percent")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("a.csv::unit=percent", "Did you mean 'units'"),
        ({"path": "a.csv", "units": "bp"}, "cannot be 'bp'"),
        ({"units": "percent"}, "key path"),
    ],
)
def test_bad_options_of_a_file(source, message):
    with pytest.raises(InputError, match=message):
        load_market(returns=source)


def test_a_low_yearly_rate_in_percent_is_known_by_its_name_or_doubted(write):
    low = pd.Series(np.resize([0.02, 0.03, 0.05], 48), MONTHS)
    np.testing.assert_allclose(rate(write(low.rename("TB3MS").to_csv())).risk_free, (1 + low / 100) ** (1 / 12) - 1)
    assert "doubtful-rate-units" in codes(rate(write(low.rename("RF").to_csv()), risk_free_per="year"))
