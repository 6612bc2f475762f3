import json

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.json_values import to_json


@pytest.fixture(scope="module")
def priced(make_frames):
    """A market whose last prices are the given ones."""
    growth = (1 + make_frames(rows=40, assets=8)[0]).cumprod()

    def make(*last):
        paths = growth.iloc[:, : len(last)]
        return drsr.load_market(prices=paths / paths.iloc[-1] * list(last), factors="none")

    return make


def orders_for(market, target, **account):
    strategy = drsr.Allocation(target, cash=round(1 - sum(target), 12))
    return drsr.latest_weights(market, {"s": lambda window: strategy}, 30, **account).orders["s"]


def by_code(latest):
    return {notice.code: notice for notice in latest.notices}


def signed(orders):
    return orders.table["shares"] * np.where(orders.table["side"] == "buy", 1, -1)


def test_a_capital_that_divides_evenly_is_spent_to_the_last_cent(priced):
    orders = orders_for(priced(33.1, 0.07), [0.5, 0.5], capital=2 * 33.1 * 7)
    assert signed(orders).to_dict() == {"A0": 7, "A1": 3310}
    assert (orders.cash, orders.distance) == (0, pytest.approx(0, abs=1e-14))


def test_spare_cash_rounds_up_the_nearest_order_that_it_can_pay_for(priced):
    orders = orders_for(priced(300, 70, 45), [0.5, 0.25, 0.25], capital=1000)
    assert signed(orders).to_dict() == {"A0": 1, "A1": 4, "A2": 6}
    assert orders.cash == 150
    assert orders.distance == pytest.approx(0.2 + 0.03 + 0.02)


@pytest.mark.parametrize("seed", range(6))
def test_orders_never_overspend_and_stay_near_the_target(priced, seed):
    rng = np.random.default_rng(seed)
    prices = pd.Series(rng.lognormal(4, 1.2, 8).round(2), [f"A{i}" for i in range(8)])
    market = priced(*prices)
    for _ in range(15):
        target = rng.dirichlet(np.ones(8)) * (rng.random(8) < 0.7) + np.eye(8)[0] * 0.01
        target = target / target.sum() * rng.choice([1, 1, 0.8, 1.3]) + rng.choice([0, 0.4]) * (
            np.eye(8)[1] - np.eye(8)[2]
        )
        shares = pd.Series(rng.uniform(0, 60, 8).round(rng.choice([0, 3])), prices.index)
        cash, rate = rng.choice([0, 5000]), rng.choice([0, 0.005])
        orders = orders_for(market, target, shares=shares, cash=cash, cost_bps=rate * 1e4)
        trades = signed(orders).reindex(prices.index, fill_value=0)
        left = cash - trades @ prices - rate * trades.abs() @ prices
        wealth = left + (shares + trades) @ prices
        assert trades.dtype.kind == "i"
        assert orders.cash == pytest.approx(left, abs=1e-6)
        assert left >= (1 - target.sum()) * wealth - (
            1e-8 if abs(target.sum() - 1) < 1e-9 else rate * prices.sum() + 1e-6
        )
        assert ((shares + trades)[target >= 0] >= 0).all()
        assert orders.distance == pytest.approx(((shares + trades) * prices / wealth - target).abs().sum())
        assert orders.distance * wealth <= 2 * prices.sum()


def test_holdings_at_their_target_need_no_orders(priced):
    orders = orders_for(priced(10, 20), [0.5, 0.5], shares={"A0": 200, "A1": 100})
    assert orders.table.empty
    assert repr(orders).startswith("No orders")


def test_rounding_keeps_a_limit_where_it_can_and_reports_one_that_it_cannot(priced):
    def decide(market, **limits):
        return drsr.latest_weights(market, {"s": drsr.MinVariance(**limits)}, 30, capital=1000).orders["s"]

    capped = decide(priced(90, 300), max_weight=0.5)
    assert (signed(capped).to_dict(), capped.breaches) == ({"A0": 5, "A1": 1}, ())
    floored = decide(priced(90, 600), min_weight=0.5)
    assert floored.breaches == ("Rounding breaks min_weight for A1: 0.0000% against a limit of 50.0000%",)


def test_weights_with_a_capital_and_values_alone_give_the_orders_of_their_shares(priced, tmp_path):
    market = priced(33.333, 20)
    (tmp_path / "held.csv").write_text("Symbol,Market Value\nA0,1000.00\nA1,2000\nCash,1010\n")
    accounts = [{"holdings": tmp_path / "held.csv"}, {"holdings": {"A0": 0.25, "A1": 0.5}, "capital": 4000}]
    for account in (*accounts, {"shares": {"A0": 30, "A1": 100}, "cash": 1010}):
        bought = 99 if "capital" in account else 100  # which leaves a cent in a fraction of a share
        assert signed(orders_for(market, [0, 1], **account)).to_dict() == {"A0": -30, "A1": bought}


def test_prices_that_nobody_could_trade_at_are_refused(make_frames, tmp_path):
    returns, equal = make_frames(rows=40)[0], {"equal": drsr.EqualWeight()}
    prices = 50 * (1 + returns).cumprod()
    with pytest.raises(drsr.InputError, match="the data has only returns"):
        drsr.latest_weights(drsr.Market(returns), equal, 30, capital=1e6)
    with pytest.raises(drsr.InputError, match=r"\^GSPC: it is an index level"):
        drsr.latest_weights(drsr.load_market(prices=prices.rename(columns={"A0": "^GSPC"})), equal, 30, capital=1e6)
    prices.iloc[-4:, 1] = np.nan
    with pytest.raises(drsr.InputError, match="A1: its last price is stale"):
        drsr.latest_weights(drsr.load_market(prices=prices), equal, 30, shares={"A1": 10})
    (tmp_path / "held.csv").write_text("Symbol,Market Value\nA0,300\nA1,700\n")
    latest = drsr.latest_weights(drsr.Market(returns), equal, 30, tmp_path / "held.csv")
    assert (latest.holdings["A1"], latest.orders) == (0.7, {})
    assert "only returns" in by_code(latest)["no-orders"]


def test_a_wealth_that_is_given_twice_is_refused_and_another_price_is_noted(priced, tmp_path):
    market, equal = priced(10, 20), {"equal": drsr.EqualWeight()}
    with pytest.raises(drsr.InputError, match="Leave out capital"):
        drsr.latest_weights(market, equal, 30, shares={"A0": 5}, cash=100, capital=1e4)
    (tmp_path / "held.csv").write_text("Symbol,Quantity,Market Value\nA0,100,800\nA1,100,2000\n")
    latest = drsr.latest_weights(market, equal, 30, tmp_path / "held.csv")
    assert latest.orders["equal"].wealth == pytest.approx(3000)
    assert "value A0 over 10% away" in by_code(latest)["holdings-valued-differently"]


def test_the_result_is_json_and_html_in_which_names_stay_text(make_frames):
    prices = 50 * (1 + make_frames(rows=40, assets=2)[0]).cumprod().set_axis(["<b>", "B"], axis=1)
    latest = drsr.latest_weights(drsr.load_market(prices=prices), {"<i>": drsr.EqualWeight()}, 30, capital=1e5)
    for page in (latest._repr_html_(), latest.orders["<i>"]._repr_html_()):
        assert "&lt;b&gt;" in page
        assert "<b>" not in page and "<i>" not in page
    record = json.loads(to_json(latest.to_dict()))["strategies"]["<i>"]["orders"]
    assert {order["asset"]: order["shares"] for order in record["table"]} == signed(latest.orders["<i>"]).to_dict()
    assert repr(latest).startswith("Weights to hold after 2010-10-01")


@pytest.mark.parametrize("noise", [1e-9, -1e-9])
def test_a_solvers_noise_in_place_of_zero_opens_no_position(priced, noise):
    market = priced(10, 300)
    assert signed(orders_for(market, [noise, 1 - noise], capital=1000)).to_dict() == {"A1": 3}
    assert signed(orders_for(market, [noise, 1 - noise], capital=30_000)).to_dict() == {"A1": 100}


def test_a_small_weight_of_a_large_fund_is_bought(priced):
    assert signed(orders_for(priced(10, 300), [5e-7, 1 - 5e-7], capital=6e8))["A0"] == 30


@pytest.mark.parametrize("target", [[0, 0], [0, 0.001]])
def test_a_move_into_cash_sells_every_whole_share_and_leaves_the_fractions(priced, target):
    orders = orders_for(priced(10, 20), target, shares={"A0": 10.5, "A1": 3.25}, cash=100)
    assert (signed(orders).to_dict(), orders.cash) == ({"A0": -10, "A1": -3}, 260)


def test_a_loan_that_whole_shares_cannot_repay_costs_only_that_strategys_orders(priced):
    market, account = priced(100, 20), {"shares": {"A0": 0.9}, "cash": -30}
    strategies = {"invested": drsr.EqualWeight(), "levered": lambda window: drsr.Allocation([2, 0], cash=-1)}
    latest = drsr.latest_weights(market, strategies, 30, **account)
    assert (list(latest.weights), list(latest.orders)) == (["invested", "levered"], ["levered"])
    assert "for invested" in by_code(latest)["no-orders"]
    with pytest.raises(drsr.InputError, match="Add cash"):
        orders_for(market, [0.5, 0.5], **account)


def test_percentages_are_not_taken_for_weights_and_implied_cash_is_noted(priced):
    market, equal = priced(10, 20), {"equal": drsr.EqualWeight()}
    with pytest.raises(drsr.InputError, match="holdings sum to 100, but they are shares of wealth"):
        drsr.latest_weights(market, equal, 30, {"A0": 60, "A1": 40}, capital=1e4)
    notices = drsr.latest_weights(market, equal, 30, {"A0": 2, "A1": 1}).notices
    assert any(notice.code == "holdings-imply-cash" and "-200.00%" in notice for notice in notices)


def test_fractions_reach_a_target_that_whole_coins_miss(priced):
    market, equal = priced(60_000, 3300), {"equal": drsr.EqualWeight()}
    whole = drsr.latest_weights(market, equal, 30, capital=10_000)
    assert whole.orders["equal"].distance > 0.5 and "coarse-lots" in by_code(whole)
    orders = orders_for(market, [0.5, 0.5], capital=10_000, lot={"A0": 1e-4, "*": 0.001})
    assert signed(orders).to_dict() == {"A0": 0.0833, "A1": 1.515}
    assert orders.cash == pytest.approx(10_000 - 0.0833 * 60_000 - 1.515 * 3300)


def test_round_lots_leave_an_odd_lot_and_tiny_lots_close_a_position(priced):
    orders = orders_for(priced(10, 20), [0, 1], shares={"A0": 1050}, cash=1000, lot={"A0": 100, "A1": 200})
    assert signed(orders).to_dict() == {"A0": -1000, "A1": 400}
    assert orders.table["shares"].dtype.kind == "i"
    for held in (0.3, 17.12345678, 98765.4321):
        table = orders_for(priced(3.3, 20), [0, 1], shares={"A0": held}, lot=1e-8).table
        assert table.loc["A0", ["shares", "after"]].tolist() == [held, 0]


@pytest.mark.parametrize("key", ["lot", "price_scale"])
@pytest.mark.parametrize("value", [0, -1, np.nan, "1", {"A0": 0}, {"A9": 1}])
def test_a_bad_lot_or_scale_is_refused(priced, key, value):
    with pytest.raises(drsr.InputError, match=key):
        orders_for(priced(10, 20), [0.5, 0.5], capital=1000, **{key: value})


@pytest.mark.parametrize("seed", range(12))
def test_rounding_keeps_max_turnover(priced, seed):
    rng = np.random.default_rng(seed)
    prices = pd.Series(rng.uniform(20, 400, 6).round(2), [f"A{i}" for i in range(6)])
    shares, lot = pd.Series(rng.integers(20, 200, 6), prices.index), rng.choice([1, 5, 0.01])
    strategies = {"s": drsr.MinVariance(max_turnover=0.1)}
    orders = drsr.latest_weights(priced(*prices), strategies, 30, shares=shares, lot=lot).orders["s"]
    turnover = orders.table["value"].sum() / (shares @ prices)
    assert 0.1 - 4 * lot * prices.max() / orders.wealth < turnover <= 0.1 + 1e-6
    assert orders.breaches == () and orders.cash >= 0


def test_a_notice_always_says_why_there_are_no_orders(priced):
    for holdings in (None, {"A0": 1.0}):
        latest = drsr.latest_weights(priced(10, 20), {"equal": drsr.EqualWeight()}, 30, holdings)
        assert not latest.orders and "capital" in by_code(latest)["no-orders"]


@pytest.mark.parametrize("seed", range(8))
def test_rounding_keeps_max_turnover_while_a_loan_is_repaid(priced, seed):
    rng = np.random.default_rng(seed)
    prices = pd.Series(rng.uniform(20, 400, 6).round(2), [f"A{i}" for i in range(6)])
    shares, strategies = pd.Series(rng.integers(20, 200, 6), prices.index), {"s": drsr.MinVariance(max_turnover=0.1)}
    orders = drsr.latest_weights(priced(*prices), strategies, 30, shares=shares, cash=-9000).orders["s"]
    assert orders.table["value"].sum() <= 9000 + (0.1 + 1e-6) * orders.wealth
    assert orders.breaches == () and orders.cash >= 0


@pytest.mark.parametrize("lot", [1, 0.001])
@pytest.mark.parametrize("noise", [0, 4e-7, -4e-7])
def test_an_asset_whose_target_is_its_weight_gets_no_order(priced, lot, noise):
    target, account = [0.5 + noise, 0, 0.5 - noise], {"shares": {"A0": 5000, "A1": 2500}, "cost_bps": 50, "lot": lot}
    orders = orders_for(priced(10, 20, 25), target, **account)
    affordable = 50_000 * 0.995 / 1.005 / 25
    assert signed(orders).to_dict() == {"A1": -2500, "A2": pytest.approx(affordable - lot / 2, abs=lot / 2)}
    assert orders.cash >= 0


def test_a_kept_position_is_not_sold_to_pay_the_costs_of_a_levered_target(priced):
    orders = orders_for(priced(10, 20), [1.5, 0], shares={"A0": 1500, "A1": 100}, cash=-7000, cost_bps=50)
    assert (signed(orders).to_dict(), orders.cash) == ({"A1": -100}, -5010)
