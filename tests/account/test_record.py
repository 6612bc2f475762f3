"""The record of a set of orders has all that they rest on."""

import hashlib
import json

import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest.market.fingerprint import fingerprint
from drsr_backtest.version import __version__
from tests.support.account import EQUAL, TABLE


def test_the_record_has_the_orders_the_holdings_and_the_settings(two_stocks, write, tmp_path):
    path = write(TABLE + "=X,1,700\n")
    strategies = {**EQUAL, "least": drsr.MinVariance(max_weight=0.7)}
    latest = drsr.latest_weights(two_stocks, strategies, 30, path, cash=3000, leave=["=X"], cost_bps=5, lot=2)
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    path.write_text("changed since")
    strategies["least"].max_weight = 0.9
    folder = latest.save(tmp_path / "orders/june")

    record = json.loads((folder / "record.json").read_text())
    assert (record["versions"]["drsr-backtest"], record["fingerprint"]) == (__version__, fingerprint(two_stocks))
    assert (record["holdings_file"]["sha256"], record["left"]) == (digest, [{"label": "=X", "value": 700}])
    settings = record["settings"]
    assert [settings[key] for key in ("window", "cost_bps", "lot", "cash", "leave")] == [30, 5, 2, 3000, ["=X"]]
    assert settings["strategies"]["least"]["max_weight"] == 0.7
    assert record["files"] == {
        file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in folder.glob("*.csv")
    }
    orders = pd.read_csv(folder / "orders.csv", index_col=["strategy", "asset"])
    assert all(orders.loc[name, "shares"].equals(made.table["shares"]) for name, made in latest.orders.items())
    lines = pd.read_csv(folder / "holdings.csv")
    assert lines[["kind", "label", "value"]][1:].to_numpy().tolist() == [
        ["position", "AAA", 6000],
        ["position", "BBB", 1000],
        ["left", "'=X", 700],
        ["cash", "Cash", 3000],
    ]
    with pytest.raises(drsr.InputError, match="nothing is overwritten"):
        latest.save(folder)


def test_each_limit_passes_or_fails_for_the_target_and_after_the_orders(two_stocks, tmp_path):
    """With 250 to spend, whole shares at 50 and 100 cannot give each asset 45%."""
    latest = drsr.latest_weights(two_stocks, {"least": drsr.MinVariance(min_weight=0.45)}, 30, capital=250)
    table = pd.read_csv(latest.save(tmp_path / "record") / "compliance.csv")
    assert table.loc[table["portfolio"] == "target", "kept"].all()
    broken = table[~table["kept"]]
    assert set(broken["portfolio"]) == {"orders"} and set(broken["limit"]) == {"min_weight"}
    assert broken["value"].tolist() == pytest.approx(latest.orders["least"].weights[broken["asset"]].tolist())
    assert len(broken) == len(latest.orders["least"].breaches) > 0


def test_weights_without_orders_are_saved_with_the_reason(make_frames, tmp_path):
    folder = drsr.latest_weights(drsr.Market(*make_frames()), EQUAL, 30).save(tmp_path / "record")
    assert "no-orders" in json.loads((folder / "record.json").read_text())["notice_codes"]
    assert not (folder / "orders.csv").exists()
    assert pd.read_csv(folder / "weights.csv")["equal"].sum() == pytest.approx(1)
