"""One set of scenarios against every host. Each must choose the weights that the engine does, week by week."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import drsr_backtest as drsr

# London's sessions. It is shut on Friday 8 May, when New York trades.
CLOSED = pd.to_datetime(["2020-04-10", "2020-04-13", "2020-05-08", "2020-05-25"])
SESSIONS = pd.bdate_range("2020-01-03", "2020-06-05").drop(CLOSED)
WINDOW, ABCD = 15, ["A", "B", "C", "D"]
WEEKS = pd.date_range("2020-04-17", "2020-05-29", freq="W-FRI")  # the last rows of the decisions' windows


def make_tables():
    rng = np.random.default_rng(0)
    factors = pd.DataFrame(rng.normal(0, 0.01, (len(SESSIONS), 1)), SESSIONS, ["F"])
    names = [*ABCD, "INDEX", "UNTRADED", "LATE", "GONE"]
    moves = factors.to_numpy() * [0.5, 1.0, 0.2, 1.3, 0.9, 0.8, 0.4, 0.6] + rng.normal(3e-4, 0.008, (len(SESSIONS), 8))
    prices = pd.DataFrame(np.round(8 * 500 * np.cumprod(1 + moves, axis=0)) / 8, SESSIONS, names)
    prices.loc[["2020-02-11", "2020-04-24", "2020-05-21", "2020-05-22"], "UNTRADED"] = np.nan
    prices.loc[:"2020-01-21", "LATE"] = np.nan
    prices.loc["2020-05-02":, "GONE"] = np.nan
    return prices.assign(FLAT=50.0, STILL=20.0), factors


PRICES, FACTORS = make_tables()
SIGNALS = pd.DataFrame(
    {"A": [0.3, -0.2, 0.1], "D": [0.0, 0.4, -0.3]},
    pd.to_datetime(["2020-04", "2020-04-28", "2020-05-15"], format="ISO8601"),
)


@dataclass(eq=False)
class Scenario:
    """`strategy` is a function of the window, or the settings of DRSR.daily. `leaves` gives members' last days."""

    strategy: Callable | dict
    assets: list = field(default_factory=lambda: ABCD)
    data: dict = field(default_factory=dict)
    leaves: dict = field(default_factory=dict)
    unselected: tuple = ()  # assets that serve only as factors, or as members of the benchmark
    remembers: bool = False  # the answer depends on an earlier decision
    band: float = 0.0

    def build(self):
        return drsr.DRSR.daily(**self.strategy) if isinstance(self.strategy, dict) else self.strategy

    def selected(self, day):
        last = {name: self.leaves.get(name, PRICES[name].last_valid_index()) for name in self.assets}
        return [name for name in self.assets if day <= pd.Timestamp(last[name])]

    def market(self, **options):
        """An asset that is only the benchmark, or only a factor, is no member."""
        index = self.data.get("benchmark")
        names = list(dict.fromkeys([*self.assets, *([index] if isinstance(index, str) else []), *self.unselected]))
        ends = pd.to_datetime([self.leaves.get(name) for name in self.assets])
        members = pd.DataFrame({"asset": self.assets, "start": SESSIONS[0], "end": ends})
        return drsr.load_market(
            prices=PRICES[names], members=members, frequency="weekly", offline=True, **self.data, **options
        )


def failing(answer, *weeks):
    """A strategy that cannot decide in these of the WEEKS."""

    def strategy(window):
        if window.returns.index[-1] in WEEKS[list(weeks)]:
            raise drsr.SolveError("Too hard.")
        return answer(window) if callable(answer) else answer

    return strategy


def within_limits(window):
    """It cannot decide until the fourth week: no distribution has these moments on so small a support."""
    radius = 0.1 if window.returns.index[-1] < WEEKS[3] else 50
    support = {"kind": "ellipsoid", "radius": radius}
    return drsr.DRSR(statistical_factors=1, support=support, max_weight={"A": 0.1}).allocate(window)


def momentum(window):
    return (window.returns.tail(4).mean() * 5).to_dict()


def stepping(window):
    """Its weights move a little in each week, and jump in the third."""
    week = WEEKS.searchsorted(window.returns.index[-1])
    share = 0.3 + 0.01 * week + 0.3 * (week >= 2)
    return {"A": share, "B": 0.99 - share, window.assets[-1]: 0.01}


EQUAL = drsr.EqualWeight().allocate
TILT = {"g": {"coefficients": {"A": 1.0, "C": 2.0}, "upper": 0.5}}
INDEX = {"benchmark_weights": {"A": 0.1, "B": 0.4, "C": 0.1, "D": 0.4}}
# The last two dates are a Wednesday and a Sunday.
DATED = pd.DataFrame(
    [[0.25, 0.25, 0.25, 0.25], [0.1, 0.4, 0.1, 0.4], [0.1, 0.5, 0.2, 0.2], [0.2, 0.2, 0.1, 0.5]],
    pd.to_datetime(["2020-01-03", "2020-03-31", "2020-04-29", "2020-05-17"]),
    ABCD,
)
WIDER = DATED.mul(0.8).assign(INDEX=0.1, GONE=[0.1, 0.1, 0.0, 0.0], LATE=[0.0, 0.0, 0.1, 0.1])
ACTIVE_GROUP = {"g": {"assets": ["B", "INDEX"], "active": 0.02}}
SCENARIOS = {
    "holidays": Scenario({}),
    "untraded days": Scenario({"min_weight": 0.1}, ["A", "B", "UNTRADED"]),
    "a listing and a delisting": Scenario({"min_weight": 0.1}, ["A", "B", "LATE", "GONE"]),
    "fallbacks first and later": Scenario(failing({"A": 0.7, "B": 0.3}, 0, 1, 4)),
    "a fallback within limits": Scenario(within_limits),
    "a fallback after cash": Scenario(failing(drsr.Allocation({}, cash=1.0), 2, 3), remembers=True),
    "a fallback sells what left": Scenario(failing(EQUAL, 2), ["FLAT", "STILL"], leaves={"STILL": "2020-04-28"}),
    "a fallback after all left": Scenario(
        failing(lambda window: {window.assets[-1]: 1.0}, 2), ["A", "B", "STILL"], leaves={"STILL": "2020-04-28"}
    ),
    "a loan and a short": Scenario(lambda window: drsr.Allocation({"A": 1.5, "B": -0.2}, cash=-0.3)),
    "fixed weights": Scenario(drsr.FixedWeights({"A": 0.5, "LATE": 0.3}), ["A", "B", "LATE"]),
    "a band": Scenario(stepping, leaves={"D": "2020-05-19"}, remembers=True, band=0.15),
    "a benchmark of prices": Scenario({"relative": True}, data={"benchmark": PRICES["INDEX"]}),
    "a benchmark of returns": Scenario({"relative": True}, data={"benchmark": PRICES["INDEX"].pct_change().dropna()}),
    "a benchmark with holidays": Scenario({"relative": True}, data={"benchmark": PRICES["UNTRADED"].dropna()}),
    "an asset as the benchmark": Scenario({"relative": True, "max_weight": 0.6}, data={"benchmark": "B"}),
    "an unselected benchmark": Scenario({"relative": True}, data={"benchmark": "INDEX"}),
    "a floor on views": Scenario({"expected_returns": {"D": 0.3, "A": 0.0}, "min_return": 0.25, "groups": TILT}),
    "dated signals": Scenario({"expected_returns": SIGNALS, "return_weight": 5.0}),
    "a function of views": Scenario({"expected_returns": momentum, "return_weight": 5.0}),
    "an asset as the factor": Scenario({"asset_factors": ["B"]}),
    "the benchmark as the factor": Scenario({"asset_factors": ["benchmark"]}, data={"benchmark": PRICES["INDEX"]}),
    "an unselected factor": Scenario({"asset_factors": ["INDEX"]}, unselected=("INDEX",)),
    "exposures": Scenario({"statistical_factors": None, "exposures": {"F": {"lower": 0.6}}}, data={"factors": FACTORS}),
    "cash under a risk budget": Scenario({"max_risk": 0.002, "max_cash": 1.0, "expected_returns": {"D": 0.5}}),
    "a volatility budget without daily_rows": Scenario(
        {"max_volatility": 0.08, "max_cash": 1.0, "daily_rows": False, "expected_returns": {"D": 0.5}}
    ),
    "a fixed loan": Scenario({"min_cash": -0.3, "max_cash": -0.3}),
    "few assets": Scenario({"max_assets": 2, "min_position": 0.45}),
    "a tracking budget on a blend": Scenario({"max_tracking_error": 0.03, "expected_returns": {"A": 0.5}}, data=INDEX),
    "active weights": Scenario({"max_active_weight": 0.05}, data=INDEX),
    "dated active weights": Scenario({"max_active_weight": 0.05}, data={"benchmark_weights": DATED}),
    "unselected members of the benchmark": Scenario(
        {"max_active_weight": 0.2, "groups": ACTIVE_GROUP, "relative": True},
        data={"benchmark_weights": WIDER},
        unselected=("INDEX", "GONE", "LATE"),
    ),
    "a locked asset that is not held": Scenario({"locked": ["C"]}),
    "a whole mandate": Scenario(
        {
            "asset_factors": ["B"],
            "max_tracking_error": 0.08,
            "max_cash": 0.1,
            "max_assets": 3,
            "max_active_weight": 0.25,
            "groups": {"g": {"assets": ["A", "B"], "active": 0.1}},
            "locked": ["C"],
        },
        data={"benchmark_weights": DATED, "benchmark": PRICES["INDEX"]},
    ),
}


def by_week(targets):
    """Rows by the day of a decision, as rows by the Friday of its week."""
    table = pd.DataFrame(list(targets.values()), pd.DatetimeIndex(list(targets)), dtype=float)
    return table.set_axis([day + pd.offsets.Week(0, weekday=4) for day in table.index])


@cache
def in_the_engine(scenario):
    return drsr.backtest(scenario.market(), {"s": scenario.build()}, window=WINDOW, band=scenario.band)


def in_todays_weights(scenario, request):
    result, targets = in_the_engine(scenario), {}
    grown = result.weights["s"] * (1 + result.market.returns.fillna(0.0))
    drifted = grown.div(1 + result.returns["s"], axis=0).fillna(0.0)
    for week in WEEKS:
        strategies = {"s": scenario.build(), "other": drsr.EqualWeight()}
        weights = drsr.latest_weights(scenario.market(end=week), strategies, WINDOW, drifted.loc[week]).weights["s"]
        targets[week] = weights.to_dict()
    return by_week(targets)


def in_bt(scenario, request):
    import bt

    from drsr_backtest.plugins.bt import WeighStrategy

    def select(target):
        target.temp["selected"] = scenario.selected(target.now)
        return True

    def record(target):
        targets[target.now] = dict(target.temp["weights"])
        return True

    targets, weigh = (
        {},
        WeighStrategy(scenario.build(), window=WINDOW, frequency="weekly", band=scenario.band, **scenario.data),
    )
    stack = [bt.algos.RunWeekly(False, True), select, weigh, record, bt.algos.Rebalance()]
    # bt stops at a position without a price, so its users carry the last price forward.
    bt.Backtest(bt.Strategy("s", stack), PRICES.ffill(), integer_positions=False).run()
    return by_week(targets)


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    pytest.importorskip("zipline", reason="zipline needs pandas below 3: `make test-oldest` has it")
    from zipline.data import bundles

    def write(environ, assets, minutes, days, adjustments, *_):
        lives = [life.loc[life.first_valid_index() : life.last_valid_index()] for _, life in PRICES.items()]
        bars = [pd.DataFrame(dict.fromkeys(["open", "high", "low", "close"], life.fillna(0.0))) for life in lives]
        days.write(enumerate(table.assign(volume=1e9 * (table["close"] > 0)) for table in bars))
        rows = [(life.name, life.index[0], life.index[-1], life.index[-1] + pd.offsets.BDay()) for life in lives]
        equities = pd.DataFrame(rows, columns=["symbol", "start_date", "end_date", "auto_close_date"])
        exchanges = pd.DataFrame({"exchange": ["XLON"], "country_code": ["GB"]})
        assets.write(equities.assign(exchange="XLON"), exchanges=exchanges)
        adjustments.write()

    environ = {"ZIPLINE_ROOT": str(tmp_path_factory.mktemp("zipline"))}
    bundles.register("london", write, "XLON", SESSIONS[0], SESSIONS[-1])
    bundles.ingest("london", environ)
    yield {"bundle": "london", "environ": environ}
    bundles.unregister("london")


def in_zipline(scenario, request):
    options, made = request.getfixturevalue("bundle"), []
    from zipline import api, run_algorithm
    from zipline.utils.calendar_utils import get_calendar

    from drsr_backtest.plugins.zipline import Rebalancer

    def select(context):
        return api.symbols(*scenario.selected(context.get_datetime().tz_localize(None).normalize()))

    def initialize(context):
        api.set_commission(api.commission.NoCommission())
        api.set_slippage(api.slippage.NoSlippage())
        settings = {"window": WINDOW, "frequency": "weekly", "band": scenario.band, **scenario.data}
        made.append(Rebalancer(context, scenario.build(), select, **settings).schedule())

    run_algorithm(WEEKS[0], SESSIONS[-1], initialize, 1e6, trading_calendar=get_calendar("XLON"), **options)
    return by_week({day: row.to_dict() for day, row in made[0].targets.iterrows()})


def in_skfolio(scenario, request):
    from drsr_backtest.plugins.skfolio import DRSROptimization

    market, targets = in_the_engine(scenario).market, {}
    tables = {key: scenario.data.get(key) for key in ("factors", "benchmark_weights")}
    optimizer = DRSROptimization.daily(frequency="weekly", **tables, **scenario.strategy)
    for week in WEEKS:
        days = market.daily_returns.loc[week - pd.Timedelta(weeks=WINDOW, days=-1) : week, scenario.selected(week)]
        index = None if market.benchmark is None else market.daily_benchmark.loc[days.index]
        targets[week] = dict(zip(days.columns, optimizer.fit(days, index).weights_, strict=True))
    return by_week(targets)


# In skfolio, every column of X can be held.
OF_DRSR = [name for name, one in SCENARIOS.items() if isinstance(one.strategy, dict) and not one.unselected]
CASES = [
    *((name, host) for name in SCENARIOS for host in (in_bt, in_zipline)),
    *((name, in_todays_weights) for name, scenario in SCENARIOS.items() if not scenario.remembers),
    *((name, in_skfolio) for name in OF_DRSR),  # skfolio hosts DRSR alone, and has fallbacks of its own
]


@pytest.mark.parametrize(("name", "host"), CASES)
def test_every_host_chooses_the_engines_weights(name, host, request):
    scenario = SCENARIOS[name]
    with warnings.catch_warnings(action="ignore"):
        chosen = host(scenario, request).loc[: WEEKS[-1]]
    expected = in_the_engine(scenario).target_weights("s")
    if host is in_todays_weights:  # which gives the holdings again, where the others trade nothing
        expected = in_the_engine(scenario).weights["s"].set_axis(WEEKS)
    elif host is in_skfolio or "factors" in scenario.data:
        # On Thursday 7 May a fit cannot know that the week is over, and factors may yet get a row for the Friday.
        chosen, expected = (table.drop(pd.Timestamp("2020-05-08")) for table in (chosen, expected))
    assert chosen.index.tolist() == expected.index.tolist()
    assert_allclose(chosen.reindex(columns=expected.columns).fillna(0.0), expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "week", "weights"),
    [
        ("fallbacks first and later", 0, dict.fromkeys(ABCD, 0.25)),
        ("a fallback within limits", 0, {"A": 0.1, "B": 0.3, "C": 0.3, "D": 0.3}),
        ("a fallback after cash", 2, {}),
        ("a fallback sells what left", 2, {"FLAT": 0.5}),
        ("a fallback after all left", 2, {"A": 0.5, "B": 0.5}),
    ],
)
def test_the_engines_fallbacks_are_those_of_the_rule(name, week, weights):
    result = in_the_engine(SCENARIOS[name])
    held = result.weights["s"].iloc[week]
    assert result.periods["status"].iloc[week] == "fallback"
    assert held[held != 0].to_dict() == pytest.approx(weights, abs=1e-9)


def test_the_band_trades_only_the_first_purchase_the_jump_and_the_asset_that_left():
    assert in_the_engine(SCENARIOS["a band"]).target_weights("s").index.tolist() == WEEKS[[0, 2, 5]].tolist()


def test_skfolio_keeps_the_engines_band(make_frames):
    from skfolio.model_selection import WalkForward, cross_val_predict

    from drsr_backtest.plugins.skfolio import DRSROptimization

    returns, factors = make_frames(rows=60)
    result = drsr.backtest(drsr.Market(returns, factors), {"s": drsr.DRSR(max_weight=0.6)}, window=40, band=0.1)
    optimizer = DRSROptimization(factors=factors, max_weight=0.6, band=0.1, portfolio_params={"weight_drift": True})
    path = cross_val_predict(optimizer, returns, cv=WalkForward(train_size=40, test_size=1))
    assert 2 < (result.periods["status"] == "held").sum() < 18
    assert_allclose(path.returns, result.returns["s"], rtol=0, atol=1e-8)
    weights = pd.Series(optimizer.fit(returns).weights_, returns.columns)
    assert optimizer.set_params(previous_weights=weights.to_dict()).fit(returns).solution_ is None
    assert optimizer.set_params(previous_weights={**weights, "GONE": 0.01}).fit(returns).solution_ is not None


@pytest.mark.parametrize("name", OF_DRSR)
def test_each_scenario_is_solved_and_its_settings_matter(name):
    scenario = SCENARIOS[name]
    result = in_the_engine(scenario)
    assert set(result.periods["status"]) <= {"certified", *["bounded"] * ("max_assets" in scenario.strategy)}
    if scenario.strategy.keys() - {"min_weight"}:
        without = drsr.backtest(result.market, {"s": drsr.DRSR.daily()}, window=WINDOW)
        assert (result.weights["s"] - without.weights["s"]).abs().max(axis=None) > 0.01
