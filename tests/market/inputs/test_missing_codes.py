import numpy as np
import pytest
from notices import said

from drsr_backtest import load_market


@pytest.mark.parametrize(
    ("scale", "code"),
    [
        (1, -99),
        (1, -9999),
        (1, -66),
        (1, -9.99),
        (1, -0.9999),
        (1, 999),
        (1, 99.99),
        (100, -99),
        (100, -999.9),
        (100, 9999),
    ],
)
def test_a_code_is_never_a_return(scale, code, make_frames, write):
    returns = make_frames()[0]
    returns.iloc[:3, 0] = np.nan
    market = load_market(returns=write((scale * returns).fillna(code).to_csv()))
    np.testing.assert_allclose(market.returns, returns)
    assert f"3 values of {code} in A0" in said(market, "missing-codes")


@pytest.mark.parametrize(("scale", "value"), [(100, -55), (100, 99), (100, -9.99), (1, -0.9999)])
def test_a_return_that_looks_like_a_code_stays(scale, value, make_frames, write):
    returns = scale * make_frames()[0]
    returns.iloc[9, 0] = value
    assert load_market(returns=write(returns.to_csv())).returns.iloc[9, 0] == pytest.approx(value / scale)


def test_a_code_among_prices_is_no_price(prices):
    prices.iloc[:3, 0] = np.nan
    np.testing.assert_allclose(load_market(prices=prices.fillna(-99.99)).returns, load_market(prices=prices).returns)
