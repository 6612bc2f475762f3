"""Months, quarters and years that are spelled as numbers, or spread over a grid."""

import calendar

import numpy as np
import pandas as pd
import pytest
from notices import said

from drsr_backtest import InputError, load_market

VALUES = np.random.default_rng(0).normal(0.005, 0.04, (24, 2)).round(4)
MONTHS = list(calendar.month_abbr)[1:]
SPELLINGS = [
    ("ME", lambda day: f"{day:%Y.%m}"),
    ("ME", lambda day: str(float(f"{day:%Y.%m}"))),
    ("ME", lambda day: f"{day:%Y:%m}"),
    ("ME", lambda day: f"{day:X%Y.%m.%d}"),
    ("QE", lambda day: f"{day.year}.{day.quarter}"),
    ("QE", lambda day: f"{day.year}{day.quarter}"),
    ("QE", lambda day: f"{day.quarter}Q{day:%y}"),
    ("YE", lambda day: f"{day.year}"),
    ("YE", lambda day: f"{day.year} [YR{day.year}]"),
]


def check(returns, values, first, step):
    np.testing.assert_array_equal(returns, values)
    assert list(returns.index) == list(pd.date_range(first, periods=len(values), freq=step))


@pytest.mark.parametrize("across", [False, True])
@pytest.mark.parametrize(("step", "spell"), SPELLINGS)
def test_numbered_periods_down_and_across(step, spell, across, write):
    table = pd.DataFrame(VALUES, pd.date_range("2001", periods=24, freq=step).map(spell), ["A", "B"])
    text = table.T.to_csv(index_label="Ticker") if across else table.to_csv(index_label="Date")
    check(load_market(returns=write(text)).returns, VALUES, "2001", step)


def test_years_and_quarters_in_two_columns(write):
    index = pd.MultiIndex.from_product([range(2001, 2007), range(1, 5)], names=["Year", "Quarter"])
    check(load_market(returns=write(pd.DataFrame(VALUES, index, ["A", "B"]).to_csv())).returns, VALUES, "2001", "QE")


def test_a_total_under_dates_across_is_no_asset(write):
    table = pd.DataFrame(VALUES, pd.date_range("2001", periods=24, freq="ME"), ["A", "SUM"]).assign(Total=0.01)
    market = load_market(returns=write(table.T.to_csv()))
    check(market.returns, VALUES, "2001", "ME")
    assert "line 4" in said(market, "skipped-total")


def grid(years, columns=MONTHS):
    return pd.DataFrame(VALUES[:, 0].reshape(len(years), -1), pd.Index(years, name="Year"), columns, copy=True)


def test_the_year_may_come_last_or_carry_a_note(write):
    for text in (
        grid([2001, 2002]).reset_index()[[*MONTHS, "Year"]].to_csv(index=False),
        grid(["2001*", "2002 YTD"]).to_csv(),
    ):
        check(load_market(returns=write(text)).returns, VALUES[:, :1], "2001", "ME")


def test_a_fiscal_year_must_name_both_its_years(write):
    months = MONTHS[6:] + MONTHS[:6]
    with pytest.raises(InputError, match="2002/03 or 2001/02"):
        load_market(returns=write(grid([2002, 2003], months).to_csv()))
    path = write(grid(["2001/02", "2002/03"], months).to_csv())
    check(load_market(returns=path, layout="year-by-month").returns, VALUES[:, :1], "2001-07", "ME")


def test_a_first_year_that_lacks_fields_is_not_shifted_to_january(write):
    table = grid([2001, 2002])
    table.iloc[0, :3] = np.nan
    with pytest.raises(InputError, match="line 2 has more or fewer fields"):
        load_market(returns=write(table.reset_index().to_string(index=False, na_rep="")))
    text = table.reset_index().to_string(index=False, na_rep="NA")
    check(load_market(returns=write(text)).returns, VALUES[3:, :1], "2001-04", "ME")


def test_q1_to_q4_may_be_quarters_or_portfolios(write):
    path = write(grid(range(2001, 2007), ["Q1", "Q2", "Q3", "Q4"]).to_csv())
    with pytest.raises(InputError, match="fits year-by-month and numbered-dates"):
        load_market(returns=path)
    check(load_market(returns=path, layout="year-by-month").returns, VALUES[:, :1], "2001", "QE")
    check(load_market(returns=path, layout="numbered-dates").returns, VALUES[:, 0].reshape(6, 4), "2001", "YE")


def test_values_under_a_mistyped_first_date_are_not_dropped_in_silence(write):
    table = pd.DataFrame(VALUES, ["2oo1.01", *pd.date_range("2001-02", periods=23, freq="ME").strftime("%Y.%m")])
    market = load_market(returns=write(table.set_axis(["A", "B"], axis=1).T.to_csv()))
    check(market.returns, VALUES[1:], "2001-02", "ME")
    assert "'2oo1.01'" in said(market, "ignored-columns")
