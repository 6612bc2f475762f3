import dataclasses
import errno
import itertools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import drsr_backtest as drsr
from drsr_backtest import atomic
from drsr_backtest.api import saving
from drsr_backtest.api.studies import study_of
from drsr_backtest.engine.tables import PERIOD_COLUMNS
from drsr_backtest.market.fingerprint import fingerprint as fingerprint_of
from drsr_backtest.notice import Notice
from drsr_backtest.report.html import document
from drsr_backtest.store import run_folder

FORMAT_1 = Path(__file__).parent / "format-1"
AWKWARD = ["NA", "007", "date", "nan", "1e5", "True", " pad ", 'a,"b"', "two\nlines", "'=quoted", "-", "probability"]
AWKWARD += ["<script>alert(1)</script>", "=1+1", "a/../b", "$x^$", "Société"]


def assert_same(loaded, saved):
    pairs = [(getattr(loaded, name), getattr(saved, name)) for name in ("returns", "periods", "scenarios")]
    pairs += [(loaded.market.returns, saved.market.returns), (loaded.market.factors, saved.market.factors)]
    assert list(loaded.weights) == list(saved.weights)
    for left, right in [*pairs, *zip(loaded.weights.values(), saved.weights.values(), strict=True)]:
        pd.testing.assert_frame_equal(left, right, check_exact=True)
    if saved.market.risk_free is None:
        assert loaded.market.risk_free is None
    else:
        pd.testing.assert_series_equal(loaded.market.risk_free, saved.market.risk_free, check_exact=True)
    assert (loaded.settings, loaded.notices) == (saved.settings, saved.notices)
    assert (loaded.market.frequency, loaded.market.notices) == (saved.market.frequency, saved.market.notices)


@pytest.fixture(scope="module")
def result(make_frames):
    returns, factors = make_frames(rows=45)
    returns.iloc[:8, 0] = np.nan
    returns.iloc[40:, 1] = np.nan
    market = drsr.Market(returns, factors.assign(RF=0.0005))
    strategies = {"drsr": drsr.DRSR(residual_risk=True), "classic": drsr.ClassicDRO(), "ew": drsr.EqualWeight()}
    return drsr.backtest(market, strategies, window=30, cost_bps=7, rebalance_every=2)


@pytest.fixture(scope="module")
def funded(make_frames):
    """A run with every table that a market can have, and every cost."""
    returns, factors = make_frames(rows=45)
    members = pd.DataFrame({"asset": list(returns), "start": "2005-01-05", "end": [None, None, "2010-09-15", None]})
    tables = {"factors": factors.assign(RF=0.0005), "volumes": 1e7 * (1 + returns), "members": members}
    market = drsr.load_market(prices=50 * (1 + returns).cumprod(), periods_per_year=50, **tables)
    costs = {"cost_bps": {"A0": 3, "*": 9}, "impact": 1, "capital": 1e6, "borrow_bps": 80, "margin_bps": 50}
    strategies = {"drsr": drsr.DRSR(min_weight=-0.2)}
    return drsr.backtest(market, strategies, window=30, rebalance="monthly", cash_rate="risk-free", **costs)


@pytest.fixture
def saved(result, tmp_path):
    return result.save(tmp_path / "run", report=False)


def test_a_run_comes_back_exactly(result, saved):
    assert_same(drsr.load_result(str(saved)), result)


@pytest.mark.parametrize("unit", ["s", "ns"])
def test_a_run_without_factors_or_scenarios_comes_back_exactly(make_frames, tmp_path, unit):
    returns = make_frames(rows=9)[0]
    market = drsr.Market(returns.set_axis(returns.index.as_unit(unit)))
    result = drsr.backtest(market, {"ew": drsr.EqualWeight()}, window=8)
    assert_same(drsr.load_result(result.save(tmp_path, report=False)), result)


def test_volumes_members_and_costs_come_back_and_the_added_baseline_pays_them(funded, tmp_path):
    loaded = drsr.load_result(funded.save(tmp_path, report=False))
    assert_same(loaded, funded)
    for name in ("volumes", "members", "last_prices"):
        pd.testing.assert_frame_equal(getattr(loaded.market, name), getattr(funded.market, name), check_exact=True)
    assert loaded.market.periods_per_year == 50
    settings = {key: value for key, value in funded.settings.items() if key != "strategies"}
    equal = drsr.backtest(funded.market, {"equal": drsr.EqualWeight()}, **settings)
    assert equal.periods["impact_cost"].sum() > 0
    assert list(study_of(loaded).entries["equal-weight"].returns) == list(equal.returns["equal"])


@pytest.mark.parametrize(
    ("data", "settings", "number"),
    [
        ({}, {"cost_bps": 5, "capital": 1e6}, 1),
        ({}, {"cost_bps": {"*": 5}}, 2),
        ({}, {"rebalance": "monthly"}, 2),
        ({}, {"borrow_bps": 5}, 2),
        ({"periods_per_year": 50}, {}, 2),
        ({"benchmark": "A0"}, {}, 3),
        ({"members": pd.DataFrame({"asset": ["A0"], "start": ["2005-01-05"], "end": [None]})}, {}, 2),
    ],
)
def test_the_format_rises_only_where_an_earlier_release_would_misread(make_frames, tmp_path, data, settings, number):
    result = drsr.backtest(drsr.Market(make_frames(12)[0], **data), {"ew": drsr.EqualWeight()}, window=8, **settings)
    run_folder.write_run(result, tmp_path, None)
    assert json.loads((tmp_path / "run.json").read_text())["format"] == number


def test_awkward_names_come_back_unchanged(make_frames, tmp_path):
    returns, factors = make_frames(rows=42, assets=len(AWKWARD))
    market = drsr.Market(returns.set_axis(AWKWARD, axis=1), factors.set_axis(["strategy", "null"], axis=1))
    strategies = {name: drsr.EqualWeight() for name in AWKWARD if name != "date"}
    result = drsr.backtest(market, strategies | {"NA": drsr.DRSR(), "007": drsr.ClassicDRO()}, window=40)
    assert_same(drsr.load_result(result.save(tmp_path)), result)


def test_other_programs_read_the_documented_columns(result, saved):
    def read(name):
        return pd.read_csv(saved / name)

    assert list(read("returns.csv")) == ["date", "drsr", "classic", "ew"]
    assert list(read("returns.csv")["drsr"]) == pytest.approx(list(result.returns["drsr"]), abs=1e-16)
    assert ",".join(read("periods.csv")).startswith("date,strategy,status,risk,lower_bound,turnover,cost,reason,")
    assert list(read("summary.csv")["sharpe"]) == pytest.approx(list(result.summary()["sharpe"]), rel=1e-14)
    for name, expected in (("weights.csv", result.weights["drsr"]), ("targets.csv", result.target_weights("drsr"))):
        table = read(name)
        assert list(table) == ["date", "strategy", "asset", "weight"]
        wide = table[table["strategy"] == "drsr"].pivot(index="date", columns="asset", values="weight")
        assert list(wide.index) == list(expected.index.strftime("%Y-%m-%d"))
        assert np.allclose(wide.reindex(columns=expected.columns).fillna(0), expected, rtol=0, atol=1e-15)
    assert read("targets.csv")["date"][0] == f"{result.market.returns.index[29]:%Y-%m-%d}"


def test_the_fingerprint_follows_the_data_alone(result, saved, tmp_path):
    def fingerprint(market, name):
        folder = drsr.backtest(market, {"other": drsr.EqualWeight()}, window=35).save(tmp_path / name, report=False)
        return json.loads((folder / "run.json").read_text())["fingerprint"]

    market, changed = result.market, result.market.returns.copy()
    changed.iloc[20, 2] += 1e-15
    original = json.loads((saved / "run.json").read_text())["fingerprint"]
    assert fingerprint(market, "same") == original
    assert fingerprint(drsr.Market(changed, market.factors, risk_free=market.risk_free), "changed") != original


def test_settings_that_json_lacks_become_text(result, tmp_path):
    odd = dataclasses.replace(result, settings={"limit": np.inf, "file": Path("a"), "count": np.int64(3)})
    loaded = drsr.load_result(odd.save(tmp_path, report=False, baseline="ew"))
    assert loaded.settings == {"limit": "inf", "file": "a", "count": 3}


def test_nothing_is_ever_overwritten(result, saved, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    refusals = {saved: "holds a run", tmp_path: "other files", notes: "not a folder", notes / "below": "Cannot write"}
    for place, words in refusals.items():
        with pytest.raises(drsr.InputError, match=words):
            result.save(place, report=False)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_an_empty_working_folder_is_filled_in_place(result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result.save(".", report=False)
    assert Path("run.json").is_file() and not list(Path().glob(".*"))


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupted_save_leaves_nothing(result, tmp_path, monkeypatch, exists, failure):
    def fail(*arguments, **options):
        raise failure

    monkeypatch.setattr(run_folder, "to_json", fail)
    with pytest.raises(type(failure)):
        result.save(tmp_path if exists else tmp_path / "run")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("exists", [False, True])
def test_a_folder_that_is_taken_during_the_save_is_left_alone(result, tmp_path, monkeypatch, exists):
    place = tmp_path / "run"
    if exists:
        place.mkdir()

    def rival(*arguments):
        run_folder.write_run(*arguments)
        place.mkdir(exist_ok=True)
        (place / "returns.csv").write_text("theirs")

    monkeypatch.setattr(saving, "write_run", rival)
    with pytest.raises(drsr.InputError, match="other files") as refusal:
        result.save(place)
    kept = str(refusal.value).rpartition("complete in ")[2]
    assert_same(drsr.load_result(kept), result)
    shutil.rmtree(kept)
    assert list(tmp_path.rglob("*")) == [place, place / "returns.csv"]
    assert (place / "returns.csv").read_text() == "theirs"


def refuse(monkeypatch, calls, name="rename"):
    """Deny these calls of os.rename, counted from 0, as Windows does while another program has a file open."""
    real, counter = getattr(os, name), itertools.count()

    def guarded(*paths):
        if next(counter) in calls:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(*paths)

    monkeypatch.setattr(os, name, guarded)
    monkeypatch.setattr(atomic, "sleep", lambda seconds: None)


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("name", ["rename", "replace"])
def test_a_refused_rename_is_tried_again(result, tmp_path, monkeypatch, exists, name):
    refuse(monkeypatch, range(3), name)
    assert_same(drsr.load_result(result.save(tmp_path if exists else tmp_path / "run", report=False)), result)
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize(("exists", "granted"), [(False, 0), (True, 0), (True, 3)])
def test_a_run_that_cannot_be_renamed_is_kept_whole(result, tmp_path, monkeypatch, exists, granted):
    refuse(monkeypatch, range(granted, 1000))
    with pytest.raises(drsr.DRSRError, match="Access is denied") as refusal:
        result.save(tmp_path if exists else tmp_path / "run", report=False)
    [kept] = tmp_path.iterdir()
    assert str(kept) in str(refusal.value)
    assert_same(drsr.load_result(kept), result)


def test_a_summary_that_cannot_be_renamed_does_not_lose_the_run(result, tmp_path, monkeypatch):
    refuse(monkeypatch, range(1000), "replace")
    with pytest.raises(drsr.DRSRError, match="The run is saved in"):
        result.save(tmp_path, report=False)
    assert_same(drsr.load_result(tmp_path), result)


def test_a_file_that_cannot_be_replaced_is_kept(tmp_path, monkeypatch):
    refuse(monkeypatch, range(1000), "replace")
    with pytest.raises(OSError, match="Nothing is lost") as refusal, atomic.replacing(tmp_path / "a") as scratch:
        scratch.write_text("work")
    assert str(scratch) in str(refusal.value)
    assert scratch.read_text() == "work"


@pytest.mark.parametrize("name", [".DS_Store", "desktop.ini", "Thumbs.db"])
def test_a_file_managers_own_file_does_not_take_a_folder(result, tmp_path, name):
    (tmp_path / name).write_text("theirs")
    assert_same(drsr.load_result(result.save(tmp_path, report=False)), result)
    assert (tmp_path / name).read_text() == "theirs"


def test_a_failed_report_does_not_lose_the_run(result, tmp_path, monkeypatch):
    monkeypatch.setattr(document, "write_report", lambda *arguments: 1 / 0)
    with pytest.raises(drsr.DRSRError, match=r"The run is saved in .* its report failed"):
        result.save(tmp_path)
    assert_same(drsr.load_result(tmp_path), result)


def test_damage_to_any_table_is_named(funded, tmp_path):
    saved = funded.save(tmp_path, report=False)
    names = [name for name in run_folder._KINDS if (saved / name).exists()]
    assert len(names) == 11
    for name in names:
        path = saved / name
        whole = path.read_bytes()
        for broken in (whole[: whole.rindex(b"\n", 0, -1) + 1], whole.replace(b"5", b"6", 1), b""):
            path.write_bytes(broken)
            with pytest.raises(drsr.InputError, match=f"damaged: {name} was changed"):
                drsr.load_result(saved)
        path.unlink()
        with pytest.raises(drsr.InputError, match=f"damaged: {name} cannot be read"):
            drsr.load_result(saved)
        path.write_bytes(whole)


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ('{"format": 5}', "format 5, which is newer.*Upgrade"),
        ('{"format": 1}', "does not describe its tables"),
        ('{"format": "1"}', "states no format"),
        ("[]", "states no format"),
        ('{"form', "not valid JSON"),
    ],
)
def test_a_bad_record_is_explained(tmp_path, record, words):
    (tmp_path / "run.json").write_text(record)
    with pytest.raises(drsr.InputError, match=words):
        drsr.load_result(tmp_path)


def test_the_wrong_folder_is_explained(saved):
    with pytest.raises(drsr.InputError, match=r"has no run\.json\. Did you mean .*run\?"):
        drsr.load_result(saved.parent)
    with pytest.raises(drsr.InputError, match="is not a folder"):
        drsr.load_result(saved / "returns.csv")


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_the_first_released_format_still_opens(tmp_path, line_end):
    """The fixture is never regenerated: every release must read it as it is."""
    folder = shutil.copytree(FORMAT_1, tmp_path / "run")
    for path in folder.rglob("*.*"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", line_end))
    loaded = drsr.load_result(folder)
    assert list(loaded.returns) == ["drsr", "=1+1", "equal-weight"]
    assert list(loaded.market.returns) == ["NA", "007", "date"]
    assert set(loaded.periods["status"]) == {"certified", "ok", "held", "fallback"}
    assert tuple(loaded.periods) == PERIOD_COLUMNS
    assert loaded.periods["proportional_cost"].equals(loaded.periods["cost"])
    assert list(loaded.market.risk_free.unique()) == [0.001]
    assert list(loaded.scenarios.groupby("date")["probability"].sum()) == pytest.approx([1, 1, 1])
    for name, weights in loaded.weights.items():
        gross = (weights * loaded.market.returns.loc[weights.index]).sum(axis=1).to_numpy()
        cost = loaded.periods.loc[loaded.periods["strategy"] == name, "turnover"].to_numpy() * 0.001
        assert list(loaded.returns[name]) == pytest.approx(list((1 - cost) * (1 + gross) - 1), abs=1e-14)
    assert (loaded.save(tmp_path / "again") / "report.html").is_file()


def test_the_second_released_format_still_opens_and_keeps_its_fingerprint(tmp_path):
    """Like the first fixture, this one was written by its release and is never regenerated."""
    folder = FORMAT_1.with_name("format-2")
    loaded, record = drsr.load_result(folder), json.loads((folder / "run.json").read_text())
    market = loaded.market
    assert (record["format"], market.periods_per_year, market.benchmark) == (2, 50, None)
    assert fingerprint_of(market) == record["fingerprint"]
    assert (market.volumes.shape, len(market.members), len(market.last_prices)) == (market.returns.shape, 3, 3)
    assert {notice.code for notice in loaded.notices} == {"other"}
    settings = {key: value for key, value in loaded.settings.items() if key != "strategies"}
    again = drsr.backtest(market, {"equal-weight": drsr.EqualWeight()}, **settings)
    assert list(again.returns["equal-weight"]) == pytest.approx(list(loaded.returns["equal-weight"]), abs=1e-14)
    assert (loaded.save(tmp_path / "again", report=False) / "summary.csv").is_file()


def test_the_third_released_format_still_opens_with_its_benchmark_days_and_signals(tmp_path):
    """This fixture too was written by its release, from invented prices, and is never regenerated."""
    folder = FORMAT_1.with_name("format-3")
    loaded, record = drsr.load_result(folder), json.loads((folder / "run.json").read_text())
    market = loaded.market
    assert (record["format"], market.benchmark.name, market.daily_returns.shape) == (3, "INDEX", (145, 3))
    assert fingerprint_of(market) == record["fingerprint"]
    assert loaded.signals["views"]["AAA"].tolist() == [0.08, 0.03]
    assert [notice.code for notice in loaded.notices] == record["notice_codes"]
    stored = pd.read_csv(folder / "summary.csv", index_col=0).select_dtypes(float).dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(loaded.summary()[stored.columns], stored, rtol=1e-9)
    settings = {key: value for key, value in loaded.settings.items() if key != "strategies"}
    again = drsr.backtest(market, {"equal-weight": drsr.EqualWeight()}, **settings)
    assert list(again.returns["equal-weight"]) == pytest.approx(list(loaded.returns["equal-weight"]), abs=1e-14)
    assert_same(drsr.load_result(loaded.save(tmp_path / "again", report=False)), loaded)


def test_the_benchmark_comes_back_and_so_do_the_days_where_a_strategy_may_have_used_them(tmp_path):
    days = pd.bdate_range("2021-01-04", periods=60)
    moves = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (60, 4)), days, ["A", "B", "F", "=I"])
    market = drsr.Market(moves[["A", "B"]], moves[["F"]], benchmark=moves["=I"], frequency="weekly")

    def saved_market(name, strategy):
        result = drsr.backtest(market, {name: strategy}, window=8)
        return drsr.load_result(result.save(tmp_path / name, report=False)).market

    whole, lean = saved_market("mine", lambda window: [0.5, 0.5]), saved_market("ew", drsr.EqualWeight())
    for name in ("benchmark", "daily_returns", "daily_factors", "daily_benchmark"):
        pd.testing.assert_frame_equal(*(pd.DataFrame(getattr(one, name)) for one in (whole, market)), check_exact=True)
    assert lean.daily_returns is None
    assert lean.benchmark.equals(market.benchmark)
    assert fingerprint_of(lean) == fingerprint_of(market) != fingerprint_of(drsr.Market(lean.returns, lean.factors))


def test_notices_keep_their_codes(result, tmp_path):
    noted = dataclasses.replace(result, notices=(Notice("late-start", "A starts late."), "Plain text."))
    loaded = drsr.load_result(noted.save(tmp_path, report=False))
    assert [notice.code for notice in loaded.notices] == ["late-start", "other"]
    assert loaded.notices == noted.notices


def test_a_move_into_cash_has_a_row_among_the_targets(make_frames, tmp_path):
    def in_and_out(window):
        return drsr.Allocation({}, cash=1) if window.holdings.any() else {"A1": 1}

    result = drsr.backtest(drsr.Market(make_frames(rows=34)[0]), {"s": in_and_out}, window=30)
    targets = pd.read_csv(result.save(tmp_path / "run", report=False) / "targets.csv")
    assert targets.groupby("date")["weight"].sum().tolist() == [1, 0, 1, 0]
