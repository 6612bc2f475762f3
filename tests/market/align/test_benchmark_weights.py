"""The benchmark's weights in each row, and the returns that they give."""

import numpy as np
import pandas as pd
import pytest
from notices import codes, said

import drsr_backtest as drsr
from drsr_backtest import InputError, Market, load_market
from drsr_backtest.market.fingerprint import fingerprint
from drsr_backtest.market.market import all_benchmark_weights

BLEND = {"AAA": 0.6, "CCC": 0.4}


def dated(rows):
    return pd.DataFrame(list(rows.values()), pd.to_datetime(list(rows)))


FORMS = {
    "mapping": lambda write: BLEND,
    "text": lambda write: "AAA=0.6, ccc=0.4",
    "text in percent": lambda write: "AAA=60%,CCC=40%",
    "series in percent": lambda write: 100 * pd.Series(BLEND),
    "frame": lambda write: pd.Series(BLEND).to_frame("weight"),
    "file": lambda write: write("asset,weight\nAAA,0.6\nCCC,0.4\n"),
    "fund's file": lambda write: write(
        "Holdings\n\nTicker;Price;Weight (%)\nAAA;20,5;60,0\nCCC;9,5;40,0\nTotal;;100,0\n"
    ),
    "facts above the header": lambda write: write(
        'Fund\nAs of,"Jan 05, 2021"\nShares,"1,000"\n\nTicker,Name,Weight\nAAA,Alpha,60\nCCC,Gamma,40\n,Total,100\n'
    ),
    "assets under an unknown header": lambda write: write("Ticker,Local,Weight\nAAA UW,AAA,0.6\nCCC UN,CCC,0.4\n"),
    "chosen column": lambda write: {"path": write("asset,old,new\nAAA,0.1,0.6\nCCC,0.9,0.4"), "column": "new"},
}


@pytest.mark.parametrize("form", FORMS)
def test_undated_weights_are_restored_in_every_row(prices, write, form):
    market = load_market(prices=prices, benchmark_weights=FORMS[form](write))
    np.testing.assert_allclose(all_benchmark_weights(market), np.tile([0.6, 0, 0.4], (17, 1)))
    np.testing.assert_allclose(market.benchmark, 0.6 * market.returns["AAA"] + 0.4 * market.returns["CCC"])
    # Within a week the benchmark holds the shares that it bought on the Friday before.
    value = (prices["2021-01-15":"2021-01-22"] / prices.loc["2021-01-15"]) @ [0.6, 0, 0.4]
    np.testing.assert_allclose(market.daily_benchmark["2021-01-18":"2021-01-22"], value.pct_change()[1:])
    assert codes(market) == []


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_dated_weights_drift_as_a_portfolio_of_shares_does(prices, write, frequency):
    weights = dated({"2021-01-15": BLEND, "2021-03-05": {"AAA": 0.2, "Société": 0.8}}).reindex(columns=prices.columns)
    shares = (weights.fillna(0) / prices.loc[weights.index]).reindex(prices.index, method="ffill")
    expected = ((shares.shift() * prices).sum(axis=1) / (shares * prices).shift().sum(axis=1) - 1)["2021-01-18":]
    after_close = (shares * prices).div((shares * prices).sum(axis=1), axis=0)["2021-01-15":]
    long = weights.rename_axis(index="date", columns="ticker").stack().dropna().rename("weight")
    for given in (weights, long, long.to_frame(), write(weights.to_csv()), write(long.to_csv(), "long.csv")):
        market = load_market(prices=prices, benchmark_weights=given, frequency=frequency)
        np.testing.assert_allclose(market.benchmark if frequency == "daily" else market.daily_benchmark, expected)
        np.testing.assert_allclose(all_benchmark_weights(market), after_close[:: 1 if frequency == "daily" else 5])
        assert codes(market) == ["benchmark-weights-start-late"]
    later = load_market(prices=prices, benchmark_weights=weights, frequency=frequency, start="2021-02-12")
    assert later.benchmark_weights.equals(market.benchmark_weights["2021-02-12":])


@pytest.mark.parametrize(
    ("rows", "frequency", "day", "first"),
    [
        (slice(None), "daily", "2021-02-03", "2021-02-04"),
        (slice(None), "daily", "2021-01-31", "2021-02-01"),
        (slice(None), "weekly", "2021-02-03", "2021-02-12"),
        (slice(None), "weekly", "2021-01-31", "2021-02-05"),
        (slice(None), "monthly", "2021-02-26", "2021-03-31"),
        (slice(None), "monthly", "2021-03-01", "2021-04-30"),
        (slice(2, None, 5), "weekly", "2021-02-03", "2021-02-12"),
        (slice(2, None, 5), "weekly", "2021-02-04", "2021-02-19"),
    ],
)
def test_dated_weights_count_from_the_first_row_that_starts_after_them(prices, rows, frequency, day, first):
    market = load_market(prices=prices[rows], benchmark_weights=dated({day: BLEND}), frequency=frequency)
    assert f"{market.returns.index[0]:%F}" == first
    np.testing.assert_allclose(all_benchmark_weights(market)[0], [0.6, 0, 0.4])


@pytest.mark.parametrize("frequency", ["daily", "weekly"])
def test_later_prices_and_weights_change_no_weight_of_a_row_that_has_begun(prices, frequency):
    rng = np.random.default_rng(0)
    days = pd.date_range("2021-01-01", "2021-05-05", freq="9D")
    weights, other = (pd.DataFrame(rng.dirichlet([1] * 3, len(days)), days, prices.columns) for _ in range(2))
    base = load_market(prices=prices, benchmark_weights=weights, frequency=frequency)
    for day in prices.index[rng.integers(15, 80, 6)]:
        row = base.returns.index.searchsorted(day)
        future = (prices[day:] * rng.uniform(0.9, 1.1, prices[day:].shape)).assign(CCC=np.nan)
        spliced = pd.concat([prices[prices.index < day], future]), pd.concat([weights[days < day], other[day:]])
        changed = load_market(prices=spliced[0], benchmark_weights=spliced[1], frequency=frequency)
        np.testing.assert_array_equal(all_benchmark_weights(changed)[: row + 1], all_benchmark_weights(base)[: row + 1])
        assert changed.benchmark[:row].equals(base.benchmark[:row])
        assert not np.array_equal(all_benchmark_weights(changed), all_benchmark_weights(base))
        cut = load_market(prices=prices[prices.index < day], benchmark_weights=weights, frequency=frequency)
        np.testing.assert_array_equal(all_benchmark_weights(cut), all_benchmark_weights(base)[: row + 1])


def test_a_given_benchmark_keeps_its_returns(prices):
    market = load_market(prices=prices, benchmark="Société", benchmark_weights=BLEND)
    assert market.benchmark.equals(market.returns["Société"])
    assert market.daily_benchmark.equals(market.daily_returns["Société"])
    built = Market(market.returns, benchmark_weights="AAA=0.6,CCC=0.4")
    assert built.benchmark_weights.equals(market.benchmark_weights)
    assert all_benchmark_weights(load_market(prices=prices)) is None


def test_a_blend_starts_with_its_youngest_asset_and_names_one_that_stops(prices):
    prices["AAA"], prices["CCC"] = prices["AAA"]["2021-02-03":], prices["CCC"][:"2021-04-13"]
    market = load_market(prices=prices, benchmark_weights=BLEND)
    assert f"{market.returns.index[0]:%F}" == "2021-02-12"
    assert "AAA" in said(market, "benchmark-weights-start-late")
    assert "CCC" in said(market, "benchmark-weights-without-returns")
    assert market.benchmark.iloc[-1] == pytest.approx(0.6 * market.returns["AAA"].iloc[-1])
    np.testing.assert_allclose((1 + market.daily_benchmark).resample("W-FRI").prod() - 1, market.benchmark)


def test_a_small_line_that_is_no_asset_is_left_out(prices):
    market = load_market(prices=prices, benchmark_weights={"AAA": 59.4, "CCC": 39.6, "Cash": 1.1, "Futures": -0.1})
    np.testing.assert_allclose(market.next_benchmark_weights, [0.6, 0, 0.4])
    assert "Cash" in said(market, "benchmark-weights-left-out")


@pytest.mark.parametrize("day", ["", "2021-01-08,"])
def test_a_fund_s_nameless_and_repeated_lines_do_not_stop_its_file(prices, write, day):
    lines = "".join(f"{day}{line}\n" for line in ("AAA,59.4", "CCC,39.6", "Cash,0.5", "Cash,0.3", ",0.2"))
    market = load_market(prices=prices, benchmark_weights=write(f"{day and 'date,'}ticker,weight\n{lines}"))
    np.testing.assert_allclose(all_benchmark_weights(market)[0], [0.6, 0, 0.4])
    assert "1.0%" in said(market, "benchmark-weights-left-out")


def test_an_asset_may_be_called_total(prices, write):
    file = write("name,weight\nAAA,0.97\nTotal,0.03\n")
    market = load_market(prices=prices.rename(columns={"CCC": "Total"}), benchmark_weights=file)
    np.testing.assert_allclose(market.next_benchmark_weights, [0.97, 0, 0.03])


def test_two_columns_of_weights_are_a_question_and_a_blend_is_sent_to_its_setting(prices, write):
    file = write("ticker,Weight,Bench_Weight\nAAA,0.5,0.6\nCCC,0.5,0.4\n")
    with pytest.raises(InputError, match="::column=Bench_Weight"):
        load_market(prices=prices, benchmark_weights=file)
    market = load_market(prices=prices, benchmark_weights=f"{file}::column=Bench_Weight")
    np.testing.assert_allclose(market.next_benchmark_weights, [0.6, 0, 0.4])
    with pytest.raises(InputError, match='benchmark_weights="AAA=60%,CCC=40%"'):
        load_market(prices=prices, benchmark="AAA=60%,CCC=40%")


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ("AAA=0.6,CCC=0.3", "sum to 0.9"),
        (dated({"2021-01-15": BLEND, "2021-02-15": {"AAA": 0.6}}), "sum to 0.6 on 2021-02-15"),
        ("AAA=0.6,CCD=0.4", "40.0% in CCD.*Did you mean 'CCC'"),
        ("AAA=1.2,CCC=-0.2", "negative for CCC"),
        ("AAA=0.6,aaa=0.4", "AAA twice"),
        ("AAA=most,CCC=0.4", "weight of AAA is 'most'"),
        ("AAA=0.6 CCC=0.4", "a value for each name"),
        (pd.DataFrame({"ticker": list(BLEND), "weight": list(BLEND.values())}), "set_index"),
        ("AAA=inf", "sum to inf"),
        (dated({"2021-04-30": BLEND}), "leave out the date"),
        ("absent.csv", r"absent\.csv"),
    ],
)
def test_weights_that_make_no_benchmark_are_refused(prices, weights, message):
    with pytest.raises(InputError, match=message):
        load_market(prices=prices, benchmark_weights=weights)


def test_a_dataset_takes_the_weights_as_a_table_as_text_or_as_a_file(prices, write):
    write(prices.to_csv(), "prices.csv"), write("asset,weight\nAAA,0.6\nCCC,0.4\n", "index.csv")
    for value in ("{ AAA = 0.6, CCC = 0.4 }", '"AAA=0.6,CCC=0.4"', '"index.csv"'):
        market = load_market(write(f'prices = "prices.csv"\nbenchmark_weights = {value}', "data.toml"))
        np.testing.assert_allclose(market.next_benchmark_weights, [0.6, 0, 0.4])


def test_a_stored_run_keeps_the_weights_and_its_fingerprint_follows_them(prices, tmp_path):
    def load(last):
        weights = dated({"2021-01-01": BLEND, "2021-04-30": last})
        return load_market(prices=prices, benchmark="AAA", benchmark_weights=weights)

    market = load(BLEND)
    drsr.backtest(market, {"s": drsr.EqualWeight()}, window=8).save(tmp_path / "run", report=False)
    stored = drsr.load_result(tmp_path / "run").market
    np.testing.assert_array_equal(all_benchmark_weights(stored), all_benchmark_weights(market))
    assert fingerprint(stored) == fingerprint(market) != fingerprint(load({"AAA": 1}))


@pytest.mark.parametrize(("day", "has_rate"), [("2021-01-15", False), ("2020-06-30", False), ("2021-02-05", True)])
def test_weights_from_before_the_first_exchange_rate_get_a_notice(prices, day, has_rate):
    fx = pd.DataFrame({"USDEUR": np.linspace(0.8, 1.0, len(prices))}, prices.index)
    given = {"prices": prices, "currency": "EUR", "currencies": "AAA=USD,*=EUR", "start": "2021-02-19"}
    whole, late = (
        load_market(**given, fx=rates, benchmark_weights=dated({day: BLEND})) for rates in (fx, fx["2021-02-01":])
    )
    assert "benchmark-weights-without-rates" not in codes(whole)
    assert np.allclose(late.benchmark_weights, whole.benchmark_weights) == has_rate
    assert ("benchmark-weights-without-rates" in codes(late)) != has_rate
    in_euros = load_market(**given, fx=fx["2021-02-01":], benchmark_weights=dated({day: {"CCC": 1.0}}))
    assert "benchmark-weights-without-rates" not in codes(in_euros)
