import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from adaptive_oracle import components, daily_risk, drsr_risk, overlapping
from oracles import sample_value

import drsr_backtest as drsr

KINDS = [drsr.DRSR, drsr.SAA, drsr.ClassicDRO, drsr.WassersteinDRO, drsr.MinVariance]
VIEWS = {"A0": 0.04, "A1": 0.15, "A2": 0.07, "A3": 0.10, "A4": 0.02}
YEARLY = np.array(list(VIEWS.values()))
every_kind = pytest.mark.parametrize("kind", KINDS)


@pytest.fixture(scope="module")
def frames(make_frames):
    return make_frames(assets=5)


@pytest.fixture(scope="module")
def window(frames):
    return drsr.Window.from_frames(*frames)


def codes(found):
    return [notice.code for notice in found.notices]


def slopes(returns, factors):
    return np.linalg.lstsq(np.column_stack([np.ones(len(factors)), factors]), returns)[0][1:]


@every_kind
def test_a_view_is_a_shift_of_that_asset_s_returns(frames, window, kind):
    returns, factors = frames
    shifted = returns.assign(A2=returns["A2"] - returns["A2"].mean() + 0.6 / 52)
    found = kind(expected_returns={"A2": 0.6}, return_weight=1).allocate(window)
    expected = kind(return_weight=1).allocate(drsr.Window.from_frames(shifted, factors))
    assert found.weights == pytest.approx(np.asarray(expected.weights), abs=1e-5)
    assert found.risk == pytest.approx(expected.risk, abs=1e-8)
    assert found.weights["A2"] > kind(return_weight=1).allocate(window).weights["A2"] + 0.01


def test_a_view_replaces_the_mean_after_shrinkage(make_days):
    days = make_days(assets=5)[0]
    rows, market = overlapping(days, 100, 130), drsr.Market(days, frequency="weekly")
    floor = {"limits": lambda x: ([x >= 0, YEARLY @ x >= 0.12], 0)}
    risk, weights = daily_risk(rows, components(rows, 3), 100, YEARLY / 52, **floor)
    found = drsr.latest_weights(market, {"s": drsr.DRSR.daily(expected_returns=VIEWS, min_return=0.12)}, 100)
    assert found.decisions.loc["s", "risk"] == pytest.approx(risk, abs=1e-6)
    assert found.weights["s"].tolist() == pytest.approx(weights, abs=1e-3)


def test_a_floor_and_exposures_agree_with_cvxpy(frames, window):
    returns, factors = frames
    means, betas, free = 52 * returns.mean().to_numpy(), slopes(*frames), drsr.DRSR().allocate(window).weights
    floor, most = float(means @ free + 0.03), float(betas[0] @ free - 0.05)
    settings = {"min_return": floor, "exposures": {"F0": {"upper": most}}, "min_weight": -0.5}

    def limits(x):
        return [x >= -0.5, x <= 1, means @ x >= floor, betas[0] @ x <= most], 0

    found = drsr.DRSR(**settings).allocate(window)
    assert found.risk == pytest.approx(drsr_risk(returns, factors, bounds="confidence", limits=limits)[0], abs=1e-6)
    loss = {"slopes": [0.15, 0.85], "intercepts": [0, 0]}
    historical = drsr.SAA(fitted=False, **settings).allocate(window)
    assert historical.risk == pytest.approx(sample_value(returns.to_numpy(), loss, 0, limits), abs=1e-7)


@every_kind
def test_each_linear_limit_binds(frames, window, kind):
    free, betas = kind().allocate(window).weights, slopes(*frames)
    found = kind(expected_returns=VIEWS, min_return=0.14).allocate(window)
    assert (found.status, codes(found)) == ("certified", [])
    assert YEARLY @ found.weights == pytest.approx(0.14, abs=1e-8)
    target = float(betas[1] @ free + betas[1].max()) / 2
    for sides in ({"lower": target}, {"lower": target, "upper": target}):
        found = kind(exposures={"F1": sides}).allocate(window)
        assert (found.status, betas[1] @ found.weights) == ("certified", pytest.approx(target, abs=1e-8))
    scores = {"A0": 900.0, "A3": -200.0, "*": 50.0}
    least = float(np.array([900, 50, 50, -200, 50]) @ free + 900) / 2
    found = kind(groups={"score": {"coefficients": scores, "lower": least}}).allocate(window)
    assert np.array([900, 50, 50, -200, 50]) @ found.weights == pytest.approx(least, rel=1e-8)


@every_kind
def test_a_return_weight_gives_a_point_of_the_frontier(window, kind):
    found = kind(expected_returns=VIEWS, return_weight=2).allocate(window)
    reached = float(YEARLY @ found.weights)
    assert reached > YEARLY @ kind(expected_returns=VIEWS).allocate(window).weights + 1e-4
    floored = kind(expected_returns=VIEWS, min_return=reached).allocate(window)
    assert found.status == "certified"
    assert found.risk == pytest.approx(floored.risk, abs=1e-7)
    assert found.weights == pytest.approx(np.asarray(floored.weights), abs=2e-3)


@every_kind
@pytest.mark.parametrize(
    ("limits", "best"),
    [
        ({}, [0, 1, 0, 0, 0]),
        ({"max_weight": 0.4}, [0, 0.4, 0.2, 0.4, 0]),
        ({"min_weight": -0.2, "max_gross": 1.4}, [0, 1, 0, 0.2, -0.2]),
        ({"max_turnover": 0.2}, [0.2, 0.3, 0.2, 0.2, 0.1]),
    ],
    ids=str,
)
def test_a_floor_that_is_out_of_reach_takes_the_most_that_can_be_had(frames, kind, limits, best):
    window = drsr.Window.from_frames(*frames, holdings=dict.fromkeys(VIEWS, 0.2))
    found = kind(expected_returns=VIEWS, min_return=0.5, **limits).allocate(window)
    assert (found.status, codes(found)) == ("certified", ["min-return-out-of-reach"])
    assert found.weights == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("shorts", [{}, {"min_weight": -0.01, "max_gross": 1.6}], ids=str)
@pytest.mark.parametrize("kind", [drsr.DRSR, drsr.DRSR.adaptive, drsr.SAA, drsr.MinVariance])
def test_500_assets_stay_certified(make_frames, kind, shorts):
    returns, factors = make_frames(rows=120, assets=500)
    views, betas = (
        pd.Series(np.random.default_rng(1).normal(0.07, 0.04, 500), returns.columns),
        slopes(returns, factors),
    )
    settings = {"expected_returns": views, "min_return": 0.14, "exposures": {"F0": {"lower": 0.8}}, **shorts}
    found = kind(**settings).allocate(drsr.Window.from_frames(returns, factors))
    assert found.status == "certified"
    assert views.to_numpy() @ found.weights >= 0.14 - 1e-8
    assert betas[0] @ found.weights == pytest.approx(0.8, abs=1e-8)


def test_minimum_variance_with_a_floor_agrees_with_skfolio(frames, window):
    optimization = pytest.importorskip("skfolio.optimization")
    from skfolio import moments, prior

    returns = frames[0]
    floor = float(np.sort(returns.mean())[-2:].mean())
    shrunk = prior.EmpiricalPrior(covariance_estimator=moments.LedoitWolf())
    theirs = optimization.MeanRisk(prior_estimator=shrunk, min_return=100 * floor).fit(100 * returns)
    assert drsr.MinVariance(min_return=52 * floor).allocate(window).weights == pytest.approx(theirs.weights_, abs=1e-4)


def test_a_signal_counts_from_its_own_date_and_never_earlier(frames):
    returns = frames[0]
    signals = pd.DataFrame([VIEWS, VIEWS | {"A4": 0.3}], [returns.index[62], returns.index[70] + pd.Timedelta(days=1)])
    strategy = drsr.MinVariance(expected_returns=signals, return_weight=1000)
    result = drsr.backtest(drsr.Market(returns), {"s": strategy}, window=60)
    chosen = result.target_weights("s").idxmax(axis=1)
    assert chosen.iloc[3:].tolist() == ["A1"] * 9 + ["A4"] * 8
    assert chosen.index[3] == signals.index[0]
    assert chosen.iloc[:3].tolist() == [returns.iloc[row : row + 60].mean().idxmax() for row in range(3)]
    assert codes(result) == ["missing-signals"]
    assert pickle.loads(pickle.dumps(strategy)).settings == strategy.settings


def test_stale_and_missing_signals_are_named(frames, window):
    signals = pd.DataFrame([VIEWS] * 10, frames[0].index[-20:-10]).assign(A3=np.nan)
    missing, stale = drsr.MinVariance(expected_returns=signals, min_return=0).allocate(window).notices
    assert (missing.code, stale.code) == ("missing-signals", "stale-signals")
    assert "A3" in missing
    assert f"{signals.index[-1]:%Y-%m-%d}" in stale


def test_a_month_s_signal_counts_from_its_end(frames, window):
    months = pd.period_range(end=frames[0].index[-1], periods=2, freq="M")
    signals = pd.DataFrame([VIEWS, VIEWS | {"A4": 0.3}], months)
    assert drsr.MinVariance(expected_returns=signals, min_return=1).allocate(window).weights["A1"] == pytest.approx(1)


@pytest.mark.parametrize("form", [dict, pd.Series, lambda views: list(views.values())])
def test_a_function_of_the_window_gives_views(window, form):
    expected = drsr.DRSR(expected_returns=VIEWS, min_return=0.12).allocate(window).risk
    strategy = drsr.DRSR(expected_returns=lambda window: form(VIEWS), min_return=0.12)
    assert strategy.allocate(window).risk == expected
    assert strategy.uses_holdings  # It may keep a state, so its periods are decided in order.


def test_doubtful_units_get_a_question(frames, window):
    percent = {name: 100 * value for name, value in VIEWS.items()}
    for given in (percent, pd.DataFrame([percent], frames[0].index[:1])):
        with pytest.raises(drsr.InputError, match=r"If they are in percent, divide"):
            drsr.DRSR(expected_returns=given)
    for given, code in (
        (lambda window: percent, "percent"),
        (dict(zip(VIEWS, YEARLY / 52, strict=True)), "one-period"),
    ):
        assert codes(drsr.DRSR(expected_returns=given, min_return=0).allocate(window)) == [f"views-look-like-{code}"]
    as_text = drsr.DRSR(expected_returns={name: f"{value:g}%" for name, value in percent.items()}).allocate(window)
    assert as_text.risk == pytest.approx(drsr.DRSR(expected_returns=VIEWS).allocate(window).risk)
    assert codes(as_text) == ["views-without-target"]


def test_sectors_are_one_group_each(window):
    sectors = {"A0": "banks", "A1": "banks", "A2": "oil", "*": "rest", "UNLISTED": "mines"}
    table = {"sectors": sectors, "upper": {"rest": 0.1, "*": 0.6}, "lower": 0.05}
    members = {"banks": ["A0", "A1"], "oil": ["A2"], "rest": ["A3", "A4"]}
    groups = {
        name: {"assets": assets, "lower": 0.05, "upper": 0.1 if name == "rest" else 0.6}
        for name, assets in members.items()
    }
    found = drsr.DRSR(groups={"sector": table}).allocate(window)
    assert found.risk == pytest.approx(drsr.DRSR(groups=groups).allocate(window).risk, abs=1e-9)
    assert found.risk > drsr.DRSR().allocate(window).risk + 1e-5


def test_exposures_to_components(frames, window):
    found = drsr.DRSR.adaptive(statistical_factors=1, exposures={"PC1": {"lower": 1.1}}).allocate(window)
    factor = components(frames[0].to_numpy(), 1)
    betas = slopes(frames[0], factor)[0]
    assert abs(betas @ found.weights) / np.sqrt(np.mean(betas**2)) == pytest.approx(1.1, abs=1e-8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"expected_returns": {"A9": 0.1}}, "expected_returns names 'A9'"),
        ({"expected_returns": {"A0": "high"}}, "gives A0 'high'"),
        ({"expected_returns": [0.1, 0.2]}, "by asset"),
        ({"expected_returns": lambda window: [0.1]}, "one value for each of window.assets"),
        ({"expected_returns": pd.DataFrame({"A0": [0.1]})}, "index must hold dates"),
        ({"expected_returns": pd.DataFrame({"A0": [0.1, 0.2]}, ["2010-01-01"] * 2)}, "2010-01-01 twice"),
        ({"expected_returns": pd.DataFrame({"B": [0.1]}, ["2010-01-01"])}, "none is an asset"),
        ({"return_weight": -1}, "return_weight should be greater than or equal to 0"),
        ({"exposures": {"F00": {"upper": 1}}}, "Did you mean 'F0'"),
        ({"exposures": {"F0": {}}}, "exposures.F0 has no limit"),
        ({"exposures": {"F0": {"upper": -5}}}, "cannot all hold.*max_weight, exposures.F0.upper = -5"),
        ({"groups": {"g": {"coefficients": {"A0": 2}, "lower": 3}}}, "cannot all hold.*groups.g.lower = 3"),
        ({"groups": {"g": {"coefficients": {"A0": 2}, "assets": ["A0"], "lower": 0}}}, "only one"),
        ({"groups": {"g": {"sectors": {"A0": "oil"}, "upper": 0.5}}}, r"no sector for 4 assets \(A1"),
        ({"groups": {"g": {"sectors": {"*": "oil"}, "upper": {"oyl": 1}}}}, "Did you mean 'oil'"),
    ],
)
def test_bad_settings_are_refused(frames, settings, message):
    with pytest.raises(drsr.InputError, match=message):
        drsr.backtest(drsr.Market(*frames), {"s": drsr.MinVariance(**settings)}, window=75)


def test_a_return_weight_agrees_with_cvxpy(frames, window):
    means = frames[0].mean().to_numpy()
    value, _ = drsr_risk(*frames, bounds="confidence", limits=lambda x: ([x >= 0], -3 * cp.sum(cp.multiply(means, x))))
    found = drsr.DRSR(return_weight=3).allocate(window)
    assert found.risk - 3 * means @ found.weights == pytest.approx(value, abs=1e-6)


def test_files_give_what_their_tables_give(window, tmp_path):
    sectors = {"A0": "banks", "A1": "banks", "A2": "oil", "A3": "rest", "A4": "rest"}
    pd.Series(sectors, name="sector").to_csv(tmp_path / "sectors.csv", index_label="asset")
    pd.Series(VIEWS, name="expected return").to_csv(tmp_path / "views.csv", index_label="asset")
    pd.DataFrame([VIEWS], ["2011-06-30"]).to_csv(tmp_path / "signals.csv", index_label="date")

    def strategy(views, sectors):
        return drsr.DRSR(expected_returns=views, min_return=0.1, groups={"sector": {"sectors": sectors, "upper": 0.4}})

    expected, from_files = strategy(VIEWS, sectors), strategy(tmp_path / "views.csv", str(tmp_path / "sectors.csv"))
    assert from_files.settings == expected.settings
    assert strategy(tmp_path / "signals.csv", sectors).allocate(window).risk == expected.allocate(window).risk


@pytest.mark.parametrize(("days_later", "chosen"), [(0, "A4"), (1, "A1")])
def test_weeks_that_end_on_a_wednesday_do_not_see_thursday_s_signal(frames, tmp_path, days_later, chosen):
    returns = frames[0].set_axis(frames[0].index - pd.Timedelta(days=2))
    dates = [returns.index[0], returns.index[69] + pd.Timedelta(days=days_later)]
    strategy = drsr.MinVariance(expected_returns=pd.DataFrame([VIEWS, VIEWS | {"A4": 0.3}], dates), min_return=1)
    result = drsr.backtest(drsr.Market(returns), {"s": strategy}, window=70)
    assert result.weights["s"].iloc[0].idxmax() == chosen
    stored = drsr.load_result(result.save(tmp_path / "run", report=False)).market
    assert drsr.backtest(stored, {"s": strategy}, window=70).returns.equals(result.returns)
