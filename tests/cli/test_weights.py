import json

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.lineup.lineup import load_lineup

DATA = ["--returns", "returns.csv", "--factors", "factors.csv", "--window", 60]


@pytest.fixture
def frames(tmp_path, make_frames):
    """The files lack the last row, which is the one to decide. A3 has just stopped trading."""
    returns, factors = make_frames()
    returns.iloc[-2:, 3] = np.nan
    returns[:-1].to_csv(tmp_path / "returns.csv")
    factors[:-1].to_csv(tmp_path / "factors.csv")
    return returns, factors


def test_the_weights_and_trades_are_those_of_a_backtest(cli, tmp_path, frames):
    returns, factors = frames
    (tmp_path / "lineup.toml").write_text(
        '[slow]\nmodel = "drsr"\nmax_turnover = 0.05\nmin_weight = 0.1\nbounds = { kind = "split" }\n[saa]\n'
    )
    factors[:-3].to_csv(tmp_path / "factors.csv")
    strategies = load_lineup(tmp_path / "lineup.toml").build()
    result = drsr.backtest(drsr.Market(returns, factors), strategies, window=60, seed=5, factor_lag=2)
    grown = result.weights["slow"].iloc[-2] * (1 + returns.iloc[-2].fillna(0))
    (grown / grown.sum()).rename("weight").to_csv(tmp_path / "held.csv")
    flags = ["--strategies", "lineup.toml", "--holdings", "held.csv", "--seed", 5, "--factor-lag", 2, "--json"]
    done = cli("weights", *DATA, *flags)
    assert done.returncode == 0, done.stderr
    latest = json.loads(done.stdout)
    assert (latest["as_of"], latest["factors_used"]["end"]) == ("2011-07-01", "2011-06-17")
    last = result.periods.groupby("strategy").last()
    for name, answer in latest["strategies"].items():
        assert answer["weights"] == pytest.approx(result.weights[name].iloc[-1].to_dict(), abs=1e-6)
        assert answer["risk"] == pytest.approx(last.loc[name, "risk"], abs=1e-8)
        assert answer["status"] == last.loc[name, "status"]
    slow = latest["strategies"]["slow"]
    assert slow["turnover"] == pytest.approx(last.loc["slow", "turnover"], abs=1e-6)
    assert slow["trades"]["A3"] == pytest.approx(-grown["A3"] / grown.sum())
    assert sum(scenario["probability"] for scenario in slow["scenarios"]) == pytest.approx(1)
    assert list(slow["scenarios"][0]["values"]) == ["F0", "F1"]


def test_the_adaptive_model_is_shown_in_full_and_the_rest_beside_it(cli, tmp_path, frames):
    (tmp_path / "held.csv").write_text("A0,60%\nA3,40%\n")
    done = cli("weights", *DATA, "--holdings", "held.csv")
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("drsr-adaptive: weights to hold after 2011-07-01\nStatus   certified")
    for part in ("2010-05-14 to 2011-07-01", "sell 40.00%", "Probability", "F1", "classic-dro", "equal-weight"):
        assert part in done.stdout
    assert "1 asset (A3) cannot be held now" in done.stderr


@pytest.mark.parametrize("choice", [("--only", "drsr,drsr-adaptive"), ("--strategies", "paper")])
def test_a_chosen_line_up_shows_its_first_strategy_in_full(cli, frames, choice):
    assert cli("weights", *DATA, *choice).stdout.startswith("drsr: weights to hold")


def test_a_failed_decision_keeps_the_holdings_and_is_an_error_if_it_is_the_only_one(make_frames):
    def hopeless(window):
        raise drsr.SolveError("The set is empty.")

    market, held = drsr.Market(*make_frames()), pd.Series({"A1": 1.0})
    latest = drsr.latest_weights(market, {"hopeless": hopeless, "equal": drsr.EqualWeight()}, 60, held)
    answer = latest.to_dict()["strategies"]["hopeless"]
    assert (answer["status"], answer["trades"], answer["weights"]["A1"]) == ("fallback", {}, 1)
    assert "only a fallback: The set is empty." in latest.notices[0]
    with pytest.raises(drsr.SolveError, match="'hopeless' cannot decide: The set is empty"):
        drsr.latest_weights(market, {"hopeless": hopeless}, 60, held)


def test_a_brokers_export_gives_orders_that_are_printed_and_written(cli, tmp_path, make_frames):
    prices = (1 + make_frames(assets=3)[0]).cumprod()
    (prices / prices.iloc[-1] * [100, 50, 30]).to_csv(tmp_path / "prices.csv")
    (tmp_path / "held.csv").write_text("Symbol,Quantity,Market Value\nA0,60,6000\nA1,20,1000\nCash,,2010\n")
    flags = ["weights", "--prices", "prices.csv", "--factors", "none", "--window", 60, "--only", "equal-weight"]
    done = cli(*flags, "--holdings", "held.csv", "--orders", "orders.csv")
    assert done.returncode == 0, done.stderr
    for part in ("Orders at the prices of 2011-07-08", "Cash left 10.00 of a wealth of 9,010.00", "target 0.11%"):
        assert part in done.stdout
    written = pd.read_csv(tmp_path / "orders.csv")[["asset", "side", "shares", "after"]].to_numpy().tolist()
    assert written == [["A0", "sell", 30, 30], ["A2", "buy", 100, 100], ["A1", "buy", 40, 60]]
    done = cli(*flags, "--capital", 9000, "--orders", "held.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert "is not a file of orders" in done.stderr


def test_what_a_strategy_prints_stays_out_of_the_json(cli, tmp_path, frames):
    (tmp_path / "own.py").write_text('print("loading")\ndef chat(window):\n    print("deciding")\n    return {"A0": 1}')
    (tmp_path / "own.toml").write_text('[chat]\nmodel = "own:chat"')
    done = cli("weights", *DATA, "--strategies", "own.toml", "--json")
    assert json.loads(done.stdout)["strategies"]["chat"]["weights"]["A0"] == 1
    assert "loading" in done.stderr
    assert "deciding" in done.stderr


def test_a_name_that_the_locale_lacks_is_spelled_out(cli, tmp_path, frames):
    (tmp_path / "own.toml").write_text('["Société"]\nmodel = "equal-weight"', encoding="utf-8")
    done = cli("weights", *DATA, "--strategies", "own.toml", env={"PYTHONIOENCODING": "ascii"})
    assert done.returncode == 0
    assert done.stdout.startswith(r"Soci\xe9t\xe9: weights to hold")


def test_the_flags_of_an_account_and_how_its_file_was_read(cli, tmp_path, make_frames):
    prices = (1 + make_frames(assets=2)[0]).cumprod()
    (prices / prices.iloc[-1] * [4000, 30_000]).to_csv(tmp_path / "prices.csv")
    (tmp_path / "held.csv").write_text("Tunnus,Kpl,Arvo\nA0,100,4000\nTotal,,4000\n")
    flags = ["weights", "--prices", "prices.csv", "--factors", "none", "--window", 60, "--only", "equal-weight"]
    flags += ["--holdings", "held.csv", "--holdings-columns", "asset=Tunnus,quantity=Kpl,value=Arvo", "--cash", 2000]
    refused = cli(*flags, "--orders", "orders.csv")
    assert refused.returncode == 2 and "--price-scale A0=FACTOR" in refused.stderr
    done = cli(*flags, "--price-scale", "A0=0.01,*=1", "--lot", "A1=0.001,*=5", "--orders", "orders.csv")
    assert pd.read_csv(tmp_path / "orders.csv", index_col="asset")["shares"].to_dict() == {"A0": 25, "A1": 0.1}
    read = [line.split()[:3] for line in done.stdout.splitlines()]
    assert ["2", "A0", "position"] in read and ["3", "Total", "total"] in read


def test_the_orders_of_an_approved_run_in_two_currencies_are_recorded(cli, tmp_path, make_frames):
    prices = (1 + make_frames(assets=2)[0]).cumprod()
    (prices / prices.iloc[-1] * [50, 16_000]).to_csv(tmp_path / "prices.csv")
    pd.DataFrame({"USDJPY": 160.0}, prices.index).to_csv(tmp_path / "fx.csv")
    data = {"prices": tmp_path / "prices.csv", "fx": tmp_path / "fx.csv", "currency": "USD"}
    data["currencies"] = "A0=USD,A1=JPY"
    run = drsr.backtest(drsr.load_market(**data), {"approved": drsr.EqualWeight()}, window=50)
    run.save(tmp_path / "run", report=False)
    (tmp_path / "held.csv").write_text("Symbol,Quantity,Value (USD)\nA0,120,6000\nA1,10,1000\nX,1,70\nY 25P,2,30\n")
    flags = ["weights", *(part for key, value in data.items() for part in (f"--{key}", value)), "--window", 60]
    flags += ["--strategies", "run", "--holdings", "held.csv", "--cash", "USD=2000,JPY=160000", "--out", "june"]
    assert "--leave X" in cli(*flags).stderr
    done = cli(*flags, "--leave", "X,Y 25*", "--risk-page", "target.html")
    assert done.returncode == 0, done.stderr
    assert "16,000 JPY" in done.stdout and "X, Y 25P, worth 100.00" in done.stdout
    assert "Y 25P (30.00)" in (tmp_path / "target.html").read_text(encoding="utf-8")
    assert "unlike-the-run" in json.loads((tmp_path / "june/record.json").read_text())["notice_codes"]
    orders = pd.read_csv(tmp_path / "june/orders.csv")[["strategy", "side", "shares", "currency"]]
    assert orders.to_numpy().tolist() == [["approved", "sell", 20, "USD"], ["approved", "buy", 40, "JPY"]]
