"""What the commands print and draw of a mandate's limits."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr

DATA = ["--prices", "prices.csv", "--window", 60, "--offline"]
MANDATE = [*DATA, "--strategies", "mandate.toml"]


@pytest.fixture
def market(tmp_path, make_frames):
    (100 * (1 + make_frames(assets=6)[0]).cumprod()).to_csv(tmp_path / "prices.csv")
    (tmp_path / "mandate.toml").write_text(
        '[fund]\nmodel = "saa"\nstatistical_factors = 2\nmax_volatility = 0.08\nmax_cash = 0.9\nmax_assets = 2\n'
        '[tight]\nmodel = "min-variance"\nmax_volatility = 0.001\nmax_weight = { A1 = 0.1, "*" = 0.5 }\n'
    )
    return drsr.load_market(prices=tmp_path / "prices.csv", benchmark="A0", offline=True)


def lines(done):
    assert done.returncode == 0, done.stderr
    return [" ".join(line.split()) for line in done.stdout.splitlines()]


def test_weights_prints_pass_or_fail_for_each_limit(cli, market):
    shown = lines(cli("weights", *MANDATE, "--capital", 1e6))
    assert {"max_volatility 8.00% 8.00% - pass", "max_assets 2 2 2 pass", "Limits pass FAIL"} <= set(shown)
    shown = lines(cli("weights", *MANDATE, "--only", "tight"))
    assert "Status certified: the solve was checked, but the target fails a limit" in shown
    assert any(re.fullmatch(r"max_volatility 0\.10% \d+\.\d\d% FAIL", line) for line in shown)


def test_run_prints_the_limits_only_if_one_failed_and_the_pages_show_them(cli, market, tmp_path):
    shown = lines(cli("run", *MANDATE, "--rebalance-every", 10, "--out", "run", "--tearsheets", "--jobs", 1))
    assert "tight broke max_volatility at 2 of 2 trades." in shown
    assert any(line.startswith("tight max_volatility FAIL 0.10% 0 of 2 2 of 2") for line in shown)
    realised = drsr.load_result(tmp_path / "run").returns["fund"].std() * market.periods_per_year**0.5
    pages = {path.stem: path.read_text(encoding="utf-8") for path in (tmp_path / "run").rglob("*.html")}
    for name in ("report", "fund"):
        assert "max_assets" in pages[name] and f"({realised / 0.08:.2f}x)" in pages[name] and "2011*" in pages[name]
    assert ">FAIL<" in pages["report"] and ">FAIL<" in pages["tight"] and ">FAIL<" not in pages["fund"]
    passing = cli("run", *MANDATE, "--only", "fund", "--rebalance-every", 10, "--no-report")
    assert not any("max_assets" in line for line in lines(passing))


def test_the_frontier_marks_the_point_that_weights_takes(cli, market, tmp_path):
    flags = [*MANDATE, "--only", "fund", "--margin-bps", 50]
    found = json.loads(cli("frontier", *flags, "--points", 3, "--json", "--out", "frontier.html").stdout)
    taken = json.loads(cli("weights", *flags, "--json").stdout)["strategies"]["fund"]
    budget = found["budget"]
    assert budget["weights"] == pytest.approx(taken["weights"])
    assert (budget["risk"], budget["cash"]) == pytest.approx((taken["risk"], taken["cash"]))
    for point in found["points"]:
        assert point["cash"] == pytest.approx(1 - sum(point["weights"].values())) and point["cash"] < 0.9 + 1e-8
    assert "Your budget" in (tmp_path / "frontier.html").read_text(encoding="utf-8")
    row = next(line for line in lines(cli("frontier", *flags, "--points", 3)) if line.startswith("Budget"))
    assert f"{budget['expected_return']:.2%} {budget['risk']:.2%}" in row and f"{budget['cash']:.0%}" in row
    assert drsr.frontier(market, drsr.MinVariance(), 60, 2).to_dict()["budget"] is None


def test_a_frontiers_cash_earns_the_rate_only_if_asked(make_frames):
    returns, factors = make_frames()
    market = drsr.Market(returns, factors, risk_free=pd.Series(0.001, returns.index), periods_per_year=52)
    for cash_rate, earned in (("zero", 0.0), ("risk-free", 0.052)):
        first = drsr.frontier(market, drsr.MinVariance(max_cash=1), 60, 2, cash_rate=cash_rate).table.iloc[0]
        assert (first["cash"], first["expected_return"]) == pytest.approx((1, earned), abs=1e-4)


@pytest.mark.parametrize("relative", ["false", "true"])
def test_risk_gives_the_volatility_and_the_tracking_error_that_a_budget_limits(cli, market, tmp_path, relative):
    strategy = drsr.MinVariance(max_tracking_error=0.4, max_volatility=0.9, max_weight=0.4)
    latest = drsr.latest_weights(market, {"s": strategy}, 60)
    volatility, error = latest.compliance.set_index("limit").loc[["max_volatility", "max_tracking_error"], "value"]
    latest.weights["s"].rename("weight").to_csv(tmp_path / "held.csv")
    flags = ["risk", *DATA, "--benchmark", "A0", "--holdings", "held.csv", "--set", f"relative={relative}"]
    found = json.loads(cli(*flags, "--json", "--out", "risk.html").stdout)
    assert found["yearly_forecast"] == pytest.approx({"volatility": volatility, "tracking_error": error})
    weekly = error / np.sqrt(market.periods_per_year)
    assert found["forecast"]["tracking_error"] == pytest.approx(weekly, rel=1e-3)
    expected = {f"Volatility a year {volatility:.2%}", f"Tracking error a year {error:.2%}"}
    assert expected | {f"Tracking error {weekly:.2%}"} <= set(lines(cli(*flags)))
    assert "Tracking error a year" in (tmp_path / "risk.html").read_text(encoding="utf-8")
