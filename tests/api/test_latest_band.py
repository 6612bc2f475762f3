import json

import numpy as np
import pytest
from notices import codes

import drsr_backtest as drsr

POLICY = {"policy": drsr.FixedWeights({"A0": 0.6, "A1": 0.4})}


@pytest.fixture
def prices(make_frames):
    """Each ends at 100."""
    growth = (1 + make_frames()[0]).cumprod()
    return 100 * growth / growth.iloc[-1]


@pytest.mark.parametrize(
    ("shares", "cash", "is_due"),
    [
        ({"A0": 62, "A1": 37}, 100, False),
        ({"A0": 65, "A1": 35}, 0, False),
        ({"A0": 62, "A1": 39}, -100, False),
        ({"A0": 66, "A1": 34}, 0, True),
        ({"A0": 56, "A1": 36}, 800, True),
        ({"A0": 57, "A1": 37, "A2": 6}, 0, True),
    ],
)
def test_there_are_orders_only_if_a_weight_or_the_cash_is_outside_the_band(prices, shares, cash, is_due):
    market = drsr.load_market(prices=prices)
    latest = drsr.latest_weights(market, POLICY, 30, shares=shares, cash=cash, cost_bps=10, band=0.05)
    assert latest.decisions.loc["policy", "status"] == ("ok" if is_due else "held")
    assert latest.orders["policy"].table.empty == ("no-trade-due" in codes(latest)) == (not is_due)
    expected = [0.6, 0.4, 0, 0] if is_due else latest.holdings
    assert np.array_equal(latest.weights["policy"], expected)


def test_todays_decision_is_that_of_a_backtest_with_the_band(make_frames):
    (returns, factors), strategies = make_frames(rows=55), {"s": drsr.DRSR(max_weight=0.6)}
    result = drsr.backtest(drsr.Market(returns, factors), strategies, window=40, band=0.1)
    drifted = (result.weights["s"] * (1 + returns[40:])).div(1 + result.returns["s"], axis=0)
    assert set(result.periods["status"][1:]) == {"held", "certified"}
    for period in range(1, 15):
        market = drsr.Market(returns[: 40 + period], factors[: 40 + period])
        latest = drsr.latest_weights(market, strategies, 40, drifted.iloc[period - 1], band=0.1)
        assert latest.decisions.loc["s", "status"] == result.periods["status"][period]
        assert np.allclose(latest.weights["s"], result.weights["s"].iloc[period], rtol=0, atol=1e-9)
        assert latest.decisions.loc["s", "holdings_risk"] > 0


def test_the_command_says_that_no_trade_is_due_and_leaves_no_earlier_order(cli, tmp_path, prices):
    prices.to_csv(tmp_path / "prices.csv")
    (tmp_path / "policy.toml").write_text('[policy]\nmodel = "fixed"\nweights = { A0 = 0.6, A1 = 0.4 }\n')
    (tmp_path / "held.csv").write_text("symbol,quantity\nA0,63\nA1,37\n")
    data = ["--prices", "prices.csv", "--offline", "--window", 30, "--strategies", "policy.toml"]
    flags = [*data, "--holdings", "held.csv", "--cash", 0, "--orders", "orders.csv"]
    traded = cli("weights", *flags, "--band", 0.02, "--json")
    assert json.loads(traded.stdout)["strategies"]["policy"]["status"] == "ok", traded.stderr
    assert len((tmp_path / "orders.csv").read_text().splitlines()) == 3
    assert "no trade is due" in cli("weights", *flags, "--band", 0.05).stdout
    assert len((tmp_path / "orders.csv").read_text().splitlines()) == 1
