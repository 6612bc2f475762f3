from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from notices import codes

import drsr_backtest as drsr
from drsr_backtest.api.studies import study_of
from drsr_backtest.stats.episodes import CRISES


def holding(prices, frequency="weekly", window=2):
    market = drsr.load_market(prices=prices.to_frame("A"), frequency=frequency)
    return drsr.backtest(market, {"s": drsr.EqualWeight()}, window=window)


@pytest.fixture(scope="module")
def prices():
    days = pd.bdate_range("2016-05-02", "2023-06-30")
    return pd.Series(100 * np.exp(np.random.default_rng(0).normal(0, 0.01, len(days)).cumsum()), days)


@pytest.fixture(scope="module")
def result(prices):
    return holding(prices)


@pytest.mark.parametrize("frequency", ["weekly", "monthly"])
def test_all_in_spy_has_the_published_years_and_drawdown(shared, frequency):
    spy = pd.read_csv(shared / "data/prices/multi_asset_etfs.csv", index_col=0, parse_dates=True)["SPY"]
    result = holding(spy, frequency)
    assert result.by_year().loc[[2020, 2022, 2024], "s"].round(4).tolist() == [0.1833, -0.1818, 0.2489]
    assert round(result.between("2018").summary().loc["s", "daily_max_drawdown"], 4) == -0.3372
    assert round(result.episodes().loc["2020 Covid crash", "s"], 4) == -0.3372


@pytest.mark.parametrize(
    ("file", "column", "count"), [("multi_asset_etfs", "SPY", 4), ("cboe_option_indexes", "SPTR", 4)]
)
def test_the_crises_run_from_a_high_of_the_index_to_its_low(shared, file, column, count):
    closes = pd.read_csv(shared / f"data/prices/{file}.csv", index_col=0, parse_dates=True)[column]
    covered = holding(closes).episodes()
    assert len(covered) == count
    for name, fall in covered["s"].items():
        start, end = map(pd.Timestamp, CRISES[name])
        peak = closes.index[closes.index.get_loc(start) - 1]
        around = closes[peak - pd.Timedelta(days=30) : end + pd.Timedelta(days=30)]
        assert around.idxmin() == end and fall < -0.15
        # With its dividends, the index was a little higher in September 2000 than in March.
        assert around[:"2000-08"].idxmax() == peak if start.year == 2000 else around.idxmax() == peak


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly", "quarterly"])
def test_calendar_figures_are_ratios_of_prices_at_any_frequency(prices, frequency):
    result = holding(prices, frequency, window=1)
    years, trailing = result.by_year(), result.trailing()["s"]
    closes = prices.groupby(prices.index.year).last()
    assert np.allclose(years["s"].iloc[1:], closes.pct_change().iloc[1:], rtol=0, atol=1e-12)
    assert years.attrs == {"note": "", "partial": [2016, 2023]}
    since = {"MTD": "2023-05-31", "3M": "2023-03-31", "6M": "2022-12-31", "YTD": "2022-12-31", "1Y": "2022-06-30"}
    expected = {span: prices.iloc[-1] / prices.asof(day) - 1 for span, day in since.items()}
    expected |= {f"{n}Y": (prices.iloc[-1] / prices.asof(f"{2023 - n}-06-30")) ** (1 / n) - 1 for n in (3, 5)}
    assert trailing.to_dict() == pytest.approx(expected | {"All": result.summary().loc["s", "cagr"]}, abs=1e-12)
    covid = {"Covid": ("2020-02-20", "2020-03-23")}
    path = prices["2020-02-19":"2020-03-23"]
    assert result.episodes(covid).loc["Covid", "s"] == pytest.approx(path.iloc[-1] / path.iloc[0] - 1)
    assert result.episodes(covid, drawdown=True).loc["Covid", "s"] == pytest.approx((path / path.cummax()).min() - 1)


def test_trailing_returns_are_those_of_quantstats_but_for_where_its_spans_start(result):
    """It also counts the day on which a span starts, and takes 35 months for three years."""
    from quantstats import reports

    part = result.between(end="2023-06-16")
    days, ours = part.daily_returns["s"], part.trailing()["s"]
    theirs = reports.metrics(days, display=False, prepare_returns=False, internal="True").iloc[:, 0]
    extra = {"MTD": 0, "YTD": 0, "3M": days["2023-03-16"], "6M": days["2022-12-16"], "1Y": days["2022-06-16"]}
    for span, day in extra.items():
        assert float(theirs[span].rstrip("%")) / 100 == pytest.approx((1 + ours[span]) * (1 + day) - 1, abs=5.1e-5)


def test_a_year_is_whole_if_it_lacks_only_days_without_trading(prices):
    whole = holding(prices["2020-12-18":"2022-12-30"])  # It starts after Friday 1 January, and ends before a Saturday.
    assert whole.by_year().attrs["partial"] == [] and list(whole.by_year().index) == [2021, 2022]
    assert list(whole.trailing().index) == ["MTD", "3M", "6M", "YTD", "1Y", "All"]
    short = holding(prices["2021-02":"2021-06-18"])
    assert list(short.trailing().index) == ["MTD", "3M", "All"] and short.episodes().empty
    assert short.trailing().loc["All", "s"] == pytest.approx(short.summary().loc["s", "cumulative_return"])
    assert [str(month) for month in study_of(short).history.partial_months()] == ["2021-02", "2021-06"]


def test_a_benchmark_without_days_is_named_and_costs_the_strategy_none_of_its_own(prices, result):
    weeks = prices.resample("W-FRI").last().rename("index")
    market = drsr.load_market(prices=prices.to_frame("A"), benchmark=weeks)
    years = drsr.backtest(market, {"s": drsr.EqualWeight()}, window=2).by_year("benchmark")
    assert years["s"].equals(result.by_year()["s"]) and "of benchmark are approximate" in years.attrs["note"]
    assert years.loc[2019, "benchmark"] == pytest.approx(weeks["2019-12-27"] / weeks["2018-12-28"] - 1)
    alone = study_of(drsr.backtest(market, {"s": drsr.EqualWeight()}, window=2)).history.only(["benchmark"])
    assert alone.step == "week" and len(alone.returns) == len(market.returns) - 2


def test_a_run_of_an_earlier_release_says_that_its_calendar_is_approximate():
    loaded = drsr.load_result(Path(__file__).parents[1] / "store/format-3")
    assert loaded.daily_returns is None and "approximate-calendar" in codes(study_of(loaded))
    assert "approximate" in loaded.trailing().attrs["note"]
    # Its market has the benchmark's days, but both sides of a comparison must be measured alike.
    weeks = loaded.market.benchmark[loaded.returns.index]
    assert study_of(loaded).history.returns["benchmark"].tolist() == weeks.tolist()


@pytest.mark.parametrize("header", ["", "name,start,end\n"])
def test_episodes_come_from_a_file_too(result, write, header):
    table = result.episodes(write(header + '"Spring, 2019",2019-03,2019-05\n2018,2018,2018\n'))
    assert table.equals(result.episodes({"Spring, 2019": ("2019-03-01", "2019-05-31"), "2018": (2018, 2018)}))
    assert table.loc["2018", "s"] == pytest.approx(result.by_year().loc[2018, "s"])


@pytest.mark.parametrize(
    ("episodes", "words"),
    [
        ({"x": ("2008-09-01", "2009-03-09")}, "'x' .* is not within the run, which covers 2016-05-21 to 2023-06-30"),
        ({"x": ("2023-06-01", "2023-07-05")}, "not within the run"),
        ({"x": ("2020-02-22", "2020-02-23")}, "no day of the run"),
        ({"x": ("2020-03-23", "2020-02-20")}, "first day and then its last"),
        ({"x": "2020"}, "first day and then its last"),
        ([("2020", "2021")], "a file, or a table"),
        ("a,2019,2019\na,2020,2020\n", "line 2: give each episode once"),
        ("a,01/02/2019,03/04/2019\n", "year first"),
    ],
)
def test_bad_episodes_are_refused(result, write, episodes, words):
    with pytest.raises(drsr.InputError, match=words):
        result.episodes(write(episodes) if isinstance(episodes, str) else episodes)
