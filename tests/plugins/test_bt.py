import warnings

import bt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drsr_backtest as drsr
from drsr_backtest.plugins.bt import WeighDRSR, WeighStrategy

pytestmark = pytest.mark.filterwarnings("error:Weigh:RuntimeWarning")


class Record(bt.Algo):
    def __call__(self, target):
        target.perm.setdefault("targets", {})[target.now] = dict(target.temp["weights"])
        return True


def run(algo, prices, *before, **options):
    """The weights that were set, by the bar of the decision, and the strategy's value."""
    stack = [*(before or [bt.algos.SelectAll()]), algo, Record(), bt.algos.Rebalance()]
    test = bt.Backtest(bt.Strategy("mine", stack), prices, integer_positions=False, **options)
    test.run()
    targets = pd.DataFrame.from_dict(test.strategy.perm.get("targets", {}), orient="index")
    return targets.reindex(columns=prices.columns).fillna(0.0).sort_index(), test.strategy.prices


def assert_as_engine(targets, values, result):
    """The decision at a bar is the engine's next row. bt's last decision has no row to earn."""
    assert_allclose(targets.iloc[:-1], result.weights["s"], rtol=0, atol=1e-6)
    assert_allclose(values.loc[targets.index].pct_change().iloc[1:], result.returns["s"], rtol=0, atol=1e-8)


def daily(days=420, seed=0):
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range("2017-12-29", periods=days).drop(pd.to_datetime(["2018-03-30", "2018-07-04"]))
    factors = pd.DataFrame(rng.normal(0, 0.01, (len(dates), 1)), dates, ["F"])
    moves = factors.to_numpy() * [0.5, 1.0, -0.3] + rng.normal(0.0003, 0.008, (len(dates), 3))
    return pd.DataFrame(100 * np.cumprod(1 + moves, axis=0), dates, ["A", "B", "C"]), factors


def compounded(factors, rule):
    return (1 + factors).resample(rule).prod() - 1


def spy(seen):
    def strategy(window):
        seen.append(window)
        return np.full(len(window.assets), 1 / len(window.assets))

    return strategy


def test_weights_and_returns_are_the_engines(real_case, to_prices):
    market, settings = real_case
    prices = to_prices(market.returns)
    result = drsr.backtest(market, {"s": drsr.DRSR(**settings)}, seed=3)
    targets, values = run(WeighDRSR(market.factors, seed=3, **settings), prices)
    assert targets.index[0] == market.returns.index[249]
    assert_as_engine(targets, values, result)


@pytest.mark.parametrize("options", [{"expanding": True}, {"factor_lag": 2}])
def test_other_strategies_and_windows(make_frames, to_prices, options):
    returns, factors = make_frames(rows=45)
    result = drsr.backtest(drsr.Market(returns, factors), {"s": drsr.SAA()}, window=30, **options)
    assert_as_engine(*run(WeighStrategy(drsr.SAA(), factors, 30, **options), to_prices(returns)), result)


@pytest.mark.parametrize(("frequency", "year"), [("daily", None), ("weekly", None), ("weekly", 26)])
def test_the_adaptive_model_is_the_engines(frequency, year):
    prices, factors = daily(days=141)
    window, dates = (134 if frequency == "daily" else 24), {"frequency": frequency, "periods_per_year": year}
    market = drsr.load_market(prices=prices, factors=factors, **dates)
    result = drsr.backtest(market, {"s": drsr.DRSR.adaptive(max_weight=0.8)}, window=window)
    clock = (bt.algos.RunDaily if frequency == "daily" else bt.algos.RunWeekly)(False, True, True)
    algo = WeighDRSR.adaptive(factors, window, max_weight=0.8, **dates)
    assert_as_engine(*run(algo, prices, clock, bt.algos.SelectAll()), result)


def test_assets_that_list_late_are_held_as_in_the_engine(make_frames, to_prices):
    returns, factors = make_frames(rows=50)
    prices = to_prices(returns)
    prices.iloc[:10, 0] = np.nan
    result = drsr.backtest(drsr.load_market(prices=prices, factors=factors), {"s": drsr.EqualWeight()}, window=30)
    assert set(result.weights["s"]["A0"]) == {0, 0.25}
    assert_as_engine(*run(WeighStrategy(drsr.EqualWeight(), window=30), prices), result)


@pytest.mark.parametrize("rows", [1, 10])
def test_a_price_of_zero_before_a_listing_is_no_price(make_frames, to_prices, rows):
    returns, factors = make_frames(rows=44)
    blank, zero = to_prices(returns), to_prices(returns)
    blank.iloc[:rows, 0], zero.iloc[:rows, 0] = np.nan, 0.0
    with pytest.warns(RuntimeWarning, match="min_weight is not kept for A0"):
        targets, expected = (run(WeighDRSR(factors, 30, min_weight=0.1), prices)[0] for prices in (zero, blank))
    assert targets["A0"].iloc[0] == 0 < targets["A0"].iloc[-1]
    pd.testing.assert_frame_equal(targets, expected)


@pytest.mark.parametrize("selection", [bt.algos.SelectAll(), bt.algos.SelectAll(include_negative=True)])
def test_a_worthless_asset_is_lost_once_and_never_bought_again(make_frames, to_prices, selection):
    returns = make_frames(rows=20, assets=2)[0]
    prices = to_prices(returns)
    prices.iloc[15:, 0] = 0.0
    targets, values = run(WeighStrategy(drsr.EqualWeight(), window=10), prices, selection)
    assert targets["A0"].tolist() == [0.5] * 5 + [0.0] * 6
    earned = values.pct_change().iloc[-6:]
    assert_allclose(earned, [(returns["A1"].iloc[14] - 1) / 2, *returns["A1"].iloc[15:]], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("frequency", "rule", "window"),
    [("weekly", None, 60), ("weekly", "W-FRI", 60), ("monthly", None, 12), ("monthly", "ME", 12)],
)
def test_daily_prices_with_coarser_estimation(frequency, rule, window):
    prices, factors = daily()
    prices = prices.loc[:"2019-05-31"]
    factors = compounded(factors, rule) if rule else factors
    market = drsr.load_market(prices=prices, factors=factors, frequency=frequency)
    result = drsr.backtest(market, {"s": drsr.DRSR(bounds="split")}, window=window)
    clock = (bt.algos.RunWeekly if frequency == "weekly" else bt.algos.RunMonthly)(False, True, True)
    algo = WeighDRSR(factors, window, frequency=None if rule else frequency, bounds="split")
    assert_as_engine(*run(algo, prices, clock, bt.algos.SelectAll()), result)


@pytest.mark.parametrize("daily_factors", [True, False])
@pytest.mark.parametrize("cut", ["Wednesday", "15th"])
def test_bars_that_end_their_periods_midway(cut, daily_factors):
    prices, factors = daily(days=700)
    days = pd.date_range("2018", "2020-07-31", freq="W-WED" if cut == "Wednesday" else "MS")
    days = days[:40] if cut == "Wednesday" else days + pd.Timedelta(days=14)
    bars = prices.index[prices.index.searchsorted(days, side="right") - 1]
    prices = prices.loc[bars]
    if not daily_factors:
        factors = (1 + factors).cumprod().loc[bars].pct_change().dropna()
    result = drsr.backtest(drsr.load_market(prices=prices, factors=factors), {"s": drsr.DRSR()}, window=20)
    targets, values = run(WeighDRSR(factors, 20), prices)
    assert targets.index[0] == bars[20]
    assert_as_engine(targets, values, result)
    factors.loc[factors.index > bars[25]] *= 0.3
    changed, _ = run(WeighDRSR(factors, 20), prices)
    assert changed.loc[: bars[25]].equals(targets.loc[: bars[25]])
    assert not changed.equals(targets)


def test_real_daily_prices_and_factors(shared):
    prices = pd.read_csv(shared / "data/prices/five_stocks_daily.csv", index_col=0, parse_dates=True)
    prices = prices.loc["2001-02-02":"2006-04-28"]
    file = shared / "data/french/F-F_Research_Data_5_Factors_2x3_daily.csv"
    factors = drsr.load_market(prices=prices, factors=file, frequency="daily").factors.iloc[:, :4]
    market = drsr.load_market(prices=prices, factors=factors, frequency="weekly")
    result = drsr.backtest(market, {"s": drsr.DRSR()})
    clock = bt.algos.RunWeekly(False, True, True)
    targets, values = run(WeighDRSR(factors, frequency="weekly"), prices, clock, bt.algos.SelectAll())
    assert pd.Timestamp("2006-04-13") in targets.index  # the day before Good Friday
    assert_as_engine(targets, values, result)


def last_rows(prices, factors, **options):
    """For each bar with a decision, the date of the last factor row in its window."""
    seen = []
    targets, _ = run(WeighStrategy(spy(seen), factors, 3, **options), prices)
    assert all(window.returns.index.equals(window.factors.index) for window in seen)
    return pd.Series([f"{window.factors.index[-1]:%m-%d}" for window in seen], targets.index)


def test_a_week_is_used_only_once_it_has_ended():
    prices, factors = daily(days=140)
    # Another exchange is shut on a Friday when New York trades, and open on Good Friday.
    foreign = prices.drop(pd.Timestamp("2018-04-13"))
    foreign.loc[pd.Timestamp("2018-03-30")] = foreign.loc["2018-03-29"] * 1.01
    for table in (factors, compounded(factors, "W-FRI")):
        last = last_rows(prices.loc["2018-02-23":"2018-04-03"], table, frequency="weekly")
        assert last["2018-03-21":"2018-04-02"].tolist() == ["03-16"] * 2 + ["03-23"] * 4 + ["03-30"] * 2
        last = last_rows(foreign.sort_index().loc["2018-02-23":"2018-04-17"], table, frequency="weekly")
        assert last[["2018-03-29", "2018-03-30"]].tolist() == ["03-23", "03-30"]
        assert last[["2018-04-12", "2018-04-16"]].tolist() == ["04-06", "04-13"]


@pytest.mark.parametrize("dated", ["start", "period"])
def test_a_month_dated_by_its_first_day_is_not_read_early(dated):
    prices, factors = daily(days=140)
    months = compounded(factors, "MS")
    last = last_rows(prices.loc[:"2018-05-31"], months if dated == "start" else months.to_period("M"))
    assert last.index[0] == pd.Timestamp("2018-03-29")
    assert set(last["2018-04-30":"2018-05-30"]) == {"04-30"}
    assert last["2018-05-31"] == "05-31"


def test_a_day_is_not_read_before_its_last_bar():
    prices, factors = daily(days=140)
    days = prices.iloc[:8]
    bars = pd.concat([days.shift(10, "h") * 0.999, days.shift(16, "h")]).sort_index()
    last = last_rows(bars, factors)
    assert last["2018-01-08"].tolist() == ["01-05", "01-08"]


@pytest.mark.parametrize("future", [0.3, np.nan, np.inf])
@pytest.mark.parametrize("rule", [None, "W-FRI"])
def test_future_factors_change_no_earlier_weight(rule, future):
    prices, factors = daily(days=140)
    factors, cut = compounded(factors, rule) if rule else factors, pd.Timestamp("2018-05-23")
    changed = factors.copy()
    changed.loc[changed.index > cut] *= future
    end = "2018-05-31" if future == 0.3 else cut
    algo = WeighDRSR("f", 18, frequency="weekly", residual_risk=True)
    before, after = (run(algo, prices.loc[:end], additional_data={"f": table})[0] for table in (factors, changed))
    assert len(before.loc[:cut]) > 10
    pd.testing.assert_frame_equal(before.loc[:cut], after.loc[:cut], check_exact=True)
    assert before.equals(after) == (end == cut)


def test_factors_by_key_on_the_prices_own_dates():
    prices, factors = (table.iloc[:40] for table in daily())
    by_key, _ = run(WeighDRSR("f", 30), prices, additional_data={"f": factors})
    assert len(by_key) == 10
    pd.testing.assert_frame_equal(by_key, run(WeighDRSR(factors, 30), prices)[0])
    with pytest.raises(drsr.InputError, match="additional_data"):
        run(WeighDRSR("g", 30), prices, additional_data={"f": factors})


def test_only_the_selection_is_weighed(make_frames, to_prices):
    returns, factors = make_frames(rows=36)
    strategy = drsr.DRSR(max_weight={"A2": 0.4})
    result = drsr.backtest(drsr.Market(returns[["A0", "A2"]], factors), {"s": strategy}, window=30)
    algo = WeighDRSR(factors, 30, max_weight={"A1": 0.1, "A2": 0.4})
    targets, values = run(algo, to_prices(returns), bt.algos.SelectThese(["A2", "A0"]))
    assert not targets[["A1", "A3"]].to_numpy().any()
    assert_as_engine(targets[["A0", "A2"]], values, result)


def test_a_changing_selection_and_labels_that_are_not_text(make_frames, to_prices):
    prices = to_prices(make_frames(rows=6)[0]).set_axis([1, 2, 3, 4], axis=1)
    choices, seen = iter([[1, 2]] * 4 + [[2, 3], [4], []]), []

    def select(target):
        target.temp["selected"] = next(choices)
        return True

    targets, values = run(WeighStrategy(spy(seen), window=3), prices, select)
    assert targets.to_numpy()[:3].tolist() == [[0.5, 0.5, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0, 1]]
    growth = prices.iloc[4, :2] / prices.iloc[3, :2]
    assert seen[1].holdings.to_dict() == pytest.approx({"2": growth[2] / growth.sum(), "3": 0})
    assert values.iloc[-1] / values.iloc[-2] == pytest.approx(prices.iloc[-1, 3] / prices.iloc[-2, 3])


@pytest.mark.parametrize("place", ["child", "parent"])
def test_in_a_tree_of_strategies(make_frames, to_prices, place):
    returns, factors = make_frames(rows=36)
    ours, theirs = (
        [bt.algos.SelectAll(), algo, bt.algos.Rebalance()] for algo in (WeighDRSR(factors, 30), bt.algos.WeighEqually())
    )
    if place == "child":
        tree = bt.Strategy("top", theirs, [bt.Strategy("all", ours, list(returns))])
    else:
        tree = bt.Strategy("top", ours, [bt.Strategy(f"just {name}", theirs, [name]) for name in returns])
    test = bt.Backtest(tree, to_prices(returns), integer_positions=False)
    test.run()
    expected = drsr.backtest(drsr.Market(returns, factors), {"s": drsr.DRSR()}, window=30).returns["s"]
    assert_allclose(test.strategy.prices.pct_change().iloc[-7:], [0, *expected], rtol=0, atol=1e-8)


def test_failed_decisions_fall_back_as_in_the_engine(make_frames, to_prices):
    returns, factors = make_frames(rows=12)

    def sometimes(window):
        if window.returns.index[-1] in returns.index[[4, 7, 8]]:
            raise drsr.SolveError("Too hard.")
        return [0.7, 0.1, 0.1, 0.1]

    result = drsr.backtest(drsr.Market(returns, factors), {"s": sometimes}, window=5)
    with pytest.warns(RuntimeWarning) as caught:
        targets, values = run(WeighStrategy(sometimes, window=5), to_prices(returns))
    assert [str(warning.message) for warning in caught if "Weigh" in str(warning.message)] == [
        "WeighStrategy bought equal weights on 2010-01-29: Too hard.",
        "WeighStrategy kept its holdings on 2010-02-19: Too hard.",
        "WeighStrategy kept its holdings on 2010-02-26: Too hard.",
    ]
    assert returns.index[7] not in targets.index
    assert_allclose(values.pct_change().iloc[-7:], result.returns["s"], rtol=0, atol=1e-12)


def test_a_fallback_keeps_the_limits(make_frames, to_prices):
    returns, factors = make_frames(rows=32)
    algo = WeighDRSR(factors, 30, support={"kind": "ellipsoid", "radius": 0.1}, max_weight={"A0": 0.0})
    with pytest.warns(RuntimeWarning) as caught:
        targets, _ = run(algo, to_prices(returns))
    assert any("bought the nearest to equal weights" in str(warning.message) for warning in caught)
    assert_allclose(targets, [[0, 1 / 3, 1 / 3, 1 / 3]], atol=1e-9)


@pytest.mark.parametrize("weights", [[0.5, 0.3, 0, 0], [1.0, 0.5, 0, 0], [0.5, -0.5, 0, 0], [0, 0, 0, 0]])
def test_cash_is_held_as_in_the_engine(make_frames, to_prices, weights):
    returns = make_frames(rows=10)[0]

    def strategy(window):
        return drsr.Allocation(weights, cash=1 - sum(weights))

    result = drsr.backtest(drsr.Market(returns), {"s": strategy}, window=5)
    assert_as_engine(*run(WeighStrategy(strategy, window=5), to_prices(returns)), result)


def test_factors_that_stop_early_never_give_a_stale_decision(make_frames, to_prices):
    returns, factors = make_frames(rows=40)
    with pytest.warns(RuntimeWarning, match="no value for the week that ends on 2010-09-10") as caught:
        targets, _ = run(WeighDRSR(factors.iloc[:36], 30), to_prices(returns))
    assert targets.index[-1] == returns.index[35]
    assert sum("Weigh" in str(warning.message) for warning in caught) == 1
    assert run(WeighDRSR(factors.iloc[:36], 30, factor_lag=4), to_prices(returns))[0].index[-1] == returns.index[-1]


def test_it_waits_for_factors_that_start_late(make_frames, to_prices):
    returns, factors = make_frames(rows=40)
    assert run(WeighDRSR(factors.iloc[6:], 30), to_prices(returns))[0].index[0] == returns.index[35]


def test_a_window_that_can_never_fill_is_told(make_frames, to_prices):
    returns, factors = make_frames(rows=40)
    with pytest.warns(RuntimeWarning, match="needs 250 weeks of returns, and the prices give 40"):
        assert run(WeighDRSR(factors), to_prices(returns))[0].empty


def test_time_zones_keep_their_own_dates(make_frames, to_prices):
    returns, factors = make_frames(rows=34)
    prices = to_prices(returns)
    plain, zoned = (run(WeighDRSR(factors, 30), table)[0] for table in (prices, prices.tz_localize("Asia/Tokyo")))
    assert_allclose(zoned, plain, rtol=0, atol=0)


def test_a_loss_that_never_bends_is_told_once(make_frames, to_prices):
    returns, factors = make_frames(rows=34)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(WeighDRSR(factors, 30, loss={"slopes": [1, 0.5], "intercepts": [-0.5, 2]}, level=1), to_prices(returns))
    assert [getattr(warning.message.args[0], "code", "") for warning in caught].count("loss-never-bends") == 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda factors: WeighDRSR(factors, 30, degre=2), "Did you mean 'degree'"),
        (lambda factors: WeighDRSR(factors, 0), "window must be"),
        (lambda factors: WeighDRSR(factors, 5), "too short for the 6 monomials"),
        (lambda factors: WeighDRSR(None, 30), "needs factors"),
        (lambda factors: WeighDRSR(factors.to_numpy(), 30), "must be a pandas DataFrame"),
        (lambda factors: WeighDRSR(factors * 100, 30), "percent"),
        (lambda factors: WeighDRSR(factors, 30, frequency="daily"), "are weekly"),
        (lambda factors: WeighDRSR(factors, 30, max_weight={"A9": 0.1}), "not an asset"),
        (lambda factors: WeighStrategy(lambda window: [0.5] * 4, window=30), "'mine' on 2010-07-23.*sum to 2"),
    ],
)
def test_bad_input_is_named(make_frames, to_prices, make, message):
    returns, factors = make_frames(rows=34)
    with pytest.raises(drsr.InputError, match=message):
        run(make(factors), to_prices(returns))


@pytest.mark.parametrize("lag", [0, 1])
def test_exported_targets_replay_the_backtest(make_frames, to_prices, lag):
    returns, factors = make_frames(rows=50)
    result = drsr.backtest(drsr.Market(returns, factors), {"s": drsr.DRSR()}, window=30, rebalance_every=3, lag=lag)
    exported = result.target_weights("s").shift(lag, "W-FRI")
    _, values = run(bt.algos.WeighTarget(exported), to_prices(returns))
    assert_allclose(values.pct_change().loc[result.returns.index], result.returns["s"], rtol=0, atol=1e-10)


def index_of(prices):
    return (prices.mean(axis=1) * np.exp(np.random.default_rng(1).normal(0, 0.003, len(prices)))).rename("INDEX")


def test_the_daily_model_is_the_engines_with_a_benchmark_by_key():
    prices = daily(days=141)[0]
    market = drsr.load_market(prices=prices, benchmark=index_of(prices))
    result = drsr.backtest(market, {"s": drsr.DRSR.daily(relative=True)}, window=24)
    algo = WeighDRSR.daily(24, frequency="weekly", benchmark="index", relative=True)
    clock, data = bt.algos.RunWeekly(False, True, True), {"index": index_of(prices)}
    assert_as_engine(*run(algo, prices, clock, bt.algos.SelectAll(), additional_data=data), result)


@pytest.mark.parametrize("rule", [None, "W-FRI"])
def test_later_prices_and_benchmark_change_no_earlier_weight(rule):
    prices, cut = daily(days=140)[0].loc[:"2018-05-29"], pd.Timestamp("2018-05-23")  # a Wednesday

    def targets(change):
        later = np.where(prices.index > cut, change, 1.0)
        index = index_of(prices) * later
        index = index.resample(rule).last() if rule else index
        algo = WeighDRSR.daily(19, frequency="weekly", benchmark=index, relative=True, daily_rows=not rule)
        return run(algo, prices.assign(A=prices["A"] / later))[0]

    before, after = targets(1.0), targets(1.05)
    assert len(before.loc[:cut]) > 5
    pd.testing.assert_frame_equal(before.loc[:cut], after.loc[:cut], check_exact=True)
    assert not before.equals(after)


def test_it_waits_for_a_benchmark_that_starts_late_and_refuses_one_that_ends_early(make_frames, to_prices):
    prices = to_prices(make_frames(rows=20)[0])
    index, strategy = index_of(prices), drsr.MinVariance(relative=True)
    assert run(WeighStrategy(strategy, window=10, benchmark=index[6:]), prices)[0].index[0] == prices.index[16]
    with pytest.raises(drsr.InputError, match=f"benchmark INDEX .* {prices.index[14]:%Y-%m-%d}"):
        run(WeighStrategy(strategy, window=10, benchmark=index[:15]), prices)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"daily_rows": True}, "daily_rows needs daily prices"),
        ({"relative": True}, "relative needs a benchmark"),
        ({"relative": True, "benchmark": "SPY"}, "benchmark is 'SPY', and the Backtest has no data"),
        ({"exposures": {"F0": {"upper": 1}}}, "exposures names 'F0'"),
    ],
)
def test_a_setting_without_its_data_is_refused_by_name(make_frames, to_prices, options, message):
    with pytest.raises(drsr.InputError, match=message):
        run(WeighDRSR(window=30, statistical_factors=1, **options), to_prices(make_frames(rows=34)[0]))


def test_a_warning_holds_a_notice_and_a_strategys_own_error_is_named(make_frames, to_prices):
    prices = to_prices(make_frames(rows=12)[0])
    with pytest.warns(RuntimeWarning, match="will never trade") as caught:
        run(WeighStrategy(drsr.EqualWeight()), prices)
    assert [told.message.args[0].code for told in caught if "Weigh" in str(told.message)] == ["too-few-rows"]
    with pytest.raises(drsr.DRSRError, match="'mine' failed on 2010-03-05 with KeyError"):
        run(WeighStrategy(lambda window: window.returns["TYPO"], window=10), prices)


def test_factors_that_stop_early_stop_the_trading_with_one_notice(make_frames, to_prices):
    returns, factors = make_frames(rows=34)
    with pytest.warns(RuntimeWarning, match=f"{factors.index[32]:%Y-%m-%d}") as caught:
        run(WeighDRSR(factors[:32], 30), to_prices(returns))
    assert [told.message.args[0].code for told in caught if "Weigh" in str(told.message)] == ["no-window"]


@pytest.mark.parametrize(
    "settings",
    [
        {"max_volatility": 0.1, "max_cash": 1.0, "max_turnover": 0.3},
        {"max_assets": 2, "min_cash": -0.2, "max_cash": 0.2, "asset_factors": ["A0"], "max_volatility": 0.15},
        {"max_active_weight": 0.1, "max_cash": 0.1},
    ],
)
def test_a_mandate_with_a_band_earns_the_engines_returns(make_frames, to_prices, settings):
    returns, factors = make_frames(rows=55)
    index = dict.fromkeys(returns.columns, 0.25)
    market = drsr.Market(returns, factors, benchmark_weights=index)
    result = drsr.backtest(market, {"s": drsr.DRSR(**settings)}, window=40, band=0.1)
    with warnings.catch_warnings(action="ignore"):
        targets, values = run(WeighDRSR(factors, 40, band=0.1, benchmark_weights=index, **settings), to_prices(returns))
    assert 0 < (result.periods["status"] == "held").sum() < 14
    assert_allclose(targets.loc[: returns.index[-2]], result.target_weights("s"), rtol=0, atol=1e-6)
    assert_allclose(values.pct_change().loc[result.returns.index], result.returns["s"], rtol=0, atol=1e-7)


def after_buying(strategy, prices, factors, selected=None):
    """Hold A0 and A1 from the start, and then let the strategy trade. Give bt's positions, and its targets."""
    buy = bt.AlgoStack(bt.algos.RunOnce(), bt.algos.WeighSpecified(A0=0.3, A1=0.7), bt.algos.Rebalance())

    def start(target):
        buy(target)
        target.temp["selected"] = list(prices.columns) if selected is None else selected
        return target.now >= prices.index[40]

    stack = [start, WeighStrategy(strategy, factors, 40), Record(), bt.algos.Rebalance()]
    costs = {"commissions": lambda quantity, price: 0.001 * abs(quantity) * price}
    test = bt.Backtest(bt.Strategy("mine", stack), prices, integer_positions=False, **costs)
    test.run()
    return test.positions.loc[prices.index], test.strategy.perm.get("targets", {})


@pytest.mark.parametrize("others", [{}, {"max_assets": 3, "max_cash": 1.0, "max_volatility": 0.12}])
def test_a_locked_position_is_never_traded(make_frames, to_prices, others):
    returns, factors = make_frames(rows=46)
    prices, strategy = to_prices(returns), drsr.DRSR(locked=["A0"], **others)
    with warnings.catch_warnings(action="ignore"):
        positions, targets = after_buying(strategy, prices, factors)
    assert positions["A0"].nunique() == 1
    assert positions.drop(columns="A0").diff().iloc[40:].any(axis=1).all()
    now = prices.index[40]
    values = positions.iloc[0] * prices.loc[now, positions.columns]
    wealth = values["A0"] / targets[now]["A0"]
    today = drsr.latest_weights(drsr.Market(returns[:now], factors), {"s": strategy}, 40, values / wealth)
    assert targets[now] == pytest.approx(today.weights["s"].to_dict(), abs=1e-6)


@pytest.mark.parametrize(
    ("strategy", "selected"),
    [
        (drsr.DRSR(locked=["A0"]), ["A1", "A2"]),
        (drsr.DRSR(locked=["A0"]), []),
        (drsr.DRSR(min_weight={"A0": 0.1}), ["A1", "A2"]),
        (drsr.DRSR(min_weight={"A0": 0.1}, groups={"g": {"assets": ["A1"], "upper": 0.9}}), []),
        (lambda window: drsr.DRSR(locked=["A0"]).allocate(window), ["A1", "A2"]),
    ],
)
def test_nothing_is_traded_if_that_would_sell_what_a_limit_keeps(make_frames, to_prices, strategy, selected):
    returns, factors = make_frames(rows=43)
    with pytest.warns(RuntimeWarning) as caught:
        positions, targets = after_buying(strategy, to_prices(returns), factors, selected)
    assert [warning.message.args[0].code for warning in caught].count("sale-forbidden") == 1
    assert not targets
    assert (positions.nunique() == 1).all()


def test_an_unselected_asset_is_sold_if_no_limit_names_it(make_frames, to_prices):
    returns, factors = make_frames(rows=43)
    with warnings.catch_warnings(action="ignore"):
        positions, _ = after_buying(drsr.DRSR(min_weight=0.1), to_prices(returns), factors, ["A1", "A2"])
    assert positions["A0"].iloc[-1] == 0


@pytest.mark.parametrize(
    ("weights", "message"),
    [(None, "max_active_weight .* benchmark_weights"), ("index.csv", "Read a file"), ("A0=0.5,B7=0.5", "B7")],
)
def test_active_limits_refuse_missing_or_wrong_benchmark_weights(make_frames, to_prices, weights, message):
    returns, factors = make_frames(rows=43)
    with pytest.raises(drsr.InputError, match=message):
        run(WeighDRSR(factors, 40, max_active_weight=0.1, benchmark_weights=weights), to_prices(returns))


@pytest.mark.parametrize("has_prices", [False, True])
def test_a_member_of_the_benchmark_may_list_late(make_frames, to_prices, has_prices):
    returns, factors = make_frames(rows=50)
    prices = to_prices(returns)
    data = {"benchmark_weights": "A0=0.3,A1=0.3,A2=0.3,A3=0.1", "benchmark": prices["A0"] if has_prices else None}
    prices.loc[: returns.index[20 + 22 * has_prices], "A3"] = np.nan
    market = drsr.load_market(prices=prices, factors=factors, offline=True, **data)
    result = drsr.backtest(market, {"s": drsr.DRSR(max_active_weight=0.05)}, window=20)
    with warnings.catch_warnings(action="ignore"):
        assert_as_engine(*run(WeighDRSR(factors, 20, max_active_weight=0.05, **data), prices), result)


@pytest.mark.parametrize("days", [0, 2, 5])
def test_the_first_window_starts_after_the_first_benchmark_weights(make_frames, to_prices, days):
    returns, factors = make_frames(rows=50)
    dates = returns.index[[25, 47]] + pd.Timedelta(days=days)
    index = pd.DataFrame([[0.4, 0.3, 0.2, 0.1], [0.1, 0.2, 0.3, 0.4]], dates, returns.columns)
    market, settings = drsr.Market(returns, factors, benchmark_weights=index), {"max_active_weight": 0.05}
    result = drsr.backtest(market, {"s": drsr.DRSR(**settings)}, window=20)
    assert_as_engine(*run(WeighDRSR(factors, 20, benchmark_weights=index, **settings), to_prices(returns)), result)
    with pytest.warns(RuntimeWarning, match="never trade.*benchmark_weights"):
        assert run(WeighDRSR(factors, 30, benchmark_weights=index), to_prices(returns))[0].empty
