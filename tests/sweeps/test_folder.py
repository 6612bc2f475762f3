"""format-1 and format-1-daily hold sweeps of releases 0.1.0 and 0.2.0, without their pages. Never regenerate them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import drsr_backtest as drsr
from drsr_backtest import atomic
from drsr_backtest.cli.main import app
from drsr_backtest.notice import Notice
from drsr_backtest.sweeps import cells as sweep_cells
from drsr_backtest.sweeps import folder as sweep_folder
from drsr_backtest.sweeps.folder import CellResult, SweepFolder

OWN = b"""import drsr_backtest as drsr


class Capped(drsr.DRSR):
    pass


def tilt(window, shrinkage=False):
    score = window.rng.random(len(window.assets))
    return score / score.sum()
"""
COMMAND = "sweep --returns returns.csv --factors factors.csv --strategies lineup.toml --window 30 --cost-bps 10"
COMMAND += " --vary bounds.z=0.5,2 --seeds 2 --out sweep"


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "copy"))
    Path("own.py").write_bytes(OWN)
    return pd.read_csv("sweep/sweep.csv")


def cells():
    return {path.name: path.read_bytes() for path in Path("sweep/cells").iterdir()}


def test_a_stored_sweep_opens_whole_and_runs_nothing(stored):
    before = cells()
    done = CliRunner().invoke(app, COMMAND.split(), catch_exceptions=False)
    assert "Going on from 10 finished cells" in done.stderr and "stated risk was not saved" in done.stderr
    assert cells() == before and not Path("sweep/earlier").exists()
    table = pd.read_csv("sweep/sweep.csv")
    pd.testing.assert_frame_equal(table.iloc[:, : stored.shape[1]], stored)
    assert table[["realised_risk", "cvar"]].notna().all(axis=None) and table["stated_risk"].isna().all()


def test_a_stored_sweep_of_daily_prices_runs_nothing_until_its_corrected_cells_are_asked_for(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("format-1-daily"), tmp_path / "copy"))
    stored, before = pd.read_csv("sweep/sweep.csv"), cells()
    ran, run_cell = [], sweep_cells.run_cell
    monkeypatch.setattr(sweep_cells, "run_cell", lambda market, cell: ran.append(cell.name) or run_cell(market, cell))
    command = "sweep --prices prices.csv --factors factors.csv --benchmark D --offline --strategies lineup.toml"
    command += " --window 30 --rebalance monthly --cost-bps A=5,*=10 --vary loss.q=0.7,0.9 --jobs 1 --out sweep"
    done = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert not ran and cells() == before and not Path("sweep/earlier").exists()
    pd.testing.assert_frame_equal(pd.read_csv("sweep/sweep.csv")[stored.columns], stored)
    assert "cells of daily were computed before their estimates were corrected" in done.stderr
    again = CliRunner().invoke(app, [*command.split(), "--recompute"], catch_exceptions=False)
    assert ran.count("daily") == 2 and "were corrected" not in again.stderr


def test_a_stored_sweep_goes_on_from_its_finished_cells(stored):
    Path("sweep/cells", f"{stored['cell'][0]}.json").unlink()
    market = drsr.load_market(returns="returns.csv", factors="factors.csv")
    table = drsr.sweep(market, "lineup.toml", {"bounds.z": [0.5, 2]}, 2, "sweep", window=30, cost_bps=10).table
    assert list(table["cell"]) == list(stored["cell"])
    assert list(table["sharpe"]) == pytest.approx(list(stored["sharpe"]), abs=1e-4)
    assert list(table["stated_risk"].dropna().index) == [0, 1]


def test_the_cells_of_an_earlier_version_get_a_notice_until_they_are_computed_again(stored):
    def sweep(**keywords):
        market = drsr.load_market(returns="returns.csv", factors="factors.csv")
        found = drsr.sweep(
            market, "lineup.toml", {"bounds.z": [0.5, 2]}, 2, "sweep", window=30, cost_bps=10, **keywords
        )
        return found.table, {notice.code: notice for notice in found.notices}

    assert "0.1.0 computed 10 stored cells" in sweep()[1]["cells-of-another-version"]
    done = CliRunner().invoke(app, [*COMMAND.split(), "--recompute"], catch_exceptions=False)
    assert "Going on" not in done.stderr
    written = {path: path.stat().st_mtime_ns for path in Path("sweep/cells").iterdir()}
    table, notices = sweep(recompute=True)
    assert "cells-of-another-version" not in notices and list(table["cell"]) == list(stored["cell"])
    assert table.query("strategy == 'drsr'")["stated_risk"].notna().all()
    assert written == {path: path.stat().st_mtime_ns for path in Path("sweep/cells").iterdir()}


def test_a_stored_cell_s_notice_keeps_its_code(tmp_path):
    cell = CellResult([0.1], 1.0, notices=[Notice("late-listing", "ABC joined late.")])
    folder = SweepFolder(tmp_path, "abc", {})
    folder.save("key", cell)
    assert folder.load("key", 1) == cell and folder.load("key", 1).notices[0].code == "late-listing"


def test_a_later_setting_enters_the_name_once_it_leaves_its_default(stored):
    market, grid = drsr.load_market(returns="returns.csv", factors="factors.csv"), {"bounds.z": [0.5]}
    found = drsr.sweep(market, "lineup.toml", grid | {"max_gross": [None, 1.5]}, window=30, cost_bps=10)
    plain, capped = found.table.query("strategy == 'drsr'")["cell"]
    assert plain == stored["cell"][0] != capped


@pytest.mark.parametrize("locked", ["sweep.csv", "cells"])
def test_a_refused_rename_loses_nothing(make_frames, tmp_path, monkeypatch, locked):
    replace = Path.replace

    def refuse(path, target):
        if locked in target.parts:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    def sweep():
        market = drsr.Market(make_frames()[0])
        return drsr.sweep(market, {"ew": drsr.EqualWeight()}, {"cost_bps": [0, 9]}, out=tmp_path, window=20)

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(atomic, "RENAME_PAUSES", (0,))
    (tmp_path / ".DS_Store").touch()
    if locked == "cells":
        said = " ".join(notice for notice in sweep().notices if notice.code == "cell-not-saved")
        table = tmp_path / "sweep.csv"
    else:
        with pytest.raises(drsr.DRSRError) as caught:
            sweep()
        said, (table,) = str(caught.value), tmp_path.glob(atomic.PARTIAL + "*")
    kept = list(tmp_path.rglob(atomic.PARTIAL + "*"))
    assert kept and all(str(path) in said for path in kept)
    assert len(pd.read_csv(table)) == 2 and (tmp_path / "sweep.html").exists()


@pytest.mark.parametrize("order", [("first", "second"), ("second", "first")])
def test_two_sweeps_at_once_both_keep_their_table_with_its_own_record(tmp_path, order):
    folders = {name: SweepFolder(tmp_path, name, {}) for name in ("first", "second")}
    for name in order:
        folders[name].publish(pd.DataFrame({"strategy": [name]}), name)
    for name, place in zip(order, (tmp_path / "earlier" / order[0], tmp_path), strict=True):
        assert json.loads((place / "sweep.json").read_text())["sweep"] == name
        assert pd.read_csv(place / "sweep.csv")["strategy"][0] == name == (place / "sweep.html").read_text().strip()
    assert [notice.code for notice in folders[order[1]].notices] == ["folder-shared"]


def test_a_lock_that_a_crash_left_is_waited_for_and_then_taken_over(tmp_path, monkeypatch):
    lock, pauses = tmp_path / f"{atomic.PARTIAL}lock", []
    lock.mkdir()
    monkeypatch.setattr(sweep_folder, "sleep", pauses.append)
    monkeypatch.setattr(sweep_folder, "monotonic", lambda: sum(pauses))
    SweepFolder(tmp_path, "abc", {})
    assert sum(pauses) >= 10 and (tmp_path / "sweep.json").exists() and not lock.exists()
