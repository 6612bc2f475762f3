"""Markets in several currencies, measured in one."""

import re

import numpy as np
import pandas as pd
import pytest
from notices import codes, said
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest import InputError, load_market
from drsr_backtest.cli.main import app
from drsr_backtest.market.fingerprint import fingerprint
from drsr_backtest.market.quotation import Doubt

DAYS = pd.bdate_range("2019-12-02", "2021-06-30")
LEVELS = {"USD": 1.0, "EUR": 1.1, "GBP": 1.3, "JPY": 0.009, "CHF": 1.05}
YEN = {"currency": "USD", "currencies": "B=JPY,*=USD"}


def walks(rng, levels, move):
    return pd.DataFrame(np.exp(rng.normal(0, move, (len(DAYS), len(levels))).cumsum(0)), DAYS, list(levels)) * levels


@pytest.fixture
def local():
    """A is in dollars, and B in yen."""
    return walks(np.random.default_rng(0), {"A": 50, "B": 3000}, 0.01)


@pytest.fixture
def yen():
    return walks(np.random.default_rng(1), {"USDJPY": 110}, 0.005)


def random_pairs(rng, dollars):
    """Just enough pairs to link every currency, each in a random direction and spelling."""
    order, pairs = list(rng.permutation(list(LEVELS))), {}
    for count, code in enumerate(order[1:], 1):
        first, second = rng.permutation([code, order[rng.integers(count)]])
        pairs[rng.choice(["{}{}", "{}/{}", "{}{}=X"]).format(first, second)] = dollars[first] / dollars[second]
    return pd.DataFrame(pairs)


@pytest.mark.parametrize("seed", range(12))
def test_one_market_quoted_in_random_currencies_gives_the_same_returns(seed):
    rng = np.random.default_rng(seed)
    dollars = walks(rng, LEVELS, 0.005).assign(USD=1.0)
    true = walks(rng, dict.fromkeys([*"ABCDE", "Fund"], 400), 0.01)
    true.iloc[: rng.integers(5, 60), 0] = true.iloc[200 : rng.integers(201, 230), 1] = np.nan
    traded = 1e6 * walks(rng, dict.fromkeys("ABCDE", 1), 0.1)
    target, units = rng.choice(list(LEVELS)), {name: rng.choice([*LEVELS, "GBp"]) for name in true}
    rates = pd.DataFrame({name: dollars[unit.upper()] / dollars[target] for name, unit in units.items()})
    quoted = true / rates * [100 if unit == "GBp" else 1 for unit in units.values()]
    kind, frequency = ["prices", "returns"][seed % 2], ["daily", "weekly", "monthly"][seed % 3]

    def load(prices, volumes, **settings):
        series = prices if kind == "prices" else (prices / prices.ffill().shift() - 1)
        assets = {kind: series[[*"ABCDE"]]}
        return load_market(**assets, benchmark=series["Fund"], volumes=volumes, frequency=frequency, **settings)

    expected = load(true, traded)
    market = load(quoted, traded / rates[[*"ABCDE"]], currency=target, currencies=units, fx=random_pairs(rng, dollars))
    if kind == "returns":
        assert market.returns.isna().equals(expected.returns.isna())
    for name in ("returns", "benchmark", "volumes", "daily_returns", "daily_benchmark"):
        if getattr(expected, name) is not None:
            np.testing.assert_allclose(getattr(market, name), getattr(expected, name), rtol=1e-11, atol=1e-13)
    assert market.currency == target
    np.testing.assert_allclose(market.latest_rates[list(LEVELS)], dollars.iloc[-1] / dollars[target].iloc[-1])
    if kind == "prices":
        worth = market.last_prices["price"] * market.currencies.map(market.latest_rates)
        np.testing.assert_allclose(worth, expected.last_prices["price"])
        assert set(market.last_prices["note"]) == {""}


def test_the_file_of_the_european_central_bank(shared):
    days = pd.to_datetime(["2025-05-07", "2025-05-08", "2025-05-09"])
    settings = {
        "prices": pd.DataFrame({"A": [3000.0, 3000.0, 3030.0]}, days),
        "currencies": "JPY",
        "frequency": "daily",
    }
    file = shared / "data/formats/ecb_eurofxref_hist.csv"
    market = load_market(**settings, currency="USD", fx=file, fx_base="EUR")
    assert market.returns["A"].iloc[-1] == pytest.approx(1.01 * (1.1252 / 163.36) / (1.1297 / 163.45) - 1, abs=1e-14)
    assert market.latest_rates["CHF"] == pytest.approx(1.1252 / 0.9353)
    assert "CYP" not in market.latest_rates
    with pytest.raises(InputError, match='fx_base="EUR"'):
        load_market(**settings, currency="USD", fx=file)


@pytest.mark.parametrize(
    ("rows", "dated"),
    [
        (lambda table: table.resample("BME").last(), lambda table: table),
        (lambda table: table.resample("BME").last(), lambda table: table.to_period("M").to_timestamp()),
        (lambda table: table.resample("W-FRI").last()[:-1], lambda table: table.shift(-4, freq="D")),
        (lambda table: table[2::5], lambda table: table),
    ],
    ids=["month ends", "months dated the 1st", "weeks dated Monday", "weeks to Wednesday"],
)
def test_a_coarse_row_takes_the_rate_of_the_day_on_which_it_closed(local, yen, rows, dated):
    expected = rows(local["B"] / yen["USDJPY"]).pct_change()[1:]
    for fx in (yen, dated(rows(yen))):
        np.testing.assert_allclose(load_market(prices=dated(rows(local)), fx=fx, **YEN).returns["B"], expected)
        returns = dated(rows(local).pct_change()[1:])
        np.testing.assert_allclose(load_market(returns=returns, fx=fx, **YEN).returns["B"], expected)


def test_a_short_gap_carries_the_last_rate_and_never_takes_a_later_one(local, yen):
    market = load_market(prices=local, fx=yen.drop(DAYS[100:105]), frequency="daily", **YEN)
    carried = yen["USDJPY"].mask(DAYS.isin(DAYS[100:105])).ffill()
    np.testing.assert_allclose(market.returns["B"], (local["B"] / carried).pct_change()[1:], atol=1e-15)


def test_a_long_gap_is_named_and_the_advice_avoids_it(local, yen):
    fx = yen.drop(DAYS[100:115])
    with pytest.raises(InputError, match=r'USDJPY for 2020-04-27.*end="2020-04-24" or start="2020-05-22"'):
        load_market(prices=local, fx=fx, **YEN)
    whole = load_market(prices=local, fx=yen, **YEN).returns
    assert load_market(prices=local, fx=fx, start="2020-05-22", **YEN).returns.equals(whole["2020-05-22":])
    assert load_market(prices=local, fx=fx, end="2020-04-24", **YEN).returns[:-1].equals(whole[:"2020-04-17"])
    with pytest.raises(InputError, match="last one before is of 2021-05-31"):
        load_market(prices=local, fx=yen[:"2021-05"], **YEN)


def test_rates_that_start_late_drop_the_earlier_rows(local, yen):
    market = load_market(prices=local, fx=yen["2020-03-04":], **YEN)
    assert market.returns.equals(load_market(prices=local, fx=yen, start="2020-03-13", **YEN).returns)
    assert "2020-03-04" in said(market, "exchange-rates-start-late")
    young = local.assign(B=local["B"]["2020-04":])
    assert load_market(prices=young, fx=yen["2020-03-04":], **YEN).returns.index[0] == pd.Timestamp("2019-12-13")
    with pytest.raises(InputError, match="same dates"):
        load_market(prices=local[:"2020-02"], fx=yen["2020-03-04":], **YEN)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"currency": "EUR"}, "between USD and EUR.*fx has USDJPY"),
        ({"fx": None}, 'between JPY and USD, which B needs.*fx="JPY"'),
        ({"currency": "EURO"}, "'EURO' is not the code"),
        ({"currencies": {"B": "YEN"}}, "'YEN' is not the code"),
        ({"currency": "GBp"}, 'currency="GBP"'),
        ({"currencies": {"B": "JPY"}}, r'currency of A is not known.*currencies="B=JPY,\*=USD"'),
        ({"currencies": "B=JPY,B=USD"}, "B twice"),
        ({"currency": None}, "needs a currency"),
        ({"fx": None, "fx_base": "EUR"}, "fx, which is not given"),
        ({"fx": pd.DataFrame({"rate": 110.0}, DAYS)}, "no column that names an exchange rate: it has rate"),
        ({"fx": pd.DataFrame({"USDJPY": 110.0}, DAYS[4::5])}, "USDJPY is weekly"),
        ({"fx": pd.DataFrame({"USD": 1.1, "JPY": 130.0}, DAYS), "fx_base": "USD"}, "column USD of fx is not 1"),
        ({"fx": pd.DataFrame({"JPYUSD (100)": 0.9}, DAYS)}, "divided by 100"),
        ({"fx": pd.DataFrame({"JPY to USD": 0.009}, DAYS), "fx_base": "USD"}, "it has JPY to USD"),
        ({"fx": pd.DataFrame({"USDJPY High": 111.0, "USDJPY Close": 110.0}, DAYS)}, "several columns for USDJPY"),
        ({"fx": "USDJPY=110"}, "is one rate"),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(local, yen, settings, message):
    with pytest.raises(InputError, match=message):
        load_market(**{"prices": local, "fx": yen, **YEN, **settings})


def test_a_file_states_its_currency_by_an_option_and_a_dataset_finds_its_rates(local, yen, write):
    write(local[["A"]].to_csv(), "us.csv"), write(local[["B"]].to_csv(), "tokyo.csv"), write(yen.to_csv(), "fx.csv")
    text = 'prices = ["us.csv", "tokyo.csv::currency=jpy"]\ncurrency = "usd"\nfx = "fx.csv"\n[currencies]\n"*" = "USD"'
    market = load_market(write(text, "data.toml"))
    np.testing.assert_allclose(market.returns, load_market(prices=local, fx=yen, **YEN).returns)
    assert market.currencies.to_dict() == {"A": "USD", "B": "JPY"}
    assert "B from JPY, by USDJPY" in said(market, "currency-converted")


def test_the_flags_give_the_market_that_python_does(local, yen, write, tmp_path):
    euro = pd.DataFrame({"USD": 1.1, "JPY": 1.1 * yen["USDJPY"], "EUR": 1.0})
    command = [
        "run",
        "--prices",
        write(local.to_csv()),
        "--fx",
        write(euro.to_csv(), "fx.csv"),
        "--out",
        tmp_path / "r",
    ]
    flags = "--currency USD --currencies B=JPY --currencies *=USD --fx-base EUR --benchmark-weights A=0.6,B=0.4"
    others = "--factors none --offline --only equal-weight --window 60 --no-report"
    done = CliRunner().invoke(app, [*map(str, command), *flags.split(), *others.split()], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    market, expected = drsr.load_result(tmp_path / "r").market, load_market(prices=local, fx=yen, **YEN).returns
    np.testing.assert_allclose(market.returns, expected)
    np.testing.assert_allclose(market.benchmark, expected @ [0.6, 0.4])


def test_a_file_of_one_rate_may_have_the_pair_as_its_name(local, yen, write):
    market = load_market(prices=local, fx=write(yen.set_axis(["rate"], axis=1).to_csv(), "usd_jpy.csv"), **YEN)
    np.testing.assert_allclose(market.returns, load_market(prices=local, fx=yen, **YEN).returns)
    assert f"1 JPY = {1 / yen['USDJPY']['2021-06-25']:.4g} USD" in said(market, "currency-converted")
    with pytest.raises(InputError, match="it has JPY in USD"):
        load_market(prices=local, fx=write(yen.set_axis(["JPY in USD"], axis=1).to_csv(), "usd_jpy.csv"), **YEN)


@pytest.mark.parametrize("tokyo", [1, 30])
def test_following_the_advice_on_unknown_currencies_gives_each_exchange_its_own(tokyo):
    units = {f"{7000 + n}.T": "JPY" for n in range(tokyo)} | {f"S{n}": "USD" for n in range(14)} | {"VOD.L": "GBP"}
    settings = {
        "prices": walks(np.random.default_rng(0), dict.fromkeys(units, 50), 0.01),
        "fx": pd.DataFrame({"USDJPY": 110.0, "GBPUSD": 1.3}, DAYS),
        "currency": "USD",
    }
    for _ in range(1 if tokyo == 1 else 2):
        with pytest.raises(InputError) as error:
            load_market(**settings)
        settings["currencies"] = re.search('currencies="(.*?)"', str(error.value))[1]
    market = load_market(**settings)
    assert market.currencies.to_dict() == units
    assert market.last_prices["price"]["VOD.L"] == settings["prices"]["VOD.L"].iloc[-1] / 100


def test_pounds_for_the_rest_size_no_order_at_a_price_that_may_be_in_pence(local, write):
    london = local.set_axis(["VOD.L", "BP.L"], axis=1)
    market = load_market(prices=london, currencies="VOD.L=GBP,*=GBP")
    assert "BP.L in GBp" in said(market, "currency-doubtful")
    assert market.last_prices["price"].isna().to_dict() == {"VOD.L": False, "BP.L": True}
    headed = write(local["A"].rename("Close (GBX)").rename_axis("Date").to_csv(), "VOD.csv")
    assert "currency-overridden" in codes(load_market(prices=headed, currencies="VOD=GBP"))


def test_a_stated_unit_replaces_the_one_that_an_exchange_suggests(local, write):
    bars = pd.DataFrame({"Open": local["A"], "Close": local["A"], "Volume": 1000})
    file = write(bars.rename_axis("Date").to_csv(), "FUND.L.csv")
    assumed, pence, dollars = (load_market(prices=file, currencies=units) for units in (None, "GBp", "FUND.L=USD"))
    assert Doubt.SUBUNIT in assumed.last_prices["note"].iloc[0]
    last = local["A"].iloc[-1]
    assert pence.last_prices.iloc[0][["price", "note"]].tolist() == [pytest.approx(last / 100), ""]
    assert dollars.last_prices.iloc[0][["price", "note"]].tolist() == [pytest.approx(last), ""]
    np.testing.assert_allclose(pence.volumes, assumed.volumes)
    np.testing.assert_allclose(dollars.volumes, 100 * assumed.volumes)
    assert "currency-overridden" in codes(dollars) and "currency-overridden" not in codes(pence)


def test_doubtful_currencies_and_rates_get_a_notice(local, yen):
    named = local.rename(columns={"B": "7203.T"})
    assert "7203.T in JPY" in said(load_market(prices=named), "mixed-currencies")
    mistyped = load_market(prices=named, currency="USD", currencies="7230.T=JPY,*=USD")
    assert "7230.T" in said(mistyped, "currencies-of-other-assets") and "7203.T" in said(mistyped, "currency-doubtful")
    yen.iloc[50] *= 100
    assert f"{DAYS[50]:%F}" in said(load_market(prices=local, fx=yen, **YEN), "exchange-rate-jumps")
    local.iloc[70:90, 1] = 3000.0
    assert "stale-prices" in codes(load_market(prices=local, fx=yen, **YEN))


def test_factors_and_the_risk_free_rate_in_another_currency_get_a_notice(local, yen):
    euro = pd.Series(1.1, pd.bdate_range("2015", "2018"), name="EURUSD")
    demo = load_market("demo", start="2016", currency="EUR", fx=euro)
    assert {"factors-in-dollars", "risk-free-in-other-currency"} <= set(codes(demo))
    assert "risk-free-in-other-currency" not in codes(load_market(start="2016", currency="EUR", fx=euro, risk_free=0.0))
    assert not codes(load_market("demo", currency="USD"))
    factors = local[["A"]].pct_change().set_axis(["F"], axis=1)
    for source, is_noticed in ((factors, True), ({"path": factors, "currency": "USD"}, False)):
        market = load_market(prices=local, factors=source, fx=yen, **YEN)
        assert ("factors-in-other-currency" in codes(market)) == is_noticed


def test_later_rates_change_no_earlier_weight_or_return(local, yen):
    def run(fx):
        market = load_market(prices=local, fx=fx.drop(DAYS[[299, 300, 304]]), **YEN)
        return drsr.backtest(market, {"s": lambda window: window.returns.std() / window.returns.std().sum()}, window=55)

    base = run(yen)
    for day in DAYS[[300, 301, 305, 312]]:
        other = run(pd.concat([yen[yen.index < day], yen[::-1].set_axis(DAYS)[day:]]))
        week = pd.offsets.Week(weekday=4).rollforward(day)
        assert other.weights["s"][:week].equals(base.weights["s"][:week])
        assert other.returns[:week][:-1].equals(base.returns[:week][:-1])
        assert not other.weights["s"].equals(base.weights["s"])


def test_a_sweep_s_cells_follow_the_rates(local, yen, tmp_path):
    def cell(fx, folder):
        market = load_market(prices=local, fx=fx, **YEN)
        return drsr.sweep(market, {"s": drsr.EqualWeight()}, {"cost_bps": [0]}, 1, folder, window=60).table.iloc[0]

    other = yen[::-1].set_axis(DAYS)
    first, again, fresh = cell(yen, tmp_path), cell(other, tmp_path), cell(other, None)
    assert first["cell"] != again["cell"]
    assert first["sharpe"] != again["sharpe"] == fresh["sharpe"]


def test_a_stored_run_keeps_the_currencies_and_its_fingerprint_follows_the_rates(local, yen, tmp_path):
    market = load_market(prices=local, fx=yen, **YEN)
    drsr.backtest(market, {"s": drsr.EqualWeight()}, window=60).save(tmp_path / "run")
    stored = drsr.load_result(tmp_path / "run").market
    assert (stored.currency, fingerprint(stored)) == ("USD", fingerprint(market))
    assert stored.currencies.equals(market.currencies) and stored.latest_rates.equals(market.latest_rates)
    yen.iloc[104] *= 1.001
    assert fingerprint(load_market(prices=local, fx=yen, **YEN)) != fingerprint(market)


def test_a_rate_that_only_the_orders_would_use_is_checked_too(local, yen):
    wednesday = DAYS[DAYS.day_of_week == 2][-1]
    yen.loc[wednesday] *= 10
    assert f"{wednesday:%F}" in said(load_market(prices=local[:wednesday], fx=yen, **YEN), "exchange-rate-jumps")
    assert "exchange-rate-jumps" not in codes(load_market(prices=local[:wednesday][:-1], fx=yen, **YEN))


def test_a_rate_that_was_copied_down_gets_a_notice_and_a_peg_does_not(local, yen):
    assert "exchange-rate-stale" not in codes(load_market(prices=local, fx=yen, **YEN))
    copied = yen[:-20].reindex(yen.index).ffill()
    assert f"{yen.index[-21]:%F}" in said(load_market(prices=local, fx=copied, **YEN), "exchange-rate-stale")
    assert "exchange-rate-stale" not in codes(load_market(prices=local, fx=0 * yen + 150, **YEN))
