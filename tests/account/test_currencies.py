"""An account in several currencies is valued at known rates, or not at all."""

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from tests.support.account import EQUAL, ORDERS, reason, traded
from tests.support.notices import codes, said

DAYS = pd.bdate_range(end="2024-06-28", periods=90)
LEVELS = {"USD": 1.0, "EUR": 1.1, "GBP": 1.3, "JPY": 0.009, "CHF": 1.05}


def walks(rng, levels, move):
    return pd.DataFrame(np.exp(rng.normal(0, move, (len(DAYS), len(levels))).cumsum(0)), DAYS, list(levels)) * levels


def random_pairs(rng, dollars):
    """Just enough pairs to link every currency, each in a random direction."""
    order = list(rng.permutation(list(LEVELS)))
    pairs = [rng.permutation([code, order[rng.integers(count)]]) for count, code in enumerate(order[1:], 1)]
    return pd.DataFrame({first + second: dollars[first] / dollars[second] for first, second in pairs})


@pytest.mark.parametrize("seed", range(12))
def test_one_market_quoted_in_random_currencies_gives_the_same_risk_and_orders(seed, write):
    rng = np.random.default_rng(seed)
    dollars, true = walks(rng, LEVELS, 0.005).assign(USD=1.0), walks(rng, dict.fromkeys("ABCDE", 400), 0.01)
    own, units = str(rng.choice(list(LEVELS))), {name: str(rng.choice([*LEVELS, "GBp"])) for name in true}
    rates = dollars.div(dollars[own], axis=0)
    rates["GBp"] = rates["GBP"] / 100
    quoted = pd.DataFrame({name: true[name] / rates[unit] for name, unit in units.items()})
    several = drsr.load_market(
        prices=quoted, frequency="daily", currency=own, currencies=units, fx=random_pairs(rng, dollars)
    )
    one = drsr.load_market(prices=true, frequency="daily")

    # The broker states each value in the asset's currency or in any other, and the cash in two currencies.
    shares, last = dict(zip("ABC", rng.integers(50, 900, 3).tolist(), strict=True)), rates.iloc[-1]
    lines = ["Symbol,Quantity,Price,Price Currency,Market Value,Market Value Currency"]
    for name, count in shares.items():
        unit = rng.choice([units[name].upper(), *LEVELS])
        value = count * true[name].iloc[-1] / last[unit]
        lines.append(f"{name},{count},{quoted[name].iloc[-1]:.4f},{units[name]},{value:.2f},{unit}")
    cash = {str(code): float(rng.integers(1000, 90_000)) for code in rng.choice(list(LEVELS), 2, replace=False)}
    path = write("\n".join([*lines, *(f"Cash,,,,{amount},{code}" for code, amount in cash.items())]))
    plain = {"shares": shares, "cash": sum(amount * last[code] for code, amount in cash.items())}

    strategies = {"drsr": drsr.DRSR.daily(max_weight=0.4)}
    expected = drsr.latest_weights(one, strategies, 60, cost_bps=10, **plain).orders["drsr"]
    expected_risk = drsr.portfolio_risk(one, window=60, **plain)
    for account in ({"holdings": path}, {"shares": shares, "cash": cash}):
        orders = drsr.latest_weights(several, strategies, 60, cost_bps=10, **account).orders["drsr"]
        table, same = orders.table, ["side", "shares", "value", "held", "after"]
        pd.testing.assert_frame_equal(table[same], expected.table[same], rtol=0, atol=0.011)
        assert (orders.wealth, orders.cash) == pytest.approx((expected.wealth, expected.cash))
        assert table["currency"].to_dict() == {name: units[name].upper() for name in table.index}
        local = [quoted[name].iloc[-1] / (100 if units[name] == "GBp" else 1) for name in table.index]
        assert table["price"].tolist() == pytest.approx(local)
        assert (table["shares"] * table["price"] * table["rate"]).tolist() == pytest.approx(table["value"], abs=0.01)
        risk = drsr.portfolio_risk(several, window=60, **account)
        assert (risk.risk, risk.wealth) == pytest.approx((expected_risk.risk, expected_risk.wealth), rel=1e-6)


@pytest.fixture
def in_euros(ending_at, write):
    """Equal weights in euros. AAA costs 62.50 dollars, which are 50 euros, and BBB 16,000 yen, which are 100."""
    prices = ending_at({"AAA": 62.5, "BBB": 16_000})
    fx = pd.DataFrame({"EURUSD": 1.25, "EURJPY": 160.0, "GBPEUR": 2.0}, prices.index)
    market = drsr.load_market(prices=prices, frequency="daily", currency="EUR", currencies="AAA=USD,BBB=JPY", fx=fx)
    return lambda text=None, **options: drsr.latest_weights(market, EQUAL, 30, text and write(text), **options)


LOCAL = "Symbol,Quantity,Value,Currency\nAAA,120,7500,USD\nBBB,10,160000,JPY\n"


@pytest.mark.parametrize(
    "text",
    [
        LOCAL + "Cash,,3000,EUR\n",
        LOCAL + "Cash,,1250,USD\nCash,,160000,JPY\nCash,,500,GBP\nTotal,,10000,EUR\n",
        LOCAL + "Cash,,3000,\n",
        LOCAL + "\nCurrency,Balance\nUSD,1250\nEUR,2000\n",
        "Symbol,Quantity\nAAA,120\nBBB,10\nUSD,2500\nCash (JPY),160000\n",
        "Symbol,Quantity,Value\nAAA,120,7500\nBBB,10,160000\nCash,,3000\n",
        "Symbol,Quantity,Value\nAAA,120,6000\nBBB,10,1000\nCash,,3000\n",
        "Symbol,Quantity,Value\nAAA,120,$7500\nBBB,10,$1250\nCash,,$3750\n",
        "Symbol,Quantity,Value\nAAA,120,7500\nBBB,10,1250\nCash,,3750\n",
        "Symbol,Quantity,Price,Currency,Value (£)\nAAA,120,62.5,USD,3000\nBBB,10,16000,JPY,500\nCash,,,,1500\n",
        "Symbol,Quantity,Price,Currency,Value\nAAA,120,62.5,USD,6000\nBBB,10,16000,JPY,1000\nCash,,,EUR,3000\n",
        "Symbol,Value,Currency\nAAA,7500,USD\nBBB,160000,JPY\nCash,3750,USD\n",
        "Symbol,Quantity,Price\nAAA,120,62.5\nBBB,10,16000\nCash,3000,\n",
        "Symbol,Quantity,Value\nAAA,120,$7500\nBBB,10,¥160000\nCash,,¥480000\n",
        "Symbol,Quantity\nAAA,120\nBBB,10\nCash,480000円\n",
        "Symbol,Value,Currency\nAAA,7500,$\nBBB,160000,\uff2a\uff30\uff39\nCash,3000,€\n",
        "Symbol,Market Value\nAAA,6000\nBBB,1000\nCash,3000\n",
        "Cash Report,Data,Ending Cash,Base Currency Summary,3000\nCash Report,Data,Ending Cash,USD,2500\n"
        "Cash Report,Data,Ending Cash,EUR,1000\nAccount Information,Data,Base Currency,EUR\n"
        "Open Positions,Header,Currency,Symbol,Quantity,Value\nOpen Positions,Data,USD,AAA,120,7500\n"
        "Open Positions,Data,JPY,BBB,10,160000\n",
    ],
)
def test_each_line_counts_in_its_own_currency(text, in_euros):
    latest = in_euros(text)
    assert (traded(latest), latest.wealth, latest.currency) == (ORDERS, pytest.approx(10_000), "EUR")


def test_orders_give_the_local_price_beside_the_value_in_the_users_currency(in_euros):
    orders = in_euros(LOCAL, cash={"usd": 1250, "GBp": 100_000}).orders["equal"]
    assert orders.table[["price", "currency", "value"]].to_numpy().tolist() == [
        [62.5, "USD", 1000],
        [16e3, "JPY", 4000],
    ]
    assert "Net purchases of 640,000.00 JPY, -1,250.00 USD" in repr(orders)


def test_a_line_is_reconciled_in_its_own_currency(in_euros):
    text = LOCAL.replace("160000", "320000")
    assert "worth 320,000.00 JPY, but 10 at 16,000 make 160,000.00" in reason(in_euros(text, cash=3000))
    assert "total of 20,000.00" in reason(in_euros(LOCAL + "Cash,,3000,EUR\nTotal,,25000,USD\n"))


def test_an_amount_without_a_currency_gets_a_notice_or_stops_the_orders(in_euros):
    assert "line 4 in EUR" in said(in_euros(LOCAL + "Cash,,3000,\n"), "holdings-currency-assumed")
    assert "holdings-currency-assumed" not in codes(in_euros(LOCAL + "Cash,,3000,EUR\n"))
    in_dollars = "Symbol,Quantity,Value,Currency\nAAA,120,7500,USD\nBBB,10,1250,USD\nCash,,3750,\n"
    assert "Line 4 of the holdings names no currency" in reason(in_euros(in_dollars))
    assert traded(in_euros(in_dollars.replace("Cash", "Cash (USD)"))) == ORDERS
    assert traded(in_euros(in_dollars + "Total,,12500,USD\n")) == ORDERS


def test_cash_without_a_rate_is_an_error_until_it_is_left(in_euros):
    text = LOCAL + "Cash,,3000,EUR\nCash,,70,CHF\n"
    with pytest.raises(drsr.InputError, match=r'Line 5 .* in CHF.*fx="CHF".*leave="line 5"'):
        in_euros(text)
    latest = in_euros(text, leave="line 5")
    assert traded(latest) == ORDERS and "70.00 CHF" in said(latest, "holdings-left")


@pytest.mark.parametrize(("amount", "currency"), [("C$70", "CAD"), ("70 kr", "SEK"), ("₩70", "KRW"), ("₴70", "₴")])
def test_cash_with_a_foreign_sign_is_not_taken_for_the_accounts(amount, currency, in_euros):
    with pytest.raises(drsr.InputError, match=f"Line 4 of the holdings is in {currency},"):
        in_euros(f"Symbol,Quantity,Value\nAAA,120,€6000\nBBB,10,€1000\nCash,,{amount}\n")


def test_two_shared_signs_are_two_currencies_and_one_is_that_of_the_prices(decide):
    with pytest.raises(drsr.InputError, match="Line 3 of the holdings is in JPY"):
        decide("Symbol,Quantity,Value\nAAA,120,$6000\nCash,,¥3000\n")
    latest = decide("Symbol,Value\nAAA.SS,¥6000\nBBB.SS,¥1000\nCash,¥3000\n", {"AAA.SS": 50, "BBB.SS": 100})
    assert (latest.currency, traded(latest)) == ("CNY", {"AAA.SS": -20, "BBB.SS": 40})


def test_a_column_of_currencies_that_is_not_about_the_values_can_be_passed_over(in_euros):
    text = "Symbol,Quantity,Value,Currency\nAAA,120,6000,USD\nBBB,10,1000,JPY\nCash,,3000,EUR\n"
    refused = in_euros(text)
    assert "{'note': 'Currency'}" in reason(refused) and refused.holdings.tolist() == pytest.approx([0.6, 0.1])
    assert traded(in_euros(text, holdings_columns={"note": "Currency"})) == ORDERS


def test_a_currency_that_is_not_understood_stops_the_orders_where_it_can_matter(in_euros, decide):
    text = "Symbol,Quantity,Value,Currency\nAAA,120,6000,Euro\nBBB,10,1000,Euro\nCash,,3000,{}\n"
    assert traded(decide(text.format("Euro"))) == ORDERS
    for refused in (decide(text.format("Swiss franc")), in_euros(text.format("Euro"))):
        assert "the currency 'Euro', which is not known" in reason(refused)
    assert traded(in_euros(text.format("Euro"), holdings_columns={"note": "Currency"})) == ORDERS


def test_a_rate_cannot_be_given_twice_and_cash_needs_known_codes(in_euros):
    with pytest.raises(drsr.InputError, match="currency already converts AAA"):
        in_euros(capital=1e4, price_scale={"AAA": 0.8})
    with pytest.raises(drsr.InputError, match="cash must be a finite number, or such numbers by currency"):
        in_euros(cash={"dollars": 5})


@pytest.mark.parametrize(
    "account",
    [
        {"shares": {"AAA": 100, "BBB.T": 100}},
        {"shares": {"BBB.T": 100}, "cash": 5000},
        {"shares": {"AAA": 100}, "cash": {"USD": 10, "EUR": 10}},
        {"holdings": "Symbol,Quantity,Value\nAAA,100,18000\nBBB.T,100,340000\n"},
        {"holdings": "Symbol,Value,Currency\nAAA,18000,USD\nBBB.T,340000,JPY\n"},
        {"holdings": "Symbol,Quantity\nAAA,100\nJPY,340000\n"},
    ],
)
def test_without_a_rate_there_is_no_weight_no_risk_and_no_order(account, ending_at, write):
    market = drsr.load_market(prices=ending_at({"AAA": 180, "BBB.T": 3400}), frequency="daily")
    account = {key: write(value) if key == "holdings" else value for key, value in account.items()}
    for call in (drsr.portfolio_risk, drsr.frontier, lambda market, **rest: drsr.latest_weights(market, EQUAL, **rest)):
        with pytest.raises(drsr.InputError, match=r"not known.*currency=.*fx"):
            call(market, window=30, **account)


def test_a_rate_as_a_scale_gives_the_weights_with_a_notice(ending_at):
    market = drsr.load_market(prices=ending_at({"AAA": 180, "BBB.T": 3400}), frequency="daily")
    risk = drsr.portfolio_risk(market, window=30, shares={"AAA": 100, "BBB.T": 100}, price_scale={"BBB.T": 1 / 156})
    assert risk.weights["BBB.T"] == pytest.approx(3400 / 156 / (180 + 3400 / 156))
    assert "BBB.T" in said(risk, "price-scale-omits-currency-risk")
    pence = drsr.load_market(prices=ending_at({"AAA.L": 180, "BBB.L": 340}), frequency="daily")
    latest = drsr.latest_weights(pence, EQUAL, 30, capital=1e4, price_scale=0.01)
    assert "price-scale-omits-currency-risk" not in codes(latest)


def test_holdings_in_one_currency_need_no_rate_for_their_weights(ending_at):
    market = drsr.load_market(prices=ending_at({"AAA": 180, "BBB.T": 3000, "CCC.T": 1000}), frequency="daily")
    latest = drsr.latest_weights(market, EQUAL, 30, shares={"BBB.T": 100, "CCC.T": 100})
    assert latest.holdings.tolist() == [0, 0.75, 0.25]
    assert not latest.orders and "AAA (USD)" in said(latest, "no-orders")


TWO = (
    "Symbol,Quantity,Price,Value,Currency\nAAA,120,40,4800,USD\nBBB,10,100,1000,CAD\nCash,,,800,USD\nCash,,,2000,CAD\n"
)


@pytest.mark.parametrize("scale", [{"AAA": 1.25, "*": 1}, {"AAA": 1.25}])
def test_the_scale_of_a_price_is_the_rate_of_the_lines_in_its_currency(scale, decide):
    latest = decide(TWO, {"AAA": 40, "BBB": 100}, price_scale=scale)
    assert (traded(latest), latest.wealth, latest.currency) == (ORDERS, pytest.approx(10_000), "CAD")


@pytest.mark.parametrize("scale", [None, 1, {"BBB": 1}])
def test_two_currencies_cannot_both_have_the_rate_one(scale, decide):
    with pytest.raises(drsr.InputError, match="not known"):
        decide(TWO, {"AAA": 40, "BBB": 100}, price_scale=scale)


def test_dollars_are_not_taken_for_the_euros_that_a_broker_shows(ending_at, write, decide):
    text = "Symbol,Quantity,Price,Value,Currency\nAAA,120,50,6000,EUR\nBBB.DE,10,100,1000,EUR\nCash,,,3000,EUR\n"
    last = {"AAA": 53, "BBB.DE": 100}
    assert "AAA (USD)" in reason(decide(text, last))
    assert traded(decide(text, last, price_scale={"AAA": 50 / 53})) == {"AAA": -20, "BBB.DE": 40}
    prices = ending_at({"AAA": 50.5, "BBB.DE": 101})
    stated = drsr.load_market(prices=prices, frequency="daily", currencies="AAA=USD,BBB.DE=USD")
    assert "AAA (USD), BBB.DE (USD)" in reason(drsr.latest_weights(stated, EQUAL, 30, write(text)))


DESCRIBED = "Symbol,Name,Quantity,Currency,Value\nAAA,,120,USD,7500\nBBB,,10,JPY,160000\n"


@pytest.mark.parametrize("name", ["Lombard loan", "Credit line, unused", "FX forward"])
def test_a_currency_that_is_described_as_credit_or_a_contract_is_not_spent(name, in_euros):
    text = DESCRIBED + f'EUR,Euro,,EUR,3000\nGBP,"{name}",,GBP,500\n'
    assert name in reason(in_euros(text))
    assert traded(in_euros(text, leave="line 5")) == ORDERS
    assert in_euros(text, holdings_columns={"note": "Name"}).orders["equal"].wealth == pytest.approx(11_000)


@pytest.mark.parametrize(
    ("name", "wealth"), [("Available to borrow", 10_000), ("Loan", 9000), ("Margin account", 11_000)]
)
def test_a_description_says_which_kind_of_money_a_plain_label_is(name, wealth, in_euros):
    latest = in_euros(DESCRIBED + f"EUR,Girokonto,,EUR,3000\nGBP,{name},,GBP,500\n")
    assert latest.orders["equal"].wealth == pytest.approx(wealth)
    assert "EUR (Girokonto)" in said(latest, "holdings-cash")


@pytest.mark.parametrize(
    "text",
    [
        "Symbol,Quantity,Price,Currency,Value\nAAA,120,62.5,USD,6000\nBBB,10,16000,JPY,1000\nCash,,,GBP,3000\n",
        "Symbol,Currency,Value\nAAA,USD,6000\nBBB,JPY,1000\nCash,EUR,3000\nTotal,,10000\n",
        "Symbol,Quantity,Currency,Value\nAAA,120,USD,6000\nBBB,10,JPY,1000\nCash,,GBP,3000\nTotal,,,10000\n",
        "Symbol,Currency,Value,Weight\nAAA,USD,6000,60%\nBBB,JPY,1000,10%\nCash,EUR,3000,30%\n",
    ],
)
def test_values_that_the_broker_has_converted_are_not_converted_again(text, in_euros):
    assert "may be converted already" in reason(in_euros(text))
    assert traded(in_euros(text, holdings_columns={"note": "Currency"})) == ORDERS


def test_local_values_are_converted_even_if_a_total_adds_them_as_written(in_euros):
    assert traded(in_euros(LOCAL + "Cash,,1500,GBP\nTotal,,169000,\n")) == ORDERS


def test_cash_beside_its_parts_in_several_currencies_is_not_counted_twice(in_euros):
    parts = "EUR,,1000,EUR\nGBP,,1000,GBP\n"
    assert "may be their sum" in reason(in_euros(LOCAL + "Cash,,3000,EUR\n" + parts))
    assert traded(in_euros(LOCAL + "Cash,,3000,EUR\n" + parts, leave="line 4")) == ORDERS
    assert traded(in_euros(LOCAL + "Total cash,,3000,EUR\n" + parts)) == ORDERS
    assert traded(in_euros(LOCAL + "Cash,,1500,EUR\nCash,,500,GBP\nCash,,625,USD\n")) == ORDERS


def test_a_quantity_of_cash_in_pence_is_not_taken_for_pounds(in_euros):
    assert traded(in_euros("Symbol,Quantity,Currency\nAAA,120,USD\nBBB,10,JPY\nCash,150000,GBX\n")) == ORDERS


@pytest.mark.parametrize(("label", "kind"), [("Bund", ""), ("BTP", "Bond")])
def test_a_bond_that_is_left_is_not_valued_at_its_nominal_times_its_price(label, kind, in_euros):
    text = f"Symbol,Type,Quantity,Price\nAAA,,120,62.5\nBBB,,10,16000\n{label},{kind},10000,83\n"
    assert in_euros(text, leave=label, cash=3000).left.isna().all()


def test_cash_under_the_title_of_another_currency_is_asked_about(in_euros):
    text = "Symbol,Quantity,Value\nUSD\nAAA,120,7500\nJPY\nBBB,10,160000\nCash,,480000\n"
    assert "'Cash (USD)'" in reason(in_euros(text))
    assert traded(in_euros(text.replace("Cash", "Cash (JPY)"))) == ORDERS
