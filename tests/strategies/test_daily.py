import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from adaptive_oracle import components, daily_risk, drsr_risk, overlapping, shrunk_covariance
from oracles import limit_cases, sample_value

import drsr_backtest as drsr
from drsr_backtest.fit.components import principal_components
from drsr_backtest.fit.rows import from_days


def weekly(days, factors=None, **more):
    market = drsr.Market(days, factors, frequency="weekly")
    daily = {"daily_returns": market.daily_returns, "daily_factors": market.daily_factors}
    return drsr.Window.from_frames(market.returns, None if factors is None else market.factors, **daily, **more)


def test_the_reference_value(shared):
    market = drsr.load_market(prices=shared / "data/prices/five_stocks_daily.csv", end="2007-10-26")
    latest = drsr.latest_weights(market, drsr.load_lineup("daily"))
    assert latest.decisions.loc["drsr-daily", "risk"] == pytest.approx(0.02108, abs=1e-5)
    assert latest.weights["drsr-daily"].tolist() == pytest.approx([0.152, 0.368, 0.0, 0.334, 0.146], abs=1e-3)


def test_the_line_up_holds_the_daily_model():
    assert drsr.load_lineup("daily")["drsr-daily"].settings == drsr.DRSR.daily().settings


@pytest.mark.parametrize("case", ["none", "short", "groups", "all"])
def test_the_daily_model_agrees_with_cvxpy(make_days, case):
    days, held = make_days()[0], np.full(6, 1 / 6)
    settings, limits = limit_cases(held)[case]
    found = drsr.DRSR.daily(**settings).allocate(weekly(days, holdings=dict(zip(days, held, strict=True))))
    rows = overlapping(days, 100, half_life=130)
    risk, weights = daily_risk(rows, components(rows, 3), 100, limits=limits)
    assert found.status == "certified"
    assert found.risk + settings.get("turnover_penalty", 0) * np.abs(weights - held).sum() == pytest.approx(
        risk, abs=1e-6
    )
    assert found.weights == pytest.approx(weights, abs=1e-3)


def test_daily_rows_on_the_market_s_factors_agree_with_cvxpy(make_days):
    days, factors = make_days()
    found = drsr.DRSR.adaptive(daily_rows=True).allocate(weekly(days, factors))
    risk, _ = daily_risk(overlapping(days, 100, 130), overlapping(factors, 100, 130), 100)
    assert found.risk == pytest.approx(risk, abs=1e-6)
    assert found.scenarios.variables == ("F0", "F1")


def test_statistical_factors_alone_agree_with_cvxpy(make_frames):
    returns = make_frames(assets=6)[0]
    window, factors = drsr.Window.from_frames(returns), components(returns.to_numpy(), 2)
    risk, _ = drsr_risk(returns, factors, shrinkage=True, residual_risk="correlated", half_life=26)
    assert drsr.DRSR.adaptive(statistical_factors=2).allocate(window).risk == pytest.approx(risk, abs=1e-6)
    design = np.column_stack([np.ones(len(factors)), factors])
    fitted = design @ np.linalg.lstsq(design, returns)[0]
    risk = sample_value(fitted, {"slopes": [0.15, 0.85], "intercepts": [0, 0]}, 0)
    assert drsr.SAA(statistical_factors=2, degree=1).allocate(window).risk == pytest.approx(risk, abs=1e-7)


def test_minimum_variance_agrees_with_cvxpy_and_leaves_a_bill_fund_s_variance_alone(make_days):
    days = make_days()[0]
    days["BILL"] = np.random.default_rng(1).normal(1e-4, 2e-4, len(days))
    rows, weights = overlapping(days, 100, 130), cp.Variable(7, nonneg=True)
    covariance = 1e6 * shrunk_covariance(rows - rows.mean(axis=0), 150)
    cp.Problem(cp.Minimize(cp.quad_form(weights, covariance)), [cp.sum(weights) == 1]).solve(solver="CLARABEL")
    found = drsr.MinVariance(daily_rows=True, half_life_years=0.5).allocate(weekly(days))
    assert found.weights == pytest.approx(weights.value, abs=1e-5)
    assert found.weights[-1] > 0.99
    assert [notice.code for notice in found.notices] == ["riskless-asset"]


@pytest.mark.parametrize(("days", "periods"), [(5000, 1000), (21_000, 1000), (4830, 1000), (1000, 1000)])
def test_rows_from_independent_days_have_one_period_s_mean_and_variance(days, periods):
    logs = np.random.default_rng(0).normal(2e-4, 0.01, (days, 40))
    rows, length = np.log1p(from_days(np.expm1(logs), periods, None)), days / periods
    assert np.exp(rows).mean(axis=0) == pytest.approx(np.exp(logs).mean(axis=0) ** length, abs=1e-12)
    assert rows.var(axis=0).mean() == pytest.approx(length * 1e-4, rel=0.02)


@pytest.mark.parametrize("bounds", ["confidence", "split", "bootstrap", "delage_ye"])
def test_overlapping_rows_do_not_narrow_the_bounds(make_days, bounds):
    """At q = 0.5 the risk is the worst mean loss, so its distance from the mean loss is the bound on the mean."""
    days, margins = make_days(weeks=400, assets=1)[0], {False: [], True: []}
    for daily_rows, found in margins.items():
        strategy = drsr.DRSR(daily_rows=daily_rows, statistical_factors=1, degree=1, bounds=bounds, loss={"q": 0.5})
        for seed in range(8):
            window = weekly(days, seed=seed)
            found.append(strategy.allocate(window).risk + window.returns.mean().item())
    assert np.mean(margins[True]) == pytest.approx(np.mean(margins[False]), rel=0.35)


UNIVERSES = {
    "one": lambda days: days.iloc[:, :1],
    "two": lambda days: days.iloc[:, :2],
    "twins": lambda days: days.iloc[:, :4].assign(twin=days["A0"]),
    "all twins": lambda days: pd.DataFrame(dict.fromkeys("ABCDE", days["A0"])),
    "cash": lambda days: days.iloc[:, :4].assign(cash=1e-4),
    "all cash": lambda days: pd.DataFrame({"A": 1e-4, "B": 0.0}, days.index),
    "more assets than days": lambda days: days,
}


@pytest.mark.parametrize("universe", UNIVERSES)
@pytest.mark.parametrize("name", ["drsr-daily", "min-variance-daily"])
def test_awkward_universes_are_certified(make_days, universe, name):
    days = UNIVERSES[universe](make_days(weeks=30, assets=160)[0])
    found = drsr.load_lineup("daily")[name].allocate(weekly(days))
    assert found.status == "certified"
    if universe == "cash":
        assert found.weights["cash"] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(
    "settings",
    [{"degree": 1}, {"ridge": 0.3}, {"support": "box"}, {"residual_risk": True}, {"half_life_years": None}],
    ids=str,
)
def test_it_works_with_other_settings_and_in_any_order_of_the_assets(make_days, settings):
    days = make_days(assets=4)[0]
    found, reverse = (drsr.DRSR.daily(**settings).allocate(weekly(table)) for table in (days, days.iloc[:, ::-1]))
    assert found.status == "certified"
    assert found.risk == pytest.approx(reverse.risk, abs=1e-7)


def test_components_keep_their_signs_from_window_to_window_and_in_any_order(make_days):
    days = make_days(weeks=300, assets=10)[0]
    values, names = days.to_numpy(), list(days)
    found = [principal_components(values[start : start + 1000], names, 2) for start in range(0, 500, 50)]
    for (each, factors), start in zip(found, range(0, 500, 50), strict=True):
        assert (np.vecdot(each.weights.T, found[0][0].weights.T) > 0).all()
        assert each.of(values[start : start + 1000]) == pytest.approx(factors)
        slopes = np.linalg.lstsq(factors, values[start : start + 1000] - each.means)[0]
        assert np.square(slopes).mean(axis=1) == pytest.approx([1, 1])
    assert principal_components(values[:1000, ::-1], names[::-1], 2)[1] == pytest.approx(found[0][1])


def test_a_factor_lag_does_not_hold_back_statistical_factors(make_days):
    market = drsr.Market(*make_days(), frequency="weekly")
    strategies = {"statistical": drsr.DRSR.daily(), "given": drsr.DRSR.adaptive(daily_rows=True)}
    now, lagged = (drsr.latest_weights(market, strategies, 60, factor_lag=lag).decisions["risk"] for lag in (0, 8))
    earlier = drsr.Market(*(table.iloc[:-40] for table in make_days()), frequency="weekly")
    assert lagged["statistical"] == now["statistical"]
    assert lagged["given"] == pytest.approx(drsr.latest_weights(earlier, strategies, 60).decisions["risk"]["given"])


def test_missing_data_is_refused_by_the_name_of_the_setting(make_frames, make_days):
    for strategy in (drsr.DRSR.daily(), drsr.MinVariance(daily_rows=True)):
        with pytest.raises(drsr.InputError, match="daily_rows needs daily prices"):
            drsr.backtest(drsr.Market(*make_frames()), {"s": strategy}, window=60)
        with pytest.raises(drsr.InputError, match="daily_rows needs daily prices"):
            strategy.allocate(drsr.Window.from_frames(*make_frames()))
    days, factors = make_days()
    market = drsr.Market(days, drsr.Market(factors, frequency="weekly").returns)
    with pytest.raises(drsr.InputError, match="daily_rows needs daily factors"):
        drsr.backtest(market, {"s": drsr.DRSR(daily_rows=True)}, window=60)
    with pytest.raises(drsr.InputError, match=r"needs factors.*line-up 'daily'"):
        drsr.backtest(drsr.Market(days), {"s": drsr.DRSR()}, window=60)
    with pytest.raises(drsr.InputError, match="statistical_factors has no effect"):
        drsr.SAA(fitted=False, statistical_factors=2)
