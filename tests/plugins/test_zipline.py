"""Against the real zipline, on a bundle that the tests write."""

import doctest
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drsr_backtest as drsr

zipline = pytest.importorskip("zipline", reason="zipline needs pandas below 3: `make test-oldest` has it")

from zipline import api  # noqa: E402
from zipline.data import bundles  # noqa: E402
from zipline.utils.calendar_utils import get_calendar  # noqa: E402

from drsr_backtest.plugins.zipline import Rebalancer  # noqa: E402

pytestmark = pytest.mark.filterwarnings("error:Rebalancer:RuntimeWarning")

CALENDAR = get_calendar("XNYS")
SESSIONS = CALENDAR.sessions_in_range("2017-06-30", "2018-06-29")
START, END = pd.Timestamp("2018-03-01"), SESSIONS[-1]
LAST_OF_GONE, SPLIT = pd.Timestamp("2018-05-09"), pd.Timestamp("2018-04-18")
MINUTE_SESSIONS = CALENDAR.sessions_in_range("2018-03-22", "2018-04-03")
ABC, CAPITAL = ["A", "B", "C"], 1e8


def make_tables():
    """Daily closes and one factor. zipline stores thousandths, and the halves of a split must be such too."""
    rng = np.random.default_rng(0)
    factors = pd.DataFrame(rng.normal(0, 0.01, (len(SESSIONS), 1)), SESSIONS, ["F"])
    moves = factors.to_numpy() * [0.5, 1.0, -0.3, 0.2, 0.8, 0.4, 0.6] + rng.normal(0.0003, 0.008, (len(SESSIONS), 7))
    names = [*ABC, "LATE", "GONE", "ZERO", "HALT"]
    prices = pd.DataFrame(np.round(8 * 500 * np.cumprod(1 + moves, axis=0)) / 8, SESSIONS, names)
    prices.loc[:"2017-11-02", "LATE"] = np.nan
    prices.loc[prices.index > LAST_OF_GONE, ["GONE", "ZERO"]] = [np.nan, 0.0]
    prices.loc["2017-10-01":"2017-10-14", "HALT"] = np.nan
    return prices, factors


PRICES, FACTORS = make_tables()


def write_bundle(environ, assets, minutes, days, adjustments, *_):
    traded = PRICES.copy()
    traded.loc[traded.index < SPLIT, "B"] *= 2
    lives = [traded[name].loc[traded[name].first_valid_index() : traded[name].last_valid_index()] for name in traded]

    def bars(closes):
        table = pd.DataFrame(dict.fromkeys(["open", "high", "low", "close"], closes.fillna(0.0)))
        return table.assign(volume=1e9 * (closes > 0))

    days.write((sid, bars(life)) for sid, life in enumerate(lives))
    clock = CALENDAR.sessions_minutes(MINUTE_SESSIONS[0], MINUTE_SESSIONS[-1])
    closes = traded.loc[clock.tz_localize(None).normalize()].set_axis(clock)
    minutes.write((sid, bars(closes[name])) for sid, name in enumerate(ABC))
    rows = [(life.name, life.index[0], life.index[-1], life.index[-1] + pd.Timedelta(days=1)) for life in lives]
    equities = pd.DataFrame(rows, columns=["symbol", "start_date", "end_date", "auto_close_date"])
    exchanges = pd.DataFrame({"exchange": ["NYSE"], "canonical_name": ["XNYS"], "country_code": ["US"]})
    assets.write(equities=equities.assign(exchange="NYSE"), exchanges=exchanges)
    adjustments.write(splits=pd.DataFrame({"sid": [1], "ratio": [0.5], "effective_date": [SPLIT]}))


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    """Run an `initialize` with no costs, and give zipline's table of performance."""
    environ = {"ZIPLINE_ROOT": str(tmp_path_factory.mktemp("zipline"))}
    bundles.register("test", write_bundle, "XNYS", SESSIONS[0], SESSIONS[-1])
    bundles.ingest("test", environ)

    def run_algorithm(initialize, start=START, end=END, **options):
        def without_costs(context):
            api.set_commission(api.commission.NoCommission())
            api.set_slippage(api.slippage.NoSlippage())
            initialize(context)

        return zipline.run_algorithm(start, end, without_costs, CAPITAL, bundle="test", environ=environ, **options)

    yield run_algorithm
    bundles.unregister("test")


@pytest.fixture(scope="module")
def run(simulate):
    """The targets and the performance of a Rebalancer on its default schedule."""

    def run_rebalancer(strategy, factors=FACTORS, names=ABC, simulation=None, rules=(), **options):
        made = []

        def initialize(context):
            assets = names if callable(names) else api.symbols(*names)
            settings = {"window": 26, "frequency": "weekly"} | options
            made.append(Rebalancer(context, strategy, assets, factors, **settings).schedule(*rules))

        performance = simulate(initialize, **simulation or {})
        return made[0].targets, performance

    return run_rebalancer


def engine_targets(strategy, names=ABC, factors=FACTORS, frequency="weekly", window=26, **options):
    market = drsr.load_market(prices=PRICES[names], factors=factors, frequency=frequency)
    return drsr.backtest(market, {"s": strategy}, window=window, **options).target_weights("s")


def assert_as_engine(targets, expected):
    """zipline's last decision has no row to earn in the engine."""
    expected = expected.loc[targets.index[0] :]
    assert len(expected) >= 3
    assert_allclose(targets.reindex(columns=expected.columns, fill_value=0).iloc[:-1], expected, rtol=0, atol=1e-6)


def compounded(rule):
    return (1 + FACTORS).resample(rule).prod() - 1


def spy(seen):
    def strategy(window):
        seen.append(window)
        return np.full(len(window.assets), 1 / len(window.assets))

    return strategy


def transactions(performance):
    return pd.DataFrame([trade for day in performance["transactions"] for trade in day])


@pytest.mark.parametrize(
    ("strategy", "options"),
    [
        (drsr.DRSR(bounds="split", residual_risk=True), {"seed": 3}),
        (drsr.DRSR(max_weight={"C": 0.4}), {"factor_lag": 2}),
        (drsr.DRSR.adaptive(), {"frequency": "daily", "window": 40}),
        (drsr.DRSR(degree=1), {"frequency": "monthly", "window": 7}),
        (drsr.DRSR.adaptive(), {}),
        (drsr.SAA(), {"expanding": True}),
        (drsr.ClassicDRO(), {"factors": None}),
    ],
)
def test_the_weights_are_the_engines_through_a_split_and_holidays(run, strategy, options):
    targets, _ = run(strategy, **options)
    assert pd.Timestamp("2018-03-29") in targets.index  # the day before Good Friday
    assert_as_engine(targets, engine_targets(strategy, **options))


def test_the_factors_set_the_frequency(run):
    assert_as_engine(run(drsr.DRSR(), compounded("W-FRI"), frequency=None)[0], engine_targets(drsr.DRSR()))


def test_it_waits_for_a_full_window(run):
    targets, _ = run(drsr.DRSR(), simulation={"start": SESSIONS[0], "end": START})
    assert targets.index[0] == engine_targets(drsr.DRSR()).index[0] == pd.Timestamp("2017-12-29")
    with pytest.warns(RuntimeWarning, match="needs 250 weeks of returns, and the prices give 52"):
        assert run(drsr.DRSR(), window=250)[0].empty


def test_assets_that_list_halt_and_delist_are_held_as_in_the_engine(run):
    names, strategy = ["A", "LATE", "GONE", "HALT"], drsr.DRSR(min_weight=0.1)
    with pytest.warns(RuntimeWarning, match="min_weight is not kept"):
        targets, _ = run(strategy, names=names)
    assert targets["LATE"].iloc[0] == targets["GONE"].iloc[-1] == 0 < targets["LATE"].iloc[-1]
    # GONE has a return for that week, so the engine can still choose it. zipline knows that it is delisted.
    assert_as_engine(targets.drop("2018-05-11"), engine_targets(strategy, names).drop("2018-05-11"))
    assert targets.loc["2018-05-11", "GONE"] == 0


def test_a_worthless_asset_is_never_bought_again(run):
    targets, performance = run(drsr.EqualWeight(), names=["A", "ZERO"])
    # zipline stores no trade as a price of 0, so a week that had a price looks like any with an untraded day.
    assert set(targets.loc[:"2018-05-11", "ZERO"]) == {0.5}
    assert set(targets.loc["2018-05-12":, "ZERO"]) == {0}
    orders = [order for day in performance["orders"] for order in day if order["sid"].symbol == "ZERO"]
    assert max(order["amount"] for order in orders if f"{order['created']:%m-%d}" > "05-11") < 0
    assert "ZERO" not in {asset.symbol for asset in transactions(performance.loc["2018-05-10":])["sid"]}


@pytest.mark.parametrize("future", [0.3, np.nan])
@pytest.mark.parametrize("rule", [None, "W-FRI"])
def test_future_factors_change_no_earlier_weight(run, rule, future):
    factors, cut = compounded(rule) if rule else FACTORS, pd.Timestamp("2018-03-14")  # a Wednesday
    changed = factors.copy()
    changed.loc[changed.index > cut] *= future
    days = {"end": pd.Timestamp("2018-03-19") if future == 0.3 else cut}
    strategy, rules = drsr.DRSR(residual_risk=True), [api.date_rules.every_day()]
    before, after = (run(strategy, table, simulation=days, rules=rules)[0] for table in (factors, changed))
    assert len(before.loc[:cut]) == 10
    pd.testing.assert_frame_equal(before.loc[:cut], after.loc[:cut], check_exact=True)
    assert before.equals(after) == (future != 0.3)


def test_with_minute_bars_today_is_not_read(run):
    minutes, seen = {"start": MINUTE_SESSIONS[0], "end": MINUTE_SESSIONS[-1], "data_frequency": "minute"}, []
    rules = [None, api.time_rules.market_close()]
    targets, _ = run(spy(seen), simulation=minutes, rules=rules, frequency="daily")
    assert targets.index.equals(MINUTE_SESSIONS)
    before = SESSIONS[SESSIONS.get_indexer(MINUTE_SESSIONS) - 1].tolist()
    assert [window.factors.index[-1] for window in seen] == [window.returns.index[-1] for window in seen] == before

    targets, performance = run(drsr.DRSR(), simulation=minutes)
    assert targets.index.strftime("%m-%d").tolist() == ["03-26", "04-02"]
    assert_allclose(targets, engine_targets(drsr.DRSR()).loc["2018-03-23":"2018-03-30"], rtol=0, atol=1e-6)
    assert transactions(performance)["dt"].iloc[0] == pd.Timestamp("2018-03-26 09:32", tz="America/New_York")


def test_orders_are_sized_at_one_close_and_filled_at_the_next(run):
    seen = []
    _, performance = run(spy(seen), simulation={"end": pd.Timestamp("2018-03-09")}, names=["A", "C"])
    trades, closes = transactions(performance), PRICES[["A", "C"]]
    assert set(trades["dt"].dt.strftime("%m-%d")) == {"03-05"}
    assert trades["amount"].tolist() == (CAPITAL / 2 // closes.loc["2018-03-02"]).tolist()
    assert_allclose(trades["price"], closes.loc["2018-03-05"])
    values = trades["amount"].to_numpy() * closes.loc["2018-03-09"]
    assert_allclose(seen[1].holdings, values / performance["portfolio_value"].iloc[-1])


def test_an_unfilled_order_is_replaced_and_not_doubled(simulate):
    def initialize(context):
        api.set_slippage(api.slippage.VolumeShareSlippage(volume_limit=5e-5, price_impact=0))
        Rebalancer(context, drsr.EqualWeight(), api.symbols("A"), window=5).schedule()

    exposure = simulate(initialize, end=pd.Timestamp("2018-03-20"))["net_leverage"]
    assert exposure.iloc[1] < 0.5
    assert exposure.iloc[-1] == pytest.approx(1, abs=1e-3)
    assert exposure.max() < 1.05


def test_a_changing_selection_sells_what_it_drops(run):
    choices = iter([["A", "B"], ["B", "C"], []])
    days = {"end": pd.Timestamp("2018-03-20")}
    strategy = drsr.DRSR(max_weight={"*": 0.5, "LATE": 0.1})
    targets, performance = run(strategy, names=lambda context: api.symbols(*next(choices)), simulation=days)
    assert_allclose(targets[ABC], [[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 0]], atol=1e-9)
    held = performance["positions"].map(lambda day: "".join(sorted(position["sid"].symbol for position in day)))
    assert held.drop_duplicates(keep="last").tolist() == ["AB", "BC", ""]


@pytest.mark.parametrize("cash", [0.2, -0.5, 1.0])
def test_cash_is_held(run, cash):
    def strategy(window):
        return drsr.Allocation({"A": 1.25 - cash, "C": -0.25}, cash=cash)

    _, performance = run(strategy, simulation={"end": pd.Timestamp("2018-03-05")})
    shares = CAPITAL * np.array([1.25 - cash, -0.25]) / PRICES.loc["2018-03-02", ["A", "C"]]
    left = CAPITAL - np.trunc(shares) @ PRICES.loc["2018-03-05", ["A", "C"]]
    assert performance["ending_cash"].iloc[-1] == pytest.approx(left, abs=0.01)


def test_a_failed_decision_warns_and_orders_nothing(run):
    def sometimes(window):
        if window.holdings.any():
            raise drsr.SolveError("Too hard.")
        return [0.6, 0.2, 0.2]

    with pytest.warns(RuntimeWarning, match="Rebalancer kept its holdings on 2018-03-09: Too hard."):
        targets, performance = run(sometimes, simulation={"end": pd.Timestamp("2018-03-13")})
    assert len(targets) == transactions(performance)["dt"].nunique() == 1


def test_the_docstrings_algorithm_trades(simulate):
    (example,) = doctest.DocTestFinder(recurse=False).find(Rebalancer, globs={"Rebalancer": Rebalancer})
    assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
    assert simulate(example.globs["initialize"])["net_leverage"].iloc[-1] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda context, abc: Rebalancer(context, drsr.DRSR(), abc), "needs factors"),
        (lambda context, abc: Rebalancer(context, drsr.DRSR(), ABC, FACTORS), "holds 'A', which is no asset"),
        (lambda context, abc: Rebalancer(context, drsr.DRSR(), [], FACTORS), "assets is empty"),
        (lambda context, abc: Rebalancer(drsr.DRSR(), abc, FACTORS), "argument of initialize"),
        (lambda context, abc: Rebalancer(context, drsr.DRSR(), abc, FACTORS, 0), "window must be"),
        (lambda context, abc: Rebalancer(context, drsr.DRSR(max_weight={"Z": 0.1}), abc, FACTORS), "not an asset"),
        (lambda context, abc: Rebalancer(context, drsr.DRSR(), abc, FACTORS * 100, 30), "percent"),
        (lambda context, abc: Rebalancer(context, drsr.DRSR.daily(relative=True), abc), "relative needs a benchmark"),
        (lambda context, abc: Rebalancer(context, drsr.DRSR.daily(), abc, benchmark="SPY"), "no symbol of the bundle"),
    ],
)
def test_bad_input_is_named(simulate, make, message):
    with pytest.raises(drsr.InputError, match=message):
        simulate(lambda context: make(context, api.symbols(*ABC)).schedule())


@pytest.mark.parametrize("form", [str, api.symbol, PRICES.get])
def test_a_benchmark_is_a_symbol_an_asset_or_a_series_also_through_a_split(simulate, form):
    strategy, made = drsr.DRSR.daily(relative=True), []

    def initialize(context):
        options = {"window": 26, "frequency": "weekly", "benchmark": form("B")}
        made.append(Rebalancer(context, strategy, api.symbols("A", "C"), **options).schedule())

    simulate(initialize, start=pd.Timestamp("2018-04-09"), end=pd.Timestamp("2018-05-04"))
    market = drsr.load_market(prices=PRICES.loc[:"2018-05-04", ["A", "C"]], benchmark=PRICES["B"])
    assert_as_engine(made[0].targets, drsr.backtest(market, {"s": strategy}, window=26).target_weights("s"))


def test_the_benchmarks_members_need_not_be_among_the_assets(run):
    index, names = {"A": 0.3, "B": 0.3, "C": 0.2, "HALT": 0.2}, [*ABC, "HALT"]
    strategy = drsr.DRSR(groups={"g": {"assets": ["B", "HALT"], "active": 0.01}}, relative=True)
    members = pd.DataFrame({"asset": ABC, "start": pd.NaT, "end": pd.NaT})
    data = {"prices": PRICES[names], "factors": FACTORS, "members": members, "benchmark_weights": index}
    result = drsr.backtest(drsr.load_market(**data, frequency="weekly", offline=True), {"s": strategy}, window=26)
    targets, _ = run(strategy, benchmark_weights=index)
    assert_as_engine(targets, result.target_weights("s")[ABC])
    assert targets["B"].between(0.49 - 1e-6, 0.51 + 1e-6).all()


@pytest.mark.parametrize("names", [ABC, ["B", "C"]])
def test_a_locked_position_gets_no_order_even_if_it_is_not_selected(simulate, names):
    def initialize(context):
        def select(context):
            return api.symbols(*names)

        Rebalancer(context, drsr.DRSR(locked=["A"]), select, FACTORS, 26, frequency="weekly").schedule()

    def buy_once(context, data):
        if context.get_datetime().date() == START.date():
            api.order_target_percent(api.symbol("A"), 0.3)

    with warnings.catch_warnings(record=True, action="always") as caught:
        performance = simulate(initialize, end=pd.Timestamp("2018-03-29"), handle_data=buy_once)
    orders = Counter({order["id"]: order["sid"].symbol for day in performance["orders"] for order in day}.values())
    codes = [getattr(warning.message.args[0], "code", None) for warning in caught]
    assert orders["A"] == 1
    assert (orders["B"] + orders["C"] > 4) == ("A" in names)
    assert codes.count("sale-forbidden") == ("A" not in names)
